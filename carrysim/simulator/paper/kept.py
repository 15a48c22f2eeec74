"""Keep what booked days read from files, so that editing a file cannot change the past."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from carrysim.feeds.history import History, table_of
from carrysim.feeds.series import KINDS, SeriesKey, StoredSeries
from carrysim.storage import observations

_SOURCE = "file"


class KeptFiles:
    """`history` has the `stored` values of `parts` up to the last booked day, and the files' own after it."""

    def __init__(
        self,
        feed: str,
        stored: Sequence[StoredSeries],
        read: History,
        parts: Collection[str],
        last_day: dt.date | None,
    ) -> None:
        self._feed = feed
        self._registered = {series.key for series in stored}
        self._unkept: dict[SeriesKey, tuple[np.ndarray, np.ndarray]] = {}
        tables: dict[str, Any] = {}
        for part in parts:
            kind = KINDS[part]
            kept = {
                each.key.name: each.rows.set_index("date")["value"]
                for each in stored
                if each.key.kind == kind
            }
            columns = {}
            for name, values in getattr(read, part).items():
                old, new = kept.pop(name, None), values.dropna()
                if old is not None and last_day is not None:
                    new = _news(new, old.index[-1], pd.Timestamp(last_day), is_price=part == "spot")
                columns[name] = new if old is None else pd.concat([old, new])
                self._unkept[SeriesKey(kind, name, _SOURCE)] = (
                    new.index.to_numpy("datetime64[D]"),
                    new.to_numpy(),
                )
            tables[part] = table_of(columns | kept)
        self.history = replace(read, **tables)

    def keep(self, connection: Connection, day: dt.date) -> None:
        """Store the values up to `day`, in the transaction that books it."""
        for key, (dates, values) in self._unkept.items():
            if count := int(np.searchsorted(dates, np.datetime64(day), side="right")):
                if key not in self._registered:
                    observations.add_series(connection, self._feed, key, "as in the file")
                    self._registered.add(key)
                known, late = dates[:count], np.zeros(count, dtype=bool)
                observations.add_observations(
                    connection, self._feed, key, date=known, known=known, value=values[:count], late=late
                )
                self._unkept[key] = (dates[count:], values[count:])


def _news(values: pd.Series, newest_kept: pd.Timestamp, last_day: pd.Timestamp, is_price: bool) -> pd.Series:
    """A value that was added for a booked day counts from the next day. A price is of no use by then."""
    if is_price:
        return values[values.index > last_day]
    values = values[values.index > newest_kept]
    known = values.index.where(values.index > last_day, last_day + pd.Timedelta(days=1))
    return values.set_axis(known)[~known.duplicated(keep="last")]
