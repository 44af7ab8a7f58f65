"""A first design, from independent exits at each node.

The unknowns are the edges' log η, and the equations set each edge's log rate, log(π_k / T_j).
The nodes interact only through the idle edges' shift of ν. That shift is what limits short visits
on large graphs: more noise shortens a node's own wait but lengthens everyone else's.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._design.problem import VISIT_RADIUS, Problem
from noisynet_core._design.sampling import Sampler
from noisynet_core._escapes.effort import rough_log_time
from noisynet_core._escapes.exact.quick import quick_race
from noisynet_core._networks.connection import FINISH, passage_time
from noisynet_core._networks.equations import effective_nu, jitter

LEAST_NOISE, MOST_NOISE = 1e-100, 0.2
DEEPEST = -np.log(LEAST_NOISE) - 15  # e-folds that a visit may take, with room for rarer exits
USUAL_STAY = 50.0  # long enough that a passage is a small part of it
_LEAST_STAY = 8.0  # about what MOST_NOISE gives
_MILD, _SEVERE = np.log(1.25), np.log(1.8)  # how much the idle edges may lengthen a wait
_VERY_LOW = -15.0  # in log η
_GRID_STEP = np.log(MOST_NOISE / 1e-60) / 1999  # in log η, of the table of lone exits' times
_HOPELESS = np.log(2000)  # beyond this they make a well so deep that sampling it takes hours


@dataclass(frozen=True, eq=False)
class Guess:
    log_eta: Floats
    stays: Floats  # what the amplitudes aim at, in model time
    crowding: float  # the largest log factor by which idle edges lengthen a wait; inf if unsolved


class NodeModel:
    """Independent exits, the passage along the edge, and the idle edges' shift.

    Two numbers for each node stand in for the coupling of its exits, once ``calibrate`` has
    measured them: the log factor by which it slows the node, and its gain on the shift's effect.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        network = problem.network(np.zeros(len(problem.probabilities)))
        self.passage = passage_time(network, float(problem.nu.mean()), FINISH, VISIT_RADIUS)
        self.slowing, self.gain = np.zeros(len(problem.active)), np.ones(len(problem.active))
        self._offset = 0.2 * np.log(problem.probabilities)  # of log η from that of a lone exit
        self._matrix: Floats | None = None
        self._last_error: Floats = np.zeros(len(problem.active))
        self._damping: Floats = np.ones(len(problem.active))

    def _rates(self, node: int, shift: float, log_eta: Floats) -> Floats:
        nu = np.full(len(log_eta), self.problem.nu[node] + self.gain[node] * shift)
        log_wait, log_probabilities = quick_race(nu, np.exp(log_eta))
        return log_probabilities - np.logaddexp(log_wait, np.log(self.passage)) - self.slowing[node]

    def _shifts(self, log_eta: Floats) -> Floats:
        if self.problem.compensated:
            return np.zeros(len(self.problem.active))
        nu = effective_nu(self.problem.network(np.exp(log_eta)))
        return nu[[out[0] for out in self.problem.exits]] - self.problem.nu

    def log_rates(self, log_eta: Floats, *, crowded: bool = True) -> Floats:
        shifts, exits = self._shifts(log_eta) * crowded, self.problem.exits
        return np.concatenate([self._rates(j, shifts[j], log_eta[k]) for j, k in enumerate(exits)])

    def _log_stays(self, log_eta: Floats, *, crowded: bool) -> Floats:
        rates = np.exp(self.log_rates(log_eta, crowded=crowded))
        return -np.log(np.bincount(self.problem.owner, rates))

    def jacobian(self, log_eta: Floats) -> Floats:
        """The derivatives of ``log_rates`` by ``log_eta``."""
        network, shifts = self.problem.network(np.exp(log_eta)), self._shifts(log_eta)
        matrix = np.zeros((len(log_eta), len(log_eta)))
        for node, out in enumerate(self.problem.exits):
            shift, own = shifts[node], log_eta[out]
            base = self._rates(node, shift, own)
            if not self.problem.compensated:
                nudge = 0.01 * max(network.eta[out].max(), -0.1 * self.problem.nu[node])
                by_shift = (self._rates(node, shift + nudge, own) - base) / nudge
                matrix[out] = np.outer(by_shift, 2 * network.C * jitter(network))
            for k in out:
                matrix[out, k] = (self._rates(node, shift, own + 0.01 * (out == k)) - base) / 0.01
            if self.problem.nu[node] < 0 and own.max() < _VERY_LOW:
                # Here, moving all the exits together changes the rates so little that the errors
                # above would swamp it. So that direction is measured by itself.
                nudge, block = -0.01 * own.max(), np.ix_(out, out)
                together = (self._rates(node, shift, own + nudge) - base) / nudge
                missing = together - matrix[block].sum(axis=1)
                matrix[block] += np.outer(missing, self.problem.probabilities[out])
        return matrix

    def calibrate(self, log_eta: Floats, rng: np.random.Generator) -> float:
        """Match simulated coupled races at these amplitudes; return the largest log correction."""
        network, seed = self.problem.network(np.exp(log_eta)), rng.integers(2**63)
        model, true = [], []
        alone = self.problem.nu[self.problem.owner]
        # The same noise in both, for a precise difference.
        for nu in (alone,) if self.problem.compensated else (alone, effective_nu(network)):
            sampler = Sampler(self.problem, self.passage, np.random.default_rng(seed))
            true.append(np.log(sampler.races(network, 1000, nu).stay))
            model.append(self._log_stays(log_eta, crowded=nu is not alone))
        error, last = true[0] - model[0], self._last_error
        if self.problem.compensated:  # in a well with many exits, a whole correction overshoots
            repeat_of_last = error * last / (last**2 + 0.01)
            self._damping = np.clip(self._damping / (1 - repeat_of_last.clip(max=0.5)), 0.3, 1)
        self.slowing, self._last_error = self.slowing + self._damping * error, error
        gain = (true[-1] - true[0] + 0.03) / (model[-1] - model[0] + 0.03)
        self.gain = np.clip(self.gain * gain, 1, 10)
        return float(np.abs(true[-1] - model[-1]).max())

    def solve(self, stays: Floats) -> Guess:
        """Newton's method, with halved steps wherever a whole one would not help.

        It sets out from the last solution, and keeps a Jacobian while that halves the error.
        """
        problem = self.problem
        wanted = np.log(problem.probabilities / stays[problem.owner])
        grid = np.arange(np.log(MOST_NOISE), np.log(LEAST_NOISE), -_GRID_STEP)
        alone = [
            np.interp(wait, rough_log_time(np.full(len(grid), nu), np.exp(grid)), grid)
            for wait, nu in zip(np.log(stays) - self.slowing, problem.nu, strict=True)
        ]
        plain = np.array(alone)[problem.owner]
        log_eta, matrix = limited(plain + self._offset), self._matrix
        error = self.log_rates(log_eta) - wanted
        near = 0.08 if problem.compensated else 0.01  # only the crowding needs more than a start
        for _ in range(40):
            if np.abs(error).max() < near:
                self._offset, self._matrix = log_eta - plain, matrix
                crowding = np.log(stays) - self._log_stays(log_eta, crowded=False)
                return Guess(log_eta, stays, float(crowding.max()))
            fresh, size = matrix is None, np.linalg.norm(error)
            matrix = self.jacobian(log_eta) if matrix is None else matrix
            step = np.linalg.lstsq(matrix, -error)[0]
            step /= max(1.0, np.abs(step / np.where(problem.nu >= 0, 1, 5)[problem.owner]).max())
            for share in (1, 0.5, 0.2, 0.05) if fresh else (1,):
                trial = limited(log_eta + share * step)
                trial_error = self.log_rates(trial) - wanted
                if np.linalg.norm(trial_error) < size * (1 - 0.01 * share):
                    log_eta, error = trial, trial_error
                    break
            else:
                if fresh:
                    break
            if np.linalg.norm(error) > size / 2:
                matrix = None
        return Guess(log_eta, stays, np.inf)

    def calibrated(self, seek: Callable[[], Guess], rng: np.random.Generator) -> Guess:
        """A design, sought again until the model agrees with simulated races."""
        guess, near = seek(), 0.4 if self.problem.compensated else 0.15
        for _ in range(5):
            if _HOPELESS < guess.crowding < np.inf:
                raise ValueError(self.problem.range_too_wide())
            if not np.isfinite(guess.crowding) or self.calibrate(guess.log_eta, rng) < near:
                break
            guess = seek()
        return guess

    def quickest(self) -> Guess:
        """The quickest design whose nodes disturb one another little, or as little as they can."""
        stays = self.problem.stays * (USUAL_STAY / self.problem.stays.min())
        guess = self.solve(stays)
        for _ in range(12):
            if guess.crowding <= _MILD:
                break
            slower = self.solve(guess.stays * (1.25 if np.isfinite(guess.crowding) else 2))
            if slower.crowding > 0.93 * guess.crowding:
                break
            guess = slower
        return guess

    def nearest_to(self, stays: Floats) -> Guess:
        """A design for these mean times, with any that are too short raised until it exists."""
        floor = max(_LEAST_STAY, stays.min())
        for _ in range(20):
            guess = self.solve(np.maximum(stays, floor))
            if guess.crowding <= max(
                _SEVERE, self.problem.nu[0] * len(self.problem.probabilities) / 2
            ):
                break
            floor *= 1.3
        return guess


def limited(log_eta: Floats) -> Floats:
    """Amplitudes held where the network is still a network: each one, and their sum of squares."""
    log_eta = np.clip(log_eta, np.log(LEAST_NOISE), np.log(MOST_NOISE))
    return log_eta - 0.5 * np.log(max(1.0, np.exp(2 * log_eta).sum() / 0.2))
