"""Rebuild each account from its capital, fills and interest, and compare with what the ledger says.

This shares no arithmetic with the simulator, so it tests the simulator as well as the rows.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import select, union

from carrysim.config.currencies import day_basis
from carrysim.feeds.market import Floats
from carrysim.storage import schema
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import Run, account_states, list_runs, read_rows

# Of the largest gross position so far: a hundredth of a cent in a million.
_TOLERANCE = 1e-10
_FORWARD_DAYS = 30


@dataclass(frozen=True)
class Reconciliation:
    accounts: int
    days: int
    problems: list[str]


def reconcile(ledger: Ledger) -> Reconciliation:
    problems: list[str] = []
    accounts = days = 0
    with ledger.reading() as connection:
        runs = {run.id: run for run in list_runs(connection)}
        tables = (schema.accounts, schema.equity, schema.positions, schema.fills)
        booked = connection.execute(union(*(select(table.c.run, table.c.strategy) for table in tables))).all()
        found = {(row.run, row.strategy) for row in booked}
        for known in runs.values():
            if known.kind != "sweep" and known.last_day and known.id:
                found |= {(known.id, name) for name in known.settings.get("strategies", ())}
        for run_id, strategy in sorted(found, key=str):
            run, place = runs.get(run_id), f"run {run_id}, strategy '{strategy}'"
            state = account_states(connection, run_id).get(strategy)
            rows = [
                read_rows(connection, name, run_id, strategy)
                for name in ("equity", "positions", "fills", "events")
            ]
            if run is None or state is None or rows[0].empty:
                problems.append(f"{place}: its run, its saved account or its equity is missing")
                continue
            problems += [f"{place}, {problem}" for problem in _problems(run, state, *rows)]
            accounts, days = accounts + 1, days + len(rows[0])
    return Reconciliation(accounts, days, problems)


def _problems(
    run: Run,
    state: str,
    equity: pd.DataFrame,
    positions: pd.DataFrame,
    fills: pd.DataFrame,
    events: pd.DataFrame,
) -> Iterator[str]:
    for name, table in (("equity", equity), ("positions", positions), ("fills", fills)):
        sound = table.notna().all(axis=1) & table["date"].isin(equity["date"])
        sound &= table.select_dtypes("number").abs().lt(np.inf).all(axis=1)
        if name == "fills":
            sound &= table["kind"].isin(("spot", "swap")) & table["currency"].isin(positions["currency"])
        if not sound.all():
            yield f"{name}: a row is malformed or on no booked day: {table[~sound].iloc[0].to_dict()}"
            return
    books = _Books(run, equity, positions, fills)
    yield from books.check_balances()
    yield from books.check_equity()
    yield from books.check_fills(events.loc[events["kind"] == "roll", "date"])
    yield from books.check_saved(state)
    # Results are read up to the run's last day. A ruined account, or one taken off paper trading, ends sooner.
    last_day = books.dates[-1].date()
    runs_to_end = run.kind == "replay" and equity["equity"].iloc[-1] > 0
    if run.last_day and (last_day > run.last_day or (runs_to_end and last_day < run.last_day)):
        yield f"equity ends on {last_day}, but the run's last day is {run.last_day}"


class _Books:
    """An account's rows as arrays with a row a day and a column a currency, home first."""

    def __init__(self, run: Run, equity: pd.DataFrame, positions: pd.DataFrame, fills: pd.DataFrame) -> None:
        self.run, self.equity, self.fills = run, equity, fills
        self.dates = pd.DatetimeIndex(equity["date"])
        self.currencies = pd.Index([run.home, *sorted(set(positions["currency"]) - {run.home}, key=str)])
        names = ("balance", "price", "rate", "interest", "currency_gain", "carry", "markup_cost")
        self.held = {name: self._grid(positions, positions[name]) for name in names}
        self.price = self.held["price"]
        self.daily_rate = self.held["rate"] / 100 / np.array([day_basis(code) for code in self.currencies])
        self.spot, self.swap = (fills[fills["kind"] == kind] for kind in ("spot", "swap"))
        self.traded = self._grid(self.spot, self.spot["amount"])

        flows = self.held["interest"] + self.traded
        flows[:, 0] -= self._by_day(self.spot, self.spot["amount"] * self.spot["price"])
        flows[:, 0] -= self._by_day(fills, fills["cost"])
        flows[0, 0] += run.capital
        self.rebuilt = flows.cumsum(axis=0)
        self.opening = _day_before(self.held["balance"], [run.capital, *[0.0] * (len(self.currencies) - 1)])
        self.price_before = _day_before(self.price, 1.0)
        dates = self.dates.to_numpy()
        calendar_days = np.diff(dates, prepend=dates[0]) / np.timedelta64(1, "D")
        self.returns = _day_before(self.daily_rate, 0.0) * calendar_days[:, None]
        gross = np.abs(self.held["balance"] * self.price).sum(axis=1)
        self.slack = _TOLERANCE * np.maximum.accumulate(np.maximum(gross, run.capital))

    def check_balances(self) -> Iterator[str]:
        held, price = self.held, self.price
        slack = _TOLERANCE * np.maximum.accumulate(np.abs(self.rebuilt), axis=0)
        slack[:, 0] = self.slack
        yield from self._compare("balance", held["balance"], self.rebuilt, slack)
        yield from self._compare("price", price[:, :1], np.ones_like(price[:, :1]), 0.0)
        gross_interest = self.opening * self.returns * price
        yield from self._compare(
            "interest, in home currency,", held["interest"] * price, gross_interest - held["markup_cost"]
        )
        yield from self._compare(
            "currency_gain", held["currency_gain"], self.opening * (price - self.price_before)
        )
        as_cash = self.opening * self.price_before * self.returns[:, :1]
        yield from self._compare("carry", held["carry"], gross_interest - as_cash)

    def check_equity(self) -> Iterator[str]:
        rebuilt = (self.rebuilt * self.price).sum(axis=1)
        expected = {
            "equity": rebuilt,
            "cash": self.run.capital * np.cumprod(1 + self.returns[:, 0]),
            "cash_interest": _day_before(rebuilt, self.run.capital) * self.returns[:, 0],
            "spot_cost": self._by_day(self.spot, self.spot["cost"]),
            "swap_cost": self._by_day(self.swap, self.swap["cost"]),
            **{name: self.held[name].sum(axis=1) for name in ("currency_gain", "carry", "markup_cost")},
        }
        for name, values in expected.items():
            yield from self._compare(
                name, self.equity[name].to_numpy(), values, self.slack + _TOLERANCE * abs(values)
            )

    def check_fills(self, roll_dates: pd.Series) -> Iterator[str]:
        spot, swap, price = self.spot, self.swap, self.price
        forward = price * (1 + self.daily_rate[:, :1] * _FORWARD_DAYS) / (1 + self.daily_rate * _FORWARD_DAYS)
        for kind, rows, right in (("spot", spot, price), ("swap", swap, forward)):
            count = self._grid(rows, pd.Series(1.0, index=rows.index))
            yield from self._compare(
                f"{kind} price", self._grid(rows, rows["price"]), count * right, 1e-12 * count * right
            )
            spread = self._grid(rows, rows["amount"].abs() * rows["spread_bp"]) * price / 1e4
            yield from self._compare(f"{kind} cost", self._grid(rows, rows["cost"]), spread, 1e-12 * spread)
        swapped = np.where(self.dates.isin(roll_dates)[:, None], self.held["balance"], self.traded)
        swapped[:, 0] = 0.0
        # An account that is closed out after its roll has swaps for both; its last day is left out.
        days = len(swapped) - int(self.equity["equity"].iloc[-1] <= 0)
        recorded = self._grid(swap, swap["amount"])[:days]
        yield from self._compare("swap amount", recorded, swapped[:days], 1e-12 * np.abs(swapped[:days]))

    def check_saved(self, state: str) -> Iterator[str]:
        """The saved account is what a restart continues from, and it shows whether the last days were cut."""
        last_day = f"{self.dates[-1]:%Y-%m-%d}"
        try:
            saved = json.loads(state)
            counted = (saved["date"], saved["days_booked"])
            last = {
                "balance": (saved["balances"], self.held["balance"][-1]),
                "price": (saved["marks"], self.price[-1]),
                "daily rate": (saved["daily_rates"], self.daily_rate[-1]),
            }
            differing = [
                f"{last_day}, {code}: the saved account's {name} is {by_currency.get(code, 0.0)!r}, not {value!r}"
                for name, (by_currency, row) in last.items()
                for code, value, price in zip(self.currencies, row.tolist(), self.price[-1], strict=True)
                if price and not np.isclose(by_currency.get(code, 0.0), value, rtol=1e-12, atol=0)
            ]
        except (ValueError, KeyError, TypeError, AttributeError):
            yield "the saved account is malformed"
            return
        if counted != (last_day, len(self.dates)):
            yield f"equity has {len(self.dates)} days to {last_day}, not the {counted[1]} booked to {counted[0]}"
        yield from differing[:1]

    def _grid(self, rows: pd.DataFrame, values: pd.Series) -> Floats:
        grid = np.zeros((len(self.dates), len(self.currencies)))
        cells = (
            self.dates.get_indexer(pd.Index(rows["date"])),
            self.currencies.get_indexer(pd.Index(rows["currency"])),
        )
        np.add.at(grid, cells, values.to_numpy(dtype=float))
        return grid

    def _by_day(self, rows: pd.DataFrame, values: pd.Series) -> Floats:
        totals: Floats = self._grid(rows, values).sum(axis=1)
        return totals

    def _compare(
        self, what: str, recorded: Floats, rebuilt: Floats, slack: Floats | float | None = None
    ) -> Iterator[str]:
        """Name the first cell that differs."""
        allowed = self.slack[:, None] if slack is None else slack
        for cell in np.argwhere(~(np.abs(recorded - rebuilt) <= allowed))[:1].tolist():
            currency = f", {self.currencies[cell[1]]}" if len(cell) > 1 else ""
            yield (
                f"{self.dates[cell[0]]:%Y-%m-%d}{currency}: {what} is {recorded[tuple(cell)]:.12g}, "
                f"but rebuilds to {rebuilt[tuple(cell)]:.12g}"
            )


def _day_before(values: Floats, first: float | list[float]) -> Floats:
    shifted = np.roll(values, 1, axis=0)
    shifted[0] = first
    return shifted
