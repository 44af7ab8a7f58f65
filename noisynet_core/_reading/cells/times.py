"""A column of numbers, durations, times of day or dates, as floats.

A cell that already is a number, a date or a duration keeps its value. Text is read in the one
format that most of the column has, and what the text leaves open is passed on, not settled.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._reading.cells import numerals
from noisynet_core._reading.cells.names import unit_of
from noisynet_core._reading.cells.numerals import Style, original
from noisynet_core._reading.cells.time_formats import DAY, HOUR, Moments, read_moments, read_spans

_PACKED_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){1,2})?"
)
_PACKED_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d){1,2}")
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-3])[.,][0-5]\d")
_FAR_SMOOTHER = 5  # a reading whose times move so many times less than another's is the right one
_AGAINST_NAME = (
    "{} was read as hours, minutes and seconds, although the name says minutes and seconds; if "
    "that is right, end the name with (h:mm:ss), and if not, write text such as 01:30.5"
)


class Times(NamedTuple):
    """A column's values, with NaN where one cannot be read."""

    values: Floats
    form: str  # "number", "span" (of time), "clock" (a time of day) or "date"
    unit: str | None = "s"
    doubt: str = ""  # a guess that was made
    other_decimal: str = ""  # the decimal mark that would undo that guess
    by_dayfirst: Mapping[bool, Floats] = MappingProxyType({})  # both readings of 01/02/2024
    first_field: str = ""  # in 05:30: "hours", "minutes", or "either", which is read as hours
    from_midnight: Floats | None = None  # for a clock with a zone, which may reach into another day


def parse(values: pd.Series, name: str, style: Style) -> Times:
    """Read a column, whose name may give its unit."""
    if values.dtype.kind == "M":
        since = values - pd.Timestamp(0, tz=values.dt.tz).as_unit("s")
        return Times(since.dt.total_seconds().to_numpy(float, na_value=np.nan), "date")
    if values.dtype.kind == "m":
        return Times(values.dt.total_seconds().to_numpy(float, na_value=np.nan), "span")
    if values.dtype.kind in "iuf":
        return _plain(values.to_numpy(float, na_value=np.nan), name)
    cells = values.to_numpy(object)
    if set(map(type, cells)) == {str}:
        return _from_text(cells, name, style)
    return _from_objects([original(cell) for cell in cells], name, style)


def _plain(values: Floats, name: str) -> Times:
    return Times(np.where(np.abs(values) < 1e200, values, np.nan), "number", unit_of(name))


def _from_objects(cells: list[Any], name: str, style: Style) -> Times:
    """The cells of a workbook or a DataFrame, among which some may be text."""
    forms, numbers = zip(*map(_form_and_value, cells), strict=True)
    text = [
        ("" if form else str(cell).strip().replace("\0", "?"))
        for form, cell in zip(forms, cells, strict=True)
    ]
    written = _from_text(np.array(text, dtype=object), name, style)
    counts = Counter(form for form in forms if form not in ("", "empty"))
    if not counts:
        return written
    usual = counts.most_common(1)[0][0]
    alike = {"clock", "span"} if usual in ("clock", "span") else {usual}
    values = np.where(np.isin(forms, list(alike)), numbers, np.nan)
    # Text among typed cells counts only if it can mean one thing.
    if written.form in alike and not written.by_dayfirst and written.first_field != "either":
        values = np.where(np.isnan(values), written.values, values)
    form = "span" if "span" in alike and "span" in counts else usual
    found = _plain(values, name) if form == "number" else Times(values, form)
    if _says_minutes(name) and form != "number" and _are_whole_minutes(values):
        return found._replace(
            doubt=_AGAINST_NAME.format("each cell")
        )  # Excel takes 1:30 for 1:30:00
    return found._replace(doubt=written.doubt, other_decimal=written.other_decimal)


def _are_whole_minutes(seconds: Floats) -> bool:
    return not np.any(seconds % 60 > 0) and bool(np.any(seconds >= HOUR))


def _form_and_value(cell: Any) -> tuple[str, float]:
    """The form is "" for what has to be read as text."""
    if pd.isna(cell) is True:
        return "empty", np.nan
    if isinstance(cell, dt.timedelta | np.timedelta64):
        return "span", pd.Timedelta(cell).total_seconds()
    if isinstance(cell, dt.date | np.datetime64):
        return "date", pd.Timestamp(cell).timestamp()
    if isinstance(cell, dt.time):
        return "clock", 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
    return ("number", float(cell)) if numerals.is_real(cell) else ("", np.nan)


def _from_text(cells: NDArray[Any], name: str, style: Style) -> Times:
    """A sample from all along the column settles the form, and then every cell is read in it."""
    sample = [*cells[:100], *cells[100 :: len(cells) // 1000 + 1]]
    sample = [cell for cell in dict.fromkeys(sample) if cell] or list(filter(None, cells))[:100]
    numbers = sum(map(numerals.is_number, sample))
    if 2 * numbers >= len(sample) and not all(map(_PACKED_DATE.fullmatch, sample)):
        return _numbers(cells, sample, name, style)
    if any(re.search("[0-9０-９]", cell) for cell in sample):
        if 2 * np.isfinite(read_spans(sample, ".")[0]).sum() > len(sample):
            return _spans(cells, name, style)
        if 2 * np.isfinite(read_moments(sample).seconds).sum() >= len(sample):
            return _moments(read_moments(cells.tolist()), style)
    return Times(np.full(len(cells), np.nan), "number", None)


def _numbers(cells: NDArray[Any], sample: list[str], name: str, style: Style) -> Times:
    text = "".join(cells)
    if len(numerals.proved_marks(sample)) != 1 and ("." in text or "," in text):
        sample = sample + [cell for cell in cells if "." in cell or "," in cell][:5000]
    mark, doubt = numerals.decimal_mark(sample, style)
    other = numerals.OTHER_MARK[mark]

    def number(cell: str) -> float | None:
        if other not in cell and "_" not in cell:  # Python would take 1_0 for 10
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        return numerals.value(cell, mark)

    values = None
    if mark == "." and "_" not in text:
        with suppress(ValueError):
            values = cells.astype(float)
    if values is None:
        values = np.array([number(cell) for cell in cells], dtype=float)
    if _is_clock_without_colons(sample):
        doubt = f"{sample[0]!r} was read as a number; write hours and minutes with colons"
        other = ""
    return _plain(values, name)._replace(doubt=doubt, other_decimal=other)


def _is_clock_without_colons(cells: list[str]) -> bool:
    """Whether numbers such as 0940 or 09.40 seem to be hours and minutes."""
    if all(map(_PACKED_CLOCK.fullmatch, cells)):
        hours = {cell[:2] for cell in cells}
        return len(hours) > 1 and min(hours) < "1"
    if not all(map(_DOTTED_CLOCK.fullmatch, cells)):
        return False
    # Ten different decimals all fall below .60 about once in 250 times.
    padded = any(re.match(r"0\d", cell) for cell in cells)
    spans_hours = len({cell[:-3] for cell in cells}) > 1
    return padded or (spans_hours and len({cell[-2:] for cell in cells}) >= 10)


def _spans(cells: NDArray[Any], name: str, style: Style) -> Times:
    text = " ".join(cells)
    marked = re.findall(r"(?<![\d.,:])\d*[.,][\d.,]*\d", text) if "." in text or "," in text else []
    amounts = [*marked[:5000], *re.findall(r"\d[\d.,]*(?= ?[a-zA-Z])", text[:5000])]
    mark, doubt = numerals.decimal_mark(amounts, style)
    other = numerals.OTHER_MARK[mark] if doubt else ""
    values, kinds = read_spans(cells.tolist(), mark)
    first_field = ""
    if "two" in kinds:
        first_field, guess = _first_field(cells, values, kinds, name)
        doubt = doubt or guess
        if first_field == "minutes":
            values[kinds["two"]] /= 60
    elif "three" in kinds and _says_minutes(name) and np.any(values >= HOUR):
        guess = _AGAINST_NAME.format(repr(cells[kinds["three"][0]]))
        doubt = doubt or guess
    elapsed = "units" in kinds or first_field == "minutes" or (values > DAY).any()
    form = "span" if elapsed else "clock"
    return Times(values, form, "s", doubt, other, first_field=first_field)


def _format_in(name: str) -> str:
    """The last format that a name holds, such as h:mm; or ""."""
    return ["", *re.findall(r"[a-z]+(?::[a-z]+)+", name.lower())][-1]


def _says_minutes(name: str) -> bool:
    return "m:s" in _format_in(name) and "h:m" not in _format_in(name)


def _first_field(
    cells: NDArray[Any], values: Floats, kinds: dict[str, Ints], name: str
) -> tuple[str, str]:
    """What the first field counts in cells such as 05:30; and a doubt, if that is a guess."""
    names_hours = "h:m" in _format_in(name) and not ("m:s" in _format_in(name) and "three" in kinds)
    if names_hours or unit_of(name) == "h":
        return "hours", ""
    if _says_minutes(name) or unit_of(name) == "min" or "fraction" in kinds:
        return "minutes", ""
    if kinds.keys() == {"two"}:
        return "either", ""
    first_field, is_proved = "hours", False
    if "three" in kinds:
        first_field, is_proved = _beside_three_fields(cells, values, kinds["two"], kinds["three"])
    if is_proved:
        return first_field, ""
    return first_field, (
        f"the first field of {cells[kinds['two'][0]]!r} was read as {first_field}; to settle it, "
        "end the column's name with (h:mm) or (mm:ss)"
    )


def _beside_three_fields(
    cells: NDArray[Any], values: Floats, two: Ints, three: Ints
) -> tuple[str, bool]:
    """The likelier first field of the cells that have two, and whether the column proves it.

    A stopwatch leaves out the hours, as in 59:30 beside 1:00:10, and a clock the seconds.
    """
    in_minutes, known = values.copy(), np.isfinite(values)
    in_minutes[two] /= 60
    steps = np.abs(np.diff(values[known]))
    if not (values > DAY).any():
        steps = np.minimum(steps, DAY - steps)
    as_hours, as_minutes = steps.sum(), np.abs(np.diff(in_minutes[known])).sum()
    if _FAR_SMOOTHER * as_hours < as_minutes:
        return "hours", True
    if (values[three] < HOUR).any() or (in_minutes[two] >= HOUR).any():
        return "hours", False  # no stopwatch writes these
    passes_24 = (values[two] > DAY).any() and not (values[three] > DAY).any()
    has_short_hours = any(re.match(r"\d:", cell) for cell in cells[three[:1000]])
    has_padded_minutes = any(re.match(r"0\d", cell) for cell in cells[two[:1000]])
    if passes_24 or (has_short_hours and has_padded_minutes):
        return "minutes", True
    return "minutes" if as_minutes < as_hours else "hours", False


def _moments(fields: Moments, style: Style) -> Times:
    if np.isnan(fields.year[np.isfinite(fields.seconds)]).all():
        from_midnight = fields.seconds if fields.zoned else None
        return Times(fields.seconds % DAY, "clock", from_midnight=from_midnight)
    readings, first = {True: fields.on_calendar()}, True
    if fields.either:
        readings[False] = fields._replace(month=fields.day, day=fields.month).on_calendar()
        unread = {order: np.isnan(values).sum() for order, values in readings.items()}
        if style.dayfirst is not None:
            first = style.dayfirst
        elif fields.either != "." or unread[True] > unread[False]:  # 01.02.2024 is day first
            first = min(readings, key=lambda order: (unread[order], extent(readings[order])))
    values, doubt = readings[first], ""
    if (fields.year < 100).any():
        year_first = fields._replace(year=fields.day, day=fields.year).on_calendar()
        possible = np.isnan(year_first).sum() <= np.isnan(values).sum()
        if extent(values) > 50 * 365 * DAY:
            doubt = "its years were taken to lie from 1969 to 2068; write them with their century"
        elif possible and 30 * extent(year_first) < extent(values):
            doubt = "the year was taken to come last; if it comes first, write it with its century"
    is_open = fields.either not in ("", ".") and style.dayfirst is None
    return Times(values, "date", doubt=doubt, by_dayfirst=readings if is_open else {})


def extent(values: Floats) -> float:
    """The time from the earliest to the latest of those that could be read."""
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else 0.0


def over_midnight(clock: Floats, record: Ints, length: Floats | None = None) -> Floats:
    """Times of day with whole days added, so that they run on through each record's midnights.

    Each row goes on the day that puts it nearest to the end of the row before. If that shows the
    rows to be in no order, the record is taken to start after its longest pause.
    """
    result = clock.copy()
    for rows in pd.Series(record).groupby(record).indices.values():
        times, lasts = clock[rows], np.zeros(len(rows)) if length is None else length[rows]
        days = np.floor((lasts[:-1] - np.diff(times)) / DAY + 0.5)
        result[rows] += DAY * np.r_[0, np.cumsum(days)]
        backward = np.count_nonzero(np.diff(result[rows]) < 0)
        if 0.25 * len(days) < backward < len(days):
            order = np.argsort(times)
            pauses = np.diff(times[order], append=times.min() + DAY) - lasts[order]
            result[rows] = times + DAY * (times <= times[order[pauses.argmax()]])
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
