"""``noisynet book``: build the book in a folder."""

import argparse
from pathlib import Path
from typing import Any

from noisynet_core._base.files import user_path
from noisynet_core._publishing.book.sources import is_book, require_extra, unpack

DEFAULT_FOLDER = "noisynet-book"


def register(commands: Any) -> None:
    """Add the command and its options to the parser."""
    parser = commands.add_parser(
        "book",
        help="build the book",
        description="Run the notebooks and write the book to DIR/_build/html. Where DIR holds no "
        "sources, the packaged ones are put there first. Your edits are never overwritten.",
    )
    parser.add_argument(
        "folder",
        nargs="?",
        type=user_path,
        metavar="DIR",
        help=f"by default this folder if it holds the sources or is empty, else {DEFAULT_FOLDER}",
    )
    parser.add_argument(
        "--small", action="store_true", help="a quick preview, with small samples and grids"
    )
    parser.add_argument(
        "--parameters",
        type=user_path,
        metavar="FILE",
        help="YAML that maps chapters, by file name or number, to your values for their parameters",
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> int:
    """Copy the sources if they are missing, build the book, and return the exit status."""
    require_extra("jupyter_book", "papermill", "ipykernel", "sphinx_proof")
    from noisynet_core._publishing.book.build import build

    if options.parameters and not options.parameters.is_file():
        raise FileNotFoundError(
            f"there is no file {options.parameters}; give --parameters a YAML file"
        )
    folder = (options.folder or _default_folder()).resolve()
    if written := unpack(folder):
        print(f"copied {len(written)} source files to {folder}", flush=True)
    return 0 if build(folder, small=options.small, parameters=options.parameters) else 1


def _default_folder() -> Path:
    here = Path.cwd()
    return here if is_book(here) or not any(here.iterdir()) else here / DEFAULT_FOLDER
