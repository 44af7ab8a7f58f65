"""Checks on arguments. Each returns the value in its working type, or says what was expected."""

import datetime
import math
import warnings
from collections.abc import Hashable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Seed = int | np.random.SeedSequence | np.random.Generator | None

_DATES = (
    "holds dates or durations; give numbers. For seconds, take "
    "pd.to_timedelta(np.asarray(durations)).total_seconds(), or (d - d[0]).total_seconds() with "
    "d = pd.to_datetime(np.asarray(dates), utc=True). Periods need .to_timestamp() first"
)


def numbers(
    name: str, value: ArrayLike, *, above: float | None = None, at_least: float | None = None
) -> Floats:
    """A new array of finite floats, within the given lower limit."""
    array = floats(name, value)
    good, wanted = np.isfinite(array), "finite"
    if above is not None:
        good, wanted = good & (array > above), f"finite and greater than {above:g}"
    if at_least is not None:
        good, wanted = good & (array >= at_least), f"finite and at least {at_least:g}"
    if not good.all():
        raise ValueError(f"{name} must be {wanted}, got {array[~good].flat[0]:g}")
    return array


def floats(name: str, value: Any) -> Floats:
    """A new array of floats, which may be infinite or NaN. Masks and dates are refused."""
    if has_mask(value):
        raise ValueError(
            f"{name} has masked values; leave them out, or fill them with .filled(value)"
        )
    try:
        array = np.asarray(value)
        if holds_dates(array):
            problem = _DATES
        elif value is None or array.dtype.kind in "bcSU":
            raise TypeError
        else:
            return np.array(_without_na(array), dtype=np.float64)
    except (TypeError, ValueError):
        problem = f"must be a real number or numbers, got {value!r:.200}"
    raise TypeError(f"{name} {problem}")


def _without_na(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, with NaN in place of the missing value of pandas' nullable types."""
    if array.dtype != object:
        return array
    import pandas as pd

    return np.where(pd.isna(array), np.nan, array)


def has_mask(value: Any) -> bool:
    """Whether anything is masked. NumPy drops the masks of arrays that stand in a list."""
    if isinstance(value, np.ma.MaskedArray):
        return bool(np.ma.flatten_mask(value.mask).any() if value.dtype.names else value.mask.any())
    if isinstance(value, dict):
        value = list(value.values())
    if not isinstance(value, list | tuple):
        return False
    nested = any(issubclass(kind, list | tuple | np.ma.MaskedArray) for kind in {*map(type, value)})
    return nested and any(map(has_mask, value))


def holds_dates(array: NDArray[Any]) -> bool:
    """Whether an array holds dates or durations, which NumPy would count in some hidden unit."""
    if array.dtype != object:
        return array.dtype.kind in "mM"
    dates = (datetime.date, datetime.time, datetime.timedelta, np.datetime64, np.timedelta64)
    kinds = set(map(type, array.flat))
    return any(issubclass(kind, dates) or hasattr(kind, "to_timestamp") for kind in kinds)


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


def labels_of(value: Any) -> tuple[Hashable, ...] | None:
    """The labels along the last axis, if there are any.

    They are the keys of a dict or a Dataset, the fields of a structured array or a named tuple, the
    columns of a frame, the index of a Series, or the last coordinate of a DataArray.
    """
    labels: Any = None
    if isinstance(value, Mapping):
        labels = value.keys()
    elif isinstance(value, np.ndarray | np.void):
        labels = value.dtype.names
    elif isinstance(value, tuple):
        labels = getattr(value, "_fields", None)
    elif hasattr(value, "dims"):
        labels = value.indexes.get(value.dims[-1]) if value.dims else None
    elif hasattr(value, "iloc"):
        labels = value.axes[-1]
    else:  # the tables of pyarrow and of polars
        labels = getattr(value, "column_names", getattr(value, "columns", None))
    if labels is None:
        return None
    return tuple(label.item() if isinstance(label, np.generic) else label for label in labels)


def by_name(name: str, value: Any, variables: Sequence[Hashable] | None) -> Any:
    """``value`` with its last axis in the order of ``variables``, if both have labels.

    The labels 0, 1, 2 and so on, which pandas gives by default, stand for positions where the other
    side has names. So, with a warning, do the labels of an array that shares none with the other.
    """
    labels = labels_of(value)
    if labels is None or variables is None:
        return value
    if len(labels) != len(variables) or set(labels) != set(variables):
        if are_positions(labels) or are_positions(variables):
            return value
        is_foreign = len(labels) == len(variables) and set(labels).isdisjoint(variables)
        if is_foreign and not isinstance(value, Mapping):
            warnings.warn(
                f"{name} has the labels {list(labels)!r:.200}, which are not "
                f"{list(variables)!r:.200}, so it is paired with those by position; give it those "
                "labels, or pass a plain array",
                stacklevel=2,
            )
            return value
        raise ValueError(
            f"{name} has the labels {list(labels)!r:.200}, which do not match "
            f"{list(variables)!r:.200}; give exactly those labels, in any order, or pass a plain "
            "array in that order"
        )
    if len(set(labels)) < len(labels):
        raise ValueError(f"{name} repeats a label in {list(labels)!r:.200}; give each label once")
    position = {label: k for k, label in enumerate(labels)}
    return in_order(name, value, [position[variable] for variable in variables])


def are_positions(labels: Sequence[Hashable]) -> bool:
    """Whether some labels are 0, 1, 2 and so on."""
    return list(labels) == list(range(len(labels)))


def in_order(name: str, value: Any, order: Sequence[int]) -> Any:
    """Some positions on the last axis of a labelled value, in a form that ``numbers`` takes."""
    if hasattr(value, "iloc"):
        return value.take(order, axis=value.ndim - 1)
    if isinstance(value, tuple):
        parts = {value._fields[k]: value[k] for k in order}  # type: ignore[attr-defined]
    elif hasattr(value, "dims") and not isinstance(value, Mapping):
        return value[..., list(order)]
    else:
        labels = labels_of(value) or ()
        parts = {labels[k]: value[labels[k]] for k in order}
    if all(part is None or np.isscalar(part) for part in parts.values()):
        return list(parts.values())
    named = {f"{name}[{label!r}]": part for label, part in parts.items()}
    same_labels(named)
    columns = [floats(*each) for each in named.items()]
    if len(shapes := {column.shape for column in columns if column.ndim}) > 1:
        raise ValueError(f"the parts of {name} must have one shape, got {sorted(shapes)}")
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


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
