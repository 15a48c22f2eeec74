"""A sweep as a table and a heat map."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from sqlalchemy import Connection
from starlette.datastructures import QueryParams

from carrysim.analysis.report.elements import Banner, Block, Cell, CellTable, Row, counted, shaded
from carrysim.analysis.summary import is_ruined, mean_hides_loss
from carrysim.config.secrets import masked
from carrysim.research.sweep.axes import show_value
from carrysim.storage.runs import Run
from carrysim.storage.sweeps import read_overfit_probability, read_results
from carrysim.web.site import one_of
from carrysim.web.sorting import (
    FIGURES,
    Record,
    figure_cell,
    one_page,
    sorted_records,
    sorting_header,
)

_MAPPED = {
    "sharpe": "Sharpe ratio",
    "growth": "Growth, % a year",
    "excess_growth": "Growth over cash, % a year",
    "information_ratio": "Information ratio",
    "max_drawdown": "Worst drawdown, %",
}
_MOST_CELLS = 2500
# A varied key may share its name with a column, such as `home`.
_VARIED = "parameters."
Cells = dict[tuple[str, str], list[Record]]


@dataclass(frozen=True)
class SweepPage:
    run: Run
    points: list[dict[str, Any]]
    overfit_probability: float | None
    asked: QueryParams = field(repr=False)


def read(connection: Connection, run: Run, asked: QueryParams) -> SweepPage:
    assert run.id is not None
    points, probability = read_results(connection, run.id), read_overfit_probability(connection, run.id)
    return SweepPage(replace(run, settings=masked(run.settings)), points, probability, asked)


def page(sweep: SweepPage) -> dict[str, Any]:
    run, asked = sweep.run, sweep.asked
    names = list(dict.fromkeys(name for point in sweep.points for name in point["parameters"]))
    banners = [Banner("caution", "Note", note) for note in run.notes]
    if run.status != "finished":
        banners.append(Banner("alarm", run.status.capitalize(), run.error or "Some points may be missing."))
    text = "The best point is the best in hindsight. Judge it on days that the sweep did not see."
    if sweep.overfit_probability is not None:
        text += (
            f" The probability that it is overfitted is {sweep.overfit_probability:.2f}; 0.50 is a coin toss."
        )
    banners.append(Banner("caution", "Note", text))
    chosen = {"figure": one_of(asked, "figure", list(_MAPPED))}
    maps = []
    if names:
        chosen["rows"] = one_of(asked, "rows", names)
        chosen["columns"] = one_of(asked, "columns", [*names[1:], names[0]])
        maps = _heat_maps(sweep.points, **chosen)
    return {
        "run": run,
        "count": counted(len(sweep.points), "point"),
        "banners": banners,
        "chosen": chosen,
        "choices": {
            "figure": _MAPPED,
            **{axis: dict(zip(names, names, strict=True)) for axis in ("rows", "columns")},
        },
        "maps": maps,
        **_table(sweep, names),
    }


def _shown(point: Record, name: str) -> str:
    return show_value(point["parameters"][name]) if name in point["parameters"] else "n/a"


def _heat_maps(points: list[dict[str, Any]], figure: str, rows: str, columns: str) -> list[Block]:
    """One for each strategy, all on one scale of colour."""
    grids: dict[str, tuple[Cells, str, str]] = {}
    for strategy in dict.fromkeys(point["strategy"] for point in points):
        own = [point for point in points if point["strategy"] == strategy]
        # A chosen key that is another strategy's gives way to one of this one's.
        keys = [
            key
            for key in dict.fromkeys((rows, columns, *own[0]["parameters"]))
            if key in own[0]["parameters"]
        ]
        axes = keys[: len({rows, columns})] or [rows]
        down, across = axes[0], axes[-1]
        cells: Cells = {}
        for point in own:
            place = _shown(point, down), "" if across == down else _shown(point, across)
            cells.setdefault(place, []).append(point)
        grids[strategy] = cells, down, across
    sound = [within for cells, *_ in grids.values() for within in cells.values() if not _flaw(within, figure)]
    scale = max((abs(_mean(within, figure) or 0.0) for within in sound), default=0.0)
    return [_heat_map(strategy, *grid, figure, scale) for strategy, grid in grids.items()]


def _mean(within: list[Record], figure: str) -> float | None:
    values = [point[figure] for point in within if point[figure] is not None]
    return fmean(values) if values else None


def _flaw(within: list[Record], figure: str) -> str:
    """Why a cell's mean would flatter. A ruined point may have no figure, and a failed one has none."""
    counts = {
        "ruined": sum(map(is_ruined, within)),
        "failed": sum(bool(point.get("error")) for point in within),
    }
    if flaws := [word if len(within) == 1 else f"{count} {word}" for word, count in counts.items() if count]:
        return ", ".join(flaws)
    return "hides a loss" if figure == "sharpe" and any(map(mean_hides_loss, within)) else ""


def _in_order(labels: Iterable[str]) -> list[str]:
    """Numbers rise, so that neighbours on the map are neighbours in value. Others come first, as given."""

    def value(label: str) -> float:
        try:
            return float(label)
        except ValueError:
            return -math.inf

    return sorted(dict.fromkeys(labels), key=value)


def _heat_map(strategy: str, cells: Cells, rows: str, columns: str, figure: str, scale: float) -> Block:
    down, across = (_in_order(place[axis] for place in cells) for axis in (0, 1))
    if len(down) * len(across) > _MOST_CELLS:
        return Block(strategy, f"This map would have more than {_MOST_CELLS:,} cells. Choose other axes.")

    def cell(place: tuple[str, str]) -> Cell:
        within = cells.get(place, [])
        flaw = _flaw(within, figure)
        return shaded(_mean(within, figure), 0 if flaw else scale, 2, flaw)

    body: list[Row] = [[row, *(cell((row, column)) for column in across)] for row in down]
    corner = Cell(f"{rows}\N{NO-BREAK SPACE}↓", "" if columns == rows else f"{columns} →")
    text = f"{_MAPPED[figure]}."
    if (most := max(map(len, cells.values()))) > 1:
        text += f" Each cell is the mean of up to {most:,} points, which differ in the other varied keys."
    return Block(strategy, text, CellTable([corner, *across], body), is_half=len(across) <= 6)


def _table(sweep: SweepPage, names: list[str]) -> dict[str, Any]:
    headings = {
        "point": Cell("Point"),
        "strategy": Cell("Strategy"),
        **{_VARIED + name: Cell(name) for name in names},
        **FIGURES,
        "excess": Cell("Excess", "% a year"),
        "volatility": Cell("Volatility", "% a year"),
    }
    if any(point["least_margin_day"] for point in sweep.points):
        headings |= {"peak_margin_used": Cell("Margin used", "peak, %"), "close_outs": Cell("Close-outs")}
    records = [
        {**point, **{_VARIED + name: value for name, value in point["parameters"].items()}}
        for point in sweep.points
    ]
    shown, pager = one_page(sorted_records(records, sweep.asked, list(headings), "-sharpe"), sweep.asked)
    rows: list[Row] = [
        [
            Cell(str(point["point"]), "failed" if point["error"] else ""),
            point["strategy"],
            *(_shown(point, name) for name in names),
            *(figure_cell(point, key) for key in list(headings)[2 + len(names) :]),
        ]
        for point in shown
    ]
    remarks: dict[str, list[str]] = {}
    for point in shown:
        for line in f"{point['error'] or ''}\n{point['warnings'] or ''}".splitlines():
            remarks.setdefault(line, []).append(str(point["point"]))
    notes = [f"Point {', '.join(points)}: {line}" for line, points in remarks.items() if line]
    return {
        "points": CellTable(sorting_header(headings, sweep.asked, "-sharpe"), rows),
        "pager": pager,
        "notes": notes,
    }
