"""The Laplace transform ``E exp(-sτ) = φ(x0)/φ(a)``, for complex s with a positive real part.

φ is the even solution of ``D φ'' - V' φ' = s φ``. It grows and turns too fast to be resolved, so
on each panel it is written as ``ψ exp(∫w)``, where w is the growing root of ``D w² - V' w = s``.
With ``R = √(V'² + 4Ds)/D`` the slowly varying factor then obeys, with no approximation::

    ψ'' + R ψ' + w' ψ = 0.

Radau collocation solves this, and damps its stiff second solution whatever the panel's size.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from noisynet_core._base.checks import Floats
from noisynet_core._escapes.exact.mesh import panel_edges
from noisynet_core._escapes.potential import Diffusion

Complexes = NDArray[np.complex128]
ORDER = 10


@cache
def _radau() -> tuple[Floats, Floats, Floats, Floats]:
    """Nodes on (0, 1], and the maps from values there to integrals, slopes and the value at 0."""
    legendre = np.polynomial.legendre
    nodes = np.append(special.roots_jacobi(ORDER - 1, 1, 0)[0], 1.0)
    series = np.linalg.inv(legendre.legvander(nodes, ORDER - 1))
    integrate = legendre.legval(nodes, legendre.legint(series, lbnd=-1)).T / 2
    differentiate = legendre.legval(nodes, legendre.legder(series)).T * 2
    return (nodes + 1) / 2, integrate, differentiate, (-1.0) ** np.arange(ORDER) @ series


def log_transform(model: Diffusion, x0: float, s: Complexes, ratio: float) -> Complexes:
    """``log E exp(-sτ)`` for a row of s, on panels that grow by the factor ``ratio``."""
    nodes, integrate, differentiate, at_left = _radau()
    diffusivity = model.diffusivity
    # Near an equilibrium φ changes over √(D/s), and w over √(Ds)/V''.
    rates = np.abs(s) * model.width(0) ** 2 / diffusivity
    finest = (ratio - 1) * math.sqrt(min(1.0, 1 / rates.max(), max(rates.min(), 1e-4)))
    edges = panel_edges(model, x0, finest, ratio)
    size = np.diff(edges)[:, None, None]

    # Axes are panel, s and node; lengths are in units of the panel.
    slope = model.slope(edges[:-1, None, None] + size * nodes)
    root = np.sqrt(slope**2 + 4 * diffusivity * s[:, None])
    total = root + np.abs(slope)
    w = size * np.where(slope > 0, total / (2 * diffusivity), 2 * s[:, None] / total)
    w_slope = (w - w[..., :1]) @ differentiate.T
    inverse = np.linalg.inv(integrate)
    matrix = w_slope[..., None] * integrate + inverse
    matrix[..., range(ORDER), range(ORDER)] += size * root / diffusivity
    # ψ' at the nodes, for the starts (ψ, ψ') = (1, 0) and (0, 1).
    starts = np.stack(np.broadcast_arrays(-w_slope, inverse.sum(axis=1)), axis=-1)
    solutions = np.linalg.solve(matrix, starts)
    gains, ends = integrate[-1] @ solutions, solutions[..., -1, :]
    w_left, w_integral = w @ at_left, w @ integrate[-1]

    result, log_slope = np.zeros((2, len(s)), dtype=np.complex128)
    for j, width in enumerate(size.ravel()):
        start = log_slope * width - w_left[j]
        psi = 1 + gains[j, :, 0] + start * gains[j, :, 1]
        log_slope = (w[j, :, -1] + (ends[j, :, 0] + start * ends[j, :, 1]) / psi) / width
        if edges[j] >= x0:
            result -= w_integral[j] + np.log(psi)
    return result
