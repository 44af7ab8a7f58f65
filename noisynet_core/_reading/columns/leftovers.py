"""The columns that have no role: each is plainly harmless, or gets a warning."""

import numpy as np

from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._reading.cells.table import Column
from noisynet_core._reading.columns import looks
from noisynet_core._reading.columns.roles import BOUT_TIMES, Roles
from noisynet_core._reading.options import Options


def notes_on(roles: Roles, options: Options) -> list[str]:
    """A note of the columns left out, and a doubt about each that could change the reading."""
    live = [
        column
        for column in filter(looks.is_filled, roles.others[:100])
        if not any(looks.follows_from(column, codes) for codes in (roles.state.codes, roles.record))
    ]
    measured = list(filter(looks.form, live))
    notes = [f"Columns left out: {str(roles.others[:10])[1:-1]}."] if roles.others else []
    for column in live:
        if {"START", "STOP"} <= set(column.sample):
            raise ValueError(
                f"the column {column} gives each bout two rows; export one row a bout instead, "
                "such as BORIS's aggregated events"
            )
        if roles.has("target") and column.role == "label" and set(column.sample) == {"0", "1"}:
            raise ValueError(
                f"the column {column} seems to say which transitions happened. Delete it, and keep "
                f"one row a stay, with nothing in {roles.found['target']} if it was censored"
            )
        if advice := _advice(column, roles, measured, "state" in options.roles):
            notes.append(
                f"{DOUBT}the column {column} was left out; {advice}. If it has no role, name it in "
                "the option ignore."
            )
    return notes


def _advice(column: Column, roles: Roles, measured: list[Column], chosen: bool) -> str:
    """What to do if the column has the role that it looks to have; "" if it looks to have none.

    ``measured`` are the leftover columns of numbers, and ``chosen`` says that the user named the
    column of states.
    """

    def holding(role: str) -> str:
        return f"if it holds the {role}s, use {option(**{role: column.handle})}"

    state, given = roles.state, roles.found.keys() & BOUT_TIMES
    timed = roles.has("start", "end") or (roles.has("time") and roles.found["time"].name != "")
    if looks.in_blocks(column):
        return "" if roles.has("start", "end") else roles.as_record(column)
    if column.role == "duration" and roles.has("duration"):
        a, b = looks.numbers(column), looks.numbers(roles.found["duration"])
        return "" if np.allclose(a * b.sum(), b * a.sum(), rtol=0.05) else holding("duration")
    if column in measured and given in ({"start"}, {"end"}):
        other = "end" if "start" in given else "start"
        return holding(other if looks.is_clock(column, roles.record) else "duration")
    if column.role == "target":
        follows = np.mean(column.values.astype(str) == state.values.astype(str).shift(-1)) > 0.7
        return "" if follows else f"if rows are transitions, use {option(layout='edges')}"
    is_index = state.name and not column.name and column.values.name == 0
    if not timed and (column.role in ("time", "counter") or is_index):
        return f"the rows were taken in their order; {roles.record_hint(column)}"
    if column in measured and not given and (looks.numbers(column) >= 0).mean() > 0.9:
        never_stays = state.repeats < 0.1 and not (chosen and timed)
        if never_stays or (len(measured) == 1 and not (timed or chosen)):
            return holding("duration")
    if chosen or looks.distinct(roles.record, column) > 0.5:
        return ""
    if not timed and column not in measured:
        return roles.as_record(column)
    return holding("state") if state.role not in ("state", "source") else ""
