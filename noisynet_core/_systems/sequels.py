"""The quick visits that follow an escape, and the statistics of all the visits in the long run.

A path that has just entered a ball may swing straight back, or go on to a third node. So plain
paths set out from the states in which splitting saw copies arrive. Each such *sequel* lasts until
its path has stayed so long at one node that it has forgotten how it came. From there on the wait
is exponential, at the rate that splitting found. The nodes at which a path settles thus form a
Markov chain, whose stationary distribution says how often each kind of sequel happens.

A path that settles at a node whose rates are not known begins afresh on one whose rates are, as an
itinerary's does after a node that is never left.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._engine import next_visit
from noisynet_core._engine.runge_kutta import Model
from noisynet_core._escapes.splitting import REPEATS, Escapes

FRESH = -1  # the origin of a sequel that starts on a node, and follows no escape
_MOST_VISITS = 200  # in a sequel
# The chance of a fresh start after any escape. It gives visits to the nodes that are left for good.
_SELDOM = 1e-150


class Landings(NamedTuple):
    """A row for each sequel."""

    repeat: Ints
    origin: Ints  # the node that the path has escaped from
    node: Ints  # and the one whose visit begins
    rate: Floats  # of the escapes that it stands for, in its own repeat
    state: Floats


class Sequels(NamedTuple):
    """Some sequels, and a row for each of their visits. A sequel's last has its node as target."""

    starts: Landings
    last_node: Ints
    last_state: Floats
    sequel: Ints
    source: Ints
    target: Ints
    duration: Floats


class LongRun(NamedTuple):
    """Each node's mean residence time and transition probabilities; NaN if it is never left."""

    mean: Floats
    mean_se: Floats
    matrix: Floats
    matrix_se: Floats


def fresh_starts(points: Floats, node: int, each: int) -> Landings:
    """So many in each repeat."""
    repeat = np.repeat(np.arange(REPEATS), each)
    nodes = np.full(len(repeat), node)
    return Landings(repeat, np.full(len(repeat), FRESH), nodes, np.ones(len(repeat)), points[nodes])


def starts_after(escapes: Escapes, origin: int) -> Landings:
    """The states in which copies arrived from a node. Its targets are all the other nodes."""
    parts = []
    for repeat, (weight, states) in enumerate(escapes.arrivals):
        target, slot = np.nonzero(weight)
        rate = escapes.rates[repeat, target] * (weight[target, slot] / weight.sum(axis=1)[target])
        node, same = target + (target >= origin), np.ones_like(target)
        parts.append(Landings(repeat * same, origin * same, node, rate, states[target, slot]))
    return joined(parts)


def joined(parts: list[Landings]) -> Landings:
    return Landings(*map(np.concatenate, zip(*parts, strict=True)))


def follow_sequels(
    model: Model,
    balls: next_visit.Balls,
    starts: Landings,
    forgetting: Floats,
    dt: float,
    rng: np.random.Generator,
) -> Sequels:
    """Follow each path until one of its visits has lasted for that node's ``forgetting`` time."""
    limits = np.ceil(forgetting / dt).astype(np.int64)
    visits: list[tuple[NDArray[Any], ...]] = []
    state, node, going = starts.state.copy(), starts.node.copy(), np.arange(len(starts.node))
    while len(going) and len(visits) < _MOST_VISITS:
        source = node[going]
        paths = next_visit.new_paths(state[going], source, limits[source])
        next_visit.follow(model, balls, paths, dt, rng)
        visits.append((going, source, paths.node, paths.steps * dt))
        state[going], node[going] = paths.states, paths.node
        going = going[paths.node != source]
    return Sequels(starts, node, state, *map(np.concatenate, zip(*visits, strict=True)))


class _Totals(NamedTuple):
    """Sums over sequels, weighted by their rates. The first two axes are repeat and origin."""

    settled: Floats  # by where the path settles
    time: Floats  # by node
    jumps: Floats  # by kind of jump


def _totals(sequels: Sequels, origins: Ints, nodes: int) -> tuple[_Totals, Ints, Ints]:
    """The totals, with fresh starts as the last origin; and the two ends of each kind of jump."""
    starts, size = sequels.starts, len(origins) + 1
    position = np.full(nodes + 1, len(origins))
    position[origins] = np.arange(len(origins))
    row = starts.repeat * size + position[starts.origin]

    def total(sequel: Ints, column: Ints, columns: int, amount: Floats | float = 1.0) -> Floats:
        cells = REPEATS * size * columns
        sums = np.bincount(row[sequel] * columns + column, starts.rate[sequel] * amount, cells)
        return np.asarray(sums, np.float64).reshape(REPEATS, size, columns)

    escaped, is_jump = np.flatnonzero(starts.origin != FRESH), sequels.source != sequels.target
    source = np.r_[starts.origin[escaped], sequels.source[is_jump]]
    target = np.r_[starts.node[escaped], sequels.target[is_jump]]
    kinds, kind = np.unique(source * nodes + target, return_inverse=True)
    totals = _Totals(
        total(np.arange(len(row)), position[sequels.last_node], size),
        total(sequels.sequel, sequels.source, nodes, sequels.duration),
        total(np.r_[escaped, sequels.sequel[is_jump]], kind, len(kinds)),
    )
    return totals, kinds // nodes, kinds % nodes


def _stationary(chains: Floats) -> Floats:
    """Each chain's stationary distribution, if all its states lead to the last.

    The elimination has no subtraction (Grassmann, Taksar and Heyman), so rare states keep their
    relative accuracy.
    """
    flow, size = chains.copy(), chains.shape[1]
    for k in range(size - 1):
        rest = slice(k + 1, None)
        flow[:, rest, k] /= flow[:, k, rest].sum(axis=1, keepdims=True)
        flow[:, rest, rest] += flow[:, rest, k, None] * flow[:, None, k, rest]
    often = np.ones(chains.shape[:2])
    for k in reversed(range(size - 1)):
        often[:, k] = (often[:, k + 1 :] * flow[:, k + 1 :, k]).sum(axis=1)
    return often / often.sum(axis=1, keepdims=True)


def long_run(sequels: Sequels, origins: Ints, nodes: int) -> LongRun:
    """The statistics of the visits, with errors from leaving out one repeat after another.

    ``origins`` are the nodes whose escapes are among the sequels.
    """
    totals, source, target = _totals(sequels, origins, nodes)
    # The first estimate has all the repeats, and each of the others leaves one out.
    counted = np.vstack([np.full(REPEATS, 1 / REPEATS), (1 - np.eye(REPEATS)) / (REPEATS - 1)])
    settled, time, jumps = (np.tensordot(counted, each, 1) for each in totals)
    with np.errstate(all="ignore"):  # a repeat may have seen the only jump of its kind
        rate = settled.sum(axis=2, keepdims=True)
        chains = settled / rate
        chains[..., -1] += _SELDOM
        often = _stationary(chains)[..., None]
        time, jumps = (often * (time / rate)).sum(axis=1), (often * (jumps / rate)).sum(axis=1)
        time[:, origins] += (often / rate)[:, :-1, 0]
        visits = np.array([np.bincount(source, row, nodes) for row in jumps])
        value, *others = np.c_[
            np.where(visits > 0, time / visits, np.nan), jumps / visits[:, source]
        ]
        error = np.nan_to_num((others / value).std(axis=0) * np.sqrt(REPEATS - 1), nan=1.0)
    error = value * np.where(error < 1e-12, 0, error)  # mere rounding
    matrix, matrix_se = np.zeros((2, nodes, nodes))
    matrix[source, target], matrix_se[source, target] = value[nodes:], error[nodes:]
    return LongRun(value[:nodes], error[:nodes], matrix, matrix_se)
