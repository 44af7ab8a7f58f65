"""Users' paths, and writing files so that a crash never leaves half of one."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def user_path(path: str | os.PathLike[str]) -> Path:
    """A path as the user means it: ``~`` is their home, and ``~draft.csv`` is a file's name."""
    return Path(os.path.expanduser(path))


@contextmanager
def atomic(path: str | os.PathLike[str], *, replace: bool = True) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, which becomes ``path`` once the block has succeeded.

    With ``replace=False`` the first of several writers wins, and the rest get `FileExistsError`.
    """
    target = Path(os.path.realpath(user_path(path)))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: create the folder {target.parent} first")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is not an ordinary file; give a file name")
    scratch = target.with_name(f".{uuid.uuid4().hex}.part{target.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if replace:
            scratch.replace(target)
        else:
            _create(target, scratch)
    finally:
        scratch.unlink(missing_ok=True)


def _create(target: Path, source: Path) -> None:
    try:
        target.hardlink_to(source)
    except OSError:  # it exists, which "x" reports too, or the disk has no links
        with target.open("xb") as file:
            file.write(source.read_bytes())
