"""A sweep's T and π between its grid points, and the error of that interpolation.

Neither is smooth enough to interpolate as it stands: in a deep well, T may change tenfold from one
grid point to the next. But most of that change is known from mₖ, the exact mean escape time of
each exit alone. Roughly, 1/T is the sum of the 1/mₖ, and the exits win in the ratio of their ηₖ/mₖ.
So only the residuals of ln T and of logit π from those rules are interpolated, linearly in ln η.

The error of linear interpolation is f'' h² u (1 - u) / 2 at the share u of a step h, and the second
differences of the residuals give f''. The browser adds this to the sampling error.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import interpolate, ndimage, special

from noisynet_core._base.checks import Floats
from noisynet_core._escapes.escape import log_mean_escape_time

# A coarse grid can step over a bend. So f'' is taken to be at least this, in ln T and in logit π.
_LEAST_CURVATURE = {"T": 0.1, "pi_cw": 0.5}
# In a deep well the lead passes abruptly from one exit to the other, so the residuals turn sharply
# at the diagonal. A step h that meets it may miss them by about this many times h u (1 - u).
_KINK = {"T": 0.5, "pi_cw": 1.5}
_LEAST_VARIATION = 0.2  # a residence time's standard deviation is at least this share of its mean
_UNSEEN_ERROR = 1.5  # of logit π, where one of the exits was never taken
_TABLE_POINTS = 60


@dataclass(frozen=True)
class RingMap:
    """The map at one ν.

    Attributes
    ----------
    axes
        The grid's clockwise and anticlockwise amplitudes.
    etas, log_means
        A finer table of ln m, which includes every amplitude of the grid.
    residuals, errors
        The grids of residuals and of their standard errors, for ``T`` and for ``pi_cw``.
    """

    axes: tuple[Floats, Floats]
    etas: Floats
    log_means: Floats
    residuals: dict[str, Floats]
    errors: dict[str, Floats]

    def on_grid(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """T and π, with a row for each ``x`` and a column for each ``y``."""
        rules = _rules(self.etas, self.log_means, x, y)
        points = np.stack(np.meshgrid(np.log(x), np.log(y), indexing="ij"), axis=-1)
        nodes = [np.log(axis) for axis in self.axes]
        log_T, logit = (
            rules[name] + interpolate.interpn(nodes, self.residuals[name], points)
            for name in ("T", "pi_cw")
        )
        return np.exp(log_T), special.expit(logit)

    def plain(self) -> dict[str, Any]:
        """What the browser needs, as plain JSON values."""
        data: dict[str, Any] = {
            "etas": self.etas.tolist(),
            "log_means": self.log_means.round(5).tolist(),
        }
        for name, residual in self.residuals.items():
            least = _LEAST_CURVATURE[name]
            across = _bends(np.log(self.axes[0]), residual, least)
            upward = _bends(np.log(self.axes[1]), residual.T, least).T
            across, upward = np.hypot([across, upward], _KINK[name] * self._sharp_steps())
            data[name] = {
                "residual": residual.round(4).tolist(),
                "error": _rounded_up(self.errors[name]),
                "bends": [_rounded_up(across), _rounded_up(upward)],
            }
        return data

    def _sharp_steps(self) -> Floats:
        """Each cell's two steps in ln η, as far as it lies in a deep well and on the diagonal."""
        x, y = self.axes
        on_diagonal = np.less.outer(x[:-1], y[1:]) & np.greater.outer(x[1:], y[:-1])
        sharp = []
        for axis in self.axes:
            steps = np.diff(np.log(axis))
            falls = -np.diff(np.interp(axis, self.etas, self.log_means))
            # Outside a well, m falls no faster than 1/η.
            sharp.append(steps * (1 - steps / np.maximum(falls, steps)))
        return np.array([on_diagonal * sharp[0][:, None], on_diagonal * sharp[1]])


def ring_map(x: Floats, y: Floats, at: Any) -> RingMap:
    """The map of a Dataset at one ν, whose axes are ``x`` and ``y``."""
    T, T_se, pi, pi_se = (at[name].values for name in ("T", "T_se", "pi_cw", "pi_cw_se"))
    etas = np.union1d(x, y)
    etas = np.union1d(etas, np.geomspace(etas[0], etas[-1], _TABLE_POINTS)[1:-1])
    log_means = np.asarray(log_mean_escape_time(float(at["nu"]), etas))
    rules = _rules(etas, log_means, x, y)

    # An exit that was never taken had less than about half a visit's share, and perhaps far less.
    is_unseen = (pi == 0) | (pi == 1)
    one_visit = np.where(pi_se > 0, pi_se, (T_se / T / _LEAST_VARIATION) ** 2)
    side, share = np.sign(pi - 0.5), np.where(is_unseen, 0.5, pi)
    bound = -special.logit(np.clip(one_visit / 2, 1e-12, 0.25))
    guess = side * np.maximum(bound, side * rules["pi_cw"])
    logit = np.where(is_unseen, guess, special.logit(share))
    logit_se = np.where(is_unseen, _UNSEEN_ERROR, pi_se / (share * (1 - share)))

    residuals = {"T": np.log(T) - rules["T"], "pi_cw": logit - rules["pi_cw"]}
    return RingMap((x, y), etas, log_means, residuals, {"T": T_se / T, "pi_cw": logit_se})


def _rules(etas: Floats, log_means: Floats, x: Floats, y: Floats) -> dict[str, Floats]:
    """The rough ln T and logit π that follow from each exit's mean escape time."""
    first, second = (np.interp(np.log(axis), np.log(etas), log_means) for axis in (x, y))
    return {
        "T": -np.logaddexp.outer(-first, -second),
        "pi_cw": np.subtract.outer(np.log(x) - first, np.log(y) - second),
    }


def _bends(nodes: Floats, values: Floats, least: float) -> Floats:
    """For each cell, f'' h² / 2 along the first axis, with the largest f'' at its corners."""
    steps = np.diff(nodes)[:, None]
    curvature = np.full(values.shape, least)
    if len(nodes) > 2:
        slopes = np.diff(values, axis=0) / steps
        inner = abs(2 * np.diff(slopes, axis=0) / (steps[1:] + steps[:-1]))
        curvature = np.hypot(least, np.pad(inner, [(1, 1), (0, 0)], mode="edge"))
    return ndimage.maximum_filter(curvature, size=2)[1:, 1:] * steps**2 / 2


def _rounded_up(errors: Floats) -> Any:
    return (np.ceil(1e4 * errors) / 1e4).tolist()
