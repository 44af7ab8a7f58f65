"""What a recording says of each state, and how precisely it says it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.stays import Flags
from noisynet_core._design.phases.grid import rounded

UNSEEN = -1
FEWEST_PAIRS = 200  # for a probability given the previous state to be checked
_FEW = 0.04  # a share of cut visits, or of first visits, that can be ignored in a mean


class Tolerances(NamedTuple):
    distance: float
    residence: float
    probability: float
    memory: float


@dataclass(frozen=True, eq=False)
class Visits:
    """The visits to one state, in order. A cut visit outlasts its ``length``.

    ``before`` and ``after`` are the neighbouring states, and ``length_before`` is the length of
    the previous visit. ``place`` is each visit's index in the recording.
    """

    length: Floats
    cut: Flags
    before: Ints
    after: Ints
    length_before: Floats
    place: Ints

    @staticmethod
    def of(recording: Recording, state: int, step: float) -> "Visits":
        place = np.flatnonzero(recording.state == state)
        cut = recording.cut[place]
        return Visits(
            length=rounded(recording.duration[place], step) - 0.5 * step * cut,
            cut=cut,
            before=np.where(recording.cut[place - 1], UNSEEN, recording.state[place - 1]),
            after=np.where(cut, UNSEEN, np.roll(recording.state, -1)[place]),
            length_before=rounded(recording.duration[place - 1], step),
            place=place,
        )

    def where(self, chosen: Flags) -> "Visits":
        return Visits(*(column[chosen] for column in vars(self).values()))

    def survival(self, times: Floats) -> tuple[Floats, Floats]:
        """The Kaplan-Meier probability of outlasting each time, and Greenwood's standard error."""
        ends, ended = np.unique(self.length[~self.cut], return_counts=True)
        at_risk = len(self.length) - np.searchsorted(np.sort(self.length), ends).astype(np.float64)
        passed = np.searchsorted(ends, times, side="right")
        survival = np.r_[1, np.cumprod(1 - ended / at_risk)][passed]
        variance = np.r_[0, np.cumsum(ended / at_risk / np.maximum(at_risk - ended, 1))][passed]
        return survival, survival * np.sqrt(variance)

    def pairs(self, before: Ints, after: Ints) -> Floats:
        """How many visits lie between each of the states ``before`` and each of those ``after``."""
        seen = np.isin(self.before, before) & np.isin(self.after, after)
        counts = np.zeros((len(before), len(after)))
        places = before.searchsorted(self.before[seen]), after.searchsorted(self.after[seen])
        np.add.at(counts, places, 1)
        return counts


@dataclass(frozen=True, eq=False)
class ObservedState:
    """The visits to a state, as a target.

    ``mean`` is None where so many visits are cut that only a fitted distribution can estimate it.
    """

    label: Hashable
    visits: Visits
    step: float
    mean: float | None
    asked: Tolerances

    @cached_property
    def sources(self) -> Ints:
        return np.unique(self.visits.before[self.visits.before != UNSEEN])

    @cached_property
    def targets(self) -> Ints:
        return np.unique(self.visits.after[self.visits.after != UNSEEN])

    @cached_property
    def jumps(self) -> Floats:
        """The probability of each target."""
        counts = np.bincount(self.visits.after[self.visits.after != UNSEEN])[self.targets]
        return counts / counts.sum()

    @cached_property
    def pairs(self) -> Floats:
        return self.visits.pairs(self.sources, self.targets)

    @cached_property
    def memory(self) -> Floats:
        """The probability of each target given each source."""
        return self.pairs / np.maximum(self.pairs.sum(1, keepdims=True), 1)

    @cached_property
    def frequent_sources(self) -> Ints:
        """The rows of ``memory`` that rest on enough visits to be checked."""
        return np.flatnonzero(self.pairs.sum(1) >= FEWEST_PAIRS)

    @cached_property
    def whole(self) -> Floats:
        """The lengths of the visits that were seen to end, sorted."""
        return np.sort(self.visits.length[~self.visits.cut])

    def quantiles(self, levels: Floats) -> Floats:
        return np.unique(self.whole[np.round(levels * (len(self.whole) - 1)).astype(int)])

    @cached_property
    def times(self) -> Floats:
        """Where distributions are compared: either side of the data's values, on its own grid."""
        values = self.quantiles(np.r_[np.linspace(0, 1, 500), 1 - np.geomspace(1e-5, 0.01, 40)])
        sides = np.array([-0.5, 0.5])
        if not self.step:
            return np.unique(values[:, None] + 1e-6 * values[:, None] * sides)
        # In whole steps, rounding cannot part the time after one value from that before the next.
        steps = np.unique(np.round(values / self.step)[:, None] + sides)
        return steps[steps > 1] * self.step

    @cached_property
    def survival(self) -> Floats:
        return self.visits.survival(self.times)[0]

    @cached_property
    def variation(self) -> float:
        """The coefficient of variation; at least 1 where the visits are too few to tell."""
        return max(float(self.whole.std() / self.whole.mean()), float(len(self.whole) < 30))

    @cached_property
    def jumps_allowed(self) -> Floats:
        smoothed = (self.jumps * len(self.whole) + 1) / (len(self.whole) + 2)
        se = np.sqrt(smoothed * (1 - smoothed) / len(self.whole)) * (len(self.targets) > 1)
        return np.maximum(self.asked.probability, se)

    @cached_property
    def memory_allowed(self) -> Floats:
        pairs = self.pairs.sum(1, keepdims=True)
        variance = self.memory * (1 - self.memory) / np.maximum(pairs, 1) * (pairs >= FEWEST_PAIRS)
        return np.maximum(self.asked.memory, 2.5 * np.sqrt(variance))

    @cached_property
    def allowed(self) -> Tolerances:
        """The tolerances, widened to the data's own sampling error; the widest, where they vary.

        A fit reproduces means and jump probabilities, so one standard error is enough for them.
        It must not chase the others, which get what chance seldom exceeds.
        """
        n = len(self.whole)
        errors = (
            1.36 * max(n**-0.5, 2 * self.visits.survival(self.times)[1].max()),
            self.variation / np.sqrt(n),
            self.jumps_allowed.max(),
            self.memory_allowed.max(initial=0),
        )
        return Tolerances(*np.maximum(self.asked, errors).tolist())

    def notes(self) -> list[str]:
        """What the user should know of how this state was treated."""
        names = ("{:.3f} in distance", "{:.1%} in the mean", "{:.3f} in a jump", "{:.3f} in memory")
        tolerances = zip(names, self.allowed, self.asked, strict=True)
        wider = [name.format(allowed) for name, allowed, asked in tolerances if allowed > asked]
        notes = []
        if wider:
            notes.append(
                f"With {len(self.whole):,} complete visits to {self.label!r}, its tolerances are "
                f"widened to the data's sampling error: {', '.join(wider)}."
            )
        if self.mean is None:
            notes.append(
                f"{self.visits.cut.mean():.0%} of the visits to {self.label!r} are cut, so its "
                "mean is that of the fitted distribution."
            )
            if (self.visits.cut & (self.visits.after != UNSEEN)).any():
                notes[-1] += " Those that open a record differ, and their lengths are left out."
        return notes


def observe_states(
    recording: Recording, step: float, asked: Tolerances
) -> dict[int, ObservedState]:
    """Each state that is seen to be left, by its place in the recording's states."""
    found = {}
    for state, label in enumerate(recording.states):
        visits = Visits.of(recording, state, step)
        if visits.cut.all():
            continue
        time = recording.duration[visits.place].sum() - recording.sampled * step * visits.cut.sum()
        seen = ObservedState(label, visits, step, float(time / (~visits.cut).sum()), asked)
        if _first_visits_differ(seen):
            first = visits.before == UNSEEN
            visits = replace(visits, length=visits.length * ~first, cut=visits.cut | first)
        mean = seen.mean if visits.cut.mean() <= _FEW else None
        found[state] = replace(seen, visits=visits, mean=mean)
    return found


def _first_visits_differ(seen: ObservedState) -> bool:
    """Whether the visits that open a record are many, and look like remnants of longer ones."""
    first = seen.visits.before == UNSEEN
    if first.mean() <= 2 * _FEW or (~first & ~seen.visits.cut).sum() < 30:
        return False
    opening, opening_se = seen.visits.where(first).survival(seen.times)
    later, later_se = seen.visits.where(~first).survival(seen.times)
    se = max(np.hypot(opening_se, later_se).max(), 0.5 / first.sum() ** 0.5)
    return bool(abs(opening - later).max() > 3.3 * se)
