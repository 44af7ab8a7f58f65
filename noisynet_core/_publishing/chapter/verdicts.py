"""A paper's statements, each with a verdict that follows from its tests, and their count."""

import inspect
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._publishing.chapter.page import _show

_LOOKS = {
    "Reproduced": "yes",
    "Holds under a condition": "if",
    "Misprint": "misprint",
    "Not reproduced": "no",
}
YES, IF, MISPRINT, NO = _LOOKS


class Verdicts:
    """Statements with their verdicts. Making one keeps a place on the page for `summarise`.

    ``where`` names a statement, ``says`` is the statement and ``found`` is our finding, all in
    Markdown. A test is a truth value, or an array or list of them. Each method shows its row, or
    raises AssertionError if the tests give another verdict than the one it names.
    """

    def __init__(self) -> None:
        from IPython.display import display

        self._rows: dict[str, tuple[str, str, str]] = {}
        waiting = "*The last cell puts the count of the verdicts here.*"
        self._place = display({"text/markdown": waiting}, raw=True, display_id=True)

    def reproduced(self, where: str, says: str, found: str, *, printed: ArrayLike) -> None:
        """A statement that passes its test as printed."""
        self._judge(YES, where, says, found, printed, False)

    def conditional(
        self, where: str, says: str, found: str, *, printed: ArrayLike, amended: ArrayLike
    ) -> None:
        """A statement that fails as printed, and passes under a condition."""
        self._judge(IF, where, says, found, printed, amended)

    def misprint(
        self, where: str, says: str, found: str, *, printed: ArrayLike, amended: ArrayLike
    ) -> None:
        """A statement that fails as printed, and passes once corrected."""
        self._judge(MISPRINT, where, says, found, printed, amended)

    def by_reading(self, where: str, says: str, found: str) -> None:
        """A misprint with nothing to compute, which is marked with a dagger."""
        self._add(f"{MISPRINT} †", where, says, found)

    def summarise(self, markdown: str) -> None:
        """Fill the place that was kept with the count of each verdict, and then some prose."""
        count = Counter(row[2].removesuffix(" †") for row in self._rows.values())
        badges = " ".join(_badge(verdict, f"**{count[verdict]}** ") for verdict in _LOOKS)
        text = f"Of {len(self._rows)} statements:\n\n{badges}\n\n{inspect.cleandoc(markdown)}"
        bundle = {"text/markdown": text, "text/plain": text}
        self._place.update(bundle, raw=True, metadata={"noisynet": {"kind": "tally"}})

    def columns(self) -> dict[str, list[str]]:
        """The columns ``paper``, ``ours`` and ``verdict``, for `Page.save`."""
        names = ("paper", "ours", "verdict")
        return {name: [row[k] for row in self._rows.values()] for k, name in enumerate(names)}

    def _judge(
        self, stated: str, where: str, says: str, found: str, printed: ArrayLike, amended: ArrayLike
    ) -> None:
        verdict = YES if np.all(printed) else stated if np.all(amended) else NO
        if verdict != stated:
            raise AssertionError(f"{where}: now {verdict!r}, not {stated!r}. {found}")
        self._add(verdict, where, says, found)

    def _add(self, verdict: str, where: str, says: str, found: str) -> None:
        statement = f"**{where}.** {says}"
        self._rows[where] = (statement, found, verdict)
        summary = f"{_badge(verdict)} <span>{statement}</span>"
        text = f"{statement}\n\n*{verdict}.* {found}"
        _show("claim", {"text/markdown": text, "text/plain": text}, summary=summary, finding=found)


def _badge(verdict: str, before: str = "") -> str:
    look = _LOOKS[verdict.removesuffix(" †")]
    return f'<span class="nc-verdict nc-{look}">{before}{verdict}</span>'
