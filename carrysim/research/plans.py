"""Plan many replays of one history. Aligning the market is the slow part, so they share it where they can."""

from carrysim.config.errors import Warn
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.simulator.context import RunContext
from carrysim.simulator.replay import Plan, plan_replay

_KEPT = 16


class Plans:
    def __init__(self, history: History) -> None:
        self.history = history
        self._kept: dict[object, Plan] = {}

    def of(self, settings: Settings, warn: Warn) -> Plan:
        """The plan may hold other `strategies` than `settings`. `warn` hears only of a new market."""
        key = (settings.home, settings.currencies, settings.start, settings.end, repr(settings.data))
        if key not in self._kept:
            if len(self._kept) >= _KEPT:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = plan_replay(settings, self.history, warn)
        plan = self._kept[key]
        if _terms(plan.context.settings) != _terms(settings):
            plan = self._kept[key] = Plan(
                RunContext(plan.context.market, settings, plan.rows.start), plan.rows
            )
        return plan


def _terms(settings: Settings) -> list[object]:
    return [value for key, value in settings if key != "strategies"]
