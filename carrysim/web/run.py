"""One run's report, and several runs side by side."""

from dataclasses import dataclass, field, replace
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request

from carrysim.analysis.report import overview, performance
from carrysim.analysis.report.contents import ReportedRun, read_reported_run
from carrysim.analysis.report.page import report_parts
from carrysim.analysis.report.side_by_side import MOST_COMPARED, SideBySide
from carrysim.analysis.results import loss_notes, no_books
from carrysim.analysis.statistics import Figures
from carrysim.config.errors import ignore_warning
from carrysim.config.secrets import masked
from carrysim.storage.calibrations import Calibration
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import Run, account_states
from carrysim.web import sweep
from carrysim.web.site import Site, asked_run


@dataclass(frozen=True)
class ShownRun:
    run: Run
    strategies: dict[str, Figures]
    warnings: list[str]
    calibration: Calibration | None
    equity: dict[str, Any]
    report: ReportedRun = field(repr=False)


def read(site: Site, request: Request) -> ShownRun | sweep.SweepPage:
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
    report = read_reported_run(ledger, run.id, ignore_warning)
    equity = {account.name: account.days["equity"] for account in report.accounts}
    return ShownRun(
        replace(report.run, settings=masked(report.run.settings)),
        report.result.statistics,
        loss_notes(report.result),
        report.calibration,
        equity,
        report,
    )


def page(found: ShownRun | sweep.SweepPage) -> dict[str, Any]:
    if isinstance(found, sweep.SweepPage):
        return {"template": "sweep.html", **sweep.page(found)}
    return report_parts(found.report)


def read_several(site: Site, request: Request) -> list[ShownRun]:
    numbers = list(dict.fromkeys(request.query_params.getlist("run")))
    if not 1 <= len(numbers) <= MOST_COMPARED:
        raise HTTPException(400, f"Tick from 1 to {MOST_COMPARED} runs in the list of runs, to compare them.")
    with site.open() as ledger:
        return [_read_books(ledger, number) for number in numbers]


def side_by_side(found: list[ShownRun]) -> dict[str, Any]:
    runs = SideBySide([each.report for each in found])
    return {
        "runs": [each.run.id for each in found],
        "banners": runs.banners(),
        "sections": [
            overview.comparison(runs.joined),
            performance.equity(runs.joined.accounts),
            performance.profit(runs.joined),
            performance.stability(runs.joined),
            runs.differences(link="/runs/"),
        ],
    }
