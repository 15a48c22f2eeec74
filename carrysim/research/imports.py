"""Tell a user's modules from installed ones, and forget them so that the next replay loads them afresh."""

import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


@cache
def _library_folders() -> tuple[Path, ...]:
    folders = [*map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib"))]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return (PACKAGE, *{Path(folder).resolve() for folder in folders})


def is_installed(file: Path) -> bool:
    """Whether a resolved path is part of Python, of a library or of carrysim."""
    return any(file.is_relative_to(folder) for folder in _library_folders())


@contextmanager
def forgetting_imports() -> Iterator[list[Path]]:
    """Afterwards forget the user's modules that the block imported, and list their files in what it yields."""
    known, search_path = set(sys.modules), list(sys.path)
    files: list[Path] = []
    try:
        yield files
    finally:
        sys.path[:] = search_path
        for name in sys.modules.keys() - known:
            origin = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if origin and origin.endswith(".py") and not is_installed(file := Path(origin).resolve()):
                files.append(file)
                del sys.modules[name]
                package, _, child = name.rpartition(".")
                getattr(sys.modules.get(package), "__dict__", {}).pop(child, None)
