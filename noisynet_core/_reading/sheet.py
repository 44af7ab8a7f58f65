"""The cells of a text file or a workbook's sheet, as text, before they have any meaning."""

from collections.abc import Collection, Iterable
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
    def of(rows: Iterable[tuple[int, list[str]]], skipped: Collection[int] = ()) -> "Sheet":
        """From numbered rows. An empty row is a blank line, unless its number is ``skipped``."""
        rows, parts, size = iter(rows), [], 0
        while batch := list(islice(rows, 500)):
            numbers, cells = zip(*batch, strict=True)
            codes, found = pd.factorize(np.array(list(chain.from_iterable(cells)), dtype=object))
            shared = np.array(list(map(str.strip, found)), dtype=object)[codes]  # saves memory
            parts.append((shared, np.array(list(map(len, cells))), np.array(numbers)))
            limits.check("values", size := size + len(shared))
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
