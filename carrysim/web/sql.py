"""The SQL page, and a query's result as CSV."""

import csv
import io
import json
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request

from carrysim.config.secrets import redacted
from carrysim.config.spreadsheets import inert
from carrysim.storage import limited_query
from carrysim.storage.dictionary import documented_tables, example_queries
from carrysim.storage.limited_query import QueryError, Row, run_limited
from carrysim.web.site import Site
from carrysim.web.sorting import ROWS_A_PAGE, page_number, pager

_LONGEST_SHOWN = 2000


@dataclass(frozen=True)
class QueryPage:
    columns: list[str]
    rows: list[Row]
    has_more: bool
    asked: QueryParams = field(repr=False)
    error: str | None = field(default=None, repr=False)


def read(site: Site, request: Request) -> QueryPage:
    asked = request.query_params
    skip = (page_number(asked) - 1) * ROWS_A_PAGE
    with site.open() as ledger:
        return QueryPage(*run_limited(ledger, asked.get("q", ""), skip, ROWS_A_PAGE), asked)


def read_for_page(site: Site, request: Request) -> QueryPage:
    """A query that fails stays in its box, to be mended."""
    try:
        return read(site, request)
    except QueryError as error:
        return QueryPage(
            [], [], False, request.query_params, str(error) if "q" in request.query_params else None
        )


def page(answer: QueryPage) -> dict[str, Any]:
    query = answer.asked.get("q", "")
    return {
        "status_code": 400 if answer.error else 200,
        "query": query,
        "error": answer.error,
        "columns": [
            (name, any(_is_number(row[at]) for row in answer.rows)) for at, name in enumerate(answer.columns)
        ],
        "rows": [[_shown(cell) for cell in row] for row in answer.rows],
        "pager": pager(answer.asked, len(answer.rows), answer.has_more),
        "encoded": urlencode({"q": query}),
        "tables": documented_tables(),
        "examples": example_queries(),
    }


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float | Decimal)


def _text(cell: object) -> str:
    """PostgreSQL's JSON arrives parsed."""
    is_parsed = isinstance(cell, dict | list)
    return redacted(json.dumps(cell, ensure_ascii=False, default=str) if is_parsed else str(cell))


def _shown(cell: object) -> str | None:
    if cell is None:
        return None
    text = f"{float(cell):.10g}" if isinstance(cell, float | Decimal) else _text(cell)
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:_LONGEST_SHOWN]}…"


def as_csv(site: Site, request: Request) -> str:
    """All of the result or none, since a file that was cut short looks whole."""
    with site.open() as ledger:
        found = run_limited(ledger, request.query_params.get("q", ""), 0, limited_query.MAX_ROWS)
    if found.has_more:
        raise HTTPException(
            400,
            f"The result has more than {limited_query.MAX_ROWS:,} rows. Narrow it with WHERE, or give it to "
            "`carrysim sql --csv`, which has no limits.",
        )
    text = io.StringIO()
    csv.writer(text).writerows(
        [cell if cell is None or _is_number(cell) else inert(_text(cell)) for cell in row]
        for row in (found.columns, *found.rows)
    )
    return text.getvalue()
