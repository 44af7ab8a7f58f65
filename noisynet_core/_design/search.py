"""The search for a design: three models of rising cost, and one Jacobian to steer them all.

1. Independent exits, with an allowance for coupling, give the time scale, a start and the Jacobian.
2. Each node's coupled race, simulated, corrects the amplitudes precisely and cheaply.
3. The full network corrects what the races leave out.

A verification on fresh random numbers follows. If it fails, its sample corrects the design and a
new verification is run.
"""

import warnings
from typing import Any

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.running import progress, thread_count
from noisynet_core._design import correcting, verifying
from noisynet_core._design.first_guess import LEAST_NOISE, Guess, NodeModel
from noisynet_core._design.problem import VISIT_RADIUS, Problem
from noisynet_core._design.result import Design
from noisynet_core._design.sampling import Sampler, Tally
from noisynet_core._escapes import effort
from noisynet_core._networks import equations
from noisynet_core._reading.convert import as_chain

MOST_EDGES = 2000
_PASSES = 2.0  # the whole search, in multiples of one verification
_ATTEMPTS = 3


def realise(
    chain: Any,
    *,
    nu: float = 0.0,
    time_scale: float | None = None,
    probability_tolerance: float = 0.01,
    residence_tolerance: float = 0.02,
    eta_p: float = 1e-3,
    dt: float = 0.05,
    rng: Seed = None,
    threads: int | None = None,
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

    Returns
    -------
    Design
        The best design found. If ``converged`` is false there is a warning, and ``shortfalls``
        says which nodes miss and what to change.
    """
    problem = _problem(chain, nu, eta_p, dt, threads)
    tolerances = (
        _tolerance("probability_tolerance", probability_tolerance),
        _tolerance("residence_tolerance", residence_tolerance),
    )
    if time_scale is not None:
        time_scale = checks.number("time_scale", time_scale, above=0)
    seed = np.random.SeedSequence().entropy if rng is None else rng
    generator, model = checks.generator(seed), NodeModel(problem)  # type: ignore[arg-type]
    least = max(3.4 / tolerances[0] ** 2, 12.5 / tolerances[1] ** 2, 400)
    _refuse_if_endless(problem, problem.stays * (time_scale or 50 / problem.stays.min()), least)
    guess, scale, slower = _first_guess(model, time_scale, generator)
    _refuse_if_endless(problem, guess.stays, least)
    n = _sample_size(problem, guess.stays, least)
    target = verifying.Target(problem, problem.stays * scale, *tolerances)
    with progress(round(_PASSES * n * guess.stays.sum() / problem.dt), "step", "design") as bar:
        sampler = Sampler(problem, model.passage, generator, lambda steps: bar.update(round(steps)))
        log_eta, tally = _search(model, guess, target, sampler, n)
        network = problem.network(np.exp(log_eta))
        achieved, halved = verifying.complete(target, sampler, network, tally, n)
    shortfalls = verifying.shortfalls(target, tally, halved, achieved, slower)
    if shortfalls:
        warnings.warn(f"the design did not converge. {shortfalls[0]}", RuntimeWarning, stacklevel=2)
    return Design(
        network=network,
        chain=problem.chain,
        time_scale=scale,
        achieved=achieved,
        converged=not shortfalls,
        shortfalls=tuple(shortfalls),
        notes=tuple(verifying.unconfirmed(problem, tally)),
        probability_tolerance=tolerances[0],
        residence_tolerance=tolerances[1],
        tolerance=VISIT_RADIUS,
        seed=int(seed) if isinstance(seed, int | np.integer) else None,
    )


def _tolerance(name: str, value: float) -> float:
    if not 1e-4 <= checks.number(name, value) <= 0.5:
        raise ValueError(f"{name} must be a fraction from 0.0001 to 0.5, got {value!r}")
    return float(value)


def _problem(chain: Any, nu: float, eta_p: float, dt: float, threads: int | None) -> Problem:
    if abs(nu := checks.number("nu", nu)) > 0.1:
        raise ValueError(f"nu must be from -0.1 to 0.1, got {nu:g}; the paper uses 0 and ±0.01")
    problem = Problem(as_chain(chain), nu, eta_p, checks.number("dt", dt), thread_count(threads))
    edges = len(problem.odds)
    if not edges:
        raise ValueError("every state of the chain is absorbing, so there is nothing to design")
    if edges > MOST_EDGES:
        raise ValueError(
            f"the chain has {edges:,} edges, and a design is limited to {MOST_EDGES:,}; "
            "merge states, or drop the rarest jumps"
        )
    equations.check_step(problem.network(np.zeros(edges)), dt)
    return problem


def _refuse_if_endless(problem: Problem, stays: Floats, n: float) -> None:
    effort.refuse_if_endless(
        float(np.log(stays.max())),
        _PASSES * n,
        problem.dt,
        f"at state {problem.chain.states[problem.active[stays.argmax()]]!r}",
        "Use a smaller time_scale or wider tolerances, or treat that state as absorbing.",
    )
    if -problem.nu * stays.max() > -np.log(LEAST_NOISE) - 15:
        raise ValueError(
            f"a stay of {stays.max():.3g} at nu={problem.nu:g} needs noise below {LEAST_NOISE:g}; "
            "use nu=0, or a smaller time_scale"
        )


def _first_guess(
    model: NodeModel, time_scale: float | None, rng: np.random.Generator
) -> tuple[Guess, float, str]:
    """The start, the time scale, and what to advise should the design fall short."""
    stays = model.problem.stays
    guess = model.at_usual_scale(rng)
    scale = usual = float(guess.stays[0] / stays[0])
    if time_scale is not None:
        guess, scale = model.nearest_to(stays * time_scale), time_scale
    if not np.isfinite(guess.crowding):
        raise ValueError(
            f"no noise gives this chain at nu={model.problem.nu:g}, even with independent exits; "
            "use nu=0, and drop any jump whose probability is negligible"
        )
    if scale < 0.9 * usual:
        return guess, scale, f"the stays are too short, so use a time_scale of {usual:.3g} or more"
    return guess, scale, f"try time_scale={2 * scale:.3g}, or wider tolerances"


def _sample_size(problem: Problem, stays: Floats, least: float) -> int:
    """Epochs a node in a verification: about what it takes to pass, or more where that is cheap."""
    work = stays.sum() / problem.dt * (len(problem.chain.states) + len(problem.odds))
    if work * least * _PASSES > 5e12:
        warnings.warn(
            "this design may take an hour or more on a laptop; tolerances twice as wide take a "
            "quarter of the time",
            UserWarning,
            stacklevel=3,
        )
    return round(least * np.clip(2.5e5 / work, 1, 2))


def _search(
    model: NodeModel, guess: Guess, target: verifying.Target, sampler: Sampler, n: int
) -> tuple[Floats, Tally]:
    """The best amplitudes found, and their verification."""
    problem, log_eta = model.problem, guess.log_eta
    corrected = correcting.Corrector(problem, guess.stays, model.jacobian(log_eta))
    for size, rounds in ((n // 8, 12), (n, 2), (4 * n, 1), (8 * n, 1)):
        for _ in range(rounds):
            tally = sampler.races(problem.network(np.exp(log_eta)), size)
            log_eta = corrected(log_eta, tally)
            if correcting.agrees(problem, tally, guess.stays):
                break
    for _ in range(6):
        tally = sampler.epochs(problem.network(np.exp(log_eta)), n // 12, problem.dt)
        if correcting.agrees(problem, tally, guess.stays):
            break
        log_eta = corrected(log_eta, tally, cautious=True)
        tally = Tally.empty(problem)
    tally = sampler.epochs(
        problem.network(np.exp(log_eta)), problem.pooled(n // 2), problem.dt, tally
    )
    log_eta = corrected(log_eta, tally, cautious=True)
    attempts = []
    for _ in range(_ATTEMPTS if np.allclose(guess.stays, target.stays) else 1):
        tally = verifying.measure(target, sampler, problem.network(np.exp(log_eta)), n)
        attempts.append((log_eta, tally))
        if target.worst(tally).max() <= 1:
            break
        failed = (target.worst(tally) > 1)[problem.owner]
        log_eta = np.where(failed, corrected(log_eta, tally), log_eta)
    return min(attempts, key=lambda attempt: target.worst(attempt[1]).max())
