"""Run the benchmarks, print them, and write _build/bench/results.json and speed.png."""

import argparse
import json
import os
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Any

import designs

ROOT = designs.ROOT
OUT = ROOT / "_build" / "bench"


def _print_peers(results: dict[str, Any]) -> None:
    print("| Method | Escape, ns a step | × numba | Ring, ns a step | × numba | Means |")
    print("|---|--:|--:|--:|--:|---|")
    for name in sorted(results["escape"], key=lambda name: results["escape"][name]["ns"]):
        cells, means = [name], []
        for job in (results["escape"], results["ring"]):
            cells += [f"{job[name]['ns']:.3g}", f"{job['numba loop']['ns'] / job[name]['ns']:.3g}"]
            if "mean" in job[name]:
                means.append(f"{job[name]['mean']:.2f} ± {job[name]['se']:.2f}")
        print("|", " | ".join([*cells, ", ".join(means)]), "|")


def _plot(results: dict[str, Any]) -> None:
    import matplotlib.pyplot as plt

    plt.style.use(ROOT / "noisynet_core" / "_publishing" / "chapter" / "book.mplstyle")
    fig, (left, right) = plt.subplots(1, 2, figsize=(7.4, 3.2), width_ratios=[1.3, 1])
    names = sorted(results["escape"], key=lambda name: -results["escape"][name]["ns"])
    for job, marker in (("escape", "o"), ("ring", "s")):
        ratios = [results[job]["numba loop"]["ns"] / results[job][name]["ns"] for name in names]
        left.plot(ratios, names, marker, mfc="none", ms=6, label=job)
    left.set(xscale="log", xlabel="speed / numba loop's")
    left.grid(axis="y")
    left.legend(loc="upper left")
    cells = [point["cells"] for point in results["graph_size"]]
    right.plot(cells, [point["ns"] / point["cells"] for point in results["graph_size"]], "o-")
    right.set(xscale="log", xlabel="nodes + edges", ylabel="ns a step, for each")
    right.set_ylim(0, 1.2 * right.get_ylim()[1])
    fig.savefig(OUT / "speed.png", dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chains", nargs="*", type=Path, help="more chain files to design")
    parser.add_argument("--only", choices=["engine", "designs", "live", "reading"])
    options = parser.parse_args()
    OUT.mkdir(parents=True, exist_ok=True)
    results: dict[str, Any] = {
        "machine": f"{platform.machine()}, {os.cpu_count()} cores",
        "versions": {name: version(name) for name in ("noisynet-core", "numba", "numpy")},
    }
    # First, while this process is small: a child's peak memory starts from its parent's.
    if options.only in (None, "designs"):
        results["designs"] = designs.measure(options.chains)
    if options.only in (None, "engine"):
        import engine

        results |= {job: engine.compare(job) for job in ("escape", "ring")}
        results["graph_size"] = engine.by_graph_size()
        results["memory"] = engine.by_simulated_time()
        results["first_result_seconds"] = engine.first_result()
        _print_peers(results)
        _plot(results)
    if options.only in (None, "live"):
        import live

        results["live_figures"] = live.measure()
    if options.only in (None, "reading"):
        import reading

        results["reading"] = reading.measure()
    if (build := ROOT / "_build" / "build.json").exists():
        results["last_book_build"] = json.loads(build.read_bytes())
    for name in sorted(results.keys() - {"escape", "ring"}):
        print(f"\n{name}:", json.dumps(results[name]))
    (OUT / "results.json").write_text(json.dumps(results, indent=1))


if __name__ == "__main__":
    main()
