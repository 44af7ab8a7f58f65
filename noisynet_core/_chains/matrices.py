"""From a matrix of probabilities, counts or rates to jumps and residence times.

With W a per-step matrix in any scale (fractions, percent, counts) and h the step, state i stays
``h * sum(W[i]) / sum(W[i] off the diagonal)`` and leaves in proportion to the off-diagonal row.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisynet_core._base.checks import Floats, number, numbers
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.states import check_size

ROUNDING = 0.0201  # how far from 1 a row of rounded probabilities may sum
LEAST_SLACK = 0.0015  # a row's sum may always be off by this fraction


@dataclass(frozen=True)
class Matrix:
    """A square matrix whose meaning is still to be settled."""

    states: Sequence[Hashable]
    values: Floats
    residence: Floats | None = None  # NaN where none is given
    lines: Sequence[int] = ()
    notes: Sequence[str] = ()
    not_counts: str = ""  # why whole numbers should not be taken for counts unasked
    sinks: bool = False  # whether a row of zeros plainly means an absorbing state

    def fault(self, row: int, problem: str) -> ValueError:
        line = f"line {self.lines[row]}: " if self.lines else ""
        return ValueError(f"{line}the row of state {self.states[row]!r} {problem}")


def from_array(source: Any, kind: str | None) -> Matrix:
    """A square array, with a last column of residence times if ``kind`` is "jumps"."""
    check_size(n := len(source))
    source = source.A if isinstance(source, np.matrix) else source
    if np.ma.is_masked(source):
        raise ValueError("the matrix has masked entries; give them values, as with .filled(0)")
    widths = {len(row) if hasattr(row, "__len__") else 0 for row in source}
    if widths != {n + (kind == "jumps")}:
        raise ValueError(
            "expected a square matrix (with a last column of residence times if kind='jumps'), "
            f"got {n} rows of {' or '.join(map(str, sorted(widths)[:5]))} values"
        )
    array = np.asarray(source, dtype=object)
    stays = array[:, n].astype(float) if kind == "jumps" else None
    return Matrix(range(n), numbers("the matrix", array[:, :n]), stays)


def interpret(
    matrix: Matrix, kind: str | None, step: float | None, transpose: bool = False
) -> dict[str, Any]:
    """The arguments of the ``MarkovChain`` that a per-step, count, rate or jump matrix gives."""
    length = 1.0 if step is None else number("step", step, above=0)
    if transpose:
        matrix = replace(matrix, values=matrix.values.T, lines=())
    values = matrix.values
    diagonal = values.diagonal()
    exits = values - np.diag(np.where(np.isfinite(diagonal), diagonal, 0))
    if kind is None and matrix.residence is not None:
        kind = "jumps"
    elif kind is None and (diagonal < 0).any() and (diagonal <= 0).all():
        kind = "rates"
    if (kind == "jumps") != (matrix.residence is not None):
        raise ValueError(
            f"kind is {kind!r}, but a column named 'residence' goes with kind 'jumps' and no other"
        )
    signed = exits if kind == "rates" else values
    for i, j in np.argwhere(~((signed >= 0) & (np.abs(values) < 1e300)))[:1]:
        raise matrix.fault(i, f"holds {values[i, j]:g}; expected a finite number from 0 up")

    leaving = exits.sum(axis=1)
    moves = leaving > 0
    notes, scale = list(matrix.notes), ""
    if kind == "rates":
        _check_rates(matrix, leaving)
        notes.insert(0, "Read as a rate matrix.")
    else:
        scale = _scale(matrix, kind, notes)
        what = "jumps with residence times" if kind == "jumps" else "a per-step matrix"
        notes.insert(0, f"Read as {what}, in {scale}.")
    if matrix.residence is not None:
        stays = _given_stays(matrix, matrix.residence, moves)
    else:
        spent = 1.0 if kind == "rates" else values.sum(axis=1)
        with np.errstate(over="ignore"):
            stays = np.where(moves, spent / np.where(moves, leaving, 1), np.inf)
    jumps = exits / np.where(moves, leaving, 1)[:, None]
    if step is not None or kind not in ("rates", "jumps"):
        notes.append(f"One step lasts {length:g}.")
    found = {"states": matrix.states, "jumps": jumps, "residence": stays * length, "notes": notes}
    if scale == "counts" and (values == values.round()).all() and values.max() < 2**53:
        found["counts"] = exits
        if kind != "jumps":  # the stays of a per-step chain are geometric
            mean = np.where(moves, stays, 1)
            found["residence_se"] = length * np.sqrt(mean * (mean - 1) / np.maximum(leaving, 1))
    return found


def _rounding(values: Floats) -> Floats:
    """The most that rounding to the decimals in use can have moved each row's sum."""
    for decimals in range(7):
        if np.allclose(values, values.round(decimals), rtol=1e-6, atol=0):
            break
    return np.count_nonzero(values, axis=1) * 0.5001 * 10.0**-decimals


def _sums_to(values: Floats, total: float) -> np.ndarray:
    slack = np.clip(_rounding(values) / total, LEAST_SLACK, ROUNDING)
    return np.abs(values.sum(axis=1) / total - 1) <= slack


def _scale(matrix: Matrix, kind: str | None, notes: list[str]) -> str:
    """Whether the rows are fractions, percent or counts. Refuses rows that are none of them."""
    values = matrix.values
    sums = values.sum(axis=1)
    excused = (sums == 0) & (matrix.sinks or kind == "jumps")
    total = 100 if np.median(sums[sums > 0] if sums.any() else 0) > 10 else 1
    good = _sums_to(values, total) | excused
    if good.all() and kind != "counts":
        if (worst := np.abs(sums[~excused] - total).max(initial=0)) > 1e-6 * total:
            notes.append(f"Rows were normalised: their sums missed {total} by up to {worst:.2g}.")
        return "percent" if total == 100 else "fractions"

    by_column = _sums_to(values.T, total).all()
    whole = kind != "steps" and sums.any() and (values == values.round()).all()
    like_percent = total == 100 and (by_column or (sums == 100).mean() > 0.5)
    if kind == "counts" or (whole and not like_percent and not matrix.not_counts):
        for i in np.flatnonzero((sums == 0) & ~excused).tolist():
            notes.append(f"{DOUBT}state {matrix.states[i]!r} has no counts, so it is absorbing.")
        last_row, last_column = values[:-1].sum(axis=0), values[:, :-1].sum(axis=1)
        if len(sums) > 2 and (values[-1] == last_row).all() & (values[:, -1] == last_column).all():
            notes.append(f"{DOUBT}state {matrix.states[-1]!r} looks like totals; if so, delete it.")
        if kind is None and values.max() > 1 and not values.diagonal().any():
            notes.append(
                f"{DOUBT}the diagonal is zero, so read as counts every stay is one step. If these "
                f"are rates, use {option(kind='rates')}."
            )
        return "counts"

    row = int(good.argmin())
    if by_column:
        hint = f"The columns sum to {total}: if each is a source, use {option(transpose=True)}"
    elif abs(sums.sum() - 1) <= ROUNDING and sums.max() < 0.99:
        hint = f"The whole matrix sums to 1; to normalise each row use {option(kind='counts')}"
    elif sums[row] == 0:
        hint = f"An absorbing state has {total} on the diagonal"
    else:
        hint = (
            f"{matrix.not_counts if whole else ''}Correct it, or use {option(kind='counts')} "
            f"to normalise every row, or {option(kind='rates')} if these are rates"
        )
    raise matrix.fault(row, f"sums to {sums[row]:.6g}, not {total}. {hint}")


def _check_rates(matrix: Matrix, leaving: Floats) -> None:
    values = matrix.values
    if not values.diagonal().any():
        return
    sums = values.sum(axis=1)
    good = np.abs(sums) <= np.clip(_rounding(values), LEAST_SLACK * leaving, 0.05 * leaving)
    if not good.all():
        by_column = (np.abs(values.sum(axis=0)) <= ROUNDING * np.abs(values.diagonal())).all()
        hint = f". The columns sum to 0: use {option(transpose=True)}" if by_column else ""
        row = int(good.argmin())
        raise matrix.fault(row, f"sums to {sums[row]:.6g}, but rates must sum to 0{hint}")


def _given_stays(matrix: Matrix, stays: Floats, moves: np.ndarray) -> Floats:
    for i, stay in enumerate(stays):
        if moves[i] and matrix.values[i, i]:
            raise matrix.fault(i, "has both a diagonal entry and a residence; give one of them")
        if moves[i] and not 0 < stay < np.inf:
            raise matrix.fault(i, f"needs a finite residence greater than 0, got {stay:g}")
        if not moves[i] and 0 < abs(stay) < np.inf:
            raise matrix.fault(i, f"has no jumps, so its residence must be inf, got {stay:g}")
    return np.where(moves, stays, np.inf)
