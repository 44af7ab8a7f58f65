"""The ``noisynet`` command. Each module here adds one subcommand through ``register``."""

import argparse
import importlib
import io
import pkgutil
import sys
import warnings
from collections.abc import Sequence

from noisynet_core._base import VERSION
from noisynet_core._base.display import SPELT_OUT


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand. Exit status: 0 done, 1 the work fell short, 2 bad input, 130 Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # it may lack ν, ± or a label's letters
            stream.reconfigure(errors=SPELT_OUT)
    parser = argparse.ArgumentParser(
        prog="noisynet", description="Noisy networks: build the book, read a chain, design noise."
    )
    parser.add_argument("--version", action="version", version=f"noisynet {VERSION}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for module in pkgutil.iter_modules(__path__):
        importlib.import_module(f"{__name__}.{module.name}").register(commands)
    options = parser.parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
            return int(options.run(options))
    except (ValueError, OSError, ModuleNotFoundError) as error:
        print(f"noisynet: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("noisynet: interrupted", file=sys.stderr)
        return 130
