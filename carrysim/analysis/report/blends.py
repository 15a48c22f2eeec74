"""What each part of a blend or an overlay added. The ledger's view `profit_by_part` has the same sums."""

import math

import pandas as pd

from carrysim.analysis.report.contents import ReportedAccount, ReportedRun
from carrysim.analysis.report.elements import GREY, Block, Cell, CellTable, Chart, Key, Row, colour_of, number
from carrysim.analysis.report.figures import dated_figure, line, panel
from carrysim.analysis.timeline import Timeline

_NETTING = "Saved by netting"


def part_blocks(report: ReportedRun, account: ReportedAccount) -> list[Block]:
    """A table for each blend or overlay, the outermost first, and one chart."""
    rows = report.result.rows("parts", account.name)
    if rows.empty:
        return []
    daily = {
        str(part): own[["gain", "cost", "netting_saved"]].reindex(account.days.index, fill_value=0.0)
        for part, own in rows.groupby("part")
    }
    members = {str(parent): sorted(set(own)) for parent, own in rows.groupby("parent")["part"]}
    tables = [_table(account, whole, parts, daily) for whole, parts in sorted(members.items())]
    has_blend = any(len(parts) > 1 for parts in members.values())
    return [*tables, *([_chart(account, daily, members)] if has_blend else [])]


def _profit(days: pd.DataFrame) -> pd.Series:
    return days["gain"] - days["cost"]


def _table(account: ReportedAccount, whole: str, parts: list[str], daily: dict[str, pd.DataFrame]) -> Block:
    opening = account.days["equity"].shift(fill_value=account.capital)
    years = 1.0 if account.is_short else Timeline(account.days.index).years or math.nan

    def row(name: str, profit: pd.Series, days: pd.DataFrame | None = None) -> Row:
        split = ["", ""] if days is None else [number(days["gain"].sum(), 0), number(-days["cost"].sum(), 0)]
        figures = (number(profit.sum(), 0), number(100 * (profit / opening).sum() / years, signed=True))
        return [name, *split, *(Cell(text, is_strong=days is daily[whole]) for text in figures)]

    saved = daily[whole]["netting_saved"]
    remainder = _profit(daily[whole]) - saved - sum(_profit(daily[part]) for part in parts)
    rows = [
        *(row(part.removeprefix(f"{whole}/"), _profit(daily[part]), daily[part]) for part in parts),
        *([row(_NETTING, saved)] if len(parts) > 1 else []),
        row("Remainder", remainder),
        row("Together", _profit(daily[whole]), daily[whole]),
    ]
    header: Row = [
        "Part",
        *(Cell(name, account.home) for name in ("Gain", "Costs", "Profit")),
        Cell("Profit", "% so far" if account.is_short else "% a year"),
    ]
    if whole != account.name:
        return Block(f"Within {whole.removeprefix(f'{account.name}/')}", content=CellTable(header, rows))
    text = (
        "Over cash. Each part has the gain on its share of this account's positions, and the costs of trading that "
        "share apart. The remainder comes from rounding to lots."
    )
    kept = account.days[["spot_cost", "swap_cost", "markup_cost"]].sum().sum() - daily[whole]["cost"].sum()
    if round(kept):
        text += f" Left out is the interest on cash that the broker kept: {number(kept, 0)} {account.home}."
    return Block("What each part added", text, CellTable(header, rows))


def _chart(account: ReportedAccount, daily: dict[str, pd.DataFrame], members: dict[str, list[str]]) -> Block:
    curves = [
        *(
            (part.removeprefix(f"{account.name}/"), _profit(daily[part]))
            for part in daily
            if part not in members
        ),
        (_NETTING, pd.concat([days["netting_saved"] for days in daily.values()], axis=1).sum(axis=1)),
        ("Together", _profit(daily[account.name])),
    ]
    colours = [*map(colour_of, range(len(curves) - 1)), GREY]
    legend = [Key(name, colour, name) for (name, _), colour in zip(curves, colours, strict=True)]
    traces = [
        line(profit.cumsum(), name, colour, "%{y:,.6~r}")
        for (name, profit), colour in zip(curves, colours, strict=True)
    ]
    chart = Chart({"": dated_figure(traces, [panel("", zeroline=True)])}, legend, height=320)
    return Block("Profit by part", f"Added up, in {account.home}, after costs.", chart)
