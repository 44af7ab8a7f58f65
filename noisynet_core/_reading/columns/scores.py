"""A column of states: which values are gaps, and which labels deserve a second look."""

import re
from typing import Any
from unicodedata import normalize

import numpy as np

from noisynet_core._base.checks import Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.states import MOST_STATES, check_size, relabelled
from noisynet_core._chains.stays import gap_notes
from noisynet_core._reading.cells import labels, numerals
from noisynet_core._reading.cells.labels import NOT_KNOWN
from noisynet_core._reading.cells.table import Column
from noisynet_core._reading.options import Options, several

_UNSCORED = re.compile(
    r"(?i)(.*[ _])?(\?+|-+|\.|n/?a|nan|null|none|art|arte?i?facts?|uns|unk|unscor(ed|able)|unknown"
    r"|undefined|unlabell?ed|unassigned|missing|not scored"
    r"|\(?cens(or(ed)?)?\)?)|#[A-Z/0]+[!?A]|<NA>|bad_.*"
)
_NO_STATE = re.compile(r"^0?[.,]\d*[1-9]\d*$|^\d[.,]\d+[eE]-\d+$|(\d[ :;|\t]+[\d.,]*){2}\d")


def read_states(column: Column, options: Options, notes: list[str]) -> tuple[list[Any], Ints]:
    """The states, and each row's place among them or ``GAP``."""
    if len(column.labels) > MOST_STATES + 10:
        check_size(len(column.labels))
    found = column.labels.tolist()
    named = several(options.missing)
    parts = [part for label in named if label not in found for part in str(label).split(",")]
    keys = set(map(_key, named + parts))
    gaps = {label for label in found if _key(label) in keys}
    as_typed = options.missing is not None and not named
    if column.text and not as_typed and all(map(numerals.is_number, set(found) - gaps - NOT_KNOWN)):
        gaps |= NOT_KNOWN
    kept = [label for label in found if label not in gaps]
    if not kept:
        raise ValueError("it holds no states: every value is missing")
    spelt = {label: label for label in kept}
    if column.text:  # é may be one character or two
        first: dict[str, str] = {}
        spelt = {s: labels.plain(first.setdefault(normalize("NFC", s), s)) for s in kept}
    if not as_typed:
        notes += _doubt_unscored(column, kept, named)
    if column.text and not as_typed:
        notes += _doubt_twins(column, list(first.values())) + _doubt_strays(column, kept)
    states, codes = relabelled([spelt.get(label) for label in found], column.codes)
    notes += gap_notes(codes)
    return states, codes


def doubt_names(column: Column) -> list[str]:
    """Doubts about the names of records in a file."""
    found = column.labels[:10_000].tolist() if column.text else []
    unknown = [label for label in found if label in NOT_KNOWN or re.match(r"#\S+[!?]$", label)]
    doubts = [f"{DOUBT}{column.first(label)} was read as a record's name." for label in unknown]
    return doubts + _doubt_twins(column, found)


def _key(label: Any) -> Any:
    """One value for -1, -1.0 and "-1.0e+00". A label such as 01 stays itself."""
    text = str(label).strip()
    number = None if re.match(r"0\d", text) else numerals.value(text, ".")
    return text if number is None else number


def _doubt_unscored(column: Column, kept: list[Any], named: list[Any]) -> list[str]:
    """Words for "unscored", a few negative codes among other states, and a lone 99 or 255."""
    numbers = {s: int(key) for s in kept if isinstance(key := _key(s), float) and key % 1 == 0}
    negative = {label: number for label, number in numbers.items() if number < 0}
    large = {label: number for label, number in numbers.items() if number > 20}
    odd = {label: label for label in kept if _UNSCORED.fullmatch(str(label))}
    if len(negative) < 3 and 2 * len(negative) <= len(kept):
        odd |= negative
    if len(large) == 1 and set(large.values()) < {99, 255, 999, 9999}:
        odd |= large
    if not odd:
        return []
    label, *more = odd
    also = f", as is {', '.join(repr(str(label)) for label in more)}" if more else ""
    return [
        f"{DOUBT}{column.first(label)} is a state{also}; if that means unscored, use "
        f"{option(missing=[*named, *odd.values()])}."
    ]


def _doubt_twins(column: Column, kept: list[str]) -> list[str]:
    """Labels that may be one label, typed in two ways."""
    spellings: dict[object, str] = {}
    doubts = []
    for label in kept:
        number = numerals.whole(label)
        bare = normalize("NFKC", label).casefold().strip(".,;:*_'\" ")
        twin = spellings.setdefault(bare or label if number is None else number, label)
        if twin != label:
            doubts.append(f"{DOUBT}{column.first(label)} and {twin!r} were kept apart.")
    return doubts[:5]


def _doubt_strays(column: Column, kept: list[str]) -> list[str]:
    """Labels that look like a remark, or like a damaged line."""
    times = dict(zip(column.labels, np.bincount(column.codes + 1)[1:], strict=True))
    usual = [label for label in kept if times[label] > 1]
    numbered = len(usual) > 1 and all(map(numerals.is_number, usual))
    longest = max(map(len, usual), default=99)
    return [
        f"{DOUBT}{column.first(label)} is unlike the other states; if it is none, use "
        f"{option(missing=label)}."
        for label in kept
        if not _UNSCORED.fullmatch(label)
        and (
            (len(label) > longest + 3 and re.search(r"[ :,;\t]", label))
            or (numbered and len(label) > 2 and not re.match(r"\W?\d", label))
            or not label.replace("\u200d", "").replace("\xa0", "").isprintable()
        )
    ][:5]


def check_recurs(column: Column) -> None:
    """Refuse measurements and prose, where nothing but their look says that these are states."""
    remedy = f"if it is a sequence of states, use {option(kind='sequence')}"
    for label in column.labels[: MOST_STATES + 10]:
        if _NO_STATE.search(label[:100]) if column.text else isinstance(label, float) and label % 1:
            raise ValueError(f"{column.first(label)} is no state, nor in a square matrix; {remedy}")
    if column.text and len(column.labels) > 0.8 * len(column.codes):
        words = column.labels[:100]
        if all(word.isalnum() and len(set(word)) < len(word) for word in words[:3]):
            remedy = (
                f"if each letter is a state and each line a record, use {option(layout='letters')}"
            )
        for mark in "->/: ":
            if all(word.count(mark) > 1 for word in words[:3]):
                split = f"if each line is a record, use {option(separator=mark, layout='rows')}"
                remedy = split if column.values.name == 0 else "give each state a cell of its own"
        raise ValueError(f"it holds no square matrix, and hardly a value recurs; {remedy}")
