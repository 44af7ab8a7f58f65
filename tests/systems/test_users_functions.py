"""The user's function is the standard: its errors get through, and its globals are not mistaken."""

import math
import pickle
import types
import warnings

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import noisynet_core as nc
from noisynet_core._engine import runge_kutta
from noisynet_core._engine.scheduling import BlowUp
from noisynet_core._engine.simd import LANES
from noisynet_core._systems import running
from noisynet_core._tracing.lane_function import lane_function
from noisynet_core._tracing.regions import traced_region

PROBES = np.linspace(-1, 1, 20)[:, None]
SIDES = {"left": lambda x: x[0] < -0.5, "right": lambda x: x[0] > 0.5}
LEVEL, SETTINGS = 1.0, {"level": 1.0}


class OffTheTable(Exception):
    pass


@pytest.fixture(autouse=True)
def _quietly():
    with warnings.catch_warnings(action="ignore"):
        yield


def wells(x):
    return x - x**3


def tabulated(edge, beyond):
    def drift(x):
        return wells(x) if abs(float(x[0])) < edge else beyond(x)

    return drift


def off_the_table(_):
    raise OffTheTable("no such entry")


def with_a_root(x):
    return [x[0] - x[0] ** 3 + 0 * math.sqrt(1.3**2 - x[0] ** 2)]


RUNS = {
    "trajectory": lambda system: system.trajectory(300, rng=1),
    "itinerary": lambda system: system.itinerary(50, rng=1),
    "first_passage": lambda system: system.first_passage(50, to=system.nodes[1], rng=1),
}


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize(
    ("drift", "error", "words"),
    [
        (tabulated(1.3, off_the_table), OffTheTable, "no such entry"),
        (with_a_root, ValueError, "math domain error|nonnegative"),  # which is compiled
    ],
)
def test_an_exception_that_a_path_meets_is_raised_as_itself(run, drift, error, words):
    with pytest.raises(error, match=words) as caught:
        RUNS[run](nc.System(drift, SIDES, eta=1.5, x0=[-1]))
    assert type(caught.value) is error and "The drift fail" in caught.value.__notes__[0]


def test_an_exception_that_splitting_meets_is_raised_as_itself():
    with pytest.raises(ValueError, match=r"math domain error|nonnegative"):
        nc.System(with_a_root, [-1, 1], eta=0.3).predict(samples=4000, rng=1)


@pytest.mark.parametrize("lower", [None, -5])
@pytest.mark.parametrize(
    ("beyond", "words"),
    [
        (lambda x: None, "returned None"),
        (lambda x: -x[0], "returned 1 value at some state, and 2"),
        (lambda x: [0, 0, 0], "returned 3 values"),
        (lambda x: [None, 0], "real numbers|NoneType"),
        (lambda x: 1j * x, "real numbers"),
    ],
)
def test_a_bad_result_on_some_branch_is_an_error(beyond, words, lower):
    def drift(x):
        return wells(x) if abs(x[0]) < 1.3 else beyond(x)

    system = nc.System(drift, [[-1, 1], [1, 1]], eta=0, lower=lower)
    with pytest.raises((TypeError, ValueError), match=words):
        system.trajectory(2, dt=0.02, start=1, inputs=([0], [[3, 0]]))


def test_the_librarys_own_probes_survive_any_exception():
    system, plain = (
        nc.System(f, [-1, 1], eta=0.02) for f in (tabulated(1.2, off_the_table), wells)
    )
    assert_allclose(system.eigenvalues, -2, rtol=1e-6)
    assert system.threshold(0, 1) == pytest.approx(1, rel=2e-3)
    assert_allclose(*(each.trajectory(5, dt=0.1, rng=1).x for each in (system, plain)), atol=1e-12)
    # The first trial step under this pulse leaves the table, and is taken again.
    path = system.trajectory(3, x0=[0.9], inputs=([1, 1.001], [[150], [0]]), rng=1)
    assert 1.1 < path.x.max() < 1.2


def test_a_path_that_has_stopped_may_run_off_the_table():
    def drift(x):
        assert x[0] < 2
        return [1.0]

    system = nc.System(drift, {"end": lambda x: x[0] > 1}, eta=0.05, x0=[0])
    times = system.first_passage(40, to="end", rng=1)
    assert abs(times.mean - 1) < 4 * times.mean_se


def test_a_blow_up_is_not_blamed_on_an_earlier_trial_step():
    def drift(x):
        assert x[0] > -1.5
        return [float(np.clip(x[0], -1e100, 1e100)) ** 3 - x[0]]

    with pytest.raises(ValueError, match="blew up"):
        nc.System(drift, [0], eta=0).trajectory(5, x0=[1.2], dt=0.1)


def test_the_engines_blow_up_has_the_exception_as_its_cause():
    dynamics = nc.System(tabulated(1.3, off_the_table), [-1, 1], eta=0.1)._dynamics
    x, out = np.zeros((2, 1, LANES))
    with pytest.raises(BlowUp) as caught, dynamics.model(None) as model:
        runge_kutta.evaluate(model.drift, np.array([[2.0]]), x, out, np.zeros((1, 1)))
        raise BlowUp
    assert isinstance(caught.value.__cause__, OffTheTable)


def test_a_view_or_region_that_fails_on_a_path_stops_the_run():
    def view(x):
        return x if float(x[0]) > -1.4 else off_the_table(x)

    def right(x):
        if float(x[0]) > -1.4:
            return x[0] > 0.5

    with pytest.raises(OffTheTable):
        nc.System(wells, [-1, 1], eta=0.7, view=view).first_passage(50, to=1, rng=1)
    region = traced_region(right, PROBES)
    with pytest.raises(TypeError, match="region returned None"):
        region.contains(np.array([[-2.0]]))
    assert not region.contains(np.array([[-2.0]]), are_reached=False).any()


def far_away(x):
    """It differs on symbols, but only in a narrow band."""
    return 1 - x + (abs(x - 40) < 0.5) * isinstance(x[0], float)


def test_a_compiled_drift_is_checked_where_the_paths_go():
    def in_python(x):
        x = np.fromiter(x, float)
        return far_away(x)

    system = nc.System(far_away, [1], eta=0)
    with pytest.raises(ValueError, match=r"differs .* at \(40.*x = np.fromiter\(x, float\)"):
        system.trajectory(0.1, x0=[41], dt=0.001)
    with pytest.raises(ValueError, match="differs from your function"):
        system.first_passage(5, to=0, x0=[40.3])
    mended = nc.System(in_python, [1], eta=0).trajectory(0.01, x0=[40.3], dt=0.01)
    assert mended.x[-1, 0] == pytest.approx(2 + 38.3 * math.exp(-0.01))


@pytest.mark.parametrize("seed", range(3))
def test_rounding_is_not_taken_for_a_fault(seed):
    def delicate(x):
        u = x[0]
        return [(np.exp(u) - 1) / u, np.floor(10 * np.tanh(np.arctanh(u))), (u * 0.1 + 1e8) - 1e8]

    rng = np.random.default_rng(seed)
    states = np.r_[10 ** rng.uniform(-15, -5, 50), rng.integers(1, 10, 50) / 10][:, None]
    compiled = lane_function(delicate, 0.9 * PROBES)
    assert compiled.program is not None
    compiled.originals[0].check(states, compiled(states), are_reached=True)


def reading(kind, is_traced):
    """The arguments of a system in which one function reads ``LEVEL``."""
    number = (lambda u: u) if is_traced else float
    return {
        "drift": {"drift": lambda x: [LEVEL * number(x[0]) - x[0] ** 3]},
        "view": {"view": lambda x: [LEVEL * number(x[0])]},
        "region": {"nodes": [-1, lambda x: LEVEL * number(x[0]) > 0.5]},
        "far away": {"drift": lambda x: wells(x) - (number(x[0]) > 1e4 * LEVEL)},
        "dict": {"drift": lambda x: [SETTINGS["level"] * number(x[0]) - x[0] ** 3]},
    }[kind]


@pytest.mark.parametrize("kind", ["drift", "view", "region", "far away", "dict"])
@pytest.mark.parametrize("is_traced", [True, False])
def test_a_changed_global_is_kept_or_refused_in_every_method(kind, is_traced, monkeypatch):
    arguments = {"drift": wells, "nodes": [-1, 1], "eta": 0.7} | reading(kind, is_traced)
    system = nc.System(**arguments)
    before = nc.System(**arguments).itinerary(20, rng=1).duration if is_traced else None
    monkeypatch.setitem(globals(), "LEVEL", 1.5)
    monkeypatch.setitem(SETTINGS, "level", 1.5)
    with pytest.raises(ValueError, match="make a new System"):
        system.replace(eta=0.6)
    assert system.replace(**reading(kind, is_traced)).eta == 0.7
    if is_traced:
        assert_array_equal(system.itinerary(20, rng=1).duration, before)
        running.check_functions(system._dynamics, PROBES)
        return
    others = [lambda system: system.edges] + [nc.System.predict] * (kind != "region")
    for run in *RUNS.values(), *others:
        with pytest.raises(ValueError, match="make a new System"):
            run(system)


def counted(x):
    global CALLS
    CALLS += 1
    return [LEVEL * float(x[0]) - x[0] ** 3]


CALLS = 0


def test_a_counter_is_no_change_and_a_pickle_remembers_the_globals(monkeypatch):
    system = nc.System(counted, [-1, 1], eta=0.5)
    stored = pickle.dumps(system)
    assert_allclose(pickle.loads(stored).eigenvalues, -2, rtol=1e-6)
    monkeypatch.setitem(globals(), "LEVEL", 2.0)
    with pytest.raises(ValueError, match="make a new System"):
        _ = pickle.loads(stored).eigenvalues


@pytest.mark.parametrize("spelling", ["itself", "in a module", "untraced"])
def test_a_global_that_numba_has_frozen_is_refused_and_the_remedy_works(spelling, monkeypatch):
    @numba.njit
    def force(u):
        return LEVEL * u - u**3

    module = types.ModuleType("model")
    module.force = force
    drift = {
        "itself": lambda x: [force(x[0])],
        "in a module": lambda x: [module.force(x[0])],
        "untraced": lambda x: [force(float(x[0]))],
    }[spelling]
    first = nc.System(drift, [-1, 1], eta=0.5)
    monkeypatch.setitem(globals(), "LEVEL", 1.21)
    with pytest.raises(ValueError, match=r"still has the old value; call force.recompile\(\)"):
        nc.System(drift, [-1, 1], eta=0.5)
    assert_allclose(first.trajectory(1, dt=0.5, rng=1).x[0], -1)
    force.recompile()
    assert_allclose(nc.System(drift, [-1, 1], eta=0.5).points, [[-1.1], [1.1]])
