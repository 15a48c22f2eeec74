"""Delete runs with every row that belongs to them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, delete, inspect

from carrysim.config.errors import LedgerError, Warn
from carrysim.storage import schema
from carrysim.storage.disk_space import Turns, give_back, size_of
from carrysim.storage.ledger import Ledger
from carrysim.storage.mirror import mirrors
from carrysim.storage.paper import PaperAccount, list_paper_accounts, own_feed, paper_account_of
from carrysim.storage.runs import Run, find_run


class RunToDelete(NamedTuple):
    """A run that is to be deleted. `broker_accounts` are those in which its mirror has traded."""

    run: Run
    paper: PaperAccount | None
    broker_accounts: list[str]


class Sizes(NamedTuple):
    """The ledger's, in bytes."""

    before: int
    after: int


def runs_to_delete(ledger: Ledger, ids: Sequence[int], *, with_paper: bool) -> list[RunToDelete]:
    """Raises, before anything is deleted, for a run that does not exist or is to be spared."""
    with ledger.reading() as connection:
        found = [_doomed(connection, each) for each in dict.fromkeys(ids)]
    for run, paper, _ in found:
        if run.kind == "paper" and not with_paper:
            name = f" '{paper.name}'" if paper else ""
            raise LedgerError(
                f"Run {run.id} is the paper account{name}, whose record cannot be made again. Nothing was "
                "deleted. Leave it out, or add --paper to delete it too."
            )
    return found


def _doomed(connection: Connection, run: int) -> RunToDelete:
    found = find_run(connection, run)
    paper = paper_account_of(connection, run)
    traded = mirrors.select().where(mirrors.c.run == run, mirrors.c.last_transaction.is_not(None))
    return RunToDelete(found, paper, sorted({row.account for row in connection.execute(traded)}))


def delete_runs(
    ledger: Ledger, doomed: Sequence[RunToDelete], deleted: Callable[[Run], None], warn: Warn
) -> Sizes:
    """Each run goes in a transaction of its own, so that a wake never waits for more than one."""
    with ledger.reading() as connection:
        tables = _tables_of_runs(connection, with_paper=any(each.paper for each in doomed))
    before, turns = size_of(ledger), Turns()
    for each in doomed:
        turns.wait()
        _delete(ledger, each.run.id)
        deleted(each.run)
    try:
        is_done = give_back(ledger, tables, turns)
    except LedgerError as error:
        warn(f"The runs are deleted, but their space was not given back. Later runs will reuse it. {error}")
    else:
        if not is_done:
            warn(
                "The ledger is in use, so some of the space was not given back yet. Later runs will reuse it."
            )
    return Sizes(before, size_of(ledger))


def _delete(ledger: Ledger, run: int | None) -> None:
    """The database cascades to every table that refers to the run.

    A paper account's copy of its files goes too, or a new account of that name would inherit it.
    """
    with ledger.writing() as connection:
        for account in list_paper_accounts(connection).values():
            if account.run == run:
                for table in schema.metadata.tables.values():
                    if "feed" in table.c:
                        connection.execute(delete(table).where(table.c.feed == own_feed(account.name)))
        connection.execute(delete(schema.runs).where(schema.runs.c.id == run))


def _tables_of_runs(connection: Connection, *, with_paper: bool) -> list[str]:
    """Those that `_delete` takes rows from."""
    keys = inspect(connection).get_multi_foreign_keys()
    owned = {name for (_, name), own in keys.items() if any(key["referred_table"] == "runs" for key in own)}
    feeds = {name for name, table in schema.metadata.tables.items() if with_paper and "feed" in table.c}
    return sorted({"runs", *owned, *feeds})
