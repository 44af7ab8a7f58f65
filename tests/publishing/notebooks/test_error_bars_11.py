"""The test for trend of "From a recording to a network", and the chapter's error bars.

Independent visits stand in for the network, so that no design is needed. Run this file as a script
for the table in the manual's "Bursts and trends".
"""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import noisynet_core as nc
from noisynet_core._design.phases.bursts import unmatched_bursts
from tests.publishing.notebooks.chapter_code import cell_with, definitions

VISITS, GRID = 3000, 4


def recorded(rng, records, n=VISITS, spell=None, slower=1.4, fall=0.0):
    """The chapter's recording, with hidden slow and quick spells of ``spell`` visits on average.

    In the course of a record, the visits to B shorten by the fraction ``fall`` of their mean.
    """
    state = np.cumsum(np.cumprod(np.where(rng.random(n) < 0.2, -1, 1))) % 3
    record, progress = np.divmod(np.arange(n) * records / n, 1)
    lengths = [
        rng.exponential(rng.choice([43, 160], n, p=[0.81, 0.19])),
        rng.gamma(5, 16, n) * (1 + fall * (0.5 - progress)),
        rng.wald(60, 150, n),
    ]
    duration = np.choose(state, lengths)
    if spell:
        duration *= slower ** ((rng.integers(2) + np.cumsum(rng.random(n) < 1 / spell)) % 2)
    return nc.Recording("ABC", state, GRID * np.ceil(duration / GRID), record=record)


def chapter(records=1):
    """The chapter's functions, set up for recordings in so many records."""
    fit = SimpleNamespace(step=GRID, states=[SimpleNamespace(state=state) for state in "ABC"])
    recording = recorded(np.random.default_rng(0), records)
    names = definitions("11", design=SimpleNamespace(fit=fit), recording=recording)
    exec(cell_with("11", "def scores").split("observed = scores(")[0], names)
    return SimpleNamespace(**names)


class Experiment:
    def __init__(self, records, surrogates):
        self.records, self.code = records, chapter(records)
        rng = np.random.default_rng(1)
        self.null = np.array([self.measure(recorded(rng, records)) for _ in range(surrogates)])

    def measure(self, recording):
        """Each state's score, and its bare trend."""
        trend, error = np.transpose([self.code.trend_and_error(recording, k) for k in "ABC"])
        return trend / error, trend

    def outcomes(self, repeats, **kind):
        """For each repeat: whether it declines, and whether the score and the bare trend reject."""
        rng, rows = np.random.default_rng(2), []
        for _ in range(repeats):
            recording, run = recorded(rng, self.records, **kind), recorded(rng, 10, 10_000)
            found = zip(self.measure(recording), self.null.swapaxes(0, 1), strict=True)
            rejects = [self.code.p_value(abs(each).max(), null) <= 0.05 for each, null in found]
            rows.append([unmatched_bursts(recording, [run], GRID) is not None, *rejects])
        return np.transpose(rows)


@pytest.fixture(scope="module")
def experiment():
    return Experiment(records=6, surrogates=199)


def at_most(repeats, rate):
    return stats.binom.ppf(0.999, repeats, rate)


def test_long_bursts_mislead_the_bare_trend_and_not_the_score(experiment):
    declines, rejects, bare = experiment.outcomes(80, spell=100)
    assert rejects.sum() <= at_most(80, 0.05) < bare.sum()
    assert declines.mean() > 0.9


def test_without_bursts_the_test_answers_and_holds_its_level(experiment):
    declines, rejects, _ = experiment.outcomes(60)
    assert declines.sum() <= at_most(60, 0.02)
    assert rejects.sum() <= at_most(60, 0.05)


def test_a_real_trend_is_found_and_is_not_taken_for_bursts(experiment):
    declines, rejects, _ = experiment.outcomes(30, fall=0.4)
    assert (rejects & ~declines).mean() > 0.85


def scatter_over_error(estimates):
    value, error = np.transpose(estimates)
    return value.std(ddof=1) / np.sqrt(np.mean(error**2))


@pytest.mark.parametrize("kind", [{}, {"fall": 0.2}, {"spell": 30}])
def test_the_error_of_a_trend_is_its_scatter(kind):
    code, rng = chapter(), np.random.default_rng(1)
    trends = [code.trend_and_error(recorded(rng, 1, **kind), "B") for _ in range(150)]
    assert scatter_over_error(trends) == pytest.approx(1, abs=0.25)


def test_the_error_of_a_coefficient_of_variation_is_its_scatter():
    times = np.random.default_rng(1).gamma(2, size=(200, 2000))
    estimates = list(map(chapter().variation_and_error, times))
    assert scatter_over_error(estimates) == pytest.approx(1, abs=0.2)


if __name__ == "__main__":
    KINDS = [{}, *({"spell": spell} for spell in (10, 100, 300, 1000))]
    KINDS += [{"spell": 300, "slower": 1.15}, {"fall": 0.2}]
    for records in (6, 1):
        study = Experiment(records, surrogates=1999)
        for kind in KINDS:
            declines, rejects, bare = study.outcomes(400, **kind)
            print(
                f"{records} records, {kind}: the bare trend rejects {bare.mean():.1%}, and the "
                f"score {rejects.mean():.1%}; {declines.mean():.1%} decline; "
                f"{rejects[~declines].sum()} of {(~declines).sum()} answers reject"
            )
