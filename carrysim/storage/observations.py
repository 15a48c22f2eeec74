"""The rows of stored observations: each value once, with the date on which it became known."""

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    ColumnElement,
    Connection,
    Date,
    Select,
    Table,
    Text,
    and_,
    bindparam,
    cast,
    func,
    insert,
    or_,
    select,
    update,
)

from carrysim.config.calendars import Days
from carrysim.config.errors import LedgerError
from carrysim.feeds.market import Floats
from carrysim.feeds.observed import ROW, Observed, Rows
from carrysim.feeds.series import SeriesKey, forward_currencies
from carrysim.storage.bulk import Columns, insert_columns
from carrysim.storage.schema import observations, series

SHARED_FEED = "shared"
"""What `fetch` and `import` fill. A paper account keeps what it read from files in a feed of its own."""


def _of_one_series(table: Table) -> ColumnElement[bool]:
    return and_(*(table.c[name] == bindparam(f"its_{name}") for name in ("feed", *SeriesKey._fields)))


def _naming(feed: str, key: SeriesKey) -> dict[str, Any]:
    """The parameters of `_of_one_series`."""
    return {f"its_{name}": value for name, value in (("feed", feed), *key._asdict().items())}


def _reading(names: Sequence[str]) -> Select[Any]:
    # Numpy reads ISO text far faster than date objects.
    columns = (
        cast(column, Text).label(f"{column.name}_text") if isinstance(column.type, Date) else column
        for column in observations.c[tuple(names)]
    )
    return (
        select(*columns)
        .where(_of_one_series(observations), observations.c.date >= bindparam("since"))
        .order_by(observations.c.date)
    )


# A wake runs these for every series, and building one takes longer than running it.
_UPDATE_SERIES = update(series).where(_of_one_series(series))
_COUNT_CHANGE = _UPDATE_SERIES.values(changes=series.c.changes + 1)
_USUAL, _RARE = ["date", "known", "value", "late"], ["date", "corrected_from", "due", "booked_to"]
_READ_USUAL = _reading(_USUAL)
# Few rows have these, and reading a NULL costs as much as reading a value.
_READ_RARE = _reading(_RARE).where(or_(*(observations.c[name].is_not(None) for name in _RARE[1:])))
_NEWEST = select(
    *series.c[SeriesKey._fields],
    select(func.max(observations.c.date))
    .where(*(observations.c[name] == series.c[name] for name in ("feed", *SeriesKey._fields)))
    .scalar_subquery(),
).where(series.c.feed == bindparam("its_feed"))


def list_series(connection: Connection, feed: str) -> dict[SeriesKey, Any]:
    """Each series' row of `series`."""
    rows = connection.execute(select(series).where(series.c.feed == feed))
    return dict(sorted((SeriesKey(row.kind, row.name, row.source), row) for row in rows))


def add_series(connection: Connection, feed: str, key: SeriesKey, unit: str) -> None:
    connection.execute(insert(series).values(feed=feed, unit=unit, changes=0, **key._asdict()))


def update_series(connection: Connection, feed: str, key: SeriesKey, **values: Any) -> None:
    connection.execute(_UPDATE_SERIES, values | _naming(feed, key))


def mark_polled(connection: Connection, keys: Sequence[SeriesKey], day: dt.date) -> None:
    if keys:
        connection.execute(_UPDATE_SERIES, [{"polled": day} | _naming(SHARED_FEED, key) for key in keys])


def count_changes(connection: Connection) -> int:
    """A number that grows with every write to the shared feed's values."""
    return int(connection.scalar(select(func.sum(series.c.changes)).where(series.c.feed == SHARED_FEED)) or 0)


def add_observations(connection: Connection, feed: str, new: Observed) -> None:
    key, rows = new.key, new.rows
    if new.unseen:
        update_series(connection, feed, key, unseen_from=new.unseen[0], unseen_to=new.unseen[1])
    if len(rows):
        columns: Columns = {name: rows[name] for name in ("date", "known", "value", "late")}
        columns |= _sparse("due", rows["due"], rows["late"])
        columns |= _sparse("booked_to", rows["booked_to"], ~np.isnat(rows["booked_to"]))
        insert_columns(connection, observations, columns, feed=feed, **key._asdict())
        if feed == SHARED_FEED:
            connection.execute(_COUNT_CHANGE, _naming(feed, key))


def _sparse(name: str, days: Days, present: NDArray[np.bool_]) -> Columns:
    if not present.any():
        return {}
    return {name: [str(day) if there else None for day, there in zip(days, present, strict=True)]}


def overwrite(connection: Connection, key: SeriesKey, dates: Days, values: Floats, *, by_user: bool) -> None:
    """Replace values of the shared feed. A user's correction keeps the first value beside it."""
    if not len(dates):
        return
    kept = {"corrected_from": func.coalesce(observations.c.corrected_from, observations.c.value)}
    connection.execute(
        update(observations)
        .where(_of_one_series(observations), observations.c.date == bindparam("day"))
        .values(value=bindparam("right"), **(kept if by_user else {})),
        [
            {"day": day, "right": value, **_naming(SHARED_FEED, key)}
            for day, value in zip(dates.tolist(), values.tolist(), strict=True)
        ],
    )
    connection.execute(_COUNT_CHANGE, _naming(SHARED_FEED, key))


def newest_dates(connection: Connection, feed: str = SHARED_FEED) -> dict[SeriesKey, dt.date]:
    """The newest own date of each series that has a value."""
    rows = connection.execute(_NEWEST, {"its_feed": feed})
    return {SeriesKey(row.kind, row.name, row.source): row[-1] for row in rows if row[-1] is not None}


def read_observations(
    connection: Connection, feed: str, key: SeriesKey, since: dt.date = dt.date.min
) -> Rows:
    def fetched(query: Select[Any], names: Sequence[str]) -> NDArray[np.void]:
        with connection.execute(query, {"since": since} | _naming(feed, key)) as result:
            return np.array(result.cursor.fetchall(), [(name, ROW[name]) for name in names])

    try:
        usual, rare = fetched(_READ_USUAL, _USUAL), fetched(_READ_RARE, _RARE)
    except (TypeError, ValueError):
        raise LedgerError(
            f"The stored {key.kind} {key.name} from {key.source} has a damaged row of `observations`. "
            "Restore the ledger from a backup."
        ) from None
    read = np.empty(len(usual), ROW)
    read[_USUAL] = usual
    read[_RARE[1:]] = (np.nan, None, None)
    read[_RARE][np.searchsorted(read["date"], rare["date"])] = rare
    read["due"] = np.fmin(read["due"], read["known"])
    return read


def load_series(connection: Connection, feed: str, currencies: Sequence[str] | None = None) -> list[Observed]:
    """Every series of the feed that a run on `currencies` (None for all) could use."""
    series = list_series(connection, feed)
    linked = forward_currencies(series)
    return [
        Observed(
            key,
            row.unit,
            read_observations(connection, feed, key),
            (row.unseen_from, row.unseen_to) if row.unseen_to else None,
            bool(row.dropped),
        )
        for key, row in series.items()
        if currencies is None or key.kind != "rate" or key.name in (*currencies, *linked)
    ]
