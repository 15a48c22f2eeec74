"""Which of a series' sources counts on each day.

The choice depends only on what was known by that day, so later data never changes it.
"""

from collections.abc import Sequence

import numpy as np

from carrysim.config.errors import Warn
from carrysim.config.sources import SourceSettings
from carrysim.feeds.live.catalog import dead_after_days, preferred_sources
from carrysim.feeds.market import RISK_CARRY_DAYS, STALE_DAYS
from carrysim.feeds.observed import DAY, Observed, news_of
from carrysim.feeds.series import IMPORTED
from carrysim.observations.columns import Column, distinct_days


def best_first(candidates: Sequence[Observed], settings: SourceSettings) -> list[Observed]:
    order = [IMPORTED, *preferred_sources(candidates[0].key.kind, settings)]
    rank = {source: place for place, source in enumerate(order)}
    return sorted(candidates, key=lambda series: rank.get(series.key.source, len(order)))


def in_one_unit(candidates: Sequence[Observed], warn: Warn) -> list[Observed]:
    best = candidates[0]
    for other in candidates:
        if other.unit != best.unit:
            warn(
                f"{best.key.name} comes from {best.key.source} alone, in '{best.unit}'. It is not joined "
                f"with the one from {other.key.source}, which is in '{other.unit}'."
            )
    return [series for series in candidates if series.unit == best.unit]


def joined(candidates: Sequence[Observed], settings: SourceSettings) -> Column:
    """On each day the best source that is alive, or if none is, the one with the newest value."""
    news = [news_of(series.rows) for series in candidates]
    if len(news) == 1:
        return Column(news[0]["known"], news[0]["value"])
    days = distinct_days([rows["known"] for rows in news])
    values, ages, alive, is_news = [], [], [], []
    for series, rows in zip(candidates, news, strict=True):
        at = np.searchsorted(rows["known"], days, side="right") - 1
        age, since_known = (
            np.where(at < 0, np.inf, (days - rows[field][at]) / DAY) for field in ("date", "known")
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
