"""Bounds on the mean escape time T(ν, η) from x = 0 to ±a, for the truncated potential.

With α = ν/η, the double integral for T is squeezed between single integrals of the form::

    (1/η) ∫ k(z (α - z)) dz,    0 < z < b/η,

where b is a² for a lower bound and 2a² for an upper one. Lemmas 3.1 to 3.3 are those of Ashwin
and Postlethwaite. All functions broadcast. A value past 1e308 is ``inf``, with a warning; where
that can happen, ``log=True`` gives the natural logarithm instead.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from noisynet_core._base.checks import Floats, numbers, same_labels
from noisynet_core._escapes.exact.mesh import gauss, log_integral
from noisynet_core._escapes.exact.values import each, from_log, require

__all__ = [
    "Bounds",
    "bifurcation_bounds",
    "erf_lower_bound",
    "heteroclinic_bounds",
    "heteroclinic_constants",
    "integral_bounds",
    "scaling_upper_bound",
    "tight_bounds",
]


class Bounds(NamedTuple):
    """A lower and an upper value."""

    lower: Floats
    upper: Floats


def _log_exprel(w: Floats) -> Floats:
    """log((exp(w) - 1)/w)."""
    return np.maximum(w, 0) + np.log(special.exprel(-np.abs(w)))


def _log_exprel_twice(w: Floats) -> Floats:
    return _log_exprel(2 * w)


def _log_struve(w: Floats) -> Floats:
    """log h(w), from ``h(w) = ½ ∫ exp(w sin θ) dθ`` over a quarter turn, which does not cancel."""
    size = np.abs(w)
    nodes, weights = gauss(32)
    reach = np.pi / 2 / np.maximum(size / 40, 1)
    falling = reach / 2 * (np.exp(-size[..., None] * np.sin(reach[..., None] * nodes)) @ weights)
    rising = np.pi / 2 * special.i0e(size) - falling * np.exp(-size)
    return np.where(w > 0, size + np.log(rising), np.log(falling))


def _log_area(log_kernel: Callable[[Floats], Floats], alpha: ArrayLike, end: ArrayLike) -> Floats:
    """log ∫ k(z (α - z)) dz from 0 to ``end``."""

    def one(alpha: float, end: float) -> float:
        sharp = [0.0] if alpha <= 0 else [0.0, min(alpha / 2, end), min(alpha, end)]
        finest = 0.25 / max(1, abs(alpha))
        return log_integral(lambda z: log_kernel(z * (alpha - z)), 0, end, sharp, finest)

    return each(one, alpha, end)


def _scaled(nu: ArrayLike, eta: ArrayLike, a: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """α, a²/η and log η."""
    noise = numbers("eta", eta, at_least=1e-100)
    return numbers("nu", nu) / noise, numbers("a", a, above=0) ** 2 / noise, np.log(noise)


def integral_bounds(
    nu: ArrayLike, eta: ArrayLike, *, a: ArrayLike = 0.5, log: bool = False
) -> Bounds:
    """Lemma 3.1's bounds on T, for any ν and η.

    The kernel is ``k(w) = (exp(w) - 1)/2w`` for the lower bound and ``(exp(2w) - 1)/2w`` for the
    upper, which is exponentially loose for large α.
    """
    same_labels(locals())
    alpha, end, log_eta = _scaled(nu, eta, a)
    lower = _log_area(_log_exprel, alpha, end) - log_eta - math.log(2)
    upper = _log_area(_log_exprel_twice, alpha, 2 * end) - log_eta
    return Bounds(from_log(lower, log, "the lower bound"), from_log(upper, log, "the upper bound"))


def tight_bounds(nu: ArrayLike, eta: ArrayLike, *, a: ArrayLike = 0.5, log: bool = False) -> Bounds:
    """Bounds on T that share its leading term in all three regimes.

    In polar coordinates the angle can be integrated exactly, so only the region is approximated.
    Both kernels are ``h(w) = (π/4) (I₀(w) + L₀(w))``, where L₀ is the modified Struve function.
    For small η a bound can equal T to within rounding.
    """
    same_labels(locals())
    alpha, end, log_eta = _scaled(nu, eta, a)
    lower, upper = (_log_area(_log_struve, alpha, b) - log_eta for b in (end, 2 * end))
    return Bounds(from_log(lower, log, "the lower bound"), from_log(upper, log, "the upper bound"))


def heteroclinic_constants(
    nu: ArrayLike, *, beta: ArrayLike = 0.9, a: ArrayLike = 0.5, printed: bool = False
) -> Bounds:
    """The constants of Lemma 3.2, for ν < 0 and 0 < β < 1: ``lower`` is K₂(β), ``upper`` is K₁.

    ::

        K₁ = (-1 - ln|ν| + ½ ln(1 - ν/2a²))/ν
        K₂ = β (-¼ - ln|ν| + ½ ln(-ln(1 - β)) + ½ ln(1 - ν/a²))/ν

    The manuscript omits the first ½ of each; ``printed=True`` gives its forms.
    """
    same_labels(locals())
    rate, share, square = np.broadcast_arrays(
        -numbers("nu", nu), numbers("beta", beta, above=0), numbers("a", a, above=0) ** 2
    )
    require(rate > 0, "nu", -rate, "negative for a heteroclinic connection")
    require(share < 1, "beta", share, "between 0 and 1")
    half = 1.0 if printed else 0.5
    upper = 1 + np.log(rate) - half * np.log1p(rate / (2 * square))
    lower = 0.25 + np.log(rate) - half * np.log(-np.log1p(-share)) - np.log1p(rate / square) / 2
    return Bounds(share * lower / rate, upper / rate)


def heteroclinic_bounds(
    nu: ArrayLike,
    eta: ArrayLike,
    *,
    beta: ArrayLike = 0.9,
    a: ArrayLike = 0.5,
    printed: bool = False,
) -> Bounds:
    """Lemma 3.2's ``β ln(η)/ν + K₂`` and ``ln(η)/ν + K₁``, which bound T for ν < 0 as η → 0.

    See `heteroclinic_constants`.
    """
    same_labels(locals())
    lower, upper = heteroclinic_constants(nu, beta=beta, a=a, printed=printed)
    leading = np.log(numbers("eta", eta, above=0)) / numbers("nu", nu)
    return Bounds(numbers("beta", beta) * leading + lower, leading + upper)


def bifurcation_bounds(eta: ArrayLike) -> Bounds:
    """Lemma 3.3's ``√π/2η`` and ``√(π/2)/η``, which bound T for ν = 0 as η → 0.

    With their remainder terms they are ``integral_bounds(0, eta)``, and hold for every η.
    """
    noise = numbers("eta", eta, at_least=1e-100)
    return Bounds(math.sqrt(math.pi) / 2 / noise, math.sqrt(math.pi / 2) / noise)


def scaling_upper_bound(alpha: ArrayLike, *, log: bool = False) -> Floats:
    """The paper's C(α): an upper bound on ηT at ν = αη, from Lemma 3.1 with a → ∞.

    The limit of ηT itself is `noisynet_core.asymptotics.scaling_function`.
    """
    ratio = numbers("alpha", alpha)
    endless = 1e17 * np.maximum(1, np.abs(ratio))  # the integrand falls as 1/z²
    return from_log(_log_area(_log_exprel_twice, ratio, endless), log, "the bound")


def erf_lower_bound(
    nu: ArrayLike, eta: ArrayLike, *, a: ArrayLike = 0.5, log: bool = False
) -> Floats:
    """The paper's lower bound on T for 0 < ν < 2a², which tends to Kramers' formula as η → 0.

    ::

        (π√2/4ν) exp(α²/4) erf(π√2 α/8) [erf(α/2) + erf((2a² - ν)/2η)]
    """
    same_labels(locals())
    alpha, end, log_eta = _scaled(nu, eta, a)
    require((alpha > 0) & (alpha < 2 * end), "nu", nu, "between 0 and 2a²")
    alpha = np.maximum(alpha, 1e-150)  # erf(α)/α has long reached its limit, and would underflow
    factor = math.pi * math.sqrt(2) / 4
    errors = special.erf(alpha / 2) + special.erf(end - alpha / 2)
    prefactor = factor * special.erf(factor * alpha / 2) / alpha * errors
    return from_log(np.log(prefactor) - log_eta + alpha**2 / 4, log, "the bound")
