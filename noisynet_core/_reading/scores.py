"""A column of states: which values are gaps, and which labels deserve a second look."""

import re
from typing import Any

import numpy as np

from noisynet_core._base.checks import Ints
from noisynet_core._chains.notes import DOUBT, option
from noisynet_core._chains.states import MOST_STATES, relabelled
from noisynet_core._chains.stays import gap_notes
from noisynet_core._reading import labels, numerals
from noisynet_core._reading.columns import Column
from noisynet_core._reading.options import Options, several

NOT_KNOWN = {"NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL", "null", "None", "?"}
_UNSCORED = re.compile(
    r"(?i)(.*[ _])?(\?+|-+|\.|n/?a|nan|null|none|art|arte?i?facts?|uns|unk|unscor(ed|able)|unknown"
    r"|undefined|unlabell?ed|unassigned|missing|not scored)|#[A-Z/0]+[!?A]|<NA>|bad_.*"
)
_NO_STATE = re.compile(r"^0?[.,]\d*[1-9]\d*$|^\d[.,]\d+[eE]-\d+$|(\d[ :;|\t]+[\d.,]*){2}\d")


def read_states(column: Column, options: Options, notes: list[str]) -> tuple[list[Any], Ints]:
    """The states, and each row's place among them or ``GAP``."""
    if len(column.labels) > MOST_STATES + 10:
        raise ValueError(
            f"it has {len(column.labels):,} different states and the limit is {MOST_STATES:,}"
        )
    found = column.labels.tolist()
    named = several(options.missing)
    parts = [part for label in named if label not in found for part in str(label).split(",")]
    keys = set(map(_key, named + parts))
    gaps = {label for label in found if _key(label) in keys}
    if column.text and all(map(numerals.is_number, set(found) - gaps - NOT_KNOWN)):
        gaps |= NOT_KNOWN
    first = {label: _first(column, i) for i, label in enumerate(found) if label not in gaps}
    if not first:
        raise ValueError("it holds no states: every value is missing")
    if named or options.missing is None:
        _doubt_unscored(column, first, named, notes)
    if column.text:
        _doubt_spellings(column, first, notes)
    spelt = [labels.plain(label) if column.text else label for label in found]
    kept = [None if label in gaps else new for label, new in zip(found, spelt, strict=True)]
    states, codes = relabelled(kept, column.codes)
    notes += gap_notes(codes)
    return states, codes


def _first(column: Column, code: int) -> Any:
    return lambda: np.argmax(column.codes == code)


def _key(label: Any) -> Any:
    """One value for -1, -1.0 and "-1.0e+00". A label such as 01 stays itself."""
    text = str(label).strip()
    number = None if re.match(r"0\d", text) else numerals.value(text, ".")
    return text if number is None else number


def _doubt_unscored(column: Column, first: Any, named: list[Any], notes: list[str]) -> None:
    numbers = {label: key for label in first if isinstance(key := _key(label), float)}
    negative = {label: int(key) for label, key in numbers.items() if key < 0 and key % 1 == 0}
    scale = len(negative) > 2 or 2 * len(negative) > len(first)  # as in -3, -2, ... 3
    codes = {label: key for label, key in numbers.items() if key in (99, 255, 999, 9999)}
    outlying = len(codes) == 1 and sum(key > 20 for key in numbers.values()) == 1
    odd = {label: label for label in first if _UNSCORED.fullmatch(str(label))}
    odd |= {} if scale else negative
    odd |= {label: int(key) for label, key in codes.items() if outlying}
    if odd:
        label, *more = odd
        also = f", as is {', '.join(repr(str(label)) for label in more)}" if more else ""
        notes.append(
            f"{DOUBT}{column.at(first[label]())} is a state{also}; if that means unscored, use "
            f"{option(missing=[*named, *odd.values()])}."
        )


def _doubt_spellings(column: Column, first: Any, notes: list[str]) -> None:
    """Labels that may be one state typed in two ways, or a stray line among the states."""
    spellings: dict[str, str] = {}
    for label, place in first.items():
        number = numerals.whole(label)
        twin = spellings.setdefault(label.casefold() if number is None else str(number), label)
        if twin != label:
            notes.append(f"{DOUBT}{column.at(place())} and {twin!r} were kept as different states.")
    times = dict(zip(column.labels, np.bincount(column.codes + 1)[1:], strict=True))
    usual = [label for label in first if times[label] > 2]
    numbered = len(usual) > 1 and all(map(numerals.is_number, usual))
    longest = max(map(len, usual), default=99)
    for label, place in first.items():
        wordy = len(label) > longest + 3 and re.search(r"[ :,;\t]", label)
        other = numbered and not re.match(r"\W?\d", label) and len(label) > 3
        if (wordy or other) and not _UNSCORED.fullmatch(label):
            notes.append(
                f"{DOUBT}{column.at(place())} is unlike the other states; if it is none, use "
                f"{option(missing=label)}."
            )


def check_recurs(column: Column) -> None:
    """Refuse measurements and prose, where nothing but their look says that these are states."""
    remedy = f"if it is a sequence of states, use {option(kind='sequence')}"
    for i, label in enumerate(column.labels[: MOST_STATES + 10]):
        if _NO_STATE.search(label[:100]) if column.text else isinstance(label, float) and label % 1:
            place = column.at(np.argmax(column.codes == i))
            raise ValueError(f"{place} is no state, nor in a square matrix; {remedy}")
    if column.text and len(column.labels) > 0.8 * len(column.codes):
        words = column.labels[:100]
        if all(word.isalnum() and len(set(word)) < len(word) for word in words[:3]):
            remedy = (
                f"if each letter is a state and each line a record, use {option(layout='letters')}"
            )
        raise ValueError(f"it holds no square matrix, and hardly a value recurs; {remedy}")
