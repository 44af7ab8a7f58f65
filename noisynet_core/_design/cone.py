"""Which mean residence times a network of saddles can have, and how to aim for them.

An exit grows at the rate λ = -ν, so a visit of length T takes it through λT e-folds. It starts from
its noise or from the remainder of its last use, whichever is larger. So

    λT = min(λT₀, L),

where T₀ is the length of a visit from a fresh start, and L is the number of e-folds that the
variable lost while the path was away. The noise sets T₀ alone. So the mean of L/λ is a *ceiling* on
the mean residence time, and the targets that lie under every node's ceiling form a cone.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._base.display import first_few
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.matrices import closed_classes, stationary_vector
from noisynet_core._design.first_guess import DEEPEST, LEAST_NOISE, USUAL_STAY
from noisynet_core._escapes.exact.quick import quick_race
from noisynet_core._networks.connection import PASSAGE
from noisynet_core._networks.equations import effective_nu
from noisynet_core._networks.network import Network
from noisynet_core._networks.remainders import remainders_of

# L is 1 + A times the time away, plus these. They were measured with the paper's constants.
_LOSS_PER_VISIT, _LOSS_AT_START = 4.7, -3.4
_MEAN_LOG_NORMAL = -(np.euler_gamma + math.log(2)) / 2  # the mean of ln|N|
_RETURNS = 8000  # sampled at a node
_MOST_REPEATED = 0.2  # a stronger memory may trap a path for longer than a verification looks
_LARGEST_GAIN = 20.0
_LEAST_GROWTH = 1e-4  # the idle edges' shift of ν is as large, so less would leave no saddle
_MODEL_ERROR = 0.02  # in a mean residence time


@dataclass(frozen=True, eq=False)
class Cone:
    """A chain's targets, beside a network for them. The arrays have an entry for each state."""

    chain: MarkovChain
    stays: Floats  # in model time
    network: Network

    @cached_property
    def growth(self) -> Floats:
        """The rate λ at which each node's exits grow, or 0 if they do not."""
        rates = np.zeros(len(self.stays))
        np.maximum.at(rates, self.network._ends[0], -effective_nu(self.network))
        return rates

    @cached_property
    def nodes(self) -> list[int]:
        """The saddles at which a remainder may matter."""
        return [j for j in remainders_of(self.network).nodes.tolist() if self.growth[j] > 0]

    @cached_property
    def ceilings(self) -> Floats:
        """The longest mean that each node can have, if the other nodes meet their targets."""
        ceilings, group = np.full(len(self.stays), np.inf), closed_classes(self.chain.jumps > 0)
        for number in np.setdiff1d(group[self.growth > 0], -1):
            members = np.flatnonzero(group == number)
            shares = stationary_vector(self.chain.jumps[np.ix_(members, members)])
            assert shares is not None  # a closed class has just one
            losses = shares * ((1 + self.network.A) * self.stays[members] + _LOSS_PER_VISIT)
            with np.errstate(divide="ignore", over="ignore"):
                away = (1 - np.eye(len(members))) @ losses / shares + _LOSS_AT_START
                ceilings[members] = away / self.growth[members]
        return ceilings

    @cached_property
    def _losses(self) -> dict[int, Floats]:
        """For each of ``nodes``, a sample of L: a row for each exit, in the order of the states."""
        rng = np.random.default_rng(0)  # this is a quadrature, and no part of a design's evidence
        return {node: self._sample_losses(node, rng) for node in self.nodes}

    def _sample_losses(self, node: int, rng: np.random.Generator) -> Floats:
        """Follow the chain until it returns, or L is too large to matter. Absorption gives inf."""
        exits, cumulative = np.flatnonzero(self.chain.jumps[node]), self.chain.jumps.cumsum(axis=1)
        at = np.repeat(exits, max(_RETURNS // len(exits), 500))
        loss = np.full(len(at), _LOSS_AT_START)
        # A saddle's time varies as -ln|N|/λ for a normal N, and at ν = 0 by 0.6 of its mean.
        spreads = 1 / np.hypot(self.growth * np.nan_to_num(self.stays, posinf=0), 1.85)
        while (away := np.flatnonzero((at != node) & (loss < -math.log(LEAST_NOISE)))).size:
            here = at[away]
            luck = _MEAN_LOG_NORMAL - np.log(abs(rng.standard_normal(len(away))))
            time = np.maximum(1 + spreads[here] * luck, 0.1) * self.stays[here]
            loss[away] += (1 + self.network.A) * time + _LOSS_PER_VISIT
            at[away] = (cumulative[here] > rng.random((len(away), 1))).argmax(axis=1)
        return loss.reshape(len(exits), -1)

    def _chances(self, node: int) -> Floats:
        return self.chain.jumps[node][self.chain.jumps[node] > 0]

    def mean_stay(self, node: int, fresh: float) -> float:
        """The mean residence time on a long path, if that from a fresh start is ``fresh``."""
        stays = np.minimum(self._losses[node] / self.growth[node], fresh)
        return float(self._chances(node) @ stays.mean(axis=1))

    def short_returns(self, node: int, fresh: float) -> Floats:
        """For each exit, the probability that the next visit starts from its remainder."""
        return (self._losses[node] < self.growth[node] * fresh).mean(axis=1)

    @cached_property
    def fresh_stays(self) -> Floats:
        """The means that visits from a fresh start must have, or the longest that noise allows.

        A target above its ceiling is left as it is, since less noise would not reach it.
        """
        stays = self.stays.copy()
        for node in self.nodes:
            longest = DEEPEST / self.growth[node]
            if stays[node] < min(self.ceilings[node], longest):
                fresh = np.geomspace(stays[node], longest, 100)
                means = [self.mean_stay(node, each) for each in fresh]
                stays[node] = np.interp(stays[node], means, fresh)
        return stays

    @cached_property
    def gains(self) -> Floats:
        """The relative change in a fresh mean, over the change that it makes in the real one."""
        gains = np.ones(len(self.stays))
        for node in self.nodes:
            fresh = self.fresh_stays[node]
            share = self._chances(node) @ (1 - self.short_returns(node, fresh))
            gains[node] = 1 / max(share * fresh / self.stays[node], 1 / _LARGEST_GAIN)
        return gains

    def remedy(self) -> str:
        """A ν at which even a quick return leaves no remainder."""
        quickest = 0.25 * (1 + self.network.A) * self.stays.min()
        rate = min(quickest, DEEPEST / 2) / self.stays[np.isfinite(self.stays)].max()
        power, remedy = 10.0 ** math.floor(math.log10(rate)), "use nu=0"
        if rate >= _LEAST_GROWTH:
            remedy += f", or nu={-math.floor(rate / power) * power:.1g} for a network of saddles"
        # With less growth, visits that short may need so much noise that they disturb the rest.
        is_rushed = self.stays.min() < 0.9 * USUAL_STAY
        return f"{remedy}, and leave time_scale out" if is_rushed else remedy

    def above_ceilings(self, scale: float) -> list[str]:
        """A clause for each target outside the cone. ``scale`` is the time scale."""
        return [
            f"the target for state {self.chain.states[node]!r} lies outside the cone of times that "
            f"can be had: however low the noise, its mean residence time cannot pass a ceiling of "
            f"about {self.ceilings[node] / scale:.4g}, and {self.stays[node] / scale:.4g} is "
            f"wanted. Its exits cannot die away while the path is at {self._between(node)}"
            for node in np.flatnonzero(self.stays > self.ceilings).tolist()
        ]

    def _between(self, node: int) -> str:
        """The other states of the node's class, the nearest first."""
        group = closed_classes(self.chain.jumps > 0)
        others = [j for j in np.argsort(-self.chain.jumps[node], kind="stable") if j != node]
        names = [repr(self.chain.states[j]) for j in others if group[j] == group[node]]
        return first_few(names)

    def memories(self) -> list[str]:
        """A clause for each state at which a remainder would often decide the choice of exit."""
        clauses, states = [], self.chain.states
        for node in self.nodes:
            returns = self.short_returns(node, self.fresh_stays[node])
            excess = returns * (1 - self._chances(node))  # over the chain's own repeats
            if excess.max() > _MOST_REPEATED:
                target = np.flatnonzero(self.chain.jumps[node])[excess.argmax()]
                clauses.append(
                    f"the jumps from state {states[node]!r} would have memory: after about "
                    f"{returns[excess.argmax()]:.0%} of those to {states[target]!r}, the path is "
                    "back before that exit has died away, and takes it again"
                )
        return clauses

    def obstacles(self, scale: float, tolerance: float) -> list[str]:
        """Each reason why no search could succeed, as a sentence with a remedy."""
        clauses = self.above_ceilings(scale) or self.memories()
        clauses = clauses or [
            f"state {self.chain.states[node]!r} would need noise below {LEAST_NOISE:g}, since "
            "quick returns cut so many of its visits short"
            for node in self.nodes
            if self.mean_stay(node, self.fresh_stays[node]) < (1 - tolerance / 2) * self.stays[node]
        ]
        return [f"{_capitalised(clause)}. {_capitalised(self.remedy())}." for clause in clauses]

    def shortened(self, verified: Floats, scale: float, tolerance: float) -> list[str]:
        """A clause for each state that remainders hold short of its target, though ``verified``."""
        clauses, nu = [], effective_nu(self.network)
        for node in self.nodes:
            out = self.network._ends[0] == node
            log_wait = quick_race(nu[out], self.network.eta[out].clip(LEAST_NOISE, 1))[0]
            fresh = math.exp(log_wait) + PASSAGE
            mean = self.mean_stay(node, fresh)
            is_clear = mean < (1 - _MODEL_ERROR) * min(fresh, verified[node])
            if is_clear and mean < (1 - tolerance) * self.stays[node]:
                clauses.append(
                    f"on a long path the mean residence time of state {self.chain.states[node]!r} "
                    f"is about {mean / scale:.3g} and not {self.stays[node] / scale:.4g}, since "
                    "the remainder of an exit's last use often starts its next escape"
                )
        return clauses


def _capitalised(clause: str) -> str:
    return clause[0].upper() + clause[1:]
