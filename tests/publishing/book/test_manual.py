"""The Python examples of the README and the manual run, each page's in order."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from papermill import inspect_notebook

ROOT = Path(__file__).parents[3]


def examples(page):
    tokens = MarkdownIt().parse(page.read_text(encoding="utf-8"))
    return [token.content for token in tokens if token.type == "fence" and token.info == "python"]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if examples(page)]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    (tmp_path / "examples.py").write_text("\n".join(examples(page)), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "examples.py"],
        cwd=tmp_path,
        env={**os.environ, "MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
        timeout=1200,
    )
    assert done.returncode == 0, done.stderr


def test_the_papermill_example_sets_parameters_of_a_chapter_that_saves_figures_and_data():
    manual = (ROOT / "docs/rerunning.md").read_text(encoding="utf-8")
    name, options = re.search(r"^papermill (notebooks/\S+) (.*)", manual, re.MULTILINE).groups()
    assert set(re.findall(r"-p (\w+)", options)) <= set(inspect_notebook(ROOT / name))
    source = (ROOT / name).read_text(encoding="utf-8")
    assert "page.figure(" in source and "page.save(" in source
