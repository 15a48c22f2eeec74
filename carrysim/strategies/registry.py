"""Turn the `[strategies.NAME]` tables of the settings into strategies."""

import hashlib
import importlib
import inspect
import os
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from pydantic_core import to_jsonable_python

from carrysim.config.errors import SettingsError, StrategyError, suggest
from carrysim.config.model import validate
from carrysim.config.settings import KEY_HOMES
from carrysim.strategies.base import Strategy

# Named, not imported, so that a run loads only the code that it uses.
BUILT_IN = {
    "equal_weight": "benchmarks:EqualWeight",
    "long_short": "benchmarks:LongShort",
    "mean_variance": "mean_variance:MeanVariance",
    "irdav": "irdav:Irdav",
    "swarm": "swarm.strategy:Swarm",
    "swarm_equal": "swarm.weightings:EqualWeighting",
    "swarm_random": "swarm.weightings:RandomWeighting",
    "swarm_scale": "swarm.weightings:ScaleWeighting",
    "swarm_return": "swarm.weightings:ReturnWeighting",
    "swarm_scaled_return": "swarm.weightings:ScaledReturnWeighting",
}
_digests: WeakKeyDictionary[type[Strategy], str] = WeakKeyDictionary()


def build_strategies(tables: Mapping[str, Mapping[str, Any]], place: str = "settings") -> dict[str, Strategy]:
    return {name: build_strategy(name, table, place) for name, table in tables.items()}


def build_strategy(name: str, table: Mapping[str, Any], place: str = "settings") -> Strategy:
    """`place` is the settings file. A user's code is run afresh on every call, so no global carries over."""
    key = f"strategies.{name}"
    options = dict(table)
    kind = options.pop("kind", None)
    if not isinstance(kind, str):
        raise SettingsError(f'[{key}] needs a `kind`: {", ".join(BUILT_IN)}, or "file.py:Class".')
    if ":" in kind:
        file, _, class_name = kind.rpartition(":")
        own = _class_from_file(Path(file), class_name, key)
        try:
            return validate(own, options, place, key, KEY_HOMES)
        except SettingsError:
            raise
        except Exception as error:
            raise StrategyError(
                f"{key}: {class_name} in {file} cannot be built: {_summary(error)} A strategy needs no "
                "`__init__`. Declare its settings with plain types, as in `window: int = 63`."
            ) from error
    if kind not in BUILT_IN:
        raise SettingsError(
            f"{key}.kind: there is no strategy '{kind}'. {suggest(kind, BUILT_IN)} "
            'Your own is written "file.py:Class".'
        )
    module, _, class_name = BUILT_IN[kind].partition(":")
    built_in: type[Strategy] = getattr(importlib.import_module(f"carrysim.strategies.{module}"), class_name)
    return validate(built_in, options, place, key, KEY_HOMES)


def describe(strategy: Strategy) -> dict[str, Any]:
    """The table that would build `strategy`, with every default written out."""
    cls = type(strategy)
    target = f"{cls.__module__.removeprefix('carrysim.strategies.')}:{cls.__name__}"
    origin = getattr(sys.modules.get(cls.__module__), "__file__", None) or cls.__module__
    kind = next((kind for kind, known in BUILT_IN.items() if known == target), f"{origin}:{cls.__name__}")
    return {"kind": kind, **to_jsonable_python(strategy, exclude_none=True, fallback=repr)}


def source_digest(strategy: Strategy) -> str | None:
    """A hash of a user's file and the neighbours that it imported, as they were loaded. None if built in."""
    return _digests.get(type(strategy))


def explain_failure(error: BaseException, file: str | None) -> str:
    """The error, and the last line of `file` that led to it."""
    if isinstance(error, SyntaxError):
        return f"{type(error).__name__}: {error.msg} ({error.filename}, line {error.lineno})"
    frames = traceback.extract_tb(error.__traceback__)
    frame = next((frame for frame in reversed(frames) if frame.filename == file), frames[-1])
    advice = " Keep what must be remembered in `account.state`." if "frozen_instance" in str(error) else ""
    summary = "a strategy cannot change its own attributes" if advice else str(error)
    return f"{type(error).__name__}: {summary} ({frame.filename}, line {frame.lineno}).{advice}"


def _summary(error: Exception) -> str:
    first_line = str(error).partition("\n")[0]
    return f"{type(error).__name__}: {first_line.rstrip('.')}."


@contextmanager
def _importing_from(folder: Path) -> Iterator[list[Path]]:
    """Let a user's file import its neighbours, and afterwards list their files in what this yields.

    They are then forgotten, as another folder may use their names.
    """
    neighbours: list[Path] = []
    known = set(sys.modules)
    entry = f"{folder}{os.sep}"  # spelled so that it is not taken for an entry of the user's own
    sys.path.append(entry)  # last, so that no neighbour hides a library
    importlib.invalidate_caches()
    try:
        yield neighbours
    finally:
        with suppress(ValueError):
            sys.path.remove(entry)
        for name in () if str(folder) in sys.path else sys.modules.keys() - known:
            top = name.partition(".")[0]
            origin = Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or folder / top)
            is_neighbour = origin == folder / f"{top}.py" or origin.is_relative_to(folder / top)
            if top not in known and is_neighbour and origin.exists():
                neighbours.append(origin)
                del sys.modules[name]


def _class_from_file(file: Path, class_name: str, key: str) -> type[Strategy]:
    try:
        source = file.read_bytes()
    except OSError as error:
        raise StrategyError(f"{key}.kind: cannot read {file}: {error.strerror}.") from None
    module = types.ModuleType("carrysim_user_" + hashlib.sha256(bytes(file)).hexdigest()[:12])
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # pydantic looks annotations up there
    try:
        with _importing_from(file.absolute().parent) as neighbours:
            exec(compile(source, file, "exec"), module.__dict__)
    except (Exception, SystemExit) as error:
        raise StrategyError(f"{key}: loading failed with {explain_failure(error, str(file))}") from error
    classes = {
        name: value
        for name, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Strategy) and value is not Strategy
    }
    if class_name not in classes:
        raise StrategyError(
            f"{key}.kind: {file} has no subclass of carrysim.Strategy named '{class_name}'. "
            + suggest(class_name, classes)
        )
    if inspect.isabstract(classes[class_name]):
        raise StrategyError(
            f"{key}.kind: {class_name} in {file} needs a method `decide(self, today, account)`."
        )
    code = [source, *(path.read_bytes() for path in sorted(neighbours) if path.is_file())]
    _digests[classes[class_name]] = hashlib.sha256(b"\0".join(code)).hexdigest()
    return classes[class_name]
