"""An account against a benchmark: any investment whose value is known by date."""

import math

import numpy as np
import pandas as pd

from carrysim.analysis.correlations import FRESH, correlation, monthly_moves
from carrysim.analysis.statistics import (
    FEWEST_FOR_INFERENCE,
    Figures,
    deviation,
    monthly_returns,
    percent,
    sharpe_ratio,
    yearly_deviation,
    yearly_mean,
)

# A month may fall short of a twelfth of a year by a long weekend.
_WHOLE_MONTH = (0.89, 1.11)


def paired_months(days: pd.DataFrame, capital: float, values: pd.Series) -> pd.DataFrame:
    """The `own` and the `benchmark`'s return over the account's cash, in the whole months that both have."""
    months = monthly_returns(days, capital)
    cash = months["total"] - months["excess"]
    moves = monthly_moves(values.to_frame("benchmark"), months.index)["benchmark"]
    moves.iloc[0] = (
        _value_on(values, months.index[0] + pd.offsets.MonthEnd(0)) / _value_on(values, days.index[0]) - 1
    )
    paired = pd.DataFrame({"own": months["excess"], "benchmark": moves - cash})
    return paired[(12 * months["years"]).between(*_WHOLE_MONTH)].dropna()


def _value_on(values: pd.Series, day: pd.Timestamp) -> float:
    recent = values.loc[day - FRESH : day]
    return float(recent.iloc[-1]) if len(recent) else math.nan


def against_benchmark(paired: pd.DataFrame) -> Figures:
    """Of `paired_months`. Returns are in percent a year. With too few months there are no figures."""
    if len(paired) < FEWEST_FOR_INFERENCE:
        return {}
    own, other = paired["own"].to_numpy(), paired["benchmark"].to_numpy()
    figures = {
        "excess": percent(yearly_mean(own, 12)),
        "benchmark_excess": percent(yearly_mean(other, 12)),
        "sharpe": sharpe_ratio(own, 12),
        "benchmark_sharpe": sharpe_ratio(other, 12),
        "correlation": correlation(paired["own"], paired["benchmark"]).value,
        "tracking_error": percent(yearly_deviation(own - other, 12)),
    }
    if spread := deviation(other):
        count, beta = len(own), float(np.cov(own, other)[0, 1]) / spread**2
        rest = own - beta * other
        variance = (deviation(rest) or 0.0) ** 2 * (count - 1) / (count - 2)
        error = math.sqrt(variance * (1 / count + other.mean() ** 2 / ((count - 1) * spread**2)))
        t_value = float(rest.mean()) / error if error else None
        figures |= {"beta": beta, "alpha": percent(yearly_mean(rest, 12)), "alpha_t": t_value}
    return figures
