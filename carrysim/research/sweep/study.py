"""What a worker needs to replay any point: the market data and the users' code."""

import datetime as dt
import threading
from collections.abc import Callable, Hashable, Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from carrysim.analysis.margin import retail_note
from carrysim.analysis.results import journal_retail_close_out, summarise_journal
from carrysim.analysis.summary import Summary
from carrysim.config.errors import CarrysimError, Warn, ignore_warning
from carrysim.config.model import validate
from carrysim.config.nesting import with_nested
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.feeds.weights import read_weights
from carrysim.research.shared_plans import Plans
from carrysim.research.sweep.objects import OBJECT, varied
from carrysim.research.sweep.overfitting import Blocks
from carrysim.research.sweep.replays import Replays, decision_key
from carrysim.research.sweep.sources import Source, file_of
from carrysim.research.user_imports import forgetting_imports
from carrysim.simulator.replay import Plan, idle_warnings, warnings_of
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.base import Strategy, is_built_in
from carrysim.strategies.composed import Blend, Overlay, Part
from carrysim.strategies.mistakes import explain_failure
from carrysim.strategies.registry import build_strategy, split_share, user_code
from carrysim.strategies.table import WeightsTable

# A Dask worker may have several threads, and loading a user's file changes `sys.modules`.
_ONE_AT_A_TIME = threading.Lock()

_Load = Callable[[str, Mapping[str, Any]], Strategy]


@dataclass(frozen=True)
class Outcome:
    """One account's replay. After an `error` all else is empty. `moments` are those of `Blocks`."""

    statistics: Summary = field(default_factory=dict)
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    warnings: tuple[str, ...] = ()
    moments: bytes | None = None
    error: str | None = None


class Study:
    """`check` each point's settings, which hold one strategy, and set `blocks`. Then any process can call it on them.

    `objects` are the strategies that were given as objects, by name. `tables` holds each file of weights.
    """

    blocks: Blocks

    def __init__(self, history: History, objects: Mapping[str, Strategy]) -> None:
        self.objects = objects
        self.sources: dict[str, Source] = {}
        self.tables: dict[Path, pd.DataFrame] = {}
        self.compiled = False
        self.has_user_code = False
        self._loaded: dict[str, Strategy] = {}
        self._checked: set[Hashable] = set()
        self._verified: set[str] = set()
        self._plans = Plans(history)
        self._replays = Replays()

    def __getstate__(self) -> dict[str, object]:
        fresh = {
            "_loaded": {},
            "_checked": set(),
            "_plans": Plans(self._plans.history),
            "_replays": Replays(),
        }
        return vars(self) | fresh

    def check(self, settings: Settings, warn: Warn) -> tuple[Plan, Strategy]:
        """Raise for whatever would stop the replay before its first day, and take a copy of what it reads."""
        ((name, table),) = settings.strategies.items()
        plan = self._plans.of(settings, warn)

        def load(name: str, table: Mapping[str, Any]) -> Strategy:
            # The file is run once and not for each point, as it may be slow to load.
            if (kind := table["kind"]) not in self._loaded:
                self.sources[file_of(table) or ""], self._loaded[kind] = Source.capture(name, table)
            return self._like_loaded(name, table)

        with forgetting_imports():
            strategy = self._build(name, table, settings, load, warn)
            if (key := decision_key(settings)) not in self._checked or not is_built_in(strategy):
                StrategyRunner(plan.context, name, strategy)
                self._checked.add(key)
        return plan, strategy

    def __call__(self, settings: Settings) -> Outcome:
        ((name, table),) = settings.strategies.items()
        folders: dict[str, str] = {}

        def load(name: str, table: Mapping[str, Any]) -> Strategy:
            file, _, class_name = table["kind"].rpartition(":")
            path = stack.enter_context(self.sources[file].in_place())
            folders[str(Path(path).parent)] = str(Path(file).parent)
            self._loaded[table["kind"]] = strategy = build_strategy(
                name, {**table, "kind": f"{path}:{class_name}"}
            )
            return strategy

        def build(*, afresh: bool) -> Strategy:
            return self._build(name, table, settings, load if afresh else self._like_loaded, ignore_warning)

        # No point may depend on the modules that its worker imported for those before it.
        forgetting = forgetting_imports() if self.has_user_code else nullcontext()
        with _ONE_AT_A_TIME, forgetting, ExitStack() as stack:
            try:
                plan = self._plans.of(settings, ignore_warning)
                return self._outcome(self._replays.run(plan, settings, build, compiled=self.compiled))
            except Exception as error:
                message = str(error) if isinstance(error, CarrysimError) else explain_failure(error, None)
                for used, own in folders.items():
                    message = message.replace(used, own)
                return Outcome(error=message)

    def _build(
        self, name: str, table: Mapping[str, Any], settings: Settings, load: _Load, warn: Warn
    ) -> Strategy:
        """`load` builds each strategy, however deeply nested, that is in a user's file."""

        def build_part(path: str, part: Mapping[str, Any]) -> object:
            if table["kind"] == "overlay":
                return self._build(path, part, settings, load, warn)
            own, share = split_share(part)
            return self._build(path, own, settings, load, warn), share

        if file_of(table):
            return load(name, table)
        if table.get("kind") == OBJECT:
            strategy = varied(name, self.objects[name], table, verify=name not in self._verified)
            self._verified.add(name)
            return self._with_tables(strategy, settings, warn)
        return self._with_tables(build_strategy(name, with_nested(name, table, build_part)), settings, warn)

    def _with_tables(self, strategy: Strategy, settings: Settings, warn: Warn) -> Strategy:
        """With each file of weights, however deeply nested, as it was when it was first read."""
        if isinstance(strategy, Overlay):
            return strategy.model_copy(
                update={"strategy": self._with_tables(strategy.strategy, settings, warn)}
            )
        if isinstance(strategy, Blend):
            parts = {
                name: Part(self._with_tables(part, settings, warn), share)
                for name, (part, share) in strategy.parts.items()
            }
            return strategy.model_copy(update={"parts": parts})
        if isinstance(strategy, WeightsTable) and (file := strategy.file) is not None:
            if file not in self.tables:
                self.tables[file] = read_weights(file, settings.data, warn)
            return strategy.model_copy(update={"file": None, "table": self.tables[file]})
        return strategy

    def _like_loaded(self, name: str, table: Mapping[str, Any]) -> Strategy:
        loaded = self._loaded[table["kind"]]
        options = {key: value for key, value in table.items() if key != "kind"}
        with code.importing() if (code := user_code(loaded)) else nullcontext():
            return validate(type(loaded), options, "settings", f"strategies.{name}")

    def _outcome(self, runner: StrategyRunner) -> Outcome:
        journal = runner.journal
        closed = journal_retail_close_out(journal)
        return Outcome(
            summarise_journal(journal, self._replays.timeline),
            journal.keeper.date_of(1),
            runner.account.date,
            (*warnings_of([runner]), *idle_warnings([runner]), *([retail_note(closed)] if closed else [])),
            self.blocks.moments(journal),
        )
