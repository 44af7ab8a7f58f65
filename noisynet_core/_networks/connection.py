"""One connection without noise: its threshold, and the time that a passage along it takes.

The variables (p_source, p_target, y) of an edge span an invariant subspace, so a network of two
nodes stands for the edge in any graph.
"""

import numpy as np
import scipy

from noisynet_core._base.checks import Floats
from noisynet_core._escapes.effort import barrier_square
from noisynet_core._networks.equations import Equations, drift

FINISH = 0.5  # the size of an edge's variable at which its race ends and the passage begins
PASSAGE = 2.5  # the time from there to the next node, with the paper's constants
_SOURCE, _TARGET = np.eye(3)[:2]


def _alone(network: Equations, nu: float) -> Equations:
    return Equations((0, 1), ((0, 1),), np.array([nu]), np.zeros(1), **network._constants)


def passage_time(network: Equations, nu: float, y: float, tolerance: float) -> float:
    """The time from the source with the edge's variable at ``y`` to the ball about the target."""
    edge = _alone(network, nu)

    def arrival(_: float, x: Floats) -> float:
        return float(np.linalg.norm(x - _TARGET)) - tolerance

    arrival.terminal = True  # type: ignore[attr-defined]
    path = scipy.integrate.solve_ivp(
        lambda _, x: drift(edge, x), (0, 200), [1, 0, y], events=arrival, rtol=1e-6, atol=1e-9
    )
    if not path.t_events[0].size:
        raise ValueError(
            f"with nu={nu:g} and these constants, a kick to y={y:g} does not reach the next node; "
            "use a smaller nu, or the default constants"
        )
    return float(path.t_events[0][0])


def threshold(network: Equations, nu: float) -> float:
    """The distance from the source to the stable manifold of the saddle that guards the edge."""
    if nu <= 0:
        return 0.0
    edge, scale = _alone(network, nu), float(np.sqrt(barrier_square(np.array(nu))))
    if nu > 0.5:
        raise ValueError(f"thresholds are computed for nu up to 0.5, got nu={nu:g}")
    passage_time(network, nu, 1.0, 0.5)  # raises if these constants close the edge
    if nu < 1e-7:  # moving p as well as y gains only O(ν) of the kick
        return scale
    guess = [1, network.E * scale**2 / network.D, scale]
    saddle = scipy.optimize.root(lambda x: drift(edge, x) / [1, 1, scale * nu], guess, tol=1e-13)
    settling = 12 / min(network.D, 2 * network.F)

    def overshoot(kick: Floats) -> float:
        """Once p has settled, which side of the saddle y lies on decides the outcome."""
        start = _SOURCE + scale * kick
        path = scipy.integrate.solve_ivp(
            lambda _, x: drift(edge, x), (0, settling), start, "DOP853", rtol=1e-10, atol=1e-13
        )
        return float(path.y[2, -1] - saddle.x[2]) / scale

    best = scipy.optimize.minimize(
        lambda kick: kick @ kick,
        [0, 0, saddle.x[2] / scale],
        jac=lambda kick: 2 * kick,
        method="SLSQP",
        constraints={"type": "eq", "fun": overshoot},
        options={"ftol": 1e-9, "eps": 1e-6},
    )
    if not (best.success and abs(saddle.fun).max() < 1e-6 and 0.5 < saddle.x[2] / scale < 1.5):
        raise ValueError(f"no threshold could be found at nu={nu:g}; use a smaller nu")
    return scale * float(np.linalg.norm(best.x))
