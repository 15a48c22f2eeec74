"""What a worker needs to replay any point: the market data and the users' code."""

import datetime as dt
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from carrysim.analysis.statistics import summarise
from carrysim.config.errors import CarrysimError, Warn
from carrysim.config.model import validate
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.research.sweep.sources import Source, file_of, forgetting_imports
from carrysim.simulator.day import Desk, Venue
from carrysim.simulator.replay import Plan, plan_replay, simulate, warnings_of
from carrysim.simulator.tables import JournalTables
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import build_strategy, explain_failure

_PLANS_KEPT = 16
# A Dask worker may have several threads, and loading a user's file changes `sys.modules`.
_ONE_AT_A_TIME = threading.Lock()


@dataclass(frozen=True)
class Outcome:
    """One account's replay. After an `error` all else is empty. `days` are its rows of `equity`, by date."""

    statistics: dict[str, float | None] = field(default_factory=dict)
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    warnings: tuple[str, ...] = ()
    error: str | None = None
    days: pd.DataFrame | None = None


class Study:
    """`check` each point's settings, which hold one strategy; then any process can call the study on them."""

    def __init__(self, history: History, *, keep_days: bool = False) -> None:
        self.history = history
        self.sources: dict[str, Source] = {}
        self._keep_days = keep_days
        self._classes: dict[str, type[Strategy]] = {}
        self._plans: dict[object, Plan] = {}

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_classes": {}, "_plans": {}}

    def check(self, settings: Settings, warn: Warn) -> Plan:
        """Raise for whatever would stop the replay before its first day, and take a copy of a user's code."""
        ((name, table),) = settings.strategies.items()
        plan, file = self._plan(settings, warn), file_of(table)
        if file is None:
            Desk(plan.venue, name, build_strategy(name, table))
            return plan
        # The file is run once and not for each point, as it may be slow to load.
        if table["kind"] not in self._classes:
            self.sources[file], self._classes[table["kind"]] = Source.capture(name, table)
        options = {key: value for key, value in table.items() if key != "kind"}
        with forgetting_imports():
            sys.path.append(str(Path(file).parent))
            strategy = validate(self._classes[table["kind"]], options, "settings", f"strategies.{name}")
            Desk(plan.venue, name, strategy)
        return plan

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
        desks = simulate(self._plan(settings, lambda message: None), {name: strategy})
        days = equity_days(desks[0])
        return Outcome(
            summarise(days, settings.capital),
            days.index[0].date(),
            days.index[-1].date(),
            tuple(warnings_of(desks)),
            days=days if self._keep_days else None,
        )

    @contextmanager
    def _code_in_place(self, kind: str) -> Iterator[str]:
        file, _, class_name = kind.rpartition(":")
        if not file:
            yield kind
            return
        with self.sources[file].in_place() as path:
            yield f"{path}:{class_name}"

    def _plan(self, settings: Settings, warn: Warn) -> Plan:
        """Aligning the market is the slow part, so points share it where they can."""
        key = (settings.home, settings.currencies, settings.start, settings.end, settings.data)
        if key not in self._plans:
            if len(self._plans) >= _PLANS_KEPT:
                del self._plans[next(iter(self._plans))]
            self._plans[key] = plan_replay(settings, self.history, warn)
        plan = self._plans[key]
        if _terms(plan.venue.settings) != _terms(settings):
            plan = self._plans[key] = Plan(Venue(plan.venue.market, settings, plan.rows.start), plan.rows)
        return plan


def _terms(settings: Settings) -> Sequence[object]:
    return [value for key, value in settings if key != "strategies"]


def equity_days(desk: Desk) -> pd.DataFrame:
    """The desk's rows of `equity`, indexed by date."""
    columns = dict(JournalTables(desk.journal, desk.market).columns("equity"))
    dates = pd.DatetimeIndex(list(columns.pop("date")), name="date")
    return pd.DataFrame(columns, index=dates)
