"""Cboe's daily closes of the VIX."""

from datetime import date

from carrysim.feeds.live.replies import Reply, Values, series
from carrysim.feeds.live.service import Service


async def vix(service: Service, since: date | None) -> Values:
    def read(reply: Reply) -> Values:
        cells = ((_month_first(day), close) for day, close in reply.table().records("DATE", "CLOSE"))
        return series(cell for cell in cells if since is None or cell[0] >= since)

    return await service.get("VIX_History.csv", read)


def _month_first(text: str) -> date:
    month, day, year = text.split("/")
    return date(int(year), int(month), int(day))
