"""What is left of an edge's last use: its decay, the ceiling that it sets, and `predict`.

The references, in reference/remainders.json, come from a loop that shares no code with the library.
"""

import json
import warnings
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import noisynet_core as nc
from noisynet_core._escapes.pace import Step
from noisynet_core._networks.remainders import remainders_of
from noisynet_core._networks.walks import run_walks

REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "remainders.json").read_text())
RING = [(0, 1), (1, 2), (2, 0)]
FORK = [(0, 1), (1, 0), (1, 2), (2, 0)]
CEILING = REFERENCE["at the ceiling"]
BIAS = 0.005  # allowed in a mean, beside four standard errors; the manual promises 0.01


def is_near(mean, se, case, node=slice(None), bias=BIAS):
    wanted, wanted_se = np.array(case["mean"])[node], np.array(case["se"])[node]
    return np.all(abs(mean - wanted) < bias * wanted + 4 * np.hypot(se, wanted_se))


@settings(max_examples=15)
@given(st.floats(0.05, 2), st.integers(-300, -120), st.floats(-3, -2))
def test_an_idle_edge_decays_at_its_true_rate_over_steps_of_any_length(A, power, log_eta):
    """The path leaves node 0 along the faint edge, and waits at node 1 with long steps."""
    edges, eta = [(0, 1), (1, 2)], [10.0**power, 10**log_eta]
    network = nc.Network(edges, nu=[-0.5, 0.001], eta=eta, A=A, C=0)
    path = network.trajectory(3 * -power * np.log(10), dt=None, rng=1)
    y = abs(path.y[:, 0])
    idle = (path.p[:, 1] > 0.99) & (y < 1e-3) & (y > 1e6 * eta[0])
    slopes = np.diff(np.log(y[idle])) / np.diff(path.t[idle])
    assert np.diff(path.t[idle]).max() * (1 + A) > 2  # where the midpoint rule turns negative
    np.testing.assert_allclose(slopes, -(1 + A), rtol=0.01)


@pytest.mark.parametrize("A", [0.5, 3])
def test_a_faint_idle_edge_keeps_its_true_variance(A):
    network = nc.Network([(0, 1), (1, 0)], nu=[0.02, 0], eta=[1e-3, 1e-30], A=A)
    y = network.trajectory(200_000, dt=None, rng=1).y[100:, 1] / 1e-30
    assert abs((y**2).mean() - 1 / (2 * (1 + A))) < 4 * stats.sem(y**2)


@pytest.mark.parametrize("name", REFERENCE)
def test_an_itinerary_matches_the_plain_loop(name):
    case = REFERENCE[name]
    run = nc.Network(**case["network"]).itinerary(30_000, rng=1)
    assert is_near(run.mean_residence, run.mean_residence_se, case)
    assert (abs(run.transition_matrix - case["jumps"]) < 0.002 + 5 * run.transition_se).all()


@pytest.mark.parametrize("start", [None, 0, 2])
def test_a_short_run_does_not_count_the_visits_of_a_fresh_start(start):
    network = nc.Network(**CEILING["network"])
    run = network.itinerary(600, start=start, rng=1)
    assert len(run.source) == 600
    assert is_near(run.mean_residence, run.mean_residence_se, CEILING)
    assert run.mean_residence_se[2] < 0.04 * CEILING["mean"][2]
    assert "At node 2, the remainder" in run.notes[0]
    assert start is None or (run.source[np.diff(run.path, prepend=-1) > 0] == start).all()
    fresh = run_walks(network, np.ones(32, int), np.full(32, 18), Step(), 0.5, 1, None)
    assert fresh.mean_residence[2] > 2 * CEILING["mean"][2]


@pytest.mark.parametrize(
    ("extra", "eta"),
    [([(3, 0)], [0.03]), ([(3, 0), (0, 3)], [0.03, 1e-9]), ([(3, 0), (0, 4)], [0.03, 0.02])],
    ids=["left for good", "seldom visited", "absorbed"],
)
def test_paths_begin_at_a_start_to_which_they_do_not_return(extra, eta):
    network = nc.Network(RING + extra, nu=-0.1, eta=[0.03, 0.03, 1e-60, *eta])
    run = network.itinerary(1000, start=3, rng=1)
    assert len(run.source) == 1000
    assert (run.source[np.diff(run.path, prepend=-1) > 0] == 3).all()
    assert (run.target[:-1] == run.source[1:])[np.diff(run.path) == 0].all()


@pytest.mark.parametrize(
    ("extra", "eta", "start"),
    [((0, 3), 1e-12, None), ((0, 3), 1e-12, 2), ((3, 0), 0.03, None)],
    ids=["a leak", "a leak and a start", "a feeder"],
)
def test_paths_settle_on_a_ring_that_is_not_closed(extra, eta, start):
    network = nc.Network([*RING, extra], nu=-0.1, eta=[0.03, 0.03, 1e-300, eta])
    run = network.itinerary(3000, start=start, rng=1)
    assert is_near(run.mean_residence[2], run.mean_residence_se[2], CEILING, 2)
    assert run.mean_residence_se[2] < 0.02 * CEILING["mean"][2]


@pytest.mark.parametrize("start", [None, 0, 1])
@pytest.mark.parametrize("onward", [[], [(2, 3), (3, 2)]], ids=["absorbed", "left for good"])
def test_a_node_that_is_visited_in_bursts_keeps_its_fresh_visits(onward, start):
    """Half of the visits to node 1 are a burst's first. The rest start from a remainder."""
    eta = [0.01, 1e-60, 0.01] + [0.01] * len(onward)
    network = nc.Network([(0, 1), (1, 0), (0, 2), *onward], nu=-0.1, eta=eta)
    run = network.itinerary(4000 if not onward else 60_000, start=start, rng=1)
    fresh, later = nc.mean_escape_time(-0.1, 1e-60), 15 * run.mean_residence[0] + 14
    assert abs(run.mean_residence[1] - (fresh + later) / 2) < 4 * run.mean_residence_se[1] + 10


@pytest.mark.parametrize("nu", [-0.01, 0, 0.01])
@pytest.mark.parametrize("eta", [0.004, 0.03])
def test_the_papers_rings_have_no_remainder(nu, eta):
    ring = nc.ring(3, nu=nu, eta_cw=eta, eta_acw=eta / 2)
    assert ring.itinerary(10, rng=1).notes == ring.predict().notes == ()


@pytest.mark.parametrize("seed", range(4))
def test_a_node_that_is_said_to_have_no_remainder_has_the_visits_of_a_fresh_start(seed):
    """The noise at node 1 is lowered for as long as the network is said to have none."""
    rng = np.random.default_rng(seed)
    nu, eta = -(10 ** rng.uniform(-1.5, -0.3)), 10 ** rng.uniform(-3, -1.2)
    constants = {"A": rng.uniform(0.1, 1), "C": rng.choice([0, 2])}
    networks = (
        nc.Network(FORK, nu=nu, eta=[eta, low, low, eta], **constants)
        for low in eta * 10.0 ** -np.arange(0, 100, 0.5)
    )
    *_, network = (each for each in networks if not remainders_of(each).nodes.size)
    run, n = network.itinerary(12_000, rng=1), 5000
    fresh = run_walks(network, np.ones(n, int), np.ones(n, int), Step(), 0.5, 2, None).duration
    error = np.hypot(run.mean_residence_se[1], stats.sem(fresh))
    assert abs(run.mean_residence[1] - fresh.mean()) < 0.002 * fresh.mean() + 4 * error


@pytest.mark.parametrize("name", ["at the ceiling", "F = 0.05"])
def test_a_fixed_step_is_warned_of(name):
    """Euler's method is over 1% out here, though its usual bias at this step is smaller."""
    network = nc.Network(**REFERENCE[name]["network"] | {"eta": [1e-3, 1e-3, 1e-100]})
    with pytest.warns(RuntimeWarning, match="may bias"):
        network.itinerary(6, dt=0.02 if name == "at the ceiling" else 0.005, rng=1)


@pytest.mark.parametrize("name", [name for name in REFERENCE if name != "F = 0.05"])
def test_predict_includes_the_ceiling(name):
    case = REFERENCE[name]
    got = nc.Network(**case["network"]).predict(samples=40_000, rng=1)
    slow = int(np.argmax(case["mean"]))
    assert is_near(got.mean_residence[slow], got.mean_residence_se[slow], case, slow, 0.01)
    assert (abs(got.transition_matrix - case["jumps"]) < 0.01 + 4 * got.transition_se).all()


def test_predict_finds_a_ceiling_beside_a_well_that_cannot_be_simulated():
    """One loop in ten goes through the well, and starts the slow node afresh."""
    edges, nu = [(0, 1), (0, 2), (1, 0), (2, 0)], [-0.1, -0.1, -0.1, 0.02]

    def network(well):
        return nc.Network(edges, nu=nu, eta=[0.02, 0.0032, 1e-40, well])

    got, shallow = network(0.0017).predict(rng=1), network(0.006).itinerary(30_000, rng=2)
    assert got.mean_residence[2] > 1e15
    error = np.hypot(got.mean_residence_se[1], shallow.mean_residence_se[1])
    assert abs(got.mean_residence[1] - shallow.mean_residence[1]) < 4 * error + 5
    assert got.mean_residence[1] < 0.6 * nc.mean_escape_time(-0.1, 1e-40)


def test_the_errors_of_a_predicted_ceiling_match_the_scatter_of_repeats():
    network = nc.Network(FORK, nu=-0.2, eta=[0.02, 1e-12, 1e-12, 0.02])
    runs = [network.predict(samples=3000, rng=seed) for seed in range(30)]
    for value, error in (
        ("mean_residence", "mean_residence_se"),
        ("transition_matrix", "transition_se"),
    ):
        values, errors = (
            [np.ravel(getattr(run, name)[1])[0] for run in runs] for name in (value, error)
        )
        assert 0.6 < np.std(values, ddof=1) / np.mean(errors) < 1.6


@pytest.mark.parametrize(
    ("network", "said"),
    [
        (nc.Network(FORK, nu=0, eta=[0.02, 0.03, 0.015, 0.04], D=1.6), "D=1.6"),
        (nc.Network(permutations(range(6), 2), nu=0, eta=0.08), "other edges' noise"),
        (nc.Network(RING, nu=-0.03, eta=[1e-3, 0.15, 0.15]), "other edges' noise"),
        (nc.Network(RING, nu=-1, eta=0.01), "so short"),
        (nc.Network(RING, nu=-0.1, eta=0.03, C=0), "another C"),
    ],
)
def test_predict_says_where_its_model_fails(network, said):
    got = network.predict(samples=10_000, rng=1)
    with warnings.catch_warnings(action="ignore"):  # of jumps off the graph
        run = network.itinerary(10_000, rng=1)
    assert abs(got.mean_residence[0] / run.mean_residence[0] - 1) > 0.03
    assert any(said in note and note.split(",")[0].endswith(" 0") for note in got.notes)


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_a_prediction_with_no_note_is_within_3_percent(seed):
    rng = np.random.default_rng(seed)
    usual = {"A": 0.5, "C": 2, "D": 10, "E": 5, "F": 2}
    constants = {name: value * 1.3 ** rng.uniform(-1, 1) for name, value in usual.items()}
    eta = 10 ** rng.uniform(-2.5, -1.5) * rng.uniform(0.3, 1, 4)
    network = nc.Network(FORK, nu=eta.max() * rng.uniform(-4, 0.5), eta=eta, **constants)
    got, run = network.predict(rng=1), network.itinerary(20_000, rng=2)
    allowed = 0.03 * run.mean_residence + 4 * run.mean_residence_se
    assert got.notes or (abs(got.mean_residence - run.mean_residence) < allowed).all()


def test_a_masked_value_is_not_taken_as_a_number():
    with pytest.raises(ValueError, match="eta has masked values"):
        nc.Network(RING, nu=0, eta=np.ma.masked_equal([0.01, 0.02, 0.03], 0.02))
