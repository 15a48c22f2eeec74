"""The functions of the Python API. `carrysim` re-exports them."""

import datetime as dt
import logging
import os
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, SupportsIndex

import pandas as pd

from carrysim.analysis.results import Result, result_from_ledger, result_from_runners
from carrysim.config.errors import SettingsError
from carrysim.config.loading import load_settings, with_options
from carrysim.config.settings import Settings
from carrysim.feeds.history import History
from carrysim.observations.loading import MarketData, load_history, load_market_data
from carrysim.simulator import replay as simulator
from carrysim.simulator.comparison import default_comparison
from carrysim.storage.ledger import Ledger
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import as_strategy, build_strategies

_log = logging.getLogger("carrysim")
_DAYS_BEFORE_COMPILING = 5_000
_days_replayed = 0


def replay(
    settings: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    strategies: Mapping[str, Strategy | Mapping[str, Any] | pd.DataFrame] | None = None,
    data: MarketData | None = None,
    start: dt.date | str | None = None,
    end: dt.date | str | None = None,
    ledger: str | os.PathLike[str] | None = None,
) -> Result:
    """Replay history and return its tables.

    `settings` is a TOML file, a mapping of the same shape, or None for the default comparison.
    `strategies` replaces its strategies, each by an object or a table such as {"kind": "irdav"}.
    `data` is a market folder, or its tables as DataFrames: {"spot": prices, "rates": rates}.
    Only with `ledger`, a path or URL, is the run stored or stored data used.
    Warnings go to the logger "carrysim".
    """
    if not isinstance(settings, Mapping):
        _check_paths(settings=settings)
    _check_paths(ledger=ledger)
    loaded = with_options(load_settings(settings), None, start, end)
    built = None
    if strategies is not None:
        built = _as_strategies(strategies)
    elif settings is not None:
        built = build_strategies(
            loaded.strategies, "settings" if isinstance(settings, Mapping) else str(settings)
        )
    with nullcontext() if ledger is None else Ledger(ledger, create=True) as opened:
        loaded, history = load_market_data(loaded, data, opened, _log.warning)
        result = run_replay(loaded, built, opened, history=history)
    for note in result.run.notes:
        _log.warning(note)
    return result


def load_run(ledger: str | os.PathLike[str] | None = None, run: int | None = None) -> Result:
    """A stored run, by default the newest with results in the default ledger."""
    _check_paths(ledger=ledger)
    if run is not None and not isinstance(run, SupportsIndex):
        raise SettingsError(f"run is {run!r}. Give a run's number, such as run=1.")
    with Ledger(ledger) as opened:
        # An id taken from a table is a numpy integer, which SQLite would compare as bytes.
        return result_from_ledger(opened, None if run is None else int(run))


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


def _check_paths(**arguments: object) -> None:
    for name, given in arguments.items():
        if not isinstance(given, str | os.PathLike | None):
            raise SettingsError(f"`{name}` should be a path, not of the type {type(given).__name__}.")


def _as_strategies(given: object) -> dict[str, Strategy]:
    if (
        not isinstance(given, Mapping)
        or not all(isinstance(name, str) for name in given)
        or (isinstance(given.get("kind"), str))
    ):
        raise SettingsError(
            '`strategies` gives each strategy a name, as in {"mine": Momentum(), "basket": {"kind": "irdav"}}.'
        )
    return {name: _as_strategy(name, strategy) for name, strategy in given.items()}


def _as_strategy(name: str, given: object) -> Strategy:
    if (strategy := as_strategy(name, given)) is not None:
        return strategy
    raise SettingsError(
        f"strategies[{name!r}] is {given!r}. Give a Strategy object, such as Momentum(), "
        'a DataFrame of weights, or {"kind": "irdav"}.'
    )
