"""The search for a design: three models of rising cost, and one Jacobian to steer them all.

1. Independent exits, with an allowance for coupling, give the time scale, a start and the Jacobian.
2. Each node's coupled race, simulated, corrects the amplitudes precisely and cheaply.
3. The full network corrects what the races leave out.

A verification on fresh random numbers follows. If it fails, its sample corrects the design and a
new verification is run.

Among saddles, `cone` says how much longer the first two models' visits must be than the target,
since those start afresh. It also knows the targets that cannot be met, and they get a short search.
"""

import warnings
from typing import Any

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._base.running import as_executor, progress, thread_count
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._design import correcting, verifying
from noisynet_core._design.cone import Cone
from noisynet_core._design.first_guess import DEEPEST, LEAST_NOISE, USUAL_STAY, Guess, NodeModel
from noisynet_core._design.problem import VISIT_RADIUS, Problem
from noisynet_core._design.result import Design
from noisynet_core._design.sampling import Sampler, Tally
from noisynet_core._escapes import effort, pace
from noisynet_core._networks import stepping
from noisynet_core._networks.network import Network

MOST_EDGES = 2000
_PASSES = 2.0  # the whole search, in multiples of one verification
_ATTEMPTS = 3
_FEWEST, _USUAL_SAMPLE = 400, 34_000  # visits a node; the second for the default tolerances
_SHORT_SEARCH = 16  # a target that cannot be met gets samples smaller by this factor


def design_chain(
    chain: MarkovChain,
    *,
    nu: float | Floats,
    time_scale: float | None,
    probability_tolerance: float,
    residence_tolerance: float,
    eta_p: float,
    dt: float | None,
    rng: np.random.Generator,
    threads: int | None,
    executor: Any = None,
    shares: Floats | None = None,
) -> Design:
    """The best design for a chain, verified. The settings are those of ``realise``, and:

    nu
        One number is every edge's ν. An array gives the ν that each state is to feel: the idle
        edges' shift is taken off its edges' ν, so that the nodes do not disturb one another.
        It needs a ``time_scale``.
    shares
        Each state's share, up to 1, of every sample. Its tolerances widen as 1/√share.
    """
    problem, executor = _problem(chain, nu, shares, eta_p, dt, threads), as_executor(executor)
    tolerances, model = (probability_tolerance, residence_tolerance), NodeModel(problem)
    least = max(3.4 / tolerances[0] ** 2, 12.5 / tolerances[1] ** 2, _FEWEST)
    is_scale_given = time_scale is not None
    _refuse_if_endless(
        problem,
        problem.stays * (time_scale or USUAL_STAY / problem.stays.min()),
        least,
        is_scale_given,
    )
    guess, scale, advice = _first_guess(model, time_scale, rng)
    _refuse_if_endless(problem, guess.stays, least, is_scale_given)
    n = _sample_size(problem, guess.stays, least)
    target = verifying.Target(problem, problem.stays * scale, *tolerances)
    cone = _cone(problem, guess.stays, problem.network(np.exp(guess.log_eta)))
    # The nodes made for a recording are not its states, and only the whole is judged.
    obstacles = [] if problem.compensated else cone.obstacles(scale, residence_tolerance)
    if obstacles:
        n = max(n // _SHORT_SEARCH, _FEWEST)
    with progress(round(_PASSES * n * problem.shares.sum()), "visit", "design") as bar:
        sampler = Sampler(problem, model.passage, rng, bar.update, executor)
        log_eta, tally = _search(model, guess, cone, target, sampler, n, hopeless=bool(obstacles))
        network = problem.network(np.exp(log_eta))
        achieved, halved = verifying.complete(target, sampler, network, tally, n)
    if dt is not None:
        stepping.warn_of_bias(network, dt, problem.active)
    if cone.nodes:
        advice = cone.remedy() if cone.gains.max() > 1 else f"{advice}; or {cone.remedy()}"
    shortfalls = obstacles or verifying.shortfalls(target, tally, halved, achieved, advice)
    return Design(
        network=network,
        chain=chain,
        node_states=chain.states,
        time_scale=scale,
        achieved=achieved,
        converged=not shortfalls,
        shortfalls=tuple(shortfalls),
        notes=tuple(verifying.unconfirmed(problem, tally)),
        probability_tolerance=probability_tolerance,
        residence_tolerance=residence_tolerance,
        tolerance=VISIT_RADIUS,
        seed=None,
    )


def rough_network(
    chain: MarkovChain,
    *,
    nu: Floats,
    time_scale: float,
    shares: Floats,
    eta_p: float,
    dt: float | None,
    rng: np.random.Generator,
    threads: int | None,
    executor: Any,
) -> Network:
    """A network good to about a tenth, from the first two models alone. It is not verified."""
    problem = _problem(chain, nu, shares, eta_p, dt, threads)
    _refuse_if_endless(problem, problem.stays * time_scale, _FEWEST, is_scale_given=True)
    model = NodeModel(problem)
    guess = _first_guess(model, time_scale, rng)[0]
    sampler = Sampler(problem, model.passage, rng, executor=as_executor(executor))
    return problem.network(np.exp(_by_races(model, guess, sampler, _FEWEST)[0]))


def _problem(
    chain: MarkovChain,
    nu: float | Floats,
    shares: Floats | None,
    eta_p: float,
    dt: float | None,
    threads: int | None,
) -> Problem:
    edges, active = np.count_nonzero(chain.jumps), chain.jumps.any(1)
    if not edges:
        raise ValueError("every state of the chain is absorbing, so there is nothing to design")
    if edges > MOST_EDGES:
        raise ValueError(
            f"the chain has {edges:,} edges, and a design is limited to {MOST_EDGES:,}; "
            "merge states, or drop the rarest jumps"
        )
    problem = Problem(
        chain,
        nu=np.broadcast_to(nu, active.shape)[active],
        compensated=np.ndim(nu) > 0,
        shares=np.ones(active.sum()) if shares is None else shares[active],
        eta_p=eta_p,
        step=pace.check_step(dt, 1.0),
        threads=thread_count(threads),
    )
    stepping.check_step(problem.network(np.zeros(edges)), dt)
    return problem


def _cone(problem: Problem, stays: Floats, network: Network) -> Cone:
    by_state = np.full(len(problem.chain.states), np.inf)
    by_state[problem.active] = stays
    return Cone(problem.chain, by_state, network)


def _steps(problem: Problem, stays: Floats) -> Floats:
    """About how many steps a visit to each node takes."""
    network = problem.network(np.clip(1 / stays, LEAST_NOISE, 0.02)[problem.owner])
    passages = 0 if problem.step.dt else 100
    return passages + stays / stepping.resting_steps(network, problem.step)[problem.active]


def _refuse_if_endless(problem: Problem, stays: Floats, n: float, is_scale_given: bool) -> None:
    steps = _steps(problem, stays)
    node, remedy = steps.argmax(), "Treat that state as absorbing."
    quickest = _steps(problem, stays * min(USUAL_STAY / stays.min(), 1)).max()
    if is_scale_given and _PASSES * n * quickest < effort.MOST_STEPS:
        remedy = "Use a smaller time_scale, or treat that state as absorbing."
    elif _PASSES * _USUAL_SAMPLE * steps[node] < effort.MOST_STEPS:
        remedy = "Use the default tolerances, or treat that state as absorbing."
    effort.refuse_if_endless(
        float(np.log(stays[node])),
        _PASSES * n,
        stays[node] / steps[node],
        f"at state {problem.chain.states[problem.active[node]]!r}",
        remedy,
    )
    if (-problem.nu * stays).max() > DEEPEST:
        cone = _cone(problem, stays, problem.network(np.zeros(len(problem.probabilities))))
        outside = cone.above_ceilings(stays[0] / problem.stays[0])
        if outside and not problem.compensated:
            raise ValueError(f"{outside[0]}; {cone.remedy()}")
        remedy = "use a smaller time_scale"
        if not problem.compensated:
            remedy = cone.remedy() + (f"; or {remedy}" if stays.min() > 1.1 * USUAL_STAY else "")
        raise ValueError(
            f"a residence time of {stays.max():.3g} at nu={problem.nu.min():g} needs noise below "
            f"{LEAST_NOISE:g}; {remedy}"
        )


def _first_guess(
    model: NodeModel, time_scale: float | None, rng: np.random.Generator
) -> tuple[Guess, float, str]:
    """The start, the time scale, and what to advise should the design fall short."""
    stays = model.problem.stays
    if time_scale is not None and model.problem.compensated:
        guess = model.calibrated(lambda: model.solve(stays * time_scale), rng)
        return guess, time_scale, f"try time_scale={2 * time_scale:.3g}"
    guess = model.calibrated(model.quickest, rng)
    scale = usual = float(guess.stays[0] / stays[0])
    if time_scale is not None:
        guess, scale = model.nearest_to(stays * time_scale), time_scale
    if not np.isfinite(guess.crowding):
        raise ValueError(_why_unsolved(model, guess))
    if scale < 0.9 * usual:
        return guess, scale, f"the visits are too short, so use a time_scale of {usual:.3g} or more"
    return guess, scale, f"try time_scale={2 * scale:.3g}, or wider tolerances"


def _why_unsolved(model: NodeModel, guess: Guess) -> str:
    """The jump that the first guess misses most, and what might help."""
    problem = model.problem
    wanted = np.log(problem.probabilities / guess.stays[problem.owner])
    edge = abs(model.log_rates(guess.log_eta) - wanted).argmax()
    source, target = (problem.chain.states[end] for end in problem.ends[:, edge])
    remedy = "Try nu=0" if problem.nu.any() else "Drop the rarest jumps, or merge states"
    return (
        f"no noise was found at nu={problem.nu[0]:g} for the jump {source!r} → {target!r}, which "
        f"has probability {problem.probabilities[edge]:.3g} after a mean residence time of "
        f"{problem.stays[problem.owner[edge]]:.3g}. {remedy}"
    )


def _sample_size(problem: Problem, stays: Floats, least: float) -> int:
    """Visits a node in a verification: about what it takes to pass, or more where that is cheap."""
    work = (
        _steps(problem, stays)
        @ problem.shares
        * (len(problem.chain.states) + len(problem.probabilities))
    )
    if work * least * _PASSES > 3e12:
        warnings.warn(
            "this design may take an hour or more on a laptop; tolerances twice as wide take a "
            "quarter of the time",
            UserWarning,
            stacklevel=4,
        )
    return round(least * min(max(5e4 / float(work), 1), 2))


def _by_races(
    model: NodeModel, guess: Guess, sampler: Sampler, n: int
) -> tuple[Floats, correcting.Corrector]:
    """Amplitudes with which the nodes' coupled races meet the target, and their corrector."""
    problem, log_eta = model.problem, guess.log_eta
    corrected = correcting.Corrector(problem, guess.stays, model.jacobian(log_eta))
    for size, rounds in ((n // 8, 12), (n, 2), (4 * n, 1), (8 * n, 1)):
        for _ in range(rounds):
            tally = sampler.races(problem.network(np.exp(log_eta)), size)
            log_eta = corrected(log_eta, tally)
            if correcting.agrees(problem, tally, guess.stays):
                break
    return log_eta, corrected


def _search(
    model: NodeModel,
    guess: Guess,
    cone: Cone,
    target: verifying.Target,
    sampler: Sampler,
    n: int,
    *,
    hopeless: bool,
) -> tuple[Floats, Tally]:
    """The best amplitudes found, and their verification."""
    problem, fresh_stays = model.problem, cone.fresh_stays[model.problem.active]
    fresh = guess if np.allclose(fresh_stays, guess.stays) else model.solve(fresh_stays)
    log_eta, corrected = _by_races(model, fresh, sampler, n)
    if hopeless:
        return log_eta, sampler.epochs(problem.network(np.exp(log_eta)), n)
    corrected.stays, corrected.gains = guess.stays, cone.gains[problem.active]
    for _ in range(6):
        tally = sampler.epochs(problem.network(np.exp(log_eta)), n // 12)
        if correcting.agrees(problem, tally, guess.stays):
            break
        log_eta = corrected(log_eta, tally, cautious=True)
        tally = Tally.empty(problem)
    tally = sampler.epochs(problem.network(np.exp(log_eta)), problem.pooled(n // 2), tally)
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
