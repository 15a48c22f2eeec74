"""A small table and chart for a notebook. They need no script, so they also show where a notebook is only read."""

import base64
import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from carrysim.analysis.report.elements import colour_of, interval, number
from carrysim.analysis.report.figures import needs_log_scale
from carrysim.analysis.summary import Summary, total_cost
from carrysim.feeds.market import Floats
from carrysim.storage.runs import Run

_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 730, 26, 256
_MOST_TICKS = 8
# Each is shown only if some strategy has it.
_BROKER_COLUMNS = (
    ("deposits, net", "deposits", 0),
    ("peak margin used, %", "peak_margin_used", 1),
    ("least margin left", "least_margin_left", 0),
    ("close-outs", "close_outs", 0),
)


class _Tick(NamedTuple):
    place: float
    text: str


def preview(run: Run, statistics: dict[str, Summary], indices: pd.DataFrame, notes: Sequence[str]) -> str:
    """HTML. `indices` has each strategy's excess index."""
    shown = [
        (heading, key, places)
        for heading, key, places in _BROKER_COLUMNS
        if any(each[key] for each in statistics.values())
    ]
    rows = [
        (
            name,
            colour_of(at),
            _cells(each) | {heading: number(each[key], places) for heading, key, places in shown},
        )
        for at, (name, each) in enumerate(statistics.items())
    ]
    chart = base64.b64encode(_chart(100 * indices).encode()).decode()
    return _templates().get_template("preview.html").render(run=run, rows=rows, chart=chart, notes=notes)


def _cells(summary: Summary) -> dict[str, str]:
    return {
        "final equity": number(summary["final_equity"], 0),
        "growth, %/yr": number(summary["growth"]),
        "excess, %/yr": number(summary["excess"]),
        "vol., %/yr": number(summary["volatility"]),
        "Sharpe": number(summary["sharpe"]),
        "its 95% interval": interval(summary["sharpe_low"], summary["sharpe_high"]),
        "info. ratio": number(summary["information_ratio"]),
        "drawdown, %": number(summary["max_drawdown"]),
        "peak leverage": number(summary["peak_leverage"]),
        "costs, %/yr": number(total_cost(summary)),
    }


def _chart(levels: pd.DataFrame) -> str:
    values = levels.clip(lower=0).to_numpy()  # a ruined account's overshoot would flatten the others
    least, most = min(np.nanmin(values), 99.9), max(np.nanmax(values), 100.1)
    is_log = needs_log_scale(least, most)
    scale = np.log if is_log else np.asarray
    days = levels.index.to_numpy().astype("M8[D]").astype(float)

    def across(day: Floats) -> Floats:
        return np.interp(day, [days[0], days[-1]], [_LEFT, _RIGHT]).round(1)

    def up(level: Floats) -> Floats:
        return np.interp(scale(level), scale([least, most]), [_BOTTOM, _TOP]).round(1)

    marked = _log_levels(least, most) if is_log else _even_levels(least, most)
    dates, style = _dates(levels.index[0], levels.index[-1])
    places = across(dates.to_numpy().astype("M8[D]").astype(float))
    return (
        _templates()
        .get_template("preview.svg")
        .render(
            box=(_LEFT, _RIGHT, _BOTTOM),
            is_log=is_log,
            lines=[(colour_of(at), _points(across(days), up(each))) for at, each in enumerate(values.T)],
            levels=list(map(_Tick, up(marked), (f"{each:.6g}" for each in marked))),
            dates=list(map(_Tick, places, dates.strftime(style))),
        )
    )


def _points(xs: Floats, ys: Floats) -> str:
    """The ends, and the highest and lowest in every two pixels, which keeps a saved notebook small."""
    line = pd.DataFrame({"x": xs, "y": ys}).dropna()
    groups = line["y"].groupby(line["x"] // 2)
    kept = line.loc[sorted({*line.index[[0, -1]], *groups.idxmin(), *groups.idxmax()})]
    return " ".join(f"{x:g},{y:g}" for x, y in kept.to_numpy())


def _even_levels(least: float, most: float) -> Floats:
    unit = 10 ** math.floor(math.log10((most - least) / _MOST_TICKS))
    step = next(unit * each for each in (1, 2, 5, 10) if (most - least) / (unit * each) <= _MOST_TICKS)
    levels: Floats = np.arange(math.ceil(least / step), math.floor(most / step) + 1) * float(step)
    return levels


def _log_levels(least: float, most: float) -> Floats:
    powers = 10.0 ** np.arange(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
    levels = np.outer(powers, [1, 2, 5] if len(powers) <= 4 else [1]).ravel()
    within: Floats = levels[(levels >= least) & (levels <= most)]
    return within[:: math.ceil(len(within) / _MOST_TICKS)]


def _dates(first: pd.Timestamp, last: pd.Timestamp) -> tuple[pd.DatetimeIndex, str]:
    for unit, style in (("YS", "%Y"), ("MS", "%Y-%m"), ("D", "%Y-%m-%d")):  # noqa: B007
        if len(dates := pd.date_range(first, last, freq=unit)) >= 3:
            break
    return dates[:: math.ceil(len(dates) / _MOST_TICKS)], style


@cache
def _templates() -> Environment:
    loader = PackageLoader(__package__)
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
