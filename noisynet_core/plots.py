"""Figures of networks, paths and designs. All but ``overview`` take ``ax`` and return it.

Labels are drawn as typed: a dollar sign in one never starts mathematics.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.ticker import LogLocator, NullFormatter
from numpy.typing import ArrayLike
from scipy import interpolate

from noisynet_core._base import checks
from noisynet_core._base.display import printable
from noisynet_core._base.fonts import make_legible
from noisynet_core._itineraries.layout import least_distance, untangled

if TYPE_CHECKING:
    from noisynet_core._design.evidence import ContextFit
    from noisynet_core._design.result import Design
    from noisynet_core._itineraries.trajectory import Trajectory
    from noisynet_core._networks.network import Network
    from noisynet_core._systems.system import System

__all__ = ["achieved", "graph", "noise_plane", "overview", "survival", "time_series"]

_BLUE, _RED, _GREY = "#0072B2", "#D55E00", "#555555"
_NODE_COLOURS = ("#56B4E9", "#E69F00", "#4CC2A0", "#CC79A7", "#F0E442", "#BBBBBB")
_BEND = 0.16
_DISC = 0.3  # the radius of a node that is not on the circle, over the least distance between two
_MOST_LABELS = 24


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def graph(
    network: Network | System,
    *,
    probabilities: ArrayLike | None = None,
    at: ArrayLike | None = None,
    node_states: Sequence[Hashable] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a network's graph, with its nodes clockwise round a circle.

    A sparse graph of 13 to 200 nodes is spread over the plane instead, if far fewer of its edges
    then cross. The same network is always drawn in the same way.

    Parameters
    ----------
    network : Network or System
        Whose nodes and edges to draw.
    probabilities : array_like, optional
        A transition matrix in the order of the nodes. It sets the arrows' widths, and labels
        them if there are at most 24.
    at : array_like, optional
        Rows of ``p`` from a trajectory, drawn as a ring with a fading trail. A network's are at
        the mean of the nodes' positions weighted by p², and a system's at the nearest node.
    node_states : sequence of labels, optional
        The state that each node shows, as in a design. A state's nodes are drawn together.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> network = nc.ring(3, nu=0, eta_cw=0.03, eta_acw=0.01)
    >>> ax = nc.plots.graph(network, probabilities=network.predict().transition_matrix)
    >>> ax.figure.savefig("ring.png")
    """
    ax, n = _axes(ax), len(network.nodes)
    shown = list(network.nodes if node_states is None else node_states)
    if len(shown) != n:
        raise ValueError(f"node_states has {len(shown)} entries; give one for each of {n} nodes")
    groups = {state: k for k, state in enumerate(dict.fromkeys(shown))}
    group, grouped = np.array([groups[state] for state in shown]), len(groups) < n
    slots = n + grouped * len(groups)  # with an empty one between states
    slot = np.argsort(np.argsort(group, kind="stable")) + grouped * group
    slot = slot - (slot[group == 0].mean() if grouped else 0.5 * (n % 2 == 0))
    places = 1j * np.exp(-2j * np.pi * slot / slots)
    radius = min(0.13 if grouped else 0.22, 1.9 / slots)
    spread = None if grouped else untangled(places, network._ends)
    if spread is not None:
        places, radius = spread, _DISC * least_distance(spread)
    pairs, fine = set(map(tuple, network._ends.T.tolist())), grouped or spread is not None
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
            mutation_scale=(6 if fine else 11) + 4 * weight,
            linewidth=(0.3 + 1.8 * weight) if fine else 0.5 + 2.6 * weight,
            color=to_rgba(_GREY, min(1, 0.2 + 2 * weight) if grouped else 1),
            shrinkA=0,
            shrinkB=0,
        )
        ax.add_patch(arrow)
        if matrix is not None and len(pairs) <= _MOST_LABELS and not grouped:
            t = 0.5 if n <= 3 or (i - j) % n in (1, n - 1) else 0.3
            spot = ends[0] + (ends[1] - ends[0]) * (t + 2j * bend * t * (1 - t))
            text = f"{weight:.2f}" if weight >= 0.005 or not weight else f"{weight:.1g}"
            box = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
            ax.text(spot.real, spot.imag, text, ha="center", va="center", size="small", bbox=box)
    for j, z in enumerate(places):
        colour = _NODE_COLOURS[group[j] % len(_NODE_COLOURS)]
        ax.add_patch(Circle((z.real, z.imag), radius, facecolor=colour, edgecolor="none"))
        label = printable(shown[j])
        style: dict[str, Any] = {"ha": "center", "va": "center", "parse_math": False, "zorder": 6}
        if spread is not None:
            style["size"] = "x-small"
        elif len(label) > 3 or n > 12:  # too long for the disc, so just outside it
            z += (1.6 * radius * z) if n > 12 else 1.5j * radius * (1 if z.imag > -0.01 else -1)
        if n <= 60 and not grouped:
            ax.text(z.real, z.imag, label, **style)
    for state, k in groups.items() if grouped else ():
        _enclose(ax, slot[group == k] / slots, radius, printable(state), k)
    if at is not None:
        states = np.atleast_2d(checks.numbers("at", at))
        is_system = hasattr(network, "points")
        weights = np.eye(n)[network._nearest_node(states)] if is_system else states**2
        trail = weights @ places / weights.sum(1)
        fade = np.linspace(0, 1, len(trail) + 1)[1:] ** 2
        colours = [to_rgba(_RED, 0.5 * strength) for strength in fade]
        ax.scatter(trail.real, trail.imag, s=90 * fade, color=colours, lw=0, zorder=0)
        now = (trail.real[-1], trail.imag[-1])
        ax.add_patch(Circle(now, 1.2 * radius, fill=False, edgecolor=_RED, linewidth=3, zorder=5))
    margin = 1.9 * radius + 0.2 * grouped
    ax.set(
        xlim=(places.real.min() - margin, places.real.max() + margin),
        ylim=(places.imag.min() - margin, places.imag.max() + margin),
        aspect="equal",
    )
    ax.set_axis_off()
    return make_legible(ax)


def _enclose(ax: Axes, turns: Any, radius: float, label: str, colour: int) -> None:
    """A band behind the nodes that lie so many turns round the circle, with its label outside."""
    arc = 1j * np.exp(-2j * np.pi * np.linspace(turns.min(), turns.max(), 41))
    cap = np.exp(1j * np.linspace(0, np.pi, 20))
    outward = np.r_[arc, arc[-1] / cap, -arc[::-1], -arc[0] / cap]
    band = np.r_[arc, np.full(20, arc[-1]), arc[::-1], np.full(20, arc[0])] + 1.5 * radius * outward
    ax.fill(
        band.real, band.imag, fc=_NODE_COLOURS[colour % len(_NODE_COLOURS)], alpha=0.25, zorder=0
    )
    z = arc[20] * (1.13 + 1.5 * radius)
    turn = (np.degrees(np.angle(z)) % 180 - 90) * (len(label) > 2)
    ax.text(z.real, z.imag, label, ha="center", va="center", rotation=turn, parse_math=False)


def time_series(trajectory: Trajectory, *, ax: Axes | None = None) -> Axes:
    """Draw a path against time.

    A network's curve is the trajectory's ``observable`` S, which equals j at the j-th node. So is
    that of a system with more than 12 variables. A smaller system has a curve for each variable.

    Parameters
    ----------
    trajectory : Trajectory
        A path of a network or a system.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> path = nc.ring(3, nu=0, eta_cw=0.03).trajectory(200, rng=1)
    >>> nc.plots.time_series(path).figure.savefig("path.png")
    """
    ax, nodes = _axes(ax), trajectory.network.nodes
    ax.set(xlabel="time $t$", xlim=(0, trajectory.t[-1]))
    if not trajectory.y.size and (size := trajectory.x.shape[1]) <= 12:
        for i, values in enumerate(trajectory.x.T):
            ax.plot(trajectory.t, values, linewidth=0.9, label=f"x[{i}]")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=min(size, 6), frameon=False)
        return ax
    ax.plot(trajectory.t, trajectory.observable, color=_BLUE, linewidth=0.9)
    every = -(-len(nodes) // _MOST_LABELS)
    labels = [printable(node) for node in nodes[::every]]
    ax.set_yticks(range(1, len(nodes) + 1, every), labels, parse_math=False)
    ax.set_ylabel("node, $S(t)$")
    return make_legible(ax)


def noise_plane(
    eta_1: ArrayLike,
    eta_2: ArrayLike,
    mean_time: ArrayLike,
    probability: ArrayLike,
    *,
    times: ArrayLike | None = None,
    probabilities: ArrayLike = (0.1, 0.3, 0.5, 0.7, 0.9),
    ax: Axes | None = None,
) -> Axes:
    """Draw contours of a mean time (solid) and a probability (dashed) over two noise amplitudes.

    Parameters
    ----------
    eta_1, eta_2 : array_like
        The noise amplitudes along the horizontal and the vertical axis.
    mean_time, probability : array_like
        The values, with a row for each ``eta_1`` and a column for each ``eta_2``.
    times : array_like or int, optional
        The levels of the solid contours, in increasing order. A whole number asks for up to so many
        round levels, spread over the map. By default there are up to six.
    probabilities : array_like
        The levels of the dashed contours, in increasing order.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> import numpy as np
    >>> eta = np.linspace(0.005, 0.05, 12)
    >>> rate = 1 / nc.mean_escape_time(0, eta)
    >>> total = rate[:, None] + rate  # if the two escapes were exponential
    >>> ax = nc.plots.noise_plane(eta, eta, 1 / total, rate[:, None] / total)
    >>> ax.figure.savefig("plane.png")
    """
    ax = _axes(ax)
    x, y = np.asarray(eta_1), np.asarray(eta_2)
    if times is None or isinstance(times, int | np.integer):
        count = 6 if times is None else checks.count("times", times)
        times = _contour_times(x, y, np.asarray(mean_time), count)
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

    corner, extent = np.array([x.min(), y.min()]), np.array([np.ptp(x), np.ptp(y)])

    def curves(contours: Any) -> list[Any]:
        """Points along the longest piece of each contour, as shares of the two axes."""
        longest = [max(pieces, key=len) for pieces in contours.allsegs if pieces]
        return [_subdivided((line - corner) / extent) for line in longest if len(line) > 1]

    def spots(contours: Any, score: Any) -> list[Any]:
        """The best point for the label of each contour that has room for one."""
        lines = [line for line in curves(contours) if np.ptp(line, axis=0).max() > 0.1]
        return [corner + extent * line[score(line).argmin()] for line in lines]

    arcs = np.vstack([*curves(solid), [[0, 0]]])

    def crowding(at: Any) -> Any:
        room = np.linalg.norm(at[:, None] - arcs, axis=2).min(1)
        return 0.2 * abs(at.max(1) - 0.8) + (at.max(1) > 0.91) - np.minimum(room, 0.09)

    # Times are labelled in the wedge below the diagonal, and probabilities far out between arcs.
    if found := spots(solid, lambda at: abs(at[:, 1] - 0.87 * at[:, 0])):
        ax.clabel(solid, fmt=_time_label, fontsize="small", manual=found)
    if found := spots(dashed, crowding):
        ax.clabel(dashed, fmt="%g", fontsize="small", manual=found)
    ax.set(xlabel=r"$\eta_1$", ylabel=r"$\eta_2$", aspect="equal")
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return ax


def _contour_times(x: Any, y: Any, times: Any, count: int) -> list[float]:
    """Up to ``count`` round levels, whose contours are about evenly spaced across a map."""
    even = np.meshgrid(*(np.linspace(z.min(), z.max(), 60) for z in (x, y)), indexing="ij")
    logs = interpolate.interpn((x, y), np.log(times), np.stack(even, axis=-1))
    levels = set()
    for place in np.linspace(0.1, 0.8, count) if count > 1 else [0.5]:
        # An arc that crosses the diagonal at u cuts off about 3u² - 2u³ of the map.
        u = place + np.array([0.04, 0, -0.04])
        low, middle, high = np.exp(np.nanquantile(logs, 1 - 3 * u**2 + 2 * u**3))
        units = 10 ** np.floor(np.log10(middle)) * np.array([5, 1, 0.5, 0.2, 0.1, 0.01, 0.001])
        rounded = (float(f"{unit * round(middle / unit):.4g}") for unit in units)
        levels.add(next((level for level in rounded if low <= level <= high), float(middle)))
    return sorted(levels)


def _time_label(log_time: float) -> str:
    time = math.exp(log_time)
    return f"{time:,.0f}" if 100 <= time < 1e7 else f"{time:.3g}"


def _subdivided(line: Any) -> Any:
    """A polygon with at least 50 points, so that a coarse contour offers places for a label."""
    at = np.linspace(0, len(line) - 1, max(50, len(line)))
    return np.transpose([np.interp(at, np.arange(len(line)), z) for z in line.T])


def achieved(design: Design, *, quantity: str = "probability", ax: Axes | None = None) -> Axes:
    """A design's errors against its targets, with two standard errors and the tolerance shaded.

    Parameters
    ----------
    design : Design
        From `realise` or `load_design`.
    quantity : {"probability", "residence"}
        The jump probabilities, or the mean residence times.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import noisynet_core as nc
    >>> chain = nc.MarkovChain(["rest", "walk"], jumps=[[0, 1], [1, 0]], residence=[3, 1])
    >>> design = nc.realise(chain, probability_tolerance=0.1, residence_tolerance=0.1, rng=1)
    >>> nc.plots.achieved(design, quantity="residence").get_ylabel()
    'achieved − target (%)'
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
        labels = ("target mean residence time", "achieved − target (%)")
    else:
        raise ValueError(f"quantity must be 'probability' or 'residence', got {quantity!r}")
    ax = _axes(ax)
    ax.axhspan(-tolerance, tolerance, color=_BLUE, alpha=0.1, linewidth=0)
    ax.axhline(0, color=_GREY, linewidth=0.7)
    ax.errorbar(wanted, miss, 2 * se, fmt="o", color=_BLUE, markersize=3.5, linewidth=1)
    reach = max(1.4 * tolerance, 1.1 * (abs(miss) + 2 * se).max())
    ax.set(xlabel=labels[0], ylabel=labels[1], ylim=(-reach, reach))
    return ax


def survival(design: Design, state: Hashable, *, ax: Axes | None = None) -> Axes:
    """A state's survival function, S(t) = P(residence time > t), on logarithmic axes.

    The three curves are the data's (by Kaplan and Meier), the network's, and that of a design for
    the means alone.

    Parameters
    ----------
    design : Design
        Made with ``match="distributions"`` or ``match="sequences"``.
    state : label
        One of the recording's states.
    ax : Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> import noisynet_core as nc
    >>> durations = np.random.default_rng(1).gamma(4, size=60)
    >>> recording = nc.Recording("ab", np.arange(60) % 2, durations)
    >>> design = nc.realise(recording, match="distributions", rng=1)
    >>> [line.get_label() for line in nc.plots.survival(design, "a").lines]
    ['data', 'network', 'means only']
    """
    if design.fit is None:
        raise ValueError('this design holds no recording; make one with match="distributions"')
    fits = {each.state: each for each in design.fit.states}
    if state not in fits:
        raise ValueError(
            f"state {state!r} has no residence times to draw; choose from {list(fits)[:20]}"
        )
    ax, fit = _axes(ax), fits[state]
    curves: tuple[tuple[Any, dict[str, Any]], ...] = (
        (fit.data, {"label": "data", "color": "#BBBBBB", "linewidth": 4.5}),
        (fit.network, {"label": "network", "color": _BLUE, "linewidth": 1.5}),
        (
            fit.means_only,
            {"label": "means only", "color": _RED, "linewidth": 1.3, "linestyle": "--"},
        ),
    )
    for chance, style in curves:
        ax.loglog(fit.times, np.where(chance > 0, chance, np.nan), **style)
    ax.set(ylim=(max(1 / (fit.stays + 1), 1e-3), 1.5), ylabel="share that lasts longer")
    if fit.times[-1] < 50 * fit.times[0]:  # too few decades to label the axis
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_xlabel(
        "residence time" + f" ({printable(design.fit.unit)})" * bool(design.fit.unit),
        parse_math=False,
    )
    nodes = f"{fit.nodes} node" + "s" * (fit.nodes > 1)
    ax.set_title(f"{printable(state)}: {nodes}", parse_math=False, size="medium")
    return make_legible(ax)


def _dependence(contexts: Sequence[ContextFit], distances: Axes, correlations: Axes) -> None:
    """Each context's two measures, with two standard errors, and the tolerances shaded."""
    rows = np.arange(len(contexts))
    dots: dict[str, Any] = {"fmt": "o", "color": _BLUE, "markersize": 3.5}
    distance, se, tolerance = np.transpose([astuple(each.distance) for each in contexts])
    distances.barh(rows, tolerance, color=_BLUE, alpha=0.12)
    distances.errorbar(distance, rows, xerr=2 * se, **dots)
    labels = [" → ".join(map(printable, each.states)) for each in contexts]
    distances.set_yticks(rows, labels, parse_math=False, size="small")
    distances.set(xlabel="Kolmogorov–Smirnov distance from the data", ylabel="context", xlim=0)
    make_legible(distances).invert_yaxis()
    error, se, tolerance = np.transpose([astuple(each.correlation) for each in contexts])
    data = np.array([each.data_correlation for each in contexts])
    correlations.barh(rows, 2 * tolerance, left=data - tolerance, color=_BLUE, alpha=0.12)
    correlations.axvline(0, color=_GREY, linewidth=0.7)
    correlations.plot(data, rows, "o", color="#BBBBBB", markersize=8, label="data")
    correlations.errorbar(data + error, rows, xerr=2 * se, label="network", zorder=3, **dots)
    correlations.set_xlabel("rank correlation with the previous residence time")
    correlations.tick_params(labelleft=False)
    correlations.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)


def overview(design: Design, *, figure: Figure | None = None) -> Figure:
    """A design's graph, beside the evidence that it meets its target.

    For a chain, the evidence is the errors in the probabilities and the mean residence times. For
    a recording it is each state's survival function, and below those, the Kolmogorov-Smirnov
    distance and the rank correlation in each context with 500 visits or more (the worst 24).

    Parameters
    ----------
    design : Design
        From `realise` or `load_design`.
    figure : Figure, optional
        Where to draw. By default it is a new one of a fitting size, which pyplot does not manage.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import noisynet_core as nc
    >>> chain = nc.MarkovChain(["rest", "walk"], jumps=[[0, 1], [1, 0]], residence=[3, 1])
    >>> design = nc.realise(chain, probability_tolerance=0.1, residence_tolerance=0.1, rng=1)
    >>> nc.plots.overview(design).savefig("design.png")
    """
    states = [each.state for each in design.fit.states] if design.fit else []
    contexts = _worst_contexts(design)
    columns = math.ceil(math.sqrt(len(states)))
    rows = math.ceil(len(states) / columns) if states else 2
    width, height = (5 + 2.7 * columns, max(4.4, 2.4 * rows)) if states else (10, 5)
    heights = [height, 1.1 + 0.2 * len(contexts)] if contexts else [height]
    figure = figure or Figure(figsize=(width, sum(heights)), layout="constrained")
    bands = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    halves = bands[0].add_gridspec(1, 2, width_ratios=[5, width - 5])
    shown = design.node_states if states else None
    measured, ax = design.achieved.transition_matrix, bands[0].add_subplot(halves[0])
    graph(design.network, probabilities=measured, node_states=shown, ax=ax)
    grid = halves[1].subgridspec(rows, columns or 1)
    for k, quantity in enumerate(() if states else ("probability", "residence")):
        achieved(design, quantity=quantity, ax=bands[0].add_subplot(grid[k]))
    for k, state in enumerate(states):
        ax = survival(design, state, ax=bands[0].add_subplot(grid[k]))
        if k % columns:
            ax.set_ylabel("")
        if not k:
            ax.legend(loc="lower left", fontsize="small", frameon=False)
    if contexts:
        _dependence(contexts, *bands[1].subplots(1, 2, sharey=True))
    return figure


def _worst_contexts(design: Design) -> list[ContextFit]:
    """As many contexts as can be labelled, in their own order."""

    def error(each: ContextFit) -> float:
        return max(abs(miss.value) / miss.tolerance for miss in (each.distance, each.correlation))

    contexts = design.fit.contexts or () if design.fit else ()
    worst = sorted(contexts, key=error)[-_MOST_LABELS:]
    return [each for each in contexts if each in worst]
