"""Paths as users write them. pathlib raises RuntimeError for `~nobody` and for a loop of links."""

import os
import site
import sysconfig
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]


def user_path(text: str | os.PathLike[str]) -> Path:
    """With `~` expanded. As in a shell, an unknown user's `~name` stays an ordinary name."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


def real_path(path: Path) -> Path:
    """Absolute, with links followed as far as they lead."""
    return Path(os.path.realpath(path))


@cache
def _library_folders() -> tuple[Path, ...]:
    folders = [*map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib"))]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    return (PACKAGE, *{Path(folder).resolve() for folder in folders})


def is_installed(file: Path) -> bool:
    """Whether a resolved path is part of Python, of a library or of carrysim."""
    return any(file.is_relative_to(folder) for folder in _library_folders())


def draft_beside(target: Path) -> Path:
    """A new name in the same folder, so that renaming it to `target` is one step."""
    return target.with_name(f".carrysim-{os.urandom(6).hex()}.tmp")
