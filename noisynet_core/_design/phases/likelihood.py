"""The likelihood of whole sequences of visits, given the phases.

For a record whose visits last between aₜ and bₜ, it is a sum over the sequences of phases kₜ that
show the recorded states:

    Σ share[k₁] (S₁(a₁) - S₁(b₁)) Π jumps[kₜ₋₁, kₜ] (Sₜ(aₜ) - Sₜ(bₜ)),

where Sₜ is the survival function of phase kₜ. A cut visit has b = ∞. Lengths are grouped into some
50 intervals a state, which respect the grid.
"""

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._chains.recording import Recording
from noisynet_core._design.phases.data import Data
from noisynet_core._design.phases.observed import ObservedState, Visits
from noisynet_core._engine.hidden_markov import forward_backward

_MOST_VISITS, _BLOCK = 30_000, 250  # a longer recording is sampled, in blocks
_JUST_UNDER = 1 - 1e-12  # on a grid a length may lie midway between edges, in any unit of time


class Likelihood:
    """The visits of a recording, each coded by its state and the interval of its length.

    ``other`` is a recording to judge instead of the data's own, on the same intervals.
    """

    def __init__(self, data: Data, other: Recording | None = None) -> None:
        recording = other or data.recording
        edges = {state: _edges(seen) for state, seen in data.states.items()}
        self.edges = padded(edges, len(recording.states))
        # The outcomes are the intervals, and then the edges that a cut visit can have outlasted.
        outlasted = self.edges.shape[1] + 1
        outcome = np.full(len(recording), outlasted)
        for state, seen in data.states.items():
            visits = Visits.of(other, state, data.step) if other else seen.visits
            ends = np.r_[0, edges[state]]
            nearest = np.searchsorted((ends[1:] + ends[:-1]) / 2, visits.length * _JUST_UNDER)
            interval = np.searchsorted(self.edges[state], visits.length)
            outcome[visits.place] = np.where(visits.cut, outlasted + nearest, interval)
        every = 1 if other else max(1, len(recording) / _MOST_VISITS)
        used = np.flatnonzero(np.arange(len(recording)) // _BLOCK % every < 1)
        opens = recording.cut[used - 1] | (np.diff(used, prepend=-2) > 1)
        self.sequence = recording.state[used], outcome[used], opens
        self.weight = len(recording) / len(used)

    def __call__(
        self, state: np.ndarray, share: Floats, jumps: Floats, survival: Floats, floor: float
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Each visit's log-likelihood, and the gradient of their sum by the three arrays.

        ``survival`` has a row for each phase, at its state's ``edges``. ``floor`` is added to each
        probability, so that no outlier rules the result.
        """
        first = np.searchsorted(state, np.arange(len(self.edges) + 1))
        beyond = np.vstack([np.ones(len(state)), survival.T])
        emission = np.vstack([-np.diff(beyond, axis=0, append=0), beyond]).clip(0) + floor
        probabilities = (np.ascontiguousarray(p) for p in (share + floor, jumps + floor, emission))
        each, (by_share, by_jumps, by_emission) = forward_backward(
            first, *self.sequence, *probabilities
        )
        by_interval, by_beyond = np.split(by_emission, 2)
        return np.log(each), by_share, by_jumps, (np.diff(by_interval, axis=0) + by_beyond[1:]).T


def padded(times: dict[int, Floats], states: int) -> Floats:
    """A row of times for each state, made equally long by repeating the last."""
    table = np.ones((states, max(map(len, times.values()))))
    for state, row in times.items():
        table[state] = np.pad(row, (0, table.shape[1] - len(row)), mode="edge")
    return table


def _edges(seen: ObservedState) -> Floats:
    """The intervals' ends. The first spans the tolerance, as no node gives the shortest visits."""
    least = min(0.3, seen.allowed.distance)
    low, high = seen.quantiles(np.array([least, 0.998]))[[0, -1]]
    levels = np.r_[np.linspace(least, 0.97, 32), 0.98, 0.99, 0.995]
    edges = np.r_[seen.quantiles(levels), np.geomspace(low, high, 14)]
    values, counts = np.unique(seen.whole, return_counts=True)
    ties = values[(counts > 0.04 * len(seen.whole)) & (counts > 2)]
    if not seen.step:
        return np.unique(np.r_[edges * (1 + 1e-6), 0.98 * ties])
    steps = np.unique(np.round(np.r_[edges, ties - seen.step] / seen.step))
    return (steps[steps > 0] + 0.5) * seen.step
