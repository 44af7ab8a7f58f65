"""Random recordings come back from every layout, and damage to them is never misread in silence."""

import datetime as dt
import itertools
import random
import warnings

import pytest

import noisynet_core as nc

ALPHABETS = [
    ["W", "N1", "N2", "REM"],
    list("0123"),
    list("123"),
    ["deep sleep", "run", "é"],
    ["C", "O"],
]
EVENING = dt.datetime(2023, 12, 31, 23, 40)
NAMES = {
    "record": ["subject", "Mouse ID", "RECORD", "night"],
    "state": ["state", "Stage", "behavior", "sleep_stage"],
    "duration": ["duration", "Dwell time", "length"],
    "start": ["start", "Onset", "start_time"],
    "end": ["end", "Stop", "endTime"],
    "time": ["time", "t", "Timestamp"],
}
CLOCKS = {
    "number": str,
    "clock": lambda t: f"{EVENING + dt.timedelta(seconds=t):%H:%M:%S}",
    "date": lambda t: (EVENING + dt.timedelta(seconds=t)).isoformat(),
}
TABLES = [
    ("duration", "number"),
    ("samples", "number"),
    *itertools.product(["start end", "start duration", "time"], CLOCKS),
]


def random_records(rng):
    """Lists of (state, steps), in which every state is left."""
    states, records = rng.choice(ALPHABETS), []
    for _ in range(rng.randint(2, 5)):
        path = rng.sample(states, len(states))
        for _ in range(rng.randint(3, 12)):
            path.append(rng.choice([state for state in states if state != path[-1]]))
        records.append([(state, rng.randint(1, 6)) for state in path])
    return records


def as_table(rng, records, layout, clock):
    """The header and the rows, and the length of a step."""
    step, rows = 1 if layout == "samples" else rng.choice([1, 4, 30]), []
    for k, record in enumerate(records):
        t = 0
        for state, steps in record:
            for n in [1] * steps if layout in ("samples", "time") else [steps]:
                start, end = CLOCKS[clock](t), CLOCKS[clock](t := t + n * step)
                cells = {"start": start, "end": end, "time": start, "duration": str(n * step)}
                rows.append({"record": f"s{k}", "state": state, **cells})
    roles = ["record", "state", *layout.replace("samples", "").split()]
    rng.shuffle(roles)
    header = [rng.choice(NAMES[role]) for role in roles]
    return roles, [header, *([row[role] for role in roles] for row in rows)], step


def as_text(rng, rows):
    separator, quote, end = rng.choice(",;\t"), rng.choice(["", '"']), rng.choice(["\n", "\r\n"])
    title = rng.choice(["", "# exported by a scorer\n", "Nights of the pilot study\n\n"])
    return title + "".join(separator.join(quote + c + quote for c in row) + end for row in rows)


def by_record(recording):
    found = {}
    for row in recording.to_frame().itertuples():
        found.setdefault(row.record, []).append((row.state, row.duration, row.cut))
    return sorted(found.values())


def expected(records, step):
    return sorted([(s, n * step, i == len(r) - 1) for i, (s, n) in enumerate(r)] for r in records)


@pytest.mark.parametrize(("layout", "clock"), TABLES)
def test_tables_come_back(written, layout, clock):
    for seed in range(12):
        rng = random.Random(seed)
        records = random_records(rng)
        _, (header, *rows), step = as_table(rng, records, layout, clock)
        if layout not in ("duration", "samples") and seed % 2:
            rng.shuffle(rows)
        found = nc.read_recording(written(as_text(rng, [header, *rows])))
        assert by_record(found) == expected(records, step), seed


@pytest.mark.parametrize("layout", ["lines", "named lines", "wide", "columns", "files", "lists"])
def test_sequences_come_back(tmp_path, written, layout):
    for seed in range(12):
        rng = random.Random(seed)
        records = random_records(rng)
        rows = [[state for state, steps in record for _ in range(steps)] for record in records]
        options, source = {}, rows
        if layout == "files":
            source = [tmp_path / f"{k}.csv" for k in range(len(rows))]
            for path, row in zip(source, rows, strict=True):
                path.write_text(as_text(rng, [["state"], *zip(row)]), encoding="utf-8")
        elif layout != "lists":
            if layout != "lines":
                rows = [[f"s{k}", *row] for k, row in enumerate(rows)]
            if layout == "wide":
                rows.insert(0, ["id", *(f"day{t}" for t in range(1, max(map(len, rows))))])
            if layout == "columns":
                rows, options = itertools.zip_longest(*rows, fillvalue=""), {"layout": "columns"}
            source = written(as_text(rng, rows))
        assert by_record(nc.read_recording(source, **options)) == expected(records, 1), seed


def damaged(rng, roles, rows, how):
    """One fault that leaves a trace in the file."""
    i, timed = rng.randrange(2, len(rows) - 1), [r for r in roles if r not in ("record", "state")]
    j = roles.index(rng.choice(timed or ["state"]))
    same = len({row[roles.index("record")] for row in rows[i - 1 : i + 2]}) == 1
    placed = bool({"start", "time"} & set(roles))
    if how == "empty cell":
        rows[i][rng.randrange(len(roles))] = ""
    elif how == "text for a time" and timed:
        rows[i][j] = rng.choice(["n/a", "12x", "#REF!", "-5:"])
    elif how == "unscored":
        rows[i][roles.index("state")] = rng.choice(["?", "NA", "-1", "ART"])
    elif how == "short line":
        rows[i].pop()
    elif how == "long line":
        rows[i].append("7")
    elif how == "joined lines":
        rows[i] += rows.pop(i + 1)
    elif how == "second header":
        rows.insert(i, rows[0])
    elif how == "remark":
        rows.insert(i, ["scorer changed here"])
    elif how == "lost line" and placed and same:
        del rows[i]
    elif how == "doubled line" and placed:
        rows.insert(i, rows[i])
    elif how == "unknown name":
        rows[0][rng.randrange(len(roles))] = "Spalte"
    elif how == "no header":
        del rows[0]
    return rows


DAMAGE = [
    "empty cell", "text for a time", "unscored", "short line", "long line", "joined lines",
    "second header", "remark", "lost line", "doubled line", "unknown name", "no header",
]  # fmt: skip


@pytest.mark.parametrize("how", DAMAGE)
def test_damage_is_read_rightly_or_reported(written, how):
    for seed, (layout, clock) in enumerate(TABLES * 3):
        rng = random.Random(seed)
        records = random_records(rng)
        roles, rows, step = as_table(rng, records, layout, clock)
        path = written(as_text(rng, damaged(rng, roles, rows, how)))
        with warnings.catch_warnings(action="error", category=UserWarning):
            try:
                found = nc.read_recording(path)
            except (ValueError, UserWarning):
                continue
        assert by_record(found) == expected(records, step), (seed, layout, clock)
