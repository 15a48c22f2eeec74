"""Format 0012: the figures behind a strategy's choices, also on days with no order."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

_STOPS = """
    SELECT run, strategy, date, part, side, risk_metric, threshold, days_to_wait,
           CASE WHEN side <> 0 THEN excess_index / peak - 1 END AS from_peak,
           CASE WHEN side <> 0 THEN excess_index / trough - 1 END AS from_trough,
           CASE WHEN side <> 0 THEN peak * (1 + stop_loss) / NULLIF(excess_index, 0) - 1 END AS to_stop_loss,
           CASE WHEN side <> 0 THEN trough * (1 + take_profit) / NULLIF(excess_index, 0) - 1 END AS to_take_profit
    FROM risk_states"""

# The pattern picks out IRDAV's ranks, since any strategy may give a reason of that name.
_RANKINGS = """
    SELECT run, strategy, date, part, CASE WHEN reasons LIKE {shape} THEN reasons END AS reasons
    FROM (
        SELECT run, strategy, date, strategy AS part, reasons FROM decisions
        UNION ALL
        SELECT run, strategy, date, part, reasons FROM inner_decisions
    ) AS every_decision""".format(shape="""'%"ranks": [{"pair": "______", "gap_percent": %'""")

_PAIR_RANKS = {
    "sqlite": f"""
        SELECT run, strategy, date, part, entry.key + 1 AS rank,
               json_extract(entry.value, '$.pair') AS pair,
               json_extract(entry.value, '$.gap_percent') AS gap_percent,
               json_extract(entry.value, '$.volatility_percent') AS volatility_percent,
               json_extract(entry.value, '$.irdav') AS irdav
        FROM ({_RANKINGS}) AS rankings, json_each(reasons, '$.ranks') AS entry""",
    "postgresql": f"""
        SELECT run, strategy, date, part, entry.rank,
               entry.value ->> 'pair' AS pair,
               CAST(entry.value ->> 'gap_percent' AS DOUBLE PRECISION) AS gap_percent,
               CAST(entry.value ->> 'volatility_percent' AS DOUBLE PRECISION) AS volatility_percent,
               CAST(entry.value ->> 'irdav' AS DOUBLE PRECISION) AS irdav
        FROM ({_RANKINGS}) AS rankings,
             json_array_elements(CAST(reasons AS JSON) -> 'ranks') WITH ORDINALITY AS entry (value, rank)""",
}


def _create(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        sa.Column("run", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("strategy", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("part", sa.Text, primary_key=True),
        *columns,
        sqlite_with_rowid=False,
    )


def upgrade() -> None:
    levels = ("threshold", "excess_index", "peak", "trough", "stop_loss", "take_profit")
    _create(
        "risk_states",
        *(sa.Column(name, sa.Integer, nullable=False) for name in ("side", "days_to_wait")),
        sa.Column("risk_metric", sa.Double),
        *(sa.Column(name, sa.Double, nullable=False) for name in levels),
    )
    _create(
        "z_scores",
        sa.Column("indicator", sa.Text, primary_key=True),
        *(sa.Column(name, sa.Double) for name in ("value", "z_score")),
        sa.Column("share", sa.Double, nullable=False),
    )
    _create("inner_decisions", sa.Column("weights", sa.Text), sa.Column("reasons", sa.Text, nullable=False))
    op.execute(f"CREATE VIEW stops AS {_STOPS}")
    op.execute(f"CREATE VIEW pair_ranks AS {_PAIR_RANKS[op.get_bind().dialect.name]}")
