"""Write and read runs and their books."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sqlalchemy import Column, Connection, Select, case, exists, func, insert, select, update

from carrysim.config.errors import LedgerError
from carrysim.config.loading import settings_json
from carrysim.config.settings import Settings
from carrysim.config.version import VERSION
from carrysim.feeds.history import History
from carrysim.storage import schema
from carrysim.storage.bulk import Columns, insert_columns, read_frame, storable
from carrysim.storage.ledger import Ledger

SAME_DAY_NOTE = "fill_delay = 0: every order fills at the signal's own price, which no real trader can do."


@dataclass(frozen=True)
class Run:
    """A row of `runs`. `id` is None for a run that was kept in no ledger.

    `status` is running, finished, failed or interrupted; a paper account is open. `notes` are the
    caveats that every output of the run repeats.
    """

    id: int | None
    kind: str
    status: str
    created: str
    version: str
    home: str
    capital: float
    fill_delay: int
    first_day: dt.date | None
    last_day: dt.date | None
    data_source: str
    data_fingerprint: str
    notes: list[str]
    settings: dict[str, Any]
    error: str | None = None


def new_run(kind: str, settings: Settings, history: History, first_day: dt.date | None = None) -> Run:
    return Run(
        id=None,
        kind=kind,
        status="running",
        created=dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        version=VERSION,
        home=settings.home,
        capital=settings.capital,
        fill_delay=settings.fill_delay,
        first_day=first_day,
        last_day=None,
        data_source=history.source,
        data_fingerprint=history.fingerprint(),
        notes=[*history.notes, *([SAME_DAY_NOTE] if settings.fill_delay == 0 else [])],
        settings=json.loads(settings_json(settings)),
    )


def insert_run(connection: Connection, run: Run) -> int:
    values = _encoded({name: value for name, value in vars(run).items() if name != "id"})
    return int(
        connection.execute(insert(schema.runs).values(values).returning(schema.runs.c.id)).scalar_one()
    )


def update_run(connection: Connection, run: int, **values: Any) -> None:
    connection.execute(update(schema.runs).where(schema.runs.c.id == run).values(_encoded(values)))


def _encoded(values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: json.dumps(value, ensure_ascii=False) if name in ("notes", "settings") else value
        for name, value in values.items()
    }


@contextmanager
def recording(ledger: Ledger, run: Run) -> Iterator[int]:
    """Enter `run` as running, or resume it if it has an id. Mark it failed or interrupted if the block raises.

    The block marks it finished in the transaction that writes its results. So a run that is killed, or
    whose failure cannot be written, stays running and never looks finished.
    """
    with ledger.writing() as connection:
        if (run_id := run.id) is None:
            run_id = insert_run(connection, run)
        else:
            update_run(connection, run_id, status="running", error=None)
    try:
        yield run_id
    except BaseException as error:
        status = "failed" if isinstance(error, Exception) else "interrupted"
        message = storable(str(error))
        unfinished = (schema.runs.c.id == run_id) & (schema.runs.c.status == "running")
        with suppress(LedgerError), ledger.writing() as connection:
            connection.execute(update(schema.runs).where(unfinished).values(status=status, error=message))
        raise


def append_rows(
    connection: Connection, run: int, strategy: str, table: str, columns: Columns, **alike: str
) -> None:
    insert_columns(connection, schema.metadata.tables[table], columns, run=run, strategy=strategy, **alike)


def save_account(connection: Connection, run: int, strategy: str, date: dt.date, state: str) -> None:
    accounts = schema.accounts
    ours = accounts.c.run == run
    values = {"date": date, "state": state}
    if not connection.execute(
        update(accounts).where(ours, accounts.c.strategy == strategy).values(values)
    ).rowcount:
        ordinal = connection.scalar(select(func.count()).where(ours))
        connection.execute(insert(accounts).values(run=run, strategy=strategy, ordinal=ordinal, **values))


def account_states(connection: Connection, run: int) -> dict[str, str]:
    """Each strategy's saved account, in the order of the settings."""
    accounts = schema.accounts
    query = (
        select(accounts.c.strategy, accounts.c.state)
        .where(accounts.c.run == run)
        .order_by(accounts.c.ordinal)
    )
    return {row.strategy: row.state for row in connection.execute(query)}


def list_runs(connection: Connection) -> list[Run]:
    return _read_runs(connection, select(schema.runs).order_by(schema.runs.c.id))


def find_run(connection: Connection, run: int | None = None) -> Run:
    """Run number `run`, or else the newest that has booked days."""
    runs = schema.runs
    has_books = exists().where(schema.accounts.c.run == runs.c.id)
    wanted = has_books if run is None else runs.c.id == max(min(run, 2**31 - 1), 0)
    found = _read_runs(connection, select(runs).where(wanted).order_by(runs.c.id.desc()).limit(1))
    if not found:
        missing = "no run with booked days" if run is None else f"no run {run}"
        raise LedgerError(f"The ledger has {missing}. `carrysim runs` lists what it has.")
    return found[0]


def _read_runs(connection: Connection, query: Select[Any]) -> list[Run]:
    try:
        rows = connection.execute(query).all()
    except (TypeError, ValueError) as error:  # SQLite lets any column hold anything
        raise LedgerError(f"A row of `runs` is damaged: {error}.") from None
    return [_decoded(row._asdict()) for row in rows]


def _decoded(row: Mapping[str, Any]) -> Run:
    try:
        run = Run(**{**row, "notes": json.loads(row["notes"]), "settings": json.loads(row["settings"])})
    except (TypeError, ValueError):
        raise LedgerError(f"Run {row['id']} is damaged: its settings or notes are not JSON.") from None
    for name, kind in (("capital", float), ("fill_delay", int), ("notes", list), ("settings", dict)):
        if not isinstance(getattr(run, name), kind):
            raise LedgerError(f"Run {run.id} is damaged: its {name} cannot be {row[name]!r}.")
    return run


def book_columns(table: str) -> list[Column[Any]]:
    """Without those that only identify a row."""
    return [each for each in schema.metadata.tables[table].c if each.name not in ("run", "strategy", "id")]


def read_rows(connection: Connection, table: str, run: int, strategy: str) -> pd.DataFrame:
    """One account's rows of a table in the order written, without the columns that only identify them."""
    source = schema.metadata.tables[table]
    query = select(*book_columns(table)).where(source.c.run == run, source.c.strategy == strategy)
    return read_frame(connection, query.order_by(*schema.order_written(source)))


def count_events(connection: Connection, run: Run, strategy: str, kind: str) -> int:
    """Up to the run's `last_day`, since a paper account may have moved on."""
    events = schema.events.c
    ours = (events.run == run.id, events.strategy == strategy, events.date <= (run.last_day or dt.date.max))
    return connection.execute(select(func.count()).where(*ours, events.kind == kind)).scalar_one()


def sum_deposits(connection: Connection, run: Run, strategy: str) -> float:
    days = schema.equity.c
    return (
        connection.scalar(select(func.sum(days.deposit)).where(days.run == run.id, days.strategy == strategy))
        or 0.0
    )


def read_exposures(connection: Connection, run: Run, strategy: str) -> pd.DataFrame:
    """For each date with foreign balances, the values of the `long` and the `short` ones, both positive."""
    held = schema.positions.c
    value = held.balance * held.price
    sides = {
        "long": case((held.balance > 0, value), else_=0.0),
        "short": case((held.balance < 0, -value), else_=0.0),
    }
    query = select(held.date, *(func.sum(side).label(name) for name, side in sides.items()))
    ours = (held.run == run.id, held.strategy == strategy, held.currency != run.home)
    return read_frame(connection, query.where(*ours).group_by(held.date)).set_index("date")
