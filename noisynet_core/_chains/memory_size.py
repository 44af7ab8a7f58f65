"""The size ε of a memory, and its standard error.

For the word made of a history h, which ends at node j, and an exit k, the difference is
D = P(h, k) - P(h) π(j, k). Let a and b be the shares of the words at j that have that history and
that exit. Then n D is the sum of (1[h] - a)(1[k] - b) over the words at j, and each of the n words
moves the estimate by its term less D. Summing this over nearly independent groups of words gives an
error that holds with or without memory.

The variance of a maximum of Gaussian variables is at most the largest of their variances. So the
error of ε is the largest among the words that could be the maximum.
"""

from __future__ import annotations

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.histories import ExitCounts, Histories

_MOST_CONTENDERS = 24  # Only so many words, those with the largest |D|, get an error.
_CONTENDS_WITHIN = 2.0  # A word could be the maximum if it is within so many errors of it.
_FEWEST_PATHS = 8  # Paths serve as groups if they are worth so many paths of equal length.
_BATCHES = 20  # Otherwise the words are cut into so many runs of equal length.
_FEWEST_WORDS = 100  # With fewer words, the scatter between groups is too rough to go by,
_LEAST_VARIANCE = 5.0  # and so it is for a count that chance would give a smaller variance.


def _candidates(exits: ExitCounts, histories: Histories) -> tuple[Ints, Ints, Ints]:
    """The history, exit and count of each word that may have the largest difference.

    A word that never occurs has a difference too. After a given history the largest of these is
    that of the commonest exit not taken, so the rest need not be listed.
    """
    row, rank, rows = histories.row, histories.rank, len(histories.seen)
    cells = np.bincount(row)
    place = np.arange(len(row)) - (np.cumsum(cells) - cells)[row]
    first_missing = np.bincount(row[rank == place], minlength=rows)
    lacking = np.flatnonzero(first_missing < exits.degree[histories.node])
    return (
        np.r_[row, lacking],
        np.r_[rank, first_missing[lacking]],
        np.r_[histories.count, np.zeros_like(lacking)],
    )


def _groups(path: Ints) -> Ints:
    """For each word, its group: its path if there are enough and none dominates, or a batch."""
    whole = np.r_[0, np.cumsum(path[1:] != path[:-1])]
    n = len(path)
    if n**2 >= _FEWEST_PATHS * (np.bincount(whole) ** 2).sum():
        return whole
    return np.arange(n) * min(_BATCHES, n) // n


def _variance_of_sum(terms: Floats, group: Ints, sizes: Ints) -> float:
    """The variance of the sum of the terms, from its scatter between groups of the given sizes."""
    sums, share = np.bincount(group, terms, len(sizes)), sizes / sizes.sum()
    return float(((sums - share * sums.sum()) ** 2 / (1 - share)).sum())


def epsilon(exits: ExitCounts, histories: Histories, path: Ints) -> tuple[float, float]:
    """ε and its standard error, given the path that each word lies in."""
    row, rank, count = _candidates(exits, histories)
    node = histories.node[row]
    visits = exits.visits[node]
    a, b = histories.seen[row] / visits, exits.taken[exits.first[node] + rank] / visits
    free = np.flatnonzero((a < 1) & (b < 1))
    if not free.size:
        return 0.0, 0.0
    gap = np.abs(count - a * b * visits)
    if len(free) > _MOST_CONTENDERS:
        free = free[np.argpartition(-gap[free], _MOST_CONTENDERS)[:_MOST_CONTENDERS]]

    n, group = len(path), _groups(path)
    sizes, variance = np.bincount(group), np.empty(len(free))
    for place, word in enumerate(free):
        at = np.flatnonzero(exits.node == node[word])
        terms = (histories.of_word[at] == row[word]) - a[word]
        terms *= (exits.rank[at] == rank[word]) - b[word]
        variance[place] = _variance_of_sum(terms, group[at], sizes)
    gap, a, b = gap[free], a[free], b[free]
    by_chance = visits[free] * a * (1 - a) * b * (1 - b)
    scarce = (n < _FEWEST_WORDS) | (by_chance < _LEAST_VARIANCE)
    variance[scarce] = np.maximum(variance, by_chance)[scarce]

    contends = gap.max() - gap <= _CONTENDS_WITHIN * np.sqrt(variance + variance[gap.argmax()])
    return float(gap.max()) / n, float(np.sqrt(variance[contends].max())) / n
