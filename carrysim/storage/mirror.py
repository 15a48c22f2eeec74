"""The ledger's record of a practice account that mirrors a paper account. Money is in that account's currency."""

import datetime as dt
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Connection,
    Date,
    Double,
    ForeignKey,
    Integer,
    Select,
    Table,
    Text,
    delete,
    func,
    insert,
    select,
    update,
)

from carrysim.config.paths import real_path
from carrysim.storage.faults import explained
from carrysim.storage.ledger import Ledger
from carrysim.storage.schema import metadata, optional, required, run_column

UNSETTLED = ("sent", "accepted")
"""The states of an order that may yet be filled."""


@dataclass(frozen=True)
class MirrorState:
    """Where the mirror stands with one practice account. `revision` counts the writes.

    `positions` are those that the mirror opened or took over, as of `last_transaction`, which is None until the
    account has been read. `targets` are the positions sized for `paper_fill`, the paper account's newest.
    """

    id: int
    run: int
    account: str
    revision: int = 0
    currency: str | None = None
    last_transaction: int | None = None
    positions: dict[str, float] = field(default_factory=dict)
    paper_fill: str | None = None
    targets: dict[str, float | None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    problem: str | None = None
    last_attempt: str | None = None


@dataclass(frozen=True)
class BrokerOrder:
    """`date` is the paper day that it follows. `state` is in UNSETTLED, or filled, cancelled, refused or lost."""

    client_id: str
    date: dt.date
    time: str
    instrument: str
    units: float
    target: float
    price_bound: float
    state: str = "sent"
    reason: str | None = None
    broker_id: int | None = None


@dataclass(frozen=True)
class BrokerTransaction:
    """`kind` is order, refusal, cancellation, fill, financing, transfer or other.

    `profit` is what a fill realised, after its `conversion_cost`. Its `spread` is already in its `price`.
    """

    id: int
    time: str
    kind: str
    reason: str | None = None
    client_id: str | None = None
    broker_order: int | None = None
    instrument: str | None = None
    units: float | None = None
    price: float | None = None
    spread: float | None = None
    profit: float = 0.0
    conversion_cost: float = 0.0
    financing: float = 0.0
    commission: float = 0.0
    transfer: float = 0.0
    balance: float | None = None
    by_instrument: dict[str, float] | None = None


@dataclass(frozen=True)
class Valuation:
    """The practice account after a paper day, and what each side made since the valuation before.

    The first, numbered 0, is from before any order. The paper figures are scaled to the practice account, whose
    positions stand for `paper_share` of the paper account's. `home_value` is one unit of that account's currency.
    """

    number: int
    strategy: str
    date: dt.date
    time: str
    last_transaction: int
    value: float
    balance: float
    paper_share: float
    home_value: float
    transfer: float = 0.0
    broker_profit: float = 0.0
    broker_price_gain: float = 0.0
    broker_spread: float = 0.0
    broker_financing: float = 0.0
    paper_profit: float = 0.0
    paper_price_gain: float = 0.0
    paper_spread: float = 0.0
    paper_financing: float = 0.0
    paper_cash_interest: float = 0.0


def _mirror_table(name: str, key: Column[Any], *columns: Column[Any]) -> Table:
    owner = Column("mirror", Integer, ForeignKey("mirrors.id", ondelete="CASCADE"), primary_key=True)
    return Table(name, metadata, run_column(), owner, key, *columns)


mirrors = Table(
    "mirrors",
    metadata,
    Column("id", Integer, primary_key=True),
    run_column(),
    *required(Text, "account"),
    *required(Integer, "revision"),
    *optional(Text, "currency", "paper_fill", "problem", "last_attempt"),
    *optional(BigInteger, "last_transaction"),
    *required(JSON, "positions", "targets", "notes"),
)
orders = _mirror_table(
    "mirror_orders",
    Column("client_id", Text, primary_key=True),
    *required(Date, "date"),
    *required(Text, "time", "instrument"),
    *required(Double, "units", "target", "price_bound"),
    *required(Text, "state"),
    *optional(Text, "reason"),
    *optional(BigInteger, "broker_id"),
)
transactions = _mirror_table(
    "mirror_transactions",
    Column("id", BigInteger, primary_key=True),
    *required(Text, "time", "kind"),
    *optional(Text, "reason", "client_id"),
    *optional(BigInteger, "broker_order"),
    *optional(Text, "instrument"),
    *optional(Double, "units", "price", "spread"),
    *required(Double, "profit", "conversion_cost", "financing", "commission", "transfer"),
    *optional(Double, "balance"),
    *optional(JSON(none_as_null=True), "by_instrument"),
)
valuations = _mirror_table(
    "mirror_valuations",
    Column("number", Integer, primary_key=True),
    *required(Text, "strategy"),
    *required(Date, "date"),
    *required(Text, "time"),
    *required(BigInteger, "last_transaction"),
    *required(Double, "value", "balance", "transfer"),
    *required(Double, "broker_profit", "broker_price_gain", "broker_spread", "broker_financing"),
    *required(
        Double, "paper_profit", "paper_price_gain", "paper_spread", "paper_financing", "paper_cash_interest"
    ),
    *required(Double, "paper_share", "home_value"),
)

_Row = TypeVar("_Row", MirrorState, BrokerOrder, BrokerTransaction, Valuation)
_TABLES: dict[type, Table] = {BrokerOrder: orders, BrokerTransaction: transactions, Valuation: valuations}


def stamp(moment: dt.datetime) -> str:
    return moment.astimezone(dt.UTC).isoformat(timespec="microseconds")


def _read(connection: Connection, kind: type[_Row], query: Select[Any]) -> list[_Row]:
    names = [each.name for each in fields(kind)]
    return [kind(**{name: row[name] for name in names}) for row in connection.execute(query).mappings()]


def _rows_of(table: Table, mirror: MirrorState) -> Select[Any]:
    return select(table).where(table.c.mirror == mirror.id)


def mirrors_of(connection: Connection, account: str) -> list[MirrorState]:
    """Of any paper account, newest first."""
    query = select(mirrors).where(mirrors.c.account == account).order_by(mirrors.c.id.desc())
    return _read(connection, MirrorState, query)


def insert_mirror(connection: Connection, run: int, account: str) -> MirrorState:
    state = MirrorState(1 + (connection.scalar(select(func.max(mirrors.c.id))) or 0), run, account)
    connection.execute(insert(mirrors), vars(state))
    return state


def update_mirror(connection: Connection, state: MirrorState) -> bool:
    """False, with nothing written, unless the stored revision is the one before this."""
    is_next = (mirrors.c.id == state.id) & (mirrors.c.revision == state.revision - 1)
    return connection.execute(update(mirrors).where(is_next), vars(state)).rowcount == 1


def save_row(
    connection: Connection, mirror: MirrorState, row: BrokerOrder | BrokerTransaction | Valuation
) -> None:
    """In place of any row with the same key."""
    table, values = _TABLES[type(row)], {"run": mirror.run, "mirror": mirror.id, **vars(row)}
    connection.execute(delete(table).where(*(key == values[key.name] for key in table.primary_key)))
    connection.execute(insert(table), values)


def read_orders(
    connection: Connection, mirror: MirrorState, states: Sequence[str] = (), client_ids: Sequence[str] = ()
) -> list[BrokerOrder]:
    """Those in one of these states, or with one of these ids."""
    is_wanted = orders.c.state.in_(states) | orders.c.client_id.in_(client_ids)
    return _read(connection, BrokerOrder, _rows_of(orders, mirror).where(is_wanted).order_by(orders.c.time))


def read_transactions(connection: Connection, mirror: MirrorState, after: int) -> list[BrokerTransaction]:
    query = _rows_of(transactions, mirror).where(transactions.c.id > after).order_by(transactions.c.id)
    return _read(connection, BrokerTransaction, query)


def newest_valuations(connection: Connection, mirror: MirrorState, count: int) -> list[Valuation]:
    query = _rows_of(valuations, mirror).order_by(valuations.c.number.desc()).limit(count)
    return _read(connection, Valuation, query)


@contextmanager
def mirror_lock(ledger: Ledger, account: str) -> Iterator[bool]:
    """Whether this process alone may trade the account. The lock ends with the process, and blocks no paper day."""
    if ledger.location.path is None:
        with ledger.reading() as connection:
            key = func.hashtext(f"carrysim mirror {account}")
            yield bool(connection.scalar(select(func.pg_try_advisory_xact_lock(key))))
        return
    # An empty database of its own, since SQLite's file locks work alike on every system.
    path = f"{real_path(ledger.location.path)}.mirror-{account}.lock"
    with explained(ledger.location), closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as lock:
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
        yield lock.in_transaction
