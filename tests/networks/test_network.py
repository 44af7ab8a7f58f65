"""The construction: its equations, its inputs, its trajectories and its thresholds."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import noisynet_core as nc
from noisynet_core._engine import normals, simd

PAIRS = st.tuples(st.integers(0, 5), st.integers(0, 5)).filter(lambda pair: pair[0] != pair[1])
GRAPHS = st.lists(PAIRS, min_size=1, max_size=12, unique=True)


def test_drift_of_the_ring_written_out():
    x = np.random.default_rng(0).normal(size=9)
    (p1, p2, p3), (y1, _, y3, y4, _, y6) = p, y = x[:3], x[3:]
    P2, P4, Y2 = sum(p**2), sum(p**4), sum(y**2)
    dp1 = p1 * (2 * (1 - P2) + 10 * (p1**2 * P2 - P4))
    dp1 += 4 * (-(y1**2) * p1 * p2 - y6**2 * p1 * p3 + y3**2 * p3**2 + y4**2 * p2**2)
    dy4 = -y4 * ((y4**2 - 1) ** 2 + 0.5 - 1.49 * p2**2 + 2 * (Y2 - y4**2))
    drift = nc.ring(3, nu=0.01, eta_cw=0, eta_acw=0).drift(x)
    assert drift[[0, 6]] == pytest.approx([dp1, dy4])


@given(GRAPHS, st.floats(-0.1, 0.1))
def test_nodes_are_equilibria_whose_exits_have_eigenvalue_minus_nu(edges, nu):
    network = nc.Network(edges, nu=nu, eta=0)
    n, basis = len(network.nodes), np.eye(len(network.nodes) + len(edges))
    assert not network.drift(basis[:n]).any()
    for k, (source, _) in enumerate(edges):
        x = basis[network.nodes.index(source)] + 1e-7 * basis[n + k]
        assert network.drift(x)[n + k] / 1e-7 == pytest.approx(-nu, abs=1e-9)


@given(GRAPHS, st.integers(0, 1000))
def test_a_trajectory_is_euler_maruyama_on_the_drift(edges, seed):
    rng = np.random.default_rng(seed)
    nu, eta = rng.uniform(-0.5, 0.1, len(edges)), rng.uniform(0, 0.1, len(edges))
    network = nc.Network(edges, nu=nu, eta=eta, A=0.6, C=2.1, D=9, E=3.9, F=2.2)
    run, n = network.trajectory(20, dt=0.02, rng=seed), len(network.nodes)
    x = np.hstack([run.p, run.y])
    noise = simd.rows(x.size + x.size % 2, np.float32)
    normals.draw(simd.rows(4, np.uint64), normals.new_key(np.random.default_rng(seed)), 0, noise, 1)
    kicks = noise[: x.size, 0].astype(float).reshape(x.shape)[:-1]
    by_source = np.argsort([network.nodes.index(source) for source, _ in edges], kind="stable")
    kicks[:, n + by_source] = kicks[:, n:] * eta[by_source]
    kicks[:, :n] *= 1e-3
    expected = x[:-1] + network.drift(x[:-1]) * 0.02 + kicks * 0.02**0.5
    np.testing.assert_allclose(x[1:], expected, atol=1e-12)


def test_stride_start_and_observable():
    network = nc.ring(3, nu=0, eta_cw=0.03)
    whole, thin = (network.trajectory(9000, start=2, rng=1, stride=k) for k in (1, 7))
    np.testing.assert_array_equal(whole.p[::7], thin.p)
    assert whole.t[-1] == pytest.approx(9000)
    assert whole.observable[0] == 2
    assert np.median(abs(whole.observable - whole.observable.round())) < 0.01


def test_graphs_and_values_in_every_form():
    graph = nx.DiGraph([("b", "a"), ("a", "b")])
    graph.add_node("alone")
    network = nc.Network(graph, nu=0, eta={("a", "b"): 0.1, ("b", "a"): 0.2})
    assert (network.nodes, list(network.eta)) == (("b", "a", "alone"), [0.2, 0.1])
    assert nc.Network(np.array([[2, 1]]), nu=0, eta=0, nodes=[1, 2]).nodes == (1, 2)
    assert nc.ring(3, nu=0, eta_cw=1, eta_acw=2).edges[::3] == ((1, 2), (2, 1))
    with pytest.raises(AttributeError):
        network.eta_p = 1


@pytest.mark.parametrize(
    ("graph", "eta", "message"),
    [
        (nx.complete_graph(3, nx.DiGraph), [0.1] * 5, r"5 values.*6"),
        ([(1, 2)], np.nan, "eta.*nan"),
        ([(1, 2)], -0.1, "eta.*-0.1"),
        ([(1, 2)], {(2, 1): 0.1}, "keys"),
        ([(1, 1)], 0.1, r"\(1, 1\).*self-loop"),
        ([(1, 2), (1, 2)], 0.1, r"\(1, 2\).*repeated"),
        (nx.MultiDiGraph([(1, 2), (1, 2)]), 0.1, "repeated"),
        ([], 0.1, "empty"),
        ([(1, 2, 3)], 0.1, "pair"),
        (nx.path_graph(3), 0.1, "to_directed"),
    ],
)
def test_bad_graphs(graph, eta, message):
    with pytest.raises(ValueError, match=message):
        nc.Network(graph, nu=0, eta=eta)


def test_a_trajectory_too_big_for_memory_is_refused():
    with pytest.raises(ValueError, match="stride"):
        nc.ring(3, nu=0, eta_cw=0.03).trajectory(1e9)


def test_labels_stay_text():
    network = nc.Network([("<b>$x$", "\x1b[2J")], nu=0, eta=0.05)
    for shown in (network, network.trajectory(1), network.itinerary(10, rng=0)):
        assert "<b>" not in shown._repr_html_()
        assert "\x1b" not in repr(shown)


@pytest.mark.parametrize("nu", [0.01, 0.1])
def test_threshold_is_the_smallest_kick_that_works(nu):
    network = nc.Network([(1, 2)], nu=nu, eta=0)
    size = network.threshold(1, 2)

    def arrives(radius, angle):
        start = [1 + radius * np.sin(angle), 0, radius * np.cos(angle)]
        path = solve_ivp(
            lambda _, x: network.drift(x), (0, 8 / nu), start, "LSODA", rtol=1e-8, atol=1e-11
        )
        return path.y[1, -1] > 0.9

    angles = np.linspace(0, 1.5 * size, 7)
    assert any(arrives(1.0005 * size, angle) for angle in angles)
    assert not any(arrives(0.9995 * size, angle) for angle in angles)


def test_heteroclinic_closed_and_missing_connections():
    assert nc.ring(3, nu=-0.01, eta_cw=0).threshold(1, 2) == 0
    with pytest.raises(ValueError, match=r"nu=1\.2"):
        nc.ring(3, nu=1.2, eta_cw=0).threshold(1, 2)
    with pytest.raises(ValueError, match="not an edge"):
        nc.ring(3, nu=0.01, eta_cw=0).threshold(2, 1)
