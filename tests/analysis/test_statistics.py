import math

import empyrical
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from carrysim.analysis.correlations import asset_correlations, correlation, monthly_moves
from carrysim.analysis.distribution import adjusted_sharpe, describe_months, excess_kurtosis, skewness
from carrysim.analysis.indicators import reid_indicators
from carrysim.analysis.periods import performance_between, performance_by_year
from carrysim.analysis.statistics import monthly_returns, rolling_sharpe, yearly_growth
from carrysim.analysis.summary import cost_share, summarise
from carrysim.config.errors import DataError

approx = pytest.approx
DATES = pd.bdate_range("2010-01-01", "2014-12-31")
DAILY = pd.Series(np.random.default_rng(1).standard_t(4, len(DATES)) * 0.004 + 0.0003, DATES)
EQUITY = 100 * (1 + DAILY).cumprod()
MONTHLY = empyrical.aggregate_returns(DAILY, "monthly").to_numpy()
TOTAL = monthly_returns(pd.DataFrame({"equity": EQUITY, "cash": 100.0}), 100)["total"]


def dated(values, dates):
    return pd.Series(values, pd.DatetimeIndex(dates), dtype=float)


def test_the_headline_figures_agree_with_empyrical():
    days = pd.DataFrame(
        {"equity": EQUITY, "cash": 100.0, "spot_cost": 0.0, "swap_cost": 0.0, "markup_cost": 0.0}
    )
    summary = summarise(days, 100)
    assert TOTAL.to_numpy() == approx(MONTHLY)
    assert summary["sharpe"] == approx(empyrical.sharpe_ratio(MONTHLY, period="monthly"))
    assert summary["volatility"] == approx(100 * empyrical.annual_volatility(MONTHLY, period="monthly"))
    assert summary["max_drawdown"] == approx(100 * empyrical.max_drawdown(DAILY))
    assert summary["sharpe_low"] < summary["sharpe"] < summary["sharpe_high"]


def test_the_rolling_sharpe_ratio_agrees_with_empyrical():
    expected = empyrical.roll_sharpe_ratio(MONTHLY, window=36, period="monthly")
    assert rolling_sharpe(pd.Series(MONTHLY), 36, 1 / 12).to_numpy() == approx(expected)


@pytest.mark.parametrize("scale", [1, 1e-8])
def test_skewness_and_kurtosis_agree_with_scipy_at_any_scale(scale):
    assert skewness(MONTHLY * scale) == approx(stats.skew(MONTHLY, bias=False))
    assert excess_kurtosis(MONTHLY * scale) == approx(stats.kurtosis(MONTHLY, bias=False))


@pytest.mark.parametrize(
    ("sharpe", "skew", "kurtosis", "printed"),
    [
        (0.37, -1.22, 4.01, 0.34),
        (0.62, -0.41, 0.54, 0.59),
        (0.91, -0.55, 1.53, 0.79),
        (-0.33, -1.28, 2.2, -0.35),
    ],
)
def test_the_adjusted_sharpe_ratio_gives_ackermanns_tables_3_and_9(sharpe, skew, kurtosis, printed):
    assert adjusted_sharpe(sharpe, skew, kurtosis) == approx(printed, abs=0.01)


def test_costs_are_a_share_of_the_excess_return_before_them():
    costs = {"spot_cost": 0.10, "swap_cost": 0.06, "markup_cost": 0.0}
    assert cost_share({**costs, "excess": 1.54}) == approx(100 * 0.16 / 1.70)
    assert cost_share({**costs, "excess": -0.16}) is None
    assert cost_share({**costs, "excess": -2.0}) is None


def test_growth_from_100_to_121_in_730_days_is_ten_percent():
    assert yearly_growth(1.21, 730) == approx(0.10, abs=1e-4)


@pytest.mark.parametrize("returns", [[], [0.01], [0.001] * 250])
def test_returns_that_do_not_vary_have_no_ratio_or_shape(returns):
    described = describe_months(returns, [1 / 12] * len(returns))
    for name in ("sharpe", "sharpe_low", "sharpe_high", "adjusted_sharpe", "skewness", "kurtosis"):
        assert described[name] is None


def test_reids_indicators_match_a_worked_example():
    returns = [0.10, -0.10, 0.20, -0.20, 0.10, 0.10, 0.30]
    equity = pd.Series(
        100 * np.cumprod(np.add(returns, 1)), pd.date_range("2020-01-31", periods=7, freq="ME")
    )
    # Equity: 110, 99, 118.8, 95.04, 104.544, 114.9984, 149.49792.
    variance = (0.21 - 0.5**2 / 7) / 6
    early = (0.2 / 6) / math.sqrt((0.12 - 0.2**2 / 6) / 5)
    late = (0.4 / 6) / math.sqrt((0.20 - 0.4**2 / 6) / 5)
    assert reid_indicators(equity, 100) == approx(
        {
            "hit_rate": 100 * 5 / 7,
            "total_return": 49.49792,
            "average_return": 50 / 7,
            "variance": variance,
            "deviation": math.sqrt(variance),
            "negative_deviation": math.sqrt(0.005),
            "max_drawdown": -20,
            "max_drawup": 100 * (149.49792 / 95.04 - 1),
            "sharpe": 0.5 / 7 / math.sqrt(variance),
            "average_sharpe": (early + late) / 2,
            "sharpe_variance": (early - late) ** 2 / 2,
            "sortino": 0.5 / 7 / math.sqrt(0.005),
            "growth": 100 * (1.4949792 ** (365.25 / 182) - 1),
            "worst_period": -20,
            "best_period": 30,
        }
    )


def test_reids_periods_can_be_counted_in_trading_days():
    equity = pd.Series([100, 1, 110, 1, 99, 198.0], DATES[:6])
    found = reid_indicators(equity, 100, every=2)
    assert found["average_return"] == approx((10 - 10 + 100) / 3)


def test_reids_indicators_of_a_ruined_account_stay_finite():
    found = reid_indicators(pd.Series([100, 120, -5.0], DATES[:3]), 100)
    assert (found["max_drawup"], found["total_return"], found["growth"]) == (approx(20), approx(-105), None)


def test_a_year_counts_from_the_close_of_the_year_before():
    year = performance_by_year(EQUITY / 100)[2012]
    returns = DAILY["2012"]
    total = empyrical.cum_returns_final(returns)
    growth = (1 + total) ** (365.25 / 367) - 1  # 2011-12-30 to 2012-12-31
    volatility = empyrical.annual_volatility(returns)
    assert year == approx(
        {
            "growth": 100 * growth,
            "volatility": 100 * volatility,
            "information_ratio": growth / volatility,
            "total": 100 * total,
            "max_drawdown": 100 * empyrical.max_drawdown(returns),
            "days": 261,
        }
    )


def test_a_span_outside_the_run_has_no_figures():
    assert set(performance_between(EQUITY / 100, "2020-01-01", "2020-12-31").values()) == {None, 0}


def test_a_correlation_and_its_t_value_agree_with_scipy():
    other = DAILY + np.random.default_rng(2).normal(0, 0.05, len(DAILY))
    fit = stats.linregress(DAILY[10:], other[10:])
    assert correlation(DAILY, other[10:]) == approx((fit.rvalue, fit.slope / fit.stderr, len(DAILY) - 10))
    assert correlation(DAILY, DAILY * 0 + 1).value is None
    assert correlation(DAILY, DAILY * 2)[:2] == (approx(1), None)


def test_prices_give_returns_and_levels_give_changes():
    assets = pd.DataFrame({"same": EQUITY, "spread": TOTAL.cumsum() * -1})
    found = asset_correlations(TOTAL, assets, levels=["spread"])
    assert (found["same"].value, found["spread"].value, found["same"].pairs) == (approx(1), approx(-1), 59)


def test_an_asset_is_not_carried_over_a_gap_or_read_after_the_runs_last_day():
    booked = pd.DatetimeIndex(
        ["2020-01-31", "2020-02-28", "2020-03-31", "2020-04-30", "2020-05-29", "2020-06-15"]
    )
    dates = ["2020-01-31", "2020-02-29", "2020-03-10", "2020-04-30", "2020-05-31", "2020-06-15", "2020-06-16"]
    moves = monthly_moves(dated([100, 110, 50, 100, 120, 60, 999], dates).to_frame("a"), booked)["a"]
    assert moves.tolist() == approx([np.nan, 0.1, np.nan, np.nan, 0.2, -0.5], nan_ok=True)


def test_a_column_that_cannot_be_a_price_or_does_not_exist_is_named():
    assets = DAILY.to_frame("fund")
    with pytest.raises(DataError, match=r"'fund' is -.* on 2010-01-.*not a price"):
        monthly_moves(assets, DATES[-1:])
    with pytest.raises(DataError, match="Did you mean 'fund'"):
        monthly_moves(assets, DATES[-1:], ["fnud"])
