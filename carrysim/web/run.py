"""One run's report, and several runs side by side."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request

from carrysim.analysis.report import overview, performance
from carrysim.analysis.report.contents import ReportedRun, read_reported_run
from carrysim.analysis.report.page import report_parts
from carrysim.analysis.report.parts import Banner, Block, Cell, CellTable, Section, colour_of, setting
from carrysim.analysis.results import loss_notes, no_books
from carrysim.analysis.statistics import Figures
from carrysim.config.secrets import masked
from carrysim.storage.calibrations import Calibration
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import Run, account_states
from carrysim.web import sweep
from carrysim.web.site import Site, asked_run

_MOST_COMPARED = 10


@dataclass(frozen=True)
class ShownRun:
    run: Run
    strategies: dict[str, Figures]
    warnings: list[str]
    calibration: Calibration | None
    equity: dict[str, Any]
    report: ReportedRun = field(repr=False)


def read(site: Site, request: Request) -> ShownRun | sweep.Sweep:
    with site.open() as ledger:
        with ledger.reading() as connection:
            run = asked_run(connection, request.path_params["run"])
            if run.kind == "sweep":
                return sweep.read(connection, run, request.query_params)
        return _read_books(ledger, run.id)


def _read_books(ledger: Ledger, number: object) -> ShownRun:
    with ledger.reading() as connection:
        run = asked_run(connection, number)
        if not account_states(connection, run.id or 0):
            raise HTTPException(404, str(no_books(run)))
    report = read_reported_run(ledger, run.id, lambda message: None)
    equity = {account.name: account.days["equity"] for account in report.accounts}
    return ShownRun(
        replace(report.run, settings=masked(report.run.settings)),
        report.result.statistics,
        loss_notes(report.result),
        report.calibration,
        equity,
        report,
    )


def page(found: ShownRun | sweep.Sweep) -> dict[str, Any]:
    if isinstance(found, sweep.Sweep):
        return {"template": "sweep.html", **sweep.page(found)}
    return report_parts(found.report)


def read_several(site: Site, request: Request) -> list[ShownRun]:
    numbers = list(dict.fromkeys(request.query_params.getlist("run")))
    if not 1 <= len(numbers) <= _MOST_COMPARED:
        raise HTTPException(
            400, f"Tick from 1 to {_MOST_COMPARED} runs in the list of runs, to compare them."
        )
    with site.open() as ledger:
        return [_read_books(ledger, number) for number in numbers]


def side_by_side(found: list[ShownRun]) -> dict[str, Any]:
    reports = [each.report for each in found]
    pairs = [(report, account) for report in reports for account in report.accounts]
    accounts = [
        replace(account, name=f"{account.name} ({report.run.id})", colour=colour_of(ordinal))
        for ordinal, (report, account) in enumerate(pairs)
    ]
    joined = replace(reports[0], accounts=accounts, paper=None, calibration=None)
    banners = [
        banner._replace(label=f"Run {report.run.id}. {banner.label}")
        for report in reports
        for banner in overview.banners(report)
    ]
    if len({(report.first_day, report.last_day) for report in reports}) > 1:
        text = "Each figure is over its own run's days, so a difference may come from the days alone."
        banners.insert(0, Banner("caution", "These runs cover different days", text))
    return {
        "runs": [report.run.id for report in reports],
        "banners": banners,
        "sections": [
            overview.comparison(joined),
            performance.equity(accounts),
            performance.profit(joined),
            performance.stability(joined),
            _differences([report.run for report in reports]),
        ],
    }


def _differences(runs: list[Run]) -> Section:
    tables = [{"data source": run.data_source, **masked(run.settings)} for run in runs]
    if any(run.kind != "paper" for run in runs):
        tables = [{**table, "paper": None} for table in tables]
    shared = [name for name in tables[0]["strategies"] if all(name in each["strategies"] for each in tables)]
    # These would be long, and have nothing to be compared with.
    lone = [
        [Cell(f"{name} ({run.id})", is_prose=True), Cell(setting(settings), is_prose=True)]
        for run, table in zip(runs, tables, strict=True)
        for name, settings in table["strategies"].items()
        if name not in shared
    ]
    tables = [{**each, "strategies": {name: each["strategies"][name] for name in shared}} for each in tables]
    rows = [
        [
            Cell(key, is_prose=True),
            *(Cell("" if each is None else setting(each), is_prose=True) for each in values),
        ]
        for key, values in _differing(tables)
    ]
    header = [
        Cell("Setting"),
        *(Cell(f"Run {run.id}", is_prose=True, link=f"/runs/{run.id}") for run in runs),
    ]
    blocks = [Block("", content=CellTable(header, rows))] if rows else []
    if lone:
        listed = CellTable(["Strategy", Cell("Settings", is_prose=True)], lone)
        blocks.append(Block("Strategies that only some of the runs have", content=listed, is_folded=True))
    return Section("differences", "Settings", "Settings that differ", blocks or [Block("", "None.")])


def _differing(tables: list[Mapping[str, Any]], prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """A table that every run has is compared key by key."""
    for key in dict.fromkeys(key for table in tables for key in table):
        values: list[Any] = [table.get(key) for table in tables]
        if all(isinstance(each, Mapping) for each in values):
            yield from _differing(values, f"{prefix}{key}.")
        elif any(each != values[0] for each in values) and f"{prefix}{key}" != "data.folder":
            yield f"{prefix}{key}", values
