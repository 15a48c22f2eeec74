"""Series that are not a row a weekday, and prices that change their unit."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from carrysim import DataError
from carrysim.feeds.history import History
from carrysim.feeds.market import Market
from carrysim.feeds.view import MarketView
from tests.support.markets import Scripted, flat_history, random_history, run_on, table

HISTORY = random_history(days=330, pairs=4)
DAYS = HISTORY.spot.index


def messages(result):
    return " ".join(result.events["message"])


def with_risk(**series):
    return replace(HISTORY, risk=HISTORY.risk.join(pd.DataFrame(series), how="outer"))


def every(frequency):
    dates = pd.date_range("2013-01-01", DAYS[-1], freq=frequency)
    return pd.Series(np.random.default_rng(1).normal(size=len(dates)), dates)


def test_case_28_a_monthly_indicator_counts_as_if_it_were_filled_forward():
    monthly = every("ME")
    irdav = {"kind": "irdav", "size": 2, "risk_weights": {"monthly": 0.99, "vix": 0.01}}
    sparse = run_on(with_risk(monthly=monthly), irdav)
    filled = run_on(with_risk(monthly=monthly.reindex(DAYS, method="ffill")), irdav)
    alone = run_on(HISTORY, {**irdav, "risk_weights": {"vix": 1}})
    assert sparse.curves.equals(filled.curves)
    assert not sparse.curves.equals(alone.curves)
    assert "monthly" not in messages(sparse)


@pytest.mark.parametrize(("step", "lifetime"), [(1, 14), (7, 14), (10, 20), (30, 60), (91, 182)])
def test_case_28_an_indicator_lapses_after_14_days_or_twice_its_step_whatever_one_outage(step, lifetime):
    last = DAYS[20]
    dates = last - pd.to_timedelta([500 + 4 * step, 500 + 3 * step, 500 + 2 * step, 500 + step, 500, 0], "D")
    market = Market(replace(HISTORY, risk=table({"slow": 1}, dates)), "USD")
    assert (~np.isnan(market.risk[20:, 0])).tolist() == ((DAYS[20:] - last).days <= lifetime).tolist()


@pytest.mark.parametrize(
    ("series", "words"),
    [
        (pd.Series(1.0, DAYS), "has no z-score"),
        (every("D")[: DAYS[250]], "has no z-score"),
        (every("D")[DAYS[250] :], "has no z-score"),
        (every("QE"), "has too few values"),
    ],
)
def test_case_28_an_indicator_with_weight_and_no_useful_z_score_is_named_once(series, words):
    def count(**settings):
        result = run_on(with_risk(odd=series), {"kind": "irdav", **settings}, start=DAYS[200])
        return messages(result).count(f"odd {words}")

    assert (count(), count(risk_weights={"vix": 1, "odd": 0})) == (1, 0)


def test_case_28_a_chosen_indicator_that_has_not_begun_is_named():
    irdav = {"kind": "irdav", "risk_weights": {"vix": 1, "odd": 1}}
    result = run_on(with_risk(odd=every("D")[DAYS[300] :]), irdav, start=DAYS[200], end=DAYS[210])
    assert "odd has no z-score" in messages(result)


@pytest.mark.parametrize("home", ["USD", "JPY"])
def test_case_34_prices_filled_over_weekends_give_the_weekday_result(home):
    history = random_history(days=200, start="2015-01-02", pairs=4, holes=True)  # from a Friday
    calendar = history.spot.asfreq("D")
    filled = calendar.ffill().where(
        pd.Series(calendar.index.day_of_week >= 5, calendar.index), calendar, axis=0
    )
    strategy = {"kind": "long_short", "size": 1, "target_volatility": 0.1, "volatility_window": 20}
    result = run_on(replace(history, spot=filled), strategy, home=home)
    assert result.curves.equals(run_on(history, strategy, home=home).curves)
    assert messages(result).count("Weekend rows") == 1


def test_case_34_a_weekend_price_that_is_new_or_weekly_or_made_up_is_a_trading_day():
    assert (
        len(Market(flat_history({"AUDUSD": 1}, {"USD": 0}, pd.date_range(DAYS[0], periods=9)), "USD").days)
        == 9
    )
    week = pd.date_range("2024-01-05", periods=4)
    assert len(Market(flat_history({"AUDUSD": [1, 1.1, 1.2, 1.2]}, {"USD": 0}, week), "USD").days) == 4
    sundays = pd.date_range("2024-01-07", periods=4, freq="W")
    assert len(Market(flat_history({"AUDUSD": 1}, {"USD": 0}, sundays), "USD").days) == 4


@pytest.mark.parametrize(("frequency", "a_year"), [("B", 252), ("D", 365.25), ("W-FRI", 365.25 / 7)])
def test_case_34_volatilities_are_annualised_by_the_spacing_of_the_rows(frequency, a_year):
    dates = pd.date_range("2015-01-01", periods=130, freq=frequency)
    prices = pd.Series(HISTORY.spot["EURUSD"].to_numpy()[:130], dates)
    history = History(prices.to_frame("EURUSD"), table({"USD": 1, "EUR": 3}, dates[:1]))
    strategies = {
        "sized": Scripted(script={0: {"EUR": 1}}, target_volatility=0.1),
        "irdav": {"kind": "irdav"},
        "mv": {"kind": "mean_variance", "window": 126},
    }
    reasons = run_on(history, strategies, start=dates[-1]).decisions.set_index("strategy")["reasons"]
    sized, irdav, mv = (json.loads(reasons[name]) for name in strategies)
    yearly = prices.pct_change()[-126:].std() * a_year**0.5
    assert sized["unlevered_volatility"] == pytest.approx(yearly)
    assert irdav["ranks"][0]["volatility_percent"] == pytest.approx(100 * yearly, rel=1e-2)
    assert mv["expected_volatility"] == pytest.approx(0.5 * yearly * (22 * 12 / 252) ** 0.5 * (1 + 0.03 / 12))


def test_holidays_and_a_long_gap_leave_a_year_at_252_days():
    spot = HISTORY.spot.drop(DAYS[[3, 17, 18, *range(40, 70)]])
    market = Market(replace(HISTORY, spot=spot), "USD")
    views = [MarketView(market, row, 0, False) for row in range(len(spot))]
    assert {today.days_a_year(days) for today in views for days in (2, 126)} == {252}


def test_what_a_day_sees_does_not_depend_on_later_rows():
    rng = np.random.default_rng(0)
    history = with_risk(monthly=every("ME"), erratic=every("D").sample(60, random_state=0))
    spot = history.spot.mask(rng.random(history.spot.shape) < 0.3).asfreq("D").ffill(limit=2)
    whole = Market(replace(history, spot=spot), "EUR")
    for row in rng.integers(0, len(whole.days), 10):
        day = pd.Timestamp(whole.days[row])
        past = Market(History(spot[:day], history.rates[:day], history.risk[:day]), "EUR")
        for name in ("dates", "fresh", "prices", "marks", "rates_percent", "rate_ages", "risk"):
            np.testing.assert_array_equal(getattr(past, name), getattr(whole, name)[: row + 1])


def test_prices_and_rates_are_carried_as_pandas_carries_them():
    rng = np.random.default_rng(0)
    spot, rates = (each.mask(rng.random(each.shape) < 0.6) for each in (HISTORY.spot, HISTORY.rates))
    market = Market(History(spot, rates), "USD", ["EUR", "GBP"])
    quoted = spot[["EURUSD", "GBPUSD"]].dropna(how="all")
    np.testing.assert_array_equal(market.prices[:, 1:], quoted.ffill(limit=5))
    np.testing.assert_array_equal(market.marks[:, 1:], quoted.ffill().fillna(0))
    known = rates[["USD", "EUR", "GBP"]].ffill().reindex(quoted.index, method="ffill")
    np.testing.assert_array_equal(market.rates_percent, known)


def redenominated(before, after, days=DAYS[:8], at=4):
    prices = {"USDTRY": [before] * at + [after] * (len(days) - at), "EURUSD": 1.3}
    return flat_history(prices, {"USD": 2, "TRY": 20, "EUR": 2}, days)


@pytest.mark.parametrize("home", ["USD", "TRY", "EUR"])
@pytest.mark.parametrize(("before", "after"), [(1_400_000, 1.4), (14, 1.4), (1.4, 140)])
@pytest.mark.parametrize("at", [4, 7])
def test_case_39_a_redenomination_is_refused_with_the_remedy(home, before, after, at):
    with pytest.raises(DataError, match=rf"USDTRY jumps from {before} .*redenomination.*conversion factor"):
        run_on(redenominated(before, after, at=at), Scripted(script={0: {"TRY": 0.2}}), home=home)


def test_case_39_the_remedies_work_and_a_devaluation_only_warns():
    history, idle = redenominated(1_400_000, 1.4), Scripted(script={})
    with pytest.raises(DataError, match=r"multiply its prices from that day on .*about 1,000,000"):
        run_on(history, idle)
    for remedy in ({"currencies": ["EUR"]}, {"data": {"accept_jumps": [DAYS[4]]}}, {"end": DAYS[3]}):
        assert "jumps" not in messages(run_on(history, idle, **remedy))
    assert "Check that it is real" in messages(run_on(redenominated(1.5, 15), idle))


def test_case_39_a_redenomination_before_the_run_counts_while_windows_may_reach_it():
    days, warnings = pd.bdate_range("2004-12-28", periods=600), []
    history = redenominated(1_400_000, 1.4, days)
    with pytest.raises(DataError, match="redenomination"):
        run_on(history, Scripted(script={}), start=days[300])
    run_on(history, Scripted(script={}), warn=warnings.append, start=days[590])
    assert "long before the run" in warnings[0]
