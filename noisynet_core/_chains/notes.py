"""How notes on a chain or a recording voice a doubt, and offer the option that settles it."""

import os
import re
import shlex
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

from noisynet_core._base.display import printable

DOUBT = "Check: "  # a note that starts with this is also issued as a warning


def warn(notes: Iterable[str]) -> None:
    """Issue each doubt as a warning, at the line that called into this package."""
    package, level = f"{Path(__file__).parents[1]}{os.sep}", 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for note in notes:
        if note.startswith(DOUBT):
            warnings.warn(printable(note.removeprefix(DOUBT)), stacklevel=level)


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
