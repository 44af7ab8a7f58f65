"""Columns of numbers, clock times and dates, as floats. Clock times and dates are in seconds."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._reading import numerals
from noisynet_core._reading.columns import Column
from noisynet_core._reading.names import unit_of
from noisynet_core._reading.options import Options

DAY = 86400.0
_CLOCK = re.compile(r"(?i)\d+(:\d\d){1,2}([.,]\d+)?( ?[ap]\.?m\.?)?")
_SPAN = re.compile(r"(?i)\d[\d.]* ?(days?|hours?|h|min(ute)?s?|m?s|sec(ond)?s?)(\b|\d).*|PT?\d.*")
_EITHER_WAY = re.compile(r"^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d),?")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DATE = re.compile(r"\d{4}[-/.]\d|\D\d{4}(?!\d)|\d[- ][A-Za-z]{3}[- ]\d\d")


class Times(NamedTuple):
    """A column's values, with NaN where one cannot be read."""

    values: Floats
    form: str  # "number", "span" (of time), "clock" or "date"
    unit: str | None
    month_first: Floats | None = None  # the other reading of dates such as 01/02/2024
    doubts: Sequence[str] = ()


def with_decimal(
    columns: list[Column], separator: str, options: Options, notes: list[str]
) -> Options:
    """The options, with the one decimal mark that all these columns use."""
    sample = [cell for c in columns if c.text for cell in _sample(c) if numerals.is_number(cell)]
    marks = [options.decimal] if options.decimal else numerals.decimal_marks(sample)
    if len(marks) > 1:  # as in 1,234, where thousands are likelier beside plain whole numbers
        example = next(cell for cell in sample if re.search("[.,]", cell))
        mark, other = (",", ".") if "," in example else (".", ",")
        grouped = sum(cell.isdecimal() for cell in sample) > max(2, len(sample) / 1000)
        marks = [other, mark] if grouped else [mark, other]
        if (marks[0] == ",") != (separator == ";") and not (grouped and separator != ","):
            notes.append(
                f"{DOUBT}{example!r} was read as {numerals.value(example, marks[0]):g}; if that is "
                f"wrong, use {option(decimal=marks[1])}."
            )
    return replace(options, decimal=marks[0])


def _sample(column: Column) -> list[str]:
    labels = column.labels
    return [str(label) for label in (*labels[:100], *labels[100 :: len(labels) // 1000 + 1])]


def parse(column: Column, options: Options) -> Times:
    """Read a column in the form that most of its values have."""
    kind = column.values.dtype.kind
    if kind in "iuf":
        values = column.values.to_numpy(float, na_value=np.nan)
        return Times(np.where(np.isfinite(values), values, np.nan), "number", unit_of(column.name))
    if kind in "mM":
        return Times(_seconds(column.values), "date" if kind == "M" else "span", "s")
    cells = pd.Series(column.labels if column.text else column.labels.map(str), dtype=object)
    sample = _sample(column)

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)

    if mostly(numerals.is_number) and not all(map(_PACKED_DATE.fullmatch, sample)):
        mark = options.decimal or numerals.decimal_marks(sample)[0]
        found = Times(_numbers(cells, mark), "number", unit_of(column.name))
    elif mostly(_CLOCK.fullmatch):
        found = _clock(cells, sample)
    elif mostly(_SPAN.fullmatch):
        spans = cells.where(cells.str.contains("[A-Za-z:]"))
        found = Times(_seconds(pd.to_timedelta(spans, errors="coerce")), "span", "s")
    elif mostly(_EITHER_WAY.match):
        found = _either_way(cells, sample, options.dayfirst)
    elif mostly(_DATE.search) or mostly(_PACKED_DATE.fullmatch):
        found = Times(_dates(cells), "date", "s")
    else:
        found = Times(np.full(len(cells), np.nan), "number", None)
    other = None if found.month_first is None else np.r_[found.month_first, np.nan][column.codes]
    doubts = [f"{DOUBT}in the column {column}, {doubt}" for doubt in found.doubts]
    return Times(np.r_[found.values, np.nan][column.codes], found.form, found.unit, other, doubts)


def _seconds(times: pd.Series) -> Floats:
    if times.dtype.kind == "M":
        times = times - pd.Timestamp(0, tz=times.dt.tz).as_unit("s")
    return times.dt.total_seconds().to_numpy(float, na_value=np.nan)


def _numbers(cells: pd.Series, mark: str) -> Floats:
    plain = cells
    if mark == ",":
        plain = cells.where(~cells.str.contains(".", regex=False)).str.replace(",", ".")
    try:
        values = plain.to_numpy().astype(float)
    except ValueError:  # to_numeric rounds the last digit, so it only finds what can be converted
        values = plain.where(pd.to_numeric(plain, errors="coerce").notna()).to_numpy().astype(float)
    unread = np.isnan(values)
    values[unread] = [numerals.value(cell, mark) for cell in cells[unread]]
    return np.where(np.abs(values) < 1e200, values, np.nan)


def _clock(cells: pd.Series, sample: list[str]) -> Times:
    """Times such as 23:45:00, 11:45 PM, 23:45, and minutes with seconds, such as 75:30.5."""
    cells = cells.where(cells.str.fullmatch(_CLOCK), "").str.replace(",", ".")
    if any(cell[-1] in "mM." for cell in sample):
        return Times(_dates("1970-01-01 " + cells.where(cells != "")), "clock", "s")
    short = cells.str.count(":") == 1
    minutes = not short.all() and short[cells != ""].mean() < 1
    minutes = minutes or cells.str.match(r"(2[5-9]|[3-9]\d|\d{3,}):|.*\.").any()
    full = cells.mask(short, "0:" + cells if minutes else cells + ":00")
    values = _seconds(pd.to_timedelta(full.where(cells != ""), errors="coerce"))
    doubts = []
    if short.any() and not minutes and np.nanmax(values) < 20 * 3600 and np.nanmin(values) < 3600:
        doubts = [
            f"{sample[-1]!r} was read as hours and minutes; for minutes and seconds use "
            f"{option(step=1 / 60)}."
        ]
    form = "span" if np.nanmax(values) > DAY or (short.any() and minutes) else "clock"
    return Times(values, form, "s", doubts=doubts)


def _either_way(cells: pd.Series, sample: list[str], dayfirst: bool | None) -> Times:
    """Dates whose day may come before or after the month."""
    parts = [match for match in map(_EITHER_WAY.match, sample) if match]
    if dayfirst is None and parts[0][2] == ".":
        dayfirst = True
    year = r"\g<4>" if len(parts[0][4]) == 4 else r"20\g<4>"
    readings = []
    for first, month, day in ((True, 3, 1), (False, 1, 3)):
        if dayfirst == first or (dayfirst is None and all(int(p[month]) < 13 for p in parts)):
            turned = cells.str.replace(_EITHER_WAY, rf"{year}-\{month}-\{day}", regex=True)
            readings.append(_dates(turned.where(turned.str.match(r"\d{4}-(0?\d|1[0-2])-"))))
    readings.sort(key=lambda values: np.isnan(values).sum())
    if len(readings) == 2 and np.isnan(readings[0]).sum() == np.isnan(readings[1]).sum():
        return Times(readings[0], "date", "s", readings[1])
    return Times(readings[0], "date", "s") if readings else _either_way(cells, sample, True)


def _dates(cells: pd.Series) -> Floats:
    values = np.full(len(cells), np.nan)
    with warnings.catch_warnings(action="ignore"):  # pandas's advice on formats
        some = cells.iloc[:: len(cells) // 50 + 1].dropna()
        guesses = dict.fromkeys(["ISO8601", *filter(None, map(guess_datetime_format, some))])
        quick = [
            f
            for f in guesses
            if pd.to_datetime(some, format=f, errors="coerce", utc=True).notna().all()
        ]
        for form in (*quick[:1], "mixed"):  # the last takes each cell by itself
            unread = np.isnan(values)
            rest = cells[unread].where(cells[unread].str.len() > 5)
            values[unread] = _seconds(pd.to_datetime(rest, format=form, errors="coerce", utc=True))
    return values


def ambiguous(column: Column, times: Times) -> ValueError:
    """The error for dates that can be read in two ways. The shorter reading is offered first."""
    assert times.month_first is not None
    likely = bool(np.ptp(times.values) <= np.ptp(times.month_first))
    return ValueError(
        f"{column.at(np.argmax(times.values != times.month_first))} could have the day or the "
        f"month first; use {option(dayfirst=likely)}, or else {option(dayfirst=not likely)}"
    )


def over_midnight(clock: Floats, group: Ints, length: Floats | None = None) -> Floats:
    """Times of day with whole days added, so that they run on through each group's midnights.

    Rows that follow each other within half a day are taken to be in order. Otherwise the
    group is taken to start after its longest pause.
    """
    result = clock.copy()
    for rows in pd.Series(group).groupby(group).indices.values():
        times, lasts = clock[rows], np.zeros(len(rows)) if length is None else length[rows]
        forward = np.diff(times) % DAY
        if (np.abs(forward - lasts[:-1]) < DAY / 2).all():
            result[rows] += DAY * np.r_[0, np.cumsum(np.diff(times) < 0)]
        else:
            order = np.argsort(times)
            pauses = np.diff(times[order], append=times.min() + DAY) - lasts[order]
            result[rows] += DAY * (times <= times[order[pauses.argmax()]])
    return result


def on_dates(clock: Floats, dates: Floats, record: Ints) -> Floats:
    """Times of day on their dates. A night may bear the date on which it began."""
    same = (np.diff(dates, prepend=np.nan) == 0) & (np.diff(record, prepend=-1) == 0)
    group = np.cumsum(~same)
    steps = np.diff(clock, prepend=0.0)
    in_order = pd.Series(~same | (steps % DAY < DAY / 2)).groupby(group).transform("all")
    ordered = in_order.all() and same.mean() > 0.5
    days = pd.Series(same & (steps < 0) & ordered).groupby(group).cumsum().to_numpy()
    return dates + clock + DAY * days


def tidy(differences: Floats, times: Floats) -> Floats:
    """Differences of times, without the noise of subtracting large floats."""
    return differences.round(14 - int(np.log10(max(np.abs(times).max(), 1e-200))))
