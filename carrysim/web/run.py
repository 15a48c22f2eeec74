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
        replace(account, name=f"{report.run.id}: {account.name}", colour=colour_of(ordinal))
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
            _differences([report.run for report in reports]),
            performance.profit(joined),
            performance.stability(joined),
        ],
    }


def _differences(runs: list[Run]) -> Section:
    settings = [{"data source": run.data_source, **dict(_flattened(masked(run.settings)))} for run in runs]
    for run, flat in zip(runs, settings, strict=True):
        # A strategy that only some runs have would list its every setting.
        for name, table in masked(run.settings["strategies"]).items():
            if not all(name in other.settings["strategies"] for other in runs):
                for key, _ in _flattened(table, f"strategies.{name}."):
                    flat.pop(key, None)
                flat[f"strategies.{name}"] = setting(table)
    rows = [
        [Cell(key, is_prose=True), *(Cell(each.get(key, ""), is_prose=True) for each in settings)]
        for key in dict.fromkeys(key for each in settings for key in each)
        if len({each.get(key) for each in settings}) > 1
    ]
    header = [
        Cell("Setting"),
        *(Cell(f"Run {run.id}", is_prose=True, link=f"/runs/{run.id}") for run in runs),
    ]
    block = Block("", content=CellTable(header, rows)) if rows else Block("", "None.")
    return Section("differences", "Settings", "Settings that differ", [block])


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", setting(value)
