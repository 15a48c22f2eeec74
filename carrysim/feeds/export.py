"""Write a market as a folder that `--data` reads back to the same values."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from carrysim.config.errors import DataError
from carrysim.config.settings import MARKET_FILES
from carrysim.config.spreadsheets import inert
from carrysim.feeds.folder import find_file
from carrysim.feeds.history import History

_MARKER = ".carrysim-export"


def check_export_folder(folder: Path) -> None:
    """Market files are replaced only where an export wrote them."""
    if folder.exists() and not folder.is_dir():
        raise DataError(f"{folder} is a file. --export takes a folder.")
    found = [path for part in MARKET_FILES if (path := find_file(folder, part))]
    if found and not (folder / _MARKER).exists():
        raise DataError(
            f"{found[0]} exists, and no export wrote it. It was left as it is; name another folder."
        )


def export_market(history: History, folder: Path) -> list[Path]:
    """Each file appears whole or not at all. Returns those written."""
    check_export_folder(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).write_text("`carrysim fetch --export` replaces the market files in this folder.\n")
    tables: dict[str, pd.DataFrame] = {f"{part}.csv": getattr(history, part) for part in MARKET_FILES}
    tables["risk.csv"] = _without_standby(history)
    names = [name for name, table in tables.items() if not table.empty]
    with TemporaryDirectory(dir=folder) as staging:
        for name in names:
            tables[name].rename(columns=inert).to_csv(Path(staging, name), index_label="date")
        for name in tables:
            if name in names:
                Path(staging, name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    return [folder / name for name in names]


def _without_standby(history: History) -> pd.DataFrame:
    """In a folder every value counts, so a fallback has values only on the days on which it does."""
    risk = history.risk.copy()
    days = risk.index.to_numpy("M8[D]")
    for name, spans in history.standby.items():
        for first, last in spans:
            risk.loc[(days >= np.datetime64(first)) & (days <= np.datetime64(last)), name] = np.nan
    return risk.dropna(how="all")
