import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import nbformat
import pytest

from noisynet_core._publishing.book.execution import KERNEL, kernel_environment


@dataclass(frozen=True)
class Run:
    """What one papermill command left in its working folder."""

    folder: Path
    status: int
    log: str

    def outputs(self):
        assert self.status == 0, self.log[-4000:]
        notebook = nbformat.read(self.folder / "out.ipynb", as_version=4)
        return [output for cell in notebook.cells for output in cell.get("outputs", [])]

    def shown(self):
        """Everything shown, but for the echo of the parameters."""
        outputs = self.outputs()
        shown = [o.data for o in outputs if "data" in o and "Values used" not in str(o.data)]
        return [*shown, "".join(o.text for o in outputs if o.get("name") == "stdout")]


@pytest.fixture(scope="session")
def papermill(tmp_path_factory):
    """Start the papermill command in a new folder, two at a time, and give a future `Run`."""
    environment = {**kernel_environment(tmp_path_factory.mktemp("kernel")), "NOISYNET_FRAMES": "0"}

    def run(folder, notebook, arguments):
        command = [
            sys.executable,
            "-m",
            "papermill",
            os.fspath(notebook),
            "out.ipynb",
            "-k",
            KERNEL,
        ]
        command += ["--no-progress-bar", "--execution-timeout", "600", *arguments]
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        return Run(folder, done.returncode, done.stdout + done.stderr)

    pool = ThreadPoolExecutor(2)
    yield lambda notebook, *arguments: pool.submit(
        run, tmp_path_factory.mktemp("run"), notebook, arguments
    )
    pool.shutdown(cancel_futures=True)
