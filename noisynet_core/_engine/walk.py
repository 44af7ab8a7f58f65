"""Paths of a network: itineraries taken on the fly, and recorded trajectories.

Each walk owes a fixed number of epochs, so nothing is selected on its duration. It begins part-way
along an edge and its first epoch opens on arrival, so that epoch is like every later one. A walk
that reaches a node with no way out begins again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._engine import field, normals, scheduling, simd
from noisynet_core._engine.compiling import helper, kernel
from noisynet_core._engine.scheduling import DONE, IDLE, NEXT_PATH
from noisynet_core._engine.simd import LANES, load, store

_LEAD_Y = 0.7  # well past the barrier of an edge whose ν is below 0.25
_BLOWN_UP = 1e3  # no sound state has |x|² near this


class BlowUp(ArithmeticError):
    """The step is too long for Euler's method."""


class Stuck(ArithmeticError):
    """An epoch has outlasted ``Job.patience``."""


class Job(NamedTuple):
    """A run's plan, one entry a walk, and its results, one entry an epoch."""

    first_epoch: Ints  # walk i owes epochs first_epoch[i] to first_epoch[i + 1]
    origin: Ints  # the node whose p starts at 1
    lead_in: Ints  # the edge whose y starts at _LEAD_Y, or -1 to open the epoch at the origin
    radius2: float
    patience: int
    key: normals.Words
    source: Ints
    target: Ints
    steps: Ints
    opens_path: Ints  # 1 where an epoch does not follow from the one before


class Worker(NamedTuple):
    """One thread's walks in progress: one column a lane."""

    x: Floats
    inbox: Floats
    streams: normals.Words
    noise: normals.Singles
    node: Ints  # last visited
    walk: Ints
    epoch: Ints
    age: Ints  # steps from the start of the epoch to the start of the present block
    arrived: Ints


@helper
def _place(job: Job, lanes: Worker, lane: int) -> None:
    """Put a lane at the start of its walk, or at rest on node 0 if it has none."""
    walk = lanes.walk[lane]
    origin = 0 if walk == IDLE else job.origin[walk]
    for row in range(len(lanes.x)):
        lanes.x[row, lane] = row == origin
    lanes.node[lane], lanes.age[lane] = origin, 0
    if walk != IDLE:
        job.opens_path[lanes.epoch[lane]] = 1
        lanes.arrived[lane] = job.lead_in[walk] < 0
        if job.lead_in[walk] >= 0:
            lanes.x[len(lanes.inbox) + job.lead_in[walk], lane] = _LEAD_Y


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
def _visit(f: field.Field, job: Job, lanes: Worker, counters: Ints, found: int, step: int) -> None:
    """Close the epochs of the lanes that have just entered the ball of another node."""
    for lane in range(LANES):
        if found >> lane & 1:
            left, entered = lanes.node[lane], 0
            for j in range(len(lanes.inbox)):
                if lanes.x[j, lane] > lanes.x[entered, lane]:
                    entered = j
            if entered == left:
                continue
            walk, epoch = lanes.walk[lane], lanes.epoch[lane]
            if walk != IDLE and lanes.arrived[lane] and f.first_edge[left] < f.first_edge[left + 1]:
                job.source[epoch], job.target[epoch] = left, entered
                job.steps[epoch] = lanes.age[lane] + step + 1
                lanes.epoch[lane] += 1
                simd.add_atomically(counters, DONE, 1)
                if epoch + 1 == job.first_epoch[walk + 1]:
                    lanes.walk[lane] = IDLE
            lanes.node[lane], lanes.age[lane], lanes.arrived[lane] = entered, -step - 1, 1


@kernel
def _advance(f: field.Field, job: Job, lanes: Worker, counters: Ints, blocks: int) -> bool:
    x, size = lanes.x, len(lanes.x)
    steps = len(lanes.noise) // size
    inside = 0  # a bit for each lane that is in some node's ball
    for _ in range(blocks):
        if not _refill(f, job, lanes, counters):
            return False
        normals.fill(lanes.streams, lanes.noise)
        totals = field.sums(x, len(lanes.inbox))
        for step in range(steps):
            totals, largest = field.step(f, x, lanes.inbox, lanes.noise, step * size, totals)
            norm2, before = totals[0] + totals[2], inside  # |x - ξ_j|² = |x|² + 1 - 2 p_j
            inside = simd.lane_bits(largest * 2.0 + (job.radius2 - 1.0) >= norm2)
            if inside & ~before:
                sound = ~simd.lane_bits(norm2 >= _BLOWN_UP)
                _visit(f, job, lanes, counters, inside & ~before & sound, step)
        store(lanes.age, 0, load(lanes.age, 0) + steps)
        blown = simd.lane_bits(totals[0] + totals[2] >= _BLOWN_UP)
        for lane in range(LANES if blown else 0):
            if blown >> lane & 1:
                if lanes.walk[lane] != IDLE:
                    raise BlowUp
                _place(job, lanes, lane)
    return True


def _worker(f: field.Field) -> Worker:
    nodes = len(f.first_edge) - 1
    size = nodes + len(f.target)
    x = simd.rows(size)
    x[0] = 1.0
    node, walk, epoch, age, arrived = simd.rows(5, np.int64)
    walk[:] = IDLE
    noise = simd.rows(size * scheduling.block_steps(size), np.float32)
    streams = simd.rows(4, np.uint64)
    return Worker(x, simd.rows(nodes), streams, noise, node, walk, epoch, age, arrived)


def run(f: field.Field, job: Job, threads: int, report: Callable[[int], object]) -> None:
    """Fill in the job's results."""

    def new_worker(counters: Ints) -> scheduling.Slice:
        lanes = _worker(f)

        def advance() -> bool:
            busy = _advance(f, job, lanes, counters, scheduling.slice_blocks(len(lanes.x)))
            if (lanes.age[lanes.walk != IDLE] > job.patience).any():
                raise Stuck
            return busy

        return advance

    scheduling.run(new_worker, len(job.origin), threads, report)


@kernel
def _record(f: field.Field, lanes: Worker, key: normals.Words, span: tuple, out: Floats) -> None:
    """Take steps ``first`` to ``last`` in lane 0, and keep every ``stride``-th state."""
    first, last, stride = span
    x, size = lanes.x, len(lanes.x)
    steps = len(lanes.noise) // size
    if first == 0:
        for lane in range(LANES):
            normals.seed_lane(lanes.streams, lane, key, 0)
    totals = field.sums(x, len(lanes.inbox))
    for step in range(first, last):
        if step % steps == 0:
            normals.fill(lanes.streams, lanes.noise)
        row = step % steps * size
        totals, _ = field.step(f, x, lanes.inbox, lanes.noise, row, totals)
        if simd.lane_bits(totals[0] + totals[2] >= _BLOWN_UP):
            raise BlowUp
        if (step + 1) % stride == 0:
            for i in range(size):
                out[(step + 1) // stride, i] = x[i, 0]


def record(
    f: field.Field, key: normals.Words, out: Floats, stride: int, report: Callable[[int], object]
) -> None:
    """Continue the state in ``out[0]`` through the other rows, ``stride`` steps apart."""
    lanes = _worker(f)
    size, total = len(lanes.x), (len(out) - 1) * stride
    lanes.x[:] = out[0][:, None]
    chunk = scheduling.slice_blocks(size) * scheduling.block_steps(size)
    for first in range(0, total, chunk):
        last = min(first + chunk, total)
        _record(f, lanes, key, (first, last, stride), out)
        report(last - first)
