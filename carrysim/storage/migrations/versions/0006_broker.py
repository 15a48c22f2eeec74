"""Format 0006: deposits, margin and value dates. Monthly returns become time-weighted."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_MONTHLY_RETURNS = """
    SELECT run, strategy, month, equity,
           a_unit / opening_equity - 1 AS total_return,
           cash_a_unit / opening_cash - 1 AS cash_return,
           a_unit / opening_equity - cash_a_unit / opening_cash AS excess_return
    FROM (
        SELECT e.run, e.strategy, m.month, e.equity,
               e.equity / e.units AS a_unit, e.cash / e.units AS cash_a_unit,
               LAG(e.equity / e.units, 1, r.capital) OVER months AS opening_equity,
               LAG(e.cash / e.units, 1, r.capital) OVER months AS opening_cash
        FROM (
            SELECT run, strategy, SUBSTR(CAST(date AS TEXT), 1, 7) AS month, MAX(date) AS last_day
            FROM equity GROUP BY 1, 2, 3
        ) AS m
        JOIN equity AS e ON e.run = m.run AND e.strategy = m.strategy AND e.date = m.last_day
        JOIN runs AS r ON r.id = e.run
        WINDOW months AS (PARTITION BY e.run, e.strategy ORDER BY e.date)
    ) AS month_ends"""


def upgrade() -> None:
    for name, default in {
        "deposit": 0,
        "units": 1,
        "margin": 0,
        "margin_tested": 0,
        "written_off": 0,
    }.items():
        op.add_column(
            "equity", sa.Column(name, sa.Double, nullable=False, server_default=sa.text(f"{default}.0"))
        )
    for table in ("positions", "fills"):
        op.add_column(table, sa.Column("value_date", sa.Date))
    op.execute("DROP VIEW monthly_returns")
    op.execute(f"CREATE VIEW monthly_returns AS {_MONTHLY_RETURNS}")
