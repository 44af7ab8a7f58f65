"""Measurements that several chapters make on a network's paths."""

from collections.abc import Callable, Hashable

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats
from noisynet_core._networks.itinerary import Estimate
from noisynet_core._networks.network import Network
from noisynet_core._networks.trajectory import Trajectory

BATCHES = 20


def estimate(series: ArrayLike, statistic: Callable[[Floats], float] = np.mean) -> Estimate:
    """A statistic of a series, with a standard error from its spread over 20 equal stretches.

    Neighbouring values may be correlated, as long as a stretch is much longer than the correlation.
    """
    values = checks.numbers("series", np.asarray(series, float))
    if values.ndim != 1 or len(values) < 2 * BATCHES:
        raise ValueError(f"series must list {2 * BATCHES} or more values, got shape {values.shape}")
    parts = [statistic(part) for part in np.array_split(values, BATCHES)]
    return Estimate(float(statistic(values)), float(np.std(parts, ddof=1) / BATCHES**0.5))


def node_distances(path: Trajectory) -> Floats:
    """The distance in (p, y) space to each node (columns) at each time (rows)."""
    squares = (path.p**2).sum(1) + (path.y**2).sum(1)
    return np.sqrt(np.maximum(squares[:, None] + 1 - 2 * path.p, 0))


def kick(
    network: Network,
    edge: tuple[Hashable, Hashable],
    size: float,
    times: ArrayLike,
    *,
    extra: Callable[[Floats], Floats] = np.zeros_like,
) -> Floats:
    """The noise-free orbit from an edge's source, with that edge's cell set to ``size`` at time 0.

    It has a row for each cell, ordered as in ``Network.drift``, and a column for each of the
    increasing ``times``. ``extra(x)`` is added to the drift, to try a change to the equations.
    """
    if edge not in network.edges:
        raise ValueError(f"{edge!r} is not an edge; see network.edges")
    t, n = np.atleast_1d(checks.numbers("times", times, at_least=0)), len(network.nodes)
    start = np.zeros(n + len(network.edges))
    start[network.nodes.index(edge[0])] = 1
    start[n + network.edges.index(edge)] = checks.number("size", size)
    orbit = integrate.solve_ivp(
        lambda _, x: network.drift(x) + extra(x),
        (0, t[-1]),
        start,
        "LSODA",
        t,
        rtol=1e-8,
        atol=1e-10,
    )
    if not orbit.success:
        raise ValueError(f"a kick of size {size:g} could not be followed: {orbit.message}")
    return orbit.y
