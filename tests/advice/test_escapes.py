"""The remedies that escapes and races offer."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import noisynet_core as nc
from noisynet_core import Escape, Race, first_escape

EASY, DEEP, DEEPEST = Escape(0, 0.05), Escape(0.05, 0.003), Escape(0.05, 0.0005)
STEEP, SPIKE = Escape(-60, 0.1), Escape(-0.01, 1e-10, x0=0.2)
THREE = Race(0, [0.03] * 3, coupling=2)
PLAIN = {"boundary_correction": False}
SPIKE_TIME = integrate.quad(lambda y: 1 / (0.01 * y + 2 * y**3 - y**5), 0.2, 0.5)[
    0
]  # with no noise


def agrees(escape, n=2000, bias=0.01, **options):
    run = escape.simulate(n, rng=1, **options)
    return abs(run.mean - escape.mean()) < 4 * run.mean_se + bias * run.mean


def is_fair(probabilities, error=0.05):
    return probabilities == approx(np.full(len(probabilities), 1 / len(probabilities)), abs=error)


def is_kramers(log_mean, nu, eta):
    """Whether a log mean time is about the exponent of Kramers' law."""
    return log_mean == approx(nu**2 / (4 * eta**2), rel=0.15)


def deepest_in_logs():
    return is_kramers(nc.log_mean_escape_time(0.05, 0.0005), 0.05, 0.0005)


def star(nu, eta):
    network = nc.Network([(0, 1), (0, 2), (0, 3)], nu=nu, eta=eta, C=2)
    return network.predict(samples=1000, rng=1).transition_matrix[0, 1:]


def mean_of_first(*laws):
    return first_escape(laws).mean_time


ROWS = [
    (
        "Use the exact solver, mean_escape_time or Escape.mean. .* set a short max_time",
        lambda: DEEP.simulate(10),
        lambda: is_kramers(math.log(DEEP.mean()), 0.05, 0.003),
        lambda: nc.mean_escape_time(0.05, 0.003) == DEEP.mean(),
        lambda: DEEP.simulate(10, max_time=100).unfinished == 10,
    ),
    ("solver log_mean_escape_time gives", lambda: DEEPEST.simulate(10), deepest_in_logs),
    (
        "Use the exact solver, Race.solve",
        lambda: Race(0.05, [0.003] * 3).simulate(10),
        lambda: Race(0.05, [0.003] * 3).solve().mean_time == approx(DEEP.mean() / 3, rel=1e-4),
    ),
    (
        "Use Network.predict, on a node with these exits",
        lambda: Race(0.05, [0.004] * 3, coupling=2).simulate(10),
        lambda: is_fair(star(0.05, 0.004)),
    ),
    *(
        (
            "Raise eta, or lower nu or a",  # and not predict, which refuses these
            lambda nu=nu, eta=eta: Race(nu, [eta] * 3, coupling=2, a=1).simulate(10),
            lambda nu=nu: is_fair(
                Race(nu, [nu] * 3, coupling=2, a=1).simulate(999, rng=1).probabilities
            ),
        )
        for nu, eta in [(0.05, 0.0013), (0.6, 0.05)]
    ),
    ("Give an exit some noise", lambda: Escape(0, 0).simulate(10), lambda: agrees(EASY)),
    (
        "Or ask for fewer paths",
        lambda: Escape(0.05, 0.0085).simulate(2e8, step_scale=0.1),
        lambda: agrees(Escape(0.05, 0.0085), 20, step_scale=0.1),
    ),
    (
        r"Raise max_time, or use the exact Escape.mean\(\)",
        lambda: EASY.simulate(100, max_time=5).mean,
        lambda: agrees(EASY, max_time=1000),
    ),
    (
        "Raise max_time$",  # no exact solver takes three coupled exits
        lambda: THREE.simulate(100, max_time=5).probabilities,
        lambda: is_fair(THREE.simulate(2000, max_time=1000, rng=1).probabilities),
    ),
    *(
        (
            rf"{fault}.*leave dt out, or use dt=(\S+) or less",
            lambda dt=dt: EASY.simulate(10, dt=dt),
            lambda _: agrees(EASY),
            lambda dt: agrees(EASY, dt=dt),
        )
        for fault, dt in [("too long", 50), ("may bias", 1)]
    ),
    (
        r"away; use dt=(\S+) or less",
        lambda: STEEP.simulate(10, **PLAIN),
        lambda dt: agrees(STEEP, dt=dt, bias=0.02, **PLAIN),
    ),
    (
        "leave out step_scale, or leave out dt",
        lambda: EASY.simulate(10, dt=0.05, step_scale=0.5),
        lambda: agrees(EASY, dt=0.05),
        lambda: agrees(EASY, step_scale=0.5),
    ),
    (
        "fixed steps, so leave out step_scale$",
        lambda: EASY.simulate(10, step_scale=0.5, **PLAIN),
        lambda: agrees(EASY, **PLAIN),
    ),
    *(
        ("log_mean_escape_time gives the logarithm", call, deepest_in_logs)
        for call in (DEEPEST.mean, DEEPEST.tail_rate, lambda: DEEPEST.ppf(0.5))
    ),
    (
        "log=True gives its logarithm",
        lambda: nc.asymptotics.kramers_time(0.05, 0.0005),
        lambda: is_kramers(nc.asymptotics.kramers_time(0.05, 0.0005, log=True), 0.05, 0.0005),
    ),
    (
        "use the mean and the standard deviation, or simulate",
        lambda: SPIKE.sf(5),
        lambda: SPIKE.mean() == approx(SPIKE_TIME, rel=1e-3) and SPIKE.std() < 1e-7,
        lambda: agrees(SPIKE, 10),
    ),
    (
        "give one some noise",
        Race(0, [0, 0]).solve,
        lambda: Race(0, [0.05, 0]).solve().mean_time == approx(EASY.mean()),
    ),
    (
        "use simulate or Network.predict, or coupling=0",
        THREE.solve,
        lambda: is_fair(THREE.simulate(2000, rng=1).probabilities),
        lambda: is_fair(star(0, 0.03)),
        lambda: is_fair(Race(0, [0.03] * 3).solve().probabilities, 1e-5),
    ),
    (
        "for coupled exits, got 1.1; simulate",
        Race(0, [0.1] * 2, a=1.1, coupling=2).solve,
        lambda: is_fair(Race(0, [0.1] * 2, a=1.1, coupling=2).simulate(2000, rng=1).probabilities),
    ),
    (
        "use more noise, or compare the exits with log_mean_escape_time",
        Race(0.05, [0.0005] * 2).solve,
        lambda: is_fair(Race(0.05, [0.003] * 2).solve().probabilities, 1e-5),
        deepest_in_logs,
    ),
    (
        r"use a continuous law, or rv_discrete\(values=",
        lambda: first_escape([stats.geom(1e-8)]),
        lambda: mean_of_first(stats.expon(scale=1e8)) == approx(1e8),
        lambda: mean_of_first(stats.rv_discrete(values=([1, 1e8], [0.5, 0.5]))) == approx(5e7),
    ),
    (
        r"like Escape or scipy.stats.expon\(scale=2\)",
        lambda: first_escape([2.0]),
        lambda: mean_of_first(stats.expon(scale=2)) == approx(2),
        lambda: mean_of_first(EASY) == approx(EASY.mean(), rel=1e-5),
    ),
    (
        "check its parameters",
        lambda: first_escape([stats.gamma(-2)]),
        lambda: mean_of_first(stats.gamma(2)) == approx(2),
    ),
    (
        "add an escape with a lighter tail",
        lambda: first_escape([stats.lomax(1)]),
        lambda: mean_of_first(stats.lomax(1), stats.expon()) == approx(0.596347362),  # Gompertz's
    ),
    (
        "check that each law's pdf and sf agree",
        lambda: first_escape(
            [SimpleNamespace(pdf=np.zeros_like, sf=stats.expon.sf, ppf=stats.expon.ppf)]
        ),
        lambda: mean_of_first(stats.expon()) == approx(1),
    ),
    (
        "give one distribution for each escape",
        lambda: first_escape([]),
        lambda: mean_of_first(stats.expon(), stats.expon()) == approx(0.5),
    ),
]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_the_remedy_works(follow, row):
    follow(*row)
