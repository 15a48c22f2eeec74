"""Format 0010: a sweep's probability of overfitting, and the sums from which a resumed sweep works it out."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column("sweeps", sa.Column("overfit_probability", sa.Double))
    op.create_table(
        "sweep_moments",
        sa.Column("run", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), nullable=False),
        sa.Column("point", sa.Integer, nullable=False),
        sa.Column("moments", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("run", "point"),
    )
