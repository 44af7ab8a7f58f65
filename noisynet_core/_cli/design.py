"""``noisynet design FILE``: find the noise that realises a chain, verify it, and save it."""

import argparse
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisynet_core._cli.chain import add_reading_options, chain_from

if TYPE_CHECKING:
    from noisynet_core._design.result import Design

_PICTURES = (".png", ".pdf", ".svg")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "design",
        help="find the noise amplitudes that realise a Markov chain",
        description="Find one noise amplitude an edge that realises a chain, and verify it on the "
        "full network. If that fails, the best design is saved and the exit status is 1.",
    )
    add_reading_options(parser)
    add = parser.add_argument
    add("--nu", type=float, default=0.0, help="heteroclinic below 0, excitable above (default 0)")
    add("--seed", type=int, help="fixes the result (default: a fresh one, saved with the design)")
    add("--out", type=Path, default=Path("design.json"), help="default: design.json")
    add("--plot", type=Path, help="draw the graph and the misses in this .png, .pdf or .svg file")
    add("--time-scale", type=float, help="model time per unit of the chain's (default: chosen)")
    add("--probability-tolerance", type=float, default=0.01, help="absolute (default 0.01)")
    add("--residence-tolerance", type=float, default=0.02, help="relative (default 0.02)")
    add("--dt", type=float, help="a fixed step (default: the step follows the path)")
    add("--threads", type=int, help="default: every core")
    parser.set_defaults(run=run)


def _check_outputs(options: argparse.Namespace) -> None:
    """Fail now, rather than after minutes of work."""
    if options.plot and options.plot.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot {options.plot} must end in {', '.join(_PICTURES)}")
    taken = {Path(file).resolve() for file in options.files}
    for path in filter(None, (options.out, options.plot)):
        place = path.resolve()
        if place in taken:
            raise ValueError(f"{path} would overwrite another of this command's files; rename it")
        if place.is_dir() or not place.parent.is_dir() or not os.access(place.parent, os.W_OK):
            raise ValueError(f"cannot write {path}; name a file in an existing, writable folder")
        taken.add(place)


def _draw(design: "Design", path: Path) -> None:
    from matplotlib.figure import Figure

    from noisynet_core import plots
    from noisynet_core._base.files import atomic

    figure = Figure(figsize=(10, 5), layout="constrained")
    axes = figure.subplot_mosaic([["graph", "probability"], ["graph", "residence"]])
    plots.graph(design.network, probabilities=design.achieved.transition_matrix, ax=axes["graph"])
    for quantity in ("probability", "residence"):
        plots.achieved(design, quantity=quantity, ax=axes[quantity])
    with atomic(path) as scratch:
        figure.savefig(scratch, dpi=150, format=path.suffix[1:].lower())


def run(options: argparse.Namespace) -> int:
    from noisynet_core._design.realising import realise

    _check_outputs(options)
    chain = chain_from(options)
    print(chain, end="\n\n", flush=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the design did not converge")  # the report says so
        design = realise(
            chain,
            nu=options.nu,
            time_scale=options.time_scale,
            probability_tolerance=options.probability_tolerance,
            residence_tolerance=options.residence_tolerance,
            dt=options.dt,
            rng=options.seed,
            threads=options.threads,
        )
    design.save(options.out)
    print(design, f"Saved {options.out}", sep="\n")
    if options.plot:
        _draw(design, options.plot)
    if not design.converged:
        print(f"noisynet: not converged. {design.shortfalls[0]}", file=sys.stderr)
    return 0 if design.converged else 1
