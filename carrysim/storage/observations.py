"""Stored observations: each value once, with the date on which it became known.

The first value seen for a date stands, and nothing new becomes known on a day that a paper account has
booked. So a replay of the store sees what those days saw.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Table, and_, bindparam, func, insert, select, update

from carrysim.config.currencies import split_pair
from carrysim.config.errors import DataError
from carrysim.feeds.series import Download, SeriesKey, StoredSeries
from carrysim.storage.bulk import insert_columns, read_frame
from carrysim.storage.ledger import Ledger
from carrysim.storage.paper import Booked, booked_days
from carrysim.storage.schema import observations, series

SHARED_FEED = "shared"
"""What `fetch` and `import` fill. A paper account that polls a folder has a feed of its own."""

_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class Stored:
    """What became of a download.

    `revised` rows differ from the stored value, which stands unless they `replaced` it. `postponed` rows
    are new but fall on booked paper days, so they count from the next unbooked day (spot: not at all).
    """

    key: SeriesKey
    added: int
    revised: int
    replaced: int
    postponed: int


def store(
    ledger: Ledger,
    downloads: Sequence[Download],
    today: dt.date,
    *,
    polled: bool = False,
    replace: bool = False,
) -> list[Stored]:
    """Store all of `downloads` or none.

    With `polled`, a value is known when it was first seen, if its series was being watched then.
    With `replace`, a revised value is corrected unless a booked paper day has seen it.
    """
    with ledger.writing() as connection:
        booked = booked_days(connection, SHARED_FEED)
        present = {(key.kind, key.name) for key in newest_dates(connection)}
        return [
            _store(connection, download, today, booked, download.key[:2] in present, polled, replace)
            for download in downloads
        ]


def _store(
    connection: Connection,
    download: Download,
    today: dt.date,
    booked: Booked | None,
    is_continued: bool,
    polled: bool,
    replace: bool,
) -> Stored:
    key = download.key
    last_poll = register(connection, SHARED_FEED, key, download.unit)
    if polled:
        connection.execute(update(series).where(matches(series, SHARED_FEED, key)).values(polled=today))
    if download.rows.empty:
        return Stored(key, 0, 0, 0, 0)
    since = download.rows["date"].min().date()
    old = (
        read_observations(connection, SHARED_FEED, key, since)
        .set_index("date")
        .reindex(download.rows["date"])
    )
    is_new = old["value"].isna().to_numpy()
    new = download.rows[is_new]

    dates, known = (new[name].to_numpy().astype("datetime64[D]") for name in ("date", "published"))
    if polled:
        known = np.minimum(known, np.datetime64(today))
        if last_poll is not None:
            # It was not there at the last poll. After a pause, the publisher's lag says when it came.
            known = np.maximum(known, min(np.datetime64(last_poll) + _DAY, np.datetime64(today)))
    postponed = np.zeros(len(new), dtype=bool)
    frozen_to = booked.last_day if booked and _concerns(booked, key) else None
    if booked and frozen_to and not is_continued and key.kind in ("risk", "commodity"):
        # A new indicator needs its history for a z-score. It keeps it, and the booked days stay blind to it.
        blind = {"unseen_from": booked.first_day, "unseen_to": frozen_to}
        connection.execute(update(series).where(matches(series, SHARED_FEED, key)).values(blind))
    elif frozen_to:
        postponed = (dates if key.kind == "spot" else known) <= np.datetime64(frozen_to)
        known = np.where(postponed, np.maximum(known, np.datetime64(frozen_to) + _DAY), known)
    add_observations(connection, SHARED_FEED, key, dates, known, new["value"].to_numpy(), late=postponed)

    first_seen = old["corrected_from"].fillna(old["value"]) if polled else old["value"]
    revised = ~is_new & (first_seen.to_numpy() != download.rows["value"].to_numpy())
    replaceable = revised & replace
    if frozen_to:
        used_from = old.index if key.kind == "spot" else old["known"]
        replaceable &= np.asarray(used_from > pd.Timestamp(frozen_to))
    _overwrite(connection, key, download.rows[replaceable])
    return Stored(key, len(new), int(revised.sum()), int(replaceable.sum()), int(postponed.sum()))


def _concerns(booked: Booked, key: SeriesKey) -> bool:
    if key.kind == "rate":
        return key.name in booked.currencies
    return key.kind != "spot" or bool(set(split_pair(key.name)) <= booked.currencies | {"EUR", "USD"})


def _overwrite(connection: Connection, key: SeriesKey, rows: pd.DataFrame) -> None:
    if not rows.empty:
        first_value = func.coalesce(observations.c.corrected_from, observations.c.value)
        connection.execute(
            update(observations)
            .where(matches(observations, SHARED_FEED, key), observations.c.date == bindparam("day"))
            .values(value=bindparam("right"), corrected_from=first_value),
            [
                {"day": day.date(), "right": value}
                for day, value in zip(rows["date"], rows["value"], strict=True)
            ],
        )


def matches(table: Table, feed: str, key: SeriesKey) -> ColumnElement[bool]:
    return and_(table.c.feed == feed, *(table.c[name] == value for name, value in key._asdict().items()))


def register(connection: Connection, feed: str, key: SeriesKey, unit: str) -> dt.date | None:
    """Make sure that the series exists, in this unit. Returns the day on which it was last polled."""
    row = connection.execute(select(series.c.unit, series.c.polled).where(matches(series, feed, key))).first()
    if row is None:
        connection.execute(insert(series).values(feed=feed, unit=unit, **key._asdict()))
        return None
    if row.unit != unit:
        raise DataError(
            f"{key.name} from {key.source} is stored in '{row.unit}', and these values are in '{unit}'. "
            "Series in different units are never joined; give this one another name."
        )
    polled: dt.date | None = row.polled
    return polled


def add_observations(
    connection: Connection, feed: str, key: SeriesKey, dates: Any, known: Any, values: Any, late: Any
) -> None:
    """`dates` and `known` are datetime64[D] arrays; `values` and `late` are arrays of the same length."""
    columns = {
        "date": np.datetime_as_string(dates).tolist(),
        "known": np.datetime_as_string(known).tolist(),
        "value": values.tolist(),
        "late": late.tolist(),
    }
    insert_columns(connection, observations, columns, feed=feed, **key._asdict())


def newest_dates(connection: Connection, feed: str = SHARED_FEED) -> dict[SeriesKey, dt.date]:
    """The newest own date of each series that has a value."""
    same_series = [observations.c[name] == series.c[name] for name in ("feed", *SeriesKey._fields)]
    newest = select(func.max(observations.c.date)).where(*same_series).scalar_subquery()
    rows = connection.execute(
        select(series.c.kind, series.c.name, series.c.source, newest).where(series.c.feed == feed)
    )
    return {SeriesKey(kind, name, source): date for kind, name, source, date in rows if date is not None}


def read_observations(
    connection: Connection, feed: str, key: SeriesKey, since: dt.date = dt.date.min
) -> pd.DataFrame:
    columns = observations.c["date", "known", "value", "late", "corrected_from"]
    query = select(*columns).where(matches(observations, feed, key), observations.c.date >= since)
    return read_frame(connection, query.order_by(observations.c.date))


def load_series(connection: Connection, feed: str, currencies: Sequence[str] | None) -> list[StoredSeries]:
    """Every series of the feed that a run on `currencies` (None for all) could use."""
    loaded = []
    for row in connection.execute(
        select(series).where(series.c.feed == feed).order_by(*series.primary_key)
    ).all():
        key = SeriesKey(row.kind, row.name, row.source)
        if currencies is None or key.kind != "rate" or key.name in currencies:
            unseen = (row.unseen_from, row.unseen_to) if row.unseen_to else None
            loaded.append(StoredSeries(key, row.unit, read_observations(connection, feed, key), unseen))
    return loaded
