"""Time and memory of ``read_recording`` on long files, beside ``pandas.read_csv`` on the same.

    python benchmarks/reading.py [SAMPLES ...]

Each reading runs in a new process. Times are CPU seconds, without the imports.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

_CHILD = """
import json, resource, sys, time, warnings
import numpy as np, pandas as pd, noisynet_core as nc
warnings.simplefilter("ignore")
nc.read_chain([0, 1, 0])
path, refused = sys.argv[2], False
source = eval(sys.argv[3]) if sys.argv[3] else path
start = time.process_time()
try:
    eval(sys.argv[1])(source)
except ValueError as error:
    if "limit" not in str(error):
        raise
    refused = True
seconds = time.process_time() - start
try:  # ru_maxrss would start from the parent's size
    peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3
except OSError:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
print(json.dumps({"seconds": round(seconds, 3), "MB": round(peak), "refused": refused}))
"""


def _run(reader: str, path: Path | str = "", source: str = "") -> dict[str, Any]:
    command = [sys.executable, "-c", _CHILD, reader, str(path), source]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def _tables(samples: int) -> dict[str, pd.DataFrame]:
    """A hypnogram of ten subjects, whose stays last twenty samples on average."""
    rng, row = np.random.default_rng(1), np.arange(samples)
    codes = np.cumsum(rng.integers(1, 5, samples) * (rng.random(samples) < 0.05)) % 5
    state = pd.Categorical.from_codes(codes, ["W", "N1", "N2", "N3", "REM"])
    long = {"subject": row * 10 // samples, "time": row * 4 / 1000, "state": state}
    return {"one column": pd.DataFrame({"state": state}), "long table": pd.DataFrame(long)}


def measure(sizes: tuple[int, ...] = (1_000_000, 10_000_000)) -> dict[str, Any]:
    results: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "recording.csv"
        for samples in sizes:
            for name, table in _tables(samples).items():
                table.to_csv(path, index=False)
                ours, peer = _run("nc.read_recording", path), _run("pd.read_csv", path)
                ratio = round(ours["seconds"] / peer["seconds"], 1)
                results[f"{name}, {samples:,} samples"] = ours | {"× read_csv": ratio}
        path.write_bytes(b"W\n" * 13_000_000)
        results["13 million lines"] = _run("nc.read_chain", path)
        path.write_bytes((b"1," * 3999 + b"1\n") * 4000)
        results["4,000 × 4,000 file"] = _run("nc.read_chain", path)
    for source in ("np.eye(12000)", "pd.DataFrame(np.eye(4000))"):
        results[source] = _run("nc.read_chain", source=source)
    return results


if __name__ == "__main__":
    sizes = tuple(int(float(size)) for size in sys.argv[1:])
    for name, result in (measure(sizes) if sizes else measure()).items():
        print(f"{name}:", json.dumps(result, ensure_ascii=False))
