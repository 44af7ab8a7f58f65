"""Finding a square matrix, its labels and its residence column among the rows of a sheet.

If a row and a column bear the same labels, the cells are picked out by name, wherever they are.
Otherwise the table must be a square, with at most some labels above it and to its left.
"""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from noisynet_core._chains.matrices import Matrix
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._reading.cells import labels, numerals
from noisynet_core._reading.cells.numerals import is_number, whole
from noisynet_core._reading.cells.table import Row, Sheet
from noisynet_core._reading.options import Options

_RESIDENCE = re.compile(
    r"(?i)(mean|average)?[\W_]*(residence|dwell|sojourn|holding|stay|duration|lifetime)"
)
_PROSE = re.compile(
    r"(?i)\b(matrix|transitions?|probabilities|markov|data|table|rows|columns|the|of|by|per)\b"
    r"|[:=]$|\d{4}-\d\d-"
)
BLANK = ("", "-", "–", "—", ".")
_NO_STAY = ("na", "nan", "n/a", "none", "null", "inf", "+inf", "infinity", "∞", "absorbing")


@dataclass(frozen=True)
class Layout:
    """The cells of a matrix, still as text, with columns in the order of the states."""

    states: list[str]
    rows: list[Row]
    stays: list[str] | None
    header: Row | None
    notes: list[str]
    sinks: int = 0  # the last states have a column and no row

    def cells(self) -> list[str]:
        return [cell for row in self.rows for cell in row.cells] + (self.stays or [])

    def matrix(self, decimal: str) -> Matrix:
        def read(cell: str, line: int) -> float:
            value = 0.0 if cell in BLANK else numerals.value(cell, decimal)
            if value is None:
                raise ValueError(f"line {line}: expected a number, got {cell[:40]!r}")
            return value

        lines = [row.line for row in self.rows]
        values = np.array([[read(cell, line) for cell in cells] for line, cells in self.rows])
        stays = None
        if self.stays is not None:
            given = zip(self.stays, lines, strict=True)
            stays = np.array([np.inf if c.lower() in _NO_STAY else read(c, n) for c, n in given])
        values = np.pad(values, ((0, self.sinks), (0, 0)))
        notes, not_counts = list(self.notes), ""
        if blank := [row.line for row in self.rows if "" in row.cells]:
            notes.append("Empty cells were read as 0.")
            not_counts = f"Line {blank[0]} has an empty or missing cell. "
        elif any("%" in cell for cell in self.cells()):
            not_counts = "It is in percent. "
        stays = None if stays is None else np.r_[stays, [np.inf] * self.sinks]
        return Matrix(self.states, values, stays, lines, notes, not_counts, sinks=self.sinks > 0)


def _above(sheet: Sheet, row: Row) -> list[Row]:
    """The few rows and comments above a row, nearest first."""
    return sorted(r for r in (*sheet.rows, *sheet.comments) if r.line < row.line)[:-5:-1]


def by_name(sheet: Sheet, block: list[Row], options: Options) -> Layout | None:
    """The matrix whose rows and columns bear the same labels, if there is one."""
    for header in [*_above(sheet, block[0]), *block[:4]] if options.header is not False else []:
        body = [row for row in block if row.line > header.line and any(map(is_number, row.cells))]
        if len(body) < 2 or sum(row.line < header.line for row in block) >= len(body):
            continue
        shift = len(header.filled) < len(body[0].filled) and header.cells[0] != ""  # as R writes
        width = shift + max(len(row.cells) for row in (header, *body))
        body = [row.padded(width) for row in body]
        names = Row(header.line, [""] * shift + header.cells).padded(width).cells
        for side, corner in enumerate(names):
            if not is_number(corner) and not _RESIDENCE.match(corner):
                layout = _pick(Row(header.line, names), body, side, options)
                sinks = set(layout.states[len(layout.rows) :]) if layout else set()
                below = [row for row in sheet.rows if row.line > header.line]
                if layout and not any(sinks.intersection(row.filled[:1]) for row in below):
                    return layout
    return None


def _pick(header: Row, body: list[Row], side: int, options: Options) -> Layout | None:
    """The matrix, if column ``side`` names the columns and no other numbers are left over."""
    names = ["" if j == side else name for j, name in enumerate(header.cells)]
    if labels.key(body[0].cells[side]) not in map(labels.key, names):
        return None
    if labels.TOTAL.fullmatch(body[-1].cells[side]):
        numeric = [j for j, cell in enumerate(body[-1].cells) if is_number(cell) and j != side]
        unnamed = body[-1].cells[side] not in names
        if unnamed or (len(body) > 2 and all(adds_up([r.cells[j] for r in body]) for j in numeric)):
            body = body[:-1]
    down = [row.cells[side] for row in body]
    order = labels.matching(down, names)
    if order is None:
        return None
    sinks: list[int] = []
    stays, notes = None, []
    for j in sorted(set(range(len(names))) - {side, *order}):
        column = [row.cells[j] for row in body]
        filled = [cell for cell in column if cell not in BLANK]
        index = j < side and labels.counter(column) == "" and not names[j]
        numbers = bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled) and not index
        if stays is None and (_RESIDENCE.match(names[j]) or (numbers and options.kind == "jumps")):
            stays = column
        elif numbers and not labels.TOTAL.fullmatch(names[j]):
            square = [[row.cells[k] for k in order] for row in body]
            complete = any(all(adds_up([*row, total]) for row in square) for total in ("1", "100"))
            if (
                not names[j]
                or complete
                or options.transpose
                or len(sinks) >= min(len(order) - 1, 3)
            ):
                return None
            if all(adds_up([*row, total]) for row, total in zip(square, column, strict=True)):
                notes.append(f"The column {names[j]!r} holds totals, and was left out.")
                continue
            sinks.append(j)
            notes.append(
                f"{DOUBT}{names[j]!r} has a column and no row, so it was read as absorbing."
            )
        elif filled and names[j]:
            notes.append(f"The column {names[j]!r} was left out.")
    rows = [Row(line, [cells[j] for j in order + sinks]) for line, cells in body]
    states = labels.states(down) + [re.sub(r"(?i)^to[ _]", "", names[j]) for j in sinks]
    return Layout(states, rows, stays, header, notes, len(sinks))


def adds_up(cells: list[str]) -> bool:
    """Whether the last cell is the sum of the others."""
    readings = ([numerals.value(cell, mark) or 0.0 for cell in cells] for mark in ".,")
    return any(abs(sum(parts) - total) <= 0.02 * abs(total) + 1e-9 for *parts, total in readings)


def by_position(sheet: Sheet, block: list[Row], options: Options) -> Layout:
    """The block as a square, less any labels and residence column."""
    header, body = _header(sheet, block, options.header)
    used = [header, *body] if header and len(header.cells) >= len(body[0].cells) else body
    kept = sorted({j for row in used for j, cell in enumerate(row.cells) if cell})
    body = [Row(r.line, list(map(r.padded(kept[-1] + 1).cells.__getitem__, kept))) for r in body]
    names = header.filled if header else []
    stays = _take_residence(body, names, options.kind)
    n, spare = len(body), len(body[0].cells) - len(body)
    down, across = [row.cells[spare - 1] for row in body] if spare == 1 else [], names[-n:]
    if not _is_square(body, spare, len(names)):
        raise _not_square(body, names)
    first = (header or body[0]).line
    for side, lines in ((down, [row.line for row in body]), (across, [first] * n)):
        for i, label in enumerate(side):
            if not label or label in side[:i]:
                raise ValueError(f"line {lines[i]}: the label {label!r} is empty or repeated")
    states = down or across or [str(i) for i in range(n)]
    if down and across:
        states = labels.naming_side(down, across, first)
    rows = [Row(line, cells[spare:]) for line, cells in body]
    return Layout(labels.states(states), rows, stays, header, [])


def _header(sheet: Sheet, block: list[Row], given: bool | None) -> tuple[Row | None, list[Row]]:
    """The row of column labels, if any, and the rows under it."""
    if given is False or len(block) < 2:
        return None, block
    top, rest = block[0], block[1:]
    width = max(len(row.filled) for row in rest)
    own = {row.filled[0] for row in block if row.filled and not is_number(row.filled[0])}
    for row in _above(sheet, top):
        names = row.filled
        fits = max(width - 1, len(block), 2) <= len(names) <= len(block) + 2
        loose = row in sheet.comments or sheet.separator == " "
        prose = any(map(_PROSE.search, names)) and (loose or own or len(names) > width)
        remark = prose or (loose and (own or len(names) > width))
        counts = labels.counter(names[-len(block) :]) is not None
        if len(own.intersection(names)) > 1 or (fits and (counts or not remark)):
            return row, block
    return (top, rest) if given or _numbers_are_labels(top, rest, width) else (None, block)


def _numbers_are_labels(top: Row, rest: list[Row], width: int) -> bool:
    """Whether a first row that holds numbers is a header all the same."""
    numbers = [cell for cell in top.filled if is_number(cell)]
    if any(whole(cell) is None for cell in numbers):
        return False
    if not all(map(is_number, top.filled[1:])):
        return len(rest) >= max(len(top.filled), width) - 2
    if len(numbers) == len(rest):
        return labels.counter(numbers) == "" or not _all_whole(rest)
    side = [row.filled[0] for row in rest if row.filled]
    bordered = whole(top.filled[0]) == 0 and top.filled[1:] == side and labels.counter(side) == ""
    if not bordered or whole(side[-1]) in (0, 1):
        return False
    if _all_whole(rest):
        raise ValueError(
            f"line {top.line} could be labels or counts; "
            f"use {option(header=True)} or {option(header=False)}"
        )
    return True


def _all_whole(rows: list[Row]) -> bool:
    return all(whole(cell) is not None for row in rows for cell in row.filled if is_number(cell))


def _take_residence(body: list[Row], names: list[str], kind: str | None) -> list[str] | None:
    """Remove the residence column from ``body`` and ``names``, and return it."""
    n, width = len(body), len(body[0].cells)
    for j, name in enumerate(names):
        if _RESIDENCE.match(name) and n < len(names) <= width:
            from_end = j - len(names)
            del names[j]
            return [row.cells.pop(from_end) for row in body]
    first = [row.cells[0] for row in body]
    if names or width != n + 2 - (labels.counter(first) is None and all(map(is_number, first))):
        unnamed = kind == "jumps" and width == n + 1 and not names
    else:  # jumps are told by a zero diagonal and rows that sum to 1
        square = [[numerals.value(c, ".") or 0.0 for c in row.cells[-n - 1 : -1]] for row in body]
        jumps = not np.diagonal(square).any() and all(abs(sum(row) - 1) < 0.02 for row in square)
        unnamed = kind == "jumps" or (jumps and kind is None)
    return [row.cells.pop() for row in body] if unnamed else None


def _is_square(body: list[Row], spare: int, names: int) -> bool:
    """Whether the body is a square, or a square and one ``spare`` column that holds labels."""
    if spare not in (0, 1) or (names and not len(body) <= names <= len(body) + spare):
        return False
    first = [row.cells[0] for row in body]
    if not spare:
        return any(map(is_number, first))
    if names or not all(map(is_number, first)):
        return True
    plain = all(whole(label) is not None for label in first)
    return plain and (labels.counter(first) == "" or not _all_whole(body))


def _not_square(body: list[Row], names: list[str]) -> ValueError:
    for row in body[1:]:
        if row.filled == names or (row.filled[0] == body[0].filled[0] and row.filled[0] in names):
            return ValueError(f"line {row.line} is in a second table; keep one matrix in a file")
    usual = Counter(len(row.filled) for row in body).most_common(1)[0][0]
    for row in body:
        if len(row.filled) != usual:
            return ValueError(f"line {row.line} has {len(row.filled)} cells; others have {usual}")
    columns = sum(map(is_number, body[-1].cells))
    heading = f" under the labels {names[:12]}" if names else ""
    return ValueError(
        f"lines {body[0].line} to {body[-1].line} hold {len(body)} rows of {columns} numbers"
        f"{heading}, not a square matrix. Give each state a row and a column, absorbing ones too, "
        f"and no other numbers but 'residence'; if each line is a record of states, use "
        f"{option(layout='rows')}"
    )
