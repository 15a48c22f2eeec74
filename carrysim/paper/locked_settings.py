"""The settings that shape a paper account's results, and how they may change."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from pydantic_core import to_jsonable_python

from carrysim.config.errors import SettingsError
from carrysim.config.settings import Settings
from carrysim.observations.loading import market_files, uses_files_alone
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import describe, source_digest

Terms: TypeAlias = dict[str, Any]

# The books are in the home currency and begin with the capital on the start day, from one kind of data.
_FIXED = ("home", "capital", "start", "prices")


def terms_of(settings: Settings, strategies: Mapping[str, Strategy]) -> Terms:
    """Defaults and paths are left out, so that neither a new option nor a moved folder counts as a change."""
    files = market_files(settings.data)
    in_place_of_stored = (
        [] if uses_files_alone(settings.data) else sorted({"risk", "implied_vol"} & files.keys())
    )
    terms: Terms = {
        **settings.model_dump(mode="json", include={"home", "capital", "start", "fill_delay", "seed"}),
        "currencies": sorted({settings.home, *(settings.currencies or ())}),
        "costs": settings.costs.model_dump(exclude_defaults=True),
        "prices": "files" if "spot" in files else "live sources",
        "rates": "files" if "rates" in files else settings.sources.rates,
        **dict.fromkeys(in_place_of_stored, "a file"),
        "indicators": settings.sources.model_dump()["indicators"],
        "strategies": {name: _strategy_terms(strategy) for name, strategy in strategies.items()},
    }
    as_stored: Terms = json.loads(json.dumps(terms))
    return as_stored


def _strategy_terms(strategy: Strategy) -> Terms:
    chosen: Terms = to_jsonable_python(strategy.model_dump(exclude_defaults=True), fallback=repr)
    if digest := source_digest(strategy):
        chosen["code"] = digest[:16]
    return {**chosen, "kind": Path(describe(strategy)["kind"]).name}


def accepted_changes(name: str, old: Terms, new: Terms, accept: bool) -> list[str]:
    """What differs, in words. Raises unless nothing does, or the account may and can go on."""
    changes = list(_differences(old, new, ()))
    listed = "; ".join(description for _, description in changes)
    for path, description in changes:
        if path[0] in _FIXED or (path[0] == "strategies" and path[2:] == ("kind",)):
            advice = (
                "Give the strategy a new name"
                if path[0] == "strategies"
                else "Set a new `name` under [paper]"
            )
            raise SettingsError(
                f"The settings of the paper account '{name}' have changed in a way that its books cannot follow: "
                f"{description}. Restore that. {advice} to start afresh."
            )
    if changes and not accept:
        raise SettingsError(
            f"The settings of the paper account '{name}' have changed: {listed}. Restore them, pass "
            "--accept-changes to go on under the new ones, or set a new `name` under [paper] for a new account."
        )
    return [description for _, description in changes]


def _differences(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    key = ".".join(path)
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), (*path, name))
    elif old == new:
        return
    elif path[0] == "strategies" and len(path) == 2:
        yield path, f"{key} was {'added' if old is None else 'removed'}"
    elif path[0] == "strategies" and path[2:] == ("code",):
        yield path, f"the file of strategies.{path[1]} was edited"
    else:
        before, after = ("the default" if value is None else json.dumps(value) for value in (old, new))
        yield path, f"{key} was {before} and is now {after}"
