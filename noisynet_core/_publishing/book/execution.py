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
import threading
import time
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import nbformat

from noisynet_core._base.files import atomic
from noisynet_core._base.running import thread_count
from noisynet_core._publishing.book.sources import LIBRARY, files_in
from noisynet_core._publishing.book.values import tagged, take_injected, with_values

FORMAT = 1
CELL_SECONDS = 3600
AT_ONCE = 4  # or one a core; each takes up to 700 MB
KERNEL = "noisynet-build"
STARTS = 3  # attempts to start a kernel; see kernel_did_not_start


class NotebookError(Exception):
    """A notebook did not run to its end."""


@dataclass(frozen=True)
class Chapter:
    """A notebook of the book in ``folder``, named as in the table of contents."""

    folder: Path
    name: str
    small: bool = False
    chosen: Mapping[str, Any] = field(default_factory=dict)  # the user's values for its parameters

    @property
    def source(self) -> Path:
        return self.folder / f"{self.name}.ipynb"

    @property
    def executed(self) -> Path:
        return self.folder / "_build" / "executed" / f"{self.name}.ipynb"

    def read(self) -> Any:
        """The notebook that this build runs, with the build's values in its parameters cell."""
        notebook, values = self._notebook_and_values()
        if values:
            for cell in tagged(notebook, "parameters")[:1]:
                cell.source = with_values(cell.source, values)
        return notebook

    def values(self) -> dict[str, Any]:
        """The parameters that this build changes."""
        return self._notebook_and_values()[1]

    def _notebook_and_values(self) -> tuple[Any, dict[str, Any]]:
        try:
            notebook = nbformat.read(self.source, as_version=4)
        except (ValueError, AttributeError, nbformat.ValidationError) as error:
            raise ValueError(f"{self.source} is not a notebook: {error}") from None
        preview = notebook.metadata.get("noisynet", {}).get("small", {}) if self.small else {}
        return notebook, {**preview, **take_injected(notebook), **self.chosen}

    def record(self) -> dict[str, Any]:
        """What the last finished run left, or nothing."""
        try:
            record = json.loads(self.executed.with_suffix(".json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return {}
        return record if self.executed.is_file() and record.get("format") == FORMAT else {}

    def is_current(self) -> bool:
        """Whether the last run still stands, and the folder that it saved in is still there."""
        saved = self.source.parent / str(self.values().get("output_dir") or "")
        return self.record().get("fingerprint") == self.fingerprint() and saved.is_dir()

    def fingerprint(self) -> str:
        """A digest of the code, its data and the library. Prose is not part of it."""
        code = [cell.source for cell in code_cells(self.read())]
        here, text = self.source.parent, "\n".join(code)
        # The book's own tools only turn finished runs into pages.
        library = set(files_in(LIBRARY)) - set(files_in(LIBRARY / "_publishing" / "book"))
        files = {f"library/{path.relative_to(LIBRARY)}": path for path in library}
        files |= {path.name: path for path in here.glob("*.py")}
        # Code that mentions the data folder depends on all of it, and on any file that it names.
        if re.search(r"""\bdata[(/"']""", text):
            files |= {str(path.relative_to(here)): path for path in files_in(here / "data")}
        quoted = re.findall(r"""["']([^"'\n]+\.\w+)["']""", text)
        texts = [os.path.expanduser(v) for v in self.values().values() if isinstance(v, str)]
        files |= {name: here / name for name in quoted + texts if os.path.isfile(here / name)}
        parts = [
            code,
            [version(name) for name in ("numpy", "scipy", "numba", "matplotlib")],
            {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()},
        ]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def code_cells(notebook: Any) -> list[Any]:
    """A notebook's cells of code."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def kernel_environment(scratch: Path) -> dict[str, str]:
    """An environment where ``KERNEL`` is this interpreter, free of the user's IPython set-up."""
    launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    folder = scratch / "kernels" / KERNEL
    folder.mkdir(parents=True, exist_ok=True)
    spec = {"argv": launch, "display_name": "Python 3", "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
    return {
        "OPENBLAS_NUM_THREADS": "1",  # its idle threads spin, and other chapters need the cores
        **{k: v for k, v in os.environ.items() if k not in ("MPLBACKEND", "NOISYNET_FRAMES")},
        "JUPYTER_PATH": str(scratch),
        "IPYTHONDIR": str(scratch / "ipython"),
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")]),
    }


def kernel_did_not_start(log: str) -> bool:
    """Whether papermill failed before its first cell, so that another start is safe.

    Jupyter picks a kernel's ports a second or so before the kernel binds them. Meanwhile another
    process, such as the next chapter's kernel, may take one.
    """
    return bool(re.search("Kernel died before replying|while starting new kernel client", log))


def refresh(chapters: Iterable[Chapter]) -> list[Chapter]:
    """Run the chapters that are out of date, several at a time, and return them.

    After a failure the others still run, so that one build reports every failing notebook.
    """
    stale = [chapter for chapter in chapters if not chapter.is_current()]
    if stale:
        import matplotlib.font_manager  # noqa: F401  (its first-use notice must not land on a page)

    # With no times to go by, start from the back, where the costly chapters are.
    longest_first = sorted(stale[::-1], key=lambda chapter: -chapter.record().get("seconds", 0))
    stop = threading.Event()
    with ThreadPoolExecutor(min(AT_ONCE, thread_count(None))) as pool:
        try:
            failures = list(filter(None, pool.map(lambda c: _run(c, stop), longest_first)))
        finally:
            stop.set()
    if failures:
        raise NotebookError("\n\n".join(failures))
    return stale


def _run(chapter: Chapter, stop: threading.Event) -> str:
    """Run one chapter through papermill, and return what went wrong, if anything."""
    record, log = chapter.executed.with_suffix(".json"), chapter.executed.with_suffix(".log")
    chapter.executed.parent.mkdir(parents=True, exist_ok=True)
    record.unlink(missing_ok=True)
    chapter.executed.unlink(missing_ok=True)
    fingerprint, prepared = chapter.fingerprint(), chapter.executed.with_suffix(".input.ipynb")
    nbformat.write(chapter.read(), prepared)
    # Relative paths, because papermill reads braces in a path as a template.
    here = chapter.source.parent
    paths = [os.path.relpath(path, here) for path in (prepared, chapter.executed)]
    command = [sys.executable, "-m", "papermill", *paths, "-k", KERNEL]
    command += ["--execution-timeout", str(CELL_SECONDS), "--no-progress-bar"]
    command += ["--no-request-save-on-cell-execute"]
    print(f"running {chapter.name}\n", end="", flush=True)  # one write, as threads share the line
    started = time.monotonic()
    for _ in range(STARTS):
        status = _wait_for(command, here, log, stop)
        text = log.read_text(encoding="utf-8", errors="replace")
        if not status or stop.is_set() or not kernel_did_not_start(text):
            break
    prepared.unlink()
    seconds = round(time.monotonic() - started, 1)
    verb = "failed" if status else "finished"
    if stop.is_set():
        verb = "stopped"
    print(f"{verb} {chapter.name} in {seconds:.0f} s\n", end="", flush=True)
    if status or stop.is_set():
        return f"{chapter.source} failed (full log: {log})\n{_cause(text)}"
    with atomic(record) as part:
        done = {"format": FORMAT, "fingerprint": fingerprint, "seconds": seconds}
        part.write_text(json.dumps(done), encoding="utf-8")
    return ""


def _wait_for(command: list[str], folder: Path, log: Path, stop: threading.Event) -> int:
    """Run a command until it ends or ``stop`` is set, and return its exit status."""
    with tempfile.TemporaryDirectory() as scratch, log.open("wb") as file:
        streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
        environment = kernel_environment(Path(scratch))
        run = subprocess.Popen(command, cwd=folder, env=environment, **streams)
        while run.poll() is None:
            if stop.wait(0.1):
                run.terminate()
                with suppress(subprocess.TimeoutExpired):
                    run.wait(timeout=3)
                run.kill()  # the kernel exits when its parent does
    return run.returncode


def _cause(log: str) -> str:
    """The failing cell's traceback, or else the log's last lines."""
    text = re.sub(r"\x1b\[[\d;]*m", "", log)
    _, found, in_cell = text.partition("Exception encountered at")
    lines = (found + in_cell).strip().splitlines() or text.splitlines()[-3:]
    return "\n".join([*lines[:25], "...", *lines[-24:]] if len(lines) > 50 else lines)
