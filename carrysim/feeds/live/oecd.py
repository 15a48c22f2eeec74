"""The OECD's three-month interbank rates: monthly averages in percent a year, dated the month's first day."""

from collections.abc import Sequence
from datetime import date

from carrysim.feeds.live.catalog import OECD_AREAS
from carrysim.feeds.live.replies import Reply, Values, series_by_code
from carrysim.feeds.live.service import Service

_FLOW = "OECD.SDD.STES,DSD_STES@DF_FINMARK,4.0"


async def three_month_rates(
    service: Service, currencies: Sequence[str], since: date | None
) -> dict[str, Values]:
    areas = [OECD_AREAS[currency] for currency in currencies]

    def read(reply: Reply) -> dict[str, Values]:
        if reply.status == 404 and b"NoRecordsFound" in reply.body:
            return series_by_code([], areas)
        records = reply.table().records("REF_AREA", "TIME_PERIOD", "OBS_VALUE")
        return series_by_code(((a, date.fromisoformat(f"{month}-01"), x) for a, month, x in records), areas)

    by_area = await service.get(
        f"data/{_FLOW}/{'+'.join(areas)}.M.IR3TIB.PA._Z._Z._Z._Z.N",
        read,
        {"dimensionAtObservation": "AllDimensions", "startPeriod": since and f"{since:%Y-%m}"},
        accept="application/vnd.sdmx.data+csv; charset=utf-8",
    )
    return {currency: by_area[OECD_AREAS[currency]] for currency in currencies}
