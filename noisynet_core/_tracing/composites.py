"""NumPy's other functions of single numbers, in terms of the operations that a program has.

Each must be NumPy's at zero, at infinity and at NaN too. Its arguments arrive as floats.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

_MOST_FACTORS = 16  # up to which a product is far quicker than the general power


def is_short_product(exponent: Any) -> bool:
    return isinstance(exponent, int | float | np.number) and abs(exponent) in range(
        _MOST_FACTORS + 1
    )


def whole_power(base: Any, exponent: int) -> Any:
    """The reciprocal comes first, so that nothing overflows unless the result does."""
    factor = base if exponent >= 0 else 1 / base
    return functools.reduce(np.multiply, [factor] * abs(exponent) or [1.0])


def _or_nan(x: Any, value: Any) -> Any:
    return np.where(x == x, value, math.nan)


def _logaddexp(x: Any, y: Any) -> Any:
    # Two equal infinities have the difference NaN, which counts as 0.
    return np.maximum(x, y) + np.log1p(np.exp(np.fmin(-abs(x - y), 0.0)))


COMPOSITES: dict[str, Callable[..., Any]] = {
    "positive": lambda x: x,
    "conjugate": lambda x: x,
    "fabs": np.absolute,
    "float_power": np.power,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "greater": lambda x, y: np.less(y, x),
    "greater_equal": lambda x, y: np.less_equal(y, x),
    "not_equal": lambda x, y: 1.0 - np.equal(x, y),
    **dict.fromkeys(("logical_not", "invert"), lambda x: np.equal(x, 0)),
    **dict.fromkeys(("logical_and", "bitwise_and"), lambda x, y: np.where(x, y != 0, 0)),
    **dict.fromkeys(("logical_or", "bitwise_or"), lambda x, y: np.where(x, 1, y != 0)),
    **dict.fromkeys(("logical_xor", "bitwise_xor"), lambda x, y: np.not_equal(x != 0, y != 0)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda x: x * (180 / math.pi)),
    **dict.fromkeys(("radians", "deg2rad"), lambda x: x * (math.pi / 180)),
    "isnan": lambda x: x != x,
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "real": lambda x: x,
    "imag": lambda x: 0.0,
    "angle": lambda x: np.arctan2(0.0, x),
    "sign": lambda x: _or_nan(x, np.subtract(x > 0, x < 0, dtype=float)),
    "heaviside": lambda x, at_zero: np.where(x == 0, at_zero, _or_nan(x, x > 0)),
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "ceil": lambda x: -np.floor(-x),
    "logaddexp": _logaddexp,
    "expit": lambda x: 1 / (1 + np.exp(-x)),
}
