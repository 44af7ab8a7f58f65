"""One recorded path of a network."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.display import Shown, Table
from noisynet_core._base.running import progress
from noisynet_core._engine import normals, record
from noisynet_core._escapes import effort
from noisynet_core._escapes.pace import Step, describe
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
    step_scale: float | None = None

    @property
    def observable(self) -> Floats:
        """S = Σ k p_k², which is close to k while the path is at the k-th node, counted from 1."""
        return self.p**2 @ np.arange(1.0, self.p.shape[1] + 1)

    def _table(self) -> Table:
        weights = np.gradient(self.t) / np.gradient(self.t).sum()
        nearest = np.bincount(np.abs(self.p).argmax(1), weights, self.p.shape[1])
        rows = [
            (node, f"{share:.1%}") for node, share in zip(self.network.nodes, nearest, strict=True)
        ]
        title = f"Trajectory of duration {self.t[-1]:g}, {describe(self.dt, self.step_scale)}"
        return Table(title, ("node", "time nearest to it"), rows)


def simulate_trajectory(
    network: Equations, duration: float, step: Step, start: Hashable | None, rng: Seed, stride: int
) -> Trajectory:
    pace, stride = stepping.pace_of(network, step.scale), checks.count("stride", stride)
    dt, longest = step.dt or pace.shortest, stepping.resting_steps(network, step).max()
    duration = checks.number("duration", duration, at_least=dt * stride)
    effort.refuse_if_endless(math.log(duration), 1, longest, "of the path", "Shorten the duration.")
    n, field = len(network.nodes), stepping.field_of(network, step)
    first = np.zeros(n + len(network.edges))
    first[0 if start is None else graph.index_of(network.nodes, start, "start")] = 1.0
    key = normals.new_key(checks.generator(rng))
    samples = int(duration / (longest * stride) * (1 + 1e-12)) + 1
    _check_size(duration, samples * len(first))
    with stepping.explaining_blow_up(network, step):
        if step.dt is None:
            t, x = _until(duration, first, record.following(field, pace, key, first), stride)
        else:
            t, x = np.arange(samples, dtype=float) * (dt * stride), np.zeros((samples, len(first)))
            x[0] = first
            with progress((samples - 1) * stride, "step") as bar:
                record.fixed(field, key, x, stride, bar.update)
    y = x[:, n + np.argsort(stepping.edge_order(network))]
    t, p, y = map(checks.frozen, (t, x[:, :n].copy(), y))
    return Trajectory(network, dt, t, p, y, step.scale if step.dt is None else None)


def _check_size(duration: float, numbers: float) -> None:
    if numbers > MOST_NUMBERS:
        raise ValueError(
            f"duration={duration:g} would keep {numbers:.2g} numbers or more, and the limit is "
            f"{MOST_NUMBERS:.0e}; raise stride, or use itinerary, which keeps only the visits"
        )


def _until(
    duration: float, first: Floats, blocks: Iterator[Floats], stride: int
) -> tuple[Floats, Floats]:
    """The times and states of every ``stride``-th step, up to the first past ``duration``."""
    kept, taken, reached = [np.append(0.0, first)[None]], 0, 0.0
    with progress(duration, "time") as bar:
        while reached < duration:
            block = next(blocks)
            rows, taken = block[(-taken - 1) % stride :: stride].copy(), taken + len(block)
            _check_size(duration, taken / stride * len(first))
            if len(rows):
                kept.append(rows[: np.searchsorted(rows[:, 0], duration) + 1])
                bar.update(min(rows[-1, 0], duration) - reached)
                reached = rows[-1, 0]
    path = np.concatenate(kept)
    return path[:, 0].copy(), path[:, 1:]
