"""What a column's values suggest that it is, whatever its name."""

import numpy as np
import pandas as pd

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._reading.cells.table import Column
from noisynet_core._reading.columns import times

ENOUGH = 20_000  # rows by which to judge a column


def numbers(column: Column) -> Floats:
    """The first values as numbers or times; NaN where they are neither."""
    return times.parse(column.head(1000)).values


def form(column: Column) -> str:
    """The ``form`` of its times, or "" for a column of words."""
    read = times.parse(column.head(100))
    return read.form if np.isfinite(read.values).any() else ""


def varies(column: Column) -> bool:
    return len(column.head(1000).labels) > 1 or len(column.labels) > 1


def is_filled(column: Column) -> bool:
    """Whether it holds more than a few remarks."""
    return bool((column.head(ENOUGH).codes >= 0).mean() > 0.25)


def distinct(record: Ints, *columns: Column) -> float:
    """The share of rows that differ from all before them, in their record or in these columns."""
    codes = [record[:ENOUGH], *(column.head(ENOUGH).codes for column in columns)]
    return float(1 - pd.DataFrame(dict(enumerate(codes))).duplicated().mean())


def follows_from(column: Column, codes: Ints) -> bool:
    """Whether each code goes with one value, as a stage's number goes with its name."""
    values = column.values.groupby(codes)
    return len(column.head(ENOUGH).labels) <= values.ngroups and values.nunique(False).max() == 1


def in_blocks(column: Column) -> bool:
    """Whether each value fills one stretch of rows, as the name of a record does."""
    if len(column.head(ENOUGH).labels) > ENOUGH / 2:
        return False
    codes = column.codes
    return bool(codes[0] == 0 < codes.max() < len(codes) / 2.5 and (np.diff(codes) >= 0).all())


def is_clock(column: Column, record: Ints) -> bool:
    """Whether it counts or dates each record's rows: they differ, and run in order or evenly."""
    column, record = column.head(ENOUGH), record[:ENOUGH]
    if len(record) < 2 or distinct(record, column) < 0.9 or (column.codes < 0).mean() > 0.5:
        return False
    read = times.parse(column)
    known = np.isfinite(read.values)
    if not known.any():  # such as day1, day2
        return all(any(map(str.isdigit, label)) for label in column.sample)
    values, record = read.values[known], record[known]
    if read.form == "clock":
        values = times.over_midnight(values, record)
    steps = pd.Series(values).groupby(record).diff().dropna()
    ranked = pd.Series(values).sort_values().groupby(pd.Series(record)).diff().dropna()
    even = len(ranked) > 7 and np.isclose(ranked, ranked.median()).mean() > 0.9
    ordered = max((steps > 0).sum(), (steps < 0).sum()) >= 0.9 * len(steps)
    return bool(ordered or even or read.form == "date")


def tile(start: Floats, end: Floats) -> bool:
    """Whether most rows end just as the next one starts."""
    return len(start) > 2 and np.isclose(end[:-1], start[1:], rtol=1e-12, atol=0.002).mean() > 0.8
