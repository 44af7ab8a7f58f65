"""A chapter's own code, read from its notebook, for tests that call it without running it all."""

import ast
from functools import cache
from pathlib import Path

import nbformat
import numpy as np

from noisynet_core._publishing.book.execution import code_cells

NOTEBOOKS = Path(__file__).parents[3] / "notebooks"
DEFINITIONS = (ast.Import, ast.ImportFrom, ast.FunctionDef)


@cache
def sources_and_tags(number):
    """The source and the tags of each code cell of the chapter with this number, such as "04"."""
    (path,) = NOTEBOOKS.glob(f"{number}_*.ipynb")
    cells = code_cells(nbformat.read(path, as_version=4))
    return [(cell.source, cell.metadata.get("tags", [])) for cell in cells]


def cell_with(number, words):
    """The source of the one cell that holds these words."""
    (source,) = [source for source, _ in sources_and_tags(number) if words in source]
    return source


def definitions(number, *, run_visible=False, **values):
    """A chapter's parameters, imports and functions, with a seeded ``rng``.

    ``values`` replace parameters, or stand in for what the chapter's other lines would compute.
    With ``run_visible``, the visible cells are run whole, but for those that show a live figure.
    """
    names = {}
    for source, tags in sources_and_tags(number):
        tree = ast.parse(source)
        visible = not tags and "nc.explore" not in source
        if not ("parameters" in tags or (run_visible and visible)):
            tree.body = [node for node in tree.body if isinstance(node, DEFINITIONS)]
        exec(compile(tree, f"chapter {number}", "exec"), names)
        names |= values
    names.setdefault("rng", np.random.default_rng(1))
    return names
