"""See which files a strategy opens, and hand it copies in their place.

`open` is replaced to redirect them. An audit hook, which can watch but not redirect, reports what goes
around it. This finds mistakes and plain cheating; it is no sandbox.
"""

import builtins
import io
import os
import re
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import FrameType
from typing import Any

from numpy.lib.npyio import DataSource

from carrysim.config.paths import is_installed
from carrysim.research.audit.copies import Alteration, DatedText, read_dated

_CODE_SUFFIXES = {".py", ".so", ".pyd"}
# Python's and numba's compiled code, which is first written under a longer name.
_CACHE_SUFFIXES = {".pyc", ".nbi", ".nbc"}
_DATA_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".dat", ".zip", ".gz", ".xls", ".xlsx", ".pkl", ".pickle", ".parquet"),
    *(".feather", ".npy", ".npz", ".h5"),
}
_SYSTEM_FOLDERS = [Path(name) for name in ("/proc", "/sys", "/etc", "/private/etc")]
_CHANGES = {"os.remove": 1, "os.rename": 2, "os.truncate": 1, "shutil.rmtree": 1}
_ESCAPES = {
    **dict.fromkeys(("subprocess.Popen", "os.system", "os.posix_spawn", "os.fork"), "starts another program"),
    "socket.connect": "opens a network connection",
}
# Libraries run these to learn about the machine, as scikit-learn does to count its cores.
_PROBES = re.compile(r"(?:\S*/)?(?:lscpu|sysctl|uname|ldconfig|fc-list|wmic)(?:\s|$)")
_WATCHED = {"open", "sqlite3.connect", "tempfile.mkstemp", "tempfile.mkdtemp", *_CHANGES, *_ESCAPES}

_real_open = io.open
_real_numpy_open = DataSource.open
_active: "_Session | None" = None


class FileWatch:
    """One strategy's dealings with the world outside its arguments.

    `read` holds each file that it read, as None if that cannot be altered, and `altered` those that it was
    given a copy of. `unchecked` completes "The strategy ..." for each thing that the audit cannot follow.
    """

    def __init__(self, date_order: str | None) -> None:
        self.date_order = date_order
        self.read: dict[Path, DatedText | None] = {}
        self.altered: set[Path] = set()
        self.unchecked: dict[str, None] = {}

    @contextmanager
    def watching(self, alteration: Alteration | None = None) -> Iterator[None]:
        """In the block, dated files read as `alteration` leaves them, and writes go to a scratch folder."""
        global _active
        _install_hook()
        with TemporaryDirectory(prefix="carrysim-", ignore_cleanup_errors=True) as scratch:
            try:
                _active = _Session(self, alteration, Path(scratch).resolve())
                _set_openers(_open, _numpy_open)
                yield
            finally:
                _active = None
                _set_openers(_real_open, _real_numpy_open)


class _Session:
    def __init__(self, watch: FileWatch, alteration: Alteration | None, scratch: Path) -> None:
        self.is_busy = False
        self._watch = watch
        self._alteration = alteration
        self._scratch = scratch
        self._temporary = [scratch]
        self._copies: dict[Path, Path] = {}

    def open(self, opener: Callable[[Any], Any], path: Any, mode: str) -> Any:
        if self.is_busy or (file := self._users_file(path)) is None:
            return opener(path)
        self.is_busy = True
        try:
            copy = self._to_write(file, mode) if set(mode) & set("wax+") else self._to_read(file)
            return opener(path if copy is None else str(copy))
        finally:
            self.is_busy = False

    def observe(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event.startswith("tempfile."):
            self._temporary.append(Path(os.fsdecode(arguments[0])).resolve())
        elif event in _ESCAPES:
            if not (_is_probe(event, arguments) or _is_importing_library()):
                self._watch.unchecked[_ESCAPES[event]] = None
        elif event in _CHANGES:
            # With a folder's descriptor it is a step of `rmtree`, which was judged as a whole.
            if event != "os.remove" or arguments[1] in (None, -1):
                for path in arguments[: _CHANGES[event]]:
                    self._refuse(self._users_file(path, or_folder=True))
        elif (file := self._users_file(arguments[0])) is not None:
            if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
                self._refuse(file)
            if file.is_file():
                self._watch.unchecked[f"opens {file} in a way that the audit cannot redirect"] = None

    def _refuse(self, file: Path | None) -> None:
        if file is not None:
            self._watch.unchecked[f"tries to change {file}"] = None
            raise PermissionError(f"the audit does not let a strategy change {file}")

    def _to_read(self, file: Path) -> Path | None:
        if file in self._copies or not file.is_file():
            return self._copies.get(file)
        watch = self._watch
        if file not in watch.read:
            watch.read[file] = read_dated(file, watch.date_order)
            if watch.read[file] is None:
                watch.unchecked[f"reads {file}, which is not a text table with a date in each row"] = None
        if self._alteration is None or (text := watch.read[file]) is None:
            return None
        watch.altered.add(file)
        self._new_copy(file).write_bytes(text.altered(self._alteration))
        return self._copies[file]

    def _to_write(self, file: Path, mode: str) -> Path:
        self._watch.unchecked[f"writes {file} (here to a scratch copy), where it could keep state"] = None
        if file not in self._copies:
            copy = self._new_copy(file)
            if "w" not in mode and file.is_file():
                shutil.copyfile(file, copy)
        return self._copies[file]

    def _new_copy(self, file: Path) -> Path:
        self._copies[file] = self._scratch / f"{uuid.uuid4().hex[:8]}-{file.name}"
        return self._copies[file]

    def _users_file(self, path: Any, *, or_folder: bool = False) -> Path | None:
        """The resolved path, unless it is code, a library's or the system's own, or temporary."""
        if not isinstance(path, str | bytes | os.PathLike):
            return None
        file = Path(os.path.realpath(os.fsdecode(path).removeprefix("file:").partition("?mode=")[0]))
        is_sample = file.name.startswith("eurofxref")  # the built-in sample's prices come with a library
        if (
            file.suffix in _CODE_SUFFIXES
            or _CACHE_SUFFIXES.intersection(file.suffixes)
            or {"__pycache__", "zoneinfo"}.intersection(file.parts)
            or any(map(file.is_relative_to, [*self._temporary, *_SYSTEM_FOLDERS]))
            or (is_installed(file) and not is_sample)
            or (file.exists() and not file.is_file() and not or_folder)
            or (file.suffix.lower() not in _DATA_SUFFIXES and _is_importing_library())
        ):
            return None
        return file


def _is_probe(event: str, arguments: tuple[Any, ...]) -> bool:
    if event not in ("subprocess.Popen", "os.posix_spawn"):
        return False
    command = arguments[1]  # a list, but one line on Windows
    return bool(_PROBES.match(str(command[0] if isinstance(command, list | tuple) else command)))


def _is_importing_library() -> bool:
    """Libraries read their own configuration and caches as they load."""
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_name != "<module>":
        # Above the audit's own frames is whatever started it, which may be a library's module too.
        if frame.f_globals.get("__package__") == __package__ and frame.f_globals is not globals():
            return False
        frame = frame.f_back
    return frame is not None and is_installed(Path(frame.f_code.co_filename).resolve())


def _open(file: Any, mode: str = "r", *arguments: Any, **keywords: Any) -> Any:
    def opener(path: Any) -> Any:
        return _real_open(path, mode, *arguments, **keywords)

    return opener(file) if _active is None else _active.open(opener, file, mode)


def _numpy_open(source: DataSource, path: Any, mode: Any = "r", *arguments: Any, **keywords: Any) -> Any:
    """`loadtxt` and `genfromtxt` come through here, and numpy holds its own reference to `open`."""

    def opener(path: Any) -> Any:
        return _real_numpy_open(source, path, mode, *arguments, **keywords)

    return opener(path) if _active is None else _active.open(opener, path, mode)


def _set_openers(plain: object, for_numpy: object) -> None:
    for owner, opener in ((builtins, plain), (io, plain), (DataSource, for_numpy)):
        setattr(owner, "open", opener)  # noqa: B010


@cache
def _install_hook() -> None:
    """A hook cannot be removed, so one serves the whole process and does nothing between audits."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if _active is not None and event in _WATCHED and not _active.is_busy:
            _active.observe(event, arguments)

    sys.addaudithook(hook)
