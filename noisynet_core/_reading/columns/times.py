"""Columns of numbers, clock times and dates, as floats. Clock times and dates are in seconds."""

import re
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._reading.cells import numerals
from noisynet_core._reading.cells.names import unit_of
from noisynet_core._reading.cells.table import Column

DAY = 86400.0
_CLOCK = re.compile(r"(?i)\d+(:\d\d){1,2}([.,]\d+)?( ?[ap]\.?m\.?)?")
_SPAN = re.compile(r"(?i)\d[\d.]* ?(days?|hours?|h|min(ute)?s?|m?s|sec(ond)?s?)(\b|\d).*|PT?\d.*")
_EITHER_WAY = re.compile(r"^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d),?")
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_DATE = re.compile(r"\d{4}[-/.]\d|\D\d{4}(?!\d)|\d[- ][A-Za-z]{3}[- ]\d\d")
_SERIAL_DAYS = ((32_000, 55_000), (726_000, 749_000))  # 1988 to 2050, in Excel and in MATLAB


class Times(NamedTuple):
    """A column's values, with NaN where one cannot be read."""

    values: Floats
    form: str  # "number", "span" (of time), "clock" or "date"
    unit: str | None
    doubt: str = ""  # why the user may want all times multiplied by ``factor``
    factor: float = 1.0

    def doubts(self, spacing: float = 1.0) -> list[str]:
        step = float(f"{self.factor * spacing:.{12 if spacing == 1 else 4}g}")
        return [f"{DOUBT}{self.doubt} use {option(step=step)}."] if self.doubt else []


def parse(column: Column, decimal: str | None = None, dayfirst: bool | None = None) -> Times:
    """Read a column in the form that most of its values have."""
    kind = column.values.dtype.kind
    if kind in "mM":
        return Times(_seconds(column.values), "date" if kind == "M" else "span", "s")
    if kind in "iuf":
        return _plain(column.values.to_numpy(float, na_value=np.nan), column)
    cells = column.values if column.text else column.values.astype(object).map(str)
    sample = column.sample

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in sample) > len(sample)

    if mostly(numerals.is_number) and not all(map(_PACKED_DATE.fullmatch, sample)):
        return _plain(_numbers(cells, decimal or numerals.decimal_marks(sample)[0]), column)
    if mostly(_CLOCK.fullmatch):
        return _clock(column)
    if mostly(_SPAN.fullmatch):
        spans = pd.to_timedelta(cells.where(cells.str.contains("[A-Za-z:]")), errors="coerce")
        return Times(_seconds(spans), "span", "s")
    if mostly(_EITHER_WAY.match):
        dayfirst = False not in day_first([column]) if dayfirst is None else dayfirst
        century = "20" * (len(next(filter(None, map(_EITHER_WAY.match, sample)))[4]) == 2)
        turned = century + (r"\4-\3-\1" if dayfirst else r"\4-\1-\3")
        cells = cells.str.replace(_EITHER_WAY, turned, regex=True)
        return Times(_dates(cells.where(cells.str.match(r"\d{4}-(0?\d|1[0-2])-"))), "date", "s")
    if mostly(_DATE.search) or mostly(_PACKED_DATE.fullmatch):
        return Times(_dates(cells), "date", "s")
    return Times(np.full(len(cells), np.nan), "number", None)


def day_first(columns: list[Column]) -> list[bool]:
    """Whether the day comes first in dates such as 01/02/2024: both answers, if none shows."""
    dated = [c for c in columns if any(map(_EITHER_WAY.match, c.sample))]
    days = {str(cell)[:10] for column in dated for cell in column.labels}
    parts = list(filter(None, map(_EITHER_WAY.match, days)))
    first, second = (sum(int(part[k]) > 12 for part in parts) for k in (1, 3))
    return [True, False] if parts and parts[0][2] != "." and first == second else [first >= second]


def _plain(values: Floats, column: Column) -> Times:
    """Numbers, in the unit that the column's name gives."""
    values, unit = np.where(np.abs(values) < 1e200, values, np.nan), unit_of(column.name)
    some = values[:1000][np.isfinite(values[:1000])]
    serial = any(((low < some) & (some < high)).all() for low, high in _SERIAL_DAYS)
    if serial and not unit and len(some) > 1 and 0 < np.median(np.abs(np.diff(some))) < 0.5:
        doubt = f"{column.at(0)} may be a date as Excel or MATLAB counts days; for seconds"
        return Times(values, "number", None, doubt, DAY)
    return Times(values, "number", unit)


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
    return values


def _clock(column: Column) -> Times:
    """Times such as 23:45:00, 11:45 PM, 23:45, and minutes with seconds, such as 75:30.5."""
    cells = pd.Series([*map(str, column.labels), ""], dtype=object)  # the last is for empty cells
    cells = cells.where(cells.str.fullmatch(_CLOCK)).str.replace(",", ".")
    if any(cell[-1] in "mM." for cell in column.sample):
        return Times(_dates("1970-01-01 " + cells)[column.codes], "clock", "s")
    short, name = cells.str.count(":") == 1, column.name.lower()
    minutes = cells.str.match(r"(2[5-9]|[3-9]\d|\d{3,}):|.*\.|.*:.*:", na=False).any()
    minutes = short.any() and "h:m" not in name and (minutes or "m:s" in name)
    full = cells.mask(short, "0:" + cells if minutes else cells + ":00")
    values = _seconds(pd.to_timedelta(full, errors="coerce"))[column.codes]
    low, high = np.nanmin(values), np.nanmax(values)
    if short.any() and not minutes and "h:m" not in name and low < 3600 and high < 20 * 3600:
        doubt = f"{column.at(-1)} was read as hours and minutes; for minutes and seconds"
        return Times(values, "clock", "s", doubt, 1 / 60)
    return Times(values, "span" if minutes or high > DAY else "clock", "s")


def _dates(cells: pd.Series) -> Floats:
    values = np.full(len(cells), np.nan)
    with warnings.catch_warnings(action="ignore"):  # pandas's advice on formats
        for form in ("ISO8601", None, "mixed"):  # from the quickest to the most lenient
            unread = np.isnan(values)
            rest = cells[unread].where(cells[unread].str.len() > 5)
            values[unread] = _seconds(pd.to_datetime(rest, format=form, errors="coerce", utc=True))
    return values


def _seconds(times: pd.Series) -> Floats:
    if times.dtype.kind == "M":
        times = times - pd.Timestamp(0, tz=times.dt.tz).as_unit("s")
    return times.dt.total_seconds().to_numpy(float, na_value=np.nan)


def over_midnight(clock: Floats, record: Ints, length: Floats | None = None) -> Floats:
    """Times of day with whole days added, so that they run on through each record's midnights.

    Rows that follow each other within half a day are taken to be in order. Otherwise the
    record is taken to start after its longest pause.
    """
    result = clock.copy()
    for rows in pd.Series(record).groupby(record).indices.values():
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
    steps = np.diff(clock, prepend=0.0)
    ordered = (steps[same] % DAY < DAY / 2).all() and same.mean() > 0.5
    midnights = pd.Series(same & (steps < 0) & ordered).groupby(np.cumsum(~same)).cumsum()
    return dates + clock + DAY * midnights.to_numpy()


def tidy(differences: Floats, times: Floats) -> Floats:
    """Differences of times, without the noise of subtracting large floats."""
    return differences.round(14 - int(np.log10(max(np.abs(times).max(), 1e-200))))
