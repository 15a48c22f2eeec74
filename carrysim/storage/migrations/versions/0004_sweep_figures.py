"""Format 0004: more figures for a sweep's points. They are null in older sweeps."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for name in ("excess_growth", "sortino", "expected_shortfall", "peak_leverage"):
        op.add_column("sweep_results", sa.Column(name, sa.Double))
