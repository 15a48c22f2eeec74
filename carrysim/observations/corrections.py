"""Correct one stored value by hand."""

import datetime as dt
import math

import numpy as np
from sqlalchemy import Connection

from carrysim.config.errors import DataError, suggest
from carrysim.feeds.observed import Rows
from carrysim.feeds.series import SeriesKey
from carrysim.observations.intake import shared_arrivals
from carrysim.storage import observations
from carrysim.storage.ledger import Ledger
from carrysim.storage.observations import SHARED_FEED


def correct(
    ledger: Ledger, name: str, date: dt.date, value: float, source: str | None
) -> tuple[SeriesKey, float]:
    """Replace one stored value for good. Returns its series and what it was."""
    with ledger.writing() as connection:
        key, row = _find_value(connection, name, date, source)
        if not math.isfinite(value) or (
            value <= 0 and key.kind in ("spot", "forward", "implied_vol", "commodity")
        ):
            raise DataError(f"{key.name} cannot be {value:g}. Nothing was changed.")
        if shared_arrivals(connection).were_seen(key, row).any():
            raise DataError(
                f"A paper account has booked a day that used {key.name} of {date}, so the value stays. "
                "To see the result without it, correct an export (`carrysim fetch --export DIR`) and replay that."
            )
        observations.overwrite(connection, key, row["date"], np.array([value]), by_user=True)
    return key, float(row["value"][0])


def _find_value(
    connection: Connection, name: str, date: dt.date, source: str | None
) -> tuple[SeriesKey, Rows]:
    stored = observations.list_series(connection, SHARED_FEED)
    named = [key for key in stored if key.name.casefold() == name.casefold()]
    if not named:
        alike = {key.name for key in stored if (key.kind == "spot") == (len(name) == 6)}  # a pair for a pair
        raise DataError(
            f"No stored series is named {name}. {suggest(name, alike or {key.name for key in stored})}"
        )
    found = {}
    for key in named:
        rows = observations.read_observations(connection, SHARED_FEED, key, date)[:1]
        if source in (None, key.source, key.kind) and date in rows["date"].tolist():
            found[key] = rows
    if not found:
        raise DataError(
            f"{name} has no value dated {date}{f' from {source}' if source else ''}. Give the value's own date; "
            f"this lists them: carrysim sql \"SELECT * FROM observations WHERE name = '{named[0].name}'\""
        )
    if len(found) > 1:
        sources = [key.source for key in found]
        choices = sources if len(set(sources)) > 1 else [key.kind for key in found]
        raise DataError(
            f"{name} has several values dated {date}. Choose with --source {' or '.join(choices)}."
        )
    return found.popitem()
