"""Take a copy of the code behind a user's strategy, and carry it to a machine that lacks it."""

import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from carrysim.config.paths import PACKAGE
from carrysim.research.user_imports import forgetting_imports
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import build_strategy, user_code


@cache
def engine_digest() -> str:
    """A hash of carrysim's own code, since the version does not change with every edit of a checkout."""
    texts = sorted(file.read_text(encoding="utf-8") for file in PACKAGE.rglob("*.py"))
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def file_of(table: Mapping[str, Any]) -> str | None:
    """The file of a user's strategy, or None for a built-in one."""
    return str(table.get("kind")).rpartition(":")[0] or None


@dataclass(frozen=True)
class Source:
    """A strategy's file and the user's modules that it imports, as they were at one moment.

    `beside` holds the files in the strategy's folder and below, by relative path; `elsewhere` the others.
    """

    file: str
    beside: dict[str, bytes]
    elsewhere: dict[str, bytes]
    name: str

    @classmethod
    def capture(cls, name: str, table: Mapping[str, Any]) -> tuple[Self, Strategy]:
        file = Path(file_of(table) or "")
        with forgetting_imports():
            strategy = build_strategy(name, table)
        code = user_code(strategy)
        beside, elsewhere = {}, {}
        for path, content in sorted({(file, file.read_bytes()), *(code.files.values() if code else ())}):
            if path.is_relative_to(file.parent):
                beside[path.relative_to(file.parent).as_posix()] = content
            else:
                elsewhere[str(path)] = content
        return cls(str(file), beside, elsewhere, file.name), strategy

    def digest(self) -> str:
        return hashlib.sha256(repr((self.beside, self.elsewhere)).encode()).hexdigest()

    @contextmanager
    def in_place(self) -> Iterator[str]:
        """Yields the file's own path if this code is there, and otherwise that of a temporary copy."""
        if self._is_at_home():
            yield self.file
            return
        with TemporaryDirectory(prefix="carrysim-") as temporary:
            folder = Path(temporary).resolve()
            for name, content in self.beside.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
            sys.path.insert(0, str(folder))
            try:
                yield str(folder / self.name)
            finally:
                with suppress(ValueError):
                    sys.path.remove(str(folder))

    def _is_at_home(self) -> bool:
        folder = Path(self.file).parent
        try:
            return all((folder / name).read_bytes() == content for name, content in self.beside.items())
        except OSError:
            return False
