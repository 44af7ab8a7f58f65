"""``noisynet chain FILE``: show how a chain file is read."""

import argparse
import dataclasses
from typing import Any

from noisynet_core._chains.chain import MarkovChain
from noisynet_core._reading.convert import as_chain
from noisynet_core._reading.files import to_json
from noisynet_core._reading.options import KINDS, Options


def register(commands: Any) -> None:
    parser = commands.add_parser("chain", help="show how a Markov chain file is read")
    add_reading_options(parser)
    parser.add_argument("--json", action="store_true", help="print states, jumps and residence")
    parser.set_defaults(run=_run)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    """Add the FILE argument, as ``file``, and the options of ``read_chain``."""
    parser.add_argument("file", metavar="FILE", help="a matrix or a sequence, as text or .xlsx")
    add = parser.add_argument_group("reading the file").add_argument
    add("--kind", choices=KINDS, help="what the file holds (default: work it out)")
    add("--step", type=float, help="the length of one step (default: 1)")
    add("--column", help="the column of a sequence: its name, or its number from 1")
    add("--header", action=argparse.BooleanOptionalAction, help="whether columns are named")
    add("--transpose", action="store_true", help="each column is a source state")
    add("--missing", metavar="LABEL", help="the label that marks a gap in a sequence")
    add("--sheet", help="the name of a workbook's sheet")
    add("--separator", type=_separator, help="the character between cells, or 'tab'")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="the text encoding, such as cp1251")


def chain_from(options: argparse.Namespace) -> MarkovChain:
    """The chain that the arguments of ``add_reading_options`` describe."""
    names = [field.name for field in dataclasses.fields(Options)]
    return as_chain(options.file, **{name: getattr(options, name) for name in names})


def _separator(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text


def _run(options: argparse.Namespace) -> int:
    chain = chain_from(options)
    print(to_json(chain) if options.json else chain)
    return 0
