"""One day of a run: its explanation, fills and positions."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import func, select
from starlette.exceptions import HTTPException
from starlette.requests import Request

from carrysim.analysis.explanation import explain_day
from carrysim.analysis.explanation.text import Explanation, Passage, StrategyExplanation
from carrysim.analysis.report.elements import Block, Cell, CellTable, Row, Tab, colour_of, number
from carrysim.storage import schema
from carrysim.storage.runs import account_states
from carrysim.web.site import Site, asked_date, asked_run

Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Day:
    """`strategies` has each account's rows of that day, by table. `explanation` is of the day asked for."""

    run: int
    home: str
    date: dt.date
    previous: dt.date | None
    next: dt.date | None
    strategies: dict[str, dict[str, Rows]]
    explanation: Explanation


def read(site: Site, request: Request) -> Day:
    """The last booked day up to the one asked for, since a click may fall on a weekend."""
    asked = asked_date(request.path_params["date"])
    with site.open() as ledger, ledger.reading() as connection:
        run = asked_run(connection, request.path_params["run"])
        assert run.id is not None
        names, days = list(account_states(connection, run.id)), schema.equity.c

        def booked(end: Any, condition: Any) -> dt.date | None:
            date: dt.date | None = connection.scalar(
                select(end(days.date)).where(days.run == run.id, condition)
            )
            return date

        if (date := booked(func.max, days.date <= asked)) is None:
            raise HTTPException(404, f"Run {run.id} has no booked day up to {asked}.")

        def rows(name: str, strategy: str) -> Rows:
            table = schema.metadata.tables[name]
            wanted = [column for column in table.c if column.name not in ("run", "strategy", "date", "id")]
            ours = (table.c.run == run.id, table.c.strategy == strategy, table.c.date == date)
            return [
                row._asdict()
                for row in connection.execute(select(*wanted).where(*ours).order_by(*table.primary_key))
            ]

        tables = ("equity", "fills", "positions", "decisions", "events")
        strategies = {name: {table: rows(table, name) for table in tables} for name in names}
        neighbours = booked(func.max, days.date < date), booked(func.min, days.date > date)
        return Day(run.id, run.home, date, *neighbours, strategies, explain_day(ledger, asked, run.id))


def page(day: Day) -> dict[str, Any]:
    tabs = [
        Tab(name, colour_of(ordinal), _blocks(day.explanation.strategies[name], tables, day))
        for ordinal, (name, tables) in enumerate(day.strategies.items())
    ]
    asked = day.explanation.date
    before = day.previous if asked == day.date else day.date
    return {"day": day, "asked": asked, "before": before, "tabs": tabs, "notes": day.explanation.notes}


def _blocks(whole: StrategyExplanation, tables: dict[str, Rows], day: Day) -> list[Block]:
    told = [
        _passage("" if at or section is whole else section.title, passage)
        for section in whole.with_parts()
        for at, passage in enumerate(section.passages)
    ]
    return told + (_books(tables, day.home, day.date) if tables["equity"] else [])


def _passage(title: str, passage: Passage) -> Block:
    long = {at for row in passage.rows for at, text in enumerate(row) if at and len(text) > 20}

    def cells(texts: Iterable[str]) -> list[Cell]:
        return [
            Cell(text.replace("-", "−")) if heading.spec else Cell(text, is_prose=at in long)
            for at, (heading, text) in enumerate(zip(passage.headings, texts, strict=True))
        ]

    header = [Cell(heading.text, is_prose=at in long) for at, heading in enumerate(passage.headings)]
    table = CellTable(header, [cells(row) for row in passage.rows], "dense") if passage.rows else None
    return Block(title, " ".join(passage.sentences), table)


def _books(tables: dict[str, Rows], home: str, date: dt.date) -> list[Block]:
    fills: list[Row] = [
        [
            Cell(each["currency"], each["kind"]),
            number(each["amount"], 0, signed=True),
            f"{each['price']:.6g}",
            number(each["cost"]),
        ]
        for each in tables["fills"]
    ]
    positions = [
        [
            each["currency"],
            number(each["balance"], 0),
            f"{each['price']:.6g}",
            number(each["balance"] * each["price"], 0),
        ]
        for each in tables["positions"]
    ]
    traded = CellTable(["Currency", "Amount", Cell("Price", home), Cell("Cost", home)], fills)
    held = CellTable(["Currency", "Balance", Cell("Price", home), Cell("Value", home)], positions, "dense")
    return [
        Block(f"Fills on {date}", "" if fills else "None.", traded if fills else None),
        Block("Positions at the close", content=held),
    ]
