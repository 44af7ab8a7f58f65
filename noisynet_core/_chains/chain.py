"""A Markov chain as a network can realise it: where each state leads, and after how long.

``jumps[i, j]`` is the probability that the next *different* state after i is j, and
``residence[i]`` is the mean time spent in i on one visit. A per-step matrix P with steps of
length h has ``jumps[i, j] = P[i, j] / (1 - P[i, i])`` and ``residence[i] = h / (1 - P[i, i])``.
A rate matrix Q has ``jumps[i, j] = -Q[i, j] / Q[i, i]`` and ``residence[i] = -1 / Q[i, i]``.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._base.checks import Floats, frozen, numbers
from noisynet_core._base.display import Shown, Table

MOST_STATES = 1000
ROUNDING = 0.0201  # how far from 1 a row of rounded probabilities may sum
MOST_JUMPS_SHOWN = 12


def checked_states(states: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """Distinct labels, as plain Python values."""
    labels = tuple(s.item() if isinstance(s, np.generic) else s for s in states)
    if not 1 <= len(labels) <= MOST_STATES:
        raise ValueError(f"a chain must have 1 to {MOST_STATES:,} states, got {len(labels):,}")
    label, times = Counter(labels).most_common(1)[0]
    if times > 1:
        raise ValueError(f"the state {label!r} is named {times} times; give each its own label")
    return labels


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
    notes : iterable of str, optional
        How the chain was obtained. They are shown with it and play no part in equality.
    """

    states: tuple[Hashable, ...]
    jumps: Floats
    residence: Floats
    notes: tuple[str, ...]

    def __init__(
        self,
        states: Iterable[Hashable],
        jumps: ArrayLike,
        residence: ArrayLike,
        *,
        notes: Iterable[str] = (),
    ) -> None:
        labels = checked_states(states)
        n = len(labels)
        matrix, stays = numbers("jumps", jumps, at_least=0), np.array(residence, dtype=np.float64)
        if matrix.shape != (n, n) or stays.shape != (n,):
            raise ValueError(
                f"{n} states need jumps of shape {(n, n)} and residence of shape {(n,)}, "
                f"got {matrix.shape} and {stays.shape}"
            )
        for i, label in enumerate(labels):
            _check_state(label, matrix[i, i], matrix[i].sum(), stays[i])
            if abs(matrix[i].sum() - 1) > 1e-12 and matrix[i].any():  # a saved chain keeps its bits
                matrix[i] /= matrix[i].sum()
        object.__setattr__(self, "states", labels)
        object.__setattr__(self, "jumps", frozen(matrix + 0.0))
        object.__setattr__(self, "residence", frozen(stays))
        object.__setattr__(self, "notes", tuple(notes))

    @staticmethod
    def from_steps(
        matrix: Any, *, states: Iterable[Hashable] | None = None, step: float | None = None
    ) -> "MarkovChain":
        """From per-step probabilities or percentages in an array, a DataFrame or a graph."""
        from noisynet_core._reading.convert import as_chain

        return as_chain(matrix, kind="steps", states=states, step=step)

    @staticmethod
    def from_rates(matrix: Any, *, states: Iterable[Hashable] | None = None) -> "MarkovChain":
        """From rates in an array, a DataFrame or a graph. The diagonal may be left at zero."""
        from noisynet_core._reading.convert import as_chain

        return as_chain(matrix, kind="rates", states=states)

    @staticmethod
    def from_sequence(observed: Iterable[Hashable], *, step: float | None = None) -> "MarkovChain":
        """From states observed at equal steps. None or NaN marks a gap."""
        from noisynet_core._reading.convert import as_chain

        return as_chain(np.fromiter(observed, dtype=object), kind="sequence", step=step)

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
        rows = []
        for state, row, stay in zip(self.states, self.jumps, self.residence, strict=True):
            exits = [f"{self.states[j]} ({row[j]:.4g})" for j in np.flatnonzero(row)]
            if len(exits) > MOST_JUMPS_SHOWN:
                exits[MOST_JUMPS_SHOWN:] = [f"and {len(exits) - MOST_JUMPS_SHOWN} more"]
            rows.append([state, f"{stay:.4g}" if exits else "absorbing", ", ".join(exits)])
        title = f"Markov chain (states: {len(rows)}, edges: {np.count_nonzero(self.jumps)})"
        return Table(title, ["state", "mean stay", "jumps to (probability)"], rows, self.notes)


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
