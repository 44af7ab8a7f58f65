"""Where what is left of an edge's last use may start its next escape, and how to sample there.

While the path is elsewhere, an edge's variable decays at the rate 1 + A. If it has not sunk to its
noise when the path returns, this *remainder* starts the escape. The visit is then shorter than one
from a fresh start, where every edge is at 0, and less noise does not lengthen it. Sizes are
counted in e-folds below 1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._escapes.effort import rough_log_time
from noisynet_core._itineraries.itinerary import Itinerary
from noisynet_core._itineraries.paths import joined, visits_of
from noisynet_core._networks.equations import Equations, effective_nu

REMAINDER = (
    "the remainder of an edge's last use may start the next escape. If so, less noise does not "
    "lengthen the visit, and a choice of exits tends to repeat itself, perhaps for so long that "
    "their probabilities depend on how the paths began"
)
_MOST_JUMPS = 100
_MOST_DISTANCES = 25_000_000  # between nodes, to be held at once
_SHORTEST_WALK = 24  # visits


@dataclass(frozen=True, eq=False)
class Remainders:
    """A cautious account of a network's remainders. The arrays have an entry for each node."""

    network: Equations
    depth: Floats  # a remainder below this does not matter to the node's exits
    least_decay: Floats  # of the other nodes' edges, in all but about one in 200 of its visits

    @cached_property
    def nodes(self) -> Ints:
        """The nodes to which a path may return before its remainder has died."""
        source, target = self.network._ends[:, self.network.eta > 0]
        decay = np.full(len(self.depth), np.inf)  # during the next visit, which every return has
        np.minimum.at(decay, source, self.least_decay[target])
        nodes = np.flatnonzero(decay < self.depth)
        if not 0 < len(nodes) * len(decay) <= _MOST_DISTANCES:
            return nodes
        for j, decays in zip(nodes, self._decays_from(nodes), strict=True):
            decay[j] = decays[source[target == j]].min(initial=np.inf)  # during a whole return
        return np.flatnonzero(decay < self.depth)

    @cached_property
    def jumps(self) -> int:
        """The most jumps in a return that leaves a remainder, if any of the nodes has one."""
        return min(
            math.floor(self.depth[self.nodes].max() / self.least_decay.min()) + 1, _MOST_JUMPS
        )

    @property
    def walk_length(self) -> int:
        """So many visits hold several such returns, and after them a fresh start is forgotten."""
        return max(3 * self.jumps, _SHORTEST_WALK)

    def _decays_from(self, nodes: Ints) -> Floats:
        """For each of ``nodes``, the least decay from leaving it to leaving each other node."""
        source, target = self.network._ends[:, self.network.eta > 0]
        links = csr_array((self.least_decay[target], (source, target)), shape=2 * self.depth.shape)
        return csgraph.dijkstra(links, indices=nodes, limit=self.depth[nodes].max())

    def surroundings(self, node: int) -> tuple[Equations, Ints]:
        """The part of the network in which the node's remainders live, and that part's nodes.

        The nodes at its rim have no way out. Each ν makes up for the idle edges that are left out.
        """
        network, is_near = self.network, self._decays_from(np.array([node]))[0] < self.depth[node]
        kept = np.flatnonzero(is_near[network._ends[0]])
        nodes = np.unique(network._ends[:, kept])
        part = Equations(
            tuple(network.nodes[j] for j in nodes),
            tuple(network.edges[k] for k in kept),
            network.nu[kept],
            network.eta[kept],
            **network._constants,
        )
        return replace(part, nu=part.nu + effective_nu(network)[kept] - effective_nu(part)), nodes


def remainders_of(network: Equations) -> Remainders:
    """How deep each node's exits start from, and how far the others decay during its visits."""
    n, source, nu = len(network.nodes), network._ends[0], effective_nu(network)
    wait = np.exp(np.minimum(rough_log_time(nu, network.eta), 600))
    rate = np.maximum(abs(nu) + network.eta, 1e-100)
    # A short wait: a saddle's times have a spread of 1/|ν|, and a well's are exponential.
    at_saddle = np.maximum(wait / 4, wait - 2 / rate)
    short = np.where(nu < 0, at_saddle, np.maximum(0.25 / rate, 0.003 * wait))
    node_wait, node_short = np.full((2, n), 1e300)
    growth, node_rate = np.zeros(n), np.full(n, 1e-100)
    for values, each in (node_wait, wait), (node_short, short):
        np.minimum.at(values, source, each)
    for values, each in (growth, -nu), (node_rate, rate):
        np.maximum.at(values, source, np.where(network.eta > 0, each, 0))
    # An exit grows through the whole wait, to the size at which its cubic term takes over.
    depth = growth * node_wait + 0.5 * np.log(2 / node_rate)
    # The passage adds its time, and inhibits the other edges. Both count for less at a large |ν|.
    passage = (2 * (1 + network.A) + 1.5 * min(network.C, 2)) / (1 + growth) ** 2
    usual = Remainders(network, depth, (1 + network.A) * node_short + passage)
    if not usual.nodes.size:
        return usual
    # A remainder may cut a visit short, but leaves at least one passage's decay to be made up.
    with np.errstate(divide="ignore"):
        shortest = np.minimum(node_short, passage / growth)
    node_short[usual.nodes] = shortest[usual.nodes]
    return Remainders(network, depth, (1 + network.A) * node_short + passage)


def typical_visits(
    remainders: Remainders, node: int, size: int, walk: Callable[[int, int], Itinerary]
) -> Itinerary:
    """At least ``size`` visits to a node as a long path would make them, however rare they are.

    ``walk(paths, visits)`` simulates so many paths from the node, with so many visits each. The
    visit that follows a typical one is typical too. So each visit to the node is traded for the
    next one on its path. If there is none, and there was room for it, then the remainders would
    have died before the next return, and the path's fresh first visit stands in.
    """
    length, parts, found, paths = remainders.walk_length, [], 0, 0
    while found < size:
        each = found / paths if found else length / 3
        count = max(math.ceil((size - found) / each), 16)
        run = walk(count, length)
        here = np.flatnonzero(run.source == node)
        path = run.path[here]
        is_last = np.diff(path, append=-1) != 0
        following = np.where(is_last, here[np.searchsorted(path, path)], np.roll(here, -1))
        kept = np.sort(following[here % length < length - remainders.jumps])
        parts.append(visits_of(run, kept))
        found, paths = found + len(kept), paths + count
    return joined(parts)
