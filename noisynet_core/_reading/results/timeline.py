"""Putting the columns of times on one scale, settling what they left open, and ordering rows."""

import re
from typing import NamedTuple

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.notes import option
from noisynet_core._chains.stays import Flags
from noisynet_core._reading.cells import times
from noisynet_core._reading.cells.names import SECONDS
from noisynet_core._reading.cells.table import Column
from noisynet_core._reading.cells.time_formats import DAY
from noisynet_core._reading.cells.times import Times
from noisynet_core._reading.layouts.column_statistics import in_blocks
from noisynet_core._reading.layouts.roles import BOUT_TIMES, Roles
from noisynet_core._reading.report import Report

DAYLIGHT_SAVING = "if the clock changed for daylight saving, give each time its offset from UTC"
JITTER = 0.4  # the share of a step by which a sample may be early or late
_RANGE = re.compile(r"\d:\d\d ?[-–] ?\d\d?:\d")
_SERIAL_DAYS = ((32_000, 55_000), (726_000, 749_000))  # 1988 to 2050, in Excel and in MATLAB


class Rescaling(NamedTuple):
    """A guess at the unit of time, which the user can undo with a step of ``factor``."""

    guess: str
    otherwise: str
    factor: float
    roles: list[str]

    def warn(self, report: Report, spacing: float = 1.0) -> None:
        step = float(f"{self.factor * spacing:.{12 if spacing == 1 else 4}g}")
        report.guess(self.guess, self.otherwise, step=step)


class Timeline(NamedTuple):
    """The times by role. Those that state their unit are all in ``unit``."""

    when: dict[str, Times]
    unit: str | None
    rescaling: Rescaling | None  # for samples, which offer a step of their own
    step: float | None  # the option, unless it was spent on undoing a guess


def parsed(column: Column, report: Report) -> Times:
    """A column's numbers or times, with a warning if reading them took a guess."""
    found = column.times
    if found.doubt:
        remedy = {"decimal": found.other_decimal} if found.other_decimal else {}
        report.guess(f"in the column {column}, {found.doubt}", "if that is wrong", **remedy)
    return found


def read(roles: Roles, report: Report) -> Timeline:
    timed = [role for role in (*BOUT_TIMES, "time", "date", "end date") if roles.has(role)]
    when = {role: parsed(roles[role], report) for role in timed}
    if not when:
        return Timeline({}, None, None, report.options.step)
    rescaling, step = _serial_dates(when, roles), report.options.step
    if any(found.first_field for found in when.values()):
        when, rescaling = _hours_or_minutes(when, roles)
    if rescaling and roles.has(*BOUT_TIMES) and "time" not in rescaling.roles:
        if step and np.isclose(step, rescaling.factor, rtol=0.01):
            step = None
            for role in rescaling.roles:
                when[role] = Times(when[role].values * rescaling.factor, "span")
        elif not step or when[rescaling.roles[0]].unit:
            rescaling.warn(report)
    if any(found.by_dayfirst for found in when.values()):
        when = _day_or_month_first(when, roles, report)
    else:
        when = _dated(when, roles.record, None)
    unit = next((found.unit for found in when.values() if found.unit), None)
    for role, found in when.items():
        if found.unit in SECONDS and unit in SECONDS and found.unit != unit:
            when[role] = found._replace(values=found.values * SECONDS[found.unit] / SECONDS[unit])
    return Timeline(when, unit, rescaling, step)


def counts_rows(roles: Roles, report: Report) -> bool:
    """Whether samples are counted in steps, as one record is unless its times are named."""
    return len(roles.records) == 1 and not report.joined and "time" not in report.options.roles


def _serial_dates(when: dict[str, Times], roles: Roles) -> Rescaling | None:
    moments: list[str] = [role for role in ("start", "end", "time") if role in when]
    if not moments:
        return None
    found, column = when[moments[0]], roles[moments[0]]
    some = found.values[:1000][np.isfinite(found.values[:1000])]
    serial = any(((low < some) & (some < high)).all() for low, high in _SERIAL_DAYS)
    if serial and not found.unit and len(some) > 1 and 0 < np.median(np.abs(np.diff(some))) < 0.5:
        guess = f"{column.at(0)} in {column} may be a date as Excel or MATLAB counts days"
        return Rescaling(guess, "for seconds", DAY, moments)
    return None


def _hours_or_minutes(
    when: dict[str, Times], roles: Roles
) -> tuple[dict[str, Times], Rescaling | None]:
    """Settle cells such as 05:30, in one way for starts and ends.

    Beside starts or ends, durations are left for those to settle.
    """
    group: list[str] = [role for role in ("start", "end") if role in when]
    group = group or ["duration" if "duration" in when else "time"]
    unsettled = [role for role in group if when[role].first_field == "either"]
    if not unsettled:
        return when, None
    proved = {when[role].first_field for role in group} - {"either"}
    values = np.concatenate([when[role].values for role in unsettled])
    low, high = np.nanmin(values), np.nanmax(values)
    minutes = "minutes" in proved if proved else high >= 25 * 3600 and not roles.has("date")
    if minutes:
        in_minutes = {
            r: when[r]._replace(values=when[r].values / 60, form="span") for r in unsettled
        }
        when = when | in_minutes
    # Elapsed times start near zero. Others that fit in a day are times of day.
    is_time_of_day = "duration" not in group and not minutes and (low >= 3600 or high >= 20 * 3600)
    if proved or is_time_of_day or roles.has("date"):
        return when, None
    readings = ["hours and minutes", "minutes and seconds"]
    column, (taken, other) = roles[unsettled[0]], readings[::-1] if minutes else readings
    guess = (
        f"{column.at(-1)} in {column} was read as {taken}, since the column's name has neither "
        "(h:mm) nor (mm:ss)"
    )
    return when, Rescaling(guess, f"for {other}", 60 if minutes else 1 / 60, unsettled)


def _dated(when: dict[str, Times], record: Ints, dayfirst: bool | None) -> dict[str, Times]:
    """The times in one order of day and month, and with a column of dates added to its clock."""
    when = dict(when)
    for role, found in when.items():
        if found.by_dayfirst and dayfirst is not None:
            when[role] = found._replace(values=found.by_dayfirst[dayfirst])
    dates, role = when.pop("date", None), "start" if "start" in when else "time"
    if dates and when[role].form == "clock":
        values = times.on_dates(_from_midnight(when[role]), dates.values, record)
        when[role] = dates._replace(values=values)
    if dates := when.pop("end date", None):
        when["end"] = dates._replace(values=dates.values + _from_midnight(when["end"]))
    return when


def _from_midnight(clock: Times) -> Floats:
    return clock.values if clock.from_midnight is None else clock.from_midnight


def _day_or_month_first(when: dict[str, Times], roles: Roles, report: Report) -> dict[str, Times]:
    """With dates such as 01/02/2024: the order that the calendar or even steps prove.

    If nothing proves one, the order must make no difference to any length of time.
    """
    readings = {first: _dated(when, roles.record, first) for first in (True, False)}
    role = next((role for role, found in readings[True].items() if found.by_dayfirst), None)
    if role is None:  # the dates complete no time of day
        return readings[True]
    unread, lengths = {}, {}
    for first, reading in readings.items():
        unread[first] = sum(np.isnan(found.values).sum() for found in reading.values())
        order = np.lexsort((reading[role].values, roles.record))
        lengths[first] = np.diff(reading[role].values[order])[np.diff(roles.record[order]) == 0]
        if "start" in reading and "end" in reading:
            lengths[first] = reading["end"].values - reading["start"].values
            if reading["end"].form == "clock":
                lengths[first] %= DAY
    likely, other = sorted(
        readings, key=lambda k: (unread[k], times.extent(readings[k][role].values))
    )
    same = np.isclose(lengths[True], lengths[False], rtol=0, atol=1e-3, equal_nan=True)
    if unread[likely] < unread[other] or same.all():
        return readings[likely]
    if "duration" in when and len(readings[True]) == 2 and same.mean() > 0.5:
        return readings[likely]  # the bouts then meet, or their holes are reported
    if role == "time":
        uneven = {
            k: np.sum(np.abs(v - np.median(v)) > JITTER * np.median(v)) for k, v in lengths.items()
        }
        if uneven[likely] != uneven[other] or report.options.step or counts_rows(roles, report):
            return readings[min((likely, other), key=uneven.__getitem__)]
    column = roles["date" if roles.has("date") and when["date"].by_dayfirst else role]
    row = np.argmax(readings[True][role].values != readings[False][role].values)
    raise ValueError(
        f"{column.at(row)} in {column} could have the day or the month first; use "
        f"{option(dayfirst=likely)}, or else {option(dayfirst=other)}"
    )


def not_a_time(roles: Roles, role: str, unread: Flags, wanted: str = "a time") -> str:
    """The message for the first cell that cannot be read."""
    row, column = unread.argmax(), roles[role]
    if role in ("start", "time") and roles.has("date") and np.isfinite(column.times.values[row]):
        column, wanted = roles["date"], "a date"
    if role == "end" and roles.has("end date") and np.isfinite(column.times.values[row]):
        column, wanted = roles["end date"], "a date"
    example = f" like {column.cell(unread.argmin())}"
    if unread.all():
        usual = "1:30:00 or 90 min" if role == "duration" else "2024-01-31 23:45:00 or 23:45"
        example = f"; write it as a plain number, or in a form such as {usual}"
        if _RANGE.search(column.cell(row)):
            example = "; if it is a range, split it into two columns called start and end"
    return f"{column.at(row)} in {column} is not {wanted}{example}"


class RowOrder(NamedTuple):
    """The rows, a record at a time: as they are listed, and by their times."""

    listed: Ints
    by_time: Ints
    back: Flags  # for each step between listed rows, whether the clock goes back
    problem: str = ""  # where it first does so
    restarts: bool = False  # whether it does so seldom, and the rows are not listed state by state


def row_order(values: Floats, role: str, form: str, roles: Roles) -> RowOrder:
    listed = np.argsort(roles.record, kind="stable")
    steps, within = np.diff(values[listed]), np.diff(roles.record[listed]) == 0
    back = within & (steps < 0)
    if not back.any():
        return RowOrder(listed, listed, back)
    by_time = np.lexsort((values, roles.record))
    if back.sum() == within.sum() > 1:  # the newest row comes first
        return RowOrder(listed, by_time, back)
    column, (before, after) = roles[role], listed[back.argmax() :][:2]
    problem = (
        f"{column.line(after)}: the clock in {column} goes back from {column.cell(before)} to "
        f"{column.cell(after)}"
    )
    if form in ("clock", "date") and values[before] - values[after] <= 3600:
        problem += f" ({DAYLIGHT_SAVING})"
    elif form == "clock":
        problem += " (a time of day is put within 12 hours of the one before; else give its date)"
    seldom = back.sum() <= 0.25 * within.sum() and not in_blocks(roles["state"], roles.record)
    return RowOrder(listed, by_time, back, problem, bool(seldom))


def report_restart(order: RowOrder, report: Report) -> None:
    report.doubt(
        f"{order.problem}. The rows were kept in their order, and nothing is counted across such a "
        f"place ({order.back.sum():,} in all); if they are only out of order, sort them"
    )
