"""Writes remainders.json: residence times on networks with very low noise or unusual constants.

Each case is one long path of Heun's method, from a plain loop over the paper's equations with
NumPy's random numbers. This script imports nothing from the library, and the tests of designs call
its loop too. A visit begins on entering the ball of radius 0.5 around a node other than the last
one. ``se`` is one standard error. It takes about ten minutes.
"""

import json
from pathlib import Path

import numba
import numpy as np

CONSTANTS = {"A": 0.5, "C": 2.0, "D": 10.0, "E": 4.0, "F": 2.0, "eta_p": 1e-3}
UNRECORDED = 30  # visits
RING, PAIR = [[0, 1], [1, 2], [2, 0]], [[0, 1], [1, 0]]
FORK = [[0, 1], [1, 0], [1, 2], [2, 0]]
CASES = {  # a network, and the visits
    "below the ceiling": ({"graph": RING, "nu": -0.1, "eta": [0.03, 0.03, 1e-25]}, 60_000),
    "at the ceiling": ({"graph": RING, "nu": -0.1, "eta": [0.03, 0.03, 1e-300]}, 90_000),
    "no ceiling": ({"graph": PAIR, "nu": [0, -0.05], "eta": [2e-3, 1e-15]}, 16_000),
    "a choice": ({"graph": FORK, "nu": -0.1, "eta": [0.02, 1e-15, 2e-15, 0.02]}, 120_000),
    "A = 2": ({"graph": PAIR, "nu": -0.2, "eta": [0.01, 1e-100], "A": 2}, 50_000),
    "C = 0": ({"graph": RING, "nu": -0.2, "eta": [0.01, 0.01, 1e-100], "C": 0}, 60_000),
    "F = 0.05": ({"graph": RING, "nu": -0.3, "eta": 1e-3, "F": 0.05}, 100_000),
}


@numba.njit
def drift(x, velocity, nodes, ends, nu, A, C, D, E, F):
    p2 = p4 = y2 = 0.0
    for j in range(nodes):
        p2, p4 = p2 + x[j] ** 2, p4 + x[j] ** 4
    for i in range(nodes, len(x)):
        y2 += x[i] ** 2
    for j in range(nodes):
        velocity[j] = x[j] * (F * (1 - p2) + D * (x[j] ** 2 * p2 - p4))
    for k in range(len(ends)):
        start, end, y = ends[k, 0], ends[k, 1], x[nodes + k]
        velocity[start] -= E * y**2 * x[start] * x[end]
        velocity[end] += E * y**2 * x[start] ** 2
        damping = (y**2 - 1) ** 2 + A + C * (y2 - y**2)
        velocity[nodes + k] = y * ((1 + A - nu[k]) * x[start] ** 2 - damping)


@numba.njit
def simulate(nodes, ends, nu, noise, constants, visits, dt, rng):
    """The time at which each visit begins, and its node."""
    x, before, after, guess, kick = np.zeros((5, len(noise)))
    began, visited = np.zeros(visits), np.zeros(visits, np.int64)
    x[0], step, count = 1.0, 0, 1
    while count < visits:
        drift(x, before, nodes, ends, nu, *constants)
        for i in range(len(x)):
            kick[i] = noise[i] * dt**0.5 * rng.standard_normal()
            guess[i] = x[i] + dt * before[i] + kick[i]
        drift(guess, after, nodes, ends, nu, *constants)
        step, norm2 = step + 1, 0.0
        for i in range(len(x)):
            x[i] += dt * (before[i] + after[i]) / 2 + kick[i]
            norm2 += x[i] ** 2
        for j in range(nodes):
            if j != visited[count - 1] and norm2 - 2 * x[j] + 1 < 0.25:
                began[count], visited[count] = step * dt, j
                count += 1
                break
    return began, visited


def measure(graph, nu, eta, visits, dt=0.02, **constants):
    """Each node's mean residence time with its error and its visits, and the transition matrix."""
    ends, given = np.array(graph), CONSTANTS | constants
    nodes, each = ends.max() + 1, np.ones(len(ends))
    noise = np.r_[np.full(nodes, given["eta_p"]), eta * each]
    letters = tuple(float(given[name]) for name in "ACDEF")
    rng = np.random.default_rng(1)
    began, visited = simulate(nodes, ends, nu * each, noise, letters, visits + UNRECORDED, dt, rng)
    times, here, then = (
        np.diff(began)[UNRECORDED:],
        visited[UNRECORDED:-1],
        visited[UNRECORDED + 1 :],
    )
    counts = np.bincount(here)
    return {
        "mean": [times[here == j].mean() for j in range(nodes)],
        "se": [times[here == j].std() / counts[j] ** 0.5 for j in range(nodes)],
        "visits": counts,
        "jumps": [np.bincount(then[here == j], minlength=nodes) / counts[j] for j in range(nodes)],
    }


if __name__ == "__main__":
    rows = []
    for name, (network, visits) in CASES.items():
        found = {
            key: np.round(v, 5).tolist() for key, v in measure(**network, visits=visits).items()
        }
        rows.append(f"{json.dumps(name)}: {json.dumps({'network': network} | found)}")
    Path(__file__).with_suffix(".json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
