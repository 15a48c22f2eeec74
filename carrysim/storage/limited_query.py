"""Run the SQL of someone who may only read the ledger: within limits, and with no way to anything else."""

import re
import sqlite3
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any, NamedTuple

from carrysim.config.errors import LedgerError
from carrysim.storage.dictionary import documented_tables
from carrysim.storage.engines import open_sqlite
from carrysim.storage.faults import explained
from carrysim.storage.ledger import Ledger
from carrysim.storage.query import allow_only_reads, was_refused

SECONDS = 5.0
MAX_ROWS = 100_000
MAX_BYTES = 20_000_000
MAX_ROW_BYTES = 1_000_000
MAX_COLUMNS = 200
_ROWS_A_FETCH = 50
_ONLY_READS = "The dashboard is read-only: it runs one SELECT on the ledger's own tables."
_TOO_LARGE = "carrysim: too large"
# Functions that change nothing, though PostgreSQL does not promise that they give the same answer twice.
_HARMLESS = ("random", "clock_timestamp", "system", "bernoulli")

Row = tuple[Any, ...]


class QueryError(LedgerError):
    """The query is at fault, and the ledger is not."""


class Rows(NamedTuple):
    columns: list[str]
    rows: list[Row]
    has_more: bool


def run_limited(ledger: Ledger, query: str, skip: int, count: int) -> Rows:
    """`count` rows of one SELECT, after the first `skip`."""
    if not query.strip(" \t\r\n;"):
        raise QueryError("The query is empty. Try: SELECT * FROM runs")
    if "\0" in query:
        raise QueryError("The query holds a NUL character.")
    if skip + count > MAX_ROWS:
        raise QueryError(f"Only a query's first {MAX_ROWS:,} rows are given. Narrow it with WHERE.")
    deadline = time.monotonic() + SECONDS
    source = _on_postgresql if ledger.location.path is None else _on_sqlite
    rows: list[Row] = []
    size = 0
    with closing(source(ledger, query, deadline)) as found:
        columns = list(next(found))
        if len(columns) > MAX_COLUMNS:
            raise QueryError(f"The result has more than {MAX_COLUMNS} columns. Select fewer.")
        for row in islice(found, skip, skip + count + 1):
            size += sum(8 if isinstance(cell, int | float) else len(str(cell)) for cell in row)
            if size > MAX_BYTES:
                raise QueryError(f"The result is larger than {MAX_BYTES / 1e6:g} MB. Select less of it.")
            rows.append(row)
    return Rows(columns, rows[:count], len(rows) > count)


def _too_slow() -> QueryError:
    return QueryError(
        f"The query was stopped after {SECONDS:g} s. Narrow it with WHERE, or give it to `carrysim sql`, "
        "which has no limits."
    )


def _too_large() -> QueryError:
    return QueryError(f"A value or row is larger than {MAX_ROW_BYTES / 1e6:g} MB. Select less of it.")


def _on_sqlite(ledger: Ledger, query: str, deadline: float) -> Generator[Row, None, None]:
    """The column names, and then each row."""
    assert ledger.location.path is not None
    with (
        explained(ledger.location),
        closing(open_sqlite(ledger.location.path, read_only=True)) as connection,
        _interrupted_at(deadline, connection),
    ):
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MAX_ROW_BYTES)
        connection.setlimit(sqlite3.SQLITE_LIMIT_COLUMN, MAX_COLUMNS)
        # One match cannot be interrupted, and its time grows with the pattern's length.
        connection.setlimit(sqlite3.SQLITE_LIMIT_LIKE_PATTERN_LENGTH, 200)
        connection.set_authorizer(allow_only_reads)
        try:
            cursor = connection.execute(query)
            yield tuple(column[0] for column in cursor.description or ())
            for row in cursor:
                if time.monotonic() > deadline:
                    raise _too_slow()
                yield row
        except (sqlite3.Error, ValueError) as error:
            code = getattr(error, "sqlite_errorname", "")
            if code.startswith(("SQLITE_IOERR", "SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_BUSY")):
                raise
            if code == "SQLITE_INTERRUPT":
                raise _too_slow() from None
            if code == "SQLITE_TOOBIG":
                raise _too_large() from None
            if was_refused(error):
                raise QueryError(_ONLY_READS) from None
            raise QueryError(f"The query failed: {str(error).rstrip('.')}.") from None


@contextmanager
def _interrupted_at(deadline: float, connection: sqlite3.Connection) -> Iterator[None]:
    """From a thread. A progress handler waits for Python's lock at each call, so other readers would starve it."""
    is_over = threading.Event()

    def watch() -> None:
        while not is_over.wait(max(deadline - time.monotonic(), 0.01)):
            connection.interrupt()  # again and again, since it is lost if no statement has begun

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        is_over.set()
        watcher.join()


def _on_postgresql(ledger: Ledger, query: str, deadline: float) -> Generator[Row, None, None]:
    """A read-only transaction is not enough: functions read files, take the wake's lock and end sessions."""
    import psycopg

    query = re.sub(r";[\s;]*(--[^\n']*)?\s*\Z", "", query)
    with ledger.reading() as connection:
        connection.begin()
        driver: Any = connection.connection.driver_connection
        schema = _confine(driver)
        _refuse_functions(driver, query)
        try:
            # A server-side cursor takes a single, whole SELECT, so the text cannot break out of what follows.
            with driver.cursor(name="carrysim_check") as cursor:
                cursor.execute(query)
            [plan] = driver.execute(f"EXPLAIN (VERBOSE, FORMAT JSON) {query}", binary=True).fetchone()
            _refuse_other_tables(plan, schema)
            with driver.cursor(name="carrysim_sql") as cursor:
                cursor.execute(
                    f"SELECT * FROM ({query}\n) AS carrysim_row WHERE CAST(CASE WHEN octet_length(CAST("
                    f"ROW(carrysim_row.*) AS text)) > {MAX_ROW_BYTES} THEN '{_TOO_LARGE}' ELSE 'true' END AS boolean)"
                )
                yield tuple(column.name for column in cursor.description or ())
                while rows := cursor.fetchmany(_ROWS_A_FETCH):
                    if time.monotonic() > deadline:
                        raise _too_slow()
                    yield from rows
        except psycopg.errors.QueryCanceled:
            raise _too_slow() from None
        except psycopg.Error as error:
            if driver.broken:
                raise
            message = error.diag.message_primary or str(error)
            if _TOO_LARGE in message:
                raise _too_large() from None
            is_plain_select = re.match(r"\s*select\b", query, re.IGNORECASE) and ";" not in query
            raise QueryError(
                f"The query failed: {message}. {'' if is_plain_select else _ONLY_READS}".strip()
            ) from None


def _confine(driver: Any) -> str:
    """Returns the ledger's schema."""
    schema, name = driver.execute(
        "SELECT nspname, quote_ident(nspname) FROM pg_namespace JOIN pg_class ON relnamespace = pg_namespace.oid "
        "WHERE pg_class.oid = CAST('runs' AS regclass)"
    ).fetchone()
    settings = [
        f"statement_timeout = {round(1000 * SECONDS)}",
        "max_parallel_workers_per_gather = 0",
        "jit = off",
    ]
    settings.append(f"search_path = {name}")  # which would otherwise change with the role
    if driver.info.parameter_status("is_superuser") == "on":
        settings.append("temp_file_limit = '1GB'")
        if driver.info.server_version >= 140_000:
            settings.append("role = pg_read_all_data")
    driver.execute("; ".join(f"SET LOCAL {setting}" for setting in settings))
    return str(schema)


def _refuse_functions(driver: Any, query: str) -> None:
    """Every word is taken for a name, even in a string or a comment, so that no quoting can hide one."""
    words = {*re.findall(r"[^\W\d][\w$]*", query)}
    words |= {word.lower() for word in words}
    refused = [word for word in words if re.match("_?pg_|information_schema$|current_setting$", word)]
    refused += re.findall('[uU]&(?=")', query)  # a name spelt in escapes
    refused += [
        name
        for (name,) in driver.execute(
            "SELECT proname FROM pg_catalog.pg_proc WHERE proname = ANY(CAST(%s AS name[])) AND ("
            "pronamespace <> CAST('pg_catalog' AS regnamespace) OR proname ~ 'xml' "
            "OR provolatile = 'v' AND proname <> ALL(CAST(%s AS name[])))",
            [list(words), list(_HARMLESS)],
        )
    ]
    if refused:
        raise QueryError(f"The query may not use the word {min(refused)}. {_ONLY_READS}")


def _refuse_other_tables(plan: object, schema: str) -> None:
    """The ledger's database may hold other people's tables too."""
    if isinstance(plan, dict):
        table = plan.get("Relation Name")
        if table and (table not in documented_tables() or plan["Schema"] != schema):
            raise QueryError(f"The table {table} is not the ledger's. {_ONLY_READS}")
        plan = list(plan.values())
    for part in plan if isinstance(plan, list) else ():
        _refuse_other_tables(part, schema)
