"""One state's hidden phases, and their likelihood.

A stay picks one phase, with odds that depend on the state before it. The phase sets the law of
the stay's length and the odds of the next state. Given the order of the states, the stays are then
independent, so each state is fitted alone:

    P(a < length ≤ b, next t | previous s) = Σₖ entry[s, k] (Sₖ(a) - Sₖ(b)) exit[k, t].

A cut stay has b = ∞ and no t. Lengths are grouped into some 50 intervals, which respect the grid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._design.phases.laws import LEVELS, SHAPES, Family, family, warped
from noisynet_core._design.phases.observed import UNSEEN, Observed, Stays


@dataclass(frozen=True, eq=False)
class Mixture:
    """A state's phases, which lie side by side. Each is one node, or ``series`` in a row."""

    mean: Floats
    shape: Floats
    series: Ints
    exits: Ints  # how many edges in effect compete to end it
    entry: Floats
    exit: Floats
    warps: Floats | None = None  # once the nodes' real laws have been measured

    @cached_property
    def families(self) -> list[Family]:
        plain = list(map(family, self.exits.tolist(), self.series.tolist()))
        return plain if self.warps is None else list(map(warped, plain, self.warps))

    def scaled(self, name: str) -> Floats:
        """Each phase's ``nu``, ``noise`` or ``sensitivity``, in the recording's unit of time."""
        pairs = zip(self.shape, self.families, strict=True)
        values = np.array([np.interp(shape, SHAPES, getattr(laws, name)) for shape, laws in pairs])
        return values * self.mean ** {"nu": -1, "noise": -2, "sensitivity": 1}[name]

    def survival(self, times: Floats) -> Floats:
        """Each phase's chance of outlasting each time."""
        tables = np.array([laws.log_times for laws in self.families])
        return tabulated_survival(tables, np.log(self.mean), self.shape, np.log(times))[0]

    def take(self, phases: Ints) -> "Mixture":
        """These phases, in this order. One that is taken twice is shared equally."""
        entry = self.entry[:, phases] / np.bincount(phases)[phases]
        mean, shape, exit = self.mean[phases], self.shape[phases], self.exit[phases]
        return Mixture(mean, shape, self.series[phases], self.exits[phases], entry, exit)


def normalised(rows: Floats) -> Floats:
    return rows / np.maximum(rows.sum(-1, keepdims=True), 1e-300)


def between(shape: Floats) -> tuple[Ints, Floats]:
    """The tabulated shape below each, and how far it is to the next."""
    place = (shape - SHAPES[0]) / (SHAPES[1] - SHAPES[0])
    below = np.clip(place.astype(np.int64), 0, len(SHAPES) - 2)
    return below, place - below


def tabulated_survival(
    tables: Floats, log_mean: Floats, shape: Floats, log_times: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each phase's survival at each time, and its derivatives by the log mean and by the shape."""
    phase, (below, part) = np.arange(len(shape)), between(shape)
    change = tables[phase, below + 1] - tables[phase, below]
    rows = tables[phase, below] + part[:, None] * change
    x, apart = log_times - log_mean[:, None], 1000.0 * phase[:, None]
    inside = np.clip(x, rows[:, :1], rows[:, -1:] - 1e-9)
    at = np.searchsorted((rows + apart).ravel(), inside + apart, side="right") - 1
    rows, change = rows.ravel(), change.ravel()
    width = rows[at + 1] - rows[at]
    along, rise = (inside - rows[at]) / width, LEVELS[1] - LEVELS[0]
    hazard = np.exp(LEVELS[at % len(LEVELS)] + along * rise) * (x >= inside)
    survival = np.exp(-hazard)
    by_mean = survival * hazard * rise / width
    moved = (change[at] + along * (change[at + 1] - change[at])) / (SHAPES[1] - SHAPES[0])
    return survival, by_mean, by_mean * moved


def _edges(seen: Observed) -> Floats:
    """The intervals' ends. The first spans the tolerance, as no node gives the very least stays."""
    least = min(0.3, seen.allowed.distance)
    low, high = seen.quantiles(np.array([least, 0.998]))[[0, -1]]
    levels = np.r_[np.linspace(least, 0.97, 32), 0.98, 0.99, 0.995]
    edges = np.r_[seen.quantiles(levels), np.geomspace(low, high, 14)]
    values, counts = np.unique(seen.whole, return_counts=True)
    ties = values[(counts > 0.04 * len(seen.whole)) & (counts > 2)]
    if not seen.step:
        return np.unique(np.r_[edges * (1 + 1e-6), 0.98 * ties])
    steps = np.unique(np.round(np.r_[edges, ties - seen.step] / seen.step))
    return (steps[steps > 0] + 0.5) * seen.step


class Likelihood:
    """The stays of one state, counted by source, interval and target."""

    def __init__(self, seen: Observed, stays: Stays | None = None) -> None:
        stays = stays or seen.stays
        self.seen, self.edges = seen, _edges(seen)
        ends = np.r_[0, self.edges]
        nearest = np.searchsorted((ends[1:] + ends[:-1]) / 2, stays.length)
        low = np.where(stays.cut, nearest, np.searchsorted(self.edges, stays.length))
        high = np.where(stays.cut, len(ends), low + 1)
        columns = (_place(stays.before, seen.sources), low, high, _place(stays.after, seen.targets))
        cells, self.cell, self.count = np.unique(
            np.array(columns), axis=1, return_inverse=True, return_counts=True
        )
        self.source, self.low, self.high, self.target = cells
        self.n = len(stays.length)

    def parts(self, survival: Floats, entry: Floats, exit: Floats) -> tuple[Floats, ...]:
        """For each cell and phase, the chance of the entry, of the length, and of the exit."""
        entry = np.vstack([entry, self.seen.inflow @ entry])
        exit = np.vstack([exit.T, np.ones(len(exit))])
        return entry[self.source], self.within(survival, 1.0), exit[self.target]

    def within(self, values: Floats, at_zero: float) -> Floats:
        """For each cell and phase, the fall across its interval in values given at the edges."""
        padded = np.zeros((len(self.edges) + 2, len(values)))
        padded[0], padded[1:-1] = at_zero, values.T
        return padded[self.low] - padded[self.high]

    def of_cells(self, survival: Floats, entry: Floats, exit: Floats) -> Floats:
        """Each cell's probability, given the phases' survival at the edges."""
        return np.prod(self.parts(survival, entry, exit), axis=0).sum(1)


def _place(states: Ints, known: Ints) -> Ints:
    """Each state's place among the known ones; one past the end if it is not there."""
    return np.where(
        np.isin(states, known) & (states != UNSEEN), np.searchsorted(known, states), len(known)
    )
