"""Planning and running the walks that make up an itinerary."""

import math
import warnings
from collections.abc import Hashable

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Ints, Seed
from noisynet_core._base.running import progress, thread_count
from noisynet_core._engine import normals, walk
from noisynet_core._escapes import effort
from noisynet_core._escapes.pace import Step
from noisynet_core._networks import graph, stepping
from noisynet_core._networks.equations import Equations, rough_log_stays
from noisynet_core._networks.itinerary import Itinerary

_LONGEST_STAY = 1e12
_PATIENCE = 1000  # an epoch this many times the longest expected stay means that a path is lost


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
    tolerance = stepping.check_tolerance(tolerance)
    walks = min(epochs, 2 ** max(1, round(math.log2(epochs) / 2)))
    leavable = np.unique(network._ends[0])
    if start is None:
        starts = leavable[np.arange(walks) * len(leavable) // walks]
    else:
        starts = np.full(walks, graph.index_of(network.nodes, start, "start"))
        if starts[0] not in leavable:
            raise ValueError(f"start {start!r} has no outgoing edge; start at a node that has one")
    log_stays, seen = rough_log_stays(network), _reachable(network, starts)
    steps = stepping.resting_steps(network, step)
    slowest = seen[(log_stays - np.log(steps))[seen].argmax()]
    effort.refuse_if_endless(
        log_stays[slowest],
        max(1, epochs / len(seen)),
        steps[slowest],
        f"at node {network.nodes[slowest]!r}",
        "Raise eta, lower nu or ask for fewer epochs; or use the exact solvers (Network.predict, "
        "Race.solve), or a race with max_time.",
    )
    quotas = np.diff(np.arange(walks + 1) * epochs // walks)
    result = run_walks(network, starts, quotas, step, tolerance, rng, threads)
    if step.dt is not None:
        stepping.warn_of_bias(network, step.dt, np.flatnonzero(result.visits))
    if result.off_graph:
        warnings.warn(
            f"{result.off_graph} of {epochs} jumps follow no edge of the graph, so visits were "
            f"missed; use a tolerance above {tolerance:g}, less noise or shorter steps",
            RuntimeWarning,
            stacklevel=3,
        )
    return result


def _reachable(network: Equations, starts: Ints) -> Ints:
    """The nodes with outgoing edges that a path can come to."""
    onward: dict[int, list[int]] = {}
    for source, target, eta in zip(*network._ends.tolist(), network.eta, strict=True):
        onward.setdefault(source, []).extend([target] if eta else [])
    seen = set(frontier := set(np.unique(starts).tolist()))
    while frontier:
        frontier = {to for node in frontier for to in onward.get(node, ())} - seen
        seen |= frontier
    return np.array(sorted(seen & set(onward)))


def _lead_ins(network: Equations, starts: Ints) -> Ints:
    """For each walk, an edge by which it arrives at its start; -1 where none will do."""
    usable = np.flatnonzero((network.eta > 0) & (network.nu < 0.25))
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
) -> Itinerary:
    """One walk from each of ``starts``, for its quota of epochs. The settings are checked ones."""
    threads, epochs = thread_count(threads), int(quotas.sum())
    if tolerance < (unrest := stepping.unrest(network)):
        raise ValueError(
            f"tolerance={tolerance:g} is less than the noise's own jitter, {unrest:.2g}, so visits "
            "would go unseen; use a larger tolerance (0.5 is usual) or less noise"
        )
    lead_in, position = _lead_ins(network, starts), np.argsort(stepping.edge_order(network))
    source, target, opens_path = (np.zeros(epochs, np.int64) for _ in range(3))
    pace = stepping.pace_of(network, step.scale, tolerance) if step.dt is None else None
    log_stays, unit = rough_log_stays(network)[_reachable(network, starts)], step.dt or 1.0
    if pace and (longest := log_stays.max()) > math.log(_LONGEST_STAY):
        raise ValueError(
            f"a stay of about {effort.power_of_ten(longest)} turns on rates that double precision "
            f"cannot resolve; the limit is {_LONGEST_STAY:g}. Raise eta, or use Network.predict"
        )
    job = walk.Job(
        first_epoch=np.concatenate([[0], np.cumsum(quotas)]),
        origin=np.where(lead_in < 0, starts, network._ends[0, lead_in]),
        lead_in=np.where(lead_in < 0, -1, position[lead_in]),
        radius2=tolerance**2,
        patience=_PATIENCE * math.exp(min(log_stays.max(), 50)) / unit,
        key=normals.new_key(checks.generator(rng)),
        source=source,
        target=target,
        duration=np.zeros(epochs),
        opens_path=opens_path,
    )
    try:
        with stepping.explaining_blow_up(network, step), progress(epochs, "epoch") as bar:
            walk.run(stepping.field_of(network, step), pace, job, threads, bar.update)
    except walk.Stuck:
        raise ValueError(
            f"a path came within tolerance={tolerance:g} of no new node for a time of "
            f"{job.patience * unit:.3g}, far beyond any expected stay. Look at a trajectory; a "
            "larger tolerance, a smaller nu or the default constants may restore the network"
        ) from None
    return Itinerary(
        network,
        dt=pace.shortest if pace else unit,
        tolerance=tolerance,
        source=checks.frozen(source),
        target=checks.frozen(target),
        duration=checks.frozen(job.duration * unit),
        path=checks.frozen(np.cumsum(opens_path) - 1),
        step_scale=step.scale if pace else None,
    )
