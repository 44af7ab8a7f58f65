"""How version 0.1.0 (commit 02b42f1) wrote the folder 0.1.0. Run there, with that version."""

import inspect
import json
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import noisynet_core as nc
from noisynet_core import notebook

RING_GRID = {"nu": [-0.01, 0.0], "eta_cw": [0.03, 0.04], "eta_acw": [0.02]}
OWN_GRID = {"kind": ["a", "η"], "k": [1, 2, 3]}


def own(kind, k, rng, scale, shift=0.5):
    return {"x": scale * sum(rng.normal(size=2)[..., i] for i in (0, 1)) + shift, "k2": k * k}


def listed(k, rng, levels):
    return {"x": levels[k]}


def half_finished(function, grid, store):
    size = nc.sweep(function, grid, rng=5, store=store).to_dataarray()[0].size
    for k in range(size // 2, size):
        Path(store, f"point-{k}.json").unlink()


def signature(function):
    """Each parameter as [name, kind, default], the last being null where there is none."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def samples():
    """An object of each class whose attributes users read."""
    network, race = nc.ring(3, nu=0, eta_cw=0.05, eta_acw=0.05), nc.Race(0, [0.05, 0.05])
    run, design = network.itinerary(900, rng=1), nc.load_design("design.json")
    return [
        *(network, network.trajectory(1, rng=1), network.predict(), run, run.memory()),
        *(
            run.word_probability([1, 2]),
            race,
            race.simulate(9, rng=1),
            race.solve(),
            nc.Escape(0, 0.1),
        ),
        *(nc.first_escape([nc.Escape(0, 0.1)] * 2), design, design.chain, design.achieved),
        nc.paper.refit(-0.1, n=5, points=3, rng=1),
        notebook.Page({"output_dir": ""}),
    ]


def signatures():
    """Every public name, with the signature of what can be called."""
    modules = (nc, nc.asymptotics, nc.bounds, nc.paper, nc.plots, notebook)
    owners = {module.__name__: (module, module.__all__) for module in modules}
    owners |= {type(sample).__name__: (sample, dir(sample)) for sample in samples()}
    found = {}
    for prefix, (owner, names) in owners.items():
        for name in (name for name in names if name[0] != "_"):
            value = getattr(owner, name)
            found[f"{prefix}.{name}"] = signature(value) if callable(value) else None
    return found


def flags(command):
    usage = subprocess.check_output([sys.executable, "-m", "noisynet_core", command, "--help"])
    return sorted(set(re.findall(r"--[a-z-]+", usage.decode())))


def main():
    from papermill import inspect_notebook

    assert nc.__version__ == "0.1.0"
    chain = nc.MarkovChain(["rest", "é", 3], [[0, 0.7, 0.3], [1, 0, 0], [0.5, 0.5, 0]], [2, 1, 1.5])
    design = nc.realise(chain, probability_tolerance=0.04, residence_tolerance=0.08, rng=1)
    design.save("design.json")
    half_finished(partial(nc.paper.ring_point, epochs=100), RING_GRID, "ring-store")
    half_finished(partial(own, scale=2), OWN_GRID, "own-store")
    half_finished(partial(listed, levels=[5.0, 6.0, 7.0, 8.0]), {"k": range(4)}, "list-store")
    root = Path(nc.__file__).parents[1]
    shutil.copy(root / "_config.yml", ".")
    shutil.copy(root / "book/api.md", ".")
    public = {
        "flags": {command: flags(command) for command in ("book", "chain", "design")},
        "notebooks": {p.name: list(inspect_notebook(p)) for p in root.glob("notebooks/*.ipynb")},
        "names": signatures(),
    }
    for what, entries in public.items():
        lines = [f"{json.dumps(name)}: {json.dumps(entries[name])}" for name in sorted(entries)]
        Path(f"{what}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
