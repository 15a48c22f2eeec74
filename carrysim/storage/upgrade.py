"""Bring a ledger to this version's format, or refuse it untouched."""

import logging
import sqlite3
from contextlib import closing
from pathlib import Path

from sqlalchemy import Connection, inspect, text
from tenacity import Retrying, retry_if_exception, stop_after_delay, wait_random

from carrysim.config.errors import LedgerError
from carrysim.config.version import VERSION
from carrysim.storage import engines
from carrysim.storage.location import Location

MIGRATIONS = Path(__file__).parent / "migrations"


def known_formats() -> list[str]:
    """Oldest first. They are read from the file names, so that an up-to-date ledger never imports Alembic."""
    return sorted(file.name.partition("_")[0] for file in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def format_of(connection: Connection, location: Location) -> str | None:
    """The ledger's format, or None for a database in which one can be made."""
    tables = set(inspect(connection).get_table_names())
    if not {"alembic_version", "runs"} <= tables:
        # A server's database may be shared with other tables; a file of other tables is someone else's.
        foreign = tables if location.path else tables & {"alembic_version", "runs"}
        if foreign:
            raise LedgerError(
                f"{location} is not a carrysim ledger: it holds other tables ({', '.join(sorted(foreign)[:3])}). "
                "It was left untouched. Choose another with --ledger."
            )
        return None
    found = str(connection.scalar(text("SELECT version_num FROM alembic_version")))
    if found not in known_formats():
        raise LedgerError(
            f"The ledger {location} has format {found}, from a newer version of carrysim. This one ({VERSION}) "
            f"reads up to format {known_formats()[-1]}. It was left untouched; upgrade carrysim to open it."
        )
    return found


def enable_wal(path: Path) -> None:
    """Readers then never block the writer. SQLite does not wait for this lock by itself."""
    for attempt in Retrying(
        retry=retry_if_exception(lambda error: getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_BUSY),
        stop=stop_after_delay(engines.LOCK_WAIT_SECONDS),
        wait=wait_random(0.01, 0.1),
        reraise=True,
    ):
        with attempt, closing(engines.open_sqlite(path)) as connection:
            connection.execute(
                "PRAGMA page_size = 16384"
            )  # for a new file: a replay commits three times as fast
            connection.execute("PRAGMA auto_vacuum = INCREMENTAL")  # a new file can then shrink in place
            connection.execute("PRAGMA journal_mode = WAL")


def migrate(connection: Connection, location: Location) -> None:
    """Run inside a write transaction, so that a failure leaves the old format whole."""
    from alembic import command
    from alembic.config import Config

    found = format_of(connection, location)
    if found == known_formats()[-1]:
        return  # another process got the lock first
    if found is not None and location.path is not None:
        _back_up(location.path, found)
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, "head")


def _back_up(path: Path, old_format: str) -> None:
    backup, copies = Path(f"{path}.format-{old_format}.bak"), 1
    while backup.exists():
        copies += 1
        backup = Path(f"{path}.format-{old_format}.{copies}.bak")
    partial = Path(f"{backup}.partial")
    try:
        with (
            closing(engines.open_sqlite(path, read_only=True)) as source,
            closing(sqlite3.connect(partial)) as copy,
        ):
            source.backup(copy)
        partial.replace(backup)
    finally:
        partial.unlink(missing_ok=True)
    logging.getLogger("carrysim").info("Upgrading the ledger's format. The old one is kept as %s.", backup)
