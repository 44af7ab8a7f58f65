"""The steps of a simulated escape or race: their pace, or the bias of a fixed one."""

import math
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._engine.race import Pace
from noisynet_core._escapes import pace
from noisynet_core._escapes.effort import rough_log_time
from noisynet_core._escapes.exact import OutOfRangeError
from noisynet_core._escapes.exact.cumulants import log_mean
from noisynet_core._escapes.exact.values import diffusion


class Course(NamedTuple):
    """A race's settings, already checked. An escape is a race with one exit."""

    nu: Floats
    eta: Floats
    a: float
    x0: float
    full: bool  # whether the potential has its sextic term
    coupling: float


def _exact_log_time(c: Course, k: int) -> float:
    return log_mean(diffusion(c.nu[k], c.eta[k], c.a, c.full), abs(c.x0))


def log_expected_time(c: Course) -> float:
    """The log mean time of the quickest exit on its own, which bounds that of the race."""
    rough = rough_log_time(c.nu, c.eta)
    if c.a <= 1 and rough.min() < 10:
        diffusing = 2 * math.log(c.a / c.eta.max())  # far shorter, if the boundary is close
        return min(float(rough.min()), diffusing + 3)
    return min((_exact_log_time(c, k) for k in np.flatnonzero(c.eta).tolist()), default=math.inf)


def _barrier(c: Course) -> float:
    """2ΔV/η² for the highest climb on the easiest way out, up to 25."""
    square = np.append(0, np.geomspace(1e-12, 1, 200))[:, None] * c.a**2
    height = square * (c.nu - square + c.full * square**2 / 3)
    climb = (height - np.minimum.accumulate(height)).max(0)
    return min(25.0, float((climb / np.maximum(c.eta, 1e-100) ** 2).min()))


def pace_of(c: Course, scale: float) -> Pace:
    barrier, loudness = _barrier(c), np.maximum(c.eta, math.sqrt(c.eta @ c.eta * c.coupling / 2))
    resting = pace.resting(c.nu, loudness, barrier).max() + 20 * (c.eta.max() / c.a) ** 2
    moving = pace.MOVING * math.sqrt(1 + barrier * (c.a > 1))  # past 1 lie the outer wells
    return Pace(max(float(resting), 1e-100) / scale, moving / scale)


def step_at(c: Course, following: Pace, y: float) -> float:
    return 1 / (following.resting + following.moving * y * y * (1 + c.full * y * y))


def first_step(c: Course, following: Pace) -> float:
    """From a start near the boundary, the steps begin short enough to time the earliest exits."""
    reach = (c.a - abs(c.x0)) / max(c.eta.max(), 1e-100)
    return min(step_at(c, following, c.x0), reach**2 / 20)


def resolving_step(c: Course) -> float:
    """A fixed step that is short beside the drift's rates and the way to the boundary."""
    kick = c.eta.max() / (c.a - abs(c.x0))
    return 0.01 / max(np.abs(c.nu).max() / 2, max(c.a**2, c.a**4) / 6, kick**2)


def _bias_rate(c: Course) -> float:
    """A bound on Euler's relative bias for each unit of dt, fitted to the exact means.

    The method lags by a step or so, and by half a step more for each e-fold by which the drift
    grows. It misjudges a rate λ by λ dt/2, and a barrier's exponent in proportion.
    """
    rough = np.minimum(rough_log_time(c.nu, c.eta), 700)
    k, barrier = int(rough.argmin()), _barrier(c)
    nu, eta, x0, log_time = abs(c.nu[k]), c.eta[k], abs(c.x0), rough[k]
    with suppress(OutOfRangeError):
        log_time = _exact_log_time(c, k)
    slowest = eta**1.5 + x0**3 + nu * x0 + eta * math.sqrt(nu) + 1e-150
    lag = 1 + math.log1p(c.a**3 / slowest) / 2
    rivals = np.exp(rough[k] - rough).sum() ** 0.6  # how much sooner the first of them escapes
    curvature = nu / 4 if c.a <= 1 and not x0 else 1.5 * (nu + 2 * min(c.a, 1.0) ** 2)
    kick = c.eta.max() / (c.a - x0)
    return 1.15 * (lag * rivals * math.exp(-log_time) + nu / 2 + barrier * curvature + kick**2 / 3)


def check_fixed_step(c: Course, dt: float, corrected: bool) -> None:
    """Refuse a step that cannot resolve the problem, and warn of one that barely does."""
    resolving = resolving_step(c)
    if dt <= 25 * resolving and not corrected:
        return
    fine, steepest = min(resolving, 0.01 / (_bias_rate(c) + 1e-99)), c.nu[np.abs(c.nu).argmax()]
    where = f"nu={steepest:g}, eta={c.eta.max():g} and a boundary {c.a - abs(c.x0):g} away"
    remedy = f"leave dt out, or use dt={0.9 * fine:.2g} or less"
    if dt > 25 * resolving:
        raise ValueError(f"dt={dt:g} is too long for {where}; {remedy}")
    if dt > fine * (1 + 1e-9):
        message = f"dt={dt:g} may bias the times by over 1% for {where}; {remedy}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
