"""A fixed basket, and a table of weights."""

import json

import numpy as np
import pandas as pd
import pytest

from carrysim import DataError, Fixed, SettingsError, WeightsTable
from tests.support.markets import FREE, Scripted, flat_history, random_history, run_on
from tests.support.paper import Account

DAYS = pd.bdate_range("2015-01-05", "2015-03-10")
RATES = {"USD": 0, "AUD": 0, "JPY": 0}
FLAT = flat_history({"AUDUSD": 0.8, "USDJPY": 100}, RATES, DAYS)


def decided(result):
    return {f"{row.date:%m-%d}": json.loads(row.weights) for row in result.decisions.itertuples()}


def test_a_pair_at_five_times_equity_buys_one_currency_and_sells_the_other():
    held = run_on(FLAT, Fixed(pairs={"aud/jpy": 5}), costs=FREE, capital=10_000).positions.tail(3)
    assert dict(zip(held["currency"], held["balance"], strict=True)) == pytest.approx(
        {"AUD": 62_500, "JPY": -5_000_000, "USD": 10_000}
    )


def test_pairs_that_share_a_currency_add_up_and_never_buys_once():
    pairs = {"AUDJPY": 2, "USDJPY": 1}
    weights = {"AUD": 2, "JPY": -3, "USD": 1}
    assert decided(run_on(FLAT, Fixed(pairs=pairs))) == dict.fromkeys(["01-05", "02-02", "03-02"], weights)
    assert decided(run_on(FLAT, Fixed(pairs=pairs, rebalance="never"))) == {"01-05": weights}


def test_a_pair_is_left_out_whole_until_both_its_currencies_have_a_price():
    late = flat_history({"AUDUSD": np.where(DAYS < "2015-01-20", np.nan, 0.8), "USDJPY": 100}, RATES, DAYS)
    result = run_on(late, Fixed(pairs={"AUDJPY": 2}, rebalance="never"))
    assert decided(result) == {"01-05": {}, "02-02": {"AUD": 2, "JPY": -2}}
    assert "Left out for want of a price or a rate: AUDJPY." in result.events["message"].tolist()


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "give `weights"),
        ({"weights": {"AUD": 1}, "pairs": {"AUDJPY": 1}}, "not both"),
        ({"pairs": {"AUDJPY": 1, "JPYAUD": 1}}, "listed twice"),
        ({"pairs": {"NZDJPY": 1}}, "NZD is not one of the run's currencies"),
    ],
)
def test_a_mistake_in_a_fixed_basket_is_named(table, message):
    with pytest.raises(SettingsError, match=message):
        run_on(FLAT, {"kind": "fixed", **table})


def test_a_row_is_decided_on_the_first_trading_day_from_its_date_and_the_last_one_counts():
    dates = pd.to_datetime(["2014-12-01", "2015-01-10", "2015-01-11", "2015-01-14", "2015-06-01"])
    table = pd.DataFrame({"AUD": [0.1, 0.2, 0.3, 0.4, 0.5]}, index=dates)
    assert decided(run_on(FLAT, WeightsTable(table=table[::-1]))) == {
        "01-05": {"AUD": 0.1},
        "01-12": {"AUD": 0.3},
        "01-14": {"AUD": 0.4},
    }


@pytest.mark.parametrize("fill_delay", [0, 1, 4])
def test_a_table_trades_as_a_strategy_that_returns_its_rows(fill_delay):
    history, rng = random_history(days=150, pairs=3, holes=True), np.random.default_rng(fill_delay)
    days = history.spot.dropna(how="all").index
    numbers = np.sort(rng.choice(len(days), 40, replace=False))
    table = pd.DataFrame(rng.normal(0, 3, (40, 3)), index=days[numbers], columns=["EUR", "GBP", "JPY"])
    script = dict(zip(numbers.tolist(), table.to_dict("records"), strict=True))
    both = {"table": WeightsTable(table=table, leverage=2), "script": Scripted(script=script, leverage=2)}
    result = run_on(history, both, fill_delay=fill_delay, broker={"preset": "retail_us"})
    for name in ("equity", "fills", "events"):
        pd.testing.assert_frame_equal(
            result.rows(name, "table"), result.rows(name, "script"), check_exact=True
        )


def test_a_table_with_a_currency_that_the_run_lacks_is_refused():
    with pytest.raises(DataError, match="NZD is not one of the run's currencies"):
        run_on(FLAT, WeightsTable(table=pd.DataFrame({"NZD": [1.0]}, index=DAYS[:1])))


def test_a_file_of_weights_on_paper_equals_its_replay(tmp_path):
    account = Account(
        tmp_path, tmp_path / "l.db", days=12, strategies={"s": {"kind": "weights", "file": "w.csv"}}
    )
    rows = pd.DataFrame({"EUR": [1, -1, 0.5], "JPY": [0, 1, 0]}, index=account.days[:9:4])
    rows.to_csv(tmp_path / "w.csv", index_label="date")
    for day in (0, 4, 5, 11):
        account.wake(day, account.days[day])
    account.equals_replay()
