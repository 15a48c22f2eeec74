"""Choose and load a run's market data: a folder, the stored observations, or the built-in sample."""

from dataclasses import replace
from pathlib import Path

from carrysim.config.errors import DataError, Warn
from carrysim.config.settings import MARKET_FILES, DataSettings, Settings
from carrysim.feeds import folder
from carrysim.feeds.history import History, no_series
from carrysim.feeds.sample import sample_history
from carrysim.storage.ledger import Ledger

_READERS = {
    "spot": folder.read_spot,
    "rates": folder.read_rates,
    "risk": folder.read_risk,
    "implied_vol": folder.read_implied_vol,
}


def load_history(settings: Settings, ledger: Ledger | None, warn: Warn) -> History:
    data = settings.data
    files = market_files(data)
    tables = {part: _READERS[part](path, data, warn) for part, path in files.items()}
    if uses_files_alone(data):
        base = History(no_series(), no_series(), source=str(data.folder or files["spot"]))
    else:
        base = _stored_or_sample(settings, ledger)
    own_files = [f"{part} from {getattr(data, part)}" for part in MARKET_FILES if getattr(data, part)]
    return replace(
        base,
        **tables,
        source=", ".join([base.source, *own_files]),
        notes=() if "rates" in tables else base.notes,
        unseen={} if "risk" in tables else base.unseen,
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
            if path is None and part in ("spot", "rates"):
                raise DataError(f"The market folder {data.folder} has no {part}.csv.")
        if path is not None:
            files[part] = path
    return files


def _stored_or_sample(settings: Settings, ledger: Ledger | None) -> History:
    return sample_history()
