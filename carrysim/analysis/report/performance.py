"""The strategies side by side through time: equity, profit, the rolling Sharpe ratio and the crises."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import Any

from carrysim.analysis.attribution import return_by_source
from carrysim.analysis.drawdowns import drawdowns
from carrysim.analysis.periods import CRISES, Crisis, performance_between
from carrysim.analysis.report.accounts import shown_sources
from carrysim.analysis.report.contents import Curve, ReportedAccount, ReportedRun
from carrysim.analysis.report.elements import (
    GREY,
    Block,
    Cell,
    CellTable,
    Chart,
    Key,
    Row,
    Section,
    number,
    shaded,
)
from carrysim.analysis.report.figures import Figure, Trace, dated_figure, line, needs_log_scale, panel
from carrysim.analysis.report.overview import name_cell
from carrysim.analysis.statistics import rolling_sharpe
from carrysim.analysis.summary import cost_share
from carrysim.analysis.timeline import Timeline

_MONTHS_FOR_LONG_WINDOW = 72


def equity(accounts: Sequence[Curve]) -> Section:
    falls = [
        line(
            100 * drawdowns(each.grown["equity"], each.capital),
            each.name,
            each.colour,
            "%{y:.2f}%",
            "y2",
            line={"width": 1},
        )
        for each in accounts
    ]
    first, last = _span(accounts)
    crises = [each for each in _crises_within(accounts) if each.start > first or each.end < last]
    shapes = [
        {"type": "rect", "x0": str(start), "x1": str(end), "yref": "paper", "y0": 0, "y1": 1}
        | {"fillcolor": GREY, "opacity": 0.18, "line": {"width": 0}, "layer": "below"}
        for _, start, end in crises
    ]

    def view(title: str, curves: list[Trace]) -> Figure:
        least, most = min(each["y"].min() for each in curves), max(each["y"].max() for each in curves)
        if needs_log_scale(least, most):
            upper = panel(f"{title}, log scale", 0.7, type="log", minorloglabels="complete")
            if most < 1e9:  # labels of one size, but a billion would be written G
                upper["tickformat"] = "~s"
        else:  # a ruined account's overshoot would flatten the others
            upper = panel(title, 0.7, autorangeoptions={"clipmin": 0})
        if most - least < most / 20:
            upper["tickformat"] = ",.8~r"
        limits = {"clipmin": -100, "maxallowed": 0}
        panels = [upper, panel("Drawdown of equity", 0.3, ticksuffix="%", autorangeoptions=limits)]
        return dated_figure([*curves, *falls], panels, shapes=shapes)

    money = "%{y:,.7~r}"
    longest = max(accounts, key=lambda each: len(each.days))
    dotted: dict[str, Any] = {"line": {"dash": "dot"}, "legendgroup": ""}
    curves = [line(each.grown["equity"], each.name, each.colour, money) for each in accounts]
    curves.append(line(longest.grown["cash"], "cash", GREY, money, **dotted))
    indices = [line(100 * each.index, each.name, each.colour, "%{y:.2f}") for each in accounts]
    views, legend = {"Over cash": view("Cash = 100", indices)}, _legend(accounts)
    text = "Cash is an account that never trades." + (" Grey bands are the known crises." if crises else "")
    has_one_scale = len({(each.home, each.capital) for each in accounts}) == 1
    if has_one_scale and any(
        each.days["deposit"].any() for each in accounts
    ):  # which must not look like gains
        held = [line(each.days["equity"], each.name, each.colour, money) for each in accounts]
        paid_in = longest.capital + longest.days["deposit"].cumsum()
        held.append(line(paid_in, "net paid in", GREY, money, **dotted))
        views = {
            "Without deposits": view(f"The capital alone, in {longest.home}", curves),
            "With deposits": view(f"Equity in {longest.home}", held),
            **views,
        }
        legend.append(Key("cash, or paid in", GREY, "", "┅"))
        text += (
            f" With deposits, the dotted line is the money paid into {longest.name}. A withdrawal is no fall."
        )
    elif has_one_scale:
        views = {"Equity": view(f"Equity in {longest.home}", curves), **views}
        legend.append(Key("cash", GREY, "", "┅"))
    chart = Chart(views, legend, height=500)
    return Section("equity", "Equity", "Equity and drawdown", [Block("", text, chart)])


def profit(report: ReportedRun) -> Section:
    sources = shown_sources(report.accounts)
    rows: list[Row] = []
    for account in report.accounts:
        years = 1.0 if report.is_short else Timeline(account.days.index).years
        parts = return_by_source(account.days, account.capital) / (years or math.nan)
        active = parts[list(sources)]
        rows.append(
            [
                name_cell(account),
                *(number(part, signed=True) for part in active),
                Cell(number(active.sum(skipna=False), signed=True), is_strong=True),
                number(parts["cash_interest"], signed=True),
                number(None if report.is_short else cost_share(account.summary), 1),
            ]
        )
    names = (*(name for name, _ in sources.values()), "Over cash", "Interest on cash")
    unit = "% so far" if report.is_short else "% a year"
    header = [Cell("Strategy"), *(Cell(name, unit) for name in names), Cell("Costs' share", "% of excess")]
    text = (
        "Carry is the interest earned beyond the home rate. Daily returns are added up here, so the total is "
        "not quite that of the monthly returns. Costs' share is of the excess return before them."
    )
    return Section(
        "profit", "Profit", "Where the profit came from", [Block("", text, CellTable(header, rows))]
    )


def stability(report: ReportedRun) -> Section:
    return Section("stability", "Stability", "Good times and bad", [_rolling_sharpe(report), _crises(report)])


def _rolling_sharpe(report: ReportedRun) -> Block:
    months = max(len(account.monthly) for account in report.accounts)
    window = 36 if months >= _MONTHS_FOR_LONG_WINDOW else 12
    traces = [
        line(ratios, account.name, account.colour, "%{y:.2f}")
        for account in report.accounts
        if (ratios := rolling_sharpe(account.monthly, window, account.month_years)).notna().any()
    ]
    if not traces:
        return Block("Rolling Sharpe ratio", f"It needs {window} months of returns that vary.")
    figure = dated_figure(traces, [panel("", zeroline=True)])
    margin = 1.96 * (12 / window) ** 0.5
    text = f"Each point covers the {window} months up to it. Luck alone can move it by about ±{margin:.1f}."
    return Block("Rolling Sharpe ratio", text, Chart({"": figure}, _legend(report.accounts), height=300))


def _crises(report: ReportedRun) -> Block:
    crises = _crises_within(report.accounts)
    if not crises:
        return Block(
            "The known crises", "None of them falls in this run, so it shows nothing of how one would go."
        )
    spans = [
        [performance_between(account.index, start, end) for account in report.accounts]
        for _, start, end in crises
    ]
    scale = max(abs(figures["total"] or 0.0) for row in spans for figures in row)
    rows = [
        [
            Cell(name, f"{start} to {end}", zoom=(str(start), str(end))),
            *(
                shaded(
                    figures["total"], scale, note=_part_note(account, start, end) if figures["days"] else ""
                )
                for account, figures in zip(report.accounts, row, strict=True)
            ),
        ]
        for (name, start, end), row in zip(crises, spans, strict=True)
    ]
    text = "Return over cash, in percent. The dates are chosen with hindsight. A name zooms the equity chart."
    return Block("The known crises", text, CellTable(["Crisis", *map(name_cell, report.accounts)], rows))


def _part_note(account: ReportedAccount, start: dt.date, end: dt.date) -> str:
    dates = account.days.index
    return "in part" if dates[0].date() > start or dates[-1].date() < end else ""


def _span(accounts: Sequence[Curve]) -> tuple[dt.date, dt.date]:
    ends = [each.days.index[end].date() for each in accounts for end in (0, -1)]
    return min(ends), max(ends)


def _crises_within(accounts: Sequence[Curve]) -> list[Crisis]:
    first, last = _span(accounts)
    return [crisis for crisis in CRISES if crisis.start <= last and crisis.end >= first]


def _legend(accounts: Sequence[Curve]) -> list[Key]:
    return [Key(account.name, account.colour, account.name) for account in accounts]
