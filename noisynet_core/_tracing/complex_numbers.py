"""Complex arithmetic in terms of real and imaginary parts, each a symbol or a number.

As in NumPy, a real number is given an imaginary part of 0, which is then multiplied like any other.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from noisynet_core._tracing.composites import is_short_product


class ComplexParts(NamedTuple):
    """A complex number. One that came from ``exp`` remembers the angle that it was given."""

    real: Any
    imag: Any
    axis: str = ""  # "real" or "imaginary", if the other part can be nothing but 0 or NaN
    phase: Any = None


def parts_of(value: Any) -> ComplexParts:
    """The parts of a number, or of a real symbol."""
    if isinstance(value, complex | np.complexfloating):
        return ComplexParts(value.real, value.imag, "" if value.real else "imaginary")
    return ComplexParts(value, 0.0, "real")


def _add(z: ComplexParts, w: ComplexParts) -> ComplexParts:
    return ComplexParts(z.real + w.real, z.imag + w.imag, z.axis if z.axis == w.axis else "")


def _negative(z: ComplexParts) -> ComplexParts:
    return ComplexParts(-z.real, -z.imag, z.axis)


def _axis_of_product(z: ComplexParts, w: ComplexParts) -> str:
    if z.axis and w.axis:
        return "real" if z.axis == w.axis else "imaginary"
    return ""


def _multiply(z: ComplexParts, w: ComplexParts) -> ComplexParts:
    real, imag = z.real * w.real - z.imag * w.imag, z.real * w.imag + z.imag * w.real
    return ComplexParts(real, imag, _axis_of_product(z, w))


def _choose(condition: Any, if_true: Any, if_false: Any) -> Any:
    if isinstance(condition, bool | np.bool_):
        return if_true if condition else if_false
    chosen = np.where(condition, if_true, if_false)
    return chosen.item() if isinstance(chosen, np.ndarray) else chosen


def _divide(z: ComplexParts, w: ComplexParts) -> ComplexParts:
    """Smith's method, which NumPy uses. It squares nothing, so it seldom overflows."""
    is_wide = w.axis == "real" or abs(w.real) >= abs(w.imag)
    large, small = _choose(is_wide, w.real, w.imag), _choose(is_wide, w.imag, w.real)
    first, second = _choose(is_wide, z.real, z.imag), _choose(is_wide, z.imag, z.real)
    ratio = 0.0 if w.axis == "real" else np.divide(small, _choose(large == 0, 1.0, large))
    scale = np.divide(1.0, large + small * ratio)
    imag = _choose(is_wide, 1.0, -1.0) * (second - first * ratio)
    return ComplexParts((first + second * ratio) * scale, imag * scale, _axis_of_product(z, w))


def _exp(z: ComplexParts) -> ComplexParts:
    if z.axis == "imaginary":
        return ComplexParts(np.cos(z.imag) + z.real, np.sin(z.imag) + z.real, phase=z.imag)
    size = np.exp(z.real)
    return ComplexParts(size * np.cos(z.imag), size * np.sin(z.imag))


def _angle(z: ComplexParts) -> Any:
    if z.phase is not None:  # a remainder is far quicker than a sine, a cosine and an arctangent
        return math.pi - (math.pi - z.phase) % math.tau
    return np.arctan2(z.imag, z.real)


def _log(z: ComplexParts) -> ComplexParts:
    return ComplexParts(np.log(np.hypot(z.real, z.imag)), np.arctan2(z.imag, z.real))


def _power(z: ComplexParts, k: ComplexParts) -> ComplexParts:
    if k.axis == "real" and is_short_product(k.real):
        product = functools.reduce(_multiply, [z] * abs(int(k.real)) or [parts_of(1.0)])
        return product if k.real >= 0 else _divide(parts_of(1.0), product)
    at_zero = _choose(k.real > 0, 0.0, math.nan)
    return _where(z, _exp(_multiply(k, _log(z))), ComplexParts(at_zero, at_zero))


def _where(condition: ComplexParts, z: ComplexParts, w: ComplexParts) -> ComplexParts:
    holds = condition.real if condition.axis == "real" else np.logical_or(*condition[:2])
    return ComplexParts(_choose(holds, z.real, w.real), _choose(holds, z.imag, w.imag))


RULES: dict[str, Callable[..., Any]] = {
    "add": _add,
    "subtract": lambda z, w: _add(z, _negative(w)),
    "negative": _negative,
    "positive": lambda z: z,
    "multiply": _multiply,
    "square": lambda z: _multiply(z, z),
    "divide": _divide,
    "power": _power,
    "conjugate": lambda z: ComplexParts(z.real, -z.imag, z.axis),
    "exp": _exp,
    "log": _log,
    "where": _where,
    "real": lambda z: z.real,
    "imag": lambda z: z.imag,
    "absolute": lambda z: np.hypot(z.real, z.imag),
    "angle": _angle,
}
