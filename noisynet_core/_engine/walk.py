"""Paths of a network, with their itineraries taken on the fly.

Each walk owes a fixed number of epochs, so nothing is selected on its duration. It begins part-way
along an edge and its first epoch opens on arrival, so that epoch is like every later one. A walk
that reaches a node with no way out begins again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._engine import field, midpoint, normals, scheduling, simd
from noisynet_core._engine.compiling import helper, kernel
from noisynet_core._engine.scheduling import DONE, IDLE, NEXT_PATH, BlowUp
from noisynet_core._engine.simd import LANES, load, store

_LEAD_Y = 0.7  # well past the barrier of an edge whose ν is below 0.25
BLOWN_UP = 1e3  # no sound state has |x|² near this


class Stuck(ArithmeticError):
    """An epoch has outlasted ``Job.patience``."""


class Job(NamedTuple):
    """A run's plan, one entry a walk, and its results, one entry an epoch.

    With a fixed step, times are counted in steps.
    """

    first_epoch: Ints  # walk i owes epochs first_epoch[i] to first_epoch[i + 1]
    origin: Ints  # the node whose p starts at 1
    lead_in: Ints  # the edge whose y starts at _LEAD_Y, or -1 to open the epoch at the origin
    radius2: float
    patience: float
    key: normals.Words
    source: Ints
    target: Ints
    duration: Floats
    opens_path: Ints  # 1 where an epoch does not follow from the one before


class Worker(NamedTuple):
    """One thread's walks in progress: one column a lane."""

    x: Floats
    cells: midpoint.Cells
    streams: normals.Words
    noise: normals.Singles
    node: Ints  # last visited
    walk: Ints
    epoch: Ints
    arrived: Ints
    clock: Floats  # the time since the epoch opened
    h: Floats  # the next step, or 0 at a start
    lag: Floats  # from the last look at the path to the clock
    depth: Floats  # how far inside the nearest ball the path was then, in radius²


def worker(f: field.Field) -> Worker:
    nodes = len(f.first_edge) - 1
    size = nodes + len(f.target)
    x = simd.rows(size)
    x[0] = 1.0
    node, walk, epoch, arrived = simd.rows(4, np.int64)
    walk[:] = IDLE
    noise = simd.rows(size * scheduling.block_steps(size), np.float32)
    cells, streams = midpoint.cells(size, nodes), simd.rows(4, np.uint64)
    return Worker(x, cells, streams, noise, node, walk, epoch, arrived, *simd.rows(4))


@helper
def _place(job: Job, lanes: Worker, lane: int) -> None:
    """Put a lane at the start of its walk, or at rest on node 0 if it has none."""
    walk, nodes = lanes.walk[lane], len(lanes.cells.source)
    origin = 0 if walk == IDLE else job.origin[walk]
    for row in range(len(lanes.x)):
        lanes.x[row, lane], lanes.cells.slope[row, lane] = row == origin, 0.0
        lanes.cells.square[row, lane] = 0.0
    for row in range(nodes):
        lanes.cells.source[row, lane] = 0.0
    lanes.node[lane], lanes.clock[lane], lanes.h[lane], lanes.depth[lane] = origin, 0.0, 0.0, 0.0
    if walk != IDLE:
        job.opens_path[lanes.epoch[lane]] = 1
        lanes.arrived[lane] = job.lead_in[walk] < 0
        if job.lead_in[walk] >= 0:
            lanes.x[nodes + job.lead_in[walk], lane] = _LEAD_Y


@helper
def _refill(f: field.Field, job: Job, lanes: Worker, counters: Ints) -> bool:
    """Start new walks and restart absorbed ones. False once every lane is empty."""
    busy = False
    for lane in range(LANES):
        node = lanes.node[lane]
        if lanes.walk[lane] == IDLE:
            if counters[NEXT_PATH] < len(job.origin):
                walk = simd.add_atomically(counters, NEXT_PATH, 1)
                if walk < len(job.origin):
                    lanes.walk[lane], lanes.epoch[lane] = walk, job.first_epoch[walk]
                    normals.seed_lane(lanes.streams, lane, job.key, walk)
                    _place(job, lanes, lane)
        elif f.first_edge[node] == f.first_edge[node + 1]:
            _place(job, lanes, lane)
        busy |= lanes.walk[lane] != IDLE
    return busy


@helper
def _visit(f: field.Field, job: Job, lanes: Worker, p: Floats, lane: int, when: float) -> int:
    """A lane entered a ball ``when`` after its clock. Return 1 if that closes an epoch."""
    left, entered, closed = lanes.node[lane], 0, 0
    for j in range(len(f.first_edge) - 1):
        if p[j, lane] > p[entered, lane]:
            entered = j
    if entered != left:
        walk, epoch = lanes.walk[lane], lanes.epoch[lane]
        if walk != IDLE and lanes.arrived[lane] and f.first_edge[left] < f.first_edge[left + 1]:
            job.source[epoch], job.target[epoch] = left, entered
            job.duration[epoch] = lanes.clock[lane] + when
            lanes.epoch[lane], closed = epoch + 1, 1
            if epoch + 1 == job.first_epoch[walk + 1]:
                lanes.walk[lane] = IDLE
        lanes.node[lane], lanes.clock[lane], lanes.arrived[lane] = entered, -when, 1
    return closed


@helper
def _check(job: Job, lanes: Worker, blown: int) -> None:
    while blown:
        lane, blown = simd.lowest(blown), blown & (blown - 1)
        if lanes.walk[lane] != IDLE:
            raise BlowUp
        _place(job, lanes, lane)


@kernel
def _advance_fixed(f: field.Field, job: Job, lanes: Worker, counters: Ints, blocks: int) -> bool:
    x, size, inbox = lanes.x, len(lanes.x), lanes.cells.source
    steps = len(lanes.noise) // size
    inside = 0  # a bit for each lane that is in some node's ball
    for _ in range(blocks):
        if not _refill(f, job, lanes, counters):
            return False
        normals.fill(lanes.streams, lanes.noise)
        totals, done = field.sums(x, len(inbox)), 0
        for step in range(steps):
            totals, largest = field.step(f, x, inbox, lanes.noise, step * size, totals)
            norm2, before = totals[0] + totals[2], inside  # |x - ξ_j|² = |x|² + 1 - 2 p_j
            inside = simd.lane_bits(largest * 2.0 + (job.radius2 - 1.0) >= norm2)
            found = inside & ~before & ~simd.lane_bits(norm2 >= BLOWN_UP) if inside & ~before else 0
            while found:
                lane, found = simd.lowest(found), found & (found - 1)
                done += _visit(f, job, lanes, x, lane, step + 1.0)
        store(lanes.clock, 0, load(lanes.clock, 0) + steps)
        if done:
            simd.add_atomically(counters, DONE, done)
        _check(job, lanes, simd.lane_bits(totals[0] + totals[2] >= BLOWN_UP))
    return True


@kernel
def _advance(
    f: field.Field, pace: midpoint.Pace, job: Job, lanes: Worker, counters: Ints, blocks: int
) -> bool:
    """Visits are looked for at the steps' middles, and timed by interpolating between two."""
    x, size = lanes.x, len(lanes.x)
    for _ in range(blocks):
        if not _refill(f, job, lanes, counters):
            return False
        normals.fill(lanes.streams, lanes.noise)
        done = blown = 0
        for row in range(0, len(lanes.noise), size):
            h = simd.maximum(load(lanes.h, 0), simd.spread(pace.shortest))
            after, norm2, largest = midpoint.step(f, pace, x, lanes.cells, lanes.noise, row, h)
            depth, before = largest * 2.0 + (job.radius2 - 1.0) - norm2, load(lanes.depth, 0)
            blown |= simd.lane_bits(norm2 >= BLOWN_UP)
            found = simd.lane_bits(depth >= 0.0) & ~simd.lane_bits(before >= 0.0) & ~blown
            while found:
                lane, found = simd.lowest(found), found & (found - 1)
                now, half = simd.pick(depth, lane), simd.pick(h, lane) * 0.5
                late = (lanes.lag[lane] + half) * now / (now - lanes.depth[lane])
                done += _visit(f, job, lanes, lanes.cells.middle, lane, half - late)
            store(lanes.clock, 0, load(lanes.clock, 0) + h)
            store(lanes.lag, 0, h * 0.5)
            store(lanes.depth, 0, depth)
            store(lanes.h, 0, after)
        if done:
            simd.add_atomically(counters, DONE, done)
        _check(job, lanes, blown)
    return True


def run(
    f: field.Field,
    pace: midpoint.Pace | None,
    job: Job,
    threads: int,
    report: Callable[[int], object],
) -> None:
    """Fill in the job's results: with a fixed step if there is no ``pace``."""

    def new_worker(counters: Ints) -> scheduling.Slice:
        lanes = worker(f)
        rest = (job, lanes, counters, scheduling.slice_blocks(len(lanes.x)))

        def advance() -> bool:
            busy = _advance_fixed(f, *rest) if pace is None else _advance(f, pace, *rest)
            if (lanes.clock[lanes.walk != IDLE] > job.patience).any():
                raise Stuck
            return busy

        return advance

    scheduling.run(new_worker, len(job.origin), threads, report)
