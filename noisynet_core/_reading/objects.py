"""Reading what is in memory: arrays, lists, dicts, pandas and xarray objects, and graphs."""

import reprlib
import sys
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.matrices import Matrix, from_array
from noisynet_core._chains.notes import option
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.states import MOST_STATES, check_size, checked_states
from noisynet_core._reading import limits
from noisynet_core._reading.cells.names import role_of
from noisynet_core._reading.cells.numerals import is_number
from noisynet_core._reading.cells.table import Column, Sheet, Table
from noisynet_core._reading.columns import scores
from noisynet_core._reading.layouts import choice, matrix, records
from noisynet_core._reading.layouts.choice import Found
from noisynet_core._reading.options import Options


def read(source: Any, options: Options, *, stays: bool = False) -> Found:
    """With ``stays``, a list of lists is never a matrix."""
    if isinstance(source, pd.DataFrame) and source.shape[1] == 1 and not options.roles:
        source = source.iloc[:, 0]
    if isinstance(source, pd.Series):
        if not (len(source) and isinstance(source.iloc[0], list | np.ndarray)):
            return _from_series(source, options)
        source = source.to_dict()  # one record an item, as groupby gives
    if isinstance(source, pd.DataFrame):
        return from_frame(source, options)
    if _is(source, "xarray", "DataArray", "Dataset"):
        return _from_xarray(source, options)
    if _is(source, "networkx", "Graph"):
        return _from_graph(source, options)
    if _is(source, "scipy.sparse", "sparray", "spmatrix"):
        check_size(max(source.shape))
        source = source.toarray()
    if isinstance(source, Mapping):
        return _from_mapping(source, options)
    return _from_values(source, options, stays)


def _is(source: Any, module: str, *names: str) -> bool:
    """An isinstance that does not import the library."""
    return any(isinstance(source, getattr(sys.modules.get(module), name, ())) for name in names)


def _from_values(source: Any, options: Options, stays: bool) -> Found:
    if hasattr(source, "__array__") and not isinstance(source, np.ma.MaskedArray):
        source = np.asarray(source)
    if isinstance(source, np.ndarray) and source.dtype.names:
        return from_frame(pd.DataFrame(source), options)
    ordered = hasattr(source, "__len__") and not isinstance(source, set | frozenset | bytes)
    if not ordered or getattr(source, "ndim", 1) not in (1, 2):
        raise TypeError(
            "expected a path, a square matrix, one or more sequences of states, a DataFrame or a "
            f"networkx graph, got {reprlib.repr(source)}"
        )
    source = source if isinstance(source, np.ndarray | list | tuple | range) else list(source)
    if not len(source):
        raise ValueError("it is empty; expected a matrix or a sequence of states")
    limits.check("values", len(source))
    if isinstance(source[0], Mapping):  # the rows of a table, as JSON gives them
        return from_frame(pd.DataFrame(source), options)
    if _is_row(source[0]) and not _has_tuples_for_labels(source):
        return _from_rows(source, options, stays and not isinstance(source, np.ndarray))
    if options.layout == "letters":
        return from_frame(pd.DataFrame({0: source}), options)
    return _from_sequences([source], [], options)


def _is_row(item: Any) -> bool:
    return isinstance(item, list | tuple | range) or getattr(item, "ndim", 0) > 0


def _has_tuples_for_labels(source: Any) -> bool:
    """Whether the items are tuples of several lengths that recur, and so are states."""
    if not isinstance(source[0], tuple) or not all(isinstance(item, Hashable) for item in source):
        return False
    return len(set(source)) < len(source) and len(set(map(np.size, source))) > 1


def _from_rows(rows: Any, options: Options, are_records: bool) -> Found:
    array = isinstance(rows, np.ndarray) and rows.ndim == 2
    if not (array or all(map(_is_row, rows))):
        raise ValueError("some items are sequences and some are not; a matrix must be square")
    n, sizes = len(rows), {rows.shape[1]} if array else {len(row) for row in rows}
    width = max(sizes)
    if not are_records:
        limits.check_square((n, width), options)
    first = next(iter(rows[0]), 0)
    worded = isinstance(first, str) and not is_number(first)
    square = (sizes == {n} and not worded) or options.wants_matrix
    if square and not (options.wants_recording or options.layout or are_records):
        if isinstance(rows[0], pd.Series):
            index = rows[0].index if all(row.name is None for row in rows) else None
            return from_frame(pd.DataFrame(list(rows), index=index), options)
        chain = matrix.chain_of(from_array(rows, options.kind), options)
        return chain if options.kind else choice.doubted(chain)
    if options.roles or options.layout in ("columns", "edges"):
        cells = np.ma.filled(rows.astype(object), np.nan) if array else rows
        return from_frame(pd.DataFrame(cells).infer_objects(), options)
    if array and 1 in rows.shape:
        return _from_sequences([rows.ravel()], [], options)
    if options.layout is None and len(sizes) == 1 and n > width and (array or width < 4):
        raise ValueError(
            f"expected a square matrix, got {n} rows of {width}. If each column is a record, use "
            f"{option(layout='columns')}, and if each row is, {option(layout='rows')}; or name "
            "the roles of columns by their places, as in state=0, duration=1"
        )
    return _from_sequences(list(rows), [], options, unsure=not are_records)


def _from_sequences(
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


def _from_mapping(source: Mapping[Any, Any], options: Options) -> Found:
    """Columns by name, the rows of a matrix by state, numbers by edge, or records by name."""
    rows = source.values()
    square = all(isinstance(row, pd.Series) and set(row.index) == set(source) for row in rows)
    if square or all(isinstance(row, Mapping) for row in rows):
        source = {(a, b): value for a, row in source.items() for b, value in row.items()}
    if source and all(np.shape(k) == (2,) and np.isscalar(v) for k, v in source.items()):
        edges = [(*edge, value) for edge, value in source.items()]
        return from_frame(pd.DataFrame(edges, columns=["from", "to", "weight"]), options)
    if not source or not all(hasattr(value, "__len__") for value in source.values()):
        raise TypeError(f"expected a dict of sequences or of dicts, got {reprlib.repr(source)}")
    if options.roles or any(role_of(str(key)) in ("state", "source") for key in source):
        return from_frame(pd.DataFrame(source), options)
    return _from_sequences(list(source.values()), list(source), options, unsure=True)


def _from_xarray(source: Any, options: Options) -> Found:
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


def _from_series(series: pd.Series, options: Options) -> Found:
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
    found = choice.from_table(_table(frame), _sheet(frame), options)
    if isinstance(found, Recording) or len(frame) > MOST_STATES + 100:
        return found
    sides = [frame.index, *(frame.iloc[:, j] for j in range(frame.shape[1])), frame.columns]
    spellings: list[dict[Hashable, Hashable]] = [{str(v).strip(): v for v in s} for s in sides]
    original = min((s for s in spellings if s.keys() >= set(found.states)), key=len, default={})
    return found._with(states=[original.get(state, state) for state in found.states])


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


def _from_graph(graph: Any, options: Options) -> MarkovChain:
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
