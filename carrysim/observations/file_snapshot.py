"""Keep what booked days read from files, so that editing a file cannot change the past."""

import datetime as dt
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from carrysim.feeds.history import History
from carrysim.feeds.observed import ROW, Column, Observed, Rows, rows_of, side_by_side
from carrysim.feeds.series import KINDS, SeriesKey
from carrysim.storage import observations

_SOURCE = "file"


class KeptFiles:
    """`history` has the `stored` values of `parts` up to the last booked day, and the files' own after it."""

    def __init__(
        self,
        feed: str,
        stored: Sequence[Observed],
        read: History,
        parts: Collection[str],
        last_day: dt.date | None,
    ) -> None:
        self._feed = feed
        kept = {series.key: series.rows for series in stored}
        self._registered = set(kept)
        self._unkept: dict[SeriesKey, Rows] = {}
        tables: dict[str, Any] = {}
        for part in parts:
            in_file = _series_of(getattr(read, part), part)
            columns = {}
            for key in (*in_file, *(key for key in kept if key.kind == KINDS[part] and key not in in_file)):
                rows = self._unkept[key] = in_file.get(key, np.zeros(0, ROW))
                if key in kept and last_day is not None:
                    self._unkept[key] = _news(key, rows, kept[key], np.datetime64(last_day))
                    rows = np.concatenate([kept[key], self._unkept[key]])
                columns[key.name] = Column(rows["known"], rows["value"])
            tables[part] = side_by_side(columns)
        self.history = replace(read, **tables)

    def keep(self, connection: Connection, day: dt.date) -> None:
        """Store the values that are known by `day`, in the transaction that books it."""
        for key, rows in self._unkept.items():
            if count := int(np.searchsorted(rows["known"], np.datetime64(day), side="right")):
                if key not in self._registered:
                    observations.add_series(connection, self._feed, key, "as in the file")
                    self._registered.add(key)
                observations.add_observations(connection, self._feed, key, rows[:count])
                self._unkept[key] = rows[count:]


def _series_of(table: pd.DataFrame, part: str) -> dict[SeriesKey, Rows]:
    days = table.index.to_numpy("M8[D]")
    return {
        SeriesKey(KINDS[part], name, _SOURCE): rows_of(days, days, values)
        for name, values in zip(table.columns, table.to_numpy(dtype=float).T, strict=True)
    }


def _news(key: SeriesKey, rows: Rows, kept: Rows, last_day: np.datetime64) -> Rows:
    """A value that was added for a booked day counts from the next day. A price is of no use by then."""
    news: Rows = rows[rows["date"] > (last_day if key.kind == "spot" else kept["date"][-1])]
    news["known"] = np.maximum(news["date"], last_day + np.timedelta64(1, "D"))
    return news
