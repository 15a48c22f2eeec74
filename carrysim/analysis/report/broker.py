"""The account as its broker sees it: margin, close-outs, and the money that came and went."""

import math

import pandas as pd

from carrysim.analysis.attribution import commissions
from carrysim.analysis.margin import DAILY_PRICES, MarginDays, close_out_note, retail_note
from carrysim.analysis.report.contents import ReportedAccount, ReportedRun
from carrysim.analysis.report.elements import Banner, Block, Cell, CellTable, Chart, Key, Row, Section, number
from carrysim.analysis.report.figures import dated_figure, line, panel
from carrysim.analysis.report.overview import name_cell

# A day far beyond a close-out would flatten all the others.
_MOST_PERCENT_DRAWN = 400


def banners(report: ReportedRun) -> list[Banner]:
    closed = {account.name: close_out_note(account.summary) for account in report.accounts}
    return [Banner("alarm", "Closed out", f"{name}: {note}") for name, note in closed.items() if note] + [
        Banner("caution", "Too much leverage for a retail broker", f"{name}: {retail_note(day)}")
        for name, day in report.result.retail_close_outs.items()
    ]


def sections(report: ReportedRun) -> list[Section]:
    """Nothing for a run with no broker's terms and no deposits."""
    blocks = _margin(report)
    if blocks or report.has_deposits or any(commissions(each.fills) for each in report.accounts):
        return [Section("account", "Account", "The account at its broker", [*blocks, _money(report)])]
    return []


def _margin(report: ReportedRun) -> list[Block]:
    accounts = [account for account in report.accounts if account.summary["least_margin_day"]]
    if not accounts:
        return []
    header = [
        Cell("Strategy"),
        Cell("Margin used", "peak, % of equity"),
        Cell("Least margin left", report.run.home),
        Cell("On"),
        Cell("Close-outs"),
        Cell("The first"),
        Cell("Orders cut", "to fit the margin"),
    ]
    traces = [
        line(
            pd.Series(MarginDays.of(each.days).used_percent(), each.days.index).replace(math.inf, math.nan),
            each.name,
            each.colour,
            "%{y:.1f}%",
        )
        for each in accounts
    ]
    limits = {"clipmax": _MOST_PERCENT_DRAWN, "minallowed": 0}
    figure = dated_figure(traces, [panel("", ticksuffix="%", rangemode="tozero", autorangeoptions=limits)])
    chart = Chart({"": figure}, [Key(each.name, each.colour, each.name) for each in accounts], height=260)
    broker = report.run.settings["broker"]
    closes = f" The broker closes above {100 / broker['close_out']:.0f}%." if broker["close_out"] else ""
    return [
        Block(
            "Margin",
            f"Margin left is equity less the margin that the positions need. {DAILY_PRICES}",
            CellTable(header, [_margin_row(account) for account in accounts]),
        ),
        Block(
            "Margin used",
            f"As a share of equity, at each day's worse moment: before its trades or after.{closes}",
            chart,
        ),
    ]


def _margin_row(account: ReportedAccount) -> Row:
    summary, kinds = account.summary, account.events["kind"]
    closed = kinds.index[kinds == "margin_close_out"]
    return [
        name_cell(account),
        number(summary["peak_margin_used"], 1),
        number(summary["least_margin_left"], 0),
        summary["least_margin_day"],
        Cell(number(summary["close_outs"], 0), is_strong=bool(len(closed))),
        f"{closed[0]:%Y-%m-%d}" if len(closed) else "",
        number(int((kinds == "margin_limit").sum()), 0),
    ]


def _money(report: ReportedRun) -> Block:
    columns = [_sums(account, report.run.capital) for account in report.accounts]
    totals = ("Profit", "Final equity")
    rows: list[Row] = [
        [name, *(Cell(number(sums[name], 0), is_strong=name in totals) for sums in columns)]
        for name in columns[0]
        if name in totals or any(sums[name] for sums in columns)
    ]
    text = f"In {report.run.home}. The markup includes any interest on cash that the broker kept."
    return Block(
        "From capital to final equity", text, CellTable(["", *map(name_cell, report.accounts)], rows)
    )


def _sums(account: ReportedAccount, capital: float) -> dict[str, float]:
    days, commission = account.days, commissions(account.fills)
    sums, deposits, equity = days.sum(), days["deposit"], days["equity"].iloc[-1]
    return {
        "Interest on cash": sums["cash_interest"],
        "Carry": sums["carry"],
        "Currency moves": sums["currency_gain"],
        "Spreads": commission - sums["spot_cost"] - sums["swap_cost"],
        "Commissions": -commission,
        "Markup": -sums["markup_cost"],
        "Debt written off": sums["written_off"],
        "Profit": equity - capital - sums["deposit"],
        "Capital": capital,
        "Paid in": deposits[deposits > 0].sum(),
        "Withdrawn": deposits[deposits < 0].sum(),
        "Final equity": equity,
    }
