"""Turn settings and axes into points: one for each strategy and each choice of the values that concern it."""

import copy
import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from carrysim.config.errors import SettingsError, suggest
from carrysim.config.loading import revise
from carrysim.config.secrets import masked
from carrysim.config.settings import Settings
from carrysim.research.sweep.axes import MAX_POINTS, Axis, show_value
from carrysim.research.sweep.objects import OBJECT, flat_key
from carrysim.simulator.replay import check_names

_RUN_KEYS = (
    "home",
    "capital",
    "fill_delay",
    "currencies",
    "start",
    "end",
    "seed",
    "costs",
    "broker",
    "deposits",
)
_EVERY_STRATEGY = "*"


@dataclass(frozen=True)
class Point:
    """`settings` hold one strategy. `parameters` are the varied values, under their short names."""

    settings: Settings
    parameters: dict[str, Any]

    @property
    def strategy(self) -> str:
        return next(iter(self.settings.strategies))

    def __str__(self) -> str:
        return _described(self.strategy, self.parameters)


def expand(settings: Settings, axes: Sequence[Axis], seeded: Collection[str] = ()) -> list[Point]:
    """In the order of the strategies, with the last axis changing fastest.

    `seeded` names the objects that have a seed of their own.
    """
    check_names(settings.strategies)
    for axis in axes:
        _check_key(axis, settings)
    own_axes = {
        name: _axes_of(name, axes, name in seeded or "seed" in table)
        for name, table in settings.strategies.items()
    }
    size = sum(math.prod(len(axis.values) for axis in own) for own in own_axes.values())
    if size > MAX_POINTS:
        raise SettingsError(
            f"The grid has {size:,} points, and the limit is {MAX_POINTS:,}. Vary fewer values."
        )
    return [
        _point(settings, name, own, values)
        for name, own in own_axes.items()
        for values in itertools.product(*(axis.values for axis in own))
    ]


def _check_key(axis: Axis, settings: Settings) -> None:
    first, place = axis.path[0], f"--vary {axis.key}"
    if first in _RUN_KEYS:
        if len(axis.path) > 1 and first not in ("costs", "broker"):
            raise SettingsError(f"{place}: {first} is not a table. Vary it as a whole.")
        return
    if first != "strategies":
        if first in Settings.model_fields:
            raise SettingsError(f"{place}: a sweep cannot vary [{first}]. Run one sweep for each.")
        owner = () if first in settings.strategies else (next(iter(settings.strategies)),)
        raise SettingsError(
            f"{place}: the settings have no such key. {suggest(first, _RUN_KEYS)} "
            f"A strategy's own is written {'.'.join(('strategies', *owner, *axis.path))}."
        )
    if len(axis.path) < 3:
        raise SettingsError(f"{place}: write strategies.NAME.KEY, or strategies.*.KEY for every strategy.")
    if axis.path[1] not in (_EVERY_STRATEGY, *settings.strategies):
        raise SettingsError(
            f"{place}: the settings have no strategy '{axis.path[1]}'. "
            + suggest(axis.path[1], settings.strategies)
        )
    if axis.path[2] == "kind":
        raise SettingsError(f"{place}: to compare kinds, give each its own [strategies.NAME] table.")


def _axes_of(name: str, axes: Sequence[Axis], has_seed: bool) -> list[Axis]:
    own = [
        Axis(("strategies", name, *axis.path[2:]), axis.values) if axis.path[0] == "strategies" else axis
        for axis in axes
        if axis.path[0] != "strategies" or axis.path[1] in (name, _EVERY_STRATEGY)
    ]
    for one, other in itertools.permutations(own, 2):
        if one.path == other.path[: len(one.path)]:
            raise SettingsError(f"--vary sets {other.key} twice. List all its values in one option.")
    paths = [axis.path for axis in own]
    if ("seed",) in paths and (has_seed or ("strategies", name, "seed") in paths):
        raise SettingsError(
            f"--vary seed would change nothing for '{name}', which has a seed of its own. "
            f"Remove that, or vary strategies.{name}.seed alone."
        )
    return own


def _point(settings: Settings, name: str, axes: Sequence[Axis], values: Sequence[Any]) -> Point:
    parameters = masked(dict(zip(_short_names(axes), values, strict=True)))
    changes: dict[str, Any] = {
        # Only the keys that were given, since those win over a broker's preset.
        "costs": settings.costs.model_dump(exclude_unset=True, exclude_none=True),
        "broker": settings.broker.model_dump(exclude_unset=True, exclude_none=True),
        "strategies": {name: copy.deepcopy(settings.strategies[name])},
    }
    try:
        for axis, value in zip(axes, values, strict=True):
            if axis.path[0] == "strategies" and settings.strategies[name].get("kind") == OBJECT:
                changes["strategies"][name][flat_key(axis.path[2:])] = value
            else:
                _assign(changes, axis, value)
        return Point(revise(settings, **changes), parameters)
    except SettingsError as error:
        raise SettingsError(f"At {_described(name, parameters)}: {error}") from None


def _assign(changes: dict[str, Any], axis: Axis, value: Any) -> None:
    table = changes
    for part in axis.path[:-1]:
        if value is None and part not in table:
            return
        table = table.setdefault(part, {})
        if not isinstance(table, dict):
            raise SettingsError(f"{axis.key} cannot be set, since {part} is {table!r} and not a table.")
    if value is not None:
        table[axis.path[-1]] = value
    elif table is changes:
        table[axis.key] = Settings.model_fields[axis.key].get_default(call_default_factory=True)
    else:
        table.pop(axis.path[-1], None)


def _short_names(axes: Sequence[Axis]) -> list[str]:
    """Without dots, which versions of SQLite read differently in `parameters ->> 'name'`."""
    prefixes = {"strategies": 2, "costs": 1, "broker": 1}
    short = ["_".join(axis.path[prefixes.get(axis.path[0], 0) :] or axis.path) for axis in axes]
    return [
        name if short.count(name) == 1 else "_".join(axis.path)
        for name, axis in zip(short, axes, strict=True)
    ]


def _described(strategy: str, parameters: dict[str, Any]) -> str:
    return ", ".join(
        [f"'{strategy}'", *(f"{name}={show_value(value)}" for name, value in parameters.items())]
    )
