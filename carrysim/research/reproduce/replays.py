"""Replay a paper's accounts on what the market has of its sample. Nothing is written to a ledger."""

from collections.abc import Mapping
from typing import Any

from carrysim.analysis.results import Result, result_from_desks
from carrysim.config.errors import SettingsError
from carrysim.config.loading import revise
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.research.reproduce.coverage import Coverage
from carrysim.simulator.day import Desk, Venue
from carrysim.simulator.replay import Plan, plan_replay, replay, warnings_of
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import build_strategy


class Replays:
    """`differences` grows by the reason for each account that the market cannot support.

    `warnings` has each distinct message once, however many accounts met it.
    """

    def __init__(self, settings: Settings, history: History, coverage: Coverage) -> None:
        self.history = history
        self.coverage = coverage
        self.differences = list(coverage.differences)
        self.warnings: dict[str, str] = {}
        self._settings = settings
        self._plans: dict[object, Plan] = {}

    def settings(self, **changes: Any) -> Settings:
        assert self.coverage.span is not None
        start, end = self.coverage.span
        return revise(
            self._settings, **{"currencies": self.coverage.currencies, "start": start, "end": end} | changes
        )

    def warn(self, message: str) -> None:
        """A replay's message starts with its date, and perhaps with the account that met it."""
        dated = message[:4].isdigit()
        text = message.partition(": ")[2] if dated else message
        self.warnings.setdefault(text, f"{message[:10]}: {text}" if dated else text)

    def supports(self, name: str, strategy: Strategy | Mapping[str, Any], **changes: Any) -> bool:
        if self.coverage.span is None:
            return False
        venue = self._plan(self.settings(**changes)).venue
        try:
            Desk(venue, name, _built(name, strategy))
        except SettingsError as error:
            self.differences.append(f"Not computed: {str(error).removeprefix('strategies.').rstrip('.')}.")
            return False
        return True

    def run(self, name: str, strategy: Strategy | Mapping[str, Any], **changes: Any) -> Result | None:
        """One account, with `changes` to the paper's settings. None if the market cannot support it."""
        if not self.supports(name, strategy, **changes):
            return None
        run, desks = replay(self._plan(self.settings(**changes)), {name: _built(name, strategy)}, None)
        for message in warnings_of(desks):
            self.warn(message)
        return result_from_desks(run, desks)

    def _plan(self, settings: Settings) -> Plan:
        """Aligning the market is the slow part, so accounts share it."""
        key = (settings.home, settings.currencies)
        if key not in self._plans:
            self._plans[key] = plan_replay(settings, self.history, self.warn)
        plan = self._plans[key]
        if plan.venue.settings != settings:
            plan = self._plans[key] = Plan(Venue(plan.venue.market, settings, plan.rows.start), plan.rows)
        return plan


def _built(name: str, strategy: Strategy | Mapping[str, Any]) -> Strategy:
    return strategy if isinstance(strategy, Strategy) else build_strategy(name, strategy)
