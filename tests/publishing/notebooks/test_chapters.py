"""Every chapter, rerun at a small size through papermill from another folder.

A notebook's metadata holds ``"noisynet": {"small": {...}, "other": {...}}``: values that make it
quick, and for each parameter a value that must change its result. In one of those, ``{data}``
stands for the folder ``notebooks/data``.
"""

import ast
import json
from pathlib import Path

import nbformat
import pytest
from papermill import inspect_notebook

from noisynet_core._publishing.book.build import contents

ROOT = Path(__file__).parents[3]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PLUMBING = {"output_dir", "scheduler"}  # these must leave the result alone

each_chapter = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def defaults(path):
    (cell,) = [c for c in read(path).cells if "parameters" in c.metadata.get("tags", [])]
    # Literals only: a value derived in this cell would ignore an override.
    return {
        ast.unparse(line.targets[0]): ast.literal_eval(line.value)
        for line in ast.parse(cell.source).body
    }


def other_values(path):
    return {"seed": defaults(path)["seed"] + 1, **read(path).metadata.noisynet.get("other", {})}


@pytest.fixture(scope="module")
def small(papermill):
    """Start a chapter at its small size with some changes, unless that run has been started."""
    started = {}

    def start(path, **changes):
        values = json.dumps({**read(path).metadata.noisynet["small"], **changes})
        values = values.replace("{data}", json.dumps(str(ROOT / "notebooks/data"))[1:-1])
        if (path, values) not in started:
            started[path, values] = papermill(path, "-y", values)
        return started[path, values]

    return start


def test_the_book_lists_every_notebook():
    listed = {name for name in contents(ROOT) if name.startswith("notebooks/")}
    assert listed == {f"notebooks/{path.stem}" for path in NOTEBOOKS}


@each_chapter
def test_it_is_stored_clean(path):
    notebook = read(path)
    nbformat.validate(notebook)
    assert notebook.metadata.kernelspec.name == "python3"
    assert "widgets" not in notebook.metadata
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


@each_chapter
def test_each_parameter_has_help_and_another_value(path):
    names = set(defaults(path))
    assert {name for name, about in inspect_notebook(path).items() if about["help"]} == names
    assert defaults(path)["output_dir"] == ""
    assert set(other_values(path)) == names - PLUMBING


@pytest.mark.slow
@each_chapter
def test_it_runs_quietly_and_saves_only_when_asked(path, small):
    plain, saving = small(path), small(path, output_dir="saved/here")
    plain, saving = plain.result(), saving.result()
    assert [output.text for output in plain.outputs() if output.get("name") == "stderr"] == []
    assert [file.name for file in plain.folder.iterdir()] == ["out.ipynb"]
    repeats = saving.shown() == plain.shown()
    assert repeats, "two runs with one seed differ"
    marks = [output.get("metadata", {}).get("noisynet", {}) for output in saving.outputs()]
    names = [mark["name"] for mark in marks if "name" in mark]
    assert len(set(names)) == len(names)
    saved = {file.name for file in (saving.folder / "saved/here").iterdir()}
    figures = [mark["name"] for mark in marks if mark.get("kind") == "figure"]
    assert saved >= {f"{name}.{kind}" for name in figures for kind in ("png", "pdf")}
    if any("page.save(" in cell.source for cell in read(path).cells if cell.cell_type == "code"):
        assert any(name.endswith((".csv", ".nc")) for name in saved)


@pytest.mark.slow
@each_chapter
def test_each_parameter_changes_the_result(path, small):
    usual = small(path)
    runs = {name: small(path, **{name: value}) for name, value in other_values(path).items()}
    expected = usual.result().shown()
    assert [name for name, run in runs.items() if run.result().shown() == expected] == []


@pytest.mark.slow
@each_chapter
def test_a_misspelt_name_fails_with_a_suggestion(path, small):
    run = small(path, ouput_dir="saved").result()
    assert run.status == 1
    assert "Did you mean 'output_dir'?" in run.log


@pytest.mark.slow
@pytest.mark.parametrize(
    "path",
    [path for path in NOTEBOOKS if "scheduler" in inspect_notebook(path)],
    ids=lambda path: path.stem,
)
def test_a_cluster_does_the_work_and_gives_the_same_result(path, small):
    from distributed import LocalCluster

    usual = small(path)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        same = small(path, scheduler=cluster.scheduler_address).result().shown()
        assert cluster.scheduler.n_tasks > 0
    repeats = same == usual.result().shown()
    assert repeats, "the cluster's result differs"
