"""A folder that holds the finished points of one sweep.

``sweep.json`` has the format, first library version, seed and grid; ``function.json`` the
function's fingerprint, its dependencies and an ``id``; and ``point-K.json`` the outcome at point K,
with that id. Version 0.1.0 wrote no ids, and of an outcome only the result. Version 0.2.0 wrote no
dependencies, 0.3.0 no options among them, and older stores list no contents. Only the calling
process writes, so workers need no shared disk.
"""

import json
import math
import os
import re
import uuid
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import numpy as np

from noisynet_core._base import VERSION
from noisynet_core._base.files import atomic, user_path
from noisynet_core._sweeps.dependencies import dependencies, unseen_arguments
from noisynet_core._sweeps.fingerprint import fingerprint
from noisynet_core._sweeps.points import ParameterGrid, PointResult

FORMAT = 1
_HOW_TO_KEEP = " If the saved points are still right, delete its function.json."


class Store:
    """Opens or creates a store, and refuses one that belongs to another sweep."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        function: Callable[..., Any],
        grid: ParameterGrid,
        seed: int,
        *,
        any_seed: bool,
    ) -> None:
        self._folder, self._function, self._grid = user_path(path), function, grid
        if self._folder.is_file():
            raise ValueError(f"the store {path} is a file; give a folder, or a new name")
        self._folder.mkdir(parents=True, exist_ok=True)
        axes = {name: values.tolist() for name, values in grid.axes.items()}
        wanted = {"format": FORMAT, "noisynet_version": VERSION, "seed": seed, "grid": axes}
        if not any(self._folder.glob("[!.]*")):
            self._write("sweep.json", wanted, replace=False)
        found = self._read("sweep.json", needs="format")
        if any_seed:
            wanted["seed"] = seed = found.get("seed", seed)
        self.seed, self._first_version = seed, found.get("noisynet_version", "unknown")
        self._refuse(list(_setting_differences(found, wanted)), "")

        self._at_start, self._dependencies = fingerprint(function), dependencies(function)
        if not (self._folder / "function.json").exists():
            record = {"parts": self._at_start, "ignored": [], "id": uuid.uuid4().hex}
            self._write("function.json", record, replace=False)
        self._record = self._read("function.json", needs="parts")
        certain, self._possible_differences = _function_differences(self._record, self._at_start)
        self._refuse(certain, _HOW_TO_KEEP)

    def outcomes(self, compute: Callable[[int], PointResult]) -> dict[int, PointResult]:
        """The points saved so far, after checking one of each origin with ``compute``."""
        by_origin = self._saved_points()
        current_id = self._record.get("id")
        # Dependencies matter only once a point has been computed with them.
        in_use = any(function_id == current_id for _, function_id in by_origin)
        recorded = self._record.get("dependencies") if in_use else None
        settings = self._changed_dependencies(recorded, "settings", "data")
        settings += self._new_options(recorded)
        surroundings = self._changed_dependencies(recorded, "surroundings", "objects")
        if in_use and "data" not in (recorded or {}):
            surroundings += [
                f"it is too old to have a record of what [{name}] held (if that is unchanged, "
                "delete its function.json)"
                for name in unseen_arguments(self._dependencies)
            ]
        for (version, function_id), points in by_origin.items():
            changes = self._changes(points, compute)
            if function_id == current_id:
                self._refuse((changes if version == VERSION else []) + settings, _HOW_TO_KEEP)
                changes += surroundings
            if changes := changes + self._possible_differences:
                origin = "an earlier function" if version == VERSION else f"version {version}"
                warnings.warn(
                    f"the store {self._folder} keeps {len(points)} of its points from {origin}, "
                    f"which may not match: {changes[0]}. To compute them afresh, use a new store.",
                    stacklevel=3,
                )
        if recorded is None and current_id is not None:
            self._record["dependencies"] = self._dependencies
            with suppress(OSError):  # a finished store can be read from a read-only disk
                self._write("function.json", self._record)
        return {k: outcome for points in by_origin.values() for k, outcome in points.items()}

    def _saved_points(self) -> dict[tuple[str, str | None], dict[int, PointResult]]:
        """The points, by library version and function's id. A damaged one counts as missing."""
        by_origin: dict[tuple[str, str | None], dict[int, PointResult]] = {}
        for name in os.listdir(self._folder):
            match = re.fullmatch(r"point-(\d+)\.json", name)
            if match and (k := int(match[1])) < self._grid.size:
                with suppress(ValueError):
                    saved = self._read(name, needs="result")
                    version = saved.get("noisynet_version", self._first_version)
                    outcome = PointResult(saved["result"], saved.get("seconds", 0), version)
                    by_origin.setdefault((version, saved.get("id")), {})[k] = outcome
        return by_origin

    def _changed_dependencies(self, recorded: dict[str, Any] | None, *kinds: str) -> list[str]:
        """A name on one side only is skipped: whatever leads to it has changed too."""
        old, new = (
            {name: value for kind in kinds for name, value in side.get(kind, {}).items()}
            for side in (recorded or {}, self._dependencies)
        )
        return [
            _describe_change(name, old[name], new[name])
            for name in sorted((old.keys() & new.keys()).difference(self._record["ignored"]))
            if old[name] != new[name]
        ]

    def _new_options(self, recorded: dict[str, Any] | None) -> list[str]:
        """The options now in use that a recorded model did not have, since it is older."""
        old = recorded["settings"] if recorded else {}
        owners = {name.rpartition(" > ")[0] for name in old}
        return [
            _describe_change(name, "None", new)
            for name, new in self._dependencies["options"].items()
            if name.rpartition(" > ")[0] in owners
            and name not in old
            and name not in self._record["ignored"]
        ]

    def _changes(
        self, points: dict[int, PointResult], compute: Callable[[int], PointResult]
    ) -> list[str]:
        """How one of the points differs when it is computed again."""

        def drawbacks(k: int) -> tuple[int, int]:
            """An edit often has no effect at 0 or 1, so avoid those; then take the first."""
            values = [*self._grid[k].values(), *points[k].result.values()]
            return sum(v in (0, 1, math.inf) or v != v for v in values), k

        k = min(points, key=drawbacks)
        saved, fresh = points[k].result, compute(k).result
        if changed := _differing(saved, fresh, by=1e-9):
            unrepeatable = _differing(fresh, compute(k).result, by=0)  # such as a clock's reading
            if unrepeatable == fresh.keys():
                warnings.warn(
                    f"the points in {self._folder} cannot be checked, since the function never "
                    "repeats itself; draw its random numbers from rng, and use a new store",
                    stacklevel=4,
                )
            changed -= unrepeatable
        return [
            f"at {self._grid[k]}, {name} was {saved.get(name)} and is now {fresh.get(name)}"
            for name in sorted(changed)
        ]

    def add(self, index: int, outcome: PointResult) -> None:
        self._write(f"point-{index}.json", asdict(outcome) | {"id": self._record.get("id")})

    def forget_working_state(self) -> None:
        """Stop comparing what changed during the run: a log or a cache is no setting."""
        now = dependencies(self._function)
        differing = self._at_start.items() ^ fingerprint(self._function).items()
        for kind, at_start in self._dependencies.items():
            differing |= at_start.items() ^ now[kind].items()
        changed = {name for name, _ in differing}
        if not changed.issubset(self._record["ignored"]):
            self._record["ignored"] = sorted(changed.union(self._record["ignored"]))
            self._write("function.json", self._record)

    def _refuse(self, differences: list[str], remedy: str) -> None:
        if differences:
            raise ValueError(
                f"the store {self._folder} was made with other settings: "
                f"{'; '.join(differences[:5])}. Use a new store, or delete this one.{remedy}"
            )

    def _read(self, name: str, needs: str) -> dict[str, Any]:
        with suppress(FileNotFoundError, ValueError):
            content = json.loads((self._folder / name).read_bytes())
            if isinstance(content, dict) and needs in content:
                return content
        raise ValueError(
            f"{self._folder} is not a sweep's store: {name} is missing or damaged; "
            "give a new or empty folder"
        )

    def _write(self, name: str, content: dict[str, Any], replace: bool = True) -> None:
        with suppress(FileExistsError), atomic(self._folder / name, replace=replace) as scratch:
            scratch.write_text(json.dumps(content), encoding="ascii")


def _differing(one: dict[str, float], other: dict[str, float], by: float) -> set[str]:
    """The names whose values differ by more than the fraction ``by``."""
    return (one.keys() ^ other.keys()) | {
        name
        for name in one.keys() & other.keys()
        if not np.isclose(one[name], other[name], rtol=by, atol=0, equal_nan=True)
    }


def _setting_differences(found: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    for key in ("format", "seed"):
        if found.get(key) != wanted[key]:
            yield f"its {key} is {found.get(key)}, not {wanted[key]}"
            if key == "format":
                return
    old, new = found.get("grid", {}), wanted["grid"]
    if list(old) != list(new):
        yield f"its grid has the names {list(old)}, not {list(new)}"
        return
    for name in new:
        if len(old[name]) != len(new[name]):
            yield f"its grid has {len(old[name])} values of {name}, not {len(new[name])}"
        elif pairs := [(a, b) for a, b in zip(old[name], new[name], strict=True) if a != b]:
            yield f"its grid has {name} = {pairs[0][0]!r}, not {pairs[0][1]!r}"


def _describe_change(name: str, old: str, new: str) -> str:
    hashed = "#" in (old[0], new[0])
    return f"[{name}] differs" if hashed else f"[{name}] was {old} and is now {new}"


def _function_differences(record: dict[str, Any], parts: dict[str, str]) -> tuple[list[str], ...]:
    """The certain differences, and those that may come only from how 0.1.0 hashed objects."""
    certain, possible = [], []
    for name in sorted((record["parts"].keys() | parts).difference(record["ignored"])):
        old, new = record["parts"].get(name, "absent"), parts.get(name, "absent")
        if old == new:
            continue
        text = _describe_change(name, old, new)
        # 0.1.0 also listed globals, helpers and the library's own code.
        shared = name in parts or re.fullmatch(r"function > argument \w+", name)
        if "id" in record or (shared and old != "absent" and (old[0] != "#" or "> code" in name)):
            certain.append(text)
        elif old[0] == new[0] == "#":
            possible.append(text)
    return certain, possible
