"""When a source that is fetched only during an outage counts.

It counts while its primary is absent. Once the primary is back, it keeps only the days that were booked in the
meantime. So an outage leaves no other trace: a store that had one gives the market of a store that had none.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from carrysim.config.calendars import Days
from carrysim.feeds.history import FirstAndLastDay
from carrysim.feeds.observed import DAY, Mask, Observed, is_among
from carrysim.feeds.series import IMPORTED, SeriesKey
from carrysim.feeds.spacing import carry_days
from carrysim.observations.arrival import counts_from

STAND_INS = {
    "credit": "high_yield",
    "emerging_markets": "em_spread",
    "funding": "financial_stress",
    "gold_copper": "gold_copper_fallback",
}
"""The indicators whose fallback has another unit, and therefore another name."""


def without_needless_copies(stored: Sequence[Observed]) -> list[Observed]:
    """FRED's copies of prices, rates and the VIX keep only the values that fell in an outage."""
    by_key = {series.key: series for series in stored}
    kept = []
    for series in stored:
        rows, key = series.rows, series.key
        if key.source == "fred" and (primary := by_key.get(_original_of(key))):
            needed = _is_awaited(primary, rows[counts_from(key)])
            if key.kind == "spot":  # H.10 is fixed four hours after the ECB, so the two never share a day
                needed &= ~rows["late"] & ~is_among(rows["date"], primary.rows["date"][~primary.rows["late"]])
            rows = rows[needed]
        if len(rows):
            kept.append(replace(series, rows=rows))
    return kept


def _original_of(key: SeriesKey) -> SeriesKey:
    if key.kind == "spot":
        return SeriesKey("spot", "EUR" + (key.name.replace("USD", "").replace("EUR", "") or "USD"), "ecb")
    return key._replace(source="oecd" if key.kind == "rate" else "cboe")


def _is_awaited(primary: Observed, days: Days) -> Mask:
    """The days after which the primary has no value, or had none when they were booked.

    A gap in the primary's own record is not among them, since a fetch with no outage leaves it open too.
    """
    counts = primary.rows[counts_from(primary.key)]
    order = np.argsort(counts.view(np.int64), kind="stable")
    # As a number, NaT is the least of all.
    booked_to = np.append(primary.rows["booked_to"].view(np.int64)[order], np.iinfo(np.int64).max)
    of_all_later = np.minimum.accumulate(booked_to[::-1])[::-1]
    awaited: Mask = days.view(np.int64) <= of_all_later[np.searchsorted(counts[order], days, side="right")]
    return awaited


def is_stand_in(key: SeriesKey) -> bool:
    return key.kind == "risk" and key.name in STAND_INS.values() and key.source != IMPORTED


def standby(first: np.datetime64, sources: Sequence[Observed], primary: Observed) -> list[FirstAndLastDay]:
    """The spans in which a stand-in with values from `first` does not count.

    `primary` is what was chosen from `sources`. The last span ends when its newest value lapses.
    """
    known, due = primary.rows["known"], primary.rows["due"]
    lapses = due + (carry_days(due.view(np.int64)) + 1) * DAY
    days = np.arange(first, max(first, lapses[-1], known[-1]) + DAY)
    at = np.searchsorted(known, days, side="right") - 1
    counts = (at < 0) | (days >= lapses[at])
    for source in sources:
        counts &= _is_awaited(source, days)
    if primary.unseen:
        counts |= (days >= np.datetime64(primary.unseen[0])) & (days <= np.datetime64(primary.unseen[1]))
    edges = days[np.diff(counts, prepend=True)].tolist()
    if not counts[0]:
        edges[0] = dt.date.min
    return [(start, stop - dt.timedelta(days=1)) for start, stop in zip(edges[::2], edges[1::2], strict=True)]
