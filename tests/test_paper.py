"""The paper's experiments, against other fitting code and the exact solvers."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import noisynet_core as nc
from noisynet_core import paper


def test_fits_are_least_squares():
    fit = paper.refit(-0.05, n=100, points=5, rng=1)
    assert fit.constants == pytest.approx(np.polyfit(np.log(fit.eta), fit.mean, 1))
    fit = paper.refit(0.1, n=50, dt=0.05, points=4, rng=1)
    slope, level = np.polyfit(fit.eta**-2, np.log(fit.exact * fit.eta), 1)
    assert fit.exact_constants == pytest.approx([np.exp(level), slope])
    assert fit.curve(fit.eta) == pytest.approx(fit.mean, rel=0.5)


def test_errors_of_a_fit_match_its_spread():
    fits = [paper.refit(-0.1, n=100, dt=0.1, points=4, rng=seed) for seed in range(100)]
    spread = np.std([fit.constants for fit in fits], axis=0)
    assert spread == pytest.approx(fits[0].constants_se, rel=0.3)  # four errors of such a spread


def test_points_match_the_exact_race_and_the_prediction():
    exact, got = nc.Race(0, [0.03, 0.02]).solve(), paper.race_point(0, 0.03, 0.02, n=10_000, rng=1)
    assert abs(got["T"] - exact.mean_time) < 4 * got["T_se"] + 0.1
    assert abs(got["pi_cw"] - exact.probabilities[0]) < 4 * got["pi_cw_se"]
    predicted = nc.ring(3, nu=0, eta_cw=0.03, eta_acw=0.02).predict()
    got = paper.ring_point(0, 0.03, 0.02, epochs=10_000, rng=1)
    assert abs(got["pi_cw"] - predicted.transition_matrix[0, 1]) < 4 * got["pi_cw_se"]


def test_noise_plane_puts_the_first_noise_on_the_horizontal_axis():
    eta = np.linspace(0.01, 0.03, 9)
    first, second = np.meshgrid(eta, eta, indexing="ij")
    ax = Figure().subplots()
    nc.plots.noise_plane(eta, eta, 1 / first, 30 * second, times=[50], probabilities=[0.45], ax=ax)
    solid, dashed = (contours.get_paths()[0].vertices for contours in ax.collections)
    assert solid[:, 0] == pytest.approx(0.02)
    assert dashed[:, 1] == pytest.approx(0.015)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e9])
@pytest.mark.parametrize("points", [3, 25])
def test_noise_plane_takes_its_levels_from_the_data_and_labels_them(points, scale):
    eta = np.linspace(0.01, 0.03, points)
    first, second = np.meshgrid(eta, eta, indexing="ij")
    times, ax = scale / np.hypot(first, second), Figure().subplots()
    nc.plots.noise_plane(eta, eta, times, first / (first + second), ax=ax)
    levels = np.exp(ax.collections[0].levels)
    assert len(levels) == 6 and times.min() < levels.min() and levels.max() < times.max()
    labels = [float(text.get_text().replace(",", "")) for text in ax.collections[0].labelTexts]
    assert labels == pytest.approx(levels)


def test_an_exit_that_is_never_taken_leaves_an_error():
    got = paper.ring_point(0.01, 0.03, 0.001, epochs=200, rng=1)
    assert (got["pi_cw"], got["pi_cw_se"]) == (1, 1 / 200)
