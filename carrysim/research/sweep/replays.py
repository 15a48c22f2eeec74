"""Replay one point after another in a process, and do no work twice that they share."""

from collections.abc import Callable, Hashable

import numpy as np

from carrysim.analysis.timeline import Timeline
from carrysim.config.settings import Settings
from carrysim.research.irdav_core.bookkeeper import IrdavBookkeeper, limits_of
from carrysim.research.irdav_core.shared_inputs import SharedInputs
from carrysim.research.shared_plans import market_key
from carrysim.research.sweep.recording import Recording, can_record, with_books
from carrysim.simulator.arrays import Books
from carrysim.simulator.replay import Plan
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.base import Strategy
from carrysim.strategies.irdav import Irdav


def decision_key(settings: Settings) -> Hashable:
    """Equal for points at which a strategy that reads neither its account nor its leverage decides alike."""
    ((name, table),) = settings.strategies.items()
    return (
        market_key(settings),
        settings.seed,
        name,
        repr([each for each in table.items() if each[0] != "leverage"]),
    )


class Replays:
    """Only the latest market's and the latest decisions are kept, so points that share them should come together."""

    def __init__(self) -> None:
        self.timeline: Timeline | None = None
        self._market: Hashable = None
        self._shared: SharedInputs | None = None
        self._decisions: Hashable = None
        self._recording: Recording | None = None
        self._spare: Books | None = None

    def run(
        self,
        plan: Plan,
        settings: Settings,
        build: Callable[..., Strategy],
        *,
        compiled: bool,
    ) -> StrategyRunner:
        """`build` makes the point's strategy, and with `afresh` first loads any user's file again.

        The runner's books last only until the next call.
        """
        [name], context = settings.strategies, plan.context
        if self._market != (market := market_key(settings)):
            self._market, self._shared = market, None
            self.timeline = Timeline(context.market.dates[plan.rows.start : plan.rows.stop])
        if self._decisions != (decisions := decision_key(settings)):
            self._decisions, self._recording = decisions, None
        if (earlier := self._recording) and earlier.serves(alike := build(afresh=False)):
            booked = earlier.rebooked(context, alike.leverage, compiled=compiled, spare=self._spare)
            self._spare = booked.journal.keeper.books
            return booked

        strategy = build(afresh=True)
        if can_record(strategy):
            recording = Recording(context, name, strategy, compiled=compiled)
            recording.record(plan.rows)
            self._recording = recording
            return recording
        runner = StrategyRunner(context, name, strategy, compiled=compiled)
        if type(strategy) is Irdav:
            booked = self._in_core(runner, strategy, plan.rows, compiled=compiled)
            if booked.journal.fill_count:  # or its decisions are needed, to say why it never traded
                return booked
        runner.run(plan.rows)
        return runner

    def _in_core(
        self, runner: StrategyRunner, strategy: Irdav, rows: range, *, compiled: bool
    ) -> StrategyRunner:
        shared = self._shared = self._shared or SharedInputs(runner.market, rows)
        keeper = IrdavBookkeeper(runner.context, shared, compiled=compiled, spare=self._spare)
        sizing = shared.sizing(strategy)
        risk_weights = np.array(strategy.indicator_weights(runner.market.indicators), dtype=float)
        keeper.start(shared.baskets(strategy), sizing.leverage, limits_of(strategy, len(rows)), risk_weights)
        booked = with_books(runner, keeper, shared.risk_warnings(strategy))
        self._spare = keeper.books
        booked.journal.notices += [
            notice for day, notice in sizing.warnings if keeper.machine.buys_basket[day]
        ]
        return booked
