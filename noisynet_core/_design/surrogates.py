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


def openings(chain: MarkovChain) -> tuple[Floats, int | None]:
    """Where a bare chain's records open, and the most stays in one if they can get stuck."""
    if (visits := long_run(chain)) is not None:
        return visits, None
    # Ten times the mean number of jumps to absorption, which is capped by a small leak.
    leavable, n = chain.jumps.sum(1), len(chain.states)
    jumps = np.linalg.solve(np.eye(n) - chain.jumps * (1 - 10 / RECORD), leavable)
    return leavable, round(10 * jumps.max())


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

    def record(
        self, stays: int, opening: Floats, longest: int | None = None, unit: str | None = None
    ) -> Recording:
        """Records of up to about ``longest`` stays, which open at nodes with these odds."""
        parts: list[tuple[Ints, Ints, Floats]] = []
        found = epochs = records = 0
        while (wanted := stays - found) > 0:
            # Nodes in series, and walks that are absorbed, give fewer stays than epochs.
            wanted = round(wanted * (1.1 * epochs / found if found else 1))
            count = max(min(wanted // RECORD, _MOST_RECORDS), -(-wanted // (longest or wanted)))
            turns = (self.rng.permutation(count) + self.rng.random()) / count
            starts = np.searchsorted(np.cumsum(opening), turns * opening.sum())
            each = min(longest or -(-wanted // count), 4 * stays) + 4
            path, state, time = self._stays(starts, each)
            parts.append((path + records, state, time))
            found, epochs, records = found + len(time), epochs + count * each, records + count
        record, state, time = (np.concatenate(part)[:stays] for part in zip(*parts, strict=True))
        return Recording(dict.fromkeys(self.node_states), state, time, record=record + 1, unit=unit)

    def _stays(self, starts: Ints, epochs: int) -> tuple[Ints, Ints, Floats]:
        """Each stay's walk, state and length. A walk that is absorbed ends in a stay of 0."""
        place = {state: k for k, state in enumerate(dict.fromkeys(self.node_states))}
        shown = np.array([place[state] for state in self.node_states])
        run = self.walks(starts, epochs)
        kept = np.flatnonzero(run.path == np.repeat(run.path[::epochs], epochs))  # not restarted
        walk, target = kept // epochs, run.target[kept]
        ends = np.flatnonzero(~np.isin(target, self.network._ends[0]))
        walk = np.insert(walk, ends + 1, walk[ends])
        state = shown[np.insert(run.source[kept], ends + 1, target[ends])]
        begins = np.flatnonzero(np.diff(walk, prepend=-1) | np.diff(state, prepend=-1))
        time = np.add.reduceat(np.insert(run.duration[kept], ends + 1, 0), begins)
        return walk[begins], state[begins], time / self.time_scale
