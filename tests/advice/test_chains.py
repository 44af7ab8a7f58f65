"""The remedies that chains, recordings and designs offer."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx

import noisynet_core as nc
from noisynet_core import MarkovChain, Recording, read_chain, read_recording

NUMBER = r"(-?\d[\d.e+-]*\d|\d)"
LOOSE = {"probability_tolerance": 0.1, "residence_tolerance": 0.1, "rng": 1}
SWAP = [[0, 1], [1, 0]]
STEPS, SHORT_ROWS = np.array([[0.5, 0.5], [0.25, 0.75]]), np.array([[0.4, 0.4], [0.2, 0.6]])
RATES = np.array([[-0.5, 0.5], [0.25, -0.25]])
MASKED = np.ma.masked_equal([[0, 1], [0.5, 0.5]], 0)
WITH_TOTALS = np.array([[2, 2, 4], [1, 3, 4], [3, 5, 8]])
STAYS = pd.DataFrame({"behaviour": list("abab"), "duration": [1.0, 2, 3, 4]})
RANDOM = np.cumsum(np.random.default_rng(1).integers(1, 3, 3000)) % 3
GAMMA = np.random.default_rng(1).gamma(4, size=60)
OLD_DESIGNS = Path(__file__).parents[1] / "design"


def lasts(chain, *residence):
    return chain.residence == approx(residence)


def alternating(durations):
    return Recording("ab", np.arange(len(durations)) % 2, durations)


def walk(visits):
    return Recording("abc", RANDOM[:visits], np.ones(visits))


def cycle(*residence):
    n = len(residence)
    jumps = np.roll(np.eye(n), 1, axis=1) * np.isfinite(residence)[:, None]
    return MarkovChain(range(n), jumps, residence)


def design(target, **options):
    return nc.realise(target, **LOOSE | options)


def converges(target, **options):
    return design(target, **options).converged


def fits(recording, **options):
    return converges(recording, **{"match": "distributions", "distance_tolerance": 0.2} | options)


@cache
def fitted():
    return design(alternating(GAMMA), match="distributions", distance_tolerance=0.2)


def saves(made, path="design.json"):
    made.save(path)
    return nc.load_design(path).chain == made.chain


def complete(n):
    return MarkovChain(range(n), (1 - np.eye(n)) / (n - 1), np.ones(n))


def made_again(name, **options):
    with warnings.catch_warnings(action="ignore"):
        old = nc.load_design(OLD_DESIGNS / name)
    settings = {"nu": old.network.nu[0], "time_scale": old.time_scale} | options
    again = design(old.chain, **settings)
    return again.converged and saves(again)


CHAINS = [
    (
        r"use read_chain\(matrix\), with no residence times",
        lambda: MarkovChain("ab", STEPS, [1, 1]),
        lambda: lasts(read_chain(STEPS), 2, 4),
    ),
    (
        "its residence must be inf",
        lambda: MarkovChain("ab", [[0, 1], [0, 0]], [1, 1]),
        lambda: lasts(MarkovChain("ab", [[0, 1], [0, 0]], [1, np.inf]), 1, np.inf),
    ),
    (
        "give each its own label",
        lambda: MarkovChain("aa", SWAP, [2, 4]),
        lambda: lasts(MarkovChain("ab", SWAP, [2, 4]), 2, 4),
    ),
    (
        "use the same labels, or give a plain array",
        lambda: MarkovChain("ab", SWAP, {"B": 4, "A": 2}),
        lambda: lasts(MarkovChain("ab", SWAP, {"b": 4, "a": 2}), 2, 4),
        lambda: lasts(MarkovChain("ab", SWAP, [2, 4]), 2, 4),
    ),
    (
        r"as with .filled\(0\)",
        lambda: MarkovChain.from_steps(MASKED),
        lambda: lasts(MarkovChain.from_steps(MASKED.filled(0)), 1, 2),
    ),
    (
        r"use kind='counts' \S+ \S+ to normalise every row$",  # rates have no such diagonal
        lambda: read_chain(SHORT_ROWS),
        lambda: lasts(read_chain(SHORT_ROWS, kind="counts"), 2, 4),
    ),
    *(
        (
            "use kind='counts'.*For such options, use read_chain",
            lambda call=call, source=source: call(source),
            lambda source=source: lasts(read_chain(source, kind="counts"), 2, 4),
        )
        for call in (MarkovChain.from_steps, nc.realise)
        for source in (SHORT_ROWS, pd.DataFrame(SHORT_ROWS))
    ),
    (
        "or kind='rates'.* if these are rates",
        lambda: read_chain(RATES.clip(0)),
        lambda: lasts(read_chain(RATES.clip(0), kind="rates"), 2, 4),
    ),
    (
        "If these are rates, use kind='rates'",
        lambda: read_chain([[0, 2], [4, 0]]),
        lambda: lasts(read_chain([[0, 2], [4, 0]], kind="rates"), 0.5, 0.25),
    ),
    (
        "to normalise each row use kind='counts'",
        lambda: read_chain(STEPS / 2),
        lambda: lasts(read_chain(STEPS / 2, kind="counts"), 2, 4),
    ),
    (
        "Divide its jump probabilities by their sum",
        lambda: read_chain([[0, 0.8, 2], [1, 0, 4]], kind="jumps"),
        lambda: lasts(read_chain([[0, 0.8 / 0.8, 2], [1, 0, 4]], kind="jumps"), 2, 4),
    ),
    (
        "a diagonal entry and a residence; give one of them",
        lambda: read_chain(np.c_[STEPS, [2, 4]], kind="jumps"),
        lambda: lasts(read_chain(STEPS), 2, 4),
        lambda: lasts(read_chain(np.c_[SWAP, [2, 4]], kind="jumps"), 2, 4),
    ),
    (
        "An absorbing state has 1 on the diagonal",
        lambda: read_chain([[0.5, 0.5], [0, 0]]),
        lambda: lasts(read_chain([[0.5, 0.5], [0, 1]]), 2, np.inf),
    ),
    (
        "looks like totals; if so, delete it",
        lambda: read_chain(WITH_TOTALS),
        lambda: lasts(read_chain(WITH_TOTALS[:2, :2]), 2, 4),
    ),
    *(
        row
        for matrix, call in [(STEPS, MarkovChain.from_steps), (RATES, MarkovChain.from_rates)]
        for row in [
            (
                "use transpose=True.*For such options, use read_chain",
                lambda matrix=matrix, call=call: call(matrix.T),
                lambda matrix=matrix: lasts(read_chain(matrix.T, transpose=True), 2, 4),
            ),
            (
                "leave out transpose",
                lambda matrix=matrix: read_chain(matrix, transpose=True),
                lambda matrix=matrix: lasts(read_chain(matrix), 2, 4),
            ),
        ]
    ),
    (
        f"stay {NUMBER}, in 'b', takes no time; remove it",
        lambda: Recording("ab", [0, 1, 0, 0, 1, 0], [1, 9, 1, 1, 0, 1], record=list("xyxxxx")),
        lambda stay: np.delete([1, 9, 1, 1, 0, 1], int(stay)).all(),
    ),
    (
        "use read_recording$",
        lambda: Recording.from_frame(STAYS),
        lambda: lasts(read_recording(STAYS).chain(), 2, 6),
    ),
    (
        "for labels use read_recording",
        lambda: Recording("ab", STAYS["behaviour"], STAYS["duration"]),
        lambda: lasts(read_recording(STAYS).chain(), 2, 6),
    ),
    (
        "give them one index, or use arrays",
        lambda: Recording("ab", pd.Series([0, 1, 0, 1], range(4, 8)), STAYS["duration"]),
        lambda: lasts(Recording("ab", pd.Series([0, 1, 0, 1]), STAYS["duration"]).chain(), 2, 6),
        lambda: lasts(Recording("ab", [0, 1, 0, 1], STAYS["duration"].to_numpy()).chain(), 2, 6),
    ),
    *(
        (
            f"such as order={NUMBER}",
            lambda order=order: walk(300).memory(order),
            lambda order: walk(300).memory(int(order)).triples == 297,
        )
        for order in (0, 1.5)
    ),
    (
        f"use order={NUMBER} or less, or longer paths",
        lambda: walk(3).memory(2),
        lambda order: walk(3).memory(int(order)).triples == 1,
        lambda _: walk(300).memory(2).p_value > 0.01,
    ),
    (
        "cannot be tested; use longer paths",
        lambda: nc.ring(3, nu=0, eta_cw=0.03).itinerary(2).memory(),
        lambda: nc.ring(3, nu=0, eta_cw=0.03).itinerary(20, rng=1).memory().epsilon == 0,
    ),
    (
        f"use more visits, or order={NUMBER}",
        lambda: walk(200).memory(5),
        lambda _: walk(3000).memory(5).p_value > 0.01,
        lambda order: walk(200).memory(int(order)).p_value > 0.01,
    ),
]

DESIGNS = [
    (
        f"the paper uses 0 and ±{NUMBER}",
        lambda: design(cycle(1, 2), nu=1),
        lambda nu: converges(cycle(1, 2), nu=nu) and converges(cycle(1, 2), nu=-nu),
    ),
    (
        r"such as ThreadPoolExecutor\(4\)",
        lambda: design(cycle(1, 2), executor=4),
        lambda: converges(cycle(1, 2), executor=ThreadPoolExecutor(4)),
    ),
    (
        "merge states, or drop the rarest",
        lambda: design(complete(46)),
        lambda: converges(complete(3)),
    ),
    (
        r"\)\. Treat that state as absorbing",  # a smaller time_scale would spoil the quick state
        lambda: design(cycle(1, 1e12)),
        lambda: converges(cycle(1, np.inf)),
    ),
    (
        "Use a smaller time_scale, or treat that state as absorbing",
        lambda: design(cycle(1, 2), time_scale=1e13, dt=0.02),
        lambda: converges(cycle(1, 2), time_scale=50, dt=0.02),
    ),
    (
        "Treat 2 as absorbing, or merge 0 into another state; and so on, until.*four decades",
        lambda: design(cycle(1, 1e4, 1e6)),
        lambda: converges(cycle(1, 1e4, np.inf)),
        lambda: converges(cycle(1e4 + 1, 1e6)),
    ),
    (
        f"use nu=0, or nu={NUMBER} for a network of saddles; or use a smaller time_scale",
        lambda: design(cycle(1, 2), nu=-0.1, time_scale=1e4),
        lambda _: converges(cycle(1, 2), nu=0, time_scale=1e4),
        lambda nu: converges(cycle(1, 2), nu=nu, time_scale=1e4),
        lambda _: converges(cycle(1, 2), nu=-0.1, time_scale=100),
    ),
    (
        f"Use nu=0, or nu={NUMBER} for a network of saddles, and leave time_scale out",
        lambda: design(cycle(1, 30), nu=-0.1, time_scale=20),
        lambda _: converges(cycle(1, 30), nu=0),
        lambda nu: converges(cycle(1, 30), nu=nu),
    ),
    (
        f"use a time_scale of {NUMBER} or more",
        lambda: design(cycle(1, 2), time_scale=1),
        lambda scale: converges(cycle(1, 2), time_scale=scale),
    ),
    (
        f"Make the design again, and use nu=0, or nu={NUMBER}",
        lambda: nc.load_design(OLD_DESIGNS / "outside_the_cone.json"),
        lambda _: made_again("outside_the_cone.json", nu=0, time_scale=None),
        lambda nu: made_again("outside_the_cone.json", nu=nu, time_scale=None),
    ),
    (
        "Make the design again, which will allow for that",
        lambda: nc.load_design(OLD_DESIGNS / "near_the_edge.json"),
        lambda: made_again("near_the_edge.json"),
    ),
    (
        "use text, numbers or tuples of them",
        lambda: design(MarkovChain([b"a", b"b"], SWAP, [1, 2])).save("design.json"),
        lambda: saves(design(MarkovChain([("a", 1), 2.5], SWAP, [1, 2]))),
    ),
    (
        "create the folder",
        lambda: saves(design(cycle(1, 2)), "new/design.json"),
        lambda: not Path("new").mkdir() and saves(design(cycle(1, 2)), "new/design.json"),
    ),
    (
        "give a file name",
        lambda: saves(design(cycle(1, 2)), "."),
        lambda: saves(design(cycle(1, 2))),
    ),
]


def divided_by_means(recording):
    means = pd.Series(recording.duration).groupby(recording.record).transform("mean")
    return Recording("ab", recording.state, recording.duration / means, record=recording.record)


def unlike_records(records=range(4)):
    lengths = np.random.default_rng(1).gamma(5, size=2400) * np.repeat([1, 3] * 2, 600)
    kept = np.isin(record := np.arange(2400) // 600, records)
    return Recording("ab", np.arange(2400)[kept] % 2, lengths[kept], record=record[kept])


def correlated():
    normal = np.convolve(np.random.default_rng(1).normal(size=2001), [0.5**0.5] * 2, "valid")
    return alternating(np.exp(0.6 * normal))


SLOW_DESIGNS = [
    (
        "add one, or leave distance_tolerance out",
        lambda: design(alternating(GAMMA), distance_tolerance=0.2),
        lambda: fitted().converged,
        lambda: converges(alternating(GAMMA)),
    ),
    (
        "so leave out nu",
        lambda: fits(alternating(GAMMA), nu=0.01),
        lambda: fitted().converged,
    ),
    (
        'make one with match="distributions"',
        lambda: nc.plots.survival(design(alternating(GAMMA)), "a"),
        lambda: nc.plots.survival(fitted(), "a", ax=Figure().add_subplot()).lines,
    ),
    (
        r"choose from \['a', 'b'\]",
        lambda: nc.plots.survival(fitted(), "c"),
        lambda: nc.plots.survival(fitted(), "b", ax=Figure().add_subplot()).lines,
    ),
    (
        f"use {NUMBER}, or leave it out",
        lambda: fits(alternating(GAMMA), time_scale=0.1),
        lambda scale: fits(alternating(GAMMA), time_scale=scale),
        lambda _: fitted().converged,
    ),
    (
        r"Leave step out; or.* convert them with read_recording\(recording, step=30\)",
        lambda: fits(alternating(np.ceil(GAMMA)), step=30),
        lambda: fits(alternating(np.ceil(GAMMA))),
        lambda: fits(read_recording(alternating(np.ceil(GAMMA)), step=30), step=30),
    ),
    (
        "Use the default tolerances",
        lambda: design(cycle(1, 2), dt=0.02, residence_tolerance=1e-4),
        lambda: nc.realise(cycle(1, 2), dt=0.02, rng=1).converged,
    ),
    (
        "give its step.*use match='means' for visits of a fixed length",
        lambda: design(alternating(np.ones(60)), match="distributions", distance_tolerance=0.2),
        lambda: fits(alternating(np.ones(60)), step=1),
        lambda: converges(alternating(np.ones(60)), match="means"),
    ),
    (
        "each group of like records, on its own; or first divide each record's durations",
        lambda: design(unlike_records(), match="sequences", distance_tolerance=0.15),
        lambda: fits(unlike_records([0, 2]), match="sequences", distance_tolerance=0.15),
        lambda: fits(
            divided_by_means(unlike_records()), match="sequences", distance_tolerance=0.15
        ),
    ),
    (
        "that the surrogates lack.*use match='sequences'",
        lambda: design(correlated(), match="distributions", distance_tolerance=0.1),
        lambda: fits(correlated(), match="sequences", distance_tolerance=0.1),
    ),
]


@pytest.mark.parametrize(
    "row",
    [*CHAINS, *DESIGNS, *(pytest.param(row, marks=pytest.mark.slow) for row in SLOW_DESIGNS)],
    ids=lambda row: row[0],
)
def test_the_remedy_works(follow, row):
    follow(*row)
