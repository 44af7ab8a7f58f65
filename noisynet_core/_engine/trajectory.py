"""One path of a network, kept state by state, with an input on its edges.

The path sees the same noise as an itinerary's first. An input is a pair of arrays: row
``values[k]``, with a column for each edge in the engine's order, is added to the drift from
``times[k]`` to ``times[k + 1]``. The times run from 0 to infinity.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._engine import field, midpoint, normals, scheduling, simd, walk
from noisynet_core._engine.compiling import helper, kernel
from noisynet_core._engine.network_steppers import BLOWN_UP, new_lanes
from noisynet_core._engine.simd import load, store

_STEPS_PER_PUSH = 30.0  # the steps taken while an input moves an edge by its typical distance
_REGROWTH = 0.25  # after a change of input, each step is at most this much longer than the last


@helper
def _noise_row(lanes: walk.Walkers, key: normals.Words, step: int) -> int:
    """The first row of this step's normals, which are drawn a block of steps at a time."""
    if step == 0:
        for lane in range(simd.LANES):
            normals.seed_lane(lanes.streams, lane, key, 0)
    row = step * len(lanes.x) % len(lanes.noise)
    if row == 0:
        normals.fill(lanes.streams, lanes.noise)
    return row


@helper
def _push(x: Floats, values: Floats, k: int, time: float) -> None:
    """Move the edges as far as row ``k`` of the input moves them in this time."""
    nodes = len(x) - values.shape[1]
    for edge in range(values.shape[1]):
        store(x, nodes + edge, load(x, nodes + edge) + values[k, edge] * time)


@helper
def _finish_push(
    x: Floats, values: Floats, k: int, h: float, rates: midpoint.StepRates, cells: midpoint.Cells
) -> None:
    """Add the rest of a step's input, of which half came before the step.

    Over the exact step of a faint edge, an input u adds u h (exp(z) - 1)/z in all, with z = J h.
    """
    nodes = len(x) - values.shape[1]
    for edge in range(values.shape[1]):
        share, z = 0.5, cells.slope[nodes + edge, 0] * h
        if rates.is_faint[edge] and z != 0:
            share = math.expm1(z) / z - math.exp(z) / 2
        store(x, nodes + edge, load(x, nodes + edge) + values[k, edge] * (h * share))


@kernel
def _fixed_steps(
    f: field.Field,
    lanes: walk.Walkers,
    cells: midpoint.Cells,
    key: normals.Words,
    inputs: tuple[Floats, Floats, Floats],
    k: int,
    steps: tuple[int, int, int],
    out: Floats,
) -> int:
    """Take steps ``first`` to ``last``, and keep every ``stride``-th state.

    Row ``k`` of the input is in force at the start. Return the row in force at the end.
    """
    (first, last, stride), (times, values, strength) = steps, inputs
    x, inbox = lanes.x, cells.source
    totals = field.sums(x, len(inbox))
    for step in range(first, last):
        totals, _ = field.step(f, x, inbox, lanes.noise, _noise_row(lanes, key, step), totals)
        now, end = step * f.dt, (step + 1) * f.dt
        if strength[k] > 0 or times[k + 1] <= end:
            # Add the input's integral over the step, so that no part of a pulse is lost.
            while times[k + 1] <= end:
                _push(x, values, k, times[k + 1] - now)
                now, k = times[k + 1], k + 1
            _push(x, values, k, end - now)
            totals = field.sums(x, len(inbox))
        if simd.lane_bits(totals[0] + totals[2] >= BLOWN_UP):
            raise scheduling.BlowUp
        if (step + 1) % stride == 0:
            for i in range(len(x)):
                out[(step + 1) // stride, i] = x[i, 0]
    return k


def with_fixed_steps(
    f: field.Field,
    key: normals.Words,
    inputs: tuple[Floats, Floats],
    out: Floats,
    stride: int,
    report: Callable[[int], object],
) -> None:
    """Continue the state in ``out[0]`` through the other rows, ``stride`` steps apart."""
    (cells, lanes), (times, values), k = new_lanes(f), inputs, 0
    size, total = len(lanes.x), (len(out) - 1) * stride
    lanes.x[:] = out[0][:, None]
    strength = np.abs(values).max(axis=1)
    chunk = scheduling.slice_blocks(size) * scheduling.block_steps(size)
    for first in range(0, total, chunk):
        last = min(first + chunk, total)
        k = _fixed_steps(
            f, lanes, cells, key, (times, values, strength), k, (first, last, stride), out
        )
        report(last - first)


@kernel
def _adaptive_steps(
    f: field.Field,
    rates: midpoint.StepRates,
    lanes: walk.Walkers,
    cells: midpoint.Cells,
    key: normals.Words,
    inputs: tuple[Floats, Floats, Floats],
    k: int,
    steps: tuple[int, int, int],
    h: float,
    duration: float,
    out: Floats,
) -> tuple[int, int, float]:
    """As `_fixed_steps`, but each kept row opens with its time, and one past ``duration`` ends it.

    Return the input's row in force at the end, the number of states kept, and the next step.
    """
    (first, last, stride), (times, values, longest) = steps, inputs
    x, now, kept = lanes.x, lanes.clock[0], 0
    for step in range(first, last):
        driven = longest[k] < np.inf
        if driven or k > 0:
            # A change of input disturbs the quickly decaying variables, so steps start short again.
            h = min(h, longest[k], rates.shortest + _REGROWTH * (now - times[k]))
            h = max(h, now * 1e-15)  # or the clock would not move
            h = (now + h) - now  # so that the steps add up to the pulse's length exactly
        end = now + h
        if end >= times[k + 1]:
            end, h = times[k + 1], times[k + 1] - now
        # Half of the input before the step and half after it is the midpoint rule for the input.
        if driven:
            _push(x, values, k, h / 2)
        row = _noise_row(lanes, key, step)
        after, norm2, _ = midpoint.step(f, rates, x, cells, lanes.noise, row, simd.spread(h))
        if driven:
            _finish_push(x, values, k, h, rates, cells)
        if simd.lane_bits(norm2 >= BLOWN_UP):
            raise scheduling.BlowUp
        now, h = end, simd.pick(after, 0)
        if now >= times[k + 1]:
            k += 1
        if (step + 1) % stride == 0:
            out[kept, 0] = now
            for i in range(len(x)):
                out[kept, i + 1] = x[i, 0]
            kept += 1
            if now >= duration:
                break
    lanes.clock[0] = now
    return k, kept, h


def with_adaptive_steps(
    f: field.Field,
    rates: midpoint.StepRates,
    key: normals.Words,
    inputs: tuple[Floats, Floats],
    start: Floats,
    duration: float,
    stride: int,
) -> Iterator[Floats]:
    """Blocks of rows, up to the first past ``duration``. A row is a time and then the state."""
    (cells, lanes), (times, values) = new_lanes(f), inputs
    lanes.x[:] = start[:, None]
    # An input u balances an edge's cubic term at y ~ u^(1/3), which it reaches in a time u^(-2/3).
    # A strong input is limited by the time 1/u that it takes to move y by 1.
    strength = np.abs(values).max(axis=1)
    with np.errstate(divide="ignore"):
        longest = 1 / (_STEPS_PER_PUSH * (strength ** (2 / 3) + strength))
    chunk, first, k, now, h = 1 + 50_000 // len(start), 0, 0, 0.0, rates.shortest
    while now < duration:
        out = np.empty((1 + chunk // stride, 1 + len(start)))
        steps = (first, first + chunk, stride)
        k, kept, h = _adaptive_steps(
            f, rates, lanes, cells, key, (times, values, longest), k, steps, h, duration, out
        )
        first += chunk
        if kept:
            now = out[kept - 1, 0]
            yield out[:kept]
