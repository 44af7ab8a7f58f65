"""From a file or a sheet to a chain. Where several readings are possible, only one may work."""

import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._reading import cells, numerals
from noisynet_core._reading.cells import Sheet
from noisynet_core._reading.estimates import Matrix, from_matrix, from_sequence
from noisynet_core._reading.matrix_layout import find_layout, number_block
from noisynet_core._reading.options import Options, option
from noisynet_core._reading.sequence_layout import find_sequence

Choice = TypeVar("Choice")


def from_file(path: str | os.PathLike[str], options: Options) -> MarkovChain:
    with Path(path).expanduser().open("rb") as file:
        data = file.read(cells.MOST_BYTES + 1)
    try:
        if len(data) > cells.MOST_BYTES:
            raise ValueError(
                f"it is over the limit of {cells.MOST_BYTES / 1e6:g} MB; "
                "give the transition counts instead"
            )
        if data.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"{"):
            return _from_json(data, options)
        found = _readings(cells.sheets(data, options), lambda sheet: from_sheet(sheet, options))
        if len(found) > 1:
            names = [sheet.name for sheet, _ in found]
            raise ValueError(
                f"the sheets {names} each hold a chain; use one: {option('sheet', names[0])}"
            )
        return found[0][1]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def from_sheet(sheet: Sheet, options: Options) -> MarkovChain:
    if not any(row.filled for row in sheet.rows):
        raise ValueError("it is empty, or holds only comments")
    is_matrix = options.kind not in (None, "sequence") or options.transpose
    block = []
    if options.kind != "sequence" and options.column is None:
        block = number_block(sheet, required=is_matrix)
    if not block and is_matrix:
        raise ValueError("it holds no matrix of numbers, which the options ask for")
    if not block:
        observed, notes = find_sequence(sheet, options)
        return from_sequence(observed, options, notes)

    layout = find_layout(sheet, block, options)
    marks = [options.decimal] if options.decimal else numerals.decimal_marks(layout.cells())
    found = _readings(marks, lambda mark: from_matrix(layout.matrix(mark), options))
    if len(found) > 1 and (sheet.separator == ";" or any("," in c for c in layout.cells())):
        line, cell = next(
            (row.line, cell)
            for i, row in enumerate(layout.rows)
            for cell in row.cells + (layout.stays or [])[i : i + 1]
            if numerals.value(cell, ".") != numerals.value(cell, ",")
        )
        raise ValueError(
            f"line {line}: {cell!r} could have decimals or thousands; name the decimal mark "
            f"with {option('decimal', '.')} or {option('decimal', ',')}"
        )
    return found[0][1]


def _readings(
    choices: Sequence[Choice], read: Callable[[Choice], MarkovChain]
) -> list[tuple[Choice, MarkovChain]]:
    """The choices that give different chains. If none gives any, the first one's error."""
    found: list[tuple[Choice, MarkovChain]] = []
    errors = []
    for choice in choices:
        try:
            chain = read(choice)
        except ValueError as error:
            errors.append(error)
        else:
            if not any(_alike(chain, other) for _, other in found):
                found.append((choice, chain))
    if not found:
        raise errors[0]
    return found


def _alike(a: MarkovChain, b: MarkovChain) -> bool:
    return (
        a.states == b.states
        and np.allclose(a.jumps, b.jumps, rtol=1e-9, atol=0)
        and np.allclose(a.residence, b.residence, rtol=1e-9, atol=0)
    )


def to_json(chain: MarkovChain) -> str:
    """What ``noisynet chain --json`` prints. An absorbing state's residence is null."""
    stays = [stay if stay < np.inf else None for stay in chain.residence.tolist()]
    return json.dumps({"states": chain.states, "jumps": chain.jumps.tolist(), "residence": stays})


def _from_json(data: bytes, options: Options) -> MarkovChain:
    try:
        saved: Any = json.loads(data)
        stays = [np.inf if stay is None else stay for stay in saved["residence"]]
        chain = MarkovChain(saved["states"], saved["jumps"], stays)
    except (KeyError, TypeError, RecursionError, OverflowError):
        raise ValueError("a JSON chain needs the lists 'states', 'jumps' and 'residence'") from None
    return from_chain(chain, options)


def from_chain(chain: MarkovChain, options: Options) -> MarkovChain:
    """The chain itself, or a copy in the time unit that ``step`` gives."""
    if options == Options():
        return chain
    return from_matrix(Matrix(chain.states, chain.jumps, chain.residence), options)
