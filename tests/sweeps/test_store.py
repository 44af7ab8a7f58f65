import functools
import itertools
import json
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from types import ModuleType, SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import noisynet_core as nc
from noisynet_core._sweeps.store import Store

GRID = {"k": range(6)}
NOW_3 = "x was 2 and is now 3"


def draw(k, rng, scale=1.0):
    return {"x": rng.normal(), "odd": [np.nan, np.inf][k % 2]}


def cell(source, name="<cell 1>"):
    """The function f, as a notebook would define it."""
    namespace = {"__name__": "__main__"}
    exec(compile(source, name, "exec"), namespace)
    return namespace["f"]


@pytest.mark.parametrize("threads", [0, 2])
@pytest.mark.parametrize("stop", [RuntimeError, KeyboardInterrupt])
def test_the_same_call_computes_one_check_and_what_is_missing(tmp_path, stop, threads):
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
    assert calls[before] in saved and calls[before + 1 :] == sorted(set(range(6)) - saved)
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
        ("def f(k, rng): return {'x': $ if k == 5 else 7}", "code"),
        ("def f(k, rng, n=$): return {'x': n}", "default n"),
        ("n = $\ndef f(k, rng): return {'x': sum(n for _ in 'ab')}", "x was 4 and is now 6"),
        ("s = {'dt': $}\nf = lambda k, rng: {'x': s['dt']}", NOW_3),
        ("f = (lambda n: lambda k, rng: {'x': n})($)", NOW_3),
        ("def g(k): return k and g(k - 1) + $\nf = lambda k, rng: {'x': g(k)}", "x was"),
        ("import functools\ng = functools.cache(lambda: $)\nf = lambda k, rng: {'x': g()}", NOW_3),
        ("class F:\n def __call__(s, k, rng): return {'x': s.n}\nf = F()\nf.n = $", NOW_3),
        ("class F:\n def go(s, k, rng): return {'x': $}\nf = F().go", NOW_3),
        ("class F:\n @classmethod\n def n(c): return $\nf = lambda k, rng: {'x': F.n()}", NOW_3),
        ("class F: _N = $\nf = lambda k, rng: {'x': F._N}", NOW_3),
        ("n = $\nf = lambda k, rng: {'x': rng.normal() + n * k * (k - 1)}", "x was"),
        ("from scipy import stats\nd = stats.norm($)\nf = lambda k, rng: {'x': d.mean()}", "now 3"),
        ("n = 'x' * $\nf = lambda k, rng: {n: 5}", "xx was 5 and is now None"),
    ],
)
def test_a_cell_can_be_run_again_but_not_edited(tmp_path, source, part):
    first = nc.sweep(cell(source.replace("$", "2")), GRID, store=tmp_path)
    np.random.normal()  # noqa: NPY002  (a frozen SciPy law holds this global state)
    again = cell("# a comment\n\n" + source.replace("$", "2"), "<cell 9>")
    assert nc.sweep(again, GRID, store=tmp_path).identical(first)
    edited = cell(source.replace("$", "3"))
    with pytest.raises(ValueError, match=part):
        nc.sweep(edited, GRID, store=tmp_path)
    (tmp_path / "function.json").unlink()
    with warnings.catch_warnings(action="ignore"):
        assert nc.sweep(edited, GRID, store=tmp_path).identical(first)


# Each edit changes only the point k = 0, which the store never picks as its check.
BODY = "(k, rng): return {'x': 7 if k else $}\n"
WRAP = "def wrap(g):\n {}\n def inner(**a): return g(**a)\n return inner\n"


@pytest.mark.parametrize(
    "source",
    [
        WRAP.format("@functools.wraps(g)") + "@wrap\ndef f" + BODY,
        WRAP.format("pass") + "@wrap\n@wrap\ndef f" + BODY,
        WRAP.format("pass") + "@wrap\ndef g" + BODY + "f = functools.partial(g)",
        "@np.errstate(all='ignore')\ndef f" + BODY,
        "@functools.cache\ndef f" + BODY,
        "class W:\n def __init__(s, g): s.g = g\n def __call__(s, **a): return s.g(**a)\n"
        "@W\ndef f" + BODY,
        "class F:\n @staticmethod\n def go" + BODY + "f = lambda **a: F.go(**a)",
        "class F:\n def __call__(s, k, rng): return {'x': 7 if k else $}\nf = F()",
        "def g" + BODY + "models = {'a': [g]}\nf = lambda **a: models['a'][0](**a)",
        "def g" + BODY + "f = functools.partial(lambda g, **a: g(**a), g=g)",
        "g = np.vectorize(lambda k: 7 if k else $)\nf = lambda k, rng: {'x': g(k)}",
        "import numba\ng = numba.njit(lambda k: 7 if k else $)\n"
        "f = lambda k, rng: {'x': g.py_func(k)}",
        "import noisynet_core as nc\nrace = nc.Race(0, [7, $])\n"
        "f = lambda k, rng: {'x': race.eta[0 if k else 1]}",
    ],
)
def test_an_edit_behind_a_decorator_or_in_a_helper_is_refused(tmp_path, source):
    source = "import functools, numpy as np\n" + source
    first = nc.sweep(cell(source.replace("$", "2")), GRID, store=tmp_path)
    with warnings.catch_warnings(action="error"):
        again = cell("# a comment\n" + source.replace("$", "2"), "<cell 9>")
        assert nc.sweep(again, GRID, store=tmp_path).identical(first)
    with pytest.raises(ValueError, match=r"(code|eta)\] differs"):
        nc.sweep(cell(source.replace("$", "3")), GRID, store=tmp_path)


@pytest.mark.parametrize(
    "source",
    [
        "n = $\nf = lambda k, rng: {'x': 7 if k else n}",
        "f = (lambda n: lambda k, rng: {'x': 7 if k else n})($)",
        "import argparse\ns = argparse.Namespace(n=$)\nf = lambda k, rng: {'x': 7 if k else s.n}",
        "class S: pass\ns = S()\ns.n = [$]\nf = lambda k, rng: {'x': 7 if k else s.n[0]}",
    ],
)
def test_a_changed_value_that_the_check_misses_is_announced(tmp_path, source):
    first = nc.sweep(cell(source.replace("$", "2")), GRID, store=tmp_path)
    with pytest.warns(UserWarning, match=r"keeps 6 of its points.* n\] (was 2|differs)"):
        assert nc.sweep(cell(source.replace("$", "3")), GRID, store=tmp_path).identical(first)


def test_an_edited_helper_in_a_module_of_the_users_is_refused(tmp_path, monkeypatch):
    def study(value):
        module = ModuleType("my_models")
        module.__file__ = str(tmp_path / "my_models.py")
        exec(f"def g{BODY}".replace("$", value), vars(module))
        monkeypatch.setitem(sys.modules, "my_models", module)
        return cell("import my_models\nf = lambda **a: my_models.g(**a)")

    nc.sweep(study("2"), GRID, store=tmp_path / "store")
    with pytest.raises(ValueError, match=r"my_models\.g > code\] differs"):
        nc.sweep(study("3"), GRID, store=tmp_path / "store")


def test_a_helper_may_be_mended_before_any_point_is_saved(tmp_path):
    source = "def g(): return 1 / {}\nf = lambda k, rng: dict(x=g())"
    with pytest.raises(ZeroDivisionError):
        nc.sweep(cell(source.format(0)), GRID, store=tmp_path)
    assert (nc.sweep(cell(source.format(2)), GRID, store=tmp_path).x == 0.5).all()


def test_logs_caches_and_large_or_circular_data_do_not_disturb_a_store(tmp_path):
    function = cell(
        "import numpy as np\n"
        "log, cache, loop, large = [], {}, [], (list(range(10**6)), np.zeros(10**7))\n"
        "loop += [loop, loop]\n"
        "def f(k, rng):\n"
        " log.append(k)\n"
        " return {'x': cache.setdefault(k, large[0][k]) + len(loop)}"
    )
    first = nc.sweep(function, GRID, store=tmp_path)
    with warnings.catch_warnings(action="error"):
        assert nc.sweep(function, GRID, store=tmp_path).identical(first)


def test_points_kept_from_an_earlier_function_are_announced_and_new_ones_still_checked(tmp_path):
    source = "n = {}\nf = lambda k, rng: dict(x=n)"
    nc.sweep(cell(source.format(2)), GRID, store=tmp_path)
    for name in ("function.json", "point-5.json"):
        (tmp_path / name).unlink()
    for _ in range(2):
        with pytest.warns(UserWarning, match="keeps 5 of its points from an earlier function"):
            result = nc.sweep(cell(source.format(3)), GRID, store=tmp_path)
        assert result.x.values.tolist() == [2, 2, 2, 2, 2, 3]
    with pytest.raises(ValueError, match="x was 3 and is now 2"):
        nc.sweep(cell(source.format(2)), GRID, store=tmp_path)


@pytest.mark.parametrize(
    "source",
    [
        "def f(k, rng):\n from pkg.sub import K\n return {'x': K}",
        "import pkg.sub\ndef f(k, rng): return {'x': pkg.sub.K}",
    ],
)
def test_an_edit_to_another_module_is_noticed(tmp_path, monkeypatch, source):
    sub = SimpleNamespace(K=2)
    monkeypatch.setitem(sys.modules, "pkg", SimpleNamespace(sub=sub))
    monkeypatch.setitem(sys.modules, "pkg.sub", sub)
    nc.sweep(cell(source), GRID, store=tmp_path)
    sub.K = 3
    with pytest.raises(ValueError, match=NOW_3):
        nc.sweep(cell(source), GRID, store=tmp_path)


@pytest.mark.parametrize(
    "make",
    [
        lambda v: np.r_[np.zeros(5000), v, np.zeros(5000)],
        lambda v: pd.DataFrame({"a": [1, v], "b": ["x", "y"]}),
        lambda v: {"steps": [(0.1, {v})]},
        lambda v: [np.log, np.log10][v % 2],
    ],
)
def test_plain_arguments_are_compared_by_content(tmp_path, make):
    nc.sweep(functools.partial(draw, scale=make(2)), GRID, store=tmp_path)
    nc.sweep(functools.partial(draw, scale=make(2)), GRID, store=tmp_path)
    with pytest.raises(ValueError, match="argument scale"):
        nc.sweep(functools.partial(draw, scale=make(3)), GRID, store=tmp_path)


@pytest.mark.parametrize(
    ("make", "read"),
    [
        (lambda v: nx.DiGraph([(0, 1, {"weight": v})]), lambda graph: graph.size("weight")),
        (lambda v: nc.MarkovChain("ab", [[0, 1], [1, 0]], [1, v]), lambda c: c.residence[1]),
    ],
)
def test_other_arguments_are_compared_by_their_effect(tmp_path, make, read):
    def measure(k, rng, thing):
        return {"x": read(thing)}

    nc.sweep(functools.partial(measure, thing=make(2)), GRID, store=tmp_path)
    nc.sweep(functools.partial(measure, thing=make(2)), GRID, store=tmp_path)
    with pytest.raises(ValueError, match=r"x was 2\.0 and is now 3\.0"):
        nc.sweep(functools.partial(measure, thing=make(3)), GRID, store=tmp_path)


def test_the_check_is_the_first_point_away_from_0_and_1_whatever_it_cost(tmp_path):
    def logged(k, rng, log):
        log.append(k)
        return {"x": rng.normal()}

    study = functools.partial(logged, log=[])  # it changes as the sweep runs, so it is no setting
    nc.sweep(study, GRID, store=tmp_path)
    for k, seconds in enumerate([1, 1, 9, 8, 2, 7]):
        file = tmp_path / f"point-{k}.json"
        file.write_text(json.dumps(json.loads(file.read_text()) | {"seconds": seconds}))
    nc.sweep(study, GRID, store=tmp_path)
    assert study.keywords["log"][6:] == [2]


def test_a_value_that_never_repeats_is_left_out_of_the_check(tmp_path):
    clock, scale = itertools.count(), [1]

    def timed(k, rng):
        return {"x": scale[0] * rng.normal(), "finished": 1.8e9 + next(clock) / 1000}

    first = nc.sweep(timed, GRID, store=tmp_path)
    clock = itertools.count(10**6)
    with warnings.catch_warnings(action="error"):
        assert nc.sweep(timed, GRID, store=tmp_path).identical(first)
    scale[0] = 2
    with pytest.raises(ValueError, match="x was"):
        nc.sweep(timed, GRID, store=tmp_path)


def test_a_function_that_ignores_its_generator_cannot_be_checked(tmp_path):
    def unseeded(k, rng):
        return {"x": np.random.default_rng().normal()}

    first = nc.sweep(unseeded, GRID, store=tmp_path)
    with pytest.warns(UserWarning, match="cannot be checked"):
        assert nc.sweep(unseeded, GRID, store=tmp_path).identical(first)


def test_two_sweeps_that_start_one_store_together_share_a_seed(tmp_path, monkeypatch):
    write, both_found_it_empty = Store._write, threading.Barrier(2)
    turn, first_has_read = threading.Lock(), threading.Event()

    def write_in_the_worst_order(self, name, *arguments, **options):
        if name == "sweep.json":
            both_found_it_empty.wait(60)
            if not turn.acquire(blocking=False):
                first_has_read.wait(60)
        else:
            first_has_read.set()
        write(self, name, *arguments, **options)

    monkeypatch.setattr(Store, "_write", write_in_the_worst_order)
    with ThreadPoolExecutor(2) as pool:
        one, other = pool.map(lambda _: nc.sweep(draw, GRID, store=tmp_path), range(2))
    assert one.identical(other)
    assert one.equals(nc.sweep(draw, GRID, rng=one.attrs["seed"]))


def test_a_store_may_be_in_the_home_folder(home):
    nc.sweep(draw, GRID, store="~/store")
    assert (home / "store/point-0.json").is_file()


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
    assert computed("99") == [b"2", b"4", b"5"]
    result = xr.load_dataset(tmp_path / "store.nc")
    assert result.x.equals(nc.sweep(draw, GRID, rng=result.attrs["seed"]).x)


def test_a_global_that_only_shares_an_attributes_name_is_no_setting(tmp_path):
    source = "def f(k, rng): return {'x': rng.normal()}\n"
    first = nc.sweep(cell(source), GRID, store=tmp_path)
    assert nc.sweep(cell(source + "normal = 3"), GRID, store=tmp_path).identical(first)
