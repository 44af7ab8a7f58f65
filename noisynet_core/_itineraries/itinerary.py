"""An itinerary and its statistics.

A visit, which the paper calls an epoch, runs from a path's arrival in one node's ball to its
arrival in another's.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats, Ints, frozen
from noisynet_core._base.display import MOST_ROWS, Shown, Table, with_error
from noisynet_core._base.room import check_room_for_visits
from noisynet_core._chains.memory import Memory, memory
from noisynet_core._escapes.pace import describe
from noisynet_core._itineraries import errors, graph, words
from noisynet_core._itineraries.nodes import visit_rule

if TYPE_CHECKING:
    import pandas as pd

    from noisynet_core._chains.recording import Recording

_BYTES_FOR_A_RECORDING, _BYTES_FOR_A_TABLE = 120, 68  # for each visit, while it is made


class Estimate(NamedTuple):
    """A value and its standard error.

    Attributes
    ----------
    value : float
        The estimate.
    se : float
        Its standard error.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> value, se = nc.Estimate(0.25, 0.01)
    >>> value - 2 * se, value + 2 * se
    (0.23, 0.27)
    """

    value: float
    se: float


@dataclass(frozen=True, eq=False, repr=False)
class Itinerary(Shown):
    """Simulated visits, as ``Network.itinerary`` and ``System.itinerary`` return them.

    A visit begins when a path enters one node's ball or region, and ends when it enters another's.
    Its length is the residence time.

    Statistics are in node order. A node with no outgoing edge has a residence of ``inf`` and a row
    of zeros. Any other node that was never left gets NaN, with a warning. Standard errors
    presume independent visits, unless the scatter between the paths shows them to be larger.

    Attributes
    ----------
    network : Network or System
        The model that was simulated.
    tolerance : float
        The radius of the balls; 0 if every node is a region.
    source, target : ndarray
        For each visit, the node visited and the node reached next, as positions in
        ``network.nodes``.
    duration : ndarray
        The residence time of each visit.
    path : ndarray
        The independent path that each visit belongs to. A path's visits are consecutive.
    dt : float
        The fixed time step, or the shortest of the adaptive time steps. A system's steps are
        shorter than this beside some borders.
    step_scale : float or None
        The accuracy setting of adaptive time steps; None for a fixed step.
    notes : tuple of str
        Advice about the run. A system's notes keep every warning that it gave.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> run = nc.ring(3, nu=-0.05, eta_cw=0.01).itinerary(30_000, rng=1)
    >>> run.mean_residence.round(-1)
    array([50., 50., 50.])
    >>> run.transition_matrix[0]
    array([0., 1., 0.])
    """

    network: graph.Graph
    dt: float
    tolerance: float
    source: Ints
    target: Ints
    duration: Floats
    path: Ints
    step_scale: float | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def visits(self) -> Ints:
        """The number of visits to each node."""
        n, blocks = len(self.network.nodes), errors.blocks_of_paths(self.path)
        counts = (np.bincount(self.source[block], minlength=n) for block in blocks)
        return frozen(sum(counts, np.zeros(n, np.int64)))

    @cached_property
    def off_graph(self) -> int:
        """The number of jumps that follow no edge. They are kept in the statistics."""
        n, (source, target) = len(self.network.nodes), self.network._ends
        blocks = errors.blocks_of_paths(self.path)
        jumps = (self.source[block] * n + self.target[block] for block in blocks)
        return sum(int((~np.isin(part, source * n + target)).sum()) for part in jumps)

    @property
    def mean_residence(self) -> Floats:
        """The mean residence time at each node."""
        return self._reported(self._residence[0], np.inf)

    @property
    def mean_residence_se(self) -> Floats:
        """The standard errors of ``mean_residence``; ``inf`` after a single visit."""
        return self._reported(self._residence[1], 0.0)

    @property
    def transition_matrix(self) -> Floats:
        """The share of the visits to each node (row) that ended at each other node (column)."""
        return self._reported(words.transition_shares(self._jumps), 0.0)

    @property
    def transition_se(self) -> Floats:
        """The standard errors of ``transition_matrix``: binomial, unless the paths show memory."""
        graph.check_matrix_size(self.network, "count the pairs in .source and .target instead")
        return self._reported(self._transitions[1].toarray(), 0.0)

    @property
    def visit_frequencies(self) -> Floats:
        """The long-run share of the visits that each node gets, whatever the start.

        If the graph is not strongly connected there is no such thing, and this is the share of
        the visits that were simulated.
        """
        return words.visit_frequencies(self._jumps)[0]

    @property
    def visit_frequencies_se(self) -> Floats:
        """The standard errors of ``visit_frequencies``, from the spread between paths."""
        return words.standard_error(words.visit_frequencies(self._jumps)[1])

    def word_probability(self, word: Sequence[Hashable]) -> Estimate:
        """The probability that consecutive visits spell ``word``.

        Parameters
        ----------
        word : sequence of labels
            The nodes, in the order in which they are visited.

        Returns
        -------
        Estimate
            The long-run probability that a visit and those after it are these.

        Examples
        --------
        >>> import noisynet_core as nc
        >>> run = nc.ring(3, nu=-0.05, eta_cw=0.01).itinerary(1000, rng=1)
        >>> round(run.word_probability([1, 2, 3]).value, 3)
        0.333
        """
        letters = [graph.index_of(self.network.nodes, label, "the letter") for label in word]
        if not letters:
            raise ValueError("the word is empty; give at least one node label")
        return Estimate(*words.word_probability(self._jumps, letters))

    def memory(self, order: int = 1) -> Memory:
        """Test whether the next node depends on earlier ones, given the present one.

        In a Markov chain P(k | h, j) = P(k | j), where h is the ``order`` nodes visited before j,
        and k is the next. Such words are counted within paths. The test is blind to a memory that
        shows only further back.

        Parameters
        ----------
        order : int, default 1
            How many visits before the present one to look back, from 1 to 50.

        Returns
        -------
        Memory

        Warns
        -----
        RuntimeWarning
            If no memory is found at an order above 1, and the data are too few to look so far back.

        Examples
        --------
        >>> import noisynet_core as nc
        >>> run = nc.ring(3, nu=-0.05, eta_cw=0.01).itinerary(1000, rng=1)
        >>> run.memory().p_value, run.memory(order=3).p_value
        (1.0, 1.0)
        """
        return memory(self.source, self.target, self.path, order)

    def recording(self) -> Recording:
        """The visits as a recording, with one record for each path.

        Every simulated visit is whole. So each record ends with a cut visit of length 0, to the
        node that the path had just reached, and the means are those of the itinerary.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import noisynet_core as nc
        >>> run = nc.ring(3, nu=-0.05, eta_cw=0.01).itinerary(100, rng=1)
        >>> int((~run.recording().cut).sum())
        100
        """
        from noisynet_core._chains.recording import Recording

        stays = len(self.source) + int(self.path[-1]) + 1
        check_room_for_visits("a recording", stays, _BYTES_FOR_A_RECORDING)
        rule = visit_rule(self.tolerance, bool(self.network._regions))
        ends = np.flatnonzero(np.r_[np.diff(self.path) != 0, True])
        return Recording(
            self.network.nodes,
            np.insert(self.source, ends + 1, self.target[ends]),
            np.insert(self.duration, ends + 1, 0.0),
            record=np.insert(self.path, ends + 1, self.path[ends]),
            notes=[f"Simulated; a visit begins on {rule}."],
        )

    def to_frame(self) -> pd.DataFrame:
        """The visits as a table, with a row for each.

        Returns
        -------
        pandas.DataFrame
            The columns ``path``, ``source``, ``target`` and ``duration``. Nodes appear by label.

        Examples
        --------
        >>> import noisynet_core as nc
        >>> run = nc.ring(3, nu=-0.05, eta_cw=0.01).itinerary(4, start=1, rng=1)
        >>> run.to_frame()[["path", "source", "target"]]
           path  source  target
        0     0       1       2
        1     0       2       3
        2     1       1       2
        3     1       2       3
        """
        import pandas as pd

        check_room_for_visits("a table", len(self.source), _BYTES_FOR_A_TABLE)
        labels = pd.Series(self.network.nodes).array
        return pd.DataFrame(
            {
                "path": self.path,
                "source": labels.take(self.source),
                "target": labels.take(self.target),
                "duration": self.duration,
            }
        )

    @cached_property
    def _residence(self) -> tuple[Floats, Floats]:
        return errors.means_with_errors(self.visits, self.source, self.path, self.duration)

    @cached_property
    def _transitions(self) -> list[Any]:
        """The transition matrix and its errors, as sparse arrays."""
        return errors.shares_with_errors(self.visits, self.source, self.target, self.path)

    @property
    def _jumps(self) -> words.Jumps:
        return words.Jumps(self.network, self.source, self.target, self.path, self.visits)

    def _reported(self, values: Floats, if_absorbing: float, *, warn: bool = True) -> Floats:
        values, leavable = values.copy(), np.zeros(len(self.visits), bool)
        leavable[self.network._ends[0]] = leavable[self.visits > 0] = True
        unseen = np.flatnonzero(leavable & (self.visits == 0))
        values[~leavable], values[unseen] = if_absorbing, np.nan
        if warn and unseen.size:
            labels = ", ".join(repr(self.network.nodes[j]) for j in unseen[:5])
            warnings.warn(
                f"{unseen.size} nodes were never left ({labels}), so their statistics are NaN; "
                "simulate more visits, or start there",
                RuntimeWarning,
                stacklevel=3,
            )
        return values

    def _exits(self, node: int) -> tuple[Floats, Floats]:
        """One row of the transition matrix and of its errors, for a network of any size."""
        shares, se = (matrix[[node]].toarray()[0] for matrix in self._transitions)
        return shares, se

    def _table(self) -> Table:
        mean, se = self._residence
        return statistics_table(
            f"{len(self.source):,} visits on {self.path[-1] + 1:,} paths, "
            f"{describe(self.dt, self.step_scale)}; {self.off_graph} jumps off the graph",
            self.network.nodes,
            (self._reported(mean, np.inf, warn=False), se),
            self._exits,
            self.notes,
        )


def statistics_table(
    title: str,
    nodes: Sequence[Hashable],
    residence: tuple[Floats, Floats],
    exits_of: Callable[[int], tuple[Floats, Floats]],
    notes: Sequence[str] = (),
    if_unknown: str = "not visited",
) -> Table:
    """A row for each node, from pairs of values and standard errors."""
    rows = []
    for row, (node, mean, mean_se) in enumerate(zip(nodes, *residence, strict=True)):
        shares, shares_se = exits_of(row) if row < MOST_ROWS else (np.zeros(0), np.zeros(0))
        used = np.flatnonzero(shares > 0).tolist()
        exits = (f"{nodes[j]}: {with_error(shares[j], shares_se[j])}" for j in used)
        stay = if_unknown if np.isnan(mean) else with_error(mean, mean_se)
        rows.append((node, stay, ",  ".join(exits)))
    return Table(title, ("node", "mean residence time", "next node: probability"), rows, notes)
