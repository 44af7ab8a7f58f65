"""Residence times and transition probabilities found without simulating an itinerary."""

from __future__ import annotations

from dataclasses import dataclass

from noisynet_core._base.checks import Floats
from noisynet_core._base.display import Shown, Table, first_few
from noisynet_core._itineraries.graph import Graph
from noisynet_core._itineraries.itinerary import statistics_table


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Shown):
    """Predicted statistics in node order, named as in `Itinerary`.

    `Network.predict` and `System.predict` make one. If a node's exits have the rates rⱼ, and paths
    seldom turn back at once, its mean residence time is 1/Σr and exit j has the probability rⱼ/Σr.

    Attributes
    ----------
    network : Network or System
        The model.
    tolerance : float
        The radius of the ball about a node that counts as a visit.
    mean_residence, mean_residence_se : ndarray
        Each node's mean residence time and its standard error. A node that is never left has
        ``inf``.
    transition_matrix, transition_se : ndarray
        The probability of each next node, in a row for each node, and its standard error. The
        errors are those of sampling, so they are 0 for a value that was solved for, or that
        follows from symmetry.
    notes : tuple of str
        A sentence for each reason why a value may be off by more than its standard error.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> prediction = nc.ring(3, nu=0, eta_cw=0.03, eta_acw=0.01).predict()
    >>> prediction.transition_matrix[0].round(2)
    array([0.  , 0.93, 0.07])
    """

    network: Graph
    tolerance: float
    mean_residence: Floats
    mean_residence_se: Floats
    transition_matrix: Floats
    transition_se: Floats
    notes: tuple[str, ...] = ()

    def _table(self) -> Table:
        return statistics_table(
            "Predicted residence times and transition probabilities",
            self.network.nodes,
            (self.mean_residence, self.mean_residence_se),
            lambda node: (self.transition_matrix[node], self.transition_se[node]),
            self.notes,
            if_unknown="not asked for",
        )


def notes_on(graph: Graph, doubts: dict[int, list[str]]) -> tuple[str, ...]:
    """Each distinct doubt as one sentence, which names the nodes that it applies to."""
    nodes_of: dict[str, list[str]] = {}
    for node, listed in doubts.items():
        for doubt in dict.fromkeys(listed):
            nodes_of.setdefault(doubt, []).append(repr(graph.nodes[node]))
    notes = []
    for doubt, labels in nodes_of.items():
        notes.append(f"At node{'s' * (len(labels) > 1)} {first_few(labels)}, {doubt}.")
    return tuple(notes)
