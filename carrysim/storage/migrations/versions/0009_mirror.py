"""Format 0009: a broker's practice account that mirrors a paper account, and the gap between the two."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"

_GAP = """
    SELECT run, strategy, date, account, currency, mirror, value, paper_profit, broker_profit,
           gap, timing, spread, financing, gap - timing - spread - financing AS rest, paper_cash_interest
    FROM (
        SELECT v.*, m.account, m.currency,
               v.broker_profit - v.paper_profit AS gap,
               v.broker_price_gain - v.paper_price_gain AS timing,
               v.paper_spread - v.broker_spread AS spread,
               v.broker_financing - v.paper_financing AS financing
        FROM mirror_valuations AS v JOIN mirrors AS m ON m.id = v.mirror
        WHERE v.number > 0
    ) AS parts"""


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _optional(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _owner(name: str, table: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), nullable=False)


def _create(name: str, key: sa.Column[Any], *columns: sa.Column[Any]) -> None:
    owners = _owner("run", "runs"), _owner("mirror", "mirrors")
    op.create_table(name, *owners, key, *columns, sa.PrimaryKeyConstraint("mirror", key.name))


def upgrade() -> None:
    op.create_table(
        "mirrors",
        sa.Column("id", sa.Integer, primary_key=True),
        _owner("run", "runs"),
        *_required(sa.Text, "account"),
        *_required(sa.Integer, "revision"),
        *_optional(sa.Text, "currency paper_fill problem last_attempt"),
        *_optional(sa.BigInteger, "last_transaction"),
        *_required(sa.JSON, "positions targets notes"),
    )
    _create(
        "mirror_orders",
        *_required(sa.Text, "client_id"),
        *_required(sa.Date, "date"),
        *_required(sa.Text, "time instrument"),
        *_required(sa.Double, "units target price_bound"),
        *_required(sa.Text, "state"),
        *_optional(sa.Text, "reason"),
        *_optional(sa.BigInteger, "broker_id"),
    )
    _create(
        "mirror_transactions",
        *_required(sa.BigInteger, "id"),
        *_required(sa.Text, "time kind"),
        *_optional(sa.Text, "reason client_id"),
        *_optional(sa.BigInteger, "broker_order"),
        *_optional(sa.Text, "instrument"),
        *_optional(sa.Double, "units price spread"),
        *_required(sa.Double, "profit conversion_cost financing commission transfer"),
        *_optional(sa.Double, "balance"),
        *_optional(sa.JSON, "by_instrument"),
    )
    _create(
        "mirror_valuations",
        *_required(sa.Integer, "number"),
        *_required(sa.Text, "strategy"),
        *_required(sa.Date, "date"),
        *_required(sa.Text, "time"),
        *_required(sa.BigInteger, "last_transaction"),
        *_required(
            sa.Double, "value balance transfer broker_profit broker_price_gain broker_spread broker_financing"
        ),
        *_required(
            sa.Double, "paper_profit paper_price_gain paper_spread paper_financing paper_cash_interest"
        ),
    )
    op.execute(f"CREATE VIEW mirror_gap AS {_GAP}")
