"""Writing values into a notebook's parameters cell.

The book runs the notebook that results, takes its fingerprint and prints it. So a page cannot show
other values than those that made its results.
"""

import ast
from collections.abc import Mapping
from typing import Any

from noisynet_core._publishing.chapter.parameters import assigned

CHANGED = "# Set for this build: "


def tagged(notebook: Any, tag: str) -> list[Any]:
    """The notebook's cells that have a tag."""
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def take_injected(notebook: Any) -> dict[str, Any]:
    """Remove what papermill added to a notebook that it ran, and return the values that it set."""
    values: dict[str, Any] = {}
    spent = tagged(notebook, "papermill-error-cell-tag")
    for cell in tagged(notebook, "injected-parameters"):
        try:
            literals = [ast.literal_eval(value) for _, value in assignments(cell.source)]
        except ValueError:
            literals = []
        names = assigned(cell.source)
        if tagged(notebook, "parameters") and len(names) == len(literals) > 0:
            values |= zip(names, literals, strict=True)
            spent.append(cell)
        else:  # somebody has edited it, so it is code like any other
            cell.metadata.tags.remove("injected-parameters")
    notebook.cells = [cell for cell in notebook.cells if cell not in spent]
    return values


def assignments(source: str) -> list[tuple[str, ast.expr]]:
    """The name and the value of each line of a cell that sets one name."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:
        return []
    return [
        (names[0], statement.value)
        for statement in statements
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        and statement.value is not None
        and len(names := assigned(ast.unparse(statement))) == 1
    ]


def with_values(source: str, values: Mapping[str, Any]) -> str:
    """A parameters cell's source with other values in it, and with its comments kept."""
    places = dict(assignments(source))
    text = source.encode()  # the parser counts bytes
    lines = text.splitlines(keepends=True)

    def offset(line: Any, column: Any) -> int:
        return int(sum(map(len, lines[: line - 1])) + column)

    spans = [
        (offset(at.lineno, at.col_offset), offset(at.end_lineno, at.end_col_offset), name)
        for name, at in places.items()
        if name in values
    ]
    for start, end, name in sorted(spans, reverse=True):
        text = text[:start] + repr(values[name]).encode() + text[end:]
    others = [f"\n{name} = {value!r}" for name, value in values.items() if name not in places]
    return f"{CHANGED}{', '.join(values)}\n{text.decode()}{''.join(others)}"
