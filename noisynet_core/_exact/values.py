"""Leaving logarithms without overflowing in silence."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._checks import Floats


def exp_or_warn(logarithm: ArrayLike, what: str, remedy: str, *, stacklevel: int = 3) -> Floats:
    """``exp(logarithm)``, with a warning if any of it is too large for a float."""
    with np.errstate(over="ignore"):
        value = np.exp(np.asarray(logarithm, dtype=np.float64))
    if np.isinf(value).any():
        warnings.warn(
            f"{what} exceeds 1e308 and is returned as inf; {remedy}",
            RuntimeWarning,
            stacklevel=stacklevel,
        )
    return value
