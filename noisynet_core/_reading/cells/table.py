"""The cells of a source: first as a sheet of text, then as a table of named columns."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisynet_core._base.checks import Ints
from noisynet_core._chains.states import MOST_STATES
from noisynet_core._chains.stays import Flags
from noisynet_core._reading import limits
from noisynet_core._reading.cells.names import role_of


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def padded(self, width: int) -> "Row":
        return Row(self.line, self.cells + [""] * (width - len(self.cells)))


@dataclass
class Sheet:
    """The rows that hold something. Comments are kept apart, since one may be the header."""

    grid: NDArray[Any]  # short rows are padded with empty cells
    widths: Ints
    lines: Ints
    after_blank: Flags
    comments: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    unsaved: int = 0  # the first line with a formula that has no saved value

    @staticmethod
    def of(
        rows: Iterable[tuple[int, list[str]]], skipped: Collection[int] = (), more: Any = ()
    ) -> "Sheet":
        """From numbered rows, and then an array of ``more``, one a line.

        An empty row is a blank line, unless its number is ``skipped``.
        """
        rows, parts, size = iter(rows), [], 0
        while batch := list(islice(rows, 500)):
            numbers, cells = zip(*batch, strict=True)
            codes, found = pd.factorize(np.array(list(chain.from_iterable(cells)), dtype=object))
            shared = np.array(list(map(str.strip, found)), dtype=object)[codes]  # saves memory
            parts.append((shared, np.array(list(map(len, cells))), np.array(numbers)))
            limits.check("values", size := size + len(shared))
        if n := len(more):
            lines = parts[-1][2][-1] + 1 + np.arange(n)
            parts.append((more.ravel(), np.full(n, more.shape[1]), lines))
        if not size:
            none = np.empty(0, int)
            return Sheet(np.empty((0, 0), object), none, none, none > 0)
        flat, widths, lines = map(np.concatenate, zip(*parts, strict=True))
        del parts
        limits.check("values", len(widths) * widths.max())
        if widths.min() == widths.max():
            grid = flat.reshape(len(widths), -1)
        else:
            grid = np.full((len(widths), widths.max()), "", dtype=object)
            grid[np.arange(widths.max()) < widths[:, None]] = flat
        empty = ~grid.astype(bool).any(axis=1)
        blanks = np.cumsum(empty & ~np.isin(lines, list(skipped)))[~empty]
        keep = ~empty if empty.any() else slice(None)
        return Sheet(grid[keep], widths[keep], lines[keep], np.diff(blanks, prepend=0) > 0)

    def row(self, i: int) -> Row:
        return Row(int(self.lines[i]), self.grid[i, : self.widths[i]].tolist())

    @cached_property
    def rows(self) -> list[Row]:
        """The first rows: as many as a matrix can fill."""
        return [self.row(i) for i in range(min(len(self.lines), MOST_STATES + 100))]


@dataclass(eq=False)
class Column:
    """One column. ``handle`` is how an option names it: its name, or its number from 1."""

    name: str
    handle: Hashable
    values: pd.Series
    lines: Ints
    text: bool  # whether it comes from a file, where rows are lines and every value is text

    @cached_property
    def _factors(self) -> tuple[Ints, pd.Index]:
        codes, labels = pd.factorize(self.values)
        if labels.dtype.kind == "O":
            labels = pd.Index(labels, dtype=object, tupleize_cols=False)
            for empty in np.flatnonzero(labels.to_numpy() == "")[:1]:
                codes = np.where(codes == empty, -1, codes - (codes > empty))
                labels = labels.delete(empty)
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
    def sample(self) -> list[str]:
        """Some of its distinct values as text, from the top and from all along it."""
        some = pd.concat([self.values.iloc[:100], self.values.iloc[:: len(self.lines) // 1000 + 1]])
        return [str(value) for value in some.dropna().unique() if value != ""]

    @property
    def role(self) -> str:
        return role_of(self.name)

    @property
    def repeats(self) -> float:
        """The share of rows that have the value of the row before."""
        return int(np.sum(self.codes[1:] == self.codes[:-1])) / max(len(self.codes) - 1, 1)

    def line(self, row: Any) -> str:
        return f"{'line' if self.text else 'row'} {self.lines[row]}"

    def at(self, row: Any) -> str:
        """Where a cell is and what it holds, for a message."""
        return f"{self.line(row)}: {str(self.values.iloc[row])[:70]!r}"

    def first(self, label: Hashable) -> str:
        return self.at(np.argmax(self.codes == self.labels.get_loc(label)))

    def head(self, rows: int) -> "Column":
        if rows >= len(self.lines):
            return self
        return Column(self.name, self.handle, self.values.iloc[:rows], self.lines[:rows], self.text)

    def __repr__(self) -> str:
        return repr(self.handle) if self.handle != "" else "of the index"


def stacked(columns: list[Column]) -> Column:
    """The columns one under another, so that equal labels get one code."""
    if len(columns) == 1:
        return columns[0]
    values = pd.concat([column.values.astype(object) for column in columns])
    return Column("", 1, values, np.tile(columns[0].lines, len(columns)), columns[0].text)


@dataclass
class Table:
    """The rows under a header. Names are empty where there are none."""

    names: Sequence[Hashable]
    cells: pd.DataFrame
    lines: Ints
    text: bool = False
    before_blank: Flags | None = None
    separator: str = ""
    overlong: int = 0  # the first of a few lines that have more cells than the rest
    notes: list[str] = field(default_factory=list)

    @cached_property
    def columns(self) -> list[Column]:
        """The columns that hold something."""
        names, found = list(self.names), []
        for j, name in enumerate(names):
            handle = j + 1 if self.text and (not name or names.count(name) > 1) else name
            column = Column(str(name), handle, self.cells.iloc[:, j], self.lines, self.text)
            if name != "" or len(column.head(100).labels) or len(column.labels):
                found.append(column)
        return found

    @cached_property
    def corner(self) -> NDArray[Any]:
        """The first rows and columns as text: enough to tell one layout from another."""
        cells = self.cells.iloc[:1100, :1100].astype(object)
        return (cells if self.text else cells.where(cells.notna(), "").map(str)).to_numpy(object)

    def column(self, wanted: Hashable) -> Column:
        """The column with this name, in any letter case, or in a file with this number."""
        for form in (str, str.casefold):
            found = [c for c in self.columns if form(c.name) == form(str(wanted).strip())]
            if len(found) == 1:
                return found[0]
        for column in self.columns if self.text else ():
            if str(column.values.name + 1) == str(wanted).strip():
                return column
        raise ValueError(
            f"no single column is {str(wanted)!r}; the columns are {self.columns[:20]}"
        )
