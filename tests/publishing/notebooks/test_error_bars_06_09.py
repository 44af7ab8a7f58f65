"""The standard errors that Chapters 0, 6 and 9 show, against the scatter of repeats."""

import numpy as np
import pytest

import noisynet_core as nc
from noisynet_core._publishing.chapter.graphs import statistics
from noisynet_core._publishing.chapter.graphs.parameters import read_network
from tests.publishing.notebooks.chapter_code import definitions


def scatter_over_error(values, errors):
    """Pooled over the columns that have an error. Each row is a repeat."""
    values, errors = np.array(values, float), np.array(errors, float)
    variances = np.mean(errors**2, axis=0)
    sampled = variances > 0
    return np.sqrt(np.mean(values.var(axis=0, ddof=1)[sampled] / variances[sampled]))


@pytest.mark.parametrize(
    ("graph", "nu"),
    [
        ("1->2->3->4->1, 2->1, 1->3, 4->3", 0),
        ("S->A->B<->C->end, X<->Y", -0.01),
        ("A->C: 0.1, A->B: 0.05, B->A, C->A: 1e-6, C->B: 1e-5", -0.1),
    ],
    ids=["plain", "sink-and-parts", "remainders"],
)
def test_the_tables_of_a_graph(graph, nu):
    network, _ = read_network(graph, "", nu, 0.03)
    runs = [network.itinerary(1000, rng=seed) for seed in range(60)]
    for table, column in (
        (statistics.node_table, "mean_residence"),
        (statistics.edge_table, "probability"),
    ):
        tables = [table(network, run) for run in runs]
        ratio = scatter_over_error([t[column] for t in tables], [t[f"{column}_se"] for t in tables])
        assert 0.8 < ratio < 1.25


@pytest.mark.parametrize("idle_edges", [True, False])
def test_the_mean_over_all_nodes_of_a_complete_graph(idle_edges):
    crowded = definitions("09", epochs=800)["crowded"]
    points = [crowded(6, 0.8, seed, idle_edges) for seed in range(100)]
    ratio = scatter_over_error([[p["T"]] for p in points], [[p["T_se"]] for p in points])
    assert 0.8 < ratio < 1.25


def test_a_verification_against_a_longer_run_of_the_same_network():
    """A verification stops once it has passed, which could make its errors too small."""
    chain = nc.MarkovChain("abc", [[0, 0.7, 0.3], [0.4, 0, 0.6], [0.5, 0.5, 0]], [1, 2, 1])
    scores = []
    for seed in range(10):
        design = nc.realise(chain, probability_tolerance=0.08, residence_tolerance=0.16, rng=seed)
        runs = design.achieved, design.network.itinerary(10_000, rng=seed)
        for table, column in (
            (statistics.node_table, "mean_residence"),
            (statistics.edge_table, "probability"),
        ):
            shown, longer = (table(design.network, run) for run in runs)
            error = np.hypot(shown[f"{column}_se"], longer[f"{column}_se"])
            scores += list((shown[column] - longer[column]) / error)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3
