"""One row a bout: a state with its duration, its start, its end, or any two of them."""

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.states import GAP
from noisynet_core._chains.stays import Flags
from noisynet_core._reading import times
from noisynet_core._reading.columns import Column, Table
from noisynet_core._reading.layouts.samples import timeline
from noisynet_core._reading.names import SECONDS
from noisynet_core._reading.options import Options
from noisynet_core._reading.roles import BOUT_TIMES, Roles
from noisynet_core._reading.scores import read_states


def read(table: Table, roles: Roles, options: Options) -> Recording:
    notes = [f"Read as {len(roles.record):,} bouts.", *table.notes, *roles.notes]
    states, codes = read_states(roles.state, options, notes)
    when, unit = _times(_columns(roles, codes == GAP, options, notes), roles, notes)
    if when.keys() == {"duration"}:
        order, cut, *_ = timeline(table, roles, options, notes)
        length = when["duration"][order]
    elif len(when) == 1:
        order, length, cut = _between_changes(when, roles, notes)
    else:
        order, length, cut = _end_to_end(when, roles, notes)
    if "cut" in roles.found:
        cut = cut | _flags(roles.found["cut"])[order]
    last = np.r_[np.diff(roles.record[order]) != 0, True]
    instant = (length == 0) & ~cut & ~last & (codes[order] != GAP)
    if instant.any():
        notes.append(
            f"{DOUBT}{roles.state.at(order[instant.argmax()])} takes no time, and was left out "
            f"({instant.sum():,} such rows in all)."
        )
        order, length, cut = order[~instant], length[~instant], cut[~instant]
    seen = np.bincount(codes[order] + 1, minlength=len(states) + 1)[1:] > 0
    codes = np.r_[np.cumsum(seen) - 1, GAP][codes]
    scale, step = scale_for(length, options.step, notes)
    epochs = len(length) > 2 and np.ptp(length) <= 1e-9 * length[0]
    return Recording(
        [state for state, kept in zip(states, seen, strict=True) if kept],
        codes[order],
        length * scale,
        record=roles.record_labels(order),
        cut=cut,
        step=length[0] * scale if epochs else step,
        unit=unit if scale == 1 else None,
        sampled=epochs and options.step is not None,  # rows that each last one step are samples
        notes=notes,
    )


def _columns(
    roles: Roles, gaps: Flags, options: Options, notes: list[str]
) -> dict[str, times.Times]:
    """The starts, ends and durations that are given. Those that are needed must be readable."""
    read = {role: roles.moments(role, options) for role in BOUT_TIMES if roles.has(role)}
    if len(read) == 3 and read["end"].form == "number" and "end" not in options.roles:
        start, end, duration = (found.values for found in read.values())
        tiles = np.isclose(np.diff(start), duration[:-1]).sum()
        if tiles > 0.8 * len(start) > 8 * np.isclose(end - start, duration).sum():
            notes.append(f"The column {roles.found['end']} gives no ends, and was left out.")
            del read["end"]
    for role, found in read.items():
        unread, wanted = np.isnan(found.values), "a time"
        if role == "duration":
            unread = (unread & ~gaps) | (found.values < 0) | (found.form == "date")
            unread, wanted = unread & (len(read) < 3), "a length of time"
        if unread.any():
            column = roles.found[role]
            raise ValueError(f"{column.at(unread.argmax())} in {column} is not {wanted}")
    notes += next(iter(read.values())).doubts
    return read


def _times(
    read: dict[str, times.Times], roles: Roles, notes: list[str]
) -> tuple[dict[str, Floats], str | None]:
    """In one unit: a start and a duration, or the one column that there is."""
    unit = next((found.unit for found in read.values() if found.unit), None)
    when = {role: found.values for role, found in read.items()}
    for role, found in read.items():
        if found.unit in SECONDS and unit in SECONDS:
            when[role] = found.values * (SECONDS[found.unit] / SECONDS[unit])
    ends = {role: found for role, found in read.items() if role != "duration"}
    if any(found.month_first is not None for found in ends.values()):
        when |= _one_order(ends, roles.found, roles.record)
    if len(ends) == 2:
        length = _from_start_to_end(when["start"], when.pop("end"), read["end"].form, roles, notes)
        if "duration" in when:
            _compare(length, when["duration"], roles.found["duration"], notes)
        when["duration"] = length
    elif "duration" in when:
        when["duration"] = np.nan_to_num(when["duration"])  # a gap needs none
    if "start" in when and read["start"].form == "clock":
        when["start"] = times.over_midnight(when["start"], roles.record, when.get("duration"))
    if "end" in when and read["end"].form == "clock":
        when["end"] = times.over_midnight(when["end"], roles.record)
    if "end" in when and "duration" in when:
        when["start"] = when.pop("end") - when["duration"]
    return when, unit


def _from_start_to_end(
    start: Floats, end: Floats, form: str, roles: Roles, notes: list[str]
) -> Floats:
    length, column = end - start, roles.found["end"]
    if form == "clock":
        length %= times.DAY
        for i in np.flatnonzero((length > times.DAY / 2) & (end < start % times.DAY))[:1]:
            notes.append(f"{DOUBT}{column.at(i)} was read as a time on the next day.")
    for i in np.flatnonzero(length < 0)[:1]:
        raise ValueError(f"{column.at(i)} is an end that comes before its start")
    return times.tidy(length, np.maximum(start, end))


def _one_order(
    read: dict[str, times.Times], columns: dict[str, Column], record: Ints
) -> dict[str, Floats]:
    """Dates in the order of day and month that one column settles, or that makes no difference."""
    unsure = [role for role, found in read.items() if found.month_first is not None]
    either = [
        {k: t.values if first or t.month_first is None else t.month_first for k, t in read.items()}
        for first in (True, False)
    ]
    if len(unsure) < len(read):
        return min(either, key=lambda when: np.abs(when["end"] - when["start"]).sum())
    shifts = np.concatenate([either[0][role] - either[1][role] for role in read])
    if len(np.unique(np.c_[np.tile(record, len(read)), shifts], axis=0)) > record.max() + 1:
        role = max(unsure, key=lambda role: np.ptp(read[role].values))
        raise times.ambiguous(columns[role], read[role])
    return either[0]


def _compare(length: Floats, stated: Floats, column: Column, notes: list[str]) -> None:
    """Durations must agree with starts and ends, up to their unit, rounding and one step."""
    known = (stated > 0) & (length > 0)
    if known.any():
        ratio = np.median(length[known] / stated[known])
        miss = np.abs(stated * ratio - length) - ratio * _last_place(stated[known])
        for i in np.flatnonzero(miss > 0.02 * length + _last_place(length))[:1]:
            notes.append(
                f"{DOUBT}{column.at(i)} is not the time from start to end, which was used."
            )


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
    between = times.tidy(np.diff(moments[order]), moments)
    same = np.diff(roles.record[order]) == 0
    for i in np.flatnonzero(same & (between == 0))[:1]:
        raise ValueError(
            f"{column.at(order[i + 1])} is also the {role} of {column.line(order[i])}; "
            + roles.record_hint(column)
        )
    length = np.where(same, between, 0)
    if role == "start":
        notes.append("Each bout lasts until the next starts; the last of a record adds no time.")
        return order, np.r_[length, 0], np.r_[~same, True]
    first = np.r_[True, ~same]
    if 0 < moments[order][first].min() <= moments[order][first].max() <= 10 * length.max(initial=0):
        notes.append("Each bout starts where the one before ends, and the first at time 0.")
        return order, np.where(first, moments[order], np.r_[0, length]), np.r_[~same, True]
    notes.append(f"{DOUBT}the first bout of each record has no start, so it was left out.")
    return order[~first], length[same], np.r_[~same, True][~first]


def _end_to_end(
    when: dict[str, Floats], roles: Roles, notes: list[str]
) -> tuple[Ints, Floats, Flags]:
    """Bouts in order. A hole between two cuts the first, and an overlap is refused."""
    column = roles.found.get("start") or roles.found["end"]
    order = np.lexsort((when["duration"], when["start"], roles.record))
    start, length = when["start"][order], when["duration"][order]
    length = length + _last_sample(start, length, roles.record[order], roles, notes)
    lasting = np.flatnonzero(length > 0)  # an instant may fall inside a bout
    if not len(lasting):
        raise ValueError("no bout takes any time; each must end after it starts")
    before, after = lasting[:-1], lasting[1:]
    holes = times.tidy(start[after] - start[before] - length[before], start)
    holes[roles.record[order][after] != roles.record[order][before]] = np.nan
    typical = np.median(length[lasting])
    place = max(_last_place(start), _last_place(length))
    rounding = max(min(1.01 * place * (place < 1), 0.05 * typical), 1e-5 * typical)
    other = roles.found.get("end" if "start" in roles.found else "", roles.found.get("duration"))
    for i in np.flatnonzero(holes < -rounding)[:1]:
        raise ValueError(
            f"{column.line(order[after[i]])}: this bout overlaps that of "
            f"{column.line(order[before[i]])} by {-holes[i]:g}. Correct it; or, "
            + roles.record_hint(column, order[before[i]], order[after[i]])
        )
    within = holes[np.isfinite(holes)]
    if len(within) > 1 and within.min() > rounding and other:
        unused = [
            c.handle for k, c in roles.found.items() if k in ("end", "duration") and c is not column
        ]
        raise ValueError(
            f"{column.line(order[after[0]])}: no bout starts where the one before ends, so no jump "
            f"is seen. If each lasts until the next starts, use {option(ignore=unused)}"
        )
    cut = np.zeros(len(order), bool)
    cut[before] = ~(holes <= rounding)
    for i in np.flatnonzero(holes > rounding)[:1]:
        notes.append(
            f"{DOUBT}{column.line(order[after[i]])} starts {holes[i]:g} after the bout before it "
            f"ends; nothing is counted across such holes ({np.sum(holes > rounding):,} in all)."
        )
    return order, length, cut


def _last_sample(
    start: Floats, length: Floats, record: Ints, roles: Roles, notes: list[str]
) -> float:
    """The length of a frame or a day, if each end names the last one of its bout; else 0."""
    holes = (np.diff(start) - length[:-1])[np.diff(record) == 0]
    least = holes.min() if len(holes) > 1 and {"start", "end"} <= roles.found.keys() else 0
    if least < 1 or np.mean(holes == least) <= 0.5 or (length % least).any():
        return 0.0
    notes.append(
        f"{DOUBT}each bout starts {least:g} after the one before ends, so that time was read as "
        "part of it."
    )
    return least


def _flags(column: Column) -> Flags:
    truth = {"true": 1, "1": 1, "1.0": 1, "yes": 1, "false": 0, "0": 0, "0.0": 0, "no": 0}
    flags = np.array([*(truth.get(str(v).lower(), -1) for v in column.labels), 0])[column.codes]
    if flags.min() < 0:
        raise ValueError(f"{column.at(flags.argmin())} in {column} is neither True nor False")
    return flags == 1


def scale_for(length: Floats, step: float | None, notes: list[str]) -> tuple[float, float | None]:
    """What multiplies the durations, and their grid. They may count steps, or lie on that grid."""
    if step is None:
        return 1.0, None
    steps = length / step
    if (
        np.allclose(steps, steps.round(), rtol=0, atol=1e-6)
        and np.gcd.reduce(steps.round().astype(int)) == 1
    ):
        notes.append(f"{DOUBT * (step < 1)}The durations are multiples of the step, and were kept.")
        return 1.0, step
    whole = np.array_equal(length, length.round())
    notes.append(f"{DOUBT * (step > 1 and not whole)}The durations were multiplied by {step:g}.")
    return step, step if whole else None
