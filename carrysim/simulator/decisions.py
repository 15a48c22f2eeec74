"""Ask a strategy for weights, and trust nothing that comes back."""

import datetime as dt
import json
import math
import sys
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from carrysim.config.errors import CarrysimError, SettingsError, StrategyError, suggest
from carrysim.config.limits import MAX_WEIGHT
from carrysim.feeds.view import MarketView
from carrysim.simulator.events import Decision
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import explain_failure
from carrysim.strategies.sizing import leverage_for


def check_market(name: str, strategy: Strategy, today: MarketView) -> None:
    try:
        strategy.check_market(today)
    except ValueError as error:
        raise SettingsError(f"strategies.{name}: {error}") from None
    except (Exception, SystemExit) as error:
        raise _failure(name, strategy, today, error) from error


def ask(name: str, strategy: Strategy, today: MarketView, account: AccountView) -> Decision | None:
    """Today's decision, or None to keep the balances."""
    try:
        answer = strategy.decide(today, account)
    except (Exception, SystemExit) as error:
        raise _failure(name, strategy, today, error) from error
    if answer is None:
        account._reasons.clear()
        return None
    place = f"Strategy '{name}' on {today.date}"
    weights = _checked(answer, today.universe, place)
    leverage = leverage_for(strategy, weights, today, account)
    if leverage != 1:
        account.explain(leverage=leverage)
    weights = {code: weight * leverage for code, weight in weights.items() if weight * leverage}
    return Decision(today.date, weights, _reasons_json(account._take_reasons(), place))


def _failure(name: str, strategy: Strategy, today: MarketView, error: BaseException) -> StrategyError:
    if isinstance(error, CarrysimError):
        return StrategyError(f"Strategy '{name}' on {today.date}: {error}")
    file = getattr(sys.modules.get(type(strategy).__module__), "__file__", None)
    return StrategyError(f"Strategy '{name}' on {today.date} raised {explain_failure(error, file)}")


def _checked(answer: Any, universe: tuple[str, ...], place: str) -> dict[str, float]:
    if not isinstance(answer, (dict, Mapping, pd.Series)):
        raise StrategyError(
            f"{place} returned a {type(answer).__name__}. Return weights by currency (a dict or Series), or None."
        )
    weights: dict[str, float] = {}
    for code, weight in answer.items():
        if code not in universe:
            raise StrategyError(
                f"{place} gave a weight to {code!r}, which is not one of the run's currencies. "
                + suggest(str(code), universe)
            )
        if code in weights:
            raise StrategyError(f"{place} gave {code} two weights.")
        is_number = isinstance(weight, (float, Real))
        if not is_number or not abs(weight) <= MAX_WEIGHT:
            shown = "NaN" if isinstance(weight, float) and math.isnan(weight) else repr(weight)
            raise StrategyError(
                f"{place} gave {code} a weight of {shown}. A weight is a finite share of equity, such as 0.25."
            )
        weights[str(code)] = float(weight)
    return weights


def _reasons_json(reasons: dict[str, Any], place: str) -> str:
    try:
        text = _encode(reasons)
    except (TypeError, ValueError) as error:
        raise StrategyError(f"{place} gave a reason that is not plain JSON: {error}.") from None
    if "NaN" in text or "Infinity" in text:
        return json.dumps(json.loads(text, parse_constant=lambda _: None))
    return text


def _plain(value: object) -> object:
    if isinstance(value, pd.Series):
        return value.to_dict()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dt.date):
        return value.isoformat()
    raise TypeError(f"it holds a {type(value).__name__}")


_encode = json.JSONEncoder(default=_plain).encode
