"""The most likely phases of one state, among those that match the data and suit a network.

Two kinds of penalty are taken from the log-likelihood. Stiff ones hold the mean stay to the data's,
and the distance and the memory within half their tolerances. A mild price on noise prefers quiet
nodes, with which the network can run faster. Probabilities are the normalised squares of the
unknowns, which lets them reach zero.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from noisynet_core._base.checks import Floats
from noisynet_core._design.phases.laws import SHAPES
from noisynet_core._design.phases.mixture import (
    Likelihood,
    Mixture,
    between,
    normalised,
    tabulated_survival,
)
from noisynet_core._design.phases.observed import FEWEST_PAIRS

_FLOOR = 1e-9  # on a stay's probability, so that no outlier rules the fit
_STIFFNESS = 300.0  # per stay
_SLACK = 0.5  # of a tolerance


@dataclass(frozen=True, eq=False)
class Maximum:
    phases: Mixture
    log_likelihood: float
    score: float  # with the penalties


def maximise(
    likelihood: Likelihood, start: Mixture, price: float, rounds: int, *, reshape: bool = True
) -> Maximum:
    """Climb from ``start``, for about ``rounds`` evaluations. Its shapes move if ``reshape``."""
    objective, seen = _Objective(likelihood, start, price), likelihood.seen
    first, k = likelihood.edges[0], len(start.mean)
    shortest = max(seen.step, first * (0.6 if len(seen.whole) > 30 else 0.1))
    deepest = np.clip(np.log(0.3 * seen.allowed.distance), SHAPES[0], -2.5)  # deep wells are slow
    limits = np.log([shortest, 3 * seen.stays.length.max()]), np.r_[deepest, SHAPES[-1]]
    box = np.repeat(limits, k, axis=0)
    if not reshape:
        box[k:] = start.shape[:, None]
    box /= objective.unit[:, None]
    x = np.r_[
        np.clip(np.r_[np.log(start.mean), start.shape] / objective.unit, *box.T),
        2 * np.sqrt((likelihood.n * seen.inflow[:, None] + 3) * (start.entry + 1e-3)).ravel(),
        2 * np.sqrt(objective.visits[:, None] * (start.exit + 1e-3)).ravel(),
    ]
    found = optimize.minimize(
        lambda x: objective(x)[:2],
        x,
        jac=True,
        bounds=[*box, *[(None, None)] * (len(x) - 2 * k)],
        options={"maxfun": rounds, "ftol": 1e-4 / likelihood.n, "maxcor": 20},
    )
    log_mean, shape, entry, exit = objective.unpack(found.x)
    entry, exit = normalised(entry**2), normalised(exit**2)
    phases = replace(start, mean=np.exp(log_mean), shape=shape, entry=entry, exit=exit)
    loss, _, log_likelihood = objective(found.x)
    return Maximum(phases, log_likelihood, -loss)


class _Objective:
    """Each term returns its value, and its slopes by the log means, shapes, entries and exits."""

    def __init__(self, likelihood: Likelihood, start: Mixture, price: float) -> None:
        self.likelihood, self.price = likelihood, price
        self.seen = seen = likelihood.seen
        self.tables = np.array([laws.log_times for laws in start.families])
        self.log_noise = np.log([laws.noise for laws in start.families])
        every = 1 + len(seen.times) // 160 * 2  # odd, to take both sides of the data's steps
        self.survival = seen.survival[::every]
        self.log_times = np.log(np.r_[likelihood.edges, seen.times[::every]])
        sources = np.eye(len(seen.sources) + 1)[:, likelihood.source]
        self.sources = sources[:-1] + np.outer(seen.inflow, sources[-1])
        self.targets = np.eye(len(seen.targets) + 1)[:-1, likelihood.target]
        self.visits = likelihood.n * seen.inflow @ start.entry + 3
        self.unit = np.r_[4 * self.visits, 0.4 * self.visits] ** -0.5  # evens out the curvature

    def unpack(self, x: Floats) -> tuple[Floats, ...]:
        k = len(self.visits)
        laws, entry, exit = np.split(x, [2 * k, (2 + len(self.seen.sources)) * k])
        return *(laws * self.unit).reshape(2, k), entry.reshape(-1, k), exit.reshape(k, -1)

    def __call__(self, x: Floats) -> tuple[float, Floats, float]:
        """The loss, its gradient, and the plain log-likelihood."""
        log_mean, shape, *roots = self.unpack(x)
        entry, exit = (normalised(root**2) for root in roots)
        curves = np.array(tabulated_survival(self.tables, log_mean, shape, self.log_times))
        at_edges, at_times = np.split(curves, [len(self.likelihood.edges)], axis=2)
        terms = [
            self._log_likelihood(at_edges, entry, exit),
            self._distance(at_times, entry),
            self._memory(entry, exit),
            self._mean(log_mean, entry),
            self._noise(log_mean, shape),
        ]
        value, by_mean, by_shape, *by_odds = map(sum, zip(*terms, strict=True))
        gradient = [np.r_[by_mean, by_shape] * self.unit]
        for slope, odds, root in zip(by_odds, (entry, exit), roots, strict=True):
            centred = slope - (slope * odds).sum(1, keepdims=True)
            gradient.append((2 * centred * root / (root**2).sum(1, keepdims=True)).ravel())
        return -value, -np.concatenate(gradient), terms[0][0]

    def _log_likelihood(self, curves: Floats, entry: Floats, exit: Floats) -> tuple:
        cells = self.likelihood
        entered, lasted, left = cells.parts(curves[0], entry, exit)
        chance = (entered * lasted * left).sum(1) + _FLOOR
        pull = (cells.count / chance)[:, None]
        return (
            cells.count @ np.log(chance),
            *((pull * entered * left * cells.within(slope, 0)).sum(0) for slope in curves[1:]),
            self.sources @ (pull * lasted * left),
            (self.targets @ (pull * entered * lasted)).T,
        )

    def _distance(self, curves: Floats, entry: Floats) -> tuple:
        seen, share = self.seen, self.seen.inflow @ entry
        excess = _beyond(share @ curves[0] - self.survival, seen.asked.distance)
        trust = (seen.asked.distance / seen.allowed.distance) ** 4
        pull = -_STIFFNESS * self.likelihood.n * trust * excess
        by_share, by_mean, by_shape = curves @ pull
        by_entry = np.outer(seen.inflow, by_share)
        return pull @ excess / 2, share * by_mean, share * by_shape, by_entry, 0

    def _memory(self, entry: Floats, exit: Floats) -> tuple:
        pairs = self.seen.pairs.sum(1, keepdims=True)
        excess = _beyond(entry @ exit - self.seen.memory, self.seen.asked.memory)
        pull = -_STIFFNESS * pairs * (pairs >= FEWEST_PAIRS) * excess
        return (pull * excess).sum() / 2, 0, 0, pull @ exit.T, entry.T @ pull

    def _mean(self, log_mean: Floats, entry: Floats) -> tuple:
        seen = self.seen
        if seen.mean is None:
            return 0, 0, 0, 0, 0
        times = np.outer(seen.inflow, np.exp(log_mean))
        mean = (times * entry).sum()
        miss = np.log(mean / seen.mean)
        pull = -_STIFFNESS * self.likelihood.n / max(seen.spread, 1) ** 2 * miss
        return pull * miss / 2, pull * (times * entry).sum(0) / mean, 0, pull * times / mean, 0

    def _noise(self, log_mean: Floats, shape: Floats) -> tuple:
        below, part = between(shape)
        low, high = self.log_noise[np.arange(len(shape)), [below, below + 1]]
        cost = self.price * np.exp(low + part * (high - low) - 2 * log_mean)
        return -cost.sum(), 2 * cost, -cost * (high - low) / (SHAPES[1] - SHAPES[0]), 0, 0


def _beyond(misses: Floats, tolerance: float) -> Floats:
    return misses - np.clip(misses, -_SLACK * tolerance, _SLACK * tolerance)
