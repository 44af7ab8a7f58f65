"""From starts, ends and durations to bouts in order, with the holes between them."""

import numpy as np
import pandas as pd

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.stays import Flags
from noisynet_core._reading.cells import times
from noisynet_core._reading.cells.names import SECONDS
from noisynet_core._reading.cells.time_formats import DAY, HOUR
from noisynet_core._reading.layouts.roles import BOUT_TIMES, Roles
from noisynet_core._reading.report import Report
from noisynet_core._reading.results import samples, timeline
from noisynet_core._reading.results.timeline import DAYLIGHT_SAVING, RowOrder, Timeline


def in_order(
    line: Timeline, roles: Roles, gaps: Flags, report: Report
) -> tuple[Ints, Floats, Flags]:
    """The order of the rows; and in that order, their lengths and whether a hole follows."""
    if not roles.has("start", "end"):
        places, cut, _ = samples.in_order(line, roles, report)
        order = np.arange(len(cut))[places]
        return order, _checked(_durations(line), "duration", gaps, roles, report)[order], cut

    role = "start" if roles.has("start") else "end"
    moments, form, *_ = line.when[role]
    if np.isnan(moments).any():
        raise ValueError(timeline.not_a_time(roles, role, np.isnan(moments)))
    length = None
    if roles.has("start") and roles.has("end"):
        moments, length = _start_to_end(line, roles, report)
        length = _checked(length, "end", gaps, roles, report)
    elif roles.has("duration"):
        length = _durations(line) * _unit_by_clock(line, role, report)
        length = _checked(length, "duration", gaps, roles, report)
    if length is not None and role == "end":
        moments = moments - length
    if form == "clock":
        moments = times.over_midnight(moments, roles.record, length)
    rows = timeline.row_order(moments, role, form, roles)
    if length is None:
        return _between_changes(moments, role, rows, roles, report)
    return _end_to_end(moments, length, form, rows, roles, report)


def _durations(line: Timeline) -> Floats:
    values, form, *_ = line.when["duration"]
    return np.where((values >= 0) & (form != "date"), values, np.nan)


def _checked(length: Floats, role: str, gaps: Flags, roles: Roles, report: Report) -> Floats:
    """Refuse what is no length. A gap needs none, nor does the last bout of a record."""
    unread, column = np.isnan(length), roles[role]
    if not unread.any():
        return length
    empty = column.values.isin(["", "NA", None, np.nan, pd.NaT]).to_numpy()
    still_open = empty & ~pd.Series(roles.record).duplicated(keep="last").to_numpy()
    if still_open.any():
        report.doubt(f"{column.line(still_open.argmax())}: a last bout with no end adds no time")
    if (bad := unread & ~gaps & ~still_open).any():
        wanted = "a time" if role == "end" else "a length of time"
        raise ValueError(timeline.not_a_time(roles, role, bad, wanted))
    return np.where(unread, 0, length)


def _start_to_end(line: Timeline, roles: Roles, report: Report) -> tuple[Floats, Floats]:
    """The starts and the lengths. Any durations must agree, up to their unit and rounding."""
    start, end, column = line.when["start"], line.when["end"], roles["end"]
    forms = {start.form, end.form}
    if "date" in forms and not forms <= {"date", "clock"} and np.isfinite(end.values).any():
        raise ValueError(f"only one of {roles['start']} and {column} holds dates; write them alike")
    length = end.values - start.values
    next_day = np.zeros(len(length), bool)
    if "clock" in forms and forms <= {"date", "clock"}:
        length %= DAY
        if end.from_midnight is None:  # else the zones rule out a change of the clock
            next_day = (length > DAY / 2) & (end.values % DAY < start.values % DAY)
    length = times.tidy(length, np.nan_to_num(np.maximum(start.values, end.values)))
    moved = np.zeros(len(length))
    if roles.has("duration"):
        moved = _clock_changes(length, _durations(line), start.form, roles, report)
        length = length - moved
    if (next_day := next_day & (moved == 0)).any():
        report.doubt(
            f"{column.at(next_day.argmax())} was read as a time on the next day; {DAYLIGHT_SAVING}"
        )
    if (length < 0).any():
        row = np.argmax(length < 0)
        hint = f"; {DAYLIGHT_SAVING}" if start.form == "date" and length[row] >= -HOUR else ""
        raise ValueError(f"{column.at(row)} is an end that comes before its start{hint}")
    so_far = pd.Series(moved).groupby(roles.record).cumsum().to_numpy() - moved
    return start.values - so_far, length


def _clock_changes(
    length: Floats, stated: Floats, form: str, roles: Roles, report: Report
) -> Floats:
    """How far the clock was put forward during each bout, as its stated duration shows."""
    known, column = (stated > 0) & (length > 0), roles["duration"]
    if not known.any():
        return np.zeros(len(length))
    ratio = np.median(length[known] / stated[known])
    excess = length - stated * ratio
    rounding = ratio * _last_place(stated[known]) + _last_place(length[known])
    hours = np.abs((excess + DAY / 2) % DAY - DAY / 2)  # an end may have been put on the next day
    changed = (
        (np.abs(hours - HOUR) <= rounding) & (form in ("clock", "date")) & (rounding < HOUR / 4)
    )
    if changed.any():
        report.doubt(
            f"{column.at(changed.argmax())} in {column} differs by an hour from the time from "
            "start to end. The clock seems to have changed for daylight saving, so the duration "
            "was used"
        )
    if (wrong := ~changed & (np.abs(excess) > 0.02 * length + rounding)).any():
        report.doubt(
            f"{column.at(wrong.argmax())} in {column} is not the time from start to end, which "
            "was used"
        )
    return np.where(changed, HOUR * np.round(excess / HOUR), 0)


def _unit_by_clock(line: Timeline, role: str, report: Report) -> float:
    """Durations with no sure unit, beside a clock, are in the unit that makes uneven bouts meet."""
    clock, duration = line.when[role], line.when["duration"]
    unitless = clock.form != "number" and duration.unit not in SECONDS
    if not (unitless or duration.first_field == "either"):
        return 1.0
    length = duration.values[:-1] if role == "start" else duration.values[1:]
    ratios = pd.Series(np.diff(clock.values)).div(length).where(lambda ratio: ratio > 0)
    rounded = np.log(ratios).round(3)
    usual = (rounded == rounded.mode().min()).to_numpy()
    if not usual.any() or usual.mean() <= 0.6 or not length[usual].std() > 0:
        return 1.0
    unit = float(ratios[usual].median())
    unit = round(unit) if np.isclose(unit, round(unit), rtol=1e-3) else unit
    if unit != 1:
        report.note(f"The durations were multiplied by {unit:g}, which makes the bouts meet")
    return unit


def _last_place(values: Floats) -> float:
    """The size of the last decimal place in use."""
    some = values[:10_000]
    places = (n for n in range(7) if np.allclose(some, some.round(n), rtol=1e-14, atol=1e-9))
    return 10.0 ** -next(places, 7)


def _between_changes(
    moments: Floats, role: str, rows: RowOrder, roles: Roles, report: Report
) -> tuple[Ints, Floats, Flags]:
    """With starts alone or ends alone, each bout reaches to its neighbour.

    Nothing then proves the order of the rows, so any change to it is a guess.
    """
    order, column = rows.listed if rows.restarts else rows.by_time, roles[role]
    steps = times.tidy(np.diff(moments[order]), moments)
    joined = (np.diff(roles.record[order]) == 0) & (steps >= 0)
    if (twice := joined & (steps == 0)).any():
        first, second = order[twice.argmax() :][:2]
        raise ValueError(
            f"{column.at(second)} is also the {role} of {column.line(first)}"
            + (f" ({rows.problem})" if rows.problem else "")
            + roles.record_advice(roles.splitter(column), report)
        )
    if rows.restarts:
        timeline.report_restart(rows, report)
    elif rows.problem:
        report.doubt(f"{rows.problem}. The rows were sorted, which is wrong if they were in order")
    elif rows.back.any():
        report.note(f"The rows were put in the order of the column {column}")
    length, first, last = np.where(joined, steps, 0), np.r_[True, ~joined], np.r_[~joined, True]
    if role == "start":
        report.note("Each bout lasts until the next starts; the last of a record adds no time")
        return order, np.r_[length, 0], last
    if 0 < moments[order][first].min() <= moments[order][first].max() <= 10 * length.max(initial=0):
        report.note("Each bout starts where the one before ends, and the first at time 0")
        return order, np.where(first, moments[order], np.r_[0, length]), last
    if first.all():
        raise ValueError(f"no bout has a start, since no record has two times in {column}")
    report.doubt("the first bout of each record has no start, so it was left out")
    return order[~first], length[joined], last[~first]


def _end_to_end(
    start: Floats, length: Floats, form: str, rows: RowOrder, roles: Roles, report: Report
) -> tuple[Ints, Floats, Flags]:
    """Bouts in order. A hole between two cuts the first, and an overlap is refused."""
    column, *others = (roles[role] for role in BOUT_TIMES if roles.has(role))
    order = rows.listed
    if rows.back.any() or not length.all():  # an instant comes before a bout with the same start
        order = np.lexsort((length, start, roles.record))
    start, length, record = start[order], length[order], roles.record[order]
    holes = (np.diff(start) - length[:-1])[np.diff(record) == 0]
    frame = holes.min() if len(holes) > 1 and roles.has("start") and roles.has("end") else 0
    if frame >= 1 and np.mean(holes == frame) > 0.5 and not (length % frame).any():
        length = length + frame  # each end names the last frame or day of its bout
        report.doubt(
            f"each bout starts {frame:g} after the one before ends, so that time was read as part "
            "of it"
        )
    if not length.any():
        raise ValueError("no bout takes any time; each must end after it starts")
    lasting = np.flatnonzero(length > 0)  # an instant may fall inside a bout
    before, after = lasting[:-1], lasting[1:]
    holes = times.tidy(start[after] - start[before] - length[before], start)
    holes[record[after] != record[before]] = np.nan
    typical, place = np.median(length[lasting]), max(_last_place(start), _last_place(length))
    rounding = max(min(1.01 * place if place < 1 else 0, 0.05 * typical), 1e-5 * typical)
    hint = f"; {DAYLIGHT_SAVING}" if form != "number" and HOUR in np.abs(holes) else ""
    if (overlaps := holes < -rounding).any():
        i, state = overlaps.argmax(), roles["state"]
        first, second = order[before[i]], order[after[i]]
        raise ValueError(
            f"{column.line(second)}: this bout overlaps that of {column.line(first)} by "
            f"{-holes[i]:g}, so {state.cell(second)} and {state.cell(first)} hold at once"
            + (f" ({rows.problem})" if rows.restarts else hint)
            + ". Correct it, or delete any rows that span other bouts"
            + roles.record_advice(roles.splitter(column, first, second), report)
        )
    wide = np.flatnonzero(holes > rounding)
    if 1 < len(wide) == np.isfinite(holes).sum() and not roles.has("target"):
        named = report.options.roles.keys() & {"end", "duration"}
        advice = report.advice(
            "if each lasts until the next starts", ignore=[c.handle for c in others]
        )
        raise ValueError(
            f"{column.line(order[after[0]])}: no bout starts where the one before ends, so no jump "
            f"is seen{'' if named else advice}"
        )
    if len(wide):
        report.doubt(
            f"{column.line(order[after[wide[0]]])} starts {holes[wide[0]]:g} after the bout before "
            f"it ends; nothing is counted across such holes ({len(wide):,} in all){hint}"
        )
    if rows.back.any():
        report.note(f"The rows were put in the order of the column {column}")
    cut = np.zeros(len(order), bool)
    cut[before[wide]] = True
    ends = np.flatnonzero(np.r_[np.diff(record) != 0, True] & (length == 0))
    for i in ends[(ends > 0) & (record[ends - 1] == record[ends])]:  # as death ends a record
        cut[i - 1] = abs(start[i] - start[i - 1] - length[i - 1]) > rounding
    return order, length, cut
