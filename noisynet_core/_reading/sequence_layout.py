"""Finding an observed sequence of states among the rows of a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

import numpy as np

from noisynet_core._chains.chain import MOST_STATES
from noisynet_core._reading import labels, numerals
from noisynet_core._reading.cells import Row, Sheet
from noisynet_core._reading.numerals import is_number, whole
from noisynet_core._reading.options import DOUBT, Options, option

_HEADING = re.compile(r"x|V1|Var1|(?i:(.*[\W_])?(state|stage|status|label|class|value|sequence)s?)")
_TIME = re.compile(r"[-+.]?\d|\w{1,9}\.?[ _-]?\d[\d\W]*$|\w{3,9},? (\w{3,9} )?\d.*\d{4}")
_NO_STATE = re.compile(r"^0?[.,]\d*[1-9]\d*$|^\d[.,]\d+[eE]-\d+$|(\d[ :;|\t]+[\d.,]*){2}\d")
_NOT_KNOWN = {"NA", "N/A", "#N/A", "NaN", "nan", "<NA>", "NULL", "null", "None", "?"}


def find_sequence(sheet: Sheet, options: Options) -> tuple[list[str | None], list[str]]:
    """The states in order, None where one is missing, and notes on the reading."""
    rows, notes = sheet.rows, list(sheet.notes)
    widest = max(rows[:10], key=lambda row: len(row.filled))
    if len(rows) < 10 and len(widest.filled) > 2 * sum(len(r.filled) for r in rows if r != widest):
        start = widest.cells.index(widest.filled[0])
        across = "\n".join(widest.cells[start:]).rstrip("\n").split("\n")
        rows = [Row(widest.line, [cell]) for cell in across]
    width = max(len(row.cells) for row in rows)
    if width * len(rows) > 50_000_000:
        raise ValueError(f"one line has {width:,} cells, far more than the others")
    columns = [[c[j] if j < len(c) else "" for _, c in rows] for j in range(width)]
    clocks = [j for j, column in enumerate(columns) if _is_clock(column)]
    start, stop = 0, len(rows)
    if clocks:
        timed = [i for i, cell in enumerate(columns[clocks[0]]) if _is_time(cell, rows[i], width)]
        start = next((i for i, after in pairwise(timed) if after == i + 1), 0)
        stop = timed[-1] + 1 if timed else stop
    names = _names(sheet, rows, start if clocks and (start or not options.header) else None)
    j = _choose(columns, clocks, names, start, stop, options, notes)
    column = columns[j]
    if not clocks or clocks == [j]:
        start, stop = _extent(column, rows, options, notes)
    else:
        seen = set(column[start:stop]) - {""}
        while start and column[start - 1] in seen and (start > 1 or timed[:1] == [0]):
            start -= 1  # a state whose time is missing
        start = max(start, int(bool(options.header)))
    if left_out := [row.line for row in (*rows[:start], *rows[stop:])]:
        notes.append(f"Lines left out as headings or notes: {str(left_out[:10])[1:-1]}.")
    body, column = rows[start:stop], column[start:stop]
    _check_rows(body, rows[start - 1] if start else None, names)
    for clock in [c for c in clocks if c != j]:
        _check_times(columns[clock][start:stop], body, notes)
    return _states(column, body, options, notes), notes


def _is_clock(column: list[str]) -> bool:
    """Whether a column counts or dates the rows: nearly all different, and numbers in order."""
    times = [cell for cell in column[:2000] if _TIME.match(cell)]
    if len(times) < max(2, len(column[:2000]) / 2) or len(set(times)) < 0.9 * len(times):
        return False
    steps = np.diff(_numeric(times[len(times) // 4 : -1]))
    return bool(max((steps > 0).sum(), (steps < 0).sum()) >= 0.9 * len(steps))


def _is_time(cell: str, row: Row, width: int) -> bool:
    """Whether a cell of the clock column is a time, and not a title or heading with a digit."""
    if cell[:1].isdigit() and " " not in cell:
        return len(row.cells) >= min(2, width)
    return (
        bool(_TIME.match(cell)) and len(row.filled) >= min(2, width) and cell not in ("V1", "Var1")
    )


def _numeric(times: Sequence[str]) -> list[float]:
    """Numbers, or ISO dates in seconds. Empty if the times are written in any other way."""
    with suppress(ValueError, OverflowError):
        dates = [datetime.fromisoformat(time).replace(tzinfo=None) for time in times]
        return [(date - datetime.min).total_seconds() for date in dates]
    if all(time.isdecimal() and len(time) < 20 for time in times):
        return [float(time) for time in times]
    marks = numerals.decimal_marks(times[:2000])
    if len(marks) > 1 and any("," in time for time in times) != (whole(times[0]) is not None):
        marks.reverse()  # 999 is followed by 1.000
    values = [numerals.value(time, marks[0]) for time in times]
    known = [value for value in values if value is not None and abs(value) < 1e300]
    return known if len(known) == len(times) and not any("/" in t for t in times) else []


def _names(sheet: Sheet, rows: list[Row], start: int | None) -> list[str]:
    """What each column would be called, if the sheet has a header."""
    if start is None:
        fullest = max(len(row.filled) for row in rows[:20])
        return next(row.cells for row in rows if len(row.filled) == fullest)
    above = rows[:start] or [row for row in sheet.comments if row.line < rows[0].line]
    cells = max(reversed(above), key=lambda row: len(row.filled)).cells if above else []
    return [""] * (
        cells != [] and len(cells) == len(rows[start].cells) - 1
    ) + cells  # R names no row names


def _choose(
    columns: list[list[str]], clocks: list[int], names: list[str], start: int, stop: int,
    options: Options, notes: list[str],
) -> int:  # fmt: skip
    """The column that holds the states."""
    shown = [names[j] if j < len(names) and names[j] else j + 1 for j in range(len(columns))]
    if options.column is not None:
        wanted = str(options.column).strip()
        for form in (str, str.casefold):
            if (
                len(
                    found := [
                        j for j, n in enumerate(names[: len(columns)]) if form(n) == form(wanted)
                    ]
                )
                == 1
            ):
                return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
            return int(wanted) - 1
        raise ValueError(f"no single column is {wanted!r}; the columns are {shown[:20]}")
    sizes = {j: sum(map(bool, column[start:stop])) for j, column in enumerate(columns)}
    full = [j for j, size in sizes.items() if j not in clocks and size > (stop - start) / 4]
    varied = [j for j in full if len(set(columns[j][start + 1 : stop]) - {""}) > 1] or full
    if not varied:
        raise ValueError("it holds neither a square matrix nor a column of states that recur")
    if len(varied) == 1:
        return varied[0]
    named = [j for j in varied if re.fullmatch(r"(?i)state|stage", str(shown[j]))]
    if len(named) == 1 and len(set(columns[named[0]])) < (stop - start) / 2:
        others = [shown[j] for j in varied if j not in named]
        notes.append(f"{DOUBT}each line was read as one step of one record, ignoring {others}.")
        return named[0]
    raise ValueError(
        f"it is not a square matrix, and any of the columns "
        f"{[shown[j] for j in varied[:20]]} could "
        f"be a sequence of states; choose one, as in {option('column', str(shown[varied[-1]]))}"
    )


def _extent(
    column: list[str], rows: list[Row], options: Options, notes: list[str]
) -> tuple[int, int]:
    """Where the states start and stop, when only their own look tells them from a heading."""
    times = Counter(column)
    usual = [label for label, n in times.items() if n > 1 and label]
    if not usual:
        return int(bool(options.header)), len(column)
    longest, shapes = max(map(len, usual)), set(map(_shape, usual))
    numbered = all(re.match(r"\W?\d", label) or label in _NOT_KNOWN for label in usual)

    def is_prose(cell: str) -> bool:
        return not cell or (len(cell) > longest + 3 and bool(re.search("[ :]", cell)))

    start, stop = 0, len(column)
    while not column[start] or (times[column[start]] == 1 and is_prose(column[start])):
        start += 1
    while not column[stop - 1] or (times[column[stop - 1]] == 1 and is_prose(column[stop - 1])):
        stop -= 1
    if options.header is not None:
        return start + options.header, stop
    while times[cell := column[start]] == 1 or not cell:
        other_type = bool(re.match(r"\W?\d", cell)) != numbered and (numbered or cell == "0")
        if not (other_type or _HEADING.fullmatch(cell) or is_prose(cell) or cell == options.column):
            if _shape(cell) in shapes or len(cell) <= 2 or (numbered and is_number(cell)):
                break
            notes.append(
                f"{DOUBT}line {rows[start].line}: {cell!r} occurs nowhere else and was taken for a "
                f"heading; if it is a state, use {option('header', False)}."
            )
        start += 1
        if cell == options.column or (_HEADING.fullmatch(cell) and " " not in cell):
            break
    return start, stop


def _shape(label: str) -> str:
    """N1 and N2 have one shape; ordinary words have none in common."""
    return re.sub(r"\d+", "9", re.sub(r"[A-Z](?![a-z])", "A", label))


def _check_rows(body: list[Row], header: Row | None, names: list[str]) -> None:
    usual = Counter(len(row.cells) for row in body).most_common(1)[0][0] if body else 0
    for row in body:
        if any(row.cells[max(usual, len(names)) :]):
            raise ValueError(
                f"line {row.line} has more cells than the others; quote a label that holds the "
                "separator"
            )
        if header and row.cells == header.cells and len(header.filled) > 1:
            raise ValueError(f"line {row.line} repeats the header; give one record in a file")


def _check_times(times: list[str], body: list[Row], notes: list[str]) -> None:
    steps = np.diff(_numeric(times))
    if not steps.size:
        return
    usual = np.median(steps)
    if usual < 0:
        raise ValueError(f"line {body[1].line}: time runs backwards; put the earliest line first")
    if (uneven := np.flatnonzero(np.abs(steps - usual) > 0.4 * usual)).size:
        i = uneven[0] + 1
        notes.append(
            f"{DOUBT}line {body[i].line}: time goes from {times[i - 1]} to {times[i]}, an uneven "
            "step, but every line was read as one step."
        )


def _states(
    column: list[str], body: list[Row], options: Options, notes: list[str]
) -> list[str | None]:
    """The labels, once they are seen to be states and not measurements or text."""
    times = Counter(column)
    gaps = {"", options.missing}
    if all(is_number(label) for label in times.keys() - _NOT_KNOWN - gaps):
        gaps |= _NOT_KNOWN
    found = [label for label in times if label not in gaps]

    def at(label: str) -> str:
        return f"line {body[column.index(label)].line}: {label[:40]!r}"

    if len(found) > MOST_STATES:
        raise ValueError(f"it has {len(found):,} different states and the limit is {MOST_STATES:,}")
    if options.kind is None and options.column is None:
        remedy = f"if it is a sequence of states, use {option('kind', 'sequence')}"
        for label in found:
            if _NO_STATE.search(label[:100]):
                raise ValueError(f"{at(label)} is no state, nor in a square matrix; {remedy}")
        if not found or len(found) > 0.8 * len(column):
            raise ValueError(f"it holds no square matrix, and hardly a value recurs; {remedy}")
    spellings: dict[str, str] = {}
    for label in found:
        if label in _NOT_KNOWN and options.missing is None:
            notes.append(
                f"{DOUBT}{at(label)} is a state; for a gap use {option('missing', label)}."
            )
        number = whole(label)
        twin = spellings.setdefault(label.casefold() if number is None else str(number), label)
        if twin != label:
            notes.append(f"{DOUBT}{at(label)} and {twin!r} were kept as different states.")
    spelt = {label: labels.plain(label) for label in found}
    return [spelt.get(cell) for cell in column]
