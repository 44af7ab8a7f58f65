"""The ways in which dates, times of day and durations are written.

Cells that differ only in their digits have one *shape*, such as ``99:99 pm``. A format must account
for every character of a shape, and then says which digits make up which field. So a cell is read
whole or not at all, nothing is guessed from cell to cell, and a million cells cost a few matches.
In the patterns here, 9 stands for a digit.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._reading.cells import numerals
from noisynet_core._reading.cells.names import SECONDS, unit_of

HOUR, DAY = 3600.0, 86400.0
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ZONES = {  # hours ahead of UTC; only the differences within a file matter
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13,
}  # fmt: skip
_FURTHEST_BEHIND, _ZONE_STEP = 12 * 3600, 30 * 60  # of the zones west of UTC, in seconds
_SHORT_UNITS = {"w": "weeks", "week": "weeks", "day": "days", "m": "min"}

_SPAN_CLOCK = re.compile(
    r"(?P<hour>9+):(?P<minute>99?(?:[.,]9+)?)(?::(?P<second>99?(?:[.,]9+)?))?"
    r"(?: ?(?P<unit>h|hrs?|mins?))?"
)
_TERM = re.compile(r" *(?P<amount>[9.,]*9) *(?P<unit>[a-z]+)\.?,? *(?:and )?")
_ISO_SPAN = re.compile(r"p([9.,]+w)?([9.,]+d)?(t([9.,]+h)?([9.,]+m)?([9.,]+s)?)?")
_ZONE = (
    rf"(?: ?(?!{'|'.join(name[:3] for name in _MONTHS + _WEEKDAYS)})(?P<zone>[a-z]{{1,5}}))?"
    r"(?: ?(?P<sign>[-+])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?(?= |$)"
    r"(?: [a-z]{3,4}$| \([a-z ]+\))?)?"  # a name after the offset adds nothing
)
_SECOND, _HALF = r"(?P<second>99?(?:[.,]9+)?)", r"(?: ?(?P<half>[ap])(?:\.?m\.?|$))?"
_CLOCKS = [  # 23:30:00 or 11 pm; and after a date, 233000 or 23-30-00
    re.compile(form + _HALF + _ZONE)
    for form in (
        rf"(?<![9+])(?P<hour>99?)(?::(?P<minute>99?)(?::{_SECOND})?|(?= ?[ap]\.?m))",
        # The fields have dashes throughout or not at all, so that a dash may also start a zone.
        r"(?:(?<=9t)|(?<=^9{8})|(?<=^9{8}[_ ])|(?<=9[_ ])(?=99-?99-?99))(?P<hour>99)"
        r"(?:(?P<dash>(?:(?<!^9{8}t99)-|-(?=99-99))?)(?P<minute>99)"
        rf"(?:(?P=dash)(?=99){_SECOND})?)?",
    )
]
_WEEKDAY = re.compile(rf"\b(?:{'|'.join(name[:3] for name in _WEEKDAYS)})[a-z]*\.?")
_DAY, _YEAR, _NAME = r"(?P<day>99?)(?:st|nd|rd|th)?", "(?P<year>9999|99)", "(?P<name>[a-z]{3,9})"
_DATES = [
    re.compile(rf"[ ,]*(?:{form})(?:t|[ ,_:]*(?:at|-)?)[ ,]*")
    for form in (
        r"(?P<year>9999)[-/.](?P<month>99?)(?:[-/.](?P<day>99?))?",
        rf"(?P<day>99?)(?P<either>[-/.])(?P<month>99?)(?P=either){_YEAR}",
        rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}",
        rf"{_NAME}[-/. ]+{_DAY}[-/, ]+{_YEAR}",
        rf"(?P<year>9999)[-/ ]{_NAME}[-/ ]{_DAY}",
        rf"{_NAME}[-. ]+(?P<year>9999)",
        r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    )
]


class Shape(NamedTuple):
    """The cells that have one shape."""

    text: str
    rows: Ints
    starts: Ints  # where each cell begins in ``characters``
    characters: NDArray[np.uint8]

    def field(self, match: re.Match[str], name: str, decimals: int | None = None) -> Floats:
        """Each cell's number in a group of the match; 0 if there is no such group."""
        start, stop = match.span(name) if name in match.re.groupindex else (0, 0)
        total = np.zeros(len(self.rows))
        for k in range(start, stop):
            if self.text[k] == "9":
                total *= 10
                total += self.characters[k:].take(self.starts) - ord("0")
        if decimals is None:
            decimals = len(self.text[start:stop].replace(",", ".").partition(".")[2])
        return total / 10.0**decimals if decimals else total

    def seconds(self, match: re.Match[str]) -> Floats:
        """The hours, minutes and seconds of a match, in seconds."""
        hour, minute, second = (self.field(match, name) for name in ("hour", "minute", "second"))
        return np.where((minute < 60) & (second < 60), 3600 * hour + 60 * minute + second, np.nan)


def _shapes(cells: Sequence[str]) -> Iterator[Shape]:
    text = normalize("NFKC", "\0".join(cells)).lower() + "\0"
    digits_alike = text.translate(str.maketrans("012345678−", "999999999-"))
    codes, shapes = np.zeros(len(cells), np.intp), [digits_alike[: digits_alike.index("\0")]]
    if digits_alike.count(shapes[0] + "\0") * (len(shapes[0]) + 1) != len(text):  # not all alike
        codes, shapes = pd.factorize(np.array(digits_alike.split("\0")[:-1], dtype=object))
    sizes = np.array([len(shape) + 1 for shape in shapes])[codes]
    starts = np.cumsum(sizes) - sizes
    characters = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, rows in zip(shapes, groups, strict=True):
        if "9" in shape and len(shape) < 100:
            yield Shape(shape, rows, starts[rows], characters)


def read_spans(cells: Sequence[str], decimal: str) -> tuple[Floats, dict[str, Ints]]:
    """Seconds from 1,5 h, 1h 30min, PT1.5H, 1:30:00 or 1 day, 1:30:00; NaN from anything else.

    The second result has the rows of each kind: with "units", in "three" fields, or in "two" such
    as 05:30, which are read here as hours and minutes. Two fields may also have a "fraction".
    """
    values = np.full(len(cells), np.nan)
    kinds: dict[str, Ints] = {}
    for shape in _shapes(cells):
        text = re.sub("[pt]", " ", shape.text) if _ISO_SPAN.fullmatch(shape.text) else shape.text
        total, place = np.zeros(len(shape.rows)), 0
        while term := _TERM.match(text, place):
            unit = _SHORT_UNITS.get(term["unit"]) or unit_of(term["unit"])
            amount = shape.field(term, "amount", 0) * numerals.last_digit(term["amount"], decimal)
            total, place = total + amount * SECONDS.get(unit or "", np.nan), term.end()
        kind = "units"
        if clock := _SPAN_CLOCK.fullmatch(text, place):
            in_minutes = not clock["second"] and (clock["unit"] or "").startswith("m")
            total += shape.seconds(clock) / (60 if in_minutes else 1)
            if not place and not clock["unit"]:
                kind = "three" if clock["second"] else "two"
        if clock or place == len(text):
            values[shape.rows] = total
            kinds[kind] = np.append(kinds.get(kind, shape.rows[:0]), shape.rows)
            if kind == "two" and re.search("[.,]", text):
                kinds["fraction"] = shape.rows
    return values, kinds


class Moments(NamedTuple):
    """The fields of dates and times of day. ``seconds`` is NaN where a cell cannot be read."""

    seconds: Floats  # since midnight in UTC, if the cell has a zone
    year: Floats  # NaN where there is no date
    month: Floats
    day: Floats
    weekday: Floats  # from 0 for Monday; NaN where none is written
    either: str = ""  # the mark in dates such as 01/02/2024, whose day and month may be swapped
    zoned: bool = False

    def on_calendar(self) -> Floats:
        """Seconds since 1970; NaN where there is no such date, or it falls on another weekday."""
        year = self.year + np.select([self.year < 69, self.year < 100], [2000, 1900])  # as POSIX
        months = np.nan_to_num((year - 1970) * 12 + self.month - 1).astype(int)
        firsts = (
            np.arange(months.min(), months.max() + 2).astype("M8[M]").astype("M8[D]").astype(int)
        )
        months -= months.min()
        days = firsts[months] + self.day - 1
        real = (
            (self.month >= 1) & (self.month <= 12) & (self.day >= 1) & (days < firsts[months + 1])
        )
        named = np.isfinite(self.weekday)
        real[named] &= self.weekday[named] == (days[named] + 3) % 7  # 1970 began on a Thursday
        return np.where(real, days * DAY + self.seconds, np.nan)


def read_moments(cells: Sequence[str]) -> Moments:
    """Dates, or times of day, in the one format that most cells have.

    Within a format the seconds may be left out, or the whole time, as R does at midnight.
    """
    fields = np.full((5, len(cells)), np.nan)
    behind = np.full(len(cells), np.nan)  # the offsets of cells such as 08:00-08:30
    formats: dict[tuple[object, ...], list[Ints]] = {}
    is_off_utc = False
    for shape in _shapes(cells):
        clocks = filter(None, (form.search(shape.text) for form in _CLOCKS))
        clock = min(clocks, key=lambda match: (match.start(), -match.end()), default=None)
        weekday, rest = _WEEKDAY.search(shape.text), shape.text
        for part in filter(None, (clock, weekday)):
            rest = rest[: part.start()] + " " * len(part[0]) + rest[part.end() :]
        date = next(filter(None, (form.fullmatch(rest) for form in _DATES)), None)
        key: tuple[object, ...] = (None, "")
        if date:
            key = (date.re, date.groupdict().get("either", ""))
            fields[:4, shape.rows] = _date_fields(shape, date)
        elif not clock or shape.text != clock[0] or clock["zone"] not in (None, *_ZONES):
            continue
        if weekday:
            fields[4, shape.rows] = _place_of(weekday[0].rstrip("."), _WEEKDAYS)
        if clock:
            # A zone that is not known does no harm so long as every cell has it.
            zone = "known" if clock["sign"] or clock["zone"] in _ZONES else clock["zone"]
            key += (bool(clock["half"]), zone)
            fields[0, shape.rows] = _time_of_day(shape, clock)
            is_off_utc |= bool(_ahead_of_utc(shape, clock).any())
            if clock["sign"] == "-" and not clock["second"] and not clock["zone"]:
                behind[shape.rows] = -_ahead_of_utc(shape, clock)
        formats.setdefault(key, []).append(shape.rows)
    usual = max(formats, key=lambda k: (len(k), sum(map(len, formats[k]))), default=(None, ""))
    for key, groups in formats.items():
        if key != usual and (key != usual[:2] or is_off_utc):  # a date alone has no zone
            fields[0, np.concatenate(groups)] = np.nan
    if _are_ranges(fields[0] - behind, behind):
        fields[0] = np.nan
    seconds, year, month, day, weekdays = fields
    return Moments(
        seconds, year, month, day, weekdays, either=str(usual[1]), zoned="known" in usual
    )


def _are_ranges(clock: Floats, offset: Floats) -> bool:
    """Whether cells such as 08:00-08:30 give a start and an end. An offset seldom changes."""
    known = np.isfinite(clock)
    starts, ends = np.unique(clock[known]), np.unique(offset[known])
    if ((ends > _FURTHEST_BEHIND) | (ends % _ZONE_STEP > 0)).any():
        return True
    return 2 * len(ends) > len(starts) and (
        len(ends) > 2 or (len(ends) == 2 and bool(np.isin(ends, starts).any()))
    )


def _place_of(word: str, names: Sequence[str]) -> float:
    return next((i for i, name in enumerate(names) if name.startswith(word)), np.nan)


def _date_fields(shape: Shape, date: re.Match[str]) -> list[Floats]:
    """Midnight, year, month and day. A month alone stands for its first day."""
    written = date.groupdict()
    year, month, day = (shape.field(date, name) for name in ("year", "month", "day"))
    if "name" in written:
        month += 1 + _place_of(written["name"], _MONTHS)
    return [np.zeros(len(year)), year, month, day if written.get("day") else day + 1]


def _time_of_day(shape: Shape, clock: re.Match[str]) -> Floats:
    seconds = shape.seconds(clock)
    if clock["half"]:  # 12:05 am is 00:05
        afternoon = DAY / 2 if clock["half"] == "p" else 0
        seconds = np.where(seconds < 13 * 3600, seconds % (DAY / 2) + afternoon, np.nan)
    seconds[seconds > DAY] = np.nan
    return seconds - _ahead_of_utc(shape, clock)


def _ahead_of_utc(shape: Shape, clock: re.Match[str]) -> Floats:
    if not clock["sign"]:
        return np.full(len(shape.rows), 3600.0 * _ZONES.get(clock["zone"], 0))
    offset = 3600 * shape.field(clock, "zone_hour") + 60 * shape.field(clock, "zone_minute")
    return -offset if clock["sign"] == "-" else offset
