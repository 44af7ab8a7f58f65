"""What a function reads beside its arguments: globals, closures, and attributes that it names."""

import copy
import dis
import functools
import types
from collections.abc import Hashable
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from noisynet_core._tracing.blocks import codes_in, names_in

_MOST_DEPTH = 8  # of functions that call other functions, and of attributes
_NOT_FOLLOWED = ("builtins", "math", "numpy", "scipy", "numba", "jax", "noisynet_core")
# Each fixes the values of a function's globals when it compiles the function.
_COMPILERS = ("numba", "jax", "jaxlib")
_STORES = ("STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR")


def numbers_read_by(function: Any) -> dict[tuple[Hashable, ...], float]:
    """Each single number that a function can reach by name, and does not itself assign."""
    found: dict[tuple[Hashable, ...], float] = {}
    stored, seen = set[Hashable](), set[int]()

    def visit(value: Any, path: tuple[Hashable, ...], names: frozenset[str]) -> None:
        if isinstance(value, Real):
            found[path] = float(value)
        elif len(path) < _MOST_DEPTH and id(value) not in seen:
            if isinstance(value, types.FunctionType):
                seen.add(id(value))
                stored.update(_names_stored_by(value.__code__))
            names = _names_for(value, names)
            for key, part in _parts(value, names).items():
                visit(part, (*path, key), names)

    visit(function, (), frozenset())
    return {path: number for path, number in found.items() if stored.isdisjoint(path)}


def from_source(function: Any) -> tuple[Any, list[Any]]:
    """A copy of a function that calls no compiled one, but its source; and those compiled ones.

    Each of them is listed after any that it calls. If there are none, the function is not copied.
    """
    compiled: list[Any] = []
    copies: dict[int, Any] = {}

    def visit(value: Any, depth: int, names: frozenset[str]) -> Any:
        if id(value) in copies or depth == _MOST_DEPTH:
            return copies.get(id(value), value)
        if callable(value):
            copies[id(value)] = value  # as it is, if it calls itself
        if package_of(type(value)) in _COMPILERS and hasattr(value, "__wrapped__"):
            result = visit(value.__wrapped__, depth + 1, names)
            result = np.vectorize(result) if hasattr(value, "nin") else result  # a ufunc
            compiled.append(value)
        else:
            names = _names_for(value, names)
            parts = _parts(value, names)
            new = {key: visit(part, depth + 1, names) for key, part in parts.items()}
            is_same = all(new[key] is part for key, part in parts.items())
            result = value if is_same else _with_parts(value, new)
        if callable(value):
            copies[id(value)] = result
        return result

    return visit(function, 0, frozenset()), compiled


def package_of(value: Any) -> str:
    is_module = isinstance(value, types.ModuleType)
    return str(value.__name__ if is_module else value.__module__).partition(".")[0]


@functools.lru_cache(maxsize=256)
def _names_stored_by(code: types.CodeType) -> frozenset[str]:
    steps = (step for part in codes_in(code) for step in dis.get_instructions(part))
    return frozenset(step.argval for step in steps if step.opname in _STORES)


def _names_for(value: Any, outer: frozenset[str]) -> frozenset[str]:
    """The names that may be looked up on the parts of a value, by its own code or its caller's."""
    own = getattr(value, "__func__", None) if isinstance(value, types.MethodType) else value
    own = own if isinstance(own, types.FunctionType) else vars(type(value)).get("__call__")
    if isinstance(own, types.FunctionType):
        return frozenset(names_in(own.__code__))
    return _names_for(value.func, outer) if isinstance(value, functools.partial) else outer


def _parts(value: Any, names: frozenset[str]) -> dict[Any, Any]:
    if isinstance(value, functools.partial):
        return {-1: value.func, **dict(enumerate(value.args)), **value.keywords}
    if isinstance(value, types.MethodType):
        return {0: value.__func__, 1: value.__self__}
    has_own_package = isinstance(value, types.FunctionType | types.ModuleType)
    if package_of(value if has_own_package else type(value)) in _NOT_FOLLOWED:
        return {}
    if not isinstance(value, types.FunctionType):
        held = getattr(value, "__dict__", {})
        return {name: held[name] for name in sorted(names) if name in held}
    parts = {name: value.__globals__[name] for name in sorted(names) if name in value.__globals__}
    for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
        with suppress(ValueError):  # a variable may have no value yet
            parts[name] = cell.cell_contents
    return parts


def _with_parts(value: Any, parts: dict[Any, Any]) -> Any:
    if isinstance(value, functools.partial):
        arguments = [parts[i] for i in range(len(value.args))]
        return functools.partial(parts[-1], *arguments, **{k: parts[k] for k in value.keywords})
    if isinstance(value, types.MethodType):
        return types.MethodType(parts[0], parts[1])
    if isinstance(value, types.FunctionType):
        code = value.__code__
        cells = tuple(types.CellType(parts.get(name)) for name in code.co_freevars)
        function = types.FunctionType(
            code, value.__globals__ | parts, None, value.__defaults__, cells
        )
        function.__kwdefaults__ = value.__kwdefaults__
        return function
    is_module = isinstance(value, types.ModuleType)
    other = types.ModuleType(value.__name__) if is_module else copy.copy(value)
    vars(other).update(vars(value) | parts)
    return other
