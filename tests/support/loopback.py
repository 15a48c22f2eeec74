"""A real HTTP server on loopback, and the ways in which a reply can go wrong."""

import contextlib
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit


class Request(NamedTuple):
    """`service` is the first part of the URL's path and `path` the rest."""

    service: str
    path: str
    query: dict
    headers: dict
    body: bytes = b""


@dataclass(frozen=True)
class Response:
    """`delivery` is one of:

    whole     with its Content-Length
    unframed  with no length; closing the connection ends it
    short     with a Content-Length of more than is sent
    hang      nothing is ever sent
    drop      the connection closes with nothing sent
    trickle   the body, then a byte at a time for ever
    dribble   the headers, a byte at a time for ever
    """

    body: bytes | str = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    delivery: str = "whole"

    @property
    def content(self):
        return self.body.encode() if isinstance(self.body, str) else self.body


class Loopback:
    """Answers each request with `answer(request)`, a Response. `requests` is the log. `tls` is an SSLContext."""

    def __init__(self, answer, tls=None):
        self.requests = []
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.answer, self._server.log, self._server.closing = answer, self.requests, threading.Event()
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def asked(self, service):
        return [request for request in self.requests if request.service == service]

    def close(self):
        self._server.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class _Server(ThreadingHTTPServer):
    # With the default of 5, a connection that does not fit waits a second to try again.
    request_queue_size = 128

    def server_bind(self):
        """Skips HTTPServer's look-up of its own name."""
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with contextlib.suppress(ConnectionError):  # clients give up, and some tests kill them
            super().handle()

    def do_GET(self):
        url = urlsplit(self.path)
        service, _, path = unquote(url.path).lstrip("/").partition("/")
        length = int(self.headers.get("Content-Length", 0))
        if len(body := self.rfile.read(length)) < length:  # the client was killed
            self.close_connection = True
            return
        request = Request(service, path, dict(parse_qsl(url.query)), dict(self.headers), body)
        self.server.log.append(request)
        self._send(self.server.answer(request))

    def do_POST(self):
        self.do_GET()

    def _send(self, response):
        body, headers, delivery = response.content, dict(response.headers), response.delivery
        self.close_connection = delivery != "whole"
        if delivery in ("whole", "short"):
            headers["Content-Length"] = len(body) + (100 if delivery == "short" else 0)
        lines = [f"HTTP/1.1 {response.status} -", *(f"{name}: {value}" for name, value in headers.items())]
        head = "".join(f"{line}\r\n" for line in lines).encode()
        if delivery == "hang":
            self.server.closing.wait()
        elif delivery == "dribble":
            self.wfile.write(head + b"X-Slow: ")
        elif delivery != "drop":
            self.wfile.write(head + b"\r\n" + body)
        while delivery in ("trickle", "dribble") and not self.server.closing.wait(0.01):
            self.wfile.write(b"0")

    def log_message(self, *_):
        pass
