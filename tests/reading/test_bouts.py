"""One night of bouts, written in many ways."""

import datetime as dt

import openpyxl
import pytest

import noisynet_core as nc

NIGHT = [("W", 600), ("N2", 1230), ("R", 90), ("N2", 2400), ("W", 30), ("R", 450), ("W", 300)]
SEEN = [*NIGHT, "|"]
LIGHTS_OUT = dt.datetime(2024, 2, 1, 23, 30)


def table(head, line, bouts=NIGHT):
    """Fields: state s, duration d, start a and end b as numbers, and A and B as dates."""
    text, a = head and head + "\n", 0
    for i, (s, d) in enumerate(bouts):
        A, B = (LIGHTS_OUT + dt.timedelta(seconds=t) for t in (a, a + d))
        fields = {"i": i, "s": s, "d": d, "m": d / 60, "a": a, "b": a + d, "last": a + d - 1}
        text += line.format(**fields, A=A, B=B, D=B - A, x=(7 * i) % 5 + 0.5) + "\n"
        a += d
    return text


@pytest.mark.parametrize(
    ("head", "line", "unit"),
    [
        ("state,duration", "{s},{d}", None),
        ("DURATION_S;Sleep Stage", "{d},0;{s}", "s"),
        ("state duration", "{s} {d}", None),
        ("# state,dwell time (ms)", "{s},{d}", "ms"),
        (",phase,duration", "{i},{s},{d}", None),
        ("bout,behaviour,boutLength,power", "{i},{s},{d},{x}", None),
        ("Subject,7\nRate,256\n\nstage,duration\n-,(s)", "{s},{d}", None),
        ("stage,duration", "{s},{D}", "s"),
        ("stage,duration", "{s},{m} min", "s"),
        ("onset\tduration\ttrial_type", "{a}\t{d}\t{s}", None),
        ("time,duration,state", "{a},{d},{s}", None),
        ("Zustand;Beginn;Ende", "{s};{a};{b}", None),
        ("", "{a}\t{d}\t{s}", None),
        ("onset,duration,offset,stage_expert", "{a},{d},0,{s}", None),
        ("start,end,stage", "{A:%d %b %Y %H:%M:%S},{B:%d %b %Y %H:%M:%S},{s}", "s"),
        ("from,to,state", "{a},{b},{s}", None),
        ("end,duration,state", "{b},{d},{s}", None),
        ("Start (s),Stop (s),Duration (min),Behavior", "{a},{b},{m},{s}", "s"),
        ("start,end,stage", "{A:%H:%M:%S},{B:%H:%M:%S},{s}", "s"),
        ("start,end,stage", "{A:%I:%M:%S %p},{B:%I:%M:%S %p},{s}", "s"),
        ("start,duration_min,stage", "{A:%H:%M:%S},{m},{s}", "s"),
        ("date,start,end,stage", "{A:%Y-%m-%d},{A:%H:%M:%S},{B:%H:%M:%S},{s}", "s"),
        ("date,start,end,stage", "2024-02-01,{A:%H:%M:%S},{B:%H:%M:%S},{s}", "s"),
        ("startDate,endDate,value", "{A} +0100,{B} +0100,{s}", "s"),
        ("start;end;stage", "{A:%d.%m.%Y %H:%M:%S};{B:%d.%m.%Y %H:%M:%S};{s}", "s"),
        ("start,end,stage", "{A:%d-%b-%Y %H:%M:%S},{B:%d-%b-%Y %H:%M:%S},{s}", "s"),
    ],
)
def test_layouts(written, stays, head, line, unit):
    recording = nc.read_recording(written(table(head, line)))
    assert (stays(recording), recording.unit) == (SEEN, unit)


@pytest.mark.parametrize(
    ("head", "line", "cause"),
    [
        ("", "{s},{d}", "could hold the states"),
        ("", "{s} {d}", "could hold the states"),
        ("state,Dauer", "{s},{d}", "'Dauer' was left out"),
        ("state,time", "{s},{d}", "not evenly spaced"),
        ("*Length 5100\n*File night.edf", "{s} {b}", "not evenly spaced"),
        ("start,end,stage", "{A:%d/%m/%Y %H:%M:%S},{B:%d/%m/%Y %H:%M:%S},{s}", "line 2.*day or"),
        ("start,end,stage", "{A:%m/%d/%y %H:%M:%S},{B:%m/%d/%y %H:%M:%S},{s}", "line 2.*day or"),
    ],
)
def test_advice_leads_to_the_right_reading(advised, stays, head, line, cause):
    assert stays(advised(table(head, line), cause)) == SEEN


@pytest.mark.parametrize(("separator", "grouping"), [("\t", ","), (";", ".")])
def test_thousands_marks(written, stays, separator, grouping):
    text = table("onset|duration|stage", "{a:,}|{d:,}|{s}").replace(",", grouping)
    assert stays(nc.read_recording(written(text.replace("|", separator)))) == SEEN


def test_starts_alone(written, advised, stays):
    seen = [*NIGHT[:-1], ("W", 0), "|"]
    assert stays(nc.read_recording(written(table("onset,stage", "{a},{s}")))) == seen
    assert stays(advised(table("time,stage", "{a},{s}"), "not evenly spaced")) == seen
    assert stays(advised(table("start,duration,stage", "{a},1,{s}"), "no jump is seen")) == seen


def test_the_chain_counts_cut_time_and_no_exit(read):
    chain = read(table("state,duration", "{s},{d}"))
    assert chain.residence.tolist() == [930 / 2, 3630 / 2, 540 / 2]
    assert chain.counts.tolist() == [[0, 1, 1], [1, 0, 1], [1, 1, 0]]


def test_a_hole_cuts(written, stays):
    text = table("start,end,stage", "{a},{b},{s}").replace("1830,1920,R\n", "")
    with pytest.warns(UserWarning, match="line 4 starts 90 after"):
        assert stays(nc.read_recording(written(text))) == [*NIGHT[:2], "|", *SEEN[3:]]


def test_ends_that_name_the_last_frame(written, stays):
    with pytest.warns(UserWarning, match="read as part of it"):
        assert stays(nc.read_recording(written(table("start,end,state", "{a},{last},{s}")))) == SEEN


def test_a_rounding_error_is_no_hole(written):
    text = "start,duration,state\n0,1.333,a\n1.333,1.333,b\n2.667,1.667,a\n4.333,1.000,b\n"
    assert nc.read_recording(written(text)).cut.tolist() == [False, False, False, True]


def test_point_events_are_left_out(written, stays):
    text = table("start,stop,duration,behavior", "{a},{b},{d},{s}") + "700,700,NA,twitch\n"
    with pytest.warns(UserWarning, match="line 9: 'twitch' takes no time"):
        recording = nc.read_recording(written(text))
    assert stays(recording) == SEEN and "twitch" not in recording.states


def test_records_under_an_unknown_name(advised, stays):
    for head, line in [("state,duration", "{s},{d}"), ("state,start,end", "{s},{a},{b}")]:
        text = table(f"Maus,{head}", f"a,{line}") + table("", f"b,{line}")
        assert stays(advised(text, "'Maus'")) == SEEN * 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("600,1830", "590,1830", "line 3: this bout overlaps that of line 2 by 10"),
        ("600,1830", "1830,600", "line 3: '600' is an end that comes before"),
        ("600,1830", "600,", "line 3: '' in 'end' is not a time"),
        ("600,1830", "6OO,1830", "line 3: '6OO'"),
        ("600,1830,N2\n", "600,1830,N2\nstart,end,stage\n", "line 4 repeats the header"),
        ("1830,N2", '1830,"N2', "line 3: a quotation mark"),
    ],
)
def test_refusals_name_the_line(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(table("start,end,stage", "{a},{b},{s}").replace(old, new))


def test_step_is_the_length_of_an_epoch(written, stays):
    def read(name, bouts, step=30):
        return nc.read_recording(written(table(f"state,{name}", "{s},{d}", bouts)), step=step)

    counts = [(s, d // 30) for s, d in NIGHT]
    for found in (read("duration (s)", NIGHT), read("duration", counts), read("nEpochs", counts)):
        assert (stays(found), found.step) == (SEEN, 30)
    with pytest.warns(UserWarning, match=r"kept as they are.*'duration \(epochs\)'"):
        assert stays(read("duration", NIGHT)) == SEEN
    assert read("duration (epochs)", NIGHT).duration[0] == 600 * 30


def test_one_row_an_epoch(written, stays):
    epochs = [(s, 30) for s, d in NIGHT for _ in range(d // 30)]
    path = written(table("onset,duration,stage", "{a},{d},{s}", epochs))
    assert (stays(nc.read_recording(path)), nc.read_recording(path).step) == (SEEN, 30)
    as_samples = nc.MarkovChain.from_sequence([s for s, _ in epochs], step=30)
    assert nc.read_chain(path, column="stage", step=30) == as_samples


def workbook(path, rows, merge=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for area in merge:
        book.active.merge_cells(area)
    book.save(path)
    return path


def test_workbooks_hide_nothing_in_empty_cells(tmp_path, stays):
    path = tmp_path / "book.xlsx"
    rows = [["t", "state"], *([t, s] for t, s in enumerate("aaabbabb"))]
    merged = nc.read_recording(workbook(path, rows, ["B2:B4", "B8:B9"]))
    assert stays(merged) == [("a", 3), ("b", 2), ("a", 1), ("b", 2), "|"]
    with pytest.warns(UserWarning, match="empty lines, as after line 4"):
        holed = nc.read_recording(
            workbook(path, [[s] for s in ["state", "a", "a", "b", None, "b", "a", "a"]])
        )
    assert stays(holed) == [("a", 2), ("b", 1), "|", ("b", 1), ("a", 2), "|"]
    for rows in (
        [[None, "a", "b"], ["a", 0.5, "=1-B2"], ["b", 1, 0]],
        [["a"], ["=A1"], ["b"], ["a"], ["b"]],
    ):
        with pytest.raises(ValueError, match=r"line 2.*formula with no saved value"):
            nc.read_chain(workbook(path, rows))
    times = [dt.time(23, 59), dt.time(0, 1), dt.time(0, 1, 30), dt.time(0, 5)]
    rows = [["start", "end", "state"], *map(list, zip(times, times[1:], "aba", strict=False))]
    assert stays(nc.read_recording(workbook(path, rows))) == [
        ("a", 120),
        ("b", 30),
        ("a", 210),
        "|",
    ]


def test_column_alone_counts_equal_rows_as_steps(tmp_path):
    path, stages = tmp_path / "epochs.csv", "WWNNNWWWNNW"
    path.write_text("duration,stage\n" + "".join(f"30,{stage}\n" for stage in stages))
    for step in (1, 0.5, 30):
        found = nc.read_chain(path, column="stage", step=step)
        assert list(found.residence) == [2.5 * step, 2.5 * step]
    assert list(nc.read_chain(path, column="stage").residence) == [2.5, 2.5]
    assert nc.read_chain(path).residence[1] == 75
