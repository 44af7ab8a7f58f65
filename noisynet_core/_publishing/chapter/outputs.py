"""Handing text and figures to Jupyter, in forms that every viewer can show.

An output's metadata, under ``noisynet``, tells the book's Sphinx extension what kind it is.

A figure is never an HTML output or a widget's view. JupyterLab's export to HTML prints the first as
raw code, and a saved notebook shows an error for the second. It is a script that puts the figure on
the page, followed by a PNG that the figure hides. Wherever the script is not run, the PNG stands.
"""

import base64
import json
import re
from typing import Any

from noisynet_core._base.display import for_stdout
from noisynet_core._base.running import someone_is_watching
from noisynet_core._publishing.chapter import markup, pictures

SCRIPT = "application/javascript"
# JupyterLab and nbconvert give a script its own `element`, and name their parts alike.
_MOUNT = (
    'if (typeof element == "object" && element.matches(".jp-RenderedJavaScript")) '
    "element.replaceChildren(document.createRange().createContextualFragment(\n{}\n));"
)
_HIDE_NEXT_OUTPUT = "<style>.jp-OutputArea-child:has(.nc-mounted) + * {display: none}</style>"
_NOT_TRUSTED = "This figure moves in JupyterLab, once the notebook is trusted or run."


def in_ipython() -> bool:
    """Whether rich outputs have anywhere to go, which they do not in a plain script."""
    from IPython.core.interactiveshell import InteractiveShell

    return InteractiveShell.initialized()


def cell_metadata() -> dict[str, Any]:
    """What the front end sent with the running cell. JupyterLab sends the cell's own metadata."""
    from IPython import get_ipython

    return get_ipython().kernel.get_parent().get("metadata", {}) if someone_is_watching() else {}


def needs_a_view() -> bool:
    """Whether a live front end other than JupyterLab runs this cell, such as VS Code.

    A script there cannot reach the kernel, so a figure that moves must be a widget's view.
    """
    return someone_is_watching() and "deletedCells" not in cell_metadata()


def show(kind: str, bundle: dict[str, str], **details: str) -> None:
    """Show an output, given as a mapping from MIME types to content, or else print its text."""
    from IPython.display import display

    if "text/markdown" in bundle:
        bundle = {**bundle, "text/markdown": markup.with_powers_of_ten(bundle["text/markdown"])}
    if in_ipython():
        display(bundle, raw=True, metadata={"noisynet": {"kind": kind, **details}})
    else:
        print(*map(for_stdout, bundle["text/plain"].splitlines()), sep="\n")


def show_figure(kind: str, html: str, still: pictures.Still, **details: str) -> None:
    """Show a figure's HTML where scripts run, and elsewhere its still."""
    from IPython.display import display

    script = mounting(f'<div class="nc-mounted">{html}</div>{_HIDE_NEXT_OUTPUT}')
    show(kind, {SCRIPT: script, "text/plain": "" if kind == "figure" else _NOT_TRUSTED}, **details)
    png = base64.b64encode(pictures.png(still.picture)).decode()
    about = {"width": still.size[0], "height": still.size[1], "alt": details["alt"]}
    display(
        {"image/png": png, "text/plain": details["alt"]},
        raw=True,
        metadata={"image/png": about, "noisynet": {"kind": "still"}},
    )


def mounting(html: str) -> str:
    """A script that shows some HTML as its output. An exported page holds it between tags."""
    return _MOUNT.replace("{}", json.dumps(html).replace("<", r"\u003c"))


def mounted_figure(script: str) -> str:
    """The HTML that was given to `show_figure`."""
    html = json.loads(script.splitlines()[1]).removesuffix(_HIDE_NEXT_OUTPUT)
    return re.sub(r'\A<div class="nc-mounted">|</div>\Z', "", html)
