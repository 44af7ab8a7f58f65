"""Counts of words of visits, each read as a history and the exit that follows it.

A history of depth d is the present node and the d nodes before it. Histories are numbered one depth
at a time, and only those that occur get a number. So the cost follows the number of visits, however
many words the graph allows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from noisynet_core._base.checks import Ints

# Counting in an array is quicker than sorting while it has at most this many slots for each key.
_SLOTS_PER_KEY = 8


def _tally(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """The distinct keys in order, the position of each key among them, and their counts."""
    if keys.max() > _SLOTS_PER_KEY * len(keys):
        return np.unique(keys, return_inverse=True, return_counts=True)
    counts = np.bincount(keys)
    distinct = np.flatnonzero(counts > 0)
    found = counts[distinct]
    counts[distinct] = np.arange(len(distinct))
    return distinct, counts[keys], found


@dataclass(frozen=True)
class ExitCounts:
    """The last jump of each word. The exits of a node are ranked from 0, the commonest first."""

    node: Ints  # by word: the present node, numbered among those that occur
    rank: Ints  # by word: the rank of the exit that it takes
    visits: Ints  # by node: its number of words
    degree: Ints  # by node: its number of exits
    first: Ints  # by node: where its exits start in `taken` and `target`
    taken: Ints  # by exit: its number of words
    target: Ints  # by exit: the node that it leads to


@dataclass(frozen=True)
class Histories:
    """The histories of one depth. A cell is a history with an exit that was seen to follow it.

    Histories are sorted by parent, and cells by history and then by rank.
    """

    of_word: Ints  # by word: its history
    seen: Ints  # by history: its number of words
    node: Ints  # by history: the present node
    parent: Ints  # by history: the history that is left without its oldest visit
    row: Ints  # by cell: the history
    rank: Ints  # by cell: the rank of the exit
    count: Ints  # by cell: its number of words


def count_exits(present: Ints, following: Ints) -> ExitCounts:
    """Count the words by their last two nodes."""
    _, node, visits = _tally(present)
    width = int(following.max()) + 1
    keys, edge, taken = _tally(node * width + following)
    source, target = np.divmod(keys, width)
    degree = np.bincount(source)
    first = np.cumsum(degree) - degree
    ranked = np.lexsort((-taken, source))
    rank = np.argsort(ranked) - first[source]
    return ExitCounts(node, rank[edge], visits, degree, first, taken[ranked], target[ranked])


def count_histories(exits: ExitCounts, source: Ints, last: Ints, order: int) -> Iterator[Histories]:
    """The histories of depths 1 to ``order``, for the words that end with the jumps ``last``."""
    of_word, node = exits.node, np.arange(len(exits.visits))
    width, most_exits = int(source.max()) + 1, int(exits.degree.max())
    for depth in range(1, order + 1):
        keys, of_word, seen = _tally(of_word * width + source[last - depth])
        parent = keys // width
        node = node[parent]
        cells, _, count = _tally(of_word * most_exits + exits.rank)
        row, rank = np.divmod(cells, most_exits)
        yield Histories(of_word, seen, node, parent, row, rank, count)
