"""A paper account at a broker: what `status` says of it, and that it equals a replay."""

import datetime as dt

import pandas as pd
import pytest

from tests.support.commands import refusal, succeeds
from tests.support.markets import FREE, flat_history, random_history, write_settings
from tests.support.paper import Account, sql

approx = pytest.approx
DAYS = pd.bdate_range("2024-07-29", periods=5)
AUDJPY = {"s": {"kind": "fixed", "pairs": {"AUDJPY": 5}}}


def opened(folder, prices=None, **settings):
    """10,000 USD, of which five times is in AUDJPY from the second day."""
    rates = {"USD": 3.6, "AUD": 7.3, "JPY": 0}
    history = flat_history(prices or {"AUDUSD": 0.8, "USDJPY": 125}, rates, DAYS)
    settings = {"capital": 10_000, "strategies": AUDJPY, "costs": FREE, **settings}
    return Account(folder, str(folder / "l.db"), 5, history, **settings)


def status_after(account, day):
    succeeds(*account.once(day))
    return succeeds(*account.status(day, "--json")).json["accounts"]["paper"]["strategies"]["s"]


def test_status_gives_the_days_carry_the_margin_left_and_the_closing_move(tmp_path):
    broker = {"margin": 0.05, "cash_interest": False}
    deposits = [{"date": dt.date(2024, 7, 29), "amount": 2000}]
    account = opened(tmp_path, capital=8000, broker=broker, costs=FREE | {"markup": 1}, deposits=deposits)
    status = status_after(account, 1)
    assert (status["paid_in"], status["profit"]) == approx((10_000, 0))
    markup = 50_000 * 0.01 / 365 + 50_000 * 0.01 / 360
    assert status["a_day"] == approx({"carry": 10 - markup, "markup": markup, "cash_interest": 0})
    assert status["margin"] == approx({"used": 5000, "left": 5000, "close_out_equity": 2500})
    # 10,000 - 100,000 x = 2,500; then 10,000 - 50,000 x = 0.025 (100,000 -+ 50,000 x) for AUD and for JPY.
    assert status["closing_move"] == approx(0.075)
    _, aud, yen = status["positions"]
    assert (aud["closing_move"], yen["closing_move"]) == approx((-7500 / 48_750, 7500 / 51_250))
    assert (yen["pair"], yen["closing_price"]) == ("USDJPY", approx(125 / (1 + 7500 / 51_250)))
    text = succeeds(*account.status(1)).out
    for words in (
        "Carry: +7.24 USD a day",
        "5,000.00 left",
        "A move of 7.5% against",
        "-15.4  AUDUSD 0.67692",
    ):
        assert words in text
    assert status_after(account, 2)["profit"] == approx(status["a_day"]["carry"])


def test_with_no_margin_the_closing_move_is_the_one_that_takes_all_the_equity(tmp_path):
    status = status_after(opened(tmp_path), 1)
    assert (status["margin"], status["closing_move"]) == (None, approx(0.1))
    assert status["a_day"] == approx({"carry": 10.001, "markup": 0, "cash_interest": 1.0001})


def test_a_waiting_order_is_what_will_fill_after_a_deposit_the_margin_and_the_lots(tmp_path):
    broker = {"margin": 0.2, "lot": 1000, "cash_interest": False}
    account = opened(tmp_path, broker=broker)
    succeeds(*account.once(0))
    account.edit(deposits=[{"date": account.days[1], "amount": 1100}])
    orders = status_after(account, 0)["orders"]
    # The margin allows 2.5 times 11,100 a side: 34,687 AUD and 27,750 USD of yen.
    assert [order["units"] for order in orders] == [34_000, 27_000]
    told = succeeds(*account.once(1)).out
    assert "deposit. Paid in 1,100.00." in told
    assert "margin-limit" in told
    filled = account.sql("SELECT amount FROM fills WHERE kind = 'spot' ORDER BY id")
    assert [amount for (amount,) in filled] == approx([order["amount"] for order in orders])


def test_case_48_status_says_how_far_a_waiting_order_can_move(tmp_path):
    prices = {"AUDUSD": [0.8, 0.8, 0.8, 0.79, 0.79 * 0.99], "USDJPY": [125, 125, 125, 125, 125 / 1.01]}
    account = opened(tmp_path, prices)
    orders = status_after(account, 3)["orders"]
    assert "give or take" in succeeds(*account.status(3)).out
    succeeds(*account.once(4))
    aud, yen = account.sql("SELECT amount, price FROM fills WHERE kind = 'spot' AND date = '2024-08-02'")
    for order, units in zip(orders, (-aud[0], yen[0] * yen[1]), strict=True):
        assert units > 2.5 * order["units"]
        # Both currencies moved 1% the worst way.
        assert units - order["units"] == approx(order["give_or_take"], rel=0.02)


def test_case_48_on_the_real_first_of_august_2024(tmp_path, shared):
    settings = {
        "start": dt.date(2024, 7, 1),
        "capital": 10_000,
        "currencies": ["AUD", "JPY"],
        "strategies": AUDJPY,
    }
    ledger = tmp_path / "l.db"
    paper = ("paper", write_settings(tmp_path / "p.toml", **settings), "--data", shared / "market", "--once")
    succeeds(*paper, "--ledger", ledger, "--as-of", "2024-08-01")
    status = succeeds("status", "--ledger", ledger, "--as-of", "2024-08-01", "--json").json
    order, _ = status["accounts"]["paper"]["strategies"]["s"]["orders"]
    succeeds(*paper, "--ledger", ledger, "--as-of", "2024-08-02")
    [(filled,)] = sql(
        ledger, "SELECT amount FROM fills WHERE kind = 'spot' AND currency = 'AUD' AND date = '2024-08-02'"
    )
    spot = pd.read_csv(shared / "market" / "spot.csv", index_col=0).filter(regex="AUD|JPY")
    largest_percent = 100 * (spot.loc["2024-08-02"] / spot.loc["2024-08-01"] - 1).abs().max()
    assert 0.3 < abs(filled - order["amount"]) / (largest_percent * order["give_or_take"]) < 1


def test_it_equals_a_replay_through_restarts_close_outs_and_growing_settings(tmp_path):
    def blend(**part):
        inner = {
            "kind": "blend",
            "share": 0.5,
            "parts": {"w": {"kind": "weights", "file": "w.csv", "share": 1}},
        }
        managed = {"kind": "overlay", "share": 0.5, "strategy": {"kind": "long_short", "size": 1, **part}}
        wild = {"kind": "fixed", "pairs": {"EURJPY": 40, "GBPCHF": -15}}
        return {"mix": {"kind": "blend", "parts": {"inner": inner, "managed": managed}}, "wild": wild}

    broker = {"preset": "retail_eu", "crosses": True, "close_out": 0.9, "lot": 1000}
    history = random_history(days=190, pairs=4, holes=True)
    account = Account(
        tmp_path, str(tmp_path / "l.db"), 50, history, broker=broker, costs={"min_commission": 3}
    )
    rows, deposits = ["date,EUR,JPY"], []
    for turn, (first, last) in enumerate([(0, 3), (4, 11), (12, 12), (13, 30), (31, 49)]):
        rows.append(f"{account.days[first]},{50 - turn},{turn - 20}")
        (tmp_path / "w.csv").write_text("\n".join(rows))
        deposits.append({"date": account.days[last], "amount": -2000 if turn == 2 else 250_000.1})
        account.edit(strategies=blend(), deposits=deposits)
        succeeds(*account.once(last))
    counts = dict(account.sql("SELECT kind, COUNT(DISTINCT strategy) FROM events GROUP BY kind"))
    assert (counts["margin_close_out"], counts["deposit"]) == (2, 2)
    assert "settings_change" not in counts
    account.edit(strategies=blend(leverage=2))
    assert "strategies.mix.parts.managed.strategy.leverage was the default" in refusal(*account.once(-1))
    account.edit(strategies=blend())
    account.equals_replay()


def holding_aud(tmp_path, days, weight, **keys):
    """10,000 dollars, in a market with no moves, interest or costs."""
    history = flat_history({"AUDUSD": 0.8}, {"USD": 0, "AUD": 0}, days)
    strategies = {"s": {"kind": "fixed", "weights": {"AUD": weight}}}
    return Account(
        tmp_path,
        tmp_path / "l.db",
        len(days),
        history,
        strategies=strategies,
        capital=10_000,
        costs=FREE,
        **keys,
    )


@pytest.mark.parametrize(("amount", "is_refused"), [(7_000, False), (8_000, True)])
def test_status_says_that_the_next_wake_will_refuse_a_withdrawal(tmp_path, amount, is_refused):
    days = pd.bdate_range("2015-01-28", periods=6)
    account = holding_aud(
        tmp_path,
        days,
        5,
        broker={"margin": 0.05},
        deposits=[{"date": days[4].date(), "amount": -amount}],
    )
    succeeds(*account.once(3))
    # 50,000 of AUD needs 2,500 as margin. February's order fills on the withdrawal's day.
    said = " ".join(succeeds(*account.status(3)).out.split())
    assert ("2015-02-03 will refuse the withdrawal of 8,000.00" in said) == is_refused
    assert ("can spare 7,500.00" in said, "No order is waiting" in said) == (is_refused, is_refused)
    if is_refused:
        assert "more than the account can spare" in refusal(*account.once(4))
    else:
        assert "-43,750 AUD" in said  # 5 × 7,000 / 0.8
        succeeds(*account.once(4))


def test_an_order_is_sized_with_a_deposit_that_follows_a_refused_withdrawal(tmp_path):
    days = pd.bdate_range("2015-01-05", periods=6)
    account = holding_aud(
        tmp_path,
        days,
        2,
        fill_delay=3,
        deposits=[{"date": days[1].date(), "amount": -20_000}, {"date": days[2].date(), "amount": 6_000}],
    )
    succeeds(*account.once(0))
    assert "+40,000 AUD" in succeeds(*account.status(0)).out  # 2 × 16,000 / 0.8
