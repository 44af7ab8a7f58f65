"""The points of a grid, and the work done at one of them."""

import math
import reprlib
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisynet_core._base import VERSION, checks

MOST_POINTS = 1_000_000


class ParameterGrid:
    """Every combination of some named values, numbered with the last name varying fastest."""

    def __init__(self, grid: Mapping[str, ArrayLike]) -> None:
        if not isinstance(grid, Mapping) or not grid:
            raise ValueError(
                f"grid must map names to values, as in {{'eta': [0.01, 0.02]}}, got {grid!r}"
            )
        self.shape = tuple(_length(name, values) for name, values in grid.items())
        self.size = math.prod(self.shape)
        if self.size > MOST_POINTS:
            raise ValueError(
                f"the grid has {self.size:,} points and the limit is {MOST_POINTS:,}; "
                "split it into several sweeps"
            )
        self.axes = {name: _axis(name, values) for name, values in grid.items()}

    def __getitem__(self, index: int) -> dict[str, Any]:
        places = zip(self.axes.items(), np.unravel_index(index, self.shape), strict=True)
        return {name: values[i].item() for (name, values), i in places}


def _length(name: str, values: Any) -> int:
    """How many values an axis has, found without copying them."""
    if isinstance(values, range) and values:
        return (values[-1] - values[0]) // values.step + 1  # len() stops at 2**63
    listed = isinstance(values, Sequence) and not isinstance(values, str | bytes)
    if (listed or (hasattr(values, "__array__") and np.ndim(values) == 1)) and len(values):
        return len(values)
    raise _not_a_list(name, values)


def _not_a_list(name: str, values: Any) -> ValueError:
    return ValueError(
        f"grid[{name!r}] must be a list of numbers or a list of strings, got {reprlib.repr(values)}"
    )


def _axis(name: str, values: Any) -> NDArray[Any]:
    if not _is_name(name) or name == "rng":
        raise ValueError(f"the grid cannot have the name {name!r}; use a word other than 'rng'")
    if checks.has_mask(values):
        raise ValueError(f"grid[{name!r}] has masked values; leave them out, as .compressed() does")
    if not isinstance(values, Sequence) and checks.holds_dates(np.asarray(values)):
        raise _not_a_list(name, values)  # NumPy would turn them into counts of nanoseconds
    items = values if isinstance(values, Sequence) else np.array(values, dtype=object).tolist()
    if not any(all(isinstance(v, kind) for v in items) for kind in (Real | np.bool_, str)):
        raise _not_a_list(name, values)
    axis = np.array(items)
    if axis.dtype.kind not in "biufU" or (axis != axis).any():
        raise ValueError(f"grid[{name!r}] must hold floats or 64-bit integers and no NaN: {axis}")
    distinct, times = np.unique(axis, return_counts=True)
    if times.max() > 1:
        raise ValueError(
            f"grid[{name!r}] has {distinct[times.argmax()]} more than once; to repeat points, "
            "add a name such as 'repeat': range(10) to the grid and to the function's arguments"
        )
    return axis


def _is_name(name: object) -> bool:
    """Whether netCDF can hold it."""
    return isinstance(name, str) and name != "" and name.isprintable() and "/" not in name


@dataclass(frozen=True, slots=True)
class PointResult:
    """What the function returned at one point, how long it took, and which library ran it."""

    result: dict[str, float]
    seconds: float
    noisynet_version: str


@dataclass(frozen=True)
class Task:
    """All that a worker needs to compute one point."""

    function: Callable[..., Mapping[str, Any]]
    index: int
    point: dict[str, Any]
    seed: int

    def __str__(self) -> str:
        return ", ".join(f"{name}={value!r}" for name, value in self.point.items())

    def compute(self) -> PointResult:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(self.index,)))
        started = time.perf_counter()
        result = self.function(**self.point, rng=rng)
        seconds = time.perf_counter() - started
        if not isinstance(result, Mapping) or not result:
            raise TypeError(
                f"the function must return {{name: number}}, got {reprlib.repr(result)}"
            )
        for name, value in result.items():
            if not _is_name(name) or name in self.point:
                raise ValueError(
                    f"the function returned the name {name!r}; use a string with no '/' "
                    "that is not a name of the grid"
                )
            if np.ndim(value) or np.asarray(value).dtype.kind not in "biuf":
                raise TypeError(
                    f"the function returned {name}={reprlib.repr(value)}; expected one real number"
                )
        return PointResult({k: _number(v) for k, v in result.items()}, seconds, VERSION)


def _number(value: Any) -> float:
    """A plain number. A masked one is missing, whatever lies under its mask."""
    return math.nan if np.ma.is_masked(value) else np.asarray(value).item()
