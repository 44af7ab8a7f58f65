"""Pairing a header's names with the columns, where there are more of one than of the other.

In a file of spaces a name of two words looks like two names, and would move every later one.
"""

import re
from itertools import combinations, islice, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisynet_core._reading.cells.names import RECORDING, is_one_name, role_of, with_units
from noisynet_core._reading.cells.table import HEAD_ROWS, Row, Sheet
from noisynet_core._reading.report import Report

_PREAMBLE = ["!", "FIELDS"]  # as PLUMED starts a header
_DATE_AND_CLOCK = re.compile(r"\d+([-/.])\w+\1\d+ \d+:\d.*")
_FRACTION = re.compile(r"\d*[.,]\d+([eE][-+]?\d+)?")
_MOST_TRIALS = 1000  # ways to join words


def paired_names(
    header: Row, grid: NDArray[Any], width: int, sheet: Sheet, report: Report
) -> tuple[list[str], str]:
    """A name for each column, of which most rows have ``width``; and why it is unsure, if it is."""
    words = header.cells[len(_PREAMBLE) :] if header.cells[:2] == _PREAMBLE else header.cells
    names = _joined_in_brackets(words, sheet.separator)
    problem = ""
    if sheet.separator == " ":
        names, problem = _among_spaces(header.line, names, grid, width, sheet)
    elif names and names[0] and len(names) == width - 1 and grid[:, width - 1].all():
        if _names_rows(grid, names[0]):
            return ["", *names], ""
        report.doubt(
            f"line {header.line} has {len(names)} names for {width} columns, so the last column "
            "was taken to have none; add its name, or quote any cell that holds the separator"
        )
    if not problem:
        return names, ""
    chosen = report.options.roles
    numbered = all(str(name).isdecimal() for names in chosen.values() for name in names)
    if "state" in chosen and numbered:
        return [], ""
    return names, (
        f"the header on line {header.line} has {problem}, so its names cannot be paired with "
        "them. Give each column one name, and put quotation marks around each name or label of "
        "several words; or give state and the other columns by their numbers"
    )


def _joined_in_brackets(words: list[str], separator: str) -> list[str]:
    """The names, with any joined again that the separator split inside brackets."""
    names: list[str] = []
    for k, word in enumerate(words):
        is_open = names and re.search(r"[(\[][^)\]]*$", names[-1])
        closing = next((w for w in words[k : k + 3] if re.search(r"[][()]", w)), "")
        if separator and is_open and re.match(r"[^(\[]*[)\]]", closing):
            names[-1] += separator + word
        else:
            names.append(word)
    return names


def _among_spaces(
    line: int, words: list[str], grid: NDArray[Any], width: int, sheet: Sheet
) -> tuple[list[str], str]:
    most = int(np.flatnonzero(grid[:HEAD_ROWS].astype(bool).any(axis=0))[-1]) + 1
    names = with_units(words)
    spaced = re.split(r" *\t\s*| {2,}", sheet.top.get(line, "").strip())
    if len(words) > most == len(spaced) and " ".join(spaced).split() == " ".join(words).split():
        return spaced, ""
    if len(names) > most:
        settled = _only_grouping(names, most) or _leading_roles(names[:most], names[most:])
        return settled or names, "" if settled else f"{len(names)} words for {most} columns"
    if len(names) >= width or not names or not names[0] or not grid[:, width - 1].all():
        return names, ""
    for j, cells in enumerate(pairwise(grid[0, :width])):
        if len(names) == width - 1 and _DATE_AND_CLOCK.fullmatch(" ".join(cells)):
            return [*names[:j], "date", *names[j:]], ""
    if len(words) == len(names) == width - 1 and _names_rows(grid, names[0]):
        return ["", *names], ""
    return names, f"{len(names)} names for {width} columns"


def _names_rows(grid: NDArray[Any], first_name: str) -> bool:
    """Whether the first column could hold the names of the rows, to which R gives no heading."""
    first, second = grid[:HEAD_ROWS, :2].T
    if len(set(first)) < len(first) or all(map(_FRACTION.fullmatch, first[:100])):
        return False
    stays = 2 * np.sum(second[1:] == second[:-1]) > len(second)  # as states do, and times do not
    return not (role_of(first_name) == "time" and stays and first[0] != "1")


def _leading_roles(words: list[str], spare: list[str]) -> list[str] | None:
    """The words that name a role, if they all come first, so that no spare word can move them."""
    leading = [word for word in words + spare if role_of(word) in RECORDING]
    if len(leading) < 2 or leading != words[: len(leading)]:
        return None
    return None if any(is_one_name(*pair) for pair in pairwise(leading)) else leading


def _only_grouping(words: list[str], size: int) -> list[str] | None:
    """The words as ``size`` names, if there is just one way to join them in likely pairs."""
    joints = [
        k
        for k, pair in enumerate(pairwise(words[:100]))
        if is_one_name(*pair) or not all(map(role_of, pair))
    ]
    trials = list(islice(combinations(joints, len(words) - size), _MOST_TRIALS))
    ways = [way for way in trials if all(b - a > 1 for a, b in pairwise(way))]
    if len(ways) != 1 or len(trials) == _MOST_TRIALS:
        return None
    names = list(words)
    for k in reversed(ways[0]):
        names[k : k + 2] = [" ".join(names[k : k + 2])]
    return names
