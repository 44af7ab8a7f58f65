"""A network's statistics from its nodes, one at a time.

Near a node, its outgoing cells run a race with coupling C. Two things are added. Each idle edge
jitters with variance η²/(2(1 + A)), and C times the sum of these raises ν. And an epoch includes
the passage along the winning edge, from the race's finishing line to the next node's ball.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.display import Shown, Table
from noisynet_core._escapes.race import Race
from noisynet_core._networks.connection import passage_time
from noisynet_core._networks.equations import Equations, check_matrix_size, effective_nu
from noisynet_core._networks.itinerary import statistics_table
from noisynet_core._networks.stepping import check_tolerance

FINISH = 0.5  # where the race ends and the passage begins


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Shown):
    """Predicted statistics in node order, named as in ``Itinerary``.

    The errors are those of sampling, so they are 0 at a node whose race was solved. They leave out
    the model's own error. A node that is never left has a residence of ``inf``.
    """

    network: Equations
    tolerance: float
    mean_residence: Floats
    mean_residence_se: Floats
    transition_matrix: Floats
    transition_se: Floats

    def _table(self) -> Table:
        return statistics_table(
            "Prediction from each node's race",
            self.network.nodes,
            (self.mean_residence, self.mean_residence_se),
            lambda node: (self.transition_matrix[node], self.transition_se[node]),
        )


def predict(network: Equations, tolerance: float, samples: int, rng: Seed) -> Prediction:
    tolerance, samples = check_tolerance(tolerance), checks.count("samples", samples, at_least=2)
    generator, n = checks.generator(rng), check_matrix_size(network, "predict a part of the graph")
    (source, target), nu = network._ends, effective_nu(network)
    mean, mean_se = np.full(n, np.inf), np.zeros(n)
    matrix, matrix_se = np.zeros((n, n)), np.zeros((n, n))

    @cache
    def passage(edge_nu: float) -> float:
        return passage_time(network, edge_nu, FINISH, tolerance)

    @cache
    def race(
        nus: tuple[float, ...], etas: tuple[float, ...]
    ) -> tuple[float, float, Floats, Floats]:
        model = Race(nus, etas, a=FINISH, coupling=network.C)
        if len(etas) <= 2:
            solved = model.solve()
            return solved.mean_time, 0.0, solved.probabilities, np.zeros(len(etas))
        run = model.simulate(samples, rng=generator)
        return run.mean, run.mean_se, run.probabilities, run.probabilities_se

    for node in np.unique(source[network.eta > 0]):
        out = np.flatnonzero((source == node) & (network.eta > 0))
        wait, mean_se[node], odds, odds_se = race(tuple(nu[out]), tuple(network.eta[out]))
        mean[node] = wait + odds @ [passage(value) for value in network.nu[out]]
        matrix[node, target[out]], matrix_se[node, target[out]] = odds, odds_se
    return Prediction(network, tolerance, *map(checks.frozen, (mean, mean_se, matrix, matrix_se)))
