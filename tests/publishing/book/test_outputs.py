"""What the book makes of a run: folds, figure numbers, references and citations."""

import shutil
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from noisynet_core._cli import main
from noisynet_core._publishing.book.references import with_references

ROOT = Path(__file__).parents[3]
START = """
from matplotlib.figure import Figure
from noisynet_core import notebook as nb
page = nb.start(globals())
"""
DRAW = "page.figure(Figure((1, 1)), '{}', caption='Blank.', alt='Nothing')"
CITE = "page.say('As [they](../book/references.bib#stone1990) show in [it](#figure-late).')"
JUDGE = """
verdicts = nb.Verdicts()
verdicts.misprint("Lemma", "It is $x < 1$.", "It is *two*.", printed=False, amended=True)
verdicts.summarise("The moral.")
"""


def write(path, prose, *code):
    cells = [new_markdown_cell(prose)]
    for k, source in enumerate(["seed = 1\noutput_dir = ''", START, *code]):
        tags = ["parameters"] * (k == 0) + ["hide-input"]
        cells.append(new_code_cell(source, metadata={"tags": tags}))
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("book")
    (folder / "notebooks").mkdir()
    shutil.copytree(ROOT / "book", folder / "book")
    shutil.copy(ROOT / "_config.yml", folder)
    (folder / "book/bibliography.md").write_text("# Works\n\n```{bibliography}\n```\n")
    (folder / "_toc.yml").write_text(
        "format: jb-book\nroot: notebooks/z\noptions: {numbered: 1}\n"
        "chapters:\n- file: notebooks/a\n- file: book/bibliography\n"
    )
    write(
        folder / "notebooks/z.ipynb",
        "# Z\n\nSee [that](a.ipynb#figure-late).",
        DRAW.format("x"),
        JUDGE,
    )
    write(folder / "notebooks/a.ipynb", "# A", DRAW.format("early"), CITE, DRAW.format("late"))
    assert main(["book", str(folder)]) == 0
    return folder


def article(book, name):
    text = (book / f"_build/html/notebooks/{name}.html").read_text(encoding="utf-8")
    return BeautifulSoup(text, "html.parser").article


@pytest.mark.slow
def test_figures_take_their_chapters_number(book):
    page = article(book, "a")
    assert page.h1.text.startswith("1. ")
    captions = [caption.text.strip() for caption in page.select("figcaption")]
    assert captions == ["Figure 1.1. Blank.", "Figure 1.2. Blank."]
    assert page.select_one("#figure-late figcaption a")["href"] == "#figure-late"
    link = article(book, "z").find("a", href="a.html#figure-late")
    assert link.parent.text == "See Figure 1.2."


@pytest.mark.slow
def test_computed_prose_has_links(book):
    prose = article(book, "a").select_one(".nc-prose-output")
    assert prose.text.strip() == "As Stone and Holmes [1990] show in Figure 1.2."
    assert "bibliography.html#" in prose.a["href"]


@pytest.mark.slow
def test_a_chapter_opens_with_one_fold_and_its_run_states_the_values(book):
    page = article(book, "a")
    (fold,) = page.select("details")
    assert "seed = 1" in fold.text
    assert "nb.start" in fold.text
    assert "Values used" not in page.text
    assert "Values used: seed = 1" in (book / "_build/executed/notebooks/a.ipynb").read_text()


@pytest.mark.parametrize(
    ("link", "reference"),
    [
        ("[A (1990)](../book/bibliography.md#a1990)", "{cite:t}`a1990`"),
        ("([A, 1990](bibliography.md#a); [B, 2003](bibliography.md#b))", "{cite:p}`a,b`"),
        ("(see [A (1990)](bibliography.md#a))", "(see {cite:t}`a`)"),
        ("[(2) of Chapter 1](01_a.ipynb#equation-mean-time)", "{eq}`mean-time`"),
        ("[Lemma 1 of Chapter 2](02_b.ipynb#bounds)", "{prf:ref}`bounds`"),
        ("[Chapter 2](02_b.ipynb#a-heading)", "[Chapter 2](02_b.ipynb#a-heading)"),
    ],
)
def test_a_link_becomes_the_books_own_reference(link, reference):
    assert with_references(link, "notebooks/a", {}) == reference


def test_a_link_to_no_figure_is_a_warning(monkeypatch):
    warnings = []
    monkeypatch.setattr(
        "noisynet_core._publishing.book.references.warn", lambda text, _: warnings.append(text)
    )
    with_references("[it](../notebooks/a.ipynb#figure-lost)", "docs/page", {})
    assert warnings == ["notebooks/a has no figure 'lost'"]


@pytest.mark.slow
def test_the_count_stands_before_statements_that_open(book):
    tally, claim = article(book, "z").select(".nc-tally-output, details.nc-claim")
    assert "1 Misprint" in tally.text
    assert claim.summary.select_one(".nc-verdict").text == "Misprint"
    assert claim.summary.select_one(".math")
    assert claim.em.text == "two"
    assert claim.em not in claim.summary.descendants
