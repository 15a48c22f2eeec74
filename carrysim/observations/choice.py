"""Which of a series' sources counts on each day.

The choice depends only on what was known by that day, so later data never changes it.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from carrysim.config.errors import Warn
from carrysim.config.sources import SourceSettings
from carrysim.feeds.live.catalog import dead_after_days, preferred_sources
from carrysim.feeds.market import RISK_CARRY_DAYS, STALE_DAYS
from carrysim.feeds.observed import DAY, ROW, Mask, Observed, Rows
from carrysim.feeds.series import IMPORTED, SeriesKey
from carrysim.observations.arrival import news_of
from carrysim.observations.columns import distinct_days


def chosen(rivals: Sequence[Observed], settings: SourceSettings, warn: Warn) -> Observed:
    """One name's sources as one series, with a row for each day on which the value in use changes."""
    usable = _in_one_unit(_best_first(rivals, settings), warn)
    best, sources = usable[0], {series.key: series.rows for series in usable}
    if len(usable) > 1 and best.key.source == IMPORTED:
        sources[best.key] = best.rows[~_is_overtaken(best.key, sources, settings)]
    unseen = min((series.unseen for series in usable if series.unseen), default=None)
    return Observed(best.key, best.unit, _joined(sources, settings), unseen)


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


def _is_overtaken(imported: SeriesKey, sources: Mapping[SeriesKey, Rows], settings: SourceSettings) -> Mask:
    """The imported values that came late, when the booked days had gone on to a newer one."""
    rows = sources[imported]
    is_late: Mask = rows["known"] > rows["due"]
    if is_late.any():
        in_use = _joined({**sources, imported: rows[~is_late]}, settings)
        at = np.searchsorted(in_use["known"], rows["known"]) - 1
        is_late &= (at >= 0) & (rows["date"] < in_use["date"][at])
    return is_late


def _joined(sources: Mapping[SeriesKey, Rows], settings: SourceSettings) -> Rows:
    """On each day the best source that is alive, or if none is, the one with the newest value."""
    news = {key: news_of(rows) for key, rows in sources.items() if len(rows)}
    if len(news) < 2:
        return next(iter(news.values()), np.zeros(0, ROW))
    days = distinct_days([rows["known"] for rows in news.values()])
    places, ages, alive, offset = [], [], [], 0
    for key, rows in news.items():
        at = np.searchsorted(rows["known"], days, side="right") - 1
        age, since_due = (
            np.where(at < 0, np.inf, (days - rows[field][at]) / DAY) for field in ("date", "due")
        )
        places.append(offset + at)
        offset += len(rows)
        ages.append(age)
        if key.source in preferred_sources(key.kind, settings):
            alive.append(age <= dead_after_days(*key, settings))
        else:
            alive.append(since_due <= (RISK_CARRY_DAYS if key.kind == "risk" else STALE_DAYS))
    place = np.choose(
        np.where(np.any(alive, axis=0), np.argmax(alive, axis=0), np.argmin(ages, axis=0)), places
    )
    # A value is dated once, so that its age keeps counting.
    changes = np.diff(place, prepend=-1) != 0
    joined: Rows = np.concatenate(list(news.values())).take(place[changes])
    joined["due"] = np.where(joined["known"] > joined["due"], joined["due"], days[changes])
    joined["known"] = days[changes]
    return joined
