"""Verifying the full network against the recording itself, with fresh random numbers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._base.running import progress
from noisynet_core._chains.recording import Recording
from noisynet_core._design.phases.contexts import ObservedContext, rank_correlation
from noisynet_core._design.phases.data import Data
from noisynet_core._design.phases.grid import rounded
from noisynet_core._design.phases.observed import ObservedState, Visits
from noisynet_core._design.stages import Measured, Z, binomial_se, in_stages, worst

_FEWEST, _MOST = 4_000, 250_000  # visits in the first stage
_AT_ONCE = 200_000  # visits in one run of the network
_BATCHES = 40


@dataclass(frozen=True, eq=False)
class Comparison:
    """The network's complete ``visits`` to a state or in a context, against the data's.

    ``estimates`` are keyed by the names that ``StateFit`` and ``ContextFit`` give them.
    """

    title: str
    visits: Visits
    estimates: dict[str, Measured]

    def worst(self, z: float = Z) -> float:
        return worst(self.estimates.values(), z)

    def faults(self, z: float) -> str:
        """What lies outside its tolerance once ``z`` standard errors are added to its error."""
        return "; and ".join(e.describe(z) for e in self.estimates.values() if worst([e], z) > 1)


def _by_batches(
    statistic: Callable[..., Floats | float], *columns: np.ndarray
) -> tuple[Floats, Floats]:
    """A statistic of visits, and its standard error from batches of them.

    Neighbouring visits can be alike, so the error of independent ones may be too small.
    """
    if len(columns[0]) < 2 * _BATCHES:  # too few to judge by, so they get an error that none passes
        return np.asarray(statistic(*columns) if len(columns[0]) else 0.0), np.array(1.0)
    batches = zip(*(np.array_split(column, _BATCHES) for column in columns), strict=True)
    values = np.array([statistic(*batch) for batch in batches])
    return np.asarray(statistic(*columns)), np.std(values, axis=0, ddof=1) / _BATCHES**0.5


def outlasting(lengths: Floats, times: Floats) -> Floats:
    """The share of the lengths that exceed each time."""
    return 1 - np.searchsorted(np.sort(lengths), times, side="right") / max(len(lengths), 1)


def _distance(lengths: Floats, times: Floats, wanted: Floats, tolerance: float) -> Measured:
    found, se = _by_batches(lambda batch: outlasting(batch, times), lengths)
    se = np.maximum(se, binomial_se(found, wanted, len(lengths)))

    def name(k: int) -> str:
        return f"the Kolmogorov-Smirnov distance of the residence times (largest at {times[k]:.4g})"

    return Measured(abs(found - wanted), se, 0 * wanted, tolerance, name)


def _jumps(after: Ints, targets: Ints, wanted: Floats) -> tuple[Floats, Floats]:
    """The share of the visits that lead to each target, and its standard error."""
    found, se = _by_batches(lambda batch: (batch[:, None] == targets).mean(0), after)
    return found + 0 * wanted, np.maximum(se, binomial_se(found, wanted, len(after)))


def compare_state(seen: ObservedState, mean: float, visits: Visits, labels: tuple) -> Comparison:
    """``mean`` is the target for the mean residence time."""
    sources, targets = seen.sources[seen.frequent_sources], seen.targets

    def jump(k: int) -> str:
        return f"the probability of a jump to {labels[targets[k % len(targets)]]!r}"

    def jump_after(k: int) -> str:
        return f"{jump(k)}, having come from {labels[sources[k // len(targets)]]!r},"

    def time(_: int) -> str:
        return "the mean residence time, over the data's,"

    ratio = _by_batches(np.mean, visits.length / mean)
    jumps = _jumps(visits.after, targets, seen.jumps)
    estimates = {
        "distance": _distance(visits.length, seen.times, seen.survival, seen.allowed.distance),
        "residence": Measured(*ratio, np.ones(1), seen.allowed.residence, time),
        "probability": Measured(*jumps, seen.jumps, seen.jumps_allowed, jump),
    }
    if sources.size:
        wanted, allowed = (
            each[seen.frequent_sources] for each in (seen.memory, seen.memory_allowed)
        )
        rows = [
            _jumps(visits.after[visits.before == source], targets, row)
            for source, row in zip(sources, wanted, strict=True)
        ]
        found, se = np.swapaxes(rows, 0, 1)
        estimates["memory"] = Measured(found, se, wanted, allowed, jump_after)
    return Comparison(f"State {seen.label!r}", visits, estimates)


def compare_context(context: ObservedContext, visits: Visits, labels: tuple) -> Comparison:
    """``visits`` are all those to the context's state."""
    visits, times, (distance, correlation) = (
        context.among(visits),
        context.seen.times,
        context.allowed,
    )
    lengths = (rounded(each, context.seen.step) for each in (visits.length_before, visits.length))

    def name(_: int) -> str:
        return "the rank correlation of a residence time with the one before"

    found = _by_batches(rank_correlation, *lengths)
    estimates = {
        "distance": _distance(visits.length, times, context.survival(times), distance),
        "correlation": Measured(*found, np.array(context.correlation), correlation, name),
    }
    path = " → ".join(repr(labels[state]) for state in context.states)
    return Comparison(f"The context {path}", visits, estimates)


class Verification:
    """A sample of the network, compared with the data in each state and in each context.

    ``record`` simulates so many visits. ``means`` are the targets for the states' means.
    """

    def __init__(self, data: Data, means: Floats, record: Callable[[int], Recording]) -> None:
        self._data, self._means, self._record = data, means, record
        self.runs: list[Recording] = []
        self.states: dict[int, Comparison] = {}
        self.contexts: list[Comparison] = []
        first = np.clip(_needed(data), max(64 * (data.longest or 0), _FEWEST), _MOST)
        with progress(None, "visit", "verify") as self._bar:
            in_stages(self._extend, int(first))

    def judged(self) -> list[tuple[int, Comparison]]:
        """The comparisons on which convergence depends, each with its state."""
        own = [context.states[1] for context in self._data.contexts]
        contexts = list(zip(own, self.contexts, strict=True)) if self._data.sequences else []
        return [*self.states.items(), *contexts]

    def worst(self) -> float:
        return max(comparison.worst() for _, comparison in self.judged())

    def _extend(self, sizes: Ints) -> list[list[Measured]]:
        data, size, labels = self._data, int(sizes.max()), self._data.recording.states
        runs = 1 + size // _AT_ONCE
        for _ in range(runs):
            self.runs.append(self._record(size // runs))
            self._bar.update(size // runs)
        for state, seen in data.states.items():
            parts = [vars(Visits.of(run, state, 0.0)).values() for run in self.runs]
            visits = Visits(*map(np.concatenate, zip(*parts, strict=True)))
            whole = visits.where(~visits.cut)
            self.states[state] = compare_state(seen, self._means[state], whole, labels)
        self.contexts = [
            compare_context(context, self.states[context.states[1]].visits, labels)
            for context in data.contexts
        ]
        return [list(comparison.estimates.values()) for _, comparison in self.judged()]


def _needed(data: Data) -> float:
    """The visits that bring the allowance for sampling to about two thirds of each tolerance."""
    # Each entry is the standard deviation of one visit over the tolerance, and the data's visits.
    noise = [(0.8 / context.allowed[0], context.size) for context in data.contexts]
    for seen in data.states.values():
        jumps = (np.sqrt(seen.jumps * (1 - seen.jumps)) / seen.jumps_allowed).max()
        deviation = max(1 / seen.allowed.distance, seen.variation / seen.allowed.residence, jumps)
        noise.append((deviation, len(seen.whole)))
    return max((1.5 * Z * deviation) ** 2 * len(data.recording) / n for deviation, n in noise)
