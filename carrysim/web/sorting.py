"""Tables that a link sorts and pages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from starlette.datastructures import QueryParams

from carrysim.analysis.report.elements import Cell, counted, number
from carrysim.analysis.summary import is_ruined, mean_hides_loss, sharpe_rank
from carrysim.web.site import link_with, one_of, whole_number

ROWS_A_PAGE = 100
FIGURES = {
    "sharpe": Cell("Sharpe", "ratio"),
    "growth": Cell("Growth", "% a year"),
    "max_drawdown": Cell("Drawdown", "worst, %"),
    "peak_leverage": Cell("Leverage", "peak"),
    "final_equity": Cell("Final equity"),
}
Record = Mapping[str, Any]


@dataclass(frozen=True)
class Pager:
    text: str
    previous: str | None
    next: str | None


def figure_cell(record: Record, key: str) -> Cell:
    if record.get(key) is None:
        return Cell("ruined" if key == "growth" and "final_equity" in record and is_ruined(record) else "")
    places = {"final_equity": 0, "max_drawdown": 1, "peak_leverage": 1, "close_outs": 0}.get(key, 2)
    misleads = key in ("sharpe", "excess") and mean_hides_loss(record)
    note = "hides a loss" if misleads else "ruined" if key == "final_equity" and is_ruined(record) else ""
    return Cell(number(record[key], places), note)


def sorted_records(
    records: Sequence[Record], asked: QueryParams, keys: list[str], default: str
) -> list[Record]:
    """`sort=KEY` rises and `sort=-KEY` falls. Records without the key come last."""
    order = one_of(asked, "sort", [default, *(f"{sign}{key}" for key in keys for sign in ("", "-"))])
    key = order.removeprefix("-")

    def rank(record: Record) -> tuple[int, Any]:
        value = sharpe_rank(record) if key == "sharpe" else record[key]
        return (0, value) if isinstance(value, int | float) else (1, str(value))

    known = sorted((each for each in records if each.get(key) is not None), key=rank, reverse=order != key)
    return known + [each for each in records if each.get(key) is None]


def sorting_header(headings: Mapping[str, Cell], asked: QueryParams, default: str) -> list[Cell]:
    order = asked.get("sort") or default
    return [
        Cell(
            cell.text + {key: "\N{NO-BREAK SPACE}↑", f"-{key}": "\N{NO-BREAK SPACE}↓"}.get(order, ""),
            cell.note,
            is_prose=cell.is_prose,
            link=link_with(asked, sort=key if order == f"-{key}" else f"-{key}", page=None),
        )
        for key, cell in headings.items()
    ]


def page_number(asked: QueryParams) -> int:
    return whole_number(asked.get("page", 1), "page")


def pager(asked: QueryParams, shown: int, has_more: bool) -> Pager:
    page = page_number(asked)
    first = (page - 1) * ROWS_A_PAGE
    text = f"Rows {first + 1:,} to {first + shown:,}" if shown else "No rows"
    if page == 1 and shown and not has_more:
        text = counted(shown, "row")
    before = link_with(asked, page=page - 1) if page > 1 else None
    return Pager(text, before, link_with(asked, page=page + 1) if has_more else None)


def one_page(records: Sequence[Record], asked: QueryParams) -> tuple[Sequence[Record], Pager]:
    first = (page_number(asked) - 1) * ROWS_A_PAGE
    shown = records[first : first + ROWS_A_PAGE]
    return shown, pager(asked, len(shown), len(records) > first + ROWS_A_PAGE)
