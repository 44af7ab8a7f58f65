"""Places in the plane for the nodes of a graph that would be a tangle round a circle.

A place is a complex number. Kamada and Kawai's method makes distances in the plane follow those in
the graph, but lets edges cross and run through nodes. So each node in turn then moves to the best
of some places nearby.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._itineraries.graph import adjacency

Places = NDArray[np.complex128]

_FEWEST_NODES, _MOST_NODES = 13, 200  # a smaller graph is clear anyway, and a larger one never is
_MOST_LINKS_PER_NODE = 3  # a denser graph crosses itself however it is drawn
_WORTH_LEAVING = 0.75  # the share of the circle's crossings that may remain
_MOVES, _CANDIDATES = 600, 40  # in all, and for each move
_NODE_ROOM, _EDGE_ROOM = 0.75, 0.33  # distances that a node keeps, in lengths of a typical edge
_NODE_WEIGHT, _EDGE_WEIGHT, _STRESS_WEIGHT = 30.0, 8.0, 0.6  # costs, where a crossing costs 1


def untangled(circle: Places, ends: Ints) -> Places | None:
    """Places within 1 of the origin, or None unless far fewer links cross than on the circle."""
    if not _FEWEST_NODES <= (n := len(circle)) <= _MOST_NODES or not ends.size:
        return None
    links = np.unique(np.sort(ends, axis=0), axis=1)
    if links.shape[1] > _MOST_LINKS_PER_NODE * n or not (before := crossings(circle, links)):
        return None
    places = _spread(circle, links)
    if crossings(places, links) > _WORTH_LEAVING * before:
        return None
    places -= places.mean()
    return places / abs(places).max()


def crossings(places: Places, links: Ints) -> int:
    """The number of pairs of straight links that cross."""
    start, end = places[links]
    return int(_cross(start[:, None], end[:, None], start, end).sum()) // 2


def least_distance(places: Places) -> float:
    return float(abs(places - places[:, None])[np.triu_indices(len(places), 1)].min())


def _spread(circle: Places, links: Ints) -> Places:
    import networkx as nx

    n, rng = len(circle), np.random.default_rng(0)  # so that a graph always looks the same
    hops = csgraph.shortest_path(adjacency(links[0], links[1], n), directed=False, unweighted=True)
    hops = np.minimum(hops, hops[np.isfinite(hops)].max() + 1)  # separate parts lie side by side
    # Classical scaling gives a start that is not folded. The circle parts nodes that it would join.
    centred = np.eye(n) - 1 / n
    sizes, axes = np.linalg.eigh(-centred @ hops**2 @ centred / 2)
    rough = axes[:, -2:] * np.sqrt(abs(sizes[-2:])) @ [1, 1j] + 0.1 * circle
    start = {j: (z.real, z.imag) for j, z in enumerate(rough)}
    wanted = {j: dict(enumerate(row)) for j, row in enumerate(hops)}
    found = nx.kamada_kawai_layout(nx.empty_graph(n), dist=wanted, pos=start)
    places = np.array([complex(*found[j]) for j in range(n)])
    places /= np.median(abs(places[links[0]] - places[links[1]]))
    for move in range(_MOVES):
        node, reach = move % n, 1.0 - 0.8 * move / _MOVES
        steps = reach * rng.standard_normal((_CANDIDATES, 2)) @ [1, 1j]
        candidates = places[node] + np.append(0, steps)
        places[node] = candidates[_costs(candidates, node, places, links, hops[node]).argmin()]
    return places


def _costs(candidates: Places, node: int, places: Places, links: Ints, hops: Floats) -> Floats:
    """How unclear the drawing is around a node, at each of its candidate places."""
    is_own, others = (links == node).any(axis=0), np.flatnonzero(hops > 0)
    neighbours = links[:, is_own].sum(axis=0) - node
    start, end = places[links[:, ~is_own]]
    here, far_end = candidates[:, None, None], places[neighbours, None]
    distance = abs(candidates[:, None] - places[others]).astype(np.float64)
    on_own_links = _overlap(_distance_to_link(places[others], here, far_end), _EDGE_ROOM)
    on_own_links *= others != neighbours[:, None]
    on_other_links = _overlap(_distance_to_link(here[:, 0], start, end), _EDGE_ROOM)
    return (
        _cross(here, far_end, start, end).sum(axis=(1, 2))
        + _NODE_WEIGHT * _overlap(distance, _NODE_ROOM).sum(axis=1)
        + _EDGE_WEIGHT * (on_own_links.sum(axis=(1, 2)) + on_other_links.sum(axis=1))
        + _STRESS_WEIGHT * ((distance / hops[others] - 1) ** 2).sum(axis=1)
    )


def _overlap(distance: Floats, room: float) -> Floats:
    return np.maximum(1 - distance / room, 0)


def _distance_to_link(point: Places, start: Places, end: Places) -> Floats:
    along = ((point - start) / (end - start)).real.clip(0, 1)
    return abs(start + along * (end - start) - point)


def _cross(a: Places, b: Places, c: Places, d: Places) -> NDArray[np.bool_]:
    """Whether the link from a to b crosses that from c to d. Sharing an end is no crossing."""

    def separates(start: Places, end: Places, one: Places, other: Places) -> NDArray[np.bool_]:
        across = np.conj(end - start)
        return ((one - start) * across).imag * ((other - start) * across).imag < -1e-12

    return separates(a, b, c, d) & separates(c, d, a, b)
