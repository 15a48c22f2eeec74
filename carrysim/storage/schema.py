"""The ledger's tables as the code uses them. The migrations create them, and a test holds the two equal."""

from typing import Any

from sqlalchemy import (
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    text,
)

metadata = MetaData()


def required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def run_column(*, primary_key: bool = False, unique: bool = False) -> Column[int]:
    """The run that a row belongs to, and is deleted with."""
    owner = ForeignKey("runs.id", ondelete="CASCADE")
    return Column("run", Integer, owner, primary_key=primary_key, unique=unique, nullable=False)


def _account_columns(*, key: bool) -> list[Column[Any]]:
    return [
        run_column(primary_key=key),
        Column("strategy", Text, primary_key=key, nullable=False),
    ]


def _log(name: str, *columns: Column[Any]) -> Table:
    """A table with any number of rows a day, whose `id` keeps their order."""
    return Table(
        name,
        metadata,
        *_account_columns(key=False),
        Column("date", Date, nullable=False),
        *columns,
        Column("id", Integer, primary_key=True),
        Index(f"{name}_by_day", "run", "strategy", "date"),
    )


runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    *required(Text, "kind", "status", "created", "version", "home"),
    Column("capital", Double, nullable=False),
    Column("fill_delay", Integer, nullable=False),
    Column("first_day", Date),
    Column("last_day", Date),
    *required(Text, "data_source", "data_fingerprint", "notes", "settings"),
    Column("error", Text),
    sqlite_autoincrement=True,
)

accounts = Table(
    "accounts",
    metadata,
    *_account_columns(key=True),
    Column("ordinal", Integer, nullable=False),
    Column("date", Date, nullable=False),
    Column("state", Text, nullable=False),
)

NO_BROKER = {"deposit": 0.0, "units": 1.0, "margin": 0.0, "margin_tested": 0.0, "written_off": 0.0}
"""Columns of `equity`, with their values for an account that has no margin and no deposits."""

equity = Table(
    "equity",
    metadata,
    *_account_columns(key=True),
    Column("date", Date, primary_key=True),
    *required(Double, "equity", "cash", "currency_gain", "carry", "cash_interest"),
    *required(Double, "spot_cost", "swap_cost", "markup_cost"),
    *(
        Column(name, Double, nullable=False, server_default=text(str(value)))
        for name, value in NO_BROKER.items()
    ),
    sqlite_with_rowid=False,
)

positions = Table(
    "positions",
    metadata,
    *_account_columns(key=True),
    Column("date", Date, primary_key=True),
    Column("currency", Text, primary_key=True),
    *required(Double, "balance", "price", "rate", "interest", "currency_gain", "carry", "markup_cost"),
    Column("value_date", Date),
    sqlite_with_rowid=False,
)

fills = _log(
    "fills", *required(Text, "kind", "currency"), *required(Double, "amount", "price", "cost", "spread_bp")
)
fills.append_column(Column("value_date", Date))
decisions = _log("decisions", *required(Text, "weights", "reasons"))
events = _log("events", *required(Text, "kind"), Column("currency", Text), *required(Text, "message"))
signals = _log("signals", *required(Text, "name"), Column("currency", Text), *required(Double, "value"))

parts = Table(
    "parts",
    metadata,
    *_account_columns(key=True),
    Column("date", Date, primary_key=True),
    Column("part", Text, primary_key=True),
    Column("parent", Text),
    *required(Double, "factor", "equity", "gain", "cost", "netting_saved"),
    sqlite_with_rowid=False,
)


def _workings(name: str, *columns: Column[Any]) -> Table:
    """`part` is a path as in `parts`: the strategy's own name, unless the row is of a part of it."""
    key = Column("date", Date, primary_key=True), Column("part", Text, primary_key=True)
    return Table(name, metadata, *_account_columns(key=True), *key, *columns, sqlite_with_rowid=False)


risk_states = _workings(
    "risk_states",
    *required(Integer, "side", "days_to_wait"),
    Column("risk_metric", Double),
    *required(Double, "threshold", "excess_index", "peak", "trough", "stop_loss", "take_profit"),
)
z_scores = _workings(
    "z_scores",
    Column("indicator", Text, primary_key=True),
    Column("value", Double),
    Column("z_score", Double),
    *required(Double, "share"),
)
inner_decisions = _workings("inner_decisions", Column("weights", Text), *required(Text, "reasons"))

paper_accounts = Table(
    "paper_accounts",
    metadata,
    Column("name", Text, primary_key=True),
    run_column(unique=True),
    *required(Text, "feed", "terms"),
    Column("start", Date, nullable=False),
    Column("hold", Text),
    Column("last_wake", Text),
    Column("next_wake", Text),
)


def _series_key() -> list[Column[Any]]:
    return [Column(name, Text, primary_key=True) for name in ("feed", "kind", "name", "source")]


series = Table(
    "series",
    metadata,
    *_series_key(),
    Column("unit", Text, nullable=False),
    Column("changes", Integer, nullable=False),
    Column("polled", Date),
    Column("unseen_from", Date),
    Column("unseen_to", Date),
    Column("dropped", Boolean),
)

observations = Table(
    "observations",
    metadata,
    *_series_key(),
    Column("date", Date, primary_key=True),
    Column("known", Date, nullable=False),
    Column("value", Double, nullable=False),
    Column("late", Boolean, nullable=False),
    Column("corrected_from", Double),
    Column("due", Date),
    Column("booked_to", Date),
    sqlite_with_rowid=False,
)


def order_written(table: Table) -> list[Column[Any]]:
    """The columns that sort one account's rows."""
    return [table.c.date, table.c.id] if "id" in table.c else list(table.primary_key)
