"""Drifts that are coarsely rounded, have kinks or jumps, or end at a bound."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import noisynet_core as nc
from noisynet_core._systems.kicks import along_rays

TILTED = np.sort(np.roots([-1, 0, 1, 0.2]).real)[[0, 2]]


@pytest.mark.parametrize(
    ("drift", "centre"),
    [
        (lambda x: (x - x**3 + 0.2).astype(np.float32), 0),
        (lambda x: x + 0.2 - x.astype(np.float32) ** 3, 0),
        (lambda x: (u := x.astype(np.float32) - 200) - u**3 + 0.2, 200),
    ],
    ids=["the result", "one term", "the state, far from 0"],
)
def test_single_precision(drift, centre):
    system = nc.System(drift, [centre - 1, centre + 1], eta=0.3)
    assert_allclose(system.points[:, 0] - centre, TILTED, atol=1e-4)
    assert_allclose(system.eigenvalues[:, 0], 1 - 3 * TILTED**2, rtol=3e-3)
    assert ("rounding errors are about" in repr(system)) == (centre > 0)


@settings(max_examples=8)
@given(st.sampled_from([1, -1]), st.sampled_from([1, -1]), st.floats(0.2, 2))
def test_a_kink_has_the_eigenvalues_of_its_least_stable_side(first, second, gain):
    """Where w·x > 0 the Jacobian is b wᵀ - 1, and w·b = 2 + gain."""
    w, b = np.array([first, second]), np.array([2 * first, gain * second])
    system = nc.System(lambda x: b * np.clip(w @ x, 0, 1) - x, [[0, 0], b], eta=0.01)
    assert_allclose(system.eigenvalues, [[1 + gain, -1], [-1, -1]], rtol=1e-6)
    assert system.threshold(0, 1) == 0
    assert "kink at node 0," in repr(system)


@pytest.mark.parametrize("bound", [0, 50])
def test_no_method_takes_the_drift_below_its_bound(bound):
    lowest = []

    def drift(x):
        lowest.append(float(x[0]))  # which also keeps it from being compiled
        u = x - bound
        return 2.5 * u**2.5 / (1 + u**2.5) - u

    system = nc.System(drift, [bound + 0.02, bound + 2], eta=0.6, lower=bound)
    assert system.points[0, 0] == bound
    assert system.eigenvalues[0, 0] == pytest.approx(-1, rel=1e-6)
    assert system.edges == ((0, 1), (1, 0))
    system.trajectory(5, inputs=([0], [-1]), dt=0.01, rng=1)
    system.first_passage(4, to=1, rng=1)
    assert min(lowest) >= bound


@pytest.mark.parametrize("push", [0.1, 0.9])
def test_a_connection_that_slides_along_a_bound(push):
    def drift(x):
        return x[0] - x[0] ** 3, (1 + push) * x[0] ** 2 - push - x[1]

    system = nc.System(drift, [[-1, 1], [1, 1]], eta=0.5, lower=[None, 0])
    assert system.edges == ((0, 1), (1, 0))
    assert system.threshold(0, 1) == pytest.approx(1, rel=1e-3)


def test_a_fixed_step_that_bounces_off_a_bound_warns():
    """Under the drift -1 and unit noise, the mean height above the bound is 1/2."""
    system = nc.System(lambda x: [0], [lambda x: x[0] > 50], eta=1, x0=[0], lower=0)

    def height(dt):
        return system.trajectory(3e4, dt=dt, inputs=([0], [-1]), rng=1).x.mean()

    assert height(0.15) == pytest.approx(0.5, rel=0.04)
    with pytest.warns(RuntimeWarning, match="pushed against lower"):
        assert height(0.8) > 0.55


def test_every_way_out_of_a_node_is_kept():
    """Each of many units can flip, and then turns all the others on."""

    def drift(x):
        return x * (1 - x) * (x - 0.3) + 3 * (1 - x) * np.sum(np.maximum(x - 0.6, 0) ** 2)

    system = nc.System(drift, [np.zeros(34), np.ones(34)], eta=0.05)
    found = along_rays(system._landmarks.equilibria, 0).kick
    assert set(found[(found != 0).sum(axis=1) == 1].argmax(axis=1)) == set(range(34))
