"""The strategy interface: the past goes in, weights come out."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any, ClassVar, Literal, Self, TypeAlias

import pandas as pd
from pydantic import AnyUrl, Field, ValidationError, model_validator

from carrysim.config.errors import StrategyError
from carrysim.config.limits import MAX_LEVERAGE, MAX_WINDOW_DAYS
from carrysim.config.model import Model, Number, WholeNumber
from carrysim.config.secrets import masked
from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.class_checks import CheckedClass, refusal_to_set

Weights: TypeAlias = Mapping[str, float] | pd.Series
"""Shares of equity by currency. A currency left out is sold; the home currency takes the other side."""
DecisionDays: TypeAlias = Literal["daily", "monthly"] | int
TableOf: TypeAlias = Callable[["Strategy"], dict[str, Any]]


class Strategy(Model, metaclass=CheckedClass):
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
        """Called on each of `decision_days`. Return weights to trade to, or None to keep the balances."""

    def decision_days(self) -> DecisionDays:
        """When `decide` is called: "daily", "monthly" (when `today.starts_month`), or every so many trading days.

        Naming fewer days makes a replay faster. A subclass that writes its own `decide` is daily again, unless
        it also writes this.
        """
        return "daily"

    def check_market(self, today: MarketView) -> None:
        """Called before the first day. Raise ValueError if these settings cannot work on this market."""

    def __setattr__(self, name: str, value: object) -> None:
        try:
            super().__setattr__(name, value)
        except ValidationError as error:
            if error.errors()[0]["type"] != "frozen_instance":
                raise
            raise refusal_to_set(self, name) from None

    @model_validator(mode="after")
    def _keeps_secrets_out_of_messages(self) -> Self:
        masked({key: str(value) if isinstance(value, AnyUrl) else value for key, value in vars(self).items()})
        return self

    @model_validator(mode="after")
    def _is_sized_one_way(self) -> Self:
        if self.target_volatility is not None and self.target_volatility >= 1:
            raise ValueError(
                f"target_volatility is a fraction: 0.10 is 10% a year. "
                f"For {self.target_volatility:g}%, write {self.target_volatility / 100:g}"
            )
        if self.target_volatility is not None and self.leverage != 1:
            raise ValueError("give leverage or target_volatility, not both; max_leverage caps a target")
        return self


class Composed(Strategy):
    """A strategy made of others. The simulator runs each part on an account of its own."""

    wraps_one: ClassVar[bool] = False

    @abstractmethod
    def part_strategies(self) -> dict[str, Strategy]:
        """By name."""

    @abstractmethod
    def part_tables(self, table_of: TableOf) -> dict[str, Any]:
        """The keys of its table of settings that hold the parts."""


def parts_of(strategy: Strategy) -> dict[str, Strategy]:
    return strategy.part_strategies() if isinstance(strategy, Composed) else {}


def part_tables_of(strategy: Strategy, table_of: TableOf) -> dict[str, Any]:
    return strategy.part_tables(table_of) if isinstance(strategy, Composed) else {}


def decision_days_of(strategy: Strategy) -> DecisionDays:
    owner = next(cls for cls in type(strategy).__mro__ if {"decide", "decision_days"} & vars(cls).keys())
    # A class may have a setting of this name.
    if "decision_days" not in vars(owner) or not callable(strategy.decision_days):
        return "daily"
    days = strategy.decision_days()
    if isinstance(days, Integral) and not isinstance(days, bool) and days > 0:
        return int(days)
    if not isinstance(days, str) or days not in ("daily", "monthly"):
        raise StrategyError(
            f'{owner.__name__}.decision_days() returned {days!r}. Return "daily", "monthly" or a number of days.'
        )
    return days


def is_built_in(strategy: Strategy) -> bool:
    return type(strategy).__module__.startswith("carrysim.")
