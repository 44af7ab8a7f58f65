"""The choices that settle how a chain is read, and how messages refer to them."""

from collections.abc import Hashable
from dataclasses import dataclass

from noisynet_core._base.checks import number

KINDS = ("steps", "counts", "rates", "jumps", "sequence")
DOUBT = "Check: "  # a note that starts with this is also issued as a warning


@dataclass(frozen=True)
class Options:
    """The keyword arguments of ``read_chain``, which describes them."""

    kind: str | None = None
    step: float | None = None
    column: Hashable | None = None
    header: bool | None = None
    transpose: bool = False
    missing: str | None = None
    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in (None, *KINDS):
            raise ValueError(f"kind must be one of {', '.join(KINDS)}, got {self.kind!r}")
        if self.step is not None:
            number("step", self.step, above=0)
        if self.header is not None and not isinstance(self.header, bool):
            raise TypeError(f"header must be True, False or None, got {self.header!r}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', got {self.decimal!r}")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise ValueError(f"separator must be one character such as ';', got {self.separator!r}")
        if self.column is not None and self.kind not in (None, "sequence"):
            raise ValueError(f"column names the column of a sequence, but kind is {self.kind!r}")


def option(name: str, value: str | bool) -> str:
    """An option as it is written in Python and on the command line."""
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{name})"
    return f"{name}={value!r} (--{name} {value})"
