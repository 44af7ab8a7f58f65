"""Time steps for simulated escapes: the lengths of adaptive ones, and the bias of a fixed one."""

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


class EscapeSettings(NamedTuple):
    """A race's settings, already checked. An escape is a race with one exit."""

    nu: Floats
    eta: Floats
    a: float
    x0: float
    full: bool  # whether the potential has its sextic term
    coupling: float


def _exact_log_time(model: EscapeSettings, k: int) -> float:
    return log_mean(diffusion(model.nu[k], model.eta[k], model.a, model.full), abs(model.x0))


def log_expected_time(model: EscapeSettings) -> float:
    """The log mean time of the quickest exit on its own, which bounds that of the race."""
    rough = rough_log_time(model.nu, model.eta)
    if model.a <= 1 and rough.min() < 10:
        diffusing = 2 * math.log(model.a / model.eta.max())  # far shorter, if the boundary is close
        return min(float(rough.min()), diffusing + 3)
    noisy = np.flatnonzero(model.eta).tolist()
    return min((_exact_log_time(model, k) for k in noisy), default=math.inf)


def _barrier(model: EscapeSettings) -> float:
    """2ΔV/η² for the highest climb on the easiest way out, up to 25."""
    square = np.append(0, np.geomspace(1e-12, 1, 200))[:, None] * model.a**2
    height = square * (model.nu - square + model.full * square**2 / 3)
    climb = (height - np.minimum.accumulate(height)).max(0)
    return min(25.0, float((climb / np.maximum(model.eta, 1e-100) ** 2).min()))


def pace_of(model: EscapeSettings, scale: float) -> Pace:
    """The steps needed in a unit of time: at the origin, and in addition for each unit of y²."""
    barrier = _barrier(model)
    # A quiet exit is also shaken by the others, through the coupling.
    effective_noise = np.maximum(model.eta, math.sqrt(model.eta @ model.eta * model.coupling / 2))
    diffusing = 20 * (model.eta.max() / model.a) ** 2  # matters if the threshold is close
    resting = pace.resting(model.nu, effective_noise, barrier).max() + diffusing
    moving = pace.MOVING * math.sqrt(1 + barrier * (model.a > 1))  # past 1 lie the outer wells
    return Pace(max(float(resting), 1e-100) / scale, moving / scale)


def step_at(model: EscapeSettings, rates: Pace, y: float) -> float:
    """The adaptive time step at the position y."""
    return 1 / (rates.resting + rates.moving * y * y * (1 + model.full * y * y))


def first_step(model: EscapeSettings, rates: Pace) -> float:
    """From a start near the boundary, the steps begin short enough to time the earliest exits."""
    diffusion_scale = (model.a - abs(model.x0)) / max(model.eta.max(), 1e-100)
    return min(step_at(model, rates, model.x0), diffusion_scale**2 / 20)


def resolving_step(model: EscapeSettings) -> float:
    """A fixed step that is short beside the drift's rates and the way to the boundary."""
    noise_over_distance = model.eta.max() / (model.a - abs(model.x0))
    drift_rate = max(np.abs(model.nu).max() / 2, max(model.a**2, model.a**4) / 6)
    return 0.01 / max(drift_rate, noise_over_distance**2)


def _bias_rate(model: EscapeSettings) -> float:
    """A bound on Euler's relative bias for each unit of dt, fitted to the exact means.

    The method lags by a step or so, and by half a step more for each e-fold by which the drift
    grows. It misjudges a rate λ by λ dt/2, and a barrier's exponent in proportion.
    """
    rough = np.minimum(rough_log_time(model.nu, model.eta), 700)
    k, barrier = int(rough.argmin()), _barrier(model)
    nu, eta, x0, log_time = abs(model.nu[k]), model.eta[k], abs(model.x0), rough[k]
    with suppress(OutOfRangeError):
        log_time = _exact_log_time(model, k)
    # The drift is about this small where the path starts to follow it.
    slowest = eta**1.5 + x0**3 + nu * x0 + eta * math.sqrt(nu) + 1e-150
    lag = 1 + math.log1p(model.a**3 / slowest) / 2
    competition = np.exp(rough[k] - rough).sum() ** 0.6  # how much sooner the first of them escapes
    curvature = nu / 4 if model.a <= 1 and not x0 else 1.5 * (nu + 2 * min(model.a, 1.0) ** 2)
    noise_over_distance = model.eta.max() / (model.a - x0)
    return 1.15 * (
        lag * competition * math.exp(-log_time)
        + nu / 2
        + barrier * curvature
        + noise_over_distance**2 / 3
    )


def check_fixed_step(model: EscapeSettings, dt: float, corrected: bool) -> None:
    """Refuse a step that cannot resolve the problem, and warn of one that barely does."""
    resolving = resolving_step(model)
    if dt <= 25 * resolving and not corrected:
        return
    fine = min(resolving, 0.01 / (_bias_rate(model) + 1e-99))
    steepest, distance = model.nu[np.abs(model.nu).argmax()], model.a - abs(model.x0)
    where = f"nu={steepest:g}, eta={model.eta.max():g} and a threshold {distance:g} away"
    remedy = f"use dt={0.9 * fine:.2g} or less"
    if corrected:  # the plain method has a fixed step even by default
        remedy = f"leave dt out, or {remedy}"
    if dt > 25 * resolving:
        raise ValueError(f"dt={dt:g} is too long for {where}; {remedy}")
    if dt > fine * (1 + 1e-9):
        message = f"dt={dt:g} may bias the times by over 1% for {where}; {remedy}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
