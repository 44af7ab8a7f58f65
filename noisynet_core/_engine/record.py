"""One path of a network, kept state by state. It sees the same noise as an itinerary's first."""

from collections.abc import Callable, Iterator

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._engine import field, midpoint, normals, scheduling, simd, walk
from noisynet_core._engine.compiling import helper, kernel
from noisynet_core._engine.simd import load, store


@helper
def _noise_row(lanes: walk.Worker, key: normals.Words, step: int) -> int:
    if step == 0:
        for lane in range(simd.LANES):
            normals.seed_lane(lanes.streams, lane, key, 0)
    row = step * len(lanes.x) % len(lanes.noise)
    if row == 0:
        normals.fill(lanes.streams, lanes.noise)
    return row


@kernel
def _fixed(
    f: field.Field, lanes: walk.Worker, key: normals.Words, span: tuple, out: Floats
) -> None:
    """Take steps ``first`` to ``last``, and keep every ``stride``-th state."""
    (first, last, stride), x, inbox = span, lanes.x, lanes.cells.source
    totals = field.sums(x, len(inbox))
    for step in range(first, last):
        totals, _ = field.step(f, x, inbox, lanes.noise, _noise_row(lanes, key, step), totals)
        if simd.lane_bits(totals[0] + totals[2] >= walk.BLOWN_UP):
            raise scheduling.BlowUp
        if (step + 1) % stride == 0:
            for i in range(len(x)):
                out[(step + 1) // stride, i] = x[i, 0]


def fixed(
    f: field.Field, key: normals.Words, out: Floats, stride: int, report: Callable[[int], object]
) -> None:
    """Continue the state in ``out[0]`` through the other rows, ``stride`` steps apart."""
    lanes = walk.worker(f)
    size, total = len(lanes.x), (len(out) - 1) * stride
    lanes.x[:] = out[0][:, None]
    chunk = scheduling.slice_blocks(size) * scheduling.block_steps(size)
    for first in range(0, total, chunk):
        last = min(first + chunk, total)
        _fixed(f, lanes, key, (first, last, stride), out)
        report(last - first)


@kernel
def _following(
    f: field.Field,
    pace: midpoint.Pace,
    lanes: walk.Worker,
    key: normals.Words,
    at: int,
    out: Floats,
) -> None:
    h = simd.maximum(load(lanes.h, 0), simd.spread(pace.shortest))
    for step in range(len(out)):
        store(lanes.clock, 0, load(lanes.clock, 0) + h)
        row = _noise_row(lanes, key, at + step)
        h, norm2, _ = midpoint.step(f, pace, lanes.x, lanes.cells, lanes.noise, row, h)
        if simd.lane_bits(norm2 >= walk.BLOWN_UP):
            raise scheduling.BlowUp
        out[step, 0] = lanes.clock[0]
        for i in range(len(lanes.x)):
            out[step, i + 1] = lanes.x[i, 0]
    store(lanes.h, 0, h)


def following(
    f: field.Field, pace: midpoint.Pace, key: normals.Words, start: Floats
) -> Iterator[Floats]:
    """Blocks of rows without end: the time and then the state, after each step."""
    lanes, taken = walk.worker(f), 0
    lanes.x[:] = start[:, None]
    while True:
        out = np.empty((1 + 50_000 // len(start), 1 + len(start)))
        _following(f, pace, lanes, key, taken, out)
        taken += len(out)
        yield out
