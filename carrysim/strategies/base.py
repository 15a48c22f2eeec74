"""The strategy interface: the past goes in, weights come out."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Self, TypeAlias

import pandas as pd
from pydantic import Field, model_validator

from carrysim.config.limits import MAX_LEVERAGE, MAX_WINDOW_DAYS
from carrysim.config.model import Model, Number, WholeNumber
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView

Weights: TypeAlias = Mapping[str, float] | pd.Series
"""Shares of equity by currency. A currency left out is sold; the home currency takes the other side."""


class Strategy(Model):
    """Subclass this, declare settings as annotated attributes, and write `decide`.

    A strategy is frozen. What it must remember goes in `account.state`.
    """

    leverage: Number = Field(default=1.0, gt=0, le=MAX_LEVERAGE)
    target_volatility: Number | None = Field(default=None, gt=0)
    max_leverage: Number = Field(default=5.0, gt=0, le=MAX_LEVERAGE)
    volatility_window: WholeNumber = Field(default=126, ge=2, le=MAX_WINDOW_DAYS)
    seed: WholeNumber | None = Field(default=None, ge=0)

    @abstractmethod
    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        """Called on every trading day. Return weights to trade to, or None to keep the balances."""

    def check_market(self, today: MarketView) -> None:
        """Called before the first day. Raise ValueError if these settings cannot work on this market."""

    @model_validator(mode="after")
    def _is_sized_one_way(self) -> Self:
        if self.target_volatility is not None and self.target_volatility >= 1:
            raise ValueError(
                f"target_volatility is a fraction: 0.10 is 10% a year (got {self.target_volatility})"
            )
        if self.target_volatility is not None and self.leverage != 1:
            raise ValueError("give leverage or target_volatility, not both; max_leverage caps a target")
        return self
