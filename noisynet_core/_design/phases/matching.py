"""From a recording to a verified network: fit phases, give each node its law, and compare."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from noisynet_core._base.checks import Floats, frozen
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.recording import Recording
from noisynet_core._design.evidence import Fit, StateFit
from noisynet_core._design.phases import comparing
from noisynet_core._design.phases.building import Builder
from noisynet_core._design.phases.fitting import Phases, balanced, fit_phases
from noisynet_core._design.phases.held_out import held_out
from noisynet_core._design.phases.nodes import Nodes
from noisynet_core._design.phases.observed import UNSEEN, Observed, Tolerances, find_step, observe
from noisynet_core._design.phases.selecting import misses
from noisynet_core._design.result import Design
from noisynet_core._design.search import MOST_EDGES
from noisynet_core._design.surrogates import RECORD, long_run

_ATTEMPTS = 3


def design_recording(
    recording: Recording,
    step: float | None,
    asked: Tolerances,
    time_scale: float | None,
    **settings: Any,
) -> Design:
    """The best design for a recording's distributions. ``settings`` go to ``design_chain``."""
    chain, step = recording.chain(), step or find_step(recording)
    if not 0 < (edges := np.count_nonzero(chain.jumps)) <= MOST_EDGES:
        raise ValueError(
            f"the recording shows {edges:,} kinds of jump, and a design needs 1 to {MOST_EDGES:,}; "
            + ("merge states" if edges else "no state is ever seen to be left")
        )
    builder = Builder(
        fit_phases(balanced(observe(recording, step, asked), chain)),
        recording.states,
        time_scale,
        settings,
    )
    builder.refit(builder.rough(), reshape=True)
    network, attempts = builder.rough(), []
    for _ in range(_ATTEMPTS):
        builder.refit(network, reshape=False)
        design, phases, nodes = builder.fine(), builder.phases, builder.nodes
        network, (opening, longest) = design.network, _opening(recording, chain, nodes)
        record = partial(builder.recorder(design).record, opening=opening, longest=longest)
        found = comparing.verify(phases.seen, _means(phases), record, 64 * (longest or 0))
        reach = max(each.reach(comparing.Z) for each in found.values())
        attempts.append((reach, design, phases, nodes, found))
        if reach <= 1 or any(_beyond_any_fit(phases, state) for state in found):
            break
    _, design, phases, nodes, found = min(attempts, key=lambda attempt: attempt[0])
    means, (opening, longest) = _means(phases), _opening(recording, chain, nodes)
    plain = builder.means_only(chain)
    fit = Fit(
        states=tuple(_state_fit(phases, k, means[k], found[k], plain[k]) for k in found),
        held_out=held_out(recording, step, asked),
        stays=sum(len(each.stays.length) for each in found.values()),
        step=step or None,
        unit=recording.unit,
        opening=frozen(opening),
        longest=longest,
    )
    shortfalls = _shortfalls(phases, found, design.time_scale) or _step_shortfalls(
        phases, nodes, design
    )
    return replace(
        design,
        fit=fit,
        converged=not shortfalls,
        shortfalls=tuple(shortfalls),
        notes=tuple(note for seen in phases.seen.values() for note in seen.notes()),
        probability_tolerance=asked.probability,
        residence_tolerance=asked.residence,
    )


def _means(phases: Phases) -> dict[int, float]:
    return {k: float(phases.entry(UNSEEN, k) @ own.mean) for k, own in phases.mixtures.items()}


def _opening(recording: Recording, chain: MarkovChain, nodes: Nodes) -> tuple[Floats, int | None]:
    """Where simulated records open, and the most stays in one: as in a long run, or in the data."""
    if (visits := long_run(chain)) is not None:
        return visits[nodes.state] * nodes.entered, None
    active, ends = chain.jumps.any(1), np.flatnonzero(recording.cut)
    firsts = (
        np.bincount(recording.state[np.r_[0, ends[:-1] + 1]], minlength=len(chain.states)) * active
    )
    longest = min(RECORD, np.diff(ends, prepend=-1).max())
    return firsts[nodes.state] * nodes.entered / firsts.sum(), int(longest)


def _state_fit(
    phases: Phases, state: int, mean: float, found: comparing.Comparison, plain: Floats
) -> StateFit:
    seen = phases.seen[state]
    times = np.geomspace(seen.quantiles(np.array([0.005]))[0], seen.whole[-1] * 1.2, 100)
    if seen.step:
        times = (np.unique(np.round(times / seen.step)) + 0.5) * seen.step
    else:
        times = np.r_[0.8 * times[0], times]
    gaps: dict[str, Any] = {name: gaps.worst() for name, gaps in found.gaps.items()}
    return StateFit(
        state=seen.label,
        stays=len(seen.stays.length),
        mean=mean,
        nodes=int(phases.mixtures[state].series.sum()),
        reason=phases.reasons[state],
        **gaps,
        times=frozen(times),
        data=frozen(seen.stays.survival(times)[0]),
        network=frozen(found.stays.survival(times, ~found.stays.cut)[0]),
        means_only=frozen((plain[:, None] > times).mean(0)),
    )


def _beyond_any_fit(phases: Phases, state: int) -> bool:
    seen: Observed = phases.seen[state]
    return bool(
        (misses(phases.mixtures[state], seen) > [seen.allowed.distance, seen.allowed.memory]).any()
    )


def _shortfalls(phases: Phases, found: dict[int, comparing.Comparison], scale: float) -> list[str]:
    """The clear failures if there are any, since they end the sampling; else the undecided."""
    failed = [k for k in found if found[k].reach(-comparing.Z) > 1] or [
        k for k in found if found[k].faults()
    ]
    lines = []
    for state in sorted(failed, key=lambda k: -found[k].reach(0)):
        slower = max(2 * scale, *phases.scales)
        advice = f"Try another seed, wider tolerances, or time_scale={slower:.3g}."
        if _beyond_any_fit(phases, state):
            advice = (
                "No nodes were found that give this; none can give stays of a fixed length. If the "
                "stays were scored on a grid, give its step. Otherwise widen the tolerances."
            )
        faults = "; and ".join(found[state].faults())
        lines.append(f"State {phases.seen[state].label!r} misses: {faults}. {advice}")
    return lines


def _step_shortfalls(phases: Phases, nodes: Nodes, design: Design) -> list[str]:
    """The states whose mean stay is clearly out of tolerance when simulated more finely."""
    fine, lines = design.achieved.half_step, []
    for state, seen in phases.seen.items():
        own = nodes.state == state
        wanted = design.time_scale * nodes.visited[own] @ nodes.chain.residence[own]
        miss = nodes.visited[own] @ fine.mean_residence[own] / wanted - 1
        se = np.linalg.norm(nodes.visited[own] * fine.mean_residence_se[own]) / wanted
        if abs(miss) - 4 * se > seen.allowed.residence:
            lines.append(
                f"State {seen.label!r} misses its mean stay by {miss:.0%} once the step is finer. "
                f"Use a shorter dt or none, or time_scale={2 * design.time_scale:.3g}."
            )
    return lines
