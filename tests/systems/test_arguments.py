"""Labelled arguments, and parameters that are edited afterwards."""

import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import noisynet_core as nc

NAMES = ["u", "v", "w"]
NODES = pd.DataFrame([[-1, 0, 0], [1, 0, 0]], columns=NAMES, index=["left", "right"])
KINDS = {
    "Series": pd.Series,
    "dict": dict,
    "DataArray": lambda values: xr.DataArray([*values.values()], {"variable": [*values]}),
}


def drift(x):
    return x[0] - x[0] ** 3, -x[1], -x[2]


@pytest.mark.parametrize("order", [*itertools.permutations(NAMES)])
@pytest.mark.parametrize("kind", KINDS)
def test_labels_pair_by_name(kind, order):
    def labelled(*values):
        return KINDS[kind]({name: values[NAMES.index(name)] for name in order})

    system = nc.System(
        drift, NODES, eta=labelled(3, 2, 1), lower=labelled(-np.inf, -5, 0), x0=labelled(1, 2, 3)
    )
    for each in system, system.replace(nodes=NODES[[*order]]), system.replace(nodes=NODES.values):
        assert each.eta.tolist() == [3, 2, 1] and each.x0.tolist() == [1, 2, 3]
        assert each.lower.tolist() == [-np.inf, -5, 0]
        assert each.points.tolist() == NODES.values.tolist()
    still = system.replace(eta=0)
    assert still.replace(eta=labelled(4, 5, 6)).eta.tolist() == [4, 5, 6]
    inputs = [0], pd.DataFrame({"u": [0], "v": [7], "w": [8]})[[*order]]
    path = still.trajectory(20, x0=labelled(1, 5, 6), inputs=inputs)
    assert path.x[[0, -1]].round(4).tolist() == [[1, 5, 6], [1, 7, 8]]


def test_x0_names_the_variables_of_regions_and_numbers_are_positions():
    regions = [lambda x: x[0] > 0.5]
    x0, eta = {"u": -1, "v": 0, "w": 0}, pd.Series({"w": 1, "u": 3, "v": 2})
    assert nc.System(drift, regions, eta=eta, x0=x0).eta.tolist() == [3, 2, 1]
    shuffled = pd.Series({2: 1, 0: 3, 1: 2})
    assert nc.System(drift, NODES.values, eta=shuffled).eta.tolist() == [3, 2, 1]


def test_labels_that_are_all_foreign_are_positions_with_a_warning():
    with pytest.warns(UserWarning, match="paired with those by position"):
        system = nc.System(drift, NODES, eta=pd.Series({"c": 3, "b": 2, "a": 1}))
    assert system.eta.tolist() == [3, 2, 1]


@pytest.mark.parametrize(
    ("eta", "message"),
    [
        (pd.Series({"u": 3, "v": 2, "z": 1}), "do not match"),
        (np.ma.masked_equal([3, 2, -999], -999), "masked"),
        (pd.to_timedelta([3, 2, 1], "s"), "dates or durations"),
    ],
)
def test_what_cannot_be_paired_is_refused(eta, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nc.System(drift, NODES, eta=eta)


CALLS = {
    "eigenvalues": lambda system: system.eigenvalues,
    "threshold": lambda system: system.threshold(0, 1),
    "trajectory": lambda system: system.trajectory(3, rng=1).x,
    "itinerary": lambda system: system.itinerary(50, rng=1).duration,
    "first_passage": lambda system: system.first_passage(50, to=1, rng=1).times,
    "predict": lambda system: system.predict(samples=2, rng=1).mean_residence,
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize("name", ["a", "b"])
def test_an_edit_of_the_parameters_has_no_effect_and_is_warned_of(name, call):
    given = {"a": 1.0, "b": np.ones(1)}
    system = nc.System(lambda x, a, b: a * x - b * x**3, [-1, 1], eta=0.7, parameters=given)
    before = call(system)
    given[name] *= 2  # the user's own dict is theirs to change
    assert np.array_equal(call(system), before)
    system.parameters[name] *= 2
    with pytest.warns(RuntimeWarning, match=rf"parameters\['{name}'\] has been changed"):
        assert np.array_equal(call(system), before)
