"""Bursts of long or short visits that a recording has, and its network lacks.

Each record is cut into blocks of equal length. Bursts make the blocks' mean ranks vary more than
the network's do. So does a trend, which a user may want to test for, and which is taken off first.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.recording import Recording
from noisynet_core._design.phases.grid import rounded

_BLOCKS = (10, 30, 100, 300, 1000, 3000)  # visits in a block
_LONGEST_IN_NETWORK = 100  # by then the phases have mixed, and longer blocks would only be fewer
_FEWEST_VISITS = 50  # to a state, for it to be judged by itself
_POWERS = (1, 2)  # of the position in a record, which make up a smooth trend
_FEWEST_FREE = 3  # degrees of freedom
_FALSE_ALARMS = 0.03  # shared among comparisons that overlap, so the true rate is lower
_HARMLESS = 1.25  # a ratio of variances that errors inside the tolerances can give


class Bursts(NamedTuple):
    """Over blocks of ``block`` visits, the data's variance is ``ratio`` times the network's.

    ``states`` holds the label of one state, or the labels of all of them.
    """

    states: tuple[Hashable, ...]
    block: int
    ratio: float
    p_value: float


class _Ranks(NamedTuple):
    """Complete visits, each with its rank in its state, scaled to mean 0 and variance 1.

    ``position`` runs from 0 to 1 through a visit's record, which holds ``size`` visits.
    """

    rank: Floats
    record: Ints
    position: Floats
    size: Ints


def unmatched_bursts(recording: Recording, runs: Sequence[Recording], step: float) -> Bursts | None:
    """The clearest excess of the recording's variance over that of the network's ``runs``."""
    ours, theirs = _ranks_by_state(runs, step), _ranks_by_state([recording], step)
    shared = [label for label in theirs if label in ours]
    groups: list[tuple[Hashable, ...]] = [(label,) for label in shared]
    if len(shared) > 1:  # a burst that slows every state shows best in all of them together
        groups.append(tuple(shared))
    found = [
        each
        for group in groups
        for each in _compare(group, *(_joined([by[k] for k in group]) for by in (theirs, ours)))
    ]
    clear = [
        each
        for each in found
        if each.ratio > _HARMLESS and each.p_value < _FALSE_ALARMS / len(found)
    ]
    return min(clear, key=lambda each: (each.p_value, -each.ratio), default=None)


def _compare(states: tuple[Hashable, ...], data: _Ranks, network: _Ranks) -> Iterator[Bursts]:
    """An F test for each length of block that both samples hold often enough."""
    expected, network_free = 0.0, 0
    for block in _BLOCKS:
        variance, free = _block_variance(data, block)
        if block <= _LONGEST_IN_NETWORK:
            expected, network_free = _block_variance(network, block)
        if min(free, network_free) < _FEWEST_FREE or not expected:
            return
        ratio = variance / expected
        yield Bursts(states, block, ratio, float(stats.f.sf(ratio, free, network_free)))


def _block_variance(visits: _Ranks, block: int) -> tuple[float, int]:
    """The variance of the blocks' mean ranks, and its degrees of freedom.

    It is taken about each record's own level and a smooth trend that all the records share, and is
    1 for independent visits.
    """
    parts = np.round(visits.size / block)
    part = (visits.position * parts).astype(np.int64)
    _, first, index, count = np.unique(
        visits.record * (part.max() + 1) + part,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    record = np.unique(visits.record[first], return_inverse=True)[1]

    def departures(values: Floats) -> Floats:
        sums = np.bincount(index, values)
        level = np.bincount(record, sums) / np.bincount(record, count)
        return (sums - count * level[record]) / np.sqrt(count)

    means = departures(visits.rank)
    trend = np.column_stack([departures(visits.position**power) for power in _POWERS])
    free = len(count) - (record.max() + 1) - trend.shape[1]
    residuals = means - trend @ np.linalg.lstsq(trend, means, rcond=None)[0]
    return float(residuals @ residuals / max(free, 1)), int(free)


def _ranks_by_state(recordings: Sequence[Recording], step: float) -> dict[Hashable, _Ranks]:
    """The states that are visited often enough, and whose residence times vary."""
    pieces: dict[Hashable, list[_Ranks]] = {}
    records = 0
    for recording in recordings:
        record = recording.record
        size = np.bincount(record)[record]
        position = (np.arange(len(record)) - np.searchsorted(record, record)) / size
        for state, label in enumerate(recording.states):
            own = np.flatnonzero((recording.state == state) & ~recording.cut)
            lengths = rounded(recording.duration[own], step)
            if len(own) >= _FEWEST_VISITS and np.ptp(lengths):
                ranks = stats.rankdata(lengths)
                ranks = (ranks - ranks.mean()) / ranks.std()
                piece = _Ranks(ranks, records + record[own], position[own], size[own])
                pieces.setdefault(label, []).append(piece)
        records += len(recording.records)
    return {label: _joined(each) for label, each in pieces.items()}


def _joined(pieces: list[_Ranks]) -> _Ranks:
    return _Ranks(*map(np.concatenate, zip(*pieces, strict=True)))
