"""The race of independent exits: ``T = ∫ Π Sₘ dt`` and ``κₖ = ∫ ρₖ Π Sₘ dt`` over m ≠ k."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._escapes.exact import OutOfRangeError
from noisynet_core._escapes.exact.law import Law, escape_law
from noisynet_core._escapes.exact.mesh import gauss
from noisynet_core._escapes.potential import Diffusion


def _edges(laws: Sequence[Law]) -> Floats:
    """Panels in time that shrink towards each law's onset, until some exit has surely fired."""
    delays, rises = np.array([(law.delay, law.rise) for law in laws]).T
    end = min(law.delay + law.span + 40 * math.exp(min(-law.log_rate, 700)) for law in laws)
    edges = [delays.min()]
    while edges[-1] < end:
        edges.append(edges[-1] + 0.1 * np.maximum(np.abs(edges[-1] - delays), rises / 2).min())
    return np.array(edges)


def solve_independent(models: Sequence[Diffusion]) -> tuple[float, Floats]:
    """The mean time of the first escape, and each exit's chance of being first."""
    copies = Counter(models)
    laws = [escape_law(model, 0.0) for model in copies]
    edges = _edges(laws)
    nodes, weights = gauss(8)
    size = np.diff(edges)[:, None]
    t = (edges[:-1, None] + size * nodes).ravel()
    alive = (size * weights).ravel()
    for law, number in zip(laws, copies.values(), strict=True):
        alive = alive * law.sf(t) ** number
    wins = {
        model: (law.pdf(t) / np.maximum(law.sf(t), 1e-300)) @ alive
        for model, law in zip(copies, laws, strict=True)
    }
    probabilities = np.array([wins[model] for model in models])
    if not abs(probabilities.sum() - 1) < 1e-6:
        raise OutOfRangeError(
            f"the race does not reach 1e-5: its probabilities sum to {probabilities.sum():.8g}; "
            "use Race.simulate"
        )
    return float(edges[0] + alive.sum()), probabilities / probabilities.sum()
