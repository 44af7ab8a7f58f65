"""One row an edge: from, to, and a count, a probability or a rate; or one row a transition."""

import re

import numpy as np
import pandas as pd

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.matrices import Matrix, interpret
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.states import GAP, check_size
from noisynet_core._reading import numerals, times
from noisynet_core._reading.columns import Column, Table
from noisynet_core._reading.names import role_of
from noisynet_core._reading.options import Options, several
from noisynet_core._reading.scores import read_states

_VALUES = ("counts", "steps", "rates", "weight", "label")  # roles, best first


def fits(table: Table) -> bool:
    """Whether names say that rows are edges, or pairs of words and a number show it."""
    names = [str(name) for name in table.names[:20]]
    roles = set(map(role_of, names))
    if {"source", "target"} <= roles:
        return not roles & {"state", "label"} or _ends_share_labels(table)
    if sum(bool(re.fullmatch(r"\w+ ?(->|→|=>|>) ?\w+", name)) for name in names) > 1:
        raise ValueError(
            f"each column is one transition, as in {names[-1]!r}. Give each a row instead, under "
            "the header from,to,count"
        )
    if not resembles(table):
        return False
    ends = [column.labels[0] for column in _unindexed(table.columns)[:2]]
    return bool(roles & {"counts", "steps", "rates"}) or not any(
        numerals.is_number(str(e)) for e in ends
    )


def _ends_share_labels(table: Table) -> bool:
    """Whether from and to hold states, and not the times at which bouts start and end."""
    named = [column for column in table.columns if column.role in ("state", "label")]
    return all(column.name.lower() in ("value", "score") for column in named) and resembles(table)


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


def read(table: Table, options: Options) -> MarkovChain:
    ignored = list(map(table.column, several(options.ignore)))
    columns = _unindexed([column for column in table.columns if column not in ignored])
    named = {column.role: column for column in reversed(columns)}
    ends = (
        [named["source"], named["target"]] if {"source", "target"} <= named.keys() else columns[:2]
    )
    if len(ends) < 2 or not all(len(column.labels) for column in ends):
        raise ValueError("a list of edges needs two columns of states, from and to")
    rest = [c for c in columns if c not in ends and c.role not in ("record", "counter", "time")]
    value = next((named[role] for role in _VALUES if named.get(role) in rest), None)
    if (
        value is None
        and len(rest) == 1
        and (not rest[0].role and (options.layout or resembles(table)))
    ):
        value = rest[0]
    for column in rest:
        if column is not value and column.role not in _VALUES and len(column.labels) > 1:
            if column.role in ("start", "end", "duration"):
                remedy = f"for bouts use {option(state=ends[0].handle)}"
            else:
                ignore = option(ignore=[*several(options.ignore), column.handle])
                remedy = f"name it count, probability or rate, or use {ignore}"
            raise ValueError(f"the column {column} has no role in a list of edges; {remedy}")

    notes = [f"From a list of {len(table.lines):,} edges.", *table.notes]
    both = pd.concat([column.values.astype(object) for column in ends])
    states, codes = read_states(
        Column("", 1, both, np.tile(table.lines, 2), table.text), options, notes
    )
    check_size(n := len(states))
    sources, targets = codes.reshape(2, -1)
    known = (sources != GAP) & (targets != GAP)
    weights, kind = np.ones(len(sources)), options.kind or (None if value else "counts")
    if value:
        found = times.parse(value, times.with_decimal([value], table.separator, options, notes))
        if found.form != "number" or np.isnan(found.values).any():
            i = np.argmin([numerals.is_number(str(cell)) for cell in value.values])
            raise ValueError(f"{value.at(i)} in {value} is not a number")
        weights, kind = found.values, kind or (value.role if value.role in _VALUES[:3] else None)
    places = (sources * n + targets)[known]
    again = pd.Series(places).duplicated().to_numpy()
    if (
        value
        and again.any()
        and (kind != "counts" or not named.keys() & {"record", "counter", "time"})
    ):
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
