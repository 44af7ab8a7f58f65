"""The phases of all the states, laid out as one Markov chain of nodes."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._design.phases.fitting import Phases
from noisynet_core._design.phases.mixture import normalised
from noisynet_core._design.phases.observed import UNSEEN

_RARE = 5e-4  # a jump less likely than this gets no edge, where others can stand in for it


@dataclass(frozen=True, eq=False)
class Nodes:
    """The arrays have an entry for each node. A state's nodes are consecutive."""

    chain: MarkovChain
    states: tuple[Hashable, ...]
    state: Ints  # the place in ``states`` of the one that it shows
    shape: Floats
    exits: Ints
    entered: Floats  # the share of its state's stays that begin there
    visited: Floats  # the share that pass through it
    weight: Floats  # how much it matters to its state's statistics, up to 1


def lay_out(phases: Phases, states: tuple[Hashable, ...]) -> Nodes:
    rows: list[tuple] = []
    bounds = []  # for each state, the first node of each phase and the end of the last
    for state in range(len(states)):
        bounds.append([len(rows)])
        if state not in phases.mixtures:
            rows.append((np.inf, state, 0.0, 1, 1.0, 1.0, 1.0))
            continue
        own, shares = phases.mixtures[state], phases.entry(UNSEEN, state)
        weights = np.maximum(shares, phases.time_share(state) / 2).clip(0.05)
        for k, series in enumerate(own.series):
            for place in range(series):
                law = own.shape[k], own.exits[k] if place == series - 1 else 1
                parts = shares[k] * (place == 0), shares[k], weights[k]
                rows.append((own.mean[k] / series, state, *law, *parts))
            bounds[state].append(len(rows))
    stays, shown, *columns = map(np.array, zip(*rows, strict=True))
    labels = [f"{states[s]}#{k - bounds[s][0] + 1}" for k, s in enumerate(shown)]
    if len(set(labels)) < len(labels):  # as with the states 1 and "1"
        labels = [f"{label} ({k})" for k, label in enumerate(labels)]
    jumps = _jumps(phases, bounds, np.eye(len(rows), k=1) * np.isfinite(stays)[:, None])
    return Nodes(MarkovChain(labels, jumps, stays), states, shown, *columns)


def _jumps(phases: Phases, bounds: list[list[int]], jumps: Floats) -> Floats:
    """``jumps``, which lead each node to the next, with the ways out of each phase put in."""
    for state, own in phases.mixtures.items():
        last = np.array(bounds[state][1:]) - 1
        jumps[last] = 0
        for target, chances in zip(phases.seen[state].targets, own.exit.T, strict=True):
            entry = phases.entry(state, target)
            odds = np.outer(chances, entry)
            kept = (odds > _RARE) | (entry == entry.max()) | (chances == chances.max())[:, None]
            first = bounds[target][: len(entry)]
            jumps[np.ix_(last, first)] = chances[:, None] * normalised(odds * kept)
    return jumps
