"""Check the bounds that a user gives by the name of an asset or of a group."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from carrysim.config.errors import SettingsError, suggest
from carrysim.feeds.market import Floats
from carrysim.strategies.swarm.groups import conflicting_groups
from carrysim.strategies.swarm.labels import Labels
from carrysim.strategies.swarm.problem import ROUNDING
from carrysim.strategies.swarm.repairs import Bounds

BoundsByName = Mapping[Any, tuple[float | None, float | None]]
GroupsByName = Mapping[Any, Iterable[Hashable]]

_LARGEST = 1_000


def named_bounds(
    names: pd.Index, lower: float, upper: float, bounds: BoundsByName | None, groups: GroupsByName | None
) -> Bounds:
    """An asset's own bound replaces `lower` or `upper`. Raises SettingsError if no weights can meet them."""
    assets = Labels(names)
    floors, caps = np.full(len(names), lower), np.full(len(names), upper)
    members = {group: _members(group, listed, names, assets) for group, listed in _items(groups, "groups")}
    bounded: set[int] = set()
    rows: list[tuple[str, Floats, float, float]] = []
    for name, pair in _items(bounds, "bounds"):
        if name in members:
            rows.append((str(name), members.pop(name), *_range(name, pair, -np.inf, np.inf)))
        elif (at := assets.find(name)) is None:
            choices = suggest(str(name), map(str, [*names, *members]))
            raise SettingsError(f"There is a bound on {name!r}, which is no asset and no group. {choices}")
        elif at in bounded:
            raise SettingsError(f"{name!r} has two bounds. Keep one.")
        else:
            bounded.add(at)
            floors[at], caps[at] = _range(name, pair, lower, upper)
    for group in members:
        raise SettingsError(f"The group {group!r} has no bound. Give it one under that name, or drop it.")
    _check_sum(floors, caps)
    # The repairs need a floor for all assets or for none, so the floors of some become groups of one.
    if np.isinf(floors).any():
        alone = np.eye(len(names))
        rows += [
            (str(names[at]), alone[at], floors[at], np.inf)
            for at in np.flatnonzero(floors > -np.inf).tolist()
        ]
        floors[:] = -np.inf
    table = np.array([row[1] for row in rows]).reshape(len(rows), len(names))
    lows, highs = (np.array([row[side] for row in rows], dtype=float) for side in (2, 3))
    found = Bounds(floors, caps, bool(caps.min() < np.inf), table, lows, highs)
    conflict, miss = conflicting_groups(found)
    if conflict:
        listed = ", ".join(f"{rows[at][0]} ({_in_words(lows[at], highs[at])})" for at in conflict)
        raise SettingsError(
            f"The bounds are impossible: no weights that sum to 1 within each asset's own bounds also meet "
            f"those on {listed}. Widen them by at least {miss:.6g} in all."
        )
    return found


def _items(given: object, what: str) -> list[tuple[Any, Any]]:
    if given is None:
        return []
    if not isinstance(given, Mapping | pd.Series):
        example = '{"Gold": (0, 0.1)}' if what == "bounds" else '{"metals": ["Gold", "Silver"]}'
        raise SettingsError(f"Give `{what}` by name, as in {example}, not as a {type(given).__name__}.")
    items = list(given.items())
    if len(dict(items)) < len(items):
        raise SettingsError(f"A name stands twice in `{what}`. Keep one.")
    return items


def _members(group: Hashable, listed: object, names: pd.Index, assets: Labels) -> Floats:
    if assets.find(group) is not None:
        raise SettingsError(f"The group {group!r} has the name of an asset. Give it another.")
    if isinstance(listed, str | Mapping) or not isinstance(listed, Iterable):
        raise SettingsError(f"The group {group!r} should be a list of assets, not {listed!r}.")
    row = np.zeros(len(names))
    for name in listed:
        at = assets.find(name) if isinstance(name, Hashable) else None
        if at is None:
            choices = suggest(str(name), map(str, names))
            raise SettingsError(f"The group {group!r} lists {name!r}, which is no asset. {choices}")
        if row[at]:
            raise SettingsError(f"The group {group!r} lists {name!r} twice. Keep one.")
        row[at] = 1.0
    if not row.any():
        raise SettingsError(f"The group {group!r} is empty. List its assets.")
    return row


def _range(name: Hashable, pair: Any, lower: float, upper: float) -> tuple[float, float]:
    """None leaves a side at `lower` or `upper`."""
    is_pair = isinstance(pair, tuple | list | np.ndarray) and len(pair) == 2
    if not is_pair or not all(side is None or _is_weight(side) for side in pair):
        raise SettingsError(
            f"The bound on {name!r} is {pair!r}. Give the lowest and the highest weight, as in (0.1, 0.4), "
            f"each None or a number from {-_LARGEST:,} to {_LARGEST:,}."
        )
    floor, cap = lower if pair[0] is None else float(pair[0]), upper if pair[1] is None else float(pair[1])
    if floor > cap or floor == np.inf or cap == -np.inf:
        shared = " A side that is left out is min_weight or max_weight." if None in list(pair) else ""
        raise SettingsError(
            f"The bounds are impossible: no weight of {name!r} is at least {floor:g} and at most {cap:g}.{shared}"
        )
    return floor, cap


def _is_weight(side: Any) -> bool:
    size = abs(float(side)) if isinstance(side, Real) and not isinstance(side, bool) else np.nan
    return size <= _LARGEST or size == np.inf


def _check_sum(floors: Floats, caps: Floats) -> None:
    if floors.sum() > 1 + ROUNDING:
        raise SettingsError(
            f"The bounds are impossible: the assets' lowest weights come to {floors.sum():g}, so the weights "
            "cannot sum to 1. Lower some. A weight of 10% is 0.1."
        )
    if caps.sum() < 1 - ROUNDING:
        raise SettingsError(
            f"The bounds are impossible: the assets' highest weights come to {caps.sum():g}, so the weights "
            "cannot sum to 1. Raise some."
        )


def _in_words(floor: float, cap: float) -> str:
    if np.isinf(floor) or np.isinf(cap):
        return f"at most {cap:g}" if np.isinf(floor) else f"at least {floor:g}"
    return f"{floor:g} to {cap:g}"
