"""A noisy network for any directed graph, and what one can ask of it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.display import Shown, Table
from noisynet_core._networks.connection import threshold
from noisynet_core._networks.equations import Equations, drift
from noisynet_core._networks.graph import MOST_CELLS, per_edge, read_graph
from noisynet_core._networks.itinerary import Itinerary
from noisynet_core._networks.prediction import Prediction, predict
from noisynet_core._networks.stepping import check_step
from noisynet_core._networks.trajectory import Trajectory, simulate_trajectory
from noisynet_core._networks.walks import simulate_itinerary


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Network(Equations, Shown):
    """The noisy network that realises a directed graph.

    Parameters
    ----------
    graph
        ``(source, target)`` pairs or a networkx ``DiGraph``, without self-loops or repeats.
        Nodes and edges may number 100,000 in all.
    nu, eta
        Each edge's bifurcation parameter (heteroclinic below 0, excitable above) and noise
        amplitude: one number, a sequence in edge order, or a mapping or pandas Series keyed by
        edge.
    eta_p
        The noise on the node cells.
    nodes
        The order of the nodes. By default it is the graph's own, or the order of first mention.
    A, C, D, E, F
        The constants of the construction; the defaults are the paper's.
    """

    def __init__(
        self,
        graph: Any,
        *,
        nu: Any,
        eta: Any,
        eta_p: float = 1e-3,
        nodes: Iterable[Hashable] | None = None,
        A: float = 0.5,
        C: float = 2.0,
        D: float = 10.0,
        E: float = 4.0,
        F: float = 2.0,
    ) -> None:
        nodes, edges = read_graph(graph, nodes)
        positive = {"A": A, "D": D, "E": E, "F": F}
        self.__dict__.update(
            {name: checks.number(name, value, above=0) for name, value in positive.items()},
            C=checks.number("C", C, at_least=0),
            nodes=nodes,
            edges=edges,
            nu=per_edge("nu", nu, edges),
            eta=per_edge("eta", eta, edges, at_least=0),
            eta_p=checks.number("eta_p", eta_p, at_least=0),
        )

    def drift(self, x: ArrayLike) -> Floats:
        """The noise-free velocity at ``x``: p in node order, then y in edge order.

        Leading axes of ``x`` may hold many states.
        """
        x, n = checks.numbers("x", x), len(self.nodes)
        if x.shape[-1:] != (n + len(self.edges),):
            raise ValueError(
                f"x has shape {x.shape}; its last axis must hold {n} values of p "
                f"and then {len(self.edges)} of y"
            )
        return drift(self, x)

    def threshold(self, source: Hashable, target: Hashable) -> float:
        """The smallest kick that takes the noise-free system along an edge; 0 where ν ≤ 0.

        It is the distance from the source to the target's basin, among the edge's three cells.
        It is computed for ν up to 0.5.
        """
        if (source, target) not in self.edges:
            raise ValueError(f"{(source, target)!r} is not an edge; see network.edges")
        return threshold(self, float(self.nu[self.edges.index((source, target))]))

    def trajectory(
        self,
        duration: float,
        *,
        dt: float | None = 0.05,
        start: Hashable | None = None,
        rng: Seed = None,
        stride: int = 1,
    ) -> Trajectory:
        """One path from the node labelled ``start`` (by default the first).

        Every ``stride``-th step is kept, up to 500 million numbers in all. With ``dt=None`` the
        steps follow the path, as in ``itinerary``, and the last one may pass ``duration``.
        """
        return simulate_trajectory(self, duration, check_step(self, dt), start, rng, stride)

    def itinerary(
        self,
        epochs: int,
        *,
        dt: float | None = None,
        step_scale: float = 1.0,
        tolerance: float = 0.5,
        start: Hashable | None = None,
        rng: Seed = None,
        threads: int | None = None,
    ) -> Itinerary:
        """Simulate ``epochs`` stays at nodes, keeping only where and how long each was.

        The epochs are shared among about √epochs independent paths. A path that reaches a node
        with no way out ends there, and a new one takes over its remaining epochs.

        Parameters
        ----------
        epochs
            The number of stays, up to 200 million.
        dt
            By default the steps follow the path: long at a node, short in a passage, and with a
            bias under 1%. A number is a fixed Euler-Maruyama step, which must be below 0.08 with
            the paper's constants.
        step_scale
            A factor, up to 1, on the steps that follow the path. The bias falls as its square.
        tolerance
            The radius of the ball in (p, y) space that counts as a visit; below 1/√2.
        start
            The label of the node where every path begins. By default the paths are spread
            evenly over the nodes that can be left.
        rng
            A seed or generator. It fixes the result whatever the number of threads.
        threads
            By default, every core.
        """
        step = check_step(self, dt, step_scale)
        return simulate_itinerary(self, epochs, step, tolerance, start, rng, threads)

    def predict(
        self, *, tolerance: float = 0.5, samples: int = 100_000, rng: Seed = None
    ) -> Prediction:
        """Residence times and transition probabilities from each node's own coupled race.

        No constant is fitted. Nodes with one or two exits are solved exactly; for the others,
        ``samples`` races are simulated. It presumes faint noise and a small ``nu``.
        """
        return predict(self, tolerance, samples, rng)

    def _table(self) -> Table:
        rows = [
            (*edge, f"{nu:g}", f"{eta:.4g}")
            for edge, nu, eta in zip(self.edges, self.nu, self.eta, strict=True)
        ]
        title = f"Network of {len(self.nodes)} nodes and {len(self.edges)} edges"
        return Table(title, ("source", "target", "ν", "η"), rows)


def ring(
    n: int = 3, *, nu: Any, eta_cw: float, eta_acw: float | None = None, **constants: float
) -> Network:
    """A ring of nodes 1 to ``n``, in which clockwise is 1 → 2.

    It is one-way if ``eta_acw`` is None. The clockwise edges come first, then their reverses.
    Other keywords (``eta_p``, ``A``, ``C``, ``D``, ``E``, ``F``) go to ``Network``.
    """
    n = checks.count("n", n, at_least=2 if eta_acw is None else 3, at_most=MOST_CELLS)
    edges = [(j, j % n + 1) for j in range(1, n + 1)]
    eta = [checks.number("eta_cw", eta_cw, at_least=0)] * n
    if eta_acw is not None:
        edges += [(target, source) for source, target in edges]
        eta += [checks.number("eta_acw", eta_acw, at_least=0)] * n
    return Network(edges, nu=nu, eta=eta, nodes=None, **constants)
