"""Simulated escapes and races.

Steps that follow the path find the crossings between steps from a Brownian bridge. With a fixed
step, Euler's method sees a path only at its steps, so it misses excursions past the boundary and
overestimates the escape time by O(√dt). Moving the boundary in by 0.5826 η √dt removes that term
(Gobet and Menozzi, 2010) and leaves a bias of O(dt).
"""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.display import Shown, Table, with_error
from noisynet_core._base.running import progress, thread_count
from noisynet_core._engine import normals, race
from noisynet_core._escapes import effort, pace
from noisynet_core._escapes.exact.cumulants import log_mean
from noisynet_core._escapes.exact.values import diffusion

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


def _barriers(nu: Floats, eta: Floats, a: float, full: bool) -> Floats:
    """Each exit's 2ΔV/η², for the highest climb on its way out."""
    square = np.append(0, np.geomspace(1e-12, 1, 400))[:, None] * a * a
    height = square * (nu - square + full * square**2 / 3)
    return (height - np.minimum.accumulate(height)).max(0) / np.maximum(eta, 1e-150) ** 2


def _pace(nu: Floats, eta: Floats, a: float, full: bool, rivalry: float, scale: float) -> race.Pace:
    barrier = float(_barriers(nu, eta, a, full).min())
    loudness = np.maximum(eta, math.sqrt(eta @ eta * rivalry / 2))
    resting = pace.resting(nu, loudness, barrier).max() + 20 * (eta.max() / a) ** 2
    moving = pace.MOVING * math.sqrt(1 + (a > 1) * min(barrier, 25))
    return race.Pace(max(resting, 1e-100) / scale, moving / scale)


def _fine_step(nu: Floats, eta: Floats, a: float, x0: float, log_time: float) -> float:
    """The fixed step at which the bias may reach 1%."""
    rate = max(abs(nu).max() / 2, max(a**2, a**4) / 6, (eta.max() / (a - abs(x0))) ** 2)
    return 0.01 / rate


def _check_step(
    dt: float, fine: float, nu: Floats, eta: Floats, gap: float, corrected: bool
) -> None:
    """Refuse a fixed step that cannot resolve the problem, and warn of one that barely does."""
    where = f"nu={nu[np.abs(nu).argmax()]:g}, eta={eta.max():g} and a boundary {gap:g} away"
    if dt > 25 * fine:
        raise ValueError(f"dt={dt:g} is too long for {where}; use dt={0.9 * fine:.2g} or less")
    if corrected and dt > fine * (1 + 1e-9):
        warnings.warn(
            f"dt={dt:g} may bias the times by over 1% for {where}; use dt={0.9 * fine:.2g} or less",
            RuntimeWarning,
            stacklevel=4,
        )


def _log_expected_time(nu: Floats, eta: Floats, a: float, x0: float, potential: str) -> float:
    """The log mean time of the quickest exit on its own, which bounds that of the race."""
    rough = effort.rough_log_time(nu, eta)
    if not eta.any():
        return math.inf
    if a <= 1 and rough.min() < 10:
        return float(rough.min())
    exits = {*zip(nu[eta > 0], eta[eta > 0], strict=True)}
    return min(log_mean(diffusion(*each, a, potential == "full"), abs(x0)) for each in exits)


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
    threads, full = thread_count(threads), potential == "full"
    nu, eta, rivalry = np.array(nu, float), np.array(eta, float), coupling * (len(eta) > 1)
    log_time, unit = _log_expected_time(nu, eta, a, x0, potential), step.dt or 1.0
    following = _pace(nu, eta, a, full, rivalry, step.scale)

    def step_at(y: float) -> float:
        return 1 / (following.resting + following.moving * y * y * (1 + full * y * y))

    most_time = math.inf
    if max_time is not None and max_time != math.inf:
        max_time = checks.number("max_time", max_time, above=0, at_least=step.dt)
        log_time = min(log_time, math.log(max_time))
        most_time = max_time if step.dt is None else np.floor(max_time / step.dt * (1 + 1e-12))
    effort.refuse_if_endless(
        log_time,
        n,
        step.dt or step_at(min(a, 1.0) * (a > 1)),
        "of a path",
        "Use the exact solver (mean_escape_time, Escape.mean or Race.solve), or set a shorter "
        "max_time or fewer paths.",
    )
    fine = _fine_step(nu, eta, a, x0, log_time)
    if step.dt is not None:
        _check_step(step.dt, fine, nu, eta, a - abs(x0), boundary_correction)
    kick = eta * math.sqrt(unit)
    job = race.Job(
        linear=(step.dt is not None) - nu * unit,
        kick=kick,
        limit=(a - _OVERSHOOT * kick * bool(step.dt and boundary_correction)) ** 2,
        cubic=(2 + rivalry) * unit,
        quintic=unit * full,
        coupling=rivalry * unit,
        start=float(x0),
        first_step=step_at(x0),
        most_time=float(most_time),
        key=normals.new_key(checks.generator(rng)),
        times=np.full(n, np.inf),
        winner=np.full(n, -1, np.int32),
        side=np.zeros(n, np.int8),
    )
    with progress(n, "path") as bar:
        race.run(job, following if step.dt is None else None, threads, bar.update)
    times = job.times * unit
    return Exits(
        times=checks.frozen(times),
        sides=checks.frozen(job.side),
        directions=checks.frozen(job.winner),
        nu=checks.frozen(nu),
        eta=checks.frozen(eta),
        a=a,
        x0=x0,
        potential=potential,
        coupling=coupling,
        dt=step.dt or min(step_at(a), fine * step.scale),
        max_time=max_time,
        boundary_correction=bool(boundary_correction),
        step_scale=step.scale if step.dt is None else None,
    )
