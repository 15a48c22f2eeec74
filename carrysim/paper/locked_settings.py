"""The settings that shape a paper account's results, and how they may change.

Every setting is locked unless `HARMLESS` lists it, so a new one needs no line here.
"""

import datetime as dt
import hashlib
import json
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from carrysim.config.errors import SettingsError, ignore_warning
from carrysim.config.model import validate
from carrysim.config.secrets import masked
from carrysim.config.settings import MARKET_FILES, DataSettings, Settings
from carrysim.config.sources import DEFAULT_URLS
from carrysim.feeds.weights import read_weights
from carrysim.observations.loading import market_files, uses_files_alone
from carrysim.storage.runs import Run
from carrysim.strategies.base import Strategy, part_tables_of
from carrysim.strategies.registry import describe, user_code
from carrysim.strategies.table import WeightsTable

Terms: TypeAlias = dict[str, Any]

HARMLESS = frozenset(
    {
        # When days are booked, and who is told.
        "end",
        *(f"paper.{key}" for key in ("name", "time", "timezone", "retry_minutes", "notify")),
        # The practice account follows the paper account, never the other way.
        "paper.mirror",
        # What holds trading. It never changes a day that is booked.
        *("paper.max_rate_age_days", "data.max_price_jump", "data.accept_jumps"),
        # Where the data lies and how it arrives. A service that is switched off is as one that is down.
        *(f"data.{key}" for key in ("folder", *MARKET_FILES)),
        *(f"sources.{key}" for key in ("mirror", "timeout_seconds", "deadline_seconds", "retries")),
        *("sources.max_wait_seconds", "sources.max_megabytes"),
        *(f"sources.{name}.{key}" for name in DEFAULT_URLS for key in ("enabled", "url", "user_agent")),
    }
)
_ALWAYS_WRITTEN = {"home", "capital", "start", "fill_delay", "seed"}
# `terms_of` locks these by their effect, which several spellings share.
_BY_EFFECT = {"currencies", "deposits", "strategies", "data.source", "sources.rates", "sources.indicators"}
# The books are in the home currency and begin with the capital on the start day, from one kind of data.
_FIXED = ("home", "capital", "start", "prices")
_FORMAT = 2


def terms_of(settings: Settings, strategies: Mapping[str, Strategy]) -> Terms:
    """Defaults and paths are left out, so that neither a new option nor a moved folder counts as a change."""
    settings = settings.with_preset()
    files = market_files(settings.data)
    in_place_of_stored = [] if uses_files_alone(settings.data) else sorted(files.keys() - {"spot", "rates"})
    terms: Terms = {
        "format": _FORMAT,
        **_chosen(settings, ""),
        **settings.model_dump(mode="json", include=_ALWAYS_WRITTEN),
        "currencies": sorted({settings.home, *(settings.currencies or ())}),
        "deposits": _deposit_terms(settings),
        "data": _data_terms(settings.data),
        "prices": "files" if "spot" in files else "live sources",
        "rates": "files" if "rates" in files else settings.sources.rates,
        **dict.fromkeys(in_place_of_stored, "a file"),
        "indicators": settings.sources.model_dump()["indicators"],
        "strategies": {name: _strategy_terms(strategy, settings) for name, strategy in strategies.items()},
    }
    return _as_stored(terms)


def _as_stored(terms: Terms) -> Terms:
    stored: Terms = json.loads(json.dumps(terms))
    return stored


def _chosen(model: BaseModel, prefix: str) -> Terms:
    """The locked settings that are not at their defaults."""
    chosen: Terms = {}
    for name, field in type(model).model_fields.items():
        key, value = prefix + name, getattr(model, name)
        if key in HARMLESS or key in _BY_EFFECT:
            continue
        if isinstance(value, BaseModel):
            if inner := _chosen(value, f"{key}."):
                chosen[name] = inner
        elif value != field.get_default(call_default_factory=True):
            chosen[name] = _plain(value)
    return chosen


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):  # in a list of tables, where a new key must not count either
        return _chosen(value, "[].")
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [*map(_plain, value)] if isinstance(value, list | tuple) else to_jsonable_python(value)


def _data_terms(data: DataSettings) -> Terms:
    """Beside files of prices and rates, `source` decides whether the stored indicators are used."""
    adds_stored = bool(data.spot and data.rates) and not uses_files_alone(data)
    return _chosen(data, "data.") | ({"source": data.source} if adds_stored else {})


def _deposit_terms(settings: Settings) -> Terms:
    amounts: Terms = {}
    for deposit in sorted(settings.deposits, key=lambda each: each.amount):
        amounts[str(deposit.date)] = amounts.get(str(deposit.date), 0) + deposit.amount
    return amounts


def _row_terms(file: Path, settings: Settings) -> Terms:
    """A digest of each row of weights, from the one that the account's first day takes."""
    table = read_weights(file, settings.data, ignore_warning).sort_index(axis=1)
    days, codes = [str(day)[:10] for day in table.index], list(table.columns)
    first = max(bisect_right(days, str(settings.start or "")) - 1, 0)
    held = (
        [each for each in zip(codes, row, strict=True) if each[1]]
        for row in table.to_numpy()[first:].tolist()
    )
    return {day: f"{zlib.crc32(repr(row).encode()):x}" for day, row in zip(days[first:], held, strict=True)}


def _strategy_terms(strategy: Strategy, settings: Settings) -> Terms:
    chosen: Terms = to_jsonable_python(strategy.model_dump(exclude_defaults=True), fallback=repr)
    if code := user_code(strategy):
        # A setting of the user's may be called `code` too.
        chosen["<code>"] = code.digest
    if isinstance(strategy, WeightsTable) and strategy.file:
        del chosen["file"]
        chosen["<rows>"] = _row_terms(strategy.file, settings)
    parts = part_tables_of(strategy, lambda part: _strategy_terms(part, settings))
    return parts | _without_secrets({**chosen, "kind": Path(describe(strategy)["kind"]).name})


def _without_secrets(table: Terms) -> Terms:
    """A check of 16 bits stands for them. It shows a change, and is too short to confirm a guess."""
    hidden: Terms = masked(table)
    if secrets := sorted((key, value) for key, value in table.items() if hidden[key] != value):
        text = json.dumps(secrets, sort_keys=True).encode()
        hidden["<secrets>"] = hashlib.pbkdf2_hmac("sha256", text, b"carrysim", 50_000, 2).hex()
    return hidden


def binding_terms(
    stored: Terms | None, run: Run | None, new: Terms, strategies: Mapping[str, Strategy]
) -> Terms:
    """The `stored` terms in today's format, or the `new` ones if none bind yet.

    Those of carrysim 0.1 lack `[data]`, which the run's settings have, and their digests cover less code.
    """
    if stored is None or run is None or "format" in stored:
        return stored or new
    recorded = run.settings
    data = validate(DataSettings, recorded["data"], "the account's recorded settings")
    tables = {name: dict(table) for name, table in stored["strategies"].items()}
    for name, table in tables.items():
        if code := user_code(strategies[name]) if name in strategies else None:
            now, digest = new["strategies"][name], table.pop("code", None)
            table["<code>"] = code.digest if digest in code.first_format_digests else digest
            if "code" in now:
                table["code"] = recorded["strategies"].get(name, now).get("code")
            # A class from an imported module went by that module's name, or by its file's.
            module, _, class_name = table["kind"].rpartition(":")
            if not module.endswith(".py") and now["kind"].endswith(f":{class_name}"):
                table["kind"] = now["kind"]
    tables = {name: _without_secrets(table) for name, table in tables.items()}
    return _as_stored({**stored, "format": _FORMAT, "data": _data_terms(data), "strategies": tables})


def accepted_changes(
    name: str, old: Terms, new: Terms, accept: bool, last_day: dt.date | None = None
) -> list[str]:
    """What differs, in words. Raises unless nothing does, or the account may and can go on."""
    changes = list(_differences(_booked(old, last_day), _booked(new, last_day), ()))
    listed = "; ".join(description for _, description in changes)
    for path, description in changes:
        if path[0] in _FIXED or (path[-1] == "kind" and _names_strategy(path[:-1])):
            advice = (
                "give the strategy a new name"
                if path[0] == "strategies"
                else "set a new `name` under [paper]"
            )
            raise SettingsError(
                f"The settings of the paper account '{name}' have changed in a way that its books cannot follow: "
                f"{description}. Restore that, or {advice} to start afresh."
            )
    if changes and not accept:
        raise SettingsError(
            f"The settings of the paper account '{name}' have changed: {listed}. Restore them, pass "
            "--accept-changes to go on under the new ones, or set a new `name` under [paper] for a new account."
        )
    return [description for _, description in changes]


def _names_strategy(path: tuple[str, ...]) -> bool:
    """Whether it is the key of a strategy's table, or of a part's."""
    if path[:1] != ("strategies",) or len(path) <= 2:
        return path[:1] == ("strategies",) and len(path) == 2
    return (path[-1] == "strategy" and _names_strategy(path[:-1])) or (
        path[-2] == "parts" and _names_strategy(path[:-2])
    )


def _booked(terms: Terms, last_day: dt.date | None) -> Terms:
    """Without the deposits and rows of weights that are dated after `last_day`."""
    booked = {}
    for key, value in terms.items():
        if key == "<rows>" or (key == "deposits" and terms.get("format") == _FORMAT):
            value = {day: entry for day, entry in value.items() if day <= str(last_day or "")}
        booked[key] = _booked(value, last_day) if isinstance(value, dict) else value
    return booked


def _differences(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], str]]:
    key = ".".join(path)
    if len(path) == 1:  # a table that is left out has its defaults
        old, new = (
            {} if one is None and isinstance(other, dict) else one for one, other in ((old, new), (new, old))
        )
    if path[-1:] == ("<rows>",) and old != new:
        first = min((day for day, _ in (old or {}).items() ^ (new or {}).items()), default=None)
        yield path, f"the weights of {'.'.join(path[:-1])} differ on booked days, from the row of {first} on"
    elif isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), (*path, name))
    elif old == new or key == "format":
        return
    elif _names_strategy(path):
        yield path, f"{key} was {'added' if old is None else 'removed'}"
    elif path[-1] == "<code>":
        yield path, f"the file of {'.'.join(path[:-1])} was edited, or a module that it imports"
    elif path[-1] == "<secrets>":
        yield path, f"a setting of {'.'.join(path[:-1])} that holds a password or token has changed"
    elif path[0] == "deposits":
        sums = f"the deposits of {path[1]} came to {old or 0:,.2f} and now come to {new or 0:,.2f}"
        yield path, f"{sums} (that day is booked, so the difference falls on the next one)"
    else:
        before, after = ("the default" if value is None else json.dumps(value) for value in (old, new))
        yield path, f"{key} was {before} and is now {after}"
