"""Euler-Maruyama for runners that race to their boundaries.

    dy_k = -y_k (ν_k - 2 y_k² + s y_k⁴ + C Σ_{l≠k} y_l²) dt + η_k dw_k,   until some |y_k| ≥ b_k.

A single escape is a race with one runner; s is 1 for the full potential and 0 for the truncated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._engine import normals, scheduling, simd
from noisynet_core._engine.compiling import helper, kernel
from noisynet_core._engine.scheduling import DONE, IDLE, NEXT_PATH
from noisynet_core._engine.simd import LANES, load, store


class Job(NamedTuple):
    """A run's constants, and its results: one entry a path."""

    linear: Floats  # 1 - ν dt
    kick: Floats  # η √dt
    limit: Floats  # b²
    cubic: float  # (2 + C) dt
    quintic: float  # s dt
    coupling: float  # C dt
    start: float
    most_steps: int
    key: normals.Words
    steps: Ints  # stays 0 if the path is unfinished
    winner: NDArray[np.int32]
    side: NDArray[np.int8]


class Worker(NamedTuple):
    """One thread's paths in progress: one column a lane."""

    y: Floats
    streams: normals.Words
    noise: normals.Singles
    path: Ints
    age: Ints  # steps taken before the present block


@helper
def _refill(job: Job, lanes: Worker, counters: Ints) -> bool:
    """Retire paths that are out of time and start new ones. False once every lane is empty."""
    busy = False
    for lane in range(LANES):
        if lanes.path[lane] != IDLE and lanes.age[lane] >= job.most_steps:
            lanes.path[lane] = IDLE
            simd.add_atomically(counters, DONE, 1)
        if lanes.path[lane] == IDLE and counters[NEXT_PATH] < len(job.steps):
            path = simd.add_atomically(counters, NEXT_PATH, 1)
            if path < len(job.steps):
                lanes.path[lane], lanes.age[lane] = path, 0
                normals.seed_lane(lanes.streams, lane, job.key, path)
                for k in range(len(job.kick)):
                    lanes.y[k, lane] = job.start
        busy |= lanes.path[lane] != IDLE
    return busy


@helper
def _finish(job: Job, lanes: Worker, counters: Ints, crossed: int, step: int) -> None:
    """Record the lanes that have crossed. If two runners have, the one further past wins."""
    for lane in range(LANES):
        if crossed >> lane & 1:
            winner, lead, side = 0, -np.inf, 0
            for k in range(len(job.kick)):
                past = abs(lanes.y[k, lane]) - np.sqrt(job.limit[k])
                if past > lead:
                    winner, lead, side = k, past, 1 if lanes.y[k, lane] > 0 else -1
                lanes.y[k, lane] = 0.0
            path, steps = lanes.path[lane], lanes.age[lane] + step + 1
            if path != IDLE and steps <= job.most_steps:
                job.steps[path], job.winner[path], job.side[path] = steps, winner, side
                lanes.path[lane] = IDLE
                simd.add_atomically(counters, DONE, 1)


@helper
def _block_of_one(job: Job, lanes: Worker, counters: Ints) -> None:
    """``_block`` for a lone runner, whose state can stay in registers.

    Each step must wait for the last, so the normals of later steps are made in the meantime.
    """
    normals.fill_raw(lanes.streams, lanes.noise)
    normals.transform(lanes.noise, 0)
    normals.transform(lanes.noise, 2)
    linear, kick, limit = job.linear[0], job.kick[0], job.limit[0]
    y = load(lanes.y, 0)
    q = y * y
    for step in range(len(lanes.noise)):
        if step & 1 == 0 and step + 4 < len(lanes.noise):
            normals.transform(lanes.noise, step + 4)
        factor = q * (job.cubic - q * job.quintic) + linear
        y = y * factor + simd.to_double(load(lanes.noise, step)) * kick
        q = y * y
        crossed = simd.lane_bits(q >= limit)
        if crossed:
            store(lanes.y, 0, y)
            _finish(job, lanes, counters, crossed, step)
            y = load(lanes.y, 0)
            q = y * y
    store(lanes.y, 0, y)


@helper
def _block(job: Job, lanes: Worker, counters: Ints) -> None:
    normals.fill(lanes.streams, lanes.noise)
    runners = len(job.kick)
    total = simd.spread(0.0)
    for k in range(runners):
        total = total + load(lanes.y, k) * load(lanes.y, k)
    for step in range(len(lanes.noise) // runners):
        shared, total, crossed = total * job.coupling, simd.spread(0.0), 0
        for k in range(runners):
            y = load(lanes.y, k)
            q = y * y
            factor = q * (job.cubic - q * job.quintic) + (job.linear[k] - shared)
            y = y * factor + simd.to_double(load(lanes.noise, step * runners + k)) * job.kick[k]
            store(lanes.y, k, y)
            total = total + y * y
            crossed |= simd.lane_bits(y * y >= job.limit[k])
        if crossed:
            _finish(job, lanes, counters, crossed, step)


@kernel
def _advance(job: Job, lanes: Worker, counters: Ints, blocks: int) -> bool:
    for _ in range(blocks):
        if not _refill(job, lanes, counters):
            return False
        if len(job.kick) == 1:
            _block_of_one(job, lanes, counters)
        else:
            _block(job, lanes, counters)
        store(lanes.age, 0, load(lanes.age, 0) + len(lanes.noise) // len(job.kick))
    return True


def run(job: Job, threads: int, report: Callable[[int], object]) -> None:
    """Fill in the job's results."""
    runners = len(job.kick)

    def new_worker(counters: Ints) -> scheduling.Slice:
        lanes = Worker(
            y=simd.rows(runners),
            streams=simd.rows(4, np.uint64),
            noise=simd.rows(runners * scheduling.block_steps(runners), np.float32),
            path=np.full(LANES, IDLE, np.int64),
            age=simd.rows(1, np.int64)[0],
        )
        return lambda: _advance(job, lanes, counters, scheduling.slice_blocks(runners))

    scheduling.run(new_worker, len(job.steps), threads, report)
