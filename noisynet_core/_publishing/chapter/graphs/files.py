"""A graph in a file: typed edges, a table with a row for each edge, or a format of networkx."""

import io
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx

from noisynet_core._base.display import first_few
from noisynet_core._chains.notes import Notes
from noisynet_core._publishing.chapter.graphs import structures, text
from noisynet_core._publishing.chapter.graphs.edges import NOISE_NAME, EdgeList, at
from noisynet_core._reading.cells.labels import NOT_KNOWN, plain
from noisynet_core._reading.cells.names import role_of
from noisynet_core._reading.cells.table import Row, Sheet
from noisynet_core._reading.grids import text as text_grid
from noisynet_core._reading.grids import workbook
from noisynet_core._reading.options import Options

MOST_BYTES = 5_000_000
_HEADER = "give the table the header source,target or source,target,noise"


def _decoded(data: bytes) -> str:
    notes = Notes()
    decoded = text_grid._decode(data, None, notes)
    if notes.doubts:
        raise ValueError("it is not in UTF-8, so its labels could be misread; save it as UTF-8")
    return decoded


def _from_json(data: bytes) -> Any:
    """Lists and mappings as they are, or the graph that networkx's ``node_link_data`` wrote."""
    saved = json.loads(data)
    if not (isinstance(saved, dict) and "nodes" in saved and saved.keys() & {"edges", "links"}):
        return saved
    links = saved.get("edges", saved.get("links"))  # networkx has used both names
    return nx.node_link_graph({**saved, "edges": links, "links": links}, directed=True)


_READERS: dict[str, Callable[[bytes], Any]] = {
    ".graphml": lambda data: nx.read_graphml(io.BytesIO(data)),
    ".gexf": lambda data: nx.read_gexf(io.BytesIO(data)),
    ".gml": lambda data: nx.parse_gml(_decoded(data), label=None),
    ".net": lambda data: nx.parse_pajek(_decoded(data).splitlines()),
    ".adjlist": lambda data: nx.parse_adjlist(
        filter(str.strip, _decoded(data).splitlines()), create_using=nx.DiGraph
    ),
    ".json": _from_json,
    ".yaml": structures.from_yaml,
    ".yml": structures.from_yaml,
}


def add_file(edges: EdgeList, path: Path) -> None:
    """Add the graph in a file. Its ending gives its format, or else it is a workbook or text."""
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(
            f"it cannot be opened ({error.strerror}); a relative path starts from {Path.cwd()}"
        ) from None
    if len(data) > MOST_BYTES:
        raise ValueError(f"it is over the limit of {MOST_BYTES:,} bytes")
    suffix = path.suffix.lower()
    if suffix in _READERS:
        structures.add_structure(edges, _parsed(_READERS[suffix], data, suffix))
    elif suffix in (".dot", ".gv"):
        raise ValueError("DOT is not read; copy its edges, such as A -> B, into a .txt file")
    elif data.startswith(b"PK\x03\x04"):
        sheets = workbook.read(io.BytesIO(data), None)
        if len(sheets) != 1:
            raise ValueError(f"it has the sheets {list(sheets)}; save the one with edges as CSV")
        _add_table(edges, *sheets.values())
    else:
        _add_text(edges, _decoded(data))


def _parsed(reader: Callable[[Any], Any], content: Any, kind: str) -> Any:
    try:
        return reader(content)
    except Exception as error:  # a damaged file fails in many ways
        raise ValueError(f"it cannot be read as {kind} ({error}); save the edges as CSV") from None


def _add_text(edges: EdgeList, content: str) -> None:
    lines = content.splitlines()
    filled = [line for line in map(str.strip, lines) if line and not line.startswith("#")]
    if filled and all(re.fullmatch(r"\S+ \S+ \{.*\}", line) for line in filled):
        graph = _parsed(
            lambda rows: nx.parse_edgelist(rows, create_using=nx.DiGraph), filled, "an edge list"
        )
        structures.add_networkx(edges, graph)
        return
    has_arrows = any(map(text.ARROW.search, filled))
    has_header = any(
        _is_header(re.split(r"[,;\t|]", line)) and not text.ARROW.search(line)
        for line in filled[:20]
    )
    if has_arrows and not has_header:
        text.add_lines(edges, lines, numbered=True)
    elif filled:
        sheet = text_grid.read(content.encode(), Options())
        if not sheet.separator:
            sheet = text_grid.read(content.encode(), Options(separator=" "))
        _add_table(edges, sheet)


def _is_header(cells: list[str]) -> bool:
    return {"source", "target"} <= set(map(role_of, cells))


def _add_table(edges: EdgeList, sheet: Sheet) -> None:
    rows = [sheet.row(i).padded(sheet.grid.shape[1]) for i in range(len(sheet.lines))]
    if not rows:
        return
    comments = [row for row in sheet.comments if row.line < rows[0].line]
    header = next((row for row in [*rows[:20], *comments] if _is_header(row.cells)), None)
    if header is None:
        columns = _unnamed_columns(rows)
    else:
        if titles := [str(row.line) for row in rows if row.line < header.line]:
            edges.notes.append(f"Above the header, line {first_few(titles)} was left out.")
        rows = [row for row in rows if row.line > header.line and row.filled != header.filled]
        columns = _named_columns(header, edges)
    width = (
        1 + max(j for j, name in enumerate(header.cells) if name) if header else len(rows[0].cells)
    )
    for row in rows:
        with at(f"line {row.line}, {', '.join(row.filled)!r}"):
            if any(row.cells[width:]):
                raise ValueError("it has more cells than the header; name every column")
            source, target, *noise = (row.padded(width).cells[j] for j in columns)
            given = [cell for cell in noise if cell and cell not in NOT_KNOWN]
            edges.add(plain(source), plain(target), *given)


def _named_columns(header: Row, edges: EdgeList) -> list[int]:
    """The positions of the source, the target and any noise."""
    roles = ["noise" if NOISE_NAME.fullmatch(name) else role_of(name) for name in header.cells]
    wanted = [role for role in ("source", "target", "noise") if role in roles]
    for role in wanted:
        if roles.count(role) > 1:
            raise ValueError(f"line {header.line} has two columns for the {role}; keep one")
    columns = [roles.index(role) for role in wanted]
    unused = [repr(name) for j, name in enumerate(header.cells) if name and j not in columns]
    if unused:
        hint = "" if "noise" in roles else "; a column of amplitudes must be named noise"
        edges.notes.append(f"The column {first_few(unused)} was not used{hint}.")
    return columns


def _unnamed_columns(rows: list[Row]) -> list[int]:
    """The same for a table without a header, provided that its first row is plainly an edge."""
    columns = [j for j in range(len(rows[0].cells)) if any(row.cells[j] for row in rows)]
    if len(columns) not in (2, 3):
        widest = max(rows, key=lambda row: len(row.filled))
        raise ValueError(
            f"line {widest.line}, {', '.join(widest.filled)[:80]!r}, is not a source, a target and "
            f"perhaps a noise; {_HEADER}, with a row for each edge. For a matrix, use Chapter 9"
        )
    sources, targets = ({row.cells[j] for row in rows} for j in columns[:2])
    if sources.isdisjoint(targets) and all(re.fullmatch(r"0?[.,]\d+", cell) for cell in targets):
        raise ValueError(f"its second column could be targets or noise; {_HEADER}")
    first, *others = ({row.cells[j] for j in columns[:2]} for row in rows)
    if others and all(map(first.isdisjoint, others)):
        raise ValueError(
            f"line {rows[0].line}, {', '.join(rows[0].filled)!r}, could be an edge or a heading; "
            + _HEADER
        )
    return columns
