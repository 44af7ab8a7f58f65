"""Sampling each node on its own, so that one the chain rarely visits is measured like the rest.

A visit from a fresh start is like any other, unless the remainder of an exit's last use may start
the escape. Such a node is sampled along whole paths, as they return to it.

A sample is cut into batches of a fixed size, each with its own seed. So it is the same whether
they run here, on threads or on a cluster.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._base.running import as_worker
from noisynet_core._chains.memory import Memory, memory
from noisynet_core._design.problem import VISIT_RADIUS, Problem
from noisynet_core._escapes.pace import Step
from noisynet_core._escapes.race import Race
from noisynet_core._itineraries.itinerary import Itinerary
from noisynet_core._networks.connection import FINISH
from noisynet_core._networks.equations import effective_nu
from noisynet_core._networks.network import Network
from noisynet_core._networks.remainders import Remainders, remainders_of, typical_visits
from noisynet_core._networks.walks import run_walks

_RACES, _EPOCHS = 100_000, 20_000  # in a batch
_MEMORY_WALK = 4  # visits
_MOST_ORDERS = 4

Draw = Callable[[int, int, int | None], tuple[Ints, Floats]]  # from a size, a seed and threads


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
    def probabilities(self) -> Floats:
        return self.jumps / self.visits[:, None]


def _races(
    race: Race, targets: Ints, passage: float, size: int, seed: int, threads: int | None
) -> tuple[Ints, Floats]:
    run = race.simulate(size, rng=seed, threads=threads)
    return targets[run.directions], run.times + passage


def _epochs(
    remainders: Remainders, node: int, step: Step, size: int, seed: int, threads: int | None
) -> tuple[Ints, Floats]:
    settings = step, VISIT_RADIUS, np.random.default_rng(seed), threads

    def walk(paths: int, visits: int) -> Itinerary:
        starts, quotas = np.full(paths, node), np.full(paths, visits)
        return run_walks(remainders.network, starts, quotas, *settings)

    if node in remainders.nodes:
        run = typical_visits(remainders, node, size, walk)
    else:
        run = walk(size, 1)
    here = run.source == node  # under strong noise a walk can arrive at another node instead
    return run.target[here], run.duration[here]


def design_batch(
    draw: Draw, size: int, seed: int, threads: int | None
) -> tuple[Ints, float, float]:
    """What a worker runs: the jumps to each state, and the sums of the durations."""
    with as_worker():
        targets, durations = draw(size, seed, threads)
    return np.bincount(targets), durations.sum(), (durations**2).sum()


@dataclass(frozen=True, eq=False)
class Sampler:
    """Draws samples from one stream of seeds, and reports the visits as they are done."""

    problem: Problem
    passage: float
    rng: np.random.Generator
    report: Callable[[int], object] = int
    executor: Executor | None = None

    def races(self, network: Network, n: int, nu: Floats | None = None) -> Tally:
        """``n`` coupled races at each node. They cost far less than visits of the network."""
        problem, tally = self.problem, Tally.empty(self.problem)
        nu = effective_nu(network, problem.step.dt or 0) if nu is None else nu
        draws: list[Draw] = []
        for out in problem.exits:
            race = Race(nu[out], network.eta[out], a=FINISH, coupling=network.C)
            draws.append(partial(_races, race, problem.ends[1, out], self.passage))
        for _ in self._add(tally, draws, n, _RACES):
            self.report(0)
        return tally

    def epochs(
        self, network: Network, n: int | Ints, tally: Tally | None = None, step: Step | None = None
    ) -> Tally:
        """``n`` visits of the full network at each node, added to ``tally`` if one is given."""
        problem = self.problem
        tally, step = tally or Tally.empty(problem), step or problem.step
        remainders = remainders_of(network)
        draws: list[Draw] = [partial(_epochs, remainders, j, step) for j in problem.active.tolist()]
        for size in self._add(tally, draws, n, _EPOCHS):
            self.report(size)
        return tally

    def memory(self, network: Network, n: int) -> Memory | None:
        """The memory test, on about ``n`` visits a node; None if no walk makes two jumps.

        Where a remainder may decide a choice, the test looks as far back as that choice was last
        made, and the result is that of the order with the clearest memory.
        """
        problem, remainders = self.problem, remainders_of(network)
        length, orders = _MEMORY_WALK, 1
        if (np.bincount(problem.ends[0])[remainders.nodes] > 1).any():
            length, orders, n = remainders.walk_length, min(remainders.jumps, _MOST_ORDERS), 4 * n
        starts = np.repeat(problem.active, problem.sizes(max(1, n // length)))
        quotas = np.full(len(starts), length)
        settings = problem.step, VISIT_RADIUS, self.rng, problem.threads
        run = run_walks(network, starts, quotas, *settings)
        orders = min(orders, np.bincount(run.path).max() - 1)
        jumps = run.source, run.target, run.path
        tests = [memory(*jumps, order, warn=False) for order in range(1, orders + 1)]
        return min(tests, key=lambda test: test.p_value, default=None)

    def _add(self, tally: Tally, draws: list[Draw], n: int | Ints, batch: int) -> Iterator[int]:
        """Add each node's sample to the tally, and yield each batch's size."""
        plan = [
            (node, min(batch, wanted - done), int(self.rng.integers(2**63)))
            for node, wanted in enumerate(self.problem.sizes(n).tolist())
            for done in range(0, wanted, batch)
        ]
        threads = None if self.executor else self.problem.threads
        calls = [(draws[node], size, seed, threads) for node, size, seed in plan]
        mapped = self.executor.map if self.executor else map
        results = mapped(design_batch, *zip(*calls, strict=True)) if calls else ()
        for (node, size, _), (jumps, time, time_squared) in zip(plan, results, strict=True):
            tally.jumps[node, : len(jumps)] += jumps
            tally.time[node] += time
            tally.time_squared[node] += time_squared
            yield size
