"""Compiling a program with LLVM, for the engine's lanes.

The result is a C function ``void f(double *x, double *out, double *constants, int64 lanes)``.
``x`` and ``out`` have a row of ``LANES`` numbers for each variable and for each result, and the
first ``lanes`` columns are computed. The kernels call it through its address, so they themselves
are compiled only once, whatever the user's equations.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import binding, ir

from noisynet_core._engine.numba_internals import call_by_name, counting, pointer_to, using_llvm
from noisynet_core._engine.simd import LANES
from noisynet_core._tracing.program import COMPARISONS, FUNCTIONS, Operation

_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
# LLVM's time grows faster than the length of a block of code, so long code is cut into blocks.
_BLOCK = 400
_SHORT = 320  # operations
# The functions that are called for one lane at a time.
_RARE = FUNCTIONS.keys() - {"sqrt", "absolute", "floor", "exp", "expm1", "tanh", "sin", "cos"}
# π and ln 2 in two parts. The first ends in zeros, so its product with a whole number is exact.
_PI = (3.1415926218032837, 3.178650954705639e-08)
_LOG_TWO = (0.6931471803691238, 1.9082149292705877e-10)


class MachineCode(NamedTuple):
    """A function's address, and the object that must live for as long as that is used."""

    address: int
    owner: Any


@functools.lru_cache(maxsize=64)
def compile_program(operations: tuple[Operation, ...], results: tuple[int, ...]) -> MachineCode:
    """The machine code of a program. It is kept, and serves for any constants."""
    with using_llvm():
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        features = binding.get_host_cpu_features()
    per_register = 8 if features.get("avx512f") else 4
    text = str(_module(operations, results, per_register * _registers(operations)))
    with using_llvm():
        machine = binding.Target.from_default_triple().create_target_machine(
            cpu=binding.get_host_cpu_name(), features=features.flatten(), opt=1, jit=True
        )
        engine = binding.create_mcjit_compiler(binding.parse_assembly(text), machine)
        engine.finalize_object()
        return MachineCode(engine.get_function_address("program"), engine)


def _registers(operations: Sequence[Operation]) -> int:
    """How many registers' worth of lanes to take at a time.

    A short program waits on its own results, so a second register's worth is nearly free. That is
    not so with a rare function, which a single path would have to call for each unused lane.
    """
    is_short = len(operations) <= _SHORT
    return 2 if is_short and not any(name in _RARE for name, _ in operations) else 1


def _module(operations: Sequence[Operation], results: Sequence[int], width: int) -> ir.Module:
    """A loop over the lanes, ``width`` at a time."""
    module, pointer = ir.Module(), pointer_to(_DOUBLE)
    signature = ir.FunctionType(ir.VoidType(), [pointer, pointer, pointer, _INTEGER])
    function = ir.Function(module, signature, "program")
    x, out, constants, lanes = function.args
    builder = ir.IRBuilder(function.append_basic_block())
    vectors = _VectorBuilder(builder, width)
    with counting(builder, _INTEGER(0), lanes, _INTEGER(width)) as (lane, _):

        def entry(array: Any, index: Any) -> Any:
            return builder.gep(array, [index], source_etype=_DOUBLE)

        def row(array: Any, index: int) -> Any:
            start = entry(entry(array, lane), _INTEGER(index * LANES))
            return builder.bitcast(start, pointer_to(vectors.type))

        values: list[Any] = []
        for name, arguments in operations:
            if name == "variable":
                value = builder.load(row(x, arguments[0]), align=8, typ=vectors.type)
            elif name == "constant":
                value = builder.load(entry(constants, _INTEGER(arguments[0])), typ=_DOUBLE)
                value = vectors.in_every_lane(value)
            else:
                value = vectors.apply(name, *(values[i] for i in arguments))
            values.append(value)
            if len(values) % _BLOCK == 0:
                # LLVM would join two blocks again unless the jump between them had a condition.
                with builder.if_then(builder.icmp_signed("==", lanes, _INTEGER(-len(values)))):
                    builder.ret_void()
        for index, position in enumerate(results):
            builder.store(values[position], row(out, index), align=8)
    builder.ret_void()
    return module


class _VectorBuilder:
    """Writes the instructions for an operation on several lanes at once."""

    def __init__(self, builder: ir.IRBuilder, width: int) -> None:
        self.builder, self.width = builder, width
        self.type = ir.VectorType(_DOUBLE, width)

    def in_every_lane(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.type(ir.Undefined), scalar, ir.IntType(32)(0))
        zeros = ir.VectorType(ir.IntType(32), self.width)(None)
        return self.builder.shuffle_vector(first, self.type(ir.Undefined), zeros)

    def apply(self, name: str, *arguments: Any) -> Any:
        builder = self.builder
        values = [self.type(float(v)) if isinstance(v, int | float) else v for v in arguments]
        if name in _INSTRUCTIONS:
            return getattr(builder, _INSTRUCTIONS[name])(*values, flags=("contract",))
        if name in COMPARISONS:
            holds = builder.fcmp_ordered(COMPARISONS[name], *values)
            return builder.select(holds, self.type(1.0), self.type(0.0))
        match name:
            case "negative":
                return builder.fneg(*values)
            case "minimum" | "maximum":  # a NaN in the first argument is passed on
                second_wins = builder.fcmp_ordered(">" if name == "minimum" else "<", *values)
                return builder.select(second_wins, *values[::-1])
            case "where":
                holds = builder.fcmp_unordered("!=", values[0], self.type(0.0))
                return builder.select(holds, *values[1:])
            case "sqrt" | "absolute" | "floor":
                return call_by_name(builder, f"llvm.{FUNCTIONS[name]}.v{self.width}f64", values)
            case "exp" | "expm1" | "tanh":
                return self._exponential(name, *values)
            case "sin" | "cos":
                return self._sine(values[0], quarter_turns=int(name == "cos"))
        result = self.type(ir.Undefined)  # a rare function
        for lane in map(_INTEGER, range(self.width)):
            scalars = [builder.extract_element(value, lane) for value in values]
            value = call_by_name(builder, FUNCTIONS[name], scalars)
            result = builder.insert_element(result, value, lane)
        return result

    def _multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.apply("add", self.apply("multiply", a, b), c)

    def _series(self, x: Any, coefficients: list[float]) -> Any:
        """A polynomial by Horner's rule, with the constant term first."""
        return functools.reduce(
            lambda total, c: self._multiply_add(total, x, c), coefficients[::-1]
        )

    def _less_multiple(self, x: Any, count: Any, unit: tuple[float, float]) -> Any:
        return self._multiply_add(count, -unit[1], self._multiply_add(count, -unit[0], x))

    def _exponential(self, name: str, x: Any) -> Any:
        """With x = k ln 2 + r and |r| < 0.35, exp x is 2^k times a short series in r."""
        if name == "tanh":  # it is 1 to the last bit from x = 20
            grown = self.apply("expm1", self.apply("minimum", self.apply("add", x, x), 40))
            return self.apply("divide", grown, self.apply("add", grown, 2))
        x = self.apply("maximum", self.apply("minimum", x, 709), -708)
        k = self.apply("floor", self._multiply_add(x, 1 / math.log(2), 0.5))
        r = self._less_multiple(x, k, _LOG_TWO)
        series = self._series(r, [1 / math.factorial(n) for n in range(1, 13)])
        # Adding 2^52 leaves the biased exponent in the lowest bits, from where it is moved up.
        words = ir.VectorType(_INTEGER, self.width)
        bits = self.builder.bitcast(self.apply("add", k, 2.0**52 + 1023), words)
        power = self.builder.bitcast(self.builder.shl(bits, words(52)), self.type)
        offset = power if name == "exp" else self.apply("subtract", power, 1)
        return self._multiply_add(self.apply("multiply", series, r), power, offset)

    def _sine(self, x: Any, quarter_turns: int) -> Any:
        """With x + quarter_turns π/2 = k π + r and |r| ≤ π/2, the sine is (-1)^k sin r."""
        k = self.apply("floor", self._multiply_add(x, 1 / math.pi, 0.5 + quarter_turns / 2))
        r = self._less_multiple(x, self.apply("subtract", k, quarter_turns / 2), _PI)
        terms = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)]
        sine = self.apply("multiply", r, self._series(self.apply("multiply", r, r), terms))
        is_odd = self._multiply_add(self.apply("floor", self.apply("multiply", k, 0.5)), -2, k)
        return self.apply("where", is_odd, self.apply("negative", sine), sine)
