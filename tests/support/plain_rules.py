"""The rules of docs/accounting.md and docs/strategies.md, written out slowly with dicts and pandas.

It shares no code with carrysim. Prices are given in the home currency, with NaN where a day has none.
"""

import numpy as np
import pandas as pd

BASIS_365 = {"AUD", "CAD", "GBP", "NZD", "SGD"}


def in_home(spot, home):
    """From pairs against USD."""
    dollars = {p[:3] if p[3:] == "USD" else p[3:]: spot[p] if p[3:] == "USD" else 1 / spot[p] for p in spot}
    dollars = pd.DataFrame(dollars).assign(USD=1.0)
    return dollars.div(dollars[home], axis=0).drop(columns=home).dropna(how="all").assign(**{home: 1.0})


def book(quotes, rates, home, decide, start, *, delay, spot_bp, swap_bp, markup):
    """Each day's equity, from a capital of 1. `decide(prices, rates)` is called on each month's first day."""
    carried, rates = quotes.ffill(limit=5), rates.reindex(quotes.index, method="ffill")
    days = quotes.index[quotes.index >= start]
    firsts = {n for n, day in enumerate(days) if n == 0 or day.month != days[n - 1].month}
    foreign, last_prices = quotes.columns.drop(home), quotes.ffill()
    balances, waiting, equities = dict.fromkeys(quotes, 0.0) | {home: 1.0}, {}, {}
    for n, day in enumerate(days):
        for code, rate in rates.loc[days[n - 1]].items() if n else ():
            rate -= 0 if code == home else np.sign(balances[code]) * markup
            balances[code] *= 1 + rate / 100 * (day - days[n - 1]).days / (365 if code in BASIS_365 else 360)
        price = last_prices.loc[day].to_dict()
        equity = sum(balances[code] * price[code] for code in price)
        is_roll = n - delay in firsts and equity > 0
        if is_roll:
            then = days[n - delay]
            waiting = dict.fromkeys(foreign, 0.0) | decide(carried[:then], rates.loc[then])
        for code in foreign:
            target = balances[code]
            if equity <= 0 or np.isnan(carried.at[day, code]):
                target = 0.0
            elif code in waiting and not np.isnan(quotes.at[day, code]):
                target = waiting.pop(code) * equity / price[code]
            amount, balances[code] = target - balances[code], target
            costs_bp = abs(amount) * spot_bp[code] + abs(target if is_roll else amount) * swap_bp[code]
            balances[home] -= (amount + costs_bp / 1e4) * price[code]
        equities[day] = sum(balances[code] * price[code] for code in price)
        if equity <= 0:
            break
    return pd.Series(equities)


def returns_of(prices, days):
    window = prices.iloc[-days - 1 :].dropna(axis=1)
    return (window / window.shift() - 1).iloc[1:]


def long_short(prices, rates, size):
    ranked = sorted(prices.iloc[-1].dropna().index, key=lambda code: (rates[code], code))
    return pd.Series(dict.fromkeys(ranked[:size], -0.5 / size) | dict.fromkeys(ranked[-size:], 0.5 / size))


def mean_variance(prices, rates, home, window, *, trend=False, min_expected_sharpe=-np.inf):
    returns = returns_of(prices, window).drop(columns=home)
    monthly = rates[returns.columns] / 1200
    mean = monthly - rates[home] / 1200 + trend * 22 * returns.mean()
    sigma = 22 * returns.cov() * np.outer(1 + monthly, 1 + monthly)
    weights = pd.Series(np.linalg.inv(sigma) @ mean, mean.index)
    sharpe = weights @ mean / np.sqrt(weights @ sigma @ weights) * np.sqrt(12)
    weights[home] = -weights.sum()
    return weights / weights.abs().sum() * (sharpe >= min_expected_sharpe)


def to_volatility(weights, prices, target, cap, window):
    returns = returns_of(prices, window)
    if not set(weights.index) <= set(returns):
        return 0 * weights
    return weights * min(cap, target / ((returns[weights.index] @ weights).std() * np.sqrt(252)))
