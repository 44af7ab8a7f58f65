"""Simulated escapes and races.

Steps that follow the path find the crossings between steps from a Brownian bridge. With a fixed
step, Euler's method sees a path only at its steps, so it misses excursions past the boundary and
overestimates the escape time by O(√dt). Moving the boundary in by 0.5826 η √dt removes that term
(Gobet and Menozzi, 2010) and leaves a bias of O(dt).
"""

import math
import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.display import Shown, Table, with_error
from noisynet_core._base.running import progress, thread_count
from noisynet_core._engine import normals, race
from noisynet_core._escapes import effort, pace, steps

_OVERSHOOT = 0.5825971579390107  # -ζ(1/2)/√(2π): a Gaussian walk's mean overshoot, in steps


@dataclass(frozen=True, eq=False, repr=False)
class Exits(Shown):
    """Simulated exits, one entry a path, with the settings that made them.

    Attributes
    ----------
    times : ndarray
        Exit times; ``inf`` for a path still inside at ``max_time``.
    sides : ndarray
        +1 or -1 for the boundary reached; 0 if unfinished.
    directions : ndarray
        The winning exit, counted from 0; -1 if unfinished.
    dt : float
        The fixed step; or, if the steps followed the path, a short one: that at the boundary,
        but no more than Euler's method could take.
    step_scale : float or None
        The accuracy setting of such steps; None for a fixed step.
    """

    times: Floats
    sides: NDArray[np.int8]
    directions: NDArray[np.int32]
    nu: Floats
    eta: Floats
    a: float
    x0: float
    potential: str
    coupling: float
    dt: float
    max_time: float | None
    boundary_correction: bool
    step_scale: float | None = None

    @property
    def unfinished(self) -> int:
        """How many paths were still inside at ``max_time``."""
        return int(np.isinf(self.times).sum())

    @property
    def mean(self) -> float:
        """The mean exit time. NaN, with a warning, if any path is unfinished."""
        return float(self.times.mean()) if self._knows("mean") else math.nan

    @property
    def mean_se(self) -> float:
        """The standard error of ``mean``; ``inf`` for a single path."""
        if not self._knows("mean"):
            return math.nan
        n = len(self.times)
        return float(self.times.std(ddof=1)) / math.sqrt(n) if n > 1 else math.inf

    @property
    def probabilities(self) -> Floats:
        """The share of paths that each exit won. NaN, with a warning, if any is unfinished."""
        if not self._knows("probabilities"):
            return np.full(len(self.eta), np.nan)
        return np.bincount(self.directions, minlength=len(self.eta)) / len(self.times)

    @property
    def probabilities_se(self) -> Floats:
        """The standard errors of ``probabilities``."""
        shares = self.probabilities
        return np.sqrt(shares * (1 - shares) / len(self.times))

    def _censoring(self) -> str:
        floor = np.minimum(self.times, self.max_time or np.inf).mean()
        return (
            f"{self.unfinished} of {len(self.times)} paths were unfinished at "
            f"max_time={self.max_time:g}; their mean time is more than {floor:.4g}"
        )

    def _knows(self, what: str) -> bool:
        if self.unfinished:
            warnings.warn(
                f"no estimate of the {what}: {self._censoring()}. Raise max_time, or use the "
                "exact Escape.mean() or Race.solve()",
                RuntimeWarning,
                stacklevel=3,
            )
        return not self.unfinished

    def _table(self) -> Table:
        title = f"{len(self.times):,} simulated exits, {pace.describe(self.dt, self.step_scale)}"
        columns: dict[str, Any] = {
            "ν": [f"{nu:g}" for nu in self.nu],
            "η": [f"{eta:g}" for eta in self.eta],
        }
        if self.unfinished:
            note = self._censoring()
        else:
            note = f"mean time {with_error(self.mean, self.mean_se)}"
            if len(self.eta) > 1:
                columns["probability"] = map(with_error, self.probabilities, self.probabilities_se)
        return Table(title, list(columns), list(zip(*columns.values(), strict=True)), [note])


def simulate_exits(
    *,
    nu: Floats,
    eta: Floats,
    a: float,
    x0: float,
    potential: str,
    coupling: float,
    n: int,
    step: pace.Step,
    max_time: float | None,
    rng: Seed,
    threads: int | None,
    boundary_correction: bool,
) -> Exits:
    """Run ``n`` races of a model that its caller has checked."""
    n = checks.count("n", n, at_most=effort.MOST_RESULTS)
    nu, eta, threads = np.array(nu, float), np.array(eta, float), thread_count(threads)
    course = steps.Course(nu, eta, a, x0, potential == "full", coupling * (len(eta) > 1))
    log_time, following = steps.log_expected_time(course), steps.pace_of(course, step.scale)
    unit, step_at = step.dt or 1.0, partial(steps.step_at, course, following)
    most_time = math.inf
    if max_time is not None and max_time != math.inf:
        max_time = checks.number("max_time", max_time, above=0, at_least=step.dt)
        log_time = min(log_time, math.log(max_time))
        most_time = max_time if step.dt is None else np.floor(max_time / step.dt * (1 + 1e-12))
    effort.refuse_if_endless(
        log_time,
        n,
        step.dt or step_at(a > 1),
        "of a path",
        "Use the exact solver (mean_escape_time, Escape.mean or Race.solve), or set a shorter "
        "max_time or fewer paths.",
    )
    if step.dt is not None:
        steps.check_fixed_step(course, step.dt, boundary_correction)
    kick = eta * math.sqrt(unit)
    job = race.Job(
        linear=(step.dt is not None) - nu * unit,
        kick=kick,
        limit=(a - _OVERSHOOT * kick * bool(step.dt and boundary_correction)) ** 2,
        cubic=(2 + course.coupling) * unit,
        quintic=unit * course.full,
        coupling=course.coupling * unit,
        start=float(x0),
        first_step=steps.first_step(course, following),
        most_time=float(most_time),
        key=normals.new_key(checks.generator(rng)),
        times=np.full(n, np.inf),
        winner=np.full(n, -1, np.int32),
        side=np.zeros(n, np.int8),
    )
    with progress(n, "path") as bar:
        race.run(job, following if step.dt is None else None, threads, bar.update)
    return Exits(
        times=checks.frozen(job.times * unit),
        sides=checks.frozen(job.side),
        directions=checks.frozen(job.winner),
        nu=checks.frozen(nu),
        eta=checks.frozen(eta),
        a=a,
        x0=x0,
        potential=potential,
        coupling=coupling,
        dt=step.dt or min(step_at(a), steps.resolving_step(course) * step.scale),
        max_time=max_time,
        boundary_correction=bool(boundary_correction),
        step_scale=step.scale if step.dt is None else None,
    )
