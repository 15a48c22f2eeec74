"""A tab for each strategy: its profit, weights, calendar and holdings."""

import calendar

import numpy as np
import pandas as pd

from carrysim.analysis.attribution import profit_by_source, weights_of
from carrysim.analysis.drawdowns import worst_drawdowns
from carrysim.analysis.periods import performance_by_year
from carrysim.analysis.report.blends import part_blocks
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
    Section,
    Tab,
    number,
    shaded,
)
from carrysim.analysis.report.figures import dated_figure, line, panel, spell_edges
from carrysim.analysis.report.signals import signal_blocks

_SOURCES = {"carry": ("Carry", GREEN), "currency_gain": ("Currency moves", BLUE), "costs": ("Costs", RED)}
# The tint grows as the root of the weight, so that small positions show beside a large one.
_TINTS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_SHORT_TO_LONG = [
    *([0.5 - tint**2 / 2, f"{ORANGE}{round(255 * tint):02x}"] for tint in reversed(_TINTS)),
    *([0.5 + tint**2 / 2, f"{BLUE}{round(255 * tint):02x}"] for tint in _TINTS),
]
_LATEST_EVENTS = 10
_WORST_DRAWDOWNS = 5


def shown_sources(accounts: list[ReportedAccount]) -> dict[str, tuple[str, str]]:
    """The parts of the profit over cash, each with its name and colour."""
    is_forgiven = any(account.days["written_off"].any() for account in accounts)
    return _SOURCES | ({"written_off": ("Debt written off", PURPLE)} if is_forgiven else {})


def strategies(report: ReportedRun) -> Section:
    tabs = [Tab(account.name, account.colour, _blocks(report, account)) for account in report.accounts]
    return Section("strategies", "Strategies", "Strategy by strategy", tabs=tabs)


def _blocks(report: ReportedRun, account: ReportedAccount) -> list[Block]:
    home = report.run.home
    if account.fills.empty:
        earned = (
            "the broker has kept its interest"
            if account.days["markup_cost"].any()
            else "has earned what cash did"
        )
        history = [Block("No trades", f"This account has held only {home}, and {earned}.")]
    else:
        history = [_profit(account, home), _by_currency(account, home), _weights(account, home)]
    history = part_blocks(report, account) + history
    history += [*signal_blocks(report, account), _calendar(account), *_drawdowns(report, account)]
    now = [
        _holdings(account, home, is_folded=not report.paper),
        *_latest_events(account, is_folded=not report.paper),
    ]
    return now + history if report.paper else history + now


def _profit(account: ReportedAccount, home: str) -> Block:
    sources = shown_sources([account])
    totals = profit_by_source(account.days)[list(sources)].cumsum()
    money = "%{y:,.6~r}"
    traces = [line(totals[source], name, colour, money) for source, (name, colour) in sources.items()]
    traces.append(line(totals.sum(axis=1), "Total", GREY, money))
    legend = [Key(name, colour, name) for name, colour in [*sources.values(), ("Total", GREY)]]
    figure = dated_figure(traces, [panel("", zeroline=True)])
    text = f"Added up, in {home}, without the interest that cash earns."
    return Block("Profit by source", text, Chart({"": figure}, legend, _profit_height(account)), is_half=True)


def _by_currency(account: ReportedAccount, home: str) -> Block:
    parts = account.by_currency.sort_values("total")
    common = {"y": list(parts.index), "hovertemplate": "%{x:,.6~r}"}
    traces = [
        {"type": "bar", "orientation": "h", "x": parts[source].to_numpy(), "marker": {"color": colour}}
        | {"name": name, "legendgroup": name, **common}
        for source, (name, colour) in _SOURCES.items()
    ]
    marker = {"symbol": "diamond", "size": 9, "color": "white", "line": {"width": 1.5, "color": "#1c2330"}}
    traces.append(
        {"type": "scatter", "mode": "markers", "x": parts["total"].to_numpy(), "marker": marker}
        | {"name": "Total", "legendgroup": "Total", **common}
    )
    layout = {
        "barmode": "relative",
        "bargap": 0.35,
        "hovermode": "y unified",
        "xaxis": {"zeroline": True},
        "yaxis": {"type": "category", "dtick": 1, "showgrid": False},
    }
    legend = [
        *(Key(name, colour, name) for name, colour in _SOURCES.values()),
        Key("Total", GREY, "Total", "◇"),
    ]
    chart = Chart({"": {"data": traces, "layout": layout}}, legend, _profit_height(account))
    text = f"Over the whole run, in {home}."
    if home in parts.index:
        text += f" {home}'s cost is the interest on it that the broker kept."
    return Block("Profit by currency", text, chart, is_half=True)


def _profit_height(account: ReportedAccount) -> int:
    return max(320, 18 * len(account.by_currency))


def _weights(account: ReportedAccount, home: str) -> Block:
    weights = 100 * weights_of(account.positions, account.days["equity"], home)
    if weights.empty:
        return Block("Weights over time", "The account had no equity at any close.")
    weights = weights[weights.mean().sort_values().index]
    values = weights.to_numpy().T
    deepest = float(np.abs(values).max()) or 100.0
    heatmap = {
        "type": "heatmap",
        "x": spell_edges(weights.index, account.days.index[-1]),
        "y": list(weights.columns),
        "z": values,
        "text": [weights.index] * len(values),
        "zmin": -deepest,
        "zmax": deepest,
        "ygap": 2,
        "colorscale": _SHORT_TO_LONG,
        "colorbar": {"thickness": 8, "outlinewidth": 0, "ticksuffix": "%", "xpad": 2, "ypad": 0},
        "hovertemplate": "%{y} %{z:.1f}% on %{text}<extra></extra>",
    }
    figure = dated_figure(
        [heatmap], [panel("", type="category", dtick=1, showgrid=False)], hovermode="closest"
    )
    chart = Chart(
        {"": figure}, [Key("Long", BLUE), Key("Short", ORANGE)], height=50 + 22 * max(len(values), 5)
    )
    return Block(
        "Weights over time", "Exposure as a share of equity, as it stood after each trade or roll.", chart
    )


def _calendar(account: ReportedAccount) -> Block:
    dates = pd.DatetimeIndex(account.monthly.index)
    returns = dict(zip(zip(dates.year, dates.month, strict=True), 100 * account.monthly, strict=True))
    scale = 100 * float(account.monthly.abs().quantile(0.98))
    places = 1 if scale >= 2 else 2
    rows = [
        [
            Cell(str(year)),
            *(
                shaded(returns[year, month], scale, places) if (year, month) in returns else Cell()
                for month in range(1, 13)
            ),
            Cell(number(figures["total"], places), is_strong=True),
            Cell(number(figures["volatility"], 1)),
            Cell(number(figures["information_ratio"])),
        ]
        for year, figures in performance_by_year(account.index).items()
    ]
    header = ["", *calendar.month_abbr[1:], "Year", "Volatility", "Info. ratio"]
    return Block("Monthly returns", "Over cash, in percent.", CellTable(header, rows, "dense"))


def _drawdowns(report: ReportedRun, account: ReportedAccount) -> list[Block]:
    last_day = account.days.index[-1]
    unfinished = "never" if account.days["equity"].iloc[-1] <= 0 else "not yet"
    rows = [
        [
            Cell(f"{peak:%Y-%m-%d}", zoom=(f"{peak:%Y-%m-%d}", f"{recovery or last_day:%Y-%m-%d}")),
            Cell(number(100 * depth, 1), is_strong=True),
            Cell(f"{trough:%Y-%m-%d}"),
            Cell(unfinished if recovery is None else f"{recovery:%Y-%m-%d}"),
            Cell(number((trough - peak).days, 0)),
            Cell(number(None if recovery is None else (recovery - trough).days, 0)),
            Cell(number(((recovery or last_day) - peak).days, 0)),
        ]
        for depth, peak, trough, recovery in worst_drawdowns(
            account.grown["equity"], report.run.capital, _WORST_DRAWDOWNS
        )
    ]
    header = [
        *(Cell("Peak"), Cell("Fall", "%"), Cell("Trough"), Cell("Recovered")),
        *(Cell(name, "days") for name in ("Falling", "Recovering", "Below the peak")),
    ]
    text = "Of equity, in calendar days. A peak's date zooms the equity chart."
    return [Block("The worst drawdowns", text, CellTable(header, rows))] if rows else []


def _holdings(account: ReportedAccount, home: str, *, is_folded: bool) -> Block:
    last_day, equity = account.days.index[-1], account.days["equity"].iloc[-1]
    held = account.positions[(account.positions.index == last_day) & (account.positions["balance"] != 0)]
    held = held.assign(value=held["balance"] * held["price"]).sort_values("value", ascending=False)
    rows = [
        [
            row["currency"],
            number(100 * row["value"] / equity if equity > 0 else None, 1),
            number(row["value"], 0),
            number(row["balance"], 0),
            f"{row['price']:.6g}",
            number(row["rate"]),
        ]
        for row in held.to_dict("records")
    ]
    header = [
        Cell("Currency"),
        Cell("Share", "% of equity"),
        Cell("Value", home),
        Cell("Balance"),
        Cell("Price", home),
        Cell("Rate", "% a year"),
    ]
    return Block(f"Holdings on {last_day:%Y-%m-%d}", content=CellTable(header, rows), is_folded=is_folded)


def _latest_events(account: ReportedAccount, *, is_folded: bool) -> list[Block]:
    events = account.events[account.events["kind"] != "roll"].tail(_LATEST_EVENTS)[::-1]
    rows = [
        [Cell(f"{date:%Y-%m-%d}", kind.replace("_", " ")), Cell(message, is_prose=True)]
        for date, kind, message in zip(events.index, events["kind"], events["message"], strict=True)
    ]
    table = CellTable(["Date", Cell("Event", is_prose=True)], rows)
    return [Block("Latest orders and events", content=table, is_folded=is_folded)] if rows else []
