"""The papers' statistics, with a column a strategy."""

from collections.abc import Collection, Sequence
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from carrysim.analysis.correlations import asset_correlations
from carrysim.analysis.distribution import describe_months
from carrysim.analysis.indicators import reid_indicators
from carrysim.analysis.report.contents import ReportedAccount, ReportedRun
from carrysim.analysis.report.elements import Block, Cell, CellTable, Section, counted, number, probability
from carrysim.analysis.report.overview import name_cell
from carrysim.analysis.significance import sharpe_difference_test
from carrysim.analysis.statistics import (
    FEWEST_FOR_INFERENCE,
    Figures,
    expected_shortfall,
    percent,
    returns_of,
)

# Beyond this the pairs are too many to read, so each strategy is tested against the first.
_MOST_FOR_ALL_PAIRS = 6
_SHAPE = {
    "sharpe": ("Sharpe ratio", 2),
    "adjusted_sharpe": ("Adjusted Sharpe ratio", 2),
    "skewness": ("Skewness", 2),
    "kurtosis": ("Excess kurtosis", 2),
    "months": ("Months", 0),
}
_LOSSES = {
    "excess_growth": ("Growth over cash, % a year", 2),
    "sortino": ("Sortino ratio, the usual one", 2),
    "expected_shortfall": ("Expected shortfall of a month, %", 2),
    "daily_shortfall": ("Expected shortfall of a day, %", 2),
}
_REID = {
    "hit_rate": ("Hit rate, %", 1),
    "total_return": ("Total return, %", 2),
    "average_return": ("Average return, %", 2),
    "variance": ("Variance", 6),
    "deviation": ("Standard deviation", 4),
    "negative_deviation": ("Deviation of losses", 4),
    "max_drawdown": ("Maximum drawdown, %", 2),
    "max_drawup": ("Maximum draw-up, %", 2),
    "sharpe": ("Sharpe ratio of a month", 2),
    "average_sharpe": ("Mean of six-month Sharpe", 2),
    "sharpe_variance": ("Variance of six-month Sharpe", 2),
    "sortino": ("Sortino ratio, Reid's", 2),
    "growth": ("Growth, % a year", 2),
    "worst_period": ("Worst month, %", 2),
    "best_period": ("Best month, %", 2),
}


class OtherAssets(NamedTuple):
    """A column of prices for each asset. Those named in `levels` are spreads, yields or the like."""

    values: pd.DataFrame
    levels: Collection[str] = ()


def statistics(report: ReportedRun, assets: OtherAssets | None) -> Section:
    accounts = report.accounts
    shape = Block(
        "The shape of returns",
        "Of monthly returns over cash. The adjusted ratio marks down negative skew and fat tails, the usual "
        "price of carry.",
        _by_strategy(
            accounts, [describe_months(each.monthly, each.month_years) for each in accounts], _SHAPE
        ),
    )
    losses = Block(
        "The downside",
        "Over cash. The Sortino ratio is the Sharpe ratio with only losses counted as risk. Expected shortfall is "
        "the mean of the worst one in twenty.",
        _by_strategy(accounts, [_downside(each) for each in accounts], _LOSSES),
    )
    reid = Block(
        "Reid's indicators",
        "Of monthly total returns, interest on cash included, as in that paper. Its ratios are for one month "
        "and subtract no cash, so they flatter and cannot be compared with those above.",
        _by_strategy(
            accounts, [reid_indicators(each.grown["equity"], each.capital) for each in accounts], _REID
        ),
    )
    differences = [_differences(accounts)] if len(accounts) > 1 else []
    correlations = [] if assets is None else [_correlations(accounts, assets)]
    return Section(
        "statistics", "Statistics", "Statistics", [*differences, shape, losses, *correlations, reid]
    )


def _downside(account: ReportedAccount) -> Figures:
    daily = returns_of(account.index.to_numpy(), 1.0)
    return {**account.summary, "daily_shortfall": percent(expected_shortfall(daily))}


def _by_strategy(
    accounts: Sequence[ReportedAccount], columns: Sequence[Figures], names: dict[str, tuple[str, int]]
) -> CellTable:
    rows = [
        [name, *(number(figures[key], places) for figures in columns)]
        for key, (name, places) in names.items()
    ]
    return CellTable(["", *map(name_cell, accounts)], rows)


def _differences(accounts: Sequence[ReportedAccount]) -> Block:
    title = "Do the Sharpe ratios really differ?"
    columns = accounts[:-1] if len(accounts) <= _MOST_FOR_ALL_PAIRS else accounts[:1]
    tests = {
        (row.name, column.name): sharpe_difference_test(row.monthly, column.monthly, row.month_years)
        for column, row in combinations(accounts, 2)
        if any(column is each for each in columns)
    }
    if not any(tests.values()):
        return Block(
            title,
            f"The test needs two strategies whose returns vary over the same {FEWEST_FOR_INFERENCE} months.",
        )

    def cell(row: ReportedAccount, column: ReportedAccount) -> Cell:
        if (row.name, column.name) not in tests:
            return Cell()
        if (test := tests[row.name, column.name]) is None:
            return Cell(number(None))
        return Cell(
            number(test.difference, signed=True),
            f"p {probability(test.p_value)}",
            is_strong=test.p_value < 0.05,
        )

    rows = [[name_cell(row), *(cell(row, column) for column in columns)] for row in accounts[1:]]
    text = (
        "The row's ratio less the column's, with the p-value of Ledoit and Wolf's bootstrap test. Bold is under "
        "0.05, which one pair in twenty reaches by luck."
    )
    return Block(title, text, CellTable(["", *map(name_cell, columns)], rows))


def _correlations(accounts: Sequence[ReportedAccount], assets: OtherAssets) -> Block:
    found = [asset_correlations(account.monthly, assets.values, assets.levels) for account in accounts]
    rows = []
    for name in assets.values.columns:
        across = [each[name] for each in found]
        measure = "change" if name in assets.levels else "return"
        cells = [
            Cell(
                number(value),
                "" if t_value is None else f"t {number(t_value, 1)}",
                is_strong=abs(t_value or 0) > 2,
            )
            for value, t_value, _ in across
        ]
        rows.append(
            [Cell(name, f"{measure}, {counted(max(each.pairs for each in across), 'month')}"), *cells]
        )
    text = "Monthly returns over cash against each asset's return or change. Bold has a t-value beyond ±2."
    return Block("Correlation with other assets", text, CellTable(["Asset", *map(name_cell, accounts)], rows))
