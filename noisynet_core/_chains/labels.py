"""Matching a matrix's row labels to its column labels, which programs often rewrite."""

import re
from collections.abc import Sequence

from noisynet_core._chains.numerals import whole


def plain(label: str) -> str:
    """The label as typed, except that np.savetxt's 1.000000000000000000e+00 is 1."""
    saved = re.fullmatch(r"-?\d\.\d{6,}e\+\d\d", label) and whole(label) is not None
    return str(whole(label)) if saved else label


def key(label: str) -> str:
    """What is left of a label after R's X1.5 for 1-5, a "to" or "from", case and punctuation."""
    if (number := whole(label)) is not None:
        return str(number)
    return re.sub(r"^(to|from)[\W_]+|^x(?=[\d.])|[\W_]", "", label.casefold())


def counter(labels: Sequence[str]) -> str | None:
    """The common prefix, if the labels only count from 0 or 1, as V1, V2, V3 do."""
    parts = [re.fullmatch(r"(\D*)(\d{1,9})(?:[.,]0*)?\]?", plain(label)) for label in labels]
    numbers = [int(part[2]) for part in parts if part]
    prefixes = {part[1].strip("[,") for part in parts if part}
    counts = numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))
    return prefixes.pop() if counts and len(prefixes) == 1 else None


def matching(rows: Sequence[str], columns: Sequence[str]) -> list[int] | None:
    """The column that bears each row's label, if the labels pair off."""
    for form in (str, key):
        place = {form(label): j for j, label in enumerate(columns)}
        order = [place.get(form(label), -1) for label in rows]
        if sorted(order) == list(range(len(columns))):
            return order
    return None


def reconcile(rows: list[str], columns: list[str]) -> tuple[list[str], list[int]]:
    """The states, and the column of each. Where one side merely counts, the other names them."""
    if (order := matching(rows, columns)) is not None:
        prefixed = all(re.match(r"from[\W_]", label, re.IGNORECASE) for label in rows)
        return [label[5:] for label in rows] if prefixed else rows, order
    across, down = counter(columns), counter(rows)
    if set(rows).isdisjoint(columns) or across == down == "":
        if down == "" and across not in ("V", "Var", "Column"):
            return columns, list(range(len(rows)))
        if across is not None:
            return rows, list(range(len(rows)))
    raise ValueError(
        f"the columns {[c for c in columns if c not in rows][:5]} have no row and the rows "
        f"{[r for r in rows if r not in columns][:5]} have no column; give both the same labels"
    )
