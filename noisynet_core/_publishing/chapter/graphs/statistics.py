"""What a chapter reports of a network whose graph is the user's, and so may have any shape."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.display import first_few
from noisynet_core._escapes import pace
from noisynet_core._itineraries.graph import reachable
from noisynet_core._itineraries.itinerary import Itinerary
from noisynet_core._itineraries.trajectory import Trajectory
from noisynet_core._networks import stepping
from noisynet_core._networks.network import Network

_FEW_VISITS = 30  # with fewer, a standard error is itself uncertain
_FEWEST_VISITS = 10  # with fewer, it can be wrong by a large factor
_VISITS_IN_A_PATH = 20
_MOST_RESTING_POINTS = 5000


@contextmanager
def reported_on_the_page() -> Iterator[None]:
    """Silence the two warnings of an itinerary that a chapter puts into its own words."""
    with warnings.catch_warnings():
        for message in (r"\d+ of \d+ jumps follow no edge", r"\d+ nodes were never left"):
            warnings.filterwarnings("ignore", message, RuntimeWarning)
        yield


def node_table(network: Network, run: Any) -> pd.DataFrame:
    """A row for each node, from an itinerary or a design's verification.

    The time and its error are NaN for a node that was left fewer than ten times.
    """
    is_measured = run.visits >= _FEWEST_VISITS
    with reported_on_the_page():
        return pd.DataFrame(
            {
                "node": network.nodes,
                "exits": np.bincount(network._ends[0], minlength=len(network.nodes)),
                "visits": run.visits,
                "mean_residence": np.where(is_measured, run.mean_residence, np.nan),
                "mean_residence_se": np.where(is_measured, run.mean_residence_se, np.nan),
            }
        )


def edge_table(network: Network, run: Any) -> pd.DataFrame:
    """A row for each edge. The probability and its error are NaN if its source was never left.

    The binomial error is 0 for an edge that was never taken, or always. There it is replaced by
    1/(n + 1), the width of Wilson's interval after n visits, unless the node has no other exit.
    """
    source, target = network._ends
    with reported_on_the_page():
        share, error = run.transition_matrix[source, target], run.transition_se[source, target]
    has_rivals = np.bincount(source)[source] > 1
    return pd.DataFrame(
        {
            "source": [edge[0] for edge in network.edges],
            "target": [edge[1] for edge in network.edges],
            "noise": network.eta,
            "jumps": np.rint(np.nan_to_num(share) * run.visits[source]).astype(int),
            "probability": share,
            "probability_se": np.where(
                (error == 0) & has_rivals, 1 / (run.visits[source] + 1), error
            ),
        }
    )


def remarks(network: Network, run: Itinerary) -> list[str]:
    """Plain sentences on whatever about the graph or the sample qualifies the statistics."""
    graph = nx.DiGraph(network.edges)
    graph.add_nodes_from(network.nodes)
    visits = dict(zip(network.nodes, run.visits, strict=True))
    leavable = [node for node in network.nodes if graph.out_degree(node)]
    kinds = {
        "No edge leaves {}. A path that arrives there stays, and a new path takes over.": [
            node for node in network.nodes if graph.in_degree(node) and not graph.out_degree(node)
        ],
        "No edge enters {}. Only a path that starts there visits it, timed from that start.": [
            node for node in leavable if not graph.in_degree(node)
        ],
        "No edge touches {}.": list(nx.isolates(graph)),
        f"With fewer than {_FEW_VISITS} visits, the sample is too small to trust at {{}}.": [
            node for node in leavable if visits[node] < _FEW_VISITS
        ],
    }
    sentences = []
    if (parts := nx.number_weakly_connected_components(graph)) > 1:
        sentences.append(f"The graph has {parts} separate parts.")
    sentences += [
        sentence.format(first_few([f"‘{node}’" for node in nodes]))
        for sentence, nodes in kinds.items()
        if nodes
    ]
    if not nx.is_strongly_connected(graph):
        sentences.append(
            "Since some nodes cannot be reached from others, the numbers of visits depend on "
            "where the paths start. The starts are spread evenly over the nodes that have an exit."
        )
    return [*sentences, *run.notes]


def sample_path(network: Network, run: Itinerary, rng: Seed) -> tuple[Trajectory, float]:
    """A path to draw, and the time to show of it, which is about that of twenty visits.

    It starts where the itinerary does. If paths from there soon reach a node with no exit, it is
    three times as long as they take on average.
    """
    start = run.source[0]
    source, target = network._ends
    counted = np.isin(run.source, reachable(source, target, len(network.nodes), run.source[:1]))
    times: Floats = run.duration[counted]
    endings = int(np.sum(~np.isin(run.target[counted], source)))
    visits = min(_VISITS_IN_A_PATH, 3 * len(times) / max(endings, 1))
    duration = float(times.mean() * visits)
    resting = stepping.resting_steps(network, pace.check_step(None, 1.0))[run.source[counted]]
    steps = duration * (times / resting).sum() / times.sum()
    stride = math.ceil(steps / _MOST_RESTING_POINTS)
    path = network.trajectory(duration, dt=None, start=network.nodes[start], stride=stride, rng=rng)
    return path, duration
