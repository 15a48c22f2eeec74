"""A paper account's files as a feed of its own, so that editing a file cannot change the past.

A file's values arrive like any others, but each is stored only with the first day that is booked on it.
"""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from carrysim.config.currencies import split_pair
from carrysim.config.errors import Warn
from carrysim.config.settings import MARKET_FILES, Settings
from carrysim.feeds.crosses import prices_in
from carrysim.feeds.history import History
from carrysim.feeds.observed import ROW, Observed, Rows, rows_of
from carrysim.feeds.series import KINDS, SeriesKey
from carrysim.observations.arrival import Arrivals, counts_from
from carrysim.observations.assembly import history_of
from carrysim.observations.loading import market_files, uses_files_alone, with_parts
from carrysim.observations.revisions import revision_of
from carrysim.storage import observations
from carrysim.storage.paper import Booked

_SOURCE, _UNIT = "file", "as in the file"


class FileSnapshot:
    """`history` is `read`, but its files' parts have the `stored` values for the days that are `booked`.

    `missing` are the series that the account has used and that its files no longer have, or have
    without the newest value that it read, as a half-written file or an old copy does. `revisions` are the used
    series for which the files now give another value in place of that one.
    """

    def __init__(
        self,
        feed: str,
        stored: Sequence[Observed],
        booked: Booked | None,
        read: History,
        settings: Settings,
        warn: Warn,
    ) -> None:
        files = market_files(settings.data)
        # A folder stays the source of a part whose file has gone.
        parts = MARKET_FILES if uses_files_alone(settings.data) else files
        kinds = {KINDS[part] for part in parts}
        kept = {series.key: series for series in stored if series.key.kind in kinds}
        offered = dict(_series_of(read, files))
        # The file's order of columns comes first, so that sums run as in a replay of it.
        whole = {key: Observed(key, _UNIT, np.zeros(0, ROW)) for key in offered} | kept
        arrivals = Arrivals(
            [booked] if booked else [], dict.fromkeys(kept, _UNIT), lambda key: whole[key].rows
        )
        self._feed = feed
        self._registered = set(kept)
        self._unstored: dict[SeriesKey, Observed] = {}
        for key, rows in offered.items():
            new = self._unstored[key] = arrivals.admit(key, _UNIT, rows, whole[key].rows)
            whole[key] = _merged(whole[key], new)
        self.history = with_parts(read, history_of(list(whole.values()), settings.sources, warn), parts)
        self._present = {key for key, rows in offered.items() if _reaches(rows, kept.get(key))}
        self._dropped = {key for key, series in kept.items() if series.is_dropped}
        gone = [key for key in kept if key not in self._present | self._dropped]
        self.missing = [key for key in gone if _is_used(key, read, settings)]
        revisions = (revision_of(key, kept[key].rows, offered[key]) for key in kept if key in self._present)
        self.revisions = [each for each in revisions if each and _concerns(each.key, settings)]

    def drop_missing(self, connection: Connection) -> None:
        """From now on the account goes without them. What it has read of them stays."""
        for key in self.missing:
            observations.update_series(connection, self._feed, key, dropped=True)
        self.missing = []

    def store(self, connection: Connection, day: dt.date) -> None:
        """Store the values that count by `day`, in the transaction that books it."""
        for key in self._dropped & self._present:
            observations.update_series(connection, self._feed, key, dropped=False)
        self._dropped -= self._present
        for key, new in self._unstored.items():
            if (due := new.rows[counts_from(key)] <= np.datetime64(day)).any():
                if key not in self._registered:
                    observations.add_series(connection, self._feed, key, _UNIT)
                    self._registered.add(key)
                observations.add_observations(connection, self._feed, replace(new, rows=new.rows[due]))
                self._unstored[key] = Observed(key, _UNIT, new.rows[~due])


def _series_of(history: History, parts: Collection[str]) -> Iterator[tuple[SeriesKey, Rows]]:
    for part in parts:
        table = getattr(history, part)
        days = table.index.to_numpy("M8[D]")
        for name, values in zip(table.columns, table.to_numpy(dtype=float).T, strict=True):
            yield SeriesKey(KINDS[part], name, _SOURCE), rows_of(days, days, values)


def _reaches(offered: Rows, kept: Observed | None) -> bool:
    return len(offered) > 0 and (kept is None or bool((offered["date"][-1] >= kept.rows["date"]).all()))


def _is_used(key: SeriesKey, read: History, settings: Settings) -> bool:
    """Whether the account's currencies need the series. Another pair, or a chain of them, can replace a price."""
    currencies = {settings.home, *(settings.currencies or ())}
    if key.kind == "spot":
        return not currencies <= set(prices_in(settings.home, read.spot.dropna(axis=1, how="all")))
    if key.kind == "rate" and any(key.name in split_pair(pair) for pair in read.forwards.columns):
        return True
    return _concerns(key, settings)


def _concerns(key: SeriesKey, settings: Settings) -> bool:
    currencies = {settings.home, *(settings.currencies or ())}
    if key.kind == "rate":
        return key.name in currencies
    return key.kind in ("risk", "extra") or bool(set(split_pair(key.name)) & currencies - {settings.home})


def _merged(old: Observed, new: Observed) -> Observed:
    rows = np.concatenate([old.rows, new.rows])
    in_order = rows.take(np.argsort(rows["date"].view(np.int64), kind="stable"))
    return replace(old, rows=in_order, unseen=old.unseen or new.unseen)
