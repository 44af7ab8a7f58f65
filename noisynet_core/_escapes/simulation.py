"""Simulated escapes, alone or competing.

A simulation sees a path only at its time steps, so it misses excursions beyond the threshold
between them, and overestimates the escape time by O(√dt). With adaptive time steps, a Brownian
bridge supplies those crossings. With a fixed step, moving the threshold in by 0.5826 η √dt removes
that term (Gobet and Menozzi, 2010) and leaves a bias of O(dt).
"""

from __future__ import annotations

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
from noisynet_core._base.room import check_room
from noisynet_core._base.running import progress, thread_count
from noisynet_core._engine import normals, race
from noisynet_core._escapes import effort, pace, steps

OVERSHOOT = 0.5825971579390107  # -ζ(1/2)/√(2π): a Gaussian walk's mean overshoot, in steps
_PREDICTED_LOG_TIME, _PREDICTED_NU = 220.0, 0.39  # safely within what Network.predict takes
BYTES_PER_PATH = 22  # its time, side and exit, and one more number while statistics are found


@dataclass(frozen=True, eq=False, repr=False)
class Exits(Shown):
    """Simulated escapes, as `Escape.simulate` and `Race.simulate` return them.

    Attributes
    ----------
    times : ndarray
        Each path's escape time; ``inf`` if it was unfinished at ``max_time``.
    sides : ndarray
        +1 if the path left at +a, -1 at -a, and 0 if it was unfinished.
    directions : ndarray
        The exit that each path took, counted from 0; -1 if it was unfinished.
    dt : float
        The fixed time step. With adaptive time steps, the step at the threshold, or a step that
        the Euler–Maruyama method could take if that is shorter.
    step_scale : float or None
        The factor on the adaptive time steps; None for a fixed step.
    nu, eta, a, x0, potential, coupling, max_time, boundary_correction
        The settings of the simulation.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> sample = nc.Race(0, [0.05, 0.05]).simulate(10_000, rng=1)
    >>> sample.times.shape, sample.unfinished, sample.probabilities.round(1)
    ((10000,), 0, array([0.5, 0.5]))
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
        """The mean escape time. NaN, with a warning, if any path is unfinished."""
        return float(self.times.mean()) if self._can_estimate("mean") else math.nan

    @property
    def mean_se(self) -> float:
        """The standard error of ``mean``; ``inf`` for a single path."""
        if not self._can_estimate("mean"):
            return math.nan
        n = len(self.times)
        return float(self.times.std(ddof=1)) / math.sqrt(n) if n > 1 else math.inf

    @property
    def probabilities(self) -> Floats:
        """The fraction of paths that took each exit. NaN, with a warning, if any is unfinished."""
        if not self._can_estimate("probabilities"):
            return np.full(len(self.eta), np.nan)
        return np.bincount(self.directions, minlength=len(self.eta)) / len(self.times)

    @property
    def probabilities_se(self) -> Floats:
        """The standard errors of ``probabilities``."""
        p = self.probabilities
        return np.sqrt(p * (1 - p) / len(self.times))

    def _describe_unfinished(self) -> str:
        lower_bound = np.minimum(self.times, self.max_time or np.inf).mean()
        return (
            f"{self.unfinished} of {len(self.times)} paths were unfinished at "
            f"max_time={self.max_time:g}; the mean time of all paths is more than {lower_bound:.4g}"
        )

    def _can_estimate(self, what: str) -> bool:
        if self.unfinished:
            remedy = "Raise max_time"
            if _is_solvable(int(np.count_nonzero(self.eta)), self.coupling, self.a):
                remedy += ", or use the exact Escape.mean() or Race.solve()"
            warnings.warn(
                f"no estimate of the {what}: {self._describe_unfinished()}. {remedy}",
                RuntimeWarning,
                stacklevel=3,
            )
        return not self.unfinished

    def _table(self) -> Table:
        stepping = pace.describe(self.dt, self.step_scale)
        title = f"{len(self.times):,} simulated escapes, {stepping}"
        columns: dict[str, Any] = {
            "ν": [f"{nu:g}" for nu in self.nu],
            "η": [f"{eta:g}" for eta in self.eta],
        }
        if self.unfinished:
            note = self._describe_unfinished()
        else:
            note = f"mean time {with_error(self.mean, self.mean_se)}"
            if len(self.eta) > 1:
                columns["probability"] = map(with_error, self.probabilities, self.probabilities_se)
        return Table(title, list(columns), list(zip(*columns.values(), strict=True)), [note])


def _is_solvable(exits: int, coupling: float, a: float) -> bool:
    return exits == 1 or (exits > 1 and not coupling) or (exits == 2 and a <= 1)


def _remedy(settings: steps.EscapeSettings, log_time: float) -> str:
    """What would answer the question that an endless run was meant to."""
    exits = int(np.count_nonzero(settings.eta))
    if not exits:
        advice = "Give an exit some noise."
    elif log_time > effort.LOG_LONGEST:
        advice = "The exact solver log_mean_escape_time gives the logarithm of each exit's mean."
    elif len(settings.eta) == 1:
        advice = "Use the exact solver, mean_escape_time or Escape.mean."
    elif _is_solvable(exits, settings.coupling, settings.a):
        advice = "Use the exact solver, Race.solve."
    elif settings.a <= 1 and log_time < _PREDICTED_LOG_TIME and settings.nu.max() < _PREDICTED_NU:
        advice = "Use Network.predict, on a node with these exits and C equal to the coupling."
    else:
        advice = "Raise eta, or lower nu or a."
    return f"{advice} To see only the early escapes, set a short max_time."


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
    settings = steps.EscapeSettings(nu, eta, a, x0, potential == "full", coupling * (len(eta) > 1))
    log_time, rates = steps.log_expected_time(settings), steps.pace_of(settings, step.scale)
    unit = step.dt or 1.0  # with a fixed step, the kernel counts time in steps
    step_at = partial(steps.step_at, settings, rates)
    most_time, remedy = math.inf, _remedy(settings, log_time)
    if max_time is not None and max_time != math.inf:
        max_time = checks.number("max_time", max_time, above=0, at_least=step.dt)
        log_time = min(log_time, math.log(max_time))
        most_time = max_time if step.dt is None else np.floor(max_time / step.dt * (1 + 1e-12))
    effort.refuse_if_endless(
        log_time,
        n,
        step.dt or step_at(1.0 if a > 1 else 0.0),  # the step where a path spends its time
        "of a path",
        remedy,
        "paths",
    )
    if step.dt is not None:
        steps.check_fixed_step(settings, step.dt, boundary_correction)
    check_room("n", n, BYTES_PER_PATH)
    noise_per_step = eta * math.sqrt(unit)
    shifted = step.dt is not None and boundary_correction
    threshold = a - OVERSHOOT * noise_per_step * bool(shifted)
    job = race.RaceJob(
        linear=(step.dt is not None) - nu * unit,
        kick=noise_per_step,
        limit=threshold**2,
        cubic=(2 + settings.coupling) * unit,
        quintic=unit * settings.full,
        coupling=settings.coupling * unit,
        start=float(x0),
        first_step=steps.first_step(settings, rates),
        most_time=float(most_time),
        key=normals.new_key(checks.generator(rng)),
        times=np.full(n, np.inf),
        winner=np.full(n, -1, np.int32),
        side=np.zeros(n, np.int8),
    )
    with progress(n, "path") as bar:
        race.run(job, rates if step.dt is None else None, threads, bar.update)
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
        dt=step.dt or min(step_at(a), steps.resolving_step(settings) * step.scale),
        max_time=max_time,
        boundary_correction=bool(boundary_correction),
        step_scale=step.scale if step.dt is None else None,
    )
