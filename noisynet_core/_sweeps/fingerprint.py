"""What can be read off a function without running it: its own code and its plain arguments.

A fingerprint maps the name of each part to its value or a digest of it. It is the same in every
process, and takes no account of file names, line numbers or comments, so a notebook cell can be
run again. Helpers, globals and objects are left to `dependencies`.
Stores hold these names and digests, so they must not change.
"""

import functools
import hashlib
import inspect
from types import CodeType
from typing import Any

import numpy as np
import pandas as pd

DEEPEST = 16
PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)


def fingerprint(function: Any, name: str = "function") -> dict[str, str]:
    """The parts of ``function``, by name."""
    if isinstance(function, functools.partial):
        bound = dict(enumerate(function.args)) | function.keywords
        arguments = {f"{name} > argument {key}": digest(value) for key, value in bound.items()}
        return arguments | fingerprint(function.func, f"{name} > partial")
    if not inspect.isfunction(function) or str(function.__module__).startswith("noisynet_core."):
        return {f"{name} > name": digest(function)}  # the version stands for the library's code
    parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
    parts = {f"default {p.name}": p.default for p in parameters if p.default is not p.empty}
    parts["code"] = function.__code__
    return {f"{name} > {part}": digest(value) for part, value in parts.items()}


def digest(value: Any, depth: int = 0) -> str:
    """A short value as it would be typed, an object's name, or ``#`` and a hash of the contents."""
    if isinstance(value, CodeType):
        value = [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    elif isinstance(value, dict):
        value = list(value.items())
    elif value is ...:
        value = ["Ellipsis"]

    if isinstance(value, PLAIN):
        text = repr(value.item() if isinstance(value, np.generic) else value)
        if len(text) <= 60:
            return text
    elif isinstance(value, list | tuple | set | frozenset) and depth < DEEPEST:
        items = [str([("", digest(item, depth + 1))]) for item in value]
        text = str(sorted(items) if isinstance(value, set | frozenset) else items)
    elif isinstance(value, np.ndarray | pd.Series | pd.DataFrame) and depth < DEEPEST:
        array = np.asarray(value)
        if array.dtype.hasobject:
            return digest(array.tolist(), depth + 1)
        text = f"{array.dtype}{array.shape}{hashlib.sha256(array.tobytes()).hexdigest()}"
    else:
        named = value if callable(value) and hasattr(value, "__name__") else type(value)
        return f"<{named.__name__}>"
    return "#" + hashlib.sha256(text.encode()).hexdigest()[:24]
