"""Handing a network to the engine: the checks on a run's settings, and the engine's edge order."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Ints
from noisynet_core._engine.field import Field
from noisynet_core._engine.walk import BlowUp
from noisynet_core._networks.equations import Equations


def check_step(network: Equations, dt: float) -> float:
    """Refuse a step at which Euler's method is unstable during a passage."""
    dt = checks.number("dt", dt, above=0)
    longest = 0.8 / max(network.D, 2 * network.F, 1 + network.A)
    if dt >= longest:
        raise ValueError(
            f"dt={dt:g} is too long: Euler's method is unstable on this network from "
            f"dt={longest:.2g}. Use dt={longest * 0.625:.2g} or less"
        )
    return dt


def check_tolerance(tolerance: float) -> float:
    tolerance = checks.number("tolerance", tolerance, above=0)
    if tolerance >= math.sqrt(0.5):
        raise ValueError(
            f"tolerance={tolerance:g} makes the nodes' balls overlap; it must be below "
            "1/√2 = 0.707, and 0.5 is usual"
        )
    return tolerance


@contextmanager
def explaining_blow_up(network: Equations, dt: float) -> Iterator[None]:
    try:
        yield
    except BlowUp:
        raise ValueError(
            f"the simulation blew up: dt={dt:g} is too long for nu={network.nu.min():g} and "
            f"eta={network.eta.max():g}. Try dt={dt / 4:g}"
        ) from None


def edge_order(network: Equations) -> Ints:
    """The network's edges in the engine's order, which is by source."""
    return np.argsort(network._ends[0], kind="stable")


def field_of(network: Equations, dt: float) -> Field:
    order = edge_order(network)
    source, target = network._ends[:, order]
    return Field(
        first_edge=np.searchsorted(source, np.arange(len(network.nodes) + 1)),
        target=np.ascontiguousarray(target),
        B=(1 + network.A - network.nu[order]) * dt,
        kick=network.eta[order] * math.sqrt(dt),
        kick_p=network.eta_p * math.sqrt(dt),
        dt=dt,
        **{name: getattr(network, name) * dt for name in "ACDEF"},
    )
