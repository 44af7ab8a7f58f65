"""What a chapter needs: checked parameters, figures, computed prose, sliders and saved data.

A chapter opens with a cell tagged ``parameters``, and then::

    from noisynet_core import notebook as nb

    page = nb.start(globals(), nu=nb.Number(-0.1, 0.1), n=nb.Count(10, 10**7))

Whatever ``page`` shows reads the same in JupyterLab, in papermill's output and in the book.
"""

from concurrent.futures import Executor
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from noisynet_core._base.display import with_error
from noisynet_core._publishing.book.sources import data_file, require_extra
from noisynet_core._publishing.chapter.explorer import Slider
from noisynet_core._publishing.chapter.markup import escaped
from noisynet_core._publishing.chapter.page import Page
from noisynet_core._publishing.chapter.parameters import (
    Count,
    Flag,
    Number,
    Numbers,
    Rule,
    Text,
    settle,
)
from noisynet_core._publishing.chapter.verdicts import Verdicts

__all__ = [
    "Count",
    "Flag",
    "Number",
    "Numbers",
    "Page",
    "Slider",
    "Text",
    "Verdicts",
    "data",
    "executor",
    "pm",
    "regimes",
    "start",
    "text",
]


def start(namespace: dict[str, Any], /, **rules: Rule) -> Page:
    """Check a notebook's parameters, show their values and apply the book's figure style.

    Parameters
    ----------
    namespace
        The notebook's ``globals()``. Its parameters are converted in place, since papermill
        hands over some numbers, lists and flags as strings.
    **rules
        A `Number`, `Count`, `Numbers`, `Flag` or `Text` for each parameter other than ``seed``
        and ``output_dir``, which every notebook has.

    Raises
    ------
    ValueError
        If a name is misspelt, or a value is of the wrong kind or out of range.
    """
    require_extra("IPython", "markdown_it", "mdit_py_plugins")
    import matplotlib.style

    page = Page(settle(namespace, rules))
    matplotlib.style.use(["default", Path(__file__).parent / "_publishing/chapter/book.mplstyle"])
    page._show_parameters()
    return page


def pm(value: float, error: float) -> str:
    """An estimate as text, such as ``1.234 ± 0.041``: both rounded to two figures of the error."""
    mantissa, _, power = with_error(float(value), float(error)).partition(")e")
    if power:
        mantissa += ") × 10" + power.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return mantissa.replace("-", "−")


def regimes(nu: float) -> dict[float, dict[str, Any]]:
    """For each of -ν, 0 and +ν, the ``color``, ``marker`` and ``label`` that it has in a plot."""
    looks = zip((-nu, 0, nu), ("C0", "C2", "C1"), "os^", strict=True)
    return {
        level: {"color": colour, "marker": marker, "label": rf"$\nu = {level:g}$"}
        for level, colour, marker in looks
    }


def text(label: object) -> str:
    """A label as Markdown that shows it as typed, for prose, a caption or a table cell."""
    return escaped(label)


def data(name: str) -> Path:
    """The path of a file in ``notebooks/data``, from any working folder.

    Inside a copy of the book, that copy's file is used; elsewhere, the installed one.
    """
    return data_file(name)


def executor(scheduler: str) -> AbstractContextManager[Executor]:
    """A context that gives a sweep its executor: Dask at the address ``scheduler``, or threads."""
    from noisynet_core._sweeps.executors import executor_for

    return executor_for(scheduler)
