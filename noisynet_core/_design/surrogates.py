"""Running a designed network, and writing down what it shows as a recording."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.recording import Recording
from noisynet_core._escapes.pace import Step
from noisynet_core._networks.itinerary import Itinerary
from noisynet_core._networks.network import Network
from noisynet_core._networks.walks import run_walks

RECORD = 1000  # stays, or more where there would be over _MOST_RECORDS
_MOST_RECORDS = 256


def long_run(chain: MarkovChain) -> Floats | None:
    """Each state's share of the stays in the long run; None unless each can reach every other."""
    if connected_components(chain.jumps > 0, connection="strong")[0] > 1:
        return None
    n = len(chain.states)
    return np.linalg.solve(np.eye(n) - chain.jumps.T + 1, np.ones(n)).clip(0).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Recorder:
    """A network, and the settings with which it is run."""

    network: Network
    node_states: tuple[Hashable, ...]
    time_scale: float
    tolerance: float
    dt: float | None
    rng: np.random.Generator
    threads: int | None

    def walks(self, starts: Ints, epochs: int) -> Itinerary:
        settings = Step(self.dt), self.tolerance, self.rng, self.threads
        return run_walks(self.network, starts, np.full(len(starts), epochs), *settings)

    def stays_at(self, nodes: Ints, sizes: Ints) -> list[Floats]:
        """So many stays at each of these nodes, in the data's unit of time."""
        run = self.walks(np.repeat(nodes, sizes), 1)
        return [run.duration[run.source == node] / self.time_scale for node in nodes]

    def record(
        self, stays: int, opening: Floats, longest: int | None = None, unit: str | None = None
    ) -> Recording:
        """Records of up to about ``longest`` stays, which open at nodes with these odds."""
        place = {state: k for k, state in enumerate(dict.fromkeys(self.node_states))}
        shown = np.array([place[state] for state in self.node_states])
        absorbs = ~np.isin(np.arange(len(shown)), self.network._ends[0])
        parts: list[tuple[Ints, Ints, Floats]] = []
        found, epochs, paths = 0, 0, 0
        while (wanted := stays - found) > 0:
            wanted = round(wanted * (1.1 * epochs / found if found else 1))  # nodes in series
            count = max(min(wanted // RECORD, _MOST_RECORDS), -(-wanted // (longest or wanted)))
            starts = self.rng.choice(len(shown), count, p=opening / opening.sum())
            run = self.walks(starts, -(-wanted // count) + 4)
            ends = np.flatnonzero(absorbs[run.target])
            path = np.insert(run.path, ends + 1, run.path[ends]) + paths
            state = shown[np.insert(run.source, ends + 1, run.target[ends])]
            begins = np.flatnonzero(np.diff(path, prepend=-1) | np.diff(state, prepend=-1))
            time = np.add.reduceat(np.insert(run.duration, ends + 1, 0), begins)
            parts.append((path[begins], state[begins], time / self.time_scale))
            found, epochs, paths = found + len(begins), epochs + len(path), path[-1] + 1
        record, state, time = (np.concatenate(part)[:stays] for part in zip(*parts, strict=True))
        return Recording(place, state, time, record=record + 1, unit=unit)
