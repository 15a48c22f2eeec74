"""Format 0003: sweeps and their results."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0003"
down_revision = "0002"

_FIGURES = (
    *("final_equity", "growth", "excess", "volatility", "sharpe", "sharpe_low", "sharpe_high"),
    *("information_ratio", "max_drawdown", "spot_cost", "swap_cost", "markup_cost"),
)


def _run() -> sa.Column[Any]:
    return sa.Column("run", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), nullable=False)


def upgrade() -> None:
    op.create_table(
        "sweeps",
        _run(),
        sa.Column("grid", sa.Text, nullable=False),
        sa.Column("points", sa.Integer, nullable=False),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("run"),
    )
    op.create_table(
        "sweep_results",
        _run(),
        sa.Column("point", sa.Integer, nullable=False),
        sa.Column("strategy", sa.Text, nullable=False),
        sa.Column("parameters", sa.JSON().with_variant(JSONB(), "postgresql"), nullable=False),
        sa.Column("home", sa.Text, nullable=False),
        sa.Column("fill_delay", sa.Integer, nullable=False),
        sa.Column("first_day", sa.Date),
        sa.Column("last_day", sa.Date),
        *(sa.Column(name, sa.Double) for name in _FIGURES),
        sa.Column("warnings", sa.Text),
        sa.Column("error", sa.Text),
        sa.PrimaryKeyConstraint("run", "point"),
    )
