"""Running notebooks through papermill, each only when something it depends on has changed.

A finished run leaves ``_build/executed/NAME.ipynb`` and, written after it, ``NAME.json`` with the
fingerprint of what went in and the time it took.
"""

import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat

from noisynet_core._base.files import atomic
from noisynet_core._base.running import thread_count
from noisynet_core._publishing.book.sources import LIBRARY, files_in

FORMAT = 1
CELL_SECONDS = 3600
AT_ONCE = 4  # or one a core; each takes up to 700 MB
KERNEL = "noisynet-build"


class NotebookError(Exception):
    """A notebook did not run to its end."""


@dataclass(frozen=True)
class Chapter:
    """A notebook of the book in ``folder``, named as in the table of contents."""

    folder: Path
    name: str
    small: bool = False

    @property
    def source(self) -> Path:
        return self.folder / f"{self.name}.ipynb"

    @property
    def executed(self) -> Path:
        return self.folder / "_build" / "executed" / f"{self.name}.ipynb"

    def read(self) -> Any:
        try:
            return nbformat.read(self.source, as_version=4)
        except (ValueError, AttributeError, nbformat.ValidationError) as error:
            raise ValueError(f"{self.source} is not a notebook: {error}") from None

    def overrides(self) -> dict[str, Any]:
        return self.read().metadata.get("noisynet", {}).get("small", {}) if self.small else {}

    def record(self) -> dict[str, Any]:
        """What the last finished run left, or nothing."""
        try:
            record = json.loads(self.executed.with_suffix(".json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return record if self.executed.is_file() and record.get("format") == FORMAT else {}

    def fingerprint(self) -> str:
        """A digest of the code, its data and the library. Prose is not part of it."""
        code = [cell.source for cell in code_cells(self.read())]
        here, text = self.source.parent, "\n".join(code)
        files = {f"library/{path.relative_to(LIBRARY)}": path for path in _library_files()}
        files |= {path.name: path for path in here.glob("*.py")}
        if re.search(r"""\bdata[(/"']""", text):
            files |= {str(path.relative_to(here)): path for path in files_in(here / "data")}
        quoted = re.findall(r"""["']([^"'\n]+\.\w+)["']""", text)
        files |= {name: here / name for name in quoted if os.path.isfile(here / name)}
        parts = [
            code,
            self.overrides(),
            [version(name) for name in ("numpy", "scipy", "numba", "matplotlib")],
            {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()},
        ]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def code_cells(notebook: Any) -> list[Any]:
    """The code cells that the author wrote."""
    return [
        cell
        for cell in notebook.cells
        if cell.cell_type == "code" and "injected-parameters" not in cell.metadata.get("tags", [])
    ]


def _library_files() -> list[Path]:
    """The library, less the parts that only turn finished runs into pages."""
    return [
        path
        for path in files_in(LIBRARY)
        if not path.is_relative_to(LIBRARY / "_publishing" / "book")
    ]


def kernel_environment(scratch: Path) -> dict[str, str]:
    """An environment where ``KERNEL`` is this interpreter, free of the user's IPython set-up."""
    launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    folder = scratch / "kernels" / KERNEL
    folder.mkdir(parents=True, exist_ok=True)
    spec = {"argv": launch, "display_name": "Python 3", "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
    return {
        **{k: v for k, v in os.environ.items() if k not in ("MPLBACKEND", "NOISYNET_FRAMES")},
        "JUPYTER_PATH": str(scratch),
        "IPYTHONDIR": tempfile.mkdtemp(dir=scratch),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }


def refresh(chapters: Iterable[Chapter]) -> list[Chapter]:
    """Run the chapters that are out of date, several at a time, and return them.

    After a failure the others still run, so that one build reports every failing notebook.
    """
    stale = [c for c in chapters if c.record().get("fingerprint") != c.fingerprint()]
    if stale:
        import matplotlib.font_manager  # noqa: F401  (its first-use notice must not land on a page)

    waiting = sorted(stale, key=lambda chapter: -chapter.record().get("seconds", 0))
    running: list[_Run] = []
    failures = []
    with tempfile.TemporaryDirectory() as scratch:
        try:
            while waiting or running:
                while waiting and len(running) < min(AT_ONCE, thread_count(None)):
                    running.append(_Run(waiting.pop(0), Path(scratch)))
                time.sleep(0.1)
                for run in [run for run in running if run.process.poll() is not None]:
                    running.remove(run)
                    if run.process.returncode:
                        failures.append(run.failure())
                    else:
                        run.keep()
        finally:
            for run in running:
                run.stop()
    if failures:
        raise NotebookError("\n\n".join(failures))
    return stale


class _Run:
    """One papermill process."""

    def __init__(self, chapter: Chapter, scratch: Path) -> None:
        self.chapter, self.fingerprint = chapter, chapter.fingerprint()
        self.log = chapter.executed.with_suffix(".log")
        chapter.executed.parent.mkdir(parents=True, exist_ok=True)
        chapter.executed.with_suffix(".json").unlink(missing_ok=True)
        chapter.executed.unlink(missing_ok=True)
        # Relative paths, because papermill reads braces in a path as a template.
        output = os.path.relpath(chapter.executed, chapter.source.parent)
        command = [sys.executable, "-m", "papermill", chapter.source.name, output, "-k", KERNEL]
        command += ["--execution-timeout", str(CELL_SECONDS), "--no-progress-bar"]
        command += ["--no-request-save-on-cell-execute", "-y", json.dumps(chapter.overrides())]
        print(f"running {chapter.name}", flush=True)
        self.started = time.monotonic()
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                command,
                cwd=chapter.source.parent,
                env=kernel_environment(scratch),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def keep(self) -> None:
        seconds = round(time.monotonic() - self.started, 1)
        record = {"format": FORMAT, "fingerprint": self.fingerprint, "seconds": seconds}
        with atomic(self.chapter.executed.with_suffix(".json")) as scratch:
            scratch.write_text(json.dumps(record), encoding="utf-8")
        print(f"finished {self.chapter.name} in {seconds:.0f} s", flush=True)

    def failure(self) -> str:
        print(f"failed {self.chapter.name}", flush=True)
        log = re.sub(r"\x1b\[[\d;]*m", "", self.log.read_text(encoding="utf-8", errors="replace"))
        _, found, in_cell = log.partition("Exception encountered at")
        lines = (found + in_cell).strip().splitlines() or log.splitlines()[-3:]
        if len(lines) > 50:
            lines = [*lines[:25], "...", *lines[-24:]]
        return "\n".join([f"{self.chapter.source} failed (full log: {self.log})", *lines])

    def stop(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(timeout=3)
        except subprocess.TimeoutExpired:
            self.process.kill()  # the kernel exits when its parent does
            self.process.wait()
