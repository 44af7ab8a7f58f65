"""A folder that holds the finished points of one sweep.

``sweep.json`` has the format, library version, seed and grid; ``function.json`` the function's
fingerprint; and ``point-K.json`` the result at point K. Only the calling process writes, so
workers need no shared disk.
"""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from noisynet_core._base import VERSION
from noisynet_core._base.files import atomic
from noisynet_core._sweeps.fingerprint import fingerprint
from noisynet_core._sweeps.points import Grid, Result

FORMAT = 1


class Store:
    """Opens or creates a store, and refuses one that belongs to another sweep."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        function: Callable[..., Any],
        grid: Grid,
        seed: int,
        *,
        any_seed: bool,
    ) -> None:
        self._folder, self._function, self._size = Path(path).expanduser(), function, grid.size
        if self._folder.is_file():
            raise ValueError(f"the store {path} is a file; give a folder, or a new name")
        self._folder.mkdir(parents=True, exist_ok=True)
        axes = {name: values.tolist() for name, values in grid.axes.items()}
        wanted = {"format": FORMAT, "noisynet_version": VERSION, "seed": seed, "grid": axes}
        if not any(self._folder.glob("[!.]*")):
            self._write("sweep.json", wanted)
        found = self._read("sweep.json", needs="format")
        if any_seed:
            wanted["seed"] = seed = found.get("seed", seed)
        self.seed = seed
        self._refuse(list(_setting_differences(found, wanted)), "")

        self._at_start = fingerprint(function)
        if not (self._folder / "function.json").exists():
            self._write("function.json", {"parts": self._at_start, "ignored": []})
        self._record = self._read("function.json", needs="parts")
        self._refuse(
            list(_function_differences(self._record, self._at_start)),
            f" If the saved points are still right, delete {self._folder / 'function.json'}.",
        )

    def results(self) -> dict[int, Result]:
        """The points saved so far. A damaged one counts as missing."""
        results = {}
        for name in os.listdir(self._folder):
            if (match := re.fullmatch(r"point-(\d+)\.json", name)) and int(match[1]) < self._size:
                with suppress(ValueError):
                    results[int(match[1])] = self._read(name, needs="result")["result"]
        return results

    def add(self, index: int, result: Result) -> None:
        self._write(f"point-{index}.json", {"result": result})

    def forget_working_state(self) -> None:
        """Stop comparing what changed during the run: a counter, a log or a cache is no setting."""
        changed = {part for part, _ in self._at_start.items() ^ fingerprint(self._function).items()}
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

    def _write(self, name: str, content: dict[str, Any]) -> None:
        with atomic(self._folder / name) as scratch:
            scratch.write_text(json.dumps(content), encoding="ascii")


def _setting_differences(found: dict[str, Any], wanted: dict[str, Any]) -> Iterator[str]:
    for key in ("format", "noisynet_version", "seed"):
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


def _function_differences(record: dict[str, Any], parts: dict[str, str]) -> Iterator[str]:
    names = (record["parts"].keys() | parts.keys()).difference(record["ignored"])
    for name in sorted(names, key=lambda name: (name.count(">"), name)):
        old, new = record["parts"].get(name, "absent"), parts.get(name, "absent")
        if old != new:
            hashed = "#" in (old[0], new[0])
            yield f"[{name}] differs" if hashed else f"[{name}] was {old} and is now {new}"
