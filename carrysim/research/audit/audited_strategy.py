"""Replay one strategy once, then rerun it in stretches and compare each day's decision."""

import io
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import Any, NamedTuple

from carrysim.config.errors import CarrysimError
from carrysim.research.audit.copies import Alteration
from carrysim.research.audit.files import FileWatch
from carrysim.research.audit.findings import Difference, Weights
from carrysim.research.audit.snapshot import Snapshot
from carrysim.research.user_imports import forgetting_imports
from carrysim.simulator.account import Account
from carrysim.simulator.context import RunContext
from carrysim.simulator.replay import Plan
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import build_strategy

# Sums over arrays of another length may round differently.
_SAME_WEIGHT = 1e-9


class Stretch(NamedTuple):
    """Days that one fresh load of the strategy trades, from the account that the stretch before saved.

    `files` also alters the tables that an object holds, and `tables` replaces some of those by their place.
    """

    rows: range
    context: RunContext
    files: Alteration | None = None
    runner: type[StrategyRunner] = StrategyRunner
    tables: Mapping[int, object] = {}


class AuditedStrategy:
    """The strategy under audit. `record` fills `decisions`, by the market's row."""

    def __init__(self, name: str, given: Mapping[str, Any] | Strategy, plan: Plan) -> None:
        self.name = name
        self.plan = plan
        self.watch = FileWatch(plan.context.settings.data.date_order)
        self.decisions: dict[int, Weights] = {}
        self._source = Snapshot(name, given) if isinstance(given, Strategy) else given
        self.snapshot = self._source if isinstance(self._source, Snapshot) else None
        self._halfway: tuple[int, str | None] = (plan.rows.start, None)

    def record(self) -> StrategyRunner:
        """The plain replay, and a second one to the halfway point, whose account a new process can go on from."""
        runner = self.replay(self.plan.context)
        self.decisions = _decisions(runner)
        half = self.plan.rows[: len(self.plan.rows) // 2 + 1]
        with self._loaded(Stretch(half, self.plan.context)) as halfway:
            halfway.run(half)
        self._halfway = (half.stop, halfway.account.to_json(self.name))
        return runner

    def replay(self, context: RunContext) -> StrategyRunner:
        with self._loaded(Stretch(self.plan.rows, context)) as runner:
            runner.run(self.plan.rows)
        return runner

    def rerun(self, stretches: Iterable[Stretch], saved: str | None = None) -> Difference | None:
        """The first decision that is not the recorded one."""
        days = self.plan.context.market.days
        for stretch in stretches:
            runner, failure = None, None
            try:
                with self._loaded(stretch, saved) as runner:
                    runner.run(stretch.rows)
                    saved = runner.account.to_json(self.name)
            except CarrysimError as error:
                failure = str(error)
            found = _decisions(runner) if runner else {}
            failed_on = runner.row if runner and runner.row in stretch.rows else stretch.rows.start
            for row in stretch.rows:
                if failure and row == failed_on:
                    return Difference(days[row], self.decisions.get(row), None, failure)
                if not _is_same(found.get(row), self.decisions.get(row)):
                    return Difference(days[row], self.decisions.get(row), found.get(row))
        return None

    def rerun_second_half(self) -> Difference | None:
        rows = range(self._halfway[0], self.plan.rows.stop)
        return self.rerun([Stretch(rows, self.plan.context)], self._halfway[1]) if rows else None

    @contextmanager
    def _loaded(self, stretch: Stretch, saved: str | None = None) -> Iterator[StrategyRunner]:
        # What a strategy prints would be repeated for every rerun.
        with redirect_stdout(io.StringIO()), forgetting_imports(), self.watch.watching(stretch.files):
            account = None if saved is None else Account.from_json(saved)
            if isinstance(self._source, Snapshot):
                strategy = self._source.load(stretch.files, stretch.tables)
            else:
                strategy = build_strategy(self.name, self._source)
            yield stretch.runner(stretch.context, self.name, strategy, account)


def _decisions(runner: StrategyRunner) -> dict[int, Weights]:
    days = runner.market.days
    return {bisect_left(days, decision.date): decision.weights for decision in runner.journal.decisions}


def _is_same(one: Weights | None, other: Weights | None) -> bool:
    if one is None or other is None:
        return one is other
    return all(abs(one.get(code, 0.0) - other.get(code, 0.0)) <= _SAME_WEIGHT for code in one | other)
