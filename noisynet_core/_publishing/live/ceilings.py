"""The scene of a network with very low noise on one edge, which shows the ceiling."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from noisynet_core._networks.network import Network
from noisynet_core._publishing.live.networks import network_scene
from noisynet_core._publishing.live.scene import Scene

_VERY_LOW_NOISE = 1e-6  # as a share of the largest amplitude


def very_low_noise_edge(network: Network) -> int | None:
    """The heteroclinic edge with the lowest positive noise, if that is far below the largest."""
    very_low = (network.eta > 0) & (network.eta <= _VERY_LOW_NOISE * network.eta.max())
    candidates = np.flatnonzero(very_low & (network.nu < 0))
    if len(candidates) == 0:
        return None
    return int(candidates[np.argmin(network.eta[candidates])])


def ceiling_scene(network: Network, edge: int) -> Scene:
    """A network's scene, in which the reader lowers the noise on the edge of this index."""
    scene = network_scene(network)
    graph = scene.data["network"]
    source, target = (graph["nodes"][graph[end][edge]] for end in ("source", "target"))

    def draw(ax: Axes) -> None:
        scene.draw(ax)
        ax.set_title(f"Very low noise on {source} → {target}", parse_math=False)

    alt = (
        f"{scene.alt}. The edge from {source} to {target} has very low noise. While the figure "
        f"runs, it plots that edge's variable against time, and the mean residence time at "
        f"{source} against that noise"
    )
    return replace(scene, data={**scene.data, "kind": "ceiling", "edge": edge}, alt=alt, draw=draw)
