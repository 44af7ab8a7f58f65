"""A signed margin from a region's logic: negative inside, and 0 only on the border.

Each comparison has a margin of its own. "And" takes the larger of two margins, and "or" the
smaller. A question with the margin m, and the margins y and n after its two answers, gives
min(max(m, y), max(-m, n), max(y, n)). The last term keeps that from 0 where the answer changes
but makes no difference.
"""

import functools
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._tracing.diagrams import Node, nodes_in
from noisynet_core._tracing.logic import Logic, Question
from noisynet_core._tracing.program import Operation, Program, evaluate, pruned
from noisynet_core._tracing.quantities import Quantity
from noisynet_core._tracing.symbols import Symbol, python_extreme

_FAR = 1e30  # the margin where no border is in sight
# A comparison that the pilot paths never changed is taken to change by this share of its size.
_STILL = 1e-6


class Margin(NamedTuple):
    """A margin whose weights are yet to be chosen."""

    program: Program
    differences: dict[int, int]  # for each weight among the constants, the line that it multiplies
    may_jump: bool


def margin_program(logic: Logic) -> Margin:
    """The margin of a region, from its logic."""
    writer = _Writer(logic)
    program = logic.quantities.tape.program([writer.of_node(logic.root)])
    return Margin(program, writer.differences, _may_jump(logic))


def sign_program(truth: Program) -> Margin:
    """A margin of -1 inside and 1 outside, for a region whose logic is too intricate."""
    line, place = len(truth.operations), len(truth.constants)
    operations = (
        *truth.operations,
        Operation("constant", (place,)),
        Operation("constant", (place + 1,)),
        Operation("where", (truth.results[0], line, line + 1)),
    )
    return Margin(Program(operations, (line + 2,), np.r_[truth.constants, -1, 1]), {}, True)


def weighted(margin: Margin, before: Floats, after: Floats) -> Program:
    """The margin, with each difference in units of its change from ``before`` to ``after``."""
    differences = pruned(margin.program._replace(results=tuple(margin.differences.values())))
    start, end = evaluate(differences, before), evaluate(differences, after)
    constants = margin.program.constants.copy()
    with np.errstate(all="ignore"):
        for column, place in enumerate(margin.differences):
            change = _root_mean_square(end[:, column] - start[:, column])
            constants[place] = 1 / (change or _STILL * _root_mean_square(start[:, column]) or 1)
    return pruned(margin.program._replace(constants=constants))


class _Writer:
    """Writes the margin of each node of a diagram on the tape of its quantities."""

    def __init__(self, logic: Logic) -> None:
        self._logic, self._tape = logic, logic.quantities.tape
        self._far, self._deep = (Symbol(self._tape, self._tape.constant(c)) for c in (_FAR, -_FAR))
        self._found: dict[Node, Symbol] = {logic.true: self._deep, logic.false: self._far}
        self._of_question = functools.cache(self._new_question)
        self._of_arc = functools.cache(self._new_arc)
        self.differences: dict[int, int] = {}

    def of_node(self, node: Node) -> Symbol:
        if node not in self._found:
            question = self._logic.questions[node.question]
            if question.kind == "arc":
                self._found[node] = self._round_the_circle(node, question.left)
                return self._found[node]
            own = self._of_question(question)
            yes, no = self.of_node(node.yes), self.of_node(node.no)
            if yes is self._deep:
                margin = self._any([own, no])
            elif no is self._deep:
                margin = self._any([-own, yes])
            else:
                terms = [self._all([own, yes]), self._all([-own, no]), self._all([yes, no])]
                margin = self._any(terms)
            self._found[node] = margin
        return self._found[node]

    def _all(self, margins: Iterable[Symbol]) -> Symbol:
        return _extreme("max", margins, neutral=self._deep, decisive=self._far)

    def _any(self, margins: Iterable[Symbol]) -> Symbol:
        return _extreme("min", margins, neutral=self._far, decisive=self._deep)

    def _new_question(self, question: Question) -> Any:
        left, right = question.left.value, question.right.value
        if question.kind == "below":
            return self._with_weight(left - right)
        if question.kind == "tied" or left is right:
            return np.where(left == right, self._deep, self._far)
        return np.where(left == left, np.where(right == right, self._deep, self._far), self._far)

    def _with_weight(self, difference: Symbol) -> Any:
        self.differences[len(self._tape.constants)] = difference.position
        scaled = difference * Symbol(self._tape, self._tape.constant(1.0))
        return np.where(difference == difference, scaled, self._far)

    def _round_the_circle(self, node: Node, angle: Quantity) -> Symbol:
        """The comparisons of one angle share its seam, so they are answered all at once.

        They cut the circle into sectors. As with two answers, there is a term for each run of
        neighbouring sectors, in which the angle lies and after each of which the rest is true.
        """
        cuts = {
            place: question.right.value
            for place, question in enumerate(self._logic.questions)
            if question.kind == "arc" and question.left is angle
        }
        sectors = [
            (start, self._logic.diagrams.given(node, {i: start < cut for i, cut in cuts.items()}))
            for start in sorted([angle.seam or 0.0, *cuts.values()])
        ]
        changes = [each for i, each in enumerate(sectors) if each[1] is not sectors[i - 1][1]]
        starts = [start for start, _ in changes]
        rests = [self.of_node(rest) for _, rest in changes or sectors[:1]]
        terms = [self._all(rests)]
        for first, start in enumerate(starts):
            rest = self._deep
            for last in range(first, first + len(starts) - 1):
                rest = self._all([rest, rests[last % len(starts)]])
                if rest is not self._far:
                    arc = self._of_arc(angle, start, starts[(last + 1) % len(starts)])
                    terms.append(self._all([arc, rest]))
        return self._any(terms)

    def _new_arc(self, angle: Quantity, start: float, end: float) -> Symbol:
        half, period = (end - start) % angle.period / 2, angle.period
        from_middle = (angle.value - (start + half - period / 2)) % period - period / 2
        return self._with_weight(abs(from_middle) - half)


def _may_jump(logic: Logic) -> bool:
    """Whether the margin may be discontinuous at a state where no comparison is NaN."""
    asked = (node for node in nodes_in(logic.root) if not isinstance(node, Quantity))
    for kind, left, right in (logic.questions[node.question] for node in asked):
        if kind in ("below", "tied") and any(e.is_rough or e.period for e in (left, right)):
            return True
        # A difference that cancels is 0, and a ratio is 1 or -1.
        if kind == "tied" and (not right.is_constant or abs(right.value) in (0, 1)):
            return True
    return False


def _extreme(name: str, margins: Iterable[Symbol], neutral: Symbol, decisive: Symbol) -> Symbol:
    """No margin is NaN, so the quickest kind of minimum or maximum will do."""
    kept = [each for each in margins if each is not neutral]
    if any(each is decisive for each in kept):
        return decisive
    return functools.reduce(functools.partial(python_extreme, name), kept) if kept else neutral


def _root_mean_square(values: Floats) -> float:
    """That of the finite values, or 0 if there are none or it overflows."""
    finite = values[np.isfinite(values)]
    size = math.sqrt(np.mean(finite**2)) if len(finite) else 0.0
    return size if math.isfinite(size) else 0.0
