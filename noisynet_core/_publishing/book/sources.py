"""Where the book's sources are, and how they reach a user's folder."""

import importlib.util
from pathlib import Path

from noisynet_core._base.files import atomic

LIBRARY = Path(__file__).resolve().parents[2]
PARTS = ("_config.yml", "_toc.yml", "book", "notebooks", "docs")


def require_extra(*modules: str) -> None:
    """Raise an error that names the ``book`` extra, unless all these modules are installed."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise ModuleNotFoundError(
                f"{module} is not installed. It comes with the extra noisynet-core[book]: repeat "
                'your install command with [book] added, as in pip install ".[book]"',
                name=module,
            )


def packaged() -> Path:
    """The folder with the book's sources: inside an installed wheel, or the checkout itself."""
    shipped = LIBRARY / "_publishing" / "book" / "shipped"
    return shipped if shipped.is_dir() else LIBRARY.parent


def files_in(folder: Path) -> list[Path]:
    """The files under a folder, in order, less hidden ones and Python's caches."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(
            part.startswith((".", "__pycache__")) for part in path.relative_to(folder).parts
        )
    )


def is_book(folder: Path) -> bool:
    """Whether a folder holds a copy of the sources."""
    return all((folder / part).exists() for part in ("_config.yml", "_toc.yml", "notebooks"))


def unpack(folder: Path) -> list[Path]:
    """Copy the sources into a folder that holds no book yet, and return the files written.

    An existing file is never replaced. ``_toc.yml`` goes last, so an interrupted copy resumes.
    """
    if is_book(folder):
        return []
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; give a folder for the book")
    origin = packaged()
    if not is_book(origin):
        raise FileNotFoundError(f"the book's sources are missing from {origin}; reinstall")
    settings = [origin / part for part in PARTS if (origin / part).is_file()]
    for source in settings:
        target = folder / source.name
        if target.exists() and target.read_bytes() != source.read_bytes():
            raise FileExistsError(f"{target} belongs to another project; give a new folder")
    written = []
    for source in [*(file for part in PARTS for file in files_in(origin / part)), *settings]:
        target = folder / source.relative_to(origin)
        if not (target.exists() or target.is_symlink()):
            target.parent.mkdir(parents=True, exist_ok=True)
            with atomic(target) as scratch:
                scratch.write_bytes(source.read_bytes())
            written.append(target)
    return written


def data_file(name: str) -> Path:
    """A file of ``notebooks/data``: that of the book we are inside, or else the packaged one."""
    here = Path.cwd()
    books = [folder for folder in (here, *here.parents) if is_book(folder)][:1]
    folders = [book / "notebooks" / "data" for book in (*books, packaged())]
    for folder in folders:
        if (folder / name).is_file():
            return folder / name
    known = sorted({file.name for folder in folders for file in files_in(folder)})
    raise FileNotFoundError(f"notebooks/data has no {name!r}; it has {', '.join(known) or 'none'}")
