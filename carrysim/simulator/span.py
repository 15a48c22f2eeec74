"""Lay a stretch of the market out for the daily step, starting from an account's last day."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from carrysim.config.calendars import Days
from carrysim.feeds.market import Floats, Market
from carrysim.simulator.account import Account
from carrysim.simulator.arrays import Flags, Span


class DatedSpan(NamedTuple):
    """`span`, and what else goes by its rows. `value_dates` has a column a currency, or is None."""

    span: Span
    dates: Days
    starts_month: Flags
    value_dates: Days | None


# New accounts on the same days share theirs, as the strategies of a replay and the points of a sweep do.
_newest: WeakKeyDictionary[Market, dict[bool, tuple[range, DatedSpan]]] = WeakKeyDictionary()


def period_of(market: Market, rows: range, account: Account, has_value_dates: bool) -> DatedSpan:
    if account.days_booked:
        return _build(market, rows, account, has_value_dates)
    newest = _newest.setdefault(market, {})
    if (kept := newest.get(has_value_dates)) is None or kept[0] != rows:
        kept = newest[has_value_dates] = rows, _build(market, rows, account, has_value_dates)
    return kept[1]


def _build(market: Market, rows: range, account: Account, has_value_dates: bool) -> DatedSpan:
    own, is_new = slice(rows.start, rows.stop), not account.days_booked
    dates = np.append(market.dates[rows.start] if is_new else np.datetime64(account.date), market.dates[own])
    months = dates.astype("M8[M]")
    starts_month = np.append(False, months[1:] != months[:-1])
    starts_month[1] |= is_new

    value_dates = _value_dates(dates, account) if has_value_dates else None
    days = np.zeros((len(dates), len(market.currencies)))
    days[1:] = np.diff((dates[:, None] if value_dates is None else value_dates).view(np.int64), axis=0)
    accruals = days.copy()
    accruals[1] *= account.daily_rates
    accruals[2:] *= market.daily_rates[own][:-1]

    has_expired = _after(False, np.isnan(market.prices[own]))
    any_expires = np.zeros(len(dates), dtype=bool)
    any_expires[1 + np.flatnonzero(has_expired[1:] > has_expired[:-1]) // len(market.currencies)] = True
    span = Span(
        marks=_after(account.marks, market.marks[own]),
        days=days,
        accruals=accruals,
        is_fresh=_after(False, market.fresh[own]),
        has_expired=has_expired,
        lacks_rate=_after(False, np.isnan(market.rates_percent[own])),
        any_expires=any_expires,
    )
    return DatedSpan(span, dates, starts_month, value_dates)


def _after(opening: Floats | bool, rows: np.ndarray) -> np.ndarray:
    joined = np.empty((len(rows) + 1, rows.shape[1]), rows.dtype)
    joined[0], joined[1:] = opening, rows
    return joined


def _value_dates(dates: Days, account: Account) -> Days:
    """Against the home currency, whose own column is the trade date."""
    from carrysim.config.value_dates import spot_dates  # with the calendars, which few runs need

    home, *foreign = account.currencies
    by_currency = np.stack([dates, *(spot_dates(dates, code, home) for code in foreign)])
    # A newer calendar may move a date that has been booked. Interest then runs on from the booked one.
    for column, code in enumerate(account.currencies):
        if code in account.value_dates:
            by_currency[column, 0] = account.value_dates[code]
    return np.maximum.accumulate(by_currency.view(np.int64), axis=1).T.view("M8[D]")
