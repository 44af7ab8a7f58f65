import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import noisynet_core as nc
from noisynet_core import asymptotics

both_potentials = pytest.mark.parametrize("potential", ["full", "truncated"])


@both_potentials
def test_heteroclinic_time(potential):
    nu, options = [-2, -0.5, -0.01], {"a": [[0.2], [0.5], [1.2]], "potential": potential}
    exact = nc.mean_escape_time(nu, 1e-9, **options)
    assert_allclose(asymptotics.heteroclinic_time(nu, 1e-9, **options), exact, 1e-10)


@both_potentials
def test_bifurcation_time(potential):
    options = {"a": [0.2, 0.5, 1.0], "potential": potential}
    exact = nc.mean_escape_time(0, 1e-5, **options)
    assert_allclose(asymptotics.bifurcation_time(1e-5, **options), exact, rtol=0, atol=1e-5)


@both_potentials
def test_kramers_time_has_an_error_of_order_eta_squared(potential):
    nu, alpha = np.array([0.01, 0.2]), np.array([[100], [1000]])
    exact = nc.log_mean_escape_time(nu, nu / alpha, potential=potential)
    error = exact - asymptotics.kramers_time(nu, nu / alpha, potential=potential, log=True)
    assert_allclose(error * alpha**2, 1.5, 0.1 if potential == "full" else 1e-3)


def test_two_barriers_halve_the_time():
    one = asymptotics.barrier_time(0.01**2 / 8, 0.01, -0.02, 0.002)
    assert one == pytest.approx(2 * asymptotics.kramers_time(0.01, 0.002, potential="truncated"))


def test_the_moderate_form_is_the_erf_bound_for_small_alpha():
    bound = nc.bounds.erf_lower_bound(1e-7, 1e-3)
    assert asymptotics.moderate_kramers_time(1e-7, 1e-3) == pytest.approx(bound, rel=1e-4)
    assert asymptotics.moderate_kramers_time(2, 1, prefactor=3) == pytest.approx(3 * math.e)


@pytest.mark.parametrize("alpha", [-20, -3, -0.1, 0.5, 2, 10, 40])
def test_scaling_function_matches_its_bessel_form(alpha):
    with mpmath.workdps(80):
        x = mpmath.mpf(alpha)
        low, high = (mpmath.besseli(order, x**2 / 8) for order in (-0.25, 0.25))
        bessels = abs(x) * (low**2 + high**2) + x * low * high
        series = mpmath.hyp2f3(1, 1, 1.25, 1.5, 1.75, x**4 / 64)
        expected = float(mpmath.pi**2 / (16 * mpmath.sqrt(2)) * bessels + x**3 / 24 * series)
    assert_allclose(asymptotics.scaling_function(alpha), expected, 1e-12)


def test_scaling_function_is_the_limit_of_the_exact_mean():
    alpha = np.array([-1e3, -5, 0, 5, 30])
    exact = 1e-13 * nc.mean_escape_time(alpha * 1e-13, 1e-13)
    assert_allclose(asymptotics.scaling_function(alpha), exact, 1e-9)
    assert asymptotics.scaling_function(0) == pytest.approx(math.gamma(0.25) ** 2 / 8 / 2**0.5)


@pytest.mark.parametrize(
    ("potential", "eta", "tolerance"),
    [
        ("truncated", 0.03, 3e-4),
        ("truncated", 1e-3, 1e-7),
        ("full", 0.03, 3e-3),
        ("full", 1e-3, 1e-4),
    ],
)
def test_uniform_time(potential, eta, tolerance):
    nu = np.r_[-0.5, -0.1, np.minimum(eta * np.array([-3, -1, 0, 1, 3, 10, 35]), 0.1)]
    exact = nc.mean_escape_time(nu, eta, potential=potential)
    assert_allclose(asymptotics.uniform_time(nu, eta, potential=potential), exact, tolerance)


def test_heteroclinic_probability():
    exact = nc.Race(-0.01, [3e-7, 1e-7]).solve().probabilities[0]
    assert asymptotics.heteroclinic_probability(3e-7, 1e-7) == pytest.approx(exact, abs=1e-6)


@both_potentials
def test_stone_holmes_survival(potential):
    t = np.linspace(-100, 3000, 32)
    survival = asymptotics.stone_holmes_survival(t, -0.01, 1e-7, potential=potential)
    assert_allclose(survival, nc.Escape(-0.01, 1e-7, potential=potential).sf(t), atol=1e-7)


def test_linear_survival_is_gaussian():
    spread = 0.1 * math.sqrt(math.expm1(2 * 0.5 * 3) / (2 * 0.5))
    survival = asymptotics.stone_holmes_survival(3, -0.5, 0.1, potential="linear")
    assert survival == pytest.approx(1 - 2 * stats.norm.sf(0.5 / spread))


@pytest.mark.parametrize(
    "law", [asymptotics.kramers_time, asymptotics.moderate_kramers_time, asymptotics.uniform_time]
)
def test_overflow_warns(law):
    with pytest.warns(RuntimeWarning, match="log=True"):
        assert law(0.01, 1e-4) == math.inf
    assert law(0.01, 1e-4, log=True) == pytest.approx(2509.6, abs=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: asymptotics.heteroclinic_time(0, 0.1), "nu must be negative"),
        (lambda: asymptotics.heteroclinic_constant(-0.01, a=1.5), "outer wells"),
        (lambda: asymptotics.kramers_time(-0.01, 0.1), "nu"),
        (lambda: asymptotics.kramers_time(1, 0.1), "below 1"),
        (lambda: asymptotics.uniform_time(0.6, 0.1), "beyond the barrier"),
        (lambda: asymptotics.uniform_time(0, 5), "eta"),
        (lambda: asymptotics.heteroclinic_probability(0, 0), "eta_1"),
        (lambda: asymptotics.stone_holmes_survival(1, -1, 0.1, potential="flat"), "'flat'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
