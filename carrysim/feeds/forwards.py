"""The interest rates that quoted one-month forwards imply, by covered interest parity."""

from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from carrysim.config.currencies import day_basis, split_pair
from carrysim.feeds.alignment import Aligned, Floats, day_numbers
from carrysim.feeds.crosses import cross_prices
from carrysim.feeds.history import History
from carrysim.feeds.spacing import STALE_DAYS, DayNumbers, last_weekday

FORWARD_DAYS = 30


class Forwards:
    """The forwards that bear on a run's `currencies`, of which the first is home.

    `quoted` and `spot` have a column for each of `pairs` and a row for each of `days`, the forwards' own dates.
    `ratios` has forward over spot on the trading days `today`. It is the ratio that is carried, never the price.
    """

    def __init__(self, history: History, currencies: Sequence[str], today: DayNumbers) -> None:
        self._currencies = currencies
        self.pairs = _bearing_on(currencies, history.forwards.columns.tolist())
        self.days = day_numbers(history.forwards)
        self.quoted: Floats = history.forwards[self.pairs].to_numpy(dtype=float)
        self.spot = _spot_on(self.days, self.pairs, history.spot)
        ratios = pd.DataFrame(self.quoted / self.spot, history.forwards.index, self.pairs)
        self.ratios = Aligned(ratios, self.pairs, today)
        self._codes = _by_rank(currencies[0], {code for pair in self.pairs for code in split_pair(pair)})
        self._own = Aligned(history.rates, self._codes, today, history.delays.get("rates"))
        self.others = [code for code in self._codes if code not in currencies]
        self.other_rates = Aligned(history.rates, self.others, today, history.delays.get("rates"))

    @cached_property
    def rates_percent(self) -> Floats:
        """A column for each of the run's currencies, NaN where no forward gives its rate."""
        ratios = self._current_ratios()
        implied = np.full((len(ratios), len(self._currencies)), np.nan)
        unsettled = {code: np.ones(len(ratios), dtype=bool) for code in self._codes}
        for anchor, own in zip(self._codes, self._own.values.T, strict=True):
            if not (keeps := unsettled[anchor] & ~np.isnan(own)).any():
                continue
            growth = 1 + own / 100 * FORWARD_DAYS / day_basis(anchor)
            # Ratios multiply along a chain of pairs, as prices do.
            for code, ratio in cross_prices(anchor, ratios).items():
                linked = keeps & unsettled[code] & ~np.isnan(ratio)
                unsettled[code] &= ~linked
                if code != anchor and code in self._currencies:
                    rate = (growth / ratio - 1) * 100 * day_basis(code) / FORWARD_DAYS
                    implied[linked, self._currencies.index(code)] = rate[linked]
        return implied

    def premiums(self) -> Iterator[tuple[str, DayNumbers, Floats]]:
        """For each pair, the days on which it has a forward and a spot price, and the log of their ratio."""
        for pair, logs in zip(self.pairs, np.log(self.quoted / self.spot).T, strict=True):
            present = ~np.isnan(logs)
            yield pair, self.days[present], logs[present]

    def _current_ratios(self) -> pd.DataFrame:
        """A stale forward gives way once both of its currencies have a newer rate of their own."""
        ratios = self.ratios.values.copy()
        if self.ratios.may_reach(STALE_DAYS):
            for pair, ratio, age in zip(self.pairs, ratios.T, self.ratios.ages.T, strict=True):
                own_ages = self._own.ages[:, [self._codes.index(code) for code in split_pair(pair)]]
                ratio[(age >= STALE_DAYS) & (own_ages.max(axis=1) < age)] = np.nan
        return pd.DataFrame(ratios, columns=self.pairs)


def _by_rank(home: str, codes: Collection[str]) -> list[str]:
    """A forward gives only the gap between two rates. The first in this order keeps its own."""
    return sorted(codes, key=lambda code: (code != home, code != "USD", code != "EUR", code))


def _bearing_on(currencies: Sequence[str], pairs: Collection[str]) -> list[str]:
    """The pairs that give a rate to one of `currencies`, or to a currency from which such a rate is taken."""
    ranked = {pair: _by_rank(currencies[0], split_pair(pair)) for pair in pairs}
    needed = set(currencies)
    while more := {first for first, second in ranked.values() if second in needed} - needed:
        needed |= more
    return sorted(pair for pair, (_, second) in ranked.items() if second in needed)


def _spot_on(days: DayNumbers, pairs: Sequence[str], spot: pd.DataFrame) -> Floats:
    """Each pair's price of that very day, since a day's move is larger than most premiums."""
    found = np.full((len(days), len(pairs)), np.nan)
    spot_days = pd.Index(day_numbers(spot))
    # A month's last forward is often dated at the month's end, though that is a weekend.
    own_rows, weekday_rows = (
        spot_days.get_indexer(pd.Index(days)),
        spot_days.get_indexer(pd.Index(last_weekday(days))),
    )
    prices = {counter: cross_prices(counter, spot) for counter in {split_pair(pair)[1] for pair in pairs}}
    for column, (base, counter) in enumerate(map(split_pair, pairs)):
        if base in prices[counter]:
            price = np.append(prices[counter][base], np.nan)  # for row -1, a day that the table lacks
            found[:, column] = np.where(np.isnan(price[own_rows]), price[weekday_rows], price[own_rows])
    return found
