"""A design problem: a chain's graph, and the networks that amplitudes on its edges give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._escapes.pace import Step
from noisynet_core._networks.equations import effective_nu
from noisynet_core._networks.network import Network

VISIT_RADIUS = 0.5
LEAST_PROBABILITY = 1e-12  # the exact laws resolve no rarer jump, and no run would see one


@dataclass(frozen=True, eq=False)
class Problem:
    """Arrays over "nodes" here cover the active ones only: those that are not absorbing."""

    chain: MarkovChain
    nu: Floats  # each node's
    compensated: bool  # whether each edge's ν is lowered by the idle edges' shift
    shares: Floats  # each node's share of a sample
    eta_p: float
    step: Step
    threads: int

    @cached_property
    def ends(self) -> Ints:
        """The edges' sources and targets, sorted by source."""
        return np.array(np.nonzero(self.chain.jumps))

    @cached_property
    def active(self) -> Ints:
        return np.unique(self.ends[0])

    @cached_property
    def owner(self) -> Ints:
        """Each edge's source, as a position among the active nodes."""
        return np.searchsorted(self.active, self.ends[0])

    @cached_property
    def exits(self) -> list[Ints]:
        """Each active node's edges."""
        return [np.flatnonzero(self.ends[0] == node) for node in self.active]

    @cached_property
    def probabilities(self) -> Floats:
        """Each edge's target probability."""
        return np.maximum(self.chain.jumps[self.ends[0], self.ends[1]], LEAST_PROBABILITY)

    @cached_property
    def stays(self) -> Floats:
        """Each active node's target residence, in the chain's time."""
        return self.chain.residence[self.active]

    def sizes(self, n: int | Ints) -> Ints:
        """Each node's share of a sample of ``n``, with enough left for a standard error."""
        return np.maximum(np.round(n * self.shares), np.minimum(n, 100)).astype(np.int64)

    def pooled(self, n: int) -> int:
        """A node's share of a sample that is read over all nodes together, ``n`` each for a few."""
        return max(20, round(n * min(1, 6 / len(self.active))))

    def range_too_wide(self) -> str:
        """What to tell a user whose slowest state cannot be designed beside the quickest."""
        slow, quick = (self.chain.states[self.active[k]] for k in self.stays.argsort()[[-1, 0]])
        ratio = self.stays.max() / self.stays.min()
        return (
            f"the mean residence time of state {slow!r} is {ratio:.3g} "
            f"times that of state {quick!r}, and the noise that the quick state needs would trap "
            f"the path in the slow one. Treat {slow!r} as absorbing, or merge {quick!r} into "
            "another state; and so on, until the times span four decades or fewer"
        )

    def network(self, eta: Floats) -> Network:
        states = self.chain.states
        edges = [(states[i], states[j]) for i, j in self.ends.T]
        network = Network(edges, nu=self.nu[self.owner], eta=eta, eta_p=self.eta_p, nodes=states)
        if not self.compensated:
            return network
        nu = 2 * network.nu - effective_nu(network, self.step.dt or 0)
        return Network(edges, nu=nu, eta=eta, eta_p=self.eta_p, nodes=states)
