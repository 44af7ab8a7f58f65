"""The first of several independent escapes with any given laws (the paper's Lemma 4.1, corrected).

If escape m has density ρₘ and survival ``Sₘ(t) = 1 - ∫₀ᵗ ρₘ``, then, with products over m ≠ k::

    ρ(t) = Σₖ ρₖ(t) Π Sₘ(t)     is the density of the first escape, and
    κ(k) = ∫ ρₖ(t) Π Sₘ(t) dt   is the chance that it is escape k.

For exponential laws the rates add, and each κ(k) is its share of the total rate.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisynet_core._base.checks import Floats, frozen, numbers
from noisynet_core._base.display import Shown, Table
from noisynet_core._escapes.exact import first
from noisynet_core._escapes.exact.values import times


@dataclass(frozen=True, eq=False, repr=False)
class FirstEscape(Shown):
    """The law of the first of several independent escapes.

    Attributes
    ----------
    mean_time : float
        The mean time of the first escape.
    probabilities : ndarray
        Each escape's chance of being first.
    distributions : tuple
        The laws of the separate escapes.
    """

    mean_time: float
    probabilities: Floats
    distributions: tuple[Any, ...]
    _laws: tuple[Any, ...] = field(repr=False)

    def sf(self, t: ArrayLike) -> Floats:
        """The probability that nothing has escaped by the times ``t``."""
        return first.survival(self._laws, times(t))[()]

    def pdf(self, t: ArrayLike) -> Floats:
        """The density at the times ``t``. The spikes of discrete laws show only in `sf`."""
        return first.densities(self._laws, times(t)).sum(axis=0)

    def _table(self) -> Table:
        return Table(
            f"First escape: mean time {self.mean_time:.6g}",
            ("escape", "probability"),
            [(k, f"{p:.6g}") for k, p in enumerate(self.probabilities)],
        )


def first_escape(distributions: Iterable[Any]) -> FirstEscape:
    """The first of several independent escapes, to about 1e-7.

    Parameters
    ----------
    distributions : iterable
        One law of a time for each escape: an `Escape`, a frozen `scipy.stats` distribution, or
        anything with vectorised ``pdf``, ``sf`` and ``ppf``. Discrete laws of up to a million
        values work too, such as ``rv_discrete(values=([1, 100], [0.9, 0.1]))``. Escapes that
        fire at the same instant share the win equally.

    Returns
    -------
    FirstEscape
        With ``mean_time``, ``probabilities``, ``sf(t)`` and ``pdf(t)``.

    Raises
    ------
    ValueError
        If a law allows negative times, or the first escape has no finite mean.
    """
    if not isinstance(distributions, Iterable):
        raise TypeError(f"distributions must be a list of laws, got {distributions!r}")
    given = tuple(distributions)
    if not given:
        raise ValueError("distributions is empty; give one law for each escape")
    laws = tuple(first.adopt(law, f"distributions[{k}]") for k, law in enumerate(given))
    mean_time, probabilities = first.solve(laws)
    return FirstEscape(mean_time, frozen(probabilities), given, laws)


def exponential_race(means: ArrayLike) -> FirstEscape:
    """The first of several independent exponential escapes, in closed form.

    Parameters
    ----------
    means : array_like
        The mean time of each escape on its own.

    Returns
    -------
    FirstEscape
        With ``mean_time``, ``probabilities``, ``sf(t)`` and ``pdf(t)``.
    """
    scales = np.atleast_1d(numbers("means", means, above=0))
    if scales.ndim > 1 or not scales.size:
        raise ValueError(f"means must list one mean time for each escape, got {means!r}")
    rates = scales.min() / scales
    laws = tuple(first.Exponential(scale) for scale in scales.tolist())
    return FirstEscape(float(scales.min() / rates.sum()), frozen(rates / rates.sum()), laws, laws)
