"""Letting a function fill ``np.zeros(n)`` or call ``math.exp`` while it is traced.

Neither accepts a symbol. So the function is copied, and in the copy the names of such things
refer to stand-ins that do. The user's function and modules are left as they are.
"""

import cmath
import copy
import functools
import inspect
import math
import operator
import sys
import types
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from noisynet_core._engine.numba_internals import source_of
from noisynet_core._tracing.blocks import JOIN, catches_errors, names_in, with_blocks
from noisynet_core._tracing.number_types import BOOL, FLOAT, INTEGER
from noisynet_core._tracing.program import FUNCTIONS
from noisynet_core._tracing.symbols import (
    SCALARS,
    Symbol,
    SymbolArray,
    as_objects,
    cast,
    cast_all,
    kind_asked_for,
    kind_of,
    python_extreme,
    tape_in,
    with_symbols,
)

_MOST_DEPTH = 5  # of functions that call other functions
_MOST_ITEMS = 100  # of a list or dict that is searched for functions
_MOST_SORTED = 5  # values, whose 120 orders are each a way through the function
_UFUNC_METHODS = ("reduce", "accumulate", "outer")

# Something that is given a function and its arguments, and calls it once for each way through it.
Join = Callable[..., Any] | None


def _new_array(make: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """What ``make`` gives, but able to hold symbols if it would hold floats."""
    array = make(*arguments, **options)
    if isinstance(array, SymbolArray) or not isinstance(array, np.ndarray):
        return array
    if array.dtype == object and not tape_in(array):  # as from dtype=x.dtype
        array = cast_all(array, FLOAT)
    to_fill = array.dtype == complex and make not in (np.array, np.asarray)
    if to_fill or array.dtype in (float, object):
        return with_symbols(as_objects(array)) if array.ndim else array[()]
    return array


def _array(values: Any, dtype: Any = None, *, make: Any, **options: Any) -> Any:
    if not tape_in(values) or dtype is None:
        return _new_array(make, values, dtype, **options)
    array = _new_array(make, values, object, **options)
    if np.dtype(dtype) == np.complex128:
        return array
    kind = kind_asked_for(dtype, values)
    return array if kind_of(as_objects(array).flat[0]) is kind else array.astype(kind)


def _extreme(builtin: Any, *values: Any, **options: Any) -> Any:
    listed = list(values[0]) if len(values) == 1 else values
    tape = next((value.tape for value in listed if isinstance(value, Symbol)), None)
    if options or tape is None or any(kind_of(value) is BOOL for value in listed):
        return builtin(listed, **options)
    tape.has_python_numbers |= not all(isinstance(value, Symbol) for value in listed)
    if all(kind_of(value) is INTEGER for value in listed):
        return functools.reduce(np.minimum if builtin is min else np.maximum, listed)
    return functools.reduce(functools.partial(python_extreme, builtin.__name__), listed)


def _sorted(values: Any, **options: Any) -> list[Any]:
    """Where Python puts a NaN depends on the order of its comparisons, so each is a branch."""
    listed = list(values)
    tape = next((value.tape for value in listed if isinstance(value, Symbol)), None)
    if tape and len(listed) > _MOST_SORTED:
        tape.refuse(f"it calls sorted on more than {_MOST_SORTED} values; use np.sort")
    return sorted(listed, **options)


def _on_arrays(function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    """NumPy does not look for symbols inside a list, so the list is made an array of them."""
    return with_symbols(function(*map(_as_array, arguments), **options))


def _as_array(values: Any) -> Any:
    if type(values) is np.ndarray:
        return with_symbols(values)
    if isinstance(values, list | tuple) and tape_in(values):
        with suppress(ValueError):  # arrays of several shapes, as np.hstack takes
            if all(isinstance(value, SCALARS) for value in as_objects(values).flat):
                return with_symbols(as_objects(values))
    return values


class _OnArrays(functools.partial[Any]):
    """In place of any of NumPy's functions, with a ufunc's methods."""

    def __getattr__(self, name: str) -> Any:
        found = getattr(self.args[0], name)
        return _OnArrays(_on_arrays, found) if name in _UFUNC_METHODS else found


def _of_math(own: Callable[..., Any], on_symbols: Callable[..., Any], *arguments: Any) -> Any:
    """A function of ``math``, which raises an error where NumPy's gives NaN or infinity."""
    tape = tape_in(arguments)
    if tape is None:
        return own(*arguments)
    frame = sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__") != f"{__package__}.tracing":
        is_ours = str(frame.f_globals.get("__name__")).startswith(__package__)
        if not is_ours and catches_errors(frame.f_code):
            tape.refuse(
                f"it may catch an error of {own.__name__}, which machine code does not raise; "
                "test the argument with if, in place of try"
            )
        frame = frame.f_back
    tape.has_python_numbers = True
    return on_symbols(*(cast(value, FLOAT) for value in arguments))


class _Complex:
    """In place of ``complex``, both as a function and as the type of an array."""

    dtype = np.dtype(complex)

    def __new__(cls, real: Any = 0, imag: Any = 0) -> Any:
        return real + 1j * imag


_MAKERS = ("zeros", "ones", "empty", "full", "zeros_like", "ones_like", "empty_like")
_NUMPY = {name: functools.partial(_new_array, getattr(np, name)) for name in _MAKERS} | {
    name: functools.partial(_array, make=getattr(np, name)) for name in ("array", "asarray")
}
_NUMPY |= {
    name: _OnArrays(_on_arrays, function)
    for name, function in vars(np).items()
    if isinstance(function, np.ufunc | type(np.sum)) and name not in _NUMPY
}
_IN_MATH = {
    **{in_c: getattr(np, name) for name, in_c in FUNCTIONS.items() if name not in ("erf", "floor")},
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "hypot": lambda *sides: functools.reduce(np.hypot, sides[1:] or [0.0], sides[0]),
    "pow": operator.pow,
}
_MATH = {name: functools.partial(_of_math, getattr(math, name), f) for name, f in _IN_MATH.items()}
_CMATH = {
    "exp": functools.partial(_of_math, cmath.exp, np.exp),
    "phase": functools.partial(_of_math, cmath.phase, np.angle),
}
_MODULES = {np: _NUMPY, math: _MATH, cmath: _CMATH}
# A function may have been imported by its own name, as after "from math import exp".
_BY_IDENTITY = {
    id(getattr(module, name)): replacement
    for module, replaced in _MODULES.items()
    for name, replacement in replaced.items()
}
_BUILTINS = {
    "max": functools.partial(_extreme, max),
    "min": functools.partial(_extreme, min),
    "sorted": _sorted,
    "complex": _Complex,
}


def stand_in(value: Any, join: Join = None, depth: int = 0) -> Any:
    """A version of a module or function that accepts symbols. Anything else is returned as is.

    With ``join``, every function that it calls, and every block of their code, goes through that.
    """
    if isinstance(value, types.ModuleType) and value in _MODULES:
        module = types.ModuleType(value.__name__)
        vars(module).update(vars(value) | _MODULES[value])
        return module
    if id(value) in _BY_IDENTITY:
        return _BY_IDENTITY[id(value)]
    if isinstance(value, types.MethodType):
        return _method(value.__func__, value.__self__, join, depth)
    if type(value) in (list, tuple, dict) and len(value) <= _MOST_ITEMS and depth < _MOST_DEPTH:
        return _collection(value, join, depth)
    if isinstance(value, functools.partial):
        function, *arguments = (stand_in(each, join, depth) for each in (value.func, *value.args))
        return functools.partial(function, *arguments, **_by_name(value.keywords, join, depth))
    value = source_of(value) or value
    if isinstance(value, types.FunctionType) and depth < _MOST_DEPTH:
        function = _copy_of(value, join, depth + 1)
        return functools.partial(join, function) if join and depth else function
    call = vars(type(value)).get("__call__")
    if isinstance(call, types.FunctionType) and not depth:
        return _method(call, value, join, depth)
    return value


def _collection(values: Any, join: Join, depth: int) -> Any:
    """A list, tuple or dict, as it is unless it holds a function."""
    old = [*(values.values() if isinstance(values, dict) else values)]
    are_nested = [isinstance(each, list | tuple | dict) for each in old]
    new = [stand_in(each, join, depth + more) for each, more in zip(old, are_nested, strict=True)]
    if all(map(operator.is_, old, new)):
        return values
    return dict(zip(values, new, strict=True)) if isinstance(values, dict) else type(values)(new)


def _method(function: Any, owner: Any, join: Join, depth: int) -> types.MethodType:
    """A method of a copy of its object, on which the methods that it calls are replaced too."""
    if isinstance(function, types.FunctionType) and not isinstance(owner, type):
        names = _names_reached(function, type(owner))
        parts = {name: inspect.getattr_static(owner, name, None) for name in sorted(names)}
        parts = {name: part for name, part in parts.items() if callable(part)}
        if parts and hasattr(owner, "__dict__") and depth < _MOST_DEPTH:
            owner = copy.copy(owner)
            for name, part in parts.items():
                is_method = isinstance(part, types.FunctionType) and name not in vars(owner)
                part = part.__func__ if isinstance(part, staticmethod) else part
                part = stand_in(part, join, depth + 1)
                vars(owner)[name] = types.MethodType(part, owner) if is_method else part
    return types.MethodType(stand_in(function, join, depth), owner)


def _names_reached(method: types.FunctionType, owner: type) -> set[str]:
    """The names that a method looks up, and those of the other methods that it calls."""
    names, waiting = set[str](), [method]
    while waiting:
        new = names_in(waiting.pop().__code__) - names
        members = (inspect.getattr_static(owner, name, None) for name in new)
        waiting += [each for each in members if isinstance(each, types.FunctionType)]
        names |= new
    return names


def _by_name(values: dict[str, Any], join: Join, depth: int) -> dict[str, Any]:
    return {name: stand_in(value, join, depth) for name, value in values.items()}


def _copy_of(function: types.FunctionType, join: Join, depth: int) -> types.FunctionType:
    scope = _BUILTINS | function.__globals__ | {JOIN: join}
    for name in names_in(function.__code__) & function.__globals__.keys():
        scope[name] = stand_in(scope[name], join, depth)
    contents = (stand_in(cell.cell_contents, join, depth) for cell in function.__closure__ or ())
    defaults = tuple(stand_in(value, join, depth) for value in function.__defaults__ or ())
    code = with_blocks(function) if join else function.__code__
    twin = types.FunctionType(code, scope, None, defaults, tuple(map(types.CellType, contents)))
    twin.__kwdefaults__ = _by_name(function.__kwdefaults__ or {}, join, depth)
    return twin
