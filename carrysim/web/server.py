"""Run the dashboard, in this process or in one beside a paper account's."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from carrysim.web.listener import Listener

if TYPE_CHECKING:
    import uvicorn

# A wake on the same machine then has the processor first.
_NICENESS = 5


def make_server(listener: Listener, ledger: str | None) -> "uvicorn.Server":
    import uvicorn

    from carrysim.web.app import make_app

    # With no access log, no token or query is written anywhere.
    config = uvicorn.Config(
        make_app(listener, ledger),
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=10,
    )
    return uvicorn.Server(config)


def serve(listener: Listener, ledger: str | None) -> None:
    """Until SIGTERM or Ctrl-C."""
    with suppress(KeyboardInterrupt):
        server = make_server(listener, ledger)
        if hasattr(os, "nice"):
            os.nice(_NICENESS)
        server.run([listener.socket])


@contextmanager
def serving_beside(listener: Listener, ledger: str | None) -> Iterator[None]:
    """In a process of its own, since threads would take turns with the wake for Python's one lock."""
    process = multiprocessing.get_context("spawn").Process(target=_serve_for_parent, args=(listener, ledger))
    with listener.socket:
        process.start()
    try:
        yield
    finally:
        process.kill()  # it has nothing to save
        process.join()


def _serve_for_parent(listener: Listener, ledger: str | None) -> None:
    def end_with_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
    serve(listener, ledger)
