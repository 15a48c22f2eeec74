"""The naive monthly portfolios of Ackermann, Pohl and Schmedders (2016)."""

import math
from abc import abstractmethod

from pydantic import Field

from carrysim.config.model import WholeNumber
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import DecisionDays, Strategy, Weights


def long_short(scores: Weights, size: int) -> dict[str, float]:
    """Buy the `size` highest scores and sell the `size` lowest, with absolute weights that sum to 1.

    Ties go by code. With fewer than 2 × `size` currencies, each side takes half of them.
    """
    if size < 1:
        raise ValueError(f"size is at least 1, not {size}")
    ranked = sorted((float(score), str(code)) for code, score in scores.items())
    if unscored := [code for score, code in ranked if math.isnan(score)]:
        raise ValueError(f"the score of {', '.join(unscored)} is NaN")
    size = min(size, len(ranked) // 2)
    sold = {code: -0.5 / size for _, code in ranked[:size]}
    return sold | {code: 0.5 / size for _, code in ranked[len(ranked) - size :]}


class Monthly(Strategy):
    """Decides on a month's first trading day."""

    @abstractmethod
    def allocate(self, today: MarketView, account: AccountView) -> Weights:
        """The month's weights."""

    def decision_days(self) -> DecisionDays:
        return "monthly"

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        return self.allocate(today, account) if today.starts_month else None


class EqualWeight(Monthly):
    """Hold every foreign currency equally against the home currency."""

    def allocate(self, today: MarketView, account: AccountView) -> Weights:
        foreign = today.currencies[1:]
        account.explain(currencies=len(foreign))
        if not foreign:
            return {}
        return {today.home: -0.5} | dict.fromkeys(foreign, 0.5 / len(foreign))


class LongShort(Monthly):
    """Lend in the `size` highest rates and borrow in the `size` lowest."""

    size: WholeNumber = Field(default=3, ge=1)

    def check_market(self, today: MarketView) -> None:
        if 2 * self.size > len(today.universe):
            raise ValueError(
                f"size = {self.size} needs {2 * self.size} currencies, and the run has {len(today.universe)}"
            )

    def allocate(self, today: MarketView, account: AccountView) -> Weights:
        rates = today.rates_percent
        account.explain(ranks=sorted(rates, key=lambda code: (rates[code], code), reverse=True), rates=rates)
        if len(rates) < 2 * self.size:
            account.explain(fallback=f"size {len(rates) // 2}: only {len(rates)} currencies can be traded")
        return long_short(rates, self.size)
