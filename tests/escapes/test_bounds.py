import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import noisynet_core as nc
from noisynet_core import bounds


def exact(nu, eta, a=0.5):
    return nc.mean_escape_time(nu, eta, a=a, potential="truncated")


@given(st.floats(-2, 0.6), st.floats(-8, 0), st.floats(0.05, 2))
def test_the_bounds_hold_and_nest(nu, log_eta, a):
    eta = 10.0**log_eta
    loose = bounds.integral_bounds(nu, eta, a=a, log=True)
    tight = bounds.tight_bounds(nu, eta, a=a, log=True)
    log_time = nc.log_mean_escape_time(nu, eta, a=a, potential="truncated")
    ladder = [loose.lower, tight.lower, log_time, tight.upper, loose.upper]
    slack = 1e-11 * (1 + abs(log_time))
    assert np.diff(ladder).min() > -slack
    if 1e-100 < nu < 2 * a**2:
        assert bounds.erf_lower_bound(nu, eta, a=a, log=True) < log_time + slack


@pytest.mark.parametrize("nu", [-0.1, 0, 0.13, 0.7])
def test_integrals_match_mpmath(nu):
    eta = 0.05

    def area(kernel, b):
        cuts = np.linspace(0, b / eta, 11)
        value = mpmath.quad(lambda z: kernel(z * (nu / eta - z)), cuts, method="gauss-legendre")
        return float(value) / eta

    def struve(w):
        with mpmath.workdps(80):
            return mpmath.pi / 4 * (mpmath.besseli(0, w) + mpmath.struvel(0, w))

    lower = area(lambda w: mpmath.expm1(w) / (2 * w), 0.25)
    upper = area(lambda w: mpmath.expm1(2 * w) / (2 * w), 0.5)
    assert_allclose(bounds.integral_bounds(nu, eta), [lower, upper], 1e-11)
    assert_allclose(bounds.tight_bounds(nu, eta), [area(struve, 0.25), area(struve, 0.5)], 1e-11)


def test_the_bifurcation_bounds_are_the_limit_of_lemma_3_1():
    lower, upper = bounds.bifurcation_bounds(1e-3)
    assert_allclose(bounds.integral_bounds(0, 1e-3), [lower - 2, upper - 1], 1e-12)
    assert lower < exact(0, 1e-3) < upper


def test_scaling_upper_bound():
    assert bounds.scaling_upper_bound(0) == pytest.approx(math.sqrt(math.pi / 2), rel=1e-13)
    alpha = np.array([-30, -1, 2, 5])
    limit = 1e-12 * bounds.integral_bounds(alpha * 1e-12, 1e-12).upper
    assert_allclose(bounds.scaling_upper_bound(alpha), limit, 1e-10)


def test_heteroclinic_bounds_are_the_split_integrals_of_the_proof():
    nu, eta, beta = -0.3, 1e-7, 0.8
    alpha = nu / eta

    def beyond(split, b):
        cuts = np.geomspace(split, b / eta, 30)
        return float(mpmath.quad(lambda z: 1 / (z * (z - alpha)), cuts))

    upper = (-1 / alpha + beyond(-1 / alpha, 0.5) / 2) / eta
    lower = beta * (-0.5 / alpha + beyond(math.log(1 - beta) / alpha, 0.25)) / (2 * eta)
    assert_allclose(bounds.heteroclinic_bounds(nu, eta, beta=beta), [lower, upper], 1e-10)
    assert lower < exact(nu, eta) < upper


def test_the_printed_upper_constant_fails_for_a_strong_saddle():
    assert bounds.heteroclinic_constants(-0.01, printed=True).upper == pytest.approx(
        -362.5, abs=0.05
    )
    assert bounds.heteroclinic_bounds(-1, 1e-6, printed=True).upper < exact(-1, 1e-6)
    assert bounds.heteroclinic_bounds(-1, 1e-6).upper > exact(-1, 1e-6)


def test_the_erf_bound_becomes_sharp():
    assert bounds.erf_lower_bound(0.01, 2.5e-4) / exact(0.01, 2.5e-4) == pytest.approx(1, abs=2e-3)


def test_overflow_warns_and_arguments_broadcast():
    with pytest.warns(RuntimeWarning, match="log=True"):
        assert bounds.integral_bounds(0.01, 1e-4).upper == math.inf
    assert bounds.tight_bounds([[0], [0.01]], [0.1, 0.2, 0.3]).lower.shape == (2, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bounds.integral_bounds(0, 0), "eta"),
        (lambda: bounds.heteroclinic_bounds([-1, 0.2], 0.1), "nu must be negative.*0.2"),
        (lambda: bounds.heteroclinic_constants(-1, beta=1), "beta"),
        (lambda: bounds.erf_lower_bound(0.6, 0.1), "between 0 and 2a²"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "bound", [bounds.erf_lower_bound, bounds.integral_bounds, bounds.tight_bounds]
)
def test_a_subnormal_nu_gives_the_limit(bound):
    assert bound(5e-324, 1) == pytest.approx(bound(1e-14, 1))
