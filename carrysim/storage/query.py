"""Run a user's SQL so that it cannot change anything."""

import sqlite3
from contextlib import closing
from typing import Any

from carrysim.config.errors import LedgerError
from carrysim.storage.engines import open_sqlite
from carrysim.storage.ledger import Ledger

_READS = {sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, sqlite3.SQLITE_RECURSIVE}
_DESCRIBING_PRAGMAS = {
    "table_info",
    "table_xinfo",
    "table_list",
    "index_list",
    "index_info",
    "foreign_key_list",
}
_ONLY_READS = "`sql` is read-only: it runs one SELECT and cannot change the ledger."

Answer = tuple[list[str], list[tuple[Any, ...]]]


def run_query(ledger: Ledger, query: str) -> Answer:
    """The column names and rows of one statement."""
    if not query.strip(" \t\r\n;"):
        raise LedgerError('The query is empty. Try: carrysim sql "SELECT * FROM runs"')
    return _on_postgresql(ledger, query) if ledger.location.path is None else _on_sqlite(ledger, query)


def _on_sqlite(ledger: Ledger, query: str) -> Answer:
    assert ledger.location.path is not None
    with closing(open_sqlite(ledger.location.path, read_only=True)) as connection:
        # A read-only file is not enough: ATTACH and VACUUM INTO write other files.
        connection.set_authorizer(allow_only_reads)
        connection.set_progress_handler(lambda: 0, 100_000)  # gives Ctrl-C a chance during a long query
        try:
            cursor = connection.execute(query)
            return [column[0] for column in cursor.description or ()], cursor.fetchall()
        except (sqlite3.Error, ValueError) as error:
            if getattr(error, "sqlite_errorname", "") == "SQLITE_INTERRUPT":
                raise KeyboardInterrupt from None
            if was_refused(error):
                raise LedgerError(_ONLY_READS) from None
            names = connection.execute("SELECT name FROM sqlite_master WHERE type <> 'index' ORDER BY 1")
            tables = ", ".join(name for (name,) in names if not name.startswith(("sqlite_", "alembic_")))
            advice = f" The ledger has: {tables}." if "no such table" in str(error) else ""
            raise LedgerError(f"The query failed: {str(error).rstrip('.')}.{advice}") from None


def allow_only_reads(action: int, subject: str | None, *_: str | None) -> int:
    describes = action == sqlite3.SQLITE_PRAGMA and subject in _DESCRIBING_PRAGMAS
    # Opening a table-valued function such as json_each asks for this, and writes nothing.
    declares = action == sqlite3.SQLITE_UPDATE and subject == "sqlite_master"
    return sqlite3.SQLITE_OK if action in _READS or describes or declares else sqlite3.SQLITE_DENY


def was_refused(error: Exception) -> bool:
    """Whether SQLite stopped a statement because it does more than read."""
    code = getattr(error, "sqlite_errorname", "")
    return code.startswith(("SQLITE_AUTH", "SQLITE_READONLY")) or "not authorized" in str(error)


def _on_postgresql(ledger: Ledger, query: str) -> Answer:
    import psycopg

    with ledger.reading() as connection:
        connection.begin()
        driver: Any = connection.connection.driver_connection
        try:
            # A server-side cursor takes a single SELECT, so the read-only transaction cannot be left.
            with driver.cursor(name="carrysim_sql") as cursor:
                cursor.execute(query)
                return [column.name for column in cursor.description or ()], cursor.fetchall()
        except psycopg.OperationalError:
            raise
        except psycopg.Error as error:
            raise LedgerError(
                f"The query failed: {error.diag.message_primary or error}. {_ONLY_READS}"
            ) from None
