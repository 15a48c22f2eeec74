"""A paper account's results so far, against the range that its strategies' history gives."""

import datetime as dt
import json
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from starlette.exceptions import HTTPException
from starlette.requests import Request

from carrysim.analysis.expectation import LEVELS, drawn_totals
from carrysim.analysis.report.elements import GREY, Block, Cell, CellTable, Chart, Key, Row, colour_of, number
from carrysim.analysis.report.figures import Figure, dated_figure, line, panel
from carrysim.analysis.statistics import excess_index
from carrysim.research.track_record import TrackRecord, last_change, replay_before, stored_replay
from carrysim.storage.runs import account_states, read_rows
from carrysim.web.site import Site, asked_run

_POINTS = 120
_VERDICTS = {"within": "As expected", "below": "Worse than expected", "above": "Better than expected"}


@dataclass(frozen=True)
class Expected:
    """Returns over cash since the account's start or its last change of settings, in percent.

    Of the histories drawn, `percentile` did worse. `basis` says what history was used, or why there is no verdict.
    """

    basis: str
    verdict: Literal["within", "below", "above"] | None = None
    so_far: float | None = None
    low: float | None = None
    median: float | None = None
    high: float | None = None
    percentile: float | None = None
    path: pd.DataFrame | None = field(default=None, repr=False)


def read(site: Site, request: Request) -> dict[str, Expected]:
    with site.open() as ledger:
        with ledger.reading() as connection:
            run = asked_run(connection, request.path_params["run"])
            assert run.id is not None
            if run.kind != "paper":
                raise HTTPException(
                    404, f"Run {run.id} is a {run.kind}. Only a paper account has an expected range."
                )
            names = [
                name for name in account_states(connection, run.id) if name in run.settings["strategies"]
            ]
            books = {name: read_rows(connection, "equity", run.id, name).set_index("date") for name in names}
            changes = {name: last_change(connection, run, name) for name in names}
        found = {}
        for name, days in books.items():
            start: dt.date = days.index[0].date()
            # Lots and least commissions weigh by the account's size, which deposits may have multiplied.
            capital = run.capital + max(0.0, float(days["deposit"].cumsum().max()))
            key = ("past", run.id, run.created, name, start, capital, json.dumps(run.settings))
            work_out = partial(replay_before, ledger, run, name, start, capital)
            past = site.remembered(key, work_out)
            if isinstance(past, str):  # more history may have been fetched since
                past = site.remembered((key, run.last_day), work_out)
            if isinstance(past, str):
                past = stored_replay(ledger, run, name, start) or past
            found[name] = Expected(past) if isinstance(past, str) else _judged(days, past, changes[name])
    return found


def _judged(days: pd.DataFrame, past: TrackRecord, changed: dt.date | None) -> Expected:
    """The history is that of the present settings, so days under earlier ones are left out."""
    index = excess_index(days)
    if changed is None:
        return compare(index, past)
    index = index.loc[pd.Timestamp(changed) :]
    found = compare(index / index.iloc[0] if len(index) else index, past)
    return replace(
        found, basis=f"The settings changed after {changed}, and only later days count. {found.basis}"
    )


def compare(index: pd.Series, past: TrackRecord) -> Expected:
    """`index` is the account's excess index. Its first day has no return: nothing was held before it."""
    if len(index) < 3:
        return Expected("It is too early to say: that takes three booked days.")
    horizons = np.unique(np.linspace(0, len(index) - 1, _POINTS).round().astype(np.intp))
    totals = 100 * np.expm1(drawn_totals(past.log_returns, horizons))
    low, median, high = np.percentile(totals, LEVELS, axis=0)
    own = 100 * (index.iloc[horizons] - 1)
    so_far = float(own.iloc[-1])
    return Expected(
        f"The history is from {past.first_day} to {past.last_day}, {past.source}.",
        "below" if so_far < low[-1] else "above" if so_far > high[-1] else "within",
        *(so_far, float(low[-1]), float(median[-1]), float(high[-1])),
        float(100 * (totals[:, -1] < so_far).mean()),
        pd.DataFrame({"low": low, "median": median, "high": high, "own": own}, own.index),
    )


def page(found: dict[str, Expected]) -> dict[str, Any]:
    rows: list[Row] = []
    views: dict[str, Figure] = {}
    bases: dict[str, list[str]] = {}
    for ordinal, (name, each) in enumerate(found.items()):
        bases.setdefault(each.basis, []).append(name)
        if each.verdict and each.path is not None:
            views[name] = _figure(name, colour_of(ordinal), each.path)
            rank = f"percentile {each.percentile:.0f}"
            verdict = Cell(
                _VERDICTS[each.verdict], rank, shade={"below": -0.5, "above": 0.5}.get(each.verdict, 0)
            )
            span = f"{number(each.low, signed=True)} to {number(each.high, signed=True)}"
            so_far = Cell(number(each.so_far, signed=True), span, is_strong=True)
            rows.append([Cell(name, colour=colour_of(ordinal)), verdict, so_far])
    blocks = []
    if rows:
        text = (
            "Nine in ten stretches of this length, drawn from the strategy's own past, end within the range."
        )
        blocks.append(
            Block(
                "",
                text,
                CellTable([Cell("Strategy"), Cell("So far"), Cell("Over cash, %", "and its range")], rows),
                is_half=True,
            )
        )
        legend = [Key("Expected range", f"{GREY}70"), Key("Median", GREY, mark="┅")]
        blocks.append(Block("", content=Chart(views, legend, height=220), is_half=True))
    notes = [basis if len(bases) == 1 else f"{', '.join(names)}: {basis}" for basis, names in bases.items()]
    return {"shown": blocks, "notes": notes}


def _figure(name: str, colour: str, path: pd.DataFrame) -> Figure:
    percent, edge = "%{y:.2f}%", {"mode": "lines", "line": {"width": 0}}
    traces = [
        line(path["high"], "High", GREY, percent, "y", **edge),
        line(path["low"], "Low", GREY, percent, "y", **edge, fill="tonexty", fillcolor=f"{GREY}38"),
        line(path["median"], "Median", GREY, percent, mode="lines", line={"dash": "dot"}),
        line(path["own"], name, colour, percent, line={"width": 2}),
    ]
    return dated_figure(traces, [panel("", ticksuffix="%", zeroline=True)])
