"""One row a bout: a state with its duration, its start, its end, or any two of them."""

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.states import GAP
from noisynet_core._chains.stays import Flags
from noisynet_core._reading.cells.names import COUNTED
from noisynet_core._reading.cells.table import Column, stacked
from noisynet_core._reading.columns.roles import Roles
from noisynet_core._reading.columns.scores import read_states
from noisynet_core._reading.columns.times import DAY
from noisynet_core._reading.layouts import intervals
from noisynet_core._reading.options import Options


def read(roles: Roles, options: Options) -> Recording:
    rows = len(roles.record)
    notes = [f"Read as {rows:,} bouts.", *roles.notes]
    both = [roles.state, *([roles.found["target"]] if roles.has("target") else [])]
    states, codes = read_states(stacked(both), options, notes)
    order, length, cut, unit = intervals.in_order(roles, codes[:rows] == GAP, options, notes)
    if roles.has("cut"):
        cut = cut | _flags(roles.found["cut"])[order]
    cut = cut | np.r_[np.diff(roles.record[order]) != 0, True]
    instant = (length == 0) & ~cut & (codes[order] != GAP)
    for i in order[instant][:1]:
        notes.append(
            f"{DOUBT}{roles.state.at(i)} takes no time, and was left out "
            f"({instant.sum():,} such rows in all)."
        )
    order, length, cut = order[~instant], length[~instant], cut[~instant]
    state = codes[order]
    if roles.has("target"):
        to = np.where(length > 0, codes[rows:][order], GAP)
        ends, cut = _exits(roles.found["target"], order, state, to, cut)
        state = np.insert(state, ends + 1, to[ends])  # each arrives, and is seen no further
        length, cut = np.insert(length, ends + 1, 0), np.insert(cut, ends + 1, True)
        order = np.insert(order, ends + 1, order[ends])
        zero = [i for i, label in enumerate(states) if label in (0, "0") and i not in codes[:rows]]
        notes += [f"{DOUBT}0 is a state; if it means censored, use {option(missing=0)}."] * len(
            zero
        )
    seen = np.unique(state[state != GAP])
    if len(seen) == len(state) > 2:
        notes.append(
            f"{DOUBT}no state recurs. If the rows are totals, give one row a bout instead."
        )
    epochs = len(length) > 2 and np.ptp(length) <= 1e-9 * length[0]
    counted = epochs and options.column is not None and len(options.roles) == 1
    if counted:  # column= alone asks for a state a row, and equal durations add nothing to that
        notes.append(f"Each row counts as one step, whatever its duration of {length[0]:g}.")
        length, unit = np.ones(len(length)), None
    scale, step = scale_for(length, options.step, unit, notes)
    return Recording(
        [states[i] for i in seen],
        np.where(state == GAP, GAP, np.searchsorted(seen, state)),
        length * scale,
        record=roles.names(roles.record[order]),
        cut=cut,
        step=length[0] * scale if epochs else step,
        unit=unit if scale == 1 else None,
        sampled=counted or (epochs and options.step is not None),  # each row is one step
        notes=notes,
    )


def _flags(column: Column) -> Flags:
    truth = {"true": 1, "1": 1, "1.0": 1, "yes": 1, "false": 0, "0": 0, "0.0": 0, "no": 0}
    flags = np.array([*(truth.get(str(v).lower(), -1) for v in column.labels), 0])[column.codes]
    if flags.min() < 0:
        raise ValueError(f"{column.at(flags.argmin())} in {column} is neither True nor False")
    return flags == 1


def _exits(column: Column, order: Ints, state: Ints, to: Ints, cut: Flags) -> tuple[Ints, Flags]:
    """The bouts whose next state only ``column`` shows, and which bouts are cut all the same."""
    leaves = (to != GAP) & (to != state) & (state != GAP)
    for i in np.flatnonzero(leaves & ~cut & (to != np.roll(state, -1)) & np.isin(to, state))[:1]:
        raise ValueError(
            f"{column.at(order[i])} in {column} is not the state of the bout after it, on "
            f"{column.line(order[i + 1])}; correct one, or name the column of records"
        )
    ends = leaves & (cut | (to != np.roll(state, -1)))
    return np.flatnonzero(ends), cut & ~ends


def scale_for(
    length: Floats, step: float | None, unit: str | None, notes: list[str]
) -> tuple[float, float | None]:
    """What multiplies the durations, and the grid on which they then lie.

    ``step`` is the length of an epoch. Durations that it divides may count epochs or may be times
    already, so unless their unit tells, there is a warning.
    """
    if step is None or step == 1:
        return 1.0, step
    steps, whole = length / step, np.array_equal(length, length.round())
    on_grid = np.allclose(steps, steps.round(), rtol=0, atol=1e-6)
    if on_grid and np.gcd.reduce(steps.round().astype(int)) == 1 and unit not in COUNTED:
        if step < 1 or not (unit or np.allclose(steps, 1)):
            notes.append(
                f"{DOUBT}the durations are multiples of {step:g}, so they were kept as they are. "
                "If they count steps, name their column 'duration (epochs)'."
            )
        return 1.0, step
    odd = step > 1 and not whole and step != DAY
    notes.append(f"{DOUBT * odd}The durations were multiplied by {step:g}.")
    return step, step if whole else None
