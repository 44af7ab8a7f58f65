"""A trajectory ends at its duration, or says where it ends and how to end there."""

import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import noisynet_core as nc

RING = nc.ring(3, nu=0, eta_cw=0.03)


@given(st.floats(1, 50), st.sampled_from([0.05, 0.03, 0.01, None]), st.integers(1, 12))
@example(7.77, 0.05, 1)
@example(10, 0.05, 7)
def test_the_step_in_the_note_ends_the_path_at_its_duration(duration, dt, stride):
    path = RING.trajectory(duration, dt=dt, stride=stride, rng=1)
    assert bool(path.notes) == (path.t[-1] != pytest.approx(duration, rel=1e-9))
    if path.notes:
        assert f"ends at t = {path.t[-1]:.10g}" in repr(path)
        time, steps = re.search(r"use dt=(\S+)/(\d+)\.$", path.notes[0]).groups()
        path = RING.trajectory(duration, dt=float(time) / int(steps), stride=stride, rng=1)
    assert path.t[-1] == pytest.approx(duration, rel=1e-9) and not path.notes
    assert path.dt <= (dt or 0.05) * (1 + 1e-9)


@pytest.mark.parametrize("duration", [0.3, 7.7, 1234.55])
def test_rounding_alone_gives_no_note(duration):
    assert not RING.trajectory(duration, rng=1).notes
