"""`visits` and `inputs` take users' arrays with care: labels, gaps, masks and dates."""

import collections
import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import noisynet_core as nc
from noisynet_core._itineraries.inputs import check_inputs

T = np.arange(3000) / 10
TURN = np.arange(3000) // 100  # each visit lasts 10
SQUARE = np.where(TURN % 2, -1.0, 1.0)
POLES = {"up": 1, "down": -1}
HALVES = {"up": lambda x: x[0] > 0.5, "down": lambda x: x[0] < -0.5}
U = (np.arange(3000) % 400 < 300) * 1.0  # at A for 30, and then at B for 10
POINTS = {"A": {"u": 1, "v": 0}, "B": {"v": 1, "u": 0}}
Row = collections.namedtuple("Row", "v u")

TABLES = {
    "frame": pd.DataFrame,
    "nullable": lambda columns: pd.DataFrame(columns, dtype="Float64"),
    "dict": dict,
    "structured": lambda columns: pd.DataFrame(columns).to_records(index=False),
    "rows": lambda columns: pd.DataFrame(columns).to_dict("records"),
    "dataset": lambda columns: xr.Dataset({k: ("time", v) for k, v in columns.items()}),
    "array": lambda columns: xr.DataArray(pd.DataFrame(columns)),
    "transposed array": lambda columns: xr.DataArray(pd.DataFrame(columns)).T,
}


def whole(found):
    """The durations of the visits whose start and end were both seen."""
    return found.duration[~found.cut & ~np.r_[True, found.cut[:-1]]]


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_labelled_columns_pair_by_name(table):
    found = nc.visits(T, table({"v": 1 - U, "u": U}), POINTS, tolerance=0.3)
    assert_allclose(found.duration[1:5], [10, 30, 10, 30])
    assert found.states[found.state[2]] == "A"
    inputs = check_inputs(([0, 1], table({"v": [1.0, 2], "u": [3.0, 4]})), ("u", "v"), "variable")
    assert inputs.values.tolist() == [[3, 1], [4, 2]]


@pytest.mark.parametrize("table", [table for name, table in TABLES.items() if "trans" not in name])
def test_other_labels_are_refused(table):
    with pytest.raises(ValueError, match=r"\['w', 'u'\], which do not match \['u', 'v'\]"):
        nc.visits(T, table({"w": 1 - U, "u": U}), POINTS, tolerance=0.3)
    with pytest.raises(ValueError, match="do not match"):
        check_inputs(([0], table({"w": [1.0], "u": [3.0]})), ("u", "v"), "variable")


@pytest.mark.parametrize(
    "nodes",
    [
        pd.DataFrame(POINTS).T,
        xr.DataArray(pd.DataFrame(POINTS).T),
        {"A": pd.Series({"u": 1, "v": 0}), "B": Row(v=1, u=0)},
        {"A": {"u": 1, "v": 0}, "B": [0, 1]},
    ],
)
def test_nodes_may_be_labelled_in_any_way(nodes):
    found = nc.visits(T, pd.DataFrame({"v": 1 - U, "u": U}), nodes, tolerance=0.3)
    assert found.states == ("A", "B")
    assert_allclose(found.duration[1:3], [10, 30])
    assert found.state[2] == 0
    assert found == nc.visits(T, pd.DataFrame(np.c_[U, 1 - U]), nodes, tolerance=0.3)


def test_repeated_labels_and_rows_in_another_order_are_refused():
    with pytest.raises(ValueError, match="two nodes have the label 'A'"):
        nc.visits(T, SQUARE, pd.Series([1, -1], index=["A", "A"]), tolerance=0.3)
    t, x = pd.Series(T), pd.Series(SQUARE)[::-1]
    with pytest.raises(ValueError, match="one index with reindex"):
        nc.visits(t, x, HALVES)
    assert nc.visits(t, x.reindex(t.index), HALVES) == nc.visits(T, SQUARE, HALVES)
    assert nc.visits(t, pd.Series(SQUARE, index=T), HALVES) == nc.visits(T, SQUARE, HALVES)


STAMPS = pd.date_range("2024-03-31 01:58", periods=3000, freq="100ms", tz="Europe/Berlin")


@pytest.mark.parametrize(
    "dates",
    [
        STAMPS,
        pd.Series(STAMPS, index=np.arange(3000) + 7),
        STAMPS.to_pydatetime(),
        list(STAMPS),
        np.array(list(STAMPS.tz_convert(None).to_numpy()), dtype=object),
        xr.DataArray(STAMPS.tz_convert(None)),
        STAMPS.tz_convert(None).to_period("100ms"),
    ],
    ids=lambda dates: type(dates).__name__,
)
def test_dates_are_refused_and_the_advice_gives_seconds(dates):
    with pytest.raises(TypeError, match="holds dates"):
        check_inputs((dates, SQUARE), range(1), "variable")
    with pytest.raises(TypeError, match=r"pd.to_datetime\(np.asarray\(dates\), utc=True\)"):
        nc.visits(dates, SQUARE, HALVES)
    dates = dates.to_timestamp() if isinstance(dates, pd.PeriodIndex) else dates
    d = pd.to_datetime(np.asarray(dates), utc=True)
    assert_allclose(whole(nc.visits((d - d[0]).total_seconds(), SQUARE, HALVES)), 10)


@pytest.mark.parametrize(
    "durations", [pd.to_timedelta(T, "s"), [datetime.timedelta(seconds=s) for s in T]]
)
def test_durations_are_refused_and_the_advice_gives_seconds(durations):
    with pytest.raises(TypeError, match=r"pd.to_timedelta\(np.asarray\(durations\)\)"):
        nc.visits(durations, SQUARE, HALVES)
    seconds = pd.to_timedelta(np.asarray(durations)).total_seconds()
    assert_allclose(whole(nc.visits(seconds, SQUARE, HALVES)), 10)


@pytest.mark.parametrize(
    "values",
    [
        [np.ma.masked_equal([1], -999), np.ma.masked_equal([-999], -999)],
        [[1], [np.ma.masked]],
        {"u": np.ma.masked_equal([1, -999], -999)},
        np.ma.masked_array(np.zeros(2, [("u", float)]), [(False,), (True,)]),
        pd.Series([1, pd.NA], dtype="Int64"),
        [1, pd.NA],
        [1, None],
    ],
)
def test_a_missing_value_is_refused(values):
    with pytest.raises(ValueError, match=r"masked|finite"):
        check_inputs(([0, 1], values), ("u",), "variable")
    with pytest.raises(ValueError, match="leave those samples out"):
        nc.visits([0, 1], values, HALVES)


@pytest.mark.parametrize("nodes", [POLES, HALVES])
@pytest.mark.parametrize("holes", [[(105, 205)], [(42, 47)], [(33, 61), (61.2, 94), (250, 271)]])
def test_nothing_is_counted_across_a_hole(nodes, holes):
    seen = ~np.any([(start < T) & (end > T) for start, end in holes], axis=0)
    with pytest.warns(RuntimeWarning, match=rf"\({len(holes)} in all\).*nothing is counted") as w:
        found = nc.visits(T[seen], SQUARE[seen], nodes, tolerance=0.3)
    assert w[0].filename == __file__ and "hole" in repr(found)
    assert_allclose(whole(found), 10)
    assert found.duration.sum() == pytest.approx(T[-1] - sum(end - start for start, end in holes))
    assert found.cut.sum() == len(holes) + 1


def test_a_hole_in_uneven_times_warns_and_its_stretches_can_be_joined():
    t = np.cumsum(np.random.default_rng(1).uniform(0.01, 0.1, 3000))
    stretches = t[t < 50], t[t > 70]
    t = np.concatenate(stretches)
    with pytest.warns(RuntimeWarning, match="join the results with read_recording"):
        nc.visits(t, np.sin(t), HALVES)
    joined = nc.read_recording([nc.visits(t, np.sin(t), HALVES) for t in stretches])
    assert_allclose(whole(joined), np.pi, atol=1e-2)


def test_dropped_frames_and_a_change_of_rate_are_no_holes():
    kept = np.random.default_rng(1).random(3000) > 0.1
    assert_allclose(whole(nc.visits(T[kept], SQUARE[kept], HALVES)), 10, atol=0.3)
    kept = (T < 250) | (np.arange(3000) % 25 == 0)
    assert nc.visits(T[kept], SQUARE[kept], HALVES).cut.sum() == 1


@pytest.mark.parametrize("method", ["RK45", "DOP853", "LSODA", "BDF"])
def test_adaptive_solvers_raise_no_alarm(method):
    def oscillator(t, x):
        return [x[1], 5 * (1 - x[0] ** 2) * x[1] - x[0]]

    path = solve_ivp(oscillator, (0, 60), [2, 0], method=method, rtol=1e-5)
    assert_allclose(whole(nc.visits(path.t, path.y.T, HALVES)), 11.612 / 2, rtol=0.01)
    path = solve_ivp(lambda t, x: x - x**3, (0, 1000), [0.01], method=method, rtol=1e-5)
    assert len(nc.visits(path.t, path.y.T, [0, 1], tolerance=0.1)) == 2


def test_adaptive_steps_of_a_network_raise_no_alarm():
    path = nc.ring(3, nu=0.02, eta_cw=0.04).trajectory(1000, dt=None, rng=1)
    found = nc.visits(path.t, path.x, np.eye(6)[:3], tolerance=0.5)
    assert_allclose(found.duration, path.recording().duration)


@pytest.mark.parametrize("nodes", [POLES, HALVES])
def test_a_long_absence_warns_until_its_node_is_added(nodes):
    x = np.where((TURN == 11) | (TURN == 12), 0, SQUARE)
    with pytest.warns(RuntimeWarning, match=r"from t = 110 to 129\.9.*add it to nodes"):
        nc.visits(T, x, nodes, tolerance=0.3)
    found = nc.visits(T, x, nodes | {"middle": 0}, tolerance=0.3)
    assert_allclose(np.sort(whole(found)), [10] * 26 + [20], atol=0.1)


def test_a_node_that_was_left_out_or_a_mirror_image_warns():
    x = np.eye(3)[TURN % 3]
    with pytest.warns(RuntimeWarning, match=r"rests near \(0, 0, 1\).* 33% of the time"):
        nc.visits(T, x, np.eye(3)[:2], tolerance=0.3)
    x[1000:] *= -1
    with pytest.warns(RuntimeWarning, match="view such as np.abs"):
        nc.visits(T, x, np.eye(3), tolerance=0.3)
    assert_allclose(whole(nc.visits(T, x, np.eye(3), tolerance=0.3, view=np.abs)), 10)


POWERS = st.integers(-9, 9).map(lambda n: 10.0**n)


@settings(max_examples=15)
@given(
    time_unit=POWERS,
    unit=POWERS,
    origin=st.tuples(*[st.sampled_from([0, -3, 1e7])] * 4),
    variables=st.permutations(range(3)),
    order=st.permutations("abc"),
    with_region=st.booleans(),
)
def test_units_origin_and_order_do_not_matter(
    time_unit, unit, origin, variables, order, with_region
):
    t = np.delete(T, slice(1000, 1200))
    x = np.c_[np.cos(t / 3), np.sin(t / 3), np.zeros(len(t))]

    def visits(t, place, tolerance, order, east):
        nodes = {"a": east, "b": place([0, 1, 0]), "c": place([0, -1, 0])}
        with pytest.warns(RuntimeWarning, match="hole") as caught:
            found = nc.visits(t, place(x), {k: nodes[k] for k in order}, tolerance=tolerance)
        assert len(caught) == 1
        return found.to_frame()

    def moved(x):
        return ((np.asarray(x) + origin[1:]) * unit)[..., variables]

    def is_east(x):
        return x[variables.index(0)] > (0.9 + origin[1]) * unit

    plain = visits(t, np.asarray, 0.3, "abc", (lambda x: x[0] > 0.9) if with_region else [1, 0, 0])
    east = is_east if with_region else moved([1, 0, 0])
    other = visits((t + origin[0]) * time_unit, moved, 0.3 * unit, order, east)
    assert_array_equal(other[["state", "cut"]], plain[["state", "cut"]])
    assert_allclose(other["duration"] / time_unit, plain["duration"], atol=1e-5)


WAVE = {"t": T, "x": np.c_[np.sin(T), np.cos(T)], "nodes": [[1, 0], [-1, 0]], "tolerance": 0.5}
SPOILED = np.where((T > 50) & (T < 60), np.nan, 1)[:, None] * WAVE["x"]
KEPT = ~np.isnan(SPOILED[:, 0])


@pytest.mark.filterwarnings("ignore:t has a hole")
@pytest.mark.parametrize(
    ("fault", "remedy", "mend"),
    [
        ({"x": WAVE["x"].T}, "pass x.T", {}),
        ({"t": T[::-1], "x": WAVE["x"][::-1]}, "sort the samples", {}),
        ({"x": SPOILED}, "leave those samples out", {"t": T[KEPT], "x": SPOILED[KEPT]}),
        ({"tolerance": 1.5}, "use a tolerance below 1", {"tolerance": 0.99}),
        ({"tolerance": 1e-9}, "use a larger tolerance", {}),
        ({"tolerance": 0.06}, "sample more often, or use a larger tolerance", {}),
        ({"tolerance": None}, "give tolerance", {}),
        ({"nodes": [[1, 0], [1, 0], [-1, 0]]}, "keep one of the two", {}),
        (
            {"nodes": [[1, 0], lambda x: x[0] < 0.95]},
            "narrow the region, or give a smaller tolerance",
            {"nodes": [[1, 0], lambda x: x[0] < -0.875]},
        ),
        ({"nodes": [lambda x: x > 0.5]}, "pick one variable", {"nodes": HALVES}),
        ({"nodes": [lambda x: x[0] - 0.5]}, "write a comparison", {"nodes": HALVES}),
        (
            {"x": {"u": np.sin(T), "v": np.cos(T), "t": T}, "nodes": pd.DataFrame(POINTS).T},
            "give exactly those labels, in any order",
            {"x": {"v": np.cos(T), "u": np.sin(T)}, "nodes": [Row(0, 1), Row(0, -1)]},
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_remedy_gives_the_half_period(fault, remedy, mend):
    with pytest.raises((TypeError, ValueError, RuntimeWarning), match=remedy):
        nc.visits(**WAVE | fault)
    assert_allclose(whole(nc.visits(**WAVE | mend)), np.pi, atol=0.01)
