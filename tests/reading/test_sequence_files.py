import io
import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import noisynet_core as nc

PATTERN = [0, 0, 0, 1, 2, 2, 0, 1, 1, 0, 0, 0]  # state 0: 6 steps onward and 2 exits


def check(chain, states):
    order = [chain.states.index(state) for state in states]
    assert len(chain.states) == 3
    assert chain.jumps[np.ix_(order, order)].tolist() == [[0, 1, 0], [0.5, 0, 0.5], [1, 0, 0]]
    assert chain.residence[order].tolist() == [3, 1.5, 2]


@pytest.mark.parametrize(
    "states", [["W", "N1", "N2"], ["0", "1-5", "6+"], ["3", "1", "2"], ["no rain", "Stage 1", "é"]]
)
@pytest.mark.parametrize(
    ("head", "line", "foot"),
    [
        ("", "{s}\n", ""),
        ("", "{s}\r\n\r\n", ""),
        ("", ",{s},,\n", ""),
        ("", "{s},", ""),
        ("", '"{s}" ', ""),
        ("state\n", "{s}\n", ""),
        ("A night's record\nSleep stage\n", "{s}\n", ""),
        ('"x"\n', '"{s}"\n', ""),
        ("# night 1\nA record, taken in 2020\nsleep_stage\n", "{s}\n", "Source: our own records\n"),
        ("", "{i},{s}\n", ""),
        ("day,rain_mm\n", "{i},{s}\n", ""),
        ("rain_mm;day\n", "{s};{i}\n", ""),
        ("2020 survey, by day\n\nday,rain\n", "{i},{s}\n", "Source: us, 2021\n"),
        (",0\n", "{i},{s}\n", ""),
        ("0,1\n", "{i},{s}\n", None),
        ('"x"\n', '"{i}" "{s}"\n', ""),
        ('"day" "rain"\n', '"{i}" {i} "{s}"\n', ""),
        ('"","day","rain"\n', '"{i}",{i},"{s}"\n', ""),
        ("Var1,Var2\n", "{i},{s}\n", ""),
        ("t;rain\n", "{i},5;{s}\n", ""),
        ("date\tsite\train\n", "2020-01-{i:02}\tAlofi\t{s}\n", ""),
        ("date,rain\n", "{i}/01/2020,{s}\n", ""),
        ("date,rain\n", '"Jan {i}, 2020",{s}\n', ""),
        ("time,rain\n", "23:{i:02}:00,{s}\n", ""),
    ],
)
def test_layouts(read, states, head, line, foot):
    text = head + "".join(line.format(i=i, s=states[k]) for i, k in enumerate(PATTERN, 1))
    check(read(text + (foot or ""), header=True if foot is None else None), states)


def test_savetxt_and_pandas(read):
    text = io.StringIO()
    np.savetxt(text, PATTERN, header="stage")
    check(read(text.getvalue()), "012")
    series = pd.Series(["WAB"[k] for k in PATTERN])
    check(read(series.to_csv(index=False)), "WAB")
    check(read(series.to_csv(sep=" ")), "WAB")


def test_a_column_is_chosen_by_name_or_number(read):
    text = "t,wind,rain\n" + "".join(f"{i},{i % 2},{'abc'[k]}\n" for i, k in enumerate(PATTERN))
    with pytest.raises(ValueError, match=r"\['wind', 'rain'\].*--column rain"):
        read(text)
    check(read(text, column="rain"), "abc")
    check(read(text, column=3), "abc")
    with pytest.raises(ValueError, match="no single column is 'snow'"):
        read(text, column="snow")


def test_a_first_value_that_never_recurs(read):
    assert read("N3\nN1\nN2\nN1\nN2\nN1\n").states[0] == "N3"
    text = "weather\nsun\nrain\nsun\nsun\nrain\n"
    with pytest.warns(UserWarning, match="line 1: 'weather'"):
        assert read(text).states == ("sun", "rain")
    assert read(text, header=True).states == ("sun", "rain")
    assert read(text, header=False).states == ("weather", "sun", "rain")


def test_no_step_is_counted_across_a_gap(read):
    text = "t,s\n" + "".join(f"{i},{s}\n" for i, s in enumerate([*"aba", "NA", *"bba"]))
    with pytest.warns(UserWarning, match="line 5: 'NA' is a state"):
        assert "NA" in read(text).states
    numbered = text.replace("a", "1").replace("b", "2")
    for content, missing in [(text, "NA"), (text.replace("NA", ""), None), (numbered, None)]:
        with pytest.warns(UserWarning, match="missing"):
            assert read(content, missing=missing).residence.tolist() == [1, 1.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\na\nb\nb\n", "'b' is never seen to end"),
        ("a\na\nA\na\nA\n", "'A' and 'a'"),
        ("t,s\n1,a\n2,b\n3,a\n9,b\n10,a\n11,a\n", "line 5: time goes from 3 to 9"),
    ],
)
def test_doubts_are_warnings(read, text, message):
    with pytest.warns(UserWarning, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,s\n1,0.5\n2,0.25\n3,0.5\n4,0.5\n5,0.5\n6,0.5\n", "line 2: '0.5' is no state"),
        ("Dear reader\nthis is no chain\nat all\n", "recurs"),
        ("t,s\n1,a\n2,b\n3,a,b\n4,b\n5,a\n6,a\n", "line 4 has more cells"),
        ("".join(f"s{i}\n" for i in range(1001)) * 2, "limit is 1,000"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.filterwarnings("ignore:.*never seen to end")
@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(["1", "2", "6+", "1-5", "W"]), min_size=8, max_size=60), st.booleans()
)
def test_stays_are_time_spent_over_runs_ended(read, observed, timed):
    frame = pd.DataFrame({"state": observed})
    chain = read(frame.to_csv(index=timed))
    ended = [state for state, _ in itertools.groupby(observed)][:-1]
    assert set(chain.states) == set(observed)
    for state, stay in zip(chain.states, chain.residence, strict=True):
        exits = ended.count(state)
        assert stay == pytest.approx(observed[:-1].count(state) / exits if exits else np.inf)
    assert nc.read_chain(frame) == nc.read_chain(observed) == chain
