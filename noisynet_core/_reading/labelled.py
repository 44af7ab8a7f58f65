"""Reading objects that carry labels: pandas and xarray objects, and networkx graphs."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.matrices import Matrix
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.states import MOST_STATES, checked_states
from noisynet_core._reading import limits, scores
from noisynet_core._reading.columns import Column, Table
from noisynet_core._reading.layouts import choice, matrix
from noisynet_core._reading.layouts.choice import Found
from noisynet_core._reading.names import role_of
from noisynet_core._reading.options import Options
from noisynet_core._reading.sheet import Sheet


def from_xarray(source: Any, options: Options) -> Found:
    """Dimensions and coordinates are read as columns of the same names would be."""
    limits.check("values", int(np.prod(list(source.sizes.values()))))
    if hasattr(source, "data_vars"):
        return from_frame(source.to_dataframe().reset_index(), options)
    roles = [role_of(str(name)) for name in source.dims]
    timed = [role in ("time", "counter") for role in roles]
    if source.ndim == 2 and not any(timed) and "record" not in roles:
        backwards = roles[0] == "target" or roles[1] == "source"
        return from_frame((source.T if backwards else source).to_pandas(), options)
    if source.ndim == 2 and not any(timed) and not options.roles:
        source = source.rename({source.dims[1 - roles.index("record")]: "time"})
    elif not options.roles.keys() & {"record", "time"} and source.ndim > 1:
        keys = [name for name, time in zip(source.dims, timed, strict=True) if not time]
        options = replace(options, record=keys)
    return from_frame(source.to_dataframe(source.name or "state").reset_index(), options)


def from_series(series: pd.Series, options: Options) -> Found:
    """A Series of states; or of durations or counts, if its name or its index says so."""
    roles = {role_of(str(name)) for name in (series.name, *series.index.names)}
    indexed_by_state = series.index.dtype.kind == "O" or bool(roles & {"state", "source"})
    has_numbers = bool(roles & {"duration", "source"}) or options.duration is not None
    if options.layout or (indexed_by_state and has_numbers):
        return from_frame(series.to_frame(), options)
    if options.kind is None and "state" not in options.roles:
        scores.check_recurs(Column("", 0, series, np.arange(len(series)), False))
    return from_frame(series.to_frame("state"), replace(options, state="state", column=None))


def from_frame(frame: pd.DataFrame, options: Options) -> Found:
    """Read as its CSV file would be, but labels keep their types."""
    limits.check_square(frame.shape, options)
    if frame.empty:
        raise ValueError("it is empty; expected a matrix or a sequence of states")
    options = replace(options, header=True, decimal=options.decimal or ".")
    found = choice.from_table(_table(frame), lambda: _sheet(frame), options)
    if isinstance(found, Recording) or len(frame) > MOST_STATES + 100:
        return found
    sides = [frame.index, *(frame.iloc[:, j] for j in range(frame.shape[1])), frame.columns]
    spellings: list[dict[Hashable, Hashable]] = [{str(v).strip(): v for v in s} for s in sides]
    original = min((s for s in spellings if s.keys() >= set(found.states)), key=len, default={})
    return found._named([original.get(state, state) for state in found.states])


def _table(frame: pd.DataFrame) -> Table:
    """The columns, after the index unless that only numbers the rows and shows no gap."""
    index, lines = frame.index, np.arange(len(frame))
    names = ["" if name is None else name for name in index.names]
    numbers = names == [""] and index.dtype.kind in "iu" and index.is_unique
    gaps = numbers and index.is_monotonic_increasing and index[-1] - index[0] >= len(index)
    cells = frame.set_axis(range(frame.shape[1]), axis=1)
    if (numbers and not gaps) or any(name in frame.columns for name in names):
        return Table(list(frame.columns), cells, lines)
    cells = cells.reset_index(names=list(range(-len(names), 0)))
    return Table([*names, *frame.columns], cells.set_axis(range(cells.shape[1]), axis=1), lines)


def _sheet(frame: pd.DataFrame) -> Sheet | None:
    """The frame as text, if it is of a size to hold a matrix."""
    if not 2 <= frame.shape[1] <= MOST_STATES + 100 or len(frame) > frame.shape[1] + 100:
        return None
    rows = [[None, *frame.columns], *frame.itertuples(name=None)]
    text = [["" if pd.isna(value) is True else str(value) for value in row] for row in rows]
    return Sheet.of(enumerate(text, 1))


def from_graph(graph: Any, options: Options) -> MarkovChain:
    import networkx as nx

    states = checked_states(graph)
    edges = list(graph.edges(data=True))
    keys = [k for k in ("probability", "rate", "weight") if any(k in data for *_, data in edges)]
    for source, target, data in edges:
        if (keys or data) and not (keys and keys[0] in data):
            raise ValueError(
                f"the edge {source!r} -> {target!r} has {list(data)}; give every edge the same one "
                "of the attributes 'probability', 'rate' and 'weight'"
            )
    values = nx.to_numpy_array(graph, weight=keys[0] if keys else None)
    given = nx.get_node_attributes(graph, "residence")
    stays = np.array([given.get(node, np.nan) for node in graph], dtype=float) if given else None
    if options.kind is None and keys[:1] == ["rate"]:
        options = replace(options, kind="rates")
    notes = [] if keys else ["The edges have no weights, so all exits are equally likely."]
    return matrix.chain_of(Matrix(states, values, stays, notes=notes, sinks=True), options)
