"""A broker's rules, each against sums done by hand."""

import numpy as np
import pandas as pd
import pytest

from carrysim import Fixed, SettingsError
from carrysim.config.loading import load_settings
from tests.support.markets import FREE, Scripted, flat_history, run_on

# From a Monday, with no holiday in Australia, Japan or the United States.
DAYS = pd.bdate_range("2015-03-02", periods=20)
NO_RATES = {"USD": 0, "AUD": 0, "JPY": 0}


def run(weights, prices=None, rates=NO_RATES, **settings):
    """Buy `weights` on the first day, at no cost unless `costs` says so."""
    history = flat_history({"AUDUSD": 0.72, "USDJPY": 100} | (prices or {}), rates, DAYS)
    costs = FREE | settings.pop("costs", {})
    return run_on(history, Scripted(script={0: weights}), fill_delay=0, costs=costs, **settings)


def balances(result, day=-1):
    return result.rows("positions", "s").loc[[DAYS[day]]].set_index("currency")["balance"].to_dict()


def test_case_46_a_slow_fall_closes_the_account_out_with_about_half_its_equity():
    path = np.concatenate([np.linspace(1, 0.952, 13), np.linspace(0.952, 0.952 * 1.07, 8)[1:]])
    result = run({"AUD": 20}, {"AUDUSD": 0.72 * path}, broker={"margin": 0.05})
    # Equity is 1 - 20 f after a fall of f, and half the margin is 0.5 (1 - f). They cross at 2.56%; day 7 is 2.8%.
    assert result.events.query("kind == 'margin_close_out'")["date"].tolist() == [DAYS[7]]
    assert balances(result) == pytest.approx({"USD": 1e6 * (1 - 20 * 0.028)})


def test_case_47_with_value_dates_wednesday_night_earns_three_days():
    result = run({"AUD": 0.72}, rates={"USD": 1.8, "AUD": 3.65, "JPY": 0}, broker={"value_dates": True})
    assert result.equity["carry"][1:6].tolist() == pytest.approx([36, 36, 108, 36, 36], rel=1e-3)
    assert result.fills["value_date"].iloc[0] == DAYS[2]


def test_a_close_out_cancels_the_orders_that_are_pending_and_the_strategy_goes_on():
    history = flat_history({"AUDUSD": [1] * 4 + [0.97] * 16}, {"USD": 0, "AUD": 0}, DAYS)
    script = {0: {"AUD": 20}, 3: {"AUD": 5}, 8: {"AUD": 1}}
    result = run_on(history, Scripted(script=script), fill_delay=2, costs=FREE, broker={"margin": 0.05})
    spot = result.fills.query("kind == 'spot'")
    assert dict(zip(spot["date"], spot["amount"], strict=True)) == pytest.approx(
        {DAYS[2]: 2e7, DAYS[4]: -2e7, DAYS[10]: 4e5 / 0.97}
    )


@pytest.mark.parametrize(("crosses", "times_equity"), [(False, 1 / (0.05 + 0.02)), (True, 1 / 0.05)])
def test_an_order_is_scaled_to_the_margin_which_a_cross_needs_once(crosses, times_equity):
    result = run(
        {"AUD": 30, "JPY": -30}, broker={"margin": {"AUD": 0.05, "default": 0.02}, "crosses": crosses}
    )
    assert balances(result)["JPY"] == pytest.approx(-times_equity * 1e8)
    assert result.equity["margin"].iloc[-1] == pytest.approx(1e6)
    assert "margin_limit" in result.events["kind"].tolist()


@pytest.mark.parametrize(("protects", "final"), [(False, -1e6), (True, 0)])
def test_protection_stops_equity_at_zero(protects, final):
    broker = {"margin": 0.05, "negative_balance_protection": protects}
    result = run({"AUD": 20}, {"AUDUSD": [1] * 3 + [0.9] * 17}, broker=broker)
    assert result.curves["s"].tolist() == pytest.approx([1e6] * 3 + [final])
    assert "ruin" in result.events["kind"].tolist()


def test_unpaid_cash_is_a_markup_cost_and_the_benchmark_still_earns():
    days = run({}, rates=NO_RATES | {"USD": 3.6}, broker={"cash_interest": False}).equity
    assert days.loc[1, ["equity", "cash", "markup_cost"]].tolist() == pytest.approx([1e6, 1_000_100, 100])


def test_lots_are_whole_in_the_pairs_base_currency():
    held = balances(run({"AUD": 0.1, "JPY": -0.155}, broker={"lot": 10_000}))
    # 138,889 AUD of AUDUSD, and 155,000 USD of USDJPY.
    assert (held["AUD"], held["JPY"]) == (130_000, pytest.approx(-150_000 * 100))


def test_a_lot_larger_than_any_position_is_named():
    assert run({"AUD": 0.1}, broker={"lot": 1e6}).events["message"].str.contains("broker.lot").any()


@pytest.mark.parametrize(("yen", "warnings"), [(-0.075, 1), (-0.005, 0)])
def test_a_leg_that_rounds_to_nothing_is_named_unless_it_is_a_small_one(yen, warnings):
    # 104,167 AUD of AUDUSD make a lot, and 75,000 USD of USDJPY do not.
    result = run({"AUD": 0.075, "JPY": yen}, broker={"lot": 1e5})
    assert balances(result).keys() == {"USD", "AUD"}
    assert result.events["message"].str.contains("ordered of JPY, so").sum() == warnings


def test_a_commission_has_a_minimum_on_each_spot_fill():
    fills = run({"AUD": 1, "JPY": -0.01}, costs={"commission_bp": 0.2, "min_commission": 2}).fills
    assert fills.query("kind == 'spot'")["cost"].tolist() == pytest.approx([20, 2])


def test_a_markup_goes_by_currency():
    days = run({"AUD": 0.365, "JPY": -0.36}, costs={"markup": {"AUD": 2, "default": 1}}).equity
    assert days.loc[1, "markup_cost"] == pytest.approx(365_000 * 0.02 / 365 + 360_000 * 0.01 / 360)


def test_an_order_on_the_day_of_a_close_out_is_sized_before_that_days_costs():
    history = flat_history({"AUDUSD": [1] * 4 + [0.97] * 16}, {"USD": 0, "AUD": 0}, DAYS)
    strategy, costs = Scripted(script={0: {"AUD": 20}, 4: {"AUD": 1}}), FREE | {"spot_bp": 10}
    result = run_on(history, strategy, fill_delay=0, costs=costs, broker={"margin": 0.05})
    # The purchase cost 20,000 and the fall 600,000. The close-out's 19,400 does not count.
    assert balances(result)["AUD"] == pytest.approx(380_000 / 0.97)


def test_the_home_currencys_markup_on_a_cross_is_tripled_on_wednesday_night():
    broker = {"crosses": True, "value_dates": True}
    days = run({"AUD": 0.36}, broker=broker, costs={"markup": {"USD": 1}}).equity
    assert days["markup_cost"][1:6].tolist() == pytest.approx([10, 10, 30, 10, 10])


def test_a_night_costs_what_brokers_worked_out(shared):
    """IBKR's examples are loans. OANDA's is a markup, on 365 days whatever the currency; ours has the euro's 360."""
    examples = pd.read_csv(shared / "brokers" / "worked_examples.csv")
    assert examples["broker"].value_counts().to_dict() == {"IBKR": 6, "OANDA": 1}
    for each in examples.itertuples():
        if each.broker == "IBKR":
            history = flat_history(
                {f"{each.currency}JPY": 100}, {each.currency: each.rate_percent, "JPY": 0}, DAYS
            )
            script = {0: {each.currency: each.amount * 100 / 1e6}}
            result = run_on(history, Scripted(script=script), home="JPY", fill_delay=0, costs=FREE)
            ours = result.positions.query("currency == @each.currency")["interest"].iloc[1]
        else:
            prices, rates, costs = {"EURUSD": 1.15826}, NO_RATES | {"EUR": 0}, {"markup": -each.rate_percent}
            ours = (
                -run({"EUR": each.amount / 1e6}, prices, rates, costs=costs).equity["markup_cost"][1]
                * 360
                / 365
            )
        assert round(ours, 2) == each.booked, each


def test_a_deposit_moves_no_return_and_no_drawdown():
    history = flat_history({"AUDUSD": 0.72 + 0.01 * np.sin(np.arange(20))}, {"USD": 2, "AUD": 5}, DAYS)
    daily = Scripted(script={day: {"AUD": 2} for day in range(20)})
    deposits = [{"date": "2015-03-07", "amount": 3e6}, {"date": "2015-03-18", "amount": -2e6}]
    plain, topped_up = (run_on(history, daily, costs=FREE, deposits=each) for each in ([], deposits))
    assert topped_up.equity.query("deposit != 0")["date"].tolist() == [DAYS[5], DAYS[12]]
    for figure in ("excess", "growth", "information_ratio", "max_drawdown"):
        assert topped_up.statistics["s"][figure] == pytest.approx(plain.statistics["s"][figure], rel=1e-9)


def test_a_withdrawal_beyond_the_free_margin_is_refused_with_the_figures():
    with pytest.raises(SettingsError, match=r"'s' has 1,000,000\.00 of equity, of which .* need 750,000\.00"):
        run({"AUD": 15}, broker={"margin": 0.05}, deposits=[{"date": "2015-03-10", "amount": -3e5}])


def test_a_refused_withdrawal_quotes_the_account_as_it_was_before_that_days_trades():
    history = flat_history({"AUDUSD": 1}, {"USD": 0, "AUD": 0}, DAYS)
    strategy, costs = Scripted(script={0: {"AUD": 10}, 5: {"AUD": 1}}), FREE | {"spot_bp": 10}
    deposits = [{"date": DAYS[6].date(), "amount": -6e5}]
    with pytest.raises(SettingsError, match=r"has 990,000\.00 of equity, of which .* need 500,000\.00"):
        run_on(history, strategy, costs=costs, broker={"margin": 0.05}, deposits=deposits)


def test_a_margin_above_one_is_told_what_to_write():
    with pytest.raises(SettingsError, match=r"Write 0\.3 for 30%, or 0\.03333 for 30:1"):
        load_settings({"broker": {"margin": 30}})


def test_a_key_beside_a_preset_wins_even_at_its_default():
    history = flat_history({"AUDUSD": 0.72}, {"USD": 3.6, "AUD": 0}, DAYS)
    broker = {"preset": "retail_eu", "cash_interest": True}
    result = run_on(history, Fixed(weights={"AUD": 50}), broker=broker, costs={"markup": 0})
    assert not result.equity["markup_cost"].any()
    assert result.statistics["s"]["peak_leverage"] < 25
