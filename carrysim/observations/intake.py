"""Take the downloads of a fetch or an import into the stored observations."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from sqlalchemy import Connection

from carrysim.config.calendars import Days
from carrysim.config.errors import DataError
from carrysim.feeds.indicators import FRANC_BASKET
from carrysim.feeds.market import Floats
from carrysim.feeds.observed import DAY, Rows, is_among, rows_of
from carrysim.feeds.series import IMPORTED, UNSTATED_UNIT, Download, SeriesKey
from carrysim.observations.arrival import Arrivals
from carrysim.observations.derived import DERIVED_INDICATORS
from carrysim.storage import observations
from carrysim.storage.ledger import Ledger
from carrysim.storage.observations import SHARED_FEED
from carrysim.storage.paper import booked_days


@dataclass(frozen=True)
class Stored:
    """What became of a download.

    `revised` rows differ from the stored value, which stands unless they `replaced` it. `postponed` rows
    are new but fall on booked paper days, so they count from the next unbooked day (spot: not at all).
    """

    key: SeriesKey
    added: int = 0
    revised: int = 0
    replaced: int = 0
    postponed: int = 0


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
        intake = _Intake(connection, today if polled else None, replace)
        outcomes = [intake.take(download) for download in downloads]
        if polled:
            observations.mark_polled(connection, [download.key for download in downloads], today)
    return outcomes


def shared_arrivals(connection: Connection) -> Arrivals:
    series = observations.list_series(connection, SHARED_FEED)
    return Arrivals(
        booked_days(connection, SHARED_FEED),
        {key: series[key].unit for key in observations.newest_dates(connection)},
        partial(observations.read_observations, connection, SHARED_FEED),
        basket=("CHF", *FRANC_BASKET),  # for chf_index
    )


class _Intake:
    """One transaction's worth. `polled` is today's date if the downloads come from a poll."""

    def __init__(self, connection: Connection, polled: dt.date | None = None, replace: bool = False) -> None:
        self._connection = connection
        self._polled = polled
        self._replace = replace
        self._arrivals = shared_arrivals(connection)
        self._series = observations.list_series(connection, SHARED_FEED)

    def take(self, download: Download) -> Stored:
        key = download.key
        last_poll = self._register(key, download.unit)
        if download.rows.empty:
            return Stored(key)
        dates, published = (download.rows[name].to_numpy("datetime64[D]") for name in ("date", "published"))
        values = download.rows["value"].to_numpy()
        stored = observations.read_observations(self._connection, SHARED_FEED, key, dates[0].item())
        offered = rows_of(dates, self._known(published, last_poll), values)
        new = self._arrivals.admit(key, download.unit, offered, stored)
        observations.add_observations(self._connection, SHARED_FEED, new)
        again = is_among(dates, stored["date"])
        old = stored[np.searchsorted(stored["date"], dates[again])]
        revised, replaced = self._revise(key, values[again], old)
        return Stored(key, len(new.rows), revised, replaced, int(new.rows["late"].sum()))

    def _register(self, key: SeriesKey, unit: str) -> dt.date | None:
        """Make sure that the series exists, in this unit. Returns the day on which it was last polled."""
        row = self._series.get(key)
        if row is None:
            self._refuse_takeover(key, unit)
            observations.add_series(self._connection, SHARED_FEED, key, unit)
        elif row.unit == UNSTATED_UNIT and self._replace and not self._arrivals.booked:
            observations.update_series(self._connection, SHARED_FEED, key, unit=unit)
        elif row.unit != unit:
            raise DataError(
                f"{key.name} from {key.source} is stored in '{row.unit}', and these values are in '{unit}'. "
                "Series in different units are never joined; give this one another name."
            )
        return None if row is None else row.polled

    def _refuse_takeover(self, key: SeriesKey, unit: str) -> None:
        """An import displaces an indicator of its name in another unit, on the booked days too."""
        other_units = self._arrivals.units_of(key) - {unit}
        is_derived = key.kind == "risk" and key.name in DERIVED_INDICATORS
        if self._arrivals.booked and key.source == IMPORTED and (other_units or is_derived):
            same = (
                f" If its unit is the same, say so with --unit '{min(other_units)}'." if other_units else ""
            )
            raise DataError(
                f"A paper account already uses a series named {key.name}. Give this one another --name.{same}"
            )

    def _known(self, published: Days, last_poll: dt.date | None) -> Days:
        if self._polled is None:
            return published
        # It was not there at the last poll. After a pause, the publisher's lag says when it came.
        earliest = np.datetime64(last_poll or dt.date.min) + DAY
        known: Days = np.minimum(np.maximum(published, earliest), np.datetime64(self._polled))
        return known

    def _revise(self, key: SeriesKey, values: Floats, old: Rows) -> tuple[int, int]:
        """How many values differ from the stored ones, and how many of those replaced them."""
        by_user = key.source == IMPORTED
        is_corrected = ~np.isnan(old["corrected_from"])
        revised = values != np.where(is_corrected & (not by_user), old["corrected_from"], old["value"])
        if not revised.any():
            return 0, 0
        # A publisher's revised price is what the market paid. A revised statistic was not known at the time.
        may_replace = self._replace if by_user else ~is_corrected & (key.kind == "spot")
        replaced = revised & may_replace & ~self._arrivals.were_seen(key, old)
        observations.overwrite(
            self._connection, key, old["date"][replaced], values[replaced], by_user=by_user
        )
        return int(revised.sum()), int(replaced.sum())
