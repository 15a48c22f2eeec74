"""A sweep's rows, and what they say together."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from carrysim.analysis.margin import RETAIL_WORDS
from carrysim.analysis.summary import is_ruined, sharpe_rank
from carrysim.research.sweep.grid import Point
from carrysim.storage.runs import Run

Row = dict[str, Any]

_MESSAGES_SHOWN = 10
_LABELS = ("point", "strategy", "parameters")
_NOT_FIGURES = ("home", "fill_delay", "first_day", "last_day", "warnings", "error")


@dataclass(frozen=True)
class SweepResults:
    """`rows` are those of the table `sweep_results`, one for each of `points`."""

    run: Run
    points: list[Point]
    rows: list[Row]
    overfit_probability: float | None

    @property
    def varied(self) -> list[str]:
        return list(dict.fromkeys(name for point in self.points for name in point.parameters))

    @property
    def other_columns(self) -> list[str]:
        """Those that follow the strategy and the varied values."""
        shown = {*_LABELS, *({"home", "fill_delay"} & {*self.varied})}
        return [key for key in self.rows[0] if key not in shown]

    @property
    def best(self) -> int | None:
        """The number of the point with the highest Sharpe ratio, of those not ruined and whose mean hides no loss."""
        survivors = (row for row in self.rows if not is_ruined(row) and math.isfinite(sharpe_rank(row)))
        return best["point"] if (best := max(survivors, key=sharpe_rank, default=None)) else None

    def failures(self) -> list[str]:
        failed = [row for row in self.rows if row["error"]][:_MESSAGES_SHOWN]
        return [f"At {self.points[row['point'] - 1]}: {row['error']}" for row in failed]

    def warnings(self) -> list[str]:
        """The commonest of the points' warnings. Each ruin has its own words, so those are also counted."""
        counts = Counter(line for row in self.rows for line in (row["warnings"] or "").splitlines())
        total = len(self.rows)
        lines = [f"{line} ({count} of {total} points)" for line, count in counts.most_common(_MESSAGES_SHOWN)]
        if len(counts) > _MESSAGES_SHOWN:
            lines.append(
                f"{len(counts) - _MESSAGES_SHOWN} more are in the column `warnings` of sweep_results."
            )
        if closed := sum(bool(row["close_outs"]) for row in self.rows):
            lines.append(
                f"At {closed} of {total} points the broker closed the account's positions for want of margin."
            )
        if unchecked := sum(RETAIL_WORDS in (row["warnings"] or "") for row in self.rows):
            lines.append(
                f"At {unchecked} of {total} points a retail broker would have closed the account's positions."
            )
        if ruined := sum(map(is_ruined, self.rows)):
            lines.append(
                f"At {ruined} of {total} points the account lost all its equity. Their figures end there."
            )
        return lines

    def table(self) -> pd.DataFrame:
        index = pd.Index([row["point"] for row in self.rows], name="point")
        others = {key: [row[key] for row in self.rows] for key in self.other_columns}
        columns: dict[str, Any] = {"strategy": [row["strategy"] for row in self.rows]}
        for name in self.varied:
            label = f"{name}_setting" if name in others or name in columns else name
            columns[label] = [row["parameters"].get(name) for row in self.rows]
        for key, values in others.items():
            if key.endswith("_day"):
                columns[key] = pd.to_datetime(values)
            else:
                is_figure = key not in _NOT_FIGURES and all(
                    isinstance(each, float | int | None) for each in values
                )
                columns[key] = np.array(values, dtype=float) if is_figure else values
        table = pd.DataFrame(columns, index=index)
        table.attrs = {"run": self.run.id, "best": self.best, "overfit_probability": self.overfit_probability}
        return table
