"""Bursts that a recording has and its network lacks."""

import numpy as np
import pytest

import noisynet_core as nc
from noisynet_core._design.phases.bursts import unmatched_bursts

LOOSE = {"probability_tolerance": 0.04, "distance_tolerance": 0.08, "residence_tolerance": 0.15}


def alternating(rng, n, factor=1.0, records=1, step=0):
    lengths = rng.gamma(5, size=n) * factor
    lengths = step * np.ceil(lengths / step) if step else lengths
    return nc.Recording("ab", np.arange(n) % 2, lengths, record=np.arange(n) * records // n)


def spells(rng, n, mean, slower=1.4):
    return slower ** (np.cumsum(rng.random(n) < 1 / mean) % 2)


def alarms(make, make_run=None, step=0):
    """Of 30 recordings, those in which bursts are found."""
    rng = np.random.default_rng(1)
    run = make_run(rng) if make_run else alternating(rng, 20_000, records=20, step=step)
    return [*filter(None, (unmatched_bursts(make(rng), [run], step) for _ in range(30)))]


@pytest.mark.parametrize(
    ("options", "step"),
    [
        ({}, 0),
        ({"factor": np.linspace(1, 3, 3000)}, 0),  # a trend
        ({"factor": np.repeat([1, 2, 3], 1000), "records": 3}, 0),  # records that differ
        ({"records": 300}, 0),
        ({}, 9),  # nineteen visits in twenty last one step
        ({}, 1000),  # all do
    ],
)
def test_what_is_no_burst_is_seldom_taken_for_one(options, step):
    assert len(alarms(lambda rng: alternating(rng, 3000, step=step, **options), step=step)) <= 3


def test_bursts_count_only_if_the_network_lacks_them():
    def make(rng, n=3000):
        return alternating(rng, n, spells(rng, n, 20), records=n // 1000)

    assert len(alarms(make)) >= 27
    assert len(alarms(make, lambda rng: make(rng, 20_000))) <= 3


def test_the_state_with_the_bursts_is_named():
    found = alarms(
        lambda rng: alternating(rng, 3000, np.where(np.arange(3000) % 2, spells(rng, 3000, 100), 1))
    )
    assert [each.states for each in found].count(("b",)) >= 27


def test_a_recording_too_short_to_judge_has_none():
    assert alarms(lambda rng: alternating(rng, 40, spells(rng, 40, 10, slower=9))) == []


@pytest.mark.slow
def test_a_design_for_sequences_warns_and_one_for_distributions_notes(recwarn):
    rng = np.random.default_rng(1)
    recording = alternating(rng, 3000, spells(rng, 3000, 100))
    design = nc.realise(recording, match="distributions", rng=1, **LOOSE)
    assert any(note.startswith("The data have bursts") for note in design.notes)
    assert not any("bursts" in str(each.message) for each in recwarn)
    with pytest.warns(UserWarning, match="bursts that the surrogates lack"):
        design = nc.realise(recording, match="sequences", rng=1, **LOOSE)
    assert design.converged
    assert "bursts that the surrogates lack" in str(design)
