"""What a chapter changes in the kernel that runs it.

No cell runs on a refused parameter, the library's warnings become sentences on the page, and in
JupyterLab a solution's output starts folded.
"""

import ast
import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from noisynet_core._publishing.chapter import markup, outputs
from noisynet_core._publishing.chapter.parameters import EVERY_NOTEBOOK, assigned

_FOLD = (
    '<details class="nc-solution">'
    '<summary style="cursor:pointer;display:list-item;list-style:revert">'
    "Show solution</summary></details>"
    "<style>.jp-OutputArea-child:has(.nc-solution:not([open])) ~ "
    ":not(:has([data-mime-type$=error], [data-mime-type$=stderr])) {display: none}</style>"
)


@contextmanager
def checking(namespace: dict[str, Any], parameters: Collection[str]) -> Iterator[None]:
    """Set the kernel up for a chapter if the block succeeds, and else hold back its later cells."""
    from IPython import get_ipython

    shell = get_ipython()
    if shell is None or namespace is not shell.user_ns:
        yield
        return
    shell.ast_transformers = [t for t in shell.ast_transformers if not isinstance(t, _Barrier)]
    try:
        yield
    except ValueError as error:
        namespace.pop("page", None)  # it would show and save results under the old values
        shell.ast_transformers.append(_Barrier(str(error), {*parameters, *EVERY_NOTEBOOK}))
        raise _without_traceback(error) from None
    if not isinstance(warnings.showwarning, _Sentences):
        warnings.showwarning = _Sentences(warnings.showwarning)
    if _fold_solution not in shell.events.callbacks["pre_run_cell"]:
        shell.events.register("pre_run_cell", _fold_solution)


def _without_traceback(error: Exception) -> Exception:
    """The same error, which IPython will show as its message alone."""
    error._render_traceback_ = lambda: [f"{type(error).__name__}: {error}"]  # type: ignore[attr-defined]
    return error


class _Barrier:
    """Rejects cells until the parameters cell, or the check on it, is run again.

    JupyterLab drops the cells that wait behind an error, but not those that reach the kernel a
    moment after it, and a reader may run any cell by hand.
    """

    def __init__(self, reason: str, parameters: set[str]) -> None:
        self._reason, self._parameters, self._lifted = reason, parameters, False

    def visit(self, cell: ast.Module) -> ast.Module:
        """IPython calls this with each cell, before it runs."""
        from IPython.core.error import InputRejected

        source = ast.unparse(cell)
        names = set(assigned(source))
        self._lifted |= names >= set(EVERY_NOTEBOOK)
        only_sets_parameters = names and names <= self._parameters
        is_check_or_magic = "start(globals()" in source or "get_ipython()" in source
        if self._lifted or only_sets_parameters or is_check_or_magic or not source:
            return cell
        raise _without_traceback(
            InputRejected(
                f"this cell was not run, because a parameter was refused: {self._reason}\n"
                "Correct the parameters cell, and run the notebook from there."
            )
        )


class _Sentences:
    """Shows the library's warnings as notes on the page, and passes the others on."""

    def __init__(self, others: Any) -> None:
        self._others = others

    def __call__(self, message: Warning | str, *details: Any, **options: Any) -> None:
        frame: Any = sys._getframe(1)
        while frame.f_globals.get("__name__") in ("warnings", "_py_warnings"):
            frame = frame.f_back
        if not frame.f_globals.get("__name__", "").startswith("noisynet_core."):
            self._others(message, *details, **options)
            return
        text = f"{str(message).rstrip('.')}."
        bundle = {"text/markdown": f"**Warning:** {markup.escaped(text)}", "text/plain": text}
        outputs.show("warning", bundle, text=text)


def _fold_solution(_: object) -> None:
    """Start a solution's output with a fold, since JupyterLab opens its own when a cell runs."""
    if "solution" in outputs.cell_metadata().get("tags", []):
        outputs.show("fold", {outputs.SCRIPT: outputs.mounting(_FOLD), "text/plain": ""})
