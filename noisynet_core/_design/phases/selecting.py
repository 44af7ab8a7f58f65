"""Choosing a state's phases: add one at a time, while the data are both missed and ask for it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from noisynet_core._base.checks import Floats
from noisynet_core._design.phases.laws import SHAPES
from noisynet_core._design.phases.maximising import maximise
from noisynet_core._design.phases.mixture import Likelihood, Mixture, normalised
from noisynet_core._design.phases.observed import FEWEST_PAIRS, Observed, Tolerances

MOST_NODES = 10  # a state
_AIM = 0.6  # of a tolerance; the rest is left for the network and its verification
_NEAR = 0.75  # of a tolerance; a worse fit is likely to fail
_SCREENING, _POLISHING = 30, 300  # evaluations of the likelihood


@dataclass(frozen=True, eq=False)
class Choice:
    """A fit, with its misses in distance and in memory."""

    phases: Mixture
    log_likelihood: float
    misses: Floats

    @property
    def nodes(self) -> int:
        return int(self.phases.series.sum())

    def miss(self, tolerances: Tolerances) -> float:
        return float((self.misses / [tolerances.distance, tolerances.memory]).max())


@dataclass(frozen=True, eq=False)
class Chooser:
    """``fan`` is the effective number of edges to each target, and ``price`` that of noise."""

    likelihood: Likelihood
    fan: Floats
    price: float

    def best(self, starts: Iterable[Mixture]) -> Choice:
        """The best fit to be had from these starts."""
        for rounds in (_SCREENING, _POLISHING):
            fits = [
                maximise(self.likelihood, _fanned(s, self.fan), self.price, rounds) for s in starts
            ]
            fits.sort(key=lambda fit: -fit.score)
            starts = [fit.phases for fit in fits[:3]]
        seen = self.likelihood.seen
        phases = _calibrated(_pruned(fits[0].phases, seen), seen)
        phases = phases.take(np.argsort(phases.mean))
        return Choice(phases, fits[0].log_likelihood, misses(phases, seen))

    def fewest(self, most: int) -> tuple[Choice, str]:
        """The fit with the fewest nodes that will do, and why they are needed.

        A node is added if a likelihood-ratio test at 0.1% asks for it, or if it helps a fit that is
        in danger of missing even the widened tolerances.
        """
        seen, one = self.likelihood.seen, np.ones(1, np.int64)
        mean, entry = np.array([seen.mean or seen.whole.mean()]), np.ones((len(seen.sources), 1))
        starts = [
            Mixture(mean, SHAPES[[k]], one, one, entry, seen.jumps[None]) for k in (9, 45, 58)
        ]
        path = [grown := self.best(starts)]
        clear = stats.chi2.isf(1e-3, len(seen.sources) + len(seen.targets) + 1) / 2
        while path[-1].miss(seen.asked) > _AIM and grown.nodes < min(most, path[-1].nodes + 2):
            last, grown = path[-1], self.best(_grown(grown.phases, seen))
            failing = last.miss(seen.allowed) > _NEAR
            wanted = grown.log_likelihood - last.log_likelihood > clear
            if not (failing or wanted):
                break
            # A node that leaves the worst miss as it was may still have mended one of several.
            if grown.miss(seen.asked) < 0.93 * last.miss(seen.asked) or (failing and wanted):
                path.append(grown)
        enough = max(_AIM, 1.07 * min(choice.miss(seen.asked) for choice in path))
        while len(path) > 1 and min(c.miss(seen.asked) for c in path[:-1]) <= enough:
            path.pop()
        return path[-1], _reason(path, seen.asked)

    def quieter(self, choice: Choice, *, grow: bool) -> Choice:
        """The fit again at this price, with a node more if ``grow``; unless that is no better."""
        seen = self.likelihood.seen
        other = self.best(_grown(choice.phases, seen) if grow else [choice.phases])
        gain = choice.phases.scaled("noise").sum() / other.phases.scaled("noise").sum()
        sound = other.miss(seen.asked) <= max(_AIM, 1.03 * choice.miss(seen.asked))
        return other if sound and (gain > 2.5 or not grow) else choice


def refitted(phases: Mixture, seen: Observed, price: float, *, reshape: bool) -> Mixture:
    """The same phases in the same order, fitted again."""
    fit = maximise(Likelihood(seen), phases, price, _POLISHING, reshape=reshape)
    return _calibrated(_pruned(fit.phases, seen), seen)


def misses(phases: Mixture, seen: Observed) -> Floats:
    """The Kolmogorov-Smirnov distance, and the worst miss given the previous state."""
    survival = seen.inflow @ phases.entry @ phases.survival(seen.times)
    memory = abs(phases.entry @ phases.exit - seen.memory)[seen.pairs.sum(1) >= FEWEST_PAIRS]
    return np.array([abs(survival - seen.survival).max(), memory.max(initial=0)])


def _reason(path: list[Choice], asked: Tolerances) -> str:
    if len(path) == 1:
        good = path[0].miss(asked) <= _AIM
        return "one node fits" if good else "more nodes fit no better than chance would"
    names = ("a distance of {:.3f}", "a miss of {:.3f} in memory")

    def left_by(choice: Choice) -> str:
        faults = zip(names, choice.misses, (asked.distance, asked.memory), strict=True)
        left = " and ".join(name.format(miss) for name, miss, aim in faults if miss > _AIM * aim)
        return f"{choice.nodes} node{'s' * (choice.nodes > 1)} would leave {left}"

    return "; ".join(map(left_by, dict.fromkeys([path[0], path[-2]])))


def _fanned(phases: Mixture, fan: Floats) -> Mixture:
    exits = 1 / (phases.exit**2 / fan).sum(1)
    return replace(phases, exits=2 ** np.round(np.log2(exits).clip(0, 4)).astype(np.int64))


def _grown(phases: Mixture, seen: Observed) -> Iterator[Mixture]:
    """Starts with one node more: a phase split by length or by source, or lengthened in series."""
    k = len(phases.mean)
    excess = (seen.memory - phases.entry @ phases.exit) * np.sqrt(seen.pairs.sum(1))[:, None]
    source = np.abs(excess).max(1).argmax()
    for phase in range(k):
        split = phases.take(np.r_[:k, phase])
        lag = np.exp(phases.shape[phase])
        mean, shape = split.mean.copy(), split.shape.copy()
        mean[[phase, k]] *= np.exp(np.array([-0.8, 0.6]) * (0.9 - lag))
        shape[[phase, k]] = np.log(0.15 + 0.85 * lag)
        yield replace(split, mean=mean, shape=shape)
        if seen.pairs[source].sum() >= FEWEST_PAIRS and phases.entry[source, phase] > 0.15:
            entry, exit = split.entry.copy(), split.exit.copy()
            own = np.where(np.arange(len(entry)) == source, 1.8, 0.2)
            entry[:, [phase, k]] *= np.column_stack([2 - own, own])
            exit[k] = seen.memory[source]
            yield replace(split, entry=entry, exit=exit)
        if lag > 0.1 and phases.series[phase] < 4:
            longer = np.arange(k) == phase
            yield replace(phases, series=phases.series + longer, shape=phases.shape - 0.4 * longer)
    longest, shortest = int(phases.mean.argmax()), int(phases.mean.argmin())
    for phase, factor, lag in ((longest, 3, 0.2), (shortest, 0.3, 0.2), (shortest, 0.06, 0.6)):
        split = phases.take(np.r_[:k, phase])  # a small phase beyond either end
        entry = normalised(split.entry * np.r_[np.ones(k), 0.2])
        mean = np.r_[phases.mean, factor * phases.mean[phase]]
        shape = np.r_[phases.shape.clip(np.log(0.08)), np.log(lag)]
        yield replace(split, mean=mean, shape=shape, entry=entry)


def _pruned(phases: Mixture, seen: Observed) -> Mixture:
    """Without the entries and exits that not one of the recording's stays would take."""

    def kept(counts: Floats) -> Floats:
        largest = (counts == counts.max(0)) | (counts == counts.max(1, keepdims=True))
        return normalised(counts * (largest | (counts > 0.7)))

    entries = len(seen.stays.length) * seen.inflow[:, None] * phases.entry
    exits = entries.sum(0)[:, None] * phases.exit
    return replace(phases, entry=kept(entries), exit=kept(exits))


def _calibrated(phases: Mixture, seen: Observed) -> Mixture:
    """With the data's own jump probabilities and mean, which the fit has only nearly."""
    share, exit, mean = seen.inflow @ phases.entry, phases.exit, phases.mean
    for _ in range(50):
        exit = normalised(exit * seen.jumps / (share @ exit))
        if seen.mean:  # by stretching mostly the longest phases, where the distance feels it least
            mean = mean * (seen.mean / (share @ mean)) ** np.sqrt(mean / mean.max())
    return replace(phases, exit=exit, mean=mean)
