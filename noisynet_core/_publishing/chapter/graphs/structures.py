"""A graph given as lists and mappings, as YAML, JSON and Python write them, or by networkx."""

from collections.abc import Mapping
from typing import Any

import yaml

from noisynet_core._base.display import first_few
from noisynet_core._publishing.chapter.graphs import text
from noisynet_core._publishing.chapter.graphs.edges import NOISE_NAME, EdgeList, at
from noisynet_core._reading.cells.names import role_of

_FORMS = "give a list of edges, such as [A->B, B->C] or [[A, B], [B, C, 0.02]], or {A: [B, C]}"


class _KeysOnceLoader(yaml.SafeLoader):
    """Refuses a repeated key, where PyYAML would keep the last and so lose edges."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        mapping = super().construct_mapping(node, deep)
        if len(mapping) < len(node.value):
            raise ValueError(
                "a key is repeated; list all of a node's targets at once, as A: [B, C]"
            )
        return mapping


def from_yaml(content: str | bytes) -> Any:
    """The lists and mappings in some YAML."""
    return yaml.load(content, _KeysOnceLoader)


def add_structure(edges: EdgeList, graph: Any) -> None:
    """Add a list of edges, a mapping from each node to its targets, or one from edges to noise."""
    if hasattr(graph, "is_directed"):
        add_networkx(edges, graph)
    elif isinstance(graph, Mapping):
        for key, value in graph.items():
            with at(repr({key: value})):
                _add_entry(edges, key, value)
    elif not isinstance(graph, list | tuple):
        raise ValueError(f"{graph!r} is not a graph; {_FORMS}")
    elif all(isinstance(item, str) for item in graph):
        text.add_lines(edges, graph)
    else:
        for item in graph:
            _add_item(edges, item)


def _add_item(edges: EdgeList, item: Any) -> None:
    if isinstance(item, str):
        text.add_lines(edges, [item])
        return
    roles = {role_of(str(key)): key for key in item} if isinstance(item, Mapping) else {}
    if roles and not roles.keys() >= {"source", "target"}:
        add_structure(edges, item)
        return
    with at(repr(item)):
        if roles:
            rest = dict(item)
            source, target = rest.pop(roles["source"]), rest.pop(roles["target"])
            edges.add(_label(source), _label(target), _noise_among(rest, edges))
        elif isinstance(item, list | tuple) and len(item) in (2, 3):
            edges.add(_label(item[0]), _label(item[1]), *item[2:])
        else:
            raise ValueError(f"this is not an edge; {_FORMS}")


def _add_entry(edges: EdgeList, key: Any, value: Any) -> None:
    if isinstance(key, tuple) and len(key) == 2:
        edges.add(_label(key[0]), _label(key[1]), value)
        return
    if isinstance(key, str) and text.ARROW.search(key):
        typed = EdgeList()
        text.add_lines(typed, [key])
        for edge, own in typed.noise.items():
            edges.add(*edge, own)
            edges.add(*edge, value)
        return
    source = edges.add_node(_label(key))
    if isinstance(value, str):
        value = value.split(",")
    elif not isinstance(value, list | tuple):
        value = [] if value is None else [value]
    for targets in value:
        pairs = targets.items() if isinstance(targets, Mapping) else [(targets, None)]
        for target, noise in pairs:
            edges.add(source, _label(target), noise)


def _label(value: Any) -> str:
    """The label, unless YAML may have changed it. Papermill turns a mapping's keys into text."""
    if str(value) in ("True", "False", "None"):
        raise ValueError(
            f"a label arrived as {value}, which is how YAML reads on, off, yes, no and null; "
            "put those in quotes, or write the edge with an arrow, as on->off. A node that is "
            f"really called {value} needs the arrow"
        )
    if not isinstance(value, str | int) or text.ARROW.search(str(value)):
        raise ValueError(f"{value!r} is not a node's label; {_FORMS}")
    return str(value)


def _noise_among(attributes: Mapping[Any, Any], edges: EdgeList) -> Any:
    """An edge's noise, if it has an attribute of such a name. The others are noted as unused."""
    names = [name for name in attributes if NOISE_NAME.fullmatch(str(name))]
    if len(names) > 1:
        raise ValueError(f"both {names[0]!r} and {names[1]!r} name the noise; keep one")
    if unused := [repr(name) for name in attributes if name not in (*names, "id", "key")]:
        note = f"The edges' {first_few(unused)} was not used; an amplitude must be named noise."
        if note not in edges.notes:
            edges.notes.append(note)
    return attributes[names[0]] if names else None


def add_networkx(edges: EdgeList, graph: Any) -> None:
    """Add a networkx graph. Its nodes' ``label`` attributes name them, if those are distinct."""
    labels = {node: str(data.get("label", node)) for node, data in graph.nodes(data=True)}
    if len(set(labels.values())) < len(labels):
        labels = {node: str(node) for node in graph}
    for label in labels.values():
        edges.add_node(label)
    if not graph.is_directed():
        edges.notes.append("The graph is undirected, so each edge was taken to run both ways.")
    for source, target, data in graph.to_directed().edges(data=True):
        with at(f"the edge from {labels[source]!r} to {labels[target]!r}"):
            edges.add(labels[source], labels[target], _noise_among(data, edges))
