"""The managed carry basket of Çağlayan and Pintér (2013)."""

from math import isnan
from typing import Annotated

from pydantic import Field, field_validator

from carrysim.config.currencies import split_pair
from carrysim.config.errors import suggest
from carrysim.config.model import Number, WholeNumber
from carrysim.feeds.pairs import parse_pair
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Strategy, Weights
from carrysim.strategies.events import Flip, ReEntry, StopLoss, TakeProfit
from carrysim.strategies.irdav_basket import PAPER_PAIRS, SIX_MONTHS, basket_weights, rank_pairs
from carrysim.strategies.irdav_machine import (
    LONG,
    NEUTRAL,
    SHORT,
    STOP_LOSS,
    TAKE_PROFIT,
    advance,
    risk_metric,
)

SIDE_NAMES = {LONG: "long", NEUTRAL: "neutral", SHORT: "short"}


class Irdav(Strategy):
    """Hold the pairs with the best carry for their volatility; reverse them when markets are stressed."""

    size: WholeNumber = Field(default=5, ge=1)
    threshold: Number = 1.25
    stop_loss: Number = Field(default=-0.025, ge=-1, lt=0)
    take_profit: Number = Field(default=0.08, gt=0)
    stop_loss_wait: WholeNumber = Field(default=5, ge=0)
    take_profit_wait: WholeNumber = Field(default=1, ge=0)
    risk_weights: dict[str, Annotated[Number, Field(ge=0)]] | None = None
    pairs: tuple[str, ...] | None = Field(default=None, min_length=1)
    managed: bool = True

    @field_validator("risk_weights")
    @classmethod
    def _weighs_something(cls, weights: dict[str, float] | None) -> dict[str, float] | None:
        if weights is not None and not any(weights.values()):
            raise ValueError("at least one indicator needs a weight above 0")
        return weights

    @field_validator("pairs")
    @classmethod
    def _are_distinct_pairs(cls, texts: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if texts is None:
            return None
        pairs: list[str] = []
        for text in texts:
            pair = parse_pair(text)
            if pair is None or pair[:3] == pair[3:]:
                raise ValueError(f"'{text}' is not a currency pair such as AUDJPY")
            if pair in pairs or pair[3:] + pair[:3] in pairs:
                raise ValueError(f"{pair} is listed twice")
            pairs.append(pair)
        return tuple(pairs)

    def tradable_pairs(self, universe: tuple[str, ...]) -> list[str]:
        return [pair for pair in self.pairs or PAPER_PAIRS if set(split_pair(pair)) <= set(universe)]

    def indicator_weights(self, indicators: tuple[str, ...]) -> list[float]:
        if self.risk_weights is None:
            return [1.0] * len(indicators)
        return [self.risk_weights.get(name, 0.0) for name in indicators]

    def check_market(self, today: MarketView) -> None:
        tradable = self.tradable_pairs(today.universe)
        if outside := [pair for pair in self.pairs or () if pair not in tradable]:
            raise ValueError(
                f"pairs lists {outside[0]}, but the run's currencies do not include both its sides"
            )
        if not tradable:
            raise ValueError("the run's currencies form none of the default pairs; list your own in `pairs`")
        for name in self.risk_weights or {}:
            if name not in today.indicators:
                raise ValueError(
                    f"risk_weights names '{name}', which the market lacks. {suggest(name, today.indicators)}"
                )

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        state = account.state
        if today.starts_month or "basket" not in state:
            self._choose_basket(today, account)
        before = state.get("side", NEUTRAL)
        side = state["side"] = self._manage(before, today, account) if self.managed else LONG
        if side == before and (side == NEUTRAL or not today.starts_month):
            return None
        account.explain(side=SIDE_NAMES[side], pairs=list(state["pairs"]))
        if self.managed:
            account.explain(risk_metric=state["risk_metric"], threshold=self.threshold)
        return {code: side * weight for code, weight in state["basket"].items()}

    def _choose_basket(self, today: MarketView, account: AccountView) -> None:
        ranked = rank_pairs(today, self.tradable_pairs(today.universe))
        account.state["basket"] = basket_weights(ranked, self.size)
        account.state["pairs"] = [entry.pair for entry in ranked[: self.size]]
        account.explain(ranks=[{**entry._asdict(), "irdav": entry.irdav} for entry in ranked])
        if len(ranked) < self.size:
            account.explain(fallback=f"only {len(ranked)} of {self.size} pairs can be ranked")

    def _manage(self, before: int, today: MarketView, account: AccountView) -> int:
        state, index = account.state, account.excess_index
        metric = risk_metric(today.risk_scores(SIX_MONTHS), self.indicator_weights(today.indicators))
        if isnan(metric) and state.get("risk_metric", 0.0) is not None:
            account.warn(
                f"No risk indicator has {SIX_MONTHS} days of values, so the basket cannot flip short."
            )
        chosen = self.risk_weights and [name for name, weight in self.risk_weights.items() if weight]
        for warning in today.risk_warnings(SIX_MONTHS, chosen):
            account.warn(warning)
        has_started = "wait" in state
        side, state["wait"], state["peak"], state["trough"], stop = advance(
            before,
            state.get("wait", 0),
            state.get("peak", index),
            state.get("trough", index),
            index,
            metric,
            self.threshold,
            self.stop_loss,
            self.take_profit,
            self.stop_loss_wait,
            self.take_profit_wait,
        )
        state["risk_metric"] = None if isnan(metric) else metric
        account.signal("risk_metric", metric)
        account.signal("side", side)

        if stop == STOP_LOSS:
            fall = 1 - index / state["peak"]
            account.announce(
                StopLoss, f"Down {fall:.2%} from the peak; neutral for {self.stop_loss_wait} days."
            )
        elif stop == TAKE_PROFIT:
            rise = index / state["trough"] - 1
            account.announce(
                TakeProfit, f"Up {rise:.2%} from the trough; neutral for {self.take_profit_wait} days."
            )
        elif side != before and has_started:
            reading = "no risk metric" if isnan(metric) else f"risk metric {metric:.2f}"
            account.announce(
                ReEntry if before == NEUTRAL else Flip,
                f"Now {SIDE_NAMES[side]}: {reading}, threshold {self.threshold:g}.",
            )
        return side
