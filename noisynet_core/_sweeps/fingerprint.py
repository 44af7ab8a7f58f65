"""What a function's results depend on, as far as looking at it can tell.

A fingerprint maps the name of each part (code, bound argument, default, captured or global
variable, attribute) to its value or a digest of it. It is the same in every process, and takes
no account of file names, line numbers or comments, so a notebook cell can be run again. The
user's own helpers are followed; the insides of installed libraries are not.
"""

import dataclasses
import dis
import functools
import hashlib
import inspect
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

DEEPEST = 16
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)
_INSTALLED = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())


def fingerprint(value: Any, name: str = "function", within: tuple[int, ...] = ()) -> dict[str, str]:
    """The parts of ``value`` by name. ``within`` holds the objects that lead to it."""
    if id(value) in within or len(within) > DEEPEST:
        return {}
    within = (*within, id(value))
    parts = _parts(value)
    if parts is None:
        return {name: _digest(value, within)}
    found: dict[str, str] = {}
    for part, inner in parts.items():
        found |= fingerprint(inner, f"{name} > {part}", within)
    return found


def _parts(value: Any) -> dict[str, Any] | None:
    """The named parts of a function or a user's object; None for anything else."""
    if isinstance(value, functools.partial):
        bound = dict(enumerate(value.args)) | value.keywords
        return {"partial": value.func} | {f"argument {k}": v for k, v in bound.items()}
    if isinstance(value, MethodType):
        return {"method": value.__func__, "self": value.__self__}
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, property):
        return {"getter": value.fget}
    if isinstance(value, type):
        own = [vars(base) for base in reversed(value.__mro__) if not _installed(base.__module__)]
        members = {k: v for base in own for k, v in base.items() if k[0] != "_" or callable(v)}
        return {"name": value.__qualname__} | members
    if callable(value) and inspect.getattr_static(value, "__wrapped__", None):  # cache, numba
        return {"wrapped": value.__wrapped__}
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return {"class": type(value)} | {f.name: getattr(value, f.name, None) for f in fields}
    if type(value).__base__ is object and not _installed(type(value).__module__):
        state = _state(value, value.__getstate__())
        return {"class": type(value)} | (state if isinstance(state, dict) else {"state": state})
    return None


def _function_parts(function: FunctionType) -> dict[str, Any]:
    code = function.__code__
    positional = code.co_varnames[: code.co_argcount]
    defaults = dict(zip(positional[::-1], (function.__defaults__ or ())[::-1], strict=False))
    variables = {}
    if not _installed(function.__module__):
        scope = function.__globals__
        variables = {k: scope[k] for k in _names(code, "LOAD_GLOBAL") if k in scope}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            variables[name] = cell.cell_contents
    for name, module in list(variables.items()):
        if isinstance(module, ModuleType) and not _installed(module.__name__):
            scope, used = vars(module), _names(code, "LOAD_ATTR", "LOAD_METHOD")
            variables |= {f"{name}.{k}": scope[k] for k in used if k in scope}
    return (
        {"code": code}
        | {f"default {k}": v for k, v in (defaults | (function.__kwdefaults__ or {})).items()}
        | {f"variable {k}": v for k, v in variables.items() if not k.startswith("__")}
    )


def _names(code: CodeType, *operations: str) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname in operations)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant, *operations)


def _installed(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    file = getattr(sys.modules.get(module or ""), "__file__", None) or ""
    known = package == "noisynet_core" or package in sys.stdlib_module_names
    return package != "__main__" and (known or file.startswith(_INSTALLED))


def _state(value: Any, state: Any) -> Any:
    """An object's attributes, less those that it caches on first use."""
    if not isinstance(state, dict):
        return state
    return {
        name: item
        for name, item in state.items()
        if "cache" not in str(name)
        and not isinstance(getattr(type(value), str(name), None), functools.cached_property)
    }


def _digest(value: Any, within: tuple[int, ...]) -> str:
    """A short value as it would be typed; otherwise ``#`` and a hash of the contents."""
    if isinstance(value, _PLAIN):
        text = repr(value.item() if isinstance(value, np.generic) else value)
        if len(text) <= 60:
            return text
    elif isinstance(value, np.ndarray) and type(value) is np.ndarray and not value.dtype.hasobject:
        text = f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    else:
        items = [str(sorted(fingerprint(v, "", within).items())) for v in _contents(value)]
        text = str(sorted(items) if isinstance(value, set | frozenset) else items)
    return "#" + hashlib.sha256(text.encode()).hexdigest()[:24]


def _contents(value: Any) -> list[Any]:
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, list | tuple | set | frozenset):
        return list(value)
    try:
        recipe = value.__reduce_ex__(4)  # what pickle would save
    except Exception:  # a lock, an open file or the like
        return [type(value).__qualname__]
    if isinstance(recipe, str):
        return [recipe]
    return [list(p) if isinstance(p, Iterator) else _state(value, p) for p in recipe]
