"""Numerical derivatives of a drift that may be coarsely rounded, have kinks, or end at a bound."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats
from noisynet_core._itineraries.nodes import closest_pair
from noisynet_core._systems.equations import reflected
from noisynet_core._systems.scales import Drift, Probe, some_of

TOO_COARSE = 3e-5  # a precision of the drift at which an eigenvalue may be 1% out
_USUAL_STEP = 1e-5  # as a share of a variable's length, in double precision
_RUNG, _RUNGS = 8.0, 9  # of ever shorter steps
_MARGIN = 64.0  # times the rounding error, by which two differences may disagree
_SINGLE = 4e-7  # a few units in the last place, in single precision
_KINK = 1e-3  # a change of slope, as a share of the largest slope in its equation
_SIDES = 8  # directions, each taken both ways, from which a kink is approached
_ASIDE = 64.0  # steps by which a state is moved off a kink


@dataclass(frozen=True, eq=False)
class Stencil:
    """How finely a drift can be differenced near some points."""

    drift: Drift
    points: Floats
    scale: Floats
    lower: Floats

    @cached_property
    def lengths(self) -> Floats:
        """The scales, made shorter if the points lie closer together than that."""
        return self.scale * min(1.0, closest_pair(self.points / self.scale)[2] or 1.0)

    @cached_property
    def _probe(self) -> Probe:
        return Probe(self.drift, some_of(self.points), self.lower)

    @cached_property
    def speeds(self) -> Floats:
        """The usual size of each equation."""
        return self._probe.speeds(self.lengths) + 1e-300

    @cached_property
    @np.errstate(all="ignore")
    def rounding(self) -> Floats:
        """The rounding error of each equation, measured as by Moré and Wild (2011).

        Along a short line, a smooth function's high differences vanish, and those of its errors
        do not. The wider spacing is for variables that the drift rounds to single precision.
        """
        rng, states = np.random.default_rng(0), self._probe.states
        offsets = 0.1 * self.lengths * rng.standard_normal((9, len(self.scale)))
        starts = reflected(states[np.arange(9) % len(states)] + offsets, self.lower)
        errors = np.finfo(float).eps * self.speeds
        for share, least in (1e-6, 1e-15), (1e-4, _SINGLE):
            spacing = np.maximum(share * self.lengths, least * abs(starts))
            spacing = np.minimum(spacing, np.maximum(0.01 * self.lengths, np.spacing(abs(starts))))
            spacing *= rng.uniform(1, 2, starts.shape)
            values = self.drift(starts + np.arange(12)[:, None, None] * spacing)
            fourth, eighth = (
                np.sqrt((np.diff(values, k, axis=0) ** 2).mean(axis=0) / math.comb(2 * k, k))
                for k in (4, 8)
            )
            errors = np.maximum(errors, np.median(np.where(fourth < 4 * eighth, eighth, 0), axis=0))
        return errors

    @cached_property
    def precision(self) -> float:
        """The largest rounding error, as a share of its equation's usual size."""
        return float((self.rounding / self.speeds).max())

    @cached_property
    def steps(self) -> Floats:
        """For each variable, the longest step whose slopes agree with those of all shorter ones.

        Each is a power of two, so that adding it to a state is exact.
        """
        longest = self.lengths * np.clip(self.precision ** (1 / 3), _USUAL_STEP, 0.03)
        variables, low, high = np.arange(len(self.scale)), np.array(-np.inf), np.array(np.inf)
        steps = np.zeros(len(self.scale))
        for rung in reversed(range(_RUNGS)):
            h = 2 ** np.round(np.log2(np.maximum(longest / _RUNG**rung, self._shortest)))
            near, far = (self._probe.changes(variables, k * h) for k in (1, 2))
            is_usable = np.isfinite(near + far) & ((far != 0) | (near == 0))
            slopes = (4 * near - far) / (2 * h[:, None])
            error = _MARGIN * self.rounding / h[:, None]
            low = np.where(is_usable, np.maximum(low, slopes - error), low)
            high = np.where(is_usable, np.minimum(high, slopes + error), high)
            steps = np.where((low <= high).all(axis=(0, 1, 3)), h, steps)
        return steps

    def closer(self) -> "Stencil":
        """The same, looked at again on a finer scale wherever the drift has called for that."""
        if not self._is_steep.any():
            return self
        return replace(self, scale=np.where(self._is_steep, self.steps / _USUAL_STEP, self.scale))

    def derivative(self, function: Callable[[Floats], Floats], x: Floats, side: int = 1) -> Floats:
        """The Jacobian of a function at one state, from one side; near a bound, from above."""
        steps = np.where(x + 2 * side * self.steps < self.lower, 1, side) * self.steps
        shifts = np.diag(steps)
        here, near, far = function(x), function(x + shifts), function(x + 2 * shifts)
        return (4 * (near - here) - (far - here)).T / (2 * steps)

    @np.errstate(all="ignore")
    def has_slope(self, x: Floats) -> bool:
        """Whether the drift's slope at a state is finite, which it is not at a jump or a root."""
        probe, variables = Probe(self.drift, x[None], self.lower), np.flatnonzero(self._is_steep)
        if not len(variables):
            return True
        near, far = (probe.effects(variables, k * self.steps[variables]) for k in (1, _RUNG))
        return not (_RUNG * near > 1.1 * far + _RUNG * _MARGIN * self.rounding).any()

    @property
    def _is_steep(self) -> NDArray[np.bool_]:
        """Whether each variable has needed a very short step."""
        return self.steps < np.maximum(self.lengths * _USUAL_STEP / _RUNG**4, 2 * self._shortest)

    @property
    def _shortest(self) -> Floats:
        """The shortest step that each variable can take."""
        return 4 * np.spacing(abs(self.points).max(axis=0))

    @np.errstate(all="ignore")
    def jacobians(self, x: Floats) -> list[Floats]:
        """The drift's Jacobian at a state. On a kink there are several, from different sides."""
        above, below = (self.derivative(self.drift, x, side) for side in (1, -1))
        # The drift may be defined on one side only.
        above = np.where(np.isfinite(above), above, below)
        below = np.where(np.isfinite(below), below, above)
        largest = (np.maximum(abs(above), abs(below)) * self.steps).max(axis=1)
        allowed = _KINK * largest + _MARGIN * self.rounding
        if not (abs(above - below) * self.steps > allowed[:, None]).any():
            return [(above + below) / 2]
        directions = np.random.default_rng(0).standard_normal((_SIDES, len(x)))
        sides = []
        for offset in np.vstack([directions, -directions]) * _ASIDE * self.steps:
            near, far = (
                self.derivative(self.drift, reflected(x + k * offset, self.lower)) for k in (1, 2)
            )
            # Two that disagree have a kink between them, or within a step.
            if (abs(near - far) * self.steps <= _ASIDE * allowed[:, None]).all():
                sides.append(2 * near - far)
        return sides if len(sides) > 1 else [above, below]


def about_precision(precision: float) -> str:
    """What a coarse precision of the drift means for the user."""
    return (
        f"rounding errors are about {precision:.0e} of the drift's size, so the eigenvalues may "
        f"have a relative error of {min(10 * precision ** (2 / 3), 1):.0e}; compute in double "
        "precision, and shift the variables so that the nodes are near 0"
    )


def about_no_slope(label: Hashable) -> str:
    """What it means for the user that the drift has no finite slope at a node."""
    return (
        f"the drift jumps at node {label!r}, or is infinitely steep there, so its eigenvalues "
        "mean nothing and connections may be missed; give regions in place of the points, and x0"
    )
