"""The p-value of a memory, against the hypothesis of a first-order Markov chain.

The test steps back one visit at a time. At each step, a history has a table of counts: the visit
before it, by the exit after it. Without memory the rows and columns are independent. The statistic
is the step's summed Pearson χ². Where every expected count is at least 5 it is referred to the χ²
law; otherwise to tables drawn at random with the same margins, which allows for rare edges.

One table of whole histories by exits would not do, because words overlap and its margins depend on
its cells. The margins of one step's tables are the counts of words one visit shorter. Given those,
Whittle's formula makes the tables those of random draws, but for a factor that matters only for
histories seen a few times. Beyond order 1 such histories are pooled. For the same reason the steps
are nearly independent, so that Šidák's rule can correct the least of their p-values.

A rare history that decides its exit would be lost in a sum over many tables. So beyond order 1 a
small share of the level goes to the single most surprising word.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy import special

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.histories import ExitCounts, Histories

FEWEST_SEEN = 10  # Beyond order 1, a history that is seen less often is not tested by itself.
_LEAST_EXPECTED = 5  # The χ² law needs so large an expected count in every cell.
_DRAWS = 1999
_FIRST_DRAWS = 199  # So few draws are enough for a step whose p-value is
_PLAINLY_LARGE = 0.1  # at least this.
_MOST_CELLS = 2000  # A step takes the commonest histories' tables until it has so many cells,
_MOST_TABLES = 200  # or so many tables.
_MOST_LINES = 20  # A table keeps so many rows and so many columns, and pools the rest.
_SHARE_FOR_ONE_WORD = 0.05


def _expected(table: Floats) -> Floats:
    total = table.sum()
    return np.outer(table.sum(1) / total, table.sum(0) / total) * total


def _pearson(observed: Floats, expected: Floats) -> Floats:
    return ((observed - expected) ** 2 / expected).sum((-2, -1))


def _statistic(tables: list[Floats]) -> float:
    return float(sum(_pearson(table, _expected(table)) for table in tables))


def _freedom(tables: list[Floats]) -> Ints:
    return np.array([(len(table) - 1) * (len(table.T) - 1) for table in tables])


def _well_filled(tables: list[Floats]) -> bool:
    return all(_expected(table).min() >= _LEAST_EXPECTED for table in tables)


def _p_by_drawing(tables: list[Floats], draws: int) -> float:
    from scipy.stats import random_table

    # Seeded by the data and sorted, so that they give one p-value in any order of the nodes.
    rng = np.random.default_rng(sorted(int((table**2).sum()) for table in tables))
    total = np.zeros(draws)
    for rows, columns in sorted((sorted(table.sum(1)), sorted(table.sum(0))) for table in tables):
        law, expected = random_table(rows, columns), np.outer(rows, columns) / sum(rows)
        for part in np.array_split(total, min(draws, 1 + expected.size // 1000)):
            part += _pearson(law.rvs(len(part), method="patefield", random_state=rng), expected)
    return float(1 + (total >= _statistic(tables) - 1e-9).sum()) / (1 + draws)


def _tables(exits: ExitCounts, histories: Histories, parents: Ints) -> Iterable[Floats]:
    """The table of each of the given shorter histories, with rows and columns in node order."""
    parent = histories.parent[histories.row]
    starts, ends = parent.searchsorted(parents), parent.searchsorted(parents, "right")
    for cells in map(slice, starts, ends):
        row = histories.row[cells]
        target = exits.target[exits.first[histories.node[row]] + histories.rank[cells]]
        column = np.unique(target, return_inverse=True)[1]
        table = np.zeros((row[-1] - row[0] + 1, column.max() + 1))
        table[row - row[0], column] = histories.count[cells]
        yield table


def _pooled(table: Floats, fewest: int) -> Floats:
    """The table with its commonest rows, if they reach ``fewest``, and one row for the rest."""
    totals = table.sum(1)
    table = table[np.argsort(-totals, kind="stable")]
    kept = min(_MOST_LINES, int((totals >= fewest).sum()))
    if kept == len(table):
        return table
    return np.vstack([table[:kept], table[kept:].sum(0)])


def _tables_of_step(exits: ExitCounts, histories: Histories) -> list[Floats]:
    """The pooled tables of the commonest histories that have two pasts and two exits."""
    parent, rank = histories.parent[histories.row], histories.rank
    split = np.bincount(histories.parent) > 1
    filled = np.bincount(histories.parent, histories.seen >= FEWEST_SEEN) > 0
    branches = np.zeros(len(split), bool)
    branches[parent[1:][(parent[1:] == parent[:-1]) & (rank[1:] != rank[:-1])]] = True
    parents = np.flatnonzero(split & filled & branches)
    seen = np.bincount(histories.parent, histories.seen)[parents]
    parents = parents[np.argsort(-seen, kind="stable")[:_MOST_TABLES]]
    tables, cells = [], 0
    for table in _tables(exits, histories, parents):
        tables.append(_pooled(_pooled(table, FEWEST_SEEN).T, 1).T)
        cells += tables[-1].size
        if cells >= _MOST_CELLS:
            break
    return tables


def _p_of_step(tables: list[Floats]) -> float:
    if _well_filled(tables):
        # Pearson's χ² on a table of N counts has the mean freedom × N / (N - 1). The excess would
        # add up over many tables, so it is taken out.
        freedom, totals = _freedom(tables), np.array([table.sum() for table in tables])
        scale = freedom.sum() / (freedom * totals / (totals - 1)).sum()
        return float(special.chdtrc(freedom.sum(), scale * _statistic(tables)))
    rough = _p_by_drawing(tables, _FIRST_DRAWS)
    return rough if rough >= _PLAINLY_LARGE else _p_by_drawing(tables, _DRAWS)


def first_order_p_value(exits: ExitCounts, histories: Histories) -> float:
    """The p-value at order 1, from the whole table of every node."""
    parents = np.flatnonzero((np.bincount(histories.parent) > 1) & (exits.degree > 1))
    tables = list(_tables(exits, histories, parents))
    if not tables:
        return 1.0
    if _well_filled(tables):
        return float(special.chdtrc(_freedom(tables).sum(), _statistic(tables)))
    return _p_by_drawing(tables, _DRAWS)


class Steps:
    """The evidence of memory beyond order 1, gathered one step back at a time."""

    def __init__(self, exits: ExitCounts) -> None:
        self.exits = exits
        self.reach = 0  # the depth up to which most words have a history that could be tested
        self._p_values: list[float] = []
        self._words = 0
        self._surprise = 0.0

    def add(self, histories: Histories) -> None:
        """Take in the histories of the next depth."""
        exits = self.exits
        if tables := _tables_of_step(exits, histories):
            self._p_values.append(_p_of_step(tables))

        # Only a node with a choice of exits can show memory, if there is any such node.
        matters = exits.degree[histories.node] >= min(2, exits.degree.max())
        tested = matters & (histories.seen >= FEWEST_SEEN)
        if 2 * histories.seen[tested].sum() >= histories.seen[matters].sum():
            self.reach += 1

        # By Chernoff's bound, so large a share of one exit has a chance of at most exp(-surprise).
        cells = np.flatnonzero(tested[histories.row])
        seen, node = histories.seen[histories.row[cells]], histories.node[histories.row[cells]]
        share = histories.count[cells] / seen
        usual = exits.taken[exits.first[node] + histories.rank[cells]] / exits.visits[node]
        surprise = seen * (special.rel_entr(share, usual) + special.rel_entr(1 - share, 1 - usual))
        self._surprise = max(self._surprise, surprise[share > usual].max(initial=0.0))
        self._words += int(exits.degree[histories.node[tested]].sum())

    def p_value(self) -> float:
        """The p-value of all the steps together."""
        least = min(self._p_values, default=1.0)
        of_tables = -special.expm1(special.xlog1py(max(1, len(self._p_values)), -least))
        of_word = max(1, self._words) * np.exp(-self._surprise)
        return float(min(1, of_tables / (1 - _SHARE_FOR_ONE_WORD), of_word / _SHARE_FOR_ONE_WORD))
