"""Write and read a sweep's results, a row a point, and find the sweep that a command continues."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    Date,
    Double,
    ForeignKey,
    Integer,
    Table,
    Text,
    delete,
    insert,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import JSONB

from carrysim.config.errors import LedgerError
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import update_run
from carrysim.storage.schema import metadata, runs

FIGURES = (
    *("final_equity", "growth", "excess", "volatility", "sharpe", "sharpe_low", "sharpe_high"),
    *("information_ratio", "max_drawdown", "spot_cost", "swap_cost", "markup_cost"),
)


def _run() -> Column[int]:
    return Column("run", Integer, ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True)


sweeps = Table(
    "sweeps",
    metadata,
    _run(),
    Column("grid", Text, nullable=False),
    Column("points", Integer, nullable=False),
    Column("fingerprint", Text, nullable=False),
)

results = Table(
    "sweep_results",
    metadata,
    _run(),
    Column("point", Integer, primary_key=True),
    Column("strategy", Text, nullable=False),
    # A JSON type, so that `parameters ->> 'threshold'` works on both databases.
    Column("parameters", JSON().with_variant(JSONB(), "postgresql"), nullable=False),
    Column("home", Text, nullable=False),
    Column("fill_delay", Integer, nullable=False),
    Column("first_day", Date),
    Column("last_day", Date),
    *(Column(name, Double) for name in FIGURES),
    Column("warnings", Text),
    Column("error", Text),
)


def insert_sweep(connection: Connection, run: int, grid: str, points: int, fingerprint: str) -> None:
    connection.execute(insert(sweeps).values(run=run, grid=grid, points=points, fingerprint=fingerprint))


def unfinished_sweeps(connection: Connection, grid: str) -> dict[str, int]:
    """The newest unfinished run of this grid for each fingerprint, oldest first."""
    query = (
        select(sweeps.c.fingerprint, sweeps.c.run)
        .join(runs)
        .where(sweeps.c.grid == grid, runs.c.status != "finished")
        .order_by(sweeps.c.run)
    )
    return {row.fingerprint: row.run for row in connection.execute(query)}


@contextmanager
def resuming(ledger: Ledger, run: int) -> Iterator[int]:
    """Like `recording`, for a run that is already in the ledger."""
    with ledger.writing() as connection:
        update_run(connection, run, status="running", error=None)
    try:
        yield run
    except BaseException as error:
        status = "failed" if isinstance(error, Exception) else "interrupted"
        unfinished = (runs.c.id == run) & (runs.c.status == "running")
        with suppress(LedgerError), ledger.writing() as connection:
            connection.execute(update(runs).where(unfinished).values(status=status, error=_text(str(error))))
        raise


def save_result(connection: Connection, run: int, row: Mapping[str, Any]) -> None:
    """It replaces the point's earlier row: a failure, or the same result from a twin of this process."""
    connection.execute(delete(results).where(results.c.run == run, results.c.point == row["point"]))
    texts = {name: _text(row[name]) for name in ("warnings", "error")}
    connection.execute(insert(results).values({**row, **texts, "run": run}))


def read_results(connection: Connection, run: int) -> list[dict[str, Any]]:
    columns = [column for column in results.c if column.name != "run"]
    query = select(*columns).where(results.c.run == run).order_by(results.c.point)
    return [row._asdict() for row in connection.execute(query)]


def _text(text: str | None) -> str | None:
    """A strategy words its own messages, and neither database takes every character."""
    return text.replace("\0", "").encode(errors="backslashreplace").decode() if text else None
