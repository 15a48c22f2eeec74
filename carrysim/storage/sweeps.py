"""Write and read a sweep's results, a row a point, and find the sweep that a command continues."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    Date,
    Double,
    Integer,
    Table,
    Text,
    delete,
    insert,
    select,
)
from sqlalchemy.dialects.postgresql import JSONB

from carrysim.storage.bulk import storable
from carrysim.storage.schema import metadata, run_column, runs

_FIRST_FIGURES = (
    *("final_equity", "growth", "excess", "volatility", "sharpe", "sharpe_low", "sharpe_high"),
    *("information_ratio", "max_drawdown", "spot_cost", "swap_cost", "markup_cost"),
)
# These come last, so that `SELECT *` and a CSV keep the older columns in their places.
_LATER_FIGURES = ("excess_growth", "sortino", "expected_shortfall", "peak_leverage")
FIGURES = (*_FIRST_FIGURES, *_LATER_FIGURES)


sweeps = Table(
    "sweeps",
    metadata,
    run_column(primary_key=True),
    Column("grid", Text, nullable=False),
    Column("points", Integer, nullable=False),
    Column("fingerprint", Text, nullable=False),
)

results = Table(
    "sweep_results",
    metadata,
    run_column(primary_key=True),
    Column("point", Integer, primary_key=True),
    Column("strategy", Text, nullable=False),
    # A JSON type, so that `parameters ->> 'threshold'` works on both databases.
    Column("parameters", JSON().with_variant(JSONB(), "postgresql"), nullable=False),
    Column("home", Text, nullable=False),
    Column("fill_delay", Integer, nullable=False),
    Column("first_day", Date),
    Column("last_day", Date),
    *(Column(name, Double) for name in _FIRST_FIGURES),
    Column("warnings", Text),
    Column("error", Text),
    *(Column(name, Double) for name in _LATER_FIGURES),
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


def save_result(connection: Connection, run: int, row: Mapping[str, Any]) -> None:
    """It replaces the point's earlier row: a failure, or the same result from a twin of this process."""
    connection.execute(delete(results).where(results.c.run == run, results.c.point == row["point"]))
    texts = {name: storable(row[name]) for name in ("warnings", "error")}
    connection.execute(insert(results).values({**row, **texts, "run": run}))


def read_results(connection: Connection, run: int) -> list[dict[str, Any]]:
    columns = [column for column in results.c if column.name != "run"]
    query = select(*columns).where(results.c.run == run).order_by(results.c.point)
    return [row._asdict() for row in connection.execute(query)]
