"""The examples in the README and the manual run as typed, each page's in order."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from papermill import inspect_notebook

from noisynet_core._publishing.book.build import contents

ROOT = Path(__file__).parents[3]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]
NUMBER = r"-?\d+(?:\.\d+)?"


def blocks(page, language):
    tokens = MarkdownIt().parse((ROOT / page).read_text(encoding="utf-8"))
    return [token.content for token in tokens if token.type == "fence" and token.info == language]


@pytest.fixture
def clone(tmp_path):
    """A copy of the repository, whose .venv leads to the environment of these tests."""
    skipped = shutil.ignore_patterns(".*", "_build", "__pycache__", "noisynet_core", "tests")
    folder = shutil.copytree(ROOT, tmp_path / "clone", ignore=skipped)
    (folder / "noisynet_core").symlink_to(ROOT / "noisynet_core")  # with its compiled kernels
    (folder / ".venv/bin").mkdir(parents=True)
    (folder / ".venv/bin/activate").write_text(f'PATH="{Path(sys.executable).parent}:$PATH"\n')
    return folder


def run(command, folder, **environment):
    done = subprocess.run(
        command,
        cwd=folder,
        env={**os.environ, "MPLBACKEND": "agg", "NOISYNET_FRAMES": "0", **environment},
        capture_output=True,
        encoding="utf-8",
        timeout=1200,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_same_output(printed, shown):
    """The words are the same, and the numbers within what another processor's sample allows."""
    assert re.sub(NUMBER, "#", printed).split() == re.sub(NUMBER, "#", shown).split()
    for got, wanted in zip(re.findall(NUMBER, printed), re.findall(NUMBER, shown), strict=True):
        last_digit = 10.0 ** -len(wanted.partition(".")[2])
        assert float(got) == pytest.approx(float(wanted), rel=0.04, abs=1.01 * last_digit)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_examples_run(page, clone):
    code = "\n".join(blocks(page, "python"))
    if page == "docs/rerunning.md":  # two of its ten reruns show that they are gathered
        code = code.replace("for k in range(10):", "for k in (0, 9):")
    (clone / "examples.py").write_text(code, encoding="utf-8")
    printed = run([sys.executable, "examples.py"], clone, PYTHONUTF8="1")
    if page == "docs/tour.md":  # it shows what each block prints
        assert_same_output(printed, "".join(blocks(page, "text")))


@pytest.mark.slow
@pytest.mark.parametrize("page", ["README.md", "docs/tour.md", "docs/rerunning.md"])
def test_the_commands_run_in_a_fresh_clone(page, clone):
    # make only has to know its targets here: running them would run these tests again.
    script = 'make() { command make --dry-run "$@"; }\n' + "\n".join(blocks(page, "bash"))
    run(["bash", "-e", "-c", script], clone, PATH=os.defpath, JUPYTER_PREFER_ENV_PATH="1")
    for output in re.findall(r"(?:--plot|--html|output_dir) (\S+)", script):
        assert (clone / output).exists()


def test_the_parameters_that_the_manual_sets_belong_to_its_chapter():
    manual = (ROOT / "docs/rerunning.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"(?ms)^papermill (notebooks/\S+)(.*?)^## ", manual):
        assert set(re.findall(r"-[pr] (\w+) ", text)) <= set(inspect_notebook(ROOT / name))


def test_every_page_is_in_the_book_and_in_the_readmes_table():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if f"]({page}) |" not in readme] == []
    assert [page for page in PAGES[1:] if page.removesuffix(".md") not in contents(ROOT)] == []
