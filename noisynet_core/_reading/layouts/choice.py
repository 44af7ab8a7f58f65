"""Settling which layout a grid has: a recording's roles, a list of edges, or a square matrix."""

import re
from types import MappingProxyType

import numpy as np

from noisynet_core._reading.cells.labels import NOT_KNOWN, twins
from noisynet_core._reading.cells.names import RECORDING, role_of
from noisynet_core._reading.cells.numerals import UNSAVED
from noisynet_core._reading.cells.table import ColumnTable
from noisynet_core._reading.layouts import edges, leftovers, records, squares
from noisynet_core._reading.layouts.column_statistics import check_recurs
from noisynet_core._reading.layouts.edges import Edges
from noisynet_core._reading.layouts.roles import BOUT_TIMES, Roles, assign, number_records
from noisynet_core._reading.layouts.squares import Square
from noisynet_core._reading.report import Report

_SAVED = ["record", "state", "duration", "cut"]
_SAVED_EXTRAS = {"step", "unit", "sampled"}


def choose(table: ColumnTable, report: Report) -> Roles | Edges | Square:
    """The first layout that fits, from those that the user or the names settle to the guessed."""
    options, sheet = report.options, table.sheet
    saved = _is_saved(table) and not (options.wants_matrix or options.roles or options.layout)
    may_be_square = sheet and not (options.wants_recording or options.layout or saved)
    block = squares.number_block(sheet, options) if sheet and may_be_square else []
    square = squares.plain_square(sheet, block, report) if sheet and block else None
    if sheet and sheet.unsaved and (square is None or UNSAVED in square.cells()):
        raise ValueError(
            f"line {sheet.unsaved} has a formula with no saved value; open the workbook and save it"
        )
    if square:
        return square
    found = _saved_roles(table) if saved else _by_names(table, report)
    if found is None:
        as_edges = edges.advice(table, report)
        try:
            if sheet and block:
                return squares.by_position(sheet, block, report, unsure=True, as_edges=as_edges)
            if options.wants_matrix:
                raise ValueError("it holds no matrix of numbers, which the options ask for")
            found = _by_roles(table, report)
        except ValueError:
            if as_edges:
                raise ValueError(edges.NEITHER + as_edges) from None
            raise
    report.extend(table.notes)
    return found


def _by_names(table: ColumnTable, report: Report) -> Roles | Edges | None:
    """The layout that the options, the names of columns or the labels plainly show."""
    options = report.options
    if options.layout in records.LAYOUTS:
        return records.LAYOUTS[options.layout](table, report)
    if options.layout == "edges" or (not options.wants_recording and edges.fits(table)):
        if table.unpaired:
            raise ValueError(table.unpaired)
        return edges.assign(table, report)
    if options.wants_matrix:
        return None
    if options.roles or _names_roles(table):
        return _by_roles(table, report)
    return records.by_rows(table, report) if records.fits(table) else None


def _is_saved(table: ColumnTable) -> bool:
    names = [name for name in table.names[:10] if name != ""]
    return names[:4] == _SAVED and set(names[4:]) <= _SAVED_EXTRAS


def _saved_roles(table: ColumnTable) -> Roles:
    columns = {column.name: column for column in table.columns if column.name}
    record, names = number_records([columns.pop("record")], len(table.lines))
    return Roles(MappingProxyType(columns), record, names, saved=True)


def _names_roles(table: ColumnTable) -> bool:
    """Whether two columns are named as a recording's are, and the rest cannot be a matrix."""
    named = [role_of(str(name)) for name in table.names[:1100]]
    found = set(named) & {*RECORDING, "source", "target"}
    timed = found & {"start", "time"} and len(named) != len(table.lines)
    if len(found) < 2 or not (timed or found & {"state", "label", "source"}):
        return False
    first = table.corner[:, 0]
    square = named.count("") >= len(table.lines) and len(set(first)) == len(first)
    return not (square and len(found) == 2)


def _by_roles(table: ColumnTable, report: Report) -> Roles:
    """A table of bouts or of samples, whose columns each have a role or are harmless."""
    _check_rows(table)
    roles = assign(table, report)
    leftovers.report_on(roles, report)
    for key in roles.keys if table.from_file else ():
        names = key.labels[:10_000].tolist()
        words = [name for name in names if not name.isdecimal()]
        stray = words if len(words) == 1 < len(names) - 1 else []  # among numbered records
        for name in names:
            if name in stray or name in NOT_KNOWN or re.match(r"#\S+[!?]$", name):
                report.doubt(f"{key.first(name)} was read as a record's name")
        for name, twin in twins(names):
            report.doubt(f"{key.first(name)} and {twin!r} were kept apart")
    user_says_so = "state" in report.options.roles and "state" not in table.implied
    if not (roles.has(*BOUT_TIMES) or report.options.kind or user_says_so):
        check_recurs(roles["state"], report)
    return roles


def _check_rows(table: ColumnTable) -> None:
    """Refuse a second header, and a line that does not fit the columns."""
    if table.unpaired or table.misfit:
        raise ValueError(table.unpaired or table.misfit)
    if named := [column for column in table.columns if column.name and table.from_file]:
        again = np.logical_and.reduce([column.values.to_numpy() == column.name for column in named])
        if again.any() and not all(name.name.isdecimal() for name in named):
            raise ValueError(
                f"{named[0].line(again.argmax())} repeats the header; give each record its own "
                "file, or its name in a column called 'record'"
            )
