"""The managed carry basket of Çağlayan and Pintér (2013)."""

from pydantic import Field, field_validator

from carrysim.config.currencies import split_pair
from carrysim.config.model import WholeNumber
from carrysim.feeds.pairs import distinct_pairs
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Weights
from carrysim.strategies.irdav_basket import PAPER_PAIRS, basket_weights, rank_pairs
from carrysim.strategies.risk_managed import RiskManaged


class Irdav(RiskManaged):
    """Hold the pairs with the best carry for their volatility; reverse them when markets are stressed."""

    size: WholeNumber = Field(default=5, ge=1)
    pairs: tuple[str, ...] | None = Field(default=None, min_length=1)

    @field_validator("pairs")
    @classmethod
    def _are_distinct_pairs(cls, texts: tuple[str, ...] | None) -> tuple[str, ...] | None:
        return texts and distinct_pairs(texts)

    def tradable_pairs(self, universe: tuple[str, ...]) -> list[str]:
        return [pair for pair in self.pairs or PAPER_PAIRS if set(split_pair(pair)) <= set(universe)]

    def check_market(self, today: MarketView) -> None:
        tradable = self.tradable_pairs(today.universe)
        if outside := [pair for pair in self.pairs or () if pair not in tradable]:
            raise ValueError(
                f"pairs lists {outside[0]}, but the run's currencies do not include both its sides"
            )
        if not tradable:
            raise ValueError("the run's currencies form none of the default pairs; list your own in `pairs`")
        super().check_market(today)

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        state = account.state
        if today.starts_month or "basket" not in state:
            self._choose_basket(today, account)
        side = self.side_to_trade(today, account, is_new_basket=today.starts_month)
        if side is None:
            return None
        account.explain(pairs=list(state["pairs"]))
        return {code: side * weight for code, weight in state["basket"].items()}

    def _choose_basket(self, today: MarketView, account: AccountView) -> None:
        ranked = rank_pairs(today, self.tradable_pairs(today.universe))
        account.state["basket"] = basket_weights(ranked, self.size)
        account.state["pairs"] = [entry.pair for entry in ranked[: self.size]]
        account.explain(ranks=[{**entry._asdict(), "irdav": entry.irdav} for entry in ranked])
        account.explain(pairs=list(account.state["pairs"]))
        if len(ranked) < self.size:
            account.explain(fallback=f"only {len(ranked)} of {self.size} pairs can be ranked")
