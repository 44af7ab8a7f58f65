"""An itinerary and its statistics.

An epoch runs from a path's arrival in one node's ball to its arrival in another's.
"""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats, Ints, frozen
from noisynet_core._base.display import MOST_ROWS, Shown, Table, with_error
from noisynet_core._escapes.pace import describe
from noisynet_core._networks import graph, words
from noisynet_core._networks.equations import Equations
from noisynet_core._networks.memory import Memory, memory


class Estimate(NamedTuple):
    """A value and its standard error."""

    value: float
    se: float


@dataclass(frozen=True, eq=False, repr=False)
class Itinerary(Shown):
    """Simulated epochs, as ``Network.itinerary`` returns them.

    Statistics are in node order. A node with no outgoing edge has a residence of ``inf`` and a row
    of zeros. Any other node that was never left gets NaN, with a warning.

    Attributes
    ----------
    source, target : ndarray
        For each epoch, the node stayed at and the node reached next, as positions in
        ``network.nodes``.
    duration : ndarray
        The length of each epoch.
    path : ndarray
        The independent path that each epoch belongs to. A path's epochs are consecutive.
    dt : float
        The fixed step; or, if the steps followed the path, the shortest allowed.
    step_scale : float or None
        The accuracy setting of such steps; None for a fixed step.
    """

    network: Equations
    dt: float
    tolerance: float
    source: Ints
    target: Ints
    duration: Floats
    path: Ints
    step_scale: float | None = None

    @cached_property
    def visits(self) -> Ints:
        """The number of epochs at each node."""
        return frozen(np.bincount(self.source, minlength=len(self.network.nodes)))

    @cached_property
    def off_graph(self) -> int:
        """The number of jumps that follow no edge. They are kept in the statistics."""
        n, (source, target) = len(self.network.nodes), self.network._ends
        return int((~np.isin(self.source * n + self.target, source * n + target)).sum())

    @property
    def mean_residence(self) -> Floats:
        """The mean length of an epoch at each node."""
        return self._reported(self._residence[0], np.inf)

    @property
    def mean_residence_se(self) -> Floats:
        """The standard errors of ``mean_residence``; ``inf`` after a single visit."""
        return self._reported(self._residence[1], 0.0)

    @property
    def transition_matrix(self) -> Floats:
        """The share of the epochs at each node (row) that ended at each other node (column)."""
        return self._reported(self._transitions[0], 0.0)

    @property
    def transition_se(self) -> Floats:
        """The binomial standard errors of ``transition_matrix``."""
        return self._reported(self._transitions[1], 0.0)

    @property
    def visit_frequencies(self) -> Floats:
        """The long-run share of the visits that each node gets, whatever the start.

        If the graph is not strongly connected there is no such thing, and this is the share of
        the epochs that were simulated.
        """
        return words.visit_frequencies(self._jumps)[0]

    @property
    def visit_frequencies_se(self) -> Floats:
        """The standard errors of ``visit_frequencies``, from the spread between paths."""
        return words.standard_error(words.visit_frequencies(self._jumps)[1])

    def word_probability(self, word: Sequence[Hashable]) -> Estimate:
        """The probability that consecutive visits spell ``word``, a sequence of node labels."""
        letters = [graph.index_of(self.network.nodes, label, "the letter") for label in word]
        if not letters:
            raise ValueError("the word is empty; give at least one node label")
        return Estimate(*words.word_probability(self._jumps, letters))

    def memory(self) -> Memory:
        """Test whether the next node depends on the previous one, given the present one."""
        return memory(self.source, self.target, self.path)

    @cached_property
    def _residence(self) -> tuple[Floats, Floats]:
        n, visits = len(self.visits), self.visits
        mean = np.bincount(self.source, self.duration, n) / np.maximum(visits, 1)
        squares = np.bincount(self.source, (self.duration - mean[self.source]) ** 2, n)
        se = np.sqrt(squares / np.maximum(visits * (visits - 1.0), 1))
        return mean, np.where(visits > 1, se, np.inf)

    @cached_property
    def _transitions(self) -> tuple[Floats, Floats]:
        shares = words.transition_shares(self._jumps)
        return shares, np.sqrt(shares * (1 - shares) / np.maximum(self.visits, 1)[:, None])

    @property
    def _jumps(self) -> words.Jumps:
        return words.Jumps(self.network, self.source, self.target, self.path, self.visits)

    def _reported(self, values: Floats, if_absorbing: float, *, warn: bool = True) -> Floats:
        values, leavable = values.copy(), np.zeros(len(self.visits), bool)
        leavable[self.network._ends[0]] = True
        unseen = np.flatnonzero(leavable & (self.visits == 0))
        values[~leavable], values[unseen] = if_absorbing, np.nan
        if warn and unseen.size:
            labels = ", ".join(repr(self.network.nodes[j]) for j in unseen[:5])
            warnings.warn(
                f"{unseen.size} nodes were never left ({labels}), so their statistics are NaN; "
                "simulate more epochs, or start there",
                RuntimeWarning,
                stacklevel=3,
            )
        return values

    def _exits(self, node: int) -> tuple[Floats, Floats]:
        """One row of the transition matrix and of its errors, for a network of any size."""
        visits = max(self.visits[node], 1)
        shares = np.bincount(self.target[self.source == node], minlength=len(self.visits)) / visits
        return shares, np.sqrt(shares * (1 - shares) / visits)

    def _table(self) -> Table:
        mean, se = self._residence
        return statistics_table(
            f"{len(self.source):,} epochs on {self.path[-1] + 1:,} paths, "
            f"{describe(self.dt, self.step_scale)}; {self.off_graph} jumps off the graph",
            self.network.nodes,
            (self._reported(mean, np.inf, warn=False), se),
            self._exits,
        )


def statistics_table(
    title: str,
    nodes: Sequence[Hashable],
    residence: tuple[Floats, Floats],
    exits_of: Callable[[int], tuple[Floats, Floats]],
) -> Table:
    """A row for each node, from pairs of values and standard errors."""
    rows = []
    for row, (node, mean, mean_se) in enumerate(zip(nodes, *residence, strict=True)):
        odds, odds_se = exits_of(row) if row < MOST_ROWS else (np.zeros(0), np.zeros(0))
        used = np.flatnonzero(odds).tolist()
        exits = (f"{nodes[j]}: {with_error(odds[j], odds_se[j])}" for j in used)
        stay = "not visited" if np.isnan(mean) else with_error(mean, mean_se)
        rows.append((node, stay, ",  ".join(exits)))
    return Table(title, ("node", "mean residence", "next node: probability"), rows)
