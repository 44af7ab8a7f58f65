"""From a matrix or an observed sequence to jumps and residence times.

With W a per-step matrix in any scale (fractions, percent, counts) and h the step, state i stays
``h * sum(W[i]) / sum(W[i] off the diagonal)`` and leaves in proportion to the off-diagonal row.

A sequence gives W as its counts of consecutive pairs, the maximum-likelihood estimate. The last
run is cut short by the end of the record: its steps count as time spent, but it adds no exit.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._chains.chain import ROUNDING, MarkovChain, checked_states
from noisynet_core._reading.options import DOUBT, Options, option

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


def from_matrix(matrix: Matrix, options: Options) -> MarkovChain:
    """The chain that a per-step, count, rate or jump matrix describes."""
    checked_states(matrix.states)
    if options.transpose:
        matrix = replace(matrix, values=matrix.values.T, lines=())
    values, kind = matrix.values, options.kind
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
    notes = list(matrix.notes)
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
    if options.step is not None or kind not in ("rates", "jumps"):
        notes.append(f"One step lasts {options.step or 1:g}.")
    return MarkovChain(matrix.states, jumps, stays * (options.step or 1), notes=notes)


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
        return "counts"

    row = int(good.argmin())
    if by_column:
        hint = f"The columns sum to {total}: if each is a source, use {option('transpose', True)}"
    elif sums[row] == 0:
        hint = f"An absorbing state has {total} on the diagonal"
    else:
        hint = (
            f"{matrix.not_counts if whole else ''}Correct it, or use {option('kind', 'counts')} "
            f"to normalise every row, or {option('kind', 'rates')} if these are rates"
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
        hint = f". The columns sum to 0: use {option('transpose', True)}" if by_column else ""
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


def from_sequence(
    observed: Sequence[Hashable | None], options: Options, notes: Sequence[str] = ()
) -> MarkovChain:
    """The chain estimated from states at equal steps. No pair is counted across a None."""
    states = [state for state in dict.fromkeys(observed) if state is not None]
    starts = [re.match(r"[<>≤≥]?(-?\d+\.?\d*)", str(state)) for state in states]
    if all(starts):
        size = {state: float(m[1]) for state, m in zip(states, starts, strict=True) if m}
        states.sort(key=size.__getitem__)
    place: dict[Hashable, int] = {state: i for i, state in enumerate(checked_states(states))}
    codes, n = np.array([place.get(state, -1) for state in observed]), len(states)
    known = (codes[:-1] >= 0) & (codes[1:] >= 0)
    if not known.any():
        raise ValueError("a sequence needs at least two states in a row")
    pairs = np.bincount((codes[:-1] * n + codes[1:])[known], minlength=n * n).reshape(n, n)
    switches = pairs.sum(axis=1) - pairs.diagonal()

    told = [f"Read as a sequence of {len(codes):,} steps with {switches.sum():,} switches.", *notes]
    if gaps := np.count_nonzero(codes < 0):
        told.append(f"{DOUBT}{gaps:,} values are missing; no step is counted across a gap.")
    for i in np.flatnonzero(switches == 0):
        told.append(f"{DOUBT}state {states[i]!r} is never seen to end, so it is absorbing.")
    matrix = Matrix(states, pairs.astype(float), sinks=True)
    chain = from_matrix(matrix, Options(kind="counts", step=options.step))
    return MarkovChain(chain.states, chain.jumps, chain.residence, notes=[*told, chain.notes[-1]])
