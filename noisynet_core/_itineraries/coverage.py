"""Time that a user's series does not account for: holes in it, and long absences from the nodes.

A visit lasts until the next one begins, so either would pass for a long visit. Every test here
compares like with like, and so depends on no unit and no origin.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.stays import Flags

_HARMLESS_HOLE = 0.1  # of the briefest node's usual visit; such a hole is only coarse sampling
_NEIGHBOURS = 16  # the steps on each side with which a step is compared
_JITTER = 0.05  # the share of a step by which even steps may differ
_MOSTLY = 0.75  # the share of such steps in a series that counts as evenly sampled
_SKIPPED = 1.5  # times the even step
_BEYOND_SOLVERS = 12  # adaptive solvers lengthen a step at most tenfold
_FIRST_GUESSES = 3  # steps, in which a solver may do more than that
_OUTLYING = 3  # times every other step, where the steps were not already growing

_LONG_ABSENCE = 0.5  # of the node's usual visit
_OVER_MEDIAN = 20  # an exponential time exceeds this multiple of its median once in a million
_OVER_TOP_DECILE = 5  # and this multiple of its top decile once in 100,000
_ENOUGH_FOR_DECILE = 10

_MOMENTS = 1000  # at which a path is looked at in the search for a resting place
_LONG_REST = 0.05  # of the whole series
_AT_REST = 0.9  # of the time within twice the radius; a passing path spends half of it in the ball


class Holes(NamedTuple):
    """The steps in which samples seem to be missing, by the position of the sample before each."""

    before: Ints
    certain: bool  # whether the series is otherwise even. An uneven one may record only changes


def find_holes(t: Floats, usual_visit: float) -> Holes:
    """The steps that are too long for their neighbours, and long enough to hide part of a visit."""
    steps = np.diff(t)
    usual = np.quantile(steps, 0.5, method="lower")
    even = bool(np.mean(abs(steps / usual - 1) < _JITTER) > _MOSTLY)
    long = np.flatnonzero(steps > max(_SKIPPED * usual, usual + _HARMLESS_HOLE * usual_visit))
    earlier, later = _neighbours(steps, long)
    if even:  # a change to another sampling rate is no hole
        around = np.maximum(np.median(earlier, axis=1), np.median(later, axis=1))
        return Holes(long[steps[long] > _SKIPPED * around], certain=True)
    growth = steps[long] / np.maximum(earlier.max(axis=1), np.median(later, axis=1))
    growth[long < _FIRST_GUESSES] = 0
    last, recent = earlier[:, -1], earlier[:, _NEIGHBOURS // 2 :]
    was_growing = (last * (1 + _JITTER) > recent.max(axis=1)) & (
        last > _SKIPPED * recent.min(axis=1)
    )
    sudden = long[(growth > _OUTLYING) & ~was_growing]
    outlying = sudden[steps[sudden] > _OUTLYING * np.delete(steps, sudden).max()]
    return Holes(np.union1d(long[growth > _BEYOND_SOLVERS], outlying), certain=False)


def _neighbours(steps: Floats, chosen: Ints) -> tuple[Floats, Floats]:
    """For each chosen step, a row of the steps before it and a row of those after it."""
    padded = np.pad(steps, _NEIGHBOURS, mode="median", stat_length=_NEIGHBOURS)
    windows = sliding_window_view(padded, _NEIGHBOURS)
    return windows[chosen], windows[chosen + _NEIGHBOURS + 1]


def long_absences(t: Floats, away: Flags, entries: Ints, node: Ints) -> Floats:
    """The start and the end of each time away that is far longer than is usual after its node.

    ``entries`` has the first sample of each visit, and ``node`` has its node.
    """
    edges = np.flatnonzero(np.diff(away, prepend=False, append=False)).reshape(-1, 2)
    edges = edges[edges[:, 0] > entries[0]]
    spans = t[edges - [0, 1]]
    lengths, visit = spans[:, 1] - spans[:, 0], np.searchsorted(entries, edges[:, 0]) - 1
    longest = np.zeros(len(entries))
    np.maximum.at(longest, visit, lengths)
    durations, limits = np.diff(t[entries]), np.full(node.max() + 1, np.inf)
    for j in np.unique(node[visit]) if len(durations) else ():
        alike = node[:-1] == j  # the last visit is cut short, and so is no standard
        if not alike.any():
            alike[:] = True
        median, top_decile = np.quantile(longest[:-1][alike], [0.5, 0.9], method="lower")
        unusual = _OVER_MEDIAN * median
        if alike.sum() >= _ENOUGH_FOR_DECILE:
            unusual = min(unusual, _OVER_TOP_DECILE * top_decile)
        limits[j] = max(unusual, _LONG_ABSENCE * np.quantile(durations[alike], 0.5, method="lower"))
    return spans[lengths > limits[node[visit]]]


def evenly_in_time(t: Floats) -> Ints:
    """The samples in force at evenly spaced moments, so that each stands for as much time."""
    moments = t[0] + (t[-1] - t[0]) * (np.arange(_MOMENTS) + 0.5) / _MOMENTS
    return np.minimum(np.searchsorted(t, moments, side="right"), len(t) - 1) - 1


def resting_place(seen: Floats, away: Flags, radius: float) -> tuple[int, float] | None:
    """One of some states, if the path rests there although it is away; and its share of them."""
    if not away.any():
        return None
    near = KDTree(seen[away]).query_ball_point(seen[away], radius, return_length=True)
    around = KDTree(seen).query_ball_point(seen[away], 2 * radius, return_length=True)
    shares = np.where(near >= _AT_REST * around, near / len(seen), 0)
    if shares.max() < _LONG_REST:
        return None
    return int(np.flatnonzero(away)[shares.argmax()]), float(shares.max())
