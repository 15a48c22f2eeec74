"""Parts of the Office of Financial Research's Financial Stress Index, in index points."""

from datetime import date

from carrysim.feeds.live.replies import Reply, Values, series
from carrysim.feeds.live.service import Service

COLUMNS = {"credit": "Credit", "emerging_markets": "Emerging markets", "funding": "Funding"}


async def stress(service: Service, since: date | None) -> dict[str, Values]:
    def read(reply: Reply) -> dict[str, Values]:
        dated = (
            (date.fromisoformat(row[0]), row) for row in reply.table().records("Date", *COLUMNS.values())
        )
        rows = [(day, row) for day, row in dated if since is None or day >= since]
        return {name: series((day, row[i]) for day, row in rows) for i, name in enumerate(COLUMNS, start=1)}

    return await service.get("fsi.csv", read)
