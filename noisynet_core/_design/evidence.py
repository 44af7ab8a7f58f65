"""What a design's verification measured."""

from collections.abc import Hashable
from dataclasses import dataclass

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._base.display import Shown, Table, with_error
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


@dataclass(frozen=True)
class Miss:
    """The network's value less the data's, where it is largest for its tolerance.

    ``se`` is the verification's standard error, and ``tolerance`` is the one that applied: the
    one asked for, or the data's own sampling error if that is wider.
    """

    value: float
    se: float
    tolerance: float


@dataclass(frozen=True, eq=False)
class StateFit:
    """One state of a recording, beside what the full network showed.

    Attributes
    ----------
    state, stays, mean
        The label, the number of its stays in the data, and their mean.
    nodes, reason
        How many nodes show it, and why.
    distance, residence, probability, memory : Miss
        The Kolmogorov-Smirnov distance; the relative miss in the mean stay; the worst miss in a
        jump probability; and the worst given the previous state, None if no pair is seen 200 times.
    times, data, network, means_only : ndarray
        The chance of outlasting each time, in the data, the network and a design for means alone.
    """

    state: Hashable
    stays: int
    mean: float
    nodes: int
    reason: str
    distance: Miss
    residence: Miss
    probability: Miss
    memory: Miss | None
    times: Floats
    data: Floats
    network: Floats
    means_only: Floats


@dataclass(frozen=True)
class HeldOut:
    """Phases fitted afresh without every third record, and judged on those records.

    Attributes
    ----------
    records, stays
        How many were left out.
    gain, gain_se
        The log-likelihood per stay, less that of a plain Markov chain fitted to the same records.
    distance, memory
        The worst over the states, for the phases and then for the chain. ``memory`` is None if no
        pair of states is seen 200 times.
    """

    records: int
    stays: int
    gain: float
    gain_se: float
    distance: tuple[float, float]
    memory: tuple[float, float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """How a design for distributions compares with its recording.

    Attributes
    ----------
    states : tuple of StateFit
        One for each state that is ever left.
    held_out : HeldOut or None
        None for a single record.
    stays : int
        The size of the verification.
    step, unit
        The recording's grid and unit of time, if it has them.
    opening, longest
        The odds of the nodes at which a simulated record opens; and the most stays that it holds,
        if not every state can be reached from every other.
    """

    states: tuple[StateFit, ...]
    held_out: HeldOut | None
    stays: int
    step: float | None
    unit: str | None
    opening: Floats
    longest: int | None

    def _table(self) -> Table:
        def shown(miss: Miss | None, factor: float = 1) -> str:
            return with_error(factor * miss.value, factor * miss.se) if miss else ""

        rows = [
            (
                *(each.state, f"{each.stays:,}", f"{each.mean:.4g}", each.nodes),
                *(shown(each.distance), shown(each.residence, 100)),
                *(shown(each.probability), shown(each.memory)),
            )
            for each in self.states
        ]
        grid = f"on its grid of {self.step:g}" if self.step else "which lies on no grid"
        notes = [
            f"The last four columns are the worst misses of {self.stays:,} stays of the full "
            f"network against the recording, {grid}.",
            "Nodes are added, if they help, until a state's fit is within 60% of the tolerances.",
            *(
                f"{each.state!r} has {each.nodes} node{'s' * (each.nodes > 1)}: {each.reason}."
                for each in self.states
            ),
        ]
        if held := self.held_out:
            memory = held.memory and ", and the worst miss in memory {:.3f} against {:.3f}"
            notes.append(
                f"On {held.records:,} held-out record{'s' * (held.records > 1)} ({held.stays:,} "
                f"stays), phases fitted to the others gain {with_error(held.gain, held.gain_se)} "
                "in log-likelihood per stay over a plain Markov chain. The worst distance is "
                f"{held.distance[0]:.3f} against the chain's {held.distance[1]:.3f}"
                f"{(memory or '').format(*held.memory or ())}."
            )
        header = ("state", "stays", "mean", "nodes", "distance", "mean (%)", "jump", "memory")
        return Table("The network against the recording", header, rows, notes)
