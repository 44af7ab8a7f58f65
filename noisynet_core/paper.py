"""The paper's numerical experiments, as the book repeats them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisynet_core import asymptotics
from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Ints, Seed
from noisynet_core._base.display import Shown, Table, with_error
from noisynet_core._escapes.escape import Escape, mean_escape_time
from noisynet_core._escapes.race import Race
from noisynet_core._itineraries.errors import of_means
from noisynet_core._networks.measures import estimate, kick, node_distances
from noisynet_core._networks.network import ring
from noisynet_core._sweeps.sweep import sweep

__all__ = [
    "Refit",
    "estimate",
    "kick",
    "log_laws",
    "node_distances",
    "race_point",
    "refit",
    "ring_point",
]


@dataclass(frozen=True, eq=False, repr=False)
class Refit(Shown):
    """Simulated mean escape times, and the paper's two-constant law fitted to them.

    The law is T = A ln η + B for ν < 0, T = A/η + B for ν = 0, and T = (A/η) exp(B/η²) for ν > 0.

    Attributes
    ----------
    eta, mean, mean_se, exact : ndarray
        The noise amplitudes, the simulated means with their standard errors, and the exact means.
    constants, constants_se : ndarray
        A and B, and their standard errors.
    exact_constants : ndarray
        The same fit to the exact means.
    nu, n, dt, a
        The arguments of `refit`.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> fit = nc.paper.refit(0, n=100, points=4, rng=1)
    >>> fit.exact_constants.round(2)
    array([ 1.16, -0.63])
    """

    nu: float
    n: int
    dt: float | None
    a: float
    eta: Floats
    mean: Floats
    mean_se: Floats
    exact: Floats
    constants: Floats
    constants_se: Floats
    exact_constants: Floats

    def curve(self, eta: ArrayLike) -> Floats:
        """The fitted law at any noise amplitude.

        Parameters
        ----------
        eta : array_like
            The noise amplitude η.

        Returns
        -------
        float or ndarray
            The mean escape time by the law with the fitted constants.

        Examples
        --------
        >>> import noisynet_core as nc
        >>> fit = nc.paper.refit(0, n=100, points=4, rng=1)
        >>> print(abs(fit.curve(0.001) / fit.exact[0] - 1) < 0.3)
        True
        """
        (first, second), noise = self.constants, checks.numbers("eta", eta, above=0)
        if self.nu > 0:
            return first / noise * np.exp(second / noise**2)
        return first * (np.log(noise) if self.nu < 0 else 1 / noise) + second

    def _table(self) -> Table:
        fitted = map(with_error, self.constants, self.constants_se)
        rows = list(zip("AB", fitted, (f"{c:.4g}" for c in self.exact_constants), strict=True))
        return Table(f"Fit at ν = {self.nu:g}", ("", "simulated means", "exact means"), rows)


def _fit(nu: float, eta: Floats, mean: Floats, se: Floats) -> tuple[Floats, Floats]:
    """Unweighted least squares, in log T for ν > 0, with the points' errors carried through."""
    ones = np.ones_like(eta)
    if nu > 0:
        columns, mean, se = (ones, eta**-2), np.log(mean * eta), se / mean
    else:
        columns = (np.log(eta) if nu < 0 else 1 / eta, ones)
    weights = np.linalg.pinv(np.column_stack(columns))
    constants, errors = weights @ mean, np.sqrt(weights**2 @ se**2)
    if nu > 0:
        constants[0] = np.exp(constants[0])
        errors[0] *= constants[0]
    return constants, errors


def refit(
    nu: float,
    *,
    n: int = 1000,
    dt: float | None = 0.01,
    a: float = 0.5,
    points: int = 20,
    rng: Seed = None,
) -> Refit:
    """Repeat one curve of the paper's Figure 5: simulate mean escape times, and fit its law.

    The paper does not print its ranges of noise. Those used here give back its printed constants:
    ``0.04|ν|`` to ``0.8|ν|`` for ν < 0, and 0.001 to 0.1 for ν = 0, both evenly in log η; and 0.2ν
    to ν for ν > 0, evenly in η.

    Parameters
    ----------
    nu : float
        The bifurcation parameter ν. Its sign selects the law; see `Refit`.
    n : int
        The number of paths at each noise amplitude.
    dt : float or None
        The time step of the paper's plain Euler–Maruyama scheme, or None for adaptive time
        steps.
    a : float
        The threshold: the path has escaped once it reaches ±a.
    points : int
        The number of noise amplitudes, at least 3.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    Refit
        The simulated and exact means, and the constants fitted to each.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> fit = nc.paper.refit(0, n=100, points=4, rng=1)
    >>> print(abs(fit.constants[0] - fit.exact_constants[0]) < 4 * fit.constants_se[0])
    True
    """
    nu, n = checks.number("nu", nu), checks.count("n", n, at_least=2)
    points = checks.count("points", points, at_least=3)
    if nu > 0:
        eta = nu * np.linspace(0.2, 1, points)
    else:
        eta = -nu * np.geomspace(0.04, 0.8, points) if nu else np.geomspace(1e-3, 0.1, points)

    def point(eta: float, rng: np.random.Generator) -> dict[str, float]:
        run = Escape(nu, eta, a=a).simulate(n, dt=dt, rng=rng, boundary_correction=dt is None)
        return {"mean": run.mean, "se": run.mean_se}

    found = sweep(point, {"eta": eta}, rng=rng)
    mean, se, exact = found["mean"].values, found["se"].values, mean_escape_time(nu, eta, a=a)
    fitted, errors = _fit(nu, eta, mean, se)
    return Refit(nu, n, dt, a, eta, mean, se, exact, fitted, errors, _fit(nu, eta, exact, se)[0])


def _standard_error(values: NDArray[Any], usual: float, path: Ints | None) -> float:
    """The usual error of a mean, or that from the scatter between paths if it is clearly larger."""
    if path is None:
        return float(usual)
    one_node = np.zeros_like(path)
    return float(of_means(np.array([usual]), one_node, path, values - values.mean())[0])


def _summary(times: Floats, first: NDArray[np.bool_], path: Ints | None = None) -> dict[str, float]:
    n, probability = len(times), float(np.mean(first))
    # Where an exit was never taken, the error is the share of one visit, and not zero.
    binomial = np.sqrt(probability * (1 - probability) / n) or 1 / n
    return {
        "T": float(times.mean()),
        "T_se": _standard_error(times, times.std(ddof=1) / np.sqrt(n), path),
        "pi_cw": probability,
        "pi_cw_se": _standard_error(first, binomial, path),
    }


def ring_point(
    nu: float,
    eta_cw: float,
    eta_acw: float,
    *,
    epochs: int,
    dt: float | None = None,
    rng: Seed = None,
) -> dict[str, float]:
    """Simulate the two-way ring of three nodes at one point of a sweep.

    The three nodes are alike, so their visits are pooled.

    Parameters
    ----------
    nu : float
        The bifurcation parameter ν.
    eta_cw, eta_acw : float
        The noise amplitudes of the clockwise and anticlockwise exits.
    epochs : int
        The number of visits.
    dt : float, optional
        A fixed time step. By default the time steps are adaptive.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    dict
        The mean residence time ``T``, the probability ``pi_cw`` of leaving clockwise, and their
        standard errors ``T_se`` and ``pi_cw_se``. These allow for memory along a path. If every
        visit leaves the same way, ``pi_cw_se`` is 1/``epochs``.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> point = nc.paper.ring_point(0, 0.03, 0.01, epochs=20_000, rng=1)
    >>> print(round(point["T"], -1), round(point["pi_cw"], 1))
    40.0 0.9
    """
    network = ring(3, nu=nu, eta_cw=eta_cw, eta_acw=eta_acw)
    run = network.itinerary(checks.count("epochs", epochs, at_least=2), dt=dt, rng=rng)
    return _summary(run.duration, (run.target - run.source) % 3 == 1, run.path)


def race_point(
    nu: float, eta_cw: float, eta_acw: float, *, n: int, dt: float | None = 0.05, rng: Seed = None
) -> dict[str, float]:
    """Simulate the paper's model of a ring's node, two independent exits, at one point of a sweep.

    Parameters
    ----------
    nu : float
        The bifurcation parameter ν.
    eta_cw, eta_acw : float
        The noise amplitudes of the clockwise and anticlockwise exits.
    n : int
        The number of paths.
    dt : float or None
        The time step of the paper's plain Euler–Maruyama scheme, or None for adaptive time
        steps.
    rng : int or numpy.random.Generator, optional
        The seed.

    Returns
    -------
    dict
        The mean time ``T`` of the first escape, the probability ``pi_cw`` that it is clockwise,
        and their standard errors ``T_se`` and ``pi_cw_se``.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> point = nc.paper.race_point(0, 0.03, 0.01, n=5000, rng=1)
    >>> print(round(point["pi_cw"], 1))
    0.9
    """
    n, race = checks.count("n", n, at_least=2), Race(nu, [eta_cw, eta_acw])
    run = race.simulate(n, dt=dt, rng=rng, boundary_correction=dt is None)
    return _summary(run.times, run.directions == 0)


def log_laws(nu: ArrayLike, eta: ArrayLike, *, a: float = 0.5) -> dict[str, Floats]:
    """ln T by each of the four laws in the paper's Figure 4, for the truncated potential.

    The constants are the exact ones of `noisynet_core.asymptotics`::

        heteroclinic    ln(η)/ν + B
        bifurcation     C(0)/η
        intermediate    (C(0)/η) exp(ν²/4η²)
        kramers         (π/√2ν) exp(ν²/4η²)

    Parameters
    ----------
    nu : array_like
        The bifurcation parameter ν: heteroclinic below 0, excitable above.
    eta : array_like
        The noise amplitude η.
    a : float
        The threshold: the path has escaped once it reaches ±a.

    Returns
    -------
    dict
        An array for each name above. Where a law gives no positive time, its value is ``-inf``.

    Examples
    --------
    >>> import noisynet_core as nc
    >>> laws = nc.paper.log_laws(0.01, 0.002)
    >>> print(f"{laws['kramers']:.2f} {laws['heteroclinic']}")
    11.65 -inf
    """
    nu, eta = np.broadcast_arrays(checks.numbers("nu", nu), checks.numbers("eta", eta, above=0))
    size = np.where(nu == 0, a**2, abs(nu))  # neither one-sided law is used at zero
    heteroclinic_time = asymptotics.heteroclinic_time(-size, eta, a=a, potential="truncated")
    log_kramers = asymptotics.kramers_time(size, eta, potential="truncated", log=True)
    log_bifurcation = np.log(asymptotics.scaling_function(0) / eta)
    with np.errstate(divide="ignore"):
        return {
            "heteroclinic": np.log(np.where(nu < 0, np.maximum(heteroclinic_time, 0), 0)),
            "bifurcation": log_bifurcation,
            "intermediate": log_bifurcation + (nu / eta) ** 2 / 4,
            "kramers": np.where(nu > 0, log_kramers, -np.inf),
        }
