"""A numba type that holds one number for each lane, with the arithmetic the kernels need.

It maps to an LLVM vector. LLVM splits that into whatever registers the processor has (AVX-512,
AVX2, SSE, NEON), so the kernels are vectorised by construction and run anywhere. A scalar operand
stands for the same value in every lane. Multiplies and adds may fuse; nothing is reordered.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from noisynet_core._engine.numba_internals import call_by_name, data_of, pointer_to

LANES = 16
intrinsic: Any = extending.intrinsic  # its own annotations miscount the arguments


def rows(count: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """Zeros of shape (count, LANES), starting on a cache line."""
    size = count * LANES * np.dtype(dtype).itemsize
    raw = np.zeros(size + 128, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(count, LANES)


class Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


@register_model(Lanes)
class _LanesDataModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    if isinstance(given, Lanes):
        return value
    empty = context.get_value_type(wanted)(ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))


def _binary(symbol: Any, emit: Callable[..., Any], *, compares: bool = False) -> None:
    """Register an operator; ``emit(builder, dtype, left, right)`` writes its instruction."""

    @type_callable(symbol)
    def infer(_: Any) -> Any:
        def result(left: Any, right: Any) -> Any:
            found = {side for side in (left, right) if isinstance(side, Lanes)}
            if len(found) != 1:
                return None
            return Lanes(types.boolean) if compares else found.pop()

        return result

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = next(side for side in signature.args if isinstance(side, Lanes))
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, lanes.dtype, *(_spread(context, builder, *p, lanes) for p in pairs))

    for sides in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *sides)(lower)


def _arithmetic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return getattr(builder, f"f{name}")(left, right, flags=("contract",))
        return getattr(builder, name)(left, right)

    return emit


_binary(operator.add, _arithmetic("add"))
_binary(operator.sub, _arithmetic("sub"))
_binary(operator.mul, _arithmetic("mul"))
_binary(operator.truediv, lambda b, _, x, y: b.fdiv(x, y))
_binary(operator.and_, lambda b, _, x, y: b.and_(x, y))
_binary(operator.or_, lambda b, _, x, y: b.or_(x, y))
_binary(operator.xor, lambda b, _, x, y: b.xor(x, y))
_binary(operator.lshift, lambda b, _, x, y: b.shl(x, y))
_binary(operator.rshift, lambda b, t, x, y: b.ashr(x, y) if t.signed else b.lshr(x, y))
# The comparison is for floats, and holds where either side is NaN: a blow-up cannot slip past it.
_binary(operator.ge, lambda b, _, x, y: b.fcmp_unordered(">=", x, y), compares=True)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = signature.args[:2]
    data = data_of(context, builder, array, values[0])
    vector = context.get_value_type(Lanes(array.dtype))
    row = context.cast(builder, values[1], index, types.intp)
    start = builder.gep(data, [builder.mul(row, row.type(LANES))], source_etype=vector.element)
    return builder.bitcast(start, pointer_to(vector))


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row ``row`` of an array made by ``rows``."""
    lanes = Lanes(array.dtype)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values)
        return builder.load(address, align=4, typ=context.get_value_type(lanes))

    return lanes(array, row), lower


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Set a row to lanes of its own type, or to a scalar."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = _spread(context, builder, values[2], value, Lanes(array.dtype))
        builder.store(lanes, _address(context, builder, signature, values), align=4)

    return types.void(array, row, value), lower


@intrinsic
def spread(_: Any, scalar: Any) -> Any:
    """The same number in every lane."""
    lanes = Lanes(scalar)
    return lanes(scalar), lambda c, b, s, v: _spread(c, b, v[0], scalar, lanes)


def _conversion(instruction: str, dtype: Any) -> Any:
    @intrinsic
    def convert(_: Any, value: Any) -> Any:
        lanes = Lanes(dtype)
        return lanes(value), lambda c, b, s, v: getattr(b, instruction)(
            v[0], c.get_value_type(lanes)
        )

    return convert


low_half = _conversion("trunc", types.int32)
to_single = _conversion("sitofp", types.float32)
to_double = _conversion("fpext", types.float64)
round_to_single = _conversion("fptrunc", types.float32)
bits_of = _conversion("bitcast", types.int32)
single_from_bits = _conversion("bitcast", types.float32)


def _unary(instruction: str) -> Any:
    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            name = f"llvm.{instruction}.v{LANES}f{value.dtype.bitwidth}"
            return call_by_name(builder, name, values)

        return value(value), lower

    return apply


sqrt, absolute = _unary("sqrt"), _unary("fabs")


@intrinsic
def minimum(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), lambda c, b, s, v: b.select(b.fcmp_ordered("<", *v), *v)


@intrinsic
def maximum(_: Any, left: Any, right: Any) -> Any:
    return left(left, right), lambda c, b, s, v: b.select(b.fcmp_ordered(">", *v), *v)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """``chosen`` in the lanes where a comparison holds, and ``other`` elsewhere."""
    return chosen(mask, chosen, other), lambda c, b, s, v: b.select(*v)


@intrinsic
def lane_bits(_: Any, mask: Any) -> Any:
    """An integer whose bit ``i`` is lane ``i`` of a comparison."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def lowest(_: Any, bits: Any) -> Any:
    """The first lane in a non-zero result of ``lane_bits``."""
    return types.int64(types.int64), lambda c, b, s, v: b.cttz(v[0], ir.IntType(1)(1))


@intrinsic
def pick(_: Any, value: Any, lane: Any) -> Any:
    """One lane's number."""
    return value.dtype(value, types.int64), lambda c, b, s, v: b.extract_element(*v)


@intrinsic
def add_atomically(_: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to an int64 that threads share, and return its value from before."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = data_of(context, builder, array, values[0])
        entry = builder.gep(data, [values[1]], source_etype=ir.IntType(64))
        return builder.atomic_rmw("add", entry, values[2], "monotonic")

    return types.int64(array, types.int64, types.int64), lower
