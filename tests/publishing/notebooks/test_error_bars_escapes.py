"""The error bars of Chapters 1, 3 and 7 against the scatter of repeats, and Chapter 3's ranges."""

import numpy as np
import pytest
from scipy import stats

import noisynet_core as nc
from tests.publishing.notebooks.chapter_code import definitions

REPEATS = 200


def assert_errors_match_scatter(estimates):
    """Each estimate is a value and its error. Their ratio may be off by four of its own errors."""
    values, errors = np.swapaxes(estimates, 0, 1)
    ratio = values.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
    assert ratio == pytest.approx(1, abs=4 / np.sqrt(2 * len(values)))


@pytest.mark.parametrize("nu", [-0.05, 0.05])
def test_the_coefficient_of_variation_of_the_fewest_visits(nu):
    variation_of, rng = definitions("01")["variation_of"], np.random.default_rng(1)
    ring = nc.ring(3, nu=nu, eta_cw=0.02)
    samples = ring.itinerary(100 * 250, rng=rng).duration.reshape(100, 250)
    assert_errors_match_scatter([variation_of(times, rng) for times in samples])


def test_the_statistics_of_an_itinerary():
    ring = nc.ring(3, nu=0.01, eta_cw=0.03, eta_acw=0.03)

    def repeat(seed):
        run = ring.itinerary(250, tolerance=0.3, rng=seed)
        estimates = [
            (run.duration.mean(), stats.sem(run.duration)),
            (run.mean_residence[0], run.mean_residence_se[0]),
            (run.transition_matrix[0, 1], run.transition_se[0, 1]),
            run.word_probability([1, 2, 1]),
        ]
        return np.transpose(estimates)

    assert_errors_match_scatter([repeat(seed) for seed in range(REPEATS)])


@pytest.mark.parametrize("nu", [-0.05, 0, 0.05])
def test_the_fitted_constants(nu):
    names = definitions("03", n=40, dt=0.1, points=4, eta_min=0.02, eta_max=0.08)
    curves = [names["simulate_curve"](nu) for _ in range(REPEATS)]
    assert_errors_match_scatter([names["fit_law"](nu, *curve[:3]) for curve in curves])


@pytest.mark.parametrize("nu", [-0.05, 0, 0.05])
def test_by_default_the_chapter_fits_as_the_library_does(nu):
    sizes = {"n": 10, "dt": 0.1, "points": 4}
    names = definitions("03", **sizes)
    eta, mean, se, _ = names["simulate_curve"](nu)
    fit = nc.paper.refit(nu, rng=np.random.default_rng(1), **sizes)
    assert eta == pytest.approx(fit.eta)
    expected = [fit.constants, fit.constants_se]
    np.testing.assert_allclose(names["fit_law"](nu, eta, mean, se), expected, rtol=1e-6)


@pytest.mark.parametrize(
    "values",
    [
        {"eta_min": 0.03, "eta_max": 0.01},
        {"nu": 0.05, "eta_max": 0.004},
        {"n": 10**6, "eta_min": 0.001},
        {"n": 10**6, "dt": 0.001, "nu": 0.0033, "eta_min": 0.001},
    ],
)
def test_a_range_that_cannot_work_is_refused_with_one_that_can(values):
    names = definitions("03", **values)
    given = {name: names[name] for name in ("nu", "n", "dt", "a", "eta_min", "eta_max")}
    with pytest.raises(ValueError, match="; try ") as refusal:
        names["follow"](**given)
    name, offered = str(refusal.value).partition("; try ")[2].split(" = ")
    names["follow"](**given | {name: float(offered)})


def test_the_term_in_the_root_of_the_step():
    names = definitions("07", n=20, noisy=nc.Escape(nu=0, eta=0.3))
    steps = [0.001, 0.004, 0.009, 0.016, 0.025]

    def repeat():
        points = [names["bias"](dt, False, names["rng"]) for dt in steps]
        return names["root_term"](steps, *([p[key] for p in points] for key in ("bias", "se")))

    assert_errors_match_scatter([repeat() for _ in range(REPEATS)])
