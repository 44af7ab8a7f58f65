"""Refusing, before it starts, work that would not fit in memory.

Left to itself such work ends in a bare ``MemoryError`` or, on Linux, is killed much later.
"""

import math
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

_ALWAYS_FITS = 32e6  # bytes; for less than this, the system is not asked
_RESERVE = 200e6  # bytes kept for threads' stacks, compiled code and printing
_SUGGESTED_SHARE = 0.8  # of what fits, since the free memory changes from moment to moment
_ROOT = Path("/")


def check_room(name: str, amount: float, bytes_each: float, otherwise: str = "") -> None:
    """Refuse the argument ``name=amount`` if each unit of it needs more bytes than there are.

    The message gives an amount that fits, and then ``otherwise``: a clause with another remedy.
    """
    if (free := _free_if_short_of(amount * bytes_each)) is None:
        return
    fits = _SUGGESTED_SHARE * free / bytes_each
    unit = 10.0 ** (math.floor(math.log10(fits)) - 1)
    remedy = f"use {name}={fits // unit * unit:.12g} or less"
    if otherwise:
        remedy += f", or {otherwise}"
    raise _refusal(f"{name}={amount:.12g}", amount * bytes_each, free, remedy)


def check_room_for(what: str, needed: float, remedy: str) -> None:
    """Refuse work that needs so many bytes, where no single argument sets its size."""
    if (free := _free_if_short_of(needed)) is not None:
        raise _refusal(what, needed, free, remedy)


def check_room_for_visits(what: str, visits: int, bytes_each: float) -> None:
    """Refuse to make something more from visits that are already in memory."""
    check_room_for(f"{what} of {visits:,} visits", visits * bytes_each, "use fewer visits")


def _free_if_short_of(needed: float) -> float | None:
    if needed <= _ALWAYS_FITS:
        return None
    free = max(free_bytes() - _RESERVE, _ALWAYS_FITS)
    return free if needed > free else None


def _refusal(what: str, needed: float, free: float, remedy: str) -> ValueError:
    return ValueError(
        f"{what} would need about {needed / 1e9:.3g} GB of memory, and {free / 1e9:.3g} GB is "
        f"free; {remedy}"
    )


def free_bytes() -> float:
    """What this process may still take, under every limit that the system makes known."""
    return min(_free_in_machine(), _free_in_control_groups(), _free_under_ulimit())


def _free_in_machine() -> float:
    if (available := _entry(_ROOT / "proc/meminfo", "MemAvailable")) is not None:
        return 1024 * (available + (_entry(_ROOT / "proc/meminfo", "SwapFree") or 0))
    with suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return math.inf


def _free_in_control_groups() -> float:
    """The limits that Docker, Slurm and JupyterHub set. Cached files give way, so do not count."""
    free = math.inf
    for controllers, group in re.findall(
        r"(?m)^\d+:(.*?):/(.*)", _text(_ROOT / "proc/self/cgroup")
    ):
        if not controllers:
            top, limit_file, in_use = "sys/fs/cgroup", "memory.max", "anon"
        elif "memory" in controllers.split(","):
            top, limit_file, in_use = "sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        for level in (Path(group), *Path(group).parents):
            folder = _ROOT / top / level
            if (limit := _text(folder / limit_file).strip()).isdigit():
                free = min(free, int(limit) - (_entry(folder / "memory.stat", in_use) or 0))
    return free


def _free_under_ulimit() -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    free = math.inf
    for kind, in_use in (resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            free = min(free, limit - 1024 * (_entry(_ROOT / "proc/self/status", in_use) or 0))
    return free


def _entry(file: Path, name: str) -> int | None:
    found = re.search(rf"(?m)^{name}:?\s+(\d+)", _text(file))
    return int(found[1]) if found else None


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""
