"""A paper account's place in the ledger: open it, go on with it, and book its days."""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from sqlalchemy import Connection

from carrysim.config.errors import LedgerError, SettingsError, is_about_settings
from carrysim.paper.holds import is_unbooked
from carrysim.paper.locked_settings import Terms
from carrysim.simulator.account import Account
from carrysim.simulator.context import RunContext
from carrysim.simulator.events import SettingsChange
from carrysim.simulator.replay import check_names, write_runner
from carrysim.simulator.runner import StrategyRunner
from carrysim.storage.bulk import Columns
from carrysim.storage.observations import count_changes
from carrysim.storage.paper import (
    Booked,
    PaperAccount,
    insert_paper_account,
    list_paper_accounts,
    update_paper_account,
)
from carrysim.storage.runs import Run, account_states, append_rows, find_run, insert_run, update_run
from carrysim.strategies.base import Strategy

_DESCRIPTION = ("home", "capital", "fill_delay", "data_source", "data_fingerprint", "notes", "settings")
# The settings by which `status` judges whether an account is behind.
_SCHEDULE = ("end", "paper")


class OutdatedError(Exception):
    """Another process wrote to the account or to its data, so what was read must be read again."""


@dataclass
class PaperRecord:
    """An account as it was last read or written. Every write first checks that this still holds."""

    name: str
    account: PaperAccount | None = None
    run: Run | None = None
    states: Mapping[str, str] | None = None
    data_changes: int = 0

    @classmethod
    def read(cls, connection: Connection, name: str) -> Self:
        account, changes = list_paper_accounts(connection).get(name), count_changes(connection)
        if account is None:
            return cls(name, data_changes=changes)
        return cls(
            name, account, find_run(connection, account.run), account_states(connection, account.run), changes
        )

    @property
    def last_day(self) -> dt.date | None:
        return self.run.last_day if self.run else None

    @property
    def booked(self) -> Booked | None:
        if self.run is None or self.run.first_day is None or self.run.last_day is None:
            return None
        return Booked(self.run.first_day, self.run.last_day, set(self.run.settings["currencies"]))

    @property
    def terms(self) -> Terms | None:
        """The terms that bind the account, which they do from its first booked day."""
        return json.loads(self.account.terms) if self.account and self.last_day else None

    def lacks(self, day: dt.date) -> bool:
        return self.account is None or is_unbooked(day, self.account.start, self.last_day)

    def has_schedule_of(self, run: Run) -> bool:
        return self.run is not None and _schedule(self.run) == _schedule(run)

    def runners(self, context: RunContext, strategies: Mapping[str, Strategy]) -> list[StrategyRunner]:
        """A strategy that is new to the account starts with the capital on the next day."""
        check_names(strategies)
        return [
            StrategyRunner(context, name, each, self._saved(name, context), for_ledger=True)
            for name, each in strategies.items()
        ]

    def _saved(self, strategy: str, context: RunContext) -> Account | None:
        state = (self.states or {}).get(strategy)
        place = _place(self.name, strategy)
        if state is None:
            if self.run and self.last_day and strategy in self.run.settings["strategies"]:
                raise LedgerError(
                    f"{place} has lost its row of `accounts`. Restore the ledger from a backup."
                )
            return None
        account = saved_account(state, self.name, strategy, context.market.currencies)
        if account.date != self.last_day and not account.ruined:
            raise SettingsError(
                f"{place} was removed after {account.date} and cannot resume. Give it a new name."
            )
        return account

    def agree(self, connection: Connection, run: Run, wanted: PaperAccount, changes: list[str]) -> None:
        """Make the account if it is new, and put it under the terms of `wanted` and the schedule of `run`."""
        self._check_current(connection)
        if self.account is None or self.run is None:
            self.run = replace(run, id=(run_id := insert_run(connection, run)))
            self.account = replace(wanted, run=run_id)
            insert_paper_account(connection, self.account)
            return
        values: dict[str, Any] = {"terms": wanted.terms, "start": wanted.start, "feed": wanted.feed}
        update_paper_account(connection, self.name, **values)
        self.account = replace(self.account, **values)
        values = {"settings": self.run.settings | _schedule(run)} if self.last_day else _description(run)
        update_run(connection, self.account.run, **values)
        self.run = replace(self.run, **values)
        if changes:
            event: Columns = {
                "date": [str(self.last_day)],
                "kind": [SettingsChange.kind],
                "message": ["; ".join(changes)],
            }
            for strategy in self.run.settings["strategies"]:
                append_rows(connection, self.account.run, strategy, "events", event)

    def book(self, connection: Connection, run: Run, runners: list[StrategyRunner], day: dt.date) -> None:
        """Write the day that the runners have just stepped through. `run` describes how it came about."""
        assert self.account is not None
        assert self.run is not None
        self._check_current(connection)
        for runner in runners:
            if runner.journal.days:
                write_runner(connection, self.account.run, runner)
        values = {**_description(run), "first_day": self.run.first_day or day, "last_day": day}
        # The caveats of earlier days still hold for the account as a whole, but a setting can be mended.
        earlier = [note for note in self.run.notes if self.last_day and not is_about_settings(note)]
        values["notes"] = list(dict.fromkeys([*earlier, *run.notes]))
        update_run(connection, self.account.run, **values)
        self.run = replace(self.run, **values)

    def _check_current(self, connection: Connection) -> None:
        account = list_paper_accounts(connection).get(self.name)
        if account is None or self.account is None:
            is_current = account is self.account
        else:
            is_current = (account.run, account.terms) == (self.account.run, self.account.terms)
            is_current &= find_run(connection, account.run).last_day == self.last_day
        if not is_current or count_changes(connection) != self.data_changes:
            raise OutdatedError


def saved_account(state: str, name: str, strategy: str, currencies: tuple[str, ...] | None = None) -> Account:
    try:
        return Account.from_json(state, currencies)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise LedgerError(
            f"{_place(name, strategy)} has a damaged row of `accounts`. Restore the ledger from a backup."
        ) from None


def _place(name: str, strategy: str) -> str:
    return f"Strategy '{strategy}' of the paper account '{name}'"


def _schedule(run: Run) -> dict[str, Any]:
    return {key: run.settings[key] for key in _SCHEDULE}


def _description(run: Run) -> dict[str, Any]:
    return {name: getattr(run, name) for name in _DESCRIPTION}
