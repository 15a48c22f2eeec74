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


def _of_one_series(table: Table) -> ColumnElement[bool]:
    return and_(*(table.c[name] == bindparam(f"its_{name}") for name in ("feed", *SeriesKey._fields)))


def _naming(feed: str, key: SeriesKey) -> dict[str, Any]:
    """The parameters of `_of_one_series`."""
    return {f"its_{name}": value for name, value in (("feed", feed), *key._asdict().items())}


# A wake runs these for every series, and building one takes longer than running it.
_UPDATE_SERIES = update(series).where(_of_one_series(series))
_COUNT_CHANGE = _UPDATE_SERIES.values(changes=series.c.changes + 1)
_READ = (
    select(*observations.c["date", "known", "value", "late", "corrected_from"])
    .where(_of_one_series(observations), observations.c.date >= bindparam("since"))
    .order_by(observations.c.date)
)


def list_series(connection: Connection, feed: str) -> dict[SeriesKey, Any]:
    """Each series' row of `series`."""
    rows = connection.execute(select(series).where(series.c.feed == feed))
    return dict(sorted((SeriesKey(row.kind, row.name, row.source), row) for row in rows))


def add_series(connection: Connection, feed: str, key: SeriesKey, unit: str) -> None:
    connection.execute(insert(series).values(feed=feed, unit=unit, changes=0, **key._asdict()))


def update_series(connection: Connection, feed: str, key: SeriesKey, **values: Any) -> None:
    connection.execute(_UPDATE_SERIES, values | _naming(feed, key))


def count_changes(connection: Connection) -> int:
    """A number that grows with every write to the shared feed's values."""
    return int(connection.scalar(select(func.sum(series.c.changes)).where(series.c.feed == SHARED_FEED)) or 0)


def add_observations(connection: Connection, feed: str, key: SeriesKey, **arrays: Any) -> None:
    """Takes arrays of one length: `date` and `known` (datetime64), `value` and `late`."""
    if len(arrays["value"]):
        dates = {name: np.datetime_as_string(arrays.pop(name), unit="D") for name in ("date", "known")}
        columns = {name: values.tolist() for name, values in (dates | arrays).items()}
        insert_columns(connection, observations, columns, feed=feed, **key._asdict())
        connection.execute(_COUNT_CHANGE, _naming(feed, key))


def overwrite(connection: Connection, key: SeriesKey, values: pd.Series, *, by_user: bool) -> None:
    """Replace values of the shared feed, given by date. A user's correction keeps the first value beside it."""
    if values.empty:
        return
    kept = {"corrected_from": func.coalesce(observations.c.corrected_from, observations.c.value)}
    connection.execute(
        update(observations)
        .where(_of_one_series(observations), observations.c.date == bindparam("day"))
        .values(value=bindparam("right"), **(kept if by_user else {})),
        [
            {"day": day, "right": value, **_naming(SHARED_FEED, key)}
            for day, value in zip(pd.DatetimeIndex(values.index).date, values, strict=True)
        ],
    )
    connection.execute(_COUNT_CHANGE, _naming(SHARED_FEED, key))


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
    return read_frame(connection, _READ, since=since, **_naming(feed, key))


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
