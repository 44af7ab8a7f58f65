"""Cumulants of the escape time, by nested quadrature in logarithms.

Write ``log E exp(sτ) = Σ cₙ sⁿ``, so that the n-th cumulant is ``n! cₙ``. The backward equation
gives ``cₙ = ∫ gₙ dx`` from |x0| to a, where::

    gₙ(x) = ∫₀ˣ exp((V(x) - V(y))/D) fₙ(y) dy,    f₁ = 1/D,    fₙ = Σ gₖ gₙ₋ₖ.

Every term is positive, so nothing cancels. From x0 = 0 the time is a sum of independent
exponentials whose rates are the generator's eigenvalues λₖ, so ``n cₙ = Σ λₖ⁻ⁿ``, and the ratio
of successive terms tends to the smallest of them, the rate of the tail.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._escapes.exact import OutOfRangeError
from noisynet_core._escapes.exact.mesh import gauss, graded, log_sum, panel_edges
from noisynet_core._escapes.potential import Diffusion

OUTER, INNER = 16, 24  # nodes in a panel, and in the integral up to each of them
DEPTH = 40.0  # the kernel is dropped where it is this many e-folds below its peak
MOST_TERMS = 80


class _Kernel:
    """The map from log f to log g, both given at the Gauss nodes of each panel."""

    def __init__(self, model: Diffusion, x0: float, finest: float, ratio: float) -> None:
        parts = [panel_edges(model, x0, finest, ratio)]
        for end, sharp in (x0, x0 > 0), (model.a, model.slope(model.a) > 0):
            if sharp:
                parts.append(graded(end, max(finest, 0.05) * model.width(end), 0, model.a, ratio))
        edges = np.unique(np.concatenate(parts))
        # A start far below the first panel's width needs no edge of its own, and would underflow.
        edges = edges[(edges == 0) | (edges > 1e-30 * model.width(0))]
        left, size = edges[:-1, None], np.diff(edges)[:, None]
        nodes, weights = gauss(OUTER)
        self.first = int(np.searchsorted(edges, x0, side="right")) - 1
        self.log_weights = np.log(size * weights)

        # V is monotone on a panel, so the kernel peaks at one end of the range of integration.
        span = size * np.append(nodes, 1.0)
        self.climb = model.rise(left, span)
        uphill = self.climb[:, -1:] > 0
        offset, sign = np.where(uphill, 0.0, span), np.where(uphill, 1.0, -1.0)
        peak, window = left + offset, span
        for _ in range(3):
            drop = np.maximum(model.rise(peak, sign * window), 1e-3)
            window = np.minimum(span, window * (DEPTH / drop))
        nodes, weights = gauss(INNER)
        steps = (sign * window)[..., None] * nodes
        self.places = 2 * (offset[..., None] + steps) / size[..., None] - 1
        self.log_kernel = np.log(weights) - model.rise(peak[..., None], steps)
        self.log_scale = np.log(window) + np.where(uphill, self.climb, 0.0)

    def apply(self, log_source: Floats | float) -> Floats:
        """log g, from log f at ``places``."""
        local = self.log_scale + log_sum(self.log_kernel + log_source, axis=-1)
        carried = [-math.inf]
        for climb, gain in zip(self.climb[:-1, -1].tolist(), local[:, -1].tolist(), strict=False):
            kept = carried[-1] + climb
            carried.append(max(kept, gain) + math.log1p(math.exp(-abs(kept - gain))))
        return np.logaddexp(np.array(carried)[:, None] + self.climb, local)[:, :-1]

    def integral(self, log_g: Floats) -> float:
        """log ∫ g from x0 to a."""
        return float(log_sum((log_g + self.log_weights)[self.first :]))


@lru_cache(maxsize=4096)
def log_mean(model: Diffusion, x0: float = 0.0) -> float:
    """The logarithm of the mean escape time from 0 ≤ x0 < a."""
    kernel = _Kernel(model, x0, finest=0.5, ratio=1.7)
    return kernel.integral(kernel.apply(-math.log(model.diffusivity)))


def _log_coefficients(model: Diffusion, x0: float, ratio: float) -> Iterator[float]:
    """log c₁, log c₂, and so on."""
    kernel = _Kernel(model, x0, finest=1e-3, ratio=ratio)
    vander = np.polynomial.chebyshev.chebvander
    to_series = np.linalg.inv(vander(2 * gauss(OUTER)[0] - 1, OUTER - 1))
    basis = vander(kernel.places.reshape(len(kernel.places), -1), OUTER - 1)
    log_g = [kernel.apply(-math.log(model.diffusivity))]
    while True:
        yield kernel.integral(log_g[-1])
        log_f = log_sum(np.add(log_g, log_g[::-1]), axis=0)
        level = log_f.max(axis=1, keepdims=True)
        between = (basis @ ((log_f - level) @ to_series.T)[..., None])[..., 0] + level
        log_g.append(kernel.apply(between.reshape(kernel.places.shape)))


def log_moments(model: Diffusion, x0: float, order: int) -> tuple[Floats, Floats]:
    """Logarithms of the cumulants and of the raw moments, of orders 1 to ``order``."""
    coarse, log_c = (
        np.fromiter(islice(_log_coefficients(model, x0, ratio), order), float)
        for ratio in (1.5, 1.3)
    )
    if not np.allclose(coarse, log_c, rtol=1e-12, atol=1e-8):
        raise OutOfRangeError(
            f"the moments up to order {order} do not reach 1e-8 at nu={model.nu:g}, "
            f"eta={model.eta:g}, a={model.a:g}, x0={x0:g}; use a lower order, or simulate"
        )
    # The series of E exp(sτ) = Σ mₙ sⁿ follows from n mₙ = Σ k cₖ mₙ₋ₖ.
    orders = np.arange(1, order + 1)
    log_m = np.zeros(order + 1)
    for n in orders:
        log_m[n] = log_sum(np.log(orders[:n] / n) + log_c[:n] + log_m[:n][::-1])
    log_factorials = np.cumsum(np.log(orders))
    return log_c + log_factorials, log_m[1:] + log_factorials


@lru_cache(maxsize=4096)
def log_tail_rate(model: Diffusion) -> float:
    """The logarithm of the generator's smallest eigenvalue."""
    log_traces: list[float] = []
    for n, log_c in enumerate(islice(_log_coefficients(model, 0.0, 1.4), MOST_TERMS), 1):
        log_traces.append(log_c + math.log(n))
        if n >= 3:
            before, latest = -np.diff(log_traces[-3:])
            if abs(latest - before) < 1e-10 + 1e-13 * abs(latest):
                return float(latest)
    raise OutOfRangeError(
        f"the two slowest rates nearly coincide at nu={model.nu:g}, eta={model.eta:g}, "
        f"a={model.a:g}, so the tail cannot be resolved; use a smaller a, or simulate"
    )
