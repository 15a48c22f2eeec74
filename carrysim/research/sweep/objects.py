"""Vary the settings of a strategy that was given as an object, which a table cannot always describe."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from carrysim.config.errors import SettingsError
from carrysim.config.model import AnyModel, validate
from carrysim.research.process_pool import packed
from carrysim.strategies.base import Strategy
from carrysim.strategies.composed import Part

OBJECT = "<object>"
"""The `kind` of a point's table that holds only the changes to an object, each under its `flat_key`."""
_SEPARATOR = "\0"


def flat_key(path: Sequence[str]) -> str:
    return _SEPARATOR.join(path)


def varied(name: str, strategy: Strategy, table: Mapping[str, Any], *, verify: bool) -> Strategy:
    """A validated copy with the table's changes. None leaves a key at its default.

    `verify` makes sure that its settings are all there is to it, which is slow and holds for all its points.
    """
    changes = {tuple(key.split(_SEPARATOR)): value for key, value in table.items() if key != "kind"}
    return _rebuilt(strategy, changes, f"strategies.{name}", verify) if changes else strategy


def differing(one: BaseModel, other: BaseModel) -> list[str]:
    """The settings and private attributes that are not known to be equal."""
    ours, theirs = (
        {**{key: getattr(each, key) for key in type(each).model_fields}, **(each.__pydantic_private__ or {})}
        for each in (one, other)
    )
    return [key for key in ours | theirs if not _same(ours.get(key), theirs.get(key))]


def _same(one: object, other: object) -> bool:
    with suppress(Exception):
        if one is other or (one == other) is True:
            return True
    with suppress(Exception):  # arrays and frames give no plain answer to ==
        return packed(one) == packed(other)
    return False


def _rebuilt(model: AnyModel, changes: Mapping[tuple[str, ...], Any], place: str, verify: bool) -> AnyModel:
    cls = type(model)
    given = {key: value for key, value in model if key in model.model_fields_set}
    if verify and (changed := differing(model, validate(cls, given, "settings", place))):
        raise SettingsError(
            f"{place} cannot be varied: a new {cls.__name__} with the same settings has another `{changed[0]}`. "
            "Make that a setting, or work it out from the settings without changing them."
        )
    tables = {path[0]: getattr(model, path[0], None) for path in changes if len(path) > 1}
    return validate(cls, _changed(tables | given, changes, place, verify), "settings", place)


def _changed(table: object, changes: Mapping[tuple[str, ...], Any], place: str, verify: bool) -> Any:
    if isinstance(table, BaseModel):
        return _rebuilt(table, changes, place, verify)
    if isinstance(table, Part):
        own = {path: value for path, value in changes.items() if path != ("share",)}
        strategy = _rebuilt(table.strategy, own, place, verify) if own else table.strategy
        return strategy, changes.get(("share",), table.share)
    if not isinstance(table, Mapping | None):
        raise SettingsError(f"{place} is not a table, so no key within it can be set.")
    values = dict(table or {})
    for key in dict.fromkeys(path[0] for path in changes):
        if (key,) not in changes:
            inner = {path[1:]: value for path, value in changes.items() if path[0] == key}
            values[key] = _changed(values.get(key), inner, f"{place}.{key}", verify)
        elif changes[key,] is None:
            values.pop(key, None)
        else:
            values[key] = changes[key,]
    return values
