"""The arguments that the API's functions share: `settings`, `strategies`, `ledger` and the settings' top-level keys."""

import datetime as dt
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Integral
from typing import Any, SupportsIndex, TypeAlias, TypedDict

import pandas as pd

from carrysim.config.errors import SettingsError, suggest
from carrysim.config.loading import load_settings, revise
from carrysim.config.model import Model
from carrysim.config.settings import KEY_HOMES, Settings
from carrysim.storage.ledger import Ledger
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import as_strategy

PathText: TypeAlias = str | os.PathLike[str]
GivenSettings: TypeAlias = PathText | Mapping[str, Any] | None
GivenStrategies: TypeAlias = Mapping[str, Strategy | Mapping[str, Any] | pd.DataFrame]


class TopLevelKeys(TypedDict, total=False):
    """Each wins over the settings, unless it is None. `costs` and `broker` change only the keys that they hold."""

    home: str | None
    capital: float | None
    fill_delay: int | None
    currencies: Sequence[str] | None
    start: dt.date | str | None
    end: dt.date | str | None
    seed: int | None
    costs: Mapping[str, Any] | None
    broker: Mapping[str, Any] | None
    deposits: Sequence[Mapping[str, Any]] | None


def settings_from(settings: GivenSettings, keys: TopLevelKeys) -> Settings:
    if not isinstance(settings, Mapping):
        check_paths(settings=settings)
    loaded, changes = load_settings(settings), dict[str, object]()
    for key, value in keys.items():
        if key not in TopLevelKeys.__annotations__:
            home = KEY_HOMES.get(key, "")
            advice = (
                f"In the settings it goes {home}." if home else suggest(key, TopLevelKeys.__annotations__)
            )
            raise SettingsError(f"There is no argument `{key}`. {advice}")
        if isinstance(table := getattr(loaded, key), Model) and isinstance(value, Mapping):
            changes[key] = table.model_dump(exclude_unset=True) | dict(value)
        elif value is not None:
            changes[key] = value
    return revise(loaded, **changes) if changes else loaded


def strategies_from(given: object) -> dict[str, Strategy]:
    return {name: _strategy_from(name, strategy) for name, strategy in named_strategies(given).items()}


def with_strategies(settings: Settings, given: object) -> tuple[Settings, dict[str, Strategy]]:
    """The settings with the given strategies' tables, and as objects those that no settings file could hold."""
    from carrysim.research.sweep.objects import OBJECT  # slow to import, and of no use to a replay

    if given is None:
        return settings, {}
    named = named_strategies(given)
    objects = strategies_from({name: each for name, each in named.items() if not _is_plain_table(each)})
    tables = {name: {"kind": OBJECT} if name in objects else each for name, each in named.items()}
    return settings.model_copy(
        update={"strategies": load_settings({"strategies": tables}).strategies}
    ), objects


def _is_plain_table(given: object) -> bool:
    try:
        return isinstance(json.loads(json.dumps(given)), dict)
    except (TypeError, ValueError):
        return False


def named_strategies(given: object) -> Mapping[str, object]:
    if (
        not isinstance(given, Mapping)
        or not all(isinstance(name, str) for name in given)
        or (isinstance(given.get("kind"), str))
    ):
        raise SettingsError(
            '`strategies` gives each strategy a name, as in {"mine": Momentum(), "basket": {"kind": "irdav"}}.'
        )
    return given


def ledger_from(ledger: PathText | None) -> AbstractContextManager[Ledger | None]:
    """Unlike a command, a function uses no ledger unless it is given one."""
    check_paths(ledger=ledger)
    return nullcontext() if ledger is None else Ledger(ledger, create=True)


def check_paths(**arguments: object) -> None:
    for name, given in arguments.items():
        if not isinstance(given, str | os.PathLike | None):
            raise SettingsError(f"`{name}` should be a path, not of the type {type(given).__name__}.")


@contextmanager
def flags_as_arguments(arguments: Mapping[str, str]) -> Iterator[None]:
    """A message that names one of the command's flags names the function's argument instead."""
    try:
        yield
    except SettingsError as error:
        flags = rf"(?<!\S)({'|'.join(arguments)})\b"
        error.args = (re.sub(flags, lambda flag: f"`{arguments[flag[0]]}`", str(error)),)
        raise


def count_from(name: str, given: object, most: int, least: int = 1) -> int:
    if isinstance(given, bool) or not isinstance(given, Integral) or not least <= int(given) <= most:
        raise SettingsError(f"`{name}` is {given!r}. Give a whole number from {least} to {most:,}.")
    return int(given)


def _strategy_from(name: str, given: object) -> Strategy:
    if (strategy := as_strategy(name, given)) is not None:
        return strategy
    raise SettingsError(
        f"strategies[{name!r}] is {given!r}. Give a Strategy object, such as Momentum(), "
        'a DataFrame of weights, or {"kind": "irdav"}.'
    )


def run_from(run: object) -> int | None:
    if not isinstance(run, SupportsIndex | None):
        raise SettingsError(f"run is {run!r}. Give a run's number, such as run=1.")
    # An id taken from a table is a numpy integer, which SQLite would compare as bytes.
    return None if run is None else int(run)
