"""Giving each column of a recording's table its role, or finding that it is harmless."""

from dataclasses import dataclass, field
from itertools import permutations, product
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.states import MOST_STATES
from noisynet_core._reading import times
from noisynet_core._reading.columns import Column, Table
from noisynet_core._reading.options import Options, several
from noisynet_core._reading.scores import doubt_names

_LOOK = 100_000  # rows that are enough to judge a column by
_MEANINGS = {
    "record": "tells records apart",
    "duration": "holds the durations",
    "start": "holds the starts",
    "end": "holds the ends",
    "state": "holds the states",
    "layout": "makes each row one transition",
    "time": "orders the rows",
}
BOUT_TIMES: tuple[str, ...] = ("start", "end", "duration")


@dataclass
class Roles:
    """The columns of a recording. ``record`` has each row's place in ``records``."""

    state: Column
    record: Ints
    records: list[Any]
    found: dict[str, Column] = field(default_factory=dict)  # by role, for the other roles
    others: list[Column] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def has_bouts(self) -> bool:
        return bool(self.found.keys() & BOUT_TIMES)

    def keys(self, more: Column) -> list[Any]:
        """The value of the option ``record`` that adds one more column."""
        named = [column for role, column in self.found.items() if role.startswith("record")]
        return [column.handle for column in (*named, more)]

    def record_labels(self, order: Ints) -> pd.Categorical:
        names = pd.Index(self.records, dtype=object, tupleize_cols=False)
        return pd.Categorical.from_codes(self.record[order], names)

    def moments(self, role: str, options: Options, *, wrap: bool = True) -> times.Times:
        """A column of times. Times of day get their dates or, with ``wrap``, run past midnight."""
        read = times.parse(self.found[role], options)
        if read.form != "clock" or role not in ("start", "time") or np.isnan(read.values).any():
            return read
        if "date" in self.found:
            dates = times.parse(self.found["date"], options)
            values, other = (
                None if days is None else times.on_dates(read.values, days, self.record)
                for days in (dates.values, dates.month_first)
            )
            return dates._replace(values=values, month_first=other)  # type: ignore[arg-type]
        return read._replace(values=times.over_midnight(read.values, self.record)) if wrap else read

    def record_hint(self, time: Column, *clash: int) -> str:
        """What to do about a time that comes twice in a record, as in the rows that ``clash``."""
        for other in self.others:
            parts = not clash or other.codes[clash[0]] != other.codes[clash[1]]
            few = 2 * len(other.labels) <= len(self.record)
            if parts and few and _distinct(self.record, other, time) == 1:
                return f"if {other} tells records apart, use {option(record=self.keys(other))}"
        return "if it holds several records, give each a name in a column called 'record'"


def assign(table: Table, options: Options) -> Roles:
    """The roles that the user named, then those that names show, then those that looks show."""
    if len(table.names) > MOST_STATES + 10 and "state" not in options.roles:
        raise ValueError(
            f"it has {len(table.names):,} columns, and the limit is {MOST_STATES:,} states; "
            f"if each row is a record, use {option(layout='rows')}"
        )
    given = {role: list(map(table.column, names)) for role, names in options.roles.items()}
    taken = [column for columns in given.values() for column in columns]
    if len(set(taken)) < len(taken):
        raise ValueError(f"one column cannot have two roles, as in {given}")
    ignored = list(map(table.column, several(options.ignore)))
    free = [column for column in table.columns if column not in taken + ignored]
    found = {role: columns[0] for role, columns in given.items() if role != "record"}

    keys = given.get("record") or _record_columns(free)
    record, records = _records(keys, len(table.lines))
    found |= {f"record{i + 1 if i else ''}": column for i, column in enumerate(keys)}
    _times_by_name(found, free, record, options)
    _add(found, "cut", [c for c in free if c.role == "cut" and "duration" in found])
    free = [column for column in free if column not in found.values()]
    if "state" not in found and (named := _state_by_name(free)):
        free.remove(found.setdefault("state", named))
    if not {"start", "end"} & found.keys() and len(free) > ("state" not in found):
        looked_at = free if "time" not in found or "state" not in found else []
        clocks = [column for column in looked_at if is_clock(column, record, options)]
        if any(column.name for column in table.columns):  # a sorted table's old index is no clock
            clocks = [c for c in clocks if c.name or (np.diff(_numbers(c, options)) > 0).all()]
        if not found.keys() & {*BOUT_TIMES, "time"} and (pair := _tiling(clocks, free, options)):
            found |= pair
            clocks += pair.values()
        elif clocks:
            found.setdefault("time", max(clocks, key=lambda column: column.name != ""))
        free = [column for column in free if column not in clocks]
    if "state" not in found:
        free.remove(found.setdefault("state", _state_by_look(free, table, found, record, options)))
    state = found.pop("state")
    told = ", ".join(f"{role} from {column}" for role, column in {"state": state, **found}.items())
    notes = [f"Columns: {told}."] * (len(table.columns) > 1)
    for key in keys:
        notes += doubt_names(key)
    roles = Roles(state, record, records, found, free, notes)
    _check_others(roles, options)
    return roles


def _add(found: dict[str, Column], role: str, candidates: list[Column]) -> None:
    if candidates:
        found[role] = candidates[0]


def _distinct(record: Ints, *columns: Column) -> float:
    """The share of the first rows that differ in their record or in these columns."""
    codes = [record[:_LOOK], *(column.head(_LOOK).codes for column in columns)]
    return float(1 - pd.DataFrame(dict(enumerate(codes))).duplicated().mean())


def _record_columns(free: list[Column]) -> list[Column]:
    """The columns named as records are, unless they merely count the rows."""
    keys: list[Column] = []
    for column in free:
        if column.role == "record" and len(column.labels):
            sizes = pd.DataFrame({j: c.codes for j, c in enumerate([*keys, column])}).duplicated()
            keys += [column] * bool(sizes.mean() > 0.1)
    return keys


def _records(keys: list[Column], rows: int) -> tuple[Ints, list[Any]]:
    record, names = np.zeros(rows, np.int64), [0]
    for i, key in enumerate(keys):
        codes, labels = key.codes, key.labels.tolist()
        if (codes < 0).any():
            if codes[0] < 0 or np.count_nonzero(codes >= 0) > len(labels):
                raise ValueError(
                    f"{key.line(codes.argmin())} has nothing in the column {key}; name its record, "
                    f"or use {option(ignore=key.handle)}"
                )
            codes = np.maximum.accumulate(codes)  # each is named on its first row only
        record, pairs = pd.factorize(record * len(labels) + codes)
        parts = [
            (names[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs.tolist()
        ]
        names = [f"{outer}/{inner}" if i else inner for outer, inner in parts]  # type: ignore[misc]
    return record, names if len(set(names)) == len(names) else list(range(len(names)))


def _times_by_name(
    found: dict[str, Column], free: list[Column], record: Ints, options: Options
) -> None:
    """Add the columns whose names say when. A column of dates may complete a time of day."""
    synonyms = {"source": "start", "target": "end"}
    named: dict[str, list[Column]] = {role: [] for role in (*BOUT_TIMES, "time")}
    for column in free:
        role = synonyms.get(column.role, column.role)
        if role in named and len(column.labels if role != "time" else column.head(_LOOK).labels):
            named[role] += [column] * (role == column.role or _form(column, options) != "")
    for role, columns in named.items():
        if role not in found and ("time" not in options.roles or role == "duration"):
            varied = [c for c in columns if len(c.head(_LOOK).labels) > 1]
            clocks = [c for c in varied if _form(c, options) == "clock"]
            _add(found, role, clocks or varied or columns * (role != "time"))
    if "start" in found or "end" in found:
        found.pop("time", None)
    if "time" not in options.roles and not {"start", "end"} & found.keys():
        counters = [c for c in free if c.role in ("counter", "record") and c not in found.values()]
        time = found.get("time")
        if time is None or (_distinct(record, time) < 0.6 and _form(time, options) != "clock"):
            _add(found, "time", [c for c in counters if _distinct(record, c) > 0.6])
    first = found.get("start") or found.get("time")
    if first and _form(first, options) == "clock":
        dates = [c for c in (*named["start"], *named["time"]) if _form(c, options) == "date"]
        _add(found, "date", dates)


def _numbers(column: Column, options: Options) -> Floats:
    return times.parse(column.head(1000), options).values


def _form(column: Column, options: Options) -> str:
    read = times.parse(column.head(100), options)
    return read.form if np.isfinite(read.values).any() else ""


def _is_function(column: Column, of: Ints) -> bool:
    pairs = pd.DataFrame({0: of[:_LOOK], 1: column.head(_LOOK).codes}).drop_duplicates()
    return pairs[0].is_unique


def _state_by_name(free: list[Column]) -> Column | None:
    if (columns := [c for c in free if c.role == "state"]) and not any(
        len(c.labels) for c in columns
    ):
        raise ValueError(f"the column {columns[0]} is empty")
    for role in ("state", "label"):
        named = [c for c in free if c.role == role and len(c.labels) > (role == "label")]
        if role == "label":  # such a name may also head measurements or remarks
            named = [c for c in named if len(c.labels) <= max(len(c.codes) / 2, 6)]
        named.sort(key=lambda c: (len(c.labels) < 2, str(c.labels[0])[:1].isdigit()))
        if named and not all(_is_function(c, named[0].codes) for c in named[1:]):
            raise ValueError(
                f"any of the columns {named} could hold the states; choose one, as in "
                f"{option(state=named[0].handle)}"
            )
        if named:
            return named[0]
    return None


def is_clock(column: Column, record: Ints, options: Options) -> bool:
    """Whether a column counts or dates each record's rows: they differ, and run in order."""
    column, record = column.head(_LOOK), record[:_LOOK]
    if len(record) < 2 or _distinct(record, column) < 0.9 or (column.codes < 0).mean() > 0.5:
        return False
    read = times.parse(column, options)
    known = np.isfinite(read.values)
    if not known.any():  # such as day1, day2
        return all(any(map(str.isdigit, str(label))) for label in column.labels[:100])
    values, record = read.values[known], record[known]
    same = np.diff(np.sort(record)) == 0
    steps = np.diff(values[np.argsort(record, kind="stable")])[same]
    ranked = np.diff(values[np.lexsort((values, record))])[same]
    even = len(ranked) > 7 and np.isclose(ranked, np.median(ranked)).mean() > 0.9
    ordered = max((steps > 0).sum(), (steps < 0).sum()) >= 0.9 * len(steps)
    return bool(ordered or even or read.form == "date")


def _tiling(clocks: list[Column], free: list[Column], options: Options) -> dict[str, Column]:
    """A start with an end or a duration, if each row then ends where the next one starts."""
    for start, other in product(clocks[:5], free[:10]):
        a, b = _numbers(start, options), _numbers(other, options)
        uneven = len(a) > 4 and len(set(np.diff(a).round(6))) > 1
        for role, end in (("end", b), ("duration", a + b)):
            if uneven and np.isclose(end[:-1], a[1:], rtol=1e-12, atol=0.002).mean() > 0.8:
                return {"start": start, role: other}
    return {}


def _state_by_look(
    free: list[Column], table: Table, found: dict[str, Column], record: Ints, options: Options
) -> Column:
    """The one column that is left. If there are more, the error offers the likeliest roles."""
    named = any(column.name for column in free)
    indexes = [c for c in table.columns[:1] if named and not c.name and _distinct(record, c) == 1]
    full = [c for c in free if (c.codes >= 0).mean() > 0.25 and c not in indexes]
    varied = [c for c in full if len(c.labels) > 1] or full
    if len(varied) == 1:
        return varied[0]
    if not varied:
        raise ValueError(
            f"it holds neither a square matrix nor a column of states that recur; its columns are "
            f"{table.columns[:20]}. Name one with the option state (--state)"
        )
    raise ValueError(
        f"it is not a square matrix, and any of the columns {varied[:20]} could hold the states; "
        + _likeliest(varied[:20], bool(found.keys() & BOUT_TIMES), record, options)
    )


def _likeliest(columns: list[Column], bouts: bool, record: Ints, options: Options) -> str:
    for key, time, held in permutations(columns, 3) if len(columns) == 3 else ():
        if _in_blocks(key) and is_clock(time, key.codes, options) and not _in_blocks(time):
            roles = option(record=key.handle, time=time.handle, state=held.handle)
            return f"name the roles, as in {roles}"
    sets = [set(column.labels[: MOST_STATES + 1]) for column in columns]
    if not bouts and all(
        2 * len(labels & sets[0]) > max(len(labels), len(sets[0])) for labels in sets
    ):
        by_column = f"if each column is a record, use {option(layout='columns')}"
        if np.mean([column.repeats * len(column.labels) for column in columns]) > 1.2:
            return by_column
        row, layout = ("one transition", "edges") if len(columns) == 2 else ("a record", "rows")
        return f"if each row is {row}, use {option(layout=layout)}; {by_column}"
    state = min(
        reversed(columns),
        key=lambda c: (_in_blocks(c), _form(c, options) != "", len(c.labels)),
    )
    likely = {"column": state.handle}
    rest = [column for column in columns if column is not state]
    if block := next(filter(_in_blocks, rest), None):
        likely["record"] = block.handle
        rest.remove(block)
    if not bouts and state.repeats < 0.1 and len(rest) == 1 and _is_positive(rest[0], options):
        likely["duration"] = rest[0].handle
    return f"choose one, as in {option(**likely)}"


def _in_blocks(column: Column) -> bool:
    """Whether each value fills one stretch of rows, as the name of a record does."""
    if len(column.head(_LOOK).labels) > _LOOK / 2:
        return False
    codes = column.codes
    return bool(codes[0] == 0 < codes.max() < len(codes) / 2.5 and (np.diff(codes) >= 0).all())


def _is_positive(column: Column, options: Options) -> bool:
    return bool((_numbers(column, options) >= 0).mean() > 0.9)


def _check_others(roles: Roles, options: Options) -> None:
    """Note the columns that are left out, with a doubt if one of them may have a role."""
    state, found, chosen = roles.state, roles.found, "state" in options.roles
    shown = [column for column in roles.others if column.name or not column.text]
    roles.notes += [f"Columns left out: {str(shown[:10])[1:-1]}."] * bool(shown)
    timed = bool({"start", "end"} & found.keys()) or ("time" in found and found["time"].name != "")
    live = [
        column
        for column in roles.others[:100]
        if (column.head(_LOOK).codes >= 0).mean() > 0.25
        and not (_is_function(column, state.codes) or _is_function(column, roles.record))
    ]
    measured = [column for column in live if _form(column, options)]
    for column in live:
        if {"START", "STOP"} <= set(column.labels[:3]):
            raise ValueError(
                f"the column {column} gives each bout two rows; export one row a bout instead, "
                "such as BORIS's aggregated events"
            )
        grouping = _distinct(roles.record, column) < 0.5
        lengths = column in measured and _is_positive(column, options) and not roles.has_bouts
        if _in_blocks(column):
            role = "record" * (not {"start", "end"} & found.keys())
        elif column.role == "duration" and "duration" in found:
            a, b = _numbers(column, options), _numbers(found["duration"], options)
            role = "duration" * (not np.allclose(a / a.sum(), b / b.sum(), rtol=0.05))
        elif (
            column in measured
            and len(edge := found.keys() & BOUT_TIMES) == 1
            and "duration" not in edge
        ):
            other = "end" if "start" in edge else "start"
            role = other if is_clock(column, roles.record, options) else "duration"
        elif column.role == "target" and not roles.has_bouts:
            follows = column.values.to_numpy()[:-1] == state.values.to_numpy()[1:]
            role = "layout" * bool(follows.mean() < 0.7)
        elif not timed and (column.role in ("time", "counter") or _is_index(column, roles)):
            role = "time"
        elif lengths and state.repeats < 0.1:
            role = "duration" * (not (chosen and timed))
        elif not (timed or chosen):
            role = "duration" * (lengths and len(measured) == 1)
            role = "record" if grouping and column not in measured else role
        else:
            role = "state" * (grouping and state.role != "state" and not chosen)
        if role:
            named: Any = roles.keys(column) if role == "record" else column.handle
            named = "edges" if role == "layout" else named
            advice = f"if it {_MEANINGS[role]}, use {option(**{role: named})}"
            if role == "time":
                advice = f"the rows were taken in their order; {roles.record_hint(column)}"
            roles.notes.append(
                f"{DOUBT}the column {column} was left out; {advice}. If it has no role, name it in "
                "the option ignore."
            )


def _is_index(column: Column, roles: Roles) -> bool:
    """Whether this is the row index that pandas or R wrote beside named columns."""
    return not column.name and bool(roles.state.name) and column.values.name == 0
