"""Running some code once for each way through its branches, and joining the outcomes."""

import itertools
import math
import sys
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from noisynet_core._tracing.program import COMPARISONS, Operation, apply_to_numbers
from noisynet_core._tracing.symbols import SYMBOLS, Symbol, Tape

_MOST_WAYS = 1024  # through one piece of code
_MOST_CONDITIONS = 250  # that are open at once on one way
_MOST_WORK = 120_000  # operations, with every repeat counted
_SHARE_OF_FIRST_WAY = 0.2  # that counts as work, since a long function need not have many ways
_MOST_INDICES = 250  # that one line can take

# Two numbers stand in just one of four relations, and a comparison is true for some of those.
_ANY = frozenset({"below", "equal", "above", "NaN"})
_TRUE_FOR = {"less": {"below"}, "less_equal": {"below", "equal"}, "equal": {"equal"}}
_MIRROR = {"below": "above", "equal": "equal"}

Outcome = TypeVar("Outcome")


class Fork(NamedTuple):
    """A condition whose answer was open. ``pair`` names the two numbers that it compares."""

    condition: Symbol
    pair: Hashable
    if_true: frozenset[str]
    if_false: frozenset[str]

    @property
    def is_false_only_for_nan(self) -> bool:
        """True of the last condition in ``if x < 0: ... elif x >= 0: ...``."""
        return self.if_false == {"NaN"}


class Cases(NamedTuple):
    """The values of a line, in the order of those of an earlier line that decides it."""

    source: int | None
    values: list[float]


class BranchingTape(Tape):
    """A tape that answers ``if``. All the ways write on it, and so share their operations."""

    def __init__(self, has_stand_ins: bool) -> None:
        super().__init__(has_stand_ins)
        self.is_exhausted = False
        self._work = 0.0
        self._is_repeating = False
        self._relations: dict[Hashable, frozenset[str]] = {}  # those still possible on this way
        self._forks: list[Fork] = []
        self._lines: list[Operation] = []
        self._meanings: list[int] = []  # the first line that is sure to have the same value
        self._first_with: dict[Hashable, int] = {}
        self._uses: Counter[Hashable] = Counter()  # of constants, at each place in the user's code
        self._constant_lines: dict[Hashable, int] = {}

    def write(self, name: str, *arguments: int) -> Symbol:
        self.spend(1)
        symbol = super().write(name, *arguments)
        if symbol.position == len(self._lines):
            self._lines.append(Operation(name, arguments))
            if name == "constant":
                key: Hashable = self.constants[arguments[0]].hex()
            elif name == "variable":
                key = arguments
            else:
                key = (name, *(self._meanings[i] for i in arguments))
            self._meanings.append(self._first_with.setdefault(key, symbol.position))
        return symbol

    def constant(self, value: float) -> int:
        """Ways share a constant if they use the same number at the same point of the code."""
        place = _place_in_users_code()
        self._uses[place] += 1
        key = (place, self._uses[place], value.hex())
        if key not in self._constant_lines:
            self._constant_lines[key] = super().constant(value)
        return self._constant_lines[key]

    def spend(self, work: float) -> None:
        """Count some work. It is not timed, so that what is traced is the same on any machine."""
        self._work += work if self._is_repeating else work * _SHARE_OF_FIRST_WAY
        if self._work > _MOST_WORK:
            self._give_up("it has too many ways through its branches")

    def _give_up(self, reason: str) -> NoReturn:
        self.is_exhausted = True
        self.refuse(f"{reason}; write it with np.where or np.maximum")

    def truth_of(self, position: int) -> bool:
        """The answer that earlier ones imply, or else True, with False left for another way."""
        self.spend(1)
        name, arguments = self._lines[position]
        pair: Hashable = self._meanings[position]
        true_for = {"above"}
        if name in COMPARISONS:
            left, right = (self._meanings[i] for i in arguments)
            pair, true_for = frozenset({left, right}), _TRUE_FOR[name]
            if left > right:
                true_for = {_MIRROR[relation] for relation in true_for}
        possible = self._relations.get(pair, _ANY)
        fork = Fork(Symbol(self, position), pair, possible & true_for, possible - true_for)
        if not (fork.if_true and fork.if_false):
            return bool(fork.if_true)
        if len(self._relations) >= _MOST_CONDITIONS:
            self._give_up(
                f"it meets more than {_MOST_CONDITIONS} conditions on the state in a row, as a "
                "while loop may"
            )
        self._forks.append(fork)
        self._relations[pair] = fork.if_true
        return True

    def whole_number_of(self, position: int) -> int:
        """Each value that the line can take is a way of its own."""
        values = self._values_of(position, {}).values
        *others, last = sorted({value for value in values if not math.isnan(value)})
        if not all(value.is_integer() for value in (*others, last)):
            self.refuse("it rounds a variable to a Python integer; use np.floor")
        return int(next((value for value in others if Symbol(self, position) == value), last))

    def _values_of(self, position: int, found: dict[int, Cases]) -> Cases:
        if position in found:
            return found[position]
        name, arguments = self._lines[position]
        if name == "constant":
            return Cases(None, [self.constants[arguments[0]]])
        if name in COMPARISONS:
            return Cases(position, [0.0, 1.0])
        if name == "variable":
            self.refuse("it turns a variable into a Python integer; use np.floor")
        inputs = [self._values_of(i, found) for i in arguments[1 if name == "where" else 0 :]]
        sources, columns = {each.source for each in inputs} - {None}, [e.values for e in inputs]
        if name == "where":
            cases = Cases(position, list(set().union(*columns)))
        elif len(sources) == 1:  # as in (k + 1) % 3, whose parts do not vary independently
            cases = Cases(sources.pop(), apply_to_numbers(name, *map(np.array, columns)).tolist())
        else:
            values = apply_to_numbers(name, *np.meshgrid(*columns))
            cases = Cases(position, np.unique(values).tolist())
        if len(cases.values) > _MOST_INDICES:
            self._give_up(f"it uses an index that can take more than {_MOST_INDICES} values")
        found[position] = cases
        return cases

    def over_all_ways(
        self, run: Callable[[], Outcome], join: Callable[[Fork, Outcome, Outcome], Outcome]
    ) -> Outcome:
        """Call ``run`` for each way, and join the two outcomes of each fork.

        This may be used within a way of some outer code, whose answers then hold throughout.
        """
        outer = self._relations, self._forks, self._is_repeating
        uses_before, most_uses = self._uses, self._uses.copy()
        ways = itertools.count(1)

        def given(relations: dict[Hashable, frozenset[str]]) -> Outcome:
            nonlocal most_uses
            if next(ways) > _MOST_WAYS:
                self._give_up(f"it has more than {_MOST_WAYS:,} ways through its branches")
            forks: list[Fork] = []
            self._relations, self._forks, self._uses = dict(relations), forks, uses_before.copy()
            outcome = run()
            most_uses |= self._uses
            while forks:
                fork, self._is_repeating = forks.pop(), True
                earlier = relations | {each.pair: each.if_true for each in forks}
                try:
                    other = given(earlier | {fork.pair: fork.if_false})
                    self._uses = most_uses
                    outcome = join(fork, outcome, other)
                except Exception:
                    # Code need not provide for NaN, which a path can do nothing with anyway.
                    if self.refusal or not fork.is_false_only_for_nan:
                        raise
            return outcome

        try:
            return given(self._relations)
        finally:
            self._relations, self._forks, self._is_repeating = outer
            self._uses = most_uses


class Chooser:
    """Joins single values, for one call of ``over_all_ways``."""

    def __init__(self) -> None:
        self._chosen: dict[Hashable, Any] = {}

    def __call__(self, fork: Fork, place: Hashable, if_true: Any, if_false: Any) -> Any:
        """The value at some place in the outcome. The same choice there gives the same symbol."""
        first, second = _identity(if_true), _identity(if_false)
        if first == second:
            return if_true
        key = (fork.condition.position, place, first, second)
        if key not in self._chosen:
            self._chosen[key] = np.where(fork.condition, if_true, if_false)
        return self._chosen[key]


def _identity(value: Any) -> Hashable:
    if isinstance(value, Symbol):
        return value.position
    if isinstance(value, SYMBOLS):
        return _identity(value.real), _identity(value.imag)
    return repr(complex(value))


def _place_in_users_code() -> Hashable:
    frame = sys._getframe()
    while frame.f_back and str(frame.f_globals.get("__name__")).startswith(("numpy.", __package__)):
        frame = frame.f_back
    return id(frame.f_code), frame.f_lasti
