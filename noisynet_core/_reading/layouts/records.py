"""One record a row, or one a column: the cells are states at equal steps."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.recording import Recording
from noisynet_core._reading.cells import labels, numerals
from noisynet_core._reading.cells.names import role_of
from noisynet_core._reading.cells.table import Column, Table
from noisynet_core._reading.columns import looks
from noisynet_core._reading.columns.roles import Roles
from noisynet_core._reading.layouts import samples
from noisynet_core._reading.options import Options, several

_NUMBERED = re.compile(r"(\D*)(\d{1,9})(\D*)")


def fits(table: Table) -> bool:
    """Whether the rows plainly are records: long or ragged runs of a few shared labels."""
    ids, steps = _parts(table)
    cells = table.corner[:, [j for j in steps if j < table.corner.shape[1]]]
    seen = Counter(cell for cell in cells.flat if cell)
    numbers = [label for label in seen if numerals.is_number(label)]
    (rows, width), filled = cells.shape, seen.total()
    if (
        width < 3
        or not 0 < len(seen) <= 0.4 * filled
        or any(numerals.whole(n) is None for n in numbers)
    ):
        return False
    places = Counter(label for column in cells.T for label in set(column))
    if sum(n for label, n in seen.items() if places[label] > 1) < 0.8 * filled:
        return False
    prefix = _NUMBERED.sub(r"\1", str(table.names[steps[0]])).strip("_. ")
    if role_of(prefix) == "record" or prefix.lower() == "s":
        return False
    if role_of(prefix) in ("time", "counter") or (
        ids and role_of(str(table.names[ids[0]])) == "record"
    ):
        return True
    lengths = Counter(cells.astype(bool).sum(axis=1).tolist())
    ragged = max(lengths.values()) < 0.7 * rows and not any(table.names)
    numeric = 2 * len(numbers) > len(seen)
    if numeric and not ragged and abs(len(steps) - len(table.lines)) <= 2:
        return False  # it may be a matrix of counts
    return bool(ragged or (width > rows and (width >= 8 or not numeric)))


def _parts(table: Table, ignored: Any = ()) -> tuple[list[int], list[int]]:
    """The columns that describe each record, best name first, and those of its steps in order."""
    names = [str(name) for name in table.names]
    used = [j for j in range(len(names)) if j not in ignored]
    matches = {j: match for j in used if (match := _NUMBERED.fullmatch(names[j]))}
    families = Counter((match[1], match[3]) for match in matches.values()).most_common(1)
    if families and families[0][1] > len(used) / 2:
        steps = [j for j, match in matches.items() if (match[1], match[3]) == families[0][0]]
        steps.sort(key=lambda j: int(matches[j][2]))
        ids = sorted(set(used) - set(steps), key=lambda j: role_of(names[j]) != "record")
        return ids, steps
    corner = table.corner
    used = used[next((i for i, j in enumerate(used[:100]) if corner[:, j].any()), 0) :]
    first, rest = corner[:, used[0]].tolist(), set(corner[:, used[0] + 1 :].flat)
    own = len(set(first)) == len(first) > 1 and 2 * len(set(first) - rest) > len(first)
    counts = len(first) > 3 and labels.counter(first) == "" and first[-1] not in rest
    named = role_of(names[used[0]]) == "record" or (any(names) and not names[used[0]])
    return (used[:1], used[1:]) if own or counts or named else ([], used)


def read_rows(table: Table, options: Options) -> Recording:
    ids, steps = _parts(table, [table.column(name).values.name for name in several(options.ignore)])
    notes = [*table.notes, *(f"The column {table.names[j]!r} was left out." for j in ids[1:])]
    names = table.cells.iloc[:, ids[0]].tolist() if ids else []
    if not ids and len(table.lines) > 2 and labels.counter(table.corner[:, 0].tolist()) == "":
        notes.append(
            f"{DOUBT}the first column was read as states; if it numbers the rows, "
            f"use {option(ignore=1)}."
        )
    numbers = [int(m[2]) for j in steps if (m := _NUMBERED.fullmatch(str(table.names[j])))]
    if len(numbers) == len(steps) and len(set(np.diff(numbers))) > 1:
        notes.append(f"{DOUBT}the columns are numbered unevenly, but each was read as one step.")
    cells = table.cells.iloc[:, steps].to_numpy(object)
    return _read(cells, names, table.lines[:, None], table.text, options, notes)


def read_columns(table: Table, options: Options) -> Recording:
    ignored = list(map(table.column, several(options.ignore)))
    columns = [column for column in table.columns if column not in ignored]
    one = np.zeros(len(table.lines), np.int64)
    clocks = [c for c in columns[:2] if c.role in ("time", "counter") or looks.is_clock(c, one)]
    columns = [column for column in columns if column not in clocks]
    if not columns:
        raise ValueError("no column holds states that recur")
    cells = np.array([column.values.to_numpy(object) for column in columns])
    names = [column.handle for column in columns]
    return _read(cells, names, table.lines, table.text, options, table.notes, *clocks[-1:])


def read_letters(table: Table, options: Options) -> Recording:
    words = ["".join(str(word).split()) for word in table.cells.iloc[:, 0]]
    sizes = list(map(len, words))
    values = pd.Series(list("".join(words)), dtype=object)
    column = Column("", 1, values, np.repeat(table.lines, sizes), table.text)
    return read_flat(column, sizes, [], options, table.notes)


def _read(
    cells: NDArray[Any], names: list[Any], lines: Any, text: bool, options: Options,
    notes: list[str], clock: Column | None = None,
) -> Recording:  # fmt: skip
    """From one row of cells a record. Empty cells before and after a record are no gaps."""
    filled = pd.notna(cells)
    filled[filled] = cells[filled] != ""
    inside = np.maximum.accumulate(filled, 1) & np.maximum.accumulate(filled[:, ::-1], 1)[:, ::-1]
    at = np.broadcast_to(lines, cells.shape)[inside]
    column = Column("", 1, pd.Series(cells[inside], dtype=object), at, text)
    if clock:
        values = clock.values.iloc[np.nonzero(inside)[1]]
        clock = Column(clock.name, clock.handle, values, at, text)
    return read_flat(column, inside.sum(axis=1), names, options, notes, clock)


def read_flat(
    column: Column, sizes: Any, names: list[Any], options: Options, notes: list[str],
    clock: Column | None = None,
) -> Recording:  # fmt: skip
    """From records of the given sizes, laid end to end."""
    if pd.Series(names, dtype=object).nunique() < len(sizes):
        names = list(range(column.text, len(sizes) + column.text))
    record = np.repeat(np.arange(len(sizes)), sizes)
    found = {"state": column} | ({"time": clock} if clock else {})
    return samples.read(Roles(record, names, found, notes), options)
