"""Rebuild each account from its settings, decisions and prices, and compare with what the ledger says.

This shares no arithmetic with the simulator, so it tests the simulator as well as the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
from sqlalchemy import Connection, select, union

from carrysim.storage import schema
from carrysim.storage.ledger import Ledger
from carrysim.storage.reconcile.balances import check_balances, check_equity, check_saved_balances
from carrysim.storage.reconcile.charges import check_fill_costs, check_interest
from carrysim.storage.reconcile.deposits import check_deposits
from carrysim.storage.reconcile.due_trades import DueTrades
from carrysim.storage.reconcile.margin import check_margin
from carrysim.storage.reconcile.orders import check_orders
from carrysim.storage.reconcile.parts import check_parts
from carrysim.storage.reconcile.past_settings import PastSettings, read_past_settings
from carrysim.storage.reconcile.rows import TABLES, AccountRows, UnreadableError
from carrysim.storage.reconcile.settlement import check_value_dates
from carrysim.storage.runs import Run, account_states, list_runs, read_rows


@dataclass(frozen=True)
class Reconciliation:
    accounts: int
    days: int
    problems: list[str]


def reconcile(ledger: Ledger) -> Reconciliation:
    problems: list[str] = []
    accounts = days = 0
    with ledger.reading() as connection:
        runs = {run.id: run for run in list_runs(connection)}
        for run_id, strategy in _accounts(connection, list(runs.values())):
            run, place = runs.get(run_id), f"run {run_id}, strategy '{strategy}'"
            state = account_states(connection, run_id).get(strategy)
            tables = {name: read_rows(connection, name, run_id, strategy) for name in TABLES}
            if run is None or state is None or tables["equity"].empty:
                problems.append(f"{place}: its run, its saved account or its equity is missing")
                continue
            try:
                for problem in _problems(run, strategy, read_past_settings(connection, run), state, tables):
                    problems.append(f"{place}, {problem}")
            except UnreadableError as error:
                problems.append(f"{place}, {error}")
            accounts, days = accounts + 1, days + len(tables["equity"])
    return Reconciliation(accounts, days, problems)


def _accounts(connection: Connection, runs: list[Run]) -> list[tuple[int, str]]:
    """Every account that has rows, or should have."""
    tables = (schema.accounts, schema.equity, schema.positions, schema.fills)
    booked = connection.execute(union(*(select(table.c.run, table.c.strategy) for table in tables))).all()
    found = {(row.run, row.strategy) for row in booked}
    for run in runs:
        if run.kind != "sweep" and run.last_day and run.id:
            found |= {(run.id, name) for name in run.settings.get("strategies", ())}
    return sorted(found, key=str)


def _problems(
    run: Run, strategy: str, past: PastSettings, state: str, tables: dict[str, pd.DataFrame]
) -> Iterator[str]:
    rows = AccountRows(run, past, state, tables)
    yield from check_balances(rows)
    yield from check_value_dates(rows)
    yield from check_interest(rows)
    yield from check_deposits(rows)
    yield from check_margin(rows)
    yield from check_equity(rows)
    yield from check_fill_costs(rows)
    yield from check_saved_balances(rows)
    yield from check_orders(rows, due := DueTrades(rows))
    yield from check_parts(rows, due, strategy, tables)
    # Results are read up to the run's last day. A ruined account, or one taken off paper trading, ends sooner.
    last_day = rows.dates[-1].date()
    runs_to_end = run.kind == "replay" and not rows.is_ruined
    if run.last_day and (last_day > run.last_day or (runs_to_end and last_day < run.last_day)):
        yield f"equity ends on {last_day}, but the run's last day is {run.last_day}"
