import functools
import json
import multiprocessing
import os
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import noisynet_core as nc
from noisynet_core._base.running import thread_count
from noisynet_core._sweeps.executors import executor_for

GRID = {"a": [1, 2, 3], "b": [0.5, 0.25]}


def draw(a, b, rng, scale=1.0):
    return {"product": scale * a * b, "noise": rng.normal(), "whole": a, "big": a > 1}


def blas_threads():
    return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")


def test_values_sit_at_their_labels_and_draw_from_spawned_streams():
    result = nc.sweep(draw, GRID, rng=7)
    assert result["product"].dims == ("a", "b")
    np.testing.assert_array_equal(result["product"], np.outer(GRID["a"], GRID["b"]))
    assert (result.whole.dtype.kind, result.big.dtype.kind) == ("i", "b")
    expected = [child.normal() for child in np.random.default_rng(7).spawn(6)]
    assert result.noise.values.ravel().tolist() == expected


@given(st.integers(0, 2**200), st.integers(1, 4))
def test_threads_give_the_serial_numbers(seed, workers):
    with ThreadPoolExecutor(workers) as pool:
        assert nc.sweep(draw, GRID, rng=seed, executor=pool).identical(
            nc.sweep(draw, GRID, rng=seed)
        )


def test_processes_give_the_serial_numbers(tmp_path, monkeypatch):
    (tmp_path / "swept.py").write_text("def draw(a, b, rng): return {'x': a * rng.random()}")
    monkeypatch.syspath_prepend(tmp_path)
    from swept import draw

    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        assert nc.sweep(draw, GRID, rng=1, executor=pool).identical(nc.sweep(draw, GRID, rng=1))
        with pytest.raises(Exception, match="pickle"):
            nc.sweep(lambda a, b, rng: {"x": a}, GRID, executor=pool)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])  # xarray may choose either by itself
@pytest.mark.parametrize(
    "rng", [None, 0, 2**31, 2**63, 2**200, np.random.default_rng(1), np.random.SeedSequence([1, 2])]
)
def test_a_saved_result_carries_what_repeats_it(rng, engine, tmp_path):
    def named(kind, flag, rng, **_):
        return draw(2, len(kind), rng)

    grid = {"kind": ["full", "η"], "flag": [True, False]}
    result = nc.sweep(functools.partial(named, n=np.int64(5), other=object()), grid, rng=rng)
    result.to_netcdf(tmp_path / "result.nc", engine=engine)
    loaded = xr.load_dataset(tmp_path / "result.nc", engine=engine)
    assert loaded.identical(result)
    assert json.loads(loaded.attrs["settings"])["n"] == 5
    assert nc.sweep(named, grid, rng=int(loaded.attrs["seed"])).equals(result)
    assert nc.sweep(named, grid, rng=loaded.attrs["seed"]).equals(result)


def test_whole_numbers_beyond_32_bits_are_saved_in_netcdf_3(tmp_path):
    result = nc.sweep(lambda n, rng: {"steps": -3 * n - 1, "small": 1}, {"n": [1, 10**12]})
    result.to_netcdf(tmp_path / "result.nc", engine="scipy")
    loaded = xr.load_dataset(tmp_path / "result.nc")
    assert loaded.steps.sel(n=10**12) == -3_000_000_000_001
    assert loaded.small.dtype.kind == "i"


def test_unseeded_sweeps_differ():
    assert not nc.sweep(draw, GRID).equals(nc.sweep(draw, GRID))


def test_a_worker_has_one_thread_and_the_caller_gets_its_own_back():
    def threads(a, b, rng):
        return {"engine": thread_count(None), "blas": blas_threads()}

    with threadpool_limits(2), executor_for("") as pool:
        assert nc.sweep(threads, GRID, executor=pool).to_dataarray().max() == 1
        assert (nc.sweep(threads, GRID).engine == thread_count(None)).all()
        assert blas_threads() == 2


def test_scipys_blas_is_limited_in_the_first_point_too():
    code = """
import noisynet_core as nc, threadpoolctl
def threads(k, rng):
    import scipy.linalg
    return {"most": max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())}
assert nc.sweep(threads, {"k": [0]}).most == 1
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)


@pytest.mark.parametrize("kind", [tuple, np.array, pd.Series, pd.Index, xr.DataArray])
@pytest.mark.parametrize("values", [[3, 1], [0.5, 0.1], ["b", "a"]])
def test_an_axis_may_be_any_flat_list(kind, values):
    result = nc.sweep(lambda a, rng: {"place": values.index(a)}, {"a": kind(values)})
    assert (result.a.values.tolist(), result.place.values.tolist()) == (values, [0, 1])


def test_a_failure_names_its_point_and_cancels_the_rest():
    calls, release = [], threading.Event()

    def failing(k, rng):
        calls.append(k)
        if k == 0:
            raise ZeroDivisionError
        release.wait(0.2)
        return {"x": k}

    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError, match="point k=0"):
        nc.sweep(failing, {"k": range(100)}, executor=pool)
    assert len(calls) < 100


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({}, "names to values"),
        ({"a": 1}, "list of numbers"),
        ({"a": "abc"}, "list of numbers"),
        ({"a": []}, "list of numbers"),
        ({"a": [1, "b"]}, "list of numbers"),
        ({"a": [[1, 2], [3]]}, "list of numbers"),
        ({"a": [1, np.nan]}, "NaN"),
        ({"a": [1, 2, 1]}, "1 more than once"),
        ({"rng": [1]}, "'rng'"),
        ({"a": range(1001), "b": range(1000)}, "1,001,000 points"),
        ({"a": range(10**30)}, "limit is 1,000,000"),
        ({"a": np.broadcast_to(0.0, 10**11)}, "limit is 1,000,000"),
        ({"a": np.broadcast_to(0.0, (2, 10**11))}, "list of numbers"),
        ({"a": [range(10**11)]}, "list of numbers"),
    ],
)
def test_bad_grids(grid, message):
    with pytest.raises(ValueError, match=message):
        nc.sweep(draw, grid)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, rng: 1.0, "name: number"),
        (lambda a, rng: {"x": [1, 2]}, "one real number"),
        (lambda a, rng: {"x": None}, "one real number"),
        (lambda a, rng: {"a": 1}, "name of the grid"),
        (lambda a, rng: {f"x{a}": 1}, "same names"),
    ],
)
def test_bad_results(function, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nc.sweep(function, {"a": [1, 2]})


def test_bad_executors(monkeypatch):
    with pytest.raises(TypeError, match="got 4"):
        nc.sweep(draw, GRID, executor=4)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ModuleNotFoundError, match=r"noisynet-core\[cluster\]"), executor_for("x"):
        pass


def test_a_masked_result_is_missing_and_a_masked_axis_is_refused():
    def mean_of_the_positive(x, rng):
        return {"mean": np.ma.masked_less([x, 2 * x], 0).mean(), "own": np.ma.array(7, mask=x < 0)}

    found = nc.sweep(mean_of_the_positive, {"x": [2.0, -1.0]}, rng=1)
    np.testing.assert_array_equal(found["mean"], [3, np.nan])
    np.testing.assert_array_equal(found["own"], [7, np.nan])
    with pytest.raises(ValueError, match="masked"):
        nc.sweep(mean_of_the_positive, {"x": np.ma.masked_less([2.0, -1.0], 0)})
