"""Samples with times and records, records in rows, unscored codes, and lists of edges."""

import numpy as np
import pytest

import noisynet_core as nc

ONE, TWO = "aaabbbbccaab", "cccbbaaaaccc"
FIRST = [("a", 3), ("b", 4), ("c", 2), ("a", 2), ("b", 1), "|"]
SECOND = [("c", 3), ("b", 2), ("a", 4), ("c", 3), "|"]


def long(head, line, step=1):
    rows = [(k, t * step, s) for k, word in enumerate((ONE, TWO), 1) for t, s in enumerate(word)]
    return f"{head}\n" * bool(head) + "".join(line.format(k=k, t=t, s=s) + "\n" for k, t, s in rows)


@pytest.mark.parametrize(
    "text",
    [
        long("subject,state", "{k},{s}"),
        long("Mouse ID,Epoch,Stage,x,y", "m{k},{t},{s},{t}.5,{k}.{t}"),
        long("subject,session,age,status", "7,{k},{t},{s}"),
        long("id,trial,state", "{k},{t},{s}"),
        f"{','.join(ONE)}\n{','.join(TWO)}\n",
        f"Two songs\n{' '.join(ONE)}\n{' '.join(TWO)}\n",
        f"bird 1|{'|'.join(ONE)}\nbird 2|{'|'.join(TWO)}\n",
        f"id,sex,{','.join(f't{i}' for i in range(12))}\n"
        f"1,f,{','.join(ONE)}\n2,m,{','.join(TWO)}\n",
        f",{','.join(map(str, range(12)))}\n0,{','.join(ONE)}\n1,{','.join(TWO)}\n",
    ],
)
def test_records_are_kept_apart(written, stays, text):
    assert stays(nc.read_recording(written(text))) == FIRST + SECOND


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (long("Tier,state", "{k},{s}"), "'Tier' was left out"),
        (long("Tier,time,state", "{k},{t},{s}"), "line 14: '0' is also the time of line 2"),
        (long("", "{k},{t},{s}"), "could hold the states"),
        ("".join(f"{a},{b}\n" for a, b in zip(ONE, TWO, strict=True)), "each column is a record"),
        (f"{ONE}\n{TWO}\n", "each letter is a state"),
        ("\n".join(f"{ONE} {TWO}").replace(" ", ""), "empty lines, as after line 12"),
    ],
)
def test_advice_leads_to_the_right_reading(advised, stays, text, cause):
    assert stays(advised(text, cause)) == FIRST + SECOND


@pytest.mark.parametrize("head", ["Tier,t,state", "Tier,x,state", "frame,state", ",state"])
def test_naming_the_states_does_not_hide_joined_records(read, head):
    with pytest.warns(UserWarning, match="record"):
        read(long(head, "{k},{t},{s}" if head.count(",") > 1 else "{t},{s}"), column="state")


def test_the_unit_of_time(written, advised):
    several = nc.read_recording(written(long("subject,time (min),state", "{k},{t},{s}", 0.5)))
    assert (several.duration[0], several.step, several.unit) == (1.5, 0.5, "min")
    text = "time,state\n" + "".join(f"{30 * t},{s}\n" for t, s in enumerate(ONE))
    assert advised(text, "counted in rows, which lie 30 apart").duration[0] == 90
    assert nc.read_recording(written(text), time="time").duration[0] == 90
    with pytest.warns(UserWarning, match="counted in rows"):
        assert nc.read_recording(written(text)).duration[0] == 3


def test_even_onsets_are_samples(read):
    times = ["23:57:00", "23:58:00", "23:59:00", "00:00:00", "00:01:00", "00:02:00", "00:03:00"]
    for head, tail in (("onset,state\n", ""), ("", ",60")):
        text = head + "".join(f"{t},{s}{tail}\n" for t, s in zip(times, "abcabca", strict=True))
        assert read(text) == nc.MarkovChain.from_sequence("abcabca")


def test_files_with_times_are_read_in_their_unit(tmp_path):
    for name, word in (("one", ONE), ("two", TWO)):
        rows = "".join(f"{30 * t},{s}\n" for t, s in enumerate(word))
        (tmp_path / f"{name}.csv").write_text(f"time_s,state\n{rows}")
    recording = nc.read_recording(sorted(tmp_path.iterdir()))
    assert (recording.duration[0], recording.unit, len(recording.records)) == (90, "s", 2)


def test_a_record_that_returns_is_not_joined_in_silence(written, stays):
    rows = [f"{k},{s}" for k, word in ((1, ONE), (2, TWO), (1, ONE)) for s in word]
    with pytest.warns(UserWarning, match="line 26 returns to an earlier record"):
        assert (
            stays(nc.read_recording(written("\n".join(["trial,state", *rows]))))
            == FIRST * 2 + SECOND
        )


def test_zero_among_labels_from_one_on_a_line(advised):
    assert advised("0,0,1,1,2,3,3,4,1,0,2,2,4,3,0", "unassigned").states == tuple("1234")


def test_several_files_are_several_records(tmp_path, stays):
    paths = [tmp_path / "one.txt", tmp_path / "two.txt"]
    for path, word in zip(paths, (ONE, TWO), strict=True):
        path.write_text("\n".join(word))
    recording = nc.read_recording(list(map(str, paths)))
    assert (stays(recording), recording.records) == (FIRST + SECOND, ("one.txt", "two.txt"))
    with pytest.raises(ValueError, match="given twice"):
        nc.read_chain([str(paths[0])] * 2)
    with pytest.raises(FileNotFoundError):
        nc.read_chain([str(tmp_path / "absent.csv"), str(tmp_path / "gone.csv")])
    paths[1].write_text("state,duration\na,3\nb,4\na,5\n")
    with pytest.raises(ValueError, match=r"one\.txt has samples.*two\.txt has bouts"):
        nc.read_chain(paths)


@pytest.mark.parametrize(
    "codes", [["-1"], ["-1.0"], ["-1", "-2"], ["unscored"], ["ART", "UNS"], ["-"], ["255"]]
)
def test_unscored_codes_stay_states_until_named(advised, stays, codes):
    found = advised("\n".join([*"0011", *codes * 2, *"1220"]), "line 5: .* is a state")
    assert stays(found) == [("0", 2), ("1", 2), "|", ("1", 1), ("2", 2), ("0", 1), "|"]


@pytest.mark.parametrize(
    "missing", [-1, "-1", -1.0, [-1, "x"], {np.int8(-1)}, np.array([-1]), "-1,-2"]
)
@pytest.mark.parametrize("code", [-1, -1.0])
def test_missing_takes_any_type(written, stays, missing, code):
    values = [0, 0, 1, code, 1, 0, 0]
    for source in (values, np.array(values), written("\n".join(map(str, values)))):
        with pytest.warns(UserWarning, match="1 value is missing"):
            assert nc.read_recording(source, missing=missing).cut.tolist() == [0, 1, 0, 1]


def test_an_empty_list_says_that_nothing_is_missing():
    assert nc.read_chain([-1, -1, 1, 0, 1, -1], missing=[]).states == (-1, 0, 1)


COUNTS = {"aa": 6, "ab": 3, "ac": 1, "ba": 2, "bb": 2, "cb": 1}
EDGES = nc.MarkovChain("abc", [[0, 0.75, 0.25], [1, 0, 0], [0, 1, 0]], [2.5, 2, 1])


@pytest.mark.parametrize(
    ("head", "line"),
    [
        ("From,To,Count\n", "{a},{b},{n}\n"),
        ("n;next state;state_from\n", "{n};{b};{a}\n"),
        ('"","Var1","Var2","Freq"\n', '"{a}{b}","{a}","{b}",{n}\n'),
        ("", "{a}\t{b}\t{n}\n"),
        ("source,target,probability\n", "{a},{b},{p}\n"),
        ("from,to,rate\n", "{a},{b},{q}\n"),
        ("from,to\n", None),
    ],
)
def test_edges(read, head, line):
    text = head
    for (a, b), n in COUNTS.items():
        p = n / sum(m for pair, m in COUNTS.items() if pair[0] == a)
        text += line.format(a=a, b=b, n=n, p=p, q=p * (a != b)) if line else f"{a},{b}\n" * n
    chain = read(text)
    order = [chain.states.index(state) for state in "abc"]
    np.testing.assert_allclose(chain.jumps[np.ix_(order, order)], EDGES.jumps)
    np.testing.assert_allclose(chain.residence[order], EDGES.residence)


def test_whole_numbers_that_could_be_something_else(read, advised):
    assert read("from,to,count\n1,2,9\n2,3,8\n3,1,7\n").states == ("1", "2", "3")
    for text in ("1,2,9\n2,3,8\n3,1,7\n", "1,2,9\n2,3,8\n3,1,7\n1,3,5\n"):
        assert advised(text, "from, to and a number", nc.read_chain).jumps[1].tolist() == [0, 0, 1]
    assert advised("0,4\n2,0\n", "rates", nc.read_chain).residence.tolist() == [0.25, 0.5]
    assert advised(".4,.1\n.1,.4\n", "whole matrix", nc.read_chain).residence.tolist() == [5, 5]


def test_an_absorbing_state_with_no_row(read):
    with pytest.warns(UserWarning, match="'dead' has a column and no row"):
        chain = read(",well,ill,dead\nwell,12,3,1\nill,2,4,2\n")
    assert chain.residence.tolist() == [4, 2, np.inf]
    with pytest.raises(ValueError, match="line"):
        read(",well,ill,dead\nwell,12,3,1\nill,2,4,2\ndead,x,y,z\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,p\na,b,1\nb,a,1\na,b,1\n", "line 4 repeats an edge"),
        ("from,to,p\na,b,1\nb,a,one\n", "line 3: 'one'"),
        ("from,to,n,colour\na,b,1,red\nb,a,1,blue\n", "'colour' has no role"),
        ("id,a->a,a->b,b->a,b->b\nx,4,2,2,5\n", "each column is one transition"),
        ("0.5,0.5,0\n0.1,0.9,0\nNaN,NaN,NaN\n", "line 3 is a row of NaN"),
        ("  a b\na .5 .5\nb .1 .9\nerrors\n  a b\na .01 .01\nb .02 .02\n", "second table"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_a_printed_rate_matrix_with_intervals(read):
    text = "     State 1  State 2\nState 1 -0.5 (-0.6,-0.4)  0.5 ( 0.4, 0.6)\n"
    text += "State 2  0.2 ( 0.1, 0.3) -0.2 (-0.3,-0.1)\n"
    assert read(text) == nc.MarkovChain(["State 1", "State 2"], [[0, 1], [1, 0]], [2, 5])
