"""Where an account's profit came from, and what it held."""

import pandas as pd

from carrysim.analysis.results import Result
from carrysim.analysis.statistics import COSTS


def profit_by_source(days: pd.DataFrame) -> pd.DataFrame:
    """Each day's change of equity in four parts that add up to it, in the home currency."""
    parts = days[["carry", "currency_gain"]].assign(costs=-days[list(COSTS)].sum(axis=1))
    return parts.assign(cash_interest=days["cash_interest"])


def profit_by_currency(result: Result, strategy: str) -> pd.DataFrame:
    """A row a foreign currency: its `carry`, `currency_gain`, `costs` and their `total`, in the home currency."""
    held = (
        result.rows("positions", strategy)
        .groupby("currency")[["carry", "currency_gain", "markup_cost"]]
        .sum()
    )
    spreads = result.rows("fills", strategy).groupby("currency")["cost"].sum()
    costs = -(held["markup_cost"] + spreads.reindex(held.index, fill_value=0.0))
    parts = held[["carry", "currency_gain"]].assign(costs=costs).drop(result.run.home, errors="ignore")
    return parts.assign(total=parts.sum(axis=1))


def held_weights(result: Result, strategy: str) -> pd.DataFrame:
    """Each close's exposures as shares of equity that sum to 0, a column a currency, home included."""
    positions, equity = result.rows("positions", strategy), result.rows("equity", strategy)["equity"]
    positions["value"] = positions["balance"] * positions["price"]
    values = positions.pivot(columns="currency", values="value").fillna(0.0)  # no row means no balance
    weights = values.div(equity.where(equity > 0), axis=0)
    weights[result.run.home] -= 1
    return weights.dropna()
