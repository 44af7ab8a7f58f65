"""The longest visits that can be predicted, and the advice for those too long to simulate."""

import math
from typing import Any

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._escapes import splitting
from noisynet_core._escapes.effort import LOG_LONGEST, barrier_square, rough_log_time
from noisynet_core._itineraries.graph import MOST_MATRIX_NODES
from noisynet_core._networks.connection import FINISH
from noisynet_core._networks.equations import Equations, rough_log_stays


def is_too_deep(barrier: Floats, exits: Any) -> Any:
    """Whether `predict` refuses a node with so many exits, behind a barrier of so many e-folds."""
    return barrier > np.where(exits <= 2, LOG_LONGEST, splitting.DEEPEST_WELL)


def remedy_for_long_stays(network: Equations, node: int) -> str:
    """What to do about a residence time too long to simulate: predict it, if that would work."""
    log_stays, own = rough_log_stays(network), network._ends[0] == node
    alone = rough_log_time(network.nu[own], network.eta[own]).min()
    if math.isinf(alone):
        return "Give one of its edges some noise, and a nu below 1."
    if alone < log_stays[node] / 2:
        return "Other noise holds the path there: lower eta on the other nodes' edges, and eta_p."
    exits = np.bincount(network._ends[0], network.eta > 0, len(network.nodes))
    if (
        not (is_too_deep(log_stays, exits) & np.isfinite(log_stays)).any()
        and len(network.nodes) <= MOST_MATRIX_NODES
        and barrier_square(network.nu[network.eta > 0]).max() < 0.9 * FINISH**2
    ):
        return "Use Network.predict, which reaches such times quickly; or raise eta or lower nu."
    return "Raise eta, or lower nu."
