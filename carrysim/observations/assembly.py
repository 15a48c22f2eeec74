"""The one way out: observations, from the store or from an account's files, as a History."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.errors import Warn
from carrysim.config.sources import SourceSettings
from carrysim.feeds.history import History
from carrysim.feeds.observed import Observed, counts_from
from carrysim.feeds.series import IMPORTED, KINDS, SeriesKey
from carrysim.observations.choice import best_first, in_one_unit, joined
from carrysim.observations.columns import Column, side_by_side
from carrysim.observations.derived import franc, gold_copper

STORED_SOURCE = "stored observations"


def shared_history(stored: Sequence[Observed], settings: SourceSettings, warn: Warn) -> History:
    """What `fetch` and `import` stored, with the indicators that are derived from it."""
    stored = [series for series in stored if len(series.rows)]
    spot = _spot(stored)
    every = [series for series in (*stored, *gold_copper(stored), franc(spot)) if len(series.rows)]
    return _history(spot, sorted(every, key=lambda series: series.key[:2]), settings, warn)


def history_of(observed: Sequence[Observed], settings: SourceSettings, warn: Warn) -> History:
    """These series alone."""
    return _history(_spot(observed), observed, settings, warn)


def _history(
    spot: pd.DataFrame, observed: Sequence[Observed], settings: SourceSettings, warn: Warn
) -> History:
    rivals: dict[tuple[str, str], list[Observed]] = defaultdict(list)
    for series in observed:
        rivals[series.key[:2]].append(series)
    columns: dict[str, dict[str, Column]] = {kind: {} for kind in KINDS.values() if kind != "spot"}
    unseen: dict[str, tuple[dt.date, dt.date]] = {}
    for (kind, name), candidates in rivals.items():
        if kind in columns:
            usable = in_one_unit(best_first(candidates, settings), warn)
            columns[kind][name] = joined(usable, settings)
            if spans := [series.unseen for series in usable if series.unseen]:
                unseen[name] = min(spans)
    tables = {part: side_by_side(columns[kind]) for part, kind in KINDS.items() if kind in columns}
    return History(spot, **tables, source=STORED_SOURCE, notes=(), unseen=unseen, standby={}, delays={})


def _spot(stored: Sequence[Observed]) -> pd.DataFrame:
    """A price that came after its day was booked is not used. Each pair's best source goes last, and so counts."""
    prices = {series.key: series.rows[~series.rows["late"]] for series in stored if series.key.kind == "spot"}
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
