"""A region's program as a decision diagram, whose questions compare continuous quantities.

The tracer writes ``&``, ``~``, counts and branches as arithmetic on zeros and ones. Doing that
arithmetic on the leaves of diagrams recovers the logic, however it was spelled.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from noisynet_core._tracing.diagrams import LAST, Diagrams, Node, nodes_in
from noisynet_core._tracing.program import COMPARISONS, EXTREMES, MAXIMA, Program, lines_needed
from noisynet_core._tracing.quantities import Quantities, Quantity, can_cancel

# A value with more cases than this is treated as one quantity, which may jump.
_MOST_EXPRESSIONS, _MOST_NUMBERS = 40, 250


class Question(NamedTuple):
    """Whether ``left`` is below ``right``, whether the two are tied, or whether neither is NaN.

    An "arc" is "below" for an angle on the left and a constant on the right.
    """

    kind: Literal["below", "arc", "tied", "numbers"]
    left: Quantity
    right: Quantity


class Logic:
    """The diagram of a program that has one result. Its leaves are ``true`` and ``false``."""

    def __init__(self, program: Program) -> None:
        self.diagrams, self.quantities = Diagrams(), Quantities()
        self.true, self.false = self.quantities.constant(1), self.quantities.constant(0)
        self._places: dict[Question, int] = {}
        self._rule, self._less = functools.cache(self._new_rule), functools.cache(self._new_less)
        plain: dict[int, Quantity] = {}
        cases: dict[int, Node] = {}
        # In this order a condition is asked before what it chooses, which keeps diagrams small.
        for line in lines_needed(program):
            name, arguments = program.operations[line]
            if name == "constant":
                cases[line] = plain[line] = self.quantities.constant(
                    program.constants[arguments[0]]
                )
            elif name == "variable":
                cases[line] = plain[line] = self.quantities.variable(arguments[0])
            else:
                plain[line] = self.quantities.apply(name, *(plain[i] for i in arguments))
                diagram = self._apply(name, *(cases[i] for i in arguments))
                is_choice = name not in COMPARISONS and _has_too_many_cases(diagram)
                cases[line] = plain[line] if is_choice else diagram
        self.root = self._truth(cases[program.results[0]])
        self.questions = list(self._places)

    def _apply(self, name: str, *nodes: Node) -> Node:
        if name == "where":
            nodes = (self._truth(nodes[0]), *nodes[1:])
        return self.diagrams.combine(self._rule(name), *nodes)

    def _new_rule(self, name: str) -> Callable[..., Node | None]:
        def rule(*nodes: Any) -> Node | None:
            if name == "where":
                if nodes[0].question == LAST or nodes[1] is nodes[2]:
                    return nodes[1] if nodes[0] is self.true else nodes[2]
                return None
            if any(node.question != LAST for node in nodes):
                return None
            if name in COMPARISONS:
                return self._compare(name, *nodes)
            return self.quantities.apply(name, *nodes)

        return rule

    def _choose(self, truth: Node, if_true: Node, if_false: Node) -> Node:
        return self.diagrams.combine(self._rule("where"), truth, if_true, if_false)

    def _truth(self, node: Node) -> Node:
        return self._not(self._apply("equal", node, self.false))

    def _not(self, truth: Node) -> Node:
        return self._choose(truth, self.false, self.true)

    def _answer(self, *question: Any) -> Node:
        place = self._places.setdefault(Question(*question), len(self._places))
        return self.diagrams.ask(place, self.true, self.false)

    def _compare(self, name: str, a: Quantity, b: Quantity) -> Node:
        if a.is_constant and b.is_constant:
            return self.quantities.apply(name, a, b)
        if any(each.is_constant and math.isnan(each.value) for each in (a, b)):
            return self.false
        varying = sorted((e for e in (a, b) if not e.is_constant), key=lambda e: e.value.position)
        are_numbers = self._answer("numbers", varying[0], varying[-1])
        if name == "less":
            holds = self._less(a, b)
        else:
            holds = self._not(self._less(b, a))
            if name == "equal":
                holds = self._choose(self._less(a, b), self.false, holds)
        return self._choose(are_numbers, holds, self.false)

    def _is_number(self, a: Quantity) -> Node:
        return self._compare("equal", a, a)

    def _new_less(self, a: Quantity, b: Quantity) -> Node:
        """Whether a < b, if neither is NaN. Smooth quantities are taken never to be tied."""
        if a is b or (a.is_constant and b.is_constant):
            return self.true if a is not b and a.value < b.value else self.false
        simpler = self._less_by_parts(a, b)
        if simpler is not None:
            return simpler
        if a.is_constant or (not b.is_constant and b.value.position < a.value.position):
            left, right = b, a
            holds = self._not(self._below(left, right))
        else:
            left, right = a, b
            holds = self._below(left, right)
        if can_cancel(a, b) or any(each.is_rough or each.may_cancel for each in (a, b)):
            return self._choose(self._answer("tied", left, right), self.false, holds)
        return holds

    def _less_by_parts(self, a: Quantity, b: Quantity) -> Node | None:
        """A comparison that is tied over a whole area, as x[0] < x.max() is, in better terms."""
        for side, other in ((a, b), (b, a)):
            if other in side.candidates or (
                side.candidates and side.is_rough and other.is_constant
            ):
                needs_both = (side.name in MAXIMA) == (side is a)
                parts = [
                    self._less(each, b) if side is a else self._less(a, each)
                    for each in side.arguments
                ]
                for i in EXTREMES[side.name]:
                    passed_over = self.true if needs_both else self.false
                    parts[i] = self._choose(
                        self._is_number(side.arguments[i]), parts[i], passed_over
                    )
                first, second = parts
                if needs_both:
                    return self._choose(first, second, self.false)
                return self._choose(first, self.true, second)
            if not (other.is_constant and math.isfinite(other.value)):
                continue
            if side.name == "subtract" and other.value == 0 and side.seam is None:
                return self._less(*side.arguments[:: 1 if side is a else -1])
            if unit := _unit_of_floor(side):
                step = math.ceil(other.value) if side is a else math.floor(other.value) + 1
                is_below = self._less(side.arguments[0], self.quantities.constant(step * unit))
                return is_below if side is a else self._not(is_below)
        return None

    def _below(self, left: Quantity, right: Quantity) -> Node:
        if not right.is_constant:
            return self._answer("below", left, right)
        right = self.quantities.constant(right.value + 0.0)  # so that -0.0 is 0.0
        if left.seam is None:
            return self._answer("below", left, right)
        share = (right.value - left.seam) / left.period
        if 1e-12 < share < 1 - 1e-12:
            return self._answer("arc", left, right)
        return self.true if share > 0.5 else self.false


def _unit_of_floor(side: Quantity) -> float:
    """The p of u // p, with 1 for floor(u), or else 0."""
    match side:
        case Quantity(name="floor"):
            return 1.0
        case Quantity(name="floor_divide", arguments=(_, p)):
            if p.is_constant and 0 < p.value < math.inf:
                return p.value
    return 0.0


def _has_too_many_cases(diagram: Node) -> bool:
    leaves = [node for node in nodes_in(diagram) if isinstance(node, Quantity)]
    numbers = sum(leaf.is_constant for leaf in leaves)
    return numbers > _MOST_NUMBERS or len(leaves) - numbers > _MOST_EXPRESSIONS
