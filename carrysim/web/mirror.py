"""A practice account at a broker, and its gap to the paper account that it mirrors."""

import datetime as dt
from dataclasses import asdict

import pandas as pd

from carrysim.analysis.report.elements import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    Block,
    Cell,
    CellTable,
    Chart,
    Key,
    Row,
    number,
)
from carrysim.analysis.report.figures import dated_figure, line, panel
from carrysim.paper.mirror.status import MirrorStatus

_PARTS = {
    "timing": ("Timing", BLUE),
    "spread": ("Spread", ORANGE),
    "financing": ("Financing", GREEN),
    "rest": ("The rest", PURPLE),
}


def blocks(mirror: MirrorStatus) -> list[Block]:
    sentences = [
        f"{mirror.strategy} is mirrored to the {mirror.broker.upper()} practice account {mirror.account}."
    ]
    sentences.append(f"It is not in line. {mirror.problem}" if mirror.problem else "It is in line.")
    if mirror.value is not None:
        sentences.append(f"After {mirror.valued} it was worth {number(mirror.value)} {mirror.currency}.")
    sentences += mirror.notes
    sentences += [
        f"An order for {order.units:+,.10g} {order.instrument} may yet be filled."
        for order in mirror.unsettled_orders
    ]
    found = [Block("", " ".join(sentences))]
    if mirror.days:
        days = pd.DataFrame(map(asdict, mirror.days.values()), pd.DatetimeIndex(list(mirror.days)))
        found += [_gap_table(mirror, days), _gap_chart(mirror, days)]
    if mirror.positions:
        rows = [[name, f"{units:,.10g}".replace("-", "−")] for name, units in mirror.positions.items()]
        found.append(
            Block("Its positions", content=CellTable(["Pair", "Units"], rows, "dense"), is_folded=True)
        )
    return found


def _gap_table(mirror: MirrorStatus, days: pd.DataFrame) -> Block:
    last: dt.date = days.index[-1].date()
    sums = [days.iloc[-1], days.loc[f"{last:%Y-%m}" :].sum(), days.sum()]

    def row(name: str, key: str, is_strong: bool = False) -> Row:
        texts = (name, *(number(each[key], signed=True) for each in sums))
        return [Cell(text, is_strong=is_strong) for text in texts]

    header = [
        Cell(mirror.currency or ""),
        Cell("Latest", f"{last:%a %d %b}"),
        Cell("Month", f"{last:%B}"),
        Cell("In all"),
    ]
    rows = [
        row("Broker's profit", "broker_profit"),
        row("Paper profit", "paper_profit"),
        row("Gap", "gap", is_strong=True),
        *(row(name, key) for key, (name, _) in _PARTS.items()),
    ]
    text = (
        f"It counts from {mirror.since}, and is negative where the broker did worse. Paper profit is scaled to this "
        f"account. It has {number(sums[-1]['paper_cash_interest'])} of interest on cash, which the broker does not "
        "pay: that is in the rest."
    )
    return Block("The gap", text, CellTable(header, rows, "dense"), is_half=True)


def _gap_chart(mirror: MirrorStatus, days: pd.DataFrame) -> Block:
    totals, shown = days.cumsum(), {"gap": ("Gap", GREY), **_PARTS}
    traces = [
        line(totals[key], name, colour, "%{y:,.2f}", line={"width": 3 if key == "gap" else 1.5})
        for key, (name, colour) in shown.items()
    ]
    figure = dated_figure(traces, [panel("", zeroline=True)])
    legend = [Key(name, colour) for name, colour in shown.values()]
    chart = Chart({"Gap": figure}, legend, height=200)
    return Block(f"The gap so far, {mirror.currency}", content=chart, is_half=True)
