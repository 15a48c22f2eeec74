"""A basket whose weights never change."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from carrysim.config.currencies import split_pair
from carrysim.config.errors import suggest
from carrysim.config.limits import MAX_LEVERAGE
from carrysim.config.model import Currency, Number
from carrysim.feeds.pairs import distinct_pairs
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import DecisionDays, Strategy, Weights

_Size = Annotated[Number, Field(ge=-MAX_LEVERAGE, le=MAX_LEVERAGE)]


class Fixed(Strategy):
    """Hold the same `weights`, by currency, or `pairs`, as multiples of equity.

    `pairs={"AUDJPY": 5}` buys AUD for five times equity and sells as much JPY. `rebalance="never"` buys once.
    """

    weights: dict[Currency, _Size] | None = Field(default=None, min_length=1)
    pairs: dict[str, _Size] | None = Field(default=None, min_length=1)
    rebalance: Literal["monthly", "never"] = "monthly"

    @field_validator("pairs")
    @classmethod
    def _are_distinct_pairs(cls, sizes: dict[str, float] | None) -> dict[str, float] | None:
        return sizes and dict(zip(distinct_pairs(sizes), sizes.values(), strict=True))

    @model_validator(mode="after")
    def _is_given_one_way(self) -> Self:
        if (self.weights is None) == (self.pairs is None):
            raise ValueError(
                "give `weights = { AUD = 1, JPY = -1 }` or `pairs = { AUDJPY = 1 }`, and not both"
            )
        return self

    def decision_days(self) -> DecisionDays:
        return "monthly"

    def check_market(self, today: MarketView) -> None:
        for code in (code for legs in self._holdings().values() for code in legs):
            if code not in today.universe:
                raise ValueError(
                    f"{code} is not one of the run's currencies. {suggest(code, today.universe)}"
                )

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        holdings = self._holdings()
        if not today.starts_month or (self.rebalance == "never" and account.state.get("bought") == holdings):
            return None
        tradable = set(today.currencies)
        left_out = [name for name, legs in holdings.items() if not legs.keys() <= tradable]
        weights: dict[str, float] = {}
        for name, legs in holdings.items():
            if name not in left_out:
                weights |= {code: weights.get(code, 0.0) + weight for code, weight in legs.items()}
        if left_out:
            account.warn(f"Left out for want of a price or a rate: {', '.join(left_out)}.")
        account.state["bought"] = None if left_out else holdings
        return weights

    def _holdings(self) -> dict[str, dict[str, float]]:
        """The weights of each currency or pair that is held."""
        if self.pairs is None:
            return {code: {code: weight} for code, weight in (self.weights or {}).items()}
        return {
            pair: dict(zip(split_pair(pair), (size, -size), strict=True)) for pair, size in self.pairs.items()
        }
