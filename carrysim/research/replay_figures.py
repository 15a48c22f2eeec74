"""Measure replays that no ledger holds."""

from collections.abc import Iterable
from statistics import fmean

import pandas as pd

from carrysim.simulator.runner import StrategyRunner
from carrysim.simulator.tables import JournalTables


def equity_days(runner: StrategyRunner) -> pd.DataFrame:
    """The runner's rows of `equity`, indexed by date."""
    columns = JournalTables(runner.journal).columns("equity")
    dates = pd.DatetimeIndex(columns.pop("date"), name="date").as_unit("us")
    return pd.DataFrame(columns, index=dates)


def all_known(values: Iterable[float | None]) -> list[float]:
    """Empty if any is undefined: the rest would hide the seeds or folds that went worst."""
    listed = list(values)
    return [] if None in listed else [value for value in listed if value is not None]


def mean_of_all(values: Iterable[float | None]) -> float | None:
    known = all_known(values)
    return fmean(known) if known else None
