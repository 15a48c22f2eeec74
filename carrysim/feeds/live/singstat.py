"""SingStat's three-month compounded SORA at each month's end, in percent a year."""

from calendar import monthrange
from datetime import date

from carrysim.feeds.live.replies import Reply, SourceError, Values, series
from carrysim.feeds.live.service import Service

_SERIES_NUMBER = "23"
# Spelled out because strptime's month names follow the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


async def three_month_sora(service: Service) -> Values:
    query = {"seriesNoORrowNo": _SERIES_NUMBER}
    return await service.get("table/tabledata/M700071", _read, query, accept="application/json")


def _read(reply: Reply) -> Values:
    for row in reply.json()["Data"]["row"]:
        # The title is checked too, so that a renumbered table cannot pass off a bond yield as SORA.
        if row["seriesNo"] == _SERIES_NUMBER and "SORA" in row["rowText"]:
            return series((_month_end(cell["key"]), cell["value"] or "") for cell in row["columns"])
    raise SourceError(f"series {_SERIES_NUMBER}, the three-month SORA, is not in the table")


def _month_end(key: str) -> date:
    year_text, month_name = key.split()
    year, month = int(year_text), _MONTHS.index(month_name) + 1
    return date(year, month, monthrange(year, month)[1])
