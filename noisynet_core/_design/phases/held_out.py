"""A check against overfitting: fit without some records, and judge on those."""

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._chains.recording import Recording
from noisynet_core._design.evidence import HeldOut
from noisynet_core._design.phases.fitting import fit_phases
from noisynet_core._design.phases.mixture import Likelihood, normalised
from noisynet_core._design.phases.observed import FEWEST_PAIRS, Observed, Stays, Tolerances, observe


def held_out(recording: Recording, step: float, asked: Tolerances) -> HeldOut | None:
    """None unless both the records kept and those left out hold whole stays of one state."""
    left_out = recording.record % 3 == 1
    seen = observe(recording, step, asked, ~left_out)
    tests = {k: test for k, test in observe(recording, step, asked, left_out).items() if k in seen}
    if not tests:
        return None
    fit, gains, records, distances, memories = fit_phases(seen), [], [], [], []
    for state, test in tests.items():
        own, phases = seen[state], fit.mixtures[state]
        cells = Likelihood(own, test.stays)
        chances = (
            cells.of_cells(phases.survival(cells.edges), phases.entry, phases.exit),
            cells.of_cells(
                _memoryless(own, cells.edges)[None], own.inflow[:, None] ** 0, own.jumps[None]
            ),
        )
        logs = np.log(np.maximum(chances, 0.1 / len(own.stays.length)))  # what was never seen
        gains.append((logs[0] - logs[1])[cells.cell])
        records.append(recording.record[left_out & (recording.state == state)])

        curves = (
            own.inflow @ phases.entry @ phases.survival(test.times),
            _memoryless(own, test.times),
        )
        distances.append(abs(curves - test.survival).max(1))
        memories += _memory_misses(own, test.stays, phases.entry @ phases.exit)
    gain, record = np.concatenate(gains), np.concatenate(records)
    count = len(np.unique(record))
    # Stays of one record are alike, so records are the units of the error where there are enough.
    sums = np.bincount(record, gain - gain.mean()) if count >= 8 else gain - gain.mean()
    return HeldOut(
        records=count,
        stays=len(gain),
        gain=float(gain.mean()),
        gain_se=float(np.linalg.norm(sums) / len(gain)),
        distance=tuple(np.max(distances, 0).tolist()),
        memory=tuple(np.max(memories, 0).tolist()) if memories else None,
    )


def _memoryless(seen: Observed, times: Floats) -> Floats:
    """A Markov chain's survival: exponential, or geometric on a grid."""
    mean = seen.mean or seen.stays.length.sum() / len(seen.whole)
    if seen.step:
        return max(1 - seen.step / mean, 0) ** np.floor(times / seen.step)
    return np.exp(-times / mean)


def _memory_misses(seen: Observed, test: Stays, fitted: Floats) -> list[tuple[float, float]]:
    """For each source that is seen often, the worst miss of the phases and of the chain."""
    pairs = test.pairs(seen.sources, seen.targets)
    return [
        (abs(model - normalised(row)).max(), abs(seen.jumps - normalised(row)).max())
        for model, row in zip(fitted, pairs, strict=True)
        if row.sum() >= FEWEST_PAIRS
    ]
