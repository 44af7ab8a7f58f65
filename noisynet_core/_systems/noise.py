"""The noise of a user's equations."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisynet_core._base import checks
from noisynet_core._base.checks import Floats


@dataclass(frozen=True, eq=False)
class Noise:
    """Independent additive noises. Whatever needs to know the noise asks this record."""

    amplitudes: Floats  # on each variable

    @property
    def is_zero(self) -> bool:
        return not self.amplitudes.any()

    @functools.cached_property
    def kicks(self) -> Floats:
        """A row for each Wiener process: how far it moves the state in a unit of √time."""
        return np.diag(self.amplitudes)[self.amplitudes > 0]

    @property
    def covariance(self) -> Floats:
        """What the noise adds to the state's covariance in a unit of time."""
        return self.kicks.T @ self.kicks


def read_noise(eta: Any, size: int) -> Noise:
    if callable(eta):
        raise TypeError(
            "eta is a function, but the noise must be additive, as in the paper: give one "
            "amplitude, or one for each variable. A change of variables, such as log x, may help"
        )
    return Noise(checks.one_each("eta", eta, size, "variable", at_least=0))
