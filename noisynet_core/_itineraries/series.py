"""Users' tables that have a row for each time and a column for each variable."""

from collections.abc import Hashable, Sequence
from typing import Any

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats


def as_table(name: str, value: Any, columns: Sequence[Hashable] | None) -> Floats:
    """The floats of a table, with labelled columns put in the order of ``columns``."""
    if getattr(value, "ndim", None) == 1 and hasattr(value, "to_numpy"):
        return checks.floats(name, value)  # the labels of a single series are its times
    if columns is not None and _has_variables_first(value, columns):
        value = value.T
    if _is_list_of_labelled_rows(value):
        names = _names(value[0], columns)
        return checks.floats(name, [checks.by_name(name, row, names) for row in value])
    return checks.floats(name, checks.by_name(name, value, _names(value, columns)))


def check_same_rows(name: str, times: Any, other: str, values: Any) -> None:
    """Refuse pandas objects whose indexes show that their rows do not belong together."""
    if not (hasattr(times, "iloc") and hasattr(values, "iloc")) or len(times) != len(values):
        return
    first, second = times.index, values.index
    if first.equals(second):
        return
    is_numbered = checks.are_positions(first) or checks.are_positions(second)
    if not is_numbered or set(first) == set(second):
        raise ValueError(
            f"{name} and {other} have different indexes, and would be paired by position; give "
            "them one index with reindex, or pass the times as a plain array"
        )


def _names(value: Any, columns: Sequence[Hashable] | None) -> Sequence[Hashable] | None:
    """The names to pair by. Where the columns have none, the value's own order stands."""
    labels = checks.labels_of(value)
    if labels is None or columns is None:
        return labels
    if set(labels) != set(columns) and checks.are_positions(columns):
        return labels
    return columns


def _has_variables_first(value: Any, columns: Sequence[Hashable]) -> bool:
    """Whether a DataArray's first coordinate, and not its last, holds the variables' names."""
    if getattr(value, "ndim", None) != 2 or not hasattr(value, "dims"):
        return False
    first, last = (set(checks.labels_of(each) or ()) for each in (value.T, value))
    return first == set(columns) != last and not checks.are_positions(columns)


def _is_list_of_labelled_rows(value: Any) -> bool:
    if not isinstance(value, list | tuple) or not value or checks.labels_of(value):
        return False
    return bool(checks.labels_of(value[0]))
