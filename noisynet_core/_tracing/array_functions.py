"""NumPy's functions of whole arrays: those that serve for symbols, and those written anew here."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

# These only move values about, or do so and apply ufuncs. Any other may treat an array of objects
# in a way of its own, as np.nan_to_num does by leaving it as it is, and so is not traced.
_MOVING = """append apply_along_axis array_split atleast_1d atleast_2d atleast_3d block
    broadcast_arrays broadcast_to column_stack compress concatenate copy copyto delete diag diagflat
    diagonal dstack expand_dims fill_diagonal flip fliplr flipud hsplit hstack insert
    matrix_transpose meshgrid moveaxis ndim pad put ravel repeat reshape resize roll rot90 shape
    size split squeeze stack swapaxes take take_along_axis tile transpose tril triu unstack vsplit
    vstack choose sliding_window_view"""
_COMPUTING = """all amax amin any average clip convolve correlate cross cumprod cumsum
    cumulative_prod cumulative_sum diff dot ediff1d einsum flatnonzero inner kron matrix_power max
    mean min multi_dot nonzero outer piecewise polyval prod ptp sinc std sum tensordot trace
    trapezoid vander var vdot where"""
SAME_ON_OBJECTS = frozenset(_MOVING.split() + _COMPUTING.split())
_LARGEST = float(np.finfo(float).max)


def _along(function: Callable[[list[Any]], Any], values: Any, axis: int | None) -> Any:
    """A function of a list, for each row along an axis, or for all the values if that is None."""
    array = np.asarray(values, dtype=object)
    if axis is None:
        array, axis = array.ravel(), 0
    return np.apply_along_axis(lambda row: np.asarray(function(list(row)), object), axis, array)


def _place_of_extreme(loses: np.ufunc, extreme: np.ufunc, a: Any, axis: int | None = None) -> Any:
    def place_in(row: list[Any]) -> Any:
        place: Any = 0
        best = row[0]
        for index, value in enumerate(row[1:], start=1):
            wins = ~loses(value, best) & np.equal(best, best)  # the first NaN wins
            if isinstance(wins, bool | np.bool_):
                place = index if wins else place
            else:
                place = np.where(wins, index, place)
            best = extreme(best, value)
        return place

    places = _along(place_in, a, axis)
    are_known = all(isinstance(place, int) for place in places.flat)
    return places.astype(int)[()] if are_known else places


def _sort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    def in_order(row: list[Any]) -> list[Any]:
        for last in range(1, len(row)):
            for i in range(last, 0, -1):  # a NaN goes to the end
                row[i - 1], row[i] = np.fmin(row[i - 1], row[i]), np.maximum(row[i - 1], row[i])
        return row

    return _along(in_order, a, axis)


def _argsort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    """The result is used as an index, so it is plain integers, and each order is a branch."""

    def order(row: list[Any]) -> list[int]:
        def compare(i: int, j: int) -> int:
            return -1 if ~np.greater_equal(row[i], row[j]) & np.equal(row[i], row[i]) else 1

        return sorted(range(len(row)), key=functools.cmp_to_key(compare))

    return _along(order, a, axis).astype(int)


def _median(a: Any, axis: int | None = None) -> Any:
    def middle(row: list[Any]) -> Any:
        rising, half = _sort(row), len(row) // 2
        value = 1.0 * rising[half] if len(row) % 2 else (1.0 * rising[half - 1] + rising[half]) / 2
        return np.where(rising[-1] == rising[-1], value, np.nan)

    return _along(middle, a, axis)


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    result = x
    for infinity, given in ((np.inf, posinf), (-np.inf, neginf)):
        number = np.sign(infinity) * _LARGEST if given is None else given
        result = np.where(x == infinity, number, result)
    result = np.where(x == x, result, nan)
    if copy or not isinstance(x, np.ndarray):
        return result
    x[...] = result
    return x


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    """NumPy's own makes a plain array of its argument, whose maximum would pass over a NaN."""
    if ord in (np.inf, -np.inf) and (x.ndim == 1 or isinstance(axis, int)):
        return (np.max if ord > 0 else np.min)(abs(x), axis=axis, keepdims=keepdims)
    return np.linalg.norm(np.asarray(x), ord, axis, keepdims)


def _count_nonzero(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    return np.sum(a != 0, axis=axis, keepdims=keepdims)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    result = default
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        result = np.where(condition, choice, result)
    return result


ARRAY_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.argmax: functools.partial(_place_of_extreme, np.less_equal, np.maximum),
    np.argmin: functools.partial(_place_of_extreme, np.greater_equal, np.minimum),
    np.sort: _sort,
    np.argsort: _argsort,
    np.linalg.norm: _norm,
    np.median: _median,
    np.nan_to_num: _nan_to_num,
    np.count_nonzero: _count_nonzero,
    np.select: _select,
}
