"""Choose and load a run's market data: a folder, DataFrames, the stored observations, or the built-in sample."""

import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from carrysim.config.errors import DataError, SettingsError, Warn, suggest
from carrysim.config.loading import revise, with_options
from carrysim.config.settings import MARKET_FILES, DataSettings, Settings
from carrysim.feeds import folder
from carrysim.feeds.frames import Source, as_source
from carrysim.feeds.history import History, no_series
from carrysim.feeds.sample import sample_history
from carrysim.feeds.series import KINDS
from carrysim.observations.assembly import shared_history
from carrysim.storage.ledger import Ledger
from carrysim.storage.observations import SHARED_FEED, load_series, newest_dates

MarketData = str | os.PathLike[str] | Mapping[str, pd.DataFrame | pd.Series | str | os.PathLike[str] | None]
"""A market folder, or its tables by name."""

_READERS: dict[str, Callable[[Source, DataSettings, Warn], pd.DataFrame]] = {
    "spot": folder.read_spot,
    "rates": folder.read_rates,
    "risk": folder.read_risk,
    "implied_vol": folder.read_implied_vol,
    "forwards": folder.read_forwards,
    "extra": folder.read_extra,
}


def load_market_data(
    settings: Settings, data: MarketData | None, ledger: Ledger | None, warn: Warn
) -> tuple[Settings, History]:
    """The market that an API function's `data` names, and the settings as they stand with it."""
    if not isinstance(data, Mapping):
        if not isinstance(data, str | os.PathLike | None):
            raise SettingsError(
                '`data` should be a path, or tables by name as in {"spot": prices, "rates": rates}, not of the '
                f"type {type(data).__name__}."
            )
        settings = with_options(settings, data)
        return settings, load_history(settings, ledger, warn)
    for part in data:
        if part not in MARKET_FILES:
            raise SettingsError(f"`data` has no part {part!r}. {suggest(str(part), MARKET_FILES)}")
    given = {part: as_source(f'data["{part}"]', table) for part, table in data.items() if table is not None}
    # The tables take the folder's place, and that of any single file for the same part.
    replaced = {"folder": None, "source": "auto", **dict.fromkeys(given)}
    if any(getattr(settings.data, key) != value for key, value in replaced.items()):
        settings = revise(settings, data=settings.data.model_copy(update=replaced))
    sources = market_files(settings.data) | given
    for part in ("spot", "rates"):
        if part not in sources:
            raise DataError(f'`data` has no "{part}". As a market folder does, it needs "spot" and "rates".')
    return settings, History(**_read(sources, settings.data, warn))


def load_history(settings: Settings, ledger: Ledger | None, warn: Warn) -> History:
    data = settings.data
    files = market_files(data)
    tables = _read(files, data, warn)
    if uses_files_alone(data):
        base = History(no_series(), no_series(), source=str(data.folder or files["spot"]))
    else:
        base = _stored_or_sample(settings, ledger, set(tables), warn)
    own_files = [f"{part} from {getattr(data, part)}" for part in MARKET_FILES if getattr(data, part)]
    return replace(
        with_parts(base, replace(History(no_series(), no_series()), **tables), tables),
        source=", ".join([base.source, *own_files]),
        notes=() if "rates" in tables else base.notes,
    )


def _read(sources: Mapping[str, Source], data: DataSettings, warn: Warn) -> dict[str, Any]:
    if data.extra_lag_days and "extra" not in sources:
        warn("`extra_lag_days` is ignored: there is no file or frame of extra series. An import takes --lag.")
    return {part: _READERS[part](source, data, warn) for part, source in sources.items()}


def with_parts(base: History, other: History, parts: Collection[str]) -> History:
    """`base`, with these parts and all that is known about them taken from `other`."""
    tables = {part: getattr(other, part) for part in parts}
    indicators = other if "risk" in parts else base
    delays = {part: (other if part in parts else base).delays.get(part) for part in MARKET_FILES}
    return replace(
        base,
        **tables,
        unseen=indicators.unseen,
        standby=indicators.standby,
        unseen_extra=(other if "extra" in parts else base).unseen_extra,
        delays={part: table for part, table in delays.items() if table is not None},
    )


def uses_files_alone(data: DataSettings) -> bool:
    return data.folder is not None or (data.source == "auto" and bool(data.spot and data.rates))


def market_files(data: DataSettings) -> dict[str, Path]:
    """The file for each part of the market that comes from one."""
    if data.folder is not None and not data.folder.is_dir():
        problem = "is not a folder" if data.folder.exists() else "does not exist"
        raise DataError(f"The market folder {data.folder} {problem}. It should hold spot.csv and rates.csv.")
    files = {}
    for part in MARKET_FILES:
        path: Path | None = getattr(data, part)
        if path is None and data.folder is not None:
            path = folder.find_file(data.folder, part)
            if path is None and part == "spot" and folder.price_files(data.folder):
                path = data.folder
            if path is None and part in ("spot", "rates"):
                raise DataError(f"The market folder {data.folder} has no {part}.csv.")
        if path is not None:
            files[part] = path
    return files


def stored_history(settings: Settings, ledger: Ledger, warn: Warn) -> History:
    currencies = None if settings.currencies is None else (settings.home, *settings.currencies)
    with ledger.reading() as connection:
        stored = load_series(connection, SHARED_FEED, currencies)
    return shared_history(stored, settings.sources, warn)


def lacking_parts(ledger: Ledger | None, from_files: Collection[str]) -> list[str]:
    """Which of spot and rates, the parts that every run needs, are neither stored nor in a file."""
    kinds: set[str] = set()
    if ledger is not None:
        with ledger.reading() as connection:
            kinds = {key.kind for key in newest_dates(connection)}
    return [part for part in ("spot", "rates") if part not in from_files and KINDS[part] not in kinds]


def _stored_or_sample(settings: Settings, ledger: Ledger | None, from_files: set[str], warn: Warn) -> History:
    if settings.data.source == "sample":
        return sample_history()
    lacking = lacking_parts(ledger, from_files)
    if ledger is not None and not lacking:
        return stored_history(settings, ledger, warn)
    advice = "`carrysim fetch` or `carrysim import` stores them."
    if settings.data.source == "stored":
        place = "No ledger was given, so there are" if ledger is None else f"The ledger {ledger.location} has"
        raise DataError(f"{place} no stored {' or '.join(lacking or ['observations'])}. {advice}")
    if lacking != lacking_parts(None, from_files):
        warn(f"The stored data has no {lacking[0]}, so the built-in sample is used in its place. {advice}")
    return sample_history()
