"""One row a sample: a state, and perhaps a time and a record, in any order of rows."""

import numpy as np

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.recording import Recording
from noisynet_core._chains.stays import Flags, Stays
from noisynet_core._reading.columns import times
from noisynet_core._reading.columns.roles import Roles
from noisynet_core._reading.columns.scores import read_states
from noisynet_core._reading.options import Options

_JITTER = 0.4  # of a step: a later row follows a gap


def read(roles: Roles, options: Options) -> Recording:
    notes = [f"Read as a sequence of {len(roles.record):,} samples.", *roles.notes]
    states, codes = read_states(roles.state, options, notes)
    order, cut, spacing, clock = in_order(roles, options, notes)
    step, unit = options.step or 1.0, None if options.step else "steps"
    if spacing and clock:
        step, unit = _step(spacing, clock, roles, options, notes)
    stays = Stays(roles.record[order], codes[order], np.ones(len(order)), cut).merged()
    if (stays.cut & (stays.duration == 1)).all():
        raise ValueError("a sequence needs at least two states in a row")
    return Recording(
        states,
        stays.state,
        stays.duration * step,
        record=roles.names(stays.record),
        cut=stays.cut,
        step=step,
        unit=unit,
        sampled=True,
        notes=notes,
    )


def _step(
    spacing: float, clock: times.Times, roles: Roles, options: Options, notes: list[str]
) -> tuple[float, str | None]:
    """How long a sample lasts, and in what unit.

    One record is counted in steps, as a bare sequence is, unless its column of times is named.
    """
    unit, column, doubts = clock.unit, roles.found["time"], clock.doubts(spacing)
    if unit == "s" and spacing >= 0.9 * times.DAY:
        spacing, unit = spacing / times.DAY, "days"
    if options.step is not None:
        return options.step, unit if np.isclose(options.step, spacing, rtol=1e-3) else None
    if len(roles.records) > 1 or options.joined or "time" in options.roles:
        notes += doubts
        return spacing, unit
    if spacing == 1:
        return 1.0, unit or "steps"
    apart = f"{spacing:g} {unit or ''}".strip()
    if column.role != "counter" and unit != "days" and apart not in ("60 s", "3600 s"):
        notes.append(
            f"{DOUBT}stays are counted in rows, which lie {apart} apart; to have them in the unit "
            f"of the times, use {option(step=spacing)}."
        )
        notes += doubts
    return 1.0, f"steps of {apart}"


def in_order(
    roles: Roles, options: Options, notes: list[str]
) -> tuple[Ints, Flags, float | None, times.Times | None]:
    """The order of the rows, which of them come before a gap, their spacing, and their times."""
    column, record = roles.found.get("time"), roles.record
    as_they_come = np.argsort(record, kind="stable")
    if column is None:
        return as_they_come, _untimed_gaps(roles, options, notes)[as_they_come], None, None
    read = roles.moments("time", options)
    values, unread = read.values, np.isnan(read.values)
    if unread.any():
        problem = f"{column.at(unread.argmax())} is not a time"
    else:
        values = times.over_midnight(values, record) if read.form == "clock" else values
        order = np.lexsort((values, record))
        steps = np.where(np.diff(record[order]) == 0, np.diff(values[order]), np.nan)
        steps = times.tidy(steps, values)
        usual = np.quantile(steps[steps > 0], 0.4, method="lower") if (steps > 0).any() else 1.0
        problem = _unevenness(roles, values, order, steps / usual)
    if problem:
        if not (unread.all() and len(column.labels) == len(values)):  # such as day1, day2
            excused = "state" in options.roles or (unread.any() and len(roles.records) == 1)
            if "time" in options.roles or not excused:
                ignore = f". To take the rows as equal steps, use {option(ignore=column.handle)}"
                raise ValueError(problem + ignore * ("(--" not in problem))
            notes.append(f"{DOUBT}{problem}. The rows were taken as equal steps, in their order.")
        return as_they_come, np.zeros(len(values), bool), None, None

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
    regular = steps[np.abs(steps - usual) <= _JITTER * usual]
    is_index = not column.name and not column.text and read.form == "number"
    spacing = float(f"{regular.mean():.10g}") if len(regular) and not is_index else None
    return order, np.r_[gaps, True], spacing, read


def _unevenness(roles: Roles, values: Floats, order: Ints, steps: Floats) -> str:
    """Why the rows cannot be samples at equal steps, if they cannot. The usual step is 1."""
    column, within = roles.found["time"], np.isfinite(steps)
    if not within.any():
        return ""
    miss, changes = steps[within] - 1, (np.diff(roles.state.codes[order]) != 0)[within]
    events = len(miss) > 2 and changes.mean() > 0.9 and (np.abs(miss) > 0.05).mean() > 0.25
    rising, twice = np.mean(np.diff(values) > 0) > 0.75, (steps == 0).any()
    if twice and (rising or values.min() <= 0 or roles.others or roles.state.repeats > 0.5):
        first, second = order[np.argmax(steps == 0) :][:2]
        hint = roles.record_hint(column)
        return f"{column.at(second)} is also the time of {column.line(first)}; {hint}"
    if not (events or twice or (miss < -_JITTER).mean() > 0.05 or (miss > _JITTER).mean() > 0.5):
        return ""
    role = "start" if values[order[0]] == 0 or column.role else "end"
    meaning = f"the very time at which each state {role}s"
    if not rising and 0 < values.min() <= values.max() < 1e8:
        role, meaning = "duration", "durations"
    return (
        f"{column.at(order[np.nanargmax(np.abs(steps - 1)) + 1])} shows that the column {column} "
        f"is not evenly spaced; if it gives {meaning}, use {option(**{role: column.handle})}"
    )


def _untimed_gaps(roles: Roles, options: Options, notes: list[str]) -> Flags:
    """With no times, the rows before an empty line, or before a long stretch of other records."""
    record, lines, choice = roles.record, roles.state.lines, options.blank
    ends = np.r_[np.diff(record) != 0, True]
    apart = ends.mean() < 0.25
    for i in np.flatnonzero(ends[:-1] & (record[1:] <= np.maximum.accumulate(record)[:-1]))[:1]:
        notes.append(
            f"{DOUBT}{roles.state.line(i + 1)} returns to an earlier record, and no column gives "
            f"the time, so its stretches were {'kept apart' if apart else 'joined in order'}."
        )
    blanks = np.zeros(len(record), bool) if roles.before_blank is None else roles.before_blank
    if choice is None and blanks.any() and not blanks[:-1].all():  # not merely double-spaced
        lone = len(roles.found) == 1 and not roles.keys and not roles.others
        choice = "gap" if lone else "skip"  # in a lone column, such a line is an empty cell
        fate = "read as gaps; delete any that is not" if lone else "passed over"
        notes.append(
            f"{DOUBT}empty lines, as after line {lines[blanks.argmax()]}, were {fate}. If "
            f"each is a gap or ends a record, use {option(blank='gap')}."
        )
    return (ends & apart) | (blanks & (choice == "gap"))
