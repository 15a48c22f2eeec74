"""Which part of a blend or an overlay owns how much of the real account's positions.

The real books are read and never changed, and nothing is worked out until it is asked for.
"""

import json
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from carrysim.feeds.market import Floats
from carrysim.simulator.arrays import CLOSED_OUT, LIMITED, NO_ORDER, RUINED, Flags
from carrysim.simulator.bookkeeper import by_currency
from carrysim.simulator.events import Decision
from carrysim.simulator.journal import Journal, PartJournal
from carrysim.simulator.margin import margin_on

Split: TypeAlias = Mapping[str, tuple[float, Mapping[str, float]]]
"""An order by part, at every depth: the part's factor, and its weights times that. A path is like `/inner/a`."""


class Owned(NamedTuple):
    """By day and by part, in the order of `paths`. `balances` and `opening` also go by currency.

    `opening` is after the day's interest and before its trades. On `is_sold` days the broker sold all of that.
    """

    paths: list[str]
    factors: Floats
    balances: Floats
    opening: Floats
    is_sold: Flags


class Shares:
    """Follows a finished journal of the real account, from what `saved` gave at the end of the one before."""

    def __init__(self, journal: Journal, before: Mapping[str, Any]) -> None:
        # The account will refer to this. So this must not refer to the account, or the books would be freed late.
        keeper = journal.keeper
        self._books, self._agenda, self._period = keeper.books, keeper.agenda, keeper.period
        self._terms, self._currencies = keeper.context.terms, keeper.account.currencies
        self._days, self._unfilled, self._before = journal.days, keeper.unfilled, before
        parts = dict(_descendants("", journal))
        self._paths = list(parts)
        self._decisions = {"": journal.decisions} | {
            path: part.decisions for path, part in parts.items() if part.journal.parts
        }
        self._splits: dict[tuple[str, str], Split] = {}

    def saved(self) -> dict[str, Any]:
        """What the next stretch of days starts from, as plain JSON."""
        owned, ordered = self._followed
        newest = dict(self._before.get("newest", {}))
        for path, decisions in self._decisions.items():
            if path and decisions:
                newest[path] = self._split(path, decisions[-1].date.isoformat())
        held = zip(owned.paths, owned.balances[-1], strict=True)
        return {
            "held": {path: by_currency(self._currencies, row) for path, row in held if row.any()},
            "ordered": ordered,
            "orders": [self._order(day) for day in self._unfilled],
            "newest": dict(sorted(newest.items())),
        }

    @property
    def owned(self) -> Owned:
        return self._followed[0]

    @cached_property
    def _followed(self) -> tuple[Owned, Split]:
        """With the newest order that was taken. A part that has left the blend owns its share until that is sold."""
        books, span, days, before = self._books, self._period.span, self._days + 1, self._before
        held, ordered = before.get("held", {}), before.get("ordered", {})
        paths = sorted({*self._paths, *held, *ordered}.union(*before.get("orders", ())))
        is_sold = books.happened[:days] & (CLOSED_OUT | RUINED) != 0
        is_taken, waits = self._takes_order(), books.is_waiting[:days, None] & ~np.isnan(books.waiting[:days])
        waits[:, 0] = False
        equity = (books.equity + books.spot_cost + books.swap_cost)[:days]

        factors, weights = np.zeros((days, len(paths))), self._laid_out(paths, ordered)
        balances = np.zeros((days, *weights.shape))
        balances[0] = self._laid_out(paths, {path: (0.0, amounts) for path, amounts in held.items()})
        balances[1:] = growth = self._growth()[:, None]
        has_trades = is_sold | is_taken | span.any_expires[:days]
        has_trades[1:] |= waits[:-1].any(axis=1)
        last = 0
        for day in [*np.flatnonzero(has_trades).tolist(), days]:
            # Day after day, so that a restart changes no bit.
            np.multiply.accumulate(balances[last : day + 1], out=balances[last : day + 1])
            factors[last:day] = [ordered[path][0] if path in ordered else 0.0 for path in paths]
            if (last := day) == days:
                break
            if is_taken[day]:
                ordered = self._cut_to_margin(day)
                weights = self._laid_out(paths, ordered)
            is_due = ~waits[day] & (is_taken[day] | (waits[day - 1] & ~is_sold[day]))
            is_priced = ~span.has_expired[day]
            balances[day][:, is_sold[day] | ~is_priced] = 0.0
            is_due &= is_priced
            balances[day][:, is_due] = weights[:, is_due] * equity[day] / span.marks[day, is_due]
        opening = np.concatenate([balances[:1], balances[:-1] * growth])
        return Owned(paths, factors, balances, opening, is_sold), ordered

    def _takes_order(self) -> Flags:
        books, agenda, days = self._books, self._agenda, self._days + 1
        happened = books.happened[:days]
        void_before = np.where(happened & CLOSED_OUT, np.arange(days), np.roll(books.void_before[:days], 1))
        is_due: Flags = (agenda.order[:days] != NO_ORDER) & (agenda.decided[:days] >= void_before)
        is_due &= happened & RUINED == 0
        return is_due

    def _growth(self) -> Floats:
        """Interest makes a share grow as it does the real balance, so that the shares go on adding up to that."""
        books, today = self._books, slice(1, self._days + 1)
        real, accruals = books.balances[: self._days], self._period.span.accruals[today]
        growth: Floats = 1 + np.divide(books.interest[today], real, out=accruals.copy(), where=real != 0)
        return growth

    def _cut_to_margin(self, day: int) -> Split:
        agenda = self._agenda
        split = self._order(agenda.decided.item(day))
        if not self._books.happened[day] & LIMITED:
            return split
        return _scaled(split, 1 / float(margin_on(agenda.weights[agenda.order[day]].copy(), self._terms)))

    def _order(self, decided: int) -> Split:
        """A negative day counts back through the orders that were waiting before the first."""
        if decided > 0:
            return self._split("", str(self._period.dates[decided]))
        earlier = self._before.get("orders", ())
        return earlier[decided] if earlier else {}

    def _split(self, path: str, date: str) -> Split:
        """That of the decision which the blend or overlay at `path` made on `date`."""
        if (decision := self._by_date[path].get(date)) is None:
            earlier: Split = self._before.get("newest", {}).get(path, {})
            return earlier
        if (path, date) not in self._splits:
            reasons = as_dict(decision.reasons)
            split: dict[str, tuple[float, Mapping[str, float]]] = {}
            for name, part in reasons.get("parts", {}).items():
                own, factor = f"{path}/{name}", part["factor"] * reasons.get("leverage", 1.0)
                within = (
                    self._split(own, part["decided"]) if own in self._decisions and part["decided"] else {}
                )
                split |= _scaled({own: (1.0, part["weights"]), **within}, factor)
            self._splits[path, date] = split
        return self._splits[path, date]

    @cached_property
    def _by_date(self) -> dict[str, dict[str, Decision]]:
        return {path: {each.date.isoformat(): each for each in own} for path, own in self._decisions.items()}

    def _laid_out(self, paths: list[str], split: Split) -> Floats:
        """The home currency is no part's."""
        rows = (split[path][1] if path in split else {} for path in paths)
        return np.array([[0.0, *(row.get(code, 0.0) for code in self._currencies[1:])] for row in rows])


def _descendants(path: str, journal: Journal) -> Iterator[tuple[str, PartJournal]]:
    for name, part in journal.parts.items():
        yield f"{path}/{name}", part
        yield from _descendants(f"{path}/{name}", part.journal)


def _scaled(split: Split, by: float) -> dict[str, tuple[float, Mapping[str, float]]]:
    return {
        path: (factor * by, {code: weight * by for code, weight in weights.items()})
        for path, (factor, weights) in split.items()
    }


def as_dict(reasons: str | dict[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = json.loads(reasons) if isinstance(reasons, str) else reasons
    return found
