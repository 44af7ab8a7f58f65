"""Ctrl-C where Python cannot raise it.

Python raises ``KeyboardInterrupt`` in whatever code runs next. If that is a function which C has
called, as LLVM and the kernels do, ctypes discards the exception and the caller goes on with a
result that was never set.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def kept_in(failures: list[BaseException]) -> Iterator[None]:
    """Within the block, Ctrl-C is put in a list and is not raised."""
    usual = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield
        return

    def keep(number: int, frame: Any) -> None:
        try:
            usual(number, frame)
        except BaseException as interrupt:
            failures.append(interrupt)

    signal.signal(signal.SIGINT, keep)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
