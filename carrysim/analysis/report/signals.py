"""What a strategy's own signals said, and what followed. The signals choose the blocks, not its kind."""

import json
import math

import numpy as np
import pandas as pd

from carrysim.analysis.conditional import (
    expected_and_realised,
    forecast_outcomes,
    results_by_expected_sharpe,
    returns_by_risk_metric,
    signal_table,
)
from carrysim.analysis.correlations import correlation
from carrysim.analysis.report.contents import ReportedAccount, ReportedRun
from carrysim.analysis.report.elements import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    RED,
    Block,
    Cell,
    CellTable,
    Chart,
    Key,
    Row,
    counted,
    interval,
    number,
)
from carrysim.analysis.report.figures import Trace, dated_figure, label, line, panel, spell_edges
from carrysim.analysis.statistics import Figures

_SIDES = {1: ("Long", BLUE), 0: ("Neutral", GREY), -1: ("Short", ORANGE)}
_MARKS = {
    "flip": ("Flips", PURPLE, "diamond", "◆"),
    "stop_loss": ("Stop-losses", RED, "triangle-down", "▼"),
    "take_profit": ("Take-profits", GREEN, "triangle-up", "▲"),
}
_LEGIBLE_YEARS = 5


def signal_blocks(report: ReportedRun, account: ReportedAccount) -> list[Block]:
    signals = signal_table(report.result, account.name)
    blocks = []
    if "side" in signals and signals["side"].dropna().isin(_SIDES).all():
        blocks.append(_risk_metric(report, account, signals))
        if "risk_metric" in signals:
            blocks.append(_by_level(report, account))
    if {"expected_return", "expected_volatility", "expected_sharpe"} <= set(signals.columns):
        blocks += _expectations(report, account)
    if len(outcomes := forecast_outcomes(report.result, account.name)):
        blocks.append(_forecasts(outcomes))
    return blocks


def _risk_metric(report: ReportedRun, account: ReportedAccount, signals: pd.DataFrame) -> Block:
    sides, index = signals["side"].dropna().astype(int), 100 * account.index
    spells = sides[sides != sides.shift()]
    strip = {
        "type": "heatmap",
        "yaxis": "y2",
        "x": spell_edges(spells.index, sides.index[-1]),
        "y": [0, 1],
        "z": spells.to_numpy(dtype=float)[None, :],
        "text": [[f"{_SIDES[side][0]} from {date:%Y-%m-%d}" for date, side in spells.items()]],
        "zmin": -1,
        "zmax": 1,
        "colorscale": [[0, ORANGE], [0.5, f"{GREY}60"], [1, BLUE]],
        "showscale": False,
        "hovertemplate": "%{text}<extra></extra>",
    }
    traces: list[Trace] = [strip, line(index, "Equity over cash", GREY, "%{y:.2f}", "y3")]
    legend = [Key(name, colour) for name, colour in _SIDES.values()]
    if "risk_metric" in signals:
        metric = signals["risk_metric"].reindex(sides.index)
        traces.append(line(metric, "Risk metric", BLUE, "%{y:.2f}", line={"width": 1}))
    if len(thresholds := _thresholds(report, account)):
        steps = thresholds.reindex(sides.index).ffill()
        traces.append(
            line(steps, "Threshold", RED, "%{y:.2f}", mode="lines", line={"dash": "dot", "shape": "hv"})
        )
        legend.insert(0, Key("Threshold", RED, "Threshold", "┅"))
    counts = []
    for kind, (name, colour, symbol, mark) in _MARKS.items():
        events = account.events[account.events["kind"] == kind]
        counts.append(f"{name}: {len(events):,}.")
        if len(events):
            marker = {"symbol": symbol, "size": 8, "color": colour}
            texts = [label(message) for message in events["message"]]
            traces.append(
                line(
                    index[events.index],
                    name,
                    colour,
                    "%{text}",
                    "y3",
                    mode="markers",
                    marker=marker,
                    text=texts,
                )
            )
            legend.append(Key(name, colour, name, mark))
    panels = [
        panel("Risk metric", 0.42, zeroline=True),
        panel("Side", 0.05, showticklabels=False, showgrid=False),
        panel("Equity over cash, cash = 100", 0.53),
    ]
    shares = ", ".join(f"{name.lower()} {(sides == side).mean():.0%}" for side, (name, _) in _SIDES.items())
    text = f"Share of days: {shares}. {' '.join(counts)}"
    chart = Chart({"": dated_figure(traces, panels)}, legend, height=500, years=_LEGIBLE_YEARS)
    return Block("Risk metric, flips and stops", text, chart)


def _thresholds(report: ReportedRun, account: ReportedAccount) -> pd.Series:
    """As each decision recorded it, since a walk-forward or a paper account may change it on the way."""
    reasons = report.result.rows("decisions", account.name)["reasons"]
    recorded = pd.Series([json.loads(text).get("threshold") for text in reasons], reasons.index, dtype=object)
    return pd.to_numeric(recorded[recorded.map(np.isscalar).astype(bool)], errors="coerce").dropna()


def _by_level(report: ReportedRun, account: ReportedAccount) -> Block:
    own = returns_by_risk_metric(report.result, account.name)
    basket = returns_by_risk_metric(report.result, account.name, long_basket=True)

    def mean(figures: Figures) -> Cell:
        error = figures["standard_error"]
        text = number(figures["mean"], 1, signed=True) + (
            "" if error is None else f" ± {number(1.96 * error, 1)}"
        )
        return Cell(text, is_strong=error is not None and abs(figures["mean"] or 0) > 1.96 * error)

    rows = [
        [Cell(_band(*band)), Cell(number(figures["days"], 0)), mean(basket[band]), mean(figures)]
        for band, figures in own.items()
        if figures["days"]
    ]
    title = "Returns by level of the risk metric"
    if not rows:
        return Block(title, "No reading has been traded on yet.")
    header: Row = ["Risk metric", "Days", Cell("Long basket", "% a year"), Cell("This account", "% a year")]
    text = (
        "The mean return over cash on the first day that a reading could be traded on, with its 95% margin. The "
        "long basket is before costs, and leaves out neutral days. Flipping pays only where it loses."
    )
    return Block(title, text, CellTable(header, rows))


def _band(low: float, high: float) -> str:
    if math.isinf(low):
        return f"under {number(high, 1)}"
    return f"{number(low, 1)} or more" if math.isinf(high) else f"{number(low, 1)} to {number(high, 1)}"


def _expectations(report: ReportedRun, account: ReportedAccount) -> list[Block]:
    months = expected_and_realised(report.result, account.name).set_index("end")
    title = "Expected against realised"
    if months.empty:
        return [Block(title, "No decision has been held for a day yet.")]
    scale = 100 * pd.to_numeric(months["leverage"], errors="coerce")
    expected = (scale * months["expected_return"] * months["years"]).cumsum()
    realised = 100 * months["realised"].cumsum()
    shown = "%{y:.2f}%"
    traces = [
        line(realised, "Realised", BLUE, shown),
        line(expected, "Expected", ORANGE, shown),
        line(100 * months["realised_volatility"], "Realised", BLUE, shown, "y2", line={"width": 1}),
        line(scale * months["expected_volatility"], "Expected", ORANGE, shown, "y2"),
    ]
    panels = [
        panel("Return over cash, added up", 0.6, ticksuffix="%"),
        panel("Yearly volatility, decision by decision", 0.4, ticksuffix="%"),
    ]
    legend = [Key("Expected", ORANGE, "Expected"), Key("Realised", BLUE, "Realised")]
    text = (
        f"Its decisions expected {number(expected.iloc[-1], 1)}% in all, before costs, "
        f"and earned {number(realised.iloc[-1], 1)}% after them."
    )
    return [
        Block(title, text, Chart({"": dated_figure(traces, panels)}, legend, 440)),
        _by_expected_sharpe(report, account),
    ]


def _by_expected_sharpe(report: ReportedRun, account: ReportedAccount) -> Block:
    rows = [
        [
            group.replace(">=", "≥"),
            number(figures["months"], 0),
            number(figures["sharpe"]),
            interval(figures["sharpe_low"], figures["sharpe_high"]),
            *(number(figures[name]) for name in ("excess", "volatility", "skewness", "kurtosis")),
        ]
        for group, figures in results_by_expected_sharpe(report.result, account.name).items()
    ]
    header: Row = [
        *("Expected", "Months", Cell("Realised", "Sharpe ratio"), "95% interval"),
        *(Cell("Excess", "% a year"), Cell("Volatility", "% a year"), "Skewness", Cell("Kurtosis", "excess")),
    ]
    text = "Did the months that promised more deliver more?"
    return Block("Results by expected Sharpe ratio", text, CellTable(header, rows))


def _forecasts(outcomes: pd.DataFrame) -> Block:
    pairs = {"Currency move": ("forecast", "realised"), "With carry": ("expected_return", "realised_return")}
    rows = [
        [
            name,
            *(number(100 * outcomes[column].mean()) for column in (expected, realised)),
            number(correlation(outcomes[expected], outcomes[realised]).value),
        ]
        for name, (expected, realised) in pairs.items()
    ]
    header: Row = ["", Cell("Forecast", "mean, %"), Cell("Outcome", "mean, %"), "Correlation"]
    text = (
        f"{counted(len(outcomes), 'forecast')}, each for one currency up to the next decision, in the funding "
        "currency. A forecast that never varies, such as the random walk's, has no correlation."
    )
    return Block("Forecasts against outcomes", text, CellTable(header, rows))
