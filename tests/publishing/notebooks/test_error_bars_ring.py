"""The error bars of Chapters 4, 5 and 8, by their own code, against the scatter of repeats."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import noisynet_core as nc
from noisynet_core import notebook as nb
from noisynet_core import paper
from tests.publishing.notebooks.chapter_code import cell_with, definitions


def function(chapter, name, **values):
    return definitions(chapter, **values)[name]


def result(chapter, name, words=None, **values):
    """Run the cell that records a headline number, and give that number and its error."""
    found = {}
    page = SimpleNamespace(say=len, result=lambda key, *pair: found.update({key: pair}))
    names = {"np": np, "nc": nc, "nb": nb, "page": page, **values}
    exec(cell_with(chapter, words or f'page.result("{name}"'), names)
    return found[name]


def assert_covers(estimates, least=None):
    """The scatter over the stated error is 1, to within 3.5 of that ratio's own errors."""
    values, errors = np.transpose(estimates)
    ratio, room = values.std(ddof=1) / np.sqrt(np.mean(errors**2)), 3.5 / np.sqrt(2 * len(values))
    print(f"scatter over error: {ratio:.2f}")
    assert (least or 1 - room) < ratio < 1 + room


@pytest.mark.parametrize("settings", [(0, 0.02, 0.01), (-0.01, 0.03, 0.01), (-1.75, 1e-4, 1e-5)])
def test_a_point_of_the_ring(settings):
    runs = [paper.ring_point(*settings, epochs=1000, rng=seed) for seed in range(60)]
    for key in ("T", "pi_cw"):
        assert_covers([(run[key], run[f"{key}_se"]) for run in runs], least=0.3)


def test_a_point_with_an_exit_that_most_runs_never_take():
    """The error of π is then one visit's share, which is a bound and exceeds the scatter."""
    runs = [paper.ring_point(-0.01, 0.03, 0.002, epochs=1000, rng=seed) for seed in range(60)]
    assert_covers([(run["T"], run["T_se"]) for run in runs])
    pi, errors = np.transpose([(run["pi_cw"], run["pi_cw_se"]) for run in runs])
    assert np.median(pi) == 1 > pi.mean() and (abs(pi - pi.mean()) < 2 * errors).all()


def test_a_change_of_probability():
    rng = np.random.default_rng(1)
    values = {"point": paper.ring_point, "epochs": 50, "nu": 0.03, "rng": rng}
    change = function("04", "change_on_halving", **values)
    assert_covers([change(0) for _ in range(40)])


def test_the_mean_excess_of_a_mirrored_map():
    etas = [0.02, 0.025, 0.03]
    swept = function("04", "swept", grid={"nu": [0], "eta_cw": etas, "eta_acw": etas}, seed=0)

    def ring(seed):
        swept.__globals__["seed"] = seed
        return swept(lambda *at, rng: paper.ring_point(*at, epochs=50, rng=rng))

    name, race = "ring_longer_than_race_percent", ring(0)
    assert_covers([result("04", name, ring=ring(seed), race=race) for seed in range(1, 41)])


@pytest.mark.parametrize(("share", "least"), [(0.7, None), (1, 0.5)])
def test_the_root_mean_square_error_of_a_model(share, least):
    """For a model with no error of its own, the stated error is √2 times the scatter."""
    rng, se = np.random.default_rng(1), xr.DataArray(np.linspace(0.005, 0.02, 50))
    values = {"names": "abc", "rms": function("08", "rms"), "words": "_rms_error_in_"}

    def run():
        T = 1 + se * rng.normal(size=se.size)
        errors = {"T": [100 * (share / T - 1)] * 3, "pi": [T - 1] * 3}
        ring = {"T": T, "T_se": se, "pi_cw_se": se}
        return result("08", "a_rms_error_in_time_percent", ring=ring, errors=errors, **values)

    assert_covers([run() for _ in range(60)], least)


def test_a_ratio_of_two_races():
    values = {"nu": 0.01, "epochs": 200, "rng": np.random.default_rng(1)}
    assert_covers([result("08", "slowing_of_three_exits", **values) for _ in range(40)])


@pytest.mark.parametrize(("nu", "eta"), [(0, 0.03), (-0.02, 0.003), (0.02, 0.01)])
def test_the_time_in_transit(nu, eta, monkeypatch):
    prediction = nc.ring(3, nu=nu, eta_cw=eta, eta_acw=eta).predict()
    monkeypatch.setattr(nc.Network, "predict", lambda _: prediction)  # solved once, for speed
    in_transit = function("08", "in_transit", epochs=200)
    # Batch means overstate the error where the visits are nearly all of one length.
    assert_covers([in_transit(nu, eta, seed)[:2] for seed in range(50)], least=0.4)


@pytest.mark.parametrize("nu", [-1.7, -1.8])
def test_the_probability_of_going_back(nu):
    returns = function("08", "returns", epochs=3000)
    runs = [returns(nu, seed) for seed in range(30)]
    assert_covers([(run["back"], run["se"]) for run in runs])


def test_the_memory_of_a_walk_that_always_turns_back_is_a_twelfth():
    returns = function("08", "returns", epochs=3000)
    runs = [returns(-2, seed) for seed in range(20)]
    misses = [(run["epsilon"] - 1 / 12) / run["epsilon_se"] for run in runs]
    assert 0 < np.mean(misses) < 1 and np.abs(misses).max() < 3


@pytest.mark.parametrize(("chapter", "size"), [("04", "epochs"), ("05", "n")])
def test_the_noise_and_nu_follow_each_other_or_are_refused(chapter, size):
    follow = function(chapter, "follow")
    unset = {"nu": None, "eta_min": None, "eta_max": None, "dt": None, size: 12_000}
    assert follow(**unset) == {"nu": 0.01, "eta_min": 0.002, "eta_max": 0.03}
    assert follow(**unset | {"nu": 0.02}) == {"nu": 0.02, "eta_min": 0.004, "eta_max": 0.06}
    assert follow(**unset | {"eta_min": 0.0005})["nu"] == 0.0025
    assert follow(**unset | {"nu": 0.01, "eta_min": 0.0016})["eta_min"] == 0.0016
    with pytest.raises(ValueError, match=r"Use eta_min = 0\.004, or leave it out"):
        follow(**unset | {"nu": 0.02, "eta_min": 0.002})
