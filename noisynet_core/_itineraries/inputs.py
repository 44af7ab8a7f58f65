"""An input to a model: a term that is added to the drift, and is constant between given times."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats
from noisynet_core._itineraries.series import as_table, check_same_rows


class Inputs(NamedTuple):
    """A checked input, in which row ``values[k]`` acts from ``times[k]`` to ``times[k + 1]``.

    The times increase strictly from 0 to infinity, so every moment of a run has exactly one row.
    """

    times: Floats
    values: Floats


def check_inputs(inputs: Any, columns: Sequence[Hashable], what: str) -> Inputs:
    """Check a user's ``(times, values)``. None gives one row of zeros.

    ``columns`` names the columns in order, and ``what`` is the word for one, such as "edge".
    """
    if inputs is None:
        inputs = ([0.0], np.zeros((1, len(columns))))
    if not isinstance(inputs, tuple | list) or len(inputs) != 2:
        raise TypeError(
            f"inputs must be a pair (times, values), where values has a row for each time and a "
            f"column for each {what}; got {inputs!r:.80}"
        )
    times = _checked_times(inputs[0])
    values = _checked_values(inputs[1], len(times), columns, what)
    check_same_rows("the times of inputs", inputs[0], "their values", inputs[1])
    # Nothing acts before the first time. A row that began before 0 is in force at 0.
    values = np.vstack([np.zeros(len(columns)), values])
    begun = np.searchsorted(times, 0.0, side="right")
    return Inputs(np.concatenate([[0.0], times[begun:], [np.inf]]), values[begun:])


def _checked_times(given: Any) -> Floats:
    times = checks.numbers("the times of inputs", given)
    if times.ndim != 1:
        raise ValueError(f"the times of inputs must be a flat list of numbers, got {given!r:.80}")
    out_of_order = np.flatnonzero(np.diff(times) <= 0)
    if out_of_order.size:
        k = out_of_order[0]
        raise ValueError(
            f"the times of inputs must be in increasing order, but times[{k + 1}] = "
            f"{times[k + 1]:.15g} follows times[{k}] = {times[k]:.15g}; sort them, and give each "
            "time once"
        )
    return times


def _checked_values(given: Any, rows: int, columns: Sequence[Hashable], what: str) -> Floats:
    values = checks.numbers(
        "the values of inputs", as_table("the values of inputs", given, columns)
    )
    if values.ndim == 1 and (len(columns) == 1 or not values.size):
        values = values.reshape(-1, len(columns))
    if values.shape != (rows, len(columns)):
        names = ", ".join(map(repr, columns[:6])) + ", ..." * (len(columns) > 6)
        raise ValueError(
            f"the values of inputs have shape {values.shape}, but need {(rows, len(columns))}: "
            f"a row for each time, and a column for each {what} ({names})"
        )
    return values
