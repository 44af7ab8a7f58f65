"""The mean escape time T(ν, η) from x = 0 to ±a when the noise is small.

::

    ν < 0    T ≈ ln(η)/ν + B                  heteroclinic_time
    ν = 0    T ≈ C(0)/η                       bifurcation_time
    ν > 0    T ≈ (π/√2ν) exp(ν²/4η²)          kramers_time
    ν = αη   T ≈ C(α)/η                       scaling_function, uniform_time

The three laws are Ashwin and Postlethwaite's, for the truncated potential. The sharp constants
and the forms for the full potential are checked numerically against the exact mean, not proved.
As elsewhere, ``potential`` is "full" unless given. All functions broadcast. A value past 1e308 is
``inf``, with a warning; where that can happen, ``log=True`` gives the natural logarithm instead.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from noisynet_core._base.checks import Floats, numbers, same_labels
from noisynet_core._escapes.exact.mesh import log_integral
from noisynet_core._escapes.exact.values import each, from_log, require, times
from noisynet_core._escapes.potential import is_full

__all__ = [
    "barrier_time",
    "bifurcation_time",
    "heteroclinic_constant",
    "heteroclinic_probability",
    "heteroclinic_time",
    "kramers_time",
    "moderate_kramers_time",
    "scaling_function",
    "stone_holmes_survival",
    "uniform_time",
]


def _noise(eta: ArrayLike) -> Floats:
    return numbers("eta", eta, at_least=1e-100)


def _growth_rate(nu: ArrayLike) -> Floats:
    rate = -numbers("nu", nu)
    require(rate > 0, "nu", -rate, "negative for a heteroclinic connection")
    return rate


def _threshold_squared(a: ArrayLike, nu: ArrayLike, full: bool) -> Floats:
    """a², if the drift at a points outwards, as all these laws assume."""
    square = numbers("a", a, above=0) ** 2
    outward = square * (2 - full * square) > np.asarray(nu)
    require(outward, "a", a, "beyond the barrier and short of the outer wells, for this nu")
    return square


def heteroclinic_constant(nu: ArrayLike, *, a: ArrayLike = 0.5, potential: str = "full") -> Floats:
    """The exact constant B in ``T = ln(η)/ν + B + O(η²)``, for ν < 0.

    With λ = -ν and Euler's constant γ, the truncated potential has
    ``B = (ln(√2 λ) + γ/2 - ½ ln(1 + λ/2a²))/λ``.
    """
    same_labels(locals())
    rate, full = _growth_rate(nu), is_full("potential", potential)
    square = _threshold_squared(a, -rate, full)
    linear = (np.log(4 * square * rate) + np.euler_gamma) / (2 * rate)
    if not full:
        return linear - np.log1p(2 * square / rate) / (2 * rate)
    root = np.sqrt(1 + rate)
    inner, outer = -rate / (1 + root), 1 + root  # the drift vanishes at these values of x²
    bends = np.log1p(-square / inner) / inner - np.log1p(-square / outer) / outer
    return linear + bends / (4 * root)


def heteroclinic_time(
    nu: ArrayLike, eta: ArrayLike, *, a: ArrayLike = 0.5, potential: str = "full"
) -> Floats:
    """``ln(η)/ν + B``: the mean for ν < 0 and η ≪ -ν. For larger η it fails, and turns negative."""
    same_labels(locals())
    constant = heteroclinic_constant(nu, a=a, potential=potential)
    return np.log(_noise(eta)) / numbers("nu", nu) + constant


def bifurcation_time(eta: ArrayLike, *, a: ArrayLike = 0.5, potential: str = "full") -> Floats:
    """The mean at ν = 0, with an error that vanishes as η → 0.

    It is ``C(0)/η - 1/4a²`` with ``C(0) = Γ(¼)²/8√2``. The full potential adds
    ``ln(a²/((2 - a²) η))/8 + (γ + 5 ln 2)/16 - 1/24``.
    """
    same_labels(locals())
    noise, full = _noise(eta), is_full("potential", potential)
    square = _threshold_squared(a, 0.0, full)
    time = math.gamma(0.25) ** 2 / (8 * math.sqrt(2)) / noise - 1 / (4 * square)
    if not full:
        return time
    constant = (np.euler_gamma + 5 * math.log(2)) / 16 - 1 / 24
    return time + np.log(square / ((2 - square) * noise)) / 8 + constant


def barrier_time(
    height: ArrayLike,
    well_curvature: ArrayLike,
    top_curvature: ArrayLike,
    eta: ArrayLike,
    *,
    log: bool = False,
) -> Floats:
    """Kramers' mean time to cross one barrier of any potential, as η → 0.

    It is ``2π exp(2 height/η²)/√(well_curvature · |top_curvature|)``, where the curvatures are
    the values of V'' in the well and on top of the barrier.
    """
    same_labels(locals())
    top = np.abs(numbers("top_curvature", top_curvature))
    require(top > 0, "top_curvature", top, "other than 0")
    curvatures = np.log(numbers("well_curvature", well_curvature, above=0)) + np.log(top)
    exponent = 2 * numbers("height", height, above=0) / _noise(eta) ** 2
    return from_log(math.log(2 * math.pi) - curvatures / 2 + exponent, log, "Kramers' time")


def _barrier(nu: Floats, full: bool) -> tuple[Floats, Floats]:
    """The barrier's height and curvature for ν ≥ 0, over their truncated values ν²/8 and -2ν."""
    if not full:
        return np.ones_like(nu), np.ones_like(nu)
    require(nu < 1, "nu", nu, "below 1 for the full potential to have a barrier")
    root = np.sqrt(1 - nu)
    stretch = 2 / (1 + root)  # x² at the top, over ν/2
    return stretch**2 * (1 - nu * stretch / 3), stretch * root


def kramers_time(
    nu: ArrayLike, eta: ArrayLike, *, potential: str = "full", log: bool = False
) -> Floats:
    """The mean for ν > 0 and η ≪ ν: half of `barrier_time`, as there is a barrier on each side.

    For ``potential="truncated"`` this is the paper's ``(π/√2ν) exp(ν²/4η²)``. The threshold a
    must lie beyond the barrier, and then does not matter.
    """
    same_labels(locals())
    depth = numbers("nu", nu, above=0)
    height, curvature = _barrier(depth, is_full("potential", potential))
    log_prefactor = np.log(math.pi / (depth * np.sqrt(2 * curvature)))
    return from_log(log_prefactor + height * (depth / _noise(eta)) ** 2 / 4, log, "Kramers' time")


def moderate_kramers_time(
    nu: ArrayLike, eta: ArrayLike, *, prefactor: ArrayLike = math.pi**1.5 / 8, log: bool = False
) -> Floats:
    """The paper's ``(K/η) exp(ν²/4η²)``, for ν ≥ 0 and ν/η of order one.

    The default K = ``prefactor`` is the paper's π^(3/2)/8, from its lower bound. The K that is
    right at a given α = ν/η is ``scaling_function(α) exp(-α²/4)``.
    """
    same_labels(locals())
    noise = _noise(eta)
    exponent = (numbers("nu", nu, at_least=0) / noise) ** 2 / 4
    log_prefactor = np.log(numbers("prefactor", prefactor, above=0) / noise)
    return from_log(log_prefactor + exponent, log, "Kramers' time")


def _log_scaling(alpha: float) -> float:
    def log_integrand(angle: Floats) -> Floats:
        sine = np.sin(angle)
        z = -alpha * sine / 2
        log_erfcx = z**2 + np.log(special.erfc(z)) if alpha > 0 else np.log(special.erfcx(z))
        return log_erfcx - np.log1p(sine**2) / 2

    peak = math.pi / 2 if alpha > 0 else 0.0
    area = log_integral(log_integrand, 0, math.pi / 2, [peak], 0.25 / max(1, abs(alpha)))
    return math.log(math.sqrt(math.pi) / 2) + area


def scaling_function(alpha: ArrayLike, *, log: bool = False) -> Floats:
    """C(α): the limit of ηT as η → 0 with ν = αη, for either potential.

    ::

        C(α) = (√π/2) ∫ erfcx(-α sin(ψ)/2)/√(1 + sin²ψ) dψ,    0 < ψ < π/2
    """
    return from_log(each(_log_scaling, numbers("alpha", alpha)), log, "the scaling function")


def _sextic_delay(nu: float, eta: float, square: float) -> float:
    """The time that the x⁶ term adds to the noiseless slide to a, in the variable s = x²."""
    rate, start = max(-nu, 0), (max(nu, 0) + eta) / 2

    def log_integrand(s: Floats) -> Floats:
        return np.log(s / (2 * (rate + 2 * s))) - np.log(rate + s * (2 - s))

    if start >= square:
        return 0.0
    return math.exp(log_integral(log_integrand, start, square, [start, square], start / 4))


def uniform_time(
    nu: ArrayLike,
    eta: ArrayLike,
    *,
    a: ArrayLike = 0.5,
    potential: str = "full",
    log: bool = False,
) -> Floats:
    """One formula for the mean in all three regimes, for η ≪ a² and ν well below 2a².

    For the truncated potential it is ``C(ν/η)/η + ln(1 - ν/2a²)/2ν``. For the full one, α and the
    prefactor are matched to the true barrier, and the slower slide from there to a is added; the
    point where that slide starts is a heuristic choice.
    """
    same_labels(locals())
    level, noise, full = numbers("nu", nu), _noise(eta), is_full("potential", potential)
    square = _threshold_squared(a, level, full)
    height, curvature = _barrier(np.maximum(level, 0), full)
    log_main = each(_log_scaling, np.sqrt(height) * level / noise)
    log_main = log_main + np.log(np.sqrt(height / curvature) / noise)
    z = level / (2 * square)
    rest = np.where(z == 0, -1, np.log1p(-z) / np.where(z == 0, 1, z)) / (4 * square)
    if full:
        rest = rest + each(_sextic_delay, level, noise, square)
    share = rest * np.exp(-log_main)
    require(share > -1, "eta", noise, "well below a² for this formula to be positive")
    return from_log(log_main + np.log1p(share), log, "the mean escape time")


def heteroclinic_probability(eta_1: ArrayLike, eta_2: ArrayLike) -> Floats:
    """``(2/π) arctan(η₁/η₂)``: the first of two exits' chance, for equal ν < 0 and small noise."""
    same_labels(locals())
    first, second = numbers("eta_1", eta_1, at_least=0), numbers("eta_2", eta_2, at_least=0)
    require((first > 0) | (second > 0), "eta_1", first, "positive where eta_2 is 0")
    return 2 / np.pi * np.arctan2(first, second)


def stone_holmes_survival(
    t: ArrayLike, nu: ArrayLike, eta: ArrayLike, *, a: ArrayLike = 0.5, potential: str = "full"
) -> Floats:
    """The chance of not having escaped by the time t, for ν < 0 and η ≪ -ν.

    With λ = -ν, a path that obeys ``dx = λx dt + η dw`` is Gaussian, which gives Stone and Holmes's
    ``erf(a √λ/(η √(exp(2λt) - 1)))``: this is ``potential="linear"``. For "full" and "truncated",
    a is replaced by the point that the linear path reaches when the true one reaches a.
    """
    same_labels(locals())
    rate = _growth_rate(nu)
    if potential == "linear":
        log_reach = np.log(numbers("a", a, above=0) * np.sqrt(rate))
    elif potential in ("full", "truncated"):
        constant = heteroclinic_constant(nu, a=a, potential=potential)
        log_reach = rate * constant - np.euler_gamma / 2 - math.log(2)
    else:
        raise ValueError(f"potential must be 'full', 'truncated' or 'linear', got {potential!r}")
    growth = rate * np.maximum(times(t), 0)
    with np.errstate(divide="ignore", over="ignore"):  # erf(inf) = 1 is right at t = 0
        log_spread = np.log(_noise(eta)) + growth + np.log(-np.expm1(-2 * growth)) / 2
        return special.erf(np.exp(log_reach - log_spread))
