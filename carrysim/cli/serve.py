"""`carrysim serve`."""

from contextlib import AbstractContextManager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from carrysim.cli.options import LedgerOption

if TYPE_CHECKING:
    from carrysim.web.listener import Listener

HOST, PORT = "127.0.0.1", 8642
HostOption = Annotated[
    str,
    typer.Option(
        "--host", metavar="ADDRESS", help="Where the dashboard listens. Any but the default needs a token."
    ),
]
PortOption = Annotated[
    int,
    typer.Option("--port", metavar="N", min=0, max=65535, help="The dashboard's port. 0 takes any free one."),
]


def serve(ledger: LedgerOption = None, host: HostOption = HOST, port: PortOption = PORT) -> None:
    """Show paper accounts, runs and a SQL box in the browser. It cannot write."""
    from carrysim.storage.ledger import Ledger, NoLedgerError
    from carrysim.web import server

    with suppress(NoLedgerError):  # its pages then say what to run first
        Ledger(ledger).close()
    listener = _announced_listener(host, port)
    with listener.socket:
        server.serve(listener, ledger)


def dashboard_beside(ledger: str | None, host: str, port: int) -> AbstractContextManager[None]:
    from carrysim.storage.location import locate
    from carrysim.web.server import serving_beside

    locate(ledger)  # so that a bad address is told once, and by this process
    return serving_beside(_announced_listener(host, port), ledger)


def _announced_listener(host: str, port: int) -> "Listener":
    from carrysim.web.listener import listen

    listener = listen(host, port)
    print(f"Dashboard: {listener.url}", flush=True)
    return listener
