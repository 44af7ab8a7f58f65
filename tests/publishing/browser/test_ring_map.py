"""The value and the error that the ring's live map gives between the points of its grid."""

import json
from functools import cache, partial

import numpy as np
import pytest
from playwright.sync_api import expect

import noisynet_core as nc
from noisynet_core._publishing.live.rings import ring_scene

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("faults")]

CORNER = [0.002, 0.00317, 0.00433, 0.0055]  # where Chapter 4's grid begins
GRIDS = {
    "steep corner": (CORNER, CORNER),
    "three points": ([0.002, 0.016, 0.03],) * 2,
    "four points": ([0.002, 0.0055, 0.016, 0.03],) * 2,
    "unequal": ([0.002, 0.00317, 0.016, 0.03], [0.002, 0.0055, 0.03]),
}
BETWEEN = [0.002, 0.00256, 0.0037, 0.005, 0.01, 0.022]


@cache
def solved(nu, low, high):
    return nc.Race(nu, [high, low]).solve()


def race(nu, eta_cw, eta_acw):
    solution = solved(nu, *sorted([eta_cw, eta_acw]))
    return solution.mean_time, solution.probabilities[int(eta_cw < eta_acw)]


def sampled_race(nu, eta_cw, eta_acw, rng, visits):
    """As if from so many visits, and with an error of 0 where an exit was never taken."""
    T, pi = race(nu, eta_cw, eta_acw)
    T_se, share = 0.7 * T / visits**0.5, rng.binomial(visits, min(pi, 1)) / visits
    share_se = (share * (1 - share) / visits) ** 0.5
    return {"T": rng.normal(T, T_se), "T_se": T_se, "pi_cw": share, "pi_cw_se": share_se}


def swept(point, nu, eta_cw, eta_acw):
    return nc.sweep(point, {"nu": [nu], "eta_cw": eta_cw, "eta_acw": eta_acw}, rng=1)


def read(script, sweep, points):
    """The values, their errors and whether they are shown, each with columns for T and π."""
    body = """const scene = JSON.parse(text);
        return points.map(eta => Object.values(readMap(scene, scene.maps[0], eta)));"""
    text = json.dumps(ring_scene(sweep).data)
    found = script(body, text=text, points=[list(eta) for eta in points])
    values, errors, shown = np.moveaxis(np.array(found, float), 2, 0)
    return values, np.maximum(errors, [0, 1e-4]), shown > 0


@pytest.mark.parametrize("visits", [100, 12_000, 10**7])
@pytest.mark.parametrize("grid", GRIDS)
def test_its_errors_cover_the_exact_race(script, grid, visits):
    scores, (x, y) = [], GRIDS[grid]
    points = [(a, b) for a in BETWEEN for b in BETWEEN if a <= x[-1] and b <= y[-1]]
    for nu in (-0.01, 0.01):
        sweep = swept(partial(sampled_race, visits=visits), nu, x, y)
        values, errors, shown = read(script, sweep, points)
        misses = abs(values - [race(nu, *eta) for eta in points]) / errors
        scores += misses[shown].tolist()
    assert len(scores) > len(points)  # over a quarter are shown
    assert np.mean(np.less(scores, 2)) >= 0.9 and max(scores) < 5
    assert np.sqrt(np.mean(np.square(scores))) > 0.15  # and the errors are not merely huge


@pytest.mark.parametrize(
    ("nu", "axis", "points"),
    [
        (0.01, CORNER, [(0.00256, 0.002), (0.00261, 0.00261), (0.0028, 0.0037), (0.005, 0.0023)]),
        (0, [0.005, 0.03, 0.06, 0.1], [(0.08, 0.04), (0.045, 0.045), (0.08, 0.005)]),
        (-0.2, [1e-4, 5e-4, 2e-3, 0.01], [(2e-4, 1e-3), (5e-3, 3e-4), (1e-3, 1e-3)]),
    ],
)
def test_its_errors_cover_the_simulated_ring(script, nu, axis, points):
    point = partial(nc.paper.ring_point, epochs=3000)
    values, errors, shown = read(script, swept(point, nu, axis, axis), points)
    direct = [point(nu, *eta, epochs=10_000, rng=2) for eta in points]
    true, se = (
        [[run[f"{key}{end}"] for key in ("T", "pi_cw")] for run in direct] for end in ("", "_se")
    )
    assert shown.mean() > 0.5
    assert (abs(values - true) < 3 * np.hypot(errors, se))[shown].all()


def test_a_grid_point_keeps_its_own_value_and_error(script):
    sweep = swept(partial(sampled_race, visits=12_000), 0.01, CORNER, CORNER)
    (values,), (errors,), (shown,) = read(script, sweep, [(CORNER[3], CORNER[2])])
    at = {name: float(grid[0, 3, 2]) for name, grid in sweep.items()}
    assert shown.all() and values == pytest.approx([at["T"], at["pi_cw"]], rel=1e-3)
    assert errors == pytest.approx([at["T_se"], at["pi_cw_se"]], rel=0.05)


def test_a_probability_of_one_has_an_error(tab, show):
    show(
        swept(
            partial(sampled_race, visits=100), 0.01, [0.016, 0.022, 0.03], [0.002, 0.0022, 0.0024]
        )
    )
    expect(tab.locator(".aim").last).to_contain_text("±")


@pytest.mark.parametrize("axis", [[0.016, 0.03], [0.002, 0.0021, 0.03]])
def test_a_grid_that_is_too_coarse_gives_no_value(tab, show, axis):
    show(swept(partial(sampled_race, visits=100), 0.01, axis, axis))
    expect(tab.locator(".aim")).to_have_text(["map too coarse here"] * 2)
