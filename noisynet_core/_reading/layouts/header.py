"""Finding the table in a sheet: which row names the columns, and which are titles or notes."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd

from noisynet_core._reading.cells import labels
from noisynet_core._reading.cells.labels import NOT_KNOWN
from noisynet_core._reading.cells.names import RECORDING, role_of
from noisynet_core._reading.cells.numerals import Style, is_number
from noisynet_core._reading.cells.table import ColumnTable, Row, Sheet
from noisynet_core._reading.layouts.pairing import paired_names
from noisynet_core._reading.options import Options
from noisynet_core._reading.report import Report

_LITTLE_WORDS = {"by", "of", "the", "and", "for", "per"}
_UNIT = re.compile(r"[(\[]\D*[)\]]|-|m?s|m?secs?|seconds|mins?|minutes|hh?(:mm(:ss)?)?|days")
_NUMERIC = re.compile(r"\W?\d")


def find_table(whole: Sheet, report: Report) -> ColumnTable:
    """The table, with a note of each line that is left out.

    Those notes stay with the table, since the sheet may yet prove to hold a matrix.
    """
    if not len(whole.lines):
        raise ValueError("it is empty, or holds only comments")
    report.extend(whole.notes)
    options, notes = report.options, Report(options=report.options)
    if _is_header_alone(whole) and not (options.kind or options.layout or options.header is False):
        raise ValueError(f"it has a header, on line {whole.lines[-1]}, and no rows")
    sheet = _upright(whole, notes)
    header, start, stop = _locate(sheet, notes)
    if start >= stop:
        raise ValueError("it has a header and no rows")
    left_out = [*sheet.lines[:start].tolist(), *sheet.lines[stop:].tolist()]
    if left_out := [line for line in left_out if not header or line != header.line]:
        notes.note(f"Lines left out as titles or notes: {str(left_out[:10])[1:-1]}")
    grid, lines = sheet.grid[start:stop], sheet.lines[start:stop]
    width = int(np.median(sheet.widths[start:stop]))
    names, unpaired = paired_names(header, grid, width, sheet, notes) if header else ([], "")
    misfit, extra = "", grid[:, max(len(names), width) :].astype(bool).any(axis=1)
    for i in np.flatnonzero(sheet.widths[start : stop - 1] < min(width, 2))[:10]:
        if " " in grid[i, 0] and np.count_nonzero(grid[:, 0] == grid[i, 0]) == 1:
            misfit = f"line {lines[i]}: {grid[i, 0][:70]!r} seems a remark; put a # before it"
    if sheet.separator and 0 < extra.mean() < 0.25:
        misfit = (
            f"line {lines[extra.argmax()]} has more cells than the others; quote a label that "
            "holds the separator, put a # before a remark, or name the extra column in the header"
        )
    return ColumnTable(
        Row(0, names).padded(grid.shape[1]).cells[: grid.shape[1]],
        pd.DataFrame(grid, dtype=object, copy=False),
        lines,
        Style(options.decimal, options.dayfirst, sheet.separator),
        whole,
        from_file=True,
        before_blank=np.r_[sheet.after_blank[start + 1 : stop], False],
        misfit=misfit,
        unpaired=unpaired,
        notes=notes,
    )


def _is_header_alone(sheet: Sheet) -> bool:
    """Whether the last row holds names, and there is at most a title above it."""
    if len(sheet.lines) > 3 or sheet.widths[-1] > 300:
        return False
    names = [name for cell in sheet.row(-1).filled for name in re.split("[,;\t|]", cell)]
    if len(set(names)) < len(names) or any(map(is_number, names)):
        return False
    roles = sum(bool(role_of(name)) for name in names)
    return roles > 1 or (len(sheet.lines) == 1 and roles + len(names) > 1)


def _locate(sheet: Sheet, report: Report) -> tuple[Row | None, int, int]:
    """The header, and the rows at which the data start and stop."""
    options = report.options
    rows = [Row(line, cells[:300]) for line, cells in map(sheet.row, range(len(sheet.lines))[:300])]
    used = np.flatnonzero(sheet.grid[:300].astype(bool).sum(axis=0) > len(rows) // 10)
    may_have = options.header is not False
    header = _named_header(rows, sheet.comments, options) if may_have else None
    if header is None and len(used) == 1 and options.layout != "letters":
        start, stop = _extent(sheet.grid[:, used[0]].tolist(), sheet, report)
        return sheet.row(start - 1) if start and may_have else None, start, stop
    if header is None:
        start = _first_data(rows)
        header = _header_above(rows, start, sheet.comments) if may_have else None
        header = header or (rows[start] if options.header else None)
    if header:
        start = sum(row.line <= header.line for row in rows)
        header = sheet.row(start - 1) if header in rows else header  # with all its cells
        start += _gives_units(rows[start:])
    return header, start, _last_data(sheet, start) + 1


def _upright(sheet: Sheet, report: Report) -> Sheet:
    """A sequence on one line, with at most some titles, becomes a column."""
    options = report.options
    if len(sheet.lines) >= 10 or options.layout:
        return sheet
    sizes = sheet.grid.astype(bool).sum(axis=1)
    longest = int(sizes.argmax())
    others = [sheet.row(i).filled for i in range(len(sizes)) if i != longest]
    cells = sheet.grid[longest]
    known = set(cells) - {""}
    if sizes[longest] <= 2 * sum(map(len, others)) or len(options.roles) > 1:
        return sheet
    if any(2 * sum(cell in known for cell in other) > len(other) for other in others):
        return sheet  # a short record
    first, last = np.flatnonzero(cells)[[0, -1]]
    cells, n = cells[first : last + 1, None], last + 1 - first
    lines = np.full(n, sheet.lines[longest])
    if others:
        report.note(f"Only line {lines[0]} holds states")
    from_one = set("01234") <= known <= set("0123456789")  # as MATLAB labels microstates
    if from_one and "0" in (cells[0, 0], cells[-1, 0]) and options.missing is None:
        report.guess("0 is a state", "if it means unassigned", missing=0)
    return Sheet(cells, np.ones(n, int), lines, np.zeros(n, bool))


def _named_header(rows: list[Row], comments: list[Row], options: Options) -> Row | None:
    """The first row with the most names of roles, if it has two, or one that the user gave."""
    given = {str(name).casefold() for names in options.roles.values() for name in names}
    given = {name for name in given if not name.isdecimal()}
    seen = Counter(cell for cells in {tuple(row.cells) for row in rows} for cell in cells)

    def score(row: Row) -> int:
        fresh = [cell for cell in row.filled if seen[cell] <= 1]
        roles = {role_of(cell) for cell in fresh} & {*RECORDING, "source", "target"}
        roles = set() if any(map(is_number, row.cells)) else roles
        alone = roles == {"state"} and len(row.filled) == width
        return len(roles) + alone + 2 * sum(cell.casefold() in given for cell in fresh)

    width = np.median([len(row.filled) for row in rows[len(rows) // 2 :]])
    near = sorted([*rows[:100], *(row for row in comments if row.line < rows[0].line)])
    near = [row for row in near if not _is_sentence(row)]
    best = max(
        (row for row in near if len(row.filled) >= max(width - 1, 2)), key=score, default=None
    )
    return best if best and score(best) > 1 else None


def _is_sentence(row: Row) -> bool:
    """Whether a row is a title, which spaces may have split into cells."""
    words = row.filled[0].split() if len(row.filled) == 1 else row.filled
    return any(word.endswith(":") for word in words[:2]) or not _LITTLE_WORDS.isdisjoint(words)


def _header_above(rows: list[Row], start: int, comments: list[Row]) -> Row | None:
    """The fullest row or comment above the data, if it is about as wide as they are."""
    above = rows[:start] or [row for row in comments if row.line < rows[0].line]
    wide = [
        row for row in above if len(row.filled) >= max(len(rows[start].filled) - bool(start), 1)
    ]
    wide = [row for row in wide if not _is_sentence(row)]
    wide = [row for row in wide if "-" not in row.cells and not row.filled[-1].startswith("(")]
    return min(reversed(wide), key=lambda row: sum(map(is_number, row.cells)), default=None)


def _gives_units(rows: list[Row]) -> bool:
    """Whether the first row holds the units of the numbers below it."""
    cells = rows[0].filled if len(rows) > 2 else []
    return bool(cells) and all(_UNIT.fullmatch(cell) for cell in cells) and cells != rows[1].filled


def _first_data(rows: list[Row]) -> int:
    """The first row that is like those below."""
    seen = Counter(cell for row in rows for cell in row.filled)
    lower = [row.padded(300).cells for row in rows[(len(rows) + 2) // 3 :] or rows]
    columns = [[cell for cell in column if cell] for column in zip(*lower, strict=True)]
    forms = [_usual_form(column) for column in columns]
    clocks = [j for j, c in enumerate(columns) if forms[j] and len(set(c)) == len(c) > 3][:1]
    fitting, plain = [], []
    for i, row in enumerate(rows[:50]):
        cells = zip(row.cells, forms, strict=False)
        typed = [_form(c) == form for c, form in cells if form and c and c not in NOT_KNOWN]
        recurs = any(seen[cell] > 1 for cell in row.filled if not is_number(cell))
        worded = any(
            f and c.isalpha() for c, f in zip(row.cells, forms, strict=False) if seen[c] == 1
        )
        heading = (any(map(role_of, row.filled)) and not all(typed)) or (worded and not any(typed))
        counts = labels.counter(row.filled) == ""  # pandas names columns 0, 1, 2
        indexed = not row.cells[0] and any(below.cells[0] for below in rows[i + 1 : i + 2])
        if counts and (indexed or (len(row.filled) > 3 and seen[row.filled[-1]] == 1)):
            heading, typed = True, [False]
        timed = any(is_number(row.cells[j]) for j in clocks if j < len(row.cells))
        plain.append(recurs and not heading)
        fitting.append(plain[-1] or (bool(typed) and all(typed)) or (timed and not heading))
    pairs = [a and b for a, b in pairwise([*fitting, True])]
    start = plain.index(True) if any(plain) else pairs.index(True) if any(pairs) else 0
    while start and fitting[start - 1] and (len(rows[start - 1].filled) > 1 or start > 1):
        start -= 1
    return start


def _form(cell: str) -> str:
    """Numbers and what starts as one have one form. Other text keeps the places of its digits."""
    return "9" if _NUMERIC.match(cell) else re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", cell))


def _usual_form(column: list[str]) -> str:
    """The form of a column of numbers, or of dates and the like that seldom recur; else ""."""
    form = Counter(map(_form, column)).most_common(1)[0][0] if column else ""
    seldom_recurs = len(set(column)) > max(0.9 * len(column), 3)
    return form if form == "9" or ("9" in form and seldom_recurs) else ""


def _last_data(sheet: Sheet, start: int) -> int:
    """The last row that is not a total or a footnote."""
    last = len(sheet.lines) - 1
    while last > start + 1:
        row, body = sheet.row(last), sheet.grid[max(start, last - 300) : last]
        first = row.filled[0]
        above = [cell for cell in body[:, row.cells.index(first)] if cell]
        numeric = 2 * sum(bool(_NUMERIC.match(cell)) for cell in above) > len(above)
        alone = len(row.filled) == 1 and (numeric or first.count(" ") > 1)
        wordy = re.search(r"[^\W\d]:( |$)", first) and (numeric or not is_number(row.filled[-1]))
        remark = wordy or labels.TOTAL.fullmatch(first)
        if first in above or _NUMERIC.match(first) or not (remark or alone):
            break
        last -= 1
    return last


def _extent(column: list[str], sheet: Sheet, report: Report) -> tuple[int, int]:
    """Where the states start and stop, when only their own look tells them from a heading."""
    options, times = report.options, Counter(column)
    usual = [label for label, n in times.items() if n > 1 and label][:2000]
    if not usual:
        return int(bool(options.header)), len(column)
    longest, shapes = max(map(len, usual)), set(map(_shape, usual))
    numbered = all(_NUMERIC.match(label) or label in NOT_KNOWN for label in usual)

    def is_prose(cell: str) -> bool:
        wordy = len(cell) > longest + 3 and bool(re.search("[ :]", cell))
        return not cell or (times[cell] == 1 and wordy)

    start, stop = 0, len(column)
    while is_prose(column[start]):
        start += 1
    while is_prose(column[stop - 1]):
        stop -= 1
    if options.header is not None:
        return start + options.header, stop
    while times[cell := column[start]] == 1 or not cell or cell.lower() in ("state", "stage"):
        named = cell in options.roles.get("state", ())
        heading = role_of(cell) in ("state", "label") or cell in ("x", "V1", "Var1")
        other_type = bool(_NUMERIC.match(cell)) != numbered and (numbered or cell == "0")
        if cell in NOT_KNOWN:
            break
        if not (other_type or heading or is_prose(cell) or named):
            if _shape(cell) in shapes or len(cell) <= 2 or (numbered and is_number(cell)):
                break
            guess = f"{cell!r} occurs nowhere else and was taken for a heading"
            report.guess(f"line {sheet.lines[start]}: {guess}", "if it is a state", header=False)
        start += 1
        if named or (heading and " " not in cell):
            break
    return start, stop


def _shape(label: str) -> str:
    """N1 and N2 have one shape; ordinary words have none in common."""
    return re.sub(r"\d+", "9", re.sub(r"[A-Z](?![a-z])", "A", label))
