"""From a chapter's ``graph``, ``graph_file``, ``nu`` and ``eta`` to a network that can be run."""

import ast
import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import yaml

from noisynet_core._base.files import user_path
from noisynet_core._escapes import effort, pace
from noisynet_core._networks import stepping
from noisynet_core._networks.equations import rough_log_stays
from noisynet_core._networks.network import Network
from noisynet_core._publishing.chapter.graphs import files, structures, text
from noisynet_core._publishing.chapter.graphs.edges import LEAST_NOISE, MOST_NOISE, EdgeList, at
from noisynet_core._publishing.chapter.parameters import Number, Numbers
from noisynet_core._reading.cells.labels import twins

_COMMON_NOISE = Number(0.01, 0.06)
_STEPS_IN_A_PASSAGE = 100
_MOST_WORK = 2e12  # steps times variables, which is some hours on a laptop
_OFFERED_WORK = 1e10
_LONGEST_RESIDENCE = 1e12  # the longest that an itinerary accepts


def graph_rule(name: str, value: Any) -> Any:
    """The rule for ``graph``, which takes any form here and is checked by `read_network`."""
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def noise_rule(name: str, value: Any) -> float | list[float]:
    """The rule for ``eta``: one amplitude for all the edges, or a list with one for each."""
    if isinstance(value, Mapping):
        raise ValueError(
            f"{name} must be a number or a list, got {value!r}; to name an edge, put its noise "
            "in graph, as A->B: 0.02"
        )
    is_list = (
        re.search(r"[\[(,;\s]", value.strip()) if isinstance(value, str) else np.iterable(value)
    )
    if is_list:
        return Numbers(LEAST_NOISE, MOST_NOISE, most=10**6)(name, value)
    return float(_COMMON_NOISE(name, value))


def read_edges(graph: Any, graph_file: str = "") -> EdgeList:
    """The edges in ``graph_file``, or if that is empty, in ``graph``, which may name a file too."""
    edges, name = EdgeList(), "graph_file" if graph_file else "graph"
    if graph_file or _is_path(graph):
        with at(f"{name} {graph_file or graph!r}"):
            files.add_file(edges, user_path(graph_file or graph))
    elif graph is not None:
        with at(name):
            graph = _as_structure(graph)
            if isinstance(graph, str):
                text.add_lines(edges, graph.splitlines())
            else:
                structures.add_structure(edges, graph)
    if not edges.noise:
        raise ValueError(f"{name} has no edges; give at least one, such as A->B")
    for label, twin in twins(list(edges.nodes)):
        edges.notes.append(f"{label!r} and {twin!r} look alike, but were taken as two nodes.")
    return edges


def _is_path(graph: Any) -> bool:
    if not isinstance(graph, str):
        return False
    looks_like_one = re.search(r"[/\\]|\.[A-Za-z]\w*$", graph) and not text.ARROW.search(graph)
    return bool(looks_like_one) or os.path.isfile(user_path(graph))


def _as_structure(graph: Any) -> Any:
    """A list or a mapping that ``papermill -p`` handed over as text; anything else unchanged."""
    if isinstance(graph, str) and graph.lstrip().startswith(("[", "{", "(")):
        with suppress(ValueError, SyntaxError, TypeError):
            if not isinstance(literal := ast.literal_eval(graph.strip()), set):
                return literal
        if not graph.lstrip().startswith("("):
            with suppress(yaml.YAMLError):
                return structures.from_yaml(graph)
    return graph


def read_network(
    graph: Any, graph_file: str, nu: float, eta: float | list[float]
) -> tuple[Network, list[str]]:
    """The network, and notes on how its graph was read. An edge's own noise overrides ``eta``."""
    edges = read_edges(graph, graph_file)
    if isinstance(eta, list) and len(eta) != len(edges.noise):
        raise ValueError(
            f"eta lists {len(eta)} amplitudes, but the graph has {len(edges.noise)} edges; give "
            "one number, or one for each edge. A two-way arrow counts as two edges"
        )
    common = np.broadcast_to(eta, len(edges.noise))
    noise = [own or other for own, other in zip(edges.noise.values(), common, strict=True)]
    return Network(list(edges.noise), nu=nu, eta=noise, nodes=edges.nodes), edges.notes


def _log_work(network: Network, epochs: int) -> float:
    """Roughly, the log of the steps times the variables in a run; inf if it cannot be made."""
    leavable = np.unique(network._ends[0])
    log_times = rough_log_stays(network)[leavable]
    if log_times.max() > math.log(_LONGEST_RESIDENCE) or _is_too_noisy(network):
        return math.inf
    resting = stepping.resting_steps(network, pace.check_step(None, 1.0))[leavable]
    steps = _STEPS_IN_A_PASSAGE + np.exp(log_times) / resting
    total = steps.sum() * max(1, epochs / len(leavable))
    if total > effort.MOST_STEPS:
        return math.inf
    return math.log(total * (len(network.nodes) + len(network.edges)))


def _is_too_noisy(network: Network) -> bool:
    """Whether the noise alone would keep a path out of the balls that count as visits."""
    return stepping.rms_distance_from_node(network) > 0.5


def takes_hours(network: Network, visits: int) -> bool:
    """Whether so many visits, shared evenly among the nodes, are more than a chapter should run."""
    return _log_work(network, visits) > math.log(_MOST_WORK)


def refuse_if_endless(network: Network, epochs: int) -> None:
    """Refuse a run that would take hours, and offer values with which it would not."""
    if not takes_hours(network, epochs):
        return
    leavable = np.unique(network._ends[0])
    slowest = leavable[rough_log_stays(network)[leavable].argmax()]
    fault = (
        f"with nu = {network.nu[0]:g}, epochs = {epochs:,} and this noise, a run on this graph "
        f"would take hours or more. Its slowest node is {network.nodes[slowest]!r}"
    )
    if _is_too_noisy(network):
        fault = f"the noise on these {len(network.edges):,} edges would keep a path from any node"
    raise ValueError(f"{fault}. {_remedy(network, epochs)}")


def _remedy(network: Network, epochs: int) -> str:
    """The smallest change that makes the run quick: of epochs, then of nu, then of the noise."""
    nu = float(network.nu[0])
    levels = [nu, *(level for level in (0, -0.01, -0.03, -0.1) if level < nu)]
    sizes = [epochs, *(size for size in (20_000, 2000) if size < epochs)]
    for eta in (None, 0.02, 0.01):
        for level in levels:
            noise = network.eta if eta is None else eta
            trial = Network(network.edges, nu=level, eta=noise, nodes=network.nodes)
            for size in sizes:
                if _log_work(trial, size) <= math.log(_OFFERED_WORK):
                    changes = [f"nu = {level:g}"] if level != nu else []
                    changes += [f"epochs = {size}"] if size != epochs else []
                    changes += [f"eta = {eta:g} on every edge"] if eta else []
                    return f"Use {' and '.join(changes)}"
    return "Use a graph with fewer edges"
