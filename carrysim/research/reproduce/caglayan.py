"""The tables of Çağlayan and Pintér (2013)."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from carrysim.analysis.periods import performance_between
from carrysim.analysis.results import Result
from carrysim.analysis.statistics import Figures, excess_index
from carrysim.config.errors import DataError, SettingsError
from carrysim.feeds.market import Market
from carrysim.research.calibration import study
from carrysim.research.calibration.search import MIN_EVALUATIONS
from carrysim.research.calibration.spans import FEWEST_TEST_DAYS, FEWEST_TRAINING_DAYS, DateRange
from carrysim.research.replay_figures import equity_days
from carrysim.research.reproduce.comparison import Measured
from carrysim.research.reproduce.coverage import Coverage, absences, cover, overlap
from carrysim.research.reproduce.preset import Preset, PrintedTable
from carrysim.research.reproduce.replays import SampleReplays
from carrysim.simulator.replay import DATE_SLACK, Progress
from carrysim.storage.calibrations import Method
from carrysim.strategies.irdav_basket import SIX_MONTHS

_SEARCHES = 4
FEWEST_EVALUATIONS = _SEARCHES * MIN_EVALUATIONS


class Caglayan:
    """`indices` are the user's risk indices for Table 5. Each training span gets `evaluations`."""

    def __init__(
        self,
        preset: Preset,
        replays: SampleReplays,
        indices: pd.DataFrame,
        evaluations: int,
        progress: Progress | None,
    ) -> None:
        self._preset = preset
        self._replays = replays
        self._coverage = replays.coverage
        # Years that neither the paper nor the market has get no row.
        known = [*preset.sample, *(day.date() for day in replays.history.spot.index[[0, -1]])]
        self._shown = overlap(self._coverage.wanted, (min(known), max(known))) or preset.sample
        self._indices = indices
        self._evaluations = evaluations
        self._progress = progress
        self._excess: dict[str, pd.Series | None] = {}
        self._indicators = self._scored(self._coverage.market, preset.indicators, replays.differences)
        if self._coverage.market is not None and not self._coverage.market.implied_pairs:
            replays.differences.append(
                f"The market has no implied volatilities, so pairs are ranked by that of the last {SIX_MONTHS} days."
            )

    def measure(self, key: str) -> Measured:
        tables: dict[str, Callable[[PrintedTable], Measured]] = {
            "1": self._overlays,
            "2": partial(self._by_year, "optimised"),
            "2.search": self._searched,
            "2.settings": self._searched_settings,
            "3": self._refitted,
            "4": partial(self._by_year, "expert"),
            "5": self._bank_indices,
        }
        return tables[key](self._preset.tables[key])

    def _overlays(self, table: PrintedTable) -> Measured:
        return Measured({name: _between(self._account(name), self._coverage.span) for name in table.printed})

    def _by_year(self, name: str, table: PrintedTable) -> Measured:
        return _periods(self._account(name), table, self._shown)

    def _searched(self, table: PrintedTable) -> Measured:
        found = self._search
        if found is None:
            return _periods(None, table, self._shown, yearly=False)
        index = _excess_of(self._replays.run("searched", {"kind": "irdav", **found.calibration.parameters}))
        fold = found.calibration.folds[0]
        note = (
            f"{found.calibration.evaluations:,} evaluations on {fold.train_start} to {fold.train_end}. "
            "Figures for those days are in sample."
        )
        return replace(_periods(index, table, self._shown, yearly=False), notes=[note])

    def _searched_settings(self, table: PrintedTable) -> Measured:
        parameters = {} if self._search is None else dict(self._search.calibration.parameters)
        weights = parameters.pop("risk_weights", {})
        return Measured({name: {"setting": value} for name, value in (parameters | weights).items()})

    def _refitted(self, table: PrintedTable) -> Measured:
        """The first whole calendar year is for training alone."""
        wanted, span = self._shown, self._coverage.span
        shown = DateRange(dt.date(wanted.start.year + 1, 1, 1), wanted.end)
        if span is None:
            return _periods(None, table, shown)
        year = span.start.year + (span.start > dt.date(span.start.year, 1, 1) + DATE_SLACK)
        train = overlap(span, _years(year, year))
        test = overlap(span, (dt.date(year + 1, 1, 1), span.end))
        found = self._calibrate("Table 3", self._coverage, train, test, "rolling")
        if found is None:
            return _periods(None, table, shown)
        index = excess_index(equity_days(found.runners[0]))
        note = f"{year} is for training alone. {found.calibration.evaluations:,} evaluations in all."
        return replace(_periods(index, table, shown), notes=[note])

    def _bank_indices(self, table: PrintedTable) -> Measured:
        """The paper's accounts run on from its first day, so ours do too."""
        coverage = self._coverage
        is_later = coverage.wanted.end > self._preset.sample.end
        span = coverage.span if is_later else overlap(coverage.span, table.span)
        own = {name: _between(self._account(name), span) for name in ("expert", "optimised")}
        banks = [name for name in table.printed if name not in own]
        notes = [f"The paper covers {table.span[0]} to {table.span[1]}."] if table.span else []
        figures = {}
        if span is not None and len(self._indices.columns):
            history = replace(self._replays.history, risk=self._indices, unseen={})
            replays = SampleReplays(self._replays.settings(), history, coverage)
            market = Market(history, self._preset.settings.home, coverage.currencies)
            for name in self._scored(market, tuple(self._indices.columns), notes, span):
                result = replays.run("index", self._preset.strategy("expert", risk_weights={name: 1}))
                figures[name] = _between(_excess_of(result), span)
        notes.append(
            "Our days include none of those." if span is None else f"Ours: {span.start} to {span.end}."
        )
        if lacking := [name for name in banks if name not in self._indices]:
            notes.append(f"For the other rows, give --indices a file with the columns {', '.join(lacking)}.")
        return Measured(figures | own, list(dict.fromkeys([*banks, *self._indices.columns, *own])), notes)

    def _account(self, name: str) -> pd.Series | None:
        if name not in self._excess:
            table = self._strategy(name)
            self._excess[name] = None if table is None else _excess_of(self._replays.run(name, table))
        return self._excess[name]

    def _strategy(self, name: str) -> Mapping[str, Any] | None:
        """One of the paper's strategies, or an indicator's overlay. None if it would have no signal at all."""
        is_overlay = name in self._preset.indicators
        table = self._preset.strategy("expert" if is_overlay else name)
        if not table.get("managed", True):
            return table
        weights = {name: 1} if is_overlay else table.get("risk_weights", dict.fromkeys(self._indicators, 1))
        kept = {indicator: weight for indicator, weight in weights.items() if indicator in self._indicators}
        return {**table, "risk_weights": kept} if kept else None

    def _scored(
        self, market: Market | None, names: tuple[str, ...], notes: list[str], span: DateRange | None = None
    ) -> list[str]:
        """Those of `names` with a z-score on some day of the span. What they lack is added to `notes`."""
        span = span or self._coverage.span
        if market is None or span is None:
            return []
        if absent := [name for name in names if name not in market.indicators]:
            notes.append(f"The market has no risk indicator named {', '.join(absent)}.")
        present, rows = [name for name in names if name not in absent], market.between(*span)
        columns = [market.indicators.index(name) for name in present]
        scored = ~np.isnan(market.risk_scores(SIX_MONTHS)[rows.start : rows.stop][:, columns])
        lead = f"No z-score for want of {SIX_MONTHS} days of values"
        notes += absences(present, scored, market.days[rows.start : rows.stop], lead)
        return [name for at, name in enumerate(present) if scored[:, at].any()]

    @cached_property
    def _search(self) -> study.FinishedCalibration | None:
        """On the paper's own training years, whichever days are then traded."""
        training = self._preset.tables["2.search"].span
        assert training is not None
        coverage = cover(self._preset, self._replays.history)
        later = (training[1] + dt.timedelta(days=1), self._preset.sample.end)
        train, test = overlap(coverage.span, training), overlap(coverage.span, later)
        return self._calibrate("Table 2's search", coverage, train, test, "split")

    def _calibrate(
        self, what: str, coverage: Coverage, train: DateRange | None, test: DateRange | None, method: Method
    ) -> study.FinishedCalibration | None:
        market, differences = coverage.market, self._replays.differences
        if not self._replays.supports("passive", self._preset.strategy("passive")):
            return None
        if (
            market is None
            or train is None
            or test is None
            or len(market.between(*train)) < FEWEST_TRAINING_DAYS
            or len(market.between(*test)) < FEWEST_TEST_DAYS
        ):
            differences.append(
                f"Not computed: {what} needs {FEWEST_TRAINING_DAYS} trading days in its first training span "
                f"and {FEWEST_TEST_DAYS} after it."
            )
            return None
        indicators = self._scored(market, self._preset.indicators, [], coverage.span)
        if not indicators:
            differences.append(f"Not computed: {what} needs one of the paper's risk indicators.")
            return None
        folds = 1 if method == "split" else test.end.year - test.start.year + 1
        request = study.CalibrationRequest(
            train, test, self._evaluations * folds, _SEARCHES, method, indicators=indicators
        )
        settings = self._replays.settings(currencies=coverage.currencies, strategies={})
        try:
            return study.calibrate(
                settings, self._replays.history, request, None, self._replays.warn, self._progress
            )
        except (SettingsError, DataError) as error:
            differences.append(f"Not computed: {what}. {error}")
            return None


def _excess_of(result: Result | None) -> pd.Series | None:
    return None if result is None else excess_index(result.rows("equity", result.strategies[0]))


def _between(index: pd.Series | None, span: DateRange | None) -> Figures:
    return {} if index is None or span is None else performance_between(index, *span)


def _years(first: int, last: int) -> DateRange:
    return DateRange(dt.date(first, 1, 1), dt.date(last, 12, 31))


def _periods(
    index: pd.Series | None, table: PrintedTable, wanted: DateRange, *, yearly: bool = True
) -> Measured:
    """Each year of `wanted`, the paper's runs of years that lie within it, and then all of it."""
    first, last = wanted.start.year, wanted.end.year
    rows = {str(year): (year, year) for year in range(first, last + 1)} if yearly else {}
    for row in (
        *table.printed,
        *([f"{first}-{last}"] if first < last else [str(first)] if first == last else []),
    ):
        years = int(row[:4]), int(row[-4:])
        if first <= years[0] and years[1] <= last:
            rows[row] = years
    return Measured({row: _between(index, _years(*years)) for row, years in rows.items()}, list(rows))
