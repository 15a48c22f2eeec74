from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from carrysim import DataError
from carrysim.config.settings import DataSettings
from carrysim.feeds.crosses import prices_in
from carrysim.feeds.history import History
from carrysim.feeds.indicators import franc_index, fx_volatility, z_scores
from carrysim.feeds.market import Market
from carrysim.feeds.quality import price_jumps
from carrysim.feeds.view import MarketView
from tests.support.markets import flat_history, random_history, table

JANUARY = pd.date_range("2024-01-01", "2024-01-31")


def view(history, row, home="USD"):
    return MarketView(Market(history, home), row, 0, starts_month=True)


def test_a_day_between_two_values_sees_the_earlier_one():
    values = table({"USD": [1.0, 3.0], "AUD": [1.0, 3.0]}, ["2024-01-01", "2024-01-05"])
    history = History(table({"AUDUSD": 1}, JANUARY), values, risk=values)
    assert view(history, 2).rates_percent == {"USD": 1.0, "AUD": 1.0}
    assert view(history, 4).risk(5)["AUD"].tolist() == [1, 1, 1, 1, 3]


def test_nothing_is_back_filled_and_an_indicator_lapses_after_14_days():
    history = History(
        table({"AUDUSD": 1}, JANUARY),
        table({"USD": 1}, JANUARY),
        table({"vix": 20}, ["2024-01-05"]),
    )
    assert view(history, 30).risk(31)["vix"].dropna().index.day.tolist() == list(range(5, 20))


def test_a_trading_day_needs_a_price_for_one_of_the_runs_currencies():
    history = flat_history({"AUDUSD": [1, None, 1], "NZDUSD": 1}, {"USD": 0}, JANUARY[:3])
    assert [day.day for day in Market(history, "USD", ["AUD"]).days] == [1, 3]
    assert [day.day for day in Market(history, "USD").days] == [1, 2, 3]


def test_any_connected_set_of_pairs_gives_prices_in_any_home_currency():
    spot = table({"EURUSD": 1.25, "EURJPY": 125, "AUDJPY": 80, "AUDNZD": 1.6}, JANUARY[:1])
    assert prices_in("USD", spot).iloc[0].to_dict() == pytest.approx(
        {"USD": 1, "EUR": 1.25, "JPY": 0.01, "AUD": 0.8, "NZD": 0.5}
    )
    assert prices_in("NZD", spot).iloc[0]["EUR"] == pytest.approx(2.5)


def test_a_missing_pair_is_crossed_from_the_same_day_or_not_at_all():
    spot = table({"EURUSD": [1.2, 1.25, None], "EURJPY": 125, "USDJPY": [104, None, None]}, JANUARY[:3])
    assert prices_in("USD", spot)["JPY"].tolist() == pytest.approx([1 / 104, 0.01, np.nan], nan_ok=True)


def test_pairs_that_do_not_connect_are_refused():
    with pytest.raises(DataError, match="links AUD, NZD to USD"):
        Market(flat_history({"EURUSD": 1, "AUDNZD": 1}, {"USD": 0}, JANUARY), "USD")


def test_a_window_leaves_out_a_currency_until_it_has_the_history_and_a_rate():
    prices = {"AUDUSD": [1, 2, 3, 6], "NZDUSD": [None, None, 1, 1], "EURUSD": 1}
    today = view(flat_history(prices, {"USD": 0, "AUD": 0, "NZD": 0}, JANUARY[:4]), 3)
    assert today.currencies == ("USD", "AUD", "NZD")
    assert today.returns(2).to_dict("list") == {"USD": [0, 0], "AUD": [0.5, 1.0]}
    assert today.returns(4).empty


def test_a_view_ends_today_and_what_it_returns_cannot_change_the_market():
    today = view(random_history(days=50), 20)
    before = today.prices(10)
    assert before.index[-1].date() == today.risk(100).index[-1].date() == today.date
    today.window(10).prices[:] = 0
    pd.testing.assert_frame_equal(today.prices(10), before)


def test_rates_and_z_scores_also_come_with_labels():
    today = view(random_history(days=50), 40)
    assert today.rates.to_dict() == today.rates_percent
    window = today.risk(20)
    expected = (window.iloc[-1] - window.mean()) / window.std()
    assert today.z_scores(20).to_dict() == pytest.approx(expected.to_dict())


def test_z_scores_agree_with_pandas_and_do_not_exist_for_gaps_or_constants():
    frame = random_history(days=300).risk.assign(flat=0.1)
    frame.iloc[200, 0] = np.nan
    rolling = frame.rolling(126)
    expected = ((frame - rolling.mean()) / rolling.std()).assign(flat=np.nan)
    np.testing.assert_allclose(z_scores(frame.to_numpy(), 126), expected, rtol=1e-9)


def test_the_franc_index_is_a_weighted_geometric_mean():
    spot = table({"EURCHF": [1, 0.5], "USDCHF": 1, "GBPCHF": 1, "CHFJPY": [1, 2]}, JANUARY[:2])
    assert franc_index(spot).tolist() == pytest.approx([100, 100 * 2**0.7])


def test_fx_volatility_is_the_yearly_deviation_of_a_month_of_returns():
    returns = np.resize([0.01, -0.01, 0.0], 21)
    spot = table({"AUDUSD": np.exp(np.append(0, returns).cumsum())}, JANUARY[:22])
    assert fx_volatility(spot).tolist() == pytest.approx([100 * np.sqrt(252 * 14 * 1e-4 / 20)])


def test_the_fingerprint_follows_the_values_and_not_the_layout():
    history = random_history(days=30)
    assert replace(history, spot=history.spot.iloc[:, ::-1]).fingerprint() == history.fingerprint()
    assert replace(history, rates=history.rates + 1e-9).fingerprint() != history.fingerprint()


def test_a_jump_is_blamed_on_the_quote_behind_it_and_not_on_a_pair_outside_the_run():
    prices = {"EURUSD": [1.1, 1.1], "EURISK": [100, 200], "USDTRY": [2, 9]}
    history = flat_history(prices, {"ISK": 5}, ["2024-01-02", "2024-01-03"])
    (jump,) = price_jumps(Market(history, "ISK", ["EUR", "USD"]), DataSettings())
    assert jump.description == "EURISK jumps from 100 to 200 on 2024-01-03"
