"""The parts of a blend or an overlay: each trades an account of its own, and its decisions go to the whole."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from carrysim.simulator.account import PartAccount
from carrysim.simulator.events import Decision, MarginCloseOut, PartNotice, Ruin
from carrysim.simulator.journal import Journal, PartJournal
from carrysim.simulator.shares import as_dict
from carrysim.strategies.account_view import PartDecision, Standing
from carrysim.strategies.base import Strategy
from carrysim.strategies.events import Caution, Notice

if TYPE_CHECKING:
    from carrysim.simulator.runner import StrategyRunner


class PartsInRun:
    """No part depends on the whole, so each runs through all of `rows` first. The whole sees only what is past."""

    standing: Standing

    def __init__(
        self,
        owner: Strategy,
        runners: Mapping[str, "StrategyRunner"],
        accounts: Mapping[str, PartAccount],
        rows: range,
    ) -> None:
        self.owner = owner
        self._runners, self._accounts = runners, accounts
        self._by_date: dict[dt.date, dict[str, Decision]] = {}
        self._decisions: dict[str, list[Decision]] = {}
        for name, runner in runners.items():
            runner.run(rows)
            self._decisions[name] = [*runner.journal.decisions, *self._exit(name, rows)]
            for decision in self._decisions[name]:
                self._by_date.setdefault(decision.date, {})[name] = decision

    def _exit(self, name: str, rows: range) -> Iterator[Decision]:
        """A part that lost all its equity is sold from the next day on."""
        runner = self._runners[name]
        row = rows.start + runner.journal.days
        decisions = runner.journal.decisions
        newest = decisions[-1].weights if decisions else self._accounts[name].weights
        if runner.account.ruined and row in rows and newest:
            yield Decision(runner.market.days[row], {}, {"cash": "its own account lost all its equity"})

    def newest(self) -> dict[str, PartDecision]:
        """The whole asks on every day."""
        today = self._by_date.get(self.standing.date, {})
        for name, decision in today.items():
            part = self._accounts[name]
            part.weights, part.decided = decision.weights, decision.date.isoformat()
        return {
            name: PartDecision(
                part.weights, part.decided, as_dict(today[name].reasons) if name in today else None
            )
            for name, part in self._accounts.items()
        }

    def report_to(self, journal: Journal) -> None:
        """Add the parts' books, events and signals to the finished journal of the whole."""
        last = journal.keeper.date_of(journal.days)
        for name, runner in self._runners.items():
            own = runner.journal
            journal.parts[name] = PartJournal(own, self._decisions[name])
            journal.notices += [_as_part(name, each) for each in _notices(own) if each.date <= last]
            journal.signals += [
                each._replace(name=f"{name}/{each.name}") for each in own.signals if each.date <= last
            ]
        journal.signals.sort(key=lambda signal: signal.date)


def _notices(journal: Journal) -> list[Notice]:
    """The data's warnings are left out, since the whole has them too."""
    return [*journal.notices, *(each for each in journal.alerts if isinstance(each, MarginCloseOut | Ruin))]


def _as_part(name: str, notice: Notice) -> Notice:
    """A part's stop or close-out is not one of the real account's."""
    if isinstance(notice, Caution | PartNotice):
        return replace(notice, message=f"{name}: {notice.message}")
    message = f"{name}: {notice.kind.replace('_', ' ')} on its own account. {notice.message}"
    if isinstance(notice, MarginCloseOut):
        message += " That does not sell it in the real account."
    return (Caution if isinstance(notice, Ruin | MarginCloseOut) else PartNotice)(notice.date, message)
