"""IRDAV's management of a basket: the risk metric's flip, the stops and the neutral waits."""

from math import isnan
from typing import Annotated

from pydantic import Field, field_validator

from carrysim.config.errors import suggest
from carrysim.config.model import Number, WholeNumber
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Strategy
from carrysim.strategies.events import Flip, ReEntry, RiskState, StopLoss, TakeProfit
from carrysim.strategies.irdav_basket import SIX_MONTHS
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


class RiskManaged(Strategy):
    """Is long, short or out of a basket that its subclass chooses."""

    threshold: Number = 1.25
    stop_loss: Number = Field(default=-0.025, ge=-1, lt=0)
    take_profit: Number = Field(default=0.08, gt=0)
    stop_loss_wait: WholeNumber = Field(default=5, ge=0)
    take_profit_wait: WholeNumber = Field(default=1, ge=0)
    risk_weights: dict[str, Annotated[Number, Field(ge=0)]] | None = None
    managed: bool = True

    @field_validator("stop_loss", mode="before")
    @classmethod
    def _is_a_fall(cls, given: object) -> object:
        if isinstance(given, int | float) and (given > 0 or given < -1):
            meant = abs(given) / 100 if abs(given) >= 0.5 else given
            raise ValueError(f"it is a negative fraction. For a fall of {100 * meant:g}%, write {-meant:g}")
        return given

    @field_validator("risk_weights")
    @classmethod
    def _weighs_something(cls, weights: dict[str, float] | None) -> dict[str, float] | None:
        if weights is not None and not any(weights.values()):
            raise ValueError("at least one indicator needs a weight above 0")
        return weights

    def indicator_weights(self, indicators: tuple[str, ...]) -> list[float]:
        if self.risk_weights is None:
            return [1.0] * len(indicators)
        return [self.risk_weights.get(name, 0.0) for name in indicators]

    def check_market(self, today: MarketView) -> None:
        for name in self.risk_weights or {}:
            if name not in today.indicators:
                raise ValueError(
                    f"risk_weights names '{name}', which the market lacks. {suggest(name, today.indicators)}"
                )

    def side_to_trade(self, today: MarketView, account: AccountView, *, is_new_basket: bool) -> int | None:
        """Move on by a day. The side to trade the basket to, or None if the balances are to stay."""
        state = account.state
        before = state.get("side", NEUTRAL)
        side: int = self._manage(before, today, account) if self.managed else LONG
        state["side"] = side
        if side == before and (side == NEUTRAL or not is_new_basket):
            return None
        account.explain(side=SIDE_NAMES[side])
        if self.managed:
            account.explain(risk_metric=state["risk_metric"], threshold=self.threshold)
        return side

    def _manage(self, before: int, today: MarketView, account: AccountView) -> int:
        state, index = account.state, account.excess_index
        scores, weights = today.risk_scores(SIX_MONTHS), self.indicator_weights(today.indicators)
        metric = risk_metric(scores, weights)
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
        if account._risk_states is not None:
            account._risk_states[today.date] = RiskState(
                side,
                state["wait"],
                metric,
                self.threshold,
                index,
                state["peak"],
                state["trough"],
                self.stop_loss,
                self.take_profit,
                scores,
                weights,
            )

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
