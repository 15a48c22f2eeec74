"""Paths as users write them. pathlib raises RuntimeError for `~nobody` and for a loop of links."""

import os
from pathlib import Path


def user_path(text: str | os.PathLike[str]) -> Path:
    """With `~` expanded. As in a shell, an unknown user's `~name` stays an ordinary name."""
    return Path(os.path.expanduser(text))  # noqa: PTH111


def real_path(path: Path) -> Path:
    """Absolute, with links followed as far as they lead."""
    return Path(os.path.realpath(path))
