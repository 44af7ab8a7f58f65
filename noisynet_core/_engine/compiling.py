"""Compilation settings, and a disk cache that notices an edit to any file of the engine."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import config, extending, njit

from noisynet_core._engine import numba_internals
from noisynet_core._engine.numba_internals import (
    NO_C_WRAPPER,
    NO_PYTHON_WRAPPER,
    NO_REFERENCE_COUNTS,
)

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", **NO_REFERENCE_COUNTS}
_SOURCES = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
_DIGEST = hashlib.sha256(_SOURCES).hexdigest()[:12]


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    options: dict[str, Any] = _OPTIONS | NO_PYTHON_WRAPPER | NO_C_WRAPPER
    return njit(forceinline=True, **options)(function)


def method(signature: Callable[..., Any]) -> Any:
    """Let kernels call the method of this name on any NamedTuple, as ``name(self, ...)``.

    numba picks the method from the tuple's class as it compiles, so the call costs nothing.
    """

    @functools.wraps(signature)
    def choose(self: Any, *_: Any) -> Any:
        return getattr(numba_internals.class_of(self), signature.__name__)

    options: Any = _OPTIONS | NO_C_WRAPPER | {"forceinline": True}
    extending.overload(signature, jit_options=options, strict=False)(choose)
    return signature


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, with a cache wherever one can be written."""
    if getattr(config, "DISABLE_JIT", False):
        return _needs_compiling
    # numba names a cache file after the function and watches only that function's own file.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled = njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable
        compiled = njit(**_OPTIONS)(function)
    return numba_internals.interruptible(compiled)


def _needs_compiling(*_: object) -> None:
    raise RuntimeError("the simulator has no pure Python form; unset NUMBA_DISABLE_JIT to use it")
