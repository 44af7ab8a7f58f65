"""What is said about a chain or a recording: facts, doubts, and options that settle them."""

import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType

from noisynet_core._base.display import printable

DOUBT = "Check: "  # how a doubt starts, among the notes of a result


@dataclass
class Notes:
    """Facts are only shown with the result. Doubts are also issued as warnings."""

    facts: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, fact: str) -> None:
        self.facts.append(f"{fact}.")

    def doubt(self, problem: str) -> None:
        self.doubts.append(f"{problem}.")

    def extend(self, other: "Notes") -> None:
        self.facts += other.facts
        self.doubts += other.doubts

    def issue(self) -> tuple[str, ...]:
        """Warn of each doubt, and return all the notes."""
        doubts = [DOUBT + doubt for doubt in self.doubts]
        warn(doubts)
        return (*self.facts, *doubts)


def warn(notes: Iterable[str]) -> None:
    """Issue each doubt among the notes as a warning, at the line that called this package."""
    package, level = f"{Path(__file__).parents[1]}{os.sep}", 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for note in notes:
        if note.startswith(DOUBT):
            warnings.warn(printable(note.removeprefix(DOUBT)), stacklevel=level)


@contextmanager
def options_of(reader: str) -> Iterator[None]:
    """Say who takes the options that a refusal offers, since the function called does not."""
    try:
        yield
    except ValueError as error:
        if "(--" not in str(error):
            raise
        raise ValueError(f"{str(error).rstrip('.')}. For such options, use {reader}") from None


def option(**choices: object) -> str:
    """Options ready to paste, in Python and in a shell: ``kind='rates' (--kind rates)``."""
    keywords, flags = [], []
    for name, value in choices.items():
        value = int(value) if isinstance(value, float) and value % 1 == 0 else value
        values = value if isinstance(value, list) else [value]
        keywords.append(f"{name}={values if len(values) > 1 else values[0]!r}")
        flag = name.replace("_", "-")
        for one in values:
            if isinstance(one, bool):
                flags.append(f"--{flag}" if one else f"--no-{flag}")
            else:
                like_a_flag = re.match(r"-(?!\d+$)", str(one))
                flags.append(f"--{flag}{'=' if like_a_flag else ' '}{shlex.quote(str(one))}")
    return f"{', '.join(keywords)} ({' '.join(flags)})"
