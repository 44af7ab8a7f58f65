"""What other packages' objects hold, where a fingerprint sees only their type or their numbers.

*Data*, such as a graph, a labelled table or a path, are read through their public interface. Any
other object is read as it would be pickled, which may include state that does not matter. The bytes
of a pickle would not do, since they depend on the order of sets and on which equal values are one.
"""

import datetime
import functools
import hashlib
from collections.abc import Iterator, Mapping
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from pathlib import PurePath
from types import FunctionType, MethodType, ModuleType
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from noisynet_core._sweeps.fingerprint import PLAIN, digest

MOST_BYTES = 2**28  # of an array that is read; a larger one may well lie on a disk

_WRITTEN_OUT = (PurePath, datetime.date, datetime.time, datetime.timedelta, Decimal, Fraction, Enum)
_TABLES = (np.ndarray, pd.Index, pd.Series, pd.DataFrame, xr.DataArray, xr.Dataset)
_PICKLE_PROTOCOL = 4


def is_data(value: Any) -> bool:
    """Whether all that `contents` reads of a value is known to matter."""
    return isinstance(value, (nx.Graph, *_WRITTEN_OUT, *_TABLES)) or sparse.issparse(value)


def contents(value: Any) -> str | None:
    """A hash of all that a value holds, or None if it cannot be read, as a lock cannot."""
    try:
        return _hash(value, {})
    except Exception:  # an object refuses to be pickled in any way that it likes
        return None


def _hash(value: Any, seen: dict[int, tuple[Any, str]]) -> str:
    if isinstance(value, PLAIN) and not isinstance(value, np.datetime64 | np.timedelta64):
        return digest(value)
    if id(value) not in seen:  # holding the value keeps its id from being used again
        seen[id(value)] = value, "a value that holds itself"
        parts = [_hash(part, seen) for part in _parts(value)]
        is_unordered = isinstance(value, set | frozenset)
        text = repr(sorted(parts) if is_unordered else parts)
        seen[id(value)] = value, "#" + hashlib.sha256(text.encode()).hexdigest()[:24]
    return seen[id(value)][1]


def _parts(value: Any) -> Any:
    if isinstance(value, (*_WRITTEN_OUT, np.datetime64, np.timedelta64)):
        return [str(value)]
    if isinstance(value, _TABLES):
        return _table_parts(value)
    if isinstance(value, nx.Graph):  # the order of nodes and edges is that of a model's arrays
        edges = value.edges(data=True, **({"keys": True} if value.is_multigraph() else {}))
        return [value.is_directed(), value.graph, *value.nodes(data=True), *edges]
    if sparse.issparse(value):
        entries = value.tocoo(copy=True)
        entries.sum_duplicates()
        return [entries.shape, entries.row.astype(int), entries.col.astype(int), entries.data]
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, list | tuple | set | frozenset):
        return value
    if isinstance(value, FunctionType):
        return [value.__qualname__, digest(value.__code__)]
    if isinstance(value, MethodType):
        return [value.__name__, value.__self__]
    if isinstance(value, ModuleType) or (callable(value) and hasattr(value, "__name__")):
        return [value.__name__]
    if value is np.random.mtrand._rand:  # SciPy's distributions hold NumPy's global generator
        return []
    return _pickled_parts(value)


def _table_parts(value: Any) -> list[Any]:
    if isinstance(value, xr.Dataset):
        return [
            (name, each.dims, each.shape if each.nbytes > MOST_BYTES else each.values)
            for name, each in sorted(value.variables.items(), key=lambda item: str(item[0]))
        ]
    if isinstance(value, xr.DataArray):
        return [value.to_dataset(name="the values")]
    if isinstance(value, pd.DataFrame):
        return [value.columns, value.index, *(column.to_numpy() for _, column in value.items())]
    if isinstance(value, pd.Series):
        return [value.index, value.to_numpy()]
    if isinstance(value, pd.Index):
        return [list(value.names), value.to_numpy()]
    if value.nbytes > MOST_BYTES:
        return [value.shape]
    if isinstance(value, np.ma.MaskedArray):
        return [np.ma.getmaskarray(value), np.asarray(value)]
    return [value.shape, value.tolist()] if value.dtype.hasobject else [digest(value)]


def _pickled_parts(value: Any) -> list[Any]:
    if isinstance(value, Iterator):
        raise TypeError("an iterator is a position in some work, and no setting")
    reduced = value.__reduce_ex__(_PICKLE_PROTOCOL)
    if isinstance(reduced, str):
        return [reduced]
    return [
        list(part) if isinstance(part, Iterator) else _without_caches(part, type(value))
        for part in reduced
    ]


def _without_caches(state: Any, owner: type) -> Any:
    if not isinstance(state, dict):
        return state
    return {
        name: part
        for name, part in state.items()
        if not isinstance(getattr(owner, str(name), None), functools.cached_property)
    }
