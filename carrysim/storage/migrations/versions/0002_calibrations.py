"""Format 0002: calibrations, with their scores, folds and candidates."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _optional(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _run() -> sa.Column[Any]:
    return sa.Column("run", sa.Integer, sa.ForeignKey("runs.id", ondelete="CASCADE"), nullable=False)


def upgrade() -> None:
    op.create_table(
        "calibrations",
        _run(),
        *_required(sa.Text, "strategy method bounds parameters verdict sentence"),
        *_required(sa.BigInteger, "evaluations"),
        *_optional(sa.Double, "deflated_sharpe overfit_probability p_against_cash p_against_passive"),
        sa.PrimaryKeyConstraint("run"),
    )
    op.create_table(
        "calibration_scores",
        _run(),
        *_required(sa.Integer, "ordinal"),
        *_required(sa.Text, "role"),
        *_optional(sa.BigInteger, "seed"),
        *_optional(sa.Double, "train_ratio test_ratio"),
        sa.PrimaryKeyConstraint("run", "ordinal"),
    )
    op.create_table(
        "calibration_folds",
        _run(),
        *_required(sa.Integer, "fold"),
        *_required(sa.Date, "train_start train_end test_start test_end"),
        *_required(sa.BigInteger, "evaluations"),
        *_optional(sa.Double, "luck_sharpe deflated_sharpe overfit_probability"),
        sa.PrimaryKeyConstraint("run", "fold"),
    )
    op.create_table(
        "calibration_candidates",
        _run(),
        *_required(sa.Integer, "ordinal fold"),
        *_required(sa.Text, "role"),
        *_optional(sa.BigInteger, "seed"),
        *_required(sa.Text, "parameters"),
        *_optional(sa.Double, "train_ratio test_ratio"),
        sa.PrimaryKeyConstraint("run", "ordinal"),
    )
