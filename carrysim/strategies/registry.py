"""Turn the `[strategies.NAME]` tables of the settings into strategies."""

import importlib
import inspect
import sys
from collections import ChainMap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic_core import to_jsonable_python

from carrysim.config.errors import SettingsError, StrategyError, suggest
from carrysim.config.model import validate
from carrysim.config.nesting import with_nested
from carrysim.config.settings import KEY_HOMES
from carrysim.strategies.base import Strategy, part_tables_of
from carrysim.strategies.class_checks import check_class, initialised
from carrysim.strategies.mistakes import explain_failure, place_in_method
from carrysim.strategies.user_code import UserCode

# Named, not imported, so that a run loads only the code that it uses.
BUILT_IN = {
    "equal_weight": "benchmarks:EqualWeight",
    "long_short": "benchmarks:LongShort",
    "mean_variance": "mean_variance:MeanVariance",
    "irdav": "irdav:Irdav",
    "fixed": "fixed:Fixed",
    "weights": "table:WeightsTable",
    "blend": "composed:Blend",
    "overlay": "composed:Overlay",
    "swarm": "swarm.strategy:Swarm",
    "swarm_equal": "swarm.weightings:EqualWeighting",
    "swarm_random": "swarm.weightings:RandomWeighting",
    "swarm_scale": "swarm.weightings:ScaleWeighting",
    "swarm_return": "swarm.weightings:ReturnWeighting",
    "swarm_scaled_return": "swarm.weightings:ScaledReturnWeighting",
}
_CODE = "__user_code__"


def build_strategies(tables: Mapping[str, Mapping[str, Any]], place: str = "settings") -> dict[str, Strategy]:
    return {name: build_strategy(name, table, place) for name, table in tables.items()}


def build_strategy(name: str, table: Mapping[str, Any], place: str = "settings") -> Strategy:
    """`place` is the settings file. A user's code is run afresh on every call, so no global carries over."""
    key = f"strategies.{name}"

    def build_part(path: str, part: Mapping[str, Any]) -> object:
        if table["kind"] == "overlay":
            return build_strategy(path, part, place)
        own, share = split_share(part)
        return build_strategy(path, own, place), share

    options = with_nested(name, table, build_part)
    kind = options.pop("kind", None)
    if not isinstance(kind, str):
        raise SettingsError(f'[{key}] needs a `kind`: {", ".join(BUILT_IN)}, or "file.py:Class".')
    if ":" in kind:
        file, _, class_name = kind.rpartition(":")
        own, code = _class_from_file(Path(file), class_name, key)
        try:
            with code.importing():
                check_class(own)
                return initialised(validate(own, options, place, key, KEY_HOMES))
        except SettingsError:
            raise
        except Exception as error:
            start = place_in_method(own, "__init__")
            raise StrategyError(
                f"{key}: {class_name} in {file} cannot be built: {explain_failure(error, file, start)}"
            ) from error
    if kind not in BUILT_IN:
        raise SettingsError(
            f"{key}.kind: there is no strategy '{kind}'. {suggest(kind, BUILT_IN)} "
            'Your own is written "file.py:Class".'
        )
    module, _, class_name = BUILT_IN[kind].partition(":")
    built_in: type[Strategy] = getattr(importlib.import_module(f"carrysim.strategies.{module}"), class_name)
    return validate(built_in, options, place, key, KEY_HOMES)


def split_share(part: Mapping[str, Any]) -> tuple[dict[str, Any], object]:
    """The table of a blend's part without its `share`, and the share or None."""
    own = dict(part)
    return own, own.pop("share", None)


def as_strategy(name: str, given: object) -> Strategy | None:
    """A strategy from itself, from its table of settings, or from a DataFrame of weights. Else None."""
    if isinstance(given, pd.DataFrame):
        given = {"kind": "weights", "table": given}
    if isinstance(given, Mapping):
        return build_strategy(name, given)
    return given if isinstance(given, Strategy) else None


def describe(strategy: Strategy) -> dict[str, Any]:
    """The table that would build `strategy`, with every default written out."""
    cls = type(strategy)
    target = f"{cls.__module__.removeprefix('carrysim.strategies.')}:{cls.__name__}"
    modules = ChainMap(code.modules, sys.modules) if (code := user_code(strategy)) else sys.modules
    origin = getattr(modules.get(cls.__module__), "__file__", None) or cls.__module__
    kind = next((kind for kind, known in BUILT_IN.items() if known == target), f"{origin}:{cls.__name__}")
    own = to_jsonable_python(strategy, exclude_none=True, fallback=repr)
    return {"kind": kind, **own, **part_tables_of(strategy, describe)}


def user_code(strategy: Strategy) -> UserCode | None:
    """The code that `build_strategy` read for it. None if it is built in, or was made in Python."""
    return vars(type(strategy)).get(_CODE)


def _class_from_file(file: Path, class_name: str, key: str) -> tuple[type[Strategy], UserCode]:
    try:
        code = UserCode(file)
    except OSError as error:
        raise StrategyError(f"{key}.kind: cannot read {file}: {error.strerror}.") from None
    try:
        module = code.run()
    except (Exception, SystemExit) as error:
        raise StrategyError(f"{key}: loading failed: {explain_failure(error, str(file))}") from error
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
    own = classes[class_name]
    if not own.__module__.startswith("carrysim."):
        setattr(own, _CODE, code)
    if own.__module__ in (module.__name__, *code.modules):
        for method in ("decide", "check_market"):
            setattr(own, method, code.with_imports(inspect.getattr_static(own, method)))
    return own, code
