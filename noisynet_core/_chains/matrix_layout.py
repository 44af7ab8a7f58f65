"""Finding a square matrix, its labels and its residence column among the rows of a sheet."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from noisynet_core._chains import labels, numerals
from noisynet_core._chains.cells import Row, Sheet
from noisynet_core._chains.chain import MOST_STATES
from noisynet_core._chains.estimates import Matrix
from noisynet_core._chains.numerals import is_number, whole
from noisynet_core._chains.options import DOUBT, Options, option

_RESIDENCE = re.compile(r"(?i)(mean|average)?[\W_]*(residence|dwell|sojourn|holding|stay)")
_TOTAL = re.compile(r"(?i)((row|col|column|grand)[\W_]?)?(totals?|sums?|all|summe|gesamt|somme)")
_PROSE = re.compile(r"(?i)\b(matrix|transitions?|probabilities|markov|the|of|by|per)\b|[:=]$")
_BLANK = ("", "-", "–", "—", ".")
_NO_STAY = ("na", "nan", "n/a", "none", "null", "inf", "+inf", "infinity", "∞", "absorbing")


@dataclass(frozen=True)
class Layout:
    """The cells of a matrix, still as text, with columns in the order of the states."""

    states: list[str]
    rows: list[Row]
    stays: list[str] | None
    notes: list[str]

    def cells(self) -> list[str]:
        return [cell for row in self.rows for cell in row.cells] + (self.stays or [])

    def matrix(self, decimal: str) -> Matrix:
        def read(cell: str, line: int) -> float:
            value = 0.0 if cell in _BLANK else numerals.value(cell, decimal)
            if value is None:
                raise ValueError(f"line {line}: expected a number, got {cell[:40]!r}")
            return value

        lines = [row.line for row in self.rows]
        values = np.array([[read(cell, line) for cell in cells] for line, cells in self.rows])
        stays = None
        if self.stays is not None:
            given = zip(self.stays, lines, strict=True)
            stays = np.array([np.inf if c.lower() in _NO_STAY else read(c, n) for c, n in given])
        notes, not_counts = list(self.notes), ""
        if blank := [row.line for row in self.rows if "" in row.cells]:
            notes.append("Empty cells were read as 0.")
            not_counts = f"Line {blank[0]} has an empty or missing cell. "
        elif any("%" in cell for cell in self.cells()):
            not_counts = "It is in percent. "
        return Matrix(self.states, values, stays, lines, notes, not_counts)


def number_block(sheet: Sheet, *, required: bool) -> list[Row]:
    """The rows from the first to the last that hold numbers; none if too tall for a matrix."""
    rows = sheet.rows[: MOST_STATES + 100]
    width = max(len(row.filled) for row in rows)
    if len(sheet.rows) > max(len(rows), width + 100) and not required:
        return []
    if width > MOST_STATES + 4 and sum(len(row.filled) > MOST_STATES for row in rows) > 1:
        raise ValueError(f"it has {width:,} columns and the limit is {MOST_STATES:,} states")
    named = {cell for row in rows for cell in row.filled[1:]}

    def holds_numbers(cells: list[str]) -> bool:
        numbers = sum(map(is_number, cells))
        if numbers > 1 and 2 * numbers >= sum(cell not in _BLANK for cell in cells):
            return True
        return numbers > 0 and len(cells) > 1 and cells[0] in named

    places = [i for i, row in enumerate(rows) if holds_numbers(row.filled)]
    if not places or not (required or 1 < len(places) <= width + 2):
        return []
    return rows[places[0] : places[-1] + 1]


def find_layout(sheet: Sheet, block: list[Row], options: Options) -> Layout:
    header, body = _header(sheet, block, options.header)
    used = [header, *body] if header and len(header.cells) >= len(body[0].cells) else body
    kept = sorted({j for row in used for j, cell in enumerate(row.cells) if cell})
    for row in body:
        usual = len(header.cells) + 1 if header else max(len(r.cells) for r in body[:2])
        if any(row.cells[usual:]):
            raise ValueError(f"line {row.line} has more cells than the lines above it")
    body = [Row(n, [cells[j] if j < len(cells) else "" for j in kept]) for n, cells in body]
    names = [labels.plain(name) for name in header.filled] if header else []
    notes = list(sheet.notes)
    first = min(block[0].line, header.line if header else block[0].line)
    if skipped := [row.line for row in sheet.rows if not first <= row.line <= block[-1].line]:
        notes.append(f"Lines left out as titles or notes: {str(skipped[:10])[1:-1]}.")

    body, names = _without_totals(body, names, notes)
    stays = _take_residence(body, names, options.kind)
    n, spare = len(body), len(body[0].cells) - len(body)
    down = [labels.plain(row.cells[spare - 1]) for row in body] if spare in (1, 2) else []
    across = names[-n:]
    if not _is_square(body, spare, down, across, len(names)):
        raise _not_square(body, names)
    if names and re.fullmatch(r"(?i)to\W+from", names[0]) and not options.transpose:
        notes.append(f"{DOUBT}if each column is a source, use {option('transpose', True)}.")

    for side, lines in ((down, [row.line for row in body]), (across, [first] * n)):
        for i, label in enumerate(side):
            if not label or label in side[:i]:
                raise ValueError(f"line {lines[i]}: the label {label!r} is empty or repeated")
    states, order = down or across or [str(i) for i in range(n)], list(range(n))
    if down and across:
        try:
            states, order = labels.reconcile(down, across)
        except ValueError as error:
            raise ValueError(f"line {first}: {error}") from None
    rows = [Row(line, [cells[spare + j] for j in order]) for line, cells in body]
    return Layout(states, rows, stays, notes)


def _header(sheet: Sheet, block: list[Row], given: bool | None) -> tuple[Row | None, list[Row]]:
    """The row of column labels, if any, and the rows under it."""
    if given is False or len(block) < 2:
        return None, block
    top, rest = block[0], block[1:]
    sides = [[row.filled[j] for row in rest if len(row.filled) > j] for j in (0, 1)]
    width = max(len(row.filled) for row in rest)
    cornered = len(top.filled) >= width
    if len(rest) > 1 and not (cornered and is_number(top.filled[0])):
        keys = set(map(labels.key, top.filled))
        fractions = any(is_number(cell) and whole(cell) is None for cell in top.filled)
        for side in sides if labels.counter(sides[0]) == "" else sides[:1]:
            if len(set(side)) == len(rest) and keys >= set(map(labels.key, side)) and not fractions:
                return top, rest

    own = {labels.key(cell) for row in block for cell in row.filled[:2] if not is_number(cell)}
    above = sorted(row for row in (*sheet.rows, *sheet.comments) if row.line < top.line)
    for row in above[:-5:-1]:
        names = row.filled
        if len(own.intersection(map(labels.key, names))) > 1:
            return row, block
        if len(block) - 1 <= len(names) <= len(block) + 3 and len(names) > 1:
            fits = len(names) >= max(width - 2, len(block)) or _TOTAL.fullmatch(rest[-1].filled[0])
            remark = row in sheet.comments or sheet.separator == " "
            prose = any(map(_PROSE.search, names)) and (remark or len(names) > width)
            if fits and not prose and not (remark and (own or len(names) > width)):
                return row, block
            if fits and not prose and labels.counter(names[-len(block) :]) is not None:
                return row, block
    return (top, rest) if given or _numbers_are_labels(top, rest, width) else (None, block)


def _numbers_are_labels(top: Row, rest: list[Row], width: int) -> bool:
    """Whether a first row that holds numbers is a header all the same."""
    numbers = [cell for cell in top.filled if is_number(cell)]
    if any(whole(cell) is None for cell in numbers):
        return False
    if not all(map(is_number, top.filled[1:])):
        return len(rest) >= len(top.filled) - 2 and len(rest) >= width - 2
    if len(numbers) == len(rest):
        return labels.counter(numbers) == "" or not _all_whole(rest)
    side = [row.filled[0] for row in rest]
    bordered = whole(top.filled[0]) == 0 and top.filled[1:] == side and labels.counter(side) == ""
    if not bordered or whole(side[-1]) in (0, 1):
        return False
    if _all_whole(rest):
        raise ValueError(
            f"line {top.line} could be labels or counts; "
            f"use {option('header', True)} or {option('header', False)}"
        )
    return True


def _all_whole(rows: list[Row]) -> bool:
    return all(whole(cell) is not None for row in rows for cell in row.filled if is_number(cell))


def _without_totals(
    body: list[Row], names: list[str], notes: list[str]
) -> tuple[list[Row], list[str]]:
    """Drop a last row or column that is called a total and is one."""

    def adds_up(cells: list[str]) -> bool:
        mark = numerals.decimal_marks(cells)
        sums = ([numerals.value(cell, m) or 0.0 for cell in cells] for m in mark)
        return any(abs(sum(parts) - total) <= 0.02 * abs(total) + 1e-9 for *parts, total in sums)

    columns = ([row.cells[j] for row in body] for j in range(1, len(body[0].cells)))
    if len(body) > 2 and _TOTAL.fullmatch(body[-1].cells[0]) and all(map(adds_up, columns)):
        notes.append(f"The totals on line {body[-1].line} were left out.")
        body = body[:-1]
    rows = (row.cells[-len(body) - 1 :] for row in body)
    if len(names) > len(body) and _TOTAL.fullmatch(names[-1]) and all(map(adds_up, rows)):
        notes.append(f"The column {names[-1]!r} was left out.")
        body, names = [Row(line, cells[:-1]) for line, cells in body], names[:-1]
    return body, names


def _take_residence(body: list[Row], names: list[str], kind: str | None) -> list[str] | None:
    """Remove the residence column from ``body`` and ``names``, and return it."""
    n, width = len(body), len(body[0].cells)
    own = {labels.key(cell) for row in body for cell in row.cells[:2]}
    for j, name in enumerate(names):
        if _RESIDENCE.match(name) and labels.key(name) not in own and n < len(names) <= width:
            from_end = j - len(names)
            del names[j]
            return [row.cells.pop(from_end) for row in body]
    if not names and width in (n + 1, n + 2):
        square = [[numerals.value(c, ".") or 0.0 for c in row.cells[-n - 1 : -1]] for row in body]
        jumps = not np.diagonal(square).any() and np.allclose(np.sum(square, 1), 1, atol=0.02)
        column = [row.cells[0] for row in body]
        text = not all(map(is_number, column))
        if (width == n + 2 or not text) and (
            kind == "jumps"
            or (jumps and not kind and (width == n + 2 or labels.counter(column) is None))
        ):
            return [row.cells.pop() for row in body]
    return None


def _is_square(body: list[Row], spare: int, down: list[str], across: list[str], names: int) -> bool:
    """Whether the ``spare`` columns left of a square really hold labels."""
    first = [row.cells[0] for row in body]
    if names and not len(body) <= names <= len(body) + spare + 1:
        return False
    if spare == 0:
        return names <= len(body) and any(map(is_number, first))
    if spare == 2:  # an index, or one word such as "from", stands before the labels
        indexed = labels.counter(first) == "" or len(set(first) - {""}) == 1
        return indexed and (not any(map(is_number, down)) or bool(labels.matching(down, across)))
    if spare == 1 and not across and all(map(is_number, down)):
        plain = all(whole(label) is not None for label in down)
        return plain and (labels.counter(down) == "" or not _all_whole(body))
    return spare == 1


def _not_square(body: list[Row], names: list[str]) -> ValueError:
    usual = Counter(len(row.filled) for row in body).most_common(1)[0][0]
    for row in body:
        if len(row.filled) != usual:
            return ValueError(
                f"line {row.line} has {len(row.filled)} cells, but others have {usual}"
            )
    columns = sum(map(is_number, body[-1].cells))
    heading = f" under the labels {names[:12]}" if names else ""
    return ValueError(
        f"lines {body[0].line} to {body[-1].line} hold {len(body)} rows of {columns} numbers"
        f"{heading}. A matrix needs a row and a column for each state, absorbing ones too, and "
        f"no other column but 'residence'; for a sequence use {option('kind', 'sequence')}"
    )
