"""Reading arrays, lists and dicts: one sequence, several sequences, or a matrix."""

import reprlib
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._chains.matrices import from_array
from noisynet_core._chains.notes import option
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.states import checked_states
from noisynet_core._reading import limits, scores
from noisynet_core._reading.columns import Column
from noisynet_core._reading.labelled import from_frame
from noisynet_core._reading.layouts import matrix, records
from noisynet_core._reading.layouts.choice import Found
from noisynet_core._reading.names import role_of
from noisynet_core._reading.numerals import is_number
from noisynet_core._reading.options import Options


def from_values(source: Any, options: Options, *, stays: bool = False) -> Found:
    """With ``stays``, a list of lists is never a matrix."""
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
    if _is_row(source[0]) and not _has_tuples_for_labels(source):
        return _from_rows(source, options, stays and not isinstance(source, np.ndarray))
    if options.layout == "letters":
        return from_frame(pd.DataFrame({0: source}), options)
    return from_sequences([source], [], options)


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
        return chain if options.kind else chain._noting(records.doubt_counts(chain))
    if options.roles or options.layout in ("columns", "edges"):
        cells = np.ma.filled(rows.astype(object), np.nan) if array else rows
        return from_frame(pd.DataFrame(cells).infer_objects(), options)
    if array and 1 in rows.shape:
        return from_sequences([rows.ravel()], [], options)
    if options.layout is None and len(sizes) == 1 and n > width and (array or width < 4):
        raise ValueError(
            f"expected a square matrix, got {n} rows of {width}. If each column is a record, use "
            f"{option(layout='columns')}, and if each row is, {option(layout='rows')}; or name "
            "the roles of columns by their places, as in state=0, duration=1"
        )
    return from_sequences(list(rows), [], options, unsure=not are_records)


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
    rows = source.values()
    if all(isinstance(row, pd.Series) and set(row.index) == set(source) for row in rows):
        source = {state: row.to_dict() for state, row in source.items()}
    if all(isinstance(row, Mapping) for row in source.values()):
        states = checked_states(
            dict.fromkeys([*source, *(k for row in source.values() for k in row)])
        )
        values = [[source.get(a, {}).get(b, 0) for b in states] for a in states]
        return matrix.chain_of(
            replace(from_array(values, None), states=states, sinks=True), options
        )
    if options.roles or any(role_of(str(key)) in ("state", "source") for key in source):
        return from_frame(pd.DataFrame(source), options)
    return from_sequences(list(source.values()), list(source), options, unsure=True)
