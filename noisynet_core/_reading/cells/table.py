"""The cells of a source: as a sheet, as a table of named columns, or as sequences of states."""

from array import array
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisynet_core._base.checks import Ints
from noisynet_core._chains.notes import Notes
from noisynet_core._chains.states import MOST_STATES
from noisynet_core._chains.stays import Flags
from noisynet_core._reading import limits
from noisynet_core._reading.cells import numerals, times
from noisynet_core._reading.cells.names import role_of
from noisynet_core._reading.cells.numerals import Style

HEAD_ROWS = 20_000  # a column's role is judged by this many rows
MATRIX_ROWS = MOST_STATES + 100  # the largest matrix, with room for titles and totals


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def padded(self, width: int) -> "Row":
        return Row(self.line, self.cells + [""] * (width - len(self.cells)))


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something. Comments are kept apart, since one may be the header."""

    grid: NDArray[Any]  # short rows are padded with empty cells
    widths: Ints
    lines: Ints
    after_blank: Flags
    comments: list[Row] = field(default_factory=list)
    separator: str = ""
    top: dict[int, str] = field(default_factory=dict)  # the first lines as typed, by their numbers
    unsaved: int = 0  # the first line with a formula that has no saved value
    notes: Notes = field(default_factory=Notes)

    @staticmethod
    def of(
        rows: Iterable[tuple[int, list[str]]],
        skipped: Collection[int] = (),
        more: Any = (),
        **fields: Any,
    ) -> "Sheet":
        """From numbered rows, and then an array of ``more``, one a line.

        An empty row is a blank line, unless its number is ``skipped``.
        """
        cells: list[str] = []
        sizes, numbers, most = array("q"), array("q"), limits.MOST["values"]
        for line, row in rows:
            cells += row
            sizes.append(len(row))
            numbers.append(line)
            if len(cells) > most:
                limits.check("values", len(cells))
        flat, widths, lines = np.array(cells, dtype=object), np.array(sizes), np.array(numbers)
        if len(more):
            flat = np.concatenate([flat, more.ravel()])
            widths = np.r_[widths, np.full(len(more), more.shape[1])]
            lines = np.r_[lines, lines[-1] + 1 + np.arange(len(more))]
        width = widths.max(initial=0)
        limits.check("values", len(widths) * width)
        if (widths == width).all():
            grid = flat.reshape(len(widths), width)
        else:
            grid = np.full((len(widths), width), "", dtype=object)
            grid[np.arange(width) < widths[:, None]] = flat
        empty = ~grid.astype(bool).any(axis=1)
        blanks = np.cumsum(empty & ~np.isin(lines, list(skipped)))[~empty]
        keep = ~empty if empty.any() else slice(None)
        after_blank = np.diff(blanks, prepend=0) > 0
        return Sheet(grid[keep], widths[keep], lines[keep], after_blank, **fields)

    def row(self, i: int) -> Row:
        return Row(int(self.lines[i]), self.grid[i, : self.widths[i]].tolist())

    @cached_property
    def rows(self) -> list[Row]:
        """The first rows: as many as a matrix can fill."""
        return [self.row(i) for i in range(min(len(self.lines), MATRIX_ROWS))]


@dataclass(frozen=True, eq=False)
class Column:
    """One column. Its labels and its times are each worked out once, on first use."""

    values: pd.Series
    lines: Ints
    from_file: bool = False  # if so, rows are lines and labels are text
    name: str = ""
    handle: Hashable = 1  # how an option names it: its name, or its number from 1
    style: Style = field(default_factory=Style)

    @cached_property
    def _factors(self) -> tuple[Ints, pd.Index]:
        codes, labels = pd.factorize(self.values)
        if labels.dtype.kind == "O":
            labels = pd.Index(labels, dtype=object, tupleize_cols=False)
            empty = labels.to_numpy() == ""
            if empty.any():
                place = empty.argmax()
                codes, labels = (
                    np.where(codes == place, -1, codes - (codes > place)),
                    labels[~empty],
                )
        return codes, labels

    @property
    def codes(self) -> Ints:
        """Each row's place in ``labels``; -1 if it is empty."""
        return self._factors[0]

    @property
    def labels(self) -> pd.Index:
        """The distinct values, in order of appearance."""
        return self._factors[1]

    @cached_property
    def times(self) -> times.Times:
        return times.parse(self.values, self.name, self.style)

    @cached_property
    def _first_rows(self) -> "Column":
        return replace(self, values=self.values.iloc[:HEAD_ROWS], lines=self.lines[:HEAD_ROWS])

    @property
    def head(self) -> "Column":
        """The first rows, so that a long column with no role is never read whole."""
        return self if len(self.lines) <= HEAD_ROWS else self._first_rows

    @property
    def is_empty(self) -> bool:
        return not len(self.head.labels) and not len(self.labels)

    @property
    def role(self) -> str:
        return role_of(self.name)

    @property
    def repeats(self) -> float:
        """The share of rows that have the value of the row before."""
        return int(np.sum(self.codes[1:] == self.codes[:-1])) / max(len(self.codes) - 1, 1)

    def line(self, row: Any) -> str:
        return f"{'line' if self.from_file else 'row'} {self.lines[row]}"

    def cell(self, row: Any) -> str:
        return repr(str(self.values.iloc[row])[:70])

    def at(self, row: Any) -> str:
        """Where a cell is and what it holds, for a message."""
        return f"{self.line(row)}: {self.cell(row)}"

    def first(self, label: Hashable) -> str:
        return self.at(np.argmax(self.codes == self.labels.get_loc(label)))

    def __repr__(self) -> str:
        return repr(self.handle) if self.handle != "" else "of the index"


def stacked(columns: Sequence[Column]) -> Column:
    """The columns one under another, so that equal labels get one code."""
    if len(columns) == 1:
        return columns[0]
    values = pd.concat([column.values.astype(object) for column in columns])
    return Column(values, np.tile(columns[0].lines, len(columns)), columns[0].from_file)


@dataclass(frozen=True)
class ColumnTable:
    """The rows under a header. Names are empty where there are none."""

    names: Sequence[Hashable]
    cells: pd.DataFrame
    lines: Ints
    style: Style
    sheet: Sheet | None  # all the cells, titles too, if they could hold a matrix
    from_file: bool = False
    before_blank: Flags | None = None
    misfit: str = ""  # what is wrong with a line, if every row should have the same columns
    unpaired: str = ""  # why the names may not be those of their columns
    implied: dict[str, Any] = field(default_factory=dict)  # options that the source settles
    notes: Notes = field(default_factory=Notes)

    @cached_property
    def columns(self) -> list[Column]:
        """The columns that have a name or hold something."""
        top = self.cells.iloc[:100, :50].to_numpy(object).T
        style = self.style._replace(neighbours=numerals.marked_numbers(top))
        names, found = list(self.names), []
        for j, name in enumerate(names):
            handle = j + 1 if self.from_file and (not name or names.count(name) > 1) else name
            values = self.cells.iloc[:, j]
            column = Column(values, self.lines, self.from_file, str(name), handle, style)
            if name != "" or not column.is_empty:
                found.append(column)
        return found

    @cached_property
    def corner(self) -> NDArray[Any]:
        """The first rows and columns as text: enough to tell one layout from another."""
        cells = self.cells.iloc[:MATRIX_ROWS, :MATRIX_ROWS].astype(object)
        return (cells if self.from_file else cells.where(cells.notna(), "").map(str)).to_numpy(
            object
        )

    def column(self, wanted: Hashable) -> Column:
        """The column with this name, in any letter case, or in a file with this number."""
        for form in (str, str.casefold):
            found = [c for c in self.columns if form(c.name) == form(str(wanted).strip())]
            if len(found) == 1:
                return found[0]
        for column in self.columns:
            if self.from_file and str(column.values.name + 1) == str(wanted).strip():
                return column
        raise ValueError(
            f"no single column is {str(wanted)!r}; the columns are {self.columns[:20]}"
        )


class Sequences(NamedTuple):
    """Records of states at equal steps, laid end to end."""

    states: Column
    sizes: Sequence[int]
    names: Sequence[Hashable] = ()
    could_be_matrix: bool = False
