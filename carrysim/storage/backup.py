"""Copy a ledger that may be in use. It is never opened as a `Ledger`, which would upgrade its format."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

from sqlalchemy import URL, func, inspect, select

from carrysim.config.errors import LedgerError
from carrysim.config.paths import draft_beside, real_path
from carrysim.storage import engines, schema
from carrysim.storage.faults import explained
from carrysim.storage.location import SQLITE_ENDINGS, Location, is_part_of


def back_up(ledger: Location, file: Path, *, overwrite: bool = False) -> int:
    """Returns the number of runs in the ledger. `file` appears only once the copy is whole and verified."""
    target = real_path(file)
    _check_target(ledger, target, overwrite)
    runs = _count_runs(ledger)
    draft = draft_beside(target)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(0o600, exist_ok=False)
        try:
            if ledger.path is not None:
                runs = _copy_file(ledger, ledger.path, draft, target)
                draft.chmod(ledger.path.stat().st_mode & 0o666 | 0o600)
            elif ledger.url is not None:
                _dump(ledger, ledger.url, draft, target)
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            _check_target(ledger, target, overwrite)  # the copy may have taken minutes
            draft.replace(target)
        finally:
            for ending in SQLITE_ENDINGS:
                Path(f"{draft}{ending}").unlink(missing_ok=True)
    except OSError as error:
        raise LedgerError(f"The backup {target} cannot be written: {error.strerror}.") from None
    return runs


def _check_target(ledger: Location, target: Path, overwrite: bool) -> None:
    if is_part_of(ledger, target):
        raise LedgerError(f"{target} is the ledger itself, or part of it. Name another file.")
    if target.exists() and not target.is_file():
        raise LedgerError(f"{target} is not a plain file. Name one, such as {target / 'backup.db'}.")
    if target.exists() and not overwrite:
        raise LedgerError(f"{target} exists already. Name another file, or add --overwrite to replace it.")
    # SQLite would play such a log into the new file. One that only a reader left is empty.
    for log in (Path(f"{target}{ending}") for ending in ("-wal", "-journal")):
        if log.exists() and log.stat().st_size:
            raise LedgerError(
                f"{log} is the log of a database that is open, or was not closed. Name another file."
            )


def _count_runs(ledger: Location) -> int:
    """Any format will do, even a newer one, but it must be a ledger."""
    if ledger.path is not None and not ledger.path.is_file():
        raise LedgerError(f"There is no ledger at {ledger}. --ledger names one.")
    engine = engines.connect(ledger)
    try:
        with explained(ledger), engine.connect() as connection:
            if not {"alembic_version", "runs"} <= set(inspect(connection).get_table_names()):
                raise LedgerError(f"{ledger} is not a carrysim ledger. --ledger names one.")
            return connection.execute(select(func.count()).select_from(schema.runs)).scalar_one()
    finally:
        engine.dispose()


def _copy_file(ledger: Location, path: Path, draft: Path, target: Path) -> int:
    """The counts and the copy come from one snapshot, which never holds a writer up."""
    with explained(ledger), closing(engines.open_sqlite(path)) as source:
        source.execute("BEGIN")
        counts = _row_counts(source)
        try:
            with closing(sqlite3.connect(draft)) as copy:
                source.backup(copy)
            with closing(sqlite3.connect(draft)) as copy:
                (fault,) = copy.execute("PRAGMA integrity_check(1)").fetchone()
                if fault == "ok" and _row_counts(copy) != counts:
                    fault = "its tables do not have the ledger's rows"
        except sqlite3.OperationalError as error:
            raise LedgerError(
                f"The backup {target} cannot be written: {error}. Check the disk's space."
            ) from None
    if fault != "ok":
        raise LedgerError(
            f"The copy of {ledger} failed its check, so no backup was made: {' '.join(fault.split())}. "
            "The ledger itself may be damaged; keep your earlier backups."
        )
    return counts["runs"]


def _row_counts(connection: sqlite3.Connection) -> dict[str, int]:
    names = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
    quoted = {name: name.replace('"', '""') for name in names}
    return {
        name: connection.execute(f'SELECT COUNT(*) FROM "{quoted[name]}"').fetchone()[0] for name in names
    }


def _dump(ledger: Location, url: URL, draft: Path, target: Path) -> None:
    """pg_dump reads one snapshot. A password goes by the environment, since anyone can list the arguments."""
    public = URL.create("postgresql", url.username, None, url.host, url.port, url.database, url.query)
    address = public.difference_update_query(["password", "sslpassword"]).render_as_string()
    address = address.replace(
        "+", "%20"
    )  # SQLAlchemy writes a space as a web form does, which libpq does not read
    dump, restore = shutil.which("pg_dump"), shutil.which("pg_restore")
    if not dump or not restore:
        raise LedgerError(
            "A backup of PostgreSQL needs its programs pg_dump and pg_restore, which are not on the path. "
            "Install them (on Debian, the package postgresql-client), or run this where they are:\n"
            f'pg_dump --format=custom --file="{target.name}" "{address}"'
        )
    password = url.password or url.query.get("password")
    environment = {**os.environ, **({"PGPASSWORD": str(password)} if password else {})}
    for command in (
        [dump, "--format=custom", "--no-password", f"--file={draft}", f"--dbname={address}"],
        [restore, f"--file={os.devnull}", str(draft)],  # unpacks every row
    ):
        done = subprocess.run(command, env=environment, capture_output=True, text=True, errors="replace")
        if done.returncode:
            detail = ledger.without_secrets(" ".join(done.stderr.split()))
            raise LedgerError(f"No backup of {ledger} was made. {detail}")
