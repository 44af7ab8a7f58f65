"""One simulated path, kept state by state."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from noisynet_core._base.checks import Floats, frozen
from noisynet_core._base.display import Shown, Table
from noisynet_core._base.room import check_room, check_room_for
from noisynet_core._escapes.pace import describe
from noisynet_core._itineraries.graph import Graph

if TYPE_CHECKING:
    import pandas as pd

    from noisynet_core._chains.recording import Recording

MOST_NUMBERS = 500_000_000
KEEP_LESS = "raise stride, or use itinerary, which keeps only the visits"
_BLOCK = 1 << 18  # numbers that are read at once for printing
_NUMBERS_FOR_A_TIME = 3  # the time itself, and its weight while the path is printed
_ROUNDING = 1e-9  # an end within this fraction of the duration is the duration


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory(Shown):
    """A simulated path, as ``Network.trajectory`` and ``System.trajectory`` return it.

    Attributes
    ----------
    network : Network or System
        The model that was simulated.
    t : ndarray
        The times, from 0.
    x : ndarray
        The state, with a row for each time and a column for each variable.
    p, y : ndarray
        The two parts of a network's ``x``: the node variables in node order, and the edge variables
        in edge order. A system has no edge variables, so its ``p`` is all of ``x``.
    dt : float
        The fixed time step, or the shortest of the adaptive time steps.
    step_scale : float or None
        The accuracy setting of adaptive time steps; None for a fixed step.
    notes : tuple of str
        Advice about the run.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> path = nc.ring(3, nu=-0.05, eta_cw=0.01).trajectory(100, rng=1)
    >>> path.t.shape, path.x.shape, path.p.shape
    ((2001,), (2001, 6), (2001, 3))
    """

    network: Graph
    dt: float
    t: Floats
    p: Floats
    y: Floats
    step_scale: float | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def x(self) -> Floats:
        """The whole state, with a row for each time."""
        return frozen(np.hstack([self.p, self.y])) if self._is_of_network else self.p

    @property
    def observable(self) -> Floats:
        """A number that is close to k while the path is at the k-th node, counted from 1.

        For a network it is the paper's S = Σ k p_k². For a system it is the nearest node's k.
        """
        if self._is_of_network:
            return self.p**2 @ np.arange(1.0, self.p.shape[1] + 1)
        return self.network._nearest_node(self.x).astype(np.float64) + 1

    def recording(self, *, tolerance: float | None = None) -> "Recording":
        """The visits along this path, found as :func:`visits` finds them.

        The path starts on a node or at ``x0``, so its first visit is not like the later ones. For
        statistics, ``itinerary`` is quicker and has no such bias.

        Parameters
        ----------
        tolerance : float, optional
            The radius of the ball around a point. The default is that of ``itinerary``.

        Returns
        -------
        Recording

        Examples
        --------
        >>> import noisynet_core as nc
        >>> path = nc.ring(3, nu=-0.05, eta_cw=0.01).trajectory(1000, rng=1)
        >>> path.recording().to_frame()["state"].tolist()[:4]
        [1, 2, 3, 1]
        """
        return self.network._visits(self.t, self.x, tolerance)

    def to_frame(self) -> "pd.DataFrame":
        """The path as a table, with a row for each time.

        Returns
        -------
        pandas.DataFrame
            The column ``t``, and then a network's ``p[node]`` and ``y[source, target]``, or a
            system's ``x[0]``, ``x[1]`` and so on.

        Examples
        --------
        >>> import noisynet_core as nc
        >>> list(nc.ring(2, nu=-0.05, eta_cw=0.01).trajectory(1, rng=1).to_frame())
        ['t', 'p[1]', 'p[2]', 'y[1, 2]', 'y[2, 1]']
        """
        import pandas as pd

        needed = 2 * (self.t.nbytes + self.p.nbytes + self.y.nbytes)
        check_room_for("a table of this path", needed, "simulate it with a larger stride")
        nodes = self.network.nodes
        if self._is_of_network:
            names = [f"p[{node}]" for node in nodes]
            names += [f"y[{nodes[i]}, {nodes[j]}]" for i, j in self.network._ends.T]
        else:
            names = [f"x[{i}]" for i in range(self.p.shape[1])]
        return pd.DataFrame(np.column_stack([self.t, self.p, self.y]), columns=["t", *names])

    @property
    def _is_of_network(self) -> bool:
        """Whether the path is a network's, with variables for the nodes and for the edges."""
        return self.y.shape[1] > 0

    def _table(self) -> Table:
        nodes, weights = self.network.nodes, np.gradient(self.t)
        shares, rows_at_once = np.zeros(len(nodes)), 1 + _BLOCK // self.p.shape[1]
        for first in range(0, len(weights), rows_at_once):
            block = slice(first, first + rows_at_once)
            np.add.at(shares, self.network._nearest_node(self.p[block]), weights[block])
        shares /= weights.sum()
        rows = [(node, f"{share:.1%}") for node, share in zip(nodes, shares, strict=True)]
        title = f"Trajectory of duration {self.t[-1]:g}, {describe(self.dt, self.step_scale)}"
        return Table(title, ("node", "time nearest to it"), rows, self.notes)


def check_size(duration: float, numbers: float, *, samples: float = 0, copies: int = 1) -> None:
    """Refuse a path that would keep so many numbers, in so many samples.

    While it is simulated, there may be several ``copies`` of them.
    """
    check_count(duration, numbers)
    needed = 8 * (copies * numbers + _NUMBERS_FOR_A_TIME * samples)
    check_room("duration", duration, needed / duration, KEEP_LESS)


def check_count(duration: float, numbers: float) -> None:
    if numbers > MOST_NUMBERS:
        raise ValueError(
            f"duration={duration:g} would keep {numbers:.2g} numbers or more, and the limit is "
            f"{MOST_NUMBERS:.0e}; {KEEP_LESS}"
        )


def notes_on_end(duration: float, end: float, dt: float, stride: int) -> tuple[str, ...]:
    """A note if a path's last time is not its duration, with a step up to ``dt`` that gives it."""
    if abs(end - duration) <= _ROUNDING * duration:
        return ()
    steps = stride * math.ceil(duration / (dt * stride) * (1 - _ROUNDING))
    return (
        f"The path ends at t = {end:.10g}, since no step that is kept falls on "
        f"duration={duration:.15g}. To end there, use dt={duration:.15g}/{steps}.",
    )
