"""Holding NumPy's and SciPy's linear algebra to one thread.

A threaded BLAS sums in another order, which changes last bits. Its idle threads also spin, which
takes cores from the simulations, and the matrices here are too small to gain from them.
"""

import functools
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from threadpoolctl import ThreadpoolController


@contextmanager
def one_blas_thread() -> Iterator[None]:
    libraries = _libraries(len(sys.modules))
    threaded = [pool["filepath"] for pool in libraries.info() if pool["num_threads"] != 1]
    with libraries.select(filepath=threaded).limit(limits=1):
        yield


@functools.lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """Finding them takes milliseconds, and only an import can add one."""
    return ThreadpoolController().select(user_api="blas")
