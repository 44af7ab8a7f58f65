"""How results show themselves: one table, as text in a terminal and as HTML in a notebook."""

import codecs
import html
import math
import sys
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

MOST_ROWS = 60
SPELT_OUT = "noisynet-spelt-out"  # a handler of encoding errors, like "replace"
_GREEK = {chr(c): unicodedata.name(chr(c)).split()[-1].lower() for c in range(0x3B1, 0x3CA)}
_SIGNS = {"±": "+/-", "−": "-", "×": "x", "→": "->", "≤": "<=", "≥": ">=", "∞": "inf", "…": "..."}


def _spell_out(error: Any) -> tuple[str | bytes, int]:
    """A lone symbol by its name; anything else, such as a word in Greek, by its code points."""
    name = (_GREEK | _SIGNS).get(error.object[error.start : error.end])
    return (name, error.end) if name else codecs.backslashreplace_errors(error)


codecs.register_error(SPELT_OUT, _spell_out)


def first_few(names: Sequence[str], most: int = 5) -> str:
    """The names as a list in a sentence, with a count in place of any beyond the first ``most``."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed


def with_error(value: float, error: float) -> str:
    """``value ± error``, both rounded to two figures of the error."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.4g}"
    places = 1 - math.floor(math.log10(error))
    if value and not 1e-4 <= (size := max(abs(value), error)) < 1e7:
        power = math.floor(math.log10(size))
        return f"({with_error(value / 10.0**power, error / 10.0**power)})e{power}"
    shown = max(places, 0)
    return f"{round(value, places) + 0.0:.{shown}f} ± {round(error, places):.{shown}f}"


def as_text(values: NDArray[Any], most: int = 8, figures: int = 4) -> str:
    """A state or some eigenvalues. However small one is, it may only be in other units."""
    parts = [f"{z if z.imag else z.real + 0.0:.{figures}g}" for z in values[:most]]
    return "(" + ", ".join(parts + ["…"] * (len(values) > most)) + ")"


def printable(text: object) -> str:
    """Text with control characters spelt out, so that a label cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def for_stdout(text: object) -> str:
    """Printable text in the letters that standard output has: a Windows pipe lacks ν and →."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return printable(text).encode(encoding, SPELT_OUT).decode(encoding)


@dataclass(frozen=True)
class Table:
    """A titled table of plain text. Every cell is escaped, so labels stay text."""

    title: str
    header: Sequence[object]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = ()

    def _cells(self, shown: Callable[[object], str]) -> tuple[list[list[str]], list[str]]:
        hidden = len(self.rows) - MOST_ROWS
        notes = [shown(note) for note in self.notes]
        if hidden > 0:
            notes.insert(0, f"({hidden} more rows)")
        return [[shown(c) for c in row] for row in (self.header, *self.rows[:MOST_ROWS])], notes

    def text(self) -> str:
        cells, notes = self._cells(for_stdout)
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join([for_stdout(self.title), *lines, *notes])

    def html(self) -> str:
        (header, *rows), notes = self._cells(printable)

        def line(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) + "</tr>"

        return (
            '<div class="nc-table tex2jax_ignore mathjax_ignore" style="overflow-x:auto">'
            f"<p><strong>{html.escape(printable(self.title))}</strong></p>"
            f"<table><thead>{line('th', header)}</thead>"
            f"<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
            + "".join(f"<p>{html.escape(note)}</p>" for note in notes)
            + "</div>"
        )


class Shown:
    """Mixin for a result that shows as its ``_table()``. Use with ``dataclass(repr=False)``."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()
