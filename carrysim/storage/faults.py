"""Say in a user's words why the database failed."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy.exc import DBAPIError

from carrysim.config.errors import LedgerError
from carrysim.storage import engines
from carrysim.storage.location import Location

_KEPT = "What was already in it is unharmed."


@contextmanager
def explained(location: Location) -> Iterator[None]:
    """Turn the driver's errors into a LedgerError. The original is dropped, as it may quote a password."""
    try:
        yield
    except Exception as error:
        cause = error.orig if isinstance(error, DBAPIError) else error
        if isinstance(cause, UnicodeEncodeError):
            near = location.without_secrets(cause.object)[max(cause.start - 40, 0) : cause.end + 10]
            raise LedgerError(
                f"The ledger {location} cannot store {near!a}, which is not valid Unicode. "
                "If it is a file or folder, rename it."
            ) from None
        if not isinstance(cause, sqlite3.Error) and not type(cause).__module__.startswith("psycopg"):
            raise
        detail = location.without_secrets(" ".join(str(cause).split()))
        code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None) or ""
        raise LedgerError(_message(location, code, detail)) from None


def _message(location: Location, code: str, detail: str) -> str:
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED", "55P03")):
        return (
            f"The ledger {location} is locked by another writer, and still was after "
            f"{engines.LOCK_WAIT_SECONDS} s. Let that one finish, or end its transaction, and try again."
        )
    if code.startswith(("SQLITE_FULL", "53100")):
        return f"The disk of the ledger {location} is full. Free some space and try again. {_KEPT}"
    if code.startswith("SQLITE_IOERR"):
        return (
            f"The disk of the ledger {location} failed or is full ({detail}). Check its free space. {_KEPT}"
        )
    if code.startswith(("SQLITE_READONLY", "SQLITE_CANTOPEN", "SQLITE_PERM")):
        return (
            f"The ledger {location} cannot be opened for writing: the file or its folder is read-only "
            f"({detail}). Change its permissions, or choose another with --ledger."
        )
    if code.startswith("SQLITE_NOTADB"):
        return f"{location} is not a carrysim ledger: it is not a SQLite database. It was left untouched."
    if code.startswith("SQLITE_CORRUPT"):
        return f"The ledger {location} is damaged ({detail}). Restore it from a backup."
    if code in ("SQLITE_CONSTRAINT_FOREIGNKEY", "23503") and not detail.startswith("update or delete"):
        return run_was_deleted(location)
    if location.url is not None and (not code or code.startswith(("08", "57P"))):
        return f"The connection to the ledger {location} failed: {detail}"
    return f"The ledger {location} refused the operation: {detail}"


def run_was_deleted(location: Location) -> str:
    return f"The run was deleted from the ledger {location} while it was still going, so it has stopped."
