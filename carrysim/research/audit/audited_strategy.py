"""Replay one strategy once, then rerun it in stretches and compare each day's decision."""

import io
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import Any, NamedTuple

from carrysim.config.errors import CarrysimError, StrategyError
from carrysim.research.audit.copies import Alteration
from carrysim.research.audit.files import FileWatch
from carrysim.research.audit.findings import Difference, Weights
from carrysim.research.imports import forgetting_imports
from carrysim.simulator.account import Account
from carrysim.simulator.day import RunContext, StrategyRunner
from carrysim.simulator.replay import Plan
from carrysim.strategies.registry import build_strategy

# Sums over arrays of another length may round differently.
_SAME_WEIGHT = 1e-9


class Stretch(NamedTuple):
    """Days that one fresh load of the strategy trades, from the account that the stretch before saved."""

    rows: range
    context: RunContext
    files: Alteration | None = None
    runner: type[StrategyRunner] = StrategyRunner


class AuditedStrategy:
    """The strategy under audit. `record` fills `decisions`, by the market's row."""

    def __init__(self, name: str, table: Mapping[str, Any], plan: Plan) -> None:
        self.name = name
        self.plan = plan
        self.watch = FileWatch(plan.context.settings.data.date_order)
        self.decisions: dict[int, Weights] = {}
        self.unsaveable: Difference | None = None
        self._table = table
        self._halfway: tuple[int, str | None] = (plan.rows.start, None)

    def record(self) -> StrategyRunner:
        """The plain replay. As in paper trading, the account has to be fit to save on every day."""
        rows = self.plan.rows
        with self._loaded(Stretch(rows, self.plan.context)) as runner:
            for row in rows:
                if (weights := _step(runner, row)) is not None:
                    self.decisions[row] = weights
                try:
                    saved = runner.account.to_json(self.name)
                except StrategyError as error:
                    failure = Difference(runner.account.date, weights, None, str(error))
                    self.unsaveable = self.unsaveable or failure
                    continue
                if row == rows[len(rows) // 2]:
                    self._halfway = (row + 1, saved)
        return runner

    def replay(self, context: RunContext) -> StrategyRunner:
        with self._loaded(Stretch(self.plan.rows, context)) as runner:
            for row in self.plan.rows:
                runner.step(row)
        return runner

    def rerun(self, stretches: Iterable[Stretch], saved: str | None = None) -> Difference | None:
        """The first decision that is not the recorded one."""
        days, runner = self.plan.context.market.days, None
        for stretch in stretches:
            row = stretch.rows.start
            try:
                with self._loaded(stretch, runner.account.to_json(self.name) if runner else saved) as runner:
                    for row in stretch.rows:
                        if not _is_same(found := _step(runner, row), self.decisions.get(row)):
                            return Difference(days[row], self.decisions.get(row), found)
            except CarrysimError as error:
                return Difference(days[row], self.decisions.get(row), None, str(error))
        return None

    def rerun_second_half(self) -> Difference | None:
        first, saved = self._halfway
        rows = range(first, self.plan.rows.stop)
        return self.rerun([Stretch(rows, self.plan.context)], saved) if rows else None

    @contextmanager
    def _loaded(self, stretch: Stretch, saved: str | None = None) -> Iterator[StrategyRunner]:
        # What a strategy prints would be repeated for every rerun.
        with redirect_stdout(io.StringIO()), forgetting_imports(), self.watch.watching(stretch.files):
            account = None if saved is None else Account.from_json(saved)
            yield stretch.runner(stretch.context, self.name, build_strategy(self.name, self._table), account)


def _step(runner: StrategyRunner, row: int) -> Weights | None:
    decisions = runner.journal.decisions
    before = len(decisions)
    runner.step(row)
    return decisions[-1].weights if len(decisions) > before else None


def _is_same(one: Weights | None, other: Weights | None) -> bool:
    if one is None or other is None:
        return one is other
    return all(abs(one.get(code, 0.0) - other.get(code, 0.0)) <= _SAME_WEIGHT for code in one | other)
