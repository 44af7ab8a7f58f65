"""A store notices a change in any argument, even one that the point it checks does not show."""

import collections
import dataclasses
import datetime
import json
import logging
import os
import subprocess
import sys
import threading
from fractions import Fraction
from functools import partial
from pathlib import Path
from types import MappingProxyType

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import interpolate, sparse, stats

import noisynet_core as nc
from noisynet_core._sweeps.contents import contents

pytestmark = pytest.mark.filterwarnings("error")
GRID = {"k": [2, 3]}


@dataclasses.dataclass(slots=True)
class Slotted:
    value: int


def blind(k, rng, thing):
    """No point depends on the thing, so only a comparison of arguments can notice a change."""
    if isinstance(thing, nx.Graph):
        thing.edges, thing.degree, thing.adj  # noqa: B018  (networkx keeps these in the graph)
    return {"x": rng.normal()}


DATA = {
    "weight": lambda v: nx.DiGraph([(0, 1, {"weight": v})]),
    "edge": lambda v: nx.MultiGraph([(0, 1)] * v),
    "graphs in a dict": lambda v: {"graphs": [nx.path_graph(v)]},
    "columns": lambda v: pd.DataFrame([[1, 2]], columns=["a", "b"][:: (-1) ** v]),
    "index": lambda v: pd.Series([1.0], index=[v]),
    "zoned dates": lambda v: pd.Series(pd.date_range("2024", periods=2, freq=f"{v}h", tz="UTC")),
    "mask": lambda v: np.ma.masked_equal([2, 3], v),
    "coordinate": lambda v: xr.DataArray([1.0], coords={"at": [v]}),
    "dataset": lambda v: xr.Dataset({"a": ("at", [v])}),
    "sparse": lambda v: sparse.csr_array([[0, v]]),
    "path": lambda v: Path(f"night{v}.csv"),
    "date": lambda v: datetime.date(2024, 1, v),
    "fraction": lambda v: Fraction(1, v),
}
OBJECTS = {
    "distribution": lambda v: stats.gamma(v),
    "method": lambda v: stats.gamma(v).pdf,
    "spline": lambda v: interpolate.CubicSpline([0, 1, 2], [0, v, 0]),
    "polynomial": lambda v: np.polynomial.Polynomial([1, v]),
    "deque": lambda v: collections.deque([v]),
    "slots": Slotted,
    "read-only dict": lambda v: MappingProxyType({"a": v}),
    "seed": np.random.SeedSequence,
}


def swept(thing, store):
    return nc.sweep(partial(blind, thing=thing), GRID, rng=1, store=store)


@pytest.mark.parametrize("make", DATA.values(), ids=DATA)
def test_changed_data_are_refused(make, tmp_path):
    assert swept(make(2), tmp_path).equals(swept(make(2), tmp_path))
    with pytest.raises(ValueError, match=r"argument thing > contents\] differs"):
        swept(make(3), tmp_path)


@pytest.mark.parametrize("make", OBJECTS.values(), ids=OBJECTS)
def test_any_other_changed_argument_is_announced(make, tmp_path):
    assert swept(make(2), tmp_path).equals(swept(make(2), tmp_path))
    with pytest.warns(UserWarning, match="argument thing"):
        swept(make(3), tmp_path)


def test_a_graph_that_is_edited_in_place_is_noticed_as_a_closure_too(tmp_path):
    graph = nx.path_graph(3)

    def study(k, rng):
        return {"x": graph.degree[k - 2] * 7}

    nc.sweep(study, GRID, store=tmp_path)
    graph.add_edge(1, 5)
    with pytest.warns(UserWarning, match=r"graph > state.*use a new store"):
        nc.sweep(study, GRID, store=tmp_path)
    assert nc.sweep(study, GRID, store=tmp_path / "new").x.values.tolist() == [7, 21]


def test_tools_do_not_disturb_a_store(tmp_path):
    for _ in range(2):
        swept([threading.Lock(), logging.getLogger("study"), iter([1]), sys.stderr], tmp_path)


def test_an_older_store_opens_and_says_what_it_cannot_compare(tmp_path):
    first = swept(nx.path_graph(2), tmp_path)
    record = json.loads((tmp_path / "function.json").read_bytes())
    del record["dependencies"]["data"], record["dependencies"]["objects"]
    (tmp_path / "function.json").write_text(json.dumps(record))
    with pytest.warns(UserWarning, match="too old.*delete its function.json"):
        assert swept(nx.path_graph(2), tmp_path).equals(first)
    (tmp_path / "function.json").unlink()
    assert swept(nx.path_graph(2), tmp_path).equals(first)


def test_contents_are_the_same_in_every_process():
    source = "[nx.Graph([('a', 'b', {'tags': set('abcdef')})]), stats.gamma(2)]"
    program = (
        "import networkx as nx; from scipy import stats\n"
        f"from noisynet_core._sweeps.contents import contents; print(contents({source}))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.strip() == contents(eval(source))


EDGES = st.dictionaries(st.tuples(st.integers(0, 2), st.integers(0, 2)), st.integers(1, 2))


@settings(max_examples=50)
@given(EDGES, EDGES)
def test_graphs_that_differ_have_different_contents(one, other):
    a, b, again = (
        nx.DiGraph([(*edge, {"weight": weight}) for edge, weight in edges.items()])
        for edges in (one, other, one)
    )
    assert contents(a) == contents(again) is not None
    assert one == other or contents(a) != contents(b)


def drift(x, tilt):
    return x - x**3 + tilt[0]


@pytest.mark.parametrize(
    "change",
    [
        {"parameters": {"tilt": np.array([0.1])}},
        {"eta": 0.4},
        {"lower": -3},
        {"drift": lambda x, tilt: x - x**3 - tilt[0]},
        {"nodes": {"a": -1, "b": lambda x: x[0] > 0.6}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_changed_system_is_refused(change, tmp_path):
    usual = {
        "drift": drift,
        "nodes": {"a": -1, "b": lambda x: x[0] > 0.5},
        "eta": 0.5,
        "parameters": {"tilt": np.zeros(1)},
    }
    for _ in range(2):
        swept(nc.System(**usual), tmp_path)
    with pytest.raises(ValueError, match="other settings"):
        swept(nc.System(**usual | change), tmp_path)


@pytest.mark.parametrize(
    "values",
    [
        np.array([1, 2], "m8[ns]"),
        np.array(["2024", "2025"], "M8[ns]"),
        xr.DataArray(np.array([1, 2], "m8[ns]")),
        pd.date_range("2024", periods=2, tz="UTC"),
        [np.timedelta64(1, "ns")],
        [1, np.ma.masked],
        pd.array([1, None], dtype="Int64"),
    ],
)
def test_dates_and_missing_values_in_a_grid_are_refused(values):
    with pytest.raises(ValueError, match=r"grid\['k'\]"):
        nc.sweep(partial(blind, thing=0), {"k": values})


@pytest.mark.parametrize("value", [np.timedelta64(1, "ns"), pd.Timedelta(1), pd.NA, pd.NaT])
def test_a_result_that_is_no_number_is_refused(value):
    with pytest.raises(TypeError, match="one real number"):
        nc.sweep(lambda k, rng: {"x": value}, GRID)


def test_the_advice_on_a_grid_works():
    with pytest.raises(ValueError, match=r"'repeat': range\(10\) to the grid and to the function"):
        nc.sweep(lambda k, rng: {"x": k}, {"k": [2, 2]})
    result = nc.sweep(lambda k, repeat, rng: {"x": k}, {"k": [2], "repeat": range(10)})
    assert result.x.values.tolist() == [[2] * 10]
    masked = np.ma.masked_equal([2, -999], -999)
    with pytest.raises(ValueError, match=r"\.compressed\(\)"):
        nc.sweep(lambda k, rng: {"x": k}, {"k": masked})
    assert nc.sweep(lambda k, rng: {"x": k}, {"k": masked.compressed()}).x.values.tolist() == [2]
