"""A dated table of weights as a strategy."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, PrivateAttr, field_validator, model_validator

from carrysim.config.calendars import Days
from carrysim.config.errors import DataError, Warn, suggest
from carrysim.config.reading import ReadOptions
from carrysim.feeds.frames import Frame
from carrysim.feeds.market import Floats, Market
from carrysim.feeds.view import MarketView
from carrysim.feeds.weights import read_weights
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Strategy, Weights

PERCENT_LIKE_WEIGHT = 40  # times equity in one currency


class DueRows(NamedTuple):
    """The rows that are decided: the place of each one's day among those asked about, its weights and its date."""

    days: NDArray[np.int64]
    weights: Floats
    dates: Days
    leverage: float

    def decisions(self) -> Iterator[tuple[int, Floats, dict[str, Any]]]:
        """As `WeightsTable.decide` and the sizing would have left them."""
        sizing = {} if self.leverage == 1 else {"leverage": self.leverage}
        for day, weights, date in zip(
            self.days.tolist(), self.weights * self.leverage, self.dates, strict=True
        ):
            yield day, weights, {"row": str(date), **sizing}


class WeightsTable(Strategy):
    """Trade to each row of a table on the first trading day on or after its date.

    The table is a `file` or a DataFrame, with a column a currency. A row with no values is skipped.
    """

    model_config = ConfigDict(arbitrary_types_allowed=True)

    file: Path | None = None
    table: pd.DataFrame | None = Field(default=None, exclude=True, repr=False)
    _dates: Days = PrivateAttr()
    _weights: Floats = PrivateAttr()

    @field_validator("table")
    @classmethod
    def _is_its_own(cls, table: pd.DataFrame | None) -> pd.DataFrame | None:
        """A strategy is frozen, and the user may go on to edit the frame for the next one."""
        return None if table is None else table.copy()

    @model_validator(mode="after")
    def _has_one_table(self) -> Self:
        if (self.file is None) == (self.table is None):
            raise ValueError(
                'give its `file`, as in file = "weights.csv": a dated table with a column a currency'
            )
        return self

    def loaded(self, name: str, market: Market, options: ReadOptions, warn: Warn) -> Self:
        """A copy that holds the table, laid out for the market's currencies."""
        place = str(self.file or f"The weights of '{name}'")
        table = read_weights(self.file or Frame(place, pd.DataFrame(self.table)), options, warn)
        dates, values = table.index.to_numpy().astype("M8[D]"), table.to_numpy()
        if (largest := np.abs(values).max(initial=0)) * min(self.leverage, 1) >= PERCENT_LIKE_WEIGHT:
            warn(
                f"{place}: a weight of {largest:g} is a multiple. For {largest:g}%, write {largest / 100:g}."
            )
        own = self.model_copy()
        own._dates, own._weights = dates, np.zeros((len(dates), len(market.currencies)))
        for code, weights in zip(map(str, table.columns), values.T, strict=True):
            if code in market.column:
                own._weights[:, market.column[code]] = weights
            elif weights.any():
                raise DataError(
                    f"{place}: {code} is not one of the run's currencies. {suggest(code, market.currencies)}"
                )
        return own

    def due_rows(self, days: Days, state: dict[str, Any]) -> DueRows:
        """What `days`, the next trading days, decide. Of several rows that are due on one day, the last counts."""
        newest = np.searchsorted(self._dates, days, side="right") - 1
        decided = np.searchsorted(self._dates, np.datetime64(state["row"]), side="right") - 1 if state else -1
        due = np.flatnonzero(np.diff(np.maximum(newest, decided), prepend=decided))
        if len(due):
            state["row"] = str(self._dates[newest[-1]])
        return DueRows(due, self._weights[newest[due]], self._dates[newest[due]], self.leverage)

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        due = self.due_rows(np.array([today.date], dtype="M8[D]"), account.state)
        if not len(due.days):
            return None
        account.explain(row=str(due.dates[0]))
        return dict(zip(today.universe, due.weights[0].tolist(), strict=True))
