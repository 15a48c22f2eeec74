"""Connect to SQLite or PostgreSQL so that both behave alike: one writer at a time, readers on a snapshot."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath
from urllib.parse import quote

from sqlalchemy import URL, Connection, Engine, QueuePool, create_engine, event

from carrysim.config.errors import LedgerError, how_to_install
from carrysim.config.paths import real_path
from carrysim.storage.location import Location

LOCK_WAIT_SECONDS = 15
SYNCHRONOUS = "FULL"  # a booked day survives a power cut
WRITES = "carrysim_writes"
_ADVISORY_LOCK = int.from_bytes(b"carrysim")


def connect(location: Location) -> Engine:
    """A transaction takes the write lock as it begins if its connection has the option `WRITES`."""
    if location.url is not None:
        return _postgresql(location.url)
    assert location.path is not None
    return _sqlite(location.path)


def open_sqlite(path: Path, *, read_only: bool = False) -> sqlite3.Connection:
    query = "?mode=ro" if read_only else ""
    if path.exists() and not _can_write_beside(path) and not Path(f"{path}-wal").exists():
        query = "?immutable=1"  # even a reader of a WAL database must otherwise create files beside it
    return sqlite3.connect(
        file_uri(path) + query,
        uri=True,
        timeout=LOCK_WAIT_SECONDS,
        isolation_level=None,
        check_same_thread=False,
    )


@contextmanager
def without_foreign_keys(connection: Connection) -> Iterator[None]:
    """For SQLite, which takes the change only outside a transaction. PostgreSQL goes on checking."""
    driver = connection.connection.driver_connection
    if not isinstance(driver, sqlite3.Connection):
        yield
        return
    driver.execute("PRAGMA foreign_keys = OFF")
    try:
        yield
    finally:
        if not connection.invalidated:  # as Ctrl-C leaves it
            driver.execute("PRAGMA foreign_keys = ON")


def file_uri(path: PurePath) -> str:
    """`as_uri` makes a host of a UNC path's server, and SQLite takes none: it wants file:////server/share."""
    text = quote(os.fsencode(path.as_posix()), safe="/:")
    return f"file://{text}" if text.startswith("/") else f"file:///{text}"


def _can_write_beside(path: Path) -> bool:
    return os.access(real_path(path).parent, os.W_OK)


def _sqlite(path: Path) -> Engine:
    def creator() -> sqlite3.Connection:
        connection = open_sqlite(path)
        connection.execute("PRAGMA foreign_keys = ON")
        connection.execute(f"PRAGMA synchronous = {SYNCHRONOUS}")
        return connection

    engine = create_engine("sqlite://", creator=creator, poolclass=QueuePool)

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        connection.exec_driver_sql(
            "BEGIN IMMEDIATE" if connection.get_execution_options().get(WRITES) else "BEGIN"
        )

    return engine


def _postgresql(url: URL) -> Engine:
    # Without these, a server that vanishes would hang a paper account for ever.
    patience = {"connect_timeout": "10", "keepalives_idle": "30", "tcp_user_timeout": "60000"}
    try:
        engine = create_engine(url.set(query={**patience, **url.query}), pool_pre_ping=True)
    except ImportError:
        raise LedgerError(f"PostgreSQL needs an extra. {how_to_install('postgresql')}") from None

    @event.listens_for(engine, "begin")
    def begin(connection: Connection) -> None:
        if connection.get_execution_options().get(WRITES):
            connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{LOCK_WAIT_SECONDS}s'")
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")
        else:
            connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        connection.exec_driver_sql("SET LOCAL DateStyle = ISO")

    return engine
