"""Scale a strategy's weights by its leverage, or to its target volatility."""

import numpy as np

from carrysim.feeds.view import MarketView
from carrysim.strategies.account_view import AccountView
from carrysim.strategies.base import Strategy


def leverage_for(
    strategy: Strategy, weights: dict[str, float], today: MarketView, account: AccountView
) -> float:
    """The factor to multiply `weights` by. A volatility target that cannot be measured yet gives 0."""
    held = [code for code, weight in weights.items() if weight and code != today.home]
    if strategy.target_volatility is None or not held:
        return strategy.leverage
    currencies, prices = today.window(strategy.volatility_window + 1)
    if unmeasured := [code for code in held if code not in currencies]:
        account.warn(
            f"target_volatility needs {strategy.volatility_window} returns of {', '.join(unmeasured)}. "
            "Holding cash until it has them."
        )
        return 0.0
    returns = (prices[1:] / prices[:-1] - 1) @ np.array([weights.get(code, 0.0) for code in currencies])
    volatility = float(returns.std(ddof=1) * np.sqrt(today.days_a_year(strategy.volatility_window)))
    account.explain(unlevered_volatility=volatility)
    if volatility * strategy.max_leverage <= strategy.target_volatility:
        return strategy.max_leverage
    return strategy.target_volatility / volatility
