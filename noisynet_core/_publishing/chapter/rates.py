"""The rate of an event, from independent runs within which the events may be correlated.

The interval is that of Clopper and Pearson, generalised from trials to runs. Their upper limit is a
quantile of the sample's mean under uniformly random (Dirichlet) weights, after one more trial is
added in which the event happens. Here one more *run* is added, with the event at every trial, and
the quantile is taken from the beta distribution with the same mean and variance, to first order.
The lower limit adds a run with no event. Runs of one trial give Clopper and Pearson's limits.

So a sample without any event is no more conclusive than its number of runs allows, since the events
might come in whole runs.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv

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
    length = counted.shape[1]
    low = _quantile(np.append(events, 0), np.append(trials, length), _TAIL)
    high = _quantile(np.append(events, length), np.append(trials, length), 1 - _TAIL)
    # One more trial of each outcome keeps the error above zero when all the runs are alike.
    _, scatter = _ratio(np.append(events, [0, 1]), np.append(trials, [1, 1]))
    variance = scatter * len(trials) / max(len(trials) - 1, 1)
    return Rate(float(events.sum() / trials.sum()), float(np.sqrt(variance)), low, high)


def _ratio(events: Floats, trials: Floats) -> tuple[float, float]:
    """The ratio of the totals, and its variance to first order, if the runs are many."""
    mean = events.sum() / trials.sum()
    return mean, np.sum((events - mean * trials) ** 2) / trials.sum() ** 2


def _quantile(events: Floats, trials: Floats, level: float) -> float:
    """A quantile of the ratio when the runs have Dirichlet weights, from a beta distribution."""
    mean, scatter = _ratio(events, trials)
    variance = scatter * len(trials) / (len(trials) + 1)
    if variance == 0:
        return float(mean)
    size = mean * (1 - mean) / variance - 1
    return float(betaincinv(mean * size, (1 - mean) * size, level))
