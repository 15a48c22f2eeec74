"""The day and a broker's rules, from docs/accounting.md, written out slowly with dicts.

It shares no accounting with carrysim, and takes only the calendar of value dates from it.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from carrysim.config.value_dates import spot_dates
from tests.support.plain_rules import BASIS_365

BASE_FIRST = ["EUR", "GBP", "AUD", "NZD", "USD", "CAD", "CHF", "NOK", "SEK", "SGD", "JPY"]


@dataclass
class Rules:
    """The keys of the settings. `markup` and `margin` are numbers, or tables with a default."""

    home: str
    capital: float
    fill_delay: int
    spot_bp: float
    swap_bp: float
    markup: float | dict = 0.0
    commission_bp: float = 0.0
    min_commission: float = 0.0
    margin: float | dict | None = None
    close_out: float = 0.5
    negative_balance_protection: bool = False
    crosses: bool = False
    cash_interest: bool = True
    value_dates: bool = False
    lot: float | None = None
    deposits: list = field(default_factory=list)


class OverdrawnError(Exception):
    """Its argument is the day."""


def basis(code):
    return 365 if code in BASIS_365 else 360


def of(table, code):
    return table.get(code, table.get("default", 0.0)) if isinstance(table, dict) else table


class PlainAccount:
    """`quotes` are prices in the home currency, NaN where a day has none. `script` has weights by day number."""

    def __init__(self, quotes, rates, script, rules):
        self.rules, self.home, self.script = rules, rules.home, script
        self.foreign = sorted(quotes.columns.drop(self.home))
        self.dates = list(quotes.index)
        self.is_fresh = quotes.notna().to_dict("records")
        self.has_expired = quotes.ffill(limit=5).isna().to_dict("records")
        self.prices = quotes.ffill().fillna(0).to_dict("records")
        self.rates = rates.reindex(quotes.index, method="ffill").to_dict("records")
        self.balances = dict.fromkeys(quotes, 0.0) | {self.home: rules.capital}
        self.cash, self.units, self.pending, self.waiting = rules.capital, 1.0, {}, {}
        self.events = set()

    def days(self):
        """The columns of `equity`, by date. `events` then holds (date, kind) for the broker's acts."""
        rules, dates, booked = self.rules, self.dates, {}
        firsts = {n for n, date in enumerate(dates) if not n or date.month != dates[n - 1].month}
        for n, date in enumerate(dates):
            self.n, self.price, self.today = n, self.prices[n], defaultdict(float)
            self.is_roll = n - rules.fill_delay in firsts
            if n:
                self.pay_interest()
            self.take_deposits()
            equity = self.equity()
            self.today["margin_tested"] = needed = self.margin_for(self.values(self.price))
            if needed and equity < rules.close_out * needed:
                self.sell_all("margin_close_out", with_swap=not self.is_roll)
            if self.equity() > 0:
                if n in self.script:
                    self.pending[n + rules.fill_delay] = self.script[n]
                self.fill(equity)
                for code in self.foreign if self.is_roll else ():
                    self.pay("swap_cost", abs(self.balances[code]) * self.price[code] * rules.swap_bp / 1e4)
            is_ruined = self.equity() <= 0
            if is_ruined:
                self.sell_all("ruin", with_swap=True)
                if rules.negative_balance_protection:
                    self.today["written_off"], self.balances[self.home] = -self.equity(), 0.0
            margin = self.margin_for(self.values(self.price))
            booked[date] = dict(
                self.today, equity=self.equity(), cash=self.cash, units=self.units, margin=margin
            )
            if is_ruined:
                break
        return pd.DataFrame.from_dict(booked, orient="index").fillna(0.0).sort_index()

    def equity(self):
        return sum(balance * self.price[code] for code, balance in self.balances.items())

    def values(self, price):
        return {code: self.balances[code] * price[code] for code in self.foreign}

    def pay(self, what, amount):
        self.today[what] += amount
        self.balances[self.home] -= amount

    def pairs(self, values, figure):
        """The positions as (the currency with the higher figure, the other, the value)."""
        ranked = sorted([self.home, *self.foreign], key=lambda code: -figure(code))
        if not self.rules.crosses:
            return [
                (*sorted((code, self.home), key=ranked.index), abs(value)) for code, value in values.items()
            ]
        left = values | {self.home: -sum(values.values())}
        longs, shorts = ([code for code in ranked if sign * left[code] > 0] for sign in (1, -1))
        matched = []
        while longs and shorts:
            value = min(left[longs[0]], -left[shorts[0]])
            matched.append((*sorted((longs[0], shorts[0]), key=ranked.index), value))
            for side, change in ((longs, -value), (shorts, value)):
                left[side[0]] += change
                if not left[side[0]]:
                    side.pop(0)
        return matched

    def margin_for(self, values):
        margin = self.rules.margin or 0.0
        return sum(
            value * of(margin, higher)
            for higher, _, value in self.pairs(values, lambda code: of(margin, code))
        )

    def days_for(self, code):
        both = np.array(self.dates[self.n - 1 : self.n + 1], dtype="datetime64[D]")
        if self.rules.value_dates and code != self.home:
            both = spot_dates(both, code, self.home)
        return int((both[1] - both[0]).astype(int))

    def markup(self, code):
        markup = self.rules.markup
        is_named = isinstance(markup, dict) and code in markup
        return of(markup, code) / 100 if code != self.home or is_named else 0.0

    def pay_interest(self):
        """The account is seen as its equity in cash, and positions that each have a foreign and a home leg."""
        home, then, today = self.home, self.prices[self.n - 1], self.today
        daily = {code: self.rates[self.n - 1][code] / 100 / basis(code) for code in self.balances}
        values = self.values(then)
        on_equity = (self.balances[home] + sum(values.values())) * daily[home] * self.days_for(home)
        self.cash *= 1 + daily[home] * self.days_for(home)
        today["cash_interest"] = on_equity
        self.balances[home] += on_equity
        if not self.rules.cash_interest:
            self.pay("markup_cost", on_equity)
        for code in filter(values.get, self.foreign):
            earned = self.balances[code] * daily[code] * self.days_for(code)
            paid = values[code] * daily[home] * self.days_for(code)
            today["currency_gain"] += self.balances[code] * (self.price[code] - then[code])
            today["carry"] += earned * self.price[code] - paid
            self.balances[code] += earned
            self.balances[home] -= paid
        crosses = self.rules.crosses
        for higher, other, value in self.pairs(
            values, lambda code: self.markup(code) / (basis(code) if crosses else 1)
        ):
            position = other if higher == home else higher
            payer = higher if crosses else position
            if value:
                charge = value / then[payer] * self.markup(higher) * self.days_for(position) / basis(payer)
                self.balances[payer] -= charge
                today["markup_cost"] += charge * self.price[payer]

    def take_deposits(self):
        since, date = self.dates[self.n - 1] if self.n else pd.Timestamp.min, self.dates[self.n]
        amount = sum(
            each["amount"] for each in self.rules.deposits if since < pd.Timestamp(each["date"]) <= date
        )
        before = self.equity()
        if amount and before > 0:
            if amount < 0 and before + amount <= self.margin_for(self.values(self.price)):
                raise OverdrawnError(date)
            self.today["deposit"] = amount
            self.balances[self.home] += amount
            self.cash *= (before + amount) / before
            self.units *= (before + amount) / before

    def fill(self, equity):
        if self.n in self.pending:
            order = self.pending.pop(self.n)
            weights = {code: order.get(code, 0.0) for code in self.foreign}
            if (needed := self.margin_for(weights)) > 1:
                weights = {code: weight / needed for code, weight in weights.items()}
                self.events.add((self.dates[self.n], "margin_limit"))
            self.waiting = weights
        for code in self.foreign:
            if self.has_expired[self.n][code]:
                self.trade(code, 0.0, not self.is_roll)
            elif self.is_fresh[self.n][code] and code in self.waiting:
                self.trade(code, self.in_lots(code, self.waiting.pop(code) * equity), not self.is_roll)

    def in_lots(self, code, value):
        lot, price = self.rules.lot, self.price[code]
        if not lot:
            return value / price
        if BASE_FIRST.index(code) < BASE_FIRST.index(self.home):
            return math.trunc(value / price / lot) * lot
        return math.trunc(value / lot) * lot / price

    def trade(self, code, target, with_swap):
        rules, value = self.rules, (target - self.balances[code]) * self.price[code]
        if value:
            self.balances[code] = target
            self.balances[self.home] -= value
            commission = max(abs(value) * rules.commission_bp / 1e4, rules.min_commission)
            self.pay("spot_cost", abs(value) * rules.spot_bp / 1e4 + commission)
            self.pay("swap_cost", abs(value) * rules.swap_bp / 1e4 * with_swap)

    def sell_all(self, event, with_swap):
        for code in self.foreign:
            self.trade(code, 0.0, with_swap)
        self.pending, self.waiting = {}, {}
        self.events.add((self.dates[self.n], event))
