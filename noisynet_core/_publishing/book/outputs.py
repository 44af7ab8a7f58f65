"""Turning a finished run into the notebook that Sphinx reads."""

import base64
import hashlib
import re
from pathlib import Path
from typing import Any

import nbformat

from noisynet_core._publishing.book.execution import Chapter, code_cells

_FOLDED = {"parameters": "parameters", "solution": "solution", "hide-cell": "code and output"}


def for_sphinx(chapter: Chapter, site: Path) -> Any:
    """The chapter's present prose with its last run's outputs. Pictures go to files in ``site``."""
    notebook = chapter.read()
    run = nbformat.read(chapter.executed, as_version=4)
    up = "../" * chapter.name.count("/")
    for cell, done in zip(code_cells(notebook), code_cells(run), strict=True):
        cell.outputs, cell.execution_count = done.outputs, done.execution_count
        tags = cell.metadata.get("tags", [])
        if what := next((words for tag, words in _FOLDED.items() if tag in tags), None):
            prompts = {"code_prompt_show": f"Show {what}", "code_prompt_hide": f"Hide {what}"}
            cell.metadata.setdefault("mystnb", prompts)
        for output in cell.outputs:
            if details := output.get("metadata", {}).get("noisynet"):
                output.data = {"text/markdown": _markdown(output.data, details, site, up)}
    notebook.metadata.pop("noisynet", None)
    notebook.metadata.language_info = run.metadata.language_info
    link = f'<a download href="{up}_sources/{chapter.name}.ipynb">Download this notebook</a>'
    last = nbformat.v4.new_markdown_cell(f'<p class="nc-download">{link}</p>')
    notebook.cells.append(last)
    if notebook.nbformat_minor < 5:
        del last["id"]
    return notebook


def _markdown(bundle: dict[str, str], details: dict[str, str], site: Path, up: str) -> str:
    """One of `Page`'s outputs as MyST, so that its maths, citations and references resolve."""
    if "text/markdown" in bundle:
        return f'<div class="nc-{details["kind"]}-output">\n\n{bundle["text/markdown"]}\n\n</div>'
    if "caption" not in details:
        return bundle["text/html"]

    def to_file(match: re.Match[str]) -> str:
        picture = base64.b64decode(match[1])
        name = f"_images/{hashlib.sha256(picture).hexdigest()[:16]}.webp"
        (site / "_images").mkdir(parents=True, exist_ok=True)
        (site / name).write_bytes(picture)
        return up + name

    body = bundle["text/html"].partition("<figcaption>")[0]
    body = re.sub(r"data:image/webp;base64,([A-Za-z0-9+/=]+)", to_file, body)
    if details["kind"] == "figure":  # a tap opens it at full size
        body = re.sub(r'<img src="([^"]+)"[^>]*>', r'<a href="\1">\g<0></a>', body)
    return f"{body}<figcaption>\n\n{details['caption']}\n\n</figcaption></figure>"
