"""What followed a strategy's own signals. A signal is paired only with returns that it could have earned."""

import json
import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from carrysim.analysis.distribution import describe_months
from carrysim.analysis.results import Result
from carrysim.analysis.statistics import Figures, deviation, percent, row_volatility, without_deposits
from carrysim.analysis.timeline import DAYS_A_YEAR, Timeline

RISK_METRIC_EDGES = (-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0)


def signal_table(result: Result, strategy: str) -> pd.DataFrame:
    """The signals that concern no one currency, with a row a day and a column a name."""
    rows = result.rows("signals", strategy)
    general = rows[rows["currency"].isna()].reset_index().drop_duplicates(["date", "name"], keep="last")
    return general.pivot(index="date", columns="name", values="value")


def expected_and_realised(result: Result, strategy: str) -> pd.DataFrame:
    """A row for each decision that recorded its expectations, which are fractions a year before leverage.

    `realised` is its excess return from the close at which it fills to the next one's, or the run's end:
    over so many `years` up to `end`, at a yearly `realised_volatility`.
    `leverage` is the multiple of its weights that was traded: 0 if it chose cash.
    """
    names = ["expected_return", "expected_volatility", "expected_sharpe"]
    expected = signal_table(result, strategy).reindex(columns=names)
    return expected.join(_holdings(result, strategy), how="inner").dropna(subset="expected_sharpe")


def _holdings(result: Result, strategy: str) -> pd.DataFrame:
    days, decisions = result.rows("equity", strategy), result.rows("decisions", strategy)
    opens = days.index.get_indexer(decisions.index) + result.run.fill_delay
    decisions, opens = decisions[opens < len(days) - 1], opens[opens < len(days) - 1]
    closes = np.append(opens, len(days) - 1)[1:]
    equity, cash = without_deposits(days).to_numpy().T
    daily = equity[1:] / equity[:-1] - cash[1:] / cash[:-1]
    dates = Timeline(days.index).dates
    volatilities = [
        row_volatility(daily[first:stop], Timeline(dates[first : stop + 1]))
        for first, stop in zip(opens, closes, strict=True)
    ]
    columns = {
        "realised": equity[closes] / equity[opens] - cash[closes] / cash[opens],
        "realised_volatility": np.array(volatilities, dtype=float),
        "end": days.index[closes],
        "years": pd.TimedeltaIndex(days.index[closes] - days.index[opens]).days / DAYS_A_YEAR,
        "leverage": [
            json.loads(reasons).get("leverage", 1.0) if json.loads(weights) else 0.0
            for weights, reasons in zip(decisions["weights"], decisions["reasons"], strict=True)
        ],
    }
    return pd.DataFrame(columns, decisions.index)


def results_by_expected_sharpe(result: Result, strategy: str) -> dict[str, Figures]:
    """Ackermann's Table 6: `describe_months` for the months that expected a low or a high Sharpe ratio."""
    months = expected_and_realised(result, strategy)
    expected = months["expected_sharpe"]
    groups = {"< 0.8": expected < 0.8, ">= 0.8": expected >= 0.8, ">= 1": expected >= 1}
    return {
        label: describe_months(months["realised"][chosen], months["years"][chosen])
        for label, chosen in groups.items()
    }


def forecast_outcomes(result: Result, strategy: str) -> pd.DataFrame:
    """The complete rows of the ledger's `forecasts` view: a forecast beside what the next decision found."""
    made, found = ["forecast", "expected_return"], ["realised", "realised_return"]
    rows = result.rows("signals", strategy).reset_index().dropna(subset="currency")
    rows = rows[rows["name"].isin([*made, *found])].drop_duplicates(["date", "currency", "name"], keep="last")
    table = rows.pivot(index=["date", "currency"], columns="name", values="value").reindex(
        columns=[*made, *found]
    )
    return table[made].join(table[found].groupby(level="currency").shift(-1)).dropna()


def returns_by_level(
    returns: pd.Series, levels: pd.Series, edges: Sequence[float], rows_a_year: float
) -> dict[tuple[float, float], Figures]:
    """Daily returns, grouped by the level of the same date into bands from `low` up to but not `high`.

    `mean` and its `standard_error` are in percent a year.
    """
    paired = pd.concat([returns, levels], axis=1, join="inner").dropna().to_numpy(dtype=float)
    bands: dict[tuple[float, float], Figures] = {}
    for low, high in pairwise([-math.inf, *edges, math.inf]):
        chosen = paired[(paired[:, 1] >= low) & (paired[:, 1] < high), 0] * rows_a_year
        spread = deviation(chosen)
        bands[low, high] = {
            "days": len(chosen),
            "mean": percent(float(chosen.mean()) if len(chosen) else None),
            "standard_error": percent(None if spread is None else spread / math.sqrt(len(chosen))),
        }
    return bands


def returns_by_risk_metric(
    result: Result, strategy: str, edges: Sequence[float] = RISK_METRIC_EDGES, *, long_basket: bool = False
) -> dict[tuple[float, float], Figures]:
    """IRDAV's excess return on the first day that a reading of its risk metric could be traded on.

    With `long_basket`, what the long basket earned before costs: the return of a short day is reversed, and
    neutral days are left out. That shows whether the metric foretells losses, whatever was done about it.
    """
    days = result.rows("equity", strategy)
    signals = signal_table(result, strategy).reindex(index=days.index, columns=["risk_metric", "side"])
    acted_on = signals.shift(result.run.fill_delay + 1)
    opening = days["equity"].shift()
    if long_basket:
        returns = (days["carry"] + days["currency_gain"]) / opening * acted_on["side"].replace(0, np.nan)
    else:
        growth = without_deposits(days).pct_change()
        returns = growth["equity"] - growth["cash"]
    return returns_by_level(returns, acted_on["risk_metric"], edges, Timeline(days.index).rows_a_year)
