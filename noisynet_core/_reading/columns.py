"""A table as the layouts see it: named columns, whose rows know their lines."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisynet_core._base.checks import Ints
from noisynet_core._chains.stays import Flags
from noisynet_core._reading.names import role_of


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
        return repr(self.handle)


@dataclass
class Table:
    """The rows under a header. Names are empty where there are none."""

    names: Sequence[Hashable]
    cells: pd.DataFrame
    lines: Ints
    text: bool = False
    after_blank: Flags | None = None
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
