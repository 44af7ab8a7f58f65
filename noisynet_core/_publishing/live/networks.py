"""The scene of a network, or of a design with its hidden nodes grouped into states."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from noisynet_core import plots
from noisynet_core._base.checks import Floats
from noisynet_core._base.display import printable
from noisynet_core._chains.matrices import stationary_vector
from noisynet_core._design.result import Design
from noisynet_core._networks.equations import rough_log_stays
from noisynet_core._networks.graph import per_edge
from noisynet_core._networks.network import Network
from noisynet_core._publishing.live.scene import MOST_ETA, MOST_NU, Scene, within_reach

MOST_NODES, MOST_EDGES = 100, 2000
_LONGEST_VISIT = 1e7  # about what a browser can simulate in a few seconds


def describe(network: Network, node_states: Sequence[Hashable]) -> dict[str, Any]:
    """The graph and the constants, as ``network_path.js`` reads them."""
    if len(network.nodes) > MOST_NODES or len(network.edges) > MOST_EDGES:
        raise ValueError(
            f"a live figure has at most {MOST_NODES} nodes and {MOST_EDGES:,} edges, got "
            f"{len(network.nodes):,} and {len(network.edges):,}; use plots.graph or a trajectory"
        )
    states, (source, target) = list(dict.fromkeys(node_states)), network._ends.tolist()
    return {
        **{name: getattr(network, name) for name in ("eta_p", *"ACDEF")},
        "source": source,
        "target": target,
        "start": min(source),
        "nodes": [printable(node) for node in network.nodes],
        "states": [printable(state) for state in states],
        "shows": [states.index(state) for state in node_states],
        "noiseScale": float(network.eta.max()) or 0.03,
        "tolerance": 0.5,
        "unit": 1.0,
        "clock": "time",
        "lastRow": "top |y|",
    }


def network_scene(network: Network, node_states: Sequence[Hashable] | None = None) -> Scene:
    """The scene of a network whose nodes show these states; by default, themselves."""

    def check(name: str, value: Any) -> tuple[float, ...]:
        each = per_edge(name, value, network.edges, at_least=0 if name == "eta" else None)
        within_reach(name, each)
        return tuple(each.tolist())

    graph = describe(network, node_states or network.nodes)
    log_times = rough_log_stays(network)
    times = np.exp(np.minimum(log_times, np.log(_LONGEST_VISIT)))
    finite = np.isfinite(log_times)
    times[~finite] = np.median(times[finite]) if finite.any() else 30
    reach = min(max(3 * graph["noiseScale"], 2 * abs(network.nu).max()), MOST_NU)
    highest_noise = min(max(2.5 * graph["noiseScale"], network.nu.max()), MOST_ETA)
    data = {
        "kind": "network",
        "network": graph,
        "values": {"nu": check("nu", network.nu), "eta": check("eta", network.eta)},
        "ranges": {"nu": {"low": -reach, "high": reach}, "eta": {"low": 0, "high": highest_noise}},
        "timePerBeat": _time_per_beat(times, np.median(times)),
        "span": 8 * times.mean(),
    }
    names = ", ".join(graph["states"][:12]) + " and others" * (len(graph["states"]) > 12)
    alt = f"A noisy path hops along {len(network.edges)} arrows between the states {names}"
    return Scene(data, alt, lambda ax: plots.graph(network, ax=ax), check)


def design_scene(design: Design) -> Scene:
    """The scene of a design's network, in the data's unit of time and beside its targets."""
    scene = network_scene(design.network, design.node_states)
    graph = scene.data["network"] | {"tolerance": design.tolerance, "unit": design.time_scale}
    graph["clock"] = "time, in the data's unit"
    times, jumps = _targets(design, np.eye(len(graph["states"]))[graph["shows"]])
    wanted = {"stays": times.tolist(), "jumps": jumps.tolist()}
    waits = np.nan_to_num(design.chain.residence, posinf=0) * design.time_scale
    usual = times[times > 0] * design.time_scale if times.any() else waits[waits > 0]
    timing = {"timePerBeat": _time_per_beat(waits, np.median(usual)), "span": 12 * usual.mean()}
    scene = replace(scene, data={**scene.data, **timing, "network": graph, "wanted": wanted})
    if not design.fit:
        return scene
    states = design.node_states
    return replace(scene, draw=lambda ax: plots.graph(design.network, node_states=states, ax=ax))


def _time_per_beat(times: Floats, typical: float) -> list[float]:
    """For each node, the time to play in one beat: the same for all, but none waits many beats."""
    return np.maximum(times / 2.5, typical).tolist()


def _targets(design: Design, shows: Floats) -> tuple[Floats, Floats]:
    """The states' mean residence times and transition probabilities; zero where there are none.

    ``shows`` is 1 where a node (row) shows a state (column). A state of several nodes takes them
    in the proportions of a long run, if those are unique.
    """
    chain, ends = design.chain, np.isfinite(design.chain.residence)
    visits = np.ones(len(shows))
    if shows.shape[0] > shows.shape[1]:
        stationary = stationary_vector(chain.jumps)
        visits = np.zeros(len(shows)) if stationary is None else stationary
    flow = shows.T @ ((visits * ends)[:, None] * chain.jumps) @ shows
    np.fill_diagonal(flow, 0)
    leaving = np.where(flow.sum(1) > 1e-12, flow.sum(1), np.inf)
    time = (visits * np.where(ends, chain.residence, 0)) @ shows
    return time / leaving, flow / leaving[:, None]
