"""An open ledger, and its transactions."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any, Self

from sqlalchemy import Connection, text

from carrysim.config.errors import LedgerError
from carrysim.storage import engines, upgrade
from carrysim.storage.faults import explained, run_was_deleted
from carrysim.storage.location import locate


class NoLedgerError(LedgerError):
    """Nothing has made the ledger yet."""


class Ledger:
    """Opens the ledger at a path or URL (None for the default), upgrading its format if need be.

    Without `create`, a ledger that does not exist yet is an error.
    """

    def __init__(self, where: str | os.PathLike[str] | None = None, *, create: bool = False) -> None:
        self.location = locate(where)
        self._prepare_file(create)
        self._engine = engines.connect(self.location)
        try:
            self._prepare_format(create)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the connections. A later transaction opens a new one."""
        self._engine.dispose()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent snapshot, which never blocks a writer."""
        with explained(self.location), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """All or nothing, with every other writer waiting."""
        with explained(self.location), self._engine.connect() as connection:
            connection.execution_options(**{engines.WRITES: True})
            with connection.begin():
                yield connection

    @contextmanager
    def filling(self, run: int) -> Iterator[Connection]:
        """Like `writing`, to add many rows to one run. SQLite then looks for that run once, and not for each row."""
        with explained(self.location), self._engine.connect() as connection:
            connection.execution_options(**{engines.WRITES: True})
            with engines.without_foreign_keys(connection), connection.begin():
                if connection.scalar(text("SELECT id FROM runs WHERE id = :run"), {"run": run}) is None:
                    raise LedgerError(run_was_deleted(self.location))
                yield connection

    @contextmanager
    def maintaining(self) -> Iterator[Any]:
        """The driver's own connection, with no transaction, for statements such as VACUUM. It is not reused."""
        with explained(self.location), closing(self._engine.raw_connection()) as pooled:
            driver: Any = pooled.driver_connection
            pooled.detach()
            if self.location.url is not None:
                driver.autocommit = True
            yield driver

    def _prepare_file(self, create: bool) -> None:
        path = self.location.path
        if path is None:
            return
        try:
            if path.is_dir():
                raise LedgerError(
                    f"The ledger {path} is a folder. Name a file, such as {path / 'ledger.db'}."
                )
            if create:
                path.parent.mkdir(parents=True, exist_ok=True)
            elif not path.exists():
                raise self._missing()
        except OSError as error:
            raise LedgerError(
                f"The folder of the ledger {path} cannot be made or read: {error.strerror}. "
                "Choose another with --ledger."
            ) from None

    def _prepare_format(self, create: bool) -> None:
        with self.reading() as connection:
            found = upgrade.format_of(connection, self.location)
            # A copy made by VACUUM INTO has no write-ahead log, and its readers would hold up its writer.
            lacks_log = self.location.path and connection.scalar(text("PRAGMA journal_mode")) != "wal"
        if found is None and not create:
            raise self._missing()
        is_outdated = found != upgrade.known_formats()[-1]
        if self.location.path is not None and lacks_log and (create or is_outdated):
            with explained(self.location):
                upgrade.enable_wal(self.location.path)
        if is_outdated:
            with self.writing() as connection:
                upgrade.migrate(connection, self.location)

    def _missing(self) -> NoLedgerError:
        return NoLedgerError(
            f"There is no ledger at {self.location}. `carrysim replay` makes one; --ledger names one."
        )
