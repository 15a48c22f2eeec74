"""Format 0007: when a late value was due, which days were booked without a value, and dropped series."""

import datetime as dt

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_KEY = ("feed", "kind", "name", "source")
_observations = sa.table(
    "observations",
    *(sa.column(name, sa.Text) for name in _KEY),
    *(sa.column(name, sa.Date) for name in ("date", "known", "due", "booked_to")),
    sa.column("late", sa.Boolean),
)


def upgrade() -> None:
    op.add_column("series", sa.Column("dropped", sa.Boolean))
    op.add_column("observations", sa.Column("due", sa.Date))
    op.add_column("observations", sa.Column("booked_to", sa.Date))

    column, connection = _observations.c, op.get_bind()
    # An import's lag was not kept, so its late values go by their own dates. A file's rows have no lag.
    was_late = ((column.source == "import") & column.late) | (
        (column.source == "file") & (column.known > column.date)
    )
    connection.execute(sa.update(_observations).where(was_late).values(due=column.date))

    # A late value became known on the day after the last booked one, and no newer value was stored before it.
    batches = (
        sa.select(*column[_KEY], column.known, sa.func.min(column.date).label("first"))
        .where(column.late, column.source != "import")
        .group_by(*column[_KEY], column.known)
        .order_by(column.known)
    )
    for batch in connection.execute(batches).all():
        connection.execute(
            sa.update(_observations)
            .where(*(column[name] == getattr(batch, name) for name in _KEY), column.date >= batch.first)
            .values(booked_to=batch.known - dt.timedelta(days=1))
        )
