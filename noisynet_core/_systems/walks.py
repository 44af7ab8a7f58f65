"""Planning and running the paths that make up a system's itinerary."""

import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Ints, Seed
from noisynet_core._base.running import progress, thread_count
from noisynet_core._chains.matrices import closed_classes
from noisynet_core._engine import bridge, normals, scheduling, simd, system_stepper, walk
from noisynet_core._escapes import effort
from noisynet_core._escapes.pace import Step
from noisynet_core._itineraries.graph import Graph, adjacency, reachable
from noisynet_core._itineraries.itinerary import Itinerary
from noisynet_core._itineraries.paths import finished_itinerary, plan_paths
from noisynet_core._systems import time_step
from noisynet_core._systems.connections import Connections, as_text, clearance
from noisynet_core._systems.doubts import doubt_about_balls, doubts_about
from noisynet_core._systems.dynamics import Dynamics
from noisynet_core._systems.prediction import refuse_if_endless

# Among saddles a visit remembers those before it, so each path's first jumps go unrecorded. Where
# the paths branch, lift-off can hold them to one branch for many rounds.
_BURN_IN, _BURN_IN_WITH_BRANCHES = 15, 150


class _Starts(NamedTuple):
    """How each path begins."""

    state: Floats
    origin: Ints
    lead_in: Ints


def simulate_itinerary(
    graph: Graph,
    dynamics: Dynamics,
    connections: Connections,
    longest_step: float,
    epochs: int,
    step: Step,
    tolerance: float,
    start: Hashable | None,
    rng: Seed,
    threads: int | None,
) -> Itinerary:
    """``System.itinerary``, with a checked step and tolerance."""
    epochs = checks.count("epochs", epochs, at_most=effort.MOST_RESULTS)
    threads, key = thread_count(threads), normals.new_key(checks.generator(rng))
    leavable = _leavable(graph, dynamics, connections)
    nodes, quotas = plan_paths(graph, np.flatnonzero(leavable), epochs, start, longer=4)
    default = time_step.default_step(dynamics, longest_step, tolerance)
    h = step.dt or default * step.scale
    source, target = graph._ends
    reached = reachable(source, target, len(graph.nodes), nodes).tolist()
    refuse_if_endless(dynamics, connections, reached, max(1, epochs / len(reached)), h)
    if doubt := doubt_about_balls(dynamics, tolerance):
        warnings.warn(doubt, RuntimeWarning, stacklevel=3)
    starts = _starts(graph, dynamics, connections, nodes, tolerance, burn_in=start is None)
    job = walk.new_job(quotas, starts.origin, starts.lead_in, ~leavable, key)
    _run(dynamics, connections, job, starts.state, h, tolerance, threads)

    notes = [*dynamics.advice]
    if (starts.lead_in == 0).any():
        label = graph.nodes[starts.origin[starts.lead_in.argmin()]]
        notes.append(f"No connection leads to node {label!r}, so visits to it start on it.")
    if tolerance > clearance(dynamics, connections):
        notes.append("A ball reaches over a barrier, so a visit may begin before that is crossed.")
    result = finished_itinerary(graph, job, dt=h, tolerance=tolerance, notes=tuple(notes))
    for doubt in doubts_about(result, dynamics, connections, default):
        warnings.warn(doubt, RuntimeWarning, stacklevel=3)
    return result


def _leavable(graph: Graph, dynamics: Dynamics, connections: Connections) -> Any:
    """Whether each node can be left. At least one must have a connection, and there be noise."""
    if not dynamics.eta.any():
        raise ValueError("eta is 0, so no path leaves a node; give some noise, or use trajectory")
    if not connections.edges:
        raise ValueError(
            "no connection between the nodes was found, so there are no visits to count. "
            + "".join(f"{stray} " for stray in connections.strays[:3])
            + "List every attractor among the nodes. For populations, give lower=0"
        )
    return dynamics.unstable | np.isin(np.arange(len(graph.nodes)), graph._ends[0])


def _starts(
    graph: Graph,
    dynamics: Dynamics,
    connections: Connections,
    nodes: Ints,
    tolerance: float,
    burn_in: bool,
) -> _Starts:
    """Start each path on a connection into its node, so that it arrives there as it will later."""
    starts = _Starts(dynamics.points[nodes], nodes.copy(), np.zeros(len(nodes), np.int64))
    source, target = graph._ends
    links = adjacency(source, target, len(graph.nodes))
    part = closed_classes(links)
    has_branches = len(np.unique(source)) < len(source)
    for node in np.intersect1d(nodes, target).tolist():
        paths, origins = np.flatnonzero(nodes == node), source[target == node].tolist()
        for turn, origin in enumerate(origins):
            orbit, taking = connections.edges[origin, node].orbit, paths[turn :: len(origins)]
            # On a heteroclinic connection the noise that will decide the visit builds up on the
            # way. On an excitable one it might turn the path back, so that starts on the ball.
            if connections.edges[origin, node].threshold == 0:
                begun = dynamics.distances(orbit.x, origin) > 0.3 * dynamics.tolerance
            else:
                begun = dynamics.distances(orbit.x, node) < tolerance
            starts.state[taking] = orbit.x[begun.argmax() if begun.any() else -1]
            starts.origin[taking], starts.lead_in[taking] = origin, 1
        if burn_in and part[node] >= 0 and dynamics.unstable[part == part[node]].all():
            starts.lead_in[paths] += _BURN_IN_WITH_BRANCHES if has_branches else _BURN_IN
    return starts


def _run(
    dynamics: Dynamics,
    connections: Connections,
    job: walk.Job,
    starts: Floats,
    h: float,
    tolerance: float,
    threads: int,
) -> None:
    size, count = dynamics.points.shape[1], len(dynamics.labels)
    centres, covariance = (
        system_stepper.centres(dynamics.centres),
        time_step.view_covariance(dynamics, h),
    )
    reach = tolerance + np.sqrt(bridge.REACH * time_step.largest_variance(covariance))
    passage = max(connection.orbit.t[-1] for connection in connections.edges.values())
    longest_away = max(30 * passage, 5000 * h)
    # Even the least noise that a float can hold grows to 1 within 750 time constants.
    growth = np.where(dynamics.unstable, dynamics.eigenvalues[:, 0].real, 1e-300)
    longest_visit = longest_away + 2000 / growth
    in_python = bool(dynamics.advice)
    lanes = min(simd.LANES, len(starts))

    def new_lanes() -> tuple[Any, walk.Walkers]:
        walkers = walk.new_walkers(size, 2 * size)
        walkers.x[:] = dynamics.points[0][:, None]
        scratch = system_stepper.new_scratch(size, count)
        settings = (h, centres, tolerance, covariance, reach**2, starts, dynamics.new_work())
        made.append((system_stepper.SystemStepper(model, *settings, *scratch), walkers))
        return made[-1]

    def watch(stepper: Any, walkers: walk.Walkers) -> None:
        lost = (stepper.away > longest_away) | (walkers.clock > longest_visit[walkers.node])
        lost &= walkers.path != scheduling.IDLE
        if lost.any():
            lane = lost.argmax()
            raise ValueError(
                f"a path that last visited node {dynamics.labels[walkers.node[lane]]!r} has "
                f"reached no other in a time of {walkers.clock[lane]:.3g}, and is now at "
                f"{as_text(walkers.x[:, lane])}. If that is an attractor, list it among the nodes, "
                f"or give a view in which it is one. Otherwise the path may need noise on another "
                f"variable, or a tolerance above {tolerance:.3g}"
            )

    made: list[tuple[Any, walk.Walkers]] = []
    try:
        with dynamics.model(lanes) as model, progress(len(job.source), "visit") as bar:
            # Python runs one thread at a time, and is slow enough to be watched after every block.
            options = (1, bar.update, 1) if in_python else (threads, bar.update, _blocks(dynamics))
            walk.run(job, new_lanes, watch, *options)
    except scheduling.BlowUp:
        raise _blow_up(dynamics, made, h) from None


def _blocks(dynamics: Dynamics) -> int:
    """The blocks of steps that take some 15 ms."""
    program, size = dynamics.velocity.program, dynamics.points.shape[1]
    cost = size + len(dynamics.labels) + len(program.operations if program else ()) // 5
    return max(1, scheduling.slice_blocks(2 * size) * size // cost)


def _blow_up(dynamics: Dynamics, made: list[tuple[Any, walk.Walkers]], h: float) -> ValueError:
    for stepper, walkers in made:
        blown = ~(abs(walkers.x) < 1e150).all(axis=0) & (walkers.path != scheduling.IDLE)
        if blown.any():
            lane = blown.argmax()
            node, state = dynamics.labels[walkers.node[lane]], stepper.last_sound[:, lane]
            return blow_up_error(f"after a visit to node {node!r}", state, h)
    return blow_up_error("on its way", dynamics.points[0], h)


def blow_up_error(when: str, state: Floats, h: float) -> ValueError:
    return ValueError(
        f"a path blew up, or met a drift of NaN, {when}; it was last seen at {as_text(state)}. "
        f"If a variable must not be negative, give lower=0. Otherwise try a dt below {h:.2g}"
    )
