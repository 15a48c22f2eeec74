"""What a worker needs to replay any point: the market data and the users' code."""

import datetime as dt
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from carrysim.analysis.results import summarise_journal
from carrysim.config.errors import CarrysimError, Warn
from carrysim.config.model import validate
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.research.imports import forgetting_imports
from carrysim.research.plans import Plans
from carrysim.research.sweep.sources import Source, file_of
from carrysim.simulator.replay import Plan, idle_warnings, simulate, warnings_of
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.base import Strategy
from carrysim.strategies.mistakes import explain_failure
from carrysim.strategies.registry import build_strategy
from carrysim.strategies.suspicious_settings import settings_warnings

# A Dask worker may have several threads, and loading a user's file changes `sys.modules`.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """One account's replay. After an `error` all else is empty."""

    statistics: dict[str, float | None] = field(default_factory=dict)
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None


class Study:
    """`check` each point's settings, which hold one strategy; then any process can call the study on them."""

    def __init__(self, history: History) -> None:
        self.sources: dict[str, Source] = {}
        self.notes: dict[str, None] = {}
        self._classes: dict[str, type[Strategy]] = {}
        self._plans = Plans(history)

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_classes": {}, "_plans": Plans(self._plans.history)}

    def check(self, settings: Settings, warn: Warn) -> Plan:
        """Raise for whatever would stop the replay before its first day, and take a copy of a user's code."""
        ((name, table),) = settings.strategies.items()
        plan, file = self._plans.of(settings, warn), file_of(table)
        if file is None:
            strategy = build_strategy(name, table)
            StrategyRunner(plan.context, name, strategy)
        else:
            strategy = self._checked_from_file(plan, file, name, table)
        self.notes |= dict.fromkeys(
            settings_warnings(settings, {name: strategy}, plan.context.market.currencies)
        )
        return plan

    def _checked_from_file(self, plan: Plan, file: str, name: str, table: dict[str, Any]) -> Strategy:
        # The file is run once and not for each point, as it may be slow to load.
        if table["kind"] not in self._classes:
            self.sources[file], self._classes[table["kind"]] = Source.capture(name, table)
        options = {key: value for key, value in table.items() if key != "kind"}
        with forgetting_imports():
            sys.path.append(str(Path(file).parent))
            strategy = validate(self._classes[table["kind"]], options, "settings", f"strategies.{name}")
            StrategyRunner(plan.context, name, strategy)
        return strategy

    def __call__(self, settings: Settings) -> Outcome:
        ((name, table),) = settings.strategies.items()
        with _ONE_AT_A_TIME, self._code_in_place(table["kind"]) as kind:
            try:
                with forgetting_imports():  # so that no point depends on those that its worker ran before
                    return self._replay(settings, name, build_strategy(name, {**table, "kind": kind}))
            except Exception as error:
                message = str(error) if isinstance(error, CarrysimError) else explain_failure(error, None)
                used, own = (str(Path(each).parent) for each in (kind, table["kind"]))
                return Outcome(error=message.replace(used, own))

    def _replay(self, settings: Settings, name: str, strategy: Strategy) -> Outcome:
        runners = simulate(self._plans.of(settings, lambda message: None), {name: strategy})
        journal = runners[0].journal
        return Outcome(
            summarise_journal(journal),
            journal.keeper.date_of(1),
            journal.keeper.date_of(journal.days),
            (*warnings_of(runners), *idle_warnings(runners)),
        )

    @contextmanager
    def _code_in_place(self, kind: str) -> Iterator[str]:
        file, _, class_name = kind.rpartition(":")
        if not file:
            yield kind
            return
        with self.sources[file].in_place() as path:
            yield f"{path}:{class_name}"
