"""The time τ for ``dx = -V'(x) dt + η dw`` to go from x0 to ``|x| = a``.

Its mean solves ``(η²/2) T'' - V' T' = -1`` with T(±a) = 0, so that::

    T(x0) = (2/η²) ∫ dx ∫ dy exp(2 (V(x) - V(y))/η²),    |x0| < x < a,  0 < y < x.

Higher moments follow from the same kernel, and the whole law from its Laplace transform.
"""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._base.checks import Floats, Seed, count, number, numbers, same_labels
from noisynet_core._escapes.exact import OutOfRangeError, cumulants
from noisynet_core._escapes.exact.law import Law, escape_law
from noisynet_core._escapes.exact.values import diffusion, each, exp_or_warn, times
from noisynet_core._escapes.pace import check_step
from noisynet_core._escapes.potential import Diffusion, is_full
from noisynet_core._escapes.simulation import Exits, simulate_exits

MOST_ORDER = 20
_USE_LOGS = "log_mean_escape_time gives the logarithm of the mean"


def _check_start(x0: float, a: float) -> None:
    if abs(x0) >= a:
        raise ValueError(f"x0 must lie strictly between -a and a, got x0={x0:g} with a={a:g}")


def log_mean_escape_time(
    nu: ArrayLike,
    eta: ArrayLike,
    *,
    a: ArrayLike = 0.5,
    x0: ArrayLike = 0.0,
    potential: str = "full",
) -> Floats:
    """The natural logarithm of `mean_escape_time`, finite even where the mean overflows."""
    same_labels(locals())
    full = is_full("potential", potential)

    def one(nu: float, eta: float, a: float, x0: float) -> float:
        _check_start(x0, a)
        return cumulants.log_mean(diffusion(nu, eta, a, full), abs(x0))

    noise, threshold = numbers("eta", eta, above=0), numbers("a", a, above=0)
    return each(one, numbers("nu", nu), noise, threshold, numbers("x0", x0))


def mean_escape_time(
    nu: ArrayLike,
    eta: ArrayLike,
    *,
    a: ArrayLike = 0.5,
    x0: ArrayLike = 0.0,
    potential: str = "full",
) -> Floats:
    """The exact mean time for ``dx = -V'(x) dt + η dw`` to reach ``|x| = a``, to 1e-9 relative.

    Parameters
    ----------
    nu : array_like
        The bifurcation parameter: heteroclinic below 0, excitable above.
    eta : array_like
        The noise amplitude, from 1e-100 up.
    a : array_like
        The threshold of escape.
    x0 : array_like
        The start, between -a and a.
    potential : {"full", "truncated"}
        ``V = ν x²/2 - x⁴/2 + x⁶/6``, or the same without its last term.

    Returns
    -------
    float or ndarray
        The mean, in the broadcast shape of the arguments. Past 1e308 it is ``inf``, with a
        warning; `log_mean_escape_time` stays finite.
    """
    logs = log_mean_escape_time(nu, eta, a=a, x0=x0, potential=potential)
    return exp_or_warn(logs, "the mean escape time", _USE_LOGS)


@dataclass(frozen=True)
class Escape:
    """The law of the time for ``dx = -V'(x) dt + η dw`` to go from x0 to ``|x| = a``.

    The methods are named as in `scipy.stats`, and all but `simulate` are exact: moments to 1e-8
    and the tail rate to 1e-6 relative, and probabilities to 1e-6 absolute. Each checks its own
    accuracy, and raises `ValueError` where it falls short. The distribution is refused for an
    almost deterministic escape (a spread below about 1e-6 of the mean, from a start far down the
    slope), for η below 1e-50 at ν = 0, and sometimes when ``a`` lies near or past the outer wells.

    Parameters
    ----------
    nu : float
        The bifurcation parameter: heteroclinic below 0, excitable above.
    eta : float
        The noise amplitude. The exact methods need at least 1e-100.
    a : float
        The threshold of escape.
    x0 : float
        The start, between -a and a.
    potential : {"full", "truncated"}
        ``V = ν x²/2 - x⁴/2 + x⁶/6``, or the same without its last term.
    """

    nu: float
    eta: float
    _: KW_ONLY
    a: float = 0.5
    x0: float = 0.0
    potential: str = "full"

    def __post_init__(self) -> None:
        object.__setattr__(self, "nu", number("nu", self.nu))
        object.__setattr__(self, "eta", number("eta", self.eta, at_least=0))
        object.__setattr__(self, "a", number("a", self.a, above=0))
        object.__setattr__(self, "x0", number("x0", self.x0))
        _check_start(self.x0, self.a)
        is_full("potential", self.potential)

    def _model(self) -> Diffusion:
        return diffusion(self.nu, self.eta, self.a, self.potential == "full")

    def _law(self) -> Law:
        return escape_law(self._model(), abs(self.x0))

    def mean(self) -> float:
        """The mean escape time; ``inf``, with a warning, past 1e308."""
        log_mean = cumulants.log_mean(self._model(), abs(self.x0))
        return float(exp_or_warn(log_mean, "the mean escape time", _USE_LOGS))

    def std(self) -> float:
        """The standard deviation; ``inf``, with a warning, past 1e308."""
        log_cumulants, _ = cumulants.log_moments(self._model(), abs(self.x0), 2)
        return float(exp_or_warn(log_cumulants[1] / 2, "the standard deviation", _USE_LOGS))

    def moment(self, order: int) -> float:
        """The mean of τ to the power ``order``, a whole number from 0 to 20."""
        order = count("order", order, at_least=0, at_most=MOST_ORDER)
        if order == 0:
            return 1.0
        _, log_moments = cumulants.log_moments(self._model(), abs(self.x0), order)
        return float(exp_or_warn(log_moments[-1], f"the moment of order {order}", _USE_LOGS))

    def tail_rate(self) -> float:
        """The rate λ at which survival finally decays, as exp(-λt). It is the same for all x0."""
        log_rate = cumulants.log_tail_rate(self._model())
        if log_rate < math.log(1e-308):
            raise OutOfRangeError(
                f"the tail rate is exp({log_rate:.6g}), too small for a float; {_USE_LOGS}"
            )
        return math.exp(log_rate)

    def pdf(self, t: ArrayLike) -> Floats:
        """The probability density at the times ``t``."""
        return self._law().pdf(times(t))[()]

    def cdf(self, t: ArrayLike) -> Floats:
        """The probability of having escaped by the times ``t``."""
        return self._law().cdf(times(t))[()]

    def sf(self, t: ArrayLike) -> Floats:
        """The survival function: the probability of not having escaped by the times ``t``."""
        return self._law().sf(times(t))[()]

    def ppf(self, q: ArrayLike) -> Floats:
        """The times by which the fractions ``q`` have escaped.

        A fraction is 0, 1, or at least 1e-12 away from both (1e-8 from 1 if the escape is almost
        deterministic).
        """
        fractions = numbers("q", q, at_least=0)
        if (fractions > 1).any():
            raise ValueError(f"q must be between 0 and 1, got {fractions.max():g}")
        return self._law().ppf(fractions)[()]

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
        """Simulate escapes.

        Parameters
        ----------
        n : int
            The number of paths.
        dt : float, optional
            By default the steps follow the path, with a bias under 1%. A number is a fixed
            Euler-Maruyama step.
        step_scale : float
            A factor, up to 1, on the steps that follow the path.
        max_time : float, optional
            Stop each path at this time. An unfinished path has time ``inf``, and the mean is
            then NaN, with a warning.
        rng : int or numpy.random.Generator, optional
            The seed. It fixes the result, whatever the number of threads.
        threads : int, optional
            How many threads to use.
        boundary_correction : bool
            Allow for crossings between steps. ``False`` is the paper's plain Euler scheme,
            whose step is 0.01 by default, or 0.05 for a race.

        Returns
        -------
        Exits
            With ``times``, ``sides``, ``mean``, ``mean_se`` and ``unfinished``.
        """
        return simulate_exits(
            nu=np.array([self.nu]),
            eta=np.array([self.eta]),
            a=self.a,
            x0=self.x0,
            potential=self.potential,
            coupling=0.0,
            n=n,
            step=check_step(dt if boundary_correction or dt is not None else 0.01, step_scale),
            max_time=max_time,
            rng=rng,
            threads=threads,
            boundary_correction=boundary_correction,
        )
