"""Daily closes from Yahoo's unofficial chart service."""

import math
from datetime import date, datetime, timedelta
from typing import Any
from urllib.parse import quote
from zoneinfo import ZoneInfo

from carrysim.feeds.live.replies import Reply, SourceError, Values, series
from carrysim.feeds.live.service import Service

_EPOCH = date(1970, 1, 1)


async def closes(service: Service, symbol: str, since: date | None, today: date) -> Values:
    # An explicit window, because `range=max` turns daily bars into monthly ones.
    query = {"period1": _unix(since or _EPOCH), "period2": _unix(today + timedelta(days=1)), "interval": "1d"}
    return await service.get(f"v8/finance/chart/{quote(symbol)}", lambda reply: _read(reply, today), query)


def _read(reply: Reply, today: date) -> Values:
    if reply.status == 400 and b"Data doesn't exist" in reply.body:
        return {}
    chart = reply.json()["chart"]["result"][0]
    if "timestamp" not in chart:
        return {}
    meta = chart["meta"]
    if meta["dataGranularity"] != "1d":
        raise SourceError(f"the bars are '{meta['dataGranularity']}', not daily")
    zone, unfinished = ZoneInfo(meta["exchangeTimezoneName"]), _unfinished_from(meta)
    bars = zip(chart["timestamp"], chart["indicators"]["quote"][0]["close"], strict=True)
    by_day = {
        datetime.fromtimestamp(stamp, zone).date(): str(close)
        for stamp, close in bars
        if close is not None and stamp < unfinished
    }
    return series((day, close) for day, close in by_day.items() if day < today)


def _unfinished_from(meta: dict[str, Any]) -> float:
    """The start of the session that is still open. East of the exchange, that can be yesterday's."""
    session = meta.get("currentTradingPeriod", {}).get("regular")
    if session and meta.get("regularMarketTime", 0) < session["end"]:
        return float(session["start"])
    return math.inf


def _unix(day: date) -> int:
    return (day - _EPOCH).days * 86_400
