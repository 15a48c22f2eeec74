"""Plotly figures as plain dictionaries, whose arrays the page stores once and in binary.

Plotly's Python classes are not used: importing them and validating every point would take longer than
all the rest of the report.
"""

import base64
import html
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

Trace = dict[str, Any]
Figure = dict[str, Any]

_GAP = 0.07
_FEW_POINTS = 30
_LOG_SCALE_FROM = 3


def needs_log_scale(least: float, most: float) -> bool:
    return least > 0 and most / least > _LOG_SCALE_FROM


def label(text: str) -> str:
    """Plotly reads some HTML in its labels, links included."""
    return html.escape(text, quote=False)


def line(values: pd.Series, name: str, colour: str, shown_as: str, axis: str = "y", **more: Any) -> Trace:
    """`shown_as` is the hover text of a value, such as '%{y:.2f}%'."""
    return {
        "type": "scatter",
        "mode": "lines+markers" if len(values) < _FEW_POINTS else "lines",
        "x": values.index,
        "y": values.to_numpy(dtype=float),
        "yaxis": axis,
        "name": label(name),
        "legendgroup": name,
        "hovertemplate": shown_as,
        "marker": {"size": 5, "color": colour},
        **more,
        "line": {"color": colour, "width": 1.5, **more.get("line", {})},
    }


def panel(title: str, share: float = 1.0, **axis: Any) -> dict[str, Any]:
    """A y axis that takes `share` of a dated figure's height."""
    return {"title": {"text": title}, "share": share, **axis}


def dated_figure(traces: Sequence[Trace], panels: Sequence[dict[str, Any]], **layout: Any) -> Figure:
    """Panels from the top down, named y, y2 and so on, over one time axis."""
    room = (1 - _GAP * (len(panels) - 1)) / sum(each["share"] for each in panels)
    top, suffix = 1.0, ""
    for ordinal, each in enumerate(panels, 1):
        axis, suffix = dict(each), "" if ordinal == 1 else str(ordinal)
        bottom = top - room * axis.pop("share")
        layout[f"yaxis{suffix}"] = {"domain": [max(bottom, 0.0), top], "fixedrange": True, **axis}
        top = bottom - _GAP
    xaxis = {"type": "date", "anchor": f"y{suffix}", "hoverformat": "%Y-%m-%d", "showgrid": False}
    return {"data": list(traces), "layout": {"xaxis": xaxis, "hovermode": "x unified", **layout}}


def spell_edges(starts: pd.Index, last_day: pd.Timestamp) -> pd.Index:
    """The edges of heatmap cells that each last until the next begins."""
    return starts.append(pd.DatetimeIndex([last_day + pd.Timedelta(days=1)]))


class Arrays:
    """Gathers the figures' arrays, so that each distinct one is stored once."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[str, tuple[int, ...], bytes], int] = {}

    def refer(self, array: object) -> dict[str, int]:
        """For `json.dumps(default=...)`. Dates become day numbers, and values keep seven digits."""
        if isinstance(array, pd.DatetimeIndex):
            kind, packed = "days", array.to_numpy().astype("datetime64[D]").astype("<i4")
        elif isinstance(array, np.ndarray):
            with np.errstate(over="ignore"):
                kind, packed = "values", array.astype("<f4")
        else:
            raise TypeError(f"a figure cannot hold a {type(array).__name__}")
        return {
            "$array": self._numbers.setdefault((kind, packed.shape, packed.tobytes()), len(self._numbers))
        }

    def stored(self) -> list[dict[str, Any]]:
        return [
            {"kind": kind, "shape": shape, "bytes": base64.b64encode(data).decode()}
            for kind, shape, data in self._numbers
        ]
