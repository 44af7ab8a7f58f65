"""A Markov chain as a network can realise it: where each state leads, and after how long.

``jumps[i, j]`` is the probability that the next *different* state after i is j, and
``residence[i]`` is the mean time spent in i on one visit. A per-step matrix P with steps of
length h has ``jumps[i, j] = P[i, j] / (1 - P[i, i])`` and ``residence[i] = h / (1 - P[i, i])``.
A rate matrix Q has ``jumps[i, j] = -Q[i, j] / Q[i, i]`` and ``residence[i] = -1 / Q[i, i]``.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._base.checks import Floats, Ints, frozen, number, numbers
from noisynet_core._base.display import Shown, Table, with_error
from noisynet_core._chains.matrices import ROUNDING
from noisynet_core._chains.notes import warn
from noisynet_core._chains.states import by_label, check_size, checked_states, coded
from noisynet_core._chains.stays import Stays, estimate, gap_notes

MOST_JUMPS_SHOWN = 12


@dataclass(frozen=True, init=False, repr=False, eq=False)
class MarkovChain(Shown):
    """Jump probabilities and mean residence times of a finite set of states.

    :func:`read_chain` makes one from a per-step matrix, a rate matrix, a sequence or a graph.

    Parameters
    ----------
    states : iterable of labels
        Distinct labels, at most 1,000.
    jumps : array_like, shape (n, n)
        ``jumps[i, j]`` is the probability of going to state j on leaving state i. The diagonal
        is zero. A row sums to 1 (rounding is normalised away), or is zero for an absorbing state.
    residence : array_like, shape (n,)
        The mean length of a stay in each state; ``inf`` for an absorbing state.
        Here and in ``jumps``, the labels of a dict, Series, DataFrame or DataArray are used.
    counts : array_like of int, shape (n, n), optional
        How often each jump was seen, if the chain was estimated from data.
    residence_se : array_like, shape (n,), optional
        The standard error of each mean stay; 0 for an absorbing state.
    notes : iterable of str, optional
        How the chain was obtained. Notes, counts and errors play no part in equality.
    """

    states: tuple[Hashable, ...]
    jumps: Floats
    residence: Floats
    counts: Ints | None
    residence_se: Floats | None
    notes: tuple[str, ...]

    # What turns a file, a table or a graph into a chain. The layer that knows them supplies it.
    _reader: ClassVar[Callable[..., "MarkovChain"]]

    def __init__(
        self,
        states: Iterable[Hashable],
        jumps: ArrayLike,
        residence: ArrayLike,
        *,
        counts: ArrayLike | None = None,
        residence_se: ArrayLike | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        labels = checked_states(states)
        n = len(labels)

        def array(name: str, values: Any, dtype: type, *shape: int) -> Any:
            values = by_label(name, values, labels)
            if np.shape(values) != shape:
                raise ValueError(f"{n} states need {name} of shape {shape}, got {np.shape(values)}")
            return frozen(np.array(values, dtype))

        matrix = numbers("jumps", array("jumps", jumps, object, n, n), at_least=0)
        stays = array("residence", residence, float, n)
        for i, label in enumerate(labels):
            _check_state(label, matrix[i, i], matrix[i].sum(), stays[i])
            if abs(matrix[i].sum() - 1) > 1e-12 and matrix[i].any():  # a saved chain keeps its bits
                matrix[i] /= matrix[i].sum()
        if counts is not None:
            counts = array("counts", counts, np.int64, n, n)
        if residence_se is not None:
            residence_se = array("residence_se", residence_se, float, n)
        self.__dict__.update(states=labels, jumps=frozen(matrix + 0.0), residence=stays)
        self.__dict__.update(counts=counts, residence_se=residence_se, notes=tuple(notes))

    @property
    def jumps_se(self) -> Floats | None:
        """The binomial standard error of each jump probability, if there are ``counts``."""
        if self.counts is None:
            return None
        exits = np.maximum(self.counts.sum(axis=1, keepdims=True), 1)
        return np.sqrt(self.jumps * (1 - self.jumps) / exits)

    @staticmethod
    def from_steps(
        matrix: Any, *, states: Iterable[Hashable] | None = None, step: float | None = None
    ) -> "MarkovChain":
        """From per-step probabilities or percentages in an array, a DataFrame or a graph."""
        return MarkovChain._reader(matrix, kind="steps", states=states, step=step)

    @staticmethod
    def from_rates(matrix: Any, *, states: Iterable[Hashable] | None = None) -> "MarkovChain":
        """From rates in an array, a DataFrame or a graph. The diagonal may be left at zero."""
        return MarkovChain._reader(matrix, kind="rates", states=states)

    @staticmethod
    def from_sequence(observed: Iterable[Hashable], *, step: float | None = None) -> "MarkovChain":
        """From states observed at equal steps. None, NaN or a masked value marks a gap."""
        length = 1.0 if step is None else number("step", step, above=0)
        if hasattr(observed, "to_pandas"):  # xarray
            observed = observed.to_pandas()
        plain = isinstance(observed, np.ndarray) and observed.ndim == 1
        states, codes = coded(observed if plain else np.fromiter(observed, dtype=object))
        n = len(codes)
        check_size(len(states))
        rows = Stays(np.zeros(n, int), codes, np.full(n, length), np.zeros(n, bool))
        found = estimate(states, rows.merged(), length)
        found["notes"][:0] = [f"Read as {n:,} steps, each lasting {length:g}.", *gap_notes(codes)]
        warn(found["notes"])
        return MarkovChain(**found)

    def _with(self, **fields: Any) -> "MarkovChain":
        return MarkovChain(**vars(self) | fields)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, MarkovChain)
            and self.states == other.states
            and np.array_equal(self.jumps, other.jumps)
            and np.array_equal(self.residence, other.residence)
        )

    def __hash__(self) -> int:
        return hash((self.states, self.jumps.tobytes(), self.residence.tobytes()))

    def _table(self) -> Table:
        errors = np.zeros_like(self.jumps) if self.jumps_se is None else self.jumps_se
        rows = []
        for i, state in enumerate(self.states):
            targets = np.flatnonzero(self.jumps[i])
            exits = [
                f"{self.states[j]} ({with_error(self.jumps[i, j], errors[i, j])}"
                + (")" if self.counts is None else f", n={self.counts[i, j]})")
                for j in targets[:MOST_JUMPS_SHOWN]
            ]
            if len(targets) > MOST_JUMPS_SHOWN:
                exits.append(f"and {len(targets) - MOST_JUMPS_SHOWN} more")
            error = 0 if self.residence_se is None else self.residence_se[i]
            stay = with_error(self.residence[i], error) if exits else "absorbing"
            seen = [] if self.counts is None else [self.counts[i].sum()]
            rows.append([state, stay, *seen, ", ".join(exits)])
        title = f"Markov chain (states: {len(rows)}, edges: {np.count_nonzero(self.jumps)})"
        header = ["state", "mean stay", *["exits seen"] * len(seen), "jumps to (probability)"]
        return Table(title, header, rows, self.notes)


def _check_state(label: Hashable, loop: float, total: float, stay: float) -> None:
    if loop:
        raise ValueError(
            f"state {label!r} jumps to itself with probability {loop:g}, but jumps go to other "
            "states; for a per-step matrix use read_chain(matrix), with no residence times"
        )
    if total and abs(total - 1) > ROUNDING:
        raise ValueError(
            f"the jumps from state {label!r} sum to {total:.6g}; expected 1, or 0 if it absorbs"
        )
    if total and not 0 < stay < np.inf:
        raise ValueError(
            f"the residence of state {label!r} must be finite and greater than 0, got {stay:g}"
        )
    if not total and stay != np.inf:
        raise ValueError(
            f"state {label!r} has no jumps, so it absorbs and its residence must be inf, "
            f"got {stay:g}"
        )
