import json

import numpy as np
import pandas as pd
import pytest

from carrysim import DataError, SettingsError, Strategy, StrategyError
from carrysim.feeds.history import History
from carrysim.storage.schema import NO_BROKER
from tests.support.markets import FREE, Scripted, flat_history, random_history, run_on, table

NO_RATES = {"USD": 0, "AUD": 0, "JPY": 0, "NZD": 0}


def days(count, start="2024-01-08"):
    return pd.bdate_range(start, periods=count)


def spot_fills(result):
    return result.fills.query("kind == 'spot'")


@pytest.mark.parametrize(("delay", "price"), [(0, 110), (1, 121), (2, 133)])
def test_a_signal_fills_at_the_price_fill_delay_days_later(delay, price):
    history = flat_history({"AUDUSD": [100, 110, 121, 133]}, NO_RATES, days(4))
    result = run_on(history, Scripted(script={1: {"AUD": 1}}), fill_delay=delay, costs=FREE)
    assert spot_fills(result)[["price", "amount"]].to_numpy().tolist() == [[price, 1e6 / price]]
    assert any("signal's own price" in note for note in result.run.notes) == (delay == 0)


def test_a_month_that_starts_on_a_weekend_or_holiday_rebalances_once_on_its_first_trading_day():
    dates = pd.bdate_range("2024-05-15", "2024-09-10").drop(pd.DatetimeIndex(["2024-07-01", "2024-09-02"]))
    result = run_on(flat_history({"AUDUSD": 0.7}, {"USD": 1, "AUD": 4}, dates), {"kind": "equal_weight"})
    assert result.decisions["date"].dt.strftime("%m-%d").tolist() == [
        "05-15",
        "06-03",
        "07-02",
        "08-01",
        "09-03",
    ]
    rolls = result.events.query("kind == 'roll'")["date"]
    assert rolls.dt.strftime("%m-%d").tolist() == ["05-16", "06-04", "07-03", "08-02", "09-04"]


def test_a_roll_day_swaps_the_whole_position_and_other_days_swap_what_is_traded():
    history = flat_history({"AUDUSD": 0.5}, NO_RATES, days(5, "2024-01-29"))
    script = {0: {"AUD": 0.5}, 1: {"AUD": 0.2}, 3: {"AUD": 0.3}}
    result = run_on(history, Scripted(script=script), fill_delay=0, costs={"spot_bp": 10, "swap_bp": 2})
    second = 0.2 * (1e6 - 500 - 100) / 0.5
    third = 0.3 * (1e6 - 600 - (1e6 - second) * 0.5 * 12e-4) / 0.5
    amounts = [1e6, 1e6, second - 1e6, second - 1e6, third - second, third]
    assert result.fills["kind"].tolist() == ["spot", "swap"] * 3
    assert result.fills["amount"].tolist() == pytest.approx(amounts, rel=1e-12)
    assert result.fills["cost"].tolist() == pytest.approx(np.abs(amounts) * 0.5 * ([10e-4, 2e-4] * 3))


def test_a_swap_records_the_forward_price_by_covered_interest_parity():
    history = flat_history({"AUDUSD": 0.72}, {"AUD": 3.65, "USD": 1.8}, days(2))
    swap = run_on(history, Scripted(script={0: {"AUD": 1}})).fills.iloc[1]
    assert swap["price"] == pytest.approx(0.72 * (1 + 0.018 * 30 / 360) / (1 + 0.0365 * 30 / 365), rel=1e-14)


@pytest.mark.parametrize(
    ("home", "costs", "spot_bp", "swap_bp"),
    [
        ("USD", {}, 2.5, 1),
        ("JPY", {}, 2.5 + 1.9, 1 + 0.2),
        ("JPY", {"spot_bp": 7}, 7, 1.2),
        ("JPY", {"spot_bp": {"aud": 4}, "swap_bp": {"JPY": 3}}, 4 + 1.9, 1 + 3),
    ],
)
def test_spreads_come_from_the_table_and_add_up_across_the_dollar(home, costs, spot_bp, swap_bp):
    history = flat_history({"AUDUSD": 0.5, "USDJPY": 100}, NO_RATES, days(2))
    fills = run_on(history, Scripted(script={0: {"AUD": 1}}), home=home, costs=costs).fills
    assert fills["cost"].tolist() == pytest.approx([100 * spot_bp, 100 * swap_bp])


def test_only_the_part_of_an_order_that_lacks_a_fresh_price_waits():
    history = flat_history(
        {"AUDUSD": [1, None, None, 1.25, 1.25], "NZDUSD": [1, 1, 1, 1.2, 1.2]}, NO_RATES, days(5)
    )
    fills = spot_fills(run_on(history, Scripted(script={0: {"AUD": 0.5, "NZD": 0.5}}), costs=FREE))
    assert list(zip(fills["date"], fills["currency"], fills["amount"], strict=True)) == [
        (days(5)[1], "NZD", 500_000),
        (days(5)[3], "AUD", pytest.approx(0.5 * 1_100_000 / 1.25)),
    ]


def test_a_newer_order_replaces_a_waiting_one():
    history = flat_history({"AUDUSD": [1, None, None, 1], "NZDUSD": 1}, NO_RATES, days(4))
    assert run_on(history, Scripted(script={0: {"AUD": 0.5}, 1: {}})).fills.empty


@pytest.mark.parametrize(("missing", "is_closed"), [(5, False), (6, True)])
def test_a_position_is_closed_at_its_last_price_after_five_days_without_one(missing, is_closed):
    dates = days(missing + 4)
    history = flat_history({"AUDUSD": [1, 1, 1.1, *[None] * missing, 1.3], "NZDUSD": 1}, NO_RATES, dates)
    result = run_on(history, Scripted(script={0: {"AUD": 1}}), costs=FREE)
    closes = result.events.query("kind == 'forced_close'")
    assert list(zip(closes["date"], closes["currency"], strict=True)) == (
        [(dates[8], "AUD")] if is_closed else []
    )
    assert result.curves["s"].iloc[-1] == pytest.approx(1_100_000 if is_closed else 1_300_000)


def test_an_account_with_no_equity_left_is_closed_out_and_stops():
    history = flat_history({"AUDUSD": [1, 1, 0.75, 1, 1]}, NO_RATES, days(5))
    result = run_on(history, Scripted(script={0: {"AUD": 1}, 2: {"AUD": 1}}, leverage=5), costs=FREE)
    assert result.curves["s"].tolist() == [1e6, 1e6, -250_000]
    assert spot_fills(result)["amount"].tolist() == [5e6, -5e6]
    assert result.events["kind"].iloc[-1] == "ruin"
    assert result.statistics["s"]["information_ratio"] is None


def test_the_parts_of_each_days_profit_add_up_to_its_change_of_equity():
    rows = run_on(random_history(holes=True), {"kind": "irdav"}, home="EUR", costs={"markup": 0.4}).rows(
        "equity", "s"
    )
    gains = rows[["currency_gain", "carry", "cash_interest"]].sum(axis=1)
    costs = rows[["spot_cost", "swap_cost", "markup_cost"]].sum(axis=1)
    assert (rows.drop(columns=list(NO_BROKER)).abs().sum() > 0).all()
    np.testing.assert_allclose(1e6 + (gains - costs).cumsum(), rows["equity"], rtol=1e-12)


def test_strategies_side_by_side_trade_as_they_do_alone():
    tables = {"a": {"kind": "irdav"}, "b": {"kind": "long_short"}}
    together = run_on(random_history(), tables).curves
    for name, strategy in tables.items():
        assert together[name].tolist() == run_on(random_history(), strategy).curves["s"].tolist()


class Answering(Strategy):
    answer: object

    def decide(self, today, account):
        return self.answer(account) if today.day_number == 1 else None


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda account: {"AUD": float("nan")}, "gave AUD a weight of NaN"),
        (lambda account: pd.Series({"AUD": np.inf}), "gave AUD a weight of inf"),
        (lambda account: {"AUD": "half"}, "gave AUD a weight of 'half'"),
        (lambda account: {"AUS": 1}, "'AUS', which is not one.*Did you mean 'AUD'"),
        (lambda account: pd.Series([1, 2], index=["AUD", "AUD"]), "two weights"),
        (lambda account: [0.5], "returned a list"),
        (lambda account: 1 / 0, r"raised ZeroDivisionError: division by zero \(.*test_day.py, line \d+\)"),
        (lambda account: account.explain(why={1, 2}) or {}, "reason that is not plain JSON"),
    ],
)
def test_a_strategys_fault_is_named_with_its_day(answer, message):
    with pytest.raises(StrategyError, match=f"Strategy 's' on 2024-01-09.*{message}"):
        run_on(flat_history({"AUDUSD": 1}, NO_RATES, days(3)), Answering(answer=answer))


@pytest.mark.parametrize("value", [(1, 2), {1: 2}, float("nan"), np.zeros(2)])
def test_state_that_a_restart_would_change_is_refused(value):
    strategy = Answering(answer=lambda account: account.state.update(memory=value))
    with pytest.raises(StrategyError, match=r"account\.state is not plain JSON"):
        run_on(flat_history({"AUDUSD": 1}, NO_RATES, days(3)), strategy)


def test_reasons_take_numpy_and_pandas_values_and_store_undefined_ones_as_null():
    strategy = Answering(
        answer=lambda account: account.explain(a=pd.Series({"x": np.nan}), b=np.int64(2)) or {}
    )
    reasons = run_on(flat_history({"AUDUSD": 1}, NO_RATES, days(3)), strategy).decisions["reasons"]
    assert json.loads(reasons[0]) == {"a": {"x": None}, "b": 2}


def test_random_draws_depend_on_the_seed_the_name_and_the_date_alone():
    class Dice(Strategy):
        def decide(self, today, account):
            account.signal("own", account.random().random())
            account.signal("shared", account.random(shared=True).random())

    def draws(**settings):
        signals = run_on(
            flat_history({"AUDUSD": 1}, NO_RATES, days(3)), {"a": Dice(), "b": Dice()}, **settings
        ).signals
        return signals.set_index(["name", "strategy", "date"])["value"].sort_index()

    whole, later = draws(), draws(start="2024-01-10")
    assert whole["own"].is_unique
    assert whole["shared", "a"].tolist() == whole["shared", "b"].tolist()
    assert whole[later.index].tolist() == later.tolist()
    assert set(draws(seed=1)).isdisjoint(whole)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        (
            {"start": "2020-01-01"},
            DataError,
            "start = 2020-01-01 is outside the data.*2024-01-08 to 2024-01-17",
        ),
        ({"end": "2025-01-01"}, DataError, "end = 2025-01-01 is outside the data"),
        ({"start": "2024-01-13", "end": "2024-01-14"}, DataError, "no trading day from 2024-01-13"),
        ({"currencies": ["USD", "AUS"]}, SettingsError, "no spot price for AUS. Did you mean 'AUD'"),
        ({"home": "XYZ"}, SettingsError, "home: .* no spot price for XYZ"),
        ({"costs": {"spot_bp": {"AUS": 1}}}, SettingsError, "costs.spot_bp names AUS"),
    ],
)
def test_settings_that_do_not_fit_the_data_are_refused(settings, error, message):
    with pytest.raises(error, match=message):
        run_on(flat_history({"AUDUSD": 1}, NO_RATES, days(8)), Scripted(script={}), **settings)


def test_a_slipped_decimal_point_is_refused_before_anything_trades_unless_accepted():
    history = flat_history({"USDJPY": [150, 15000, 151]}, NO_RATES, days(3))
    with pytest.raises(DataError, match="USDJPY jumps from 150 to 15000 on 2024-01-09"):
        run_on(history, Scripted(script={}))
    events = run_on(history, Scripted(script={}), data={"accept_jumps": ["2024-01-09"]}).events
    assert events.query("kind == 'warning'")["date"].tolist() == [pd.Timestamp("2024-01-10")]


def test_a_jump_as_large_as_the_francs_in_2015_passes():
    history = History(table({"EURCHF": [1.2, 0.85, 1.0]}, days(3)), table({"EUR": 0, "CHF": 0}, days(1)))
    assert run_on(history, Scripted(script={}), home="EUR").events.query("kind == 'warning'").empty
