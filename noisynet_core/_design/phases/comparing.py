"""Verifying the full network against the recording itself, with fresh random numbers.

A quantity passes when its estimate lies inside the tolerance by ``Z`` standard errors. The sample
grows while anything is undecided.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._base.display import with_error
from noisynet_core._base.running import progress
from noisynet_core._chains.recording import Recording
from noisynet_core._design.evidence import Miss
from noisynet_core._design.phases.observed import FEWEST_PAIRS, Observed, Stays

Z = 2.5
_STAGES, _GROWTH = 7, 1.45
_FEWEST, _MOST = 4_000, 400_000  # stays in the first stage


@dataclass(frozen=True, eq=False)
class Gaps:
    """Quantities of one kind. ``describe`` says in words how the one at a flat index misses."""

    values: Floats
    se: Floats
    tolerance: Floats | float
    describe: Callable[[int], str]

    def reach(self, z: float) -> Floats:
        """(|miss| + z se) / tolerance."""
        return np.ravel((abs(self.values) + z * self.se) / self.tolerance)

    def worst(self) -> Miss | None:
        if not self.values.size:
            return None
        columns = np.broadcast_arrays(self.values, self.se, self.tolerance)
        return Miss(*(float(column.flat[self.reach(0).argmax()]) for column in columns))


@dataclass(frozen=True, eq=False)
class Comparison:
    """One state of the network, by its ``stays``, against the data."""

    stays: Stays
    gaps: dict[str, Gaps]

    def reach(self, z: float) -> float:
        return max(gaps.reach(z).max(initial=0) for gaps in self.gaps.values())

    def faults(self) -> list[str]:
        """What is not shown to be within its tolerance."""
        failed = [gaps for gaps in self.gaps.values() if gaps.reach(Z).max(initial=0) > 1]
        return [gaps.describe(int(gaps.reach(Z).argmax())) for gaps in failed]


def compare(seen: Observed, mean: float, stays: Stays, labels: tuple) -> Comparison:
    """``mean`` is the target for the mean stay. The network's cut stays play no part."""
    whole = np.sort(stays.length[~stays.cut])
    n = max(len(whole), 1)
    survival = 1 - np.searchsorted(whole, seen.times, side="right") / n
    distance, distance_se = abs(survival - seen.survival), _se(survival, seen.survival, n)
    got, got_se = whole.sum() / n, (whole.std() if n > 1 else mean) / np.sqrt(n)
    jumps = (stays.after[:, None] == seen.targets).sum(0) / n
    jumps_se = _se(jumps, seen.jumps, n)
    often = seen.pairs.sum(1) >= FEWEST_PAIRS
    pairs = stays.pairs(seen.sources, seen.targets)[often]
    given = np.maximum(pairs.sum(1, keepdims=True), 1)
    memory, wanted = pairs / given, seen.memory[often]
    memory_se = _se(memory, wanted, given)

    def far(_: int) -> str:
        k = distance.argmax()
        return (
            f"its stays are at a Kolmogorov-Smirnov distance of "
            f"{with_error(distance[k], distance_se[k])} from the data's, at {seen.times[k]:.4g}"
        )

    def long(_: int) -> str:
        return f"its mean stay is {with_error(got, got_se)}, against {mean:.4g}"

    def astray(k: int) -> str:
        odds = f"{with_error(jumps[k], jumps_se[k])}, against {seen.jumps[k]:.4g}"
        return f"it goes to {labels[seen.targets[k]]!r} with probability {odds}"

    def forgetful(k: int) -> str:
        source, target = divmod(k, len(seen.targets))
        odds = f"{with_error(memory.flat[k], memory_se.flat[k])}, against {wanted.flat[k]:.4g}"
        return (
            f"after {labels[seen.sources[often][source]]!r} it goes to "
            f"{labels[seen.targets[target]]!r} with probability {odds}"
        )

    gaps = {
        "distance": Gaps(distance, distance_se, seen.allowed.distance, far),
        "residence": Gaps(
            np.r_[got / mean - 1], np.r_[got_se / mean], seen.allowed.residence, long
        ),
        "probability": Gaps(jumps - seen.jumps, jumps_se, seen.jumps_allowed, astray),
        "memory": Gaps(memory - wanted, memory_se, seen.memory_allowed[often], forgetful),
    }
    return Comparison(stays, gaps)


def _se(got: Floats, wanted: Floats, n: Floats | int) -> Floats:
    return np.sqrt(np.maximum(got * (1 - got), wanted * (1 - wanted)) / n)


def verify(
    seen: dict[int, Observed],
    means: dict[int, float],
    record: Callable[[int], Recording],
    least: int,
) -> dict[int, Comparison]:
    """Record the network until every state has passed, one has failed, or the stages run out."""
    size = int(np.clip(_needed(seen), max(least, _FEWEST), _MOST))
    runs: dict[int, list[tuple]] = {state: [] for state in seen}
    done = 0
    with progress(size, "stay", "verify") as bar:
        for stage in range(_STAGES):
            bar.total = round(size * _GROWTH**stage)
            more, done = bar.total - done, bar.total
            for part in np.diff(np.linspace(0, more, 2 + more // 100_000).astype(int)):
                run = record(int(part))
                for state, parts in runs.items():
                    parts.append(astuple(Stays.of(run, state, 0.0)))
                bar.update(part)
            found = {}
            for state, parts in runs.items():
                stays = Stays(*map(np.concatenate, zip(*parts, strict=True)))
                found[state] = compare(seen[state], means[state], stays, run.states)
            if all(each.reach(Z) <= 1 for each in found.values()):
                break
            if any(each.reach(-Z) > 1 for each in found.values()):
                break
    return found


def _needed(seen: dict[int, Observed]) -> float:
    """The stays that bring the allowance for sampling to about two thirds of each tolerance."""
    total, needs = sum(len(each.whole) for each in seen.values()), []
    for each in seen.values():
        odds = np.sqrt(each.jumps * (1 - each.jumps)) / each.jumps_allowed
        spread = max(1 / each.allowed.distance, each.spread / each.allowed.residence, odds.max())
        needs.append((1.5 * Z * spread) ** 2 * total / len(each.whole))
    return max(needs)
