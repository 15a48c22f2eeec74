"""Replay a paper's accounts on what the market has of its sample. Nothing is written to a ledger."""

import re
from collections.abc import Mapping
from typing import Any

from carrysim.analysis.results import Result, result_from_runners
from carrysim.config.errors import SettingsError
from carrysim.config.loading import revise
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.research.reproduce.coverage import Coverage
from carrysim.research.shared_plans import Plans
from carrysim.simulator.replay import replay, warnings_of
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import build_strategy

# As `warnings_of` writes them: the date, perhaps an account, and the text.
_DATED = re.compile(r"(\d{4}-\d\d-\d\d)(?:, ([^:]+))?: (.*)", re.DOTALL)


class SampleReplays:
    """`differences` grows by the reason for each account that the market cannot support."""

    def __init__(self, settings: Settings, history: History, coverage: Coverage) -> None:
        self.history = history
        self.coverage = coverage
        self.differences = list(coverage.differences)
        self.messages: set[str] = set()
        self._names: set[str] = set()
        self._settings = settings
        self._plans = Plans(history)

    def settings(self, **changes: Any) -> Settings:
        assert self.coverage.span is not None
        start, end = self.coverage.span
        return revise(
            self._settings, **{"currencies": self.coverage.currencies, "start": start, "end": end} | changes
        )

    def warn(self, message: str) -> None:
        self.messages.add(message)

    def warnings(self) -> list[str]:
        """Each distinct warning once, with its first date, and with its accounts unless all met it."""
        found: dict[str, tuple[str, set[str]]] = {}
        for message in sorted(self.messages):
            dated = _DATED.fullmatch(message)
            date, name, text = dated.groups("") if dated else ("", "", message)
            found.setdefault(text, (date, set()))[1].add(name)
        lines = []
        for text, (date, names) in found.items():
            place = [date] if "" in names or names >= self._names else [date, *sorted(names)]
            lines.append(f"{', '.join(place)}: {text}" if date else text)
        return lines

    def supports(self, name: str, strategy: Strategy | Mapping[str, Any], **changes: Any) -> bool:
        if self.coverage.span is None:
            return False
        context = self._plans.of(self.settings(**changes), self.warn).context
        try:
            StrategyRunner(context, name, _built(name, strategy))
        except SettingsError as error:
            self.differences.append(f"Not computed: {str(error).removeprefix('strategies.').rstrip('.')}.")
            return False
        self._names.add(name)
        return True

    def run(self, name: str, strategy: Strategy | Mapping[str, Any], **changes: Any) -> Result | None:
        """One account, with `changes` to the paper's settings. None if the market cannot support it."""
        if not self.supports(name, strategy, **changes):
            return None
        run, runners = replay(
            self._plans.of(self.settings(**changes), self.warn), {name: _built(name, strategy)}, None
        )
        for message in warnings_of(runners):
            self.warn(message)
        return result_from_runners(run, runners)


def _built(name: str, strategy: Strategy | Mapping[str, Any]) -> Strategy:
    return strategy if isinstance(strategy, Strategy) else build_strategy(name, strategy)
