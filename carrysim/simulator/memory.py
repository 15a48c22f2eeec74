"""Keep what a strategy remembers the same in a replay as in a paper account, which reloads it every day."""

import copy
import datetime as dt
import json
import pickle
from contextlib import suppress
from math import isfinite
from typing import Any

import numpy as np

from carrysim.config.errors import StrategyError
from carrysim.strategies.base import Strategy, is_built_in

_PLAIN = frozenset({str, int, bool, type(None)})
_NUMBERS = frozenset({float, int, bool})
_MAX_DEPTH = 100
_CONTAINERS = (list, dict, set, bytearray, np.ndarray)


class _NotJsonError(Exception):
    """Its arguments are the fault, then the keys that lead to it from the inside out."""


def settle_state(state: dict[str, Any], strategy: str, date: dt.date) -> None:
    """Leave the values as a save and reload would: of plain types, and no list or dict in two places."""
    try:
        _settle(state, {id(state)}, 0)
    except _NotJsonError as error:
        fault, *keys = error.args
        place = "".join(f"[{key!r}]" for key in keys[:-4:-1])
        raise StrategyError(
            f"Strategy '{strategy}' on {date}: account.state is not plain JSON: state{place} {fault}. "
            "It may hold text, finite numbers, booleans, None, lists, and dicts whose keys are text."
        ) from None


def _settle(holder: dict[Any, Any] | list[Any], seen: set[int], depth: int) -> None:
    if depth > _MAX_DEPTH:
        raise _NotJsonError("holds itself, or is nested too deeply")
    is_list = isinstance(holder, list)
    if is_list and _are_finite_numbers(holder):
        return
    for key, value in enumerate(holder) if isinstance(holder, list) else holder.items():
        if not (is_list or isinstance(key, str)):
            raise _NotJsonError(f"has the key {key!r}, which is not text")
        kind = type(value)
        if kind in _PLAIN or (kind is float and isfinite(value)):
            continue
        try:
            holder[key] = _settled(value, seen, depth)
        except _NotJsonError as error:
            raise _NotJsonError(*error.args, key) from None


def _are_finite_numbers(values: Any) -> bool:
    """A long list of numbers is checked every day, so no Python loop goes through it."""
    try:
        return _NUMBERS.issuperset(map(type, values)) and isfinite(sum(values))
    except OverflowError:
        return False


def _settled(value: Any, seen: set[int], depth: int) -> Any:
    if isinstance(value, dict | list):
        if id(value) in seen or type(value) not in (dict, list):
            value = dict(value) if isinstance(value, dict) else list(value)
        seen.add(id(value))
        _settle(value, seen, depth + 1)
        return value
    if isinstance(value, np.bool_ | np.integer | np.floating | np.str_):
        value = float(value) if isinstance(value, np.floating) else value.item()
    if isinstance(value, float) and not isfinite(value):
        raise _NotJsonError(f"is {value}")
    if not isinstance(value, str | int | float):
        raise _NotJsonError(f"is of the type {type(value).__name__}")
    return value if type(value) in _PLAIN or type(value) is float else json.loads(json.dumps(value))


class OwnCopy:
    """A run's own copy of a user's strategy, so that nothing one run appends to reaches the next."""

    def __init__(self, original: Strategy) -> None:
        self.strategy = original
        self._before: dict[str, bytes] = {}
        if not is_built_in(original):
            self.strategy = copy.copy(original)
            for attributes in (self.strategy.__dict__, self.strategy.__pydantic_private__ or {}):
                for name, value in attributes.items():
                    with suppress(Exception):  # such as an open file, which is then shared
                        attributes[name] = copy.deepcopy(value)
            self._before = self._contents()

    def change(self) -> str | None:
        """A warning, if the strategy has changed a list or the like since the last call."""
        if not self._before:
            return None
        before, self._before = self._before, self._contents()
        changed = [name for name, content in before.items() if self._before.get(name) != content]
        if not changed:
            return None
        return (
            f"The strategy changed its attribute `{changed[0]}`. A paper account forgets that at each wake, so if "
            "it shapes decisions, paper trading will differ from a replay. Keep it in account.state."
        )

    def _contents(self) -> dict[str, bytes]:
        """Of the public attributes, the class's too. A private one is taken for a cache."""
        contents = {}
        for name in (*self.strategy.__dict__, *self.strategy.__class_vars__):
            if isinstance(value := getattr(self.strategy, name, None), _CONTAINERS) and name[0] != "_":
                with suppress(Exception):
                    contents[name] = pickle.dumps(value)
        return contents
