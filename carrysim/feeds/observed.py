"""One market from stored observations, which may come from several sources.

Which source a day uses depends only on what was known by that day, so later data never changes it.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.errors import Warn
from carrysim.config.sources import SourceSettings
from carrysim.feeds.history import History, table_of
from carrysim.feeds.indicators import franc_index
from carrysim.feeds.live.catalog import dead_after_days, preferred_sources
from carrysim.feeds.market import RISK_CARRY_DAYS, STALE_DAYS
from carrysim.feeds.series import IMPORTED, SeriesKey, StoredSeries

STORED_SOURCE = "stored observations"
_DAY = np.timedelta64(1, "D")

# Each ratio's sources of gold and of copper. Their units differ, so they are never joined.
_RATIOS = (
    ("gold_copper", IMPORTED, IMPORTED),
    ("gold_copper", "yahoo", "yahoo"),
    ("gold_copper_fallback", "nbp", "fred"),
)
DERIVED_INDICATORS = ("chf_index", *(name for name, *_ in _RATIOS))


def observed_history(stored: Sequence[StoredSeries], settings: SourceSettings, warn: Warn) -> History:
    stored = [series for series in stored if len(series.rows)]
    spot = _spot([series for series in stored if series.key.kind == "spot"])
    rivals: dict[tuple[str, str], list[StoredSeries]] = defaultdict(list)
    for series in (*stored, *_gold_copper(stored), *_franc(spot)):
        if len(series.rows):
            rivals[series.key[:2]].append(series)
    tables: dict[str, dict[str, pd.Series]] = {"rate": {}, "risk": {}, "implied_vol": {}}
    unseen: dict[str, tuple[dt.date, dt.date]] = {}
    for (kind, name), candidates in sorted(rivals.items()):
        if kind in tables:
            usable = _in_one_unit(_best_first(candidates, settings), warn)
            tables[kind][name] = _joined(usable, settings)
            if spans := [series.unseen for series in usable if series.unseen]:
                unseen[name] = min(spans)
    rates, risk, implied_vol = map(table_of, tables.values())
    return History(spot, rates, risk, implied_vol, source=STORED_SOURCE, unseen=unseen)


def _spot(stored: Sequence[StoredSeries]) -> pd.DataFrame:
    """A published price counts on its own day, when the market knew it, unless that day was already booked."""
    prices: dict[SeriesKey, pd.Series] = {}
    for series in stored:
        day = "known" if series.key.source == IMPORTED else "date"
        prices[series.key] = series.rows[~series.rows["late"]].set_index(day)["value"]
    columns: dict[str, pd.Series] = {}
    for key in sorted(prices, key=lambda key: (key.source != IMPORTED, key.source)):
        values = prices[key]
        if key.source == "fred":
            # H.10 is fixed four hours after the ECB, so it only fills the days that the ECB lacks.
            foreign = next(code for code in split_pair(key.name) if code != "USD")
            if (fixing := prices.get(SeriesKey("spot", f"EUR{foreign}", "ecb"))) is not None:
                values = values[~values.index.isin(fixing.index)]
        columns[key.name] = columns[key.name].combine_first(values) if key.name in columns else values
    return table_of(dict(sorted(columns.items())))


def _franc(spot: pd.DataFrame) -> Iterator[StoredSeries]:
    index = franc_index(spot)
    if len(index):
        rows = pd.DataFrame({"date": index.index, "known": index.index, "value": index.to_numpy()})
        yield StoredSeries(SeriesKey("risk", "chf_index", "spot"), "index points", rows)


def _gold_copper(stored: Sequence[StoredSeries]) -> Iterator[StoredSeries]:
    metals = {
        (each.key.name.lower(), each.key.source): each for each in stored if each.key.kind == "commodity"
    }
    for name, gold_source, copper_source in _RATIOS:
        gold, copper = metals.get(("gold", gold_source)), metals.get(("copper", copper_source))
        if gold is None or copper is None:
            continue
        if gold_source == copper_source:
            both = gold.rows.merge(copper.rows, on="date", suffixes=("", "_copper"))
            both["known"] = both[["known", "known_copper"]].max(axis=1)
        else:  # the copper price is monthly
            daily, monthly = (pd.DataFrame(_news(metal)._asdict()) for metal in (gold, copper))
            both = pd.merge_asof(daily, monthly, on="known", suffixes=("", "_copper"))
        rows = both.assign(value=both["value"] / both["value_copper"])[["date", "known", "value"]]
        spans = [metal.unseen for metal in (gold, copper) if metal.unseen]
        ratio = replace(
            gold, key=SeriesKey("risk", name, gold_source), unit=f"{gold.unit} over {copper.unit}"
        )
        yield replace(ratio, rows=rows[np.isfinite(rows["value"])], unseen=max(spans, default=None))


def _best_first(candidates: Sequence[StoredSeries], settings: SourceSettings) -> list[StoredSeries]:
    order = [IMPORTED, *preferred_sources(candidates[0].key.kind, settings)]
    rank = {source: place for place, source in enumerate(order)}
    return sorted(candidates, key=lambda series: rank.get(series.key.source, len(order)))


def _in_one_unit(candidates: Sequence[StoredSeries], warn: Warn) -> list[StoredSeries]:
    best = candidates[0]
    for other in candidates:
        if other.unit != best.unit:
            warn(
                f"{best.key.name} comes from {best.key.source} alone, in '{best.unit}'. It is not joined "
                f"with the one from {other.key.source}, which is in '{other.unit}'."
            )
    return [series for series in candidates if series.unit == best.unit]


class _News(NamedTuple):
    """An entry for each day on which a series' newest value changed."""

    known: np.ndarray
    date: np.ndarray
    value: np.ndarray


def _news(series: StoredSeries) -> _News:
    known, date, value = (series.rows[name].to_numpy() for name in _News._fields)
    order = np.lexsort((date, known))
    order = order[date[order] == np.maximum.accumulate(date[order])]
    order = order[np.append(known[order][1:] != known[order][:-1], True)]
    return _News(known[order], date[order], value[order])


def _joined(candidates: Sequence[StoredSeries], settings: SourceSettings) -> pd.Series:
    """On each day the best source that is alive, or if none is, the one with the newest value."""
    news = [_news(series) for series in candidates]
    days = np.unique(np.concatenate([each.known for each in news]))
    values, ages, alive, is_news = [], [], [], []
    for series, each in zip(candidates, news, strict=True):
        at = np.searchsorted(each.known, days, side="right") - 1
        age, since_known = (
            np.where(at < 0, np.inf, (days - dates[at]) / _DAY) for dates in (each.date, each.known)
        )
        values.append(each.value[at])
        ages.append(age)
        is_news.append(since_known == 0)
        if series.key.source in preferred_sources(series.key.kind, settings):
            alive.append(age <= dead_after_days(*series.key, settings))
        else:
            alive.append(since_known <= (RISK_CARRY_DAYS if series.key.kind == "risk" else STALE_DAYS))
    chosen = np.where(np.any(alive, axis=0), np.argmax(alive, axis=0), np.argmin(ages, axis=0))
    # A value is dated once, so that its age keeps counting.
    changes = np.choose(chosen, is_news) | (np.diff(chosen, prepend=-1) != 0)
    return pd.Series(np.choose(chosen, values)[changes], index=days[changes])
