"""The code and values that a function reaches: what it wraps, closes over and names as a global.

A function's own fingerprint misses these. If it is decorated, its own code is only the wrapper's.
They are found without running anything, and are of two kinds:

settings
    The user's code, and whatever a model of this library (such as a ``System``) was built from.
    A store refuses to go on if one has changed.
surroundings
    All other values. A change may be harmless, as in a start time or a verbosity flag, so a store
    only warns of it.

The ``options`` are also listed: the settings of a model that are None by default and have been
given a value. A store that was made before an option existed can then tell that it is now in use.

The code of installed packages is not followed, so that upgrading one does not invalidate a store.
What their objects hold is listed apart, since older stores have no record of it:

data
    The `contents` of a graph, a table or the like that is an argument or a part of a model. These
    count as settings.
objects
    The contents of everything else. These count as surroundings.
"""

import argparse
import dis
import functools
import inspect
import re
import site
import sys
import sysconfig
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._sweeps.contents import contents, is_data
from noisynet_core._sweeps.fingerprint import PLAIN, digest

# These limits keep the search short when a global holds a large data set.
MOST_VALUES = 100_000
MOST_ITEMS = 10_000  # of one list, dict or set
MOST_ARRAY_ENTRIES = 1_000_000

_LIBRARY = "noisynet_core"
_REGION = " > region "
_ARGUMENT = re.compile(r"function( > partial)* > (argument \w+|defaults)")
_KINDS = ("settings", "surroundings", "options", "data", "objects")
_DICTS = dict | MappingProxyType
_INSTALLED = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())

Named = Iterator[tuple[str, Any]]


def dependencies(function: Any) -> dict[str, dict[str, str]]:
    """The digests of all that ``function`` depends on, by kind and by name."""
    package = _package_of(function)
    digests: dict[tuple[str, str], list[str]] = defaultdict(list)
    seen: dict[tuple[int, bool], Any] = {}  # holding a value keeps its id from being used again
    # Breadth first, so that a large container cannot crowd out the code.
    queue = deque([("function", function, False)])
    for _ in range(MOST_VALUES):
        if not queue:
            break
        name, value, in_model = queue.popleft()
        kind = "settings" if in_model or isinstance(value, CodeType) else "surroundings"
        digests[kind, name].append(_shallow_digest(value))
        if _has_hidden_contents(value, package) and (hidden := contents(value)):
            if is_data(value) and (in_model or _ARGUMENT.fullmatch(name)):
                digests["data", f"{name} > contents"].append(hidden)
            else:
                digests["objects", f"{name} > state"].append(hidden)
        # What a region reaches is a setting, even if it has been met as a surrounding already.
        identity = id(value), _REGION in name
        if identity not in seen:
            seen[identity] = value
            if _is_model(value):
                in_model = True
                for step, option in _options(value):
                    digests["options", name + step].append(_shallow_digest(option))
            queue.extend((name + step, part, in_model) for step, part in _parts(value, package))

    found: dict[str, dict[str, str]] = {kind: {} for kind in _KINDS}
    for (kind, name), items in digests.items():
        found[kind][name] = items[0] if len(items) == 1 else digest(items)
    return found


def unseen_arguments(found: dict[str, dict[str, str]]) -> list[str]:
    """The arguments of which a store with no record of contents knows only the type."""
    return [
        name
        for name, value in found["surroundings"].items()
        if _ARGUMENT.fullmatch(name)
        and value.startswith("<")
        and (f"{name} > contents" in found["data"] or f"{name} > state" in found["objects"])
    ]


def _has_hidden_contents(value: Any, package: str) -> bool:
    """Whether a value may hold something that neither its digest nor its parts show."""
    if is_data(value):
        return True
    if isinstance(value, set | frozenset):
        return len(value) <= MOST_ITEMS
    if isinstance(value, (*PLAIN, CodeType, ModuleType)) or _is_model(value):
        return False
    if isinstance(value, list | tuple | _DICTS | functools.partial | property):
        return False
    if isinstance(value, SimpleNamespace | argparse.Namespace) or (
        callable(value) and hasattr(value, "__name__")
    ):
        return False
    return not _is_users_class(type(value), package) or hasattr(value, "__slots__")


def _shallow_digest(value: Any) -> str:
    """A digest that leaves out whatever `_parts` yields, and anything too large to read."""
    if isinstance(value, np.ndarray | pd.Series | pd.DataFrame) and value.size > MOST_ARRAY_ENTRIES:
        return digest(value.shape)
    if isinstance(value, list | tuple | _DICTS) or (
        isinstance(value, set | frozenset) and len(value) > MOST_ITEMS
    ):
        return digest(len(value))
    return digest(value)


def _parts(value: Any, package: str) -> Named:
    """What ``value`` holds, each with the text to add to its name. Items share their list's."""
    if isinstance(value, list | tuple | _DICTS):
        items = value.items() if isinstance(value, _DICTS) else value
        yield from (("", item) for item in islice(items, MOST_ITEMS))
    elif isinstance(value, functools.partial):
        yield " > partial", value.func
        for key, argument in (*enumerate(value.args), *value.keywords.items()):
            yield f" > argument {key}", argument
    elif isinstance(value, MethodType):
        yield " > method", value.__func__
        yield " > self", value.__self__
    elif isinstance(value, FunctionType):
        yield from _function_parts(value, package)
    elif isinstance(value, SimpleNamespace | argparse.Namespace):
        yield from _attributes(value)
    elif isinstance(value, property):
        yield " > getter", value.fget
    elif isinstance(value, type):
        for cls in value.__mro__:
            if _is_users_class(cls, package):
                yield from _attributes(cls)
    elif _is_model(value):
        yield from _model_parts(value)
    elif _is_users_class(type(value), package):
        yield " > class", type(value)
        yield from _attributes(value)
    elif callable(value) or isinstance(value, classmethod):
        # An installed decorator, such as functools.cache, numba.njit or numpy.vectorize.
        for name in ("__wrapped__", "pyfunc"):
            if inspect.getattr_static(value, name, None) is not None:
                yield " > wrapped", getattr(value, name)
                break


def _model_parts(model: Any) -> Named:
    """A model's arguments, public fields and regions. Its other attributes are caches."""
    names = [*inspect.signature(type(model)).parameters]
    names += getattr(model, "__dataclass_fields__", ())
    as_stored = getattr(model, "_as_stored", {})
    for name in dict.fromkeys(name for name in names if not name.startswith("_")):
        yield f" > {name}", as_stored.get(name, getattr(model, name, None))
    for label, region in getattr(model, "_regions", {}).items():
        yield _REGION + digest(label), region


def _options(model: Any) -> Named:
    """The arguments of a model that are None by default, and are not None in this one."""
    for name, parameter in inspect.signature(type(model)).parameters.items():
        if parameter.default is None and getattr(model, name, None) is not None:
            yield f" > {name}", getattr(model, name)


def _function_parts(function: FunctionType, package: str) -> Named:
    code = function.__code__
    users = _is_users(function.__globals__.get("__name__"), code.co_filename, package)
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the cell is still empty
            if users or callable(cell.cell_contents):  # an installed wrapper may hold user's code
                yield f" > closure {name}", cell.cell_contents
    if hasattr(function, "__wrapped__"):
        yield " > wrapped", function.__wrapped__
    if not users:
        return
    yield " > code", code
    yield " > defaults", (function.__defaults__, function.__kwdefaults__)
    instructions = list(_instructions(code))
    global_names = {i.argval for i in instructions if i.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    attribute_names = {i.argval for i in instructions if i.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    for name in sorted(global_names & function.__globals__.keys()):
        value = function.__globals__[name]
        yield f" > global {name}", value
        if isinstance(value, ModuleType) and _is_users_module(value, package):
            for attribute in sorted(attribute_names & vars(value).keys()):
                yield f" > global {name}.{attribute}", vars(value)[attribute]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """The bytecode of a function, and of the functions and comprehensions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _attributes(owner: Any) -> Named:
    """An object's or a class's attributes, less Python's own records, such as line numbers."""
    for name, value in getattr(owner, "__dict__", {}).items():
        if not name.startswith("__") or isinstance(value, FunctionType):
            yield f" > {name}", value


def _is_model(value: Any) -> bool:
    """Whether ``value`` is an instance of one of this library's classes."""
    return str(type(value).__module__).startswith(f"{_LIBRARY}.")


def _package_of(function: Any) -> str:
    """The package that the swept function comes from, which is the user's even if installed."""
    while isinstance(function, functools.partial):
        function = function.func
    return str(getattr(function, "__module__", "")).partition(".")[0]


def _is_users(module: str | None, file: str, package: str) -> bool:
    """Whether code from this module and file is the user's own."""
    top = str(module).partition(".")[0]
    if top == _LIBRARY:
        return False
    return top in (package, "__main__") or not file.startswith((*_INSTALLED, "<frozen"))


def _is_users_module(module: ModuleType, package: str) -> bool:
    built_in = "<frozen>"
    return _is_users(module.__name__, vars(module).get("__file__") or built_in, package)


def _is_users_class(cls: type, package: str) -> bool:
    module = sys.modules.get(cls.__module__)
    return module is None or _is_users_module(module, package)
