"""Handing a network to the engine: its edge order, its steps, and the checks on them."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._engine.field import Field
from noisynet_core._engine.midpoint import StepRates
from noisynet_core._engine.scheduling import BlowUp
from noisynet_core._escapes import effort, pace
from noisynet_core._escapes.pace import Step
from noisynet_core._networks.equations import (
    Equations,
    effective_nu,
    idle_sum,
    jitter,
    response_to_nu,
    rough_log_stays,
)
from noisynet_core._networks.remainders import remainders_of

_SHORTEST = 0.05  # with the paper's constants
_MIXING = 10.0
_RARE_KICK = 30.0  # the square of a deviation that even a long run seldom passes, over its mean
_FAINT = 1e-4  # any higher noise hides what the midpoint rule leaves of an edge's last use
_SLOWEST_RATE = 1e-11  # a growth rate is a difference of numbers near 1, good to 1e-16


def check_step(network: Equations, dt: float | None, step_scale: float = 1.0) -> Step:
    """Refuse a fixed step at which Euler's method is unstable during a passage."""
    step = pace.check_step(dt, step_scale)
    longest = 0.8 / max(network.D, 2 * network.F, 1 + network.A)
    if step.dt is not None and step.dt >= longest:
        raise ValueError(
            f"dt={dt:g} is too long: Euler's method is unstable on this network from "
            f"dt={longest:.2g}. Use dt={longest * 0.625:.2g} or less"
        )
    return step


def _persistence(network: Equations) -> float:
    """How much an error in Σp², left by a passage, changes the growth of the next exit.

    Such an error dies at the rate 2F, and meanwhile adds B times itself to the growth rate. With
    the paper's constants this number is a half.
    """
    return (1 + network.A) / (1.5 * network.F)


def fixed_step_bias(network: Equations, dt: float) -> Floats:
    """The relative error that Euler's method makes in each node's mean residence time, roughly."""
    source, nu, log_stays = network._ends[0], effective_nu(network), rough_log_stays(network)
    shift = np.abs(effective_nu(network, dt) - nu) * response_to_nu(network)
    growth = np.abs(nu) / 2 + 0.75 * np.maximum(-nu, 0) ** 3  # the cube is for lift-off
    # In steps: the passage's lag, or the head start that its error in Σp² gives the next exit.
    lag = np.maximum(7, 2 * _persistence(network) / np.maximum(network.F / 0.75, -nu))
    bias = shift + dt * (growth + lag * np.exp(-log_stays[source]))
    # The method overstates an idle edge's decay, and so the ceiling that a remainder sets.
    bias += np.isin(source, remainders_of(network).nodes) * (1 + network.A) * dt / 2
    weight = np.exp(-np.minimum(effort.rough_log_time(nu, network.eta), 700))
    n = len(network.nodes)
    return np.bincount(source, weight * bias, n) / np.maximum(
        np.bincount(source, weight, n), 1e-305
    )


def warn_of_bias(network: Equations, dt: float, nodes: Ints) -> None:
    bias = fixed_step_bias(network, dt)[nodes]
    if bias.max() > 0.01:
        worst = network.nodes[nodes[bias.argmax()]]
        warnings.warn(
            f"dt={dt:g} may bias the residence time at node {worst!r} by about "
            f"{bias.max():.1%}; leave dt out, or use dt={0.009 * dt / bias.max():.2g} or less",
            RuntimeWarning,
            stacklevel=4,
        )


def rms_distance_from_node(network: Equations) -> float:
    """How far noise keeps the path from a node, as a root mean square."""
    return math.sqrt(jitter(network).sum() + network.eta_p**2 / (4 * network.F))


def pace_of(network: Equations, scale: float, tolerance: float = 0.5) -> StepRates:
    """What sets the adaptive time steps. Constants that quicken a passage shorten them."""
    A, C, D, E, F = (getattr(network, name) for name in "ACDEF")
    source, nu, log_stays = network._ends[0], effective_nu(network), rough_log_stays(network)
    idle_noise_std = np.sqrt(idle_sum(network, jitter(network) ** 2) * 2 / (1 + A))
    barrier = np.maximum(log_stays[source] + np.log(np.maximum(nu, 1e-99)), 0)
    rivals = np.sqrt(np.bincount(source, network.eta**2) * C / 2)[source]
    each = pace.resting(nu, np.maximum(network.eta, rivals), barrier)
    never = (nu > 0) & (effort.rough_log_time(nu, network.eta) > log_stays[source] + 20)
    resting = np.zeros(len(network.nodes))
    np.maximum.at(resting, source, np.where(never, 0, each))
    # Noise on the source's p and on the idle edges makes an exit's growth rate fluctuate.
    resting += 200 * (((1 + A) * network.eta_p / F) ** 2 + (C * idle_noise_std) ** 2)
    # Where a ball is only a few kicks wider than the jitter, a moment may decide a visit.
    room = math.sqrt(max(tolerance**2 - rms_distance_from_node(network) ** 2, 0))
    resting += 3 * max(0, 7 - room / max(network.eta.max(), network.eta_p, 1e-99))
    stiffness = max(1 - 1.5 * nu.min(), 1, (1 + A) / 1.5, C / 2, D / 10, E / 4, F / 2, 2.5 * E / D)
    stiffness *= math.sqrt(max(_persistence(network) * max(2.5 * E / D, 1), 1))
    return StepRates(
        resting=np.maximum(resting, _SLOWEST_RATE) / scale,
        idle=idle_sum(network, jitter(network)),
        idle_noise_std=idle_noise_std,
        is_faint=(network.eta[edge_order(network)] < _FAINT).astype(np.int64),
        edges=pace.MOVING * stiffness / scale,
        nodes=_MIXING * stiffness / scale,
        shortest=min(_SHORTEST / stiffness, 0.5 / max(resting.max(), 1)) * scale,
    )


def resting_steps(network: Equations, step: Step) -> Floats:
    """The usual step of a path that waits at each node."""
    if step.dt is None:
        return 1 / pace_of(network, step.scale).resting
    return np.full(len(network.nodes), step.dt)


@contextmanager
def explaining_blow_up(network: Equations, step: Step, largest_input: float = 0) -> Iterator[None]:
    try:
        yield
    except BlowUp:
        name, value = ("step_scale", step.scale) if step.dt is None else ("dt", step.dt)
        cause = (
            f"nu={network.nu.min():g}, eta={network.eta.max():g} and eta_p={network.eta_p:g}"
            + (f", under inputs of up to {largest_input:g}" if largest_input else "")
        )
        dt = min(_stable_step(network, largest_input), (step.dt or _SHORTEST) / 4)
        remedy = f"Use dt={dt:.2g} or less" + (", with no step_scale" if step.scale != 1 else "")
        raise ValueError(
            f"the simulation blew up: {name}={value:g} is too long for {cause}. {remedy}"
        ) from None


def _stable_step(network: Equations, largest_input: float) -> float:
    """A fixed step that is short beside the drift's rates, wherever a path may be driven.

    Far out, the drifts are about y⁵ and D p⁵. They balance growth, an input or the noise's kicks.
    """
    p_squared = max(1, (_RARE_KICK * network.eta_p**2 / min(network.D, network.F)) ** (1 / 3))
    y_fourth = max(
        (1 + network.A + abs(network.nu).max()) * p_squared,
        largest_input**0.8,
        (_RARE_KICK * network.eta.max() ** 2) ** (2 / 3),
    )
    coupling = max(network.C, network.E * math.sqrt(p_squared)) * math.sqrt(y_fourth)
    return 0.1 / max(5 * y_fourth, 3 * max(network.D, network.F) * p_squared**2, 2 * coupling)


def edge_order(network: Equations) -> Ints:
    """The network's edges in the engine's order, which is by source."""
    return np.argsort(network._ends[0], kind="stable")


def field_of(network: Equations, step: Step) -> Field:
    order, dt = edge_order(network), step.dt or 1.0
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
