"""What a design's verification measured."""

from dataclasses import dataclass

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._networks.memory import Memory


@dataclass(frozen=True, eq=False)
class Statistics:
    """Estimates in node order and model time, named as in ``Itinerary``."""

    dt: float
    visits: Ints
    mean_residence: Floats
    mean_residence_se: Floats
    transition_matrix: Floats
    transition_se: Floats


@dataclass(frozen=True, eq=False)
class Achieved(Statistics):
    """What the full network did in the verification, in node order and model time.

    Attributes
    ----------
    mean_residence, mean_residence_se, transition_matrix, transition_se, visits, dt
        As in ``Itinerary``.
    off_graph : int
        The jumps that followed no edge.
    memory : Memory or None
        The memory test; None if the graph allows no two jumps in a row.
    half_step : Statistics
        The first six again, from a smaller sample with half the step.
    """

    off_graph: int
    memory: Memory | None
    half_step: Statistics
