"""Each operation of a program as LLVM's instructions, on several lanes at once.

The common functions are written out here, since the C library takes one number at a time. Where a
formula holds only over some range, the C library is called for the lanes that are outside it.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from noisynet_core._engine.numba_internals import call_by_name
from noisynet_core._tracing.program import COMPARISONS, EXTREMES, FUNCTIONS, MINIMA

_DOUBLE, _INTEGER = ir.DoubleType(), ir.IntType(64)
_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_INTRINSICS = {"sqrt": "sqrt", "absolute": "fabs", "floor": "floor"}
_INTRINSICS |= {name: name for name in ("trunc", "copysign", "fma")}
# The functions that are called for one lane at a time.
RARE = FUNCTIONS.keys() - {*_INTRINSICS, "exp", "expm1", "tanh", "sin", "cos", "hypot"}
# Those that may turn to the C library. The branch makes them slow to compile.
BRANCHING = {"sin", "cos", "hypot", "remainder", "floor_divide"}
# π and ln 2 in parts. The first ends in zeros, so its product with a whole number is exact.
_PI = (3.1415926218032837, 3.178650954705639e-08, 1.27366343270219e-24)
_LOG_TWO = (0.6931471803691238, 1.9082149292705877e-10)
_LARGEST_ANGLE = 1e8  # up to which that holds for π
_LARGEST_QUOTIENT = 2.0**52  # beyond which a float has no fraction
_SIDES = (1e-150, 1e150)  # between which a square neither overflows nor loses digits
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest integer in a float's lowest bits
_BIAS = 1023  # of a float's exponent
_SELDOM = [1, 10_000]  # the weights of a branch that is hardly ever taken


class VectorBuilder:
    """Writes the instructions for an operation on several lanes at once."""

    def __init__(self, builder: ir.IRBuilder, width: int) -> None:
        self.builder, self.width = builder, width
        self.type, self._words = ir.VectorType(_DOUBLE, width), ir.VectorType(_INTEGER, width)

    def in_every_lane(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.type(ir.Undefined), scalar, ir.IntType(32)(0))
        zeros = ir.VectorType(ir.IntType(32), self.width)(None)
        return self.builder.shuffle_vector(first, self.type(ir.Undefined), zeros)

    def call(self, name: str, *values: Any) -> Any:
        """The same as ``apply``, but as a call, which is far quicker to compile."""
        return self._out_of_line(name, VectorBuilder.apply, values)

    def apply(self, name: str, *arguments: Any) -> Any:
        builder, values = self.builder, [*map(self._vector, arguments)]
        if name in _INSTRUCTIONS:
            return getattr(builder, _INSTRUCTIONS[name])(*values, flags=("contract",))
        if name in COMPARISONS:
            return self._choose(self._holds(values[0], COMPARISONS[name], values[1]), 1, 0)
        if name in EXTREMES:
            return self._extreme(name, *values)
        if name in _INTRINSICS:
            return call_by_name(builder, f"llvm.{_INTRINSICS[name]}.v{self.width}f64", values)
        match name:
            case "product":
                return builder.fmul(*values)
            case "negative":
                return builder.fneg(*values)
            case "where":
                holds = builder.fcmp_unordered("!=", values[0], self.type(0.0))
                return builder.select(holds, *values[1:])
            case "root":
                root = self.apply("absolute", self.apply("sqrt", *values))
                return self._choose(self._holds(values[0], "==", -math.inf), math.inf, root)
            case "sin" | "cos":
                return self._sine(name, *values)
            case "exp" | "expm1" | "tanh" | "hypot" | "remainder" | "floor_divide":
                return getattr(self, f"_{name}")(*values)
        return self._lane_by_lane(FUNCTIONS[name], *values)

    def _vector(self, value: Any) -> Any:
        return self.type(float(value)) if isinstance(value, int | float) else value

    def _holds(self, left: Any, relation: str, right: Any) -> Any:
        """A comparison, which is false for NaN."""
        return self.builder.fcmp_ordered(relation, left, self._vector(right))

    def _choose(self, mask: Any, if_true: Any, if_false: Any) -> Any:
        return self.builder.select(mask, self._vector(if_true), self._vector(if_false))

    def _lane_by_lane(self, name_in_c: str, *values: Any) -> Any:
        builder, result = self.builder, self.type(ir.Undefined)
        for lane in map(_INTEGER, range(self.width)):
            scalars = [builder.extract_element(value, lane) for value in values]
            result = builder.insert_element(result, call_by_name(builder, name_in_c, scalars), lane)
        return result

    def _from_c_where(self, is_far: Any, quick: Any, name_in_c: str, *values: Any) -> Any:
        """``quick``, but the C library's result in the lanes that are far."""
        builder, before = self.builder, self.builder.block
        lanes = builder.bitcast(is_far, ir.IntType(self.width))
        with builder.if_then(builder.icmp_unsigned("!=", lanes, lanes.type(0))):
            exact = self._out_of_line(name_in_c, VectorBuilder._lane_by_lane, values)
            mixed, seldom = builder.select(is_far, exact, quick), builder.block
        before.terminator.set_weights(_SELDOM)
        result = builder.phi(self.type)
        result.add_incoming(quick, before)
        result.add_incoming(mixed, seldom)
        return result

    def _out_of_line(self, name: str, write: Callable[..., Any], values: Sequence[Any]) -> Any:
        """Call a function that ``write`` fills in, of which the module has one copy."""
        module, symbol = self.builder.module, f"{name}.{write.__name__}"
        if symbol not in module.globals:
            kind = ir.FunctionType(self.type, [self.type] * len(values))
            function = ir.Function(module, kind, symbol)
            inner = VectorBuilder(ir.IRBuilder(function.append_basic_block()), self.width)
            inner.builder.ret(write(inner, name, *function.args))
        return self.builder.call(module.globals[symbol], values)

    def _extreme(self, name: str, first: Any, second: Any) -> Any:
        result = self._choose(
            self._holds(second, "<" if name in MINIMA else ">", first), second, first
        )
        if name in ("min", "max"):
            return result
        decisive = first if name.startswith("f") else second
        return self._choose(self.builder.fcmp_unordered("uno", decisive, decisive), second, result)

    def _clipped(self, x: Any, low: float, high: float) -> Any:
        return self.apply("max", self.apply("min", x, high), low)

    def _multiply_add(self, a: Any, b: Any, c: Any) -> Any:
        return self.apply("add", self.apply("multiply", a, b), c)

    def _series(self, x: Any, coefficients: list[float]) -> Any:
        """A polynomial by Horner's rule, with the constant term first."""
        return functools.reduce(
            lambda total, c: self._multiply_add(total, x, c), coefficients[::-1]
        )

    def _less_multiple(self, x: Any, count: Any, unit: tuple[float, ...]) -> Any:
        return functools.reduce(lambda rest, part: self._multiply_add(count, -part, rest), unit, x)

    def _split(self, x: Any, bias: int) -> tuple[Any, Any]:
        """With x = k ln 2 + r and |r| < 0.35: words that end in k + bias, and exp r - 1."""
        rounded = self._multiply_add(x, 1 / math.log(2), _ROUNDER + bias)
        r = self._less_multiple(x, self.apply("subtract", rounded, _ROUNDER + bias), _LOG_TWO)
        series = self._series(r, [1 / math.factorial(n) for n in range(1, 13)])
        return self.builder.bitcast(rounded, self._words), self.apply("multiply", series, r)

    def _power_of_two(self, biased: Any) -> Any:
        return self.builder.bitcast(self.builder.shl(biased, self._words(52)), self.type)

    def _exp(self, x: Any) -> Any:
        """2^k is taken as two factors, so that the result overflows and underflows as it should."""
        biased, rest = self._split(self._clipped(x, -2 * _BIAS * math.log(2), 710), 2 * _BIAS)
        half = self.builder.lshr(biased, self._words(1))
        first, second = map(self._power_of_two, (half, self.builder.sub(biased, half)))
        return self.apply("product", self._multiply_add(rest, first, first), second)

    def _moderate_expm1(self, x: Any) -> Any:
        """exp x - 1 for x up to 40, from where the 1 is lost in rounding."""
        biased, rest = self._split(self._clipped(x, -40, 40), _BIAS)
        power = self._power_of_two(biased)
        return self._multiply_add(rest, power, self.apply("subtract", power, 1))

    def _expm1(self, x: Any) -> Any:
        result = self._choose(self._holds(x, ">", 40), self._exp(x), self._moderate_expm1(x))
        return self.apply("copysign", result, x)

    def _tanh(self, x: Any) -> Any:
        grown = self._moderate_expm1(self.apply("add", x, x))
        return self.apply("copysign", self.apply("divide", grown, self.apply("add", grown, 2)), x)

    def _sine(self, name: str, x: Any) -> Any:
        """With x + shift π = k π + r and |r| ≤ π/2, the sine of that is (-1)^k sin r."""
        shift = 0.5 if name == "cos" else 0.0
        k = self.apply("floor", self._multiply_add(x, 1 / math.pi, 0.5 + shift))
        r = self._less_multiple(x, self.apply("subtract", k, shift), _PI)
        terms = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)]
        sine = self.apply("multiply", r, self._series(self.apply("multiply", r, r), terms))
        builder = self.builder
        parity = builder.bitcast(self.apply("add", k, _ROUNDER), self._words)
        signed = builder.xor(
            builder.bitcast(sine, self._words), builder.shl(parity, self._words(63))
        )
        is_far = self._holds(self.apply("absolute", x), ">", _LARGEST_ANGLE)
        return self._from_c_where(is_far, builder.bitcast(signed, self.type), name, x)

    def _hypot(self, x: Any, y: Any) -> Any:
        builder, longer = (
            self.builder,
            self.apply("fmax", *(self.apply("absolute", v) for v in (x, y))),
        )
        is_tiny = builder.and_(self._holds(longer, "<", _SIDES[0]), self._holds(longer, ">", 0))
        is_far = builder.or_(is_tiny, self._holds(longer, ">", _SIDES[1]))
        quick = self.apply("sqrt", self._multiply_add(x, x, self.apply("multiply", y, y)))
        return self._from_c_where(is_far, quick, "hypot", x, y)

    def _have_other_signs(self, value: Any, model: Any) -> Any:
        return self._holds(self.apply("product", value, self.apply("copysign", 1, model)), "<", 0)

    def _fmod(self, x: Any, y: Any) -> Any:
        """C's exact remainder, which has the sign of x. The rounded quotient may be 1 too large."""
        quotient = self.apply("trunc", self.apply("divide", x, y))
        rest = self.apply("fma", self.apply("negative", quotient), y, x)
        mended = self.apply("add", rest, self.apply("copysign", y, x))
        is_far = self.builder.or_(
            self._holds(self.apply("absolute", quotient), ">=", _LARGEST_QUOTIENT),
            self._holds(self.apply("absolute", y), "==", math.inf),
        )
        quick = self._choose(self._have_other_signs(rest, x), mended, rest)
        return self._from_c_where(is_far, quick, "fmod", x, y)

    def _remainder(self, x: Any, y: Any) -> Any:
        rest = self._fmod(x, y)
        rest = self._choose(self._have_other_signs(rest, y), self.apply("add", rest, y), rest)
        return self.apply("copysign", rest, y)

    def _floor_divide(self, x: Any, y: Any) -> Any:
        """NumPy's own steps, by which 1.0 // 0.1 is 9."""
        rest, ratio = self._fmod(x, y), self.apply("divide", x, y)
        near = self.apply("divide", self.apply("subtract", x, rest), y)
        near = self._choose(self._have_other_signs(rest, y), self.apply("subtract", near, 1), near)
        below = self.apply("floor", near)
        is_above = self._holds(self.apply("subtract", near, below), ">", 0.5)
        whole = self._choose(is_above, self.apply("add", below, 1), below)
        return self._choose(self._holds(y, "==", 0), ratio, self.apply("copysign", whole, ratio))
