"""Numbers that come with labels, and networks too large for a matrix."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import noisynet_core as nc

EDGES = [("a", "b"), ("b", "c"), ("c", "a")]
BACKWARDS = pd.Series({("c", "a"): 0.03, ("b", "c"): 0.02, ("a", "b"): 0.01})


@pytest.mark.parametrize(
    "values",
    [
        BACKWARDS,
        BACKWARDS.set_axis(BACKWARDS.index.to_flat_index()),
        xr.DataArray(BACKWARDS),
        pd.Series([0.01, 0.02, 0.03], index=[2, 5, 7]),  # rows kept from a longer table
    ],
)
def test_edge_values_follow_their_labels(values):
    network = nc.Network(EDGES, nu=values, eta=values)
    assert list(network.eta) == list(network.nu) == [0.01, 0.02, 0.03]


@pytest.mark.parametrize(
    "index",
    [list("cab"), [("a", "b"), ("b", "c"), ("a", "c")], [("a", "b"), ("a", "b"), ("b", "c")]],
)
def test_labels_that_are_not_the_edges_are_refused(index):
    with pytest.raises(ValueError, match="eta"):
        nc.Network(EDGES, nu=0, eta=pd.Series([0.01, 0.02, 0.03], index=index))


def test_row_numbers_out_of_order_are_pointed_out():
    with pytest.warns(UserWarning, match="out of order"):
        nc.Network(EDGES, nu=0, eta=pd.Series([0.01, 0.02, 0.03], index=[2, 0, 1]))


@pytest.mark.parametrize(
    "call",
    [
        nc.Race,
        nc.mean_escape_time,
        nc.potential,
        nc.asymptotics.uniform_time,
        nc.bounds.tight_bounds,
    ],
)
def test_two_labelled_arguments_are_never_paired_against_their_labels(call):
    first = pd.Series({"left": 0.01, "right": 0.02})
    call(first, first)
    for pair in (
        (first, first[::-1]),
        (xr.DataArray([1, 2], dims="x"), xr.DataArray([1, 2], dims="y")),
    ):
        with pytest.raises(ValueError, match="different labels"):
            call(*pair)


def test_a_network_too_large_for_a_matrix_still_prints():
    network = nc.ring(5001, nu=-0.1, eta_cw=1e-3)
    run = network.itinerary(4, start=1, rng=0)
    assert "2: 1" in repr(run)
    with pytest.raises(ValueError, match="5,000 nodes"):
        np.asarray(run.transition_matrix)
    with pytest.raises(ValueError, match="5,000 nodes"):
        nc.ring(20_000, nu=0, eta_cw=1e-3).predict()
