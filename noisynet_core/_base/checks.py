"""Checks on arguments. Each returns the value in its working type, or says what was expected."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Seed = int | np.random.SeedSequence | np.random.Generator | None


def numbers(
    name: str, value: ArrayLike, *, above: float | None = None, at_least: float | None = None
) -> Floats:
    """A new array of finite floats, within the given lower limit."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked values; leave them out, or fill them with .filled()")
    try:
        if value is None or np.asarray(value).dtype.kind in "bcSU":
            raise TypeError
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be a real number or numbers, got {value!r}") from None
    good, wanted = np.isfinite(array), "finite"
    if above is not None:
        good, wanted = good & (array > above), f"finite and greater than {above:g}"
    if at_least is not None:
        good, wanted = good & (array >= at_least), f"finite and at least {at_least:g}"
    if not good.all():
        raise ValueError(f"{name} must be {wanted}, got {array[~good].flat[0]:g}")
    return array


def number(
    name: str, value: Any, *, above: float | None = None, at_least: float | None = None
) -> float:
    """One finite float, within the given lower limit."""
    array = numbers(name, value, above=above, at_least=at_least)
    if array.ndim:
        raise TypeError(f"{name} must be one number, got {value!r}")
    return float(array)


def count(name: str, value: Any, *, at_least: int = 1, at_most: float = math.inf) -> int:
    """A whole number in a range; ``1e5`` counts as whole."""
    real = number(name, value, at_least=at_least)
    if not real.is_integer():
        raise ValueError(f"{name} must be a whole number, got {value!r}")
    if real > at_most:
        raise ValueError(f"{name} must be at most {at_most:,.0f}, got {real:,.0f}")
    return int(value)


def one_each(
    name: str, value: ArrayLike, size: int, what: str, *, at_least: float | None = None
) -> Floats:
    """A read-only array of ``size`` floats, from one number or one for each ``what``."""
    array = numbers(name, value, at_least=at_least)
    if array.ndim and array.shape != (size,):
        given = f"{array.size} values" if array.ndim == 1 else f"an array of shape {array.shape}"
        raise ValueError(f"{name} has {given}; give one number, or {size}: one for each {what}")
    return frozen(np.broadcast_to(array, size).copy())


def same_labels(arguments: dict[str, Any]) -> None:
    """Refuse pandas or xarray arguments whose labels differ, since they are paired by position."""
    labelled = []
    for name, value in arguments.items():
        if hasattr(value, "dims"):
            axes = [(dim, list(value.get_index(dim))) for dim in value.dims]
        else:
            axes = [("", list(axis)) for axis in getattr(value, "axes", ())]
        if axes:
            labelled.append((name, axes))
    for (name, axes), (other, other_axes) in pairwise(labelled):
        for (dim, labels), (other_dim, others) in zip(axes[::-1], other_axes[::-1], strict=False):
            if labels != others or (dim and other_dim and dim != other_dim):
                raise ValueError(
                    f"{name} and {other} have different labels, and would be paired by position; "
                    "align them first (with reindex, or xarray.broadcast), or pass plain arrays"
                )


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, made read-only."""
    array.flags.writeable = False
    return array


def generator(rng: Seed) -> np.random.Generator:
    """The generator for a seed, as in Scientific Python SPEC 7."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be None, a whole number from 0 up, or a numpy Generator, got {rng!r}"
        ) from None
