"""A program means what NumPy means, at the odd numbers too, wherever it is run."""

import inspect
import itertools
import json
import math
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import noisynet_core as nc
from noisynet_core._publishing.live.systems import _as_data
from noisynet_core._tracing.array_functions import SAME_ON_OBJECTS
from noisynet_core._tracing.composites import COMPOSITES
from noisynet_core._tracing.lane_function import LaneFunction, lane_function
from noisynet_core._tracing.program import OPERATIONS, evaluate, rounded_as_in_numpy
from noisynet_core._tracing.regions import margin_of, traced_region
from noisynet_core._tracing.symbols import Untraceable
from noisynet_core._tracing.tracing import trace

LARGEST = np.finfo(float).max
SIZES = [0, 5e-324, 1e-310, 2.3e-308, 1e-160, 1e-17, 0.1, 0.3, 0.5, 1, 2, 3, np.pi, 7.5, 40, 708.5]
SIZES += [709.7, 710, 730, 745, 746, 1000, 9e7, 1e9, 2.0**53, 1e22, 1e160, 1e300, LARGEST, np.inf]
ODD = np.array([*SIZES, *-np.array(SIZES), np.nan])
PAIRS = np.array(list(itertools.product(ODD, ODD)))
FEW = np.array([0, -0.0, 0.5, -1, 2, 3, 1e-310, np.inf, -np.inf, np.nan])
TRIPLES = np.array(list(itertools.product(FEW, FEW, FEW)))[::3]
PLAIN = np.random.default_rng(0).normal(size=(40, 3))
UFUNCS = [
    function
    for name in sorted({*OPERATIONS, *COMPOSITES})
    if isinstance(function := getattr(np, name, None) or getattr(special, name, None), np.ufunc)
]
ON_FLOATS = [each for each in UFUNCS if any(types[0] == "d" for types in each.types)]
EITHER_ZERO = {"minimum", "maximum", "fmin", "fmax"}  # NumPy's own choice depends on the processor


def in_numpy(function, states):
    with np.errstate(all="ignore"):
        return np.array([np.ravel(function(state.copy())) for state in states], float)


def in_machine_code(program, states):
    size = states.shape[1]
    return LaneFunction(None, size, len(program.results), rounded_as_in_numpy(program))(states)


def in_javascript(program, states):
    if not shutil.which("node"):
        pytest.skip("needs Node.js")
    source = Path(nc.__file__).parent / "_publishing/live/browser/program.js"
    data = json.dumps(_as_data(rounded_as_in_numpy(program), states.shape[1]))
    script = f"""{source.read_text("utf-8").replace("export ", "")}
        const f = new Program({data}), states = {json.dumps(states.tolist())};
        const all = Float64Array.from(states.flatMap(x => [...f.evaluate(x)]));
        process.stdout.write(new Uint8Array(all.buffer));"""
    done = subprocess.run(["node"], input=script.encode(), capture_output=True, check=True)
    return np.frombuffer(done.stdout).reshape(len(states), -1)


def are_alike(found, expected):
    """To rounding, which for a subnormal number is a few of its steps."""
    with np.errstate(all="ignore"):
        return np.isclose(found, expected, rtol=1e-13, atol=2e-323, equal_nan=True)


@pytest.mark.parametrize("run", [in_machine_code, evaluate, in_javascript])
def test_every_function_at_every_odd_number(run):
    exponents = (-16, -2, -1, 0, 0.5, 1, 2, 3, 16, 17, 2.5)
    cases = {each.__name__: lambda x, f=each: f(*x[: f.nin]) for each in ON_FLOATS}
    for k in (0.0, 0.1, -np.inf, np.nan):
        for each in (np.maximum, np.fmin, np.remainder, np.multiply):
            cases[f"{each.__name__} {k} first"] = lambda x, f=each, k=k: f(k, x[0])
            cases[f"{each.__name__} {k} last"] = lambda x, f=each, k=k: f(x[0], k)
    cases |= {f"** {k}": lambda x, k=k: x[0] ** k for k in exponents}
    found = run(trace(lambda x: [case(x) for case in cases.values()], 2), PAIRS)
    for (name, case), values in zip(cases.items(), found.T, strict=True):
        with np.errstate(all="ignore"):
            expected = np.asarray(case(PAIRS.T), float)
            if name == "** 0.5":  # of a single number this is C's pow, but of an array it is sqrt
                expected = in_numpy(case, PAIRS)[:, 0]
        is_right = are_alike(values, expected)
        if name.split()[0] not in EITHER_ZERO:
            is_right &= (expected != 0) | (np.signbit(values) == np.signbit(expected))
        assert is_right.all(), (name, PAIRS[~is_right][0], values[~is_right], expected[~is_right])


def test_the_quick_formulas_hold_between_the_odd_numbers():
    rng = np.random.default_rng(1)
    states = rng.choice([-1, 1], (20_000, 2)) * 10 ** rng.uniform(-3, 18, (20_000, 2))
    states[:5000] = rng.uniform(-760, 760, (5000, 2))
    states[5000:10_000] = rng.integers(-99, 99, (5000, 2)) / 10

    def function(x):
        a, b = x
        return [np.exp(a), np.expm1(a), np.tanh(a), np.sin(a), np.cos(a), a % b, a // b]

    found = in_machine_code(trace(function, 2), states).T
    with np.errstate(all="ignore"):
        expected = np.array(function(states.T))
    assert are_alike(found, expected).all()
    assert_array_equal(found[-2:], expected[-2:])


def test_a_program_with_many_sines_and_remainders():
    def function(x):
        return np.sin(x[:, None] * M.ravel() * 1e7).ravel() % np.tile(x, 9)

    states = np.vstack([PLAIN, [np.inf, 0, 1]])
    found = in_machine_code(trace(function, 3), states)
    assert_allclose(found, in_numpy(function, states), atol=1e-14)


def stored(kind, a):
    out = np.zeros_like(kind)
    out[:] = a
    return out


STEPS = [
    *(lambda a, b, c, f=each: f(*(a, b)[: f.nin]) for each in UFUNCS),
    *[lambda a, b, c: a + b, lambda a, b, c: a > b, lambda a, b, c: a <= 1] * 5,
    *[lambda a, b, c: a * b, lambda a, b, c: 2 * a, lambda a, b, c: 0 * a] * 2,
    lambda a, b, c: np.where(a, b, c),
    lambda a, b, c: np.clip(a, b, c),
    lambda a, b, c: np.select([a > 0, b > 0], [b, c]),
    lambda a, b, c: np.nan_to_num(a),
    lambda a, b, c: np.nan_to_num(1.0 * a, nan=2, posinf=3),
    lambda a, b, c: np.sort(a),
    lambda a, b, c: np.cumsum(a),
    lambda a, b, c: np.array([a.argmax(), np.argmin(b), np.count_nonzero(c)]),
    lambda a, b, c: np.array([a.sum(), b.prod(), c.max()]),
    lambda a, b, c: np.array([np.sum([a[0], a[1]]), np.min([b[0], c[1]]), c.mean()]),
    lambda a, b, c: np.array([a.any(), np.all(b), c[0] > 0]),
    lambda a, b, c: np.array([a[0] + b[0], a[1] * b[1], c[2]]),
    lambda a, b, c: np.array([max(a[0], b[0]), min(a[1], 0.5), max(0.5, c[2])]),
    lambda a, b, c: np.array([a[0] if b[0] > 0 else c[0], a[1], a[2] if b[2] else c[2]]),
    lambda a, b, c: np.concatenate([a[:1], b[1:]]),
    lambda a, b, c: np.divide(a, b, out=1.0 * c, where=b != 0),
    lambda a, b, c: np.add(a, b, dtype=float),
    lambda a, b, c: np.full(3, np.sum(a, where=b > 0)),
    lambda a, b, c: np.full(3, np.sum(a > 0, dtype=bool)),
    lambda a, b, c: stored(a, b),
    lambda a, b, c: a * np.float32(0.1),
    lambda a, b, c: a * np.array([1, 2, 200], np.uint8),
    lambda a, b, c: a // 2 + b % 2,
    lambda a, b, c: a**2,
    lambda a, b, c: a**-3.0,
    *(lambda a, b, c, kind=kind: a.astype(kind) for kind in (bool, int, float, np.float32)),
]


def random_function(rng, length=10):
    """A function that returns every array on its way, and the earlier arrays that make each."""
    recipe = []

    def function(x):
        arrays = [x, np.roll(x, 1), x > 0, (x > 1).astype(int)]
        for step, (i, j, k) in recipe:
            arrays.append(step(arrays[i], arrays[j], arrays[k]))
        return [value for array in arrays for value in array]

    for _ in range(3 * length):
        recipe.append((STEPS[rng.integers(len(STEPS))], rng.integers(len(recipe) + 4, size=3)))
        try:
            in_numpy(function, PLAIN[:3])
            program = trace(function, 3)
        except (TypeError, ValueError):  # NumPy refuses it, or the tracer does
            recipe.pop()
        if len(recipe) == length:
            break
    return function, program, recipe


def check_random_function(seed, run):
    rng = np.random.default_rng(seed)
    function, program, recipe = random_function(rng)
    states = np.vstack([rng.choice(ODD, (60, 3)), rng.choice(FEW, (60, 3)), PLAIN])
    found = run(program, states).reshape(len(states), -1, 3)
    expected = in_numpy(function, states).reshape(found.shape)
    # A later step may magnify a rounding, so each is judged where its arguments are NumPy's own.
    is_same = (found == expected) & (np.signbit(found) == np.signbit(expected))
    is_same = (is_same | (np.isnan(found) & np.isnan(expected))).all(axis=2)
    assert is_same[:, :4].all()
    for place, (step, earlier) in enumerate(recipe, start=4):
        counts = is_same[:, earlier].all(axis=1)
        is_wrong = counts & ~are_alike(found[:, place], expected[:, place]).all(axis=1)
        row = is_wrong.argmax()
        shown = (expected[row, earlier], found[row, place], expected[row, place])
        assert not is_wrong.any(), (inspect.getsource(step), step.__defaults__, *shown)


@pytest.mark.parametrize("seed", range(16))
def test_random_expressions_of_masks_integers_and_floats(seed):
    check_random_function(seed, in_javascript if seed % 8 == 0 else in_machine_code)


def python_truths(x):
    above = True if x[0] > 0 else False  # noqa: SIM210
    return [above + (not x[1] > 0), above + (x[2] > 0)]


def accumulating(x):
    total = np.zeros(3, dtype=x.dtype)
    total[:] = x > 0
    total += x > 1
    total[0] = x[1] > 0
    return total + total


def catching(x):
    try:
        return math.sqrt(x[0] + 1e9)
    except ValueError:
        return 0.0


class Model:
    def __init__(self):
        self.activation = lambda x: np.max([x[0], x[1]])

    @staticmethod
    def guard(x):
        return np.nan_to_num([x[0], x[2]])

    def rates(self, x):
        return self.guard(x) * np.argmax([x[1], x[2]])

    def __call__(self, x):
        return self.rates(x) + self.activation(x)


TERMS = {"gain": [lambda x: np.min([x[0], x[1]])]}
M = np.arange(9.0).reshape(3, 3) - 4
TRACED = {
    "masks add as or": lambda x: (x > 0) + (x > 1),
    "single masks too": lambda x: (x[0] > 0) + (x[1] > 1),
    "but count in sums": lambda x: [sum(x > 0), np.sum([x[0] > 0, x[1] > 0]), (x > 0).mean()],
    "Python's truths": python_truths,
    "stored masks": accumulating,
    "integers by zero": lambda x: [(x > 0).sum() // (x > 1).sum(), 5 % (x > 1).sum()],
    "guards on lists": lambda x: [*np.nan_to_num([x[0] / x[1]]), *np.maximum([x[0], x[1]], 0)],
    "an object's methods": Model(),
    "functions in a dict": lambda x: TERMS["gain"][0](x),
    "builtins": lambda x: [max(x), min(x), max(0, x[0]), max(x[0], 0), *sorted(x)],
    "order": lambda x: [np.median(x), np.median(x[1:]), *x[np.argsort(x + M[2] / 10)][:1] ** 2],
    "if": lambda x: [1 if x[0] > 0 else 2, 1 if x[0] <= 0 else 2, 1 if x[1] else 2],
    "in place": lambda x: np.nan_to_num(x, copy=False) - x,
    "outer": lambda x: np.maximum.outer(x, x[1:]),
    "norms": lambda x: [np.linalg.norm(x, order) for order in (1, 2, np.inf)],
    "math": lambda x: [math.hypot(*x), math.atan2(x[0], x[1]), math.log(abs(x[0]) + 2, 3)],
    "complex": lambda x: [abs(z := x[0] + 1j * x[1]), np.angle(z), (2 * z).real, (1 / z).imag],
    "a root at a tie": lambda x: np.sqrt(0.1 * x - 0.1 * 3),
    "whole arrays": lambda x: np.hstack(
        [
            *(np.average(x, weights=[1, 2, 1]), np.var(x), x.std(), np.ptp(x), np.trapezoid(x)),
            *(np.cross(x, M[0]), np.convolve(x, [1, 2]), np.polyval([1, 2, 4], x), np.kron(x, 2)),
            *(np.einsum("ij,j", M, x), np.trace(M * x), np.diag(x)[1], np.pad(x, 1), np.sinc(x)),
            *(np.tile(x, 2), np.append(x, 1), np.triu(M * x)[1], np.ediff1d(x), np.inner(x, x)),
        ]
    ),
}
UNTRACED = {
    "float32": lambda x: x.astype(np.float32),
    "only float64": lambda x: np.multiply(x, 0.1, dtype=np.float32),
    "gives float16": lambda x: np.exp(x > 0),
    "gives uint8": lambda x: (x > 0) * np.uint8(200) * np.uint8(2),
    "into an integer": lambda x: x.astype(int),
    "too large": lambda x: (x > 0) * 2**62 * 4,
    "on an integer": lambda x: (x > 0).sum() & 2,
    "nanmax": lambda x: np.nanmax(x),
    "two truth values": lambda x: (math.sin(x[0]) > 9) + (math.sin(x[1]) > 0),
    "may catch": catching,
    "use np.sort": lambda x: sorted([*x, *-x]),
}


@pytest.mark.parametrize("name", TRACED)
def test_spellings_that_once_had_another_meaning(name):
    states = np.vstack([TRIPLES, PLAIN])
    compiled = lane_function(TRACED[name], PLAIN)
    assert compiled.program is not None, compiled.why_slow
    assert_allclose(compiled(states), in_numpy(TRACED[name], states), rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize("reason", UNTRACED)
def test_what_cannot_be_matched_is_not_traced(reason):
    with pytest.raises(Untraceable, match=reason):
        trace(UNTRACED[reason], 3)
    assert_array_equal(
        lane_function(UNTRACED[reason], PLAIN)(PLAIN), in_numpy(UNTRACED[reason], PLAIN)
    )


def test_the_functions_that_are_trusted_on_objects_exist():
    newer = {"cumulative_prod", "cumulative_sum", "unstack"}
    assert not SAME_ON_OBJECTS - newer - {*dir(np), *dir(np.linalg), *dir(np.lib.stride_tricks)}


def test_a_guard_that_the_trace_cannot_see_is_found_out():
    def drift(x):
        from numpy import nan_to_num  # which no stand-in replaces

        return nan_to_num([np.sqrt(x[0] + 1e9), x[1], x[2]])

    assert "other values" in lane_function(drift, PLAIN).why_slow


@pytest.mark.parametrize(
    "region",
    [
        lambda x: max(np.sqrt(x[0]), x[1]) > 0.5,
        lambda x: max(x[1], np.sqrt(x[0])) > x[1],
        lambda x: min(1.0, np.sqrt(x[0])) == 1,
        lambda x: np.fmax(np.sqrt(x[0]), np.log(x[1])) < 0.5,
        lambda x: np.fmin(np.sqrt(x[0]), 1) >= 1,
        lambda x: np.argmax(np.sqrt(x)) == 1,
        lambda x: np.sort(np.sqrt(x))[0] < 0.5,
        lambda x: np.sign(np.log(x[0])) != 1,
        lambda x: (x[0] > 0) + (x[1] > 0) == 1,
        lambda x: x[0] // 0.3 == 2,
        lambda x: np.isnan(np.sqrt(x[0])) | (np.isfinite(x[1]) & (x[2] > 0)),
    ],
)
def test_a_margin_has_the_sign_of_its_region_among_nans(region):
    states = np.random.default_rng(2).normal(size=(400, 3))
    traced = traced_region(region, PLAIN)
    assert not traced.why_slow
    margins = margin_of(traced, states, states[::-1])(states)
    assert_array_equal(margins < 0, in_numpy(region, states))
