"""Planning and running the paths that make up a network's itinerary."""

import math
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._base import checks
from noisynet_core._base.checks import Ints, Seed
from noisynet_core._base.running import progress, thread_count
from noisynet_core._engine import network_steppers, normals, scheduling, simd, walk
from noisynet_core._escapes import effort
from noisynet_core._escapes.pace import Step
from noisynet_core._itineraries.graph import reachable
from noisynet_core._itineraries.itinerary import Itinerary
from noisynet_core._itineraries.paths import check_room_for_epochs, finished_itinerary, plan_paths
from noisynet_core._networks import stepping
from noisynet_core._networks.equations import Equations, check_tolerance, rough_log_stays
from noisynet_core._networks.long_visits import remedy_for_long_stays
from noisynet_core._networks.remainders import remainders_of
from noisynet_core._networks.settling import COPIES_WHILE_SETTLING, settled

_LONGEST_STAY = 1e12
_USUAL_RADIUS, _JITTERS_IN_A_BALL = 0.5, 4  # a ball narrower than so many jitters misses visits
_PATIENCE = 1000  # a visit this many times the longest expected means that a path is lost


def simulate_itinerary(
    network: Equations,
    epochs: int,
    step: Step,
    tolerance: float,
    start: Hashable | None,
    rng: Seed,
    threads: int | None,
) -> Itinerary:
    epochs = checks.count("epochs", epochs, at_most=effort.MOST_RESULTS)
    tolerance = check_tolerance(tolerance)
    starts, quotas = plan_paths(network, np.unique(network._ends[0]), epochs, start)
    log_stays, seen = rough_log_stays(network), _reachable(network, starts)
    steps = stepping.resting_steps(network, step)
    slowest = seen[(log_stays - np.log(steps))[seen].argmax()]
    effort.refuse_if_endless(
        log_stays[slowest],
        max(1, epochs / len(seen)),
        steps[slowest],
        f"at node {network.nodes[slowest]!r}",
        remedy_for_long_stays(network, slowest),
        "epochs",
    )
    check_room_for_epochs(epochs, COPIES_WHILE_SETTLING if remainders_of(network).nodes.size else 1)
    settings = step, tolerance, checks.generator(rng), threads
    result = settled_walks(network, starts, quotas, *settings, keep_starts=start is not None)
    if step.dt is not None:
        stepping.warn_of_bias(network, step.dt, np.flatnonzero(result.visits))
    if result.off_graph:
        warnings.warn(
            f"{result.off_graph} of {epochs} jumps follow no edge of the graph, so visits were "
            f"missed; {_remedy_for_missed_visits(network, tolerance)}",
            RuntimeWarning,
            stacklevel=3,
        )
    return result


def _remedy_for_missed_visits(network: Equations, tolerance: float) -> str:
    if (
        max(tolerance, _JITTERS_IN_A_BALL * stepping.rms_distance_from_node(network))
        < _USUAL_RADIUS
    ):
        return f"use tolerance={_USUAL_RADIUS}, or less noise"
    if tolerance < _USUAL_RADIUS:
        return f"use tolerance={_USUAL_RADIUS} and less noise"
    return "use less noise"


def settled_walks(
    network: Equations,
    starts: Ints,
    quotas: Ints,
    step: Step,
    tolerance: float,
    rng: np.random.Generator,
    threads: int | None,
    *,
    keep_starts: bool,
) -> Itinerary:
    """As `run_walks`, but where remainders matter, the paths are recorded once they have them."""
    remainders = remainders_of(network)

    def walks(starts: Ints, quotas: Ints) -> Itinerary:
        return run_walks(network, starts, quotas, step, tolerance, rng, threads, remainders.nodes)

    if not remainders.nodes.size:
        return walks(starts, quotas)
    return settled(remainders, walks, starts, quotas, keep_starts)


def _reachable(network: Equations, starts: Ints) -> Ints:
    """The nodes with outgoing edges that a path can come to."""
    source, target = network._ends[:, network.eta > 0]
    return np.intersect1d(reachable(source, target, len(network.nodes), starts), network._ends[0])


def _lead_ins(network: Equations, starts: Ints, unvisited: ArrayLike) -> Ints:
    """For each path, an edge by which it arrives at its start; -1 where none will do.

    A path that arrives has a first visit like every later one, unlike one that begins on a node.
    """
    is_barred = np.isin(network._ends[0], unvisited)
    usable = np.flatnonzero((network.eta > 0) & (network.nu < 0.25) & ~is_barred)
    usable = usable[np.argsort(network._ends[1, usable], kind="stable")]
    first, last = np.searchsorted(network._ends[1, usable], [starts, starts + 1])
    turn = first + np.arange(len(starts)) % np.maximum(last - first, 1)
    return np.where(last > first, np.append(usable, -1)[turn], -1)


def run_walks(
    network: Equations,
    starts: Ints,
    quotas: Ints,
    step: Step,
    tolerance: float,
    rng: Seed,
    threads: int | None,
    unvisited: ArrayLike = (),
) -> Itinerary:
    """One path from each of ``starts``, for its quota of visits. The settings are checked ones.

    No path arrives at its start from one of the nodes ``unvisited``, which would leave a remainder.
    """
    threads = thread_count(threads)
    if tolerance < (distance := stepping.rms_distance_from_node(network)):
        raise ValueError(
            f"tolerance={tolerance:g} is less than the noise's own jitter, {distance:.2g}, so "
            f"visits would go unseen; {_remedy_for_missed_visits(network, tolerance)}"
        )
    rates = stepping.pace_of(network, step.scale, tolerance) if step.dt is None else None
    log_stays, seen = rough_log_stays(network), _reachable(network, starts)
    slowest = seen[log_stays[seen].argmax()]
    longest = log_stays[slowest]
    if rates and longest > math.log(_LONGEST_STAY):
        raise ValueError(
            f"a residence time of about {effort.power_of_ten(longest)} depends on rates that "
            f"double precision cannot resolve; the limit is {_LONGEST_STAY:g}. "
            + remedy_for_long_stays(network, slowest)
        )
    patience, clock_unit = _PATIENCE * math.exp(min(longest, 50)), step.dt or 1.0
    field, lead_in = stepping.field_of(network, step), _lead_ins(network, starts, unvisited)
    origin = np.where(lead_in < 0, starts, network._ends[0, lead_in])
    first_edge = np.where(lead_in < 0, -1, np.argsort(stepping.edge_order(network))[lead_in])
    key = normals.new_key(checks.generator(rng))
    is_absorbing = np.diff(field.first_edge) == 0
    job = walk.new_job(quotas, origin, lead_in >= 0, is_absorbing, key)

    def new_lanes() -> tuple[Any, walk.Walkers]:
        cells, walkers = network_steppers.new_lanes(field)
        lanes = network_steppers.NetworkLanes(
            field, tolerance**2, origin, first_edge, cells, *simd.rows(3)
        )
        if rates is None:
            return network_steppers.FixedStepper(lanes), walkers
        return network_steppers.AdaptiveStepper(lanes, rates), walkers

    def watch(_: Any, walkers: walk.Walkers) -> None:
        # A path at an absorbing node takes very long steps while it waits to begin again.
        is_busy = (walkers.path != scheduling.IDLE) & (job.absorbing[walkers.node] == 0)
        if (walkers.clock[is_busy] * clock_unit > patience).any():
            raise ValueError(
                f"a path came within tolerance={tolerance:g} of no new node for a time of "
                f"{patience:.3g}, far beyond any expected residence time. Look at a trajectory; a "
                "larger tolerance, a nu nearer 0 or the default constants may restore the network"
            )

    with stepping.explaining_blow_up(network, step), progress(len(job.source), "visit") as bar:
        walk.run(job, new_lanes, watch, threads, bar.update)
    job.duration[:] *= clock_unit
    dt, step_scale = (rates.shortest, step.scale) if rates else (clock_unit, None)
    return finished_itinerary(network, job, dt=dt, tolerance=tolerance, step_scale=step_scale)
