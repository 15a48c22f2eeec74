"""The list of runs, with a row for each strategy's account."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from starlette.datastructures import QueryParams
from starlette.requests import Request

from carrysim.analysis.report.elements import Cell
from carrysim.analysis.results import result_from_ledger
from carrysim.analysis.statistics import FEWEST_FOR_INFERENCE, Figures
from carrysim.storage.ledger import Ledger
from carrysim.storage.paper import list_paper_accounts
from carrysim.storage.runs import Run, account_states, list_runs
from carrysim.web.site import Site, one_of, version_of
from carrysim.web.sorting import FIGURES, Record, figure_cell, one_page, sorted_records, sorting_header

_KINDS = ["all", "replay", "paper", "calibration", "sweep"]
_HEADINGS = {
    "run": Cell("Run"),
    "strategy": Cell("Strategy", is_prose=True),
    **FIGURES,
    "first_day": Cell("From", "to"),
    "created": Cell("Made", "UTC"),
    "data_source": Cell("Data", is_prose=True),
}
_DESCRIPTION = ("kind", "status", "created", "home", "first_day", "last_day", "data_source", "notes", "error")
_SEARCHED = ("run", "account", "strategy", "kind", "status", "home", "data_source", "created")


@dataclass(frozen=True)
class RunList:
    runs: list[Record]
    is_empty: bool = field(repr=False)
    asked: QueryParams = field(repr=False)


def read(site: Site, request: Request) -> RunList:
    asked = request.query_params
    kind, words = one_of(asked, "kind", _KINDS), asked.get("find", "").casefold().split()
    records = []
    with site.open() as ledger:
        with ledger.reading() as connection:
            runs = list_runs(connection)
            names: dict[int | None, str] = {
                each.run: name for name, each in list_paper_accounts(connection).items()
            }
        for run in runs:
            if kind in ("all", run.kind):
                figures = site.remembered(("figures", version_of(run)), partial(_figures, ledger, run))
                about = {
                    "run": run.id,
                    "account": names.get(run.id),
                    **{name: getattr(run, name) for name in _DESCRIPTION},
                }
                records += [{**about, "strategy": name, **each} for name, each in figures.items()]
    found = [
        record
        for record in records
        if all(any(word in str(record[key] or "").casefold() for key in _SEARCHED) for word in words)
    ]
    return RunList(sorted_records(found, asked, list(_HEADINGS), "-run"), not runs, asked)


def _figures(ledger: Ledger, run: Run) -> dict[str, Figures]:
    """A run with no books has one row, without figures."""
    assert run.id is not None
    with ledger.reading() as connection:
        if not account_states(connection, run.id):
            return {", ".join(run.settings.get("strategies", ())): {}}
    return result_from_ledger(ledger, run.id).statistics


def page(found: RunList) -> dict[str, Any]:
    records, pager = one_page(found.runs, found.asked)
    return {
        "is_empty": found.is_empty,
        "asked": found.asked,
        "kinds": _KINDS,
        "header": sorting_header(_HEADINGS, found.asked, "-run"),
        "rows": [(record, _cells(record)) for record in records],
        "pager": pager,
        "notes": _notes(records),
    }


def _cells(record: Record) -> list[Cell]:
    figures = [figure_cell(record, key) for key in FIGURES]
    at = 0 if figures[0].text else 1  # a run of a few weeks has a yearly growth, but no Sharpe ratio
    is_known = record.get(list(FIGURES)[at]) is not None
    if is_known and (record["last_day"] - record["first_day"]).days < 30 * FEWEST_FOR_INFERENCE:
        figures[at] = Cell(figures[at].text, figures[at].note or "short run")
    return [
        Cell(record["strategy"], is_prose=True),
        *figures[:-1],
        Cell(f"{figures[-1].text} {record['home']}" if figures[-1].text else "", figures[-1].note),
        Cell(str(record["first_day"] or ""), str(record["last_day"] or "")),
        Cell(record["created"][:10], record["created"][11:16]),
        Cell(_shortened(record["data_source"]), is_prose=True),
    ]


def _shortened(source: str) -> str:
    return source if len(source) <= 24 else f"…{source[-23:]}" if "/" in source else f"{source[:23]}…"


def _notes(records: Sequence[Record]) -> list[str]:
    runs: dict[str, dict[str, None]] = {}
    for record in records:
        for note in filter(None, [*record["notes"], record["error"]]):
            runs.setdefault(note, {})[str(record["run"])] = None
    return [f"Run {', '.join(numbers)}: {note}" for note, numbers in runs.items()]
