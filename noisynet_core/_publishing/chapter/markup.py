"""The Markdown and HTML of a page's outputs."""

import html
import re
import string
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path

from noisynet_core._base.display import printable

PICTURE_STYLE = "max-width:100%;height:auto;background:#fff"


def escaped(label: object) -> str:
    """Markdown for a label as typed: character references mean nothing to any Markdown dialect."""
    return "".join(f"&#{ord(c)};" if c in string.punctuation else c for c in printable(label))


def with_powers_of_ten(text: str) -> str:
    r"""The text with ``2e-05`` as ``2\times10^{-5}`` between dollar signs, where e is a letter."""

    def power(number: re.Match[str]) -> str:
        factor = "" if number[1] == "1" else rf"{number[1]}{{\times}}"
        return f"{{{factor}10^{{{int(number[2])}}}}}"

    def formula(maths: re.Match[str]) -> str:
        return re.sub(r"(?<![\d.])(\d+(?:\.\d+)?)e([+-]\d\d+)", power, maths[0])

    return re.sub(r"(?<!\\)(\$\$?)[^$]+\1", formula, text)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table. Text cells are Markdown, and floats get four significant figures."""

    def cell(value: object) -> str:
        if isinstance(value, Real) and not isinstance(value, Integral):
            return f"{float(value):.4g}"
        # In a narrow column an estimate may wrap, but only in front of its ± sign.
        return " ".join(str(value).split()).replace("|", r"\|").replace(" ± ", " ±\u00a0")

    def line(row: Sequence[object]) -> str:
        if len(row) != len(header):
            raise ValueError(f"a row has {len(row)} cells under {len(header)} headings: {row!r}")
        return f"| {' | '.join(map(cell, row))} |"

    return "\n".join([line(header), "|:--" * len(header) + "|", *map(line, rows)])


def figure(name: str, body: str) -> str:
    """A figure element around some HTML. JupyterLab follows a link by the second of its names."""
    names = f'id="figure-{name}" data-jupyter-id="figure-{name}"'
    return f'<figure class="nc-figure" {names} style="margin:0.5em 0">{body}</figure>'


def image(source: str, alt: str, size: tuple[int, int]) -> str:
    """An image that reserves its place and shrinks to fit."""
    return (
        f'<img src="{source}" alt="{attribute(alt)}" width="{size[0]}" height="{size[1]}" '
        f'style="{PICTURE_STYLE}">'
    )


def attribute(text: str) -> str:
    """Text on one line, safe between an attribute's quotes."""
    return html.escape(" ".join(text.split()))


def script(name: str) -> str:
    """A script of this folder, inline, with no blank line that would end a Markdown HTML block."""
    lines = Path(__file__).with_name(name).read_text(encoding="utf-8").splitlines()
    return "<script>" + "\n".join(filter(None, map(str.strip, lines))) + "</script>"
