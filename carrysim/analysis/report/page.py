"""Render a run as one HTML page that needs nothing else."""

import base64
import hashlib
import json
import re
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup

from carrysim.analysis.report import accounts, broker, calibration, overview, performance, tables
from carrysim.analysis.report.benchmark import section as benchmark_section
from carrysim.analysis.report.contents import ReportedRun
from carrysim.analysis.report.elements import Cell, Chart
from carrysim.analysis.report.figures import Arrays
from carrysim.analysis.report.side_by_side import SideBySide, all_banners
from carrysim.analysis.report.tables import OtherAssets
from carrysim.config.secrets import redacted
from carrysim.config.version import VERSION

# Control codes, halves of characters, and the marks that reverse the text after them.
_UNSEEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\u202a-\u202e\u2066-\u2069]")


def render(
    report: ReportedRun,
    assets: OtherAssets | None = None,
    benchmark: pd.Series | None = None,
    others: Sequence[ReportedRun] = (),
) -> str:
    """With `others`, the page compares the runs."""
    scripts = [plotly_script(), asset("report.js")]
    if others:
        parts = _comparison_parts(SideBySide([report, *others]), assets, benchmark)
    else:
        parts = report_parts(report, assets, benchmark)
    return fill(
        _template(),
        **parts,
        style=Markup(asset("report.css")),
        scripts=[Markup(script) for script in scripts],
        script_hashes=[base64.b64encode(hashlib.sha256(each.encode()).digest()).decode() for each in scripts],
    )


def report_parts(
    report: ReportedRun, assets: OtherAssets | None = None, benchmark: pd.Series | None = None
) -> dict[str, Any]:
    """What the template `report.html` shows."""
    sections = [
        overview.comparison(report),
        overview.assumptions(report),
        *([calibration.section(report.calibration)] if report.calibration else []),
        performance.equity(report.accounts),
        *([] if benchmark is None else [benchmark_section(report, benchmark)]),
        *broker.sections(report),
        performance.profit(report),
        accounts.strategies(report),
        performance.stability(report),
        tables.statistics(report, assets),
    ]
    return {
        "title": _title(report),
        "report": report,
        "runs": {report.run.id: report},
        "banners": all_banners(report),
        "sections": sections,
    }


def _comparison_parts(
    runs: SideBySide, assets: OtherAssets | None, benchmark: pd.Series | None
) -> dict[str, Any]:
    joined = runs.joined
    sections = [
        overview.comparison(joined),
        runs.differences(),
        performance.equity(joined.accounts),
        *([] if benchmark is None else [benchmark_section(joined, benchmark)]),
        performance.profit(joined),
        runs.strategies(),
        performance.stability(joined),
        tables.statistics(joined, assets),
        *runs.each_run(),
    ]
    return {"title": "Side by side", "runs": runs.runs, "banners": runs.banners(), "sections": sections}


def fill(template: Template, **values: Any) -> str:
    """The template must call `stored_arrays` after its last chart."""
    arrays = Arrays()

    def chart_json(chart: Chart) -> Markup:
        return _json({"views": list(chart.views.values()), "years": chart.years}, arrays)

    return template.render(
        **values, version=VERSION, chart_json=chart_json, stored_arrays=lambda: _json(arrays.stored(), arrays)
    )


def environment(*packages: str) -> Environment:
    """For the report's templates, and those of `packages` that build on them."""
    made = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, __package__)]),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters["cell"] = _as_cell
    return made


@cache
def _template() -> Template:
    return environment().get_template("page.html")


def _title(report: ReportedRun) -> str:
    if report.paper:
        return f"Paper account “{report.paper.name}”"
    return (
        f"Calibration of {report.calibration.strategy}"
        if report.calibration
        else report.run.kind.capitalize()
    )


def _json(value: object, arrays: Arrays) -> Markup:
    """With no '<' in it, no text can end the script element that holds it."""
    text = json.dumps(value, default=arrays.refer, separators=(",", ":"), allow_nan=False)
    return Markup(redacted(text).replace("<", "\\u003c"))


def _visible(value: object) -> object:
    if isinstance(value, str) and not isinstance(value, Markup):
        return _UNSEEN.sub(lambda found: found[0].encode("unicode_escape").decode(), redacted(value))
    return value


def _as_cell(value: Cell | str) -> Cell:
    return value if isinstance(value, Cell) else Cell(value)


def asset(name: str) -> str:
    return (files(__package__) / "templates" / name).read_text(encoding="utf-8")


def plotly_script() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
