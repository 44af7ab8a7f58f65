"""A graph typed with arrows, such as ``A -> B -> C, C <-> A: 0.02``."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from noisynet_core._publishing.chapter.graphs.edges import EdgeList, at

_SHAFT = "[-=–—−]"
_BOTH_WAYS = f"<{_SHAFT}*>|[↔⟷⇔⟺⇄⇆⇌⇋]"
_FORWARD = f"{_SHAFT}*[>＞→⟶⇒⟹➔➜➝➞➡↦]"
_BACKWARD = f"(?:<(?:[-–—−]+|==+)|[←⟵⇐⟸⬅]{_SHAFT}*)"
ARROW = re.compile(f"(?:(?P<both>{_BOTH_WAYS})|(?P<back>{_BACKWARD})|{_FORWARD})\ufe0f?")
_SEPARATORS = ",;，；、،"
_QUOTED = r'"[^"]*"|“[^”]*”'
_COMMENT = r"(?:^|(?<=\s))#(?!\s*\d).*"  # but "#1" and "run # 2" are labels
_TOKEN = re.compile(
    f"(?P<comment>{_COMMENT})|{_QUOTED}|(?P<separator>[{_SEPARATORS}])|(?P<arrow>{ARROW.pattern})|."
)
_DECIMAL = r"[-+]?(?:\d*\.\d+(?:[eE][-+]?\d+)?|\d+\.?[eE][-+]?\d+)"
# Without a space or a decimal point, a colon belongs to the label, as in 9:30.
_WITH_NOISE = re.compile(rf"(.*?)(?:\s*[:：]\s*(?={_DECIMAL}$)|\s*[:：]\s+(?=[-+.]?\d))(\S+)")
_ENDS_IN_NUMBER = re.compile(rf"(.+?)[\s:=@(\[]+(?:\w+\s*[=:]\s*)?({_DECIMAL}|\d+)[)\]%]?")
_PART_OF_ARROW = re.compile(r"\s[-=–—−~.]+$|~$|^[-=–—−~.]+\s|\s--+\s|<(?![\d=\s])|<$|^\|.*\|")
_USE_QUOTES = "If it is one node's label, put it in double quotes"


class Chain(NamedTuple):
    """Labels joined by arrows. The labels are as typed, with any spaces and quotes round them."""

    place: str
    labels: list[str]
    arrows: list[str]
    noise: str | None


def add_lines(edges: EdgeList, lines: Iterable[str], *, numbered: bool = False) -> None:
    """Add the edges on some lines of text. Messages give the line's number if ``numbered``."""
    chains = [
        chain
        for number, line in enumerate(lines, 1)
        for chain in _chains(line, f"line {number}, " if numbered else "")
    ]
    nodes = {_unquoted(label) for chain in chains for label in chain.labels}
    starts = {_unquoted(chain.labels[0]) for chain in chains}
    ends = {_unquoted(chain.labels[-1]) for chain in chains}
    sources = {_unquoted(label) for chain in chains for label in chain.labels[:-1]}
    for chain in chains:
        with at(chain.place):
            for label in chain.labels:
                _check_label(label.strip())
            for label in chain.labels[1:-1]:
                if _unquoted(label) not in starts | ends:
                    _check_for_missing_comma(label, nodes)
            if _unquoted(chain.labels[-1]) not in sources:
                _check_for_stray_noise(chain.labels[-1].strip(), nodes)
            _add_chain(edges, chain, nodes)


def _chains(line: str, prefix: str) -> Iterator[Chain]:
    """Split a line at its commas and arrows, except inside double quotes."""
    labels, arrows, typed = [""], list[str](), ""
    for token in [*_TOKEN.finditer(line), None]:
        if token is None or token["separator"]:
            if typed.strip():
                yield _chain(f"{prefix}{typed.strip()!r}", labels, arrows)
            labels, arrows, typed = [""], [], ""
        elif token["arrow"]:
            arrows.append(token[0])
            labels.append("")
            typed += token[0]
        elif not token["comment"]:
            labels[-1] += token[0]
            typed += token[0]


def _chain(place: str, labels: list[str], arrows: list[str]) -> Chain:
    if not arrows:
        raise ValueError(
            f"{place} has no arrow; write each edge as A->B or A<->B, or with its noise as "
            "A->B: 0.02, and put commas between the edges"
        )
    last = labels[-1].strip()
    if not _is_quoted(last) and (match := _WITH_NOISE.fullmatch(last)):
        return Chain(place, [*labels[:-1], match[1]], arrows, match[2])
    return Chain(place, labels, arrows, None)


def _add_chain(edges: EdgeList, chain: Chain, nodes: Collection[str]) -> None:
    for left, arrow, right in zip(chain.labels, chain.arrows, chain.labels[1:], strict=False):
        for reading in (left.lstrip() + arrow[0], arrow[-1] + right.rstrip()):
            if len(arrow) > 1 and reading in nodes:
                raise ValueError(
                    f"it is unclear where the arrow ends, since {reading!r} is a node too; "
                    "put a space on each side of the arrow"
                )
        kind = ARROW.fullmatch(arrow)
        assert kind is not None
        if not kind["back"]:
            edges.add(_unquoted(left), _unquoted(right), chain.noise)
        if kind["back"] or kind["both"]:
            edges.add(_unquoted(right), _unquoted(left), chain.noise)


def _is_quoted(label: str) -> bool:
    return re.fullmatch(f"{_QUOTED}|'[^']+'", label.strip()) is not None


def _unquoted(label: str) -> str:
    return label.strip()[1:-1] if _is_quoted(label) else label.strip()


def _check_label(label: str) -> None:
    """Refuse a label that holds what was more likely meant as syntax."""
    if _is_quoted(label):
        return
    names = " ".join(unicodedata.name(letter, "") for letter in label)
    if _PART_OF_ARROW.search(label) or re.search(r"\b(ARROW|HARPOON)\b", names):
        fault = "seems to hold part of an arrow; the arrows are ->, <- and <->"
    elif re.search(r"""^['‘]|["“”]""", label) or any(
        label.count(opening) != label.count(closing) for opening, closing in ("()", "[]", "{}")
    ):
        fault = "has a stray bracket or quotation mark; list the edges without any, as A->B, B->C"
    elif re.search(r"^\{.*\s.*\}$|\s[&|]\s", label):
        fault = "seems to name several nodes; give each its own edge, as A->B, A->C"
    elif _WITH_NOISE.fullmatch(label) or label.endswith(":"):
        fault = "has a colon out of place; an edge's noise comes last, as A->B: 0.02, B->C"
    else:
        return
    raise ValueError(f"{label!r} {fault}. {_USE_QUOTES}")


def _check_for_missing_comma(label: str, nodes: Collection[str]) -> None:
    """In ``A->B B->C`` a comma is missing, but in ``wake -> light sleep -> REM`` none is."""
    words = label.replace("\\n", " ").split()
    if len(words) < 2 or _is_quoted(label):
        return
    touches_arrows = label == label.strip()
    repeats = len(set(words)) < len(words) or any(word in nodes for word in words)
    if touches_arrows or repeats or all(len(word) <= 2 for word in words):
        raise ValueError(
            f"a comma may be missing in {label.strip()!r}; put one between edges. {_USE_QUOTES}"
        )


def _check_for_stray_noise(label: str, nodes: Collection[str]) -> None:
    """Refuse ``A->B 0.02`` and ``A->B [noise=0.02]``, which would make a node that is no source."""
    if _is_quoted(label):
        return
    number = _ENDS_IN_NUMBER.fullmatch(label)
    is_number = number and (not number[2].isdecimal() or (number[1] in nodes and " " not in label))
    annotated = re.fullmatch(r"(.+?)\s*(:\s.*|\[.*=.*\]|\{.*\})", label)
    if is_number or (annotated and annotated[1] in nodes):
        raise ValueError(
            f"{label!r} may end in the edge's noise; write that as A->B: 0.02. {_USE_QUOTES}"
        )
