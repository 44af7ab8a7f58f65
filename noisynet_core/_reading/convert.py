"""A chain from whatever holds one: a file, an array, a DataFrame or a graph."""

import os
import reprlib
import sys
import warnings
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from noisynet_core._base.checks import numbers
from noisynet_core._base.display import printable
from noisynet_core._chains.chain import MarkovChain, checked_states
from noisynet_core._reading.cells import Row, Sheet
from noisynet_core._reading.estimates import Matrix, from_matrix, from_sequence
from noisynet_core._reading.files import from_chain, from_file, from_sheet
from noisynet_core._reading.options import DOUBT, Options


def as_chain(
    source: Any, *, states: Iterable[Hashable] | None = None, **choices: Any
) -> MarkovChain:
    """The chain in ``source``, with a warning for each doubt. ``read_chain`` lists the choices."""
    options = Options(**choices)
    if isinstance(source, MarkovChain):
        chain = from_chain(source, options)
    elif isinstance(source, str | os.PathLike):
        chain = from_file(source, options)
    elif _is(source, "pandas", "DataFrame"):
        chain = _from_frame(source, options)
    elif _is(source, "networkx", "Graph"):
        chain = _from_graph(source, options)
    else:
        chain = _from_array(source, options)
    if chain is not source:
        for note in chain.notes:
            if note.startswith(DOUBT):
                warnings.warn(printable(note.removeprefix(DOUBT)), stacklevel=3)
    if states is None:
        return chain
    names = tuple(states)
    if [str(state) for state in chain.states] != [str(i) for i in range(len(chain.states))]:
        raise ValueError(f"states names a chain without labels, but this has {chain.states[:5]}")
    return MarkovChain(names, chain.jumps, chain.residence, notes=chain.notes)


def _is(source: Any, module: str, name: str) -> bool:
    """An isinstance that does not import the library."""
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def _from_array(source: Any, options: Options) -> MarkovChain:
    if _is(source, "scipy.sparse", "sparray") or _is(source, "scipy.sparse", "spmatrix"):
        checked_states(range(max(source.shape)))
        source = source.toarray()
    array = np.asarray(list(source) if isinstance(source, Iterator) else source, dtype=object)
    if array.ndim == 0:
        raise TypeError(
            "expected a MarkovChain, a path, a square matrix, a sequence of states, a DataFrame "
            f"or a networkx graph, got {reprlib.repr(source)}"
        )
    if array.ndim == 1 and options.kind in (None, "sequence"):
        if any(isinstance(item, list | np.ndarray) for item in array):
            raise ValueError("the rows differ in length; a matrix must be square")
        observed = [None if _is_gap(item, options) else item for item in array]
        if options.kind is None and any(isinstance(v, float) and v % 1 for v in observed):
            raise ValueError("expected a square matrix; if these are states, use kind='sequence'")
        return from_sequence(observed, options)
    n = len(array)
    if options.kind == "sequence" or array.shape != (n, n + (options.kind == "jumps")):
        raise ValueError(
            "expected a square matrix (with a last column of residence times if kind='jumps') "
            f"or a flat sequence, got shape {array.shape} with kind={options.kind!r}"
        )
    states = checked_states(range(n))
    stays = array[:, n].astype(float) if options.kind == "jumps" else None
    values = numbers("the matrix", array[:, :n])
    return from_matrix(Matrix(states, values, stays), options)


def _is_gap(item: Any, options: Options) -> bool:
    if isinstance(item, str):
        return item in ("", options.missing)
    return item is None or str(item) in ("nan", "<NA>", "NaT", options.missing)


def _from_frame(frame: Any, options: Options) -> MarkovChain:
    """Read as its CSV file would be, and then given its own labels back."""
    if options.column is not None:
        if options.column not in frame.columns:
            raise ValueError(f"no column is {options.column!r}; they are {list(frame)[:20]}")
        return _from_array(frame[options.column], replace(options, kind="sequence"))
    if frame.shape[1] == 1:
        return _from_array(frame.iloc[:, 0], options)
    table = [[None, *frame.columns], *frame.itertuples(name=None)]
    text = [["" if _is_gap(v, options) else str(v).strip() for v in row] for row in table]
    sheet = Sheet([Row(line, cells) for line, cells in enumerate(text, 1) if any(cells)])
    chain = from_sheet(sheet, replace(options, header=True, decimal=options.decimal or "."))
    sides = [*zip(*table[1:], strict=True), frame.columns]
    spellings: list[dict[Hashable, Hashable]] = [{str(v).strip(): v for v in s} for s in sides]
    original = min((s for s in spellings if s.keys() >= set(chain.states)), key=len, default={})
    states = [original.get(state, state) for state in chain.states]
    return MarkovChain(states, chain.jumps, chain.residence, notes=chain.notes)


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
    return from_matrix(Matrix(states, values, stays, notes=notes, sinks=True), options)
