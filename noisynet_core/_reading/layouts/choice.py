"""Settling which layout a table has, and handing it to the file that reads that layout."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.recording import Recording
from noisynet_core._reading import leftovers, roles, scores, times
from noisynet_core._reading.columns import Table
from noisynet_core._reading.header import find_table
from noisynet_core._reading.layouts import bouts, edges, matrix, records, samples, saved
from noisynet_core._reading.names import RECORDING, role_of
from noisynet_core._reading.options import Options
from noisynet_core._reading.sheet import Sheet

Found = MarkovChain | Recording
_NAMED: dict[str, Callable[[Table, Options], Found]] = {
    "rows": records.read_rows,
    "columns": records.read_columns,
    "letters": records.read_letters,
    "edges": edges.read,
}


def from_sheet(sheet: Sheet, options: Options) -> Found:
    if not len(sheet.lines):
        raise ValueError("it is empty, or holds only comments")
    if not sheet.unsaved:
        return from_table(find_table(sheet, options), lambda: sheet, options)
    with suppress(ValueError):  # the formulas may only give the totals of a matrix
        block = matrix.number_block(sheet, required=False)
        if not options.wants_recording and matrix.is_plain(sheet, block, options):
            return matrix.read(sheet, block, options)
    raise ValueError(
        f"line {sheet.unsaved} has a formula with no saved value; open the workbook and save it"
    )


def from_table(table: Table, sheet: Callable[[], Sheet | None], options: Options) -> Found:
    """``sheet`` gives all the cells as text, titles and all, if they could hold a matrix."""
    if options.layout:
        return _NAMED[options.layout](table, options)
    if saved.fits(table) and not options.wants_matrix and not options.roles:
        return saved.read(table, options)
    if options.roles:
        return _by_roles(table, options)
    cells = None if options.wants_recording else sheet()
    block = matrix.number_block(cells, required=options.wants_matrix) if cells else []
    plain = bool(cells and matrix.is_plain(cells, block, options))
    if not plain and not options.wants_recording and edges.fits(table):
        return edges.read(table, options)
    if not plain and not options.wants_matrix:
        if _names_roles(table):
            return _by_roles(table, options)
        if records.fits(table):
            return records.read_rows(table, options)
    as_edges = f"if each row is from, to and a number, use {option(layout='edges')}"
    try:
        if cells and block:
            chain = matrix.read(cells, block, options)
            if options.kind or (plain and not str(chain.states[0]).isdecimal()):
                return chain
            if chain.counts is not None and edges.resembles(table):
                return chain._noting([f"{DOUBT}it was read as a matrix of counts; {as_edges}."])
            return chain._noting(records.doubt_counts(chain))
        if options.wants_matrix:
            raise ValueError("it holds no matrix of numbers, which the options ask for")
        return _by_roles(table, options)
    except ValueError:
        if plain or options.wants_recording or not edges.resembles(table):
            raise
        raise ValueError(
            f"it is not a square matrix, nor plainly a recording; {as_edges}"
        ) from None


def _names_roles(table: Table) -> bool:
    """Whether two columns are named as a recording's are, and the rest cannot be a matrix."""
    named = [role_of(str(name)) for name in table.names[:1100]]
    found = set(named) & {*RECORDING, "source", "target"}
    timed = found & {"start", "time"} and len(named) != len(table.lines)
    if len(found) < 2 or not (timed or found & {"state", "label"}):
        return False
    first = table.corner[:, 0]
    square = named.count("") >= len(table.lines) and len(set(first)) == len(first)
    return not (square and len(found) == 2)


def _by_roles(table: Table, options: Options) -> Recording:
    """A table of bouts or of samples, whose columns each have a role or are harmless."""
    _check_rows(table)
    found = roles.assign(table, options)
    timed = [found.found[role] for role in (*roles.BOUT_TIMES, "time") if found.has(role)]
    options = times.with_decimal(timed, table.separator, options, found.notes)
    found.notes += leftovers.notes_on(found, options)
    found.notes += [doubt for key in found.keys for doubt in scores.doubt_names(key)]
    if found.has(*roles.BOUT_TIMES):
        return bouts.read(table, found, options)
    if options.kind is None and "state" not in options.roles:
        scores.check_recurs(found.state)
    return samples.read(table, found, options)


def _check_rows(table: Table) -> None:
    """Refuse a second header, and a line with more cells than the table has columns."""
    if table.overlong:
        raise ValueError(
            f"line {table.overlong} has more cells than the others; quote a label that holds the "
            "separator, or name the column"
        )
    if named := [column for column in table.columns if column.name and table.text]:
        again = np.logical_and.reduce([column.values.to_numpy() == column.name for column in named])
        if again.any() and not all(name.name.isdecimal() for name in named):
            raise ValueError(
                f"{named[0].line(again.argmax())} repeats the header; give each record its own "
                "file, or its name in a column called 'record'"
            )
