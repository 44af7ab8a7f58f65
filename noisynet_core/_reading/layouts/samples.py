"""One row a sample: a state, and perhaps a time and a record, in any order of rows."""

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.stays import Flags
from noisynet_core._reading import times
from noisynet_core._reading.columns import Column, Table
from noisynet_core._reading.options import Options
from noisynet_core._reading.roles import Roles
from noisynet_core._reading.scores import read_states

_JITTER = 0.4  # of a step: a later row follows a gap


def read(table: Table, roles: Roles, options: Options) -> Recording:
    notes = [f"Read as a sequence of {len(roles.record):,} samples.", *table.notes, *roles.notes]
    states, codes = read_states(roles.state, options, notes)
    order, cut, spacing, unit = timeline(table, roles, options, notes)
    step, unit = _step(spacing, unit, roles, options, notes)
    recording = Recording(
        states,
        codes[order],
        np.full(len(order), step),
        record=roles.record_labels(order),
        cut=cut,
        step=step,
        unit=unit,
        sampled=True,
        notes=notes,
    )
    if (recording.cut & (recording.duration == recording.step)).all():
        raise ValueError("a sequence needs at least two states in a row")
    return recording


def _step(
    spacing: float | None, unit: str | None, roles: Roles, options: Options, notes: list[str]
) -> tuple[float, str | None]:
    """How long a sample lasts, and in what unit.

    One record is counted in steps, as a bare sequence is, unless its column of times is named.
    """
    if spacing and unit == "s" and spacing >= 0.9 * times.DAY:
        spacing, unit = spacing / times.DAY, "days"
    if options.step is not None:
        same = spacing and np.isclose(options.step, spacing, rtol=1e-3)
        return options.step, unit if same else None
    if not spacing:
        return 1.0, "steps"
    if len(roles.records) > 1 or options.joined or "time" in options.roles:
        return spacing, unit
    if spacing == 1:
        return 1.0, unit or "steps"
    apart, time = f"{spacing:g} {unit or ''}".strip(), roles.found["time"]
    natural = unit == "days" or (unit == "s" and spacing in (60, 3600))
    if not natural and time.role != "counter":
        step = int(spacing) if spacing % 1 == 0 else spacing
        notes.append(
            f"{DOUBT}stays are counted in rows, which lie {apart} apart; to have them in the unit "
            f"of the column {time}, use {option(step=step)}."
        )
    return 1.0, f"steps of {apart}"


def timeline(
    table: Table, roles: Roles, options: Options, notes: list[str]
) -> tuple[Ints, Flags, float | None, str | None]:
    """The order of the rows, which of them come before a gap, and their spacing and its unit."""
    column, record = roles.found.get("time"), roles.record
    as_they_come = np.argsort(record, kind="stable")
    if column is None:
        cut = _before_blanks(table, options, notes) | _before_returns(roles, notes)
        return as_they_come, cut[as_they_come], None, None
    read = roles.moments("time", options)
    values, problem = read.values, ""
    if read.form == "clock" and np.isfinite(values).all():
        values = times.over_midnight(values, record)
    if read.month_first is not None and np.isfinite(values).all():
        values = _either_date(column, read, record, options)
    if np.isnan(values).any():
        problem = f"{column.at(np.isnan(values).argmax())} is not a time"
        if np.isnan(values).all() and len(column.labels) == len(values):  # such as day1, day2
            return as_they_come, np.zeros(len(values), bool), None, None
    else:
        order = np.lexsort((values, record))
        steps = np.where(np.diff(record[order]) == 0, np.diff(values[order]), np.nan)
        steps = times.tidy(steps, values)
        problem = _unevenness(column, roles, values, order, steps)
    if problem:
        if "time" in options.roles or not (
            "state" in options.roles or (np.isnan(values).any() and len(roles.records) == 1)
        ):
            if "(--" not in problem:
                problem += f". To take the rows as equal steps, use {option(ignore=column.handle)}"
            raise ValueError(problem)
        notes.append(f"{DOUBT}{problem}. The rows were taken as equal steps, in their order.")
        return as_they_come, np.zeros(len(values), bool), None, None

    usual = _usual(steps)
    gaps, short = steps > (1 + _JITTER) * usual, steps < (1 - _JITTER) * usual
    for uneven, fate in ((gaps, "nothing is counted across such gaps"), (short, "it was one step")):
        for i in np.flatnonzero(uneven)[:1]:
            before, after = (column.values.iloc[row] for row in order[i : i + 2])
            notes.append(
                f"{DOUBT}{column.line(order[i + 1])}: time goes from {before} to {after}, an "
                f"uneven step ({uneven.sum():,} in all); {fate}."
            )
    if (order != as_they_come).any():
        unsure = not column.role and "time" not in options.roles
        notes.append(f"{DOUBT * unsure}The rows were put in the order of the column {column}.")
    notes += (
        read.doubts if len(roles.records) > 1 or options.joined or "time" in options.roles else []
    )
    regular = steps[np.abs(steps - usual) <= _JITTER * usual]
    is_index = not column.name and not table.text and read.form == "number"
    spacing = float(f"{regular.mean():.10g}") if len(regular) and not is_index else None
    return order, np.r_[gaps, True], spacing, read.unit


def _usual(steps: Floats) -> float:
    steps = steps[steps > 0]
    return float(np.quantile(steps, 0.4, method="lower")) if len(steps) else 1.0


def _unevenness(column: Column, roles: Roles, values: Floats, order: Ints, steps: Floats) -> str:
    """Why the rows cannot be samples at equal steps, if they cannot."""
    within = steps[np.isfinite(steps)]
    miss = within / _usual(steps) - 1
    changes = (np.diff(roles.state.codes[order]) != 0)[np.isfinite(steps)]
    events = len(within) > 2 and changes.mean() > 0.9 and (np.abs(miss) > 0.05).mean() > 0.25
    rising = np.mean(np.diff(values) > 0) > 0.75 if len(within) else True
    if (steps == 0).any() and (
        rising or values.min() <= 0 or roles.others or roles.state.repeats > 0.5
    ):
        first, second = order[np.argmax(steps == 0) :][:2]
        return (
            f"{column.at(second)} is also the time of {column.line(first)}; "
            + roles.record_hint(column)
        )
    ragged = len(within) and ((miss < -_JITTER).mean() > 0.05 or (miss > _JITTER).mean() > 0.5)
    if not (events or ragged or (steps == 0).any()):
        return ""
    if not rising and 0 < values.min() <= values.max() < 1e8:
        role, meaning = "duration", "durations"
    else:
        role = "start" if values[order[0]] == 0 or column.role else "end"
        meaning = f"the time at which each state {role}s"
    row = order[np.nanargmax(np.abs(steps - _usual(steps))) + 1]
    return (
        f"{column.at(row)} shows that the column {column} is not evenly spaced; "
        f"if it gives {meaning}, use {option(**{role: column.handle})}"
    )


def _either_date(column: Column, read: times.Times, record: Ints, options: Options) -> Floats:
    """Of two readings of the dates, one that makes no difference to the stays."""
    assert read.month_first is not None
    readings = sorted((read.values, read.month_first), key=np.ptp)
    orders = [np.lexsort((values, record)) for values in readings]
    same = np.diff(record[orders[0]]) == 0
    a, b = (np.diff(values[order])[same] for values, order in zip(readings, orders, strict=True))
    even = len(a) and np.ptp(a) <= _JITTER * a.min() and (np.diff(orders[0]) > 0).all()
    in_steps = not record.any() and "time" not in options.roles
    if np.array_equal(a, b) or (even and in_steps):
        return readings[0]
    raise times.ambiguous(column, read)


def _before_returns(roles: Roles, notes: list[str]) -> Flags:
    """With no times, a record that returns after a long stretch of others may be a new one."""
    ends = np.r_[np.diff(roles.record) != 0, True]
    returns = np.flatnonzero(
        ends[:-1] & (roles.record[1:] <= np.maximum.accumulate(roles.record)[:-1])
    )
    if not len(returns):
        return ends
    apart = ends.mean() < 0.25
    notes.append(
        f"{DOUBT}{roles.state.line(returns[0] + 1)} returns to an earlier record, and no column "
        f"gives the time, so its stretches were {'kept apart' if apart else 'joined in order'}."
    )
    return ends & apart


def _before_blanks(table: Table, options: Options, notes: list[str]) -> Flags:
    """The rows that an empty line cuts. In a lone column, such a line is an empty cell."""
    if table.after_blank is None:
        return np.zeros(len(table.lines), bool)
    before = np.r_[table.after_blank[1:], False]
    choice = options.blank
    if choice is None and before.any() and not before[:-1].all():  # not merely double-spaced
        choice = "gap" if len(table.columns) == 1 else "skip"
        fate = "read as gaps; delete any that is not" if choice == "gap" else "passed over"
        notes.append(
            f"{DOUBT}empty lines, as after line {table.lines[before.argmax()]}, were {fate}. If "
            f"each is a gap or ends a record, use {option(blank='gap')}."
        )
    return before & (choice == "gap")
