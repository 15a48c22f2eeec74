"""The BIS's daily central bank policy rates, in percent a year."""

from collections.abc import Sequence
from datetime import date

from carrysim.feeds.live.catalog import BIS_AREAS
from carrysim.feeds.live.replies import Reply, Values, series_by_code
from carrysim.feeds.live.service import Service

# A month before the ECB's first prices. The BIS's series go back to 1946.
_FIRST_DAY = date(1998, 12, 1)


async def policy_rates(service: Service, currencies: Sequence[str], since: date | None) -> dict[str, Values]:
    areas = [BIS_AREAS[currency] for currency in currencies]

    def read(reply: Reply) -> dict[str, Values]:
        if reply.status == 404 and not reply.is_web_page:
            return series_by_code([], areas)
        records = reply.table().records("REF_AREA", "TIME_PERIOD", "OBS_VALUE")
        return series_by_code(((area, date.fromisoformat(day), x) for area, day, x in records), areas)

    query = {"format": "csv", "detail": "dataonly", "startPeriod": since or _FIRST_DAY}
    by_area = await service.get(f"data/dataflow/BIS/WS_CBPOL/1.0/D.{'+'.join(areas)}", read, query)
    return {currency: by_area[BIS_AREAS[currency]] for currency in currencies}
