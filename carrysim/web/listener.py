"""The socket that the dashboard listens on, and who may use it."""

import errno
import os
import re
import secrets
import socket
from dataclasses import dataclass, field

from carrysim.config.errors import SettingsError

LOCAL = "127.0.0.1"
TOKEN_VARIABLE = "CARRYSIM_DASHBOARD_TOKEN"
_EVERY_ADDRESS = ("0.0.0.0", "::")


@dataclass(frozen=True)
class Listener:
    """`names` are those that a request's Host header may give, besides the address that it came to."""

    socket: socket.socket
    url: str
    names: frozenset[str]
    token: str | None = field(repr=False)


def listen(host: str, port: int) -> Listener:
    """Port 0 takes any free one."""
    try:
        family, *_, place = min(
            socket.getaddrinfo(host, port, type=socket.SOCK_STREAM), key=lambda each: each[0]
        )
        token = None if place[0] == LOCAL else _token()
        opened = socket.create_server(place[:2], family=family)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise SettingsError(
                f"Port {port} on {host} is in use, perhaps by another dashboard. Choose another with --port."
            ) from None
        reason = (getattr(error, "strerror", None) or "not a valid name").partition(" (")[0]
        raise SettingsError(
            f"The dashboard cannot listen on port {port} of '{host}': {reason}. Check --host and --port."
        ) from None
    names = {"localhost", LOCAL, host.lower()}
    if place[0] in _EVERY_ADDRESS:
        host = socket.gethostname().lower()
        names |= {host, f"{host}.local"}
    url = f"http://{f'[{host}]' if ':' in host else host}:{opened.getsockname()[1]}/"
    return Listener(opened, f"{url}?token={token}" if token else url, frozenset(names), token)


def _token() -> str:
    token = os.environ.get(TOKEN_VARIABLE) or secrets.token_urlsafe(24)
    if not re.fullmatch(r"[A-Za-z0-9_-]{16,}", token):
        raise SettingsError(f"{TOKEN_VARIABLE} needs at least 16 characters, all letters, digits, - or _.")
    return token
