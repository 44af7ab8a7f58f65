"""The scene of the two-way ring, over the maps that a sweep of ``paper.ring_point`` gives."""

from typing import Any

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes

from noisynet_core import plots
from noisynet_core._base import checks
from noisynet_core._base.checks import Floats
from noisynet_core._networks.network import ring
from noisynet_core._publishing.live.networks import describe
from noisynet_core._publishing.live.ring_maps import RingMap, ring_map
from noisynet_core._publishing.live.scene import Scene, within_reach

MOST_MAPS, MOST_POINTS = 7, 61
_AXES, _RESULTS = ("eta_cw", "eta_acw"), ("T", "T_se", "pi_cw", "pi_cw_se")
_PROBABILITIES = (0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98)
_TIME_CONTOURS = 6
_LEAST_ETA = 1e-100  # for the exact mean escape time


def ring_scene(sweep: Any) -> Scene:
    """The scene of a Dataset over ``eta_cw`` and ``eta_acw``, at one ``nu`` or at several."""
    sweep = _checked(sweep)
    x, y, nus = (sweep[name].values.astype(float) for name in (*_AXES, "nu"))

    def check(name: str, value: Any) -> float | tuple[float, ...]:
        if name == "nu":
            if (nu := checks.number(name, value)) not in nus:
                raise ValueError(f"nu must be that of a map, one of {nus.tolist()}, got {nu:g}")
            return nu
        eta = checks.one_each(name, value, 2, "direction")
        if not (x[0] <= eta[0] <= x[-1] and y[0] <= eta[1] <= y[-1]):
            raise ValueError(
                f"eta must lie on the map, from ({x[0]:g}, {y[0]:g}) to ({x[-1]:g}, {y[-1]:g}), "
                f"got {value!r}"
            )
        return tuple(eta.tolist())

    maps = [ring_map(x, y, sweep.isel(nu=i)) for i in range(len(nus))]
    planes, first = [_drawn(each) for each in maps], abs(nus).argmin()

    def draw(ax: Axes) -> None:
        plots.noise_plane(*planes[first], ax=ax)
        ax.set(xlabel="η clockwise", ylabel="η anticlockwise")

    network = ring(3, nu=0, eta_cw=x[-1], eta_acw=y[-1])
    start = (x[0] + 0.68 * np.ptp(x), y[0] + 0.38 * np.ptp(y))
    data = {
        "kind": "ring",
        "network": describe(network, network.nodes),
        "values": {"nu": float(nus[first]), "eta": tuple(float(f"{z:.4g}") for z in start)},
        "eta_cw": x.tolist(),
        "eta_acw": y.tolist(),
        "maps": [
            {"nu": nu, "contours": _contours(*plane), **each.plain()}
            for nu, plane, each in zip(nus.tolist(), planes, maps, strict=True)
        ],
    }
    alt = "Contours of a ring's mean residence time and clockwise probability over its two noises"
    return Scene(data, alt, draw, check)


def _checked(sweep: Any) -> Any:
    """The sweep with its axes in order, and thinned to at most ``MOST_POINTS`` a side."""
    if missing := [name for name in ("nu", *_AXES, *_RESULTS) if name not in sweep.variables]:
        raise ValueError(
            f"the sweep has no {missing[0]}; sweep paper.ring_point over nu, eta_cw and eta_acw"
        )
    sweep = sweep[list(_RESULTS)]
    sweep = sweep if "nu" in sweep.dims else sweep.expand_dims("nu")
    sizes = dict(sweep.sizes)
    if set(sizes) != {"nu", *_AXES} or sizes["nu"] > MOST_MAPS or min(sizes[n] for n in _AXES) < 2:
        raise ValueError(
            f"a live ring needs up to {MOST_MAPS} values of nu and two or more of eta_cw and "
            f"eta_acw, got {sizes}; choose some with .sel"
        )
    within_reach("nu", sweep["nu"].values)
    for name in _AXES:
        within_reach("eta", checks.numbers(name, sweep[name].values, at_least=_LEAST_ETA))
        if len(np.unique(sweep[name])) < sizes[name]:
            raise ValueError(f"the sweep repeats a value of {name}; use .drop_duplicates({name!r})")
    for name in _RESULTS:
        checks.numbers(f"the sweep's {name}", sweep[name].values, at_least=0)
    checks.numbers("the sweep's T", sweep["T"].values, above=0)
    if (largest := float(sweep["pi_cw"].max())) > 1:
        raise ValueError(f"the sweep's pi_cw must be a probability, got {largest:g}")
    kept = {n: np.unique(np.linspace(0, sizes[n] - 1, MOST_POINTS).round()) for n in _AXES}
    sweep = sweep.sortby(["nu", *_AXES]).isel({n: at.astype(int) for n, at in kept.items()})
    return sweep.transpose("nu", *_AXES)


def _drawn(chart: RingMap) -> tuple[Floats, Floats, Floats, Floats]:
    """Axes fine enough to draw contours on, with T and π there."""
    x, y = (
        np.union1d(np.linspace(axis[0], axis[-1], 31), np.geomspace(axis[0], axis[-1], 21))
        for axis in chart.axes
    )
    return x, y, *chart.on_grid(x, y)


def _contours(x: Floats, y: Floats, T: Floats, pi_cw: Floats) -> list[dict[str, Any]]:
    """The lines of a map, each with its level and the place for its label."""
    corner, extent = np.array([x[0], y[0]]), np.array([np.ptp(x), np.ptp(y)])
    levels = [(time, False) for time in plots._contour_times(x, y, T, _TIME_CONTOURS)]
    levels += [(probability, True) for probability in _PROBABILITIES]
    contours = []
    for level, dashed in levels:
        grid, height = (pi_cw, level) if dashed else (np.log(T), np.log(level))
        lines = [np.asarray(line) for line in contour_generator(x, y, grid.T).lines(height)]
        if not lines:
            continue
        points = max(lines, key=len)
        u, v = ((points - corner) / extent).T
        # A time is labelled just below the diagonal, and a probability near the far edge.
        best = (abs(np.maximum(u, v) - 0.94) if dashed else abs(v - 0.87 * u)).argmin()
        contour = {"level": float(level), "dashed": dashed, "label": points[best].tolist()}
        places = 4 - int(np.floor(np.log10(extent.min())))
        contours.append({**contour, "lines": [line.round(places).tolist() for line in lines]})
    return contours
