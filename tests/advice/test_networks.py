"""The remedies that networks and their results offer."""

import math
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import noisynet_core as nc
from noisynet_core import Network

BOTH_WAYS = [(1, 2), (2, 1)]
SHUFFLED = pd.Series([0.01, 0.02], index=[1, 0])
TAIL = Network([(0, 1), (1, 2), (2, 1)], nu=-0.1, eta=[0.03, 1e-30, 0.03])
FORK = Network([(0, 1), (0, 2)], nu=0, eta=0.03)
NUMBER = r"(\d[\d.e-]*)"


def ring(nu=0, eta=0.03, n=3, **constants):
    return nc.ring(n, nu=nu, eta_cw=eta, **constants)


def graph(edges, eta=0.03, **options):
    return Network(edges, nu=0, eta=eta, **options)


def bypass(eta):
    """Two nodes, and a third that only an edge with this noise leads to."""
    return graph([(0, 1), (1, 0), (1, 2), (2, 0)], [0.03, 0.03, eta, 0.03])


def agrees(network, epochs=600, **options):
    """Whether an itinerary has the predicted times, which are good to 3% or so."""
    run, wanted = network.itinerary(epochs, rng=1, **options), network.predict().mean_residence
    return (abs(run.mean_residence - wanted) < 4 * run.mean_residence_se + 0.05 * wanted).all()


def is_one_escape(nu, eta):
    """Whether a ring's predicted time is roughly that of its edges' escapes."""
    found = ring(nu, eta).predict().mean_residence[0]
    return math.log(found) == approx(nc.log_mean_escape_time(nu, eta), rel=0.1)


def stays_finite(network, dt, inputs=None):
    return np.isfinite(network.trajectory(2, dt=dt, inputs=inputs, stride=10, rng=1).x).all()


def push(size):
    return [0], np.full((1, 3), size)


def goes_round(run):
    pairs = Counter(zip(run.source.tolist(), run.target.tolist(), strict=True))
    return all(target == (source + 1) % len(run.network.nodes) for source, target in pairs)


ROWS = [
    (
        r"pass graph.to_directed\(\)",
        lambda: graph(nx.path_graph([1, 2])),
        lambda: list(graph(nx.path_graph([1, 2]).to_directed()).edges) == BOTH_WAYS,
    ),
    ("give at least one", lambda: graph([]), lambda: graph([(1, 2)]).nodes == (1, 2)),
    ("give each edge once", lambda: graph(BOTH_WAYS * 2), lambda: agrees(graph(BOTH_WAYS))),
    (
        "remove it, and lower the node's noise for a longer residence time",
        lambda: graph([(1, 1), *BOTH_WAYS]),
        lambda: np.diff(graph(BOTH_WAYS, [0.01, 0.03]).predict().mean_residence) < 0,
    ),
    (
        r"pass eta.to_numpy\(\)",
        lambda: graph(BOTH_WAYS, SHUFFLED),
        lambda: graph(BOTH_WAYS, SHUFFLED.to_numpy()).eta.tolist() == [0.01, 0.02],
    ),
    (
        r"check \(2, 1\), or give a plain list",
        lambda: graph(BOTH_WAYS, {(1, 2): 0.01}),
        lambda: graph(BOTH_WAYS, {(2, 1): 0.02, (1, 2): 0.01}).eta.tolist() == [0.01, 0.02],
        lambda: graph(BOTH_WAYS, [0.01, 0.02]).eta.tolist() == [0.01, 0.02],
    ),
    (
        "see network.edges",
        lambda: ring().threshold(2, 1),
        lambda: ring(0.01).threshold(*ring().edges[0]) == approx(0.005**0.5, rel=0.02),
    ),
    (
        "no threshold.*use a smaller nu",
        lambda: ring(0.3, E=30).threshold(1, 2),
        lambda: ring(0.001, E=30).threshold(1, 2) == approx(0.0005**0.5, rel=0.05),
    ),
    *(
        ("use a smaller nu, or the default constants", network.predict, lambda: agrees(ring()))
        for network in (ring(0.45, 0.1), ring(E=0.01))
    ),
    (
        f"and {NUMBER} is usual",
        lambda: ring().itinerary(10, tolerance=0.8),
        lambda tolerance: agrees(ring(), tolerance=tolerance),
    ),
    *(
        (
            f"{fault}.*use tolerance={NUMBER}, or less noise",
            lambda tolerance=tolerance: ring(0, 0.1).itinerary(300, tolerance=tolerance, rng=1),
            lambda usual: goes_round(ring(0, 0.1).itinerary(300, tolerance=usual, rng=1)),
            lambda _, tolerance=tolerance: goes_round(
                ring(0, 0.02).itinerary(300, tolerance=tolerance, rng=1)
            ),
        )
        for fault, tolerance in [("jitter", 0.09), ("follow no edge", 0.11)]
    ),
    (
        "missed; use less noise$",  # no tolerance is large enough
        lambda: ring(0, 0.4).itinerary(300, tolerance=0.7, rng=1),
        lambda: goes_round(ring(0, 0.1).itinerary(300, tolerance=0.7, rng=1)),
    ),
    (
        f"use tolerance={NUMBER} and less noise",
        lambda: ring(0, 0.3).itinerary(300, tolerance=0.2, rng=1),
        lambda usual: goes_round(ring(0, 0.1).itinerary(300, tolerance=usual, rng=1)),
    ),
    *(
        (
            "a nu nearer 0 or the default constants",
            lambda n=n: n.itinerary(4),
            lambda: agrees(ring()),
        )
        for n in (ring(-80), ring(E=0.01))
    ),
    (
        f"unstable.*Use dt={NUMBER} or less",
        lambda: ring(F=10).trajectory(10),
        lambda dt: (
            ring(F=10).trajectory(500, dt=dt, rng=1).recording().state[:4].tolist() == [0, 1, 2, 0]
        ),
    ),
    (
        f"may bias.*leave dt out, or use dt={NUMBER} or less",
        lambda: ring(-0.1).itinerary(10, dt=0.07),
        lambda _: agrees(ring(-0.1)),
        lambda dt: agrees(ring(-0.1), dt=dt),
    ),
    *(
        (
            f"blew up.*Use dt={NUMBER} or less",
            lambda network=network, inputs=inputs: network.trajectory(20, inputs=inputs, rng=1),
            lambda dt, network=network, inputs=inputs: stays_finite(network, dt, inputs),
        )
        for network, inputs in [
            (ring(-80), None),
            (ring(0, 30), None),
            (ring(eta_p=10), None),
            (ring(), push(1e4)),
        ]
    ),
    (
        "Shorten the duration",
        lambda: ring().trajectory(1e15, stride=10**12),
        lambda: ring().trajectory(10).t[-1] == approx(10),
    ),
    (
        "raise stride, or use itinerary",
        lambda: ring(n=5000).trajectory(2600),
        lambda: len(ring().trajectory(2600, stride=1000).t) == 53,
        lambda: agrees(ring()),
    ),
    (
        "Use Network.predict.*or raise eta or lower nu",
        lambda: ring(0.05, 0.003).itinerary(10),
        lambda: is_one_escape(0.05, 0.003),
        lambda: agrees(ring(0.05, 0.02)),
        lambda: agrees(ring(0, 0.003)),
    ),
    (
        r"\. Raise eta, or lower nu",
        lambda: ring(0.05, 0.0005).itinerary(10),
        lambda: agrees(ring(0.05, 0.02)),
        lambda: agrees(ring(-0.01, 0.0005)),
    ),
    (
        "double precision.*Use Network.predict",
        lambda: ring(0, 1e-14, eta_p=0).itinerary(10),
        lambda: (
            ring(0, 1e-14, eta_p=0).predict().mean_residence[0]
            == approx(nc.mean_escape_time(0, 1e-14), rel=0.01)
        ),
    ),
    ("Give one of its edges some noise", lambda: ring(0, 0).itinerary(9), lambda: agrees(ring())),
    (
        "lower eta on the other nodes' edges",
        lambda: ring(0, 1).itinerary(10),
        lambda: agrees(ring()),
    ),
    (
        "lower eta on the other nodes' edges",
        lambda: graph(BOTH_WAYS, [0.0005, 0.15]).itinerary(10),
        lambda: agrees(graph(BOTH_WAYS, [0.0005, 0.01])),
    ),
    (
        "raise eta, lower nu, or compare single exits with log_mean_escape_time",
        ring(0.05, 0.0005).predict,
        lambda: is_one_escape(0.05, 0.003),
        lambda: is_one_escape(0.01, 0.0005),
        lambda: nc.log_mean_escape_time(0.05, 0.0005) == approx(2500, rel=0.05),
    ),
    *(
        (
            f"{doubt}[^\n]*; use itinerary to check",
            network.predict,
            lambda network=network: network.itinerary(90, rng=1).visits.all(),
        )
        for doubt, network in [
            ("outside the range", ring(D=3)),
            ("too high for the model", ring(0, 0.16)),
            ("so short", ring(-0.5)),
            ("other edges' noise", ring(0, 0.045, 30)),
            ("nu is above", ring(0.12, 0.05)),
        ]
    ),
    (
        "compare it with itinerary at a noise that gives shorter visits",
        ring(0.12, 0.005).predict,
        lambda: agrees(ring(0.12, 0.05)),
    ),
    ("predict a part of the graph", ring(n=5001).predict, lambda: agrees(ring())),
    (
        "count the pairs in .source and .target",
        lambda: ring(-0.1, 0.001, 5001).itinerary(2, rng=1).transition_matrix,
        lambda: goes_round(ring(-0.1, 0.001, 5001).itinerary(2, rng=1)),
    ),
    (
        "start at a node that has one",
        lambda: FORK.itinerary(10, start=1),
        lambda: FORK.itinerary(10, start=0).visits[0] == 10,
    ),
    (
        "Leave start out",
        lambda: TAIL.itinerary(100, start=0, rng=1),
        lambda: (
            TAIL.itinerary(100, rng=1).mean_residence[1] < nc.mean_escape_time(-0.1, 1e-30) / 1.5
        ),
    ),
    (
        "never left.*simulate more visits, or start there",
        lambda: bypass(0.01).itinerary(4, start=0, rng=1).mean_residence,
        lambda: agrees(bypass(0.01), 3000, start=0),
        lambda: bypass(0.01).itinerary(4, start=2, rng=1).visits[2],
    ),
    *(
        (
            "simulate more visits, or give the rarest jumps more noise",
            lambda eta=eta: bypass(eta).itinerary(3, rng=1).visit_frequencies,
            lambda: (
                bypass(0.01).itinerary(3000, rng=1).visit_frequencies[2] == approx(0.03, abs=0.015)
            ),
            lambda: (
                bypass(0.03).itinerary(3000, rng=1).visit_frequencies
                == approx([0.4, 0.4, 0.2], abs=0.03)
            ),
        )
        for eta in (0.01, 0)
    ),
    (
        "simulate more visits, or use a shorter word",
        lambda: ring().itinerary(16, rng=1).word_probability([1, 2, 3] * 3),
        lambda: ring().itinerary(400, rng=1).word_probability([1, 2, 3] * 3).value == approx(1 / 3),
        lambda: ring().itinerary(16, rng=1).word_probability([1, 2]).value == approx(1 / 3),
    ),
    (
        "give at least one node label",
        lambda: ring().itinerary(16, rng=1).word_probability([]),
        lambda: ring().itinerary(16, rng=1).word_probability([1]).value == approx(1 / 3),
    ),
    (
        "give one for each of 3 nodes",
        lambda: nc.plots.graph(ring(), node_states="ab", ax=axes()),
        lambda: len(nc.plots.graph(ring(), node_states="aab", ax=axes()).texts) == 2,
    ),
]


def axes():
    return Figure().add_subplot()


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_the_remedy_works(follow, row):
    follow(*row)


def test_a_word_that_goes_on_from_an_absorbing_node_needs_no_more_visits():
    assert FORK.itinerary(100, rng=1).word_probability([1, 0]) == (0, 0)
