"""Each remedy that a drift's signature or a run's refusal offers is followed, and works."""

import math
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import noisynet_core as nc
from noisynet_core._tracing.lane_function import lane_function

SIDES = {"left": lambda x: x[0] < -0.5, "right": lambda x: x[0] > 0.5}
FOUR = {"a": 4.0}
SIGNATURES = [  # each drift has its wells at ±2
    (lambda t, x: 4 * x - x**3, {}),
    (lambda x, t: 4 * x - x**3, {}),
    (lambda t, y, a: a * y - y**3, FOUR),
    (lambda y, t, a: a * y - y**3, FOUR),
    (lambda u, a, t: a * u - u**3, FOUR),
    (lambda u, a, t: a * u - u**3, {}),
    (lambda u, a, t, /: a * u - u**3, FOUR),
    (lambda t, y, b=1, a=1: a * y - b * y**3, FOUR),
    (lambda t, y, *, a: a * y - y**3, FOUR),
    (lambda t, y, *more: 4 * y - y**3, {}),
    (lambda t, y, **given: given["a"] * y - y**3, FOUR),
    (lambda t, y, x: x * y - y**3, {"x": 4.0}),
    (lambda s, y, a: a * y - y**3, FOUR),
    (lambda y, a, s: a * y - y**3, FOUR),
]


@pytest.fixture(autouse=True)
def _quietly():
    with warnings.catch_warnings(action="ignore"):
        yield


def wells(x):
    return x - x**3


def refusal(call, words):
    with pytest.raises((TypeError, ValueError), match=words) as caught:
        call()
    return str(caught.value)


def offered(message, f):
    pattern = "if s is the time, pass " if "if s is" in message else "pass "
    return eval(re.search(pattern + r"(lambda .*?\))", message)[1], {"f": f})


@pytest.mark.parametrize(("f", "parameters"), SIGNATURES)
def test_the_lambda_for_a_drift_of_the_time(f, parameters):
    message = refusal(lambda: nc.System(f, [-2, 2], eta=0.5, parameters=parameters), "lambda")
    if ", with a in parameters" in message and not parameters:
        parameters = FOUR
    system = nc.System(offered(message, f), [-1.9, 1.9], eta=0.5, parameters=parameters)
    assert_allclose(system.points, [[-2], [2]])


def test_the_lambda_for_a_region_takes_only_its_own_parameters():
    def make(region):
        parameters = {"a": 1, "edge": 0.5}
        return nc.System(lambda x, a: [a], [region], eta=0, x0=[0], parameters=parameters)

    def f(t, x, edge):
        return x[0] > edge

    system = make(offered(refusal(lambda: make(f), "region of node 0"), f))
    assert system.first_passage(1, to=0).times[0] == pytest.approx(0.5, rel=1e-3)


def test_a_drift_that_stores_its_result_or_needs_the_time():
    def mended(u, p):
        du = np.zeros(len(u))
        du[0], du[1] = p * np.cos(u[1]), 1
        return du

    words = r"begin with du = np.zeros\(len\(u\)\), and return du"
    refusal(lambda: nc.System(lambda du, u, p, t: None, [0], eta=0), words)
    refusal(lambda: nc.System(lambda t, x: x, [0], eta=0), "drift is 1 .* regions as the nodes")
    system = nc.System(mended, [SIDES["right"]], eta=0, x0=[0, 0], parameters={"p": 1})
    assert system.first_passage(1, to=0).times[0] == pytest.approx(math.pi / 6, rel=1e-3)


def test_after_a_blow_up_a_shorter_step_or_a_bound():
    stiff = nc.System(lambda x: -(x**3) - x, [0], eta=0)
    message = refusal(lambda: stiff.trajectory(6, x0=[3], dt=0.5), "blew up")
    path = stiff.trajectory(6, x0=[3], dt=float(re.search(r"dt=(\S+)", message)[1]))
    assert path.x[-1, 0] == pytest.approx((10 / 9 * math.exp(12) - 1) ** -0.5, rel=0.01)
    rooted = nc.System(lambda x: 1 - np.sqrt(x), [1], eta=1)
    refusal(lambda: rooted.trajectory(200, rng=1), "give lower=0")
    assert rooted.replace(lower=0).trajectory(200, rng=1).x.min() >= 0


def test_an_itinerary_that_cannot_begin():
    still = nc.System(wells, [-1, 1], eta=0)
    refusal(lambda: still.itinerary(10), "give some noise, or use trajectory")
    assert_allclose(still.trajectory(1).x, -1)
    assert len(still.replace(eta=0.7).itinerary(10, rng=1).duration) == 10

    def three(x):
        return -x * (x * x - 1) * (x * x - 4)

    refusal(lambda: nc.System(three, [-2, 2], eta=1.5).itinerary(10), "List every attractor")
    assert len(nc.System(three, [-2, 0, 2], eta=1.5).itinerary(10, rng=1).duration) == 10

    far = nc.System(wells, SIDES | {"far": lambda x: x[0] < -30}, eta=0.7, x0=[-1])
    far = far.replace(nodes=far._regions | {"left": lambda x: -2 < x[0] < -0.5})
    refusal(lambda: far.itinerary(10, rng=1), "leave that node out")
    assert len(far.replace(nodes=SIDES).itinerary(10, rng=1).duration) == 10

    lone = nc.System(lambda x: [1.0], {"end": SIDES["right"]}, eta=0.1, x0=[0])
    refusal(lambda: lone.itinerary(10), "use first_passage")
    passages = lone.first_passage(400, to="end", rng=1)
    assert abs(passages.mean - 0.5) < 4 * passages.mean_se


@pytest.mark.slow
def test_a_deep_well_is_left_to_predict():
    deep = nc.System(wells, SIDES, eta=0.12, x0=[-1])
    refusal(
        lambda: deep.itinerary(1000, rng=1), "give points as the nodes,? and use System.predict"
    )
    found = deep.replace(nodes=[-1, 1]).predict(samples=4000, rng=1).mean_residence[0]
    assert found == pytest.approx(2**0.5 * math.pi * math.exp(0.5 / 0.12**2), rel=0.45)


def test_a_passage_that_would_never_end():
    deep = nc.System(wells, SIDES, eta=0.1, x0=[-1])
    refusal(lambda: deep.first_passage(20, to="right", rng=1), "Raise eta, or give max_time")
    assert deep.first_passage(20, to="right", max_time=5, rng=1).unfinished == 20
    assert deep.replace(eta=0.7).first_passage(20, to="right", rng=1).unfinished == 0
    refusal(lambda: deep.first_passage(20, to=[]), "name the node")


def test_noise_that_rounding_loses():
    def cycle(x):
        return x * (1 - x**2 - 2 * np.roll(x, -1) ** 2 - 0.5 * np.roll(x, 1) ** 2)

    shifted = nc.System(lambda y: cycle(y - 1), np.eye(3) + 1, eta=1e-20, view=lambda y: abs(y - 1))
    refusal(lambda: shifted.itinerary(64, rng=1), "lost in rounding.*shift the variables")
    run = nc.System(cycle, np.eye(3), eta=1e-20, view=np.abs).itinerary(64, rng=1)
    assert run.duration.mean() == pytest.approx(math.log(1e20) / 0.5, rel=0.1)


def guarded(x):
    try:
        return math.sqrt(x[0])
    except ValueError:
        return 0.0


@pytest.mark.parametrize(
    ("slow", "words", "quick"),
    [
        (lambda x: float(x[0]), "leave out float", lambda x: x[0]),
        (lambda x: (x**2).astype(int), "use np.floor", lambda x: np.floor(x**2)),
        (lambda x: sorted(x), "use np.sort", lambda x: np.sort(x)),
        (guarded, "test the argument with if", lambda x: math.sqrt(x[0]) if x[0] >= 0 else 0.0),
        (
            lambda x: (x > 0) * np.float32(2),
            r"\.astype\(float\)",
            lambda x: (x > 0).astype(float) * np.float32(2),
        ),
        (
            lambda x: (math.sin(x[0]) > 0) + (math.sin(x[1]) > 0),
            r"1 \* a \+ 1 \* b",
            lambda x: 1 * (math.sin(x[0]) > 0) + 1 * (math.sin(x[1]) > 0),
        ),
    ],
)
def test_the_way_to_make_a_function_quick(slow, words, quick):
    states = np.random.default_rng(0).normal(size=(20, 6))
    before, after = lane_function(slow, states), lane_function(quick, states)
    assert re.search(words, before.why_slow) and after.program is not None
    assert_allclose(after(states), before(states))
