"""The scene of a network that computes, with a button for each of its inputs."""

import string
from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch

from noisynet_core import plots
from noisynet_core._base import checks
from noisynet_core._base.checks import Floats
from noisynet_core._base.display import printable
from noisynet_core._base.fonts import make_legible
from noisynet_core._itineraries.inputs import check_inputs
from noisynet_core._networks.network import Network
from noisynet_core._publishing.live.networks import network_scene
from noisynet_core._publishing.live.scene import MOST_ETA, Scene, updated_parameters

MOST_BUTTONS = 36
_LONGEST_LABEL = 30  # in the still picture, where a longer one would squeeze out the graph
_KEYS = "1234567890" + string.ascii_lowercase


def machine_scene(network: Network, buttons: Mapping[Hashable, Any]) -> Scene:
    """The scene of a network that plays ``buttons[label]``, an input, when a reader asks."""
    if not isinstance(buttons, Mapping):
        raise TypeError(f"buttons must map each label to (times, values), got {buttons!r:.80}")
    if not 1 <= len(buttons) <= MOST_BUTTONS:
        raise ValueError(f"buttons must have 1 to {MOST_BUTTONS} entries, got {len(buttons)}")
    scene = network_scene(network)
    symbols = [_symbol(network, label, inputs) for label, inputs in buttons.items()]
    labels = [symbol["label"] for symbol in symbols]
    spare_keys = (key for key in _KEYS if key not in labels)
    for symbol, label in zip(symbols, labels, strict=True):
        symbol["key"] = label if len(label) == 1 and label != " " else next(spare_keys)

    def check(name: str, value: Any) -> Any:
        if name != "parameters":
            return scene.check(name, value)
        parameters = updated_parameters({"gain": 1.0}, value)
        checks.number("gain", parameters["gain"], at_least=0)
        return parameters

    driven = np.array([np.any(symbol["values"], axis=0) for symbol in symbols])
    edge_labels = [", ".join(np.array(labels)[on_edge]) for on_edge in driven.T]
    period = max(sum(symbol["durations"]) for symbol in symbols)
    highest_noise = min(max(2.5 * network.eta.max(), 0.8 * network.nu.max()) or 0.03, MOST_ETA)
    data = {
        "kind": "machine",
        "network": scene.data["network"] | {"start": 0, "edgeLabels": edge_labels},
        "symbols": symbols,
        "values": scene.data["values"] | {"parameters": {"gain": 1.0}},
        "ranges": {"eta": {"low": 0, "high": highest_noise}, "gain": {"low": 0, "high": 2}},
        "timePerBeat": [2 * period] * len(network.nodes),
        "span": max(12 * period, 200),
    }
    alt = (
        f"A network that reads the symbols {', '.join(labels)}. Each arrow is marked with the "
        "symbols that push it, and the present state is highlighted"
    )
    draw = partial(_draw_still, network, edge_labels)
    return replace(scene, data=data, alt=alt, draw=draw, check=check)


def _draw_still(network: Network, edge_labels: list[str], ax: Axes) -> None:
    """The graph with a ring round its first node, and each edge's symbols on its arrow."""
    plots.graph(network, at=np.eye(len(network.nodes))[0], ax=ax)
    ax.apply_aspect()  # an arrow's curve depends on the shape of the axes
    arrows = [patch for patch in ax.patches if isinstance(patch, FancyArrowPatch)]
    in_drawing_order = sorted(zip(network._ends.T.tolist(), edge_labels, strict=True))
    curves = [np.asarray(arrow.get_path().vertices)[:3] for arrow in arrows]
    t = np.linspace(0.2, 0.7, 11)[:, None]
    spots = np.array([(1 - t) ** 2 * a + 2 * t * (1 - t) * b + t**2 * c for a, b, c in curves])
    box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
    size = "medium" if len(arrows) <= 24 else "xx-small"
    for k, (_, label) in enumerate(in_drawing_order):
        if label:
            x, y = _clearest(spots[k], np.delete(spots, k, axis=0).reshape(-1, 2))
            ax.text(x, y, label, ha="center", va="center", size=size, bbox=box, parse_math=False)
    for text in ax.texts:
        if len(text.get_text()) > _LONGEST_LABEL:
            text.set_text(text.get_text()[: _LONGEST_LABEL - 1] + "…")
    make_legible(ax)


def _clearest(spots: Floats, others: Floats) -> Floats:
    """Of the spots along one arrow, that which is furthest from those along the other arrows."""
    gaps = np.linalg.norm(spots[:, None] - others, axis=2)
    return spots[gaps.min(axis=1, initial=np.inf).argmax()]


def _symbol(network: Network, label: Hashable, inputs: Any) -> dict[str, Any]:
    """One button's input, as ``machine_path.js`` reads it."""
    try:
        times, values = check_inputs(inputs, network.edges, "edge")
    except (TypeError, ValueError) as error:
        raise type(error)(f"for the button {label!r}, {error}") from None
    if len(values) < 2 or values[-1].any():
        raise ValueError(
            f"the input of the button {label!r} must end: give it a last time after 0 with a row "
            "of zeros, at which the state is read and the next button may act"
        )
    durations, values = np.diff(times[:-1]), values[:-1]
    # From each node the symbol should lead along the exit that it pushes hardest, if it pushes any.
    push, (source, target) = durations @ abs(values), network._ends
    following = list(range(len(network.nodes)))
    for edge in np.argsort(push):
        if push[edge] > 0:
            following[source[edge]] = int(target[edge])
    return {
        "label": printable(label),
        "durations": durations.tolist(),
        "values": values.tolist(),
        "next": following,
    }
