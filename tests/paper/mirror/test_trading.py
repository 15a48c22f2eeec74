"""When the mirror trades, and what."""

import datetime as dt
import re

import pytest

from carrysim.config.loading import load_settings
from carrysim.config.mirror import PRACTICE_URL
from carrysim.paper import trader
from carrysim.paper.mirror.wake import reason_to_wait
from tests.support.commands import refusal, succeeds
from tests.support.databases import execute
from tests.support.markets import random_history, write_market
from tests.support.mirroring import Mirrored
from tests.support.paper import evening_of

TABLES = ("mirrors", "mirror_orders", "mirror_transactions", "mirror_valuations")


def test_it_trades_after_a_paper_fill_and_not_for_drift(tmp_path, ledger_address, broker):
    mirrored = Mirrored(tmp_path, ledger_address, broker)
    traded = []
    for day in (0, 1, 2, 12, 13, 14):
        before = len(broker.orders)
        mirrored.wake(day)
        if len(broker.orders) > before:
            traded.append(day)
            mirrored.assert_in_line()
    assert traded == [1, 13]
    mirrored.assert_no_order_is_doubled_or_lost()
    assert any(re.fullmatch(r"Mirror: bought [\d,]+ \w+ at [\d.]+\.", line) for line in mirrored.said)
    assert mirrored.sql("SELECT COUNT(*) FROM mirror_gap") == [(6,)]
    succeeds("check", "--ledger", ledger_address)
    execute(ledger_address, "DELETE FROM runs")
    assert [mirrored.sql(f"SELECT COUNT(*) FROM {table}")[0][0] for table in TABLES] == [0] * 4


def test_a_mirror_joins_a_running_account_at_its_current_weights_and_changes_no_result(mirrored, broker):
    paper = mirrored.settings["paper"]
    mirrored.edit(paper=None)
    mirrored.wake(3)
    mirrored.edit(paper=paper)
    mirrored.wake(15)
    assert sorted(order["instrument"] for order in broker.orders) == sorted(broker.positions)
    mirrored.assert_in_line()
    mirrored.edit_mirror(max_slippage_bp=3)
    mirrored.wake(19)
    mirrored.equals_replay()


def test_after_a_pause_it_sends_no_old_orders(make_mirrored, broker):
    mirrored = make_mirrored(days=60)
    mirrored.wake(1)
    broker.orders.clear()
    mirrored.wake(56)
    names = [order["instrument"] for order in broker.orders]
    assert len(names) == len(set(names)) > 0
    mirrored.assert_in_line()


def test_sizes_follow_the_practice_accounts_own_value(make_mirrored, broker):
    broker.balance = 20_000
    mirrored = make_mirrored(
        strategies={"even": {"kind": "equal_weight"}}, costs={"spot_bp": 0, "swap_bp": 0}
    )
    mirrored.wake(1)
    # An eighth of 20,000 in each of four currencies. Yen are bought by selling dollars.
    assert broker.positions["USD_JPY"] == -2_500
    assert broker.positions["EUR_USD"] == round(2_500 / broker.worth["EUR"])
    order = next(order for order in broker.orders if order["instrument"] == "USD_JPY")
    assert order["priceBound"] == f"{broker.bid_and_ask('USD_JPY')[0] * (1 - 10 / 1e4):.3f}"


@pytest.mark.parametrize(("home", "currency"), [("USD", "JPY"), ("EUR", "USD"), ("CHF", "GBP")])
def test_any_home_currency_and_any_account_currency(make_mirrored, broker, home, currency):
    """The broker has EUR_JPY but no EUR_CHF, so some currencies take two pairs."""
    broker.currency, broker.balance = currency, 1e7
    mirrored = make_mirrored(home=home, strategies={"even": {"kind": "equal_weight"}})
    mirrored.wake(1)
    assert len(mirrored.weights()) == 4
    mirrored.assert_in_line()
    assert ("EUR_JPY" in broker.positions) == (home == "EUR")


def test_a_currency_that_the_broker_lacks_is_left_out_and_named(make_mirrored, broker):
    broker.pairs.remove("USD_CHF")
    mirrored = make_mirrored(strategies={"even": {"kind": "equal_weight"}})
    assert "does not trade CHF, so its weight of 12.5% is left out" in succeeds(*mirrored.once(1)).err
    assert sorted(broker.positions) == ["EUR_USD", "GBP_USD", "USD_JPY"]
    assert "does not trade CHF" in succeeds(*mirrored.status(1)).out


def test_weights_beyond_the_margin_are_all_scaled_down(make_mirrored, broker):
    broker.margin_rate = 0.2
    mirrored = make_mirrored(strategies={"even": {"kind": "equal_weight", "leverage": 20}})
    mirrored.wake(1)
    # Ten times the value would need twice the margin that there is, and 95% of it is used.
    assert [broker.exposures()[code] for code in ("EUR", "JPY")] == pytest.approx(
        [0.95 / 0.2 / 4] * 2, rel=1e-3
    )
    assert "scaled" in mirrored.mirror.notes[0]
    assert not broker.of_type("ORDER_CANCEL")


def test_orders_that_free_margin_go_first(make_mirrored, broker):
    strategies = {
        name: {"kind": "fixed", "weights": {code: 45, "USD": -45}}
        for name, code in (("a", "GBP"), ("b", "EUR"))
    }
    mirrored = make_mirrored(strategies=strategies, costs={"spot_bp": 0, "swap_bp": 0})
    mirrored.wake(1)
    mirrored.edit_mirror(strategy="b")
    mirrored.wake(1)
    assert [order["instrument"] for order in broker.orders] == ["GBP_USD", "GBP_USD", "EUR_USD"]
    assert list(broker.positions) == ["EUR_USD"]


def test_a_position_above_the_largest_order_takes_several(mirrored, broker):
    broker.max_order_units = 10_000
    mirrored.wake(1)
    assert len(broker.orders) > len(broker.positions)
    mirrored.assert_in_line()


def test_a_blend_is_mirrored_as_the_net_of_its_parts(make_mirrored, broker):
    parts = {
        "one": {"kind": "fixed", "weights": {"EUR": 1, "JPY": -1}, "share": 0.5},
        "two": {"kind": "fixed", "weights": {"EUR": -1, "GBP": 1}, "share": 0.5},
    }
    mirrored = make_mirrored(strategies={"both": {"kind": "blend", "parts": parts}})
    mirrored.wake(1)
    assert sorted(broker.positions) == ["GBP_USD", "USD_JPY"]
    mirrored.assert_in_line()


@pytest.mark.parametrize(("rules", "event"), [({}, "ruin"), ({"margin": 0.04}, "margin_close_out")])
def test_a_paper_ruin_or_close_out_closes_the_practice_account(make_mirrored, broker, rules, event):
    history = random_history(days=160, pairs=1)
    history.spot.iloc[140:] = 1.2
    history.spot.iloc[143:] = 1.2 * (0.96 if rules else 0.9)
    strategies = {"even": {"kind": "equal_weight", "leverage": 40}}
    mirrored = make_mirrored(history=history, strategies=strategies, broker_rules=rules)
    mirrored.wake(1)
    assert broker.positions
    for day in (3, 5):
        mirrored.wake(day, move_prices=False)
    assert (event,) in mirrored.sql("SELECT kind FROM events")
    assert (broker.positions, mirrored.mirror.problem) == ({}, None)
    assert mirrored.mirror.gap.paper_profit == pytest.approx(
        (mirrored.sql("SELECT equity FROM equity ORDER BY date DESC LIMIT 1")[0][0] - 1e6) / 10, rel=0.02
    )


def test_a_held_account_sends_nothing_but_still_books_the_brokers_financing(mirrored, broker):
    mirrored.wake(1)
    sent = len(broker.orders)
    write_market(mirrored.market, mirrored.history, until=str(mirrored.days[13]))
    broker.finance(1)
    assert mirrored.wake(19).hold
    assert len(broker.orders) == sent
    assert "not up to date" in mirrored.mirror.problem
    assert mirrored.sql("SELECT COUNT(*) FROM mirror_transactions WHERE kind = 'financing'") == [(1,)]
    write_market(mirrored.market, mirrored.history)
    mirrored.wake(19)
    mirrored.assert_in_line()


def test_past_weights_are_never_for_the_practice_host(mirrored):
    """Asked of the rule alone, since no test may reach that host."""
    result, day, later = mirrored.wake(1), mirrored.days[1], evening_of(mirrored.days[9])
    on_loopback = load_settings(mirrored.file)
    values = {"paper": {"mirror": mirrored.settings["paper"]["mirror"] | {"url": PRACTICE_URL}}}
    assert reason_to_wait(on_loopback, result, later, day) is None
    assert "is past" in reason_to_wait(load_settings(values), result, later, day)
    assert "is past" in reason_to_wait(load_settings(values | {"end": day}), result, later, None)
    assert reason_to_wait(load_settings(values), result, evening_of(day), day) is None


def test_no_order_is_sent_in_the_daily_pause(mirrored, broker):
    mirrored.wake(1, minutes=4 * 60 + 30)  # 23:00 in Frankfurt is 17:00 in New York
    assert not broker.orders
    assert "pauses" in mirrored.mirror.problem
    mirrored.wake(1, minutes=4 * 60 + 50)
    mirrored.assert_in_line()


def test_a_closed_pair_is_tried_again_and_the_others_are_left_alone(mirrored, broker):
    broker.closed = {"USD_JPY"}
    assert "market is closed for USD_JPY" in succeeds(*mirrored.once(1)).err
    assert "NOT IN LINE. The market is closed for USD_JPY." in succeeds(*mirrored.status(1)).out
    broker.closed, broker.orders = set(), []
    mirrored.wake(2)
    assert [order["instrument"] for order in broker.orders] == ["USD_JPY"]
    assert mirrored.mirror.problem is None


def test_a_price_that_runs_past_the_bound_cancels_the_order(mirrored, broker):
    def widen(request):
        broker.half_spread_bp = 12 if request.body else 1

    broker.fault = widen
    mirrored.wake(1)
    assert not broker.positions
    assert "BOUNDS_VIOLATION" in mirrored.mirror.problem


def test_a_running_process_tries_again_before_the_next_day(mirrored, broker, monkeypatch):
    class Alarm:
        next_ring = dt.datetime.now(dt.UTC) + dt.timedelta(days=1)

        def wait(self, retry_at):
            retries.append(retry_at)
            if retry_at is None:
                raise KeyboardInterrupt

    retries, now = [], evening_of(mirrored.days[1])
    monkeypatch.setattr(trader, "_now", lambda: now)
    mirrored.edit(data={"folder": str(mirrored.market)})
    running = trader.Trader(lambda: load_settings(mirrored.file), mirrored.ledger, print)
    broker.fail("503", "summary")
    with pytest.raises(KeyboardInterrupt):
        running._follow(Alarm(), running.wake(now), dt.timedelta(minutes=15))
    assert retries == [now + dt.timedelta(minutes=15), None]
    mirrored.assert_in_line()


def test_a_dry_run_prints_the_orders_that_a_wake_then_sends(mirrored, broker):
    printed = succeeds(*mirrored.command("--as-of", mirrored.days[1], "--dry-run")).out
    assert not broker.orders
    assert [mirrored.sql(f"SELECT COUNT(*) FROM {table}")[0][0] for table in TABLES] == [0] * 4
    mirrored.wake(1, move_prices=False)
    assert re.findall(r"(buy|sell) ([\d,]+) (\w+), at ([\d.]+)", printed) == [
        (
            "buy" if int(each["units"]) > 0 else "sell",
            f"{abs(int(each['units'])):,}",
            each["instrument"],
            each["priceBound"],
        )
        for each in broker.orders
    ]
    # Equal rates, so a quarter of 100,000 pays the markup of 1% for a day: 0.685.
    assert len(re.findall("financing is -0.6[89] USD a day", printed)) == len(broker.orders) > 0
    assert "No order is needed" in succeeds(*mirrored.once(2, "--dry-run")).out


def test_a_dry_run_fails_if_it_cannot_tell(mirrored, broker):
    broker.fail("503", "pricing")
    assert "HTTP 503" in refusal(*mirrored.once(1, "--dry-run"))
    mirrored.edit(paper=None)
    assert "no [paper.mirror]" in refusal(*mirrored.once(1, "--dry-run"))


def test_with_crosses_a_long_and_a_short_are_one_pair_where_the_broker_has_it(make_mirrored, broker):
    """It has EUR_JPY, but no EUR_CHF."""
    strategies = {"cross": {"kind": "fixed", "weights": {"EUR": 3, "JPY": -2, "CHF": -1}}}
    mirrored = make_mirrored(
        strategies=strategies, broker_rules={"crosses": True}, costs={"spot_bp": 0, "swap_bp": 0}
    )
    broker.half_spread_bp = 0
    mirrored.wake(1)
    values = {pair: units * broker.in_home(pair[:3]) for pair, units in broker.positions.items()}
    assert values == pytest.approx({"EUR_JPY": 200_000, "EUR_USD": 100_000, "USD_CHF": 100_000}, abs=1)
    mirrored.assert_in_line()
