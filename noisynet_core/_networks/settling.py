"""Leaving out the visits that a path makes before it has remainders of its own.

A fresh start has none, so a node's first visit may be several times too long. That is as it should
be at a node which paths visit in a burst and then leave, since every burst begins so. At a node to
which they keep returning, it would bias the mean.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from noisynet_core._base.checks import Ints
from noisynet_core._chains.stays import Flags
from noisynet_core._itineraries.itinerary import Itinerary
from noisynet_core._itineraries.paths import joined, visits_of
from noisynet_core._itineraries.prediction import notes_on
from noisynet_core._networks.remainders import REMAINDER, Remainders

COPIES_WHILE_SETTLING = 6  # the memory that `settled` needs, in multiples of its result


def settled(
    remainders: Remainders,
    walk: Callable[[Ints, Ints], Itinerary],
    starts: Ints,
    quotas: Ints,
    keep_starts: bool,
) -> Itinerary:
    """The visits that ``walk(starts, quotas)`` would give, with settled ones in place of the first.

    A walk skips some visits when it first reaches a node to which it will keep returning. With
    ``keep_starts`` it skips some at once, and then more until it is back at its start. If that does
    not come soon, a fresh walk replaces it.
    """
    length = remainders.walk_length
    longer = quotas + length * (2 if keep_starts else 1)
    run, number = walk(starts, longer), np.repeat(np.arange(len(starts)), longer)
    place = np.arange(len(number)) - np.searchsorted(number, number)
    notes = notes_on(remainders.network, {j: [REMAINDER] for j in remainders.nodes.tolist()})

    def walks_at_each_node(visits: Flags) -> Ints:
        pairs = np.unique(run.source[visits] * len(starts) + number[visits])
        return np.bincount(pairs // len(starts), minlength=len(remainders.depth))

    def first_place(is_wanted: Flags) -> Ints:
        """For each walk, the place of its first wanted visit, or its length if it has none."""
        first = longer.copy()
        np.minimum.at(first, number[is_wanted], place[is_wanted])
        return first

    at_risk = np.isin(run.source, remainders.nodes)
    still = walks_at_each_node(at_risk & (place >= longer[number] - length))
    recurs = at_risk & (2 * still >= walks_at_each_node(at_risk))[run.source]
    if keep_starts and recurs.any():
        back = first_place((place >= length) & (run.source == starts[number]))
        is_late, since = back > 2 * length, place - back[number]
        parts = [visits_of(run, ~is_late[number] & (since >= 0) & (since < quotas[number]))]
        if is_late.any():
            parts.append(walk(starts[is_late], quotas[is_late]))
            notes += (
                f"{is_late.sum()} of the {len(starts)} paths did not come back to their start, so "
                "they began with no remainders, and their first visits may be far longer than on "
                "a long path. Leave start out to avoid that.",
            )
        order = np.argsort(is_late, kind="stable")  # of the walks in the parts
        run = visits_of(joined(parts), np.argsort(np.repeat(order, quotas[order]), kind="stable"))
    else:
        since = place - first_place(recurs)[number]
        is_after = since >= length
        is_kept = ((since < 0) | is_after) & (place - length * is_after < quotas[number])
        run = visits_of(replace(run, path=2 * run.path + is_after), is_kept)
    return replace(run, notes=notes)
