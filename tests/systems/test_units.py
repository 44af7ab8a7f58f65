"""Units, the origin and the order of the variables and nodes change only what they should."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import noisynet_core as nc

WELLS = [[-1, 0], [1, 0]]


class Model(NamedTuple):
    drift: object
    nodes: list
    eta: list
    eigenvalues: list  # at the first node, worked out by hand
    view: object = lambda x: x
    lower: float = -np.inf


def saturating(x):
    return -x[0] + np.tanh(2 * x[0] - x[1]), np.tanh(x[1] + 0.4) - np.tanh(0.4) - 2 * x[1]


GAIN = 0.9575040240772688  # the root of x = tanh(2x)
MODELS = {
    # The second variable is a velocity, which is 0 at both nodes.
    "Duffing": Model(
        lambda x: (x[1], x[0] - x[0] ** 3 - x[1]), WELLS, [0, 0.7], np.roots([1, 1, 2])
    ),
    # Nothing but the noise ever moves the second.
    "Maier-Stein": Model(
        lambda x: (x[0] - x[0] ** 3 - x[0] * x[1] ** 2, -(1 + x[0] ** 2) * x[1]),
        WELLS,
        [0.6, 0.6],
        [-2, -2],
    ),
    # The second is driven only by way of the third.
    "third order": Model(
        lambda x: (x[1], x[2], 8 * (x[0] - x[0] ** 3) - 16 * x[1] - 8 * x[2]),
        [[-1, 0, 0], [1, 0, 0]],
        [0, 0, 8],
        np.roots([1, 8, 16, 16]),
        view=lambda x: x[:1],
    ),
    # The drift is linear far away, and its second equation hides an offset.
    "saturating": Model(
        saturating,
        [[-0.9, 0], [0.9, 0]],
        [0.5, 0.1],
        [1 - 2 * GAIN**2, -1 - np.tanh(0.4) ** 2],
    ),
    "angle": Model(
        lambda x: (-np.sin(2 * x[0]),),
        [[0], [np.pi]],
        [0.9],
        [-2],
        view=lambda x: np.array([np.cos(x[0]), np.sin(x[0])]),
    ),
    "populations": Model(
        lambda x: x * (1 - x - 2 * np.roll(x, -1) - 0.5 * np.roll(x, 1)),
        np.eye(3),
        [1e-3] * 3,
        [0.5, -1, -1],
        lower=0,
    ),
}


class Units(NamedTuple):
    """The variables y = (factor x + origin)[order], with time running ``pace`` times as fast."""

    factor: np.ndarray
    origin: np.ndarray
    pace: float
    order: np.ndarray

    @classmethod
    def drawn(cls, seed, size, may_flip=True):
        rng = np.random.default_rng(seed)
        factor = 10 ** rng.uniform(-12, 12, size) * rng.choice([1, -1 if may_flip else 1], size)
        origin = factor * rng.choice([0, 1, -1], size) * 10 ** rng.uniform(0, 5, size)
        return cls(factor, origin, 10 ** rng.uniform(-9, 9), rng.permutation(size))

    def state(self, x):
        return (self.factor * x + self.origin)[self.order]

    def original(self, y):
        return (y[np.argsort(self.order)] - self.origin) / self.factor

    def drift(self, f):
        return lambda y: (self.pace * self.factor * np.array(f(self.original(y))))[self.order]

    def eta(self, eta):
        return (abs(self.factor) * eta * self.pace**0.5)[self.order]


def in_units(model, units):
    nodes = {j: units.state(np.array(node)) for j, node in reversed([*enumerate(model.nodes)])}
    return nc.System(
        units.drift(model.drift),
        nodes,
        eta=units.eta(model.eta),
        view=lambda y: model.view(units.original(y)),
        lower=units.state(0) if model.lower == 0 else None,
    )


@cache
def plain(name):
    model = MODELS[name]
    system = nc.System(model.drift, model.nodes, eta=model.eta, view=model.view, lower=model.lower)
    return system, system.itinerary(3000, rng=1)


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=3)
@given(st.integers(0, 10_000))
def test_points_in_any_units(name, seed):
    model, (system, run) = MODELS[name], plain(name)
    units = Units.drawn(seed, len(model.eta), may_flip=model.lower != 0)
    other = in_units(model, units)
    assert_allclose(units.original(other.points[-1]), system.points[0], atol=1e-8)
    rates = other.eigenvalues[-1] / units.pace
    assert_allclose(np.poly(rates), np.poly(model.eigenvalues), rtol=1e-4, atol=1e-6)
    assert sorted(other.edges) == sorted(system.edges)
    again = other.itinerary(3000, rng=2)
    assert again.tolerance == pytest.approx(run.tolerance, rel=0.01)
    assert 0.4 < again.dt * units.pace / run.dt < 2.5  # the step's test may halve either
    error = np.hypot(again.mean_residence_se[::-1] * units.pace, run.mean_residence_se)
    assert (abs(again.mean_residence[::-1] * units.pace - run.mean_residence) < 4 * error).all()


@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_regions_in_any_units(seed):
    """Evidence with the drift μ reaches ±1 after tanh(μ)/μ. A second variable plays no part."""
    units = Units.drawn(seed, 2)
    bounds = {
        "yes": lambda y: units.original(y)[0] > 1,
        "no": lambda y: units.original(y)[0] < -1,
    }
    drift, eta = units.drift(lambda x: (0.7, -x[1])), units.eta([1, 0.1])
    system = nc.System(drift, bounds, eta=eta, x0=units.state(np.zeros(2)))
    found = system.first_passage(10_000, to=["yes", "no"], rng=1)
    assert abs(found.mean * units.pace - np.tanh(0.7) / 0.7) < 4 * found.mean_se * units.pace
    assert system.trajectory(7.77 / units.pace, rng=1).t[-1] * units.pace == pytest.approx(7.77)


@pytest.mark.parametrize(("saturation", "eta"), [(1e-12, 0), (1e-6, 0), (1e-15, 1e-17), (1e9, 1)])
def test_a_variable_that_nothing_feels_shows_its_own_growth(saturation, eta):
    def drift(x):
        return x[0] - x[0] ** 3, x[1] * (0.3 / (1 + x[1] / saturation) - 0.1)

    system = nc.System(drift, WELLS, eta=[0.5, eta], lower=[None, 0])
    assert_allclose(system.eigenvalues, [[0.2, -2]] * 2, rtol=1e-4)


@pytest.mark.parametrize("centre", [3e4, -1e7, 1e10])
def test_wells_far_from_the_origin(centre):
    system = nc.System(lambda x: (x - centre) - (x - centre) ** 3, [centre - 1, centre + 1], eta=1)
    assert_allclose(system.eigenvalues, -2, rtol=1e-3)
    assert system.threshold(0, 1) == pytest.approx(1, rel=1e-3)
    assert f"({centre + 1:.0f})" in repr(system)


def test_a_tiny_coordinate_is_printed_beside_a_large_one():
    system = nc.System(lambda x: [-65 - x[0], 2e-12 - x[1]], [[-60, 1e-12]], eta=0)
    assert "(-65, 2e-12)" in repr(system)


@pytest.mark.parametrize("count", [2, 6, 11, 21])
def test_wells_a_period_apart(count):
    wells = 2 * np.pi * np.arange(count)
    system = nc.System(lambda x: -np.sin(x), wells + 0.2, eta=1)
    assert_allclose(system.points[:, 0], wells, atol=1e-9)
    assert_allclose(system.eigenvalues, -1, rtol=1e-6)


def test_what_a_solver_left_in_place_of_zeros_is_no_scale():
    def drift(x):
        return x[0] - x[0] ** 3 + x[1] * x[2], x[2], -(1 + x[0] ** 2) * x[1] - x[2]

    system = nc.System(drift, [[-1, 1e-17, -3e-19], [1, 2e-16, 1e-18]], eta=0.5)
    assert not system.points[:, 1:].any()
    assert system.edges == ((0, 1), (1, 0))


def test_a_lone_points_ball_does_not_depend_on_the_origin():
    def mean(c):
        system = nc.System(lambda x: c - x, [c], eta=0.3, x0=[c + 2])
        return system.first_passage(2000, to=0, rng=1).mean

    assert mean(1e4) == pytest.approx(mean(0), rel=0.02)


@pytest.mark.parametrize(("damping", "factor"), [(0.05, 1), (0.01, 1), (0.2, 1e-4), (0.2, 1e4)])
def test_a_threshold_is_the_distance_to_the_innermost_turn_of_a_spiral(damping, factor):
    """The basins are parted by the saddle's stable manifold, which is traced backwards."""

    def drift(x):
        return np.array([x[1] / factor, factor * (x[0] - x[0] ** 3) - damping * x[1]])

    start = 1e-8 * np.array([-1, factor * (damping + (damping**2 + 4) ** 0.5) / 2])
    edge = solve_ivp(
        lambda t, x: -drift(x),
        (0, 30),
        start,
        rtol=1e-10,
        atol=0,
        events=lambda t, x: (x - [-1, 0]) @ drift(x),  # where the distance from the node turns
        max_step=0.05,
    )
    nearest = np.linalg.norm(edge.y_events[0] - [-1, 0], axis=1).min()
    assert nc.System(drift, WELLS, eta=0.1).threshold(0, 1) == pytest.approx(nearest, rel=2e-3)
