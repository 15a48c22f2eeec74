"""The ledger's record of each paper account."""

import datetime as dt
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select, update

from carrysim.config.errors import LedgerError, suggest
from carrysim.storage.schema import paper_accounts, runs


@dataclass(frozen=True)
class PaperAccount:
    """`terms` is JSON of the settings that shape its results. `hold` says why trading is held, if it is."""

    name: str
    run: int
    feed: str
    terms: str
    start: dt.date
    hold: str | None = None
    last_wake: str | None = None
    next_wake: str | None = None


class Booked(NamedTuple):
    """What one paper account has booked."""

    first_day: dt.date
    last_day: dt.date
    currencies: set[str]


def own_feed(name: str) -> str:
    """The feed in which the account keeps what it read from files."""
    return f"paper {name}"


def list_paper_accounts(connection: Connection) -> dict[str, PaperAccount]:
    rows = connection.execute(select(paper_accounts).order_by(paper_accounts.c.run))
    return {row.name: PaperAccount(**row._asdict()) for row in rows}


def paper_account_of(connection: Connection, run: int) -> PaperAccount | None:
    return next((each for each in list_paper_accounts(connection).values() if each.run == run), None)


def find_paper_account(connection: Connection, name: str) -> PaperAccount:
    if name not in (accounts := list_paper_accounts(connection)):
        raise LedgerError(f"There is no paper account named '{name}'. {suggest(name, accounts)}")
    return accounts[name]


def insert_paper_account(connection: Connection, account: PaperAccount) -> None:
    connection.execute(insert(paper_accounts).values(vars(account)))


def update_paper_account(connection: Connection, name: str, **values: Any) -> None:
    connection.execute(update(paper_accounts).where(paper_accounts.c.name == name).values(values))


def booked_days(connection: Connection, feed: str) -> list[Booked]:
    rows = connection.execute(
        select(runs.c.first_day, runs.c.last_day, runs.c.settings)
        .join_from(paper_accounts, runs)
        .where(paper_accounts.c.feed == feed, runs.c.last_day.is_not(None))
    ).all()
    return [Booked(row.first_day, row.last_day, set(json.loads(row.settings)["currencies"])) for row in rows]
