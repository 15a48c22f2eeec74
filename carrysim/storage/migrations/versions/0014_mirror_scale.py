"""Format 0014: the scale at which a mirror's valuation compares the paper account."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    for name in ("paper_share", "home_value"):
        op.add_column("mirror_valuations", sa.Column(name, sa.Double, nullable=False, server_default="1"))
