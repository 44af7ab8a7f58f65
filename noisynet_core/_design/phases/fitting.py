"""All the states' phases, and the time scale that a network of them needs."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._base.running import progress
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._design.phases.mixture import Likelihood, Mixture, normalised
from noisynet_core._design.phases.observed import UNSEEN, Observed
from noisynet_core._design.phases.selecting import MOST_NODES, Choice, Chooser, refitted
from noisynet_core._design.search import MOST_EDGES
from noisynet_core._design.surrogates import long_run

SHORTEST_STAY, LARGEST_NU = 60.0, 0.09
_LEVERAGE = 1.0  # the % by which a state's mean may move if the idle edges' shift is 1% out
_PRICE = 5e-3  # the log-likelihood per stay that a time scale shorter by a factor e is worth
_SLOW = 50_000  # a mean stay in model time that is worth further nodes to shorten
_FASTER = "; more were added for speed, as quiet nodes allow a shorter time scale"
_PASSES = ("choose", "quieten", "choose", *["quieten", "quieten", "grow"] * 2, "quieten")


def least_scales(
    stays: Floats, nu: Floats, noise: float, sensitivity: float
) -> tuple[float, float]:
    """The least time scale for the quickest node, and the least for the loudest.

    Idle edges raise every ν by (2/3) Σ η². That is taken off, but a simulator's step changes it a
    little, which a long and quiet node feels. The effect falls as the time scale grows.
    The arguments are in the data's time, and ``sensitivity`` is that of the touchiest state.
    """
    quick = max(SHORTEST_STAY / stays.min(), -nu.min() / LARGEST_NU)
    return float(quick), float(max(nu.max() / LARGEST_NU, 2 / 3 * noise * sensitivity / _LEVERAGE))


@dataclass(frozen=True, eq=False)
class Phases:
    """The phases of each state that is left, by its place in the recording's states."""

    seen: dict[int, Observed]
    mixtures: dict[int, Mixture]
    reasons: dict[int, str]

    def entry(self, source: int, state: int) -> Floats:
        """The odds of a state's phases; an absorbing state has one."""
        if state not in self.seen:
            return np.ones(1)
        seen, entry = self.seen[state], self.mixtures[state].entry
        known = source != UNSEEN and source in seen.sources
        return entry[np.searchsorted(seen.sources, source)] if known else seen.inflow @ entry

    def fan(self, state: int) -> Floats:
        """The effective number of edges from a phase of this state to each of its targets."""
        return 1 / np.array([(self.entry(state, t) ** 2).sum() for t in self.seen[state].targets])

    def time_share(self, state: int) -> Floats:
        return normalised(self.entry(UNSEEN, state) * self.mixtures[state].mean)

    @cached_property
    def noise(self) -> float:
        return sum(phases.scaled("noise").sum() for phases in self.mixtures.values())

    @cached_property
    def scales(self) -> tuple[float, float]:
        """As ``least_scales``, from the families' own figures."""
        mixtures = self.mixtures.values()
        stays = np.concatenate([own.mean / own.series for own in mixtures])
        nu = np.concatenate([own.scaled("nu") for own in mixtures])
        responses = [
            self.time_share(k) @ own.scaled("sensitivity") for k, own in self.mixtures.items()
        ]
        return least_scales(stays, nu, self.noise, float(np.max(responses)))

    @cached_property
    def price(self) -> float:
        """What a unit of noise costs in log-likelihood; little, unless it sets the time scale."""
        stays = sum(len(seen.stays.length) for seen in self.seen.values())
        return _PRICE * stays * min(1, self.scales[1] / self.scales[0]) ** 2 / self.noise

    def warped(self, warps: dict[int, Floats], *, reshape: bool) -> "Phases":
        """Fitted again, to the laws that the nodes were found to have."""
        mixtures = {
            state: refitted(
                replace(own, warps=warps[state]), self.seen[state], self.price, reshape=reshape
            )
            for state, own in self.mixtures.items()
        }
        return replace(self, mixtures=mixtures)

    @cached_property
    def mean_stay(self) -> float:
        """In model time, over all states alike."""
        means = [self.entry(UNSEEN, state) @ own.mean for state, own in self.mixtures.items()]
        return float(max(self.scales) * np.mean(means))


def fit_phases(seen: dict[int, Observed]) -> Phases:
    """Choose each state's phases.

    The states bear on one another only through their numbers of exits and the price of noise,
    which a few passes settle.
    """
    edges = sum(len(state.targets) for state in seen.values())
    most = int(np.clip(math.isqrt(MOST_EDGES // edges), 1, MOST_NODES))
    likelihoods = {state: Likelihood(observed) for state, observed in seen.items()}
    choices: dict[int, Choice] = {}
    fit, reasons = None, dict.fromkeys(seen, "")
    with progress(len(seen) * len(_PASSES), "fit", "phases") as bar:
        for task in _PASSES:
            for state, likelihood in likelihoods.items():
                chooser = Chooser(likelihood, np.ones(len(seen[state].targets)), 0.0)
                if fit:
                    chooser = Chooser(likelihood, fit.fan(state), fit.price)
                if task == "choose":
                    choices[state], reasons[state] = chooser.fewest(most)
                elif task == "quieten":
                    choices[state] = chooser.quieter(choices[state], grow=False)
                elif fit and _holds_back(fit, state) and choices[state].nodes < most:
                    before, choices[state] = (
                        choices[state],
                        chooser.quieter(choices[state], grow=True),
                    )
                    if choices[state] is not before and _FASTER not in reasons[state]:
                        reasons[state] += _FASTER
                bar.update()
            fit = Phases(seen, {state: choice.phases for state, choice in choices.items()}, reasons)
    assert fit
    return fit


def _holds_back(fit: Phases, state: int) -> bool:
    """Whether the network is slow, and this state is one of the loud ones that make it so."""
    loud = fit.mixtures[state].scaled("noise").sum() > 0.3 * fit.noise / len(fit.seen)
    return bool(loud) and fit.mean_stay > _SLOW and fit.scales[1] > 2 * fit.scales[0]


def balanced(seen: dict[int, Observed], chain: MarkovChain) -> dict[int, Observed]:
    """With the inflows of a long run, from which a recording's differ by its records' ends."""
    if (visits := long_run(chain)) is None:
        return seen
    flows = visits[:, None] * chain.jumps
    return {k: replace(s, inflow=normalised(flows[s.sources, k])) for k, s in seen.items()}
