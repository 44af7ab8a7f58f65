"""The front door: check what is asked, and hand it to the designer."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Seed
from noisynet_core._design.result import Design
from noisynet_core._design.search import design_chain
from noisynet_core._reading.convert import as_chain


def realise(
    chain: Any,
    *,
    nu: float = 0.0,
    time_scale: float | None = None,
    probability_tolerance: float = 0.01,
    residence_tolerance: float = 0.02,
    eta_p: float = 1e-3,
    dt: float | None = None,
    rng: Seed = None,
    threads: int | None = None,
    executor: Any = None,
) -> Design:
    """Find one noise amplitude an edge with which a network follows ``chain``, and verify it.

    Parameters
    ----------
    chain
        A ``MarkovChain``, or anything that ``read_chain`` takes, with at most 2,000 edges.
    nu
        The regime, from -0.1 to 0.1: heteroclinic below 0, excitable above.
    time_scale
        Model time per unit of the chain's time. By default the shortest stay lasts 50, or longer
        where the graph is so large that the edges' noises would disturb one another.
    probability_tolerance, residence_tolerance
        How far each jump probability (absolutely) and each mean residence (relatively) may miss.
        The work grows as their inverse square.
    eta_p, dt, rng, threads
        As for ``Network`` and its ``itinerary``.
    executor
        As for ``sweep``: where the nodes' samples are drawn.

    Returns
    -------
    Design
        The best design found. If ``converged`` is false there is a warning, and ``shortfalls``
        says which nodes miss and what to change.
    """
    if abs(nu := checks.number("nu", nu)) > 0.1:
        raise ValueError(f"nu must be from -0.1 to 0.1, got {nu:g}; the paper uses 0 and ±0.01")
    if time_scale is not None:
        time_scale = checks.number("time_scale", time_scale, above=0)
    seed: Any = np.random.SeedSequence().entropy if rng is None else rng
    design = design_chain(
        as_chain(chain),
        nu=nu,
        time_scale=time_scale,
        probability_tolerance=_tolerance("probability_tolerance", probability_tolerance),
        residence_tolerance=_tolerance("residence_tolerance", residence_tolerance),
        eta_p=eta_p,
        dt=dt,
        rng=checks.generator(seed),
        threads=threads,
        executor=executor,
    )
    if not design.converged:
        message = f"the design did not converge. {design.shortfalls[0]}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return replace(design, seed=int(seed) if isinstance(seed, int | np.integer) else None)


def _tolerance(name: str, value: float) -> float:
    if not 1e-4 <= checks.number(name, value) <= 0.5:
        raise ValueError(f"{name} must be a fraction from 0.0001 to 0.5, got {value!r}")
    return float(value)
