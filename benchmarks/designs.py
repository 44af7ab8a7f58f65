"""Time and memory of ``noisynet design``, each chain in a new process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]


def _random_chain(path: Path, states: int, exits: int) -> Path:
    """A cycle with more exits at each state, and stays that differ up to five-fold."""
    rng = np.random.default_rng(1)
    lines = [",".join(["from", *map(str, range(states)), "residence"])]
    for state in range(states):
        row = np.zeros(states)
        steps = [1, *rng.choice(range(2, states), exits - 1, replace=False)]
        row[(state + np.array(steps)) % states] = rng.dirichlet([2] * exits)
        lines.append(",".join(map(str, [state, *row, rng.uniform(1, 5)])))
    path.write_text("\n".join(lines))
    return path


def _measure(chain: Path, out: Path) -> dict[str, Any]:
    command = [sys.executable, "-m", "noisynet_core", "design", str(chain), "--seed", "1"]
    start = time.perf_counter()
    process = subprocess.Popen([*command, "--out", str(out)], stdout=subprocess.DEVNULL)
    usage = os.wait4(process.pid, 0)[2]
    seconds, design = time.perf_counter() - start, json.loads(out.read_bytes())
    out.unlink()
    return {
        "states": len(design["nodes"]),
        "edges": len(design["edges"]),
        "converged": design["converged"],
        "seconds": seconds,
        "MB": usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3),
    }


def measure(more: list[Path]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        eeg, out = ROOT / "notebooks/data/eeg_microstates.csv", folder / "design.json"
        _measure(eeg, out)  # warms the cache
        sparse = _random_chain(folder / "sparse.csv", 20, 3)
        chains = [eeg, sparse, _random_chain(folder / "complete.csv", 12, 11), *more]
        return {chain.stem: _measure(chain, out) for chain in chains}
