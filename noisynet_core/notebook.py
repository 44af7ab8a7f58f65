"""What a chapter needs: checked parameters, figures, computed prose, sliders and saved data.

A chapter opens with a cell tagged ``parameters``, and then::

    from noisynet_core import notebook as nb

    page = nb.start(globals(), nu=nb.Number(-0.1, 0.1), n=nb.Count(10, 10**7))

Whatever ``page`` shows reads the same in JupyterLab, in papermill's output and in the book.
"""

from __future__ import annotations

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
    Relation,
    Rule,
    Text,
    convert_parameters,
)
from noisynet_core._publishing.chapter.session import checking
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


def start(namespace: dict[str, Any], relation: Relation | None = None, /, **rules: Rule) -> Page:
    """Check a notebook's parameters, show their values and apply the book's figure style.

    Parameters
    ----------
    namespace : dict
        The notebook's ``globals()``. Its parameters are converted in place, since papermill
        hands over some numbers, lists and flags as strings.
    relation : callable, optional
        It takes the checked values of the parameters that its signature names. It raises
        ValueError if they cannot work together, and may return a dict of values that follow
        from them, to replace parameters that were left as None.
    **rules
        A `Number`, `Count`, `Numbers`, `Flag` or `Text` for each parameter other than ``seed``
        and ``output_dir``, which every notebook has.

    Returns
    -------
    Page
        What the chapter shows and saves its results with.

    Raises
    ------
    ValueError
        If a name is misspelt, or a value is of the wrong kind or out of range. In a notebook,
        later cells are then refused too, until the parameters are set again.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> parameters = {"eta": "1e-3", "seed": 1, "output_dir": ""}
    >>> page = nb.start(parameters, eta=nb.Number(0, 0.1))
    Values used: eta = 0.001, seed = 1, output_dir = ''
    >>> def follow(nu, eta):
    ...     return {"eta": nu / 5 if eta is None else eta}
    >>> parameters = {"nu": 0.01, "eta": None, "seed": 1, "output_dir": ""}
    >>> rules = {"nu": nb.Number(0, 0.1), "eta": nb.Number(0, 0.1, optional=True)}
    >>> page = nb.start(parameters, follow, **rules)
    Values used: nu = 0.01, eta = 0.002, seed = 1, output_dir = ''
    """
    require_extra("IPython", "markdown_it", "mdit_py_plugins")
    import matplotlib.style

    with checking(namespace, rules):
        page = Page(convert_parameters(namespace, rules, relation))
    matplotlib.style.use(["default", Path(__file__).parent / "_publishing/chapter/book.mplstyle"])
    page._show_parameters()
    return page


def pm(value: float, error: float) -> str:
    """An estimate and its standard error as text, both rounded to two figures of the error.

    Parameters
    ----------
    value, error : float
        The estimate and its standard error.

    Returns
    -------
    str
        The two, joined by a plus-or-minus sign.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> nb.pm(1.23412, 0.04137)
    '1.234 ± 0.041'
    >>> nb.pm(2.027e-5, 1.3e-7)
    '(2.027 ± 0.013) × 10⁻⁵'
    """
    mantissa, _, power = with_error(float(value), float(error)).partition(")e")
    if power:
        mantissa += ") × 10" + power.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return mantissa.replace("-", "−")


def regimes(nu: float) -> dict[float, dict[str, Any]]:
    """The book's plotting styles for the heteroclinic, critical and excitable regimes.

    Parameters
    ----------
    nu : float
        The distance from the bifurcation, above 0.

    Returns
    -------
    dict
        For each of -ν, 0 and +ν, the ``color``, ``marker`` and ``label`` to give to Matplotlib.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> {level: style["marker"] for level, style in nb.regimes(0.01).items()}
    {-0.01: 'o', 0: 's', 0.01: '^'}
    """
    looks = zip((-nu, 0, nu), ("C0", "C2", "C1"), "os^", strict=True)
    return {
        level: {"color": colour, "marker": marker, "label": rf"$\nu = {level:g}$"}
        for level, colour, marker in looks
    }


def text(label: object) -> str:
    """Escape a label, so that prose, a caption or a table cell shows it as it was typed.

    Parameters
    ----------
    label : object
        A state's name or any other text that comes from a user.

    Returns
    -------
    str
        Markdown in which no punctuation has a special meaning.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> nb.text("*REM*")
    '&#42;REM&#42;'
    """
    return escaped(label)


def data(name: str) -> Path:
    """Find one of the book's data files, from any working folder.

    Inside a copy of the book, that copy's file is used. Elsewhere, the installed one is.

    Parameters
    ----------
    name : str
        The name of a file in ``notebooks/data``.

    Returns
    -------
    pathlib.Path
        Where the file is.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> nb.data("eeg_microstates.csv").is_file()
    True
    """
    return data_file(name)


def executor(scheduler: str) -> AbstractContextManager[Executor]:
    """Choose where a chapter's sweep runs: on a Dask cluster, or on this machine's threads.

    Parameters
    ----------
    scheduler : str
        The address of a Dask scheduler, or empty for this machine.

    Returns
    -------
    context manager
        It gives an executor for `noisynet_core.sweep`, and closes it afterwards.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> with nb.executor("") as executor:
    ...     executor.submit(pow, 2, 10).result()
    1024
    """
    from noisynet_core._sweeps.executors import executor_for

    return executor_for(scheduler)
