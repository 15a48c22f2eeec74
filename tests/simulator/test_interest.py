"""Position A is long AUD 1,000,000 at 0.72 USD, with AUD at 3.65% (basis 365) and USD at 1.80% (basis 360).

Over cash it earns 720,000 × (0.0365 / 365 - 0.018 / 360) = USD 36 a calendar day.
"""

import pandas as pd
import pytest

from carrysim import DataError
from carrysim.feeds.history import History
from tests.support.markets import FREE, Scripted, flat_history, run_on, table

WEEK = pd.bdate_range("2024-01-08", "2024-01-15")  # Monday to Monday


def position_a(script, dates=WEEK, costs=FREE):
    history = flat_history({"AUDUSD": 0.72}, {"AUD": 3.65, "USD": 1.8}, dates)
    return run_on(history, Scripted(script=script), fill_delay=0, costs=costs).rows("equity", "s")


@pytest.mark.parametrize("sign", [1, -1])
def test_a_week_earns_seven_days_of_carry_three_of_them_over_the_weekend(sign):
    days = position_a({0: {"AUD": sign * 0.72}})
    over_cash = days["equity"] - days["cash"]
    assert over_cash.iloc[-1] == pytest.approx(sign * 252, abs=0.3)
    assert days["carry"].tolist() == pytest.approx([0, *[sign * 36] * 4, sign * 108], abs=0.1)


def test_a_later_size_never_applies_to_earlier_days():
    days = position_a({0: {"AUD": 0.72}, 5: {"AUD": 1.44}}, pd.date_range("2024-01-08", periods=8))
    assert (days["equity"] - days["cash"]).iloc[-1] == pytest.approx(5 * 36 + 2 * 72, abs=0.3)


def test_each_balance_compounds_at_its_own_rate_and_basis():
    days = position_a({0: {"AUD": 0.72}})
    aud, usd = 1.0001**4 * 1.0003, 1.00005**4 * 1.00015
    assert days["equity"].iloc[-1] == pytest.approx(720_000 * aud + 280_000 * usd, rel=1e-13)
    assert days["cash"].iloc[-1] == pytest.approx(1_000_000 * usd, rel=1e-13)


@pytest.mark.parametrize(("sign", "over_cash"), [(1, 36 - 14.4), (-1, -36 - 14.4)])
def test_markup_costs_longs_and_shorts_alike_and_spares_the_home_balance(sign, over_cash):
    day = position_a({0: {"AUD": sign * 0.72}}, costs={**FREE, "markup": 0.73}).iloc[1]
    assert day["markup_cost"] == pytest.approx(720_000 * 0.0073 / 365)
    assert day["equity"] - day["cash"] == pytest.approx(over_cash)


def test_a_new_rate_earns_from_the_day_after_it_is_known():
    history = History(table({"AUDUSD": 1}, WEEK), table({"USD": [3.6, 7.2], "AUD": 0}, WEEK[[0, 2]]))
    cash = run_on(history, Scripted(script={})).rows("equity", "s")["cash"]
    assert (cash / cash.shift() - 1).iloc[1:4].tolist() == pytest.approx([1e-4, 1e-4, 2e-4])


@pytest.mark.parametrize("currencies", [{}, {"currencies": ["USD", "AUD"]}])
def test_holding_a_currency_with_no_rate_is_an_error_that_names_it_and_the_day(currencies):
    history = flat_history({"AUDUSD": 0.72}, {"USD": 1.8}, WEEK)
    with pytest.raises(DataError, match=r"AUD has no interest rate on or before 2024-01-08"):
        run_on(history, Scripted(script={0: {"AUD": 0.5}}), fill_delay=0, **currencies)


def test_the_home_currency_needs_a_rate_from_the_first_day():
    history = History(table({"AUDUSD": 1}, WEEK), table({"USD": 1, "AUD": 2}, WEEK[2:3]))
    with pytest.raises(DataError, match=r"USD has no interest rate on or before 2024-01-08.*2024-01-10"):
        run_on(history, Scripted(script={}), start="2024-01-08")
    assert str(run_on(history, Scripted(script={})).run.first_day) == "2024-01-10"


def test_a_rate_is_warned_of_once_when_it_turns_100_days_old():
    history = flat_history({"AUDUSD": 1}, {"USD": 1, "AUD": 2}, pd.date_range("2024-01-01", periods=150))
    warnings = run_on(history, Scripted(script={})).events.query("kind == 'warning'")
    assert warnings["date"].tolist() == [pd.Timestamp("2024-04-10")] * 2
    assert "AUD rate of 2024-01-01 is 100 days old" in warnings["message"].iloc[1]
