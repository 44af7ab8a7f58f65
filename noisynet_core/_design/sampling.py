"""Sampling each node on its own, so that one the chain rarely visits is measured like the rest."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._design.problem import VISIT_RADIUS, Problem
from noisynet_core._escapes.pace import Step
from noisynet_core._escapes.race import Race
from noisynet_core._networks.equations import effective_nu
from noisynet_core._networks.itinerary import Itinerary
from noisynet_core._networks.memory import Memory
from noisynet_core._networks.network import Network
from noisynet_core._networks.prediction import FINISH
from noisynet_core._networks.walks import run_walks

_BATCH = 500_000  # epochs held in memory at once
_MEMORY_WALK = 4  # epochs


@dataclass(eq=False)
class Tally:
    """Running totals for the active nodes: jumps to each state, and sums of the durations."""

    jumps: Floats
    time: Floats
    time_squared: Floats

    @classmethod
    def empty(cls, problem: Problem) -> "Tally":
        n = len(problem.active)
        return cls(np.zeros((n, len(problem.chain.states))), np.zeros(n), np.zeros(n))

    def add(self, node: int, targets: Ints, durations: Floats) -> None:
        self.jumps[node] += np.bincount(targets, minlength=self.jumps.shape[1])
        self.time[node] += durations.sum()
        self.time_squared[node] += (durations**2).sum()

    @property
    def visits(self) -> Floats:
        return self.jumps.sum(1)

    @property
    def stay(self) -> Floats:
        return self.time / self.visits

    @property
    def stay_se(self) -> Floats:
        return np.sqrt((self.time_squared / self.visits - self.stay**2) / (self.visits - 1))

    @property
    def odds(self) -> Floats:
        return self.jumps / self.visits[:, None]


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws samples from one stream of random numbers, and reports the steps that they took."""

    problem: Problem
    passage: float
    rng: np.random.Generator
    report: Callable[[float], object] = float

    def races(self, network: Network, n: int, nu: Floats | None = None) -> Tally:
        """``n`` coupled races at each node. They cost far less than epochs of the network."""
        problem, tally = self.problem, Tally.empty(self.problem)
        nu = effective_nu(network) if nu is None else nu
        dt = min(0.2, 0.019 / max(np.abs(nu).max(), 10 * network.eta.max() ** 2, 0.01))
        for node, out in enumerate(problem.exits):
            race = Race(nu[out], network.eta[out], a=FINISH, coupling=network.C)
            for size in _batches(int(problem.sizes(n)[node])):
                run = race.simulate(size, dt=dt, rng=self.rng, threads=problem.threads)
                tally.add(node, problem.ends[1, out[run.directions]], run.times + self.passage)
        return tally

    def epochs(
        self, network: Network, n: int | Ints, dt: float, tally: Tally | None = None
    ) -> Tally:
        """``n`` epochs of the full network at each node, added to ``tally`` if one is given."""
        problem = self.problem
        tally = tally or Tally.empty(problem)
        for node, wanted in enumerate(problem.sizes(n)):
            for size in _batches(int(wanted)):
                run = self._walks(network, np.full(size, problem.active[node]), 1, dt)
                # Under strong noise a walk can arrive at another node than it set out for.
                here = run.source == problem.active[node]
                tally.add(node, run.target[here], run.duration[here])
        return tally

    def memory(self, network: Network, n: int) -> Memory | None:
        """The memory test, on about ``n`` epochs a node; None if no walk makes two jumps."""
        starts = np.repeat(self.problem.active, self.problem.sizes(max(1, n // _MEMORY_WALK)))
        run = self._walks(network, starts, _MEMORY_WALK, self.problem.dt)
        return run.memory() if (np.diff(run.path) == 0).any() else None

    def _walks(self, network: Network, starts: Ints, epochs: int, dt: float) -> Itinerary:
        quotas = np.full(len(starts), epochs)
        threads = self.problem.threads
        run = run_walks(network, starts, quotas, Step(dt), VISIT_RADIUS, self.rng, threads)
        self.report(run.duration.sum() / dt)
        return run


def _batches(n: int) -> list[int]:
    return [min(_BATCH, n - done) for done in range(0, n, _BATCH)]
