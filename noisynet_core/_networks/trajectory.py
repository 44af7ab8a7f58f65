"""Simulating one path of a network."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.room import check_room_for
from noisynet_core._base.running import progress
from noisynet_core._engine import normals, trajectory
from noisynet_core._escapes import effort
from noisynet_core._escapes.pace import Step
from noisynet_core._itineraries.graph import index_of
from noisynet_core._itineraries.inputs import Inputs
from noisynet_core._itineraries.trajectory import (
    KEEP_LESS,
    Trajectory,
    check_count,
    check_size,
    notes_on_end,
)
from noisynet_core._networks import stepping
from noisynet_core._networks.equations import Equations, rough_log_stays

_COPIES = 2  # of the states, while they are put in order
_VISITS_TO_JUDGE = 100  # adaptive steps have shown their usual length after so many visits


def simulate_trajectory(
    network: Equations,
    duration: float,
    step: Step,
    start: Hashable | None,
    rng: Seed,
    stride: int,
    inputs: Inputs,
) -> Trajectory:
    """Check the size of the run, hand it to the engine, and put its edges back in order."""
    pace, stride = stepping.pace_of(network, step.scale), checks.count("stride", stride)
    dt, longest = step.dt or pace.shortest, stepping.resting_steps(network, step).max()
    duration = checks.number("duration", duration, at_least=dt * stride)
    effort.refuse_if_endless(math.log(duration), 1, longest, "of the path", "Shorten the duration.")
    n, field = len(network.nodes), stepping.field_of(network, step)
    first = np.zeros(n + len(network.edges))
    first[0 if start is None else index_of(network.nodes, start, "start")] = 1.0
    key = normals.new_key(checks.generator(rng))
    samples = int(duration / (longest * stride) * (1 + 1e-12)) + 1
    if step.dt is None:  # there will be more samples than these, so no duration can be promised
        check_count(duration, samples * len(first))
        what = f"duration={duration:g}, even with the longest steps,"
        check_room_for(what, _COPIES * samples * first.nbytes, f"shorten it, or {KEEP_LESS}")
    else:
        check_size(duration, samples * len(first), samples=samples, copies=_COPIES)
    order = stepping.edge_order(network)
    ordered = (inputs.times, np.ascontiguousarray(inputs.values[:, order]))
    with stepping.explaining_blow_up(network, step, np.abs(inputs.values).max()):
        if step.dt is None:
            blocks = trajectory.with_adaptive_steps(
                field, pace, key, ordered, first, duration, stride
            )
            longest_visit = math.exp(min(rough_log_stays(network).max(), effort.LOG_LONGEST))
            steady = math.inf if inputs.values.any() else _VISITS_TO_JUDGE * longest_visit
            t, x = _joined(duration, first, blocks, steady)
        else:
            t, x = np.arange(samples, dtype=float) * (dt * stride), np.zeros((samples, len(first)))
            x[0] = first
            with progress((samples - 1) * stride, "step") as bar:
                trajectory.with_fixed_steps(field, key, ordered, x, stride, bar.update)
    t, p, y = map(checks.frozen, (t, x[:, :n].copy(), x[:, n + np.argsort(order)]))
    notes = notes_on_end(duration, t[-1], dt, stride)
    return Trajectory(network, dt, t, p, y, step.scale if step.dt is None else None, notes)


def _joined(
    duration: float, first: Floats, blocks: Iterator[Floats], steady: float
) -> tuple[Floats, Floats]:
    """The times and the states in the engine's blocks, after the state ``first`` at time 0.

    By the time ``steady``, the rows so far show how many the whole path will have.
    """
    kept, rows, reached = [np.append(0.0, first)[None]], 0, 0.0
    with progress(duration, "time") as bar:
        for block in blocks:
            kept.append(block)
            rows += len(block)
            if reached < steady <= block[-1, 0] < duration:
                samples = rows * duration / block[-1, 0]
                check_size(duration, samples * len(first), samples=samples, copies=_COPIES)
            check_count(duration, rows * len(first))
            joining = f"joining the path up to t = {block[-1, 0]:.3g}"
            check_room_for(joining, rows * (block[0].nbytes + 8), f"shorten it, or {KEEP_LESS}")
            bar.update(min(block[-1, 0], duration) - reached)
            reached = block[-1, 0]
    path = np.concatenate(kept)
    return path[:, 0].copy(), path[:, 1:]
