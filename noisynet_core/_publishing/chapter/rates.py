"""The rate of an event, from independent runs within which the events may be correlated.

The interval is the mid-P binomial one, generalised from trials to runs. Its limits are quantiles of
the sample's mean under uniformly random (Dirichlet) weights, after one more trial is added in which
the event happens with probability 1/2. Here one more *run* is added, with the event at every trial
or at none. In each case the mean is given the beta distribution with the same mean and variance, to
first order. Runs of one trial give the mid-P limits exactly.

So a sample without any event is no more conclusive than its number of runs allows, since the events
might come in whole runs. Its upper limit is about 3 over that number.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import betainc

from noisynet_core._base.checks import Floats

_TAIL = 0.025


class Rate(NamedTuple):
    """An estimate, its standard error, and the limits of its 95% confidence interval."""

    value: float
    error: float
    low: float
    high: float

    def minus(self, other: "Rate") -> "Rate":
        """The difference from an independent rate, with limits by Newcombe's method."""
        value = self.value - other.value
        below = np.hypot(self.value - self.low, other.high - other.value)
        above = np.hypot(self.high - self.value, other.value - other.low)
        return Rate(value, np.hypot(self.error, other.error), value - below, value + above)


def rate_of(happened: ArrayLike, counted: ArrayLike = True) -> Rate:
    """The fraction of the counted trials in which the event happened.

    ``happened`` has a row for each run, and a column for each of its trials. ``counted`` marks the
    trials that count, of which there must be at least one.
    """
    happened, counted = np.broadcast_arrays(np.asarray(happened, bool), np.asarray(counted, bool))
    events, trials = (happened & counted).sum(axis=1), counted.sum(axis=1)
    if not trials.any():
        raise ValueError("a rate needs at least one trial that counts")
    low, high = _limits(events, trials, counted.shape[1])
    # One more trial of each outcome keeps the error above zero when all the runs are alike.
    _, scatter = _ratio(np.append(events, [0, 1]), np.append(trials, [1, 1]))
    variance = scatter * len(trials) / max(len(trials) - 1, 1)
    return Rate(float(events.sum() / trials.sum()), float(np.sqrt(variance)), low, high)


def _ratio(events: Floats, trials: Floats) -> tuple[float, float]:
    """The ratio of the totals, and its variance to first order, if the runs are many."""
    mean = events.sum() / trials.sum()
    return mean, np.sum((events - mean * trials) ** 2) / trials.sum() ** 2


def _probability_below(rate: float, mean: float, variance: float) -> float:
    """The beta distribution function with this mean and variance, which may be 0."""
    if variance == 0:
        return float(mean == 0)  # the runs are all alike only if the mean is 0 or 1
    size = mean * (1 - mean) / variance - 1
    return float(betainc(mean * size, (1 - mean) * size, rate))


def _limits(events: Floats, trials: Floats, length: int) -> tuple[float, float]:
    """The limits of the interval, for runs that have at most ``length`` trials."""
    shrinkage = (len(trials) + 1) / (len(trials) + 2)  # for Dirichlet weights on all the runs
    cases = [_ratio(np.append(events, added), np.append(trials, length)) for added in (0, length)]

    def excess(rate: float, level: float) -> float:
        below = (_probability_below(rate, mean, shrinkage * scatter) for mean, scatter in cases)
        return sum(below) / 2 - level

    low = brentq(excess, 0, 1, args=(_TAIL,)) if events.any() else 0.0
    high = brentq(excess, 0, 1, args=(1 - _TAIL,)) if (events < trials).any() else 1.0
    return low, high
