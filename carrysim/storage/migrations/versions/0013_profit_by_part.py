"""Format 0013: a view that adds up the parts of blends and overlays."""

from alembic import op

revision = "0013"
down_revision = "0012"

_PROFIT_BY_PART = """
    WITH sums AS (
        SELECT run, strategy, part, parent, SUM(gain) AS gain, SUM(cost) AS cost,
               SUM(gain - cost) AS profit, SUM(netting_saved) AS netting_saved
        FROM parts GROUP BY run, strategy, part, parent
    )
    SELECT run, strategy, part, parent, gain, cost, profit, netting_saved,
           COALESCE(profit - netting_saved - (
               SELECT SUM(member.profit) FROM sums AS member
               WHERE member.run = sums.run AND member.strategy = sums.strategy AND member.parent = sums.part
           ), 0) AS remainder
    FROM sums"""


def upgrade() -> None:
    op.execute(f"CREATE VIEW profit_by_part AS {_PROFIT_BY_PART}")
