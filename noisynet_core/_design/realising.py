"""The front door: check what is asked, and hand it to a designer."""

import warnings
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.blas import one_blas_thread
from noisynet_core._base.checks import Seed
from noisynet_core._chains.recording import Recording
from noisynet_core._design.phases.matching import design_recording
from noisynet_core._design.phases.observed import Tolerances
from noisynet_core._design.result import Design
from noisynet_core._design.search import design_chain
from noisynet_core._reading.sources import as_chain, as_recording


def realise(
    chain: Any,
    *,
    match: Literal["means", "distributions"] = "means",
    nu: float = 0.0,
    time_scale: float | None = None,
    probability_tolerance: float = 0.01,
    residence_tolerance: float | None = None,
    distance_tolerance: float | None = None,
    memory_tolerance: float | None = None,
    step: float | None = None,
    eta_p: float | None = None,
    dt: float | None = None,
    rng: Seed = None,
    threads: int | None = None,
    executor: Any = None,
) -> Design:
    """Find the noise with which a network follows a chain or a recording, and verify it.

    Parameters
    ----------
    chain
        A ``MarkovChain``, a ``Recording``, or anything that ``read_chain`` or ``read_recording``
        takes. A design has at most 2,000 edges.
    match
        ``"means"`` gives each state one node, and matches mean stays and jump probabilities.
        ``"distributions"`` needs a recording. It gives each state up to 10 nodes, and also matches
        the laws of the stays and the next state's dependence on the previous one.
    nu
        For means: the regime, from -0.1 to 0.1; heteroclinic below 0, excitable above.
        For distributions, each node's ν is chosen for you.
    time_scale
        Model time per unit of the data's time. By default the shortest stay lasts 50, or longer
        where the edges' noises would disturb one another.
    probability_tolerance, residence_tolerance
        How far each jump probability (absolutely) and each mean stay (relatively) may miss. The
        second is by default 0.02 for means, and 0.05 for distributions. The work grows as the
        inverse square of the tolerances.
    distance_tolerance, memory_tolerance
        For distributions: the allowed Kolmogorov-Smirnov distance (0.03), and the allowed miss in
        a jump probability given the previous state (0.05). A small recording widens all four.
    step
        For distributions: the grid on which the stays were scored. By default it is found.
        A file or table is read with it, as by ``read_recording``.
    eta_p
        The noise on the node cells: by default 0.001 for means, and 0.0001 for distributions.
    dt, rng, threads
        As for ``Network.itinerary``.
    executor
        As for ``sweep``: where the nodes' samples are drawn.

    Returns
    -------
    Design
        The best design found. If ``converged`` is false there is a warning, and ``shortfalls``
        says which states miss and what to change.
    """
    if match not in ("means", "distributions"):
        raise ValueError(f"match must be 'means' or 'distributions', got {match!r}")
    if abs(nu := checks.number("nu", nu)) > 0.1:
        raise ValueError(f"nu must be from -0.1 to 0.1, got {nu:g}; the paper uses 0 and ±0.01")
    if time_scale is not None:
        time_scale = checks.number("time_scale", time_scale, above=0)
    if dt is not None:
        dt = checks.number("dt", dt, above=0)
    means = match == "means"
    asked = Tolerances(
        distance=_tolerance("distance_tolerance", distance_tolerance, 0.03),
        residence=_tolerance("residence_tolerance", residence_tolerance, 0.02 if means else 0.05),
        probability=_tolerance("probability_tolerance", probability_tolerance, 0.01),
        memory=_tolerance("memory_tolerance", memory_tolerance, 0.05),
    )
    seed: Any = np.random.SeedSequence().entropy if rng is None else rng
    settings: dict[str, Any] = {
        "time_scale": time_scale,
        "eta_p": (1e-3 if means else 1e-4) if eta_p is None else eta_p,
        "dt": dt,
        "rng": checks.generator(seed),
        "threads": threads,
        "executor": executor,
    }
    if means:
        _refuse(distance_tolerance=distance_tolerance, memory_tolerance=memory_tolerance, step=step)
        with one_blas_thread():
            design = design_chain(
                as_chain(chain),
                nu=nu,
                probability_tolerance=asked.probability,
                residence_tolerance=asked.residence,
                **settings,
            )
    elif nu:
        raise ValueError(f"match='distributions' chooses each node's nu, so leave out nu={nu:g}")
    else:
        step = None if step is None else checks.number("step", step, above=0)
        recording = chain if isinstance(chain, Recording) else as_recording(chain, step=step)
        with one_blas_thread():
            design = design_recording(recording, step, asked, **settings)
    if not design.converged:
        message = f"the design did not converge. {design.shortfalls[0]}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    seed = int(seed) if isinstance(seed, int | np.integer) else None
    return replace(design, seed=seed, fixed_step=dt)


def _tolerance(name: str, value: float | None, default: float) -> float:
    if value is not None and not 1e-4 <= checks.number(name, value) <= 0.5:
        raise ValueError(f"{name} must be a fraction from 0.0001 to 0.5, got {value!r}")
    return default if value is None else float(value)


def _refuse(**settings: float | None) -> None:
    for name, value in settings.items():
        if value is not None:
            raise ValueError(f"{name} is for match='distributions'; add that, or leave {name} out")
