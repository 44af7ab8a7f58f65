"""From the bytes of a text file to a sheet: encodings, comments, separators and quotes."""

import codecs
import csv
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from io import BytesIO, TextIOWrapper
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from noisynet_core._chains.notes import Notes, option
from noisynet_core._reading import limits
from noisynet_core._reading.cells.names import role_of
from noisynet_core._reading.cells.numerals import is_number
from noisynet_core._reading.cells.table import Row, Sheet
from noisynet_core._reading.options import Options

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FORMATS = {  # by their first bytes
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "compressed, as R's .rda and .rds files are",
    (b"RDX", b"RDA2\n", b"RDA3\n", b"X\n\0"): "R's binary data",
    (b"\xd0\xcf\x11\xe0",): "an .xls workbook",
    (b"\x89HDF",): "HDF5",
    (b"PAR1\x15", b"ARROW1"): "Parquet or Feather",
    (b"%PDF-",): "a PDF",
}
# A comment starts with #, % or //, but #N/A and %50 are cells. Audacity puts a backslash before
# the frequencies of a label.
_COMMENT = r'[ \t]*"?(?:#(?!N/A|[A-Z/0]+[!?])|%(?![\d,.]+(?:[;\t]|$))|//|\\(?=\t))[#%]*'
_RULE = r"(?:[ \t|:+]*[-=_]{3}[-=_ \t|:+]*|```\w*)$"
_ASIDE = re.compile(rf'\n(?=[-=_ \t|:+`"#%/\\])(?:{_RULE}|{_COMMENT}(.*))', re.MULTILINE)
_TAG = re.compile(r'(?<![^\s,;"])[#%]\w+(?![^\s,;"])')
_LITERAL = re.compile(r"(?:\w+\s*=\s*)?(?:[\w.]+\()?(\[[-+\d\s.,;/eE\[\]]+\])\)?;?")
_INTERVAL = re.compile(r"(?<=\d) \( *-?\d\.\d[-+\de]*, *-?\d\.\d[-+\de]*\)")  # as R's msm prints
_SPACED_LABEL = re.compile(r"(?<![^\s])(State \d+)(?![^\s])")
_DATE = re.compile(r"(\d+ [A-Za-z]{3,9}|[A-Za-z]{3,9} \d+) \d{4}(?= \d+:|,)")
_ARROW = re.compile(r" (?:-?>|→) ")
_PLOT_SETTINGS = re.compile(r"([#@].*\n)+")  # with which GROMACS starts an .xvg file
_SAVE_AS = "save the table as CSV or .xlsx"
_TOP = 50_000  # characters, which hold any titles
_LONGEST_QUOTE = 300  # characters in a cell of several lines; more means an unclosed quote


def read(data: bytes, options: Options) -> Sheet:
    """The cells of a text file."""
    limits.check("lines", max(data.count(b"\n"), data.count(b"\r")) - 1)
    limits.check("values", max(data.count(mark) for mark in b",;\t|"))
    notes = Notes()
    text = _decode(data, options.encoding, notes)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    separator = options.separator
    if declared := re.match(r'"?sep=(.).*', text, re.IGNORECASE):
        separator, text = separator or declared[1], text[declared.end() :]
    if keys := re.match(r"(\*[A-Za-z]\w+[ \t].*\n)+", text):  # as Visbrain starts a hypnogram
        text = "#\n" * keys[0].count("\n") + text[keys.end() :]
    if (plot := _PLOT_SETTINGS.match(text)) and "\n@TYPE" in "\n" + plot[0]:
        text = "#\n" * plot[0].count("\n") + text[plot.end() :]
    text, asides = _without_comments(text)
    if len(text) < 50_000_000 and (literal := _LITERAL.fullmatch(text.strip())):
        text, separator = _literal_rows(text[: text.index(literal[1])], literal[1]), " "
    if re.match(r"\s*\[1\] ", text):  # one vector, as R prints it
        text = re.sub(r"\s*\[\d+\] ", " ", text)
    if len(_ARROW.findall(text[:2000])) > 1.2 * text[:2000].count("\n") + 1 and "," not in text:
        text, separator = _ARROW.sub("|", text), separator or "|"  # as in well -> ill -> dead
    head = [match[0] for match in islice(re.finditer(r".*\S.*", text), 500)]
    if sum(len(_SPACED_LABEL.findall(line[:2000])) > 1 for line in head) == 1 and "  " in head[0]:
        text, separator = _SPACED_LABEL.sub(r'"\1"', _INTERVAL.sub("", text)), separator or " "
    separator = "" if options.layout == "letters" else separator or _separator(head)
    if options.layout == "letters":
        limits.check("values", len(text) - text.count("\n") - text.count(" "))
    if separator and len(head) == 500:
        width = len(next(_split(head[-1], separator))[1])
        limits.check_square((text.count("\n"), width), options)
    text, more = _bulk(text, separator)
    comments = []
    for line, comment in islice(asides.items(), 200):
        cells = next(_split(comment.replace('"', ""), separator), (0, []))[1]
        if any(cells):
            comments.append(Row(line, cells))
    rows = _split(text, separator)
    top = dict(enumerate(text[:_TOP].split("\n")[:300], 1)) | dict(islice(asides.items(), 200))
    return Sheet.of(
        rows, asides, more, comments=comments, separator=separator, top=top, notes=notes
    )


def _decode(data: bytes, encoding: str | None, notes: Notes) -> str:
    not_text = "it is not a text file, nor .xlsx, .npy, .npz or .mat"
    for starts, name in _FORMATS.items():
        if data.startswith(starts):
            raise ValueError(f"{not_text}: it is {name}; {_SAVE_AS}")
    guess = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[:10_000:2].count(0), data[1:10_000:2].count(0)
    if not guess and max(even, odd) > min(len(data), 10_000) / 4 > 5 * min(even, odd):
        guess = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding or guess or "utf-8")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}; try one such as cp1252") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        remedy = f"name its encoding, as in {option(encoding='cp1251')}"
        if encoding or guess:
            raise ValueError(
                f"line {line} is not {encoding or guess} text; {remedy}, or {_SAVE_AS}"
            ) from None
        text = "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(256))
        text = data.decode("latin-1").translate(text)
        notes.doubt(f"line {line} is not UTF-8, so Windows-1252 was assumed; else {remedy}")
    text = text.replace("\ufeff", "").replace("\u200b", "").replace("\x1a", "").rstrip("\0")
    if any(chr(code) in text for code in range(9)):
        raise ValueError(f"{not_text}: it holds binary data; {_SAVE_AS}")
    return text


def _without_comments(text: str) -> tuple[str, dict[int, str]]:
    """The text with its comments and rules emptied, and what each of those lines said."""
    tags = Counter(_TAG.findall(text) if "#" in text or "%" in text else ())
    text, asides, line, place = "\n" + text, {}, 0, 0

    def empty(match: re.Match[str]) -> str:
        nonlocal line, place
        if any(tags[tag] > 1 for tag in _TAG.findall(match[0])[:1]):  # a label, such as #1
            return match[0]
        line, place = line + text.count("\n", place, match.end()), match.end()
        asides[line] = match[1] or ""
        return "\n"

    bare = _ASIDE.sub(empty, text)[1:]
    return re.sub(r'(?m)^([^"\n]*?) # [^"\n]*$', r"\1", bare) if " # " in bare else bare, asides


def _literal_rows(before: str, literal: str) -> str:
    """The rows of ``[a b; c d]`` or ``[[a, b], [c, d]]``, one a line."""
    rows = re.findall(r"[^\[\]]+" if literal.count("[") > 1 else r"[^\[\];\n]+", literal)
    lines = (" ".join(row.replace(",", " ").split()) for row in rows)
    return "\n" * before.count("\n") + "\n".join(filter(None, lines))


def _separator(lines: list[str]) -> str:
    """The first separator that most lines have, where lines of numbers outvote titles."""
    bare = [re.sub(r'"[^"]*"', '"', line[:2000]).strip(" ") for line in lines]
    weights = [1 + len(re.findall(r"\d[-:\d]*", t[:2000])) + len(t) // 100 for t in lines]

    def most(test: Iterable[object]) -> bool:
        return 2 * sum(w for w, passed in zip(weights, test, strict=True) if passed) > sum(weights)

    words = [_DATE.sub("date", line).split() for line in bare]
    for mark in "\t;|":
        if most(mark in line.replace(",\t", ",").replace(";\t", ";") for line in bare):
            return mark
    commas = bare[0].count(",") if bare and not re.search(r"\d", bare[0]) else 0
    if commas and most(line.count(",") == commas for line in bare) and " " not in bare[0]:
        return ","
    if most(sum(is_number(c) and c == c.strip(",") for c in w) > 1 for w in words):
        return " "
    if most("," in line for line in bare):
        return ","
    # What is left is one column, unless the spaces in its lines separate cells.
    times = {w[0] for w in words if len(w) > 1 and w[0][0].isdigit()}
    lengths = {w[1] for w in words if len(w) == 2 and is_number(w[1])}
    alternates = all(a[:1] != b[:1] for a, b in pairwise(words))
    bouts = len(lengths) > (1 if alternates else 5) and len({w[0] for w in words}) > 1
    bouts = (
        bouts and len(set(bare)) > len({w[0] for w in words}) and most(len(w) == 2 for w in words)
    )
    named = any(len({role_of(word) for word in w} - {""}) > 1 for w in words[:1] if len(w) < 9)
    spaced = most(len(w) > 1 and ('"' in w or len(w) > 9 or len(set(w)) < len(w)) for w in words)
    # A header has more words than the rows have cells if one of its names has several.
    filled = most(len(w) >= len(words[0]) for w in words)
    numbered = most(len(w) > 1 and any(map(is_number, w)) for w in words)
    named = named and (filled or numbered)
    aligned = any("  " in line and not re.search(r"\d", line) for line in bare[:1])
    named = named or (aligned and numbered)
    return " " if spaced or bouts or named or len(lines) == 1 or len(times) > len(lines) / 2 else ""


def _bulk(text: str, separator: str) -> tuple[str, Any]:
    """The top of a long text and, by pandas, the rest's cells; or all of it, if rows are ragged."""
    top = text[: text.find("\n", _TOP) + 1]
    if top.count("\n") < 100 or top.count('"') % 2:
        return text, ()
    rest, mark = text[len(top) :].rstrip(" \n").encode(), separator or "\1"
    plain = rest.isascii() and (mark == "\t" or b"\t" not in rest)
    if not mark.isascii() or (mark == " " and (not plain or b"%" in rest)):
        return text, ()
    as_typed: dict[str, Any] = {"dtype": object, "na_filter": False, "skip_blank_lines": False}
    with suppress(ValueError):
        frame = pd.read_csv(BytesIO(rest), sep=mark, header=None, skipinitialspace=True, **as_typed)
        rows, width = frame.shape
        if (rest.count(b"\n"), rest.count(mark.encode())) == (rows - 1, rows * (width - 1)):
            if plain and not any(end in rest for end in (b'"', b" \n", f" {mark}".encode())):
                return top, frame.to_numpy()  # no cell has spaces to lose
            return top, np.frompyfunc(str.strip, 1, 1)(frame.to_numpy(), order="C")
    return text, ()


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and cells, however ragged or long the lines are."""
    if separator == " ":
        text = re.sub(r" +(?=\n|$|%(?!\S))", "", re.sub(r"[^\S\n ]", " ", text))
    lines = TextIOWrapper(BytesIO(text.encode()), "utf-8", newline="\n")
    if not separator and '"' not in text:
        for line, cell in enumerate(map(str.strip, lines), 1):
            yield line, [sys.intern(cell)] if cell else []
        return
    reader = csv.reader(lines, delimiter=separator or "\0", skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line:
                if any("\n" in c and (len(c) > _LONGEST_QUOTE or c[-1] == "\n") for c in cells):
                    raise csv.Error("a quotation mark is not closed")
                cells = [cell.replace("\n", " ") for cell in cells]
            yield line, [*map(sys.intern, map(str.strip, cells))]  # equal cells share their memory
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}; check its quotation marks") from None
