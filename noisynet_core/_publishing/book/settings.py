"""A user's parameters for the book: a YAML file that maps chapters to names and values."""

import ast
import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from noisynet_core._publishing.book.execution import Chapter
from noisynet_core._publishing.book.values import assignments, tagged
from noisynet_core._publishing.chapter.parameters import assigned, unknown_name_message

_EXAMPLE = "as in\n  04_bidirectional_ring:\n    nu: 0.02"
_NUMBER = r"[-+]?(0|[1-9][\d_]*)?(\.\d*)?([eE][-+]\d\d?)?"


def read_parameters(path: Path, chapters: Sequence[Chapter]) -> dict[str, dict[str, Any]]:
    """For each chapter that the file names, its values. One error lists every fault."""
    try:
        document = yaml.compose(path.read_bytes(), yaml.SafeLoader)
    except yaml.YAMLError as error:
        raise ValueError(f"{path} is not YAML: {error}") from None
    if not isinstance(document, yaml.MappingNode):
        raise ValueError(f"{path} must map chapters to their parameters, {_EXAMPLE}")
    found: dict[str, dict[str, Any]] = {}
    faults = []
    for key, block in document.value:
        try:
            chapter = _chapter_called(str(key.value), chapters)
            if chapter.name in found:
                raise ValueError(f"{chapter.name} is named twice; put its parameters together")
            found[chapter.name] = _values(block, chapter, path.parent)
        except (ValueError, yaml.YAMLError) as error:
            faults.append(f"{path}, line {key.start_mark.line + 1}: {error}")
    folders = [values["output_dir"] for values in found.values() if values.get("output_dir")]
    for folder in {folder for folder in map(str, folders) if folders.count(folder) > 1}:
        faults.append(f"{path}: two chapters would save in {folder}; give each its own output_dir")
    if faults:
        raise ValueError("\n".join(faults))
    return found


def _chapter_called(text: str, chapters: Sequence[Chapter]) -> Chapter:
    """The chapter with this file name or number.

    The key is taken as it was typed, since YAML would read 010 as 8, and 08 as a word.
    """
    name = text.strip().removeprefix("./").removesuffix(".ipynb")
    stems = {Path(chapter.name).name: chapter for chapter in chapters}
    matches = [
        chapter
        for stem, chapter in stems.items()
        if name in (chapter.name, stem) or (name.isdecimal() and re.match(f"0*{int(name)}_", stem))
    ]
    if len(matches) == 1:
        return matches[0]
    close = difflib.get_close_matches(Path(name).name.lower(), stems, n=1, cutoff=0.5)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{text!r} is not a chapter.{hint} The book has: {', '.join(stems)}")


def _values(block: yaml.Node, chapter: Chapter, folder: Path) -> dict[str, Any]:
    if block.tag.endswith(":null"):
        return {}
    if not isinstance(block, yaml.MappingNode):
        raise ValueError(f"{chapter.name} must be followed by names and values, {_EXAMPLE}")
    defaults, typed = _defaults(chapter), [str(key.value) for key, _ in block.value]
    if repeated := [name for name in typed if typed.count(name) > 1]:
        raise ValueError(f"{chapter.name} sets {repeated[0]} twice; keep one of them")
    loader = yaml.SafeLoader("")
    loader.flatten_mapping(block)  # which brings in what `<<: *shared` stands for
    nodes = {str(key.value): node for key, node in block.value}
    if unknown := [name for name in nodes if name not in defaults]:
        messages = (unknown_name_message(name, defaults) for name in unknown)
        raise ValueError(f"in {chapter.name}, {' '.join(messages)}")
    values = {}
    for name, node in nodes.items():
        if isinstance(defaults[name], str) and isinstance(node, yaml.ScalarNode):
            values[name] = "" if node.tag.endswith(":null") else _located(name, node.value, folder)
        else:
            values[name] = _plain(node, loader)
    return values


def _plain(node: yaml.Node, loader: yaml.SafeLoader) -> Any:
    """A node's value. All but numbers stay as typed: YAML would misread `no`, `010` and `1:30`."""
    if isinstance(node, yaml.MappingNode):
        loader.flatten_mapping(node)
        return {str(key.value): _plain(value, loader) for key, value in node.value}
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, loader) for item in node.value]
    if node.tag.endswith(":null"):
        return None
    is_number = node.tag.endswith((":int", ":float")) and re.fullmatch(_NUMBER, node.value)
    return loader.construct_object(node) if is_number else node.value


def _located(name: str, text: str, folder: Path) -> str:
    """Text, made absolute if it is a path: a chapter runs in its own folder, not the user's."""
    if not text:
        return text
    for origin in (folder, Path.cwd()):
        path = origin / Path(text).expanduser()
        if name == "output_dir" or _is_file(path):
            return str(path.resolve())
    return text


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # text that is too long to be a name
        return False


def _defaults(chapter: Chapter) -> dict[str, Any]:
    """The names in a chapter's parameters cell, each with its value if that is a plain one."""
    cells = tagged(chapter.read(), "parameters")[:1]
    names = [name for cell in cells for name in assigned(cell.source)]
    lines = [line for cell in cells for line in assignments(cell.source)]
    return dict.fromkeys(names) | {
        name: value.value if isinstance(value, ast.Constant) else None for name, value in lines
    }
