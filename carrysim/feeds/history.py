"""Market data as it was read, before it is aligned to a run's trading days."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.settings import MARKET_FILES


def no_series() -> pd.DataFrame:
    return pd.DataFrame(index=pd.DatetimeIndex([]), dtype=float)


@dataclass(frozen=True, eq=False)
class History:
    """Four tables, each indexed by the date on which its row was known, with NaN for no value.

    `spot` and `implied_vol` (percent) have a column a pair, `rates` (percent a year) a column a
    currency, and `risk` a column an indicator. `unseen` gives, for an indicator that was first stored
    after paper days were booked, the span of those days: they stay blind to it.
    """

    spot: pd.DataFrame
    rates: pd.DataFrame
    risk: pd.DataFrame = field(default_factory=no_series)
    implied_vol: pd.DataFrame = field(default_factory=no_series)
    source: str = "tables in memory"
    notes: tuple[str, ...] = ()
    unseen: Mapping[str, tuple[dt.date, dt.date]] = field(default_factory=dict)

    @property
    def currencies(self) -> list[str]:
        return list(dict.fromkeys(code for pair in self.spot.columns for code in split_pair(pair)))

    def fingerprint(self) -> str:
        """A hash of every value and its date, whatever the layout of the files that held them."""
        digest = hashlib.sha256()
        for part in MARKET_FILES:
            table: pd.DataFrame = getattr(self, part)
            dates = table.index.to_numpy().astype("datetime64[D]").astype("<i8")
            for name in sorted(table.columns):
                values = table[name].to_numpy(dtype="<f8")
                present = ~np.isnan(values)
                digest.update(f"{part}:{name}:{present.sum()}".encode())
                digest.update(dates[present].tobytes() + values[present].tobytes())
        return digest.hexdigest()
