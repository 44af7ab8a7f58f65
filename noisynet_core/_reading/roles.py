"""Giving the columns of a recording's table their roles.

Roles come from the user's options, then from usual names, and last from how the values look.
"""

from dataclasses import dataclass, field
from itertools import permutations, product
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._base.checks import Ints
from noisynet_core._chains.notes import option
from noisynet_core._chains.states import MOST_STATES
from noisynet_core._reading import looks, times
from noisynet_core._reading.columns import Column, Table
from noisynet_core._reading.options import Options, several

BOUT_TIMES: tuple[str, ...] = ("start", "end", "duration")


@dataclass
class Roles:
    """The columns of a recording. ``record`` has each row's place in ``records``."""

    record: Ints
    records: list[Any]
    found: dict[str, Column]  # by role
    keys: list[Column] = field(default_factory=list)  # those that name the records
    others: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def state(self) -> Column:
        return self.found["state"]

    def has(self, *roles: str) -> bool:
        return any(role in self.found for role in roles)

    def take(self, role: str, candidates: list[Column]) -> None:
        """Give the first candidate the role, if it is still open."""
        if candidates and role not in self.found:
            self.found[role] = candidates[0]
            self.others.remove(candidates[0])

    def record_labels(self, order: Ints) -> pd.Categorical:
        names = pd.Index(self.records, dtype=object, tupleize_cols=False)
        return pd.Categorical.from_codes(self.record[order], names)

    def moments(self, role: str, options: Options) -> times.Times:
        """A column of times. Times of day get their dates, if a column has them."""
        read = times.parse(self.found[role], options)
        if read.form != "clock" or role not in ("start", "time") or not self.has("date"):
            return read
        dates = times.parse(self.found["date"], options)
        if dates.month_first is not None:
            other = times.on_dates(read.values, dates.month_first, self.record)
            dates = dates._replace(month_first=other)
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
    keys = given.pop("record", None) or _record_columns(free)
    record, records = _records(keys, len(table.lines))
    found = {role: columns[0] for role, columns in given.items()}
    roles = Roles(record, records, found, keys, [c for c in free if c not in keys])

    _times_by_name(roles, options)
    if not roles.has("state"):
        _state_by_name(roles)
    if not roles.has("start", "end"):
        _times_by_look(roles, options, any(column.name for column in table.columns))
    if not roles.has("state"):
        _state_by_look(roles, table, options)
    _onsets_or_samples(roles, options)
    if len(table.columns) > 1:
        pairs = [*(("record", key) for key in keys), *found.items()]
        roles.notes.append(f"Columns: {', '.join(f'{role} from {c}' for role, c in pairs)}.")
    return roles


def _record_columns(free: list[Column]) -> list[Column]:
    """The columns named as records are, unless they merely count the rows."""
    keys: list[Column] = []
    for column in free:
        if column.role == "record" and len(column.labels):
            codes = pd.DataFrame(dict(enumerate(key.codes for key in (*keys, column))))
            if codes.duplicated().mean() > 0.1:
                keys.append(column)
    return keys


def _records(keys: list[Column], rows: int) -> tuple[Ints, list[Any]]:
    """Each row's record, and the records' names, such as "mouse 1/night 2"."""
    record = np.zeros(rows, np.int64)
    names: list[Any] = [0]
    for key in keys:
        codes, labels, n = key.codes, key.labels.tolist(), len(key.labels)
        if (codes < 0).any():
            if codes[0] < 0 or np.count_nonzero(codes >= 0) > n:
                raise ValueError(
                    f"{key.line(codes.argmin())} has nothing in the column {key}; name its record"
                )
            codes = np.maximum.accumulate(codes)  # each is named on its first row only
        record, pairs = pd.factorize(record * n + codes)
        first = key is keys[0]
        names = [labels[p % n] if first else f"{names[p // n]}/{labels[p % n]}" for p in pairs]
    return record, names if len(set(names)) == len(names) else list(range(len(names)))


def _times_by_name(roles: Roles, options: Options) -> None:
    """Take the columns whose names say when. A column of dates may complete a time of day."""

    def named(*names: str) -> list[Column]:
        columns = [c for c in roles.others if c.role in names and len(c.labels)]
        varied = list(filter(looks.varies, columns))
        clocks = [column for column in varied if looks.form(column, options) == "clock"]
        return clocks or varied or ([] if "time" in names else columns)

    roles.take("duration", named("duration"))
    if roles.has("duration"):
        roles.take("cut", named("cut"))
    if not roles.has("time"):
        roles.take("start", named("start"))
        roles.take("end", named("end"))
        ends = named("source")[:1] + named("target")[:1]
        if len(ends) == 2 and all(looks.form(column, options) for column in ends):
            roles.take("start", ends[:1])
            roles.take("end", ends[1:])
    if not roles.has("start", "end"):
        stamps = named("time")
        counters = [c for c in named("counter", "record") if looks.distinct(roles.record, c) > 0.6]
        coarse = stamps and looks.distinct(roles.record, stamps[0]) < 0.6
        coarse = coarse and looks.form(stamps[0], options) != "clock"
        roles.take("time", counters + stamps if coarse else stamps + counters)
    first = roles.found.get("start") or roles.found.get("time")
    if first and looks.form(first, options) == "clock":
        dated = [c for c in roles.others if c.role in ("start", "time")]
        roles.take("date", [column for column in dated if looks.form(column, options) == "date"])


def _state_by_name(roles: Roles) -> None:
    named = [column for column in roles.others if column.role == "state"]
    if named and not any(len(column.labels) for column in named):
        raise ValueError(f"the column {named[0]} is empty")
    few = max(len(roles.record) / 2, 6)  # a name such as "value" may also head measurements
    labels = [c for c in roles.others if c.role == "label" and 1 < len(c.labels) <= few]
    named = [column for column in named if len(column.labels)] or labels
    named.sort(key=lambda c: (len(c.labels) < 2, str(c.labels[0])[:1].isdigit()))
    if not all(looks.follows_from(column, named[0].codes) for column in named[1:]):
        raise ValueError(
            f"any of the columns {named} could hold the states; choose one, as in "
            f"{option(state=named[0].handle)}"
        )
    roles.take("state", named)


def _times_by_look(roles: Roles, options: Options, has_header: bool) -> None:
    """Take a column that counts or dates the rows, or two that lay bouts end to end."""
    if (roles.has("state") and roles.has("time")) or len(roles.others) + roles.has("state") < 2:
        return
    clocks = [column for column in roles.others if looks.is_clock(column, roles.record, options)]
    if has_header:  # the old index of a sorted table is no clock
        clocks = [c for c in clocks if c.name or (np.diff(looks.numbers(c, options)) > 0).all()]
    for start, other in product(clocks[:5], roles.others[:10]):
        if not roles.has(*BOUT_TIMES, "time") and (role := looks.tiling(start, other, options)):
            roles.take("start", [start])
            roles.take(role, [other])
    if not roles.has("start"):
        roles.take("time", sorted(clocks, key=lambda column: not column.name))
    roles.others = [column for column in roles.others if column not in clocks]


def _state_by_look(roles: Roles, table: Table, options: Options) -> None:
    """Take the one column that is left. If there are more, the error offers the likeliest roles."""
    full = list(filter(looks.is_filled, roles.others))
    if (
        len(full) > 1
        and full[-1].name
        and not full[0].name
        and looks.distinct(roles.record, full[0]) == 1
    ):
        del full[0]  # an index
    varied = list(filter(looks.varies, full)) or full
    if not varied:
        raise ValueError(
            "it holds neither a square matrix nor a column of states that recur; its columns are "
            f"{table.columns[:20]}"
        )
    if len(varied) > 1:
        raise ValueError(
            f"it is not a square matrix, and any of the columns {varied[:20]} could hold the "
            f"states; {_likeliest(varied[:20], roles.has(*BOUT_TIMES), options)}"
        )
    roles.take("state", varied)


def _likeliest(columns: list[Column], bouts: bool, options: Options) -> str:
    for key, time, held in permutations(columns, 3) if len(columns) == 3 else ():
        if looks.in_blocks(key) and looks.is_clock(time, key.codes, options):
            roles = option(record=key.handle, time=time.handle, state=held.handle)
            return f"name the roles, as in {roles}"
    sets = [set(column.labels[: MOST_STATES + 1]) for column in columns]
    shared = all(2 * len(labels & sets[0]) > max(len(labels), len(sets[0])) for labels in sets)
    if shared and not bouts:
        by_column = f"if each column is a record, use {option(layout='columns')}"
        if np.mean([column.repeats * len(column.labels) for column in columns]) > 1.2:
            return by_column
        row, layout = ("one transition", "edges") if len(columns) == 2 else ("a record", "rows")
        return f"if each row is {row}, use {option(layout=layout)}; {by_column}"
    state, *rest = sorted(
        reversed(columns), key=lambda c: (looks.in_blocks(c), looks.form(c, options), len(c.labels))
    )
    likely = {"column": state.handle}
    if looks.in_blocks(rest[-1]):
        likely["record"] = rest.pop().handle
    if (
        not bouts
        and state.repeats < 0.1
        and len(rest) == 1
        and looks.could_be_lengths(rest[0], options)
    ):
        likely["duration"] = rest[0].handle
    return f"choose one, as in {option(**likely)}"


def _onsets_or_samples(roles: Roles, options: Options) -> None:
    """Times beside durations are starts. Starts of equal epochs, alone, are times of samples."""
    found = roles.found
    if roles.has("duration") and (time := found.get("time")):
        counts = np.isclose(np.abs(np.diff(looks.numbers(time, options))), 1)
        if "time" in options.roles or (time.role == "time" and 2 * counts.sum() <= len(counts)):
            found["start"] = found.pop("time")
    for role in {"start", "end"} - options.roles.keys():
        if found.keys() & BOUT_TIMES == {role} and len(roles.record) > 2:
            values = times.parse(found[role], options).values
            order = np.lexsort((values, roles.record))
            steps = np.diff(values[order])
            even = np.isclose(steps, np.median(steps), rtol=0.05).mean()
            repeats = (np.diff(roles.state.codes[order]) == 0).mean()
            if even == 1 or (even > 0.75 and repeats > 0.1):
                found["time"] = found.pop(role)
