"""The risk indicators that are computed from other stored series."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from carrysim.feeds.indicators import franc_index
from carrysim.feeds.observed import Observed, rows_of
from carrysim.feeds.series import IMPORTED, SeriesKey
from carrysim.observations.arrival import news_of

# Each ratio's sources of gold and of copper. Their units differ, so they are never joined.
_RATIOS = (
    ("gold_copper", IMPORTED, IMPORTED),
    ("gold_copper", "yahoo", "yahoo"),
    ("gold_copper_fallback", "nbp", "fred"),
)
DERIVED_INDICATORS = ("chf_index", *(name for name, *_ in _RATIOS))


def indicator_of(key: SeriesKey) -> str | None:
    """The indicator that a stored series is, or goes into."""
    if key.kind == "commodity":
        return next((name for name, *sources in _RATIOS if key.source in sources), None)
    return key.name if key.kind == "risk" else None


def franc(spot: pd.DataFrame) -> Observed:
    index = franc_index(spot)
    days = index.index.to_numpy("M8[D]")
    rows = rows_of(days, days, index.to_numpy())
    return Observed(SeriesKey("risk", "chf_index", "spot"), "index points", rows)


def gold_copper(stored: Sequence[Observed]) -> Iterator[Observed]:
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
            daily, monthly = news_of(gold.rows), news_of(copper.rows)
            newest = np.searchsorted(monthly["known"], daily["known"], side="right") - 1
            above, below = daily[newest >= 0], monthly[newest[newest >= 0]]
        with np.errstate(all="ignore"):
            ratio = above["value"] / below["value"]
        rows = rows_of(above["date"], np.maximum(above["known"], below["known"]), ratio)
        for field in ("due", "booked_to"):
            rows[field] = np.fmax(above[field], below[field])[np.isfinite(ratio)]
        yield Observed(
            SeriesKey("risk", name, gold_source),
            f"{gold.unit} over {copper.unit}",
            rows,
            max((metal.unseen for metal in (gold, copper) if metal.unseen), default=None),
        )
