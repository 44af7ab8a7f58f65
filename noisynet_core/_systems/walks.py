"""Running paths of a system for a fixed number of visits each."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._base.running import progress
from noisynet_core._engine import normals, walk
from noisynet_core._engine.simd import LANES
from noisynet_core._engine.system_stepper import SystemStepper
from noisynet_core._systems import comparing, running
from noisynet_core._systems.survey import time_step
from noisynet_core._systems.survey.surveying import Survey

_RELAXATIONS = 5.0  # time constants, after which a variable has settled
_MOST_COMPARED = 1 << 17  # visits of one run that are looked at for a transient


class Starts(NamedTuple):
    """How each path begins."""

    state: Floats
    origin: Ints  # the node that it counts as having visited last; the number of nodes for none
    lead_in: Ints  # the jumps that it makes before its visits are recorded
    first_node: Ints  # it makes more until it arrives there, unless that is ``ANY``


class Walked(NamedTuple):
    """The visits of some paths, and the states in which these ended."""

    job: walk.Job
    ends: Floats

    @property
    def path(self) -> Ints:
        """For each visit, the path as it was planned; that may have begun again."""
        return np.repeat(np.arange(len(self.ends)), np.diff(self.job.first_visit))

    @property
    def is_late(self) -> NDArray[np.bool_]:
        """Whether each visit is in the second half of its path."""
        first = self.job.first_visit
        return np.arange(first[-1]) >= np.repeat((first[:-1] + first[1:]) // 2, np.diff(first))


class Walker(NamedTuple):
    """What all the runs of one survey have in common."""

    survey: Survey
    leavable: NDArray[np.bool_]
    holds: NDArray[np.bool_]  # the stable points that have a way out
    threads: int

    def run(
        self,
        starts: Starts,
        quotas: Ints,
        h: float,
        key: normals.Words,
        *,
        longest: float = np.inf,
        stops_on_arrival: bool = False,
    ) -> Walked:
        """Simulate ``quotas[i]`` visits on path i, none of which may last over ``longest``."""
        survey, count = self.survey, len(self.leavable)
        absorbing = np.append(~self.leavable, False)
        job = walk.new_job(quotas, starts.origin, starts.lead_in, absorbing, key)
        ends, no_overlap = np.zeros_like(starts.state), np.zeros(count, np.int64)
        settings = (starts.state, starts.first_node, ends, stops_on_arrival, no_overlap, longest)
        threads, blocks = running.threads_and_blocks(survey.dynamics, self.threads)
        with (
            running.lanes_for(survey, h, len(quotas), self._watch(h)) as (new_lanes, watch),
            progress(len(job.source), "visit") as bar,
        ):

            def new_stepper() -> tuple[Any, walk.Walkers]:
                lanes, walkers = new_lanes()
                return SystemStepper(lanes, *settings, np.zeros((2, LANES), np.int64)), walkers

            walk.run(job, new_stepper, watch, threads, bar.update, blocks)
        return Walked(job, ends)

    def to_the_border(self) -> "Walker":
        """A walker that takes its shortest steps beside every border, so as to stop right on it."""
        borders = self.survey.borders
        fine = borders._replace(finest=np.minimum(borders.finest, 2.0**-6))
        return self._replace(survey=replace(self.survey, borders=fine))

    def trial(
        self, starts: Starts, quotas: Ints, h: float, seed: list[int], longest: float
    ) -> Walked | None:
        """A pilot run; None if it fails in a way that too long a step may explain."""
        key = normals.new_key(np.random.default_rng(seed))
        return running.unless_too_long(lambda: self.run(starts, quotas, h, key, longest=longest))

    def _watch(self, h: float) -> Callable[[Any, walk.Walkers], None]:
        radius, count = self.survey.terrain.radii.max(), len(self.leavable)
        remedy = (
            "If that is an attractor, list it among the nodes, or give a view or a region in which "
            "it is one. Otherwise the path may need noise on another variable"
        )
        remedy += f", or a tolerance above {radius:.3g}" if radius else ""
        return running.stuck_watch(
            self.survey, h, lambda node: np.arange(count) != node, remedy, self.holds
        )


def compare(first: Walked, second: Walked, labels: tuple[Any, ...]) -> comparing.Differences:
    """How the visits of two runs differ."""
    source, target, duration, opens = (
        np.concatenate([getattr(each.job, name) for each in (first, second)])
        for name in ("source", "target", "duration", "opens_path")
    )
    measures = comparing.measures_of_visits(source, target, duration, opens.cumsum(), len(labels))
    side = np.arange(len(source)) >= len(first.job.source)
    return comparing.differences(measures, side, np.r_[first.path, second.path], labels)


def compare_halves(run: Walked, labels: tuple[Any, ...]) -> comparing.Differences:
    """How the first half of each path's visits differs from the second."""
    job = run.job
    paths = max(32, int(np.searchsorted(job.first_visit, _MOST_COMPARED)))
    run = Walked(job._replace(first_visit=job.first_visit[: paths + 1]), run.ends[:paths])
    path, kept = run.path, slice(run.job.first_visit[-1])
    visits = job.source[kept], job.target[kept], job.duration[kept]
    measures = comparing.measures_of_visits(*visits, path, len(labels))
    return comparing.differences(measures, run.is_late, path, labels)


def slow_variable(survey: Survey, before: Floats, after: Floats, elapsed: float) -> int | None:
    """A variable that is on its way to a settled value, which it takes longer than this to reach.

    The visits may hardly show so slow a change. A clock or a phase moves on too, but for ever: its
    drift does not depend on it, or does so as quickly as the rest.
    """
    count = time_step.affordable(after.shape[1], 64)
    slopes = time_step.jacobians(survey.dynamics.equations, after[:count], 1e-6 * survey.scale)
    rates = -slopes.diagonal(axis1=1, axis2=2) * elapsed
    is_slow = ((rates > 1e-6) & (rates < _RELAXATIONS)).all(axis=0)
    moves = after - before
    has_moved = abs(moves.mean(axis=0)) > 5 * moves.std(axis=0) / len(moves) ** 0.5
    is_spreading = after.std(axis=0) > 2 * before.std(axis=0)
    found = np.flatnonzero(
        is_slow
        & (has_moved | is_spreading)
        & (abs(moves).max(axis=0) > 1e-9 * abs(after).max(axis=0))
    )
    return int(found[0]) if len(found) else None
