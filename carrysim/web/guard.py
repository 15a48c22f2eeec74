"""Refuse a request that is not the user's own, before any page sees it."""

import re
import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from carrysim.web.listener import Listener

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class Guard:
    def __init__(self, app: ASGIApp, listener: Listener) -> None:
        self._app = app
        self._listener = listener
        # Browsers share a host's cookies among its ports.
        self._cookie = f"carrysim_{listener.socket.getsockname()[1]}"

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        await (self._answer(Request(scope)) or self._app)(scope, receive, send_with_headers)

    def _answer(self, request: Request) -> Response | None:
        """None lets the request through."""
        # Another site can point its own name at this address, and would then be allowed to read the pages.
        host = re.sub(r":\d+$", "", request.headers.get("host", "")).strip("[]").lower()
        if host not in self._listener.names and host != request.scope["server"][0]:
            return PlainTextResponse(
                "The dashboard does not answer to that host name. Open the address that it printed.\n", 400
            )
        is_from_elsewhere = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if is_from_elsewhere and request.headers.get("sec-fetch-dest") != "document":
            return PlainTextResponse("Other sites may link to the dashboard, but not load it.\n", 403)
        if (token := self._listener.token) is None:
            return None

        def is_token(given: str) -> bool:
            return secrets.compare_digest(given.encode(errors="replace"), token.encode())

        if is_token(request.query_params.get("token", "")):
            if "text/html" not in request.headers.get("accept", ""):  # a monitor keeps no cookies
                return None
            rest = request.url.remove_query_params("token")
            response = RedirectResponse(str(rest.replace(scheme="http")), 303)
            response.set_cookie(self._cookie, token, max_age=365 * 86_400, httponly=True)
            return response
        bearer = request.headers.get("authorization", "").removeprefix("Bearer ")
        if is_token(bearer) or is_token(request.cookies.get(self._cookie, "")):
            return None
        return PlainTextResponse(
            "This dashboard needs its token. Open the whole address that it printed, with ?token= at its end.\n",
            401,
            {"WWW-Authenticate": "Bearer"},
        )
