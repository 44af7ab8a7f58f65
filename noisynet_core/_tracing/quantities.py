"""The quantities that a region compares, and what is known of their continuity."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from noisynet_core._tracing.diagrams import Node
from noisynet_core._tracing.program import EXTREMES, STEPS, apply_to_numbers
from noisynet_core._tracing.symbols import Tape


@dataclass(eq=False, slots=True)
class Quantity(Node):
    """A number or an expression, as a leaf of a diagram."""

    name: str = "constant"
    arguments: tuple["Quantity", ...] = ()
    value: Any = 0.0  # a number for a constant, and otherwise a symbol
    is_rough: bool = False  # whether it may jump by any amount, or stay at one value
    variables: frozenset[int] = frozenset()  # on which it depends
    candidates: frozenset["Quantity"] = frozenset()  # from which minima and maxima choose it
    has_kink: bool = False
    may_cancel: bool = False  # as x.max() - x[0] does, which is 0 throughout a part of the space
    period: float = 0.0  # if not 0, it is an angle of sorts, and jumps by multiples of this
    seam: float | None = None  # if known, it lies between this and this plus the period

    @property
    def is_constant(self) -> bool:
        return self.name == "constant"


class Quantities:
    """Makes quantities, and writes them on a tape. Equal ones are one object."""

    def __init__(self) -> None:
        self.tape = Tape(most_operations=math.inf)
        self._made: dict[Hashable, Quantity] = {}

    def constant(self, value: float) -> Quantity:
        key = float(value).hex()
        if key not in self._made:
            self._made[key] = Quantity(value=float(value))
        return self._made[key]

    def variable(self, index: int) -> Quantity:
        symbol = self.tape.write("variable", index)
        variable = Quantity(name="variable", value=symbol, variables=frozenset({index}))
        return self._made.setdefault(index, variable)

    def apply(self, name: str, *arguments: Quantity) -> Quantity:
        values = [each.value for each in arguments]
        if all(each.is_constant for each in arguments):
            return self.constant(apply_to_numbers(name, *values))
        key = (name, *arguments)
        if key not in self._made:
            symbol = self.tape.write(name, *map(self.tape.position_of, values))
            self._made[key] = Quantity(name=name, arguments=arguments, value=symbol)
            _describe_kinks(self._made[key])
            _describe_jumps(self._made[key])
        return self._made[key]


def can_cancel(a: Quantity, b: Quantity) -> bool:
    """Whether two quantities might agree on one side of a kink, which smooth ones cannot."""
    return (a.has_kink or b.has_kink) and not a.variables.isdisjoint(b.variables)


def _describe_kinks(result: Quantity) -> None:
    first, last = result.arguments[0], result.arguments[-1]
    result.variables = frozenset().union(*(each.variables for each in result.arguments))
    result.has_kink = first.has_kink or last.has_kink or result.name == "absolute"
    result.may_cancel = first.may_cancel or last.may_cancel
    if result.name in EXTREMES:
        result.has_kink = True
        result.candidates = first.candidates | last.candidates | {first, last}
    elif first is not last and can_cancel(first, last):
        result.may_cancel = True


def _describe_jumps(result: Quantity) -> None:
    """Work out from its arguments how a quantity may jump."""
    name, arguments = result.name, result.arguments
    varying = [each for each in arguments if not each.is_constant]
    first, is_alone = varying[0], len(varying) == 1
    is_step = name in ("where", *STEPS)
    is_clipped = name in EXTREMES and is_alone
    modulus = _modulus_of(result)
    if modulus:
        result.is_rough = first.is_rough or not _divides(modulus, first.period)
        if not result.is_rough:
            result.period, result.seam = modulus, 0.0
    elif is_step or is_clipped or any(each.is_rough for each in varying):
        result.is_rough = True
    elif not any(each.period for each in varying):
        if name == "arctan2":
            result.period, result.seam = math.tau, -math.pi
    elif is_alone and _is_linear(result):
        start = first.seam or 0.0
        ends = [
            apply_to_numbers(name, *(end if each is first else each.value for each in arguments))
            for end in (start, start + first.period)
        ]
        result.period = float(abs(ends[1] - ends[0]))
        result.seam = None if first.seam is None else float(min(ends))
    elif name in ("add", "subtract"):
        result.period = min(each.period for each in varying if each.period)
        result.is_rough = not all(_divides(result.period, each.period) for each in varying)
    elif name in ("sin", "cos"):
        result.is_rough = not _divides(math.tau, first.period)
    else:  # the size of an angle between -π and π is the same on both sides of the seam
        is_even = name == "absolute" or (name == "multiply" and arguments[0] is arguments[1])
        is_centred = first.seam is not None and math.isclose(-2 * first.seam, first.period)
        result.is_rough = not (is_even and is_centred)


def _is_linear(result: Quantity) -> bool:
    if result.name == "divide":
        return result.arguments[1].is_constant
    return result.name in ("add", "subtract", "multiply", "negative")


def _modulus_of(result: Quantity) -> float:
    """The p of u % p or of u - p * floor(u / p), or else 0."""
    match result:
        case Quantity(name="remainder", arguments=(_, p)):
            if p.is_constant and 0 < p.value < math.inf:
                return p.value
        case Quantity(name="subtract", arguments=(u, Quantity(name="multiply") as multiple)):
            p, count = multiple.arguments
            if p.is_constant and 0 < p.value < math.inf and count.name == "floor":
                (ratio,) = count.arguments
                if ratio.name == "divide" and ratio.arguments == (u, p):
                    return p.value
    return 0.0


def _divides(period: float, jump: float) -> bool:
    return math.isfinite(jump) and abs(math.remainder(jump, period)) < 1e-9 * period
