"""Moving each point that a user gave to the equilibrium near it."""

import warnings
from collections.abc import Hashable

import numpy as np
import scipy

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats
from noisynet_core._base.display import as_text
from noisynet_core._itineraries.nodes import closest_pair
from noisynet_core._systems.derivatives import TOO_COARSE, Stencil, about_precision
from noisynet_core._systems.equations import reflected
from noisynet_core._systems.scales import Drift, scale_of

_ZERO = 1e-9  # a share of a length, or of an equation's usual size, that counts as none
_SAME = 1e-4  # the distance, in scales, within which two equilibria are one
_ROUGH = 0.5  # scales by which a guess may be below a bound
_JUST_BELOW = 0.01  # scales; a little immigration puts a population's saddles there


def equilibria_near(
    drift: Drift, labels: tuple[Hashable, ...], guesses: Floats, lower: Floats, eta: Floats
) -> tuple[Floats, Floats]:
    """The equilibrium near each guess, and the variables' scales. No state is below a bound."""
    starts = np.array([_without_residue(drift, x) for x in np.maximum(guesses, lower)])
    starts = np.maximum(starts, lower)
    scale = scale_of(drift, starts, lower, eta)
    stencil = Stencil(drift, starts, scale, lower)
    if stencil.precision > TOO_COARSE:  # the search may fail for that reason
        warnings.warn(about_precision(stencil.precision), RuntimeWarning, stacklevel=4)
    points = np.array([equilibrium(stencil, start) for start in starts])
    for label, guess, start, point in zip(labels, guesses, starts, points, strict=True):
        others = np.linalg.norm((starts - start) / scale, axis=1)
        reach = np.min(others[others > 0], initial=np.inf)
        is_near = np.linalg.norm((point - start) / scale) <= reach * (1 + 1e-6)
        is_near &= (guess >= lower - _ROUGH * scale).all()
        if ((point if is_near else guess) < lower - _JUST_BELOW * scale).any():
            raise ValueError(
                f"node {label!r} is at {as_text(point if is_near else guess)}, below lower; move "
                "the bound. For a state that is held against the bound, give a region"
            )
        if not is_near:
            raise ValueError(
                f"no equilibrium was found near node {label!r}, at {guess}, where the drift is "
                f"{drift(start)}; give a closer point, or check the parameters. For a state that "
                "is no equilibrium, give a region in place of the point"
            )
    first, second, distance = closest_pair(points / scale)
    if distance < _SAME:
        raise ValueError(
            f"nodes {labels[first]!r} and {labels[second]!r} both lead to the equilibrium "
            f"{points[first]}; give points closer to two different ones, or check the parameters"
        )
    return checks.frozen(np.maximum(points, lower)), scale


def _without_residue(drift: Drift, guess: Floats) -> Floats:
    """A guess without the tiny values that another solver left in place of zeros.

    They might be in tiny units. So they go only if no equation grows on the way to 0, by more than
    it does when the other variables change in their last digits.
    """
    is_tiny = (guess != 0) & (abs(guess) < _ZERO * abs(guess).max())
    if not is_tiny.any():
        return guess
    states = np.where(is_tiny, np.outer([1, 0.5, 0], guess), guess)
    velocities = drift(states)
    slack = abs(drift(np.where(is_tiny, guess, guess + _ZERO * abs(guess))) - velocities[0])
    return states[-1] if (abs(velocities[1:]) <= abs(velocities[0]) + slack).all() else guess


def equilibrium(stencil: Stencil, guess: Floats) -> Floats:
    """The zero of the drift that a search from the guess finds; NaN if it finds none."""
    drift, lower, lengths = stencil.drift, stencil.lower, stencil.lengths

    def continued(x: Floats) -> Floats:
        """Below a bound, the drift goes on with the slope that it has there."""
        if (x >= lower).all():
            return drift(x)
        return 2 * drift(np.maximum(x, lower)) - drift(reflected(x, lower))

    def residual(z: Floats) -> Floats:
        """The search begins at z = 1, since its steps are relative to the size of z."""
        return continued(guess + (z - 1) * lengths) / stencil.speeds

    options = {"factor": 0.1, "eps": stencil.precision}
    z = scipy.optimize.root(residual, np.ones(len(guess)), tol=1e-14, options=options).x
    point = guess + (z - 1) * lengths
    # An exact zero keeps a path in an invariant plane, where heteroclinic connections lie.
    tidy, near = point, max(_ZERO, stencil.precision) * lengths
    for exact in guess, lower, np.zeros(len(guess)):
        tidy = np.where(abs(point - exact) < near, exact, tidy)
    allowed = _ZERO * stencil.speeds + 8 * stencil.rounding
    for candidate in tidy, point:
        if (abs(continued(candidate)) < allowed).all():
            return candidate
    return np.full(len(guess), np.nan)
