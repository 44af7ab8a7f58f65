"""A text that fits two formats is settled by the file, or else warned of or refused."""

import datetime as dt
from itertools import pairwise

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904, CALENDAR_WINDOWS_1900

import noisynet_core as nc

STATES = ([1] * 4 + [2] * 2) * 3
SAMPLES = "".join(f"{k} {state} {7 + k // 3 % 2}\n" for k, state in enumerate(STATES))


def bouts(moments, header="start,end,state"):
    rows = (f"{a},{b},{'ab'[k % 2]}\n" for k, (a, b) in enumerate(pairwise(moments)))
    return f"{header}\n{''.join(rows)}"


@pytest.mark.parametrize(
    "header",
    [
        "Time (ps) state bonds",
        "# Time [ps] state bonds",
        "time (since lights off) state bonds",
        "time / ps state bonds",
        "time in ps state bonds",
        "sim time   state   bonds",
        "sim time\tstate\tbonds",
        "time state H bonds",
        "#! FIELDS time state bonds",
        '@ title "Clusters"\n@TYPE xy\n@ s0 symbol size 0.2\ntime state bonds',
    ],
)
def test_a_name_of_several_words_moves_no_other(read, header):
    chain = read(f"{header}\n{SAMPLES}")
    assert chain.states == ("1", "2") and chain.residence.tolist() == [4, 2.5]


@pytest.mark.parametrize("header", ["dwell time state", "Dwell time (ms) state", "dur ms state"])
def test_a_longer_header_does_not_make_whole_lines_states(read, header):
    chain = read(f"{header}\n" + "2.5 open\n7.5 shut\n" * 3 + "0 open\n")
    assert chain.states == ("open", "shut") and chain.residence.tolist() == [2.5, 7.5]


NAMES = st.sampled_from(["rms", "mean level", "level (pA)", "n bonds", "x", "peak to peak"])


@settings(max_examples=40)
@given(st.lists(NAMES, max_size=2), st.sampled_from(["duration", "dwell time"]), st.data())
def test_any_header_is_paired_rightly_or_refused(written, outcome, others, duration, data):
    columns = [("state", ["open", "shut"] * 3), (duration, [2.5, 7.5] * 3)]
    columns += [(name, [0.25, 0.5] * 3) for name in others]
    names, cells = zip(*data.draw(st.permutations(columns)), strict=True)
    gap = data.draw(st.sampled_from([" ", "   "]))
    text = "".join(gap.join(map(str, row)) + "\n" for row in [names, *zip(*cells, strict=True)])
    found, said = outcome(written(text))
    if found is None:
        assert gap == " " and "header" in said[0]
    else:
        assert found.duration.tolist() == [2.5, 7.5] * 3 and found.states == ("open", "shut")


def test_a_short_header_is_rs_only_if_the_first_column_names_the_rows(read):
    rows = [f"{length},{'ab'[k % 2]},note" for k, length in enumerate([1.5, 2.5, 3.5, 4.5])]
    with pytest.warns(UserWarning, match="2 names for 3 columns"):
        assert read("\n".join(["duration,state", *rows])).residence.tolist() == [2.5, 7]
    named = [f"{k + 1},{row[:-5]}" for k, row in enumerate(rows)]
    assert read("\n".join(["duration,state", *named])).residence.tolist() == [2.5, 7]


def test_a_date_and_its_time_of_day_may_share_a_name(written):
    text = "state start\na 2024-01-01 10:00\nb 2024-01-03 10:00\na 2024-01-03 11:00\n"
    assert nc.read_recording(written(text)).duration.tolist() == [2 * 86400, 3600, 0]


@pytest.mark.parametrize(
    ("moments", "lengths"),
    [
        ("01:30.0 02:00.0 03:10.0", [30, 70]),
        ("22:00 22:01:35 22:03 22:04:10", [95, 85, 70]),
        ("21:58:10 21:59:35 22:00", [85, 25]),
        ("00:00 30:10 59:30 1:00:10 1:20:00", [1810, 1760, 40, 1190]),
        ("20241103T0130-04 20241103T0115-05 20241103T0200-05", [2700, 2700]),
        ("20241103T01-04 20241103T01-05 20241103T03-05", [3600, 7200]),
        ("20241103T013000-04:00 20241103T011500-05:00 20241103T020000-05:00", [2700, 2700]),
        ("2024-11-03T01-30-00 2024-11-03T01-30-10 2024-11-03T02-30-10", [10, 3600]),
        ("00:30-04:00 01:30-04:00 01:15-05:00 02:15-05:00", [3600, 2700, 3600]),
    ],
)
def test_the_column_settles_its_format(written, moments, lengths):
    assert nc.read_recording(written(bouts(moments.split()))).duration.tolist() == lengths


@settings(max_examples=30)
@given(
    st.lists(st.integers(1, 3000), min_size=3, max_size=6),
    st.sampled_from([-600, -210, 0, 60, 345, 780]),
    st.sampled_from(
        ["%Y%m%dT%H%M%z", "%Y%m%dT%H%M%S%z", "%Y-%m-%d,%H:%M%z", "%Y-%m-%d,%H:%M:%S%z"]
    ),
)
def test_zones_make_no_difference(written, minutes, offset, form):
    moments = [
        dt.datetime.fromtimestamp(1.71e9 + 60 * total, dt.timezone(dt.timedelta(minutes=offset)))
        for total in np.cumsum([0, *minutes]).tolist()
    ]
    header = "start date,start time,end date,end time,state" if "," in form else "start,end,state"
    found = nc.read_recording(written(bouts([t.strftime(form) for t in moments], header)))
    assert (found.duration / 60).tolist() == minutes


@pytest.mark.parametrize("date", ["", "2024-01-05 "])
@pytest.mark.parametrize("moments", ["08:00 09:00 10:00", "07:10 07:20 07:50", "21:00 22:00 23:30"])
def test_a_range_is_no_zone(read, date, moments):
    rows = (f"{date}{a}-{b},{'ab'[k]}\n" for k, (a, b) in enumerate(pairwise(moments.split())))
    with pytest.raises(ValueError, match="if it is a range"):
        read("start,state\n" + "".join(rows))


def test_a_date_alone_among_zoned_times_is_refused(read):
    with pytest.raises(ValueError, match="'2024-01-02' in 'start' is not a time"):
        read("start,state\n2024-01-01 12:00-05:00,a\n2024-01-02,b\n2024-01-02 03:00-05:00,a\n")


def workbook(path, name, days, shown_as, epoch=CALENDAR_WINDOWS_1900):
    book = openpyxl.Workbook()
    book.epoch = epoch
    book.active.append([name, "state"])
    for k, value in enumerate(days):
        book.active.append([value, "ab"[k % 2]])
        book.active.cell(k + 2, 1).number_format = shown_as
    book.save(path)
    return path


@pytest.mark.parametrize("epoch", [CALENDAR_WINDOWS_1900, CALENDAR_MAC_1904])
@pytest.mark.parametrize("shown_as", ["h:mm:ss", "[h]:mm", 'd "days" h:mm'])
def test_a_workbooks_durations_and_dates_in_either_date_system(tmp_path, epoch, shown_as):
    days = [0.25, 1, 1.5, 59.5, 60.5, 400.25]
    found = nc.read_recording(workbook(tmp_path / "a.xlsx", "duration", days, shown_as, epoch))
    assert (found.duration / 86400).tolist() == days
    dates = 45_000 + np.cumsum([0, *days])
    found = nc.read_recording(workbook(tmp_path / "a.xlsx", "start", dates, shown_as, epoch))
    assert (found.duration / 86400).tolist() == [*days, 0]


def test_minutes_that_a_spreadsheet_took_for_hours_are_warned_of(tmp_path):
    path = workbook(tmp_path / "a.xlsx", "duration (mm:ss)", [1.5 / 24, 2 / 24] * 2, "h:mm")
    with pytest.warns(UserWarning, match="although the name says minutes"):
        nc.read_recording(path)
