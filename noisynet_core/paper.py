"""The paper's numerical experiments, as the book repeats them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisynet_core import asymptotics
from noisynet_core._base import checks
from noisynet_core._base.checks import Floats, Seed
from noisynet_core._base.display import Shown, Table, with_error
from noisynet_core._escapes.escape import Escape, mean_escape_time
from noisynet_core._escapes.race import Race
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
        The noises, the simulated means with their errors, and the exact means.
    constants, constants_se : ndarray
        A and B, and the errors that sampling gives them.
    exact_constants : ndarray
        The same fit to the exact means.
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
        """The fitted law."""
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
    """Repeat one curve of the paper's Figure 5, with its plain Euler scheme.

    The paper prints no noise ranges. Ours are ones over which its printed constants come back:
    0.04|ν| to 0.8|ν| for ν < 0, 0.001 to 0.1 for ν = 0 (both evenly in log η), and 0.2ν to ν for
    ν > 0 (evenly in η). With ``dt=None`` the steps follow the path instead.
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


def _summary(times: Floats, first: NDArray[np.bool_]) -> dict[str, float]:
    n, share = len(times), float(np.mean(first))
    return {
        "T": float(times.mean()),
        "T_se": float(times.std(ddof=1) / np.sqrt(n)),
        "pi_cw": share,
        "pi_cw_se": float(np.sqrt(share * (1 - share) / n)),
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
    """The two-way ring's ``T``, ``T_se``, ``pi_cw`` and ``pi_cw_se``, for use in a sweep.

    The three nodes are alike, so their epochs are pooled.
    """
    network = ring(3, nu=nu, eta_cw=eta_cw, eta_acw=eta_acw)
    run = network.itinerary(checks.count("epochs", epochs, at_least=2), dt=dt, rng=rng)
    return _summary(run.duration, (run.target - run.source) % 3 == 1)


def race_point(
    nu: float, eta_cw: float, eta_acw: float, *, n: int, dt: float | None = 0.05, rng: Seed = None
) -> dict[str, float]:
    """The same four numbers for two independent exits.

    A number for ``dt`` gives the paper's plain Euler scheme, and None steps that follow the path.
    """
    n, race = checks.count("n", n, at_least=2), Race(nu, [eta_cw, eta_acw])
    run = race.simulate(n, dt=dt, rng=rng, boundary_correction=dt is None)
    return _summary(run.times, run.directions == 0)


def log_laws(nu: ArrayLike, eta: ArrayLike, *, a: float = 0.5) -> dict[str, Floats]:
    """ln T by each of the four laws of the paper's Figure 4, for the truncated potential.

    The keys are ``heteroclinic``, ``bifurcation``, ``intermediate`` and ``kramers``, and the
    constants are the exact ones. Where a law gives no positive time, its value is ``-inf``.
    """
    nu, eta = np.broadcast_arrays(checks.numbers("nu", nu), checks.numbers("eta", eta, above=0))
    size = np.where(nu == 0, a**2, abs(nu))  # neither one-sided law is used at zero
    slide = asymptotics.heteroclinic_time(-size, eta, a=a, potential="truncated")
    well = asymptotics.kramers_time(size, eta, potential="truncated", log=True)
    plateau = np.log(asymptotics.scaling_function(0) / eta)
    with np.errstate(divide="ignore"):
        return {
            "heteroclinic": np.log(np.where(nu < 0, np.maximum(slide, 0), 0)),
            "bifurcation": plateau,
            "intermediate": plateau + (nu / eta) ** 2 / 4,
            "kramers": np.where(nu > 0, well, -np.inf),
        }
