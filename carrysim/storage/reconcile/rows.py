"""One account's rows, as arrays with a row a day and a column a currency, home first."""

import datetime as dt
import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from carrysim.config.currencies import day_basis
from carrysim.config.settings import Settings
from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.past_settings import PastSettings
from carrysim.storage.reconcile.past_settings import UnreadableError as UnreadableError
from carrysim.storage.runs import Run

TABLES = ("equity", "positions", "fills", "decisions", "events", "parts", "inner_decisions")
# Of the largest gross position so far: a hundredth of a cent in a million.
TOLERANCE = 1e-10
BY_SETTINGS = "the settings give"

_POSITION_FIGURES = ("balance", "price", "rate", "interest", "currency_gain", "carry", "markup_cost")


class AccountRows:
    """A currency has no row of `positions` on a day when it is not held, so its price is then 0."""

    def __init__(self, run: Run, past: PastSettings, state: str, tables: dict[str, pd.DataFrame]) -> None:
        _refuse_malformed(tables)
        self.run, self.equity, self.fills, self.events = (
            run,
            tables["equity"],
            tables["fills"],
            tables["events"],
        )
        self.dates = pd.DatetimeIndex(self.equity["date"])
        self.is_ruined = bool(self.equity["equity"].iloc[-1] <= 0)
        self.saved = _saved_account(state)
        self.decisions = dict(
            zip(
                self.days_of(tables["decisions"]).tolist(),
                map(_weights, tables["decisions"]["weights"]),
                strict=True,
            )
        )
        positions = tables["positions"]
        codes = set(positions["currency"].unique()).union(*self.decisions.values()) - {run.home}
        self.currencies = pd.Index([run.home, *sorted(codes, key=str)])
        self.basis = np.array([day_basis(code) for code in self.currencies])

        cells = self.cells_of(positions)
        self.held = {name: self.grid(cells, positions[name]) for name in _POSITION_FIGURES}
        self.price = self.held["price"]
        self.daily_rate = self.held["rate"] / 100 / self.basis
        self.spot, self.swap = (self.fills[self.fills["kind"] == kind] for kind in ("spot", "swap"))
        self.opening = day_before(self.held["balance"], [run.capital, *[0.0] * len(codes)])
        self.deposits: Floats = self.equity["deposit"].to_numpy()
        self.before_trades = self.opening + self.held["interest"]
        self.before_trades[:, 0] += self.deposits
        self.equity_before_trades: Floats = (self.before_trades * self.price).sum(axis=1)
        self.value_dates = np.full(self.price.shape, np.datetime64("NaT", "D"))
        self.value_dates.put(cells, positions["value_date"].to_numpy().astype("M8[D]"))
        dates = self.dates.to_numpy()
        self.calendar_days: Floats = np.diff(dates, prepend=dates[0]) / np.timedelta64(1, "D")
        self.home_return = day_before(self.daily_rate[:, 0], 0.0) * self.calendar_days
        gross = np.abs(self.held["balance"] * self.price).sum(axis=1)
        self.slack = TOLERANCE * np.maximum.accumulate(np.maximum(gross, run.capital))

        self._settings = [period.settings for period in past]
        ends = np.array([period.last_day for period in past], dtype="datetime64[D]")
        self.period = np.searchsorted(ends, dates.astype(ends.dtype))
        self.last_period = len(past) - 1
        # A strategy that was added to a paper account came with a change of its settings.
        self.joined_after = past[self.period[0] - 1].last_day if self.period[0] else dt.date.min
        self.has_crosses = self.setting(lambda settings: settings.broker.crosses)
        self.has_value_dates = self.setting(lambda settings: settings.broker.value_dates)
        self.pays_cash = self.setting(lambda settings: settings.broker.cash_interest)

    def settings_on(self, day: int) -> Settings:
        return self._settings[int(self.period[day])]

    def setting(self, value: Callable[[Settings], object]) -> NDArray[Any]:
        """What the settings of each day give."""
        return np.array([value(settings) for settings in self._settings])[self.period]

    def setting_by_currency(self, value: Callable[[Settings, str], float]) -> Floats:
        """What the settings of each day give for each currency."""
        return self.setting(lambda settings: [float(value(settings, code)) for code in self.currencies])

    def days_of(self, rows: pd.DataFrame) -> NDArray[np.intp]:
        return self.dates.get_indexer(pd.Index(rows["date"]))

    def cells_of(self, rows: pd.DataFrame) -> NDArray[np.intp]:
        """Each row's place in a flattened array."""
        return self.days_of(rows) * len(self.currencies) + self.currencies.get_indexer(
            pd.Index(rows["currency"])
        )

    def grid(self, cells: NDArray[np.intp], values: ArrayLike) -> Floats:
        """The sum of the values that fall in each cell."""
        shape = len(self.dates), len(self.currencies)
        sums = np.bincount(cells, np.asarray(values, dtype=float), shape[0] * shape[1])
        return sums.astype(float, copy=False).reshape(shape)

    def by_day(self, rows: pd.DataFrame, values: ArrayLike) -> Floats:
        return np.bincount(self.days_of(rows), np.asarray(values, dtype=float), len(self.dates)).astype(float)

    def events_of(self, kind: str) -> pd.DataFrame:
        return self.events[self.events["kind"] == kind]

    def place(self, day: int, column: int | None = None) -> str:
        return f"{self.dates[day]:%Y-%m-%d}" + ("" if column is None else f", {self.currencies[column]}")

    def compare(
        self,
        what: str,
        recorded: Floats,
        expected: Floats,
        slack: Floats | float | None = None,
        because: str = "rebuilds to",
    ) -> Iterator[str]:
        """Name the first cell that differs."""
        allowed = self.slack[:, None] if slack is None else slack
        for cell in np.argwhere(~(np.abs(recorded - expected) <= allowed))[:1].tolist():
            yield (
                f"{self.place(*cell)}: {what} is {recorded[tuple(cell)]:.12g}, "
                f"but {because} {expected[tuple(cell)]:.12g}"
            )


def day_before(values: Floats, first: float | list[float]) -> Floats:
    shifted = np.roll(values, 1, axis=0)
    shifted[0] = first
    return shifted


def _refuse_malformed(tables: dict[str, pd.DataFrame]) -> None:
    for name in ("equity", "positions", "fills", "decisions", "parts"):
        table = tables[name].drop(columns=["value_date", "parent"], errors="ignore")
        sound = table.notna().all(axis=1) & table["date"].isin(tables["equity"]["date"])
        sound &= table.select_dtypes("number").abs().lt(np.inf).all(axis=1)
        if name == "fills":
            sound &= table["kind"].isin(("spot", "swap"))
            sound &= table["currency"].isin(tables["positions"]["currency"].unique())
        if name == "decisions":
            sound &= ~table["date"].duplicated()
        if not sound.all():
            row = table[~sound].iloc[0].to_dict()
            raise UnreadableError(f"{name}: a row is malformed or on no booked day: {row}")


def _weights(text: str) -> dict[str, float]:
    try:
        return {code: float(weight) for code, weight in json.loads(text).items()}
    except (ValueError, TypeError, AttributeError):
        raise UnreadableError(f"decisions: a row's weights are malformed: {text}") from None


def _saved_account(state: str) -> dict[str, Any]:
    try:
        saved = json.loads(state)
        by_currency = {
            name: {code: float(value) for code, value in saved[name].items()}
            for name in ("balances", "marks", "daily_rates", "waiting")
        }
        return {
            **by_currency,
            **{name: saved[name] for name in ("date", "days_booked", "orders", "rolls")},
            **{name: float(saved[name]) for name in ("equity", "cash")},
            "units": float(saved.get("units", 1)),
            "value_dates": dict(saved.get("value_dates", {}).items()),
            "part_equities": dict(_part_equities(saved, "")),
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        raise UnreadableError("the saved account is malformed") from None


def _part_equities(saved: dict[str, Any], path: str) -> Iterator[tuple[str, float]]:
    for name, part in saved.get("parts", {}).items():
        yield f"{path}/{name}", float(part["account"]["equity"])
        yield from _part_equities(part["account"], f"{path}/{name}")
