"""A time step for any equations dx = f(x) dt + η dW.

With y = x - η W(t) the equations become y' = f(y + η W(t)), to which the classical Runge-Kutta
method of order four applies. Each of its four stages needs a value for W. These are mixtures of
two normal numbers: the increment of W over the step, and one that stands for the mean height of
the path above the straight line.

Their weights give the method the weak order two. They also meet the further conditions for order
three (Debrabant, 2010) as nearly as least squares can, to about 0.001 each. The errors that are
left carry a factor η², so at low noise the method behaves as one of order four.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from noisynet_core._base.checks import Floats, Ints
from noisynet_core._engine import normals, simd
from noisynet_core._engine.compiling import helper, kernel
from noisynet_core._engine.numba_internals import call_by_address, data_of
from noisynet_core._engine.simd import LANES, load, store

# For each stage: the weights of the two normal numbers in its state, the share of the step by
# which the last stage's slope moves that state, and the weight of its own slope in the result.
INCREMENT = (-0.017722119, 0.451605616, 0.570278072, 0.973954745)
HEIGHT = (0.218048275, 0.513798866, 0.400234626, -0.311238731)
SHARE = (0.0, 0.5, 0.5, 1.0)
WEIGHT = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


class Callee(NamedTuple):
    """A compiled function of the state, as ``_tracing`` makes it. An address of 0 means none."""

    address: int
    constants: Floats


NO_FUNCTION = Callee(0, np.zeros(1))


class Model(NamedTuple):
    """The equations. ``new_model`` makes one."""

    drift: Callee
    viewer: Callee  # what is observed of a state; by default the state itself
    noisy: Ints  # the variables that have noise
    eta: Floats  # and its amplitude on each of those
    lower: Floats  # a reflecting bound for each variable, or -inf
    lanes: int  # how many lanes are in use


def new_model(
    drift: Callee, viewer: Callee, eta: Floats, lower: Floats, lanes: int = LANES
) -> Model:
    noisy = np.flatnonzero(eta)
    return Model(drift, viewer, noisy, eta[noisy], lower.copy(), lanes)


def normals_per_step(model: Model) -> int:
    """Two for each noisy variable, and never none."""
    return 2 * max(1, len(model.noisy))


class Work(NamedTuple):
    """Scratch space for one thread. All but ``seen`` have a row for each variable."""

    increment: Floats  # what the noise adds over the step
    height: Floats  # the second normal number, on the same scale
    push: Floats  # an input that is added to the drift; it has no rows if there is none
    stage: Floats  # the state at which the drift is taken
    slope: Floats  # the drift there; after a step, that of the last stage
    total: Floats  # the weighted sum of the slopes
    seen: Floats  # what is observed of the state


def new_work(size: int, view_size: int, has_input: bool = False) -> Work:
    counts = [size, size, size if has_input else 0, size, size, size, view_size]
    return Work(*map(simd.rows, counts))


@simd.intrinsic
def _call(_: Any, address: Any, x: Any, out: Any, constants: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = zip(signature.args[1:4], values[1:4], strict=True)
        pointers = [data_of(context, builder, kind, array) for kind, array in arrays]
        call_by_address(builder, values[0], [*pointers, values[4]])

    return types.void(address, x, out, constants, lanes), lower


@helper
def call(function: Callee, x: Floats, out: Floats, lanes: int) -> None:
    """Put a function of the first ``lanes`` columns of ``x`` in ``out``."""
    _call(function.address, x, out, function.constants, lanes)


@kernel
def evaluate(function: Callee, states: Floats, x: Floats, out: Floats, values: Floats) -> None:
    """Put a function of each row of ``states`` in ``values``, by way of the lanes x and out."""
    for first in range(0, len(states), LANES):
        lanes = min(LANES, len(states) - first)
        for lane in range(lanes):
            for i in range(len(x)):
                x[i, lane] = states[first + lane, i]
        call(function, x, out, lanes)
        for lane in range(lanes):
            for i in range(len(out)):
                values[first + lane, i] = out[i, lane]


@helper
def velocity(model: Model, x: Floats, work: Work, out: Floats) -> None:
    """Put f(x), with any input, in ``out``."""
    call(model.drift, x, out, model.lanes)
    for i in range(len(work.push)):  # beyond a bound the input is mirrored, as the drift is
        push = load(work.push, i)
        store(out, i, load(out, i) + simd.where(load(x, i) >= model.lower[i], push, 0.0 - push))


@helper
def observe(model: Model, x: Floats, work: Work) -> None:
    """Put what is observed of ``x`` in ``work.seen``."""
    if model.viewer.address == 0:
        for i in range(len(x)):
            store(work.seen, i, load(x, i))
    else:
        call(model.viewer, x, work.seen, model.lanes)


@helper
def set_noise(model: Model, work: Work, noise: normals.Singles, row: int, root: Any) -> None:
    """Prepare the noise of a step of length ``root``², from the rows of normals from ``row`` on."""
    for k in range(len(model.noisy)):
        i, size = model.noisy[k], root * model.eta[k]
        store(work.increment, i, simd.to_double(load(noise, row + 2 * k)) * size)
        store(work.height, i, simd.to_double(load(noise, row + 2 * k + 1)) * size)


@helper
def _shaken(x: Floats, work: Work, i: int, increment: float, height: float) -> Any:
    return load(x, i) + load(work.increment, i) * increment + load(work.height, i) * height


@helper
def advance(model: Model, x: Floats, work: Work, h: Any) -> None:
    """Take a step with the noise in ``work``. The lanes may share ``h`` or each have their own."""
    for i in range(len(x)):
        store(work.stage, i, _shaken(x, work, i, INCREMENT[0], HEIGHT[0]))
        store(work.total, i, 0.0)
    for k in range(1, 4):
        velocity(model, work.stage, work, work.slope)
        share = h * SHARE[k]
        for i in range(len(x)):
            slope = load(work.slope, i)
            store(work.stage, i, _shaken(x, work, i, INCREMENT[k], HEIGHT[k]) + slope * share)
            store(work.total, i, load(work.total, i) + slope * WEIGHT[k - 1])
    velocity(model, work.stage, work, work.slope)
    for i in range(len(x)):
        mean_slope = load(work.total, i) + load(work.slope, i) * WEIGHT[3]
        moved = load(x, i) + load(work.increment, i) + mean_slope * h
        # Beyond a bound the drift is its own mirror image, so a reflection of the end is exact.
        store(x, i, simd.maximum(2.0 * model.lower[i] - moved, moved))


@helper
def step(model: Model, x: Floats, work: Work, noise: normals.Singles, row: int, h: float) -> None:
    """Advance every lane by ``h``, using the rows of ``noise`` from ``row``."""
    set_noise(model, work, noise, row, np.sqrt(h))
    advance(model, x, work, h)
