"""Balances and equity follow from the capital, the deposits, the fills and the interest."""

from collections.abc import Iterator

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.storage.reconcile.rows import TOLERANCE, AccountRows, day_before


def check_balances(rows: AccountRows) -> Iterator[str]:
    rebuilt, price = _rebuilt(rows), rows.price
    slack = TOLERANCE * np.maximum.accumulate(np.abs(rebuilt), axis=0)
    slack[:, 0] = rows.slack
    yield from rows.compare("balance", rows.held["balance"], rebuilt, slack)
    yield from rows.compare("price", price[:, :1], np.ones_like(price[:, :1]), 0.0)
    gain = rows.opening * (price - day_before(price, 1.0))
    yield from rows.compare("currency_gain", rows.held["currency_gain"], gain)


def check_equity(rows: AccountRows) -> Iterator[str]:
    rebuilt, capital = (_rebuilt(rows) * rows.price).sum(axis=1), rows.run.capital
    expected = {
        "equity": rebuilt,
        "cash": capital * np.cumprod(1 + rows.home_return) * rows.equity["units"].to_numpy(),
        "written_off": _written_off(rows, _before_protection(rows)),
        "cash_interest": day_before(rebuilt, capital) * rows.home_return,
        "spot_cost": rows.by_day(rows.spot, rows.spot["cost"]),
        "swap_cost": rows.by_day(rows.swap, rows.swap["cost"]),
        **{name: rows.held[name].sum(axis=1) for name in ("currency_gain", "carry", "markup_cost")},
    }
    for name, values in expected.items():
        yield from rows.compare(
            name, rows.equity[name].to_numpy(), values, rows.slack + TOLERANCE * abs(values)
        )


def check_saved_balances(rows: AccountRows) -> Iterator[str]:
    """The saved account is what a restart continues from, and it shows whether the last days were cut."""
    saved, last_day, days = rows.saved, rows.place(-1), len(rows.dates)
    if (saved["date"], saved["days_booked"]) != (last_day, days):
        yield f"equity has {days} days to {last_day}, not the {saved['days_booked']} booked to {saved['date']}"
    last = {
        "balance": (saved["balances"], rows.held["balance"][-1]),
        "price": (saved["marks"], rows.price[-1]),
        "daily rate": (saved["daily_rates"], rows.daily_rate[-1]),
    }
    yield from [
        f"{last_day}, {code}: the saved account's {name} is {by_currency.get(code, 0.0)!r}, not {value!r}"
        for name, (by_currency, row) in last.items()
        for code, value, price in zip(rows.currencies, row.tolist(), rows.price[-1], strict=True)
        if price and not np.isclose(by_currency.get(code, 0.0), value, rtol=1e-12, atol=0)
    ][:1]
    for name in ("equity", "cash", "units"):
        if saved[name] != (value := rows.equity[name].iloc[-1]):
            yield f"{last_day}: the saved account's {name} is {saved[name]!r}, not {float(value)!r}"


def _rebuilt(rows: AccountRows) -> Floats:
    balances = _before_protection(rows)
    balances[:, 0] += _written_off(rows, balances)
    return balances


def _written_off(rows: AccountRows, balances: Floats) -> Floats:
    """Only the last day can have a debt, since the account then stops."""
    amounts = np.zeros(len(balances))
    if rows.settings_on(-1).broker.negative_balance_protection:
        amounts[-1] = max(-balances[-1] @ rows.price[-1], 0.0)
    return amounts


def _before_protection(rows: AccountRows) -> Floats:
    spot = rows.spot
    flows = rows.held["interest"] + rows.grid(rows.cells_of(spot), spot["amount"])
    flows[:, 0] -= rows.by_day(spot, spot["amount"] * spot["price"]) + rows.by_day(
        rows.fills, rows.fills["cost"]
    )
    flows[:, 0] += rows.deposits
    flows[0, 0] += rows.run.capital
    return flows.cumsum(axis=0)
