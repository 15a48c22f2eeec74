"""Where an account's profit came from, and what it held."""

import pandas as pd

from carrysim.analysis.statistics import period_returns, without_deposits
from carrysim.analysis.summary import COSTS
from carrysim.simulator.trading import BASIS_POINT

_ROUNDING = 1e-12


def profit_by_source(days: pd.DataFrame) -> pd.DataFrame:
    """Each day's change of equity, less any deposit, in five parts that add up to it, in the home currency."""
    parts = days[["carry", "currency_gain"]].assign(costs=-days[list(COSTS)].sum(axis=1))
    return parts.assign(cash_interest=days["cash_interest"], written_off=days["written_off"])


def return_by_source(days: pd.DataFrame, capital: float) -> pd.Series:
    """The parts of each day's time-weighted return, added up, in percent."""
    opening = days["equity"].shift(fill_value=capital)
    parts = profit_by_source(days).div(opening.where(opening != 0), axis=0)
    # Trades and a write-off fall on equity after a deposit, and the other parts on equity before it.
    parts["written_off"] *= days["units"].shift(fill_value=1.0) / days["units"]
    others = parts.drop(columns="costs").sum(axis=1)
    parts["costs"] = period_returns(without_deposits(days)["equity"], capital) - others
    return 100 * parts.sum()


def profit_by_currency(positions: pd.DataFrame, fills: pd.DataFrame, home: str) -> pd.DataFrame:
    """A row a currency: its `carry`, `currency_gain`, `costs` and their `total`, in the home currency.

    The home currency has a row only if the broker kept interest on it.
    """
    held = positions.groupby("currency")[["carry", "currency_gain", "markup_cost"]].sum()
    spreads = fills.groupby("currency")["cost"].sum()
    costs = -(held["markup_cost"] + spreads.reindex(held.index, fill_value=0.0))
    parts = held[["carry", "currency_gain"]].assign(costs=costs)
    parts = parts[(parts.index != home) | (costs != 0)]
    return parts.assign(total=parts.sum(axis=1))


def commissions(fills: pd.DataFrame) -> float:
    """What the spot fills cost beyond their spreads."""
    spot = fills[fills["kind"] == "spot"]
    beyond = spot["cost"] - spot["amount"].abs() * spot["price"] * spot["spread_bp"] * BASIS_POINT
    return float(beyond[beyond > _ROUNDING * spot["cost"]].sum())


def weights_of(positions: pd.DataFrame, equity: pd.Series, home: str) -> pd.DataFrame:
    """Exposures as shares of equity that sum to 0: a row a close with equity, a column a currency, home too."""
    valued = positions.assign(value=positions["balance"] * positions["price"])
    values = valued.pivot(columns="currency", values="value").fillna(0.0)  # no row means no balance
    weights = values.div(equity.where(equity > 0), axis=0)
    weights[home] -= 1
    return weights.dropna()
