"""From an .xlsx workbook to sheets. Merged cells and formulas never pass for empty cells."""

import datetime as dt
import functools
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from noisynet_core._chains.notes import Notes
from noisynet_core._reading.cells.numerals import UNSAVED, Typed
from noisynet_core._reading.cells.table import Sheet

MOST_UNPACKED = 200_000_000  # bytes
_EARLY_DAYS = 61  # a "date" so soon after a workbook's first day is a duration
_LONGEST_DAYS = 3660  # of a duration that is shown with no year; more is a date that shows its time
_MERGE = re.compile(rb'<(?:\w+:)?mergeCell ref="(\w+:\w+)"')
_FORMULA = re.compile(rb'<c r="(\w+)"([^>]*)><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*)</v>)?')


def read(file: IO[bytes], wanted: str | None) -> dict[str, Sheet]:
    """The sheet that is wanted, or all the visible ones that hold something."""
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                raise ValueError("it is another kind of ZIP archive, as an .ods file is")
            if sum(item.file_size for item in archive.infolist()) > MOST_UNPACKED:
                raise ValueError(f"it unpacks to over the limit of {MOST_UNPACKED / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            book._date_formats = set()  # openpyxl's dates lose a day of some long durations
            found = {
                page.title: _sheet(page)
                for page in book.worksheets
                if page.title == wanted or (wanted is None and page.sheet_state == "visible")
            }
    except Exception as error:  # a damaged workbook fails in many ways
        raise ValueError(f"it cannot be read as a workbook ({error}); save it as CSV") from None
    if not found:
        raise ValueError(f"it has no sheet {wanted!r}; its sheets are {book.sheetnames}")
    return {name: sheet for name, sheet in found.items() if len(sheet.lines)} or found


def _sheet(page: Any) -> Sheet:
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    with page._get_source() as source:  # openpyxl's quick mode shows neither merges nor formulas
        xml = source.read()
    formulas = _FORMULA.findall(xml)
    unsaved: dict[int, list[int]] = {}
    for place, attributes, value in formulas:
        if not value and b't="str"' not in attributes:
            line, column = coordinate_to_tuple(place.decode())
            unsaved.setdefault(line, []).append(column - 1)
    merges: dict[int, list[tuple[int, int]]] = {}
    for area in _MERGE.findall(xml):
        left, top, _, bottom = range_boundaries(area.decode())
        merges.setdefault(top, []).append((left - 1, bottom))
    comments: set[int] = set()
    epoch = page.parent.epoch

    def rows() -> Iterator[tuple[int, list[str]]]:
        page.reset_dimensions()
        running: dict[int, tuple[str, int]] = {}  # by column: a merged cell's text and last line
        for line, row in enumerate(page.iter_rows(), 1):
            # A cell that is only formatted, however far out, does not widen its row.
            filled = {j: _cell(cell, epoch) for j, cell in enumerate(row) if cell.value is not None}
            filled |= dict.fromkeys(unsaved.get(line, ()), UNSAVED)
            for j, bottom in merges.get(line, ()):
                running[j] = (filled.get(j, ""), bottom)
            filled |= {j: cell for j, (cell, bottom) in running.items() if line <= bottom}
            cells = [filled.get(j, "") for j in range(max(filled, default=-1) + 1)]
            if next(filter(None, cells), "").startswith("# "):
                comments.add(line)
                cells = []
            yield line, cells

    notes = Notes([f"From the sheet {page.title!r}."])
    if formulas and all(value == b"0" for *_, value in formulas):
        notes.doubt("every formula is saved as 0; recalculate the workbook")
    return Sheet.of(rows(), comments, unsaved=min(unsaved, default=0), notes=notes)


def _cell(cell: Any, epoch: dt.datetime) -> str:
    value = cell.value
    if isinstance(value, str):
        return value.strip()
    if cell.data_type == "n" and (longest := _longest_duration(cell.number_format)) is not None:
        from openpyxl.utils.datetime import from_excel

        is_duration = longest == math.inf or value < 0 or 1 <= value < longest
        try:
            value = from_excel(value, epoch, timedelta=is_duration)
        except (OverflowError, ValueError):
            return "#VALUE!"  # as Excel marks what is no date
    elif isinstance(value, dt.datetime) and value < dt.datetime(1900, 3, 1):
        value -= dt.datetime(1899, 12, 31)  # a duration of over 24 hours, saved as a date in text
    return Typed.of(value)


@functools.lru_cache(maxsize=256)
def _longest_duration(shown_as: str) -> float | None:
    """The days below which a number in this format is a duration. None if it shows no time."""
    from openpyxl.styles.numbers import is_date_format, is_timedelta_format

    if not is_date_format(shown_as):
        return None
    if is_timedelta_format(shown_as):
        return math.inf
    has_year = "y" in re.sub(r'"[^"]*"|\[[^]]*\]|\\.', "", shown_as.lower())
    return _EARLY_DAYS if has_year else _LONGEST_DAYS
