"""From starts, ends and durations to bouts in order, with the holes between them."""

import numpy as np
import pandas as pd

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.stays import Flags
from noisynet_core._reading.cells.names import SECONDS
from noisynet_core._reading.columns import times
from noisynet_core._reading.columns.roles import BOUT_TIMES, Roles
from noisynet_core._reading.layouts import samples
from noisynet_core._reading.options import Options


def in_order(
    roles: Roles, gaps: Flags, options: Options, notes: list[str]
) -> tuple[Ints, Floats, Flags, str | None]:
    """The order of the rows; in that order, their lengths and whether a hole follows; the unit."""
    read = {role: roles.moments(role, options) for role in BOUT_TIMES if roles.has(role)}
    first = next(iter(read.values()))
    notes += first.doubts() if options.step is None else []
    unit = next((found.unit for found in read.values() if found.unit), None)
    when = {role: found.values for role, found in read.items()}
    for role, found in read.items():
        if found.unit in SECONDS and unit in SECONDS:
            when[role] = found.values * (SECONDS[found.unit] / SECONDS[unit])
    if "start" in when and "end" in when:
        when = {"start": when["start"], "duration": _lengths(when, read["end"].form, roles, notes)}
    elif len(when) == 2 and first.form != "number" and read["duration"].unit not in SECONDS:
        _to_seconds(first.values, when, notes)
    _check(when, read, gaps, roles, notes)
    for role in when.keys() - {"duration"}:
        if read[role].form == "clock":
            lasts = when.get("duration") if role == "start" else None
            when[role] = times.over_midnight(when[role], roles.record, lasts)
    if "duration" not in when:
        return *_between_changes(when, roles, notes), unit
    length = when["duration"]
    if len(when) == 1:
        order, cut, *_ = samples.in_order(roles, options, notes)
        return order, length[order], cut, unit
    start = when["start"] if "start" in when else when["end"] - length
    return *_end_to_end(start, length, roles, notes), unit


def _lengths(when: dict[str, Floats], form: str, roles: Roles, notes: list[str]) -> Floats:
    """From start to end. Any durations must agree, up to their unit, rounding and one step."""
    start, end, column = when["start"], when["end"], roles.found["end"]
    length = end - start
    if form == "clock":
        length %= times.DAY
        for i in np.flatnonzero((length > times.DAY / 2) & (end < start % times.DAY))[:1]:
            notes.append(f"{DOUBT}{column.at(i)} was read as a time on the next day.")
    for i in np.flatnonzero(length < 0)[:1]:
        raise ValueError(f"{column.at(i)} is an end that comes before its start")
    length = times.tidy(length, np.nan_to_num(np.maximum(start, end)))
    stated = when.get("duration", length)
    if "duration" in when and (known := (stated > 0) & (length > 0)).any():
        ratio = np.median(length[known] / stated[known])
        miss = np.abs(stated * ratio - length) - ratio * _last_place(stated[known])
        for i in np.flatnonzero(miss > 0.02 * length + _last_place(length[known]))[:1]:
            where = roles.found["duration"].at(i)
            notes.append(f"{DOUBT}{where} is not the time from start to end, which was used.")
    return length


def _to_seconds(clock: Floats, when: dict[str, Floats], notes: list[str]) -> None:
    """Durations beside a clock are in the unit that makes uneven bouts meet."""
    length = when["duration"][:-1] if "start" in when else when["duration"][1:]
    ratios = pd.Series(np.diff(clock)).div(length).round(3)
    for unit in ratios.mode()[:1]:
        if 0 < unit != 1 and length[ratios == unit].std() > 0 and (ratios == unit).mean() > 0.6:
            when["duration"] = when["duration"] * unit
            notes.append(f"By the clock, the durations count steps of {unit:g} s.")


def _check(
    when: dict[str, Floats], read: dict[str, times.Times], gaps: Flags, roles: Roles,
    notes: list[str],
) -> None:  # fmt: skip
    """Refuse what is no time. A gap needs no length, nor does the last bout of a record."""
    for role, values in when.items():
        unread, column, wanted = np.isnan(values), roles.found.get(role), "a time"
        if role == "duration" and "start" in read and "end" in read:
            column = roles.found["end"]
        elif role == "duration":
            unread, wanted = unread | (values < 0) | (read[role].form == "date"), "a length of time"
        assert column
        if role == "duration" and unread.any():
            last = ~pd.Series(roles.record).duplicated(keep="last").to_numpy()
            still_open = last & column.values.isin(["", "NA", None, np.nan, pd.NaT]).to_numpy()
            for i in np.flatnonzero(still_open)[:1]:
                notes.append(f"{DOUBT}{column.line(i)}: a last bout with no end adds no time.")
            when[role], unread = np.where(unread, 0, values), unread & ~gaps & ~still_open
        if unread.any():
            raise ValueError(f"{column.at(unread.argmax())} in {column} is not {wanted}")


def _last_place(values: Floats) -> float:
    """The size of the last decimal place in use."""
    some = values[:10_000]
    places = (n for n in range(7) if np.allclose(some, some.round(n), rtol=1e-14, atol=1e-9))
    return 10.0 ** -next(places, 7)


def _between_changes(
    when: dict[str, Floats], roles: Roles, notes: list[str]
) -> tuple[Ints, Floats, Flags]:
    """With starts alone or ends alone, each bout reaches to its neighbour."""
    ((role, moments),) = when.items()
    order, column = np.lexsort((moments, roles.record)), roles.found[role]
    same = np.diff(roles.record[order]) == 0
    length = np.where(same, times.tidy(np.diff(moments[order]), moments), 0)
    for i in np.flatnonzero(same & (length == 0))[:1]:
        raise ValueError(
            f"{column.at(order[i + 1])} is also the {role} of {column.line(order[i])}; "
            + roles.record_hint(column)
        )
    first, last = np.r_[True, ~same], np.r_[~same, True]
    if role == "start":
        notes.append("Each bout lasts until the next starts; the last of a record adds no time.")
        return order, np.r_[length, 0], last
    if 0 < moments[order][first].min() <= moments[order][first].max() <= 10 * length.max(initial=0):
        notes.append("Each bout starts where the one before ends, and the first at time 0.")
        return order, np.where(first, moments[order], np.r_[0, length]), last
    notes.append(f"{DOUBT}the first bout of each record has no start, so it was left out.")
    return order[~first], length[same], last[~first]


def _end_to_end(
    start: Floats, length: Floats, roles: Roles, notes: list[str]
) -> tuple[Ints, Floats, Flags]:
    """Bouts in order. A hole between two cuts the first, and an overlap is refused."""
    column, *others = (roles.found[role] for role in BOUT_TIMES if roles.has(role))
    order = np.lexsort((length, start, roles.record))
    start, length, record = start[order], length[order], roles.record[order]
    holes = (np.diff(start) - length[:-1])[np.diff(record) == 0]
    frame = holes.min() if len(holes) > 1 and roles.has("start") and roles.has("end") else 0
    if frame >= 1 and np.mean(holes == frame) > 0.5 and not (length % frame).any():
        length = length + frame  # each end names the last frame or day of its bout
        notes.append(
            f"{DOUBT}each bout starts {frame:g} after the one before ends, so that time was read "
            "as part of it."
        )
    if not length.any():
        raise ValueError("no bout takes any time; each must end after it starts")
    lasting = np.flatnonzero(length > 0)  # an instant may fall inside a bout
    before, after = lasting[:-1], lasting[1:]
    holes = times.tidy(start[after] - start[before] - length[before], start)
    holes[record[after] != record[before]] = np.nan
    typical, place = np.median(length[lasting]), max(_last_place(start), _last_place(length))
    rounding = max(min(1.01 * place * (place < 1), 0.05 * typical), 1e-5 * typical)
    for i in np.flatnonzero(holes < -rounding)[:1]:
        raise ValueError(
            f"{column.line(order[after[i]])}: this bout overlaps that of "
            f"{column.line(order[before[i]])} by {-holes[i]:g}. Correct it; or, "
            + roles.record_hint(column, order[before[i]], order[after[i]])
        )
    wide = np.flatnonzero(holes > rounding)
    if 1 < len(wide) == np.isfinite(holes).sum() and not roles.has("target"):
        raise ValueError(
            f"{column.line(order[after[0]])}: no bout starts where the one before ends, so no jump "
            "is seen. If each lasts until the next starts, use "
            + option(ignore=[other.handle for other in others])
        )
    for i in wide[:1]:
        notes.append(
            f"{DOUBT}{column.line(order[after[i]])} starts {holes[i]:g} after the bout before it "
            f"ends; nothing is counted across such holes ({len(wide):,} in all)."
        )
    cut = np.zeros(len(order), bool)
    cut[before[wide]] = True
    ends = np.flatnonzero(np.r_[np.diff(record) != 0, True] & (length == 0))
    for i in ends[(ends > 0) & (record[ends - 1] == record[ends])]:  # as death ends a record
        cut[i - 1] = abs(start[i] - start[i - 1] - length[i - 1]) > rounding
    return order, length, cut
