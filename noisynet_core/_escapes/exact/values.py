"""Arguments and results of the exact functions: broadcasting, ranges, and overflow."""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._base.checks import Floats, numbers
from noisynet_core._escapes.exact import OutOfRangeError
from noisynet_core._escapes.potential import Diffusion


def diffusion(nu: float, eta: float, a: float, full: bool) -> Diffusion:
    """The model for the exact solvers, if it lies in their range."""
    if eta == 0:
        raise OutOfRangeError("the exact laws need noise: eta must be greater than 0, got 0")
    for name, value, low, high in (
        ("nu", nu, -1e6, 1e6),
        ("eta", eta, 1e-100, 1e6),
        ("a", a, 1e-6, 1e3),
    ):
        if not low <= value <= high:
            raise OutOfRangeError(
                f"the exact laws need {name} between {low:g} and {high:g}, got {value:g}"
            )
    return Diffusion(float(nu), float(eta), float(a), full)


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


def from_log(logarithm: Floats, log: bool, what: str) -> Floats:
    """The result of a public function that has a ``log`` argument."""
    if log:
        return logarithm
    return exp_or_warn(logarithm, what, "log=True gives its logarithm", stacklevel=4)


def each(function: Callable[..., float], *arguments: ArrayLike) -> Floats:
    """A function of floats, applied across broadcast arrays."""
    cases = np.broadcast(*arguments)
    return np.reshape([function(*map(float, case)) for case in cases], cases.shape)[()]


def require(good: ArrayLike, name: str, value: ArrayLike, wanted: str) -> None:
    """An error that names the first value for which ``good`` is false."""
    passed, values = np.broadcast_arrays(good, value)
    if not passed.all():
        raise ValueError(f"{name} must be {wanted}, got {values[~passed].flat[0]:g}")


def times(t: ArrayLike) -> Floats:
    """Times as floats; unlike other arguments they may be infinite."""
    array = np.asarray(t)
    if array.dtype.kind == "f" and not np.isnan(array).any():
        return array.astype(np.float64)
    return numbers("t", t)
