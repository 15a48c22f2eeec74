"""`carrysim.sweep`."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, Unpack

import pandas as pd

from carrysim.api.arguments import (
    GivenSettings,
    GivenStrategies,
    PathText,
    TopLevelKeys,
    count_from,
    flags_as_arguments,
    ledger_from,
    settings_from,
    with_strategies,
)
from carrysim.api.progress import notebook_progress
from carrysim.config.errors import SettingsError, StrategyError
from carrysim.config.settings import Settings
from carrysim.observations.loading import MarketData
from carrysim.research.sweep.axes import Axis, axis_of
from carrysim.research.sweep.cluster import connected
from carrysim.research.sweep.plan import plan_sweep
from carrysim.research.sweep.results import SweepResults
from carrysim.research.sweep.run import local_runner, run_sweep
from carrysim.simulator.replay import Progress
from carrysim.storage.ledger import Ledger
from carrysim.strategies.base import Strategy

MAX_WORKERS = 512

_log = logging.getLogger("carrysim")


def sweep(
    settings: GivenSettings = None,
    *,
    vary: Mapping[str, Iterable[Any]],
    strategies: GivenStrategies | None = None,
    data: MarketData | None = None,
    ledger: PathText | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    **keys: Unpack[TopLevelKeys],
) -> pd.DataFrame:
    """Replay every combination of the values in `vary`, and return a row for each.

    `vary` maps a key of the settings to its values, as in {"strategies.mv.window": [130, 260],
    "costs.markup": [0, 1]}. None leaves the key at its default. A text is read as `--vary` reads it: "1..30".
    `settings`, `strategies`, `data` and top-level keys such as `home="EUR"` are as in `replay`.
    Only with `ledger`, a path or URL, are the rows stored, so that an interrupted sweep can resume.
    `workers` is the number of processes, by default up to one a core. `scheduler` is a Dask cluster's address.

    The table is indexed by the point's number, from 1. Its columns are `strategy`, the varied values, the days,
    the figures of `Result.summary`, `warnings` and `error`. A point that fails has an `error` and no figures.
    Its `attrs` hold `best`, the point with the highest Sharpe ratio; `overfit_probability`, the probability
    that the best is overfitted; and `run`, the number in the ledger. Each may be None.
    """
    if not isinstance(vary, Mapping) or not vary:
        raise SettingsError('`vary` maps each key to its values, as in {"fill_delay": [1, 2, 5]}.')
    with flags_as_arguments({f"--{name}": name for name in ("vary", "workers", "scheduler")}):
        axes = [axis_of(key, values) for key, values in vary.items()]
        check_runners(workers, scheduler)
        loaded, objects = with_strategies(settings_from(settings, keys), strategies)
        with ledger_from(ledger) as opened, notebook_progress("Sweeping") as progress:
            results = sweep_results(loaded, axes, data, opened, workers, scheduler, progress, objects)
    for message in (*results.warnings(), *results.run.notes):
        _log.warning(message)
    if all(row["error"] for row in results.rows):
        raise StrategyError(f"Every point failed. {results.failures()[0]}")
    for message in (*results.failures(), *filter(None, [results.run.error])):
        _log.warning(message)
    return results.table()


def check_runners(workers: object, scheduler: object) -> None:
    if scheduler is not None and workers is not None:
        raise SettingsError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    if workers is not None:
        count_from("workers", workers, MAX_WORKERS)
    if not isinstance(scheduler, str | None):
        raise SettingsError('`scheduler` should be an address, such as "tcp://127.0.0.1:8786".')


def sweep_results(
    settings: Settings,
    axes: Sequence[Axis],
    data: MarketData | None,
    ledger: Ledger | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
    objects: Mapping[str, Strategy] | None = None,
) -> SweepResults:
    """All the work of `sweep` and of the command."""
    planned = plan_sweep(settings, axes, ledger, _log.warning, data, objects)
    with ExitStack() as stack:
        runner = (
            local_runner(planned, workers) if scheduler is None else stack.enter_context(connected(scheduler))
        )
        return run_sweep(planned, ledger, runner, progress)
