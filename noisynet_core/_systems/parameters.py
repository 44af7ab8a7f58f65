"""A system's own copies of its parameters."""

import copy
from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np


def copy_of(parameters: Any) -> dict[str, Any]:
    if not (parameters is None or hasattr(parameters, "keys")):
        raise TypeError(f"parameters must be a dict of names and values, got {parameters!r}")
    return {} if parameters is None else copy.deepcopy(dict(parameters))


def about_changes(original: Mapping[str, Any], present: Mapping[str, Any]) -> list[str]:
    """The doubt that arises if a user has edited ``system.parameters``."""
    for name in {**original, **present}:
        if not _is_same(original.get(name), present.get(name)):
            return [
                f"system.parameters[{name!r}] has been changed, but a system keeps the values that "
                f"it was made with; use system.replace(parameters={{{name!r}: ...}})"
            ]
    return []


def _is_same(first: Any, second: Any) -> bool:
    """Whether two copies hold the same data. Objects of other kinds are not looked into."""
    if type(first) is not type(second):
        return False
    if isinstance(first, Mapping):
        return _is_same([*first.items()], [*second.items()])
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_is_same, first, second))
    if isinstance(first, Number | str) or hasattr(first, "__array__"):
        first, second = np.asarray(first), np.asarray(second)
        if first.dtype.hasobject:
            return first.ndim == 0 or _is_same(first.tolist(), second.tolist())
        return first.shape == second.shape and first.tobytes() == second.tobytes()
    return True
