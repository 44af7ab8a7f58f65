"""A paper's statements, each with a verdict that follows from its tests, and their count."""

from __future__ import annotations

import inspect
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._publishing.chapter.markup import with_powers_of_ten
from noisynet_core._publishing.chapter.outputs import in_ipython, show

_CSS_CLASSES = {
    "Reproduced": "yes",
    "Holds under a condition": "if",
    "Misprint": "misprint",
    "Not reproduced": "no",
}
REPRODUCED, CONDITIONAL, MISPRINT, NOT_REPRODUCED = _CSS_CLASSES


class Verdicts:
    """A list of a paper's statements, each with a verdict that follows from its tests.

    Each method shows one statement with the verdict that the method names. It raises
    AssertionError if the tests give another verdict. In a notebook, making the list keeps a
    place on the page, which `summarise` fills in later.

    Examples
    --------
    >>> from noisynet_core import notebook as nb
    >>> verdicts = nb.Verdicts()
    >>> verdicts.reproduced("Lemma 1", "T > 1.", "T is 1.16.", printed=1.16 > 1)
    **Lemma 1.** T > 1.
    <BLANKLINE>
    *Reproduced.* T is 1.16.
    """

    def __init__(self) -> None:
        from IPython.display import display

        self._rows: dict[str, tuple[str, str, str]] = {}
        self._place = None
        if in_ipython():
            waiting = "*The last cell puts the count of the verdicts here.*"
            self._place = display({"text/markdown": waiting}, raw=True, display_id=True)

    def reproduced(self, where: str, says: str, found: str, *, printed: ArrayLike) -> None:
        """Add a statement that passes its tests as printed.

        Parameters
        ----------
        where, says, found : str
            Where the paper makes the statement, what it says, and what we found, in Markdown.
        printed : bool or array_like of bool
            The tests of the statement as printed.

        Examples
        --------
        >>> from noisynet_core import notebook as nb
        >>> verdicts = nb.Verdicts()
        >>> verdicts.reproduced("Lemma 1", "T > 1.", "T is 1.16.", printed=1.16 > 1)
        **Lemma 1.** T > 1.
        <BLANKLINE>
        *Reproduced.* T is 1.16.
        """
        self._judge(REPRODUCED, where, says, found, printed, False)

    def conditional(
        self, where: str, says: str, found: str, *, printed: ArrayLike, amended: ArrayLike
    ) -> None:
        """Add a statement that fails as printed, and passes under a condition.

        Parameters
        ----------
        where, says, found : str
            Where the paper makes the statement, what it says, and what we found, in Markdown.
        printed : bool or array_like of bool
            The tests of the statement as printed.
        amended : bool or array_like of bool
            The tests of the amended statement.

        Examples
        --------
        >>> from noisynet_core import notebook as nb
        >>> verdicts = nb.Verdicts()
        >>> verdicts.conditional("Lemma 2", "x² > x.", "For x > 1.", printed=False, amended=True)
        **Lemma 2.** x² > x.
        <BLANKLINE>
        *Holds under a condition.* For x > 1.
        """
        self._judge(CONDITIONAL, where, says, found, printed, amended)

    def misprint(
        self, where: str, says: str, found: str, *, printed: ArrayLike, amended: ArrayLike
    ) -> None:
        """Add a statement that fails as printed, and passes once corrected.

        Parameters
        ----------
        where, says, found : str
            Where the paper makes the statement, what it says, and what we found, in Markdown.
        printed : bool or array_like of bool
            The tests of the statement as printed.
        amended : bool or array_like of bool
            The tests of the amended statement.

        Examples
        --------
        >>> from noisynet_core import notebook as nb
        >>> verdicts = nb.Verdicts()
        >>> verdicts.misprint("Sum", "2 + 2 = 5.", "It is 4.", printed=False, amended=True)
        **Sum.** 2 + 2 = 5.
        <BLANKLINE>
        *Misprint.* It is 4.
        """
        self._judge(MISPRINT, where, says, found, printed, amended)

    def not_reproduced(
        self, where: str, says: str, found: str, *, printed: ArrayLike, instead: ArrayLike
    ) -> None:
        """Add a statement that fails in its own setting, and not through a slip.

        Parameters
        ----------
        where, says, found : str
            Where the paper makes the statement, what it says, and what we found, in Markdown.
        printed : bool or array_like of bool
            The tests of the statement as printed. At least one must fail.
        instead : bool or array_like of bool
            The tests of what we found instead. All must pass.

        Examples
        --------
        >>> from noisynet_core import notebook as nb
        >>> verdicts = nb.Verdicts()
        >>> verdicts.not_reproduced("Fit", "T is 2.", "It is 3.", printed=False, instead=True)
        **Fit.** T is 2.
        <BLANKLINE>
        *Not reproduced.* It is 3.
        """
        if not (np.all(printed) or np.all(instead)):
            raise AssertionError(f"{where}: what we found instead now fails too. {found}")
        self._judge(NOT_REPRODUCED, where, says, found, printed, False)

    def by_reading(self, where: str, says: str, found: str) -> None:
        """Add a misprint with nothing to compute. It is marked with a dagger.

        Parameters
        ----------
        where, says, found : str
            Where the paper makes the statement, what it says, and what we found, in Markdown.

        Examples
        --------
        >>> from noisynet_core import notebook as nb
        >>> verdicts = nb.Verdicts()
        >>> verdicts.by_reading("Caption", "The line is red.", "It is blue.")
        **Caption.** The line is red.
        <BLANKLINE>
        *Misprint †.* It is blue.
        """
        self._add(f"{MISPRINT} †", where, says, found)

    def summarise(self, markdown: str) -> None:
        """Show the count of each verdict, and then some prose, where the list was made.

        Parameters
        ----------
        markdown : str
            The prose.

        Examples
        --------
        >>> from noisynet_core import notebook as nb
        >>> verdicts = nb.Verdicts()
        >>> verdicts.summarise("Nothing has been tested yet.")
        Of 0 statements:
        ...
        Nothing has been tested yet.
        """
        count = Counter(row[2].removesuffix(" †") for row in self._rows.values())
        badges = " ".join(_badge(verdict, f"**{count[verdict]}** ") for verdict in _CSS_CLASSES)
        text = f"Of {len(self._rows)} statements:\n\n{badges}\n\n{inspect.cleandoc(markdown)}"
        bundle = {"text/markdown": text, "text/plain": text}
        if self._place is None:
            show("tally", bundle)
        else:
            self._place.update(bundle, raw=True, metadata={"noisynet": {"kind": "tally"}})

    def columns(self) -> dict[str, list[str]]:
        """The list as columns, for `Page.save`.

        Returns
        -------
        dict
            The lists ``paper``, ``ours`` and ``verdict``, with an entry for each statement.

        Examples
        --------
        >>> from noisynet_core import notebook as nb
        >>> verdicts = nb.Verdicts()
        >>> verdicts.columns()
        {'paper': [], 'ours': [], 'verdict': []}
        """
        names = ("paper", "ours", "verdict")
        return {name: [row[k] for row in self._rows.values()] for k, name in enumerate(names)}

    def _judge(
        self, stated: str, where: str, says: str, found: str, printed: ArrayLike, amended: ArrayLike
    ) -> None:
        if np.all(printed):
            verdict = REPRODUCED
        elif np.all(amended):
            verdict = stated
        else:
            verdict = NOT_REPRODUCED
        if verdict != stated:
            raise AssertionError(f"{where}: now {verdict!r}, not {stated!r}. {found}")
        self._add(verdict, where, says, found)

    def _add(self, verdict: str, where: str, says: str, found: str) -> None:
        statement = f"**{where}.** {says}"
        self._rows[where] = (statement, found, verdict)
        summary = f"{_badge(verdict)} <span>{statement}</span>"
        text = f"{statement}\n\n*{verdict}.* {found}"
        details = {"summary": with_powers_of_ten(summary), "finding": with_powers_of_ten(found)}
        show("claim", {"text/markdown": text, "text/plain": text}, **details)


def _badge(verdict: str, before: str = "") -> str:
    css_class = _CSS_CLASSES[verdict.removesuffix(" †")]
    return f'<span class="nc-verdict nc-{css_class}">{before}{verdict}</span>'
