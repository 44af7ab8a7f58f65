"""Numbers as people write them: 0.5, 0,5, 5e-1, 50 %, 1/2, 1,234 and 1 234."""

import functools
import re
from collections.abc import Iterable

from noisynet_core._chains.notes import DOUBT, option

_NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:[0-9]{1,3}(?:[.,][0-9]{3})+(?:[.,][0-9]+)?|[0-9]+(?:[.,][0-9]*)?"
    r"|[.,][0-9]+))(?P<power>e[-+]?[0-9]+)?(?:/(?P<under>[1-9][0-9]*))?(?P<percent>%?)"
)
_GROUPED = {
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?"),
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]+)?"),
}
_OTHER = {".": ",", ",": "."}
_FILLER = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|\s(?=%)|^'")
_SIGNS = str.maketrans("−–％E．０１２３４５６７８９", "--%e.0123456789")


def _match(cell: str) -> re.Match[str] | None:
    if len(cell) > 64:
        return None
    return _NUMBER.fullmatch(cell) or _NUMBER.fullmatch(
        re.sub(r"^%(.+)", r"\1%", _FILLER.sub("", cell.translate(_SIGNS)))
    )


@functools.lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return _match(cell) is not None


def whole(cell: str) -> int | None:
    """The value of a plain whole number, also when written as 3.0 or 3.000e+00."""
    cell = cell.translate(_SIGNS)
    if re.fullmatch(r"-?[0-9]{1,15}([.,]0*)?|-?[0-9]([.,][0-9]*)?[eE]\+?0*[0-9]", cell):
        value = float(cell.replace(",", "."))
        return int(value) if value.is_integer() else None
    return None


def decimal_marks(cells: Iterable[str]) -> list[str]:
    """The decimal marks that could be in use: both, if only cells such as 1,234 have a mark."""
    sure, unsure = set(), set()
    for match in filter(None, map(_match, set(cells))):
        digits = match["digits"]
        if marks := re.findall("[.,]", digits):
            last = marks[-1]
            if match["power"] or not _GROUPED[last].fullmatch(digits):
                sure.add(last)
            elif len(marks) > 1:
                sure.add(_OTHER[last])
            else:
                unsure |= {last, _OTHER[last]}
    return sorted(sure or unsure or ".", reverse=True)


def decimal_mark(cells: list[str], separator: str, notes: list[str]) -> str:
    """The one decimal mark of these cells. In 1,234, thousands are likelier among whole numbers."""
    cells = list(filter(is_number, cells))
    marks = decimal_marks(cells)
    if len(marks) > 1:
        example = next(cell for cell in cells if re.search("[.,]", cell))
        grouped = sum(cell.isdecimal() for cell in cells) > 2
        marks = [",", "."] if ("," in example) != grouped else [".", ","]
        if (marks[0] == ",") != (separator == ";") and not (grouped and separator != ","):
            notes.append(
                f"{DOUBT}{example!r} was read as {value(example, marks[0]):g}; if that is wrong, "
                f"use {option(decimal=marks[1])}."
            )
    return marks[0]


def value(cell: str, decimal: str) -> float | None:
    """The number in a cell, or None. The other mark groups thousands wherever it can."""
    if not (match := _match(cell)):
        return None
    digits, other = match["digits"], _OTHER[decimal]
    if other in digits and not match["power"] and _GROUPED[other].fullmatch(digits):
        digits = digits.replace(other, "")
    try:
        number = float(digits.replace(",", ".") + (match["power"] or ""))
    except ValueError:
        return None
    return number / int(match["under"] or 1) / (100 if match["percent"] else 1)
