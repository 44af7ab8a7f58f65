"""The race of two coupled exits, from the backward equation on the square 0 ≤ y₁, y₂ ≤ a.

The mean time solves ``L T = -1`` and a side's probability ``L κ = 0``, where::

    L = Σ Dₖ ∂ₖ² - (V'(yₖ) + C yₖ yₗ²) ∂ₖ,    l the other exit.

Scharfetter-Gummel differences keep the Boltzmann factor of a barrier exact. Beyond the barrier,
where drift rules, their artificial diffusion is taken out again one cell upwind, which restores
second order. Stretched grids are refined, and extrapolated, until the answer settles.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import splu

from noisynet_core._base.checks import Floats
from noisynet_core._escapes.exact import OutOfRangeError
from noisynet_core._escapes.potential import Diffusion

Pair = tuple[Diffusion, Diffusion]
REFINEMENTS = (2, 3, 4, 5, 7, 9, 12, 16, 22, 30)  # cells in a unit of the stretched coordinate
MOST_UNKNOWNS = 250_000
TOLERANCE = 3e-4  # on the change from one extrapolation to the next


def _barrier(model: Diffusion) -> float:
    """Where the exit's own drift turns outwards, or a if it never does."""
    return 0.0 if model.nu <= 0 else min([model.a, *model.equilibria()[1:2]])


def _grid(model: Diffusion, refinement: int) -> Floats:
    """Points from 0 to a, dense at the origin and at the barrier."""
    top, well = _barrier(model), model.width(0)
    crest = max(model.width(top), top / 300)
    depth = min(1.0, (top / crest / 3) ** 2)

    def stretch(y: Floats) -> Floats:
        both = np.arcsinh((y - top) / crest) + np.arcsinh((y + top) / crest)
        return np.arcsinh(y / well) + depth * both / 2 + y / model.a

    # Invert the stretching from a fine table, polished by secant steps.
    table = well * np.sinh(np.linspace(0, math.asinh(model.a / well), 4000))
    values = stretch(table)
    wanted = np.linspace(0, values[-1], refinement * max(6, math.ceil(values[-1])) + 1)
    y = np.interp(wanted, values, table)
    for _ in range(2):
        y += np.interp(wanted, values, table) - np.interp(stretch(y), values, table)
    y[-1] = model.a
    return y


def _rates(model: Diffusion, y: Floats, inhibition: Floats) -> dict[int, Floats]:
    """The weight in L of the point k cells along y, for each point and each value of C yₗ²."""
    y, gap = y[:, None], np.diff(y)[:, None]
    cell = (gap + np.vstack([[0.0], gap[:-1]])) / 2
    climb = model.rise(y[:-1], gap) + inhibition * gap * (y[:-1] + y[1:]) / model.eta**2
    up, down = (model.diffusivity / gap / special.exprel(z) for z in (climb, -climb))
    excess = (up + down) / 2 - model.diffusivity / gap

    def shifted(values: Floats, by: int) -> Floats:
        return np.pad(values, ((2, 2), (0, 0)))[2 + by : 2 + by + len(values)]

    top = _barrier(model)
    past = np.maximum(y[:-1] - top, 0) / (2 * model.width(top))
    share = -np.expm1(-(past**2))
    outward = model.slope(y[:-1]) + inhibition * y[:-1] < 0
    ahead, behind = share * outward, share * ~outward
    ahead[-1] = behind[:2] = 0
    two_up, two_down = ahead * shifted(excess, 1), behind * shifted(excess, -2)
    rates = {
        2: -two_up,
        1: up + two_up + ahead * excess,
        -1: shifted(down, -1) + two_down + behind * shifted(excess, -1),
        -2: -two_down,
    }
    return {k: rate / cell for k, rate in rates.items()}


def _solve_on(models: Pair, coupling: float, grids: list[Floats]) -> Floats:
    """The log mean time and the two probabilities, on one grid.

    Behind a high barrier L is singular to rounding. So paths are stopped on their return to the
    origin, which is a well-conditioned problem, and the excursions are then chained together.
    """
    shape = (len(grids[0]) - 1, len(grids[1]) - 1)
    size = shape[0] * shape[1]
    index = np.arange(size).reshape(shape)
    rows, columns, entries = [], [], []
    total, sources = np.zeros(size), np.zeros((size, 3))
    sources[:, 2] = 1
    for k, points in enumerate((index, index.T)):
        along = np.arange(len(points))[:, None]
        for step, rate in _rates(models[k], grids[k], coupling * grids[1 - k][:-1] ** 2).items():
            total[points] += rate
            sources[points[len(points) - step :], k] += rate[len(points) - step :]
            inside = (along + step < len(points)) & (rate != 0)
            rows.append(points[inside])
            columns.append(np.roll(points, -step, axis=0)[inside])
            entries.append(rate[inside])
    row = np.concatenate(rows)
    jumps = sparse.csc_array(
        (np.concatenate(entries) / total[row], (row, np.concatenate(columns))), shape=(size, size)
    )
    sources /= total[:, None]
    matrix = sparse.eye_array(size - 1, format="csc") - jumps[1:, 1:]
    factors = splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    *wins, duration = sources[0] + (jumps[:1, 1:] @ factors.solve(sources[1:]))[0]
    chance = sum(wins)
    if not (chance > 0 and duration > 0):
        return np.full(3, np.nan)
    return np.array([math.log(duration) - math.log(chance), *np.divide(wins, chance)])


def _skip_linear_growth(models: Pair, coupling: float) -> tuple[Pair, float]:
    """An equivalent race with more noise, and the time by which it runs ahead.

    While both exits are tiny and unstable, each is a Gaussian growing as η exp(-νt).
    """
    slowest = min(-model.nu for model in models)
    if slowest <= 0:
        return models, 0.0
    linear = min(models[0].a, math.sqrt(slowest / (1 + coupling)))
    reached = min(math.log(linear * math.sqrt(-m.nu) / m.eta) / -m.nu for m in models)
    skipped = max(0.0, reached - math.log(300) / slowest)
    first, second = (replace(m, eta=m.eta * math.exp(-m.nu * skipped)) for m in models)
    return (first, second), skipped


def solve_coupled(models: Pair, coupling: float) -> tuple[float, Floats]:
    """The mean time of the first escape, and each exit's chance of being first."""
    shifted, skipped = _skip_linear_growth(models, coupling)
    answers, estimate = [], np.full(3, np.nan)
    for level, refinement in enumerate(REFINEMENTS, 1):
        grids = [_grid(model, refinement) for model in shifted]
        if len(grids[0]) * len(grids[1]) > MOST_UNKNOWNS:
            break
        answers.append(_solve_on(shifted, coupling, grids))
        if level < 3:
            continue
        # The error has terms in the square and the cube of the cell size.
        powers = np.array(REFINEMENTS[level - 3 : level], dtype=float)[:, None] ** [0, -2, -3]
        before, estimate = estimate, np.linalg.inv(powers)[0] @ answers[-3:]
        if np.abs(estimate - before).max() < TOLERANCE:
            probabilities = np.clip(estimate[1:], 0, 1)
            return skipped + math.exp(estimate[0]), probabilities / probabilities.sum()
    raise OutOfRangeError(
        f"the coupled race does not reach 1e-3 at nu={[m.nu for m in models]}, "
        f"eta={[m.eta for m in models]}, coupling={coupling:g}; use Race.simulate"
    )
