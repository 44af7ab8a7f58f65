"""The likely ways out of a stable node. They are found once for each system."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial.distance import cdist

from noisynet_core._base.checks import Floats
from noisynet_core._base.display import as_text
from noisynet_core._engine.simd import LANES
from noisynet_core._escapes.splitting import HIGHEST_BARRIER
from noisynet_core._systems.action import rates_at
from noisynet_core._systems.equilibria import Equilibria
from noisynet_core._systems.landmarks import Landmarks
from noisynet_core._systems.raised_noise import Raised, raise_noise
from noisynet_core._systems.saddles import Route, routes_from
from noisynet_core._systems.tracks import NEGLIGIBLE, Track, climbs
from noisynet_core._systems.wells import Floor, Well, floor_of

_MOST_BATCHES = 40  # of noisy paths that are searched for saddles
_MOSTLY_CROSSED = 0.2  # the share of those that must leave the basin, for their wait to count
_TOO_SOON = 3.0  # e-folds by which they may leave sooner than the tracks allow
_HOPELESS = 10.0  # a route is not climbed if it seems so many times too high to matter
_SAME = 0.03  # the relative difference between the barriers of a track and of its image


class WaysOut(NamedTuple):
    """A node's well, and the tracks from it that matter, with the most likely first."""

    well: Well
    tracks: list[Track]
    remarks: list[str]
    raised: Raised | None  # the noise at which plain paths soon leave, if it was found
    missed_barrier: float  # roughly, that of a way that those took and no track follows; or inf
    hidden: Floats | None  # an attractor that they found, which only looks like the node


_FOUND: WeakKeyDictionary[Landmarks, dict[int, WaysOut]] = WeakKeyDictionary()


def known_kicks(landmarks: Landmarks, node: int) -> Floats:
    """The kicks that only just take a path out of a node's basin. There may be none."""
    boundaries = landmarks.connections.boundaries
    return boundaries[node].kick if node in boundaries else np.zeros(0)


def floor_at(landmarks: Landmarks, node: int) -> Floor:
    return floor_of(landmarks.equilibria, landmarks.dynamics.noise.amplitudes, node)


def raised_at(landmarks: Landmarks, floor: Floor, node: int) -> Raised | None:
    known = known_kicks(landmarks, node)
    rough = floor.rough_barriers(floor.node + known)
    on_the_way = floor.node + np.array([[0.3], [0.6]]) * known[rough.argmin()]
    fastest = max(landmarks.equilibria.fastest_rate, abs(rates_at(floor.land, on_the_way)).max())
    tolerance = landmarks.tolerance()
    return raise_noise(landmarks.dynamics, floor, node, tolerance, fastest, float(rough.min()))


def ways_out(landmarks: Landmarks, source: int) -> WaysOut:
    """Those of a node that some known kick leaves."""
    found = _FOUND.setdefault(landmarks, {})
    if source not in found:
        found[source] = _search(landmarks, source)
    return found[source]


def _tracks_over(
    equilibria: Equilibria, floor: Floor, source: int, routes: list[Route]
) -> tuple[list[Track], list[str]]:
    """The tracks that matter, with the most likely first, and a remark on each route with none."""

    def is_direct(x: Floats) -> bool:
        others = np.delete(equilibria.nodes.centres, source, axis=0)
        distances = cdist(equilibria.nodes.seen(x), others)
        return bool((distances > 0.3 * np.minimum(distances[-1], equilibria.tolerance)).all())

    def rough_barrier(route: Route) -> float:
        return float(floor._replace(node=route.back.x[-1]).rough_barriers(route.back.x[0]))

    tracks, remarks, best = [], [], dict[int, float]()
    least_ratio = math.inf  # of a barrier to its rough value
    for route in sorted(routes, key=rough_barrier):
        target, back, rough = route.target, route.back, rough_barrier(route)
        to_beat = min(best.get(target, math.inf), HIGHEST_BARRIER)
        if target in best and rough * least_ratio > _HOPELESS * (to_beat + NEGLIGIBLE):
            continue
        found = climbs(floor._replace(node=back.x[-1]).well(back.x), back, is_direct, to_beat)
        tracks += [Track(target, climb, route.onward) for climb in found]
        if found:
            best[target] = min(best.get(target, math.inf), found[0].action[-1])
            least_ratio = min(least_ratio, found[0].action[-1] / rough)
        else:
            saddle = as_text(back.x[0])
            remarks.append(f"no direct path to the saddle at {saddle} was found, so it is left out")
    tracks = [track for track in tracks if track.barrier < best[track.target] + NEGLIGIBLE]
    return sorted(tracks, key=lambda track: track.barrier), remarks


def _is_image(track: Track, of: Track) -> bool:
    return track.target == of.target and abs(track.barrier - of.barrier) < _SAME * of.barrier


def _missed_barrier(raised: Raised, tracks: list[Track]) -> float:
    allowed = raised.barrier + raised.gain * (_TOO_SOON + math.log(len(tracks) or 1))
    return math.inf if tracks and tracks[0].barrier < allowed else raised.barrier


def _search(landmarks: Landmarks, source: int) -> WaysOut:
    equilibria, floor = landmarks.equilibria, floor_at(landmarks, source)
    raised = raised_at(landmarks, floor, source)
    escapes = raised.escapes(LANES, _MOST_BATCHES) if raised else ()
    known = known_kicks(landmarks, source)
    routes, crossed = routes_from(equilibria, floor, source, known, escapes)
    tracks, remarks = _tracks_over(equilibria, floor, source, [r for r in routes if r.is_from_home])
    likely = [track.climb.x for track in tracks if track.barrier < tracks[0].barrier + NEGLIGIBLE]
    well, missed = floor.well(np.vstack([floor.node, *likely])), math.inf
    # Balls that were widened for the raised noise may be entered with no escape.
    if raised and (raised.dynamics.nodes is landmarks.dynamics.nodes or crossed >= _MOSTLY_CROSSED):
        missed = _missed_barrier(raised, tracks)

    # Paths may pass freely between the images of a node, and so need guiding out of each.
    images, hidden = [], None
    for route in routes:
        if not route.is_from_home:
            for found in _tracks_over(equilibria, floor, source, [route])[0]:
                if any(_is_image(found, track) for track in tracks):
                    images.append(found)
                elif tracks and found.barrier < tracks[0].barrier:
                    hidden = route.back.x[-1]
    tracks = sorted(tracks + images, key=lambda track: track.barrier)
    return WaysOut(well, tracks, remarks, raised, missed, hidden)
