"""The places on the edge of a stable node's basin through which a path at low noise leaves.

A noise-free path that starts just outside the basin slides along its edge to a saddle, and lingers
there. Every saddle counts, since a missed twin would halve the rate of escape. Where the edge has
no saddle, as at a periodic orbit or a jump in the drift, points on it stand in for one.

The starts come from kicks, and from the places where noisy paths crossed the edge.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats
from noisynet_core._engine.system_paths import UNDECIDED
from noisynet_core._systems.equations import reflected
from noisynet_core._systems.equilibria import Equilibria
from noisynet_core._systems.orbits import Orbit, follow, settled_radii
from noisynet_core._systems.wells import Floor

_RAYS = 16  # extra kicks
_HALVINGS = 12  # of a line that crosses the edge
_ERROR = 1e-6  # allowed in a step while the edge is sought
_MOST_STAND_INS = 8
_ALIKE = 0.9  # the cosine of the angle within which one stand-in serves for another
_NUDGE = 0.02  # from a saddle, as a share of its distance from the node
_BESIDE = 0.25  # and within such a share, a path that lingers has come to the saddle
_DRAWN = 0.6  # as has one that gets within this share of the distance at which it started
_HOME = 0.05  # the distance, in scales, within which a path is at the node and not at an image
_FAR = 1e3  # the distance, in scales, beyond which a path is blowing up
_SADDLES_PER_BATCH = 4  # for so many saddles, one more batch of noisy paths must find no new one


class Route(NamedTuple):
    """The two noise-free paths from a saddle. A negative target means that one reaches no node."""

    target: int
    back: Orbit
    onward: Orbit
    is_from_home: bool  # and not from another state that looks like the node through the view
    share: float = 0.0  # of the noisy paths' crossings


class Routes(NamedTuple):
    """What the search found."""

    routes: list[Route]
    crossed: float  # the share of the noisy paths that did leave the basin


class _Unexplained(NamedTuple):
    """A start on the edge that led to no equilibrium."""

    start: Floats
    slowest: Floats
    is_noisy: bool  # whether a noisy path crossed there


@dataclass(eq=False)
class _Search:
    """The search at one node."""

    equilibria: Equilibria
    source: int
    routes: list[Route] = field(default_factory=list)
    tops: list[Floats] = field(default_factory=list)  # the equilibria on the edge
    unexplained: list[_Unexplained] = field(default_factory=list)
    taken: list[Floats] = field(default_factory=list)  # the top that each noisy path led to

    @property
    def node(self) -> Floats:
        return self.equilibria.points[self.source]

    def distance(self, first: Floats, second: Floats) -> Floats:
        return np.linalg.norm((first - second) / self.equilibria.scale, axis=-1)

    def inside_bounds(self, x: Floats) -> Floats:
        return reflected(x, self.equilibria.equations.lower)

    def has_left(self, x: Floats) -> NDArray[np.bool_]:
        """Whether each state is outside the basin. One that dawdles near the node is not."""
        equilibria = self.equilibria
        ends = follow(equilibria, x, settled_radii(equilibria), error=_ERROR)
        is_near = equilibria.distances(ends.x, self.source) < equilibria.tolerance
        return (ends.fate != self.source) & ~((ends.fate == UNDECIDED) & is_near)

    def crossings(self, lines: Floats) -> Floats:
        """States just outside the basin, on those of some broken lines from the node that leave.

        The axes are line, corner and variable.
        """
        lines = self.inside_bounds(lines)
        lines = lines[self.has_left(lines[:, -1])]
        count, corners, _ = lines.shape

        def at(position: Floats) -> Floats:
            corner = np.minimum(position.astype(int), corners - 2)
            before, after = lines[np.arange(count), [corner, corner + 1]]
            return before + (position - corner)[:, None] * (after - before)

        outside, stride = np.full(count, corners - 1.0), corners - 1.0
        for _ in range(_HALVINGS if count else 0):
            stride /= 2
            outside -= stride * self.has_left(at(outside - stride))
        return at(outside)

    def slowest_point(self, x: Floats) -> Floats:
        """Where a path lingers, before it nears its end."""
        x = x[self.distance(x, x[0]) < _FAR]
        remaining = self.distance(x, x[-1])
        speed = np.linalg.norm(self.equilibria.velocity(x) / self.equilibria.scale, axis=1)
        return x[np.argmin(np.where(remaining >= 0.2 * remaining[0], speed, np.inf))]

    def is_at_a_top(self, x: Floats, share: float) -> bool:
        tops = np.reshape(self.tops, (-1, len(x)))
        return bool((self.distance(x, tops) < share * self.distance(tops, self.node)).any())

    def slide_from(self, starts: Floats, is_noisy: bool) -> None:
        """Follow some states along the edge, and add a route for each new saddle."""
        if not len(starts):
            return
        equilibria = self.equilibria
        ends = follow(equilibria, starts, settled_radii(equilibria), keep=True, error=_ERROR)
        for start, orbit in zip(starts, ends.orbits, strict=True):
            x = self.slowest_point(orbit.x)
            top = x if self.is_at_a_top(x, 2 * _NUDGE) else equilibria.zero_near(x)
            if np.isfinite(top).all():
                self.add_top(top := self.inside_bounds(top), is_noisy)
            is_drawn = self.distance(x, top) < _DRAWN * self.distance(start, top)
            if not (self.is_at_a_top(x, _BESIDE) or (is_drawn and self.is_at_a_top(top, _NUDGE))):
                self.unexplained.append(_Unexplained(start, x, is_noisy))
            elif is_noisy:
                self.taken.append(top if is_drawn else x)

    def add_top(self, top: Floats, is_noisy: bool) -> None:
        """With more than one direction that grows, a path can do better by going round."""
        if self.is_at_a_top(top, 2 * _NUDGE):
            return
        if not np.isfinite(self.equilibria.jacobian(top)).all():
            return
        rates, vectors = self.equilibria.modes(top)
        growing = int((rates.real > 0).sum())
        routes = []
        if growing == 1:
            direction = self.equilibria.scale * vectors[rates.real.argmax()].real
            routes = self.routes_over(top, direction, is_noisy)
        # A saddle with no route may have been mistaken for one on the edge, and an unstable focus
        # may have a periodic orbit round it.
        if routes or (growing > 1 and not rates.imag[rates.real > 0].any()):
            self.tops.append(top)
            self.routes += routes

    def routes_over(self, top: Floats, direction: Floats, from_images: bool) -> list[Route]:
        """The route over a point, if that lies between the node's basin and another.

        Through a view, a path may seem to return when it has found an image of the node. A route
        from there counts only if noisy paths take it.
        """
        equilibria, node = self.equilibria, self.node
        nudge = direction * _NUDGE * self.distance(top, node) / self.distance(direction, 0 * top)
        starts = self.inside_bounds(np.array([top + nudge, top - nudge]))
        ends = follow(equilibria, starts, settled_radii(equilibria), keep=True)
        for back, onward in (0, 1), (1, 0):
            is_home = self.distance(ends.x[back], node) < _HOME
            if (is_home or from_images) and ends.fate[back] == self.source != ends.fate[onward]:
                for orbit in ends.orbits:
                    orbit.x[0] = top
                if is_home:
                    ends.orbits[back].x[-1] = node
                target = int(ends.fate[onward])
                return [Route(target, ends.orbits[back], ends.orbits[onward], bool(is_home))]
        return []

    def add_stand_ins(self, floor: Floor) -> None:
        """Routes over points of the edge that are spread out, and that the noise favours."""
        places = self.unexplained
        starts = np.array([place.start for place in places])
        heights, directions = floor.rough_barriers(starts), floor.whitened(starts)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        is_low = heights < 2 * heights.min()
        is_open = is_low | [place.is_noisy for place in places]
        likeness, added = np.full(len(places), -1.0), 0
        while is_open.any() and added < _MOST_STAND_INS:
            # The lowest of those that are least like any that was taken.
            is_apart = is_open & (likeness <= likeness[is_open].min() + (1 - _ALIKE))
            k = np.where(is_apart, heights, np.inf).argmin()
            is_open[k] = False
            tops = sorted(places[k][:2], key=floor.rough_barriers)
            routes = (self.routes_over(top, top - self.node, False) for top in tops)
            if found := next(filter(None, routes), None):
                self.routes += found
                likeness, added = np.maximum(likeness, directions @ directions[k]), added + 1
                is_open &= likeness < _ALIKE


def _rays(floor: Floor, known: Floats) -> Floats:
    """The known kicks, and others tilted from them at random.

    The known ones lie along axes, where symmetry may lead them to the top of a ridge.
    """
    rng, scale = np.random.default_rng(0), floor.land.scale
    if len(scale) == 1:
        return 1.01 * known
    known = known[np.argsort(floor.rough_barriers(floor.node + known))]
    chosen = known[np.arange(_RAYS // 2) % len(known)]
    tilts = rng.standard_normal(chosen.shape) * np.geomspace(0.1, 2, len(chosen))[:, None]
    tilts *= scale * np.linalg.norm(chosen / scale, axis=1, keepdims=True) / np.sqrt(len(scale))
    return np.vstack([1.01 * known, 1.5 * (chosen + tilts), 1.5 * (chosen - tilts)])


def routes_from(
    equilibria: Equilibria, floor: Floor, source: int, known: Floats, escapes: Iterable[Floats]
) -> Routes:
    """Each way out of a basin, given kicks that only just leave it, and batches of noisy paths."""
    search, node = _Search(equilibria, source), floor.node
    rays = _rays(floor, known)
    starts = search.crossings(node + np.stack([0 * rays, rays], axis=1))
    search.slide_from(starts, is_noisy=False)
    shares, in_vain = [], 0
    for trails in escapes:
        count = len(search.routes)
        crossed = search.crossings(np.insert(trails, 0, node, axis=1))
        search.slide_from(crossed, is_noisy=True)
        shares.append(len(crossed) / len(trails))
        in_vain = in_vain + 1 if len(search.routes) == count else 0
        if in_vain > count // _SADDLES_PER_BATCH:
            break
    if not (search.routes or search.unexplained):
        search.unexplained = [_Unexplained(start, start, False) for start in starts]
    tops = np.array([route.back.x[0] for route in search.routes])
    nearest = [search.distance(tops, top).argmin() for top in search.taken if len(tops)]
    counts = np.bincount(np.array(nearest, np.int64), minlength=len(tops)).tolist()
    if search.unexplained:
        search.add_stand_ins(floor)
    astray = sum(place.is_noisy for place in search.unexplained)
    stand_ins = search.routes[len(tops) :]
    counts += [astray / len(stand_ins) for _ in stand_ins]
    total = max(len(search.taken) + astray, 1)
    routes = [r._replace(share=k / total) for r, k in zip(search.routes, counts, strict=True)]
    return Routes(routes, float(np.mean(shares or [0])))
