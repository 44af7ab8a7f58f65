"""Simulated escapes and races.

Euler's method sees a path only at its steps, so it misses excursions past the boundary and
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
from noisynet_core._escapes import effort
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
        title = f"{len(self.times):,} simulated exits, dt = {self.dt:g}"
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


def _check_step(dt: float, nu: Floats, eta: Floats, a: float, x0: float, corrected: bool) -> None:
    """Refuse a step that cannot resolve the problem, and warn of one that barely does."""
    steepest = nu[np.abs(nu).argmax()]
    # The bias is roughly dt times this, so it reaches about 1% at the step called fine.
    rate = max(abs(steepest) / 2, max(a**2, a**4) / 6, (eta.max() / (a - abs(x0))) ** 2)
    fine = 0.01 / rate
    where = f"nu={steepest:g}, eta={eta.max():g} and a boundary {a - abs(x0):g} away"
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
    dt: float,
    max_time: float | None,
    rng: Seed,
    threads: int | None,
    boundary_correction: bool,
) -> Exits:
    """Run ``n`` races of a model that its caller has checked."""
    n = checks.count("n", n, at_most=effort.MOST_RESULTS)
    dt, threads = checks.number("dt", dt, above=0), thread_count(threads)
    nu, eta = np.array(nu, float), np.array(eta, float)
    log_time, most_steps = _log_expected_time(nu, eta, a, x0, potential), 2**62
    if max_time is not None and max_time != math.inf:
        max_time = checks.number("max_time", max_time, at_least=dt)
        log_time = min(log_time, math.log(max_time))
        most_steps = int(min(max_time / dt * (1 + 1e-12), most_steps))
    effort.refuse_if_endless(
        log_time,
        n,
        dt,
        "of a path",
        "Use the exact solver (mean_escape_time, Escape.mean or Race.solve), or set a shorter "
        "max_time or fewer paths.",
    )
    _check_step(dt, nu, eta, a, x0, boundary_correction)
    kick = eta * math.sqrt(dt)
    job = race.Job(
        linear=1 - nu * dt,
        kick=kick,
        limit=(a - _OVERSHOOT * kick * bool(boundary_correction)) ** 2,
        cubic=(2 + coupling * (len(eta) > 1)) * dt,
        quintic=dt * (potential == "full"),
        coupling=coupling * dt,
        start=float(x0),
        most_steps=most_steps,
        key=normals.new_key(checks.generator(rng)),
        steps=np.zeros(n, np.int64),
        winner=np.full(n, -1, np.int32),
        side=np.zeros(n, np.int8),
    )
    with progress(n, "path") as bar:
        race.run(job, threads, bar.update)
    times = np.where(job.steps > 0, job.steps * dt, np.inf)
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
        dt=dt,
        max_time=max_time,
        boundary_correction=bool(boundary_correction),
    )
