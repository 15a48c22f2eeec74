"""Yearly figures go by the time that passed, whatever the rows' spacing and gaps."""

import math

import numpy as np
import pandas as pd
import pytest

from carrysim.analysis.distribution import describe_months
from carrysim.analysis.periods import performance_between
from carrysim.analysis.significance import sharpe_difference_test
from carrysim.analysis.statistics import evened, monthly_returns, rolling_sharpe, yearly_deviation
from carrysim.analysis.summary import summarise
from carrysim.analysis.timeline import Timeline
from tests.support.markets import FREE, Scripted, flat_history, run_on

approx = pytest.approx
WEEKDAYS = pd.bdate_range("2001-01-01", "2020-12-31")
# 5% a year over cash, at a volatility of 10%.
WALK = pd.Series(
    np.exp(np.random.default_rng(0).normal(0.05 / 261, 0.1 / 261**0.5, len(WEEKDAYS)).cumsum()), WEEKDAYS
)


def account(equity):
    costs = dict.fromkeys(("spot_cost", "swap_cost", "markup_cost"), 0.0)
    return pd.DataFrame({"equity": equity / equity.iloc[0], "cash": 1.0, **costs})


def with_gap(dates, first, last):
    return dates[(dates < first) | (dates > last)]


@pytest.mark.parametrize(
    "dates",
    [
        pd.bdate_range("2024-01-31", "2024-03-01"),
        pd.bdate_range("2019-01-31", "2019-03-01"),
        pd.bdate_range("2020-05-29", "2020-06-01"),
        pd.bdate_range("2021-03-10", "2021-03-17"),
        pd.bdate_range("2021-03-12", "2021-04-20"),
        with_gap(pd.bdate_range("2021-01-01", "2021-12-31"), "2021-03-10", "2021-08-20"),
        pd.date_range("2021-01-08", "2021-06-04", freq="W-FRI"),
        pd.date_range("2021-01-01", "2021-07-01", freq="MS"),
        pd.date_range("2021-01-31", "2021-07-31", freq="ME"),
        pd.date_range("2020-12-31", "2021-12-31", freq="QE"),
    ],
    ids=lambda dates: f"{len(dates)} rows from {dates[0]:%Y-%m-%d}",
)
def test_case_33_a_flat_price_with_six_percent_of_carry_earns_six_percent_a_year(dates):
    market = flat_history({"AUDUSD": 0.7}, {"USD": 0, "AUD": 6}, dates)
    result = run_on(market, Scripted(script={0: {"AUD": 1}}), costs=FREE, fill_delay=0)
    assert result.statistics["s"]["excess"] == approx(6, abs=0.06)


@pytest.mark.parametrize(
    ("first", "last", "months"),
    [("2021-01-04", "2021-05-28", 5), ("2023-01-03", "2023-12-29", 12), ("2024-03-01", "2024-03-28", 1)],
)
def test_a_holiday_at_either_end_leaves_the_months_whole(first, last, months):
    assert Timeline(pd.bdate_range(first, last)).month_years.tolist() == [1 / 12] * months


def test_weekdays_with_holidays_are_252_a_year_and_other_rows_go_by_their_spacing():
    assert Timeline(WEEKDAYS.delete(slice(None, None, 25))).rows_a_year == 252
    assert Timeline(pd.date_range("2020-01-01", periods=100)).rows_a_year == approx(365.25)
    assert Timeline(WEEKDAYS[::5]).rows_a_year == approx(365.25 / 7)
    half = with_gap(WEEKDAYS, "2006-01-01", "2015-12-31")
    assert Timeline(half).rows_a_year == approx(126, rel=0.02)


def test_case_34_prices_filled_over_weekends_give_the_weekday_figures():
    weekday = summarise(account(WALK), 1)
    filled = summarise(account(WALK.asfreq("D", method="ffill")), 1)
    # 252 allows for holidays, of which these weekdays have none.
    assert filled.pop("information_ratio") == approx(
        weekday.pop("information_ratio") * math.sqrt(252 / 260.9), rel=1e-3
    )
    assert filled == approx(weekday)


@pytest.mark.parametrize(
    "dates",
    [WEEKDAYS[::5], WEEKDAYS[::21], WEEKDAYS[::63], with_gap(WEEKDAYS, "2005-03-10", "2006-09-20")],
    ids=["weekly", "monthly", "quarterly", "gap"],
)
def test_fewer_rows_of_one_walk_give_about_its_figures(dates):
    whole, days = summarise(account(WALK[: dates[-1]]), 1), account(WALK[dates])
    thinned = summarise(days, 1)
    assert thinned["excess"] == approx(whole["excess"], rel=0.05)
    # Three standard errors of a deviation.
    sampling = 3 / math.sqrt(2 * min(len(dates), 240))
    assert thinned["volatility"] == approx(10, rel=sampling)
    by_row = performance_between(days["equity"])
    assert by_row["information_ratio"] == approx(whole["information_ratio"], rel=sampling)
    assert by_row["volatility"] == approx(10, rel=sampling)
    assert thinned["sharpe_high"] - thinned["sharpe"] == approx(1.96 / math.sqrt(20), rel=0.25)


def test_the_variance_of_unequal_periods_is_unbiased():
    years = np.array([0.1, 1, 1, 7, 1, 0.5]) / 12
    samples = np.random.default_rng(0).normal(0.3 * years, 0.1 * np.sqrt(years), (3000, len(years)))
    variances = [yearly_deviation(*evened(sample, years)) ** 2 for sample in samples]
    assert np.mean(variances) == approx(0.1**2, rel=0.04)


def test_one_month_and_a_day_have_no_volatility():
    summary = summarise(account(WALK["2012-01-31":"2012-03-01"]), 1)
    assert (summary["volatility"], summary["sharpe"], summary["sharpe_low"]) == (None, None, None)


def test_the_reports_tables_and_tests_annualise_as_the_summary_does():
    dates = with_gap(WEEKDAYS[10:600], "2001-09-10", "2002-02-20")
    one, other = account(WALK[dates]), account(pd.Series(WALK.to_numpy()[-len(dates) :], dates))
    summary, months = summarise(one, 1), monthly_returns(one, 1)
    assert months["years"].sum() == approx((dates[-1] - dates[0]).days / 365.25)
    described = describe_months(months["excess"], months["years"])
    for name in ("excess", "volatility", "sharpe", "sharpe_low"):
        assert described[name] == approx(summary[name])
    assert rolling_sharpe(months["excess"], len(months), months["years"]).item() == approx(summary["sharpe"])
    test = sharpe_difference_test(months["excess"], monthly_returns(other, 1)["excess"], months["years"])
    assert test.difference == approx(summary["sharpe"] - summarise(other, 1)["sharpe"])
