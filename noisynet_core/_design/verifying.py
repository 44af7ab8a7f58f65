"""Checking a design on the full network, with random numbers that played no part in finding it.

A quantity passes when its estimate lies inside the tolerance by ``_Z`` standard errors. Every node
gets its share of one sample size, which grows in stages at a node that is still undecided.
"""

from dataclasses import dataclass

import numpy as np

from noisynet_core._base.checks import Floats, frozen
from noisynet_core._base.display import with_error
from noisynet_core._design.evidence import Achieved, Statistics
from noisynet_core._design.problem import Problem
from noisynet_core._design.sampling import Sampler, Tally
from noisynet_core._escapes.pace import Step
from noisynet_core._networks.network import Network
from noisynet_core._networks.stepping import pace_of

_Z = 2.5
_MOST_OFF_GRAPH = 1e-3
_FEWEST_JUMPS = 10  # expected, for a probability to count as confirmed


@dataclass(frozen=True, eq=False)
class Target:
    """What a design must achieve: stays in model time, and the tolerances."""

    problem: Problem
    stays: Floats
    probability_tolerance: float
    residence_tolerance: float

    def errors(self, tally: Tally, z: float) -> Floats:
        """(|miss| + z se) / tolerance. Each node's row has the next states, then the stay."""
        wanted = self.problem.chain.jumps[self.problem.active]
        variance = np.maximum(wanted * (1 - wanted), tally.odds * (1 - tally.odds))
        odds = abs(tally.odds - wanted) + z * np.sqrt(variance / tally.visits[:, None])
        stay = (abs(tally.stay - self.stays) + z * tally.stay_se) / self.stays
        errors = [odds / self.probability_tolerance, stay / self.residence_tolerance]
        return np.column_stack(errors) * np.sqrt(self.problem.shares)[:, None]

    def worst(self, tally: Tally, z: float = _Z) -> Floats:
        return self.errors(tally, z).max(1)


def measure(target: Target, sampler: Sampler, network: Network, n: int) -> Tally:
    """Sample until each node has passed, one has failed, or the sample is nine times ``n``."""
    size = round(0.6 * n)
    tally = sampler.epochs(network, size)
    for stage in range(8):
        undecided = target.worst(tally) > 1
        if not undecided.any() or target.worst(tally, -_Z).max() > 1:
            break
        sampler.epochs(network, undecided * round(0.4 * size * 1.4**stage), tally)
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
        transition_matrix=by_state(tally.odds),
        transition_se=by_state(np.sqrt(tally.odds * (1 - tally.odds) / tally.visits[:, None])),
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
    target: Target, tally: Tally, halved: Tally, achieved: Achieved, slower: str
) -> list[str]:
    """Each way in which the design fails, with what to change. ``slower`` advises on the scale."""
    problem, found = target.problem, []
    states, errors = problem.chain.states, target.errors(tally, _Z)
    for node in np.flatnonzero(errors.max(1) > 1):
        column, state = errors[node].argmax(), problem.active[node]
        if column == len(states):
            got = with_error(tally.stay[node], tally.stay_se[node])
            what = f"stays {got} in model time, against a target of {target.stays[node]:.4g}"
        else:
            got = with_error(tally.odds[node, column], achieved.transition_se[state, column])
            wanted = problem.chain.jumps[state, column]
            what = f"goes to {states[column]!r} with probability {got}, against {wanted:.4g}"
        found.append(f"Node {states[state]!r} {what}: {slower}.")
    if achieved.off_graph > _MOST_OFF_GRAPH * tally.visits.sum():
        found.append(f"{achieved.off_graph} jumps left the graph: {slower}.")
    memory = achieved.memory
    if memory and memory.p_value <= 1e-3 and memory.epsilon > 4 * memory.epsilon_se:
        found.append(
            f"The jumps have memory (ε = {memory.epsilon:.2g}): use a nu closer to 0, or {slower}."
        )
    if not found:
        remedy = "leave dt out, or use a shorter one" if problem.step.dt else slower
        for node in np.flatnonzero(target.worst(halved, -4) > 1):
            state = states[problem.active[node]]
            found.append(f"Node {state!r} misses its target once the step is halved: {remedy}.")
    return found


def unconfirmed(problem: Problem, tally: Tally) -> list[str]:
    """A note on the probabilities that are too small for the sample to confirm."""
    rare = np.flatnonzero(tally.visits[problem.owner] * problem.odds < _FEWEST_JUMPS)
    if not rare.size:
        return []
    states = problem.chain.states
    named = [f"{states[i]!r} → {states[j]!r}" for i, j in problem.ends.T[rare[:8]]]
    return [
        f"Too small for this sample to confirm, with under {_FEWEST_JUMPS} jumps expected: the "
        f"probability of {', '.join(named)}" + f" and {rare.size - 8} more" * (rare.size > 8) + ". "
        "The tolerance holds there, but the relative error is unknown."
    ]
