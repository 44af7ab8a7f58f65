"""The sources as JupyterLab reads them: it knows one notebook at a time, no BibTeX, and no tags."""

import re
from pathlib import Path

import nbformat
import pytest
from pybtex.database import parse_file

ROOT = Path(__file__).parents[3]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
WORKS = parse_file(ROOT / "book/references.bib").entries

each_chapter = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def cells(path):
    return nbformat.read(path, as_version=4).cells


def text(path, kinds=("markdown", "code")):
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    return "\n".join(cell.source for cell in cells(path) if cell.cell_type in kinds)


def numbers(path):
    """What JupyterLab calls each labelled equation and statement of a notebook."""
    prose = text(path, ["markdown"])
    labels = re.findall(r"(?s)\$\$.*?\$\$(?: *\(([\w-]+)\))?", prose)
    names = {f"equation-{label}": f"({n})" for n, label in enumerate(labels, 1) if label}
    statements = re.findall(r"\{prf:(\w+)\}.*\n(?::.*\n)*?:label: (\S+)", prose)
    for n, (kind, label) in enumerate(statements, 1):
        names[label] = f"{kind.title()} {[other for other, _ in statements[:n]].count(kind)}"
    return names


@each_chapter
def test_a_role_refers_only_to_what_jupyterlab_can_resolve(path):
    role = r"\{+([a-z:]+)\}+`([^`]+)`"
    assert re.findall(role, text(path, ["code"])) == []
    known = numbers(path)
    for kind, label in re.findall(role, text(path, ["markdown"])):
        assert {"eq": f"equation-{label}", "prf:ref": label}.get(kind) in known, (kind, label)


@each_chapter
def test_a_link_has_the_number_that_jupyterlab_gives_its_target(path):
    link = r"\[([^][]*)\]\((\w+\.ipynb)?#([\w-]+)\)"
    for words, file, label in re.findall(link, text(path)):
        known = numbers(path.with_name(file) if file else path)
        if label in known or label.startswith("equation-"):
            assert words.partition(" of Chapter")[0] == known[label]


@pytest.mark.parametrize("path", [*NOTEBOOKS, *ROOT.glob("book/*.md")], ids=lambda path: path.stem)
def test_a_citation_names_its_work(path):
    assert "{cite" not in text(path)
    for words, key in re.findall(r"\[([^][]*)\]\([\w./]*bibliography\.md#(\w+)\)", text(path)):
        assert WORKS[key].fields["year"] in words
        assert WORKS[key].persons["author"][0].last_names[0] in words


def test_the_bibliography_lists_the_works_of_the_bibtex_file():
    entry = r"\n\((\w+)\)=\n(.*?)(?=\n\(\w+\)=|<!--)"
    listed = dict(re.findall(entry, text(ROOT / "book/bibliography.md"), re.DOTALL))
    assert set(listed) == set(WORKS)
    for key, work in WORKS.items():
        for name in {"title", "year", "journal", "volume", "doi"} & set(work.fields):
            assert re.sub("[{}]", "", work.fields[name]).replace("--", "–") in listed[key]


@each_chapter
def test_what_the_book_folds_starts_folded_in_jupyterlab(path):
    for cell in cells(path):
        tags, folds = set(cell.metadata.get("tags", [])), cell.metadata.get("jupyter", {})
        is_folded = bool(tags & {"hide-input", "hide-cell"}) and "parameters" not in tags
        assert folds.get("source_hidden", False) == is_folded
        assert folds.get("outputs_hidden", False) == ("hide-cell" in tags)
        if "solution" in tags:  # a folded cell shows its first line
            assert cell.source.startswith("# Solution")
