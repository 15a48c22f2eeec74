"""Format 0005: the number of shuffles on which a calibration's luck was measured. Earlier ones have none."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("calibration_folds", sa.Column("shuffles", sa.Integer))
