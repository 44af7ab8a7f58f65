"""A notebook's parameters: what papermill hands over, turned into checked values."""

from __future__ import annotations

import ast
import difflib
import inspect
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

# From a name and a value: the value in its working type, or a ValueError that says what is wanted.
Rule = Callable[[str, Any], Any]
# From the parameters that it names: those that follow from them, or a ValueError.
Relation = Callable[..., Mapping[str, Any] | None]


def _as_float(value: Any) -> float:
    """The value as a float, or NaN if it is no number."""
    if isinstance(value, bool | np.bool_):
        return math.nan
    try:
        return float(value.replace("−", "-") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


@dataclass(frozen=True)
class Number:
    """The rule for a parameter that is a real number.

    Parameters
    ----------
    low, high : float
        The allowed range, with both ends included.
    optional : bool
        Whether None is allowed too.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> nb.Number(0, 0.1)("eta", "1e-3")
    0.001
    >>> nb.Number(0, 0.1)("eta", 2)
    Traceback (most recent call last):
    ValueError: eta must be a number from 0 to 0.1, got 2
    """

    low: float
    high: float
    optional: bool = False

    def __call__(self, name: str, value: Any) -> Any:
        if self.optional and str(value).strip().lower() in ("none", "null", ""):
            return None
        real = _as_float(value)
        if not (math.isfinite(real) and self.low <= real <= self.high):
            wanted = f"a number from {self.low:g} to {self.high:g}"
            if self.optional:
                wanted += " or None"
            raise ValueError(f"{name} must be {wanted}, got {value!r}")
        return real


@dataclass(frozen=True)
class Count:
    """The rule for a parameter that is a whole number, which may be written as ``1e5``.

    Parameters
    ----------
    low, high : int
        The allowed range, with both ends included.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> nb.Count(10, 10**6)("n", 1e5)
    100000
    """

    low: int
    high: int

    def __call__(self, name: str, value: Any) -> int:
        if _as_float(value).is_integer():
            try:
                whole = int(value)  # exact, where a float would round a long seed
            except ValueError:
                whole = int(_as_float(value))
            if self.low <= whole <= self.high:
                return whole
        raise ValueError(
            f"{name} must be a whole number from {self.low:,} to {self.high:,}, got {value!r}"
        )


@dataclass(frozen=True)
class Numbers:
    """The rule for a parameter that is a list of real numbers.

    It may be given as a list, as text such as ``[0.1,0.2]`` or ``0.1 0.2``, or as one number.

    Parameters
    ----------
    low, high : float
        The allowed range of each number, with both ends included.
    fewest, most : int
        The allowed length of the list.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> nb.Numbers(0, 1)("etas", "[0.1,0.2]")
    [0.1, 0.2]
    """

    low: float
    high: float
    fewest: int = 1
    most: int = 1000

    def __call__(self, name: str, value: Any) -> list[float]:
        if isinstance(value, str):
            items = re.findall(r"[^\s,;'\"]+", value.strip().lstrip("[(").rstrip("])"))
        else:
            items = list(value) if np.iterable(value) else [value]
        if not self.fewest <= len(items) <= self.most:
            raise ValueError(
                f"{name} must list {self.fewest} to {self.most} numbers, got {len(items)}"
            )
        return [Number(self.low, self.high)(f"each of {name}", item) for item in items]


@dataclass(frozen=True)
class Flag:
    """The rule for a parameter that is true or false.

    It may also be given as yes or no, on or off, or 1 or 0.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> nb.Flag()("fast", "false")
    False
    """

    def __call__(self, name: str, value: Any) -> bool:
        word = str(value).strip().lower()
        if word in ("true", "yes", "on", "1"):
            return True
        if word in ("false", "no", "off", "0"):
            return False
        raise ValueError(f"{name} must be true or false, got {value!r}")


@dataclass(frozen=True)
class Text:
    """The rule for a parameter that is text, such as a path or an address. None means empty.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> nb.Text()("chain_file", None)
    ''
    """

    def __call__(self, name: str, value: Any) -> str:
        if value is None:
            return ""
        if isinstance(value, str | os.PathLike) or type(value) is int:
            return str(value)
        raise ValueError(
            f"{name} must be text, got {value!r}; papermill's -r passes a value exactly as typed"
        )


EVERY_NOTEBOOK: dict[str, Rule] = {"seed": Count(0, 2**63 - 1), "output_dir": Text()}


def convert_parameters(
    namespace: dict[str, Any], rules: Mapping[str, Rule], relation: Relation | None = None
) -> dict[str, Any]:
    """Convert the parameters in place and return them, or raise one error with every fault."""
    rules = {**rules, **EVERY_NOTEBOOK}
    known = {*rules, "PAPERMILL_INPUT_PATH", "PAPERMILL_OUTPUT_PATH"}  # from --inject-paths
    given = _names_given(namespace.get("_ih", []))  # _ih is IPython's history of inputs
    faults = [unknown_name_message(name, rules) for name in given if name not in known]
    values = {}
    for name, rule in rules.items():
        if name not in namespace:
            faults.append(f"{name} has no value; set it in the parameters cell and run that cell")
            continue
        try:
            values[name] = rule(name, namespace[name])
        except ValueError as error:
            faults.append(str(error))
    if faults:
        raise ValueError("\n".join(faults))
    if relation is not None:
        wanted = inspect.signature(relation).parameters
        values |= relation(**{name: values[name] for name in wanted}) or {}
    namespace.update(values)
    return values


def _names_given(history: list[str]) -> list[str]:
    """The names set by the latest parameters cell and by the cell papermill put after it.

    Reading IPython's history, not the namespace, leaves a live session's variables alone.
    """
    injected: list[str] = []
    for source in reversed(history):
        names = assigned(source)
        if source.startswith("# Parameters\n"):
            injected = injected or names
        elif set(EVERY_NOTEBOOK) <= set(names):
            return names + injected
    return injected


def assigned(source: str) -> list[str]:
    """The names that a cell sets, if it holds nothing but assignments."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:
        return []
    targets: list[ast.expr] = []
    for statement in statements:
        if not isinstance(statement, ast.Assign | ast.AnnAssign):
            return []
        targets += statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    return [ast.unparse(target) for target in targets]


def unknown_name_message(name: str, known: Iterable[str]) -> str:
    """That a name is no parameter, with the one that was probably meant."""
    lowered = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name.lower(), lowered, n=1, cutoff=0.5)
    hint = f" Did you mean {lowered[close[0]]!r}?" if close else ""
    return f"{name!r} is not a parameter of this notebook.{hint} It has: {', '.join(known)}"
