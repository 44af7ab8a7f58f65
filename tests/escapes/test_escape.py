import dataclasses
import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, special, stats

import noisynet_core as nc


def escape_of(case):
    return nc.Escape(**{k: case[k] for k in ("nu", "eta", "a", "x0", "potential") if k in case})


def drift(x, nu, kind):
    return -x * (nu - 2 * x**2 + (kind == "full") * x**4)


def collocation(escape, points=121):
    """The generator on Chebyshev points inside (-a, a), and the weights that read off x0."""
    x = escape.a * np.cos(np.pi * np.arange(points) / (points - 1))
    signs = (-1.0) ** np.arange(points) * np.r_[0.5, np.ones(points - 2), 0.5]
    slope = signs / signs[:, None] / (x[:, None] - x + np.eye(points))
    slope -= np.diag(slope.sum(axis=1))
    generator = escape.eta**2 / 2 * slope @ slope
    generator += drift(x, escape.nu, escape.potential)[:, None] * slope
    read = signs / (escape.x0 - x + 1e-300)
    return generator[1:-1, 1:-1], (read / read.sum())[1:-1]


def test_potential():
    x = np.array([-1.0, 0.0, 2.0])
    assert_allclose(nc.potential(x, 0.3), x**6 / 6 - x**4 / 2 + 0.15 * x**2)
    assert_allclose(nc.potential(2, [0, 1], kind="truncated"), [-8, -6])
    with pytest.raises(ValueError, match=r"kind.*'quartic'"):
        nc.potential(0, 0, kind="quartic")


def test_reference_moments(moment_case):
    escape = escape_of(moment_case)
    log_mean = nc.log_mean_escape_time(**dataclasses.asdict(escape))
    assert log_mean == pytest.approx(moment_case["log_mean"], abs=1e-9)
    if moment_case["mean"] is None:
        for method in escape.mean, escape.std, lambda: nc.mean_escape_time(escape.nu, escape.eta):
            with pytest.warns(RuntimeWarning, match="log_mean_escape_time"):
                assert method() == math.inf
    else:
        assert escape.mean() == pytest.approx(moment_case["mean"], rel=1e-9)
        assert escape.std() == pytest.approx(moment_case["std"], rel=1e-8)
        assert escape.moment(2) == pytest.approx(moment_case["second_moment"], rel=1e-8)


def test_reference_tail_rates(eigenvalue_case):
    assert_allclose(escape_of(eigenvalue_case).tail_rate(), eigenvalue_case["eigenvalue"], 1e-6)


def test_reference_survival(survival_case):
    survival = escape_of(survival_case).sf(survival_case["t"])
    assert_allclose(survival, survival_case["survival"], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    "escape",
    [
        nc.Escape(-2, 1.0),
        nc.Escape(-2, 0.25, x0=0.3, potential="truncated"),
        nc.Escape(0.7, 0.15),  # the barrier lies beyond a
        nc.Escape(2, 0.3, x0=-0.45),
        nc.Escape(0.1, 0.1, a=0.8, x0=0.25),
        nc.Escape(0.01, 0.03, a=0.2),
        nc.Escape(0.5, 0.5, a=1.6, x0=1.2),  # past the outer wells
        nc.Escape(1.0, 0.5, a=1.3),  # the barrier and the outer well merge
    ],
    ids=repr,
)
def test_whole_law_matches_chebyshev_collocation(escape):
    generator, read = collocation(escape)
    moments = np.ones(len(read))
    for order in range(1, 7):
        moments = np.linalg.solve(generator, -order * moments)
        assert escape.moment(order) == pytest.approx(read @ moments, rel=1e-8)
    assert_allclose(escape.tail_rate(), -np.linalg.eigvals(generator).real.max(), 1e-6)
    for t in escape.mean() * np.array([0.1, 0.5, 1, 4]):
        alive = linalg.expm(generator * t).sum(axis=1)
        assert escape.sf(t) == pytest.approx(read @ alive, abs=1e-7)
        assert escape.pdf(t) * t == pytest.approx(-t * read @ generator @ alive, abs=1e-5)


@pytest.mark.parametrize(
    ("nu", "eta", "a"), [(0.7, 0.01, 0.5), (-0.5, 0.15, 1.9), (0.3, 0.004, 0.8)]
)
def test_huge_means_match_mpmath(nu, eta, a):
    # The barrier is so high that the double integral is a product of two single ones.
    def exponent(x):
        return (nu * x**2 - x**4 + x**6 / 3) / eta**2

    top = math.sqrt(1 - math.sqrt(1 - nu)) if nu > 0 else a
    top, cuts = min(top, a), np.linspace(0, 1, 41)
    well = mpmath.quad(lambda x: mpmath.exp(-exponent(x)), top * cuts)
    near = 1 - np.geomspace(0.1, 1e-4, 12)
    crest = mpmath.quad(lambda x: mpmath.exp(exponent(x)), a * np.union1d(cuts, near))
    expected = mpmath.log(2 / eta**2 * well * crest)
    assert nc.log_mean_escape_time(nu, eta, a=a) == pytest.approx(float(expected), abs=1e-9)


def test_a_start_down_the_slope_takes_the_noiseless_time():
    slide, _ = integrate.quad(lambda x: 1 / drift(x, 0.01, "full"), 0.2, 0.5, epsrel=1e-13)
    assert nc.mean_escape_time(0.01, 1e-10, x0=0.2) == pytest.approx(slide, rel=1e-9)


def test_an_almost_deterministic_escape_is_gaussian():
    escape = nc.Escape(-0.01, 1e-5, x0=0.2)
    z = np.linspace(-4, 4, 9)
    assert_allclose(escape.cdf(escape.mean() + z * escape.std()), stats.norm.cdf(z), atol=1e-4)
    with pytest.raises(ValueError, match="q must be"):
        escape.ppf(1 - 1e-11)


def test_a_spike_too_sharp_to_resolve_is_refused():
    with pytest.raises(ValueError, match=r"does not reach 1e-6.*x0=0\.2"):
        nc.Escape(-0.01, 1e-10, x0=0.2).sf(5.0)


@pytest.mark.parametrize(("nu", "eta"), [(-0.01, 1e-10), (-2, 1e-10), (-0.01, 1e-60)])
def test_tiny_noise_at_a_saddle_gives_the_law_of_a_growing_gaussian(nu, eta):
    escape = nc.Escape(nu, eta)
    late = np.linspace(-3, 25, 57)
    expected = special.erf(np.exp(-late - np.euler_gamma / 2) / 2)
    assert_allclose(escape.sf(escape.mean() - late / nu), expected, rtol=1e-5, atol=1e-20)
    assert_allclose(escape.sf(escape.mean() - late / nu), expected, rtol=0, atol=1e-7)
    assert escape.std() == pytest.approx(-math.pi / math.sqrt(8) / nu, rel=1e-8)
    assert escape.tail_rate() == pytest.approx(-nu, rel=1e-6)


@pytest.mark.parametrize("eta", [1e-3, 5e-4, 2e-4])
def test_a_deep_well_gives_an_exponential_law(eta):
    escape = nc.Escape(0.01, eta)
    mean, t = escape.mean(), np.array([1e-3, 1, 30])
    assert_allclose(escape.sf(t * mean), np.exp(-t), 1e-6)
    assert_allclose(escape.pdf(t * mean) * mean, np.exp(-t), 1e-6)
    assert_allclose(escape.ppf(0.5), mean * math.log(2), 1e-6)


def test_beyond_the_floats():
    escape = nc.Escape(0.01, 1e-4)
    assert escape.sf(1e300) == 1
    with pytest.raises(ValueError, match="log_mean_escape_time"):
        escape.tail_rate()
    with pytest.warns(RuntimeWarning, match="quantile"):
        assert escape.ppf(0.5) == math.inf


@pytest.mark.parametrize("x0", [0.07, 0.08, 0.09, 0.094])
def test_paths_that_fall_back_into_the_well_form_the_tail(x0):
    escape = nc.Escape(0.01, 7e-4, x0=x0)

    def scale(low):
        def weight(x):
            return math.exp(2 * nc.potential(x, 0.01) / escape.eta**2)

        return integrate.quad(weight, low, 0.2, epsrel=1e-11, limit=200, epsabs=0)[0]

    assert_allclose(escape.sf(1e6), scale(x0) / scale(0), 1e-6)


@settings(max_examples=15)
@given(
    st.floats(-30, 12), st.floats(-6, -1.5), st.floats(0, 2), st.sampled_from(["full", "truncated"])
)
def test_the_distribution_is_consistent(alpha, log_eta, start, kind):
    eta = 10.0**log_eta
    escape = nc.Escape(alpha * eta, eta, x0=start * math.sqrt(eta), potential=kind)
    q = np.array([1e-9, 1e-3, 0.3, 0.9, 1 - 1e-7])
    assert_allclose(escape.cdf(escape.ppf(q)), q, 1e-6)
    t = np.geomspace(escape.ppf(1e-12), 50 / escape.tail_rate() + escape.ppf(0.99), 20001)
    assert_allclose(escape.cdf(t) + escape.sf(t), 1, atol=1e-9)
    assert (np.diff(escape.sf(t)) < 1e-10).all()
    mass = integrate.cumulative_simpson(t * escape.pdf(t), x=np.log(t), initial=0)
    assert_allclose(mass, escape.cdf(t), atol=1e-6)
    second = t[0] ** 2 + integrate.simpson(2 * t**2 * escape.sf(t), x=np.log(t))
    assert second == pytest.approx(escape.moment(2), rel=1e-5)


@given(st.floats(-2, 2), st.floats(-10, 0), st.floats(0.1, 1.8), st.floats(0, 0.9))
def test_the_mean_is_monotone(nu, log_eta, a, start):
    eta = 10.0**log_eta
    base = nc.log_mean_escape_time(nu, eta, a=a, x0=start * a)
    slack = 1e-10 * (1 + abs(base))
    assert nc.log_mean_escape_time(nu + 0.01, eta, a=a, x0=start * a) > base - slack
    assert nc.log_mean_escape_time(nu, eta, a=a + 0.1, x0=-start * a) > base - slack
    assert nc.log_mean_escape_time(nu, eta, a=a, x0=(start + 0.05) * a) < base + slack


def test_shapes_and_limits():
    means = nc.mean_escape_time([[-0.01], [0.01]], [0.01, 0.02, 0.03])
    assert means.shape == (2, 3)
    assert means[1, 2] == nc.Escape(0.01, 0.03).mean()
    assert isinstance(nc.mean_escape_time(0, 0.1), float)
    assert nc.mean_escape_time([], 0.1).shape == (0,)
    escape = nc.Escape(0, 0.03)
    for method in escape.pdf, escape.cdf, escape.sf, escape.ppf:
        assert isinstance(method(0.5), float)
        assert method(np.full((2, 3), 0.5)).shape == (2, 3)
    assert escape.cdf([-np.inf, -1, 0, np.inf]).tolist() == [0, 0, 0, 1]
    assert escape.pdf([-1, np.inf]).tolist() == [0, 0]
    assert escape.ppf([0, 1]).tolist() == [0, np.inf]
    assert escape.moment(0) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: nc.mean_escape_time(0, 0), "eta"),
        (lambda: nc.mean_escape_time(0, 1e-200), "eta between"),
        (lambda: nc.mean_escape_time(np.nan, 0.1), "nu"),
        (lambda: nc.mean_escape_time(0, 0.1, x0=[0, 0.5]), "x0=0.5"),
        (lambda: nc.Escape(0, -0.1), "eta"),
        (lambda: nc.Escape(0, 0.1, a=0), "a must"),
        (lambda: nc.Escape(0, 0.1, potential="Full"), "'Full'"),
        (lambda: nc.Escape(0, 0).mean(), "need noise"),
        (lambda: nc.Escape(0, 0.1).moment(1.5), "order"),
        (lambda: nc.Escape(0, 0.1).ppf(1.5), "q must"),
        (lambda: nc.Escape(0, 0.1).ppf(1e-30), "q must"),
        (lambda: nc.Escape(0, 0.1).sf(np.nan), "t must"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_subnormal_start_is_the_origin():
    off, centred = nc.Escape(0, 0.03, x0=1e-310), nc.Escape(0, 0.03)
    assert (off.sf(30), off.std()) == pytest.approx((centred.sf(30), centred.std()))
