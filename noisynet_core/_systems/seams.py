"""Whether a jump in the view cuts a ball short, as ``x % (2 * np.pi)`` does to one at 0."""

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._systems.equilibria import Equilibria

_REACH = np.geomspace(1e-3, 2, 12)  # the scales along each axis at which a ball's edge is sought
_BISECTIONS = 24
_CUT = 0.02  # a jump in the distance from a node, in radii, that counts


def cut_ball(equilibria: Equilibria, tolerance: float) -> tuple[int, Floats] | None:
    """A node whose ball ends at a jump in the view, and a state on that; None if there is none."""
    view, lower = equilibria.nodes.view, equilibria.equations.lower
    if view is None or not view.may_jump:
        return None
    rays = np.vstack([np.diag(equilibria.scale), -np.diag(equilibria.scale)])
    for node, point in enumerate(equilibria.points):
        states = np.maximum(point + np.append(0, _REACH)[:, None, None] * rays, lower)
        is_outside = equilibria.distances(states, node) >= tolerance
        leaving = np.flatnonzero(is_outside.any(axis=0))
        first = is_outside.argmax(axis=0)[leaving]
        inside, outside = states[first - 1, leaving], states[first, leaving]
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            has_left = equilibria.distances(middle, node) >= tolerance
            outside[has_left], inside[~has_left] = middle[has_left], middle[~has_left]
        is_cut = equilibria.distances(inside, node) < (1 - _CUT) * tolerance
        if is_cut.any():
            return node, inside[is_cut.argmax()]
    return None
