"""From a sample to better amplitudes: a Newton step on the errors in the edges' log rates."""

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._design.first_guess import limited
from noisynet_core._design.problem import Problem
from noisynet_core._design.sampling import Tally

_PRIOR_COUNT = 4.0  # keeps an edge that is seen a few times, or never, from swinging wildly


def _counts(problem: Problem, tally: Tally) -> tuple[Floats, Floats]:
    """Each edge's jumps, seen and expected."""
    return tally.jumps[problem.owner, problem.ends[1]], tally.visits[
        problem.owner
    ] * problem.probabilities


def _probability_excess(problem: Problem, tally: Tally) -> float:
    """The share of the probabilities' χ² beyond what chance could well give."""
    seen, expected = _counts(problem, tally)
    freedom = len(seen) - len(problem.active)
    chi2 = ((seen - expected) ** 2 / (expected + _PRIOR_COUNT)).sum()
    return float(1 - freedom / chi2) if chi2 > freedom + 3 * np.sqrt(2 * freedom) + 1 else 0.0


def agrees(problem: Problem, tally: Tally, stays: Floats) -> bool:
    """Whether the sample is too small to tell the design from its target."""
    return not _probability_excess(problem, tally) and all(
        abs(tally.stay - stays) < 4 * tally.stay_se
    )


def _errors(problem: Problem, tally: Tally, stays: Floats, gains: Floats, cautious: bool) -> Floats:
    """Each edge's measured log rate less its target.

    A ``cautious`` reading is for a design that a larger sample of races has already tuned, which
    chasing this sample's noise would spoil. It shrinks the errors in the manner of James and
    Stein: those of the probabilities towards zero, and those of the times towards their mean.
    """
    seen, expected = _counts(problem, tally)
    shares = np.log((seen + _PRIOR_COUNT) / (expected + _PRIOR_COUNT))
    shares -= np.log(np.bincount(problem.owner, problem.probabilities * np.exp(shares)))[
        problem.owner
    ]
    stay = np.log(tally.stay / stays)
    if cautious:
        shares *= _probability_excess(problem, tally)
        weights = (tally.stay / tally.stay_se) ** 2
        common = np.average(stay, weights=weights)
        chi2, freedom = weights @ (stay - common) ** 2, len(stay) - 1
        real = max(chi2 - freedom - np.sqrt(2 * freedom), 0) / weights.mean() / len(stay)
        stay = common + (stay - common) * real / (real + 1 / weights)
    return shares - (gains * stay)[problem.owner]


class Corrector:
    """Newton steps with one Jacobian, shortened at any node where they are seen to overshoot.

    The Jacobian is that of visits from a fresh start. Where real visits respond less to the noise,
    ``gains`` has the factor by which a node's error in time must be magnified.
    """

    def __init__(self, problem: Problem, stays: Floats, jacobian: Floats) -> None:
        self.problem, self.stays, self.inverse = problem, stays, np.linalg.pinv(jacobian)
        self.damping, self.gains = np.ones((2, len(stays)))
        self.clear_errors = np.zeros(
            len(problem.probabilities)
        )  # the last ones, where beyond chance

    def __call__(self, log_eta: Floats, tally: Tally, *, cautious: bool = False) -> Floats:
        problem, last = self.problem, self.clear_errors
        errors = _errors(problem, tally, self.stays, self.gains, cautious)

        def dot(first: Floats, second: Floats) -> Floats:
            return np.bincount(problem.owner, problem.probabilities * first * second).astype(
                np.float64
            )

        # Errors that come back with the opposite sign show that the last step overshot.
        repeat_of_last = dot(errors, last) / np.maximum(dot(last, last), 1e-300)
        self.damping = np.maximum(
            self.damping / np.where(repeat_of_last < -0.5, 1 - repeat_of_last, 1), 0.2
        )
        clear = dot(errors, errors) * tally.visits > 10 + 5 * np.bincount(problem.owner)
        self.clear_errors = errors * clear[problem.owner]
        step = self.inverse @ (errors * self.damping[problem.owner])
        # A well is exponentially sensitive to η, and a hill only logarithmically.
        longest = np.where(problem.nu[problem.owner] >= 0, 0.3, np.maximum(2.0, -0.1 * log_eta))
        return limited(log_eta - step / max(1.0, np.abs(step / longest).max()))
