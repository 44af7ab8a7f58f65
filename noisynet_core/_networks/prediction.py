"""A network's statistics from its nodes, one at a time.

Near a node, the variables of its outgoing edges run a race with coupling C. Three things are
added. Each idle edge jitters with variance η²/(2(1 + A)), and C times the sum of these raises ν.
The node variables change the height of each barrier a little. And a visit includes the passage
along the winning edge, from the race's finishing line to the next node's ball.

A race with one or two exits is solved. With more, plain races are simulated if they are quick, and
splitting takes over behind high barriers, and for any exit that plain races seldom see.

A race starts from 0. So it says nothing of a node at which the remainder of an edge's last use may
start the escape. Such a node is simulated, with the part of the network that is close enough to it.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.room import check_room
from noisynet_core._escapes import splitting
from noisynet_core._escapes.effort import MOST_RESULTS, barrier_square, power_of_ten
from noisynet_core._escapes.exact.coupled import RELATIVE_GOAL
from noisynet_core._escapes.exact.mesh import gauss
from noisynet_core._escapes.pace import Step
from noisynet_core._escapes.race import Race
from noisynet_core._escapes.simulation import BYTES_PER_PATH
from noisynet_core._itineraries.graph import check_matrix_size
from noisynet_core._itineraries.itinerary import Itinerary
from noisynet_core._itineraries.prediction import Prediction, notes_on
from noisynet_core._networks.connection import FINISH, passage_time
from noisynet_core._networks.equations import (
    Equations,
    check_tolerance,
    effective_nu,
)
from noisynet_core._networks.long_visits import is_too_deep
from noisynet_core._networks.model_error import doubts_about_model
from noisynet_core._networks.rare_exits import decided_square, exit_rates
from noisynet_core._networks.remainders import REMAINDER, Remainders, remainders_of, typical_visits
from noisynet_core._networks.walks import run_walks

HIGH_BARRIER = 3.0  # in e-folds; from here on splitting is quicker than plain races
_RACES_PER_VISIT = 10  # a node that must be simulated gets fewer samples by this factor
_SELDOM = 0.004  # 100,000 races give a smaller probability to worse than 5%


class _Outcome(NamedTuple):
    """The statistics of one race, with their standard errors and any reasons to doubt them."""

    mean: float
    mean_se: float
    probabilities: Floats
    probabilities_se: Floats
    doubts: list[str]


def _wavering(network: Equations) -> Floats:
    """For each edge, the squared amplitude of the noise that ``eta_p`` puts on its growth rate."""
    return ((1 + network.A - network.nu) * network.eta_p / network.F) ** 2


def barriers(network: Equations) -> tuple[Floats, Floats, Floats]:
    """Each edge's barrier in e-folds: in its race, in the network, and there without ``eta_p``.

    The node variables are fast, and act in two ways. As y grows the source's p² sinks by
    (E/D)² y⁴, which raises the barrier. And noise on p makes the growth rate of y waver, as a
    noise of amplitude B η_p y / F on y would, which lowers it.
    """
    nu, B = effective_nu(network)[:, None], (1 + network.A - network.nu)[:, None]
    nodes, weights = gauss(16)
    top, variance = barrier_square(nu), np.maximum(network.eta[:, None], 1e-100) ** 2
    square = top * nodes  # a barrier is ∫ 2V'/η² dy = ∫ (ν - 2y² + y⁴)/η² d(y²)
    in_race = nu - 2 * square + square**2
    in_network = in_race + B * (network.E / network.D * square) ** 2
    wavering = _wavering(network)[:, None] * square
    return (
        (top * in_race / variance) @ weights,
        (top * in_network / (variance + wavering)) @ weights,
        (top * in_network / variance) @ weights,
    )


def _split_all(race: Race, samples: int, rng: np.random.Generator) -> _Outcome:
    """A race behind high barriers. Equal exits have equal rates, and share one run."""
    pairs = np.c_[race.nu, race.eta]
    _, first, kind = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    runs = [exit_rates(race, k, False, samples, rng) for k in first.tolist()]
    repeats, kind = np.column_stack([rates[:, 0] for rates, _ in runs]), kind.ravel()
    rates = repeats.mean(axis=0)[kind]
    if not rates.any():
        raise ValueError("splitting resolved none of a node's exits; raise eta, or samples")
    mean, shares = 1 / rates.sum(), rates / rates.sum()
    # The runs are independent, so their relative errors add in squares.
    errors = np.nan_to_num(splitting.relative_error(repeats), posinf=0)
    weights = np.bincount(kind, shares)
    mean_se = mean * float(np.linalg.norm(weights * errors))
    shares_se = shares * np.linalg.norm((np.eye(len(runs)) - weights) * errors, axis=1)[kind]
    shares_se[shares_se < 1e-12 * shares] = 0  # mere rounding
    # Splitting stops once the race is decided, and from there y' is about 2y³.
    mean += (1 / decided_square(race) - 1 / race.a**2) / 4
    return _Outcome(mean, mean_se, shares, shares_se, [doubt for run in runs for doubt in run[1]])


def _solve(race: Race) -> _Outcome:
    """A race with one or two exits. An error is given only where the solver fell short."""
    solved = race.solve()
    errors = np.where(solved.relative_errors > RELATIVE_GOAL, solved.relative_errors, 0)
    doubts = ["an exit's probability is too small to resolve"] * bool((errors > 1).any())
    shares = solved.probabilities
    return _Outcome(solved.mean_time, 0.0, shares, shares * np.minimum(errors, 1), doubts)


def _simulate(race: Race, samples: int, rng: np.random.Generator) -> _Outcome:
    """A quick race, with splitting for each exit that it seldom takes."""
    check_room("samples", checks.count("samples", samples, at_most=MOST_RESULTS), BYTES_PER_PATH)
    run, doubts = race.simulate(samples, rng=rng), []
    shares, shares_se = run.probabilities, run.probabilities_se
    for k in np.flatnonzero(shares < min(_SELDOM, 0.3 / len(shares))).tolist():
        rates, own_doubts = exit_rates(race, k, True, samples, rng)
        doubts += own_doubts
        shares[k] = shares_se[k] = 0
        if rates[:, 0].any():
            *_, (shares[k], _), (shares_se[k], _) = splitting.statistics(rates)
    return _Outcome(run.mean, run.mean_se, shares / shares.sum(), shares_se, doubts)


def _with_remainders(
    remainders: Remainders, node: int, tolerance: float, samples: int, rng: np.random.Generator
) -> _Outcome:
    """A node's whole visits. The probabilities are of each node of the network."""
    part, nodes = remainders.surroundings(node)
    place = int(np.searchsorted(nodes, node))

    def walk(paths: int, visits: int) -> Itinerary:
        starts, quotas = np.full(paths, place), np.full(paths, visits)
        return run_walks(part, starts, quotas, Step(), tolerance, rng, None)

    run = typical_visits(remainders, place, max(samples // _RACES_PER_VISIT, 100), walk)
    (mean, mean_se), (shares, shares_se) = run._residence, np.zeros((2, len(remainders.depth)))
    shares[nodes], shares_se[nodes] = run._exits(place)
    doubts = [f"{REMAINDER}. So its values come from a simulation of the nodes around it"]
    if not shares[nodes[part._ends[1, part._ends[0] == place]]].all():
        doubts.append(f"an exit that {len(run.source):,} visits never took is given as 0")
    return _Outcome(mean[place], mean_se[place], shares, shares_se, doubts)


def _rounded(values: Floats) -> tuple[float, ...]:
    """The values without their rounding errors, so that equal nodes and exits are seen to be so."""
    return tuple(float(f"{value:.12g}") for value in values)


def predict(network: Equations, tolerance: float, samples: int, rng: Seed) -> Prediction:
    tolerance, samples = check_tolerance(tolerance), checks.count("samples", samples, at_least=2)
    generator, n = checks.generator(rng), check_matrix_size(network, "predict a part of the graph")
    (source, target), nu = network._ends, effective_nu(network)
    mean, mean_se = np.full(n, np.inf), np.zeros(n)
    matrix, matrix_se = np.zeros((n, n)), np.zeros((n, n))
    doubts: dict[int, list[str]] = {}

    # A slightly different noise gives each race the barrier that the network has.
    in_race, barrier, without_eta_p = barriers(network)
    eta = network.eta * np.sqrt(np.divide(in_race, barrier, np.ones(len(nu)), where=barrier > 0))
    wavering = _wavering(network)
    eta_p_effect = np.maximum(without_eta_p - barrier, wavering / (abs(nu) + eta + 1e-300))

    @cache
    def passage(edge_nu: float) -> float:
        return passage_time(network, edge_nu, FINISH, tolerance)

    @cache
    def outcome(nus: tuple[float, ...], etas: tuple[float, ...], is_deep: bool) -> _Outcome:
        race = Race(nus, etas, a=FINISH, coupling=network.C)
        if len(etas) <= 2:
            return _solve(race)
        return (_split_all if is_deep else _simulate)(race, samples, generator)

    remainders = remainders_of(network)
    for node in remainders.nodes.tolist():
        found = _with_remainders(remainders, node, tolerance, samples, generator)
        mean[node], mean_se[node], matrix[node], matrix_se[node], doubts[node] = found

    for node in np.setdiff1d(source[eta > 0], remainders.nodes):
        out = np.flatnonzero((source == node) & (eta > 0))
        passages = np.array([passage(value) for value in network.nu[out]])
        if is_too_deep(barrier[out].min(), len(out)):
            raise ValueError(
                f"the residence time at node {network.nodes[node]!r} is about "
                f"{power_of_ten(barrier[out].min())}, and predict stops near 1e280, or 1e100 "
                "with three exits or more; raise eta, "
                "lower nu, or compare single exits with log_mean_escape_time"
            )
        # An exit that is too unlikely to resolve acts as an idle edge does, through its jitter.
        is_idle = (barrier[out] > splitting.HIGHEST_BARRIER) & (len(out) > 2)
        idle, out, passages = out[is_idle], out[~is_idle], passages[~is_idle]
        shift = network.C * np.sum(eta[idle] ** 2 / (2 * nu[idle]))
        race = outcome(
            _rounded(nu[out] + shift), _rounded(eta[out]), barrier[out].min() > HIGH_BARRIER
        )
        mean[node], mean_se[node] = race.mean + race.probabilities @ passages, race.mean_se
        matrix[node, target[out]] = race.probabilities
        matrix_se[node, target[out]] = race.probabilities_se
        doubts[node] = race.doubts + [splitting.TOO_UNLIKELY] * bool(idle.size)
        effect = eta_p_effect[out][race.probabilities > 0].max()
        if effect > max(race.mean_se / race.mean, 0.01):
            doubts[node].append(
                f"eta_p changes the rate of an exit by roughly {math.expm1(min(effect, 50)):.0%}. "
                "That is allowed for only behind a barrier, and to leading order"
            )
    for node, listed in doubts_about_model(network, tolerance, mean, matrix).items():
        if node not in remainders.nodes:
            doubts[node] += listed
    for array in mean, mean_se, matrix, matrix_se:
        checks.frozen(array)
    notes = notes_on(network, doubts)
    return Prediction(network, tolerance, mean, mean_se, matrix, matrix_se, notes)
