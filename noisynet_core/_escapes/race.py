"""A race between the exits from one node. Each starts at 0, and the first to reach ±a wins::

    dyₖ = -yₖ (νₖ - 2yₖ² + yₖ⁴ + C Σ yₗ²) dt + ηₖ dwₖ,    the sum over l ≠ k.

With the coupling C = 0 the exits are independent, as in the paper's model. In the network they
inhibit each other, with the network's own constant C.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._base.checks import Floats, Seed, frozen, number, numbers, one_each, same_labels
from noisynet_core._base.display import Shown, Table
from noisynet_core._escapes.exact import OutOfRangeError
from noisynet_core._escapes.exact.coupled import solve_coupled
from noisynet_core._escapes.exact.cumulants import log_mean
from noisynet_core._escapes.exact.independent import solve_independent
from noisynet_core._escapes.exact.values import diffusion
from noisynet_core._escapes.pace import check_step
from noisynet_core._escapes.potential import Diffusion
from noisynet_core._escapes.simulation import Exits, simulate_exits

LOG_LONGEST = 645.0  # a mean time of 1e280


@dataclass(frozen=True, eq=False, repr=False)
class RaceSolution(Shown):
    """The solved race.

    Attributes
    ----------
    mean_time : float
        The mean time of the first escape.
    probabilities : ndarray
        Each exit's chance of being first.
    tolerance : float
        The accuracy: relative for the time, and absolute for the probabilities.
    nu, eta, a, coupling
        The settings of the race.
    """

    mean_time: float
    probabilities: Floats
    tolerance: float
    nu: Floats
    eta: Floats
    a: float
    coupling: float

    def _table(self) -> Table:
        digits = round(-np.log10(self.tolerance))
        return Table(
            f"Race solved: mean time {self.mean_time:.{digits + 1}g}",
            ("exit", "ν", "η", "probability"),
            [
                (k, f"{self.nu[k]:g}", f"{self.eta[k]:g}", f"{p:.{digits}f}")
                for k, p in enumerate(self.probabilities)
            ],
            [f"a = {self.a:g}, coupling = {self.coupling:g}; accurate to {self.tolerance:g}"],
        )


@dataclass(frozen=True, eq=False, init=False)
class Race:
    """Exits from one node that compete to escape first, each in the full potential.

    Parameters
    ----------
    nu : float or array_like
        The bifurcation parameter: one for all exits, or one for each.
    eta : array_like
        The noise amplitude of each exit. An exit without noise never wins.
    a : float
        The threshold of escape.
    coupling : float
        How strongly the exits inhibit each other: 0 for independent exits, or the constant C of a
        network.
    """

    nu: Floats
    eta: Floats
    a: float
    coupling: float

    def __init__(
        self, nu: ArrayLike, eta: ArrayLike, *, a: float = 0.5, coupling: float = 0.0
    ) -> None:
        same_labels(locals())
        noises = np.atleast_1d(numbers("eta", eta, at_least=0))
        if noises.ndim > 1 or not noises.size:
            raise ValueError(f"eta must list one noise amplitude for each exit, got {eta!r}")
        object.__setattr__(self, "nu", one_each("nu", nu, noises.size, "exit in eta"))
        object.__setattr__(self, "eta", frozen(noises))
        object.__setattr__(self, "a", number("a", a, above=0))
        object.__setattr__(self, "coupling", number("coupling", coupling, at_least=0))

    def solve(self) -> RaceSolution:
        """The mean time of the first escape and each exit's probability, without simulation.

        Any number of independent exits are solved to 1e-5, and two coupled exits (with a ≤ 1) to
        1e-3: relative for the time, and absolute for the probabilities.

        Raises
        ------
        ValueError
            For more than two coupled exits, for a mean time beyond about 1e280, and wherever the
            solver's own check of that accuracy fails.
        """
        noisy = np.flatnonzero(self.eta)
        if not noisy.size:
            raise ValueError("every eta is 0, so no exit ever escapes; give one some noise")
        models = [diffusion(self.nu[k], self.eta[k], self.a, True) for k in noisy]
        coupled = self.coupling > 0 and len(models) > 1
        probabilities = np.zeros(self.eta.size)
        mean_time, probabilities[noisy] = self._solve(models, coupled)
        tolerance = 1e-3 if coupled else 1e-5
        return RaceSolution(
            mean_time, frozen(probabilities), tolerance, self.nu, self.eta, self.a, self.coupling
        )

    def _solve(self, models: list[Diffusion], coupled: bool) -> tuple[float, Floats]:
        if coupled and len(models) > 2:
            raise OutOfRangeError(
                f"solve handles at most two coupled exits, got {len(models)}; "
                "use simulate, or coupling=0 for independent exits"
            )
        if coupled and self.a > 1:
            raise OutOfRangeError(f"solve needs a ≤ 1 for coupled exits, got {self.a:g}; simulate")
        quickest = min(log_mean(model, 0.0) for model in models)
        if quickest > LOG_LONGEST:
            raise OutOfRangeError(
                f"even the quickest exit takes about exp({quickest:.6g}), and solve stops at "
                "1e280; use more noise, or compare the exits with log_mean_escape_time"
            )
        if len(models) == 1:
            return float(np.exp(quickest)), np.ones(1)
        if coupled:
            return solve_coupled((models[0], models[1]), self.coupling)
        return solve_independent(models)

    def simulate(
        self,
        n: int,
        *,
        dt: float | None = None,
        step_scale: float = 1.0,
        max_time: float | None = None,
        rng: Seed = None,
        threads: int | None = None,
        boundary_correction: bool = True,
    ) -> Exits:
        """Simulate ``n`` races, for any number of exits.

        The arguments are those of `Escape.simulate`.

        Returns
        -------
        Exits
            With ``times``, ``directions`` (the index of each winner), ``sides``, ``mean``,
            ``mean_se`` and ``unfinished``.
        """
        return simulate_exits(
            nu=self.nu,
            eta=self.eta,
            a=self.a,
            x0=0.0,
            potential="full",
            coupling=self.coupling,
            n=n,
            step=check_step(dt if boundary_correction or dt is not None else 0.05, step_scale),
            max_time=max_time,
            rng=rng,
            threads=threads,
            boundary_correction=boundary_correction,
        )
