"""Plan many replays of one history. Aligning the market is the slow part, so they share it where they can."""

from collections.abc import Hashable

from carrysim.config.errors import Warn
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.simulator.context import RunContext
from carrysim.simulator.replay import Plan, plan_replay

_KEPT = 16


def market_key(settings: Settings) -> Hashable:
    """Equal for settings that are replayed on the same days and currencies of one history."""
    return settings.home, settings.currencies, settings.start, settings.end


class Plans:
    def __init__(self, history: History) -> None:
        self.history = history
        self._kept: dict[object, Plan] = {}

    def of(self, settings: Settings, warn: Warn) -> Plan:
        """The plan may hold other `strategies` than `settings`. `warn` hears only of a new market."""
        plan = self._kept.get(key := market_key(settings))
        if plan is None or plan.context.settings.data != settings.data:
            if len(self._kept) >= _KEPT:
                del self._kept[next(iter(self._kept))]
            plan = self._kept[key] = plan_replay(settings, self.history, warn)
        context = plan.context
        if _terms(context.settings) != _terms(settings.with_preset()):
            context = RunContext(context.market, settings, plan.rows.start, context.warnings)
            plan = self._kept[key] = Plan(context, plan.rows)
        return plan


def _terms(settings: Settings) -> dict[str, object]:
    return vars(settings) | {"strategies": None}
