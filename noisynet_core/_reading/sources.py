"""A recording or a chain from any source, with a warning for each doubt."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.notes import DOUBT, option, warn
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.states import by_label, relabelled
from noisynet_core._reading import files, objects
from noisynet_core._reading.layouts.choice import Found
from noisynet_core._reading.options import Options

_SUFFIX = re.compile(r"(?i).+\.(csv|tsv|txt|dat|xlsx|npy|npz|mat)")


def read(source: Any, *, states: Any = None, stays: bool = False, **choices: Any) -> Found:
    """A ``Recording`` if the source has stays, else a ``MarkovChain``.

    ``read_chain`` lists the choices. With ``stays``, a list of lists is never a matrix.
    """
    found = _read(source, Options(**choices), stays)
    if found is not source:
        warn(found.notes)
    if states is None:
        return found
    n = len(found.states)
    if [str(state) for state in found.states] != [str(i) for i in range(n)]:
        raise ValueError(f"states names a chain without labels, but this has {found.states[:5]}")
    names = tuple(by_label("states", states, range(n)))
    if len(names) != n:
        raise ValueError(f"states has {len(names)} names, but there are {n} states")
    return found._with(states=names)


def as_chain(source: Any, **choices: Any) -> MarkovChain:
    found = read(source, **choices)
    return found.chain() if isinstance(found, Recording) else found


def as_recording(source: Any, **choices: Any) -> Recording:
    found = read(source, stays=True, **choices)
    if not isinstance(found, Recording):
        raise ValueError(
            "this is a chain, which has mean stays only; a recording needs the observed stays, "
            "as bouts or as a sequence of states. If each row is a record, "
            f"use {option(layout='rows')}"
        )
    return found


def _read(source: Any, options: Options, stays: bool) -> Found:
    if isinstance(source, Iterator):
        source = list(source)
    if isinstance(source, MarkovChain):
        return files.from_chain(source, options)
    if isinstance(source, Recording):
        as_it_is = replace(options, joined=False) == Options()
        return source if as_it_is else objects.from_frame(source.to_frame(), options)
    if isinstance(source, str | os.PathLike):
        return files.from_file(source, options)
    if isinstance(source, list | tuple) and _are_sources(source):
        return _joined(source, options)
    return objects.read(source, options, stays=stays)


def _are_sources(items: Any) -> bool:
    """Whether a list holds files or tables, and not the labels of states."""
    if not items or not isinstance(items[0], str):
        return bool(items) and isinstance(items[0], os.PathLike | pd.DataFrame | Recording)
    if len(items) > 100_000 or not all(isinstance(item, str | os.PathLike) for item in items):
        return False
    named = all(_SUFFIX.fullmatch(str(item)) for item in items)
    if len(set(items)) < len(items):  # as states are
        return named and all(map(os.path.isfile, items))
    return named or any(map(os.path.isfile, items))


def _joined(sources: Any, options: Options) -> Found:
    """Several sources as one recording, in which no record spans two of them."""
    if len(sources) == 1:
        return _read(sources[0], options, True)
    paths = [os.path.realpath(s) for s in sources if isinstance(s, str | os.PathLike)]
    if len(set(paths)) < len(paths):
        raise ValueError(f"{max(paths, key=paths.count)} is given twice; give each file once")
    names = [str(s) if isinstance(s, str | os.PathLike) else str(i) for i, s in enumerate(sources)]
    if len({os.path.basename(name) for name in names}) == len(names):
        names = [os.path.basename(name) for name in names]
    parts: list[Recording] = []
    for name, source in zip(names, sources, strict=True):
        part = _read(source, replace(options, joined=True), True)
        if not isinstance(part, Recording):
            raise ValueError(
                f"{name} holds a chain, and only recordings can be joined; give it alone"
            )
        if parts and (part.unit, part.sampled) != (parts[0].unit, parts[0].sampled):
            raise ValueError(
                f"{names[0]} has {_kind(parts[0])}, but {name} has {_kind(part)}; write them alike"
            )
        parts.append(part)
    steps = [part.step or np.nan for part in parts]
    alike = np.allclose(steps, steps[0], rtol=0.01)
    if parts[0].sampled and not alike:
        raise ValueError(f"they are sampled at different steps, {steps[:10]}; read them apart")
    scales = [steps[0] / step if parts[0].sampled else 1 for step in steps]  # clocks drift
    starts = np.cumsum([0, *(len(part.states) for part in parts)])
    states, codes = relabelled(
        [state for part in parts for state in part.states],
        np.concatenate([part.state + start for part, start in zip(parts, starts, strict=False)]),
    )
    records, notes = [], [f"Read from {len(parts)} sources. The first:"]
    notes += [note for note in parts[0].notes if not note.startswith(DOUBT)]
    for name, part in zip(names, parts, strict=True):
        labels = [f"{name}/{label}" for label in part.records] if part.records[1:] else [name]
        records.append(np.array(labels, object)[part.record])
        doubts = [note for note in part.notes if note.startswith(DOUBT)]
        notes += [note.replace(DOUBT, f"{DOUBT}{name}: ", 1) for note in doubts]
        if part.states[1:] and set(part.states).isdisjoint(parts[0].states):
            notes.append(f"{DOUBT}{name} and {names[0]} have no state in common.")
    return Recording(
        states,
        codes,
        np.concatenate([part.duration * scale for part, scale in zip(parts, scales, strict=True)]),
        record=np.concatenate(records),
        cut=np.concatenate([part.cut for part in parts]),
        step=steps[0] if alike else None,
        unit=parts[0].unit,
        sampled=parts[0].sampled,
        notes=notes,
    )


def _kind(part: Recording) -> str:
    return f"{'samples' if part.sampled else 'bouts'} in {part.unit or 'no stated unit'}"
