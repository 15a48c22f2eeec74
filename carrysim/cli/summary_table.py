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


def print_summaries(header: Sequence[str], rows: Iterable[tuple[Sequence[Any], Mapping[str, Any]]]) -> None:
    """Each row is the caller's own cells, under `header`, and then a summary."""
    lines = [[*cells, *_cells(summary)] for cells, summary in rows]
    is_marked = any(line[-1] for line in lines)
    print_table(
        [*header, *_HEADINGS.values(), *([""] if is_marked else [])],
        (line if is_marked else line[:-1] for line in lines),
        labels=len(header),
    )
    say()
    if is_marked:
        say(f"{_MARK} marks a loss that the excess return and the Sharpe ratio show as a gain.")


def _cells(summary: Mapping[str, Any]) -> list[str]:
    shown = {key: figure(summary[key]) for key in _HEADINGS if key in summary}
    low, high = summary["sharpe_low"], summary["sharpe_high"]
    shown["interval"] = figure(None) if low is None else Figure(f"{figure(low)} to {figure(high)}")
    shown["costs"] = figure(total_cost(summary))
    return [*(shown[key] for key in _HEADINGS), _MARK if mean_hides_loss(summary) else ""]
