"""The columns in which every command shows accounts' headline figures."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from carrysim.analysis.summary import mean_hides_loss, total_cost
from carrysim.cli.output import Figure, figure, print_table, say

_MARK = "!"
_HEADINGS = {
    "growth": "growth\n%/yr",
    "excess": "excess\n%/yr",
    "volatility": "vol.\n%/yr",
    "sharpe": "Sharpe",
    "interval": "its 95%\ninterval",
    "information_ratio": "info.\nratio",
    "max_drawdown": "drawdown\n%",
    "peak_leverage": "peak\nleverage",
    "costs": "costs\n%/yr",
}
_MARGIN_HEADINGS = ("peak margin\nused, %", "least\nmargin left", "on", "close-\nouts")


def print_summaries(header: Sequence[str], rows: Iterable[tuple[Sequence[Any], Mapping[str, Any]]]) -> None:
    """Each row is the caller's own cells, under `header`, and then a summary."""
    rows = list(rows)
    has_margin = any(summary.get("least_margin_day") for _, summary in rows)
    lines = [[*cells, *_cells(summary, has_margin)] for cells, summary in rows]
    is_marked = any(line[-1] for line in lines)
    print_table(
        [*header, *_HEADINGS.values(), *_MARGIN_HEADINGS * has_margin, *([""] if is_marked else [])],
        (line if is_marked else line[:-1] for line in lines),
        labels=len(header),
    )
    say()
    if is_marked:
        say(f"{_MARK} marks a loss that the excess return and the Sharpe ratio show as a gain.")


def _cells(summary: Mapping[str, Any], has_margin: bool) -> list[str]:
    shown = {key: figure(summary[key]) for key in _HEADINGS if key in summary}
    low, high = summary["sharpe_low"], summary["sharpe_high"]
    shown["interval"] = figure(None) if low is None else Figure(f"{figure(low)} to {figure(high)}")
    shown["costs"] = figure(total_cost(summary))
    margin = _margin_cells(summary) if has_margin else []
    return [*(shown[key] for key in _HEADINGS), *margin, _MARK if mean_hides_loss(summary) else ""]


def _margin_cells(summary: Mapping[str, Any]) -> list[str]:
    left = summary["least_margin_left"]
    return [
        figure(summary["peak_margin_used"], ",.1f"),
        figure(left, ",.0f" if abs(left or 0) >= 100 else ".3g"),
        Figure(summary["least_margin_day"] or figure(None)),
        figure(summary["close_outs"], ",.0f"),
    ]
