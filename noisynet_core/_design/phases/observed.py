"""What a recording says of each state, and how closely it says it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.stays import Flags

UNSEEN = -1
FEWEST_PAIRS = 200  # for a probability given the previous state to be checked
_FEW = 0.04  # a share of cut stays, or of first stays, that can be ignored in a mean


class Tolerances(NamedTuple):
    distance: float
    residence: float
    probability: float
    memory: float


def find_step(recording: Recording) -> float:
    """The grid on which the stays were scored, or 0 for none. It allows for rounded durations."""
    if recording.step:
        return recording.step
    lengths = recording.duration[~recording.cut]
    values = np.unique(lengths.astype(np.float32)).astype(np.float64)
    gaps = np.diff(values)
    if not 3 <= len(values) < 0.9 * len(lengths) or gaps.max() < 1e-4 * values[0]:
        return 0.0
    for step in np.unique(np.r_[values[0], gaps[:200]])[::-1]:
        for k in range(len(values).bit_length() + 1):  # each round sharpens it for longer stays
            counts = np.maximum(np.round(values[: 2**k] / step), 1)
            step = (counts @ values[: 2**k]) / (counts @ counts)
        if len(values) <= 3 * len(np.unique(counts)) and abs(values / step - counts).max() < 0.08:
            return float(f"{step:.6g}")
    return 0.0


@dataclass(frozen=True, eq=False)
class Stays:
    """One state's stays, with the states before and after each. A cut stay outlasts its length."""

    length: Floats
    cut: Flags
    before: Ints
    after: Ints

    @staticmethod
    def of(recording: Recording, state: int, step: float, among: Flags | bool = True) -> "Stays":
        at = np.flatnonzero((recording.state == state) & among)
        length, cut = recording.duration[at], recording.cut[at]
        if step:
            length = (np.maximum(np.round(length / step), 1) - 0.5 * cut) * step
        before = np.where(recording.cut[at - 1], UNSEEN, recording.state[at - 1])
        return Stays(length, cut, before, np.where(cut, UNSEEN, np.roll(recording.state, -1)[at]))

    def survival(self, times: Floats, among: Flags | bool = True) -> tuple[Floats, Floats]:
        """The Kaplan-Meier chance of outlasting each time, and Greenwood's standard error."""
        ends, ended = np.unique(self.length[~self.cut & among], return_counts=True)
        lengths = np.sort(self.length[np.broadcast_to(among, self.cut.shape)])
        at_risk = len(lengths) - np.searchsorted(lengths, ends).astype(np.float64)
        passed = np.searchsorted(ends, times, side="right")
        survival = np.r_[1, np.cumprod(1 - ended / at_risk)][passed]
        variance = np.r_[0, np.cumsum(ended / at_risk / np.maximum(at_risk - ended, 1))][passed]
        return survival, survival * np.sqrt(variance)

    def pairs(self, before: Ints, after: Ints) -> Floats:
        """How many stays lie between each of the states ``before`` and each of those ``after``."""
        size = 2 + max(
            before.max(), after.max(), self.before.max(initial=0), self.after.max(initial=0)
        )
        counts = np.zeros((size, size))
        np.add.at(counts, (self.before, self.after), 1)
        return counts[before][:, after]


@dataclass(frozen=True, eq=False)
class Observed:
    """A state's stays as a target.

    ``mean`` is None where so many stays are cut that only a fitted law can estimate it. ``inflow``
    is the share of the stays that follows each of ``sources``.
    """

    label: Hashable
    stays: Stays
    step: float
    mean: float | None
    sources: Ints
    inflow: Floats
    asked: Tolerances

    @cached_property
    def targets(self) -> Ints:
        return np.unique(self.stays.after[self.stays.after != UNSEEN])

    @cached_property
    def jumps(self) -> Floats:
        counts = (self.stays.after[:, None] == self.targets).sum(0)
        return counts / counts.sum()

    @cached_property
    def pairs(self) -> Floats:
        return self.stays.pairs(self.sources, self.targets)

    @cached_property
    def memory(self) -> Floats:
        """The probability of each target given each source."""
        return self.pairs / np.maximum(self.pairs.sum(1, keepdims=True), 1)

    @cached_property
    def whole(self) -> Floats:
        """The lengths of the stays that were seen to end, in order."""
        return np.sort(self.stays.length[~self.stays.cut])

    def quantiles(self, levels: Floats) -> Floats:
        return np.unique(self.whole[np.round(levels * (len(self.whole) - 1)).astype(int)])

    @cached_property
    def times(self) -> Floats:
        """Where laws are compared: either side of the data's steps, at its own resolution."""
        values = self.quantiles(np.r_[np.linspace(0, 1, 500), 1 - np.geomspace(1e-5, 0.01, 40)])
        times = values[:, None] + (self.step or 1e-6 * values[:, None]) * np.array([-0.5, 0.5])
        return np.unique(times[times > self.step])

    @cached_property
    def survival(self) -> Floats:
        return self.stays.survival(self.times)[0]

    @cached_property
    def spread(self) -> float:
        """The standard deviation over the mean; at least 1 where too few stays tell."""
        return max(float(self.whole.std() / self.whole.mean()), float(len(self.whole) < 30))

    @cached_property
    def jumps_allowed(self) -> Floats:
        odds = (self.jumps * len(self.whole) + 1) / (len(self.whole) + 2)
        se = np.sqrt(odds * (1 - odds) / len(self.whole)) * (len(self.targets) > 1)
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
            1.36 * max(n**-0.5, 2 * self.stays.survival(self.times)[1].max()),
            self.spread / np.sqrt(n),
            self.jumps_allowed.max(),
            self.memory_allowed.max(),
        )
        return Tolerances(*np.maximum(self.asked, errors).tolist())

    def notes(self) -> list[str]:
        """What the user should know of how this state was treated."""
        names = ("{:.3f} in distance", "{:.1%} in the mean", "{:.3f} in a jump", "{:.3f} in memory")
        tolerances = zip(names, self.allowed, self.asked, strict=True)
        notes = []
        if wider := [
            name.format(allowed) for name, allowed, asked in tolerances if allowed > asked
        ]:
            notes.append(
                f"With {len(self.whole):,} whole stays in {self.label!r}, its tolerances are "
                f"widened to the data's sampling error: {', '.join(wider)}."
            )
        if self.mean is None:
            remnants = (self.stays.cut & (self.stays.after != UNSEEN)).any()
            notes.append(
                f"{self.stays.cut.mean():.0%} of the stays in {self.label!r} are cut, so its mean "
                "is that of the fitted law."
                + " Those that open a record differ, and their lengths are left out."
                * int(remnants)
            )
        return notes


def observe(
    recording: Recording, step: float, asked: Tolerances, among: Flags | bool = True
) -> dict[int, Observed]:
    """Each state that is seen to be left, by its place, using the stays that ``among`` marks."""
    found = {}
    for state, label in enumerate(recording.states):
        stays = Stays.of(recording, state, step, among)
        if stays.cut.all():
            continue
        sources, counts = np.unique(stays.before[stays.before != UNSEEN], return_counts=True)
        if not sources.size:
            sources, counts = np.array([UNSEEN]), np.ones(1, np.int64)
        time = recording.duration[(recording.state == state) & among].sum()
        mean = float(time - recording.sampled * step * stays.cut.sum()) / (~stays.cut).sum()
        seen = Observed(label, stays, step, mean, sources, counts / counts.sum(), asked)
        if _first_stays_differ(seen):
            first = stays.before == UNSEEN
            stays = replace(stays, length=stays.length * ~first, cut=stays.cut | first)
        found[state] = replace(seen, stays=stays, mean=mean if stays.cut.mean() <= _FEW else None)
    return found


def _first_stays_differ(seen: Observed) -> bool:
    """Whether the stays that open a record are many, and look like remnants of longer ones."""
    first = seen.stays.before == UNSEEN
    if first.mean() <= 2 * _FEW or (~first & ~seen.stays.cut).sum() < 30:
        return False
    (a, a_se), (b, b_se) = (seen.stays.survival(seen.times, part) for part in (first, ~first))
    return bool(abs(a - b).max() > 3.3 * max(np.hypot(a_se, b_se).max(), 0.5 / first.sum() ** 0.5))
