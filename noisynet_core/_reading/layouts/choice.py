"""Settling which layout a table has, and handing it to the file that reads that layout."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.recording import Recording
from noisynet_core._reading.cells import numerals
from noisynet_core._reading.cells.header import find_table
from noisynet_core._reading.cells.names import RECORDING, role_of
from noisynet_core._reading.cells.table import Column, Sheet, Table
from noisynet_core._reading.columns import leftovers, roles, scores, times
from noisynet_core._reading.layouts import bouts, edges, matrix, records, samples, saved
from noisynet_core._reading.options import Options

Found = MarkovChain | Recording
_AS_EDGES = f"if each row is from, to and a number, use {option(layout='edges')}"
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
        return from_table(find_table(sheet, options), sheet, options)
    with suppress(ValueError):  # the formulas may only give the totals of a matrix
        block = matrix.number_block(sheet, required=False)
        if not options.wants_recording and matrix.is_plain(sheet, block, options):
            return matrix.read(sheet, block, options)
    raise ValueError(
        f"line {sheet.unsaved} has a formula with no saved value; open the workbook and save it"
    )


def from_table(table: Table, sheet: Sheet | None, options: Options) -> Found:
    """``sheet`` has all the cells as text, titles and all, if they could hold a matrix."""
    if options.layout:
        return _NAMED[options.layout](table, options)
    if saved.fits(table) and not options.wants_matrix and not options.roles:
        return saved.read(table, options)
    if options.roles:
        return _by_roles(table, options)
    sheet = None if options.wants_recording else sheet
    block = matrix.number_block(sheet, required=options.wants_matrix) if sheet else []
    plain = bool(sheet and matrix.is_plain(sheet, block, options))
    if not plain and not options.wants_recording and edges.fits(table):
        return edges.read(table, options)
    if not plain and not options.wants_matrix:
        if _names_roles(table):
            return _by_roles(table, options)
        if records.fits(table):
            return records.read_rows(table, options)
    try:
        if sheet and block:
            chain = matrix.read(sheet, block, options)
            sure = options.kind or (plain and not str(chain.states[0]).isdecimal())
            return chain if sure else doubted(chain, table)
        if options.wants_matrix:
            raise ValueError("it holds no matrix of numbers, which the options ask for")
        return _by_roles(table, options)
    except ValueError:
        if plain or options.wants_recording or not edges.resembles(table):
            raise
    raise ValueError(f"it is not a square matrix, nor plainly a recording; {_AS_EDGES}")


def doubted(chain: MarkovChain, table: Table | None = None) -> MarkovChain:
    """A square of whole numbers was read as counts, but may be three edges, or records."""
    if chain.counts is None:
        return chain
    n = len(chain.states)
    values = np.unique(chain.counts[~np.eye(n, dtype=bool)])
    if table and edges.resembles(table):
        advice = _AS_EDGES
    elif n >= max(5, 1.5 * len(values)) and values.max() > 1 and chain.residence.max() < 2:
        advice = f"if each row is a record, use {option(layout='rows')}"
    else:
        return chain
    return chain._with(notes=[*chain.notes, f"{DOUBT}it was read as a matrix of counts; {advice}."])


def _names_roles(table: Table) -> bool:
    """Whether two columns are named as a recording's are, and the rest cannot be a matrix."""
    named = [role_of(str(name)) for name in table.names[:1100]]
    found = set(named) & {*RECORDING, "source", "target"}
    timed = found & {"start", "time"} and len(named) != len(table.lines)
    if len(found) < 2 or not (timed or found & {"state", "label", "source"}):
        return False
    first = table.corner[:, 0]
    square = named.count("") >= len(table.lines) and len(set(first)) == len(first)
    return not (square and len(found) == 2)


def _by_roles(table: Table, options: Options) -> Recording:
    """A table of bouts or of samples, whose columns each have a role or are harmless."""
    _check_rows(table)
    found = roles.assign(table, options)
    timed = [found.found[role] for role in ("date", "time", *roles.BOUT_TIMES) if found.has(role)]
    cells = [cell for column in timed if column.text for cell in column.sample]
    mark = options.decimal or numerals.decimal_mark(cells, table.separator, found.notes)
    found.notes += leftovers.notes_on(found, options)
    found.notes += [doubt for key in found.keys for doubt in scores.doubt_names(key)]
    layout = bouts if found.has(*roles.BOUT_TIMES) else samples
    if layout is samples and options.kind is None and "state" not in options.roles:
        scores.check_recurs(found.state)

    def read(dayfirst: bool) -> Recording:
        return layout.read(found, replace(options, decimal=mark, dayfirst=dayfirst))

    orders = times.day_first(timed) if options.dayfirst is None else [options.dayfirst]
    return read(*orders) if len(orders) == 1 else _in_either_order(read, timed)


def _in_either_order(read: Callable[[bool], Recording], timed: list[Column]) -> Recording:
    """With dates such as 01/02/2024: the stays, if the order of day and month is no matter.

    Nor is it a matter if only one order spaces samples evenly.
    """
    column = next(column for column in timed if len(times.day_first([column])) > 1)
    dates = {first: times.parse(column, None, first).values for first in (True, False)}
    likely, other = sorted(dates, key=lambda first: np.ptp(dates[first]))
    found = []
    for first in (likely, other):
        with suppress(ValueError):
            found.append(read(first))
    found = sorted(found or [read(likely)], key=lambda each: each.cut.sum() + len(each.notes))
    a, b = (np.c_[each.state, each.duration, each.cut] for each in (found[0], found[-1]))
    if found[1:] and np.array_equal(a, b):
        return found[0]
    if found[0].sampled and (not found[1:] or len(found[0].notes) < len(found[1].notes)):
        return found[0]
    raise ValueError(
        f"{column.at(np.argmax(dates[True] != dates[False]))} could have the day or the month "
        f"first; use {option(dayfirst=likely)}, or else {option(dayfirst=other)}"
    )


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
