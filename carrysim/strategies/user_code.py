"""A user's strategy file and the modules of their own that it imports, as they are on disk at one moment.

Each load keeps its modules to itself and compiles them from the text that it read. So neither `sys.path`,
nor an earlier load, nor cached bytecode decides which code runs, and the digest is that of the code that does.
"""

import ast
import hashlib
import importlib
import os
import sys
import types
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache, wraps
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import resolve_name, spec_from_file_location
from pathlib import Path
from typing import Any

from carrysim.config.paths import is_installed
from carrysim.config.version import IMPORTED_AT

_ANY_MODULE = "*"


class UserCode:
    """`files` holds the path and the bytes of each of the user's modules, by name."""

    def __init__(self, file: Path) -> None:
        self.file = file
        self.source = file.read_bytes()
        self.files: dict[str, tuple[Path, bytes]] = {}
        self.modules: dict[str, types.ModuleType] = {}
        self._folder = file.absolute().parent
        self._specs: dict[str, ModuleSpec] = {}
        self._private: set[str] = set()
        self._run_at_load: list[str] = []

    def run(self) -> types.ModuleType:
        module = types.ModuleType("carrysim_user_" + hashlib.sha256(bytes(self.file)).hexdigest()[:12])
        module.__file__ = str(self.file)
        sys.modules[module.__name__] = module  # pydantic looks annotations up there
        importlib.invalidate_caches()
        self._read_imports()
        with self.importing():
            exec(_compiled(self.source, str(self.file)), module.__dict__)
        self._run_at_load = list(self.modules)
        self._read_imports()  # the file may have added to `sys.path`
        return module

    @property
    def digest(self) -> str:
        """It leaves the paths out, so that the folder can move."""
        named = (part for name in sorted(self.files) for part in (name.encode(), self.files[name][1]))
        return _digest([self.source, *named])

    @property
    def first_format_digests(self) -> tuple[str, str]:
        """The two that carrysim 0.1 could give: with the neighbours that loading imports, or with none."""
        loaded = sorted(self.files[name] for name in self._run_at_load if name in self.files)
        beside = [source for path, source in loaded if path.is_relative_to(self._folder)]
        return _digest([self.source, *beside]), _digest([self.source])

    @contextmanager
    def importing(self) -> Iterator[None]:
        """In the block, `import` gives this load's modules."""
        if self in sys.meta_path:
            yield
            return
        hidden = {name: sys.modules.pop(name) for name in self._private if name in sys.modules}
        sys.modules.update(self.modules)
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)
        try:
            yield
        finally:
            with suppress(ValueError):
                sys.meta_path.remove(self)
            self.modules = {name: sys.modules.pop(name) for name in self._private if name in sys.modules}
            sys.modules.update(hidden)

    def with_imports(self, method: Any) -> Any:
        """`method`, able to import this load's modules when it is called."""
        if not self._specs or not isinstance(method, types.FunctionType):
            return method

        @wraps(method)
        def importing_method(*arguments: Any, **keywords: Any) -> Any:
            with self.importing():
                return method(*arguments, **keywords)

        return importing_method

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        """Python's import system calls this."""
        spec = self._find(name)
        if spec is not None:
            self._private.add(name)
        return spec

    def _find(self, name: str) -> ModuleSpec | None:
        """None unless it is one of the user's modules. It imports nothing."""
        if name in self._specs:
            return self._specs[name]
        package, _, last = name.rpartition(".")
        if package:
            parent = self._find(package)
            folders = parent and parent.submodule_search_locations
            found = PathFinder.find_spec(last, folders) if folders and last else None
        else:
            found = self._find_at_top(name)
        if found is None:
            return None
        inside = None if found.submodule_search_locations is None else [*found.submodule_search_locations]
        if found.origin is None:
            spec: ModuleSpec | None = ModuleSpec(name, None, is_package=True)
        else:
            self.files[name] = Path(found.origin), Path(found.origin).read_bytes()
            loader = _Loader(name, *self.files[name]) if isinstance(found.loader, SourceFileLoader) else None
            spec = spec_from_file_location(name, found.origin, loader=loader)
        assert spec is not None
        spec.submodule_search_locations = inside
        self._specs[name] = spec
        return spec

    def _find_at_top(self, name: str) -> ModuleSpec | None:
        """No neighbour hides a library. Nothing in the working folder, which `python -m` adds, hides a neighbour."""
        if name in ("", "__main__", "carrysim", *sys.builtin_module_names):
            return None
        beside, found = PathFinder.find_spec(name, [str(self._folder)]), PathFinder.find_spec(name, sys.path)
        if found is None:
            return beside
        places = [Path(place) for place in found.submodule_search_locations or [str(found.origin)]]
        if not all(place.exists() and not is_installed(place.resolve()) for place in places):
            return None
        is_weak = found.origin is None or places[0].parent.samefile(os.curdir)
        return beside if beside and beside.origin and is_weak else found

    def _read_imports(self) -> None:
        """Find the modules that the code names, also inside functions that have not run yet."""
        read: set[str] = set()
        self._read_imports_of(self.source, "")
        while unread := self.files.keys() - read:
            for name in unread:
                self._read_imports_of(self.files[name][1], self._specs[name].parent or "")
            read |= unread
        # What the calling program imported itself it may have configured, so that is shared while it is current.
        shared = [name for name in self._specs if name in sys.modules]
        in_shared_package = {name for name in self._specs if name.partition(".")[0] in shared}
        is_whole = in_shared_package <= set(shared)
        if not (is_whole and all(_is_current(sys.modules[name], self._specs[name]) for name in shared)):
            self._private.update(self._specs)

    def _read_imports_of(self, source: bytes, package: str) -> None:
        for written in _imported_names(source):
            with suppress(ImportError):
                name = resolve_name(written, package)
                parent, _, last = name.rpartition(".")
                for each in self._modules_in(parent) if last == _ANY_MODULE else [name]:
                    self._find(each)

    def _modules_in(self, package: str) -> list[str]:
        spec = self._find(package) if package else None
        folders = ((spec and spec.submodule_search_locations) or ()) if package else [self._folder]
        files = (file for folder in folders for file in Path(folder).glob("*.py"))
        return [f"{package}.{file.stem}".lstrip(".") for file in files if file.stem != "__init__"]


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: Path, source: bytes) -> None:
        super().__init__(name, str(path))
        self._source = source

    def get_code(self, fullname: str) -> types.CodeType:
        return _compiled(self._source, self.path)


def _is_current(module: types.ModuleType, spec: ModuleSpec) -> bool:
    file = getattr(module, "__file__", None)
    if file is None or spec.origin is None:
        return file == spec.origin
    status = Path(spec.origin).stat()
    is_same = os.path.realpath(file) == os.path.realpath(spec.origin)
    return is_same and max(status.st_mtime, status.st_ctime) < IMPORTED_AT


def _digest(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]


# An audit loads the same text hundreds of times.
@lru_cache(maxsize=256)
def _compiled(source: bytes, file: str) -> types.CodeType:
    return compile(source, file, "exec", dont_inherit=True)


@lru_cache(maxsize=256)
def _imported_names(source: bytes) -> frozenset[str]:
    """What may be modules. `package.*` stands for any module in it, where a name is not spelled out."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # it fails when it is imported, or is not text
        return frozenset()
    names: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            prefix = "." * node.level + (f"{node.module}." if node.module else "")
            names.update(prefix + alias.name for alias in node.names)
        elif isinstance(node, ast.FunctionDef):
            names.update(_called_for(call) for call in ast.walk(node) if _is_import_call(call))
    return frozenset(names)


def _is_import_call(node: ast.AST) -> bool:
    called = node.func if isinstance(node, ast.Call) and node.args else None
    return getattr(called, "attr", getattr(called, "id", None)) in ("import_module", "__import__")


def _called_for(call: Any) -> str:
    """The name in `import_module("rules.carry")`; for `f"rules.{name}"` it is `rules.*`."""
    name = call.args[0]
    if isinstance(name, ast.Constant):
        return str(name.value)
    start = name.values[0] if isinstance(name, ast.JoinedStr) and name.values else getattr(name, "left", None)
    package, dot, _ = str(getattr(start, "value", "") if isinstance(start, ast.Constant) else "").rpartition(
        "."
    )
    return package + dot + _ANY_MODULE
