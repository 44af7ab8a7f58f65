"""Holding NumPy's and SciPy's linear algebra to one thread.

A threaded BLAS sums in another order, which changes last bits. Its idle threads also spin, which
takes cores from the simulations, and the matrices here are too small to gain from them.
"""

import functools
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit belongs to the whole process, so only the last of its holders may lift it."""

    def __init__(self) -> None:
        self._holders, self._limits = 0, ExitStack()
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def hold(self) -> None:
        libraries = _libraries(len(sys.modules))
        with self._lock:
            threaded = [pool["filepath"] for pool in libraries.info() if pool["num_threads"] != 1]
            if threaded:
                self._limits.enter_context(libraries.select(filepath=threaded).limit(limits=1))
            self._holders += 1

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._limits.close()


_limit = _SharedLimit()
if hasattr(os, "register_at_fork"):  # another thread may hold the lock as the process is copied
    os.register_at_fork(after_in_child=_limit.renew_lock)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    _limit.hold()
    try:
        yield
    finally:
        _limit.release()


@functools.lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """Finding them takes milliseconds, and only an import can add one."""
    return ThreadpoolController().select(user_api="blas")
