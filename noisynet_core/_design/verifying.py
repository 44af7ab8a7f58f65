"""Checking a design on the full network, with random numbers that played no part in finding it.

Every node gets its share of one sample size, which grows at a node that is still undecided.
"""

from dataclasses import dataclass

import numpy as np

from noisynet_core._base.checks import Floats, Ints, frozen
from noisynet_core._base.display import first_few
from noisynet_core._design.evidence import Achieved, Statistics
from noisynet_core._design.problem import LEAST_PROBABILITY, Problem
from noisynet_core._design.sampling import Sampler, Tally
from noisynet_core._design.stages import (
    Measured,
    Z,
    binomial_se,
    in_stages,
    margin_for_shortfalls,
    worst,
)
from noisynet_core._escapes.pace import Step
from noisynet_core._networks.network import Network
from noisynet_core._networks.stepping import pace_of

_MOST_OFF_GRAPH = 1e-3
_FEWEST_JUMPS = 10  # expected, for a probability to count as confirmed


@dataclass(frozen=True, eq=False)
class Target:
    """What a design must achieve: mean residence times in model time, and the tolerances."""

    problem: Problem
    stays: Floats
    probability_tolerance: float
    residence_tolerance: float

    def estimates(self, tally: Tally) -> list[list[Measured]]:
        """For each active node, its jump probabilities and its mean residence time."""
        problem, found = self.problem, []

        def jump(k: int) -> str:
            return f"the probability of a jump to {problem.chain.states[k]!r}"

        def time(_: int) -> str:
            return "the mean residence time, in model time,"

        for k, node in enumerate(problem.active):
            got, wanted = tally.probabilities[k], problem.chain.jumps[node]
            se, widening = binomial_se(got, wanted, tally.visits[k]), problem.shares[k] ** -0.5
            jumps = Measured(got, se, wanted, widening * self.probability_tolerance, jump)
            tolerance = widening * self.residence_tolerance * self.stays[k]
            mean = Measured(tally.stay[k], tally.stay_se[k], self.stays[k], tolerance, time)
            found.append([jumps, mean])
        return found

    def worst(self, tally: Tally, z: float = Z) -> Floats:
        return np.array([worst(node, z) for node in self.estimates(tally)])


def measure(target: Target, sampler: Sampler, network: Network, n: int) -> Tally:
    """Sample in stages, of which the first is a little smaller than the usual need, ``n``."""
    tally = Tally.empty(target.problem)
    in_stages(lambda sizes: target.estimates(sampler.epochs(network, sizes, tally)), round(0.6 * n))
    return tally


def _statistics(problem: Problem, network: Network, tally: Tally, step: Step) -> Statistics:
    def by_state(values: Floats, absorbing: float = 0.0) -> Floats:
        whole = np.full((len(problem.chain.states), *values.shape[1:]), absorbing)
        whole[problem.active] = values
        return frozen(whole)

    return Statistics(
        dt=step.dt or pace_of(network, step.scale).shortest,
        visits=frozen(by_state(tally.visits).astype(np.int64)),
        mean_residence=by_state(tally.stay, np.inf),
        mean_residence_se=by_state(tally.stay_se),
        transition_matrix=by_state(tally.probabilities),
        transition_se=by_state(
            np.sqrt(tally.probabilities * (1 - tally.probabilities) / tally.visits[:, None])
        ),
    )


def complete(
    target: Target, sampler: Sampler, network: Network, tally: Tally, n: int
) -> tuple[Achieved, Tally]:
    """Add the checks of memory and of the step to a measurement."""
    problem = target.problem
    halved = sampler.epochs(network, problem.pooled(n // 8), step=problem.step.halved())
    achieved = Achieved(
        **vars(_statistics(problem, network, tally, problem.step)),
        off_graph=int(tally.jumps[problem.chain.jumps[problem.active] == 0].sum()),
        memory=sampler.memory(network, problem.pooled(n // 10)),
        half_step=_statistics(problem, network, halved, problem.step.halved()),
    )
    return achieved, halved


def shortfalls(
    target: Target, tally: Tally, halved: Tally, achieved: Achieved, advice: str
) -> list[str]:
    """Each way in which the design fails, with what to change. ``advice`` says what to try."""
    problem, found = target.problem, []
    states = problem.chain.states
    by_node = target.estimates(tally)
    z = margin_for_shortfalls(estimate for estimates in by_node for estimate in estimates)
    for node, estimates in zip(problem.active, by_node, strict=True):
        if worst(estimates, z) > 1:
            furthest = max(estimates, key=lambda estimate: worst([estimate], z))
            found.append(f"At node {states[node]!r}, {furthest.describe(z)}: {advice}.")
    if achieved.off_graph > _MOST_OFF_GRAPH * tally.visits.sum():
        found.append(f"{achieved.off_graph} jumps left the graph: {advice}.")
    memory = achieved.memory
    if memory and memory.p_value <= 1e-3 and memory.epsilon > 4 * memory.epsilon_se:
        found.append(f"The jumps have memory (ε = {memory.epsilon:.2g}): {advice}.")
    if not found:
        remedy = "leave dt out, or use a shorter one" if problem.step.dt else advice
        for node in np.flatnonzero(target.worst(halved, -4) > 1):
            state = states[problem.active[node]]
            found.append(f"Node {state!r} misses its target once the step is halved: {remedy}.")
    return found


def unconfirmed(problem: Problem, tally: Tally) -> list[str]:
    """Notes on the probabilities that are too small to confirm, or to design for."""

    def named(edges: Ints) -> str:
        states = problem.chain.states
        return first_few([f"{states[i]!r} → {states[j]!r}" for i, j in problem.ends.T[edges]], 8)

    notes = []
    rare = np.flatnonzero(tally.visits[problem.owner] * problem.probabilities < _FEWEST_JUMPS)
    if rare.size:
        notes.append(
            f"Too small for this sample to confirm, with under {_FEWEST_JUMPS} jumps expected: the "
            f"probability of {named(rare)}. The tolerance holds there, but the relative error is "
            "unknown."
        )
    raised = np.flatnonzero(problem.chain.jumps[tuple(problem.ends)] < LEAST_PROBABILITY)
    if raised.size:
        notes.append(
            f"The probability of {named(raised)} was raised to {LEAST_PROBABILITY:g}, the smallest "
            "that a design aims for."
        )
    return notes
