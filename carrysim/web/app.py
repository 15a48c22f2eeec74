"""The dashboard's routes. Each page has a twin under /api that gives its data as JSON."""

import json
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from typing import Any

import anyio.to_thread
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import ASGIApp

from carrysim.analysis.report.page import asset, environment, fill, plotly_script
from carrysim.config.errors import CarrysimError
from carrysim.storage.dictionary import documented_tables
from carrysim.storage.ledger import NoLedgerError
from carrysim.storage.limited_query import QueryError
from carrysim.web import accounts, accounts_page, day, expected, run, run_list, sql
from carrysim.web.encoding import jsonable
from carrysim.web.guard import Guard
from carrysim.web.listener import Listener
from carrysim.web.site import Site

Reader = Callable[[Site, Request], Any]
# So many requests of each kind are worked on at once, and the rest wait. However many readers there are, they
# then take few of the database's connections, and slow queries never keep a monitor waiting.
_AT_ONCE = {"watching": 1, "runs": 2, "queries": 2}
_TEMPLATES = environment(__package__)


def make_app(listener: Listener, ledger: str | None) -> ASGIApp:
    site = Site(ledger)
    limiters = {kind: anyio.CapacityLimiter(count) for kind, count in _AT_ONCE.items()}

    def route(path: str, kind: str, respond: Callable[[Request], Response]) -> Route:
        async def endpoint(request: Request) -> Response:
            return await anyio.to_thread.run_sync(respond, request, limiter=limiters[kind])

        return Route(path, endpoint)

    def html(
        read: Reader, show: Callable[[Any], dict[str, Any]], template: str, request: Request
    ) -> Response:
        return _page(site, request, **{"template": template, **show(read(site, request))})

    def data(read: Reader, request: Request) -> Response:
        return _json(read(site, request))

    def health(request: Request) -> Response:
        found = accounts.read_health(site)
        return _json(found, 200 if found["healthy"] else 503)

    def csv(request: Request) -> Response:
        headers = {"Content-Disposition": 'attachment; filename="query.csv"'}
        return Response(sql.as_csv(site, request).encode(errors="replace"), 200, headers, "text/csv")

    pages: list[tuple[str, Reader, Callable[[Any], dict[str, Any]], str]] = [
        ("/runs", run_list.read, run_list.page, "run_list.html"),
        ("/runs/{run}", run.read, run.page, "run.html"),
        ("/runs/{run}/days/{date}", day.read, day.page, "day.html"),
        ("/runs/{run}/expected", expected.read, expected.page, "expected.html"),
        ("/compare", run.read_several, run.side_by_side, "compare.html"),
    ]
    routes = [
        route("/", "watching", partial(html, accounts.read, accounts_page.page, "accounts.html")),
        route("/api/accounts", "watching", partial(data, accounts.read)),
        route("/api/stamp", "watching", partial(data, accounts.read_stamp)),
        route("/health", "watching", health),
        *(route(path, "runs", partial(html, read, show, template)) for path, read, show, template in pages),
        *(route(f"/api{path}", "runs", partial(data, read)) for path, read, *_ in pages),
        route("/sql", "queries", partial(html, sql.read_for_page, sql.page, "sql.html")),
        route("/api/sql", "queries", partial(data, sql.read)),
        route("/sql.csv", "queries", csv),
        Route("/api/tables", _tables),
        Route("/static/{name}", _static),
    ]
    failed = partial(_failure, site)
    return Guard(
        Starlette(routes=routes, exception_handlers={HTTPException: failed, CarrysimError: failed}), listener
    )


def _page(site: Site, request: Request, template: str, status_code: int = 200, **values: Any) -> Response:
    text = fill(
        _TEMPLATES.get_template(template), path=request.url.path, location=str(site.location), **values
    )
    return Response(text, status_code, media_type="text/html")


def _json(value: object, status_code: int = 200) -> Response:
    return Response(json.dumps(jsonable(value), allow_nan=False), status_code, media_type="application/json")


def _failure(site: Site, request: Request, error: Exception) -> Response:
    code, message = 400 if isinstance(error, QueryError) else 503, str(error)
    if isinstance(error, HTTPException):
        plain = {"Not Found": "There is no such page.", "Method Not Allowed": "The dashboard is read-only."}
        code, message = error.status_code, plain.get(error.detail, error.detail)
    if request.url.path.startswith(("/api/", "/health")):
        return _json({"error": message}, code)
    if isinstance(error, NoLedgerError) and request.url.path != "/sql.csv":
        return _page(site, request, "empty.html")
    return _page(site, request, "failure.html", code, message=message, is_lasting=code != 503)


def _tables(request: Request) -> Response:
    return _json({name: table._asdict() for name, table in documented_tables().items()})


def _static(request: Request) -> Response:
    name = request.path_params["name"]
    if name not in _assets():
        raise HTTPException(404)
    text = _assets()[name]
    headers = {"ETag": f'"{hash(text):x}"', "Cache-Control": "no-cache"}
    if request.headers.get("if-none-match") == headers["ETag"]:
        return Response(None, 304, headers)
    return Response(text, 200, headers, "text/css" if name.endswith(".css") else "text/javascript")


@cache
def _assets() -> dict[str, str]:
    own = {file.name: file.read_text(encoding="utf-8") for file in (files(__package__) / "static").iterdir()}
    return {
        "plotly.js": plotly_script(),
        **{name: asset(name) for name in ("report.js", "report.css")},
        **own,
    }
