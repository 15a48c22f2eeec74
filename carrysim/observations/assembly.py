"""The one way out: observations, from the store or from an account's files, as a History."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from carrysim.config.errors import Warn, ignore_warning
from carrysim.config.sources import SourceSettings
from carrysim.feeds.history import FirstAndLastDay, History
from carrysim.feeds.market import STALE_DAYS
from carrysim.feeds.observed import DAY, Observed
from carrysim.feeds.series import IMPORTED, KINDS, Kind
from carrysim.observations import fallbacks
from carrysim.observations.arrival import counts_from
from carrysim.observations.choice import chosen
from carrysim.observations.columns import KnownValues, side_by_side
from carrysim.observations.derived import franc, gold_copper

STORED_SOURCE = "stored observations"
# No run gets further than this beyond the newest stored value.
_REACH = 7 * DAY


def shared_history(stored: Sequence[Observed], settings: SourceSettings, warn: Warn) -> History:
    """What `fetch` and `import` stored, with the indicators that are derived from it."""
    stored = fallbacks.without_needless_copies([series for series in stored if len(series.rows)])
    spot = _prices(stored, "spot")
    every = [series for series in (*stored, *gold_copper(stored), franc(spot)) if len(series.rows)]
    every, standby = _with_stand_ins_placed(every, settings)
    history = _history(spot, sorted(every, key=lambda series: series.key[:2]), settings, warn)
    return replace(history, standby=standby)


def history_of(observed: Sequence[Observed], settings: SourceSettings, warn: Warn) -> History:
    """These series alone."""
    return _history(_prices(observed, "spot"), observed, settings, warn)


def _with_stand_ins_placed(
    every: Sequence[Observed], settings: SourceSettings
) -> tuple[list[Observed], dict[str, list[FirstAndLastDay]]]:
    """A stand-in that counts on no day is left out. The others keep their history, which a z-score needs."""
    stand_ins = {each.key.name: each for each in every if fallbacks.is_stand_in(each.key)}
    kept = [each for each in every if not fallbacks.is_stand_in(each.key)]
    rivals, standby = _rivals(kept), {}
    for primary, name in fallbacks.STAND_INS.items():
        if (series := stand_ins.get(name)) is None:
            continue
        rows, last = series.rows, max(each.rows["date"][-1] for each in every) + _REACH
        own = [each.rows["known"].min() - DAY for each in rivals.get(("risk", name), ())]
        if own:  # a user's series takes the name over
            rows, last = rows[rows["known"] <= min(own)], min(last, *own)
        if not len(rows):
            continue
        if sources := rivals.get(("risk", primary)):
            spans = fallbacks.standby(rows["known"].min(), sources, chosen(sources, settings, ignore_warning))
            if spans and spans[0][0] == dt.date.min and spans[0][1] >= last.item():
                continue
            end = min(own).item() if own else dt.date.max
            standby[name] = [(first, min(stop, end)) for first, stop in spans if first <= end]
        kept.append(replace(series, rows=rows))
    return kept, standby


def _rivals(observed: Sequence[Observed]) -> Mapping[tuple[str, str], list[Observed]]:
    rivals: dict[tuple[str, str], list[Observed]] = defaultdict(list)
    for series in observed:
        rivals[series.key[:2]].append(series)
    return rivals


def _history(
    spot: pd.DataFrame, observed: Sequence[Observed], settings: SourceSettings, warn: Warn
) -> History:
    rivals, delays = _rivals(list(_without_stale_volatilities(observed))), {}
    tables: dict[str, Any] = {"forwards": _prices(observed, "forward")}
    unseen: dict[str, dict[str, FirstAndLastDay]] = {}
    for part, kind in KINDS.items():
        if kind in ("spot", "forward"):
            continue
        series = {name: chosen(each, settings, warn) for (its, name), each in rivals.items() if its == kind}
        tables[part] = side_by_side(
            {name: KnownValues(each.rows["known"], each.rows["value"]) for name, each in series.items()}
        )
        unseen[part] = {name: each.unseen for name, each in series.items() if each.unseen}
        if waits := {name: column for name, each in series.items() if len((column := _waits(each)).days)}:
            delays[part] = side_by_side(waits)
    return History(
        spot,
        **tables,
        source=STORED_SOURCE,
        unseen=unseen["risk"],
        unseen_extra=unseen["extra"],
        delays=delays,
    )


def _without_stale_volatilities(observed: Sequence[Observed]) -> Iterator[Observed]:
    """One that was stale when it came would displace the measured volatility, which is the newer figure."""
    for series in observed:
        if series.key.kind != "implied_vol":
            yield series
        elif len(rows := series.rows[series.rows["known"] - series.rows["due"] <= STALE_DAYS * DAY]):
            yield replace(series, rows=rows)


def _waits(series: Observed) -> KnownValues:
    late = series.rows[series.rows["known"] > series.rows["due"]]
    return KnownValues(late["known"], (late["known"] - late["due"]) / DAY)


def _prices(observed: Sequence[Observed], kind: Kind) -> pd.DataFrame:
    """A price that came after its day was booked is not used. Each pair's best source goes last, and so counts."""
    prices = (each for each in observed if each.key.kind == kind)
    pairs: dict[str, list[KnownValues]] = defaultdict(list)
    for each in sorted(prices, key=lambda each: (each.key.source != IMPORTED, each.key.source), reverse=True):
        rows, in_time = each.rows, ~each.rows["late"]
        pairs[each.key.name].append(KnownValues(rows[counts_from(each.key)][in_time], rows["value"][in_time]))
    return side_by_side(
        {pair: KnownValues(*map(np.concatenate, zip(*pairs[pair], strict=True))) for pair in sorted(pairs)}
    )
