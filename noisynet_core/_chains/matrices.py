"""From a matrix of probabilities, counts or rates to jumps, residence times and the long run.

Let W be a per-step matrix in any scale (fractions, percent or counts), and h the step. The mean
residence time of state i is ``h * sum(W[i]) / sum(W[i] off the diagonal)``, and its jump
probabilities are in proportion to that row off the diagonal.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from noisynet_core._base.checks import Floats, Ints, number, numbers
from noisynet_core._chains.notes import Notes, option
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
    kind: str | None = None  # what the source says that it is
    not_counts: str = ""  # why whole numbers should not be taken for counts unasked
    sinks: bool = False  # whether a row of zeros plainly means an absorbing state

    def fault(self, row: int, problem: str) -> ValueError:
        line = f"line {self.lines[row]}: " if self.lines else ""
        return ValueError(f"{line}the row of state {self.states[row]!r} {problem}")


def closed_classes(links: Any) -> Ints:
    """For each state, the number of its closed class, or -1 if it can be left for good.

    ``links`` is a dense or sparse matrix. An absorbing state is a closed class by itself.
    """
    group = connected_components(links, connection="strong")[1]
    source, target = group[np.array(links.nonzero())]
    return np.where(np.isin(group, source[source != target]), -1, group)


def stationary_vector(matrix: Floats) -> Floats | None:
    """The distribution π with πP = π, or None if the chain has more than one.

    The diagonal is not read, so ``matrix`` may hold probabilities or rates, and a row of zeros is
    an absorbing state. A state that is left for good gets exactly 0.

    The method is that of Grassmann, Taksar and Heyman (1985): Gaussian elimination with no
    subtraction, so that even a probability of 1e-200 has a small *relative* error.
    """
    links = np.asarray(matrix) > 0
    group = closed_classes(links)
    recurrent = np.flatnonzero(group >= 0)
    if np.ptp(group[recurrent]):
        return None
    flow = np.array(matrix, dtype=np.float64)[np.ix_(recurrent, recurrent)]
    n = len(flow)
    leaving = np.ones(n)
    for k in range(n - 1, 0, -1):
        # Remove state k, after adding to its row and column the detours through those removed.
        flow[k, :k] += flow[k, k + 1 :] @ flow[k + 1 :, :k]
        flow[:k, k] += flow[:k, k + 1 :] @ flow[k + 1 :, k]
        leaving[k] = flow[k, :k].sum()
        flow[k, :k] /= leaving[k] or 1.0
    shares = np.ones(n)
    for k in range(1, n):
        # What enters k equals what leaves it. Scaling the others down cannot overflow.
        shares[k] = shares[:k] @ flow[:k, k]
        shares[:k] *= leaving[k]
        shares[: k + 1] /= shares[: k + 1].sum()
    vector = np.zeros(len(links))
    vector[recurrent] = shares
    return vector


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
    matrix: Matrix, kind: str | None, step: float | None, notes: Notes, transpose: bool = False
) -> dict[str, Any]:
    """The arguments of the ``MarkovChain`` that a per-step, count, rate or jump matrix gives."""
    length = 1.0 if step is None else number("step", step, above=0)
    if transpose:
        matrix = replace(matrix, values=matrix.values.T, lines=())
    values, kind = matrix.values, kind or matrix.kind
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
    good = (signed >= 0) & (np.abs(values) < 1e300)
    if not good.all():
        i, j = np.argwhere(~good)[0]
        raise matrix.fault(i, f"holds {values[i, j]:g}; expected a finite number from 0 up")

    leaving = exits.sum(axis=1)
    moves = leaving > 0
    scale = ""
    turn = "leave out transpose" if transpose else f"use {option(transpose=True)}"
    if kind == "rates":
        _check_rates(matrix, leaving, turn)
        notes.facts.insert(0, "Read as a rate matrix.")
    else:
        scale = _scale(matrix, kind, turn, notes)
        what = "jumps with residence times" if kind == "jumps" else "a per-step matrix"
        notes.facts.insert(0, f"Read as {what}, in {scale}.")
    if matrix.residence is not None:
        stays = _given_stays(matrix, matrix.residence, moves)
    else:
        spent = 1.0 if kind == "rates" else values.sum(axis=1)
        with np.errstate(over="ignore"):
            stays = np.where(moves, spent / np.where(moves, leaving, 1), np.inf)
    jumps = exits / np.where(moves, leaving, 1)[:, None]
    if step is not None or kind not in ("rates", "jumps"):
        notes.note(f"One step lasts {length:g}")
    found = {"states": matrix.states, "jumps": jumps, "residence": stays * length}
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


def _scale(matrix: Matrix, kind: str | None, turn: str, notes: Notes) -> str:
    """Whether the rows are fractions, percent or counts. Refuses rows that are none of them.

    ``turn`` tells the user how to have the matrix read the other way round.
    """
    values = matrix.values
    sums = values.sum(axis=1)
    excused = (sums == 0) & (matrix.sinks or kind == "jumps")
    total = 100 if np.median(sums[sums > 0] if sums.any() else 0) > 10 else 1
    good = _sums_to(values, total) | excused
    if good.all() and kind != "counts":
        if (worst := np.abs(sums[~excused] - total).max(initial=0)) > 1e-6 * total:
            notes.note(
                f"Rows were normalised: their sums differed from {total} by up to {worst:.2g}"
            )
        return "percent" if total == 100 else "fractions"

    by_column = _sums_to(values.T, total).all()
    whole = kind != "steps" and sums.any() and (values == values.round()).all()
    like_percent = total == 100 and (by_column or (sums == 100).mean() > 0.5)
    if kind == "counts" or (whole and not like_percent and not matrix.not_counts):
        for i in np.flatnonzero((sums == 0) & ~excused).tolist():
            notes.doubt(f"state {matrix.states[i]!r} has no counts, so it is absorbing")
        last_row, last_column = values[:-1].sum(axis=0), values[:, :-1].sum(axis=1)
        if len(sums) > 2 and (values[-1] == last_row).all() & (values[:, -1] == last_column).all():
            notes.doubt(f"state {matrix.states[-1]!r} looks like totals; if so, delete it")
        if kind is None and values.max() > 1 and not values.diagonal().any():
            notes.doubt(
                "the diagonal is zero, so read as counts every residence time is one step. If "
                f"these are rates, use {option(kind='rates')}"
            )
        return "counts"

    row = int(good.argmin())
    if by_column:
        hint = f"The columns sum to {total}: if each is a source, {turn}"
    elif kind == "jumps":
        hint = "Divide its jump probabilities by their sum"
    elif abs(sums.sum() - 1) <= ROUNDING and sums.max() < 0.99:
        hint = f"The whole matrix sums to 1; to normalise each row use {option(kind='counts')}"
    elif sums[row] == 0:
        hint = f"An absorbing state has {total} on the diagonal"
    else:
        hint = (
            f"{matrix.not_counts if whole else ''}Correct it, or use {option(kind='counts')} "
            "to normalise every row"
        )
        if not values.diagonal().any():
            hint += f", or {option(kind='rates')} if these are rates"
    raise matrix.fault(row, f"sums to {sums[row]:.6g}, not {total}. {hint}")


def _check_rates(matrix: Matrix, leaving: Floats, turn: str) -> None:
    values = matrix.values
    if not values.diagonal().any():
        return
    sums = values.sum(axis=1)
    # Slow rates are judged by their figures, which begin after many decimals.
    unit = 10.0 ** np.clip(np.floor(np.log10(np.abs(values).max())), -300, 0)
    good = np.abs(sums) <= np.clip(
        unit * _rounding(values / unit), LEAST_SLACK * leaving, 0.05 * leaving
    )
    if not good.all():
        by_column = (np.abs(values.sum(axis=0)) <= ROUNDING * np.abs(values.diagonal())).all()
        hint = f". The columns sum to 0: {turn}" if by_column else ""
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
