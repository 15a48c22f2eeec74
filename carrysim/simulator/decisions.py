"""Ask a strategy for weights, and trust nothing that comes back."""

import datetime as dt
import json
import math
import re
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from carrysim.config.currencies import split_pair
from carrysim.config.errors import CarrysimError, SettingsError, StrategyError, suggest
from carrysim.config.limits import MAX_WEIGHT
from carrysim.config.secrets import redacted
from carrysim.feeds.pairs import parse_pair
from carrysim.feeds.view import MarketView
from carrysim.simulator.events import Decision
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Composed, Strategy, is_built_in
from carrysim.strategies.fixed import Fixed
from carrysim.strategies.mistakes import explain_failure, place_in_method
from carrysim.strategies.sizing import leverage_for
from carrysim.strategies.table import WeightsTable


def check_market(name: str, strategy: Strategy, today: MarketView) -> None:
    try:
        strategy.check_market(today)
    except ValueError as error:
        raise SettingsError(f"strategies.{name}: {error}") from None
    except (Exception, SystemExit) as error:
        raise failure(name, strategy, today, error) from error


class Decider:
    """Turns a strategy's answers into decisions."""

    def __init__(self, name: str, strategy: Strategy, account: AccountView, unsized: dict[str, Any]) -> None:
        """`unsized` is the account's, and is kept up to date."""
        self._name = name
        self._unsized = unsized
        # These may never answer again. The others come back with new weights of their own.
        self._is_reminded = isinstance(strategy, Fixed | WeightsTable | Composed)
        self._strategy = strategy
        self._account = account
        self._is_built_in = is_built_in(strategy)

    def unsized(self, today: MarketView) -> dict[str, float]:
        """The weights that still wait for their volatility, to be tried again with their reasons."""
        self._account.explain(**self._unsized["reasons"])
        return {code: weight for code, weight in self._unsized["weights"].items() if code in today.universe}

    def decision(self, answer: object, today: MarketView) -> Decision:
        try:
            weights = _checked(answer, today.universe)
            if (leverage := leverage_for(self._strategy, weights, today, self._account)) != 1:
                self._account.explain(leverage=leverage)
            reasons = self._account._take_reasons()
            self._unsized.clear()
            if not leverage and self._is_reminded and self._strategy.target_volatility is not None:
                self._unsized.update(weights=weights, reasons=json.loads(reasons_json(reasons)))
                del self._unsized["reasons"]["leverage"]
            return Decision(
                today.date,
                {code: weight * leverage for code, weight in weights.items() if weight * leverage},
                # A user's reasons may not be JSON, or may be changed later, so their text cannot wait.
                reasons if self._is_built_in or not reasons else reasons_json(reasons),
            )
        except _BadAnswerError as error:
            quoted = [f"['\"]{re.escape(key)}['\"]" for key in re.findall("'(.+?)'", str(error))[:1]]
            place = place_in_method(self._strategy, "decide", *quoted, r"\breturn +(?!None\b)\S")
            where = f" ({place})" if place else ""
            raise StrategyError(f"Strategy '{self._name}' on {today.date} {error}{where}") from None


class _BadAnswerError(Exception):
    """Its message goes on from the strategy's name and the date."""


def failure(name: str, strategy: Strategy, today: MarketView, error: BaseException) -> StrategyError:
    if isinstance(error, CarrysimError) and is_built_in(strategy):
        return StrategyError(f"Strategy '{name}' on {today.date}: {error}")
    file = getattr(sys.modules.get(type(strategy).__module__), "__file__", None)
    explained = explain_failure(error, file, place_in_method(strategy, "decide"))
    verb = ":" if isinstance(error, CarrysimError) else " raised"
    return StrategyError(f"Strategy '{name}' on {today.date}{verb} {explained}")


def _checked(answer: object, universe: tuple[str, ...]) -> dict[str, float]:
    if not isinstance(answer, (dict, Mapping, pd.Series)):
        raise _BadAnswerError(
            f"returned a {type(answer).__name__}. Return weights by currency (a dict or Series), or None."
        )
    weights: dict[str, float] = {}
    for code, weight in answer.items():
        if code not in universe:
            raise _BadAnswerError(
                f"gave a weight to {code!r}, which is not one of the run's currencies. {_advice(str(code), universe)}"
            )
        if code in weights:
            raise _BadAnswerError(f"gave {code} two weights.")
        if not isinstance(weight, (float, Real)) or not abs(cast(float, weight)) <= MAX_WEIGHT:
            shown = "NaN" if isinstance(weight, float) and math.isnan(weight) else repr(weight)
            raise _BadAnswerError(
                f"gave {code} a weight of {shown}. A weight is a finite share of equity, such as 0.25."
            )
        weights[str(code)] = float(weight)
    return weights


def _advice(code: str, universe: tuple[str, ...]) -> str:
    if (pair := parse_pair(code)) and set(split_pair(pair)) <= set(universe):
        return f'Weights go by currency, not by pair: to buy {pair}, return {{"{pair[:3]}": 1, "{pair[3:]}": -1}}.'
    return suggest(code, universe)


def reasons_json(reasons: str | dict[str, Any]) -> str:
    if isinstance(reasons, str):
        return reasons
    try:
        text = redacted(_encode(reasons))
    except (TypeError, ValueError) as error:
        raise _BadAnswerError(f"gave a reason that is not plain JSON: {error}.") from None
    if "NaN" in text or "Infinity" in text:
        return json.dumps(json.loads(text, parse_constant=lambda _: None))
    return text


def idle_reasons_json(reasons: dict[str, Any]) -> str:
    """Only a ledger keeps the reasons of a day with no weights, so they must not fail a run that has one."""
    try:
        return reasons_json(reasons)
    except _BadAnswerError as error:
        return reasons_json({"not_recorded": f"It {error}"})


def _plain(value: object) -> object:
    if isinstance(value, pd.Series):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dt.date):
        return value.isoformat()
    raise TypeError(f"it holds a {type(value).__name__}")


_encode = json.JSONEncoder(default=_plain).encode
