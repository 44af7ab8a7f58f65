"""A large graph is drawn with few crossings, and a small one or a ring stays on its circle."""

import itertools

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import noisynet_core as nc


def drawn(graph):
    """The network, and the centres and radius of its discs."""
    network = nc.Network(graph, nu=0, eta=0.01)
    ax = nc.plots.graph(network, ax=Figure().add_subplot())
    discs = [patch for patch in ax.patches if isinstance(patch, Circle)]
    return network, np.array([disc.center for disc in discs]), discs[0].radius


def crossings(network, centres):
    count = 0
    for one, other in itertools.combinations({frozenset(edge) for edge in network._ends.T}, 2):
        (a, b), (c, d) = centres[list(one)], centres[list(other)]
        if not one & other and abs(np.linalg.det(sides := np.c_[b - a, c - d])) > 1e-12:
            count += (abs(np.linalg.solve(sides, c - a) - 0.5) < 0.5).all()
    return count


@pytest.mark.parametrize(
    ("graph", "most"),
    [
        (nx.gnm_random_graph(30, 60, 1, directed=True), 80),  # over 500 on the circle
        (nx.grid_2d_graph(5, 6).to_directed(), 0),
        (nx.disjoint_union(nx.balanced_tree(2, 3), nx.empty_graph(2)).to_directed(), 0),
    ],
)
def test_a_large_graph_has_few_crossings_and_separate_discs(graph, most):
    network, centres, radius = drawn(graph)
    assert crossings(network, centres) <= most
    assert min(itertools.starmap(np.hypot, gaps(centres))) > 3 * radius > 0.1


def gaps(centres):
    return [a - b for a, b in itertools.combinations(centres, 2)]


@pytest.mark.parametrize(
    "graph",
    [nx.gnm_random_graph(12, 24, 1, directed=True), nx.cycle_graph(30, nx.DiGraph)],
)
def test_a_small_graph_and_a_ring_go_clockwise_round_the_circle(graph):
    places = drawn(graph)[1] @ [1, 1j]
    np.testing.assert_allclose(places[1:] / places[:-1], np.exp(-2j * np.pi / len(places)))
