"""Pictures of networks, paths and designs. Each function takes ``ax`` and returns it.

Labels are drawn as typed: a dollar sign in one never starts mathematics.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Circle, FancyArrowPatch
from numpy.typing import ArrayLike

from noisynet_core._base import checks
from noisynet_core._base.display import printable

if TYPE_CHECKING:
    from noisynet_core._design.result import Design
    from noisynet_core._networks.network import Network
    from noisynet_core._networks.trajectory import Trajectory

__all__ = ["achieved", "graph", "noise_plane", "time_series"]

_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "#555555"
_NODE_COLOURS = ("#56B4E9", "#E69F00", "#4CC2A0", "#CC79A7", "#F0E442", "#BBBBBB")
_BEND = 0.16
_MOST_LABELS = 24


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def graph(
    network: "Network",
    *,
    probabilities: ArrayLike | None = None,
    at: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The network's graph, with its nodes clockwise round a circle.

    Parameters
    ----------
    probabilities
        A transition matrix in node order. It sets the arrows' widths, and labels them if there are
        at most 24.
    at
        Rows of p from a trajectory. They are drawn as a ring with a fading trail, each at the mean
        of the nodes' positions weighted by p².
    """
    ax, n = _axes(ax), len(network.nodes)
    places = 1j * np.exp(-2j * np.pi * (np.arange(n) - 0.5 * (n % 2 == 0)) / n)
    radius, pairs = min(0.22, 1.9 / n), set(map(tuple, network._ends.T.tolist()))
    matrix = None if probabilities is None else np.asarray(probabilities, float)
    if matrix is not None and matrix.shape != (n, n):
        raise ValueError(f"probabilities has shape {matrix.shape}; expected {(n, n)}")
    for i, j in sorted(pairs):
        chord = places[j] - places[i]
        bend = _BEND * ((j, i) in pairs)
        control = places[i] + chord / 2 + 1j * bend * chord
        ends = [z + 1.1 * radius * (control - z) / abs(control - z) for z in places[[i, j]]]
        weight = 0.3 if matrix is None else float(np.nan_to_num(matrix[i, j]))
        arrow = FancyArrowPatch(
            (ends[0].real, ends[0].imag),
            (ends[1].real, ends[1].imag),
            connectionstyle=f"arc3,rad={-bend}",
            arrowstyle="-|>",
            mutation_scale=11 + 4 * weight,
            linewidth=0.5 + 2.6 * weight,
            color=_GREY,
            shrinkA=0,
            shrinkB=0,
        )
        ax.add_patch(arrow)
        if matrix is not None and len(pairs) <= _MOST_LABELS:
            t = 0.5 if n <= 3 or (i - j) % n in (1, n - 1) else 0.3
            spot = ends[0] + (ends[1] - ends[0]) * (t + 2j * bend * t * (1 - t))
            text = f"{weight:.2f}" if weight >= 0.005 or not weight else f"{weight:.1g}"
            box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
            ax.text(spot.real, spot.imag, text, ha="center", va="center", size="small", bbox=box)
    for j, (node, z) in enumerate(zip(network.nodes, places, strict=True)):
        colour = _NODE_COLOURS[j % len(_NODE_COLOURS)]
        ax.add_patch(Circle((z.real, z.imag), radius, facecolor=colour, edgecolor="none"))
        label = printable(node)
        if len(label) > 3 or n > 12:  # too long for the disc, so just outside it
            z += (1.6 * radius * z) if n > 12 else 1.5j * radius * (1 if z.imag > -0.01 else -1)
        if n <= 60:
            ax.text(z.real, z.imag, label, ha="center", va="center", parse_math=False, zorder=6)
    if at is not None:
        weights = np.atleast_2d(checks.numbers("at", at)) ** 2
        trail = weights @ places / weights.sum(1)
        fade = np.linspace(0, 1, len(trail) + 1)[1:] ** 2
        colours = [to_rgba(_RED, 0.5 * strength) for strength in fade]
        ax.scatter(trail.real, trail.imag, s=90 * fade, color=colours, lw=0, zorder=0)
        now = (trail.real[-1], trail.imag[-1])
        ax.add_patch(Circle(now, 1.2 * radius, fill=False, edgecolor=_RED, linewidth=3, zorder=5))
    margin = 1.9 * radius
    ax.set(
        xlim=(places.real.min() - margin, places.real.max() + margin),
        ylim=(places.imag.min() - margin, places.imag.max() + margin),
        aspect="equal",
    )
    ax.set_axis_off()
    return ax


def time_series(trajectory: "Trajectory", *, ax: Axes | None = None) -> Axes:
    """The observable S against time, with each node's label at its level."""
    ax, nodes = _axes(ax), trajectory.network.nodes
    ax.plot(trajectory.t, trajectory.observable, color=_BLUE, linewidth=0.9)
    every = -(-len(nodes) // _MOST_LABELS)
    labels = [printable(node) for node in nodes[::every]]
    ax.set_yticks(range(1, len(nodes) + 1, every), labels, parse_math=False)
    ax.set(xlabel="time $t$", ylabel="node, $S(t)$", xlim=(0, trajectory.t[-1]))
    return ax


def noise_plane(
    eta_1: ArrayLike,
    eta_2: ArrayLike,
    mean_time: ArrayLike,
    probability: ArrayLike,
    *,
    times: ArrayLike = (30, 40, 60, 100, 200, 1000),
    probabilities: ArrayLike = (0.1, 0.3, 0.5, 0.7, 0.9),
    ax: Axes | None = None,
) -> Axes:
    """Contours of a mean time (solid) and a probability (dashed) over two noise amplitudes.

    The two arrays have a row for each ``eta_1``, which runs along the horizontal axis.
    """
    ax = _axes(ax)
    x, y = np.asarray(eta_1), np.asarray(eta_2)
    solid = ax.contour(
        x,
        y,
        np.log(np.asarray(mean_time)).T,
        np.log(times),
        colors=_BLUE,
        linewidths=1.1,
        linestyles="solid",
    )
    dashed = ax.contour(
        x,
        y,
        np.asarray(probability).T,
        probabilities,
        colors=_RED,
        linewidths=1,
        linestyles="dashed",
    )

    def spots(contours: Any, score: Any) -> list[Any]:
        """The best point of each contour for its label."""
        lines = [path.vertices for path in contours.get_paths() if len(path.vertices) > 6]
        return [line[score(line / [x.max(), y.max()]).argmin()] for line in lines]

    arcs = np.vstack([path.vertices for path in solid.get_paths()] + [[[0, 0]]]) / [
        x.max(),
        y.max(),
    ]

    def crowding(at: Any) -> Any:
        room = np.linalg.norm(at[:, None] - arcs, axis=2).min(1)
        return 0.2 * abs(at.max(1) - 0.8) + (at.max(1) > 0.91) - np.minimum(room, 0.09)

    # Times are labelled in the wedge below the diagonal, and probabilities far out between arcs.
    if found := spots(solid, lambda at: abs(at[:, 1] / at[:, 0] - 0.88)):
        ax.clabel(solid, fmt=lambda level: f"{np.exp(level):.0f}", fontsize="small", manual=found)
    if found := spots(dashed, crowding):
        ax.clabel(dashed, fmt="%g", fontsize="small", manual=found)
    ax.set(xlabel=r"$\eta_1$", ylabel=r"$\eta_2$", aspect="equal")
    return ax


def achieved(design: "Design", *, quantity: str = "probability", ax: Axes | None = None) -> Axes:
    """Each miss against its target, with bars of two standard errors and the tolerance shaded.

    ``quantity`` is ``"probability"`` for the jumps, or ``"residence"`` for the stays.
    """
    got, chain = design.achieved, design.chain
    if quantity == "probability":
        used = chain.jumps > 0
        wanted, tolerance = chain.jumps[used], design.probability_tolerance
        miss, se = got.transition_matrix[used] - wanted, got.transition_se[used]
        labels = ("target probability", "achieved − target")
    elif quantity == "residence":
        used = np.isfinite(chain.residence)
        wanted, tolerance = chain.residence[used], 100 * design.residence_tolerance
        percent = 100 / (wanted * design.time_scale)
        miss, se = got.mean_residence[used] * percent - 100, got.mean_residence_se[used] * percent
        labels = ("target mean stay (chain's time)", "achieved − target (%)")
    else:
        raise ValueError(f"quantity must be 'probability' or 'residence', got {quantity!r}")
    ax = _axes(ax)
    ax.axhspan(-tolerance, tolerance, color=_BLUE, alpha=0.1, linewidth=0)
    ax.axhline(0, color=_GREY, linewidth=0.7)
    ax.errorbar(wanted, miss, 2 * se, fmt="o", color=_BLUE, markersize=3.5, linewidth=1)
    reach = max(1.4 * tolerance, 1.1 * (abs(miss) + 2 * se).max())
    ax.set(xlabel=labels[0], ylabel=labels[1], ylim=(-reach, reach))
    return ax
