"""What a design from a recording tells its user: the evidence, the shortfalls and the doubts."""

import numpy as np

from noisynet_core._base.checks import Floats, frozen
from noisynet_core._base.display import with_error
from noisynet_core._chains.notes import Notes, option
from noisynet_core._design.evidence import ContextFit, StateFit
from noisynet_core._design.phases.bursts import Bursts, unmatched_bursts
from noisynet_core._design.phases.comparing import Comparison, Verification, outlasting
from noisynet_core._design.phases.contexts import ObservedContext
from noisynet_core._design.phases.data import Data
from noisynet_core._design.phases.nodes import PhaseNodes
from noisynet_core._design.phases.observed import ObservedState
from noisynet_core._design.result import Design
from noisynet_core._design.stages import margin_for_shortfalls


def state_fit(
    seen: ObservedState, found: Comparison, means_only: Floats, mean: float, nodes: int, reason: str
) -> StateFit:
    """``means_only`` is a sample of the state's residence times in a design for the means."""
    times = np.geomspace(seen.quantiles(np.array([0.005]))[0], seen.whole[-1] * 1.2, 100)
    if seen.step:
        times = (np.unique(np.round(times / seen.step)) + 0.5) * seen.step
    else:
        times = np.r_[0.8 * times[0], times]
    errors = {name: estimate.largest() for name, estimate in found.estimates.items()}
    return StateFit(
        state=seen.label,
        stays=len(seen.visits.length),
        mean=float(mean),
        nodes=nodes,
        reason=reason,
        distance=errors["distance"],
        residence=errors["residence"],
        probability=errors["probability"],
        memory=errors.get("memory"),
        times=frozen(times),
        data=frozen(seen.visits.survival(times)[0]),
        network=frozen(outlasting(found.visits.length, times)),
        means_only=frozen(outlasting(means_only, times)),
    )


def context_fit(context: ObservedContext, found: Comparison, labels: tuple) -> ContextFit:
    return ContextFit(
        states=tuple(labels[state] for state in context.states),
        stays=context.size,
        distance=found.estimates["distance"].largest(),
        correlation=found.estimates["correlation"].largest(),
        data_correlation=context.correlation,
    )


def shortfalls(data: Data, found: Verification, beyond_reach: set[int], scale: float) -> list[str]:
    """The clear failures if there are any, since they end the sampling; else the undecided.

    No phases were found for the states ``beyond_reach``. ``scale`` is a time scale to suggest.
    """
    z = margin_for_shortfalls(e for _, each in found.judged() for e in each.estimates.values())
    missed = [(state, each) for state, each in found.judged() if each.worst(z) > 1]
    lines = []
    for state, each in sorted(missed, key=lambda pair: -pair[1].worst(0)):
        context = data.contexts[found.contexts.index(each)] if each in found.contexts else None
        if context and _records_differ(context):
            advice = f"{_blame_records(context)}."
        elif state not in beyond_reach:
            advice = f"Try another seed, wider tolerances, or time_scale={scale:.3g}."
        elif context:
            advice = (
                "No nodes were found that give this. Widen distance_tolerance beyond 0.05, or use "
                "match='distributions' and test nothing that depends on this context."
            )
        else:
            advice = (
                "No nodes were found that give this. If the states were scored on a grid, give its "
                "step. Otherwise widen the tolerances; or use match='means' for visits of a fixed "
                "length, which no nodes can give."
            )
        lines.append(f"{each.title} misses: {each.faults(z)}. {advice}")
    return lines


def step_shortfalls(data: Data, nodes: PhaseNodes, design: Design) -> list[str]:
    """The states whose mean is clearly out of tolerance when simulated with half the step."""
    fine, lines = design.achieved.half_step, []
    for state, seen in data.states.items():
        own = nodes.state == state
        wanted = design.time_scale * nodes.visited[own] @ nodes.chain.residence[own]
        error = nodes.visited[own] @ fine.mean_residence[own] / wanted - 1
        se = np.linalg.norm(nodes.visited[own] * fine.mean_residence_se[own]) / wanted
        if abs(error) - 4 * se > seen.allowed.residence:
            lines.append(
                f"State {seen.label!r} misses its mean residence time by {error:.0%} once the step "
                f"is halved. Use a shorter dt or none, or time_scale={2 * design.time_scale:.3g}."
            )
    return lines


def dependence_notes(data: Data, found: Verification) -> Notes:
    """Where the surrogates' dependence is not the data's.

    What they invent is a doubt. So are bursts that they lack, if sequences were to be matched.
    """
    notes, pairs = Notes(), list(zip(data.contexts, found.contexts, strict=True))
    if not data.sequences:
        missed = [(context, each) for context, each in pairs if each.worst(0) > 1]
        invented = [each for c, each in missed if _invents(c, each, found.states[c.states[1]])]
        if dropped := [each for _, each in missed if each not in invented]:
            notes.note(f"The data have a dependence that the surrogates lack, {_where(dropped)}")
        if invented:
            notes.doubt(f"the surrogates have a dependence that the data lack, {_where(invented)}")
    for context, each in pairs:
        ours, se, _, tolerance = each.estimates["correlation"].at(0)
        if (
            _records_differ(context)
            and _beyond(ours, context.correlation_within_records) > tolerance
        ):
            notes.doubt(
                f"the surrogates have a dependence that the single records lack. {each.title} has "
                f"a rank correlation of {with_error(ours, se)} between a residence time and the "
                f"one before. {_blame_records(context)}"
            )
            break
    if bursts := unmatched_bursts(data.recording, found.runs, data.step):
        if data.sequences:
            notes.doubt(f"the data {_have(bursts)}")
        else:
            notes.note(f"The data {_have(bursts)}")
    return notes


def _have(bursts: Bursts) -> str:
    where = f"to {bursts.states[0]!r}" if len(bursts.states) == 1 else "to all the states"
    return (
        f"have bursts that the surrogates lack. Over blocks of {bursts.block:,} visits, the mean "
        f"rank of the visits {where} has about {bursts.ratio:.1f} times the network's variance, "
        "even with a smooth trend taken off. A test for a trend, or for any other slow change, "
        "may reject too often against these surrogates; compare independent records instead"
    )


def _where(missed: list[Comparison]) -> str:
    furthest = max(missed, key=lambda each: each.worst(0))
    return (
        f"in {len(missed)} of the contexts. {furthest.title} misses: {furthest.faults(0)}. A test "
        f"against the surrogates could find this difference; use {option(match='sequences')}"
    )


def _invents(context: ObservedContext, found: Comparison, pooled: Comparison) -> bool:
    """Whether the network departs from independence further than the data, or the other way."""
    times = context.seen.times
    ours = outlasting(found.visits.length, times) - outlasting(pooled.visits.length, times)
    in_distance = _beyond(ours, context.survival(times) - context.seen.survival)
    in_correlation = _beyond(found.estimates["correlation"].found, context.correlation)
    return in_distance > context.allowed[0] / 2 or in_correlation > context.allowed[1] / 2


def _beyond(ours: Floats | float, theirs: Floats | float) -> float:
    """The furthest that ``ours`` lies outside the interval from 0 to ``theirs``."""
    return float(np.max(abs(ours - np.clip(ours, np.minimum(theirs, 0), np.maximum(theirs, 0)))))


def _records_differ(context: ObservedContext) -> bool:
    return abs(context.correlation - context.correlation_within_records) > context.allowed[1] / 2


def _blame_records(context: ObservedContext) -> str:
    return (
        f"The data's records differ from one another: the correlation is {context.correlation:.2f} "
        f"over all of them, but {context.correlation_within_records:.2f} within a record. "
        "Design for each record, or each group of like records, on its own; or first divide each "
        "record's durations by their mean"
    )
