"""The exact step of a linear equation with noise, dy = J y dt + η dw.

Over a time h, with z = J h and a normal variate N,

    y → exp(z) y + η √(h (exp(2z) - 1)/(2z)) N.

The two factors are found in single precision, which is quick and good to about a millionth. The
exponential is taken of z/8 and squared three times, so that it reaches down to 1e-300.
"""

from typing import Any

import numpy as np
from scipy import special

from noisynet_core._engine import simd
from noisynet_core._engine.compiling import helper
from noisynet_core._engine.normals import fit_polynomial, quartic

_LOG_TWO = float(np.log(2))
_POWER_OF_TWO = fit_polynomial(lambda f: _LOG_TWO * special.exprel(_LOG_TWO * f), 4, -0.5, 0.5)
_LOWEST_POWER = -125.0  # of two, in single precision
_ROUNDER = 1.5 * 2.0**23  # adding it rounds to a whole number, which the lowest bits then hold
_SMALL = 1e-3  # keeps (exp(2z) - 1)/(2z) clear of rounding errors near z = 0


@helper
def _eighth_root_of_exp(z: Any) -> Any:
    power = simd.maximum(z * (0.125 / _LOG_TWO), simd.spread(np.float32(_LOWEST_POWER)))
    rounded = power + _ROUNDER
    fraction = power - (rounded - _ROUNDER)
    mantissa = 1.0 + fraction * quartic(_POWER_OF_TWO, fraction)
    return simd.single_from_bits(simd.bits_of(mantissa) + (simd.bits_of(rounded) << 23))


@helper
def _eighth_power(x: Any) -> Any:
    x = x * x
    x = x * x
    return x * x


@helper
def advance(y: Any, exponent: Any, normal: Any, kick: Any) -> Any:
    """The next y, where ``exponent`` is J h and ``kick`` is η √h."""
    z = simd.round_to_single(exponent)
    root = _eighth_root_of_exp(z)
    bounded = simd.maximum(root, simd.spread(np.float32(0.25)))  # or its powers would underflow
    square = _eighth_power(bounded * bounded)
    variance = (simd.absolute(square - 1.0) + square * _SMALL) / (simd.absolute(z) * 2.0 + _SMALL)
    noise = simd.to_double(simd.sqrt(variance) * normal) * kick
    return _eighth_power(simd.to_double(root)) * y + noise
