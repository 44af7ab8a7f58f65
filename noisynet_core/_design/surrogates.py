"""Running a designed network, and writing down what it shows as a recording."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._base.room import check_room
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.matrices import stationary_vector
from noisynet_core._chains.recording import Recording
from noisynet_core._escapes.pace import Step
from noisynet_core._itineraries.itinerary import Itinerary
from noisynet_core._networks.network import Network
from noisynet_core._networks.remainders import remainders_of
from noisynet_core._networks.walks import run_walks, settled_walks

RECORD = 1000  # visits, or more where there would be over _MOST_RECORDS
_MOST_RECORDS = 256
_SHORT = 100  # visits; in a longer record, the last one moves a mean by under 1%
_BYTES_PER_EPOCH, _BYTES_PER_VISIT = 100, 60  # while the epochs are turned into a recording


def long_run(jumps: Floats) -> Floats | None:
    """Each state's share of the visits in the long run; None unless each can reach every other."""
    shares = stationary_vector(jumps)
    return shares if shares is not None and shares.all() else None


def openings(chain: MarkovChain) -> tuple[Floats, int | None]:
    """Where a bare chain's records open, and the most visits in one if they can get stuck."""
    if (visits := long_run(chain.jumps)) is not None:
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
        """Stretches of a long run; or, if a path can be absorbed, paths from their beginning."""
        settings = Step(self.dt), self.tolerance, self.rng, self.threads
        quotas = np.full(len(starts), epochs)
        if len(np.unique(self.network._ends[0])) < len(self.network.nodes):
            unvisited = remainders_of(self.network).nodes
            return run_walks(self.network, starts, quotas, *settings, unvisited)
        return settled_walks(self.network, starts, quotas, *settings, keep_starts=True)

    def record(
        self, visits: int, opening: Floats, longest: int | None = None, unit: str | None = None
    ) -> Recording:
        """So many visits, in records that open at the nodes with the probabilities ``opening``.

        With ``longest``, the records are short: none holds more than a few visits beyond that.
        """
        parts: list[tuple[Ints, Ints, Floats]] = []
        found = planned = records = 0
        while found < visits:
            # Nodes in series, and walks that are absorbed, give fewer visits than were planned.
            wanted = round((visits - found) * (1.1 * planned / found if found else 1))
            count = max(
                min(wanted // RECORD, _MOST_RECORDS), math.ceil(wanted / (longest or wanted))
            )
            # Stratified, so that even a few records open at the nodes in the right proportions.
            turns = (self.rng.permutation(count) + self.rng.random()) / count
            starts = np.searchsorted(np.cumsum(opening), turns * opening.sum())
            each = min(longest or math.ceil(wanted / count), 4 * visits) + 4
            # A short record must end after a set number of visits. If it ended after a number of
            # nodes, the visits that pass through several would be cut more often than the rest.
            walk, state, time = self._visits(
                starts, each * (self._longest_series() if longest else 1)
            )
            kept = np.arange(len(walk)) - np.searchsorted(walk, walk) < each
            parts.append((walk[kept] + records, state[kept], time[kept]))
            found, planned, records = found + kept.sum(), planned + count * each, records + count
        record, state, time = (np.concatenate(part)[:visits] for part in zip(*parts, strict=True))
        if longest or 1 < visits < _SHORT:
            # A record's last visit counts as cut, which adds time but no exit to an estimated
            # mean. So a short record stops on the instant that its last visit begins.
            time[np.diff(record, append=-1) != 0] = 0
        return Recording(dict.fromkeys(self.node_states), state, time, record=record + 1, unit=unit)

    def check_room(self, visits: int, jumps: Floats, opening: Floats, longest: int | None) -> None:
        """Refuse a `record` that would not fit in memory, given the jump probabilities of nodes.

        Nodes in series, and walks that are absorbed, take several epochs for each visit.
        """
        each = (longest or RECORD) + 4
        epochs = each * (self._longest_series() if longest else 1)
        changes = (jumps * (self._shown[:, None] != self._shown)).sum(axis=1)
        # A small leak stands for the end of the walk.
        found = np.linalg.solve(np.eye(len(jumps)) - jumps * (1 - 1 / epochs), changes)
        per_walk = min(1 + opening @ found / opening.sum(), each)
        copies = 2 if remainders_of(self.network).nodes.size else 1
        check_room(
            "stays", visits, _BYTES_PER_VISIT + copies * _BYTES_PER_EPOCH * epochs / per_walk
        )

    @cached_property
    def _shown(self) -> Ints:
        """The place among the states of the one that each node shows."""
        place = {state: k for k, state in enumerate(dict.fromkeys(self.node_states))}
        return np.array([place[state] for state in self.node_states])

    def _longest_series(self) -> int:
        """A bound on the nodes that one visit to a state passes through."""
        source, target = self._shown[self.network._ends]
        return 1 + int(np.bincount(source[source == target]).max(initial=0))

    def _visits(self, starts: Ints, epochs: int) -> tuple[Ints, Ints, Floats]:
        """Each visit's walk, state and length. A walk that is absorbed ends in a visit of 0."""
        run = self.walks(starts, epochs)
        kept = np.flatnonzero(run.path == np.repeat(run.path[::epochs], epochs))  # not restarted
        walk, target = kept // epochs, run.target[kept]
        absorbed = np.flatnonzero(~np.isin(target, self.network._ends[0]))
        walk = np.insert(walk, absorbed + 1, walk[absorbed])
        state = self._shown[np.insert(run.source[kept], absorbed + 1, target[absorbed])]
        begins = np.flatnonzero(np.diff(walk, prepend=-1) | np.diff(state, prepend=-1))
        time = np.add.reduceat(np.insert(run.duration[kept], absorbed + 1, 0), begins)
        return walk[begins], state[begins], time / self.time_scale
