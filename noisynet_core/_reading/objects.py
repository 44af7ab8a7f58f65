"""Reading what is already in Python: arrays, lists, pandas and xarray objects, and graphs."""

import reprlib
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.matrices import Matrix, from_array, interpret
from noisynet_core._chains.notes import option
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.states import MOST_STATES, check_size, checked_states
from noisynet_core._reading import limits, scores
from noisynet_core._reading.columns import Column, Table
from noisynet_core._reading.layouts import choice, records
from noisynet_core._reading.layouts.choice import Found
from noisynet_core._reading.names import role_of
from noisynet_core._reading.options import Options
from noisynet_core._reading.sheet import Sheet


def from_matrix(matrix: Matrix, options: Options) -> MarkovChain:
    if options.wants_recording:
        raise ValueError("it holds a chain, not the sequence of states that the options ask for")
    return MarkovChain(**interpret(matrix, options.kind, options.step, options.transpose))


def from_values(source: Any, options: Options, *, stays: bool = False) -> Found:
    """A sequence, a matrix or several sequences. With ``stays``, lists are never a matrix."""
    if isinstance(source, np.ndarray) and source.dtype.names:
        return from_frame(pd.DataFrame(source), options)
    if not hasattr(source, "__len__") or getattr(source, "ndim", 1) not in (1, 2):
        raise TypeError(
            "expected a path, a square matrix, one or more sequences of states, a DataFrame or a "
            f"networkx graph, got {reprlib.repr(source)}"
        )
    if isinstance(source, set | frozenset | bytes):
        raise TypeError(f"expected states in their order, got {reprlib.repr(source)}")
    if not len(source):
        raise ValueError("it is empty; expected a matrix or a sequence of states")
    limits.check("values", len(source))
    first = next(iter(source))
    nested = isinstance(first, list | np.ndarray | range) or hasattr(first, "index") != isinstance(
        first, str | bytes
    )
    if not nested or first is np.ma.masked:
        if options.layout == "letters":
            return from_frame(pd.DataFrame({0: source}), options)
        return from_sequences([source], [], options)
    if not all(hasattr(row, "__len__") and not isinstance(row, str) for row in source):
        raise ValueError("some items are sequences and some are not; a matrix must be square")
    n, sizes = len(source), {len(row) for row in source}
    array, width = isinstance(source, np.ndarray), max(sizes)
    if isinstance(first, tuple) and len(sizes) > 1 and not stays:  # labels may be tuples
        return from_sequences([source], [], options)
    listed = stays and not array
    if not listed:
        limits.check_square((n, width), options)
    square = sizes == {n} or options.wants_matrix
    if square and not (options.wants_recording or options.layout or listed):
        if isinstance(first, pd.Series):
            index = first.index if all(row.name is None for row in source) else None
            return from_frame(pd.DataFrame(list(source), index=index), options)
        return from_matrix(from_array(source, options.kind), options)
    if options.roles or options.layout in ("columns", "edges"):
        cells = np.ma.filled(source.astype(object), np.nan) if array else source
        return from_frame(pd.DataFrame(cells).infer_objects(), options)
    if array and 1 in source.shape:
        return from_sequences([np.ma.ravel(source)], [], options)
    if options.layout is None and len(sizes) == 1 and n > width and (array or width < 4):
        raise ValueError(
            f"expected a square matrix, got {n} rows of {width}. If each column is a record, use "
            f"{option(layout='columns')}, and if each row is, {option(layout='rows')}; or name "
            "the roles of columns by their places, as in state=0, duration=1"
        )
    return from_sequences(list(source), [], options, unsure=not listed)


def from_sequences(
    rows: list[Any], names: list[Any], options: Options, *, unsure: bool = False
) -> Recording:
    """Records of samples. If ``unsure``, they could be a faulty matrix, so labels must recur."""
    if options.wants_matrix:
        raise ValueError(f"expected a square matrix for kind={options.kind!r}, got a sequence")
    sizes = [len(row) for row in rows]
    limits.check("values", sum(sizes))
    parts = [_series(row) for row in rows if len(row)] or [pd.Series([None])]
    if len({part.dtype for part in parts}) > 1:
        parts = [part.astype(object) for part in parts]
    values = pd.concat(parts, ignore_index=True)
    column = Column("", 0, values, np.arange(len(values)), False)
    if options.kind is None and options.layout is None:
        scores.check_recurs(column)
        if unsure and 2 * len(column.labels) > len(values):
            raise ValueError(
                f"expected a square matrix, got rows of {sorted(set(sizes))[:5]} values; if each "
                f"is a record, use {option(layout='rows')}"
            )
    return records.read_flat(column, sizes, names, options, [])


def _series(values: Any) -> pd.Series:
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.array(None), values.data)
    if getattr(values, "ndim", 1) != 1:
        raise ValueError(f"a record must be a flat sequence, got one of shape {values.shape}")
    if hasattr(values, "dtype"):
        return pd.Series(values if isinstance(values, pd.Series) else np.asarray(values))
    return pd.Series(
        np.fromiter((None if v is np.ma.masked else v for v in values), object), dtype=object
    )


def from_mapping(source: Mapping[Any, Any], options: Options) -> Found:
    """Columns by name, the rows of a matrix by state, or records by name."""
    if not source or not all(hasattr(value, "__len__") for value in source.values()):
        raise TypeError(f"expected a dict of sequences or of dicts, got {reprlib.repr(source)}")
    if all(isinstance(row, Mapping) for row in source.values()):
        states = checked_states(
            dict.fromkeys([*source, *(k for row in source.values() for k in row)])
        )
        values = [[source.get(a, {}).get(b, 0) for b in states] for a in states]
        return from_matrix(replace(from_array(values, None), states=states, sinks=True), options)
    if options.roles or any(role_of(str(key)) in ("state", "source") for key in source):
        return from_frame(pd.DataFrame(source), options)
    return from_sequences(list(source.values()), list(source), options, unsure=True)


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


def from_frame(frame: pd.DataFrame, options: Options) -> Found:
    """Read as its CSV file would be, but labels keep their types."""
    limits.check_square(frame.shape, options)
    if frame.empty:
        raise ValueError("it is empty; expected a matrix or a sequence of states")
    index, table = frame.index, frame
    names = ["" if name is None else name for name in index.names]
    numbered = names == [""] and index.dtype.kind in "iu" and index.is_unique
    if numbered and (not index.is_monotonic_increasing or index[-1] - index[0] < len(index)):
        names = []  # it tells of no gap
    elif any(name in frame.columns for name in names):
        names = []
    else:
        table = frame.reset_index(
            allow_duplicates=True, names=[f"\0{i}" for i in range(index.nlevels)]
        )
    cells = table.set_axis(range(table.shape[1]), axis=1)
    found = choice.from_table(
        Table([*names, *frame.columns], cells, np.arange(len(frame))),
        lambda: _sheet(frame),
        options
        if frame.shape[1] < 2
        else replace(options, header=True, decimal=options.decimal or "."),
    )
    if isinstance(found, Recording) or len(frame) > MOST_STATES + 100:
        return found
    sides = [index, *(frame.iloc[:, j] for j in range(frame.shape[1])), frame.columns]
    spellings: list[dict[Hashable, Hashable]] = [{str(v).strip(): v for v in s} for s in sides]
    original = min((s for s in spellings if s.keys() >= set(found.states)), key=len, default={})
    return found._named([original.get(state, state) for state in found.states])


def _sheet(frame: pd.DataFrame) -> Sheet | None:
    """The frame as text, if it is of a size to hold a matrix."""
    if frame.shape[1] < 2 or len(frame) > frame.shape[1] + 100:
        return None
    check_size(min(frame.shape[1], max(frame.shape[1] - 10, 1)))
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
    return from_matrix(Matrix(states, values, stays, notes=notes, sinks=True), options)
