"""Running a kernel on threads, in slices short enough for Ctrl-C and a progress bar.

Threads claim paths from a shared counter, and live only as long as the call. There is no pool and
no global state, so calls may come from several threads at once, or after ``fork``.
"""

import threading
from collections.abc import Callable

import numpy as np

from noisynet_core._base.checks import Ints
from noisynet_core._engine.simd import LANES

NEXT_PATH, DONE = 0, 1  # the entries of a run's shared counters
IDLE = -1  # the path number of an empty lane
_NORMALS_PER_SLICE = 1 << 20  # in each lane: some 15 ms

Slice = Callable[[], bool]  # does a little work, and says whether any is left


class BlowUp(ArithmeticError):
    """The step is too long for the equations."""


def block_steps(dimension: int) -> int:
    """Steps between refills of the lanes: an even number whose noise fits the fastest cache."""
    return 2 * max(1, min(16, 80 // dimension))


def slice_blocks(dimension: int) -> int:
    return max(1, _NORMALS_PER_SLICE // (dimension * block_steps(dimension)))


def run(
    new_worker: Callable[[Ints], Slice], paths: int, threads: int, report: Callable[[int], object]
) -> None:
    """Run workers until the paths are done, passing each gain in ``DONE`` to ``report``."""
    counters = np.zeros(2, np.int64)
    stop = threading.Event()
    failures: list[BaseException] = []
    reported = 0

    def work() -> None:
        try:
            advance = new_worker(counters)
            while not stop.is_set() and advance():
                pass
        except BaseException as failure:
            failures.append(failure)
            stop.set()

    def update() -> None:
        nonlocal reported
        done = int(counters[DONE])
        report(done - reported)
        reported = done

    others = [threading.Thread(target=work) for _ in range(min(threads, -(-paths // LANES)) - 1)]
    try:
        for thread in others:
            thread.start()
        advance = new_worker(counters)
        while not stop.is_set() and advance():
            update()
        for thread in others:
            while thread.is_alive():
                thread.join(0.1)
                update()
    finally:
        stop.set()
        for thread in others:
            if thread.is_alive():
                thread.join()
    if failures:
        raise failures[0]
    update()
