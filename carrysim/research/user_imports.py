"""Forget a user's modules, so that the next replay loads them afresh."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from carrysim.config.paths import is_installed


@contextmanager
def forgetting_imports() -> Iterator[list[Path]]:
    """Afterwards forget the user's modules that the block imported, and list their files in what it yields."""
    known, search_path = list(sys.modules), list(sys.path)
    files: list[Path] = []
    try:
        yield files
    finally:
        sys.path[:] = search_path
        # Comparing lists is far quicker than making sets, and a sweep does this at every point.
        for name in sys.modules.keys() - known if list(sys.modules) != known else ():
            origin = getattr(sys.modules[name], "__dict__", {}).get("__file__")
            if origin and origin.endswith(".py") and not is_installed(file := Path(origin).resolve()):
                files.append(file)
                del sys.modules[name]
                package, _, child = name.rpartition(".")
                getattr(sys.modules.get(package), "__dict__", {}).pop(child, None)
