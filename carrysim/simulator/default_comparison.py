"""Fit the default comparison, which no user wrote, to whatever market it is given."""

from carrysim.config.errors import SettingsError, Warn
from carrysim.simulator.context import RunContext
from carrysim.simulator.replay import Plan
from carrysim.simulator.runner import StrategyRunner
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import build_strategies

# The longest default window, so that no strategy sits in cash while the others trade.
_WARM_UP_DAYS = 260


def default_comparison(plan: Plan, warn: Warn) -> tuple[Plan, dict[str, Strategy]]:
    """Start once every window is full, and leave out the strategies that the market cannot support."""
    market, settings = plan.context.market, plan.context.settings
    if settings.start is None and plan.rows.start < _WARM_UP_DAYS < plan.rows.stop // 2:
        plan = Plan(RunContext(market, settings, _WARM_UP_DAYS), range(_WARM_UP_DAYS, plan.rows.stop))
    strategies = build_strategies(settings.strategies)
    for name, strategy in list(strategies.items()):
        try:
            StrategyRunner(plan.context, name, strategy)
        except SettingsError as error:
            warn(f"Left out of the comparison: {error}")
            del strategies[name]
    return plan, strategies
