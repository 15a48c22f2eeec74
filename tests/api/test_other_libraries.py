"""quantstats and empyrical, given a `Result`'s returns. docs/python.md lists where the definitions differ."""

import empyrical
import pytest

from tests.support.markets import random_history, run_on

approx = pytest.approx
HISTORY = random_history(seed=2, days=782, pairs=5)  # the whole of 2015 to 2017


@pytest.fixture(scope="module", params=["empyrical", "quantstats"])
def library(request):
    """Functions of returns and of the periods in a year."""
    if request.param == "empyrical":
        return {
            "growth": lambda returns, periods: empyrical.annual_return(returns, annualization=periods),
            "volatility": lambda returns, periods: empyrical.annual_volatility(
                returns, annualization=periods
            ),
            "sharpe": lambda returns, periods: empyrical.sharpe_ratio(returns, annualization=periods),
            "sortino": lambda returns, periods: empyrical.sortino_ratio(returns, annualization=periods),
            "max_drawdown": empyrical.max_drawdown,
            "expected_shortfall": empyrical.conditional_value_at_risk,
        }
    from quantstats import stats

    return {
        "growth": lambda returns, periods: stats.cagr(returns, periods=periods),
        "volatility": lambda returns, periods: stats.volatility(returns, periods=periods),
        "sharpe": lambda returns, periods: stats.sharpe(returns, periods=periods),
        "sortino": lambda returns, periods: stats.sortino(returns, periods=periods),
        "max_drawdown": stats.max_drawdown,
        "expected_shortfall": lambda returns: stats.cvar(returns, method="historical"),
    }


def replayed(**rates):
    history = type(HISTORY)(HISTORY.spot, HISTORY.rates.assign(**rates))
    deposits = [{"date": "2016-03-15", "amount": 7e5}]
    result = run_on(
        history, {"kind": "long_short", "size": 2, "leverage": 3}, deposits=deposits, fill_delay=0
    )
    return result.statistics["s"], result.returns["s"], result.excess_returns["s"]


def by_month(daily):
    return (1 + daily).resample("ME").prod() - 1


def test_the_daily_figures_agree(library):
    ours, returns, excess = replayed()
    rows_a_year = len(returns) / ((returns.index[-1] - returns.index[0]).days / 365.25)
    assert ours["growth"] == approx(100 * library["growth"](returns, rows_a_year))
    assert ours["max_drawdown"] == approx(100 * library["max_drawdown"](returns))
    growth = library["growth"](excess, rows_a_year)
    assert ours["excess_growth"] == approx(100 * growth)
    assert ours["information_ratio"] == approx(growth / library["volatility"](excess, 252))


@pytest.mark.parametrize("home_rate", [0.0, 5.0])
def test_the_monthly_figures_agree_once_cash_is_subtracted_and_not_divided_out(library, home_rate):
    ours, returns, excess = replayed(USD=home_rate)
    total, over_cash = by_month(returns), by_month(excess)
    cash = (1 + total) / (1 + over_cash) - 1
    # With no interest on cash the two are the same. At 5% they differ by a month's interest, or 0.4%.
    for months, tolerance in ((total - cash, 1e-9), (over_cash, 0.006 if home_rate else 1e-9)):
        theirs = {
            "volatility": 100 * library["volatility"](months, 12),
            "sharpe": library["sharpe"](months, 12),
            "sortino": library["sortino"](months, 12),
            "expected_shortfall": 100 * library["expected_shortfall"](months),
        }
        assert {key: ours[key] for key in theirs} == approx(theirs, rel=tolerance)
