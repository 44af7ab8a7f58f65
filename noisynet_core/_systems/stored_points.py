"""A system's equilibria, with the last bits by which a sweep's store knows that system.

A store of format 1 holds a digest of the points as one particular search found them. So that search
is kept here, and must not change. Nothing else uses its results.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import scipy

from noisynet_core._base.checks import Floats
from noisynet_core._tracing.lane_function import LaneFunction

_SAME = 1e-6  # the share of a variable's scale within which two searches agree


def stored_points(
    function: Callable[[Floats], Any], guesses: Floats, points: Floats, lower: Floats
) -> Floats:
    """What the stores' search finds from some guesses, if it finds ``points``; otherwise those."""
    spread, size = np.ptp(guesses, axis=0), abs(guesses).max(axis=0)
    scale = np.where(spread > 1e-3 * size, spread, size)
    scale = np.where(scale > 0, scale, scale.max() or 1.0)
    scale = np.maximum(scale, 1e-3 * scale.max() * (abs(guesses).min(axis=0) == 0))
    drift = LaneFunction(function, len(scale), len(scale))
    with suppress(Exception):  # this search takes no account of where the drift is defined
        found = np.maximum([_search(drift, guess, scale) for guess in guesses], lower)
        if (abs(found - points) < _SAME * scale).all():
            return found
    return points


def _search(drift: LaneFunction, guess: Floats, scale: Floats) -> Floats:
    nearby = drift(guess + 0.1 * np.vstack([np.diag(scale), -np.diag(scale)]))
    speed = np.nan_to_num(abs(nearby), posinf=0).max(axis=0) + 1e-300

    def residual(z: Floats) -> Floats:
        return drift(guess + (z - 1) * scale) / speed

    z = scipy.optimize.root(residual, np.ones(len(guess)), tol=1e-14, options={"factor": 0.1}).x
    point = guess + (z - 1) * scale
    tidy = np.where(abs(point) < 1e-9 * scale, 0.0, point)
    return tidy if abs(drift(tidy) / speed).max() < 1e-9 else point
