"""Letting a function fill ``np.zeros(n)`` or call ``math.exp`` while it is traced.

Neither accepts a symbol. So the function is copied, and in the copy the names of such things
refer to stand-ins that do. The user's function and modules are left as they are.
"""

import cmath
import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from noisynet_core._engine.numba_internals import source_of
from noisynet_core._tracing.blocks import JOIN, names_in, with_blocks
from noisynet_core._tracing.program import FUNCTIONS
from noisynet_core._tracing.symbols import SYMBOLS, Symbol, SymbolArray, as_objects

_MOST_DEPTH = 5  # of functions that call other functions

# Something that is given a function and its arguments, and calls it once for each way through it.
Join = Callable[..., Any] | None


def _new_array(make: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """What ``make`` gives, but able to hold symbols if it would hold floats."""
    array = make(*arguments, **options)
    to_fill = array.dtype == complex and make not in (np.array, np.asarray)
    if to_fill or array.dtype in (float, object):
        return as_objects(array).view(SymbolArray)
    return array


def _has_symbols(values: Any) -> bool:
    return any(isinstance(value, SYMBOLS) for value in as_objects(values).flat)


def _array(values: Any, dtype: Any = None, *, make: Any, **options: Any) -> Any:
    if _has_symbols(values) and np.dtype(dtype) in (np.float64, np.complex128):
        dtype = object
    return _new_array(make, values, dtype, **options)


def _extreme(builtin: Any, ufunc: np.ufunc, *values: Any, **options: Any) -> Any:
    listed = list(values[0]) if len(values) == 1 else values
    if options or not any(isinstance(value, Symbol) for value in listed):
        return builtin(listed, **options)
    return functools.reduce(ufunc, listed)


def _sorted(values: Any, **options: Any) -> list[Any]:
    listed = list(values)
    if options.keys() - {"reverse"} or not any(isinstance(value, Symbol) for value in listed):
        return sorted(listed, **options)
    rising = list(np.sort(as_objects(listed).view(SymbolArray)))
    return rising[::-1] if options.get("reverse") else rising


def _on_array(function: Callable[..., Any], values: Any, *arguments: Any, **options: Any) -> Any:
    """NumPy does not look for symbols inside a list, so the list is made an array of them."""
    if isinstance(values, list | tuple | np.ndarray) and _has_symbols(values):
        values = as_objects(values).view(SymbolArray)
    return function(values, *arguments, **options)


class _Complex:
    """In place of ``complex``, both as a function and as the type of an array."""

    dtype = np.dtype(complex)

    def __new__(cls, real: Any = 0, imag: Any = 0) -> Any:
        return real + 1j * imag


_MAKERS = ("zeros", "ones", "empty", "full", "zeros_like", "ones_like", "empty_like")
_NUMPY = {name: functools.partial(_new_array, getattr(np, name)) for name in _MAKERS} | {
    name: functools.partial(_array, make=getattr(np, name)) for name in ("array", "asarray")
}
_OF_LISTS = ("all", "any", "argmax", "argmin", "sort", "count_nonzero", "real", "imag", "angle")
_NUMPY |= {name: functools.partial(_on_array, getattr(np, name)) for name in _OF_LISTS}
_CMATH = {"exp": np.exp, "phase": np.angle}
_MATH = {
    in_c: getattr(np, name) for name, in_c in FUNCTIONS.items() if name not in ("erf", "floor")
}
_BUILTINS = {
    "max": functools.partial(_extreme, max, np.maximum),
    "min": functools.partial(_extreme, min, np.minimum),
    "sorted": _sorted,
    "complex": _Complex,
}


def stand_in(value: Any, join: Join = None, depth: int = 0) -> Any:
    """A version of a module or function that accepts symbols. Anything else is returned as is.

    With ``join``, every function that it calls, and every block of their code, goes through that.
    """
    for module, replaced in ((np, _NUMPY), (math, _MATH), (cmath, _CMATH)):
        if value is module:
            copy = types.ModuleType(module.__name__)
            vars(copy).update(vars(module) | replaced)
            return copy
        for name, replacement in replaced.items():
            if value is getattr(module, name, replacement):  # as after "from math import exp"
                return replacement
    if isinstance(value, types.MethodType):
        return types.MethodType(stand_in(value.__func__, join, depth), value.__self__)
    if isinstance(value, functools.partial):
        function, *arguments = (stand_in(each, join, depth) for each in (value.func, *value.args))
        return functools.partial(function, *arguments, **_by_name(value.keywords, join, depth))
    value = source_of(value) or value
    if isinstance(value, types.FunctionType) and depth < _MOST_DEPTH:
        function = _copy_of(value, join, depth + 1)
        return functools.partial(join, function) if join and depth else function
    return value


def _by_name(values: dict[str, Any], join: Join, depth: int) -> dict[str, Any]:
    return {name: stand_in(value, join, depth) for name, value in values.items()}


def _copy_of(function: types.FunctionType, join: Join, depth: int) -> types.FunctionType:
    scope = _BUILTINS | function.__globals__ | {JOIN: join}
    for name in names_in(function.__code__) & function.__globals__.keys():
        scope[name] = stand_in(scope[name], join, depth)
    contents = (stand_in(cell.cell_contents, join, depth) for cell in function.__closure__ or ())
    defaults = tuple(stand_in(value, join, depth) for value in function.__defaults__ or ())
    code = with_blocks(function) if join else function.__code__
    copy = types.FunctionType(code, scope, None, defaults, tuple(map(types.CellType, contents)))
    copy.__kwdefaults__ = _by_name(function.__kwdefaults__ or {}, join, depth)
    return copy
