"""The National Bank of Poland's gold price."""

from datetime import date, timedelta

from carrysim.feeds.live.replies import Reply, Values, series
from carrysim.feeds.live.service import Service

PRICE_REACH_DAYS = 5  # from the Tuesday after Easter back to Thursday
_FIRST_DAY = date(2013, 1, 2)
_DAYS_A_CALL = 93
_GRAMS_AN_OUNCE = 31.1034768


async def gold_in_zloty(service: Service, since: date | None, today: date) -> Values:
    """PLN per gram."""
    values: Values = {}
    start = max(since or _FIRST_DAY, _FIRST_DAY)
    while start <= today:
        end = min(start + timedelta(days=_DAYS_A_CALL - 1), today)
        part = await service.get(f"cenyzlota/{start}/{end}/", _read, {"format": "json"})
        values |= {day: price for day, price in part.items() if start <= day <= end}
        start = end + timedelta(days=1)
    return values


def in_dollars(gold: Values, eurusd: Values, eurpln: Values) -> Values:
    """USD per ounce. A figure is the previous business day's price, so it takes that day's USDPLN."""
    usdpln = {day: eurpln[day] / usd for day, usd in eurusd.items() if usd > 0 and eurpln.get(day, 0) > 0}
    converted: Values = {}
    for day, price in gold.items():
        earlier = (day - timedelta(days=back) for back in range(1, PRICE_REACH_DAYS + 1))
        if priced := next((candidate for candidate in earlier if candidate in usdpln), None):
            converted[day] = price * _GRAMS_AN_OUNCE / usdpln[priced]
    return converted


def _read(reply: Reply) -> Values:
    if reply.status == 404 and not reply.is_web_page:
        return {}
    return series((date.fromisoformat(row["data"]), str(row["cena"])) for row in reply.json())
