"""Format 0001: runs and their books, paper accounts, stored observations and the ready views."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_VIEWS = {
    "monthly_returns": """
        SELECT run, strategy, month, equity,
               equity / opening_equity - 1 AS total_return,
               cash / opening_cash - 1 AS cash_return,
               equity / opening_equity - cash / opening_cash AS excess_return
        FROM (
            SELECT e.run, e.strategy, m.month, e.equity, e.cash,
                   LAG(e.equity, 1, r.capital) OVER months AS opening_equity,
                   LAG(e.cash, 1, r.capital) OVER months AS opening_cash
            FROM (
                SELECT run, strategy, SUBSTR(CAST(date AS TEXT), 1, 7) AS month, MAX(date) AS last_day
                FROM equity GROUP BY 1, 2, 3
            ) AS m
            JOIN equity AS e ON e.run = m.run AND e.strategy = m.strategy AND e.date = m.last_day
            JOIN runs AS r ON r.id = e.run
            WINDOW months AS (PARTITION BY e.run, e.strategy ORDER BY e.date)
        ) AS month_ends""",
    "profit_by_currency": """
        SELECT run, strategy, currency, SUM(currency_gain) AS currency_gain, SUM(carry) AS carry,
               SUM(cost) AS cost, SUM(currency_gain + carry - cost) AS profit
        FROM (
            SELECT p.run, p.strategy, p.currency, p.currency_gain, p.carry, p.markup_cost AS cost
            FROM positions AS p JOIN runs AS r ON r.id = p.run WHERE p.currency <> r.home
            UNION ALL
            SELECT run, strategy, currency, 0, 0, cost FROM fills
        ) AS parts
        GROUP BY run, strategy, currency""",
    "costs_by_kind": """
        SELECT run, strategy, 'spot' AS kind, SUM(spot_cost) AS cost FROM equity GROUP BY run, strategy
        UNION ALL
        SELECT run, strategy, 'swap', SUM(swap_cost) FROM equity GROUP BY run, strategy
        UNION ALL
        SELECT run, strategy, 'markup', SUM(markup_cost) FROM equity GROUP BY run, strategy""",
    "current_positions": """
        SELECT p.run, p.strategy, p.date, p.currency, p.balance, p.price, p.balance * p.price AS value,
               p.balance * p.price / NULLIF(e.equity, 0) AS weight
        FROM accounts AS a
        JOIN positions AS p ON p.run = a.run AND p.strategy = a.strategy AND p.date = a.date
        JOIN equity AS e ON e.run = a.run AND e.strategy = a.strategy AND e.date = a.date
        WHERE p.balance <> 0""",
    "forecasts": """
        SELECT run, strategy, date, currency, forecast, realised, expected_return, realised_return
        FROM (
            SELECT run, strategy, date, currency, forecast, expected_return,
                   LEAD(realised) OVER days AS realised, LEAD(realised_return) OVER days AS realised_return
            FROM (
                SELECT run, strategy, date, currency,
                       MAX(CASE WHEN name = 'forecast' THEN value END) AS forecast,
                       MAX(CASE WHEN name = 'expected_return' THEN value END) AS expected_return,
                       MAX(CASE WHEN name = 'realised' THEN value END) AS realised,
                       MAX(CASE WHEN name = 'realised_return' THEN value END) AS realised_return
                FROM signals
                WHERE currency IS NOT NULL
                  AND name IN ('forecast', 'expected_return', 'realised', 'realised_return')
                GROUP BY run, strategy, date, currency
            ) AS by_day
            WINDOW days AS (PARTITION BY run, strategy, currency ORDER BY date)
        ) AS joined
        WHERE forecast IS NOT NULL""",
}


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _optional(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _run() -> sa.Column[Any]:
    return sa.Column("run", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), nullable=False)


def _day() -> list[sa.Column[Any]]:
    return [_run(), *_required(sa.Text, "strategy"), *_required(sa.Date, "date")]


def _create_log(name: str, *columns: sa.Column[Any]) -> None:
    op.create_table(name, *_day(), *columns, sa.Column("id", sa.Integer, primary_key=True))
    op.create_index(f"{name}_by_day", name, ["run", "strategy", "date"])


def upgrade() -> None:
    _create_books()
    _create_market_data()
    for name, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")


def _create_books() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        *_required(sa.Text, "kind status created version home"),
        *_required(sa.Double, "capital"),
        *_required(sa.Integer, "fill_delay"),
        *_optional(sa.Date, "first_day last_day"),
        *_required(sa.Text, "data_source data_fingerprint notes settings"),
        *_optional(sa.Text, "error"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "accounts",
        *_day(),
        *_required(sa.Integer, "ordinal"),
        *_required(sa.Text, "state"),
        sa.PrimaryKeyConstraint("run", "strategy"),
    )
    op.create_table(
        "equity",
        *_day(),
        *_required(
            sa.Double, "equity cash currency_gain carry cash_interest spot_cost swap_cost markup_cost"
        ),
        sa.PrimaryKeyConstraint("run", "strategy", "date"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "positions",
        *_day(),
        *_required(sa.Text, "currency"),
        *_required(sa.Double, "balance price rate interest currency_gain carry markup_cost"),
        sa.PrimaryKeyConstraint("run", "strategy", "date", "currency"),
        sqlite_with_rowid=False,
    )
    _create_log(
        "fills", *_required(sa.Text, "kind currency"), *_required(sa.Double, "amount price cost spread_bp")
    )
    _create_log("decisions", *_required(sa.Text, "weights reasons"))
    _create_log(
        "events", *_required(sa.Text, "kind"), *_optional(sa.Text, "currency"), *_required(sa.Text, "message")
    )
    _create_log(
        "signals",
        *_required(sa.Text, "name"),
        *_optional(sa.Text, "currency"),
        *_required(sa.Double, "value"),
    )
    op.create_table(
        "paper_accounts",
        sa.Column("name", sa.Text, primary_key=True),
        _run(),
        *_required(sa.Text, "feed terms"),
        *_required(sa.Date, "start"),
        *_optional(sa.Text, "hold last_wake next_wake"),
        sa.UniqueConstraint("run"),
    )


def _create_market_data() -> None:
    op.create_table(
        "series",
        *_required(sa.Text, "feed kind name source unit"),
        *_required(sa.Integer, "changes"),
        *_optional(sa.Date, "polled unseen_from unseen_to"),
        sa.PrimaryKeyConstraint("feed", "kind", "name", "source"),
    )
    op.create_table(
        "observations",
        *_required(sa.Text, "feed kind name source"),
        *_required(sa.Date, "date known"),
        *_required(sa.Double, "value"),
        *_required(sa.Boolean, "late"),
        *_optional(sa.Double, "corrected_from"),
        sa.PrimaryKeyConstraint("feed", "kind", "name", "source", "date"),
        sqlite_with_rowid=False,
    )
