"""Regions of the state space, given as functions that are true inside them."""

import functools
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisynet_core._base.checks import Floats
from noisynet_core._tracing.diagrams import TooIntricate
from noisynet_core._tracing.lane_function import LaneFunction
from noisynet_core._tracing.logic import Logic
from noisynet_core._tracing.margins import Margin, margin_program, sign_program, weighted
from noisynet_core._tracing.originals import Original, examined, met_at, tried
from noisynet_core._tracing.program import Program, evaluate
from noisynet_core._tracing.symbols import Tape


@dataclass(frozen=True, eq=False)
class Region:
    """A function of the state that returns one truth value. ``traced_region`` makes one."""

    original: Original
    margin: Margin | None = None

    @property
    def function(self) -> Callable[[Floats], Any]:
        return self.original.function

    @property
    def program(self) -> Program | None:
        return self.original.program

    @property
    def why_slow(self) -> str:
        """Why there is no program."""
        return self.original.why_slow

    @property
    def may_jump(self) -> bool:
        """Whether the margin may be discontinuous, and so no guide to the distance."""
        return self.margin is None or self.margin.may_jump

    def contains(self, states: Floats, are_reached: bool = True) -> NDArray[np.bool_]:
        """Whether each state is inside, for states that lie along the last axis.

        Where the function fails, that is raised if a path has reached the state. Otherwise the
        state is outside.
        """
        states, original = np.asarray(states, float), self.original
        if self.program is not None:
            return evaluate(self.program, states)[..., 0] != 0
        original.refuse_change(is_thorough=False)
        rows = states.reshape(-1, states.shape[-1])
        values, failures = tried(original.name, self.function, rows, 1)
        if failures and are_reached:
            row = next(iter(failures))
            raise met_at(rows[row], original.name, failures[row])
        return (abs(values) > 0).reshape(states.shape[:-1])


def traced_region(
    function: Callable[[Floats], Any], probes: Floats, name: str = "region"
) -> Region:
    """Trace a region, and check the program against the function at and around ``probes``."""
    original = examined(name, function, probes)
    if original.program is None:
        return Region(original)
    try:
        return Region(original, margin_program(Logic(original.program)))
    except (TooIntricate, RecursionError):
        return Region(original, sign_program(original.program))


def margin_of(region: Region, before: Floats, after: Floats) -> LaneFunction:
    """A function that is negative inside a region and positive outside it.

    The rows of ``before`` and ``after`` are states one time step apart. Near the border, the
    margin is the distance from it in units of a typical step. Without a program, it is -1 or 1.
    """
    size, originals = before.shape[-1], (region.original,)
    if region.margin is None:
        side = functools.partial(_side, region.original)
        return LaneFunction(side, size, 1, None, region.why_slow, originals)
    program = weighted(region.margin, before.reshape(-1, size), after.reshape(-1, size))
    return LaneFunction(functools.partial(evaluate, program), size, 1, program, "", originals)


def _side(region: Original, state: Floats) -> float:
    return -1.0 if region.at(state)[0] else 1.0


def stacked(functions: Sequence[LaneFunction]) -> LaneFunction:
    """One function that gives the results of several, side by side."""
    size, results = functions[0].size, sum(each.results for each in functions)
    programs = [each.program for each in functions if each.program is not None]
    originals = tuple(original for each in functions for original in each.originals)
    if len(programs) < len(functions):
        why_slow = next(each.why_slow for each in functions if each.program is None)
        in_python = functools.partial(_side_by_side, tuple(functions))
        return LaneFunction(in_python, size, results, None, why_slow, originals)
    program = _merged(programs)
    return LaneFunction(functools.partial(evaluate, program), size, results, program, "", originals)


def _side_by_side(functions: Sequence[LaneFunction], state: Floats) -> Floats:
    # A traced function's own code is not called, since the globals that it reads may have changed.
    values = [
        each.function(state.copy()) if each.program is None else evaluate(each.program, state)
        for each in functions
    ]
    return np.concatenate([np.ravel(each) for each in values])


def _merged(programs: Sequence[Program]) -> Program:
    """Programs share an operation if its arguments are shared lines or equal numbers."""
    tape = Tape(most_operations=math.inf)
    written: dict[Hashable, Any] = {}
    results = []
    for program in programs:
        values: list[Any] = []  # a symbol or a number for each line
        for name, arguments in program.operations:
            if name == "constant":
                values.append(float(program.constants[arguments[0]]))
            elif name == "variable":
                values.append(tape.write(name, *arguments))
            else:
                inputs = [values[i] for i in arguments]
                key = (name, *(v.hex() if isinstance(v, float) else v.position for v in inputs))
                if key not in written:
                    written[key] = tape.write(name, *map(tape.position_of, inputs))
                values.append(written[key])
        results += [values[i] for i in program.results]
    return tape.program(results)
