"""A wheel made from the source distribution, in a fresh environment outside the checkout."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from noisynet_core._publishing.book.build import contents
from noisynet_core._publishing.book.sources import PARTS, files_in

ROOT = Path(__file__).parents[3]


def run(folder, *command, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=1800
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.mark.slow
@pytest.mark.install
def test_a_plain_install_names_the_extra_and_the_extra_builds_the_book(tmp_path):
    uv, python = (sys.executable, "-m", "uv"), tmp_path / "env/bin/python"
    noisynet = python.with_name("noisynet")
    run(tmp_path, *uv, "build", "--python", sys.executable, "--out-dir", "dist", ROOT)
    (wheel,) = tmp_path.glob("dist/*.whl")
    run(tmp_path, *uv, "venv", "--python", sys.executable, "env")
    (tmp_path / "pins.txt").write_bytes((ROOT / "requirements.txt").read_bytes())
    install = (*uv, "pip", "install", "--python", python, "-c", "pins.txt")

    run(tmp_path, *install, wheel)
    installed = run(tmp_path, *uv, "pip", "list", "--python", python, "--format", "freeze").lower()
    assert not [name for name in ("jupyter", "ipython", "sphinx") if f"\n{name}" in installed]
    assert "noisynet-core[book]" in run(tmp_path, noisynet, "book", "copy", status=2)

    run(tmp_path, *install, f"{wheel}[book]")
    run(tmp_path, noisynet, "book", "copy", "--small")
    copy = tmp_path / "copy"
    for source in (file for part in PARTS for file in files_in(ROOT / part)):
        assert (copy / source.relative_to(ROOT)).read_bytes() == source.read_bytes()
    for name in contents(ROOT):
        assert (copy / f"_build/html/{name}.html").is_file()
