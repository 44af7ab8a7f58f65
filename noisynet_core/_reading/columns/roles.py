"""Giving the columns of a recording's table their roles.

Roles come from the user's options, then from usual names, and last from how the values look.
"""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._base.checks import Ints
from noisynet_core._chains.notes import option
from noisynet_core._chains.states import MOST_STATES
from noisynet_core._chains.stays import Flags
from noisynet_core._reading.cells.names import COUNTED, unit_of
from noisynet_core._reading.cells.table import Column, Table
from noisynet_core._reading.columns import looks, times
from noisynet_core._reading.options import Options, several

BOUT_TIMES: tuple[str, ...] = ("start", "end", "duration")


@dataclass
class Roles:
    """The columns of a recording. ``record`` has each row's place in ``records``."""

    record: Ints
    records: list[Any]
    found: dict[str, Column]  # by role
    notes: list[str]
    keys: list[Column] = field(default_factory=list)  # those that name the records
    others: list[Column] = field(default_factory=list)
    before_blank: Flags | None = None

    @property
    def state(self) -> Column:
        return self.found["state"]

    @property
    def summary(self) -> str:
        pairs = [*(("record", key) for key in self.keys), *self.found.items()]
        return ", ".join(f"{role} from {column}" for role, column in pairs)

    def has(self, *roles: str) -> bool:
        return any(role in self.found for role in roles)

    def named(self, *roles: str) -> list[Column]:
        """The free columns whose names say one of these roles. Those that vary come first."""
        columns = [c for c in self.others if c.role in roles and c.sample]
        return list(filter(looks.varies, columns)) or ([] if "time" in roles else columns)

    def take(self, role: str, candidates: list[Column]) -> None:
        """Give the first candidate the role, if it is still open."""
        if candidates and role not in self.found:
            self.found[role] = candidates[0]
            self.others.remove(candidates[0])

    def names(self, record: Ints) -> pd.Categorical:
        names = pd.Index(self.records, dtype=object, tupleize_cols=False)
        return pd.Categorical.from_codes(record, names)

    def moments(self, role: str, options: Options) -> times.Times:
        """A column of times. Times of day get their dates, if a column has them."""
        read = times.parse(self.found[role], options.decimal, options.dayfirst)
        if read.form != "clock" or role not in ("start", "time") or not self.has("date"):
            return read
        dates = self.moments("date", options)
        return dates._replace(values=times.on_dates(read.values, dates.values, self.record))

    def as_record(self, column: Column) -> str:
        """The advice to make one more column tell records apart."""
        handles = [key.handle for key in (*self.keys, column)]
        return f"if {column} tells records apart, use {option(record=handles)}"

    def record_hint(self, time: Column, *clash: int) -> str:
        """What to do about a time that comes twice in a record, as in the rows that ``clash``."""
        for other in self.others:
            parts = not clash or other.codes[clash[0]] != other.codes[clash[1]]
            few = 2 * len(other.labels) <= len(self.record)
            if parts and few and looks.distinct(self.record, other, time) == 1:
                return self.as_record(other)
        return "if it holds several records, give each a name in a column called 'record'"


def assign(table: Table, options: Options) -> Roles:
    if len(table.names) > MOST_STATES + 10 and "state" not in options.roles:
        raise ValueError(
            f"it has {len(table.names):,} columns, and the limit is {MOST_STATES:,} states; "
            f"if each row is a record, use {option(layout='rows')}"
        )
    given = {role: list(map(table.column, names)) for role, names in options.roles.items()}
    taken = [column for columns in given.values() for column in columns]
    if len(set(taken)) < len(taken):
        raise ValueError(f"one column cannot have two roles, as in {given}")
    taken += map(table.column, several(options.ignore))
    free = [column for column in table.columns if column not in taken]
    found = {role: columns[0] for role, columns in given.items() if role != "record"}
    record = np.zeros(len(table.lines), np.int64)
    roles = Roles(record, [0], found, list(table.notes), [], free, table.before_blank)
    for key in given.get("record") or [c for c in free if c.role == "record" and c.sample]:
        if "record" in given or looks.distinct(roles.record, key) < 0.9:  # else it counts the rows
            _split_records(roles, key)
    _times_by_name(roles)
    _states_by_name(roles)
    if not roles.has("start", "end"):
        _times_by_look(roles, any(table.names))
    if not roles.has("state"):
        _state_by_look(roles)
    _onsets_or_samples(roles, options)
    if len(table.columns) > 1:
        roles.notes.append(f"Columns: {roles.summary}.")
    return roles


def _split_records(roles: Roles, key: Column) -> None:
    """Tell records apart by one more column. They get names such as "mouse 1/night 2"."""
    codes, labels, n = key.codes, key.labels.tolist(), len(key.labels)
    if (codes < 0).any():
        if codes[0] < 0 or np.count_nonzero(codes >= 0) > n:
            raise ValueError(
                f"{key.line(codes.argmin())} has nothing in the column {key}; name its record"
            )
        codes = np.maximum.accumulate(codes)  # each is named on its first row only
    roles.record, pairs = pd.factorize(roles.record * n + codes)
    names = [f"{roles.records[p // n]}/{labels[p % n]}" for p in pairs] if roles.keys else labels
    roles.records = names if len(set(names)) == len(names) else list(range(len(names)))
    roles.keys.append(key)
    roles.others = [column for column in roles.others if column is not key]


def _times_by_name(roles: Roles) -> None:
    """Take the columns whose names say when. A column of dates may complete a time of day."""

    def named(*names: str) -> list[Column]:
        return sorted(roles.named(*names), key=lambda column: looks.form(column) != "clock")

    lengths = [c for c in named("duration") if looks.varies(c) or unit_of(c.name) not in COUNTED]
    roles.take("duration", lengths)  # a constant n_frames is the length of the whole record
    if roles.has("duration"):
        roles.take("cut", named("cut"))
    if not roles.has("time"):
        roles.take("start", named("start"))
        roles.take("end", [column for column in named("end") if not _is_no_end(column, roles)])
        ends = named("source")[:1] + named("target")[:1]
        are_times = len(ends) == 2 and all(looks.is_clock(column, roles.record) for column in ends)
        if are_times and (roles.has("state") or named("state", "label")):
            roles.take("start", ends[:1])
            roles.take("end", ends[1:])
    if not roles.has("start", "end"):
        stamps = named("time")
        counters = [c for c in named("counter", "record") if looks.distinct(roles.record, c) > 0.6]
        coarse = stamps and looks.distinct(roles.record, stamps[0]) < 0.6
        coarse = coarse and looks.form(stamps[0]) != "clock"
        roles.take("time", counters + stamps if coarse else stamps + counters)
    first = roles.found.get("start") or roles.found.get("time")
    if first and looks.form(first) == "clock":
        dated = [c for c in roles.others if c.role in ("start", "time")]
        roles.take("date", [column for column in dated if looks.form(column) == "date"])


def _is_no_end(column: Column, roles: Roles) -> bool:
    """Whether durations lay the bouts end to end and this, perhaps an "offset", does not."""
    if not (roles.has("start") and roles.has("duration")):
        return False
    start, length, end = map(looks.numbers, (roles.found["start"], roles.found["duration"], column))
    return looks.tile(start, start + length) and np.isclose(start + length, end).mean() < 0.1


def _states_by_name(roles: Roles) -> None:
    """Take the column of states; and for bouts, that of the states to which they lead."""
    if not roles.has("state"):
        for column in roles.others:
            if column.role == "state" and not column.sample and not roles.named("state"):
                raise ValueError(f"the column {column} is empty")
        few = max(len(roles.record) / 2, 6)  # a name such as "value" may also head measurements
        labels = [c for c in roles.named("label") if 1 < len(c.labels) <= few]
        named = roles.named("state") or roles.named("source")[: roles.has(*BOUT_TIMES)]
        if not named or (named[0].role == "state" and not looks.varies(named[0])):
            named = labels or named
        named.sort(key=lambda column: str(column.labels[0])[:1].isdigit())
        if not all(looks.follows_from(column, named[0].codes) for column in named[1:]):
            raise ValueError(
                f"any of the columns {named} could hold the states; choose one, as in "
                f"{option(state=named[0].handle)}"
            )
        roles.take("state", named)
    if roles.has("state") and roles.has(*BOUT_TIMES):
        events = roles.named("label") if roles.state.role == "source" else []
        roles.take("target", roles.named("target") or events)


def _times_by_look(roles: Roles, has_header: bool) -> None:
    """Take a column that counts or dates the rows, or two that lay uneven bouts end to end."""
    time, clocks = roles.found.get("time"), []
    if not (time and roles.has("state")) and len(roles.others) + roles.has("state") > 1:
        clocks = [column for column in roles.others if looks.is_clock(column, roles.record)]
    if has_header:  # the old index of a sorted table is no clock
        clocks = [c for c in clocks if c.name or (np.diff(looks.numbers(c)) > 0).all()]
    for start, other in product([time] if time else clocks[:5], roles.others[:10]):
        a, b = looks.numbers(start), looks.numbers(other)
        uneven = len(a) > 4 and len(set((np.diff(a) % times.DAY).round(6))) > 1
        for role, end in (("end", b), ("duration", a + b)):
            if uneven and not roles.has(*BOUT_TIMES) and looks.tile(a, end):
                roles.found.pop("time", None)
                roles.found["start"] = start
                roles.take(role, [other])
    if not roles.has("start"):
        roles.take("time", sorted(clocks, key=lambda column: not column.name))
    roles.others = [column for column in roles.others if column not in clocks]


def _state_by_look(roles: Roles) -> None:
    """Take the one column that is left. If there are more, the error offers the likeliest roles."""
    full = list(filter(looks.is_filled, roles.others))
    if full and full[-1].name and not full[0].name and looks.distinct(roles.record, full[0]) == 1:
        del full[0]  # an index
    varied = (list(filter(looks.varies, full)) or full)[:20]
    if not varied:
        raise ValueError(
            f"it is no square matrix, and has no column of states that recur ({roles.summary})"
        )
    if len(varied) > 1:
        raise ValueError(
            f"it is not a square matrix, and any of the columns {varied} could hold the "
            f"states; {_likeliest(varied, roles.has(*BOUT_TIMES))}"
        )
    roles.take("state", varied)


def _likeliest(columns: list[Column], bouts: bool) -> str:
    if len(columns) > 2 and np.mean(sum(map(looks.numbers, columns)) == 1) > 0.7:
        return "if each is the share of one state, add a column 'state' that names the largest"
    state, *rest = sorted(
        reversed(columns), key=lambda c: (looks.in_blocks(c), looks.form(c), len(c.labels))
    )
    sets = [set(column.labels[: MOST_STATES + 1]) for column in columns]
    if not bouts and all(2 * len(s & sets[0]) > max(len(s), len(sets[0])) for s in sets):
        advice = f"if each column is a record, use {option(layout='columns')}"
        if np.mean([column.repeats * len(column.labels) for column in columns]) <= 1.2:
            row, layout = ("one transition", "edges") if len(rest) == 1 else ("a record", "rows")
            advice = f"if each row is {row}, use {option(layout=layout)}; {advice}"
        return f"{advice}; to read only one, name it in the option state"
    likely = {"column": state.handle}
    if looks.in_blocks(key := rest[-1]):
        likely["record"] = rest.pop().handle
        rest = [column for column in rest if not looks.is_clock(column, key.codes)]
    if not bouts and state.repeats < 0.1 and len(rest) == 1 and (looks.numbers(*rest) >= 0).all():
        likely["duration"] = rest[0].handle
    return f"choose one, as in {option(**likely)}"


def _onsets_or_samples(roles: Roles, options: Options) -> None:
    """Times beside durations are starts. Starts of equal epochs, alone, are times of samples."""
    found = roles.found
    if options.kind == "sequence" and roles.has("duration") and not looks.varies(found["duration"]):
        roles.others.append(found.pop("duration"))
    if roles.has("duration") and (time := found.get("time")):
        counts = np.isclose(np.abs(np.diff(looks.numbers(time))), 1)
        if "time" in options.roles or (time.role == "time" and 2 * counts.sum() <= len(counts)):
            found["start"] = found.pop("time")
    for role in {"start", "end"} - options.roles.keys():
        if found.keys() & {*BOUT_TIMES, "target"} == {role} and len(roles.record) > 2:
            values = roles.moments(role, options).values
            order = np.lexsort((values, roles.record))
            steps = np.diff(values[order])
            even = np.isclose(steps, np.median(steps), rtol=0.05).mean()
            repeats = (np.diff(roles.state.codes[order]) == 0).mean()
            if even == 1 or (even > 0.75 and repeats > 0.1):
                found["time"] = found.pop(role)
