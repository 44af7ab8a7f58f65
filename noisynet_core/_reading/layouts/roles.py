"""Giving the columns of a recording's table their roles.

Roles come from the user's options, then from usual names, and last from how the values look.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._base.checks import Ints
from noisynet_core._chains.states import MOST_STATES
from noisynet_core._chains.stays import Flags
from noisynet_core._reading.cells.names import COUNTED, unit_of
from noisynet_core._reading.cells.table import Column, ColumnTable
from noisynet_core._reading.cells.time_formats import DAY
from noisynet_core._reading.layouts import column_statistics as stats
from noisynet_core._reading.options import Options, several
from noisynet_core._reading.report import Report

BOUT_TIMES: tuple[str, ...] = ("start", "end", "duration")


@dataclass(frozen=True)
class Roles:
    """The columns of a recording, by role. ``record`` has each row's place in ``records``."""

    columns: Mapping[str, Column]
    record: Ints
    records: Sequence[Any]
    keys: Sequence[Column] = ()  # the columns that name the records
    others: Sequence[Column] = ()
    before_blank: Flags | None = None
    saved: bool = False  # whether ``Recording.save`` wrote the table

    def __getitem__(self, role: str) -> Column:
        return self.columns[role]

    def has(self, *roles: str) -> bool:
        return any(role in self.columns for role in roles)

    def names(self, record: Ints) -> pd.Categorical:
        names = pd.Index(self.records, dtype=object, tupleize_cols=False)
        return pd.Categorical.from_codes(record, names)

    def splitter(self, time: Column, *clash: int) -> Column | None:
        """A column left out by which no time comes twice, and in which rows ``clash`` differ."""
        for other in self.others:
            parts = not clash or other.codes[clash[0]] != other.codes[clash[1]]
            few = 1 < len(other.labels) <= len(self.record) / 2
            if parts and few and stats.distinct(self.record, other, time) == 1:
                return other
        return None

    def record_advice(self, column: Column | None, report: Report) -> str:
        """How to tell more records apart: by this column, if there is one."""
        if column is None:
            return "; if it holds several records, give each a name in a column called 'record'"
        handles = [key.handle for key in (*self.keys, column)]
        return report.advice(f"if {column} tells records apart", record=handles)


@dataclass
class _Draft:
    """The roles while they are being given out."""

    found: dict[str, Column]
    free: list[Column]
    record: Ints

    def has(self, *roles: str) -> bool:
        return any(role in self.found for role in roles)

    def named(self, *roles: str) -> list[Column]:
        """The free columns whose names say one of these roles: those that vary, if any does."""
        columns = [c for c in self.free if c.role in roles and not c.is_empty]
        return list(filter(stats.varies, columns)) or ([] if "time" in roles else columns)

    def take(self, role: str, candidates: list[Column]) -> None:
        """Give the first candidate the role, if it is still open."""
        if candidates and role not in self.found:
            self.found[role] = candidates[0]
            self.free.remove(candidates[0])


def assign(table: ColumnTable, report: Report) -> Roles:
    options = report.options
    if len(table.names) > MOST_STATES + 10 and "state" not in options.roles:
        raise ValueError(
            f"it has {len(table.names):,} columns, and the limit is {MOST_STATES:,} states"
            + report.advice("if each row is a record", layout="rows")
        )
    given = {role: list(map(table.column, names)) for role, names in options.roles.items()}
    taken = [column for columns in given.values() for column in columns]
    if len(set(taken)) < len(taken):
        raise ValueError(f"one column cannot have two roles, as in {given}")
    taken += map(table.column, several(options.ignore))
    free = [column for column in table.columns if column not in taken]

    keys = given.pop("record", None) or _keys_by_name(free, len(table.lines))
    record, records = number_records(keys, len(table.lines))
    found = {role: columns[0] for role, columns in given.items()}
    draft = _Draft(found, [column for column in free if column not in keys], record)
    _times_by_name(draft)
    _states_by_name(draft, report)
    clocks = [] if draft.has("start", "end") else _times_by_look(draft, any(table.names))
    if not draft.has("state"):
        _state_by_look(draft, clocks, report)
    _onsets_or_samples(draft, options)
    if draft.has(*BOUT_TIMES):
        draft.take("cut", draft.named("cut"))
    if len(table.columns) > 1:
        pairs = [*(("record", key) for key in keys), *found.items()]
        report.note("Columns: " + ", ".join(f"{role} from {column}" for role, column in pairs))
    return Roles(MappingProxyType(found), record, records, keys, draft.free, table.before_blank)


def _keys_by_name(free: list[Column], rows: int) -> list[Column]:
    """The columns that are named as records are, unless one only counts a record's rows."""
    keys: list[Column] = []
    for column in free:
        named = column.role == "record" and not column.is_empty
        if named and stats.distinct(np.zeros(rows, np.int64), *keys, column) < 0.9:
            keys.append(column)
    return keys


def number_records(keys: Sequence[Column], rows: int) -> tuple[Ints, list[Any]]:
    """Each row's record, and the records' names, such as "mouse 1/night 2"."""
    record = np.zeros(rows, np.int64)
    records: list[Any] = [0]
    for key in keys:
        codes, labels, n = key.codes, key.labels.tolist(), len(key.labels)
        if (codes < 0).any():  # each record may be named on its first row only
            if codes[0] < 0 or np.count_nonzero(codes >= 0) > max(n, rows / 2.5):
                raise ValueError(
                    f"{key.line(codes.argmin())} has nothing in the column {key}; name its record"
                )
            codes = stats.filled_down(key)
        record, pairs = pd.factorize(record * n + codes)
        names = labels if key is keys[0] else [f"{records[p // n]}/{labels[p % n]}" for p in pairs]
        records = names if len(set(names)) == len(names) else list(range(len(names)))
    return record, records


def _times_by_name(draft: _Draft) -> None:
    """Take the columns whose names say when. A column of dates may complete a time of day."""

    def named(*roles: str) -> list[Column]:
        return sorted(draft.named(*roles), key=lambda column: stats.form(column) != "clock")

    lengths = [c for c in named("duration") if stats.varies(c) or unit_of(c.name) not in COUNTED]
    draft.take("duration", lengths)  # a constant n_frames is the length of the whole record
    if not draft.has("time"):
        draft.take("start", named("start"))
        draft.take("end", [c for c in named("end") if not _offset_is_not_end_time(c, draft)])
        ends = named("source")[:1] + named("target")[:1]
        are_times = len(ends) == 2 and all(stats.is_clock(column, draft.record) for column in ends)
        if are_times and (draft.has("state") or draft.named("state", "label")):
            draft.take("start", ends[:1])
            draft.take("end", ends[1:])
    if not draft.has("start", "end"):
        stamps = named("time")
        counters = [c for c in named("counter", "record") if stats.distinct(draft.record, c) > 0.6]
        coarse = stamps and stats.distinct(draft.record, stamps[0]) < 0.6
        coarse = coarse and stats.form(stamps[0]) != "clock"
        draft.take("time", counters + stamps if coarse else stamps + counters)
    first = draft.found.get("start") or draft.found.get("time")
    if first and stats.form(first) == "clock":
        dated = [column for column in draft.free if column.role in ("start", "time")]
        draft.take("date", [column for column in dated if stats.form(column) == "date"])
    if draft.has("date") and draft.has("end") and stats.form(draft.found["end"]) == "clock":
        draft.take("end date", [c for c in draft.named("end") if stats.form(c) == "date"])


def _offset_is_not_end_time(column: Column, draft: _Draft) -> bool:
    """Whether durations lay the bouts end to end, and this column does not."""
    if not (draft.has("start") and draft.has("duration")):
        return False
    start, length, end = map(stats.numbers, (draft.found["start"], draft.found["duration"], column))
    return stats.meet(start, start + length) and np.isclose(start + length, end).mean() < 0.1


def _states_by_name(draft: _Draft, report: Report) -> None:
    """Take the column of states; and for bouts, that of the states to which they lead."""
    bouts = draft.has(*BOUT_TIMES)
    sources = draft.named("source")[:1] if bouts else []
    if sources and re.fullmatch("(?i)istate", sources[0].name):
        draft.take("state", sources)  # in R's survival package, "state" is then the destination
    if not draft.has("state"):
        for column in draft.free:
            if column.role == "state" and column.is_empty and not draft.named("state"):
                raise ValueError(f"the column {column} is empty")
        few = max(len(draft.record) / 2, 6)  # a name such as "value" may also head measurements
        labels = [column for column in draft.named("label") if 1 < len(column.labels) <= few]
        named = draft.named("state") or sources
        if not named or (named[0].role == "state" and not stats.varies(named[0])):
            named = labels or named
        named.sort(key=lambda column: str(column.labels[0])[:1].isdigit())
        if not all(stats.follows_from(column, named[0].codes) for column in named[1:]):
            advice = report.advice("to choose the first", state=named[0].handle)
            raise ValueError(f"any of the columns {named} could hold the states{advice}")
        draft.take("state", named)
    if bouts and draft.has("state"):
        draft.take("target", draft.named("target"))
        state, named = draft.found["state"], draft.named("state") or draft.named("label")
        if state.role != "source":
            named = [c for c in named if state.role == "" and stats.echoes(c, state, 1)]
        draft.take("target", named)


def _times_by_look(draft: _Draft, has_header: bool) -> list[Column]:
    """Take a column that counts or dates the rows, or two that lay uneven bouts end to end.

    The result has all the columns that count or date the rows.
    """
    time, clocks = draft.found.get("time"), []
    if not (time and draft.has("state")) and len(draft.free) + draft.has("state") > 1:
        clocks = [column for column in draft.free if stats.is_clock(column, draft.record)]
    if has_header:  # the old index of a sorted table is no clock
        clocks = [c for c in clocks if c.name or (np.diff(stats.numbers(c)) > 0).all()]
    for start, other in product([time] if time else clocks[:5], draft.free[:10]):
        a, b = stats.numbers(start), stats.numbers(other)
        uneven = len(a) > 4 and len(set((np.diff(a) % DAY).round(6))) > 1
        for role, end in (("end", b), ("duration", a + b)):
            if uneven and not draft.has(*BOUT_TIMES) and stats.meet(a, end):
                draft.take("time", [start])
                draft.found["start"] = draft.found.pop("time")
                draft.take(role, [other])
    if not draft.has("start"):
        draft.take("time", sorted(clocks, key=lambda column: not column.name))
    return clocks


def _state_by_look(draft: _Draft, clocks: list[Column], report: Report) -> None:
    """Take the one column that is left. If there are more, the error offers the likeliest roles."""
    full = [column for column in draft.free if stats.is_filled(column) and column not in clocks]
    if full and full[-1].name and not full[0].name and stats.distinct(draft.record, full[0]) == 1:
        del full[0]  # an index
    varied = (list(filter(stats.varies, full)) or full)[:20]
    if not varied:
        raise ValueError(
            f"it is no square matrix, and has no column of states that recur, only {draft.found}"
        )
    if len(varied) > 1:
        raise ValueError(
            f"it is not a square matrix, and any of the columns {varied} could hold the states"
            + _likeliest(varied, draft, report)
        )
    draft.take("state", varied)


def _likeliest(columns: list[Column], draft: _Draft, report: Report) -> str:
    if len(columns) > 2 and np.mean(sum(map(stats.numbers, columns)) == 1) > 0.7:
        return "; if each is the share of one state, add a column 'state' that names the largest"
    blocks = [column for column in columns if stats.in_blocks(column, draft.record)]
    state, *rest = sorted(
        reversed(columns), key=lambda c: (c in blocks, stats.form(c), len(c.labels))
    )
    sets = [set(column.labels[: MOST_STATES + 1]) for column in columns]
    bouts = draft.has(*BOUT_TIMES)
    if not bouts and all(2 * len(s & sets[0]) > max(len(s), len(sets[0])) for s in sets):
        advice = report.advice("if each column is a record", layout="columns")
        if np.mean([column.repeats * len(column.labels) for column in columns]) <= 1.2:
            row, layout = ("one transition", "edges") if len(rest) == 1 else ("a record", "rows")
            advice = report.advice(f"if each row is {row}", layout=layout) + advice
        return f"{advice}; to read only one, name it in the option state"
    if draft.has("end"):  # of two columns, the time was spent in the one that the other follows
        state = next((column for column in rest if stats.echoes(state, column, 1)), state)
    likely = {"column": state.handle}
    if rest[-1] in blocks and not draft.record.any():
        key = rest.pop()
        likely["record"] = key.handle
        rest = [column for column in rest if not stats.is_clock(column, key.codes)]
    if not bouts and state.repeats < 0.1 and len(rest) == 1 and (stats.numbers(*rest) >= 0).all():
        likely["duration"] = rest[0].handle
    return report.advice("for the likeliest choice", **likely)


def _onsets_or_samples(draft: _Draft, options: Options) -> None:
    """Times beside durations are starts. Starts of equal epochs, alone, are times of samples."""
    found = draft.found
    if options.kind == "sequence" and draft.has("duration") and not stats.varies(found["duration"]):
        draft.free.append(found.pop("duration"))
    if draft.has("duration") and (time := found.get("time")):
        counts_rows = np.isclose(np.abs(np.diff(stats.numbers(time))), 1)
        dates_rows = time.role == "time" and 2 * counts_rows.sum() <= len(counts_rows)
        if "time" not in options.roles and stats.distinct(draft.record, time) <= 0.5:
            draft.free.append(found.pop("time"))  # such as the date of each session
        elif "time" in options.roles or dates_rows:
            found["start"] = found.pop("time")
    for role in {"start", "end"} - options.roles.keys():
        if found.keys() & {*BOUT_TIMES, "target"} == {role} and len(draft.record) > 2:
            order, steps = stats.sorted_steps(found[role], draft.record)
            even = np.isclose(steps, np.median(steps), rtol=0.05).mean() if len(steps) > 1 else 0
            if even == 1 or (
                even > 0.75 and (np.diff(found["state"].codes[order]) == 0).mean() > 0.1
            ):
                found["time"] = found.pop(role)
