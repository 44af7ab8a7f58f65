"""A traced function gives the values of the function itself, however it is written."""

import cmath
import functools
import math
import pickle
from math import exp

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

from noisynet_core._tracing.lane_function import lane_function
from noisynet_core._tracing.machine_code import compile_program
from noisynet_core._tracing.symbols import Untraceable
from noisynet_core._tracing.tracing import trace

W = np.array([[1.0, 0.3, -0.7], [0.0, 2.0, 0.1], [-1.0, 0.5, 0.25]])
STATES = np.random.default_rng(0).normal(size=(75, 3))


def unpacked(x):
    u, v, _ = x
    return u - u**3, -(1 + u * u) * v, 2


def sigmoid(u):
    return 1 / (1 + exp(-u))


def filled(x):
    out = np.zeros(3)
    for i in range(3):
        out[i] = math.sin(x[i]) * max(x[i - 1], 0.1) + sigmoid(x[i]) + math.sqrt(2)
    return out


def in_place(x):
    x *= 2
    x[0] += x[1]
    out = np.empty_like(x)
    out[:] = x
    np.add.at(out, [0, 0, 2], x)
    return out


def scaled(x, factor):
    return np.maximum(np.asarray(x, dtype=float) * factor, np.array([0, x[0], 1.0]))


def with_keyword(x, *, wave=math.sin):
    return [wave(value) for value in x]


def applied(function, x):
    return function(x)


@numba.njit
def jitted(x):
    out = np.zeros(3)
    for i in range(3):
        out[i] = math.exp(x[i - 1]) - x[i]
    return out


def oscillator(x):
    z = complex(x[0], x[1])
    change = (-0.2 + 3j) * z + 2 * z * abs(z) ** 2 - z.conjugate() ** 3 / (z + 5) + z**-2 + z**1.5
    return change.real, change.imag, np.angle(z) + cmath.phase(cmath.exp(1j * x[2]))


def complex_arrays(x):
    z = x[:2] + 1j * x[1:]
    change = np.zeros(2, dtype=complex)
    change += (W[:2, :2] * 1j) @ z + np.conj(z) / np.linalg.norm(z) + np.where(z.real > 0, z, 1j)
    change[0] *= np.exp(z[1])
    return np.concatenate([np.real(change), change.imag[:1]])


def order_parameter(x):
    mean = np.exp(1j * x).mean()
    return abs(mean) * np.sin(np.angle(mean) - x) + np.imag(mean * np.exp(-1j * x))


def catching(x):
    try:
        return x * float(x[0])
    except TypeError:
        return -x


def suspicious(x):
    return x if isinstance(x[0], float) else 2 * x


TRACED = {
    "matmul": lambda x: W @ x + x @ W + (x @ x),
    "dot": lambda x: np.tanh(W.dot(x)) + np.dot(W, x) * x.dot(x) + np.maximum(W.dot(x), 0),
    "sums": lambda x: x * np.sum(x**2) + x.mean() + (W * x).sum(axis=1) + np.cumsum(x) + sum(x),
    "roll": lambda x: np.roll(x, 1) * x[::-1] + x[[1, 2, 0]] + np.prod(x),
    "powers": lambda x: x**-2 + abs(x) ** 1.5 + 2.0**x + abs(x) ** 0.5 + x**0 + x**7.0,
    "where": lambda x: np.where((x > 0) & ~(x >= 1) | (x < -1), x, np.sqrt(abs(x))),
    "scalar where": lambda x: [np.where(x[0] > 0, 1, x[1]), np.maximum(x[0], 0), x[1] * (x[2] < 0)],
    "extremes": lambda x: np.clip(x, -0.5, 0.5) + np.minimum(x, 0) + x.max() + np.min(x),
    "steps": lambda x: np.sign(x) + np.heaviside(x, 0.5) + x % 0.7 + np.ceil(x),
    "norm": lambda x: x / np.linalg.norm(x) + np.hypot(x, 1),
    "joined": lambda x: np.maximum(np.concatenate([x[1:], [x[0]]]), np.stack([x[0], x[0], x[1]])),
    "outer": lambda x: np.sin(x[:, None] - x).sum(1) + np.outer(x, x).sum() + np.diff(x).sum(),
    "array": lambda x: np.exp(np.array([x[0], -x[1], x[2]])) + np.float64(2) * x[0],
    "scipy": lambda x: special.expit(x) + special.erf(x),
    "rarer": lambda x: np.arctan2(x, x[0]) + np.log1p(x * x) + np.cosh(x) + np.log10(abs(x)),
    "unpacked": unpacked,
    "filled": filled,
    "in place": in_place,
    "partial": functools.partial(scaled, factor=3),
    "partial by position": functools.partial(applied, filled),
    "keyword default": with_keyword,
    "numba": jitted,
    "scalar clip": lambda x: [np.clip(x[0], -1, 1), np.clip(x[1], None, x[2]), 0],
    "oscillator": oscillator,
    "complex arrays": complex_arrays,
    "complex parts": lambda x: [np.array([x[0] + 1j * x[1], 2j]).imag.sum(), x.real[0], x.imag[1]],
    "order parameter": order_parameter,
}
UNTRACED = {
    "Python float": catching,
    "other values": suspicious,
    "calls j0": special.j0,
    "sqrt on a complex": lambda x: np.sqrt(x * 1j).real,
}


def plainly(function, states):
    return np.array([function(state.copy()) for state in states], float)


@pytest.mark.parametrize("name", TRACED)
def test_ordinary_functions_are_traced(name):
    compiled = lane_function(TRACED[name], STATES[:5])
    assert compiled.program is not None, compiled.why_slow
    assert_allclose(compiled(STATES), plainly(TRACED[name], STATES), rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("reason", UNTRACED)
def test_other_functions_run_as_they_are_and_say_why(reason):
    compiled = lane_function(UNTRACED[reason], abs(STATES[:5]))
    assert compiled.program is None and reason in compiled.why_slow
    assert_allclose(compiled(STATES), plainly(UNTRACED[reason], STATES))


def test_a_complex_result_is_refused():
    with pytest.raises(Untraceable, match="complex"):
        trace(lambda x: x * 1j, 3)


@pytest.mark.parametrize("function", [np.exp, np.expm1, np.tanh, np.sin, np.cos])
def test_vectorised_functions_are_accurate_at_every_size(function):
    sizes = np.geomspace(1e-200, 700, 4000)
    x = np.r_[sizes, -sizes, np.linspace(-40, 40, 4001), np.nan][:, None]
    assert_allclose(lane_function(function, x[:9])(x), function(x), rtol=1e-13, atol=0)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 99), st.integers(0, 99)), max_size=12))
def test_random_expressions(recipe):
    operations = (
        np.add,
        np.subtract,
        np.maximum,
        lambda a, b: np.tanh(a * b),
        lambda a, b: a / (1 + b**2),
        lambda a, b: np.where(a < b - 0.1, np.cos(a), 0.3),
        lambda a, b: abs(a) * np.exp(-b * b),
    )

    def function(x):
        values = list(x)
        for operation, i, j in recipe:
            values.append(operations[operation](values[i % len(values)], values[j % len(values)]))
        return values[-3:]

    compiled = lane_function(function, STATES[:5])
    assert compiled.program is not None, compiled.why_slow
    assert_allclose(compiled(STATES), plainly(function, STATES), atol=1e-12)


def test_new_constants_compile_nothing():
    lane_function(lambda x: W @ x + 0.25, STATES)
    compiled_before = compile_program.cache_info().misses
    for matrix, offset in ((np.eye(3), 0), (np.ones((3, 3)), 1.0)):
        compiled = lane_function(lambda x, m=matrix, c=offset: m @ x + c, STATES)
        assert_allclose(compiled(STATES), STATES @ matrix.T + offset)
    assert compile_program.cache_info().misses == compiled_before


def test_long_code_is_right():
    matrix = np.random.default_rng(1).normal(size=(20, 20))
    states = np.random.default_rng(2).normal(size=(40, 20))
    compiled = lane_function(lambda x: matrix @ np.tanh(x), states[:3])
    assert len(compiled.program.operations) > 1200
    assert_allclose(compiled(states), np.tanh(states) @ matrix.T, atol=1e-13)


def test_a_search_gets_nan_where_an_untraced_function_fails():
    def failing(x):
        if x[0] < 0:
            raise KeyError("no such regime")
        return x

    function = lane_function(failing, abs(STATES))
    assert_allclose(function(STATES), np.where(STATES[:, :1] < 0, np.nan, STATES))


def test_a_traced_function_can_be_pickled():
    copy = pickle.loads(pickle.dumps(lane_function(unpacked, STATES)))
    assert_allclose(copy(STATES), plainly(unpacked, STATES))
