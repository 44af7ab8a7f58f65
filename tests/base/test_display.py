"""Printing where standard output lacks letters, as in a Windows pipe."""

import io
import json
import sys
from contextlib import contextmanager, redirect_stdout

import pytest
from hypothesis import given
from hypothesis import strategies as st

import noisynet_core as nc
from noisynet_core._base.display import Table, with_error
from noisynet_core._cli import main

ENCODINGS = ["cp1252", "cp437", "cp932", "ascii"]


@contextmanager
def pipe(encoding):
    """Strict standard output. Once the block ends, the list holds what was printed."""
    printed = []
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding)) as stream:
        yield printed
    stream.flush()
    printed.append(stream.buffer.getvalue().decode(encoding))


@pytest.mark.parametrize(
    ("encoding", "lines"),
    [
        ("utf-8", ["At ν = 0", "edge    η", "é → 睡  1 ± 2"]),
        ("cp1252", ["At nu = 0", "edge         eta", r"é -> \u7761  1 ± 2"]),
        ("ascii", ["At nu = 0", "edge            eta", r"\xe9 -> \u7761  1 +/- 2"]),
    ],
)
def test_symbols_are_spelt_out_and_columns_stay_straight(encoding, lines):
    table = Table("At ν = 0", ["edge", "η"], [["é → 睡", "1 ± 2"]])
    with pipe(encoding) as printed:
        print(table.text())
        assert "é → 睡" in table.html()
    assert [line.split() for line in printed[0].splitlines()] == [line.split() for line in lines]
    _, header, row = printed[0].splitlines()
    assert header.rindex(" ") == row.index("  1") + 1


@given(st.text(st.characters()), st.sampled_from([*ENCODINGS, "utf-8"]))
def test_any_label_prints(label, encoding):
    with pipe(encoding) as printed:
        print(Table(label, ["state"], [[label], ["last"]], [label]).text())
    assert printed[0].splitlines()[3] == "last"


def test_the_results_print():
    network = nc.Network([("α", "睡"), ("睡", "α")], nu=0, eta=0.05)
    race, run = nc.Race(0, [0.05, 0.1]), network.itinerary(200, rng=1)
    results = [network, network.predict(), run, race, race.solve(), race.simulate(50, rng=1)]
    results += [nc.Escape(0, 0.1), nc.MarkovChain("α睡", [[0, 1], [1, 0]], [1, 2])]
    for encoding in ENCODINGS:
        with pipe(encoding) as printed:
            print(*results, results)
        assert len(printed[0].splitlines()) > len(results)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_commands_print(encoding, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    file = tmp_path / "moods.txt"
    file.write_text("\n".join("ν😴é😴ννé" * 5), encoding="utf-8")
    with pipe(encoding) as printed:
        assert main(["chain", str(file)]) == 0
    assert r"\U0001f634" in printed[0]
    with pipe(encoding) as printed:
        assert main(["chain", str(file), "--json"]) == 0
    assert set(json.loads(printed[0])["states"]) == set("ν😴é")
    for command in ("book", "chain", "design"):
        with pipe(encoding) as printed, pytest.raises(SystemExit, match="0"):
            main([command, "--help"])
        assert "usage" in printed[0]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(3e-5, 0.46, "0.00 ± 0.46"), (2e-9, 3e-5, "(0.0 ± 3.0)e-5"), (5.0, 2e8, "(0.0 ± 2.0)e8")],
)
def test_an_error_far_above_its_value_sets_the_power_of_ten(value, error, text):
    assert with_error(value, error) == text
