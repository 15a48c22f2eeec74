"""The files of a market folder."""

from pathlib import Path

import pandas as pd

from carrysim.config.errors import DataError, Warn
from carrysim.config.reading import ReadOptions
from carrysim.feeds.pairs import parse_pair

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".zip")


def find_file(folder: Path, stem: str) -> Path | None:
    found = [path for suffix in SUFFIXES if (path := folder / f"{stem}{suffix}").exists()]
    if len(found) > 1:
        raise DataError(f"{folder} holds both {found[0].name} and {found[1].name}. Keep one of them.")
    return found[0] if found else None


def read_series_table(path: Path, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    table = pd.read_csv(path, index_col=0, parse_dates=True, float_precision="round_trip")
    table.index = pd.DatetimeIndex(table.index, name="date").as_unit("ns")
    return table.astype("float64").sort_index()


def read_spot(path: Path, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    return read_series_table(path, options, warn).rename(columns=lambda name: parse_pair(name) or name)


def read_rates(path: Path, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    return read_series_table(path, options, warn).rename(columns=str.upper)


def read_risk(path: Path, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    return read_series_table(path, options, warn)


def read_implied_vol(path: Path, options: ReadOptions, warn: Warn) -> pd.DataFrame:
    return read_spot(path, options, warn)
