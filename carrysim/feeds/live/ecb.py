"""The ECB's reference rates, in units of a currency per euro."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Sequence
from datetime import date, timedelta
from xml.etree import ElementTree

from carrysim.feeds.live.poll_results import OVERLAP
from carrysim.feeds.live.replies import (
    Reply,
    ReplyTable,
    SourceError,
    UnavailableError,
    Values,
    series_by_code,
)
from carrysim.feeds.live.service import Service

_CUBE = "{http://www.ecb.int/vocabulary/2002-08-01/eurofxref}Cube"
_RECENT = timedelta(days=85)
_MEMBER = "eurofxref-hist.csv"
_BROKEN_ZIP = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError)


async def from_files(
    service: Service, currencies: Sequence[str], since: date | None, today: date
) -> dict[str, Values]:
    """The 90-day file if it reaches back to `since`, else the whole history."""
    if since is not None and today - since <= _RECENT:
        recent = await service.get("eurofxref-hist-90d.xml", lambda reply: _read_xml(reply, currencies))
        # Its days count back from the real today, so for an earlier `today` it may leave a gap after the stored ones.
        first = min((min(values) for values in recent.values() if values), default=since)
        if first <= since + OVERLAP + timedelta(days=1):
            return recent
    return await service.get("eurofxref-hist.zip", lambda reply: _read_zip(reply, currencies, service))


async def from_api(service: Service, currencies: Sequence[str], since: date | None) -> dict[str, Values]:
    def read(reply: Reply) -> dict[str, Values]:
        empty_window = reply.status == 200 and not reply.body
        if empty_window or (reply.status == 404 and not reply.is_web_page):
            return series_by_code([], currencies)
        records = reply.table().records("CURRENCY", "TIME_PERIOD", "OBS_VALUE")
        return series_by_code(((code, date.fromisoformat(day), x) for code, day, x in records), currencies)

    query = {"format": "csvdata", "detail": "dataonly", "startPeriod": since}
    return await service.get(f"data/EXR/D.{'+'.join(currencies)}.EUR.SP00.A", read, query)


def _read_xml(reply: Reply, currencies: Sequence[str]) -> dict[str, Values]:
    if b"<!ENTITY" in reply.content():
        raise SourceError("the XML declares entities, which the ECB's never does")
    cubes = ElementTree.fromstring(reply.body).findall(f"{_CUBE}/{_CUBE}")
    if not cubes:
        raise SourceError("the XML holds no reference rates")
    days = ((date.fromisoformat(cube.attrib["time"]), cube) for cube in cubes)
    cells = ((rate.attrib["currency"], day, rate.attrib["rate"]) for day, cube in days for rate in cube)
    return series_by_code(cells, currencies)


def _read_zip(reply: Reply, currencies: Sequence[str], service: Service) -> dict[str, Values]:
    try:
        with zipfile.ZipFile(io.BytesIO(reply.content())) as archive, archive.open(_MEMBER) as member:
            text = member.read(service.max_bytes + 1)
    except _BROKEN_ZIP:
        raise UnavailableError("the ZIP file is cut off or damaged") from None
    service.check_size(len(text))
    table = ReplyTable(text.decode("utf-8-sig"))
    listed = [currency for currency in currencies if currency in table.header]
    rows = table.records("Date", *listed) if listed else ()
    days = ((date.fromisoformat(day), prices) for day, *prices in rows)
    cells = ((code, day, x) for day, prices in days for code, x in zip(listed, prices, strict=True))
    return series_by_code(cells, currencies)
