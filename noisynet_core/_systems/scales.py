"""A length for each variable, in its own units, so that no constant assumes units or an origin.

A variable's scale is its range over the nodes. But many have the same value at every node, as a
velocity does, and their scale must be read from the drift. It is how far the other variables drive
them; or, failing that, how far they must be moved to matter.
"""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats, Ints

Drift = Callable[[Floats], Floats]  # at each row of states
Test = Callable[[Ints, Floats], NDArray[np.bool_]]  # of some variables, with a length for each

_ROUNDING = 1e-14  # a range this small beside a variable's size is taken as none
_NEGLIGIBLE = 1e-3  # and so is one this small beside the length at which the variable matters
_FAINT = 1e-7  # noise that moves a variable by less than this share of its size is no measure
MOVES = (np.exp(-2), np.exp(-1.25))  # shares of a scale, which no period divides
_BENT = 0.25  # a change in a variable's own slope that counts as nonlinear
_MOST_COORDINATES = 400  # of all the states from which the drift is probed
_MOST_ROUNDS = 8  # in each of which a scale is handed on to the variables that it drives
_RUNG, _MOST_RUNGS, _BISECTIONS = 16.0, 24, 7  # of the search for a length


def some_of(points: Floats) -> Floats:
    """As many of the points as can be afforded for probing every variable."""
    count = min(len(points), max(2, _MOST_COORDINATES // points.shape[1]))
    return points[np.linspace(0, len(points) - 1, count).astype(int)]


@dataclass(frozen=True, eq=False)
class Probe:
    """The drift near some states, as one variable at a time is moved. None goes below its bound."""

    drift: Drift
    states: Floats
    lower: Floats

    @cached_property
    def velocities(self) -> Floats:
        return self.drift(self.states)

    @np.errstate(all="ignore")
    def changes(self, variables: Ints, lengths: Floats) -> Floats:
        """What a move each way does to the drift, by side, state, variable and equation."""
        moves = np.eye(len(self.lower))[variables] * lengths[:, None]
        ends = self.states[:, None] + np.stack([moves, -moves])[:, None]
        is_allowed = np.asarray((ends >= self.lower).all(axis=-1))
        changes = np.zeros((*is_allowed.shape, self.velocities.shape[1]))
        changes[is_allowed] = self.drift(ends[is_allowed])
        return np.where(is_allowed[..., None], changes - self.velocities[:, None], 0)

    def effects(self, variables: Ints, lengths: Floats) -> Floats:
        """The largest of the changes, by variable and equation, where the drift is defined."""
        return np.nan_to_num(abs(self.changes(variables, lengths)), posinf=0).max(axis=(0, 1))

    def speeds(self, scale: Floats) -> Floats:
        """The usual size of each equation, as the variables range over their scales."""
        known = np.flatnonzero(scale)
        effects = np.vstack([self.effects(known, share * scale[known]) for share in MOVES])
        return effects.max(axis=0, initial=0)


def scale_of(drift: Drift, points: Floats, lower: Floats, eta: Floats) -> Floats:
    """How far each variable typically moves, in a system that has these nodes."""
    probe, size = Probe(drift, some_of(points), lower), abs(points).max(axis=0)
    spread = np.ptp(points, axis=0)
    spread[spread < _ROUNDING * size] = 0
    # The search may begin at any length. From a long one it stays clear of rounding errors.
    first_try = np.maximum(size, max(spread.max(), 1.0))
    scale = _without_negligible(probe, spread)
    for _ in range(_MOST_ROUNDS):
        unknown = np.flatnonzero(scale == 0)
        if not len(unknown):
            return scale
        found = _from_the_drift(probe, scale, unknown, first_try[unknown], spread[unknown])
        if not (found.any() and scale.any()):
            found = np.maximum(found, _from_the_noise(probe, eta, unknown, first_try[unknown]))
        if not found.any():
            break
        scale[unknown] = found
    # What is left is linear, still, and felt by nothing, so that any length will do.
    return np.where(scale > 0, scale, np.where(size > 0, size, 1.0))


def _without_negligible(probe: Probe, spread: Floats) -> Floats:
    """The ranges over the nodes, with 0 for each that is no measure of its variable."""
    speeds = probe.speeds(spread)

    def holds(tests: list[Test], factors: Iterable[float]) -> NDArray[np.bool_]:
        """Several lengths are tried, since a drift may be periodic, or linear again far out."""
        has_held = np.zeros(len(spread), bool)
        for factor, test in itertools.product(factors, tests):
            if len(left := np.flatnonzero(~has_held & (spread > 0))):
                has_held[left] = test(left, factor * spread[left])
        return has_held

    tests = [_is_felt(probe, speeds), _is_bent(probe, speeds, spread)]
    matters = holds(tests, np.geomspace(1, 1 / _NEGLIGIBLE, 4))
    is_contained = holds([_outruns_its_drive(probe, speeds / 2, spread)], [*MOVES, 1 / max(MOVES)])
    return np.where(matters & is_contained, spread, 0)


def _from_the_drift(
    probe: Probe, scale: Floats, unknown: Ints, first_try: Floats, spread: Floats
) -> Floats:
    """The scales of some variables, given those of the others; 0 where there is no telling."""
    speeds = probe.speeds(scale)
    tests = (
        _outruns_its_drive(probe, speeds, scale),
        _is_felt(probe, speeds),
        _is_bent(probe, speeds, scale),
    )
    lengths = np.array([_least_length(test, unknown, first_try) for test in tests])
    # A test that holds until the move is lost in rounding has no length of its own.
    lengths[lengths < _ROUNDING * abs(probe.states[:, unknown]).max(axis=0)] = np.nan
    driven, felt, bent = lengths
    motion, reach = np.fmax(driven, spread), np.fmin(felt, bent) / max(MOVES)
    return np.where(motion < _NEGLIGIBLE * reach, reach, motion)


def _from_the_noise(probe: Probe, eta: Floats, unknown: Ints, first_try: Floats) -> Floats:
    """How far the noise moves some variables against their own drift; 0 if that is very little."""

    def is_held(variables: Ints, lengths: Floats) -> NDArray[np.bool_]:
        own = probe.effects(variables, lengths)[np.arange(len(variables)), variables]
        return own * lengths >= eta[variables] ** 2

    lengths = _least_length(is_held, unknown, first_try)
    return np.where(lengths > _FAINT * abs(probe.states[:, unknown]).max(axis=0), lengths, 0)


def _outruns_its_drive(probe: Probe, speeds: Floats, scale: Floats) -> Test:
    """Whether a length is more than a variable can be driven, in the time that it is given.

    That time ends when the variable has relaxed, or has moved another across its own range.
    """

    def test(variables: Ints, lengths: Floats) -> NDArray[np.bool_]:
        ranges = np.tile(np.where(scale > 0, scale, np.inf), (len(variables), 1))
        ranges[np.arange(len(variables)), variables] = lengths
        rates = (probe.effects(variables, lengths) / ranges).max(axis=1, initial=0)
        return rates * lengths >= speeds[variables]

    return test


def _is_felt(probe: Probe, speeds: Floats) -> Test:
    """Whether a move of one variable changes another's equation by its usual size."""

    def test(variables: Ints, lengths: Floats) -> NDArray[np.bool_]:
        is_large = ~np.asarray((abs(probe.changes(variables, lengths)) < speeds).all(axis=(0, 1)))
        is_large[np.arange(len(variables)), variables] = False
        return np.asarray((is_large & (speeds > 0)).any(axis=1))

    return test


def _is_bent(probe: Probe, speeds: Floats, scale: Floats) -> Test:
    """Whether a variable's own equation is nonlinear in it, or ends, within a length.

    Near a bifurcation its own slope is no standard, so the system's slowest rate is one too.
    """
    rates = (speeds / np.where(scale > 0, scale, np.inf))[(scale > 0) & (speeds > 0)]
    slowest = rates.min() if len(rates) else 0.0

    @np.errstate(all="ignore")
    def test(variables: Ints, lengths: Floats) -> NDArray[np.bool_]:
        rows = np.arange(len(variables))
        whole, *parts = (
            probe.changes(variables, share * lengths)[..., rows, variables] / share
            for share in (1, *MOVES)
        )
        allowed = _BENT * np.maximum(abs(whole), slowest * lengths)
        is_straight = (abs(np.array(parts) - whole) <= allowed).all(axis=0)
        return np.asarray(~(is_straight | (whole == 0)).all(axis=(0, 1)))

    return test


def _least_length(test: Test, variables: Ints, first_try: Floats) -> Floats:
    """The length at which a test begins to hold for each variable; NaN if there is none."""
    holds = test(variables, first_try)
    lengths, factors = first_try.copy(), np.where(holds, 1 / _RUNG, _RUNG)
    searching = np.arange(len(variables))
    for _ in range(_MOST_RUNGS):
        if len(searching):
            lengths[searching] *= factors[searching]
            searching = searching[
                test(variables[searching], lengths[searching]) == holds[searching]
            ]
    lengths[holds] *= _RUNG
    lengths[searching] = np.nan
    found, factor = np.flatnonzero(np.isfinite(lengths)), _RUNG
    for _ in range(_BISECTIONS if len(found) else 0):
        factor **= 0.5
        lengths[found[test(variables[found], lengths[found] / factor)]] /= factor
    return lengths
