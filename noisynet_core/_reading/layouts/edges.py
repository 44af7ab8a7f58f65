"""One row an edge: from, to, and a count, a probability or a rate; or one row a transition."""

import re

import numpy as np
import pandas as pd

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.matrices import Matrix, interpret
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.states import GAP, check_size
from noisynet_core._reading.cells import numerals
from noisynet_core._reading.cells.names import role_of
from noisynet_core._reading.cells.table import Column, Table, stacked
from noisynet_core._reading.columns import times
from noisynet_core._reading.columns.scores import read_states
from noisynet_core._reading.options import Options, several

_VALUES = ("counts", "steps", "rates", "weight")  # roles, best first
_PAIR = re.compile(r"\w+ ?(->|→|=>|>) ?\w+")


def fits(table: Table) -> bool:
    """Whether names say that rows are edges, or pairs of words and a number show it."""
    names = [str(name) for name in table.names[:20]]
    roles = set(map(role_of, names))
    numbered = not roles.isdisjoint(_VALUES)
    firsts = table.corner[:, 0].tolist() if numbered else []
    for what, cells in (("column", names), ("row", firsts)):
        if len(pairs := list(filter(_PAIR.fullmatch, cells))) > 1:
            raise ValueError(
                f"each {what} is one transition, as in {pairs[-1]!r}. Give each a row with its two "
                "states apart, under the header from,to,count"
            )
    if roles & {"start", "end", "duration"} and not numbered:
        return False  # bouts
    if {"source", "target"} <= roles:
        source = next(column for column in table.columns if column.role == "source").head(1000)
        dated = "state" in roles or (
            "label" in roles and len(source.labels) > 0.6 * len(source.lines)
        )
        return not dated or resembles(table)
    if not resembles(table):
        return False
    ends = [str(column.labels[0]) for column in _unindexed(table.columns)[:2]]
    return numbered or not any(map(numerals.is_number, ends))


def resembles(table: Table) -> bool:
    """Whether there are three columns: distinct pairs of shared labels, and a number."""
    if len(table.names) > 20 or len(table.lines) < 2:
        return False
    columns = _unindexed([column.head(2000) for column in table.columns])
    if len(columns) != 3:
        return False
    sources, targets, values = ({str(label) for label in column.labels} for column in columns)
    pairs = pd.DataFrame({0: columns[0].codes, 1: columns[1].codes})
    return (
        all(map(numerals.is_number, values))
        and all(
            numerals.whole(s) is not None or not numerals.is_number(s) for s in sources | targets
        )
        and len(sources & targets) >= max(2, 0.6 * len(sources | targets))
        and not values <= sources | targets
        and not pairs.duplicated().any()
    )


def _unindexed(columns: list[Column]) -> list[Column]:
    """The columns, less the row numbers that R and pandas put first."""
    return columns[1:] if columns and not columns[0].name and columns[-1].name else columns


def _columns(table: Table, options: Options) -> tuple[list[Column], Column | None]:
    """The columns from and to, and that of the numbers if there is one."""
    ignored = list(map(table.column, several(options.ignore)))
    columns = _unindexed([column for column in table.columns if column not in ignored])
    named = {column.role: column for column in reversed(columns)}
    ends = columns[:2]
    if ("source" in named or "state" in named) and "target" in named:
        ends = [named.get("source") or named["state"], named["target"]]
    elif "source" in named and "state" in named:
        ends = [named["source"], named["state"]]
    if len(ends) < 2 or not all(len(column.labels) for column in ends):
        raise ValueError("a list of edges needs two columns of states, from and to")
    rest = [c for c in columns if c not in ends and c.role not in ("record", "counter", "time")]
    value = next((named[role] for role in _VALUES if named.get(role) in rest), None)
    if len(rest) == 1 and rest[0].role in ("", "label") and (options.layout or resembles(table)):
        value = rest[0]
    time = named.get("time")
    stayed = ends[0].values.astype(str) == ends[1].values.astype(str)
    if time and not (value or options.layout or stayed.any()):
        raise ValueError(
            f"each row is a change of state. If {time} says when, use {option(end=time.handle)}; "
            f"if it says after how long, use {option(duration=time.handle)}"
        )
    for column in rest:
        harmless = column.role in _VALUES or (len(column.labels) < 2 and column.role != "duration")
        if column is not value and not harmless:
            raise ValueError(
                f"the column {column} has no role in a list of edges; name it count, probability "
                f"or rate, or use {option(ignore=[*several(options.ignore), column.handle])}"
            )
    return ends, value


def read(table: Table, options: Options) -> MarkovChain:
    ends, value = _columns(table, options)
    notes = [f"From a list of {len(table.lines):,} edges.", *table.notes]
    states, codes = read_states(stacked(ends), options, notes)
    check_size(n := len(states))
    sources, targets = codes.reshape(2, -1)
    known = (sources != GAP) & (targets != GAP)
    weights, kind = np.ones(len(sources)), options.kind or (None if value else "counts")
    if value:
        mark = options.decimal or numerals.decimal_mark(value.sample, table.separator, notes)
        found = times.parse(value, mark)
        if found.form != "number" or np.isnan(found.values).any():
            i = np.argmin([numerals.is_number(str(cell)) for cell in value.values])
            raise ValueError(f"{value.at(i)} in {value} is not a number")
        weights, kind = found.values, kind or (value.role if value.role in _VALUES[:3] else None)
    places = (sources * n + targets)[known]
    again = pd.Series(places).duplicated().to_numpy()
    grouped = any(column.role in ("record", "counter", "time") for column in table.columns)
    if value and again.any() and not (kind == "counts" and grouped):
        twice = f"{ends[0].line(np.flatnonzero(known)[again.argmax()])} repeats an edge"
        if kind != "counts":
            raise ValueError(f"{twice}; give each once, or to add them use {option(kind='counts')}")
        notes.append(f"{DOUBT}{twice}; their counts were added.")
    values = np.bincount(places, weights[known], n * n).reshape(n, n).astype(float)
    if kind != "counts":
        ends_only = sorted(set(targets[known]) - set(sources[known]))
        notes += [f"{DOUBT}no edge leaves {states[i]!r}, so it is absorbing." for i in ends_only]
    matrix = Matrix(states, values, notes=notes, sinks=kind != "counts")
    return MarkovChain(**interpret(matrix, kind, options.step, options.transpose))
