"""The type that NumPy would give each value.

A program holds only floats, but ``+`` means "or" between two masks, and an integer divided by 0 is
0. So each symbol remembers whether it stands for a truth value, an integer or a float.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

BOOL, INTEGER, FLOAT = np.bool_, np.int64, np.float64
KINDS = (BOOL, INTEGER, FLOAT)  # in an array, each gives way to those after it
LARGEST_INTEGER = 2.0**53  # up to which a float holds every integer


@functools.cache
def kind_of_type(number_type: type) -> type:
    """Which of ``KINDS`` a type belongs to. Anything else, such as a complex number, is a float."""
    if issubclass(number_type, bool | np.bool_):
        return BOOL
    return INTEGER if issubclass(number_type, int | np.integer) else FLOAT


@functools.cache
def result_type(function: Any, *argument_types: type) -> type:
    """What NumPy itself returns for such arguments. If it refuses them, its error is raised."""
    with np.errstate(all="ignore"):
        result = np.asarray(function(*(each(1) for each in argument_types)))
    return np.dtype(result.dtype.str).type


def integer_bound(name: str, bounds: Sequence[float]) -> float:
    """How large an operation on integers may be, given how large each argument may be."""
    match name:
        case "add" | "subtract":
            return sum(bounds)
        case "multiply" | "square":
            return bounds[0] * bounds[-1]
        case "power":
            bits = bounds[1] * math.log2(max(bounds[0], 1))
            return 2.0**bits if bits <= math.log2(LARGEST_INTEGER) else math.inf
        case "where":
            return max(bounds[1:])
    return max(bounds)
