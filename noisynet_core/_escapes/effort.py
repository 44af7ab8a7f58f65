"""Refusing, before it starts, a simulation that would never end."""

import math

import numpy as np

from noisynet_core._base.checks import Floats

MOST_STEPS = 1e13
_STEPS_IN_SECONDS = 1e9
LOG_LONGEST = 645.0  # a mean time of 1e280, the longest that a race or a prediction gives
MOST_RESULTS = 200_000_000  # paths or epochs in one run


def power_of_ten(log_value: float) -> str:
    """A number from its natural logarithm, even where it overflows."""
    if log_value < 700:
        return f"{math.exp(log_value):.3g}"
    if not math.isfinite(log_value):
        return "infinite"
    return f"10^{float(f'{log_value / math.log(10):.4g}'):.12g}"  # with no second exponent


def refuse_if_endless(
    log_time: float, repeats: float, dt: float, what: str, remedy: str, counted: str = ""
) -> None:
    """Raise if ``repeats`` waits of mean ``exp(log_time)`` take more than ``MOST_STEPS``.

    ``counted`` names the waits, so that the message can suggest fewer where that would be enough.
    """
    log_steps = log_time + math.log(repeats) - math.log(dt)
    if log_steps <= math.log(MOST_STEPS):
        return
    size = "never end"
    if math.isfinite(log_time):
        size = f"take about {power_of_ten(log_steps)} steps (the limit is {MOST_STEPS:.0e})"
    if counted and log_time - math.log(dt) < math.log(_STEPS_IN_SECONDS):
        remedy += f" Or ask for fewer {counted}."
    raise ValueError(
        f"the expected time {what} is {power_of_ten(log_time)}, so this run would {size}. {remedy}"
    )


def barrier_square(nu: Floats) -> Floats:
    """y² at the top of an edge's barrier: 0 for ν ≤ 0, and 1 from ν = 1, where the edge closes."""
    nu = np.clip(nu, 0, 1)
    return nu / (1 + np.sqrt(1 - nu))


def rough_log_time(nu: Floats, eta: Floats) -> Floats:
    """The log of the mean escape time over an edge's barrier, to a factor of about two.

    It joins the three scaling laws, and costs nothing even for thousands of edges.
    """
    noise = np.maximum(eta, 1e-150)
    s, rate = barrier_square(nu), np.maximum(np.abs(nu), 1e-9 * noise)
    barrier = np.maximum(s * (nu - s + s * s / 3), 0) / noise**2
    e_folds = np.logaddexp(0, np.log(1.2 * rate) - np.log(np.where(eta > 0, eta, 1)))
    wait = np.where(nu < 0, e_folds / rate, 1 / (noise / 1.3 + rate / 4))
    return np.where((eta > 0) & (nu < 1), barrier + np.log(wait), np.inf)
