"""Any FRED series, from the keyless CSV download or the keyed API."""

import json
from datetime import date

from carrysim.feeds.live.replies import Reply, SourceError, Values, series
from carrysim.feeds.live.service import Service

KEY_VARIABLE = "FRED_API_KEY"
API_SPACING_SECONDS = 0.6  # FRED allows 120 calls a minute
_MAX_PAGES = 10


async def from_csv(service: Service, series_id: str, since: date | None) -> Values:
    def read(reply: Reply) -> Values:
        if reply.status == 404:
            raise SourceError(f"HTTP 404: there is no series {series_id}, or it was withdrawn")
        table = reply.table()
        records = table.records("DATE" if "DATE" in table.header else "observation_date", series_id)
        return series((date.fromisoformat(day), text) for day, text in records)

    return await service.get("graph/fredgraph.csv", read, {"id": series_id, "cosd": since})


async def from_api(service: Service, series_id: str, since: date | None) -> Values:
    query = {"series_id": series_id, "api_key": service.secret, "file_type": "json"}
    values: Values = {}
    offset = 0
    for _ in range(_MAX_PAGES):
        window = {"observation_start": since, "offset": offset or None}
        page, rows, total = await service.get("fred/series/observations", _read_page, {**query, **window})
        values |= page
        offset += rows
        if offset >= total:
            return values
    raise SourceError(f"{series_id} is incomplete after {_MAX_PAGES} pages")


def _read_page(reply: Reply) -> tuple[Values, int, int]:
    if reply.status != 200 and reply.body.lstrip().startswith(b"{"):
        raise SourceError(f"HTTP {reply.status}: {json.loads(reply.body)['error_message']}")
    page = reply.json()
    rows = page["observations"]
    return (
        series((date.fromisoformat(row["date"]), row["value"]) for row in rows),
        len(rows),
        int(page["count"]),
    )
