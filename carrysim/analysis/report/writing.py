"""Write a report with the user's own series: all the work of `carrysim report` and of `Result.report`."""

import logging
import os
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from carrysim.analysis.correlations import monthly_moves
from carrysim.analysis.report.contents import ReportedRun, reported_run
from carrysim.analysis.report.destination import write_page
from carrysim.analysis.report.page import render
from carrysim.analysis.report.side_by_side import MOST_COMPARED
from carrysim.analysis.report.tables import OtherAssets
from carrysim.analysis.results import Result
from carrysim.config.errors import DataError, SettingsError, Warn, suggest
from carrysim.config.paths import user_path
from carrysim.config.reading import ReadOptions
from carrysim.feeds.folder import read_series_table
from carrysim.feeds.frames import Source, as_source
from carrysim.storage.location import Location

# No index moves so in one row, but returns and rates that are all positive do.
_LARGEST_STEP = 3


def write_report(
    reports: Sequence[ReportedRun],
    out: Path,
    ledger: Location | None,
    warn: Warn,
    *,
    benchmark: Source | None = None,
    benchmark_column: str | None = None,
    assets: Source | None = None,
    levels: Collection[str] = (),
    options: ReadOptions | None = None,
) -> None:
    if len(reports) > MOST_COMPARED:
        raise SettingsError(f"A report compares up to {MOST_COMPARED} runs, not {len(reports)}.")
    options = options or ReadOptions()
    others = values = None
    if assets is not None:
        others = _assets(assets, read_series_table(assets, options, warn), levels, reports, warn)
    if benchmark is not None:
        values = _one_series(benchmark, read_series_table(benchmark, options, warn), benchmark_column)
        _check_benchmark(benchmark, values, reports, warn)
    write_page(render(reports[0], others, values, reports[1:]), out, ledger)


def write_results(
    result: Result, path: object, compare: object, benchmark: object, assets: object, levels: Collection[str]
) -> Path:
    """`Result.report`, whose arguments are not yet checked."""
    others: list[Any] = list(compare) if isinstance(compare, list | tuple) else [compare]
    if not all(isinstance(each, Result) for each in others):
        raise SettingsError("`compare` takes a Result, or a list of them. `load_run` reads a stored run.")
    if not isinstance(path, str | os.PathLike):
        raise SettingsError(f"`path` should be a path, not of the type {type(path).__name__}.")
    if levels and assets is None:
        raise SettingsError("`levels` names columns of `assets`. Give that too.")
    if isinstance(benchmark, pd.Series) and benchmark.name is None:
        benchmark = benchmark.rename("the benchmark")
    write_report(
        [reported_run(each) for each in (result, *others)],
        out := user_path(path).absolute(),
        None,
        logging.getLogger("carrysim").warning,
        benchmark=None if benchmark is None else as_source("`benchmark`", benchmark),
        assets=None if assets is None else as_source("`assets`", assets),
        levels=[levels] if isinstance(levels, str) else levels,
    )
    return out


def _assets(
    source: Source, values: pd.DataFrame, levels: Collection[str], reports: Sequence[ReportedRun], warn: Warn
) -> OtherAssets:
    month_ends = max((account.monthly.index for report in reports for account in report.accounts), key=len)
    try:
        moves = monthly_moves(values, month_ends, levels)
    except DataError as error:
        raise DataError(f"{source}: {error}") from None
    for name in moves.columns[moves.isna().all()]:
        warn(
            f"{source}: '{name}' has no values at two month ends in a row within the run, so it has no correlation."
        )
    return OtherAssets(values, levels)


def _one_series(source: Source, table: pd.DataFrame, column: str | None) -> pd.Series:
    if column is None and len(table.columns) != 1:
        raise DataError(
            f"{source} has the columns {', '.join(table.columns)}, and a benchmark is one series. "
            "Name it with --benchmark-column; in Python, give a Series."
        )
    if column is not None and column not in table:
        raise DataError(f"{source} has no column '{column}'. {suggest(column, table.columns)}")
    return table[column or table.columns[0]].dropna()


def _check_benchmark(source: Source, values: pd.Series, reports: Sequence[ReportedRun], warn: Warn) -> None:
    advice = "A benchmark is a price or an index. For returns, give (1 + returns).cumprod()."
    if len(low := values[values <= 0]):
        raise DataError(f"{source}: '{values.name}' is {low.iloc[0]:g} on {low.index[0]:%Y-%m-%d}. {advice}")
    if len(homes := sorted({report.run.home for report in reports})) > 1:
        raise SettingsError(f"A benchmark is in one currency, but these runs are in {' and '.join(homes)}.")
    first, last = min(each.first_day for each in reports), max(each.last_day for each in reports)
    within = values.loc[first:last]
    if len(within) < 2:
        raise DataError(
            f"{source} has under two values from {first:%Y-%m-%d} to {last:%Y-%m-%d}, the run's days."
        )
    steps = (within / within.shift()).dropna()
    if len(jumps := steps[~steps.between(1 / _LARGEST_STEP, _LARGEST_STEP)]):
        warn(
            f"{source}: '{values.name}' is multiplied by {jumps.iloc[0]:.3g} on {jumps.index[0]:%Y-%m-%d}. {advice}"
        )
