"""The intervals of "A network that computes", against the scatter of repeats, and its control."""

import numpy as np
import pytest
from scipy import stats

from noisynet_core._publishing.chapter.rates import Rate, rate_of
from tests.publishing.notebooks.chapter_code import definitions

CRITICAL = 0.056  # the critical size of the chapter's machine
REPEATS = 400
FEWEST_COVERED, MOST_COVERED = stats.binom.ppf([0.001, 0.999], REPEATS, 0.95) / REPEATS


@pytest.fixture
def chapter():
    """The names left by the visible cells, and the functions of the folded ones."""
    return definitions("14", run_visible=True, n=10, critical=CRITICAL)


def coverage(rates, truth):
    _, _, low, high = np.transpose(rates)
    return np.mean((low <= truth) & (truth <= high))


def scatter_over_error(rates):
    value, error, _, _ = np.transpose(rates)
    return value.std(ddof=1) / np.sqrt(np.mean(error**2))


def sticky_runs(rng, shape, rate, stickiness):
    """Runs of ten trials, each of which repeats the last outcome with this probability."""
    wrong = rng.random((*shape, 10)) < rate
    for k in range(1, 10):
        wrong[..., k] = np.where(rng.random(shape) < stickiness, wrong[..., k - 1], wrong[..., k])
    return wrong


@pytest.mark.parametrize(("events", "count"), [(0, 1), (0, 40), (1, 2), (3, 40), (40, 40)])
def test_runs_of_one_trial_give_the_mid_p_binomial_interval(events, count):
    rate = rate_of(np.arange(count)[:, None] < events)
    at_limits = stats.binom(count, [rate.low, rate.high])
    more, fewer = at_limits.pmf(events) / 2 + [
        at_limits.sf(events)[0],
        at_limits.cdf(events - 1)[1],
    ]
    assert more == pytest.approx(0.025) if events else rate.low == 0
    assert fewer == pytest.approx(0.025) if events < count else rate.high == 1
    assert rate.value == events / count and rate.error > 0


def test_only_the_trials_that_count_enter_the_rate():
    assert rate_of([[1, 1, 0], [1, 0, 0]], counted=[[1, 0, 1], [0, 0, 1]]).value == 1 / 3
    with pytest.raises(ValueError, match="at least one trial"):
        rate_of([[1, 0]], counted=False)


@pytest.mark.parametrize("runs", [1, 3, 50])
@pytest.mark.parametrize("rate", [0.005, 0.06, 0.5, 0.94, 0.995])
def test_intervals_cover_when_the_errors_cluster(runs, rate):
    repeats = sticky_runs(np.random.default_rng(1), (REPEATS, runs), rate, 0.7)
    assert coverage([rate_of(wrong) for wrong in repeats], rate) >= FEWEST_COVERED


@pytest.mark.parametrize("runs", [1, 3, 50])
def test_intervals_cover_when_the_errors_fill_whole_runs(runs):
    """The number of wrong runs is then binomial, which gives the coverage without sampling."""
    counts, rates = np.arange(runs + 1), np.linspace(0.005, 0.995, 199)[:, None]
    _, _, low, high = np.transpose([rate_of(np.tile(counts[1:, None] <= k, 10)) for k in counts])
    covered = stats.binom.pmf(counts, runs, rates) * ((low <= rates) & (rates <= high))
    assert covered.sum(axis=1).min() >= FEWEST_COVERED
    assert covered.sum(axis=1).mean() >= 0.95


def test_a_difference_covers_too():
    rng = np.random.default_rng(1)
    first, second = (map(rate_of, sticky_runs(rng, (REPEATS, 50), p, 0.9)) for p in (0.95, 0.6))
    differences = list(map(Rate.minus, first, second))
    assert coverage(differences, 0.35) >= FEWEST_COVERED
    assert scatter_over_error(differences) == pytest.approx(1, abs=0.15)


def test_a_sticking_machine_is_covered_where_binomial_intervals_fail(chapter):
    """Runs are independent, so drawing from a pool of them stands in for fresh repeats."""
    _, right, after = chapter["trial"](chapter["network_at"](0.05, 0.001), 0.85 * CRITICAL, 2000)
    pool = after != right
    repeats = np.random.default_rng(1).choice(pool, (REPEATS, 30))
    rates = [rate_of(wrong) for wrong in repeats]
    assert FEWEST_COVERED <= coverage(rates, pool.mean()) <= MOST_COVERED
    assert scatter_over_error(rates) == pytest.approx(1, abs=0.15)
    assert coverage([rate_of(wrong.reshape(-1, 1)) for wrong in repeats], pool.mean()) < 0.9


def test_gaps_scatter_as_independent_trials(chapter):
    chapter["leaves"] = np.array([[a == s for a, _ in chapter["edges"]] for s in chapter["states"]])
    repeats = [np.array([*chapter["gaps_in_a_run"](0.03, "1", 40)]) for _ in range(60)]
    rates = [rate_of(gaps[gaps[:, 0] == 2, 2:3]) for gaps in repeats]
    assert scatter_over_error(rates) == pytest.approx(1, abs=0.3)


def test_the_dip_without_any_pulse_is_no_resonance(chapter):
    chapter["n"] = 2400
    levels = 0.05 * np.array([0.02, 0.1, 0.2, 0.34, 0.5, 0.7, 1, 1.4])
    control, sham, weak = (
        [chapter["error_rate_of_moves"](level, size) for level in levels]
        for size in (0, 0, 0.8 * CRITICAL)
    )
    assert sham[5].high < sham[0].low
    assert max(chapter["rise_and_fall"]([sham], control)) < 4
    assert min(chapter["rise_and_fall"]([weak], control)) > 2
