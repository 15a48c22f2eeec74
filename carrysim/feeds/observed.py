"""One market from stored observations, which may come from several sources.

Which source a day uses depends only on what was known by that day, so later data never changes it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from carrysim.config.currencies import split_pair
from carrysim.config.errors import Warn
from carrysim.config.sources import SourceSettings
from carrysim.feeds.history import History, no_series
from carrysim.feeds.indicators import franc_index
from carrysim.feeds.live.catalog import dead_after_days, preferred_sources
from carrysim.feeds.live.lags import Days
from carrysim.feeds.market import RISK_CARRY_DAYS, STALE_DAYS, Floats
from carrysim.feeds.series import IMPORTED, SeriesKey

STORED_SOURCE = "stored observations"
_DAY = np.timedelta64(1, "D")

# Each ratio's sources of gold and of copper. Their units differ, so they are never joined.
_RATIOS = (
    ("gold_copper", IMPORTED, IMPORTED),
    ("gold_copper", "yahoo", "yahoo"),
    ("gold_copper_fallback", "nbp", "fred"),
)
DERIVED_INDICATORS = ("chf_index", *(name for name, *_ in _RATIOS))

Rows: TypeAlias = NDArray[np.void]
"""A series' values in order of `date`, with the fields of `ROW`. A wake reads dozens, and tables cost more."""
ROW = np.dtype(
    [("date", "M8[D]"), ("known", "M8[D]"), ("value", float), ("late", bool), ("corrected_from", float)]
)


@dataclass(frozen=True)
class Observed:
    """A row is `late` if it came after its day was booked.

    `unseen` is the span of paper days that were booked before the series was first stored.
    """

    key: SeriesKey
    unit: str
    rows: Rows
    unseen: tuple[dt.date, dt.date] | None = None


class Column(NamedTuple):
    """Values by the day from which they count. Of several on one day, the last one does."""

    days: Days
    values: Floats


def rows_of(date: Days, known: Days, value: Floats) -> Rows:
    """Without the values that are missing or not finite."""
    rows = np.zeros(len(value), ROW)
    rows["date"], rows["known"], rows["value"] = date, known, value
    return rows[np.isfinite(value)]


def counts_from(key: SeriesKey) -> str:
    """The field with the day from which a value counts. The market knew a published price on its own day."""
    return "date" if key.kind == "spot" and key.source != IMPORTED else "known"


def observed_history(stored: Sequence[Observed], settings: SourceSettings, warn: Warn) -> History:
    stored = [series for series in stored if len(series.rows)]
    spot = _spot([series for series in stored if series.key.kind == "spot"])
    rivals: dict[tuple[str, str], list[Observed]] = defaultdict(list)
    for series in (*stored, *_gold_copper(stored), _franc(spot)):
        if len(series.rows):
            rivals[series.key[:2]].append(series)
    tables: dict[str, dict[str, Column]] = {"rate": {}, "risk": {}, "implied_vol": {}}
    unseen: dict[str, tuple[dt.date, dt.date]] = {}
    for (kind, name), candidates in sorted(rivals.items()):
        if kind in tables:
            usable = _in_one_unit(_best_first(candidates, settings), warn)
            tables[kind][name] = _joined(usable, settings)
            if spans := [series.unseen for series in usable if series.unseen]:
                unseen[name] = min(spans)
    rates, risk, implied_vol = map(side_by_side, tables.values())
    return History(spot, rates, risk, implied_vol, source=STORED_SOURCE, unseen=unseen)


def side_by_side(columns: Mapping[str, Column]) -> pd.DataFrame:
    if not columns:
        return no_series()
    days = _distinct([column.days for column in columns.values()])
    cells = np.full((len(columns), len(days)), np.nan)
    for row, column in zip(cells, columns.values(), strict=True):
        row[np.searchsorted(days, column.days)] = column.values
    return pd.DataFrame(cells.T, pd.DatetimeIndex(days.astype("M8[us]")), list(columns), copy=False)


def _distinct(days: Sequence[Days]) -> Days:
    """In order. Whole numbers sort several times faster than dates."""
    return np.unique(np.concatenate(days).view(np.int64)).view("M8[D]")


def _spot(stored: Sequence[Observed]) -> pd.DataFrame:
    """A price that came after its day was booked is not used. Each pair's best source goes last, and so counts."""
    prices = {series.key: series.rows[~series.rows["late"]] for series in stored}
    pairs: dict[str, list[Column]] = defaultdict(list)
    for key in sorted(prices, key=lambda key: (key.source != IMPORTED, key.source), reverse=True):
        rows = prices[key]
        if key.source == "fred":
            # H.10 is fixed four hours after the ECB, so it only fills the days that the ECB lacks.
            foreign = next(code for code in split_pair(key.name) if code != "USD")
            if (fixing := prices.get(SeriesKey("spot", f"EUR{foreign}", "ecb"))) is not None:
                rows = rows[~np.isin(rows["date"], fixing["date"])]
        pairs[key.name].append(Column(rows[counts_from(key)], rows["value"]))
    return side_by_side(
        {pair: Column(*map(np.concatenate, zip(*pairs[pair], strict=True))) for pair in sorted(pairs)}
    )


def _franc(spot: pd.DataFrame) -> Observed:
    index = franc_index(spot)
    days = index.index.to_numpy("M8[D]")
    rows = rows_of(days, days, index.to_numpy())
    return Observed(SeriesKey("risk", "chf_index", "spot"), "index points", rows)


def _gold_copper(stored: Sequence[Observed]) -> Iterator[Observed]:
    metals = {
        (each.key.name.lower(), each.key.source): each for each in stored if each.key.kind == "commodity"
    }
    for name, gold_source, copper_source in _RATIOS:
        gold, copper = metals.get(("gold", gold_source)), metals.get(("copper", copper_source))
        if gold is None or copper is None:
            continue
        if gold_source == copper_source:
            above = gold.rows[np.isin(gold.rows["date"], copper.rows["date"])]
            below = copper.rows[np.searchsorted(copper.rows["date"], above["date"])]
        else:  # the copper price is monthly
            daily, monthly = _news(gold.rows), _news(copper.rows)
            newest = np.searchsorted(monthly["known"], daily["known"], side="right") - 1
            above, below = daily[newest >= 0], monthly[newest[newest >= 0]]
        with np.errstate(all="ignore"):
            ratio = above["value"] / below["value"]
        yield Observed(
            SeriesKey("risk", name, gold_source),
            f"{gold.unit} over {copper.unit}",
            rows_of(above["date"], np.maximum(above["known"], below["known"]), ratio),
            max((metal.unseen for metal in (gold, copper) if metal.unseen), default=None),
        )


def _best_first(candidates: Sequence[Observed], settings: SourceSettings) -> list[Observed]:
    order = [IMPORTED, *preferred_sources(candidates[0].key.kind, settings)]
    rank = {source: place for place, source in enumerate(order)}
    return sorted(candidates, key=lambda series: rank.get(series.key.source, len(order)))


def _in_one_unit(candidates: Sequence[Observed], warn: Warn) -> list[Observed]:
    best = candidates[0]
    for other in candidates:
        if other.unit != best.unit:
            warn(
                f"{best.key.name} comes from {best.key.source} alone, in '{best.unit}'. It is not joined "
                f"with the one from {other.key.source}, which is in '{other.unit}'."
            )
    return [series for series in candidates if series.unit == best.unit]


def _news(rows: Rows) -> Rows:
    """A row for each day on which the series' newest value changed."""
    order = np.argsort(rows["known"], kind="stable")
    order = order[order == np.maximum.accumulate(order)]
    known = rows["known"][order]
    news: Rows = rows.take(order[np.append(known[1:] != known[:-1], True)])
    return news


def _joined(candidates: Sequence[Observed], settings: SourceSettings) -> Column:
    """On each day the best source that is alive, or if none is, the one with the newest value."""
    news = [_news(series.rows) for series in candidates]
    if len(news) == 1:
        return Column(news[0]["known"], news[0]["value"])
    days = _distinct([rows["known"] for rows in news])
    values, ages, alive, is_news = [], [], [], []
    for series, rows in zip(candidates, news, strict=True):
        at = np.searchsorted(rows["known"], days, side="right") - 1
        age, since_known = (
            np.where(at < 0, np.inf, (days - rows[field][at]) / _DAY) for field in ("date", "known")
        )
        values.append(rows["value"][at])
        ages.append(age)
        is_news.append(since_known == 0)
        if series.key.source in preferred_sources(series.key.kind, settings):
            alive.append(age <= dead_after_days(*series.key, settings))
        else:
            alive.append(since_known <= (RISK_CARRY_DAYS if series.key.kind == "risk" else STALE_DAYS))
    chosen = np.where(np.any(alive, axis=0), np.argmax(alive, axis=0), np.argmin(ages, axis=0))
    # A value is dated once, so that its age keeps counting.
    changes = np.choose(chosen, is_news) | (np.diff(chosen, prepend=-1) != 0)
    return Column(days[changes], np.choose(chosen, values)[changes])
