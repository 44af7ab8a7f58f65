"""How long an adaptive time step may be.

The number of steps in a unit of time, called the pace, is a weighted sum of the rates at which the
edge variables change: by their drift, and by their noise. The weights were chosen by comparison
with the exact distributions, so that each term adds at most 0.3% to the error of a mean time. That
error falls as the square of ``Step.scale``.
"""

from typing import NamedTuple

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats

MOVING = 15.0  # steps in a unit of time, for each unit of y²


class Step(NamedTuple):
    """A fixed step ``dt``; or, if that is None, a factor on the adaptive time steps."""

    dt: float | None = None
    scale: float = 1.0

    def halved(self) -> "Step":
        return Step(None, self.scale / 2) if self.dt is None else Step(self.dt / 2)


def check_step(dt: float | None, step_scale: float) -> Step:
    if not 1e-3 <= checks.number("step_scale", step_scale) <= 1:
        raise ValueError(f"step_scale must be from 0.001 to 1, got {step_scale:g}")
    if dt is None:
        return Step(None, float(step_scale))
    if step_scale != 1:
        raise ValueError(f"dt={dt!r} fixes the step, so leave out step_scale, or leave out dt")
    return Step(checks.number("dt", dt, above=0))


def check_escape_step(dt: float | None, step_scale: float, corrected: bool, plain: float) -> Step:
    """As `check_step`. With no boundary correction the step is fixed, by default at ``plain``."""
    if corrected:
        return check_step(dt, step_scale)
    if step_scale != 1:
        raise ValueError("boundary_correction=False takes fixed steps, so leave out step_scale")
    return check_step(plain if dt is None else dt, step_scale)


def describe(dt: float, step_scale: float | None) -> str:
    return f"dt = {dt:g}" if step_scale is None else f"adaptive time steps from {dt:.2g}"


def resting(nu: Floats, eta: Floats, barrier: Floats | float) -> Floats:
    """The steps in a unit of time that an exit needs near y = 0.

    An error in the ``barrier``, 2ΔV/η², is exponentiated, so a deep well needs more of them.
    """
    return 12 * (eta + eta ** (4 / 3)) + 7 * np.abs(nu) * np.sqrt(1 + np.minimum(barrier, 25) / 4)
