"""Where a ledger is, and how to name it without its password."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from platformdirs import user_data_path
from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from carrysim.config.errors import LedgerError
from carrysim.config.paths import real_path, user_path

_EXPECTED = "Give a file path, or postgresql://user:password@host:5432/database"

SQLITE_ENDINGS = ("", "-wal", "-shm", "-journal")


@dataclass(frozen=True)
class Location:
    """A SQLite file, or a PostgreSQL URL."""

    path: Path | None = None
    url: URL | None = field(default=None, repr=False)

    def __str__(self) -> str:
        if self.url is None:
            return str(self.path)
        return self.url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)

    def without_secrets(self, text: str) -> str:
        if self.url is not None:
            for secret in (
                self.url.password,
                self.url.query.get("password"),
                self.url.query.get("sslpassword"),
            ):
                if isinstance(secret, str) and secret:
                    text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
        return text


def is_address(text: str) -> bool:
    """Anything like a connection string must never become a file's name, or be echoed as one."""
    return bool(re.search(r"://|^postgres(ql)?(\+\w+)?:|\bpassword=", text, re.IGNORECASE))


def locate(given: str | os.PathLike[str] | None = None) -> Location:
    """`given`, else CARRYSIM_LEDGER, else ledger.db in the user's data folder."""
    text = os.fspath(given or os.environ.get("CARRYSIM_LEDGER") or user_data_path("carrysim") / "ledger.db")
    if text == ":memory:":
        raise LedgerError(f"A ledger cannot be kept in memory. {_EXPECTED}.")
    if not is_address(text):
        return Location(path=user_path(text).absolute())
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        raise LedgerError(f"The ledger's address is not a valid URL. {_EXPECTED}.") from None
    backend = url.get_backend_name().lower()
    if backend == "sqlite" and url.database and url.database != ":memory:":
        return Location(path=user_path(url.database).absolute())
    if backend not in ("postgresql", "postgres"):
        raise LedgerError(f"A ledger cannot be kept at that {backend} address. {_EXPECTED}.")
    if text.count("@") > 1 or ("@" in text and url.username is None):
        raise LedgerError("The ledger's address is ambiguous. In a password write @ as %40 and / as %2F.")
    return Location(url=url.set(drivername="postgresql+psycopg"))


def is_part_of(ledger: Location, file: Path) -> bool:
    """Whether a real path is the ledger's file, one of its logs, or a hard link to either."""
    if ledger.path is None:
        return False
    own = (Path(f"{real_path(ledger.path)}{ending}") for ending in SQLITE_ENDINGS)
    return any(file == each or (file.exists() and each.exists() and file.samefile(each)) for each in own)
