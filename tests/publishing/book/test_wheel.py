"""A wheel made from the source distribution, in a fresh environment outside the checkout."""

import ast
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import nbformat
import pytest
from packaging.requirements import Requirement

from noisynet_core._publishing.book.build import contents
from noisynet_core._publishing.book.execution import code_cells
from noisynet_core._publishing.book.sources import PARTS, files_in

ROOT = Path(__file__).parents[3]


def run(folder, *command, status=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=1800
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def imports_of_the_notebooks():
    for path in ROOT.glob("notebooks/*.ipynb"):
        for cell in code_cells(nbformat.read(path, as_version=4)):
            for line in ast.parse(cell.source).body:
                if isinstance(line, ast.Import | ast.ImportFrom):
                    yield ast.unparse(line)
    yield "import noisynet_core as nc; [getattr(nc, name) for name in nc.__all__]"


def test_every_extra_admits_the_pins():
    """``make bench`` installs its extra under the pins, although they were made without it."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()
    pins = dict(line.split("==") for line in lines if "==" in line and ";" not in line)
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    pinned = [wanted for wanted in map(Requirement, extras) if wanted.name in pins]
    assert len(pinned) > 10
    assert [str(each) for each in pinned if pins[each.name] not in each.specifier] == []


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
    assert (tmp_path / "env/share/jupyter/labextensions/noisynet-links/static/links.js").is_file()
    run(tmp_path, python, "-c", "\n".join(imports_of_the_notebooks()))
    copy, executed = tmp_path / "copy", ROOT / "_build/executed"
    if executed.is_dir():
        # A finished run is reused only if its code and the library are the same, byte for byte.
        # The introduction is left out, so that the wheel runs a chapter itself.
        shutil.copytree(executed, copy / "_build/executed", ignore=shutil.ignore_patterns("00_*"))
        assert "running notebooks/00_" in run(tmp_path, noisynet, "book", "copy")
    else:
        run(tmp_path, noisynet, "book", "copy", "--small")
    for source in (file for part in PARTS for file in files_in(ROOT / part)):
        assert (copy / source.relative_to(ROOT)).read_bytes() == source.read_bytes()
    for name in contents(ROOT):
        assert (copy / f"_build/html/{name}.html").is_file()
