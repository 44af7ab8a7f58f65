import functools
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import noisynet_core as nc

GRID = {"k": range(6)}


def draw(k, rng, scale=1.0):
    return {"x": rng.normal(), "odd": [np.nan, np.inf][k % 2]}


def cell(source, name="<cell 1>"):
    """The function f, as a notebook would define it."""
    namespace = {"__name__": "__main__"}
    exec(compile(source, name, "exec"), namespace)
    return namespace["f"]


@pytest.mark.parametrize("threads", [0, 2])
@pytest.mark.parametrize("stop", [RuntimeError, KeyboardInterrupt])
def test_the_same_call_computes_only_what_is_missing(tmp_path, stop, threads):
    calls = []

    def flaky(k, rng):
        calls.append(k)
        if k == 3 and calls.count(3) == 1:
            raise stop
        return draw(k, rng)

    with ThreadPoolExecutor(threads) if threads else nullcontext() as pool, pytest.raises(stop):
        nc.sweep(flaky, GRID, store=tmp_path, executor=pool)
    saved = {k for k in range(6) if (tmp_path / f"point-{k}.json").exists()}
    before = len(calls)
    result = nc.sweep(flaky, GRID, store=tmp_path)
    assert saved and calls[before:] == sorted(set(range(6)) - saved)
    assert result.equals(nc.sweep(draw, GRID, rng=result.attrs["seed"]))


def test_a_damaged_point_is_computed_again(tmp_path):
    first = nc.sweep(draw, GRID, store=tmp_path)
    (tmp_path / "point-2.json").write_text('{"res')
    assert nc.sweep(draw, GRID, store=tmp_path).identical(first)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rng": 2}, "seed is 1, not 2"),
        ({"grid": {"k": range(7)}}, "6 values of k, not 7"),
        ({"grid": {"k": range(1, 7)}}, "k = 0, not 1"),
        ({"grid": {"j": range(6)}}, r"names \['k'\], not \['j'\]"),
        ({"function": functools.partial(draw, scale=3)}, "scale] was 2 and is now 3"),
    ],
)
def test_other_settings_are_refused(tmp_path, change, message):
    call = {"function": functools.partial(draw, scale=2), "grid": GRID, "rng": 1, "store": tmp_path}
    nc.sweep(**call)
    with pytest.raises(ValueError, match=message):
        nc.sweep(**call | change)


@pytest.mark.parametrize(
    ("source", "part"),
    [
        ("def f(k, rng): return {'x': k * @}", "code"),
        ("def f(k, rng, n=@): return {'x': n}", "default n"),
        ("n = @\ndef f(k, rng): return {'x': sum(n for _ in 'ab')}", "variable n"),
        ("s = {'dt': @}\nf = lambda k, rng: {'x': s['dt']}", "variable s"),
        ("f = (lambda n: lambda k, rng: {'x': n})(@)", "variable n"),
        ("def g(k): return k and g(k - 1) + @\nf = lambda k, rng: {'x': g(k)}", "g > code"),
        ("import functools\ng = functools.cache(lambda: @)\nf = lambda k, rng: {'x': g()}", "code"),
        (
            "class F:\n def __call__(s, k, rng): return {'x': s.n}\nf = F()\nf.n = @",
            "function > n",
        ),
        ("class F:\n def go(s, k, rng): return {'x': @}\nf = F().go", "code"),
    ],
)
def test_a_cell_can_be_run_again_but_not_edited(tmp_path, source, part):
    first = nc.sweep(cell(source.replace("@", "2")), GRID, store=tmp_path)
    again = cell("# a comment\n\n" + source.replace("@", "2"), "<cell 9>")
    assert nc.sweep(again, GRID, store=tmp_path).identical(first)
    edited = cell(source.replace("@", "3"))
    with pytest.raises(ValueError, match=part):
        nc.sweep(edited, GRID, store=tmp_path)
    (tmp_path / "function.json").unlink()
    assert nc.sweep(edited, GRID, store=tmp_path).identical(first)


@pytest.mark.parametrize(
    "make",
    [
        lambda v: np.r_[np.zeros(5000), v, np.zeros(5000)],
        lambda v: pd.DataFrame({"a": [1, v], "b": ["x", "y"]}),
        lambda v: nx.DiGraph([(0, 1, {"weight": v})]),
        lambda v: nc.MarkovChain("ab", [[0, 1], [1, 0]], [1, v]),
    ],
)
def test_arguments_are_compared_by_content(tmp_path, make):
    nc.sweep(functools.partial(draw, scale=make(2)), GRID, store=tmp_path)
    nc.sweep(functools.partial(draw, scale=make(2)), GRID, store=tmp_path)
    with pytest.raises(ValueError, match="argument scale"):
        nc.sweep(functools.partial(draw, scale=make(3)), GRID, store=tmp_path)


def test_what_is_no_store_is_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="not a sweep's store"):
        nc.sweep(draw, GRID, store=tmp_path)
    with pytest.raises(ValueError, match="is a file"):
        nc.sweep(draw, GRID, store=tmp_path / "thesis.tex")
    assert os.listdir(tmp_path) == ["thesis.tex"]
    (tmp_path / "sweep.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(ValueError, match="format is 2, not 1"):
        nc.sweep(draw, GRID, store=tmp_path)


KILLED = """
import os, sys
import noisynet_core as nc
words = {"a", "b", "c", "d"}
def f(k, rng):
    if str(k) == os.environ["DIE_AT"]:
        os.kill(os.getpid(), 9)
    print(k, flush=True)
    return {"x": rng.normal() + ("e" in words)}
nc.sweep(f, {"k": range(6)}, store=sys.argv[1]).to_netcdf(sys.argv[1] + ".nc")
"""


def test_a_killed_sweep_resumes_in_a_new_process(tmp_path):
    def computed(die_at):
        command = [sys.executable, "-c", KILLED, str(tmp_path / "store")]
        environment = os.environ | {"DIE_AT": die_at, "PYTHONHASHSEED": die_at}
        return subprocess.run(command, env=environment, stdout=subprocess.PIPE).stdout.split()

    assert computed("4") == [b"0", b"1", b"2", b"3"]
    assert computed("99") == [b"4", b"5"]
    result = xr.load_dataset(tmp_path / "store.nc")
    assert result.x.equals(nc.sweep(draw, GRID, rng=result.attrs["seed"]).x)


def test_a_global_that_only_shares_an_attributes_name_is_no_setting(tmp_path):
    source = "def f(k, rng): return {'x': rng.normal()}\n"
    first = nc.sweep(cell(source), GRID, store=tmp_path)
    assert nc.sweep(cell(source + "normal = 3"), GRID, store=tmp_path).identical(first)
