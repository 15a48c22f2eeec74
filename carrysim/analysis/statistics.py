"""Returns, and the ratios made from them. A figure that is undefined is None."""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from carrysim.analysis.autocorrelation import long_run_variance
from carrysim.analysis.timeline import DAYS_A_YEAR as DAYS_A_YEAR
from carrysim.analysis.timeline import Timeline
from carrysim.feeds.market import Floats

# Fewer returns than this say nothing about their own tails or autocorrelation.
FEWEST_FOR_INFERENCE = 12
# Returns come from ratios of equity, so constant ones still differ by rounding of about 1e-16.
_NO_VARIATION = 1e-13
# Unequal periods say nothing of their spread unless they weigh as much as this many equal ones.
_FEWEST_EQUAL_PERIODS = 1.5
_WORST_SHARE = 0.05

Figures = dict[str, float | None]


def deviation(returns: ArrayLike) -> float | None:
    """The sample standard deviation: None for under two returns, and exactly 0 for constant ones."""
    values = np.asarray(returns, dtype=float)
    if len(values) < 2:
        return None
    centred = values - values.sum() / len(values)
    spread = math.sqrt(float(np.einsum("i,i", centred, centred)) / (len(values) - 1))
    return spread if spread > _NO_VARIATION else 0.0


def evened(returns: ArrayLike, years: ArrayLike) -> tuple[Floats, float]:
    """Returns over periods of so many `years` as if the periods were equal, and how many make a year.

    The mean and the variance of a return are both taken to grow with the time that it covers. The formulas
    for equal periods then give unbiased estimates of both from the result. Where one period holds nearly all
    of the time there is no estimate of the variance, and the result is one return.
    """
    values, lengths = np.asarray(returns, dtype=float), np.asarray(years, dtype=float)
    count, total = len(values), float(lengths.sum())
    if not total:
        return values[:0], 0.0
    if lengths.min() == lengths.max():
        return values, 1 / float(lengths[0])
    gain = float(values.sum())
    # A gap is one observation, so it weighs no more than a month. A part month weighs less.
    weights = 1 / np.maximum(lengths, 1 / 12)
    shares = weights * lengths
    if shares.sum() ** 2 < _FEWEST_EQUAL_PERIODS * (shares @ shares):
        return np.array([gain]), 1 / total
    surprises = (values - gain / total * lengths) * np.sqrt(weights)
    yearly_variance = float(surprises @ surprises) / float(shares @ (1 - lengths / total))
    spread = deviation(surprises)
    scale = math.sqrt(yearly_variance * total / count) / spread if spread else 0.0
    return gain / count + scale * (surprises - surprises.sum() / count), count / total


def yearly_mean(returns: Floats, periods_a_year: float) -> float | None:
    return float(returns.sum()) / len(returns) * periods_a_year if len(returns) else None


def yearly_deviation(returns: ArrayLike, periods_a_year: float) -> float | None:
    spread = deviation(returns)
    return None if spread is None else spread * math.sqrt(periods_a_year)


def sharpe_ratio(excess_returns: ArrayLike, periods_a_year: float) -> float | None:
    values = np.asarray(excess_returns, dtype=float)
    spread = deviation(values)
    return float(values.sum()) / len(values) / spread * math.sqrt(periods_a_year) if spread else None


def sortino_ratio(excess_returns: Floats, periods_a_year: float) -> float | None:
    """The mean over the root mean square of the losses, with a gain counted as a loss of 0."""
    if len(excess_returns) < 2:
        return None
    losses, count = np.minimum(excess_returns, 0.0), len(excess_returns)
    downside = math.sqrt(float(losses @ losses) / count)
    mean = float(excess_returns.sum()) / count
    return mean / downside * math.sqrt(periods_a_year) if downside > _NO_VARIATION else None


def expected_shortfall(returns: Floats) -> float | None:
    """The mean of the worst twentieth of the returns, rounded up to a whole number of them."""
    if len(returns) < FEWEST_FOR_INFERENCE:
        return None
    count = int((len(returns) - 1) * _WORST_SHARE) + 1
    return float(np.partition(returns, count - 1)[:count].sum()) / count


def sharpe_influence(excess_returns: Floats) -> Floats:
    """Each return's first-order effect on the Sharpe ratio of one period: the delta method's terms."""
    mean = float(excess_returns.sum()) / len(excess_returns)
    centred = excess_returns - mean
    spread = np.sqrt(centred @ centred / len(centred))
    scores = centred / spread
    influence: Floats = scores - mean / spread / 2 * (scores**2 - 1)
    return influence


def sharpe_interval(
    excess_returns: ArrayLike, periods_a_year: float, confidence: float = 0.95
) -> tuple[float, float] | tuple[None, None]:
    """A confidence interval for the yearly Sharpe ratio that allows for skew, fat tails and autocorrelation.

    It is never narrower than for independent normal returns: a short sample that has not yet met its
    crash would otherwise look more certain than it is.
    """
    values = np.asarray(excess_returns, dtype=float)
    ratio = sharpe_ratio(values, 1)
    if ratio is None:
        return None, None
    variance = 1 / len(values) + ratio**2 / (2 * (len(values) - 1))
    if len(values) >= FEWEST_FOR_INFERENCE:
        variance = max(variance, long_run_variance(sharpe_influence(values)) / len(values))
    margin = NormalDist().inv_cdf((1 + confidence) / 2) * math.sqrt(variance)
    return (ratio - margin) * math.sqrt(periods_a_year), (ratio + margin) * math.sqrt(periods_a_year)


def rolling_sharpe(excess_returns: pd.Series, window: int, years: ArrayLike) -> pd.Series:
    """The yearly ratio of each run of `window` returns, at its last date. NaN where they do not vary."""
    values = excess_returns.to_numpy(dtype=float)
    lengths = np.broadcast_to(np.asarray(years, dtype=float), values.shape)
    spans = (slice(stop - window, stop) for stop in range(window, len(values) + 1))
    ratios = [sharpe_ratio(*evened(values[span], lengths[span])) for span in spans]
    return pd.Series(ratios, excess_returns.index[window - 1 :], dtype=float)


def percent(fraction: float | None) -> float | None:
    return None if fraction is None else 100 * fraction


def yearly_growth(ratio: float, calendar_days: float) -> float | None:
    """The compound yearly growth, as a fraction, that multiplies a value by `ratio` in that many days."""
    if ratio <= 0 or calendar_days <= 0:
        return None
    exponent = math.log(ratio) * DAYS_A_YEAR / calendar_days
    # A jump over a few days compounds to a number that means nothing.
    return math.expm1(exponent) if exponent < math.log(1e6) else None


def returns_of(closes: Floats, opening: float) -> Floats:
    """Each value's return on the one before it, and the first's on `opening`."""
    returns = np.empty(len(closes))
    with np.errstate(divide="ignore", invalid="ignore"):
        returns[:1] = closes[:1] / opening
        np.divide(closes[1:], closes[:-1], out=returns[1:])
    returns -= 1
    return returns


def period_returns(values: pd.Series, opening: float) -> pd.Series:
    """`returns_of` a dated series."""
    return pd.Series(returns_of(values.to_numpy(dtype=float), opening), values.index, name=values.name)


def without_deposits(days: pd.DataFrame) -> pd.DataFrame:
    """What the first capital alone grew to: `equity` and `cash` over `units`, which only deposits change."""
    values = days[["equity", "cash"]]
    return values.div(days["units"], axis=0) if "units" in days else values


def monthly_returns(days: pd.DataFrame, capital: float) -> pd.DataFrame:
    """Each month's `total` and `excess` return and the `years` it covers, at its last booked day.

    `days` is an account's rows of `equity`, indexed by date.
    """
    timeline = Timeline(days.index)
    closes = without_deposits(days).iloc[timeline.month_ends]
    total, cash = (period_returns(closes[name], capital) for name in ("equity", "cash"))
    return pd.DataFrame({"total": total, "excess": total - cash, "years": timeline.month_years})


def excess_index(days: pd.DataFrame) -> pd.Series:
    """Equity over that of an account that never trades. A deposit scales both alike."""
    return days["equity"] / days["cash"]


def row_volatility(returns: Floats, timeline: Timeline) -> float | None:
    """The yearly volatility of the returns of the timeline's last rows."""
    scales = timeline.gap_scales[len(timeline.dates) - len(returns) :]
    return yearly_deviation(returns * scales, timeline.rows_a_year)


def growth_over_volatility(index: Floats, timeline: Timeline) -> float | None:
    """The information ratio of an index that starts from 1."""
    spread = deviation(returns_of(index, 1.0))
    growth = yearly_growth(index[-1], timeline.calendar_days)
    return growth / (spread * math.sqrt(timeline.rows_a_year)) if spread and growth is not None else None


def information_ratio(index: pd.Series) -> float | None:
    """Compound yearly growth over yearly volatility, for a dated index that starts from 1."""
    return growth_over_volatility(index.to_numpy(dtype=float), Timeline(index.index))
