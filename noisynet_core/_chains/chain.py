"""``MarkovChain``: where each state leads, and after how long."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._base.checks import Floats, Ints, frozen, number, numbers
from noisynet_core._base.display import Shown, Table, with_error
from noisynet_core._chains.matrices import ROUNDING, from_array, interpret
from noisynet_core._chains.notes import Notes, options_of
from noisynet_core._chains.states import by_label, check_size, checked_states, coded, new_names
from noisynet_core._chains.stays import StayRows, estimate, report_gaps

MOST_JUMPS_SHOWN = 12


@dataclass(frozen=True, init=False, repr=False, eq=False)
class MarkovChain(Shown):
    """Jump probabilities and mean residence times of a finite set of states.

    This is what a network can realise with one node for each state. A transition matrix P, with
    steps of length h, and a rate matrix Q give, for j ≠ i::

        jumps[i, j] = P[i, j] / (1 − P[i, i])      residence[i] = h / (1 − P[i, i])
        jumps[i, j] = −Q[i, j] / Q[i, i]           residence[i] = −1 / Q[i, i]

    :func:`read_chain` makes a chain from either, or from a file, a sequence or a graph.

    Parameters
    ----------
    states : iterable of labels
        Distinct labels, at most 1,000.
    jumps : array_like, shape (n, n)
        ``jumps[i, j]`` is the probability of going to state j on leaving state i. The diagonal
        is zero. A row sums to 1 (rounding is normalised away), or is zero for an absorbing state.
    residence : array_like, shape (n,)
        The mean residence time of each state; ``inf`` for an absorbing state.
        Here and in ``jumps``, the labels of a dict, Series, DataFrame or DataArray are used.
    counts : array_like of int, shape (n, n), optional
        How often each jump was seen, if the chain was estimated from data.
    residence_se : array_like, shape (n,), optional
        The standard error of each mean residence time; 0 for an absorbing state.
    notes : iterable of str, optional
        How the chain was obtained. Notes, counts and errors play no part in equality.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> nc.MarkovChain(["dry", "wet"], jumps=[[0, 1], [1, 0]], residence=[10, 2])
    Markov chain (states: 2, edges: 2)
    state  mean residence time  jumps to (probability)
    dry    10                   wet (1)
    wet    2                    dry (1)
    """

    states: tuple[Hashable, ...]
    jumps: Floats
    residence: Floats
    counts: Ints | None
    residence_se: Floats | None
    notes: tuple[str, ...]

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
    ) -> MarkovChain:
        """The chain of a transition matrix P, whose steps have length h.

        The diagonal sets the mean residence times, h / (1 − Pᵢᵢ), and the rest sets the jump
        probabilities, Pᵢⱼ / (1 − Pᵢᵢ).

        Parameters
        ----------
        matrix : array_like, shape (n, n)
            Probabilities or percentages, with a row for each source state. A DataFrame, a graph
            or a file is passed on to :func:`read_chain`.
        states : iterable of labels, optional
            Names for states that would otherwise be numbered from 0.
        step : float, optional
            The length h of a step. The default is 1.

        Returns
        -------
        MarkovChain

        Examples
        --------
        >>> import noisynet_core as nc
        >>> nc.MarkovChain.from_steps([[0.75, 0.25], [0.5, 0.5]], step=30).residence.tolist()
        [120.0, 60.0]
        """
        return _from_matrix(matrix, "steps", states, step)

    @staticmethod
    def from_rates(matrix: Any, *, states: Iterable[Hashable] | None = None) -> MarkovChain:
        """The chain of a rate matrix Q.

        With qᵢ the sum of the rates out of state i, the mean residence time is 1 / qᵢ and the
        jump probabilities are Qᵢⱼ / qᵢ.

        Parameters
        ----------
        matrix : array_like, shape (n, n)
            Rates, with a row for each source state. The diagonal may be left at zero. A DataFrame,
            a graph or a file is passed on to :func:`read_chain`.
        states : iterable of labels, optional
            Names for states that would otherwise be numbered from 0.

        Returns
        -------
        MarkovChain

        Examples
        --------
        >>> import noisynet_core as nc
        >>> nc.MarkovChain.from_rates([[-2, 2], [0.25, -0.25]]).residence.tolist()
        [0.5, 4.0]
        """
        return _from_matrix(matrix, "rates", states, None)

    @staticmethod
    def from_sequence(observed: Iterable[Hashable], *, step: float | None = None) -> MarkovChain:
        """The maximum-likelihood chain for states observed at equal steps.

        A mean residence time is the number of steps taken from a state, divided by the number
        that left it.

        Parameters
        ----------
        observed : iterable of labels
            The state at each step. None, NaN or a masked value marks a gap.
        step : float, optional
            The length of a step. The default is 1.

        Returns
        -------
        MarkovChain
            With ``counts`` and standard errors.

        Examples
        --------
        >>> import noisynet_core as nc
        >>> nc.MarkovChain.from_sequence("aabbbba").residence.tolist()
        [2.0, 4.0]
        """
        length = 1.0 if step is None else number("step", step, above=0)
        if hasattr(observed, "to_pandas"):  # xarray
            observed = observed.to_pandas()
        plain = isinstance(observed, np.ndarray) and observed.ndim == 1
        states, codes = coded(observed if plain else np.fromiter(observed, dtype=object))
        n = len(codes)
        check_size(len(states))
        rows = StayRows(np.zeros(n, int), codes, np.full(n, length), np.zeros(n, bool))
        notes = Notes([f"Read as {n:,} steps, each lasting {length:g}."])
        report_gaps(codes, notes)
        fields = estimate(states, rows.merged(), length, notes)
        return MarkovChain(**fields, notes=notes.issue())

    def _with(self, **fields: Any) -> MarkovChain:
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
            exits = []
            for j in targets[:MOST_JUMPS_SHOWN]:
                count = "" if self.counts is None else f", n={self.counts[i, j]}"
                probability = with_error(self.jumps[i, j], errors[i, j])
                exits.append(f"{self.states[j]} ({probability}{count})")
            if len(targets) > MOST_JUMPS_SHOWN:
                exits.append(f"and {len(targets) - MOST_JUMPS_SHOWN} more")
            error = 0 if self.residence_se is None else self.residence_se[i]
            stay = with_error(self.residence[i], error) if exits else "absorbing"
            seen = [] if self.counts is None else [self.counts[i].sum()]
            rows.append([state, stay, *seen, ", ".join(exits)])
        title = f"Markov chain (states: {len(rows)}, edges: {np.count_nonzero(self.jumps)})"
        header = ["state", "mean residence time", "jumps to (probability)"]
        if self.counts is not None:
            header.insert(2, "exits seen")
        return Table(title, header, rows, self.notes)


def _from_matrix(
    matrix: Any, kind: str, states: Iterable[Hashable] | None, step: float | None
) -> MarkovChain:
    """A plain array is converted here, so that it needs nothing of the reader."""
    nested = isinstance(matrix, list) and all(isinstance(row, list) for row in matrix)
    if not nested and not (isinstance(matrix, np.ndarray) and matrix.ndim == 2):
        from noisynet_core import read_chain  # only the reader knows files, tables and graphs

        with options_of("read_chain"):
            return read_chain(matrix, kind=kind, states=states, step=step)
    notes = Notes()
    with options_of("read_chain"):
        fields = interpret(from_array(matrix, kind), kind, step, notes)
    fields["states"] = new_names(fields["states"], states)
    return MarkovChain(**fields, notes=notes.issue())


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
