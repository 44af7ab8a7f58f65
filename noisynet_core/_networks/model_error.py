"""Where the model behind `predict`, a race and then a passage, is not good enough.

The sizes here are rough. They were set by comparing predictions with simulations of random
networks, so that a residence time with no note is within 3%.
"""

import math

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._networks.equations import Equations, idle_sum, jitter, response_to_nu
from noisynet_core._networks.stepping import rms_distance_from_node

_WORTH_A_NOTE = 0.02  # a relative error in a residence time
_LARGEST_NU, _LARGEST_ETA = 0.1, 0.15
_TESTED = {"A": (0.1, 2), "C": (0, 8), "D": (4, 25), "E/D": (0.3, 1.2), "F": (0.25, 10)}
_LONGEST_TO_CHECK = 1e8  # a residence time that an itinerary still reaches in minutes


def _untested_constants(network: Equations) -> list[str]:
    values = network._constants | {"E/D": network.E / network.D}
    return [
        f"{name}={values[name]:.3g} is outside the range from {low:g} to {high:g} in which the "
        f"model was tested, and it may be far off"
        for name, (low, high) in _TESTED.items()
        if not low <= values[name] <= high
    ]


def _error_in_start(network: Equations, growth: float) -> float:
    """A time. The race is taken to start from 0 as the path enters the ball.

    Really an exit is released during the passage, sooner if it grows fast or is less inhibited.
    """
    inhibition = abs(math.log((network.C + 0.5) / 2.5))
    return 0.35 + 0.3 * growth + inhibition


def _error_in_shift(network: Equations) -> Floats:
    """For each node, the error of allowing for the idle edges by a shift of ν alone."""
    variance, rate = jitter(network), 1 + network.A
    mutual_inhibition = (network.C * idle_sum(network, variance)) ** 2 / rate
    own_cubic_term = network.C * 6 * idle_sum(network, variance**2) / rate
    return np.maximum(mutual_inhibition, own_cubic_term)


def doubts_about_model(
    network: Equations, tolerance: float, mean: Floats, matrix: Floats
) -> dict[int, list[str]]:
    """For each node that can be left, the reasons why its predicted values may be off."""
    everywhere, (source, target) = _untested_constants(network), network._ends
    if network.eta.max() > _LARGEST_ETA or 2.5 * rms_distance_from_node(network) > tolerance:
        everywhere.append("the noise is too high for the model, or for the tolerance")
    n, chance = len(network.nodes), matrix[source, target]
    nu = np.bincount(source, chance * network.nu, n)
    by_shift = _error_in_shift(network) * np.bincount(source, chance * response_to_nu(network), n)
    doubts = {}
    for node in np.flatnonzero(np.isfinite(mean)).tolist():
        doubts[node] = everywhere.copy()
        if _error_in_start(network, max(-nu[node], 0)) > _WORTH_A_NOTE * mean[node]:
            doubts[node].append(
                "the visits are so short (through high noise, a large |nu| or another C) that the "
                "overlap of the passage and the race may change them by over 2%"
            )
        if by_shift[node] > _WORTH_A_NOTE:
            doubts[node].append(
                "the other edges' noise is high enough to change the residence time by over 2% "
                "more than is allowed for"
            )
        if nu[node] > _LARGEST_NU:
            doubts[node].append(f"nu is above {_LARGEST_NU:g}, where the model is rough")
    remedy = "use itinerary to check"
    if mean[list(doubts)].max(initial=0) > _LONGEST_TO_CHECK:
        remedy = (
            "to check the model, compare it with itinerary at a noise that gives shorter visits"
        )
    return {node: [f"{doubt}; {remedy}" for doubt in listed] for node, listed in doubts.items()}
