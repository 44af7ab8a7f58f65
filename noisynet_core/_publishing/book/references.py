"""Turning links into the book's references.

JupyterLab knows only one notebook at a time, and no BibTeX. So a figure, a work, or another
chapter's equation or lemma is referred to by a plain link, whose words read well there. Here the
link becomes "Figure 4.2", a citation, "(2.1)" or "Lemma 2.1".
"""

import posixpath
import re
from collections.abc import Mapping

from sphinx.util import logging

FigureNumbers = Mapping[tuple[str, str], str]  # from the names of a page and a figure to "4.2"

_WORDS = r"\[[^][]*\]"
_NOTEBOOK = r"[\w./-]+\.ipynb"
_FIGURE = rf"{_WORDS}\((?P<file>{_NOTEBOOK})?#figure-(?P<name>[\w.+-]+)\)"
_EQUATION = rf"{_WORDS}\((?:{_NOTEBOOK})?#equation-([\w-]+)\)"
_STATEMENT = rf"\[(?:Conjecture|Definition|Lemma|Theorem) [^][]*\]\({_NOTEBOOK}#([\w-]+)\)"
_WORK = rf"{_WORDS}\([\w./-]*(?:bibliography\.md|references\.bib)#(\w+)\)"
_WORKS_IN_BRACKETS = rf"\({_WORK}(?:; {_WORK})*\)"
_LIST_OF_WORKS = r"(?s)<!-- The works of references.bib\b.*<!-- End of the works -->"


def with_references(markdown: str, page: str, numbers: FigureNumbers) -> str:
    """A page's Markdown, with its links in the book's own forms."""

    def figure(link: re.Match[str]) -> str:
        stem = (link["file"] or "").removesuffix(".ipynb")
        target = posixpath.normpath(posixpath.join(page, "..", stem)) if stem else page
        if number := numbers.get((target, link["name"])):
            return figure_link(stem and f"{stem}.html", link["name"], number)
        warn(f"{target} has no figure {link['name']!r}", page)
        return link[0]

    def works(links: re.Match[str]) -> str:
        return f"{{cite:p}}`{','.join(re.findall(_WORK, links[0]))}`"

    markdown = re.sub(_FIGURE, figure, markdown)
    markdown = re.sub(_EQUATION, r"{eq}`\1`", markdown)
    markdown = re.sub(_STATEMENT, r"{prf:ref}`\1`", markdown)
    markdown = re.sub(_WORKS_IN_BRACKETS, works, markdown)
    markdown = re.sub(_WORK, r"{cite:t}`\1`", markdown)
    return re.sub(_LIST_OF_WORKS, "```{bibliography}\n:all:\n```", markdown)


def figure_link(file: str, name: str, number: str) -> str:
    """A link that reads "Figure 4.2"."""
    return f'<a class="nc-figure-link" href="{file}#figure-{name}">Figure {number}</a>'


def warn(message: str, page: str) -> None:
    """Give a warning of Sphinx's, which fails the build."""
    logging.getLogger(__name__).warning("%s", message, location=page)
