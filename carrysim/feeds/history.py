"""Market data as it was read, before it is aligned to a run's trading days."""

import datetime as dt
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.settings import MARKET_FILES

FirstAndLastDay = tuple[dt.date, dt.date]
"""A first and a last day."""


_NO_SERIES = pd.DataFrame(index=pd.DatetimeIndex([]), dtype=float)

IN_MEMORY = "tables in memory"


def no_series() -> pd.DataFrame:
    return _NO_SERIES.copy(deep=False)


@dataclass(frozen=True, eq=False)
class History:
    """Tables, each indexed by the date on which its row was known, with NaN for no value.

    `spot`, `forwards` (one-month outrights) and `implied_vol` (percent) have a column a pair, `rates` (percent a
    year) a column a currency, `risk` a column an indicator, and `extra` a column for each of a user's own series.

    Three things cannot be said in the tables. `unseen` gives, for an indicator that was first stored after paper
    days were booked, the span of those days: they stay blind to it. `unseen_extra` does so for an extra series.
    `standby` gives the spans in which a fallback indicator does not count. `delays` gives, by part, the days for
    which a value waited because it came too late for a booked day. It is that much older than its row.
    """

    spot: pd.DataFrame
    rates: pd.DataFrame
    risk: pd.DataFrame = field(default_factory=no_series)
    implied_vol: pd.DataFrame = field(default_factory=no_series)
    source: str = IN_MEMORY
    notes: tuple[str, ...] = ()
    unseen: Mapping[str, FirstAndLastDay] = field(default_factory=dict)
    standby: Mapping[str, Sequence[FirstAndLastDay]] = field(default_factory=dict)
    delays: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    forwards: pd.DataFrame = field(default_factory=no_series)
    extra: pd.DataFrame = field(default_factory=no_series)
    unseen_extra: Mapping[str, FirstAndLastDay] = field(default_factory=dict)

    @property
    def currencies(self) -> list[str]:
        return list(dict.fromkeys(code for pair in self.spot.columns for code in split_pair(pair)))

    @property
    def rated_currencies(self) -> set[str]:
        """Those with a rate on some day, or with a forward that may imply one."""
        rates, forwards = (table.dropna(axis=1, how="all").columns for table in (self.rates, self.forwards))
        return {*rates, *(code for pair in forwards for code in split_pair(pair))}

    def hidden(self, indicator: str) -> list[FirstAndLastDay]:
        """The spans in which no strategy sees the indicator. Later days see its values of then."""
        unseen = self.unseen.get(indicator)
        return [*([unseen] if unseen else []), *self.standby.get(indicator, ())]

    def fingerprint(self) -> str:
        """A hash of every value, its date and when it counts, whatever the layout of the files that held them."""
        digest = hashlib.sha256()
        tables: dict[str, pd.DataFrame] = {part: getattr(self, part) for part in MARKET_FILES}
        for label, table in (
            tables | {f"late {part}": self.delays[part] for part in sorted(self.delays)}
        ).items():
            dates = table.index.to_numpy().astype("datetime64[D]").astype("<i8")
            for name in sorted(table.columns):
                values = table[name].to_numpy(dtype="<f8")
                present = ~np.isnan(values)
                digest.update(f"{label}:{name}:{present.sum()}".encode())
                digest.update(dates[present].tobytes() + values[present].tobytes())
        for name in sorted(self.risk.columns):
            for first, last in self.hidden(name):
                digest.update(f"hidden:{name}:{first}:{last}".encode())
        for name, (first, last) in sorted(self.unseen_extra.items()):
            digest.update(f"hidden extra:{name}:{first}:{last}".encode())
        return digest.hexdigest()
