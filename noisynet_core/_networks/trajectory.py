"""One recorded path of a network."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.display import Shown, Table
from noisynet_core._base.running import progress
from noisynet_core._engine import normals, walk
from noisynet_core._escapes import effort
from noisynet_core._networks import graph, stepping
from noisynet_core._networks.equations import Equations

MOST_NUMBERS = 500_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Shown):
    """A path: times ``t``, and one row of ``p`` (in node order) and ``y`` (in edge order) each."""

    network: Equations
    dt: float
    t: Floats
    p: Floats
    y: Floats

    @property
    def observable(self) -> Floats:
        """S = Σ k p_k², which is close to k while the path is at the k-th node, counted from 1."""
        return self.p**2 @ np.arange(1.0, self.p.shape[1] + 1)

    def _table(self) -> Table:
        nearest = np.bincount(np.abs(self.p).argmax(1), minlength=self.p.shape[1]) / len(self.t)
        rows = [
            (node, f"{share:.1%}") for node, share in zip(self.network.nodes, nearest, strict=True)
        ]
        title = f"Trajectory of duration {self.t[-1]:g}, dt = {self.dt:g}"
        return Table(title, ("node", "time nearest to it"), rows)


def simulate_trajectory(
    network: Equations, duration: float, dt: float, start: Hashable | None, rng: Seed, stride: int
) -> Trajectory:
    dt, stride = stepping.check_step(network, dt), checks.count("stride", stride)
    duration = checks.number("duration", duration, at_least=dt * stride)
    effort.refuse_if_endless(math.log(duration), 1, dt, "of the path", "Use a shorter duration.")
    n, samples = len(network.nodes), int(duration / (dt * stride) * (1 + 1e-12)) + 1
    size = n + len(network.edges)
    if samples * size > MOST_NUMBERS:
        raise ValueError(
            f"duration={duration:g} would keep {samples * size:.2g} numbers, and the limit is "
            f"{MOST_NUMBERS:.0e}; raise stride, or use itinerary, which keeps only the visits"
        )
    x = np.zeros((samples, size))
    x[0, 0 if start is None else graph.index_of(network.nodes, start, "start")] = 1.0
    key = normals.new_key(checks.generator(rng))
    with stepping.explaining_blow_up(network, dt), progress((samples - 1) * stride, "step") as bar:
        walk.record(stepping.field_of(network, dt), key, x, stride, bar.update)
    y = x[:, n + np.argsort(stepping.edge_order(network))]
    t = np.arange(samples) * (dt * stride)
    return Trajectory(network, dt, *map(checks.frozen, (t, x[:, :n].copy(), y)))
