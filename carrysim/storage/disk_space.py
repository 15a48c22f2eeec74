"""Give the space of deleted rows back to the disk, in steps that are short enough for a wake to wait out."""

import sqlite3
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from carrysim.config.paths import real_path
from carrysim.storage import engines
from carrysim.storage.ledger import Ledger

_INCREMENTAL = 2
_PAGES_A_STEP = 1000
# A writer that waits for SQLite's lock tries again every 0.1 s, and would never find it free without a pause.
_WORK_SECONDS, _PAUSE_SECONDS = 0.5, 0.15
_WAIT_FOR_READERS_MS = 1000


class Turns:
    """Call `wait` between transactions, and a writer that is waiting gets its turn."""

    def __init__(self) -> None:
        self._since = time.monotonic()

    def wait(self) -> None:
        if time.monotonic() - self._since > _WORK_SECONDS:
            time.sleep(_PAUSE_SECONDS)
            self._since = time.monotonic()


def size_of(ledger: Ledger) -> int:
    """In bytes: the file with its log, or the server's whole database."""
    if (path := ledger.location.path) is not None:
        return sum(_file_size(Path(f"{real_path(path)}{ending}")) for ending in ("", "-wal"))
    with ledger.reading() as connection:
        return int(connection.exec_driver_sql("SELECT pg_database_size(current_database())").scalar_one())


def _file_size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def give_back(ledger: Ledger, tables: Sequence[str], turns: Turns) -> bool:
    """False if another user of the ledger kept some of the space from being given back."""
    with ledger.maintaining() as driver:
        return _shrink_file(driver, turns) if ledger.location.path else _rewrite_tables(driver, tables)


def _shrink_file(driver: sqlite3.Connection, turns: Turns) -> bool:
    driver.execute("PRAGMA wal_checkpoint(PASSIVE)")
    if driver.execute("PRAGMA auto_vacuum").fetchone()[0] != _INCREMENTAL:
        turns.wait()
        driver.executescript(
            "PRAGMA auto_vacuum = INCREMENTAL; VACUUM"
        )  # once, for a file of the first release
    while driver.execute("PRAGMA freelist_count").fetchone()[0]:
        turns.wait()
        driver.executescript(f"BEGIN IMMEDIATE; PRAGMA incremental_vacuum({_PAGES_A_STEP}); COMMIT")
    # Only a checkpoint cuts the file, and it holds writers up for as long as it waits for readers.
    driver.execute(f"PRAGMA busy_timeout = {_WAIT_FOR_READERS_MS}")
    return not driver.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]


def _rewrite_tables(driver: Any, tables: Sequence[str]) -> bool:
    """VACUUM FULL locks its table, so it gives up sooner than a wake would. A plain one then frees the rows."""
    from psycopg import errors, sql

    driver.execute(f"SET lock_timeout = {_WAIT_FOR_READERS_MS}")
    is_done = True
    for name in map(sql.Identifier, tables):
        driver.execute(f"SET statement_timeout = {engines.LOCK_WAIT_SECONDS * 1000 * 2 // 3}")
        try:
            driver.execute(sql.SQL("VACUUM FULL {}").format(name))
        except (errors.LockNotAvailable, errors.QueryCanceled):
            driver.execute("SET statement_timeout = 0")
            driver.execute(sql.SQL("VACUUM (SKIP_LOCKED) {}").format(name))
            is_done = False
    return is_done
