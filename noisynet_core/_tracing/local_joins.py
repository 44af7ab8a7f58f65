"""Joining the ways through a small part of a function, before the rest of the function goes on.

A loop with an ``if`` for each of 100 variables has 2^100 ways through it, but its body has two.
To run a part twice, everything that it could change is saved and put back. If that cannot be
done, or its outcomes cannot be joined, the part is run as it is, and the code around it branches.
"""

import dis
import functools
import operator
import types
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from noisynet_core._tracing.blocks import codes_in, names_in
from noisynet_core._tracing.branches import BranchingTape, Chooser, Fork
from noisynet_core._tracing.number_types import BOOL
from noisynet_core._tracing.symbols import SCALARS, SYMBOLS, SymbolArray, as_objects, kind_of

_UNSET = object()  # in place of the value of a variable that has none
_UNCHANGING = (*SCALARS, str, bytes, range, slice, type(None), np.ufunc, np.dtype, BranchingTape)
# The functions of these packages change no global variable.
_PURE = ("builtins", "math", "cmath", "operator", "numpy", "scipy", "noisynet_core")
_VALUES_PER_UNIT_OF_WORK = 200


class _CannotJoin(Exception):
    """The part must be run as it is."""


def call_and_join(
    tape: BranchingTape, function: Callable[..., Any], /, *arguments: Any, **options: Any
) -> Any:
    """Call a function for each way through it, and join both its results and its effects."""
    try:
        return _Part(tape, functools.partial(function, *arguments, **options)).joined()
    except Exception:  # if the error is the function's own, it is raised again on its own way
        if tape.refusal:
            raise
    return function(*arguments, **options)


class _Part:
    """One call. Its outcome is a list of its result and of what each container then holds."""

    def __init__(self, tape: BranchingTape, call: Callable[[], Any]) -> None:
        self.tape, self.call, self.choose = tape, call, Chooser()
        self.containers = _containers_within_reach(call)
        self.saved = [_contents(each) for each in self.containers.values()]
        self.work = 1 + len(self.saved) + sum(map(len, self.saved)) / _VALUES_PER_UNIT_OF_WORK
        self.new_containers: set[int] = set()

    def joined(self) -> Any:
        result, *contents = self.tape.over_all_ways(self._run, self._join_outcomes)
        changes = zip(self.containers.values(), self.saved, contents, strict=True)
        for container, before, after in changes:
            if after is not before:
                _fill(container, after)
        return result

    def _run(self) -> list[Any]:
        self.tape.spend(self.work)
        contents = []
        try:
            result = self.call()
        finally:
            for container, before in zip(self.containers.values(), self.saved, strict=True):
                after = _contents(container)
                if _is_unchanged(container, before, after):
                    after = before
                else:
                    _fill(container, before)
                contents.append(after)
        return [result, *contents]

    def _join_outcomes(self, fork: Fork, first: list[Any], second: list[Any]) -> list[Any]:
        self.new_containers.clear()
        result = self._join(fork, "result", first[0], second[0])
        pairs = enumerate(zip(first[1:], second[1:], strict=True))
        return [result, *(a if a is b else self._join_each(fork, i, a, b) for i, (a, b) in pairs)]

    def _join_each(self, fork: Fork, place: Hashable, first: Any, second: Any) -> list[Any]:
        pairs = enumerate(zip(first, second, strict=True))
        return [a if a is b else self._join(fork, (place, i), a, b) for i, (a, b) in pairs]

    def _join(self, fork: Fork, place: Hashable, a: Any, b: Any) -> Any:
        if a is b:
            return a
        if isinstance(a, SCALARS) and isinstance(b, SCALARS):
            if (kind_of(a) is BOOL) != (kind_of(b) is BOOL):  # + would have two meanings
                raise _CannotJoin
            if not (isinstance(a, SYMBOLS) and isinstance(b, SYMBOLS)):
                self.tape.has_python_numbers = True
            return self.choose(fork, place, a, b)
        if a is _UNSET or b is _UNSET:  # so that a later use of the variable fails
            return a if fork.is_false_only_for_nan else _UNSET
        if type(a) is type(b) is tuple:
            return tuple(self._join_each(fork, place, a, b))
        self._check_new(a)
        self._check_new(b)
        if type(a) is type(b) is list:
            return self._join_each(fork, place, a, b)
        if all(isinstance(each, np.ndarray) and each.dtype in (float, object) for each in (a, b)):
            if a.shape != b.shape:
                raise _CannotJoin
            joined = np.empty(a.shape, object)
            _fill(joined, self._join_each(fork, place, a.flat, b.flat))
            return joined.view(SymbolArray)
        raise _CannotJoin

    def _check_new(self, value: Any) -> None:
        """A joined list or array is a copy, which will do only if nothing else refers to it."""
        identity = id(_owner(value))
        if identity in self.containers or identity in self.new_containers:
            raise _CannotJoin
        self.new_containers.add(identity)


def _owner(value: Any) -> Any:
    """The array whose memory a view shares. Anything else owns itself."""
    while isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        value = value.base
    return value


def _contents(container: Any) -> Any:
    if isinstance(container, types.CellType):
        try:
            return [container.cell_contents]
        except ValueError:
            return [_UNSET]
    if isinstance(container, dict):
        return [*container, *container.values()]
    if isinstance(container, list):
        return list(container)
    if container.dtype == object:
        return as_objects(container).ravel().tolist()
    return [container.tobytes()]


def _is_unchanged(container: Any, before: list[Any], after: list[Any]) -> bool:
    if isinstance(container, np.ndarray) and container.dtype != object:
        return before == after
    return len(before) == len(after) and all(map(operator.is_, before, after))


def _fill(container: Any, contents: list[Any]) -> None:
    if isinstance(container, types.CellType):
        container.cell_contents = contents[0]
        if contents[0] is _UNSET:
            del container.cell_contents
    elif isinstance(container, dict):
        half = len(contents) // 2
        container.clear()
        container.update(zip(contents[:half], contents[half:], strict=True))
    elif isinstance(container, list):
        container[:] = contents
    elif container.dtype == object:
        as_objects(container).flat[:] = np.fromiter(contents, object)
    else:
        container.flat[:] = np.frombuffer(contents[0], container.dtype)


def _containers_within_reach(start: Any) -> dict[int, Any]:
    """The variables, lists, dicts and arrays that a call could change, by their identities."""
    containers: dict[int, Any] = {}
    seen: dict[int, Any] = {}
    waiting = [start]
    while waiting:
        value = _owner(waiting.pop())
        if id(value) in seen or _is_unchanging(type(value)) or value is _UNSET:
            continue
        seen[id(value)] = value
        if isinstance(value, np.ndarray) or type(value) in (types.CellType, list, dict):
            containers[id(value)] = value
            contents = _contents(value)
            if not all(map(_is_unchanging, set(map(type, contents)))):
                waiting += contents
        else:
            waiting += _referred_to_by(value)
    return containers


def _is_unchanging(kind: type) -> bool:
    return issubclass(kind, _UNCHANGING)


def _referred_to_by(value: Any) -> Iterable[Any]:
    """What can be reached through something. An iterator, for one, cannot be seen into."""
    if isinstance(value, tuple | frozenset):
        return value
    if isinstance(value, functools.partial):
        return value.func, *value.args, *value.keywords.values()
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, types.BuiltinFunctionType):
        return (value.__self__,)
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return value.fget, value.fset
    if isinstance(value, types.ModuleType | type | type(np.sum)) and _is_pure(value):
        return ()
    if isinstance(value, types.FunctionType):
        names = () if _is_pure(value) else _globals_read_by(value.__code__)
        named = (value.__globals__.get(name) for name in names)
        return *named, *(value.__closure__ or ()), value.__defaults__, value.__kwdefaults__
    if type(value) is types.SimpleNamespace:
        return (vars(value),)
    if type(value).__bases__ == (object,) and type(value).__module__ != "builtins":
        members = vars(type(value))
        if "__dict__" in members and "__slots__" not in members:  # as for a plain class of models
            shared = (v for k, v in members.items() if not k.startswith("__") or k == "__call__")
            return vars(value), *shared
    raise _CannotJoin


def _is_pure(value: Any) -> bool:
    module = value.__name__ if isinstance(value, types.ModuleType) else value.__module__
    return str(module).partition(".")[0] in _PURE


@functools.lru_cache(maxsize=256)
def _globals_read_by(code: types.CodeType) -> set[str]:
    steps = [step for part in codes_in(code) for step in dis.get_instructions(part)]
    if "globals" in names_in(code) or any(step.opname == "STORE_GLOBAL" for step in steps):
        raise _CannotJoin
    return {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
