"""`Result`: a run as pandas tables, wherever they are read from."""

import datetime as dt
import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from carrysim.analysis.attribution import weights_of
from carrysim.analysis.margin import (
    MARGIN_FIGURES,
    close_out_note,
    retail_note,
)
from carrysim.analysis.statistics import excess_index, period_returns, without_deposits
from carrysim.analysis.summary import (
    HIDDEN_LOSS,
    Summary,
    mean_hides_loss,
)
from carrysim.analysis.summary import summarise as summarise_rows
from carrysim.simulator.tables import TABLES
from carrysim.storage.calibrations import Calibration
from carrysim.storage.paper import PaperAccount
from carrysim.storage.runs import (
    Run,
)


class Result:
    """What `replay` and `load_run` return: one run, as pandas tables that are built when first used.

    `run` is its row of the ledger's `runs`, and `strategies` are the strategies' names. The tables from `equity`
    to `parts` have the columns of the ledger's tables of those names, without `run`.
    A notebook shows it as a table and a chart. A pickle holds all the tables, and needs neither the ledger nor
    the strategies' classes.
    """

    def __init__(
        self,
        run: Run,
        strategies: Sequence[str],
        read: Callable[[str, str], pd.DataFrame],
        summarise: Callable[[str], Summary] | None = None,
        paper: PaperAccount | None = None,
        calibration: Calibration | None = None,
        retail_close_out: Callable[[str], dt.date | None] = lambda strategy: None,
    ) -> None:
        self.run = run
        self._paper, self._calibration = paper, calibration
        self.strategies = tuple(strategies)
        self._read = read
        self._summarise = summarise or (lambda name: summarise_rows(self.rows("equity", name), run.capital))
        self._retail_close_out = retail_close_out
        self._tables: dict[tuple[str, str], pd.DataFrame] = {}

    def rows(self, table: str, strategy: str) -> pd.DataFrame:
        """One strategy's rows of a table, indexed by date."""
        if (table, strategy) not in self._tables:
            if table not in TABLES:
                raise KeyError(f"run has no table {table!r}; it has {', '.join(TABLES)}")
            if strategy not in self.strategies:
                raise KeyError(f"run has no strategy {strategy!r}; it has {', '.join(self.strategies)}")
            self._tables[table, strategy] = self._read(table, strategy).set_index("date")
        return self._tables[table, strategy].copy()

    @cached_property
    def statistics(self) -> dict[str, Summary]:
        """`summary` as plain numbers, with None for an undefined figure. `least_margin_day` is ISO text."""
        return {name: self._summarise(name) for name in self.strategies}

    @property
    def summary(self) -> pd.DataFrame:
        """A row a strategy. Returns, volatility, drawdown, costs and margin used are in percent.

        The margin's figures are left out if no strategy needed any.
        """
        table = pd.DataFrame.from_dict(self.statistics, orient="index").rename_axis("strategy")
        days = pd.to_datetime(table.pop("least_margin_day"))
        if days.isna().all():
            return table.drop(columns=list(MARGIN_FIGURES), errors="ignore").astype(float)
        return table.astype(float).assign(least_margin_day=days)

    @cached_property
    def retail_close_outs(self) -> dict[str, dt.date]:
        """In a run with no margin set, the day on which a retail broker would first have closed each strategy."""
        return {name: day for name in self.strategies if (day := self._retail_close_out(name))}

    @property
    def curves(self) -> pd.DataFrame:
        """Equity with a row a day and a column a strategy."""
        return self._daily(lambda days: days["equity"])

    @property
    def returns(self) -> pd.DataFrame:
        """Daily returns as fractions, with a column a strategy, after costs and with the interest on cash.

        The first is on the capital, and a deposit is no return. They are NaN before a strategy's first day and
        after its ruin.
        """
        return self._daily(lambda days: period_returns(without_deposits(days)["equity"], self.run.capital))

    @property
    def excess_returns(self) -> pd.DataFrame:
        """As `returns`, but over cash: (1 + return) / (1 + cash's return) - 1. They compound to the excess index."""
        return self._daily(lambda days: period_returns(excess_index(days), 1.0))

    def weights(self, strategy: str | None = None) -> pd.DataFrame:
        """What a strategy held at each close, as shares of equity, with a column a currency.

        A row sums to 0, since the home currency takes the other side. The day of a ruin has none. The name may be
        left out if there is only one. The weights that it ordered are in `decisions`.
        """
        if strategy is None:
            if len(self.strategies) > 1:
                raise KeyError(f"name a strategy; the run has {', '.join(self.strategies)}")
            strategy = self.strategies[0]
        home, equity = self.run.home, self.rows("equity", strategy)["equity"]
        held = weights_of(self.rows("positions", strategy), equity, home)
        codes = dict.fromkeys([home, *(self.run.settings.get("currencies") or ()), *held.columns])
        return held.reindex(columns=list(codes), fill_value=0.0)

    @property
    def equity(self) -> pd.DataFrame:
        """A row for each strategy and day: equity, cash, and the day's profit in parts."""
        return self._stacked("equity")

    @property
    def positions(self) -> pd.DataFrame:
        """A row for each currency that was held on a day."""
        return self._stacked("positions")

    @property
    def fills(self) -> pd.DataFrame:
        """A row for each spot trade and swap."""
        return self._stacked("fills")

    @property
    def decisions(self) -> pd.DataFrame:
        """Each set of weights that a strategy ordered, with its reasons, as JSON."""
        return self._stacked("decisions")

    @property
    def events(self) -> pd.DataFrame:
        """Orders, rolls, flips, stops and warnings."""
        return self._stacked("events")

    @property
    def signals(self) -> pd.DataFrame:
        """The numbers that the strategies noted."""
        return self._stacked("signals")

    @property
    def parts(self) -> pd.DataFrame:
        """What each part of a blend or an overlay gained and cost each day, and what netting saved."""
        return self._stacked("parts")

    def report(
        self,
        path: str | os.PathLike[str] = "report.html",
        *,
        compare: "Result | Sequence[Result]" = (),
        benchmark: pd.Series | str | os.PathLike[str] | None = None,
        assets: pd.DataFrame | str | os.PathLike[str] | None = None,
        levels: Sequence[str] = (),
    ) -> Path:
        """Write the HTML report, as `carrysim report` does, and return its path. It needs no ledger.

        `compare` has other results to show beside this one. `benchmark` is the dated value of an index or a fund,
        in the home currency. `assets` has prices to correlate with, and `levels` names those of its columns that
        are spreads or yields.
        """
        from carrysim.analysis.report.writing import write_results

        return write_results(self, path, compare, benchmark, assets, levels)

    def __repr__(self) -> str:
        return "\n".join([self.summary.round(2).to_string(), *self.run.notes, *loss_notes(self)])

    def _repr_html_(self) -> str:
        from carrysim.analysis.report.preview import preview

        notes = [*self.run.notes, *loss_notes(self)]
        return preview(self.run, self.statistics, self._daily(excess_index), notes)

    def __reduce__(self) -> tuple[Any, ...]:
        tables = {(table, name): self.rows(table, name) for table in TABLES for name in self.strategies}
        return _unpickled, (
            self.run,
            tables,
            self.statistics,
            self._paper,
            self._calibration,
            self.retail_close_outs,
        )

    def _daily(self, column: Callable[[pd.DataFrame], pd.Series]) -> pd.DataFrame:
        return pd.DataFrame({name: column(self.rows("equity", name)) for name in self.strategies})

    def _stacked(self, table: str) -> pd.DataFrame:
        parts = {name: self.rows(table, name) for name in self.strategies}
        filled = {name: part for name, part in parts.items() if not part.empty}
        return pd.concat(filled or parts, names=["strategy"]).reset_index()


def _unpickled(
    run: Run,
    tables: dict[tuple[str, str], pd.DataFrame],
    statistics: dict[str, Summary],
    paper: PaperAccount | None,
    calibration: Calibration | None,
    retail_close_outs: dict[str, dt.date],
) -> Result:
    def read(table: str, strategy: str) -> pd.DataFrame:
        return tables[table, strategy].reset_index()

    return Result(
        run, list(statistics), read, statistics.__getitem__, paper, calibration, retail_close_outs.get
    )


def loss_notes(result: Result) -> list[str]:
    """The figures can look fine for an account that lost much or everything, or that a broker would have closed."""
    closed = {name: close_out_note(figures) for name, figures in result.statistics.items()}
    closed |= {name: retail_note(day) for name, day in result.retail_close_outs.items()}
    return [f"{name}: {note}" for name, note in closed.items() if note] + [
        f"{name} lost all its equity on {result.rows('equity', name).index[-1]:%Y-%m-%d} and stopped. "
        "Its figures end there, and its mean return and Sharpe ratio say nothing in its favour."
        if is_ruined
        else f"{name}: {HIDDEN_LOSS}"
        for name, figures in result.statistics.items()
        if (is_ruined := (figures["final_equity"] or 0.0) <= 0) or mean_hides_loss(figures)
    ]
