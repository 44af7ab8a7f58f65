"""A square of numbers, whose rows are source states. ``squares`` picks out its cells."""

import re

import numpy as np

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.matrices import Matrix, interpret
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.states import MOST_STATES, check_size
from noisynet_core._reading.cells import numerals
from noisynet_core._reading.cells.numerals import is_number
from noisynet_core._reading.cells.table import Row, Sheet
from noisynet_core._reading.layouts.squares import BLANK, Layout, adds_up, by_name, by_position
from noisynet_core._reading.options import Options


def chain_of(matrix: Matrix, options: Options) -> MarkovChain:
    if options.wants_recording:
        raise ValueError("it holds a chain, not the sequence of states that the options ask for")
    return MarkovChain(**interpret(matrix, options.kind, options.step, options.transpose))


def read(sheet: Sheet, block: list[Row], options: Options) -> MarkovChain:
    """The chain in a block of numbers. If both decimal marks make sense, they must agree."""
    layout = _find(sheet, block, options)
    chains, errors = [], []
    for mark in [options.decimal] if options.decimal else numerals.decimal_marks(layout.cells()):
        try:
            chains.append(chain_of(layout.matrix(mark), options))
        except ValueError as error:
            errors.append(error)
    if not chains:
        raise errors[0]
    a, b = (np.c_[chain.jumps, chain.residence] for chain in (chains[0], chains[-1]))
    in_doubt = sheet.separator == ";" or any("," in cell for cell in layout.cells())
    if in_doubt and not np.allclose(a, b, rtol=1e-9, atol=0):
        line, cell = next(
            (row.line, cell)
            for i, row in enumerate(layout.rows)
            for cell in row.cells + (layout.stays or [])[i : i + 1]
            if numerals.value(cell, ".") != numerals.value(cell, ",")
        )
        raise ValueError(
            f"line {line}: {cell!r} could have decimals or thousands; name the decimal mark "
            f"with {option(decimal='.')} or {option(decimal=',')}"
        )
    return chains[0]


def number_block(sheet: Sheet, *, required: bool) -> list[Row]:
    """The rows from the first to the last that hold numbers; none if too tall for a matrix."""
    if not required and np.count_nonzero(sheet.grid[:50], axis=1).max() > MOST_STATES + 10:
        return []
    rows = sheet.rows
    width = max(len(row.filled) for row in rows)
    if len(sheet.lines) > max(len(rows), width + 100) and not required:
        return []
    if sum(len(row.filled) > MOST_STATES + 10 for row in rows) > 2:
        check_size(width)
    named = {cell for row in rows for cell in row.filled[1:]} if width > 2 else set()

    def holds_numbers(cells: list[str]) -> bool:
        numbers = sum(map(is_number, cells))
        if numbers > 1 and 2 * numbers >= sum(cell not in BLANK for cell in cells):
            return True
        return numbers > 0 and len(cells) > 1 and cells[0] in named

    places = [i for i, row in enumerate(rows) if holds_numbers(row.filled)]
    numbered = sum(any(map(is_number, row.filled)) for row in rows)
    if places and (required or (1 < len(places) <= width + 2 and numbered <= 2 * width + 1)):
        return rows[places[0] : places[-1] + 1]
    return []


def _find(sheet: Sheet, block: list[Row], options: Options) -> Layout:
    """The matrix in and around ``block``, with a note of all that is left out."""
    for row in sheet.rows:
        if sum(cell.lower() in ("nan", "na") for cell in row.cells) >= max(len(row.filled) - 1, 2):
            raise ValueError(
                f"line {row.line} is a row of NaN, as a state that was never left gives. Delete "
                "its row and column, or put 1 on its diagonal and 0 elsewhere if it absorbs"
            )
    if sheet.lines[-1] > sheet.rows[-1].line:
        raise ValueError(f"it has {len(sheet.lines):,} lines, too many for a matrix")
    layout = by_name(sheet, block, options) or by_position(sheet, block, options)
    used = {row.line for row in (*layout.rows, layout.header) if row}
    if skipped := [row.line for row in sheet.rows if row.line not in used]:
        layout.notes.append(
            f"Lines left out as titles, totals or notes: {str(skipped[:10])[1:-1]}."
        )
    corner = layout.header.cells[0] if layout.header else ""
    if re.fullmatch(r"(?i)to\W+from", corner) and not options.transpose:
        layout.notes.append(f"{DOUBT}if each column is a source, use {option(transpose=True)}.")
    layout.notes.extend(sheet.notes)
    return layout


def is_plain(sheet: Sheet, block: list[Row], options: Options) -> bool:
    """Whether a row and a column bear the same labels, or the block is a square of fractions."""
    layout = by_name(sheet, block, options) if block else None
    if layout:
        return any(map(is_number, layout.cells()))
    return bool(block) and all(
        sum(map(is_number, r.cells)) == len(block) and adds_up([*r.filled, "1"]) for r in block
    )
