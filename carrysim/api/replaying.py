"""`carrysim.replay` and `carrysim.load_run`."""

import logging
from collections.abc import Mapping
from typing import Unpack

from carrysim.analysis.results import Result, result_from_ledger, result_from_runners
from carrysim.api.arguments import (
    GivenSettings,
    GivenStrategies,
    PathText,
    TopLevelKeys,
    check_paths,
    ledger_from,
    run_from,
    settings_from,
    strategies_from,
)
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.observations.loading import MarketData, load_history, load_market_data
from carrysim.simulator import replay as simulator
from carrysim.simulator.default_comparison import default_comparison
from carrysim.storage.ledger import Ledger
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import build_strategies

_log = logging.getLogger("carrysim")
_DAYS_BEFORE_COMPILING = 5_000
_days_replayed = 0


def replay(
    settings: GivenSettings = None,
    *,
    strategies: GivenStrategies | None = None,
    data: MarketData | None = None,
    ledger: PathText | None = None,
    **keys: Unpack[TopLevelKeys],
) -> Result:
    """Replay history and return its tables.

    `settings` is a TOML file, a mapping of the same shape, or None for the default comparison.
    `strategies` replaces its strategies, each by an object or a table such as {"kind": "irdav"}.
    `data` is a market folder, or its tables as DataFrames: {"spot": prices, "rates": rates}.
    `home`, `capital`, `fill_delay`, `currencies`, `start`, `end`, `seed`, `costs`, `broker` and `deposits` win
    over those keys of the settings. `costs` and `broker` change only the keys that they hold.
    Only with `ledger`, a path or URL, is the run stored or stored data used.
    Warnings go to the logger "carrysim".
    """
    loaded = settings_from(settings, keys)
    built = None
    if strategies is not None:
        built = strategies_from(strategies)
    elif settings is not None:
        built = build_strategies(
            loaded.strategies, "settings" if isinstance(settings, Mapping) else str(settings)
        )
    with ledger_from(ledger) as opened:
        loaded, history = load_market_data(loaded, data, opened, _log.warning)
        result = run_replay(loaded, built, opened, history=history)
    for note in result.run.notes:
        _log.warning(note)
    return result


def load_run(ledger: PathText | None = None, run: int | None = None) -> Result:
    """A stored run, by default the newest with results in the default ledger."""
    check_paths(ledger=ledger)
    number = run_from(run)
    with Ledger(ledger) as opened:
        return result_from_ledger(opened, number)


def run_replay(
    settings: Settings,
    strategies: Mapping[str, Strategy] | None,
    ledger: Ledger | None,
    progress: simulator.Progress | None = None,
    history: History | None = None,
) -> Result:
    """With no `strategies`, those of the settings are compared as far as the market allows."""
    history = history or load_history(settings, ledger, _log.warning)
    plan = simulator.plan_replay(settings, history, _log.warning)
    if strategies is None:
        plan, strategies = default_comparison(plan, _log.warning)
    run, runners = simulator.replay(
        plan, strategies, ledger, progress, compiled=_is_worth_compiling(plan, strategies)
    )
    for message in (*simulator.warnings_of(runners), *simulator.idle_warnings(runners)):
        _log.warning(message)
    return result_from_runners(run, runners)


def _is_worth_compiling(plan: simulator.Plan, strategies: Mapping[str, Strategy]) -> bool:
    """A process's first replay never waits for numba. One that has replayed decades is likely to go on."""
    global _days_replayed
    earlier, _days_replayed = _days_replayed, _days_replayed + len(plan.rows) * len(strategies)
    return earlier >= _DAYS_BEFORE_COMPILING
