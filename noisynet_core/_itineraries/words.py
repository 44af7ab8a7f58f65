"""Long-run probabilities of nodes and of words, with errors from the spread between paths.

Counting visits would remember where the paths began. The frequencies of a stationary process are
the stationary vector π of its one-step matrix P, memory or not, so they are taken from P. To first
order an error δP moves π by π δP Z, with Z = (I - P + 1π)⁻¹. That gives each path's pull on an
estimate, and the paths are independent.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._base.room import check_room_for_visits
from noisynet_core._chains.matrices import stationary_vector
from noisynet_core._itineraries.errors import blocks_of_paths
from noisynet_core._itineraries.graph import Graph, adjacency, check_matrix_size

_MOST_GROUPS = 1024  # more paths than this are pooled
_BYTES_PER_VISIT = 36  # while the frequencies are found


class Jumps(NamedTuple):
    """An itinerary without its durations."""

    network: Graph
    source: Ints
    target: Ints
    path: Ints
    visits: Ints


def transition_shares(run: Jumps) -> Floats:
    """The share of the jumps from each node (row) that reached each other node (column)."""
    n = check_matrix_size(run.network, "count the pairs in .source and .target instead")
    counts = np.zeros(n * n, np.int64)
    for block in blocks_of_paths(run.path):
        np.add.at(counts, run.source[block] * n + run.target[block], 1)
    return counts.reshape(n, n) / np.maximum(run.visits, 1)[:, None]


def standard_error(pulls: Floats) -> Floats:
    groups = len(pulls)
    if groups < 2:
        return np.full(pulls.shape[1:], np.inf)
    return np.sqrt((pulls**2).sum(0) * groups / (groups - 1))


def _connected(source: Ints, target: Ints, n: int) -> bool:
    links = adjacency(source, target, n)
    return bool(csgraph.connected_components(links, connection="strong")[0] == 1)


def visit_frequencies(run: Jumps) -> tuple[Floats, Floats]:
    """The frequencies, and each path's pull on them."""
    check_room_for_visits("the frequencies", len(run.source), _BYTES_PER_VISIT)
    n, group = len(run.visits), run.path % _MOST_GROUPS

    def per_path(node: Ints, weight: Floats | None = None) -> Floats:
        totals = np.bincount(group * n + node, weight, (group.max() + 1) * n)
        return totals.reshape(-1, n).astype(np.float64)

    if not _connected(run.source, run.target, n):
        if _connected(run.network._ends[0], run.network._ends[1], n):
            warnings.warn(
                "these visits do not link every node to every other, so the visit frequencies "
                "depend on where the paths began; simulate more visits, or give the rarest jumps "
                "more noise",
                RuntimeWarning,
                stacklevel=3,
            )
        seen, counts = run.visits / len(run.source), per_path(run.source)
        return seen, (counts - counts.sum(1, keepdims=True) * seen) / len(run.source)
    matrix = transition_shares(run)
    shares = stationary_vector(matrix)
    assert shares is not None  # the visits link every node to every other
    weight = (shares / run.visits)[run.source]
    surprise = per_path(run.target, weight) - per_path(run.source, weight) @ matrix
    return shares, np.linalg.solve((np.eye(n) - matrix + shares).T, surprise.T).T.astype(np.float64)


def word_probability(run: Jumps, letters: list[int]) -> tuple[float, float]:
    """The first letter's frequency times the share of its visits that the rest follows."""
    shares, pulls = visit_frequencies(run)
    first, jumps = letters[0], len(letters) - 1
    if not jumps:
        return float(shares[first]), float(standard_error(pulls[:, first]))
    if not run.visits[first] and first not in run.network._ends[0]:  # nothing follows absorption
        return 0.0, 0.0
    opening = np.flatnonzero(run.source[: max(len(run.source) - jumps + 1, 0)] == first)
    ending = opening + jumps - 1
    whole = run.path[opening] == run.path[ending]
    # A path that is absorbed early did not spell the word; one that is cut short does not say.
    last = np.searchsorted(run.path, run.path[opening], side="right") - 1
    room = _room(run, opening, last) >= jumps
    opening, spelt = opening[room], whole[room]
    if not opening.size:
        raise ValueError(
            f"no path goes on for {jumps} jumps from node {run.network.nodes[first]!r}; "
            "simulate more visits, or use a shorter word"
        )
    for offset, letter in enumerate(letters[1:]):
        spelt &= run.target[opening + offset] == letter
    follows = spelt.mean()
    pull = np.bincount(run.path[opening] % _MOST_GROUPS, spelt - follows, len(pulls)) / len(spelt)
    error = standard_error(pulls[:, first] * follows + shares[first] * pull)
    return float(shares[first] * follows), float(error)


def _room(run: Jumps, epochs: Ints, last: Ints) -> Ints:
    """How many jumps from each of ``epochs`` are known: all of them, if its path is absorbed."""
    absorbed = ~np.isin(run.target[last], run.network._ends[0])
    return np.where(absorbed, len(run.source), last - epochs + 1)
