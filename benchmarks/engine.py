"""The engine beside its peers, and how its cost and memory scale."""

import importlib.util
import os
import shutil
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import peers
from peers import Floats

import noisynet_core as nc
from noisynet_core._engine import normals, simd

warnings.filterwarnings("ignore", "dt=.* may bias")  # measuring that bias is the point
ROUNDS = 5
STEP = {"escape": peers.ESCAPE_DT, "ring": peers.RING_DT}


def ring(faintness: float = 1.0) -> nc.Network:
    cw, acw = (eta / faintness for eta in peers.RING_ETA)
    return nc.ring(3, nu=0, eta_cw=cw, eta_acw=acw)


def product(job: str, n: int, seed: int, threads: int = 1, fixed: bool = False) -> Floats:
    options: dict[str, Any] = {"dt": STEP[job] if fixed else None, "rng": seed, "threads": threads}
    if job == "escape":
        return nc.Escape(0, peers.ESCAPE_ETA).simulate(n, **options).times
    return ring().itinerary(n, **options).duration


@contextmanager
def one_core(wanted: bool) -> Iterator[None]:
    """Hold this thread, and any that a peer starts, to one core where the system allows it."""
    if not wanted or not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def normal_cost() -> float:
    """Nanoseconds for one of the engine's normals."""
    streams, noise = simd.rows(4, np.uint64), simd.rows(64, np.float32)
    key, repeats = normals.new_key(np.random.default_rng(0)), 400_000
    normals.draw(streams, key, 0, noise, 1)
    start = time.perf_counter()
    normals.draw(streams, key, 0, noise, repeats)
    return (time.perf_counter() - start) / (repeats * noise.size) * 1e9


def compare(job: str) -> dict[str, Any]:
    """Median nanoseconds for a unit of model time.

    The runners take turns, so a busy spell slows them alike.
    """
    size = {"escape": 1, "ring": 2}[job]
    runners: dict[str, tuple[Callable[[str, int, int], Floats], int]] = {
        "noisynet": (product, 200_000 * size),
        "noisynet, 2 threads": (partial(product, threads=2), 200_000 * size),
        "noisynet, fixed step": (partial(product, fixed=True), 40_000 * size),
        "noisynet, 1,000 samples": (product, 1000),
        "numba loop": (peers.numba_loop, 6000 * size),
        "NumPy": (peers.numpy_arrays, 10_000 * size),
    }
    if shutil.which("cc"):
        runners["C loop"] = (peers.c_loop, 6000 * size)
    if importlib.util.find_spec("diffrax"):
        runners["diffrax"] = (peers.diffrax_events, 500 * size**3)
    costs: dict[str, list[float]] = {name: [] for name in runners}
    samples: dict[str, list[Floats]] = {name: [] for name in runners}
    for seed in range(ROUNDS + 1):  # the first round compiles, and is not counted
        for name, (run, n) in runners.items():
            with one_core("2 threads" not in name):
                start = time.perf_counter()
                durations = run(job, n, seed)
                seconds = time.perf_counter() - start
            costs[name].append(seconds / durations.sum() * 1e9)
            samples[name].append(durations)
    found = {name: {"ns": float(np.median(each[1:]))} for name, each in costs.items()}
    for name, parts in samples.items():
        pooled = np.concatenate(parts)
        found[name] |= {"mean": pooled.mean(), "se": pooled.std() / len(pooled) ** 0.5}
    for name, row in found.items():
        ours = found["noisynet, fixed step"]
        step_bias = 0.01 * ours["mean"] * name.startswith("noisynet")  # the peers share Euler's
        if abs(row["mean"] - ours["mean"]) > 4 * np.hypot(row["se"], ours["se"]) + step_bias:
            raise SystemExit(f"{name} disagrees on the {job}: {row} against {ours}")
    return found


def _timed(run: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    with one_core(True):
        start = time.perf_counter()
        result = run(*arguments, **options)
        return time.perf_counter() - start, result


def by_stay() -> list[dict[str, float]]:
    """Model time simulated in a second on one core, over the numba loop's, as the noise fades."""
    found = []
    for faintness in (1.0, 10.0, 100.0):
        network, rng, ratios = ring(faintness), np.random.default_rng(0), []
        for _ in range(ROUNDS + 1):
            ours, run = _timed(network.itinerary, 200_000, rng=rng, threads=1)
            stays = run.duration
            theirs, others = _timed(peers.numba_ring, int(1e4 / faintness), rng, faintness)
            ratios.append(stays.sum() / ours / (others.sum() / theirs))
        found.append(
            {"stay": stays.mean(), "µs": ours / len(stays) * 1e6, "ratio": np.median(ratios[1:])}
        )
    return found


def work_and_precision() -> dict[str, list[dict[str, float]]]:
    """The ring's mean stay, and the seconds for 100,000 epochs, as each scheme's steps shrink."""
    settings: dict[str, list[Any]] = {
        "step_scale": [1, 0.5, 0.2],
        "dt": [0.07, 0.05, 0.025, 0.0125],
    }
    found: dict[str, list[dict[str, float]]] = {name: [] for name in settings}
    for name, values in settings.items():
        for value in values:
            n = 3_000_000 if name == "step_scale" else 1_000_000
            options = {name: value, "rng": round(1e4 * value), "threads": 1}
            seconds, run = _timed(ring().itinerary, n, **options)
            stays = run.duration
            error = stays.std() / n**0.5
            found[name].append(
                {name: value, "seconds": seconds * 1e5 / n, "mean": stays.mean(), "se": error}
            )
    return found


def by_graph_size() -> list[dict[str, float]]:
    """The cost of an epoch on two-way rings of more and more nodes."""
    found = []
    for nodes in (3, 10, 30, 100, 300, 1000):
        network = nc.ring(nodes, nu=-0.1, eta_cw=1e-3, eta_acw=1e-3)
        epochs, costs = max(1024, 200_000 // nodes), []
        for seed in range(3):
            start = time.perf_counter()
            network.itinerary(epochs, rng=seed, threads=1)
            costs.append((time.perf_counter() - start) / epochs * 1e9)
        found.append({"cells": 3 * nodes, "ns": float(np.median(costs))})
    return found


def by_simulated_time() -> list[dict[str, float]]:
    """Peak memory of 2,000 epochs as they get longer. The kernels allocate nothing themselves."""
    found = []
    for eta in (0.03, 0.003, 0.0003):
        tracemalloc.start()
        run = nc.ring(3, nu=0, eta_cw=eta, eta_acw=eta).itinerary(2000, rng=0, threads=1)
        found.append({"time": run.duration.sum(), "kB": tracemalloc.get_traced_memory()[1] / 1e3})
        tracemalloc.stop()
    return found


def first_result() -> dict[str, float]:
    """Seconds from a new process to its first result, with a warm cache."""
    calls = {
        "import numba alone": "import numba",
        "escape": "import noisynet_core as nc; nc.Escape(0, 0.01).simulate(1000).mean",
        "ring": "import noisynet_core as nc; nc.ring(3, nu=0, eta_cw=0.03).itinerary(1000)",
    }

    def seconds(code: str) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], check=True)
        return time.perf_counter() - start

    return {
        name: float(np.median([seconds(code) for _ in range(5)])) for name, code in calls.items()
    }
