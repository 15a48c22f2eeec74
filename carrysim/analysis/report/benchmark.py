"""The strategies against a series that the user gave."""

from collections.abc import Sequence

import pandas as pd

from carrysim.analysis.benchmark import against_benchmark, paired_months
from carrysim.analysis.report.contents import ReportedAccount, ReportedRun
from carrysim.analysis.report.elements import GREY, Block, Cell, CellTable, Chart, Key, Section, number
from carrysim.analysis.report.figures import dated_figure, line, needs_log_scale, panel
from carrysim.analysis.report.overview import name_cell
from carrysim.analysis.statistics import FEWEST_FOR_INFERENCE

_ROWS = {
    "excess": "Excess return, % a year",
    "benchmark_excess": "The benchmark's, % a year",
    "sharpe": "Sharpe ratio",
    "benchmark_sharpe": "The benchmark's Sharpe ratio",
    "correlation": "Correlation",
    "beta": "Beta",
    "alpha": "Alpha, % a year",
    "alpha_t": "Its t-value",
    "tracking_error": "Tracking error, % a year",
}


def section(report: ReportedRun, values: pd.Series) -> Section:
    """`values` has at least two dates within the run."""
    within = values.loc[report.first_day : report.last_day]
    blocks = [_growth(report.accounts, within), _figures(report.accounts, values)]
    return Section("benchmark", "Benchmark", f"Against {values.name}", blocks)


def _growth(accounts: Sequence[ReportedAccount], values: pd.Series) -> Block:
    first, last = values.index[[0, -1]]
    traces = [line(100 * values / values.iloc[0], str(values.name), GREY, "%{y:.2f}", legendgroup="")]
    for account in accounts:
        equity = account.grown["equity"]
        before = equity.loc[:first]
        if (opening := before.iloc[-1] if len(before) else account.capital) > 0:
            traces.append(
                line(100 * equity.loc[first:last] / opening, account.name, account.colour, "%{y:.2f}")
            )
    levels = [level for trace in traces if len(trace["y"]) for level in (trace["y"].min(), trace["y"].max())]
    axis = panel("", autorangeoptions={"clipmin": 0})
    if needs_log_scale(min(levels), max(levels)):
        axis = panel("Log scale", type="log", minorloglabels="complete", tickformat="~s")
    legend = [*(Key(each.name, each.colour, each.name) for each in accounts), Key(str(values.name), GREY, "")]
    text = (
        f"From {first:%Y-%m-%d} to {last:%Y-%m-%d}, with the interest on cash. The benchmark is taken to be a value "
        f"in {accounts[0].home} that includes its own interest or dividends."
    )
    return Block("Growth of 100", text, Chart({"": dated_figure(traces, [axis])}, legend))


def _figures(accounts: Sequence[ReportedAccount], values: pd.Series) -> Block:
    months = [paired_months(account.days, account.capital, values) for account in accounts]
    # The month of a ruin is seldom whole, and the others would flatter it.
    is_ruined = [account.days["equity"].iloc[-1] <= 0 for account in accounts]
    columns = [
        {} if ruined else against_benchmark(each) for each, ruined in zip(months, is_ruined, strict=True)
    ]
    rows = [
        ["Months", *(number(len(each), 0) for each in months)],
        *([name, *(number(figures.get(key)) for figures in columns)] for key, name in _ROWS.items()),
    ]
    header = [
        name_cell(each, "ruined" if ruined else "") for each, ruined in zip(accounts, is_ruined, strict=True)
    ]
    text = (
        f"Of monthly returns over cash, in the whole months that both have; it takes {FEWEST_FOR_INFERENCE}. "
        "The benchmark needs a value in each month's last week. Alpha is the "
        "excess return that beta does not explain. With a t-value within ±2 it may well be luck."
    )
    return Block("Alpha and beta", text, CellTable([Cell(), *header], rows))
