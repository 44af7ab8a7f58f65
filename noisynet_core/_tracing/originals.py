"""A user's own function, as the standard that its program is held to.

The library also tries states that no path reaches, where a function may rightly fail. So a failure
is only noted here, and it is for the caller to say whether a path met it.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats
from noisynet_core._base.display import as_text
from noisynet_core._tracing import surroundings
from noisynet_core._tracing.program import (
    COMPARISONS,
    EXTREMES,
    Program,
    apply_to_numbers,
    evaluate,
)
from noisynet_core._tracing.symbols import Untraceable
from noisynet_core._tracing.tracing import trace

Function = Callable[[Floats], Any]
Failures = dict[int, Exception]  # by the row of the state

_AGREEMENT = 1e-9  # as a share of a result's size, and of its usual size
_ROUNDING, _ROUNDINGS = 1e-13, 32  # a generous error in each operation, and the draws of those
# A change in a compiled function beyond this share of its largest result is no rounding. JAX
# computes in single precision.
_STALE_IN_NUMBA, _STALE_IN_JAX = 1e-6, 1e-3
_WIDER = np.geomspace(2, 30, 16)  # times the probes' range, at which every function is tried too
_FAR = np.geomspace(1e2, 1e6, 8)  # and a traced one, which has no loop that could go on for long
_ODD_STATES = 8  # with a variable at 0, and as many with one at NaN
_RAYS, _ALONG_A_RAY = 8, np.geomspace(1e-3, 4, 16)  # on which a failure is sought near a state
_NOT_NUMPY = (
    "it gives other values on symbols than on numbers; keep to NumPy's arithmetic on floats"
)


def flat_result(name: str, result: Any, count: int | None = None) -> Floats:
    """What a function returned, if that is real numbers, and as many as it should be."""
    if result is None:
        raise TypeError(f"the {name} returned None; it must return its result, not store it")
    try:
        values = np.asarray(result)
        if values.dtype.kind in "cUS" or (values.dtype == object and None in values):
            raise TypeError
        values = values.astype(np.float64).ravel()
    except (TypeError, ValueError):
        raise TypeError(f"the {name} must return real numbers, got {result!r:.200}") from None
    if count is not None and len(values) != count:
        raise wrong_count(name, len(values), count)
    return values


def wrong_count(name: str, returned: int, count: int) -> ValueError:
    return ValueError(
        f"the {name} returned {returned} value{'s' * (returned != 1)} at some state, and {count} "
        "at others; return as many from each of its branches"
    )


@np.errstate(all="ignore")
def tried(name: str, function: Function, states: Floats, count: int) -> tuple[Floats, Failures]:
    """A function at each state, with NaN wherever it fails."""
    values, failures = np.full((len(states), count), np.nan), Failures()
    for row, state in enumerate(states.copy()):  # the function may overwrite its argument
        try:
            values[row] = flat_result(name, function(state), count)
        except Exception as failure:
            failures[row] = failure
    return values, failures


def met_at(state: Floats, name: str, failure: Exception) -> Exception:
    """The user's own exception, with a note of where it arose."""
    failure.add_note(f"The {name} failed at {as_text(state)}, where a path went.")
    return failure


@dataclass(frozen=True, eq=False)
class Original:
    """A function, with what it gave and read when it was traced. ``examined`` makes one."""

    name: str  # such as "drift"
    function: Function
    probes: Floats
    values: Floats  # at the probes
    usual: Floats  # the size of each result, since one near 0 may be a difference of large terms
    numbers: dict[Any, float]
    program: Program | None = None
    why_slow: str = ""  # why there is no program

    @property
    def results(self) -> int:
        return self.values.shape[1]

    @np.errstate(all="ignore")
    def at(self, state: Floats) -> Floats:
        """The function at one state. If it fails there, its error is raised."""
        return flat_result(self.name, self.function(state.copy()), self.results)

    def change(self, is_thorough: bool = True) -> Exception | None:
        """An error if the function is no longer the one that was given, as when a global is new."""
        message = (
            f"the {self.name} no longer gives the values that it gave when the System was made; "
            f"make a new System after changing a variable that the {self.name} reads"
        )
        rows = slice(None) if is_thorough else [len(self.probes) // 2]
        values, failures = tried(self.name, self.function, self.probes[rows], self.results)
        is_same = self._are_close(values, self.values[rows])
        for row, failure in failures.items():
            if not is_same[row].all():
                failure.add_note(f"This is new: {message}.")
                return failure
        now = surroundings.numbers_read_by(self.function)
        reads_same = all(now.get(path, old) == old for path, old in self.numbers.items())
        return None if is_same.all() and reads_same else ValueError(message)

    def refuse_change(self, is_thorough: bool = True) -> None:
        """A program keeps the values that it was traced with, but a function in Python cannot."""
        if self.program is None and (error := self.change(is_thorough)):
            raise error

    def check(self, states: Floats, compiled: Floats | None, are_reached: bool) -> None:
        """Refuse a program whose results at some states are not the function's.

        ``compiled`` has those of its machine code, if there is any. If paths have reached the
        states, an exception that the function raises there is raised.
        """
        if self.program is None:
            return
        wrong, failures = self._compare(self.program, states, compiled)
        if not (len(wrong) or (failures and are_reached)) or self._is_another_program():
            return
        if not len(wrong):
            row = next(iter(failures))
            raise met_at(states[row], self.name, failures[row])
        raise ValueError(
            f"the compiled {self.name} differs from your function at {as_text(states[wrong[0]])}, "
            "so it does something that the library cannot follow; keep to NumPy's arithmetic on "
            "floats, or have it run in Python by beginning it with x = np.fromiter(x, float)"
        )

    def failure_near(self, state: Floats) -> Exception | None:
        """The function's nearest failure, for a path of which only an earlier state is known."""
        rng, size = np.random.default_rng(0), len(state)
        rays = np.vstack([rng.permutation(np.eye(size))[:_RAYS], rng.normal(size=(_RAYS, size))])
        reach = np.maximum(np.ptp(self.probes[: -len(_WIDER)], axis=0), abs(state))
        for share in _ALONG_A_RAY:
            states = state + share * reach * np.vstack([rays, -rays])
            if self.program is not None:
                states = states[~np.isfinite(evaluate(self.program, states)).all(axis=1)]
            for row, failure in tried(self.name, self._source(), states, self.results)[1].items():
                if self._is_another_program():
                    return None
                where = as_text(states[row])
                failure.add_note(f"The {self.name} fails at {where}, near where a path was lost.")
                return failure
        return None

    def _source(self) -> Function:
        """The function as it was traced: where numba had compiled a part, that part's source."""
        return surroundings.from_source(self.function)[0]

    def _is_another_program(self) -> bool:
        """Whether the function has changed since it was traced, wherever that may show."""
        if self.program is None:
            return False
        try:
            now = trace(self.function, self.probes.shape[1])
        except Untraceable:
            return True
        is_same = np.array_equal(now.constants, self.program.constants, equal_nan=True)
        return not is_same or now[:2] != self.program[:2] or bool(self.change())

    @np.errstate(all="ignore")
    def _are_close(self, values: Floats, expected: Floats) -> NDArray[np.bool_]:
        """Infinity and NaN count as the same, since either ends a path."""
        is_close = abs(values - expected) <= _AGREEMENT * (abs(expected) + self.usual)
        return np.where(np.isfinite(expected), is_close, ~np.isfinite(values))

    @np.errstate(all="ignore")
    def _compare(
        self, program: Program, states: Floats, compiled: Floats | None
    ) -> tuple[NDArray[np.intp], Failures]:
        """The rows at which a program is wrong, and those at which the function fails."""
        values = evaluate(program, states) if compiled is None else compiled
        expected, failures = tried(self.name, self._source(), states, self.results)
        differs = ~self._are_close(values, expected)
        differs[list(failures)] = False
        rows = np.flatnonzero(differs.any(axis=1))
        if not len(rows):
            return rows, failures
        # Rounding alone may be the cause, beside a jump or where large terms cancel.
        roughly = functools.partial(_roughly, np.random.default_rng(0))
        others = evaluate(program, np.array([states[rows]] * _ROUNDINGS), roughly)
        is_finite = np.isfinite(others)
        gap = abs(values - expected)[rows]
        is_rounding = (gap <= 2 * np.ptp(others, axis=0)) | (is_finite.any(0) & ~is_finite.all(0))
        return rows[(differs[rows] & ~is_rounding).any(axis=1)], failures


def _roughly(rng: np.random.Generator, name: str, *arguments: Any) -> Any:
    """An operation with a random error, unless it is exact, as a count or a comparison is."""
    value = apply_to_numbers(name, *arguments)
    error = _ROUNDING * rng.uniform(-1, 1, value.shape)
    if name in (*COMPARISONS, *EXTREMES, "where", "floor", "floor_divide"):
        return value
    are_whole = functools.reduce(np.logical_and, [v == np.floor(v) for v in (value, *arguments)])
    return np.where(are_whole & (abs(value) < 1 / _ROUNDING), value, value * (1 + error))


def examined(
    name: str,
    function: Function,
    probes: Floats,
    run: Callable[[Program, Floats], Floats] = evaluate,
) -> Original:
    """Trace a function, and keep the program if ``run`` gets the function's values from it."""
    before = surroundings.numbers_read_by(function)
    count, rng = _count_results(name, function, probes), np.random.default_rng(0)
    states = np.vstack([probes, _around(probes, _WIDER, rng)])
    values = tried(name, function, states, count)[0]
    usual = np.median(np.where(np.isfinite(values), abs(values), 0)[: len(probes)], axis=0)
    after = surroundings.numbers_read_by(function)
    steady = {path: number for path, number in before.items() if after.get(path) == number}
    original = Original(name, function, states, values, usual, steady)
    _refuse_if_stale(original)
    try:
        program = trace(function, probes.shape[1])
    except Untraceable as reason:
        return replace(original, why_slow=str(reason))
    states = np.vstack([states, _around(probes, _FAR, rng), _odd_states(probes, rng)])
    if len(program.results) != count or len(
        original._compare(program, states, run(program, states))[0]
    ):
        return replace(original, why_slow=_NOT_NUMPY)
    return replace(original, program=program)


@np.errstate(all="ignore")
def _count_results(name: str, function: Function, probes: Floats) -> int:
    """How many numbers a function gives at the first state at which it works."""
    failures = []
    for state in probes:
        try:
            return len(flat_result(name, function(state.copy())))
        except Exception as failure:
            failures.append(failure)
    raise failures[0]


def _around(probes: Floats, factors: Floats, rng: np.random.Generator) -> Floats:
    offsets = rng.uniform(-1, 1, (len(factors), probes.shape[1])) * np.ptp(probes, axis=0)
    return probes.mean(axis=0) + offsets * factors[:, None]


def _odd_states(probes: Floats, rng: np.random.Generator) -> Floats:
    """States at which a guard against 0/0 or NaN shows, if the program has lost it."""
    states = rng.choice(probes, (2, _ODD_STATES))
    rows, columns = np.arange(_ODD_STATES), np.resize(rng.permutation(probes.shape[1]), _ODD_STATES)
    states[0, rows, columns], states[1, rows, columns] = 0.0, np.nan
    states[0, 0] = 0.0
    return states.reshape(-1, probes.shape[1])


@np.errstate(all="ignore")
def _refuse_if_stale(original: Original) -> None:
    """Refuse a function whose machine code, made by numba or JAX, has an old value of a global."""
    source, compiled = surroundings.from_source(original.function)
    if not compiled:
        return
    is_numba = all(surroundings.package_of(type(each)) == "numba" for each in compiled)
    states = original.probes if is_numba else original.probes.astype(np.float32).astype(float)
    old, new = (
        tried(original.name, each, states, original.results)[0]
        for each in (original.function, source)
    )
    sizes = np.where(np.isfinite(new), abs(new), 0)
    allowed = sizes + sizes[: -len(_WIDER)].max(axis=0)
    if (abs(old - new) > (_STALE_IN_NUMBA if is_numba else _STALE_IN_JAX) * allowed).any():
        names = [getattr(each, "__name__", "f").replace("<lambda>", "f") for each in compiled]
        remedy = f"define {' and '.join(names)} again"
        if all(hasattr(each, "recompile") for each in compiled):
            remedy = "call " + " and then ".join(f"{each}.recompile()" for each in names)
        raise ValueError(
            f"the {original.name} was compiled by {'numba' if is_numba else 'JAX'} before a "
            f"variable that it reads was changed, and still has the old value; {remedy}, or make "
            "the variable an argument and give it in parameters"
        )
