"""Finding the ν that gives a node's residence times their shape, by simulating its coupled race.

The fit takes a node's exits as equal and independent, and they are neither. So each node's race is
run with the ratios of noise that a rough design found, and ν/η is moved until the lag is right.
What still differs in the distribution goes back into the fit.
"""

from dataclasses import dataclass

import numpy as np

from noisynet_core._base.checks import Floats
from noisynet_core._design.phases import laws
from noisynet_core._escapes.race import Race
from noisynet_core._networks.connection import FINISH, PASSAGE

_HIGHEST_NOISE = 0.06
_WELL = 0.03  # a smaller lag hardly depends on the exits, and is too small to measure cheaply


@dataclass(frozen=True, eq=False)
class Tuned:
    """A node with the shape that was wanted, scaled to a mean of 1 as in ``laws.Family``."""

    nu: float
    noise: float
    sensitivity: float
    stays: Floats | None  # a sample, if one was needed


def usual(name: str, shape: float, exits: int) -> float:
    """A column of the family. Coupled exits, however many, behave much as two independent ones."""
    return float(np.interp(shape, laws.SHAPES, getattr(laws.family(min(exits, 2)), name)))


@dataclass(frozen=True, eq=False)
class Tuner:
    coupling: float
    rng: np.random.Generator
    threads: int | None

    def _waits(self, nu: float, eta: Floats, n: int) -> Floats:
        race = Race(nu, eta, a=FINISH, coupling=self.coupling)
        return race.simulate(n, rng=self.rng, threads=self.threads).times

    def tuned(self, nu: float, eta: Floats, stay: float, shape: float, n: int) -> Tuned:
        """From a node with about the mean ``stay``, to one with ``shape`` too, by ``n`` races."""

        def ratio(shape: float) -> float:
            return np.arcsinh(usual("ratio", shape, len(eta)))

        def strength(shape: float) -> float:
            return usual("noise", shape, len(eta)) ** 0.5

        wait, lag = stay - PASSAGE, np.exp(shape)
        if lag < _WELL:
            sensitivity = usual("sensitivity", shape, len(eta))
            return Tuned(nu * stay, (eta**2).sum() * stay**2, sensitivity, None)
        for size in (n // 8, n // 8, n // 4, n // 2, n):
            waits = self._waits(nu, eta, size)
            stays = (waits * wait / waits.mean() + PASSAGE) / stay
            if size == n:
                break
            error = laws.lag(stays) - lag
            error *= error**4 / (error**4 + 0.25**4 / size**2)  # as far as the sample shows it
            got = np.log(max(lag + error, lag / 2))
            aim = np.sinh(np.arcsinh(nu / eta.max()) + ratio(shape) - ratio(got))
            aim = min(aim, max(nu / eta.max(), 2) + 0.5)  # a well deepens fast
            eta = eta * waits.mean() / wait * strength(shape) / strength(got)
            eta *= min(1, _HIGHEST_NOISE / eta.max())
            nu = max(aim * eta.max(), -0.3)
        nudge = 0.25 / (usual("sensitivity", shape, len(eta)) * waits.mean())
        quicker = self._waits(nu - nudge, eta, n // 3).mean()
        sensitivity = np.log(waits.mean() / quicker) / (nudge * waits.mean())
        length = waits.mean() * stay / wait
        return Tuned(nu * length, (eta**2).sum() * length**2, sensitivity, stays)
