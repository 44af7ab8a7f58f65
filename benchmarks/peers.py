"""The two benchmark jobs, written for each peer as a competent user would write them.

Each function takes a number of paths or epochs and a seed, and returns the durations. The work is
counted from those, so steps spent on paths that have already finished earn nothing.
"""

import ctypes
import functools
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]

ESCAPE_ETA, ESCAPE_DT = 0.01, 0.01
RING_ETA, RING_DT = (0.03, 0.02), 0.05
SOURCE, TARGET = (0, 1, 2, 1, 2, 0), (1, 2, 0, 0, 1, 2)
NOISE = np.array([1e-3] * 3 + [RING_ETA[0]] * 3 + [RING_ETA[1]] * 3)
EPOCHS_A_PATH = 20  # for the peers that advance an array of paths; a first one is discarded


@njit(fastmath=True)
def _numba_escape(n: int, rng: np.random.Generator) -> Floats:
    times, kick = np.empty(n), ESCAPE_ETA * np.sqrt(ESCAPE_DT)
    for path in range(n):
        y, steps = 0.0, 0
        while abs(y) < 0.5:
            y += (2 - y * y) * y * y * y * ESCAPE_DT + kick * rng.standard_normal()
            steps += 1
        times[path] = steps * ESCAPE_DT
    return times


@njit(fastmath=True)
def numba_ring(n: int, rng: np.random.Generator, faintness: float = 1.0) -> Floats:
    stays, kick = np.empty(n), NOISE * np.sqrt(RING_DT)
    kick[3:] /= faintness
    x, drift = np.zeros(9), np.zeros(9)
    x[0], node, steps, done = 1.0, 0, 0, 0
    while done < n:
        p2 = p4 = y2 = 0.0
        for j in range(3):
            p2, p4 = p2 + x[j] ** 2, p4 + x[j] ** 4
        for k in range(3, 9):
            y2 += x[k] ** 2
        for j in range(3):
            drift[j] = x[j] * (2 * (1 - p2) + 10 * (x[j] ** 2 * p2 - p4))
            if j != node and p2 + y2 + 1 - 2 * x[j] <= 0.25:
                stays[done], node, steps, done = steps * RING_DT, j, 0, done + 1
        for k in range(6):
            i, j, q = SOURCE[k], TARGET[k], x[3 + k] ** 2
            drift[j] += 4 * q * x[i] ** 2
            drift[i] -= 4 * q * x[i] * x[j]
            drift[3 + k] = -x[3 + k] * ((q - 1) ** 2 + 0.5 - 1.5 * x[i] ** 2 + 2 * (y2 - q))
        for i in range(9):
            x[i] += drift[i] * RING_DT + kick[i] * rng.standard_normal()
        steps += 1
    return stays


def numba_loop(job: str, n: int, seed: int) -> Floats:
    return {"escape": _numba_escape, "ring": numba_ring}[job](n, np.random.default_rng(seed))


@functools.cache
def _library() -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        built, source = Path(folder) / "loops.so", Path(__file__).with_name("loops.c")
        flags = ["-O3", "-march=native", "-fno-math-errno", "-shared", "-fPIC"]
        subprocess.run(["cc", *flags, str(source), "-o", str(built), "-lm"], check=True)
        return ctypes.CDLL(str(built))


def c_loop(job: str, n: int, seed: int) -> Floats:
    out = np.empty(n)
    getattr(_library(), job)(
        ctypes.c_long(n), ctypes.c_uint64(seed), ctypes.c_void_p(out.ctypes.data)
    )
    return out


def _ring_drift(x: Any, xp: Any) -> Any:
    """The ring's drift, with the nine cells along the first axis, in NumPy or JAX."""
    p, y = x[:3], x[3:]
    square, q = p * p, y * y
    p2, ahead, behind = square.sum(0), np.array([1, 2, 0]), np.array([2, 0, 1])
    back = q[3:][behind]  # the anticlockwise edge out of each node
    dp = p * (2 * (1 - p2) + 10 * (square * p2 - (square * square).sum(0)))
    dp += 4 * ((q[:3] * square)[behind] + (back * square)[ahead])
    dp -= 4 * p * (q[:3] * p[ahead] + back * p[behind])
    dy = -y * ((q - 1) ** 2 + 0.5 - 1.5 * square[np.array(SOURCE)] + 2 * (q.sum(0) - q))
    return xp.concatenate([dp, dy])


def numpy_arrays(job: str, n: int, seed: int) -> Floats:
    """All paths in one array, from which the finished ones are dropped."""
    rng, found, step = np.random.default_rng(seed), [], 0
    if job == "escape":
        y = np.zeros(n)
        while y.size:
            q, step = y * y, step + 1
            y += (2 - q) * q * y * ESCAPE_DT + rng.normal(0, ESCAPE_ETA * ESCAPE_DT**0.5, y.size)
            if (out := abs(y) >= 0.5).any():
                found += [step * ESCAPE_DT] * out.sum()
                y = y[~out]
        return np.array(found)
    paths = n // EPOCHS_A_PATH
    x, (node, since, count) = np.zeros((9, paths)), np.zeros((3, paths), int)
    x[0], kick = 1, NOISE[:, None] * RING_DT**0.5
    while node.size:
        x += _ring_drift(x, np) * RING_DT + kick * rng.standard_normal(x.shape)
        step, nearest = step + 1, x[:3].argmax(0)
        moved = (nearest != node) & ((x * x).sum(0) + 1 - 2 * x[:3].max(0) <= 0.25)
        found += list((step - since[moved & (count > 0)]) * RING_DT)
        node[moved], since[moved], count[moved] = nearest[moved], step, count[moved] + 1
        if not (keep := count <= EPOCHS_A_PATH).all():
            x, node, since, count = x[:, keep], node[keep], since[keep], count[keep]
    return np.array(found)


@functools.cache
def _diffrax_solvers() -> Any:
    """For each job, a compiled function from keys and states to the next event of each path."""
    import diffrax
    import jax
    import jax.numpy as jnp
    import lineax

    jax.config.update("jax_enable_x64", True)

    def until(drift: Any, noise: Any, dt: float, event: Any, key: Any, x: Any) -> Any:
        brownian = diffrax.UnsafeBrownianPath(shape=x.shape, key=key)
        terms: Any = diffrax.MultiTerm(
            diffrax.ODETerm(lambda t, x, args: drift(x)),
            diffrax.ControlTerm(lambda t, x, args: lineax.DiagonalLinearOperator(noise), brownian),
        )
        solution = diffrax.diffeqsolve(
            *(terms, diffrax.Euler(), 0.0, 1e5, dt, x),
            event=diffrax.Event(lambda t, y, args, **_: event(y)),
            adjoint=diffrax.ForwardMode(),
            max_steps=None,
        )
        return solution.ts[-1], solution.ys[-1]

    def escape(key: Any, y: Any) -> Any:
        drift, out = (lambda y: (2 - y * y) * y**3), (lambda y: abs(y[0]) >= 0.5)
        return until(drift, jnp.array([ESCAPE_ETA]), ESCAPE_DT, out, key, y)

    def epoch(key: Any, start: Any) -> Any:
        def arrived(x: Any) -> Any:
            return (x[:3].argmax() != start[:3].argmax()) & (x @ x + 1 - 2 * x[:3].max() <= 0.25)

        return until(lambda x: _ring_drift(x, jnp), jnp.array(NOISE), RING_DT, arrived, key, start)

    return {"escape": jax.jit(jax.vmap(escape)), "ring": jax.jit(jax.vmap(epoch))}


def diffrax_events(job: str, n: int, seed: int) -> Floats:
    """Euler steps up to an event, mapped over the paths and compiled."""
    import jax

    solve, key = _diffrax_solvers()[job], jax.random.key(seed)
    if job == "escape":
        return np.asarray(solve(jax.random.split(key, n), np.zeros((n, 1)))[0])
    x, found = np.eye(9)[np.zeros(n // EPOCHS_A_PATH, int)], []
    for keys in jax.random.split(key, (EPOCHS_A_PATH + 1, len(x))):
        stays, x = solve(keys, x)
        found.append(stays)
    return np.concatenate(found[1:])
