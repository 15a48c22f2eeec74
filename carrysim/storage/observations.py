"""The rows of stored observations: each value once, with the date on which it became known."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Connection, Table, and_, bindparam, func, insert, select, update

from carrysim.feeds.series import SeriesKey, StoredSeries
from carrysim.storage.bulk import insert_columns, read_frame
from carrysim.storage.schema import observations, series

SHARED_FEED = "shared"
"""What `fetch` and `import` fill. A paper account keeps what it read from files in a feed of its own."""


def _matches(table: Table, feed: str, key: SeriesKey) -> ColumnElement[bool]:
    return and_(table.c.feed == feed, *(table.c[name] == value for name, value in key._asdict().items()))


def list_series(connection: Connection, feed: str) -> dict[SeriesKey, Any]:
    """Each series' row of `series`."""
    rows = connection.execute(select(series).where(series.c.feed == feed))
    return dict(sorted((SeriesKey(row.kind, row.name, row.source), row) for row in rows))


def add_series(connection: Connection, feed: str, key: SeriesKey, unit: str) -> None:
    connection.execute(insert(series).values(feed=feed, unit=unit, changes=0, **key._asdict()))


def update_series(connection: Connection, feed: str, key: SeriesKey, **values: Any) -> None:
    connection.execute(update(series).where(_matches(series, feed, key)).values(values))


def count_changes(connection: Connection) -> int:
    """A number that grows with every write to the shared feed's values."""
    return int(connection.scalar(select(func.sum(series.c.changes)).where(series.c.feed == SHARED_FEED)) or 0)


def add_observations(connection: Connection, feed: str, key: SeriesKey, **arrays: Any) -> None:
    """Takes arrays of one length: `date` and `known` (datetime64), `value` and `late`."""
    if len(arrays["value"]):
        dates = {name: np.datetime_as_string(arrays.pop(name), unit="D") for name in ("date", "known")}
        columns = {name: values.tolist() for name, values in (dates | arrays).items()}
        insert_columns(connection, observations, columns, feed=feed, **key._asdict())
        if feed == SHARED_FEED:
            update_series(connection, feed, key, changes=series.c.changes + 1)


def overwrite(connection: Connection, key: SeriesKey, values: pd.Series, *, by_user: bool) -> None:
    """Replace values of the shared feed, given by date. A user's correction keeps the first value beside it."""
    if values.empty:
        return
    kept = {"corrected_from": func.coalesce(observations.c.corrected_from, observations.c.value)}
    connection.execute(
        update(observations)
        .where(_matches(observations, SHARED_FEED, key), observations.c.date == bindparam("day"))
        .values(value=bindparam("right"), **(kept if by_user else {})),
        [
            {"day": day, "right": value}
            for day, value in zip(pd.DatetimeIndex(values.index).date, values, strict=True)
        ],
    )
    update_series(connection, SHARED_FEED, key, changes=series.c.changes + 1)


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
    query = select(*columns).where(_matches(observations, feed, key), observations.c.date >= since)
    return read_frame(connection, query.order_by(observations.c.date))


def load_series(
    connection: Connection, feed: str, currencies: Sequence[str] | None = None
) -> list[StoredSeries]:
    """Every series of the feed that a run on `currencies` (None for all) could use."""
    return [
        StoredSeries(
            key,
            row.unit,
            read_observations(connection, feed, key),
            (row.unseen_from, row.unseen_to) if row.unseen_to else None,
        )
        for key, row in list_series(connection, feed).items()
        if currencies is None or key.kind != "rate" or key.name in currencies
    ]
