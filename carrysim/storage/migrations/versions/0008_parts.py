"""Format 0008: the parts of blends and overlays."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "parts",
        sa.Column("run", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("strategy", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("part", sa.Text, primary_key=True),
        sa.Column("parent", sa.Text),
        *(
            sa.Column(name, sa.Double, nullable=False)
            for name in ("factor", "equity", "gain", "cost", "netting_saved")
        ),
        sqlite_with_rowid=False,
    )
