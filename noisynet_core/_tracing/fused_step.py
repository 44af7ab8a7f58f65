"""A whole Runge-Kutta step as one program, for a drift that is short.

The engine's own step calls the drift four times, and passes the stages through memory. For a short
drift that costs more than the arithmetic, which here stays in the processor's registers.
"""

import functools
from typing import Any

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._engine.runge_kutta import HEIGHT, INCREMENT, SHARE, WEIGHT
from noisynet_core._tracing.lane_function import LaneFunction, composite
from noisynet_core._tracing.symbols import python_extreme

_LONGEST = 250  # operations in the four stages and the levels; more do not fit in the registers


def fused_step(drift: LaneFunction, levels: LaneFunction, lower: Floats) -> LaneFunction | None:
    """The step and the levels after it, in the layout of ``crossings.Stepping.block``; or None."""
    if drift.program is None or levels.program is None:
        return None
    if 4 * len(drift.program.operations) + len(levels.program.operations) > _LONGEST:
        return None
    step, results = functools.partial(_step, drift, levels, lower), levels.results + drift.size
    return composite(step, results + 2 * drift.size + 1, results, [drift, levels])


def _step(drift: LaneFunction, levels: LaneFunction, lower: Floats, block: Any) -> Any:
    (x, increment, height), h = block[levels.results : -1].reshape(3, -1), block[-1]
    slopes: list[Any] = []
    for k in range(4):
        stage = x + increment * INCREMENT[k] + height * HEIGHT[k]
        slopes.append(drift.at(stage + slopes[-1] * (h * SHARE[k]) if slopes else stage))
    mean_slope = (slopes[0] + slopes[3]) * WEIGHT[0] + (slopes[1] + slopes[2]) * WEIGHT[1]
    moved = x + increment + mean_slope * h
    for i in np.flatnonzero(np.isfinite(lower)):
        moved[i] = python_extreme("max", moved[i], 2 * lower[i] - moved[i])
    return np.concatenate([levels.at(moved), moved])
