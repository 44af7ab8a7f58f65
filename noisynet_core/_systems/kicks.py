"""The ways out of a stable node, found by kicking it.

The threshold of an excitable connection is the distance from its source to the basin of its
target (Section 2.1 of the paper). Kicks along many rays find points on the edge of the source's
basin, by bisection. The nearest for each target is then moved along that edge, until the kick is
at right angles to it, which makes it the shortest one nearby.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._engine.system_paths import UNDECIDED
from noisynet_core._systems.equilibria import Equilibria
from noisynet_core._systems.orbits import ERROR, SETTLED, Orbit, follow, settled_radii

_ROUGH_ERROR = 1e-5  # allowed in a step while the rays are only being sorted
_MOST_TURNS = 12


class Kicks(NamedTuple):
    """Kicks from one node, with a row for each, that only just take it out of its basin."""

    kick: Floats
    fate: Ints


def _fates(equilibria: Equilibria, source: int, kicks: Floats, error: float = ERROR) -> Ints:
    ends = follow(
        equilibria, equilibria.points[source] + kicks, settled_radii(equilibria), error=error
    )
    # A path that dawdles near its source, as it does beside a bifurcation, has not left.
    distance = equilibria.distances(ends.x, source)
    return np.where((ends.fate == UNDECIDED) & (distance < equilibria.tolerance), source, ends.fate)


def bisect(
    equilibria: Equilibria,
    source: int,
    kicks: Kicks,
    least: float,
    rounds: int,
    error: float = ERROR,
) -> Kicks:
    """Shorten kicks that escape, each by at most the factor ``least``, so that they still do."""
    kick, fate = kicks.kick.copy(), kicks.fate.copy()
    for _ in range(rounds if len(kick) else 0):
        least = least**0.5  # the geometric middle, since a threshold may be of any size
        found = _fates(equilibria, source, kick * least, error)
        escaped = found != source
        kick[escaped], fate[escaped] = kick[escaped] * least, found[escaped]
    return Kicks(kick, fate)


def escaping(equilibria: Equilibria, source: int, kicks: Floats) -> Kicks:
    fate = _fates(equilibria, source, kicks)
    return Kicks(kicks[fate != source], fate[fate != source])


def barrier_along(equilibria: Equilibria, source: int, kicks: Floats) -> Floats:
    """Those of some kicks that leave a node's basin, each cut back to its edge."""
    return bisect(equilibria, source, escaping(equilibria, source, kicks), 1e-3, 8).kick


def along_rays(equilibria: Equilibria, source: int) -> Kicks:
    """Kicks towards each other node, and both ways along each axis and the slowest eigenvectors."""
    node, scale = equilibria.points[source], equilibria.scale
    towards = np.delete(equilibria.points, source, axis=0) - node
    rates, vectors = equilibria.modes(node)
    slowest = vectors[np.argsort(-rates.real)[:4]].real * scale
    directions = np.vstack([np.diag(scale), slowest[abs(slowest).max(axis=1) > 0]])
    directions /= np.linalg.norm(directions / scale, axis=1, keepdims=True)
    reach = np.linalg.norm(towards / scale, axis=1).min()
    # A long kick may wrap round an angle or cross a thin basin, so shorter ones are tried first.
    rays = np.vstack([towards, 1.9 * reach * directions, -1.9 * reach * directions])
    found = []
    for share in 0.2, 0.45, 0.97:
        if not len(rays):
            break
        fate = _fates(equilibria, source, share * rays, _ROUGH_ERROR)
        found.append(Kicks(share * rays[fate != source], fate[fate != source]))
        rays = rays[fate == source]
    kicks = Kicks(*map(np.concatenate, zip(*found, strict=True)))
    kicks = bisect(equilibria, source, kicks, 1e-4, 5, _ROUGH_ERROR)
    order = np.argsort(np.linalg.norm(kicks.kick / scale, axis=1), kind="stable")
    kicks = Kicks(kicks.kick[order], kicks.fate[order])
    return bisect(equilibria, source, kicks, 1e-4 ** (1 / 32), 10)


def shortest_kick(equilibria: Equilibria, source: int, kick: Floats, fate: int) -> Floats:
    """Turn a kick from ``along_rays`` until no nearby kick with the same fate is shorter."""
    for _ in range(_MOST_TURNS if len(kick) > 1 else 0):
        kick = _closest_approach(equilibria, source, kick, fate)
        size, normal = np.linalg.norm(kick), _normal(equilibria, source, kick)
        turns = np.array([1, 0.5, 0.25, 0.1])[:, None]
        trials = kick / size + turns * (normal - kick / size)
        with np.errstate(all="ignore"):  # a normal that points back gives a trial of length 0
            trials *= size * (1 - 1e-4) / np.linalg.norm(trials, axis=1, keepdims=True)
        if not np.isfinite(trials).all():
            break
        shorter = bisect(equilibria, source, escaping(equilibria, source, trials), 0.1, 13)
        sizes = np.where(shorter.fate == fate, np.linalg.norm(shorter.kick, axis=1), np.inf)
        if not np.isfinite(sizes).any():
            break
        kick = shorter.kick[sizes.argmin()]
    return bisect(equilibria, source, Kicks(kick[None], np.array([fate])), 0.999, 7).kick[0]


def _closest_approach(equilibria: Equilibria, source: int, kick: Floats, fate: int) -> Floats:
    """The shortest kick to a state on the path from this one, which has the same fate.

    Where basins spiral, a ray may meet an outer turn of the edge. The path runs along the edge to
    the saddle, and so passes the innermost turn.
    """
    node = equilibria.points[source]
    orbit = follow(equilibria, node + kick[None], settled_radii(equilibria), keep=True).orbits[0]
    closest = _nearest_on(equilibria, orbit, node) - node
    if np.linalg.norm(closest) > (1 - 1e-4) * np.linalg.norm(kick):
        return kick
    # Between two steps the path is only interpolated, and may be on the wrong side of the edge.
    trials = np.outer(1 + np.geomspace(1e-6, 1e-2, 5), closest)
    found = bisect(equilibria, source, escaping(equilibria, source, trials), 0.9, 10)
    return min([kick, *found.kick[found.fate == fate]], key=lambda each: np.linalg.norm(each))


def _nearest_on(equilibria: Equilibria, orbit: Orbit, point: Floats) -> Floats:
    """The state of an orbit that is nearest to a point."""
    if len(orbit.t) < 2:
        return orbit.x[0]
    curve = CubicHermiteSpline(orbit.t, orbit.x, np.nan_to_num(equilibria.velocity(orbit.x)))
    times = np.linspace(orbit.t[:-1], orbit.t[1:], 8, axis=1).ravel()
    for _ in range(4):  # each time between the neighbours of the best so far
        states = curve(times)
        best = np.linalg.norm(states - point, axis=1).argmin()
        times = np.linspace(times[max(best - 2, 0)], times[min(best + 2, len(times) - 1)], 65)
    return np.asarray(states[best])


def _normal(equilibria: Equilibria, source: int, kick: Floats) -> Floats:
    """The unit normal to the edge of the basin, at the end of a kick.

    A path that starts just outside the basin lingers by the edge for a time that grows as it
    starts closer. So the normal is the direction in which it gets away soonest.
    """
    shifts = np.diag(equilibria.scale) * 1e-3 * np.linalg.norm(kick / equilibria.scale)
    start = equilibria.points[source] + kick * 1.004
    radii = np.full(len(equilibria.labels), equilibria.tolerance)
    radii[source] = SETTLED * equilibria.tolerance
    ends = follow(equilibria, np.vstack([start + shifts, start - shifts]), radii)
    # The last step overshoots the ball. Go back along it to the surface.
    centres, instant = equilibria.nodes.centres[ends.fate], 1e-3 / equilibria.fastest_rate
    now = np.linalg.norm(equilibria.nodes.seen(ends.x) - centres, axis=1)
    before = equilibria.nodes.seen(ends.x - instant * equilibria.velocity(ends.x))
    with np.errstate(all="ignore"):
        speed = (np.linalg.norm(before - centres, axis=1) - now) / instant
        forth, back = (ends.t - (radii[ends.fate] - now) / speed).reshape(2, -1)
        forth_fate, back_fate = ends.fate.reshape(2, -1)
        gradient = np.where(forth_fate == back_fate, back - forth, np.nan) / shifts.diagonal()
        return gradient / np.linalg.norm(gradient)
