"""From an .xlsx workbook to sheets. Merged cells and formulas never pass for empty cells."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO, Any

from noisynet_core._chains.notes import DOUBT
from noisynet_core._reading.cells.table import Sheet

MOST_UNPACKED = 200_000_000  # bytes
_MERGE = re.compile(rb'<(?:\w+:)?mergeCell ref="(\w+:\w+)"')
_FORMULA = re.compile(rb'<c r="(\w+)"([^>]*)><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v>([^<]*)</v>)?')


def read(file: IO[bytes], wanted: str | None) -> dict[str, Sheet]:
    """The sheet that is wanted, or all the visible ones that hold something."""
    import openpyxl

    try:
        with zipfile.ZipFile(file) as archive:
            if sum(item.file_size for item in archive.infolist()) > MOST_UNPACKED:
                raise ValueError(f"it unpacks to over the limit of {MOST_UNPACKED / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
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

    def rows() -> Iterator[tuple[int, list[str]]]:
        page.reset_dimensions()
        running: dict[int, tuple[str, int]] = {}  # by column: a merged cell's text and last line
        for line, values in enumerate(page.iter_rows(values_only=True), 1):
            cells = ["" if value is None else str(value).strip() for value in values]
            for j in unsaved.get(line, ()):
                cells[j] = "=?"
            for j, bottom in merges.get(line, ()):
                running[j] = ("".join(cells[j : j + 1]), bottom)
            for j, (text, bottom) in running.items():
                if line <= bottom:
                    cells += [""] * (j + 1 - len(cells))
                    cells[j] = text
            if next(filter(None, cells), "").startswith("# "):
                comments.add(line)
                cells = []
            yield line, cells

    sheet = Sheet.of(rows(), skipped=comments)
    sheet.unsaved = min(unsaved, default=0)
    sheet.notes.append(f"From the sheet {page.title!r}.")
    if formulas and all(value == b"0" for *_, value in formulas):
        sheet.notes.append(f"{DOUBT}every formula is saved as 0; recalculate the workbook.")
    return sheet
