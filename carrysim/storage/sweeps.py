"""Write and read a sweep's results, a row a point, and find the sweep that a command continues."""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import (
    JSON,
    Column,
    Connection,
    Date,
    Double,
    Integer,
    LargeBinary,
    Table,
    Text,
    delete,
    insert,
    select,
    update,
)
from sqlalchemy.dialects.postgresql import JSONB

from carrysim.storage.bulk import storable
from carrysim.storage.schema import metadata, run_column, runs

_FIRST_FIGURES = (
    *("final_equity", "growth", "excess", "volatility", "sharpe", "sharpe_low", "sharpe_high"),
    *("information_ratio", "max_drawdown", "spot_cost", "swap_cost", "markup_cost"),
)
# These come last, so that `SELECT *` and a CSV keep the older columns in their places.
_LATER_FIGURES = (
    "excess_growth",
    "sortino",
    "expected_shortfall",
    "peak_leverage",
    "deposits",
    "peak_margin_used",
    "least_margin_left",
)


sweeps = Table(
    "sweeps",
    metadata,
    run_column(primary_key=True),
    Column("grid", Text, nullable=False),
    Column("points", Integer, nullable=False),
    Column("fingerprint", Text, nullable=False),
    Column("overfit_probability", Double),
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
    Column("least_margin_day", Date),
    Column("close_outs", Integer),
)
COLUMNS = tuple(column.name for column in results.c if column.name != "run")

# What the probability of overfitting needs of each point, so that a resumed sweep has it for all.
moments = Table(
    "sweep_moments",
    metadata,
    run_column(primary_key=True),
    Column("point", Integer, primary_key=True),
    Column("moments", LargeBinary, nullable=False),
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


def save_results(
    connection: Connection, run: int, points: Sequence[tuple[Mapping[str, Any], bytes | None]]
) -> None:
    """Each point's row and moments replace any earlier ones: a failure, or the same from a twin of this process."""
    numbers = [row["point"] for row, _ in points]
    for table in (results, moments):
        connection.execute(delete(table).where(table.c.run == run, table.c.point.in_(numbers)))
    texts = ("warnings", "error")
    connection.execute(
        insert(results),
        [{**row, **{name: storable(row[name]) for name in texts}, "run": run} for row, _ in points],
    )
    if known := [{"run": run, "point": row["point"], "moments": own} for row, own in points if own]:
        connection.execute(insert(moments), known)


def save_overfit_probability(connection: Connection, run: int, probability: float | None) -> None:
    connection.execute(update(sweeps).where(sweeps.c.run == run).values(overfit_probability=probability))


def read_overfit_probability(connection: Connection, run: int) -> float | None:
    found: float | None = connection.scalar(select(sweeps.c.overfit_probability).where(sweeps.c.run == run))
    return found


def read_results(connection: Connection, run: int) -> list[dict[str, Any]]:
    query = select(*results.c[COLUMNS]).where(results.c.run == run).order_by(results.c.point)
    return [row._asdict() for row in connection.execute(query)]


def read_moments(connection: Connection, run: int) -> list[bytes]:
    query = select(moments.c.moments).where(moments.c.run == run).order_by(moments.c.point)
    return list(connection.execute(query).scalars())
