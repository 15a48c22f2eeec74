"""The tables of Ackermann, Pohl and Schmedders (2016)."""

import json
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from carrysim.analysis.conditional import results_by_expected_sharpe
from carrysim.analysis.correlations import correlation, monthly_moves
from carrysim.analysis.distribution import describe_months
from carrysim.analysis.results import Result
from carrysim.analysis.significance import sharpe_difference_test
from carrysim.analysis.statistics import (
    Figures,
    deviation,
    evened,
    monthly_returns,
    percent,
    yearly_mean,
)
from carrysim.analysis.summary import cost_share, total_cost
from carrysim.config.currencies import default_spot_bp
from carrysim.research.reproduce.comparison import Measured, transposed
from carrysim.research.reproduce.coverage import Coverage, absences, overlap
from carrysim.research.reproduce.hindsight import WholeSampleCovariance
from carrysim.research.reproduce.preset import Preset, PrintedTable
from carrysim.research.reproduce.replays import SampleReplays

MAIN = "mean_variance"
SHARES = "sp500"
_WHOLE_SAMPLE = "whole_sample"


class Months(NamedTuple):
    """An account's or an asset's monthly returns, and the years that each covers."""

    total: pd.Series
    excess: pd.Series
    years: pd.Series

    def figures(self) -> Figures:
        gross = percent(yearly_mean(*evened(self.total, self.years)))
        return {"gross": gross, **describe_months(self.excess, self.years)}


class Ackermann:
    """`assets` has a row a date, with the paper's own under their rows' keys. `levels` are not prices."""

    def __init__(
        self, preset: Preset, replays: SampleReplays, assets: pd.DataFrame, levels: Collection[str]
    ) -> None:
        self._preset = preset
        self._replays = replays
        self._coverage = replays.coverage
        self._assets = assets
        self._levels = levels
        self._results: dict[str, Result | None] = {}
        replays.differences += _lacking_forwards(self._coverage)

    def measure(self, key: str) -> Measured:
        tables: dict[str, Callable[[PrintedTable], Measured]] = {
            "3": self._performance,
            "4": self._performance,
            "5": self._estimators,
            "6": self._by_expected_sharpe,
            "7": self._small_universes,
            "9": self._crisis,
            "10": self._weights,
            "12": partial(self._correlations, "value"),
            "12.t_values": partial(self._correlations, "t_value"),
            "13": self._home_currencies,
            "15": self._with_costs,
            "15.spot_only": self._spot_only,
        }
        return tables[key](self._preset.tables[key])

    def _performance(self, table: PrintedTable) -> Measured:
        columns = {name: months.figures() for name in table.columns if (months := self._months(name))}
        for name in columns.keys() - {MAIN} if "p_mean_variance" in table.printed else ():
            columns[name]["p_mean_variance"] = self._p_value(name, MAIN)
        return Measured(transposed(columns), notes=self._shares_note(table))

    def _crisis(self, table: PrintedTable) -> Measured:
        span = overlap(self._coverage.span, table.span)
        if span is None:
            return Measured({}, notes=["Our days include none of these years."])
        days = slice(str(span.start), str(span.end))
        columns = {
            name: Months(*(column[days] for column in months)).figures()
            for name in table.columns
            if (months := self._months(name))
        }
        cut = [] if span == table.span else [f"Ours covers only {span.start} to {span.end}."]
        return Measured(transposed(columns), notes=[*cut, *self._shares_note(table)])

    def _estimators(self, table: PrintedTable) -> Measured:
        return Measured(
            {
                name: {
                    "sharpe": months.figures()["sharpe"],
                    "p_mean_variance": self._p_value(name, MAIN),
                    "p_equal": self._p_value(name, "equal"),
                }
                for name in table.printed
                if (months := self._months(name))
            }
        )

    def _by_expected_sharpe(self, table: PrintedTable) -> Measured:
        result = self._result(MAIN)
        return Measured({} if result is None else transposed(results_by_expected_sharpe(result, MAIN)))

    def _small_universes(self, table: PrintedTable) -> Measured:
        columns, notes = {}, []
        for name, codes in self._preset.universes.items():
            if lacking := [code for code in codes if code not in self._coverage.complete]:
                notes.append(
                    f"{self._preset.labels[name]}: {', '.join(lacking)} cannot be traded throughout."
                )
            else:
                columns[name] = _figures(self._run(MAIN, currencies=codes))
        return Measured(transposed(columns), notes=notes)

    def _weights(self, table: PrintedTable) -> Measured:
        result = self._result(MAIN)
        if result is None:
            return Measured({})
        decisions = [json.loads(weights) for weights in result.rows("decisions", MAIN)["weights"]]
        figures: dict[str, Figures] = {}
        for code in self._coverage.currencies:
            weights = pd.Series([held.get(code, 0.0) + (code == result.run.home) for held in decisions])
            figures[code] = {"mean": float(weights.mean()), "deviation": deviation(weights)}
        return Measured(figures)

    def _correlations(self, field: str, table: PrintedTable) -> Measured:
        columns: dict[str, Figures] = {}
        fewest: dict[str, int] = {}
        for name in table.columns:
            if months := self._months(name):
                moves = monthly_moves(self._assets, months.excess.index, self._levels)
                found = {asset: correlation(months.excess, moves[asset]) for asset in moves.columns}
                columns[name] = {asset: getattr(each, field) for asset, each in found.items()}
                # The first month has no earlier value to start from.
                fewest = {asset: each.pairs for asset, each in found.items() if each.pairs < len(moves) - 1}
        notes = [f"{asset} has values for only {count} of our months." for asset, count in fewest.items()]
        if lacking := [asset for asset in table.printed if asset not in self._assets]:
            notes.append(f"For the other rows, give --assets a file with the columns {', '.join(lacking)}.")
        rows = list(dict.fromkeys([*table.printed, *self._assets.columns]))
        return Measured(transposed(columns), rows, notes if field == "value" else ())

    def _home_currencies(self, table: PrintedTable) -> Measured:
        homes = [code for code in table.printed if code in self._coverage.complete]
        lacking = [code for code in table.printed if code not in homes]
        return Measured(
            {code: _figures(self._run(MAIN, home=code)) for code in homes},
            notes=[f"A home currency is needed throughout, which rules out {', '.join(lacking)}."]
            if lacking
            else (),
        )

    def _with_costs(self, table: PrintedTable) -> Measured:
        columns = {
            name: _figures(self._result(name)) | _costs(self._run(name, costs={})) for name in table.columns
        }
        return Measured(transposed(columns))

    def _spot_only(self, table: PrintedTable) -> Measured:
        """The monthly roll charges the whole position, so its spread can stand for trades on the spot market."""
        spot_bp = {code: default_spot_bp(code) for code in self._coverage.currencies}
        readings = {
            "rolled": {"swap_bp": spot_bp},
            "reopened": {"spot_bp": 0, "swap_bp": {code: 2 * spread for code, spread in spot_bp.items()}},
        }
        return Measured(
            transposed({name: _costs(self._run(MAIN, costs=costs)) for name, costs in readings.items()})
        )

    def _run(self, name: str, **changes: Any) -> Result | None:
        return self._replays.run(name, self._preset.strategy(name), **changes)

    def _result(self, name: str) -> Result | None:
        if name not in self._results:
            self._results[name] = self._with_hindsight() if name == _WHOLE_SAMPLE else self._run(name)
        return self._results[name]

    def _with_hindsight(self) -> Result | None:
        market, span = self._coverage.market, self._coverage.span
        if market is None or span is None:
            return None
        strategy = WholeSampleCovariance.of(
            market, market.between(*span), self._preset.strategy(MAIN)["window"]
        )
        return self._replays.run(_WHOLE_SAMPLE, strategy)

    def _months(self, name: str) -> Months | None:
        result = self._result(MAIN if name == SHARES else name)
        if result is None:
            return None
        months = _months_of(result)
        if name != SHARES:
            return months
        if SHARES not in self._assets or SHARES in self._levels:
            return None
        total = monthly_moves(self._assets[[SHARES]], months.total.index)[SHARES]
        columns = (total, total - (months.total - months.excess), months.years)
        return Months(*(column[total.notna()] for column in columns))

    def _p_value(self, name: str, rival: str) -> float | None:
        one, other = self._months(name), self._months(rival)
        test = sharpe_difference_test(one.excess, other.excess, one.years) if one and other else None
        return test.p_value if test else None

    def _shares_note(self, table: PrintedTable) -> list[str]:
        if SHARES not in table.columns:
            return []
        shares, main = self._months(SHARES), self._months(MAIN)
        if shares is None or main is None:
            return [f"The S&P 500 needs --assets, with a column of prices named {SHARES}."]
        return [
            f"The paper's S&P 500 includes dividends. Ours is the file's, for {len(shares.total)} of the "
            f"run's {len(main.total)} months."
        ]


def _lacking_forwards(coverage: Coverage) -> list[str]:
    """The paper takes every foreign rate from a forward."""
    market, span = coverage.market, coverage.span
    if market is None or span is None:
        return []
    if market.forwards is None:
        return [
            "The market has no forwards (forwards.csv), so its interest rates stand in for those they imply."
        ]
    rows = market.between(*span)
    quoted = ~np.isnan(market.forwards.rates_percent[rows.start : rows.stop, 1:])
    days = market.days[rows.start : rows.stop]
    return absences(market.currencies[1:], quoted, days, "Interest rates stand in for want of forwards")


def _months_of(result: Result) -> Months:
    months = monthly_returns(result.rows("equity", result.strategies[0]), result.run.capital)
    return Months(months["total"], months["excess"], months["years"])


def _figures(result: Result | None) -> Figures:
    return {} if result is None else _months_of(result).figures()


def _costs(result: Result | None) -> Figures:
    """Costs are negative, as the paper prints them."""
    if result is None:
        return {}
    [summary] = result.statistics.values()
    costs = {
        "spot_cost": summary["spot_cost"],
        "swap_cost": summary["swap_cost"],
        "total_cost": total_cost(summary),
    }
    return {
        **{name: None if cost is None else -cost for name, cost in costs.items()},
        **{f"net_{name}": summary[name] for name in ("excess", "volatility", "sharpe")},
        "cost_share": cost_share(summary),
    }
