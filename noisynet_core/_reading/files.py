"""Telling a file's format from its first bytes, and reading the one thing that it holds."""

import io
import json
import os
import zipfile
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._base.files import user_path
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.matrices import Matrix
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._reading import limits, objects
from noisynet_core._reading.cells import text, workbook
from noisynet_core._reading.layouts.choice import Found, from_sheet
from noisynet_core._reading.layouts.matrix import chain_of
from noisynet_core._reading.options import Options


def from_file(path: str | os.PathLike[str], options: Options) -> Found:
    with user_path(path).open("rb") as file:
        try:
            limits.check("bytes", os.fstat(file.fileno()).st_size)
            data = file.read(limits.MOST["bytes"] + 1)  # a pipe has no size
            limits.check("bytes", len(data))
            return _from_bytes(data, options)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


def _from_bytes(data: bytes, options: Options) -> Found:
    zipped = data.startswith(b"PK\x03\x04")
    if data.startswith((b"\x93NUMPY", b"MATLAB ")) or (zipped and b".npy" in data[:300]):
        return _only(_arrays(data, options.sheet), lambda a: _from_array(a, options), "arrays")
    if zipped:
        sheets = workbook.read(io.BytesIO(data), options.sheet)
        return _only(sheets, lambda sheet: from_sheet(sheet, options), "sheets")
    if options.sheet is not None:
        raise ValueError(f"sheet is {options.sheet!r}, but the file is not an .xlsx workbook")
    if data[:1000].removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
        return from_chain(_from_json(data), options)
    return from_sheet(text.read(data, options), options)


def _only(parts: Mapping[str, Any], read: Callable[[Any], Found], what: str) -> Found:
    """What the sheets or arrays hold, if all that can be read agree. Else the largest's error."""
    found, errors = {}, {}
    for name, part in parts.items():
        try:
            found[name] = read(part)
        except ValueError as error:
            errors[name] = error
    sizes = {name: np.size(getattr(part, "grid", part)) for name, part in parts.items()}
    largest = max(errors or parts, key=sizes.__getitem__)
    if not found:
        raise ValueError(f"in {largest!r}: " * (len(parts) > 1) + str(errors[largest]))
    name, first = next(iter(found.items()))
    if any(other != first for other in found.values()):
        raise ValueError(
            f"the {what} {list(found)} each hold a chain; use one: {option(sheet=name)}"
        )
    doubt = errors and (what == "arrays" or sizes[largest] >= max(sizes[name] / 2, 12))
    left_out = f"Only {name!r} was read, of the {what} {list(parts)}"
    why = f"; to see why not {largest!r}, use {option(sheet=largest)}."
    note = f"{DOUBT}{left_out}{why}" if doubt else f"{left_out}."
    return first._with(notes=(*first.notes, note)) if errors else first


def _arrays(data: bytes, wanted: str | None) -> dict[str, Any]:
    """The arrays of a .npy, .npz or .mat file, without single numbers. No pickle is loaded."""
    from scipy.io import loadmat, whosmat

    try:
        if data.startswith(b"MATLAB"):
            limits.check(
                "values", sum(np.prod(v[1], dtype=float) for v in whosmat(io.BytesIO(data)))
            )
            found = loadmat(io.BytesIO(data), simplify_cells=True)
        elif data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                limits.check("bytes", sum(item.file_size for item in archive.infolist()))
            found = dict(np.load(io.BytesIO(data)))
        else:
            found = {"array": np.load(io.BytesIO(data))}
    except Exception as error:  # a damaged file fails in many ways
        raise ValueError(
            f"its arrays cannot be read ({error}); save plain arrays, in MATLAB with -v7"
        ) from None
    for name, struct in list(found.items()):
        if isinstance(struct, dict) and any(map(np.isscalar, struct.values())):  # so it is no table
            found |= {f"{name}.{field}": value for field, value in found.pop(name).items()}
    found = {k: v for k, v in found.items() if k[:2] != "__" and not np.isscalar(v)}
    found = {k: v for k, v in found.items() if getattr(v, "ndim", 1)}
    if not found or wanted not in (None, *found):
        raise ValueError(f"it has no array {wanted or ''}; it has {list(found)}")
    return found if wanted is None else {wanted: found[wanted]}


def _from_array(array: Any, options: Options) -> Found:
    """As in a text file, labels are text, and columns are numbered from 1."""
    if isinstance(array, np.ndarray) and array.ndim == 2 and options.roles:
        array = pd.DataFrame(array, columns=range(1, array.shape[1] + 1))
    try:
        found = objects.read(array, options)
    except TypeError as error:
        raise ValueError(str(error)) from None
    whole = [int(s) if isinstance(s, float) and s % 1 == 0 else s for s in found.states]
    return found._with(states=[str(state) for state in whole])


def to_json(chain: MarkovChain) -> str:
    """What ``noisynet chain --json`` prints. An absorbing state's residence is null."""
    stays = [stay if stay < np.inf else None for stay in chain.residence.tolist()]
    saved = {"states": chain.states, "jumps": chain.jumps.tolist(), "residence": stays}
    extras = {name: getattr(chain, name) for name in ("counts", "jumps_se", "residence_se")}
    return json.dumps(saved | {k: v.tolist() for k, v in extras.items() if v is not None})


def _from_json(data: bytes) -> MarkovChain:
    try:
        saved: Any = json.loads(data)
        stays = [np.inf if stay is None else stay for stay in saved["residence"]]
        extras = {name: saved.get(name) for name in ("counts", "residence_se")}
        return MarkovChain(saved["states"], saved["jumps"], stays, **extras)
    except (KeyError, TypeError, RecursionError, OverflowError):
        raise ValueError("a JSON chain needs the lists 'states', 'jumps' and 'residence'") from None


def from_chain(chain: MarkovChain, options: Options) -> MarkovChain:
    """The chain itself, or a copy in the time unit that ``step`` gives."""
    if options == Options():
        return chain
    return chain_of(Matrix(chain.states, chain.jumps, chain.residence), options)
