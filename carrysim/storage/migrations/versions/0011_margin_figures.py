"""Format 0011: margin and deposits among a sweep's figures and in the views."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"

_VIEWS = {
    # Margin is measured twice a day: before the day's trades, as the broker tests it, and at the close.
    "margin_summary": """
        SELECT run, strategy, CASE WHEN least_equity > 0 THEN peak_used END AS peak_margin_used,
               margin_left AS least_margin_left, date AS least_margin_day,
               (SELECT COUNT(*) FROM events AS v
                WHERE v.run = ranked.run AND v.strategy = ranked.strategy AND v.kind = 'margin_close_out')
               AS close_outs
        FROM (
            SELECT run, strategy, date, equity - margin AS margin_left,
                   MAX(100 * (margin / NULLIF(equity, 0))) OVER (PARTITION BY run, strategy) AS peak_used,
                   MIN(equity) OVER (PARTITION BY run, strategy) AS least_equity,
                   ROW_NUMBER() OVER (PARTITION BY run, strategy ORDER BY equity - margin, date) AS place
            FROM (
                SELECT run, strategy, date, equity, margin FROM equity WHERE margin > 0
                UNION ALL
                SELECT run, strategy, date, equity + spot_cost + swap_cost - written_off, margin_tested
                FROM equity WHERE margin_tested > 0
            ) AS moments
        ) AS ranked
        WHERE place = 1""",
    "profit_by_source": """
        SELECT run, strategy, SUM(deposit) AS deposits, SUM(cash_interest) AS cash_interest, SUM(carry) AS carry,
               SUM(currency_gain) AS currency_gain, SUM(spot_cost + swap_cost + markup_cost) AS cost,
               SUM(written_off) AS written_off,
               SUM(cash_interest + carry + currency_gain - spot_cost - swap_cost - markup_cost + written_off)
               AS profit
        FROM equity GROUP BY run, strategy""",
    # The home currency has a row if the broker kept interest on it. Without that the costs would fall short.
    "profit_by_currency": """
        SELECT run, strategy, currency, SUM(currency_gain) AS currency_gain, SUM(carry) AS carry,
               SUM(cost) AS cost, SUM(currency_gain + carry - cost) AS profit
        FROM (
            SELECT p.run, p.strategy, p.currency, p.currency_gain,
                   CASE WHEN p.currency = r.home THEN 0 ELSE p.carry END AS carry, p.markup_cost AS cost
            FROM positions AS p JOIN runs AS r ON r.id = p.run WHERE p.currency <> r.home OR p.markup_cost <> 0
            UNION ALL
            SELECT run, strategy, currency, 0, 0, cost FROM fills
        ) AS parts
        GROUP BY run, strategy, currency""",
}


def upgrade() -> None:
    for name, kind in {
        "deposits": sa.Double,
        "peak_margin_used": sa.Double,
        "least_margin_left": sa.Double,
        "least_margin_day": sa.Date,
        "close_outs": sa.Integer,
    }.items():
        op.add_column("sweep_results", sa.Column(name, kind))
    op.execute("DROP VIEW profit_by_currency")
    for name, query in _VIEWS.items():
        op.execute(f"CREATE VIEW {name} AS {query}")
