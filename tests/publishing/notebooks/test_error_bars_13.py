"""The standard errors of "Rare transitions", against the scatter of repeats.

Those of ``System.predict`` are tested in ``tests/systems/test_splitting.py``.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import noisynet_core as nc
from tests.publishing.notebooks.chapter_code import cell_with, definitions

ROOT = Path(__file__).parents[3]


def chapter(**values):
    """The chapter's functions, with the step and the barrier that its splitting uses."""
    names = definitions("13", **values)
    exec(cell_with("13", "def split(").split("repeats = ")[0], names)
    return names


def assert_scatter_matches(values, errors):
    ratio = np.var(values, ddof=1) / np.mean(np.square(errors))
    low, high = stats.chi2.ppf([0.0005, 0.9995], len(values) - 1) / (len(values) - 1)
    assert low < ratio < high


def test_resampling_keeps_the_weight_of_each_bin():
    names, rng = chapter(copies=20), np.random.default_rng(1)
    bins, weight = rng.choice([0, 1, 4], 50), rng.random(50) * 10.0 ** -rng.integers(12, size=50)
    picked, shared = names["resample"](np.arange(50), weight, bins)
    assert np.bincount(bins[picked]).tolist() == [20, 20, 0, 0, 20]
    assert np.bincount(bins[picked], shared) == pytest.approx(np.bincount(bins, weight))


@pytest.mark.slow
def test_splitting_by_hand_is_unbiased_and_scatters_as_it_says():
    names = chapter(alpha=6, copies=20)
    rates = np.reshape([names["split"](300)[2][200:].mean() for _ in range(80)], (10, 8))
    rates *= nc.mean_escape_time(names["nu"], names["eta"])
    assert abs(rates.mean() - 1) < 4 * stats.sem(rates, axis=None)
    assert_scatter_matches(rates.mean(axis=1), stats.sem(rates, axis=1))


@pytest.mark.slow
def test_direct_visits_scatter_as_independent_ones():
    network = chapter()["complete"](1)
    visits = [network.itinerary(200, rng=seed).duration for seed in range(30)]
    assert_scatter_matches(np.mean(visits, axis=1), stats.sem(visits, axis=1))


@pytest.mark.slow
def test_splitting_at_a_node_scatters_as_it_says_about_the_value_on_a_grid():
    exact = json.loads((ROOT / "tests/reference/rare.json").read_text())["three_equal_exits"]
    star = chapter()["star"](3)
    runs = [star.predict(samples=100, rng=seed) for seed in range(12)]
    times, errors = np.transpose([(r.mean_residence[0], r.mean_residence_se[0]) for r in runs])
    assert_scatter_matches(times, errors)
    assert abs(np.mean(exact["mean"] / times) - 1) < 4 * stats.sem(exact["mean"] / times)
