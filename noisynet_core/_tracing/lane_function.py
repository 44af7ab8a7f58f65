"""A function of the state in the form that the engine calls: compiled if it can be."""

import ctypes
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._engine import interrupts
from noisynet_core._engine.runge_kutta import Callee, evaluate
from noisynet_core._engine.simd import LANES
from noisynet_core._tracing.machine_code import compile_program
from noisynet_core._tracing.program import Program
from noisynet_core._tracing.symbols import Symbol, SymbolArray, Untraceable, as_objects
from noisynet_core._tracing.tracing import trace

_Signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3, ctypes.c_int64)


@dataclass(frozen=True, eq=False)
class LaneFunction:
    """A function from ``size`` numbers to ``results`` numbers. ``lane_function`` makes one.

    It holds no machine code, so it can be pickled and sent to another process.
    """

    function: Callable[[Floats], Any]
    size: int
    results: int
    program: Program | None = None
    why_slow: str = ""  # why there is no program

    def __call__(self, states: Floats) -> Floats:
        """The function at each state, for states that lie along the last axis."""
        flat = np.array(states, np.float64, order="C").reshape(-1, self.size)
        values = np.empty((len(flat), self.results))
        x, out = np.zeros((self.size, LANES)), np.zeros((self.results, LANES))
        with self.callee() as callee:
            evaluate(callee, flat, x, out, values)
        return values.reshape(*states.shape[:-1], self.results)

    def at(self, state: Any) -> Any:
        """The function at one state, which may be symbols; so it can be part of a larger one.

        On symbols the program is written out again, with the constants that it was traced with.
        """
        if self.program is None:
            return self._call_python(state[None])[0]
        if state.dtype != object:
            return self(state)
        tape, lines = state[0].tape, list[int]()
        for name, arguments in self.program.operations:
            if name == "variable":
                lines.append(state[arguments[0]].position)
            elif name == "constant":
                lines.append(tape.position_of(self.program.constants[arguments[0]]))
            else:
                lines.append(tape.write(name, *(lines[i] for i in arguments)).position)
        return as_objects([Symbol(tape, lines[i]) for i in self.program.results]).view(SymbolArray)

    @contextmanager
    def callee(self) -> Iterator[Callee]:
        """The function for a kernel to call, which it may do until the block ends.

        An exception cannot pass through a kernel. So if an untraced function raises one, its
        results are NaN from then on, which stops any kernel, and the exception is raised here.
        """
        if self.program is not None:
            code = compile_program(self.program.operations, self.program.results)
            yield Callee(code.address, self.program.constants)
            return
        failures: list[BaseException] = []

        def on_lanes(x_address: int, out_address: int, _: int, lanes: int) -> None:
            try:
                out = _rows_at(out_address, self.results)
                out[:] = np.nan
                if not failures:
                    states = _rows_at(x_address, self.size).T[:lanes]
                    out[:, :lanes] = self._call_python(states).T
            except BaseException as failure:
                failures.append(failure)

        callback = _Signature(on_lanes)
        try:
            with interrupts.kept_in(failures):
                yield Callee(ctypes.cast(callback, ctypes.c_void_p).value or 0, np.zeros(1))
        finally:
            if failures:
                raise failures[0] from None

    def _call_python(self, states: Floats) -> Floats:
        values = np.empty((len(states), self.results))
        with np.errstate(all="ignore"):
            for row, state in enumerate(states.copy()):  # the function may overwrite its argument
                try:
                    values[row] = self.function(state)
                except (ArithmeticError, ValueError):  # math.sqrt(-1) raises where NumPy gives NaN
                    values[row] = np.nan
        return values


def _rows_at(address: int, rows: int) -> Floats:
    memory: Any = (ctypes.c_double * (rows * LANES)).from_address(address)
    return np.frombuffer(memory).reshape(rows, LANES)


def lane_function(function: Callable[[Floats], Any], probes: Floats) -> LaneFunction:
    """Trace a function, and check the program against the function at each row of ``probes``."""
    size, results = probes.shape[1], np.size(function(probes[0].copy()))
    untraced = LaneFunction(function, size, results)
    try:
        program = trace(function, size)
    except Untraceable as reason:
        return LaneFunction(function, size, results, why_slow=str(reason))
    if len(program.results) == results:
        traced = LaneFunction(function, size, results, program)
        expected = untraced(probes)
        # A result near 0 may be a difference of large terms, so its usual size sets the error.
        sizes = np.where(np.isfinite(expected), abs(expected), 0)
        margin = 1e-9 * (sizes + np.median(sizes, axis=0))
        if np.all(
            (abs(traced(probes) - np.nan_to_num(expected)) <= margin) | ~np.isfinite(expected)
        ):
            return traced
    why = "it gives other values on symbols than on numbers; keep to NumPy's arithmetic on floats"
    return LaneFunction(function, size, results, why_slow=why)


def composite(
    function: Callable[[Floats], Any], size: int, results: int, parts: Iterable[LaneFunction]
) -> LaneFunction:
    """One of the library's own functions, which calls ``at`` on each of the user's ``parts``."""
    why_slow = next((part.why_slow for part in parts if part.program is None), "")
    if not why_slow:
        try:
            return LaneFunction(function, size, results, trace(function, size))
        except Untraceable as reason:
            why_slow = str(reason)
    return LaneFunction(function, size, results, why_slow=why_slow)
