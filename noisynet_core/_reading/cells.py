"""From a file to rows of text cells: encodings, separators, comments and workbooks."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from noisynet_core._reading.numerals import is_number
from noisynet_core._reading.options import DOUBT, Options, option

MOST_BYTES = 50_000_000
MOST_LINES = 2_000_000
MOST_CELLS = 10_000_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%(?![\d,.]+(?:[;\t]|$))|//)[#%]*')
_TAG = re.compile(r'(?<![^\s,;"])[#%]\w+(?![^\s,;"])')
_RULE = re.compile(r"[\s|:+]*[-=_]{3}[-=_\s|:+]*|```\w*")
_QUOTED = re.compile(r'(?<![^\n,;\t])"(?:[^"]|""){0,300}"(?![^\n,;\t])')
_LITERAL = re.compile(r"(?:\w+\s*=\s*)?(?:[\w.]+\()?(\[[-+\d\s.,;/eE\[\]]+\])\)?;?")
_SAVE_AS = "save the table as CSV or .xlsx"


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    def padded(self, width: int) -> "Row":
        return Row(self.line, self.cells + [""] * (width - len(self.cells)))


@dataclass
class Sheet:
    """The rows that hold something. Comments are kept apart, since one may be the header."""

    rows: list[Row]
    comments: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    name: str = ""


def sheets(data: bytes, options: Options) -> list[Sheet]:
    """The one table of a text file, or the sheets of a workbook."""
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, options.sheet)
    if options.sheet is not None:
        raise ValueError(f"sheet is {options.sheet!r}, but the file is not an .xlsx workbook")
    text, notes = _decode(data, options.encoding)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MOST_LINES or sum(map(text.count, ",;\t")) > MOST_CELLS:
        raise ValueError(
            f"it is over the limit of {MOST_LINES:,} lines or {MOST_CELLS:,} cells; "
            "give the transition counts instead"
        )
    labels = {tag for tag, times in Counter(_TAG.findall(text)).items() if times > 1}
    separator, lines, comments = options.separator, [], []
    for number, line in _lines(text):
        if number == 1 and (declared := re.match(r'"?sep=(.)', line, re.IGNORECASE)):
            separator = separator or declared[1]
        elif (mark := _COMMENT.match(line)) and labels.isdisjoint(_TAG.findall(line)[:1]):
            comments.append((number, line[mark.end() :]))
        elif line.strip() and not _RULE.fullmatch(line):
            lines.append((number, line if '"' in line else line.partition(" # ")[0]))
    if len(lines) < 5000 and (
        literal := _LITERAL.fullmatch("\n".join(t for _, t in lines).strip())
    ):
        lines, separator = _literal_rows(literal[1], lines[0][0]), " "
    separator = separator or _separator([line for _, line in lines[:500]])
    rows = [row for number, line in lines if (row := _split(number, line, separator))]
    remarks = [_split(number, line, separator, strict=False) for number, line in comments]
    return [Sheet(rows, [row for row in remarks if row], notes, separator)]


def _decode(data: bytes, encoding: str | None) -> tuple[str, list[str]]:
    guess = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not guess and data.count(0) > len(data) / 4:
        guess = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    notes = []
    try:
        text = data.decode(encoding or guess or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}; try one such as cp1252") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        remedy = f"name its encoding, as in {option('encoding', 'cp1251')}"
        if encoding or guess:
            raise ValueError(
                f"line {line} is not {encoding or guess} text; {remedy}, or {_SAVE_AS}"
            ) from None
        text = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))
        text = data.decode("latin-1").translate(text)
        notes = [f"{DOUBT}line {line} is not UTF-8, so Windows-1252 was assumed; else {remedy}."]
    text = re.sub("[\ufeff\u200b\x1a]", "", text).rstrip("\0")
    if re.search("[\0-\x08]", text):
        raise ValueError(f"it is not a text file (.xls, .mat and .npy are not read); {_SAVE_AS}")
    return text, notes


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines. A line break inside a quoted cell becomes a space."""
    number = 1
    for line in _QUOTED.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n"):
        yield number, line.replace("\0", " ")
        number += 1 + line.count("\0")


def _literal_rows(literal: str, first: int) -> list[tuple[int, str]]:
    """The rows of ``[a b; c d]`` or ``[[a, b], [c, d]]``."""
    nested = literal.count("[") > 1
    rows = []
    for match in re.finditer(r"[^\[\]]+" if nested else r"[^\[\];\n]+", literal):
        if cells := match[0].replace(",", " ").split():
            rows.append((first + literal.count("\n", 0, match.start()), " ".join(cells)))
    return rows


def _separator(lines: list[str]) -> str:
    """The first separator that most lines have, where lines of numbers outvote titles."""
    bare = [re.sub(r'"[^"]*"', '"', line[:2000]).strip(" ") for line in lines]
    weights = [1 + len(re.findall(r"\d[-:\d]*", t[:2000])) + len(t) // 100 for t in lines]

    def most(test: Iterable[object]) -> bool:
        return 2 * sum(w for w, passed in zip(weights, test, strict=True) if passed) > sum(weights)

    words = [line.split() for line in bare]
    for mark in "\t;|":
        if most(mark in line.replace(",\t", ",").replace(";\t", ";") for line in bare):
            return mark
    if most(sum(is_number(c) and c == c.strip(",") for c in w) > 1 for w in words):
        return " "
    if most("," in line for line in bare):
        return ","
    times = {w[0] for w in words if len(w) > 1 and w[0][0].isdigit()}
    spaced = most(len(w) > 1 and ('"' in w or len(w) > 9) for w in words)
    return " " if spaced or len(lines) == 1 or len(times) > len(lines) / 2 else ""


def _split(number: int, line: str, separator: str, *, strict: bool = True) -> Row | None:
    if separator == " ":
        line = re.sub(r"\s+%(?!\S)", "%", " ".join(line.split()))
    if '"' not in line:
        cells = line.split(separator) if separator else [line]
    else:
        try:
            cells = next(
                csv.reader([line + "\n"], delimiter=separator or "\0", skipinitialspace=True)
            )
        except csv.Error as error:
            if strict:
                raise ValueError(f"line {number}: {error}") from None
            return None
    row = Row(number, [cell.strip() for cell in cells])
    return row if any(row.cells) or line == '""' else None  # pandas writes a lone gap as ""


def _workbook(data: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl

    found, cells = [], 0
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(item.file_size for item in archive.infolist()) > 2 * MOST_BYTES:
                raise ValueError(f"it unpacks to over the limit of {2 * MOST_BYTES / 1e6:g} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for page in book.worksheets:
                if page.title == wanted or (wanted is None and page.sheet_state == "visible"):
                    page.reset_dimensions()
                    sheet = Sheet([], name=page.title, notes=[f"From the sheet {page.title!r}."])
                    for number, values in enumerate(page.iter_rows(values_only=True), 1):
                        if (cells := cells + len(values) + 1) > MOST_CELLS:
                            raise ValueError(f"it is over the limit of {MOST_CELLS:,} cells")
                        row = Row(number, ["" if v is None else str(v).strip() for v in values])
                        if row.filled and not row.filled[0].startswith("# "):
                            sheet.rows.append(row)
                    found.append(sheet)
    except Exception as error:  # a damaged workbook fails in many ways
        raise ValueError(f"it cannot be read as a workbook ({error}); {_SAVE_AS}") from None
    if not found:
        raise ValueError(f"it has no sheet {wanted!r}; its sheets are {book.sheetnames}")
    return [sheet for sheet in found if sheet.rows] or found[:1]
