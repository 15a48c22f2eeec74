"""A part's gain and cost are those of its share of the real positions."""

import numpy as np
import pandas as pd
import pytest

from carrysim import Blend, Fixed, Overlay
from carrysim.simulator.shares import Shares
from carrysim.storage.ledger import Ledger
from carrysim.storage.reconcile import reconcile
from tests.support.commands import succeeds
from tests.support.markets import FREE, Scripted, flat_history, random_history, run_on
from tests.support.paper import Account

DAYS = pd.bdate_range("2015-01-05", periods=10)
NO_RATES = {"USD": 0, "AUD": 0, "EUR": 0}
TEN_BP = {"spot_bp": 10, "swap_bp": 0}


def totals(aud, parts, rates=NO_RATES, **settings):
    history = flat_history({"AUDUSD": aud, "EURUSD": 1.25}, rates, DAYS)
    blend = Blend(parts={name: (Fixed(weights=weights), share) for name, (weights, share) in parts.items()})
    return run_on(history, blend, **settings).parts.groupby("part").sum(numeric_only=True)


def test_a_part_goes_on_gaining_after_its_own_account_is_closed_out():
    prices, parts = [0.8] * 3 + [0.76] * 3 + [0.84] * 4, {"a": ({"AUD": 15}, 0.1), "b": ({"EUR": 1}, 0.5)}
    found = totals(prices, parts, costs=TEN_BP, broker={"margin": 0.05, "close_out": 0.5})
    # 1,500,000 is bought once, and rises by a twentieth. The real account never sells.
    assert found["gain"].to_dict() == pytest.approx({"s": 75_000, "s/a": 75_000, "s/b": 0})
    assert found["cost"].to_dict() == pytest.approx({"s": 2_000, "s/a": 1_500, "s/b": 500})
    assert found.loc["s", "netting_saved"] == pytest.approx(0, abs=1e-9)


def test_a_leveraged_part_that_loses_in_the_real_account_shows_that_loss():
    # On its own account: -90%, then +450%, which add up to a gain.
    found = totals([0.8] * 3 + [0.728] * 3 + [0.764] * 4, {"a": ({"AUD": 10}, 0.1)}, costs=FREE)
    assert found.loc["s/a", "gain"] == pytest.approx(1e6 * (0.764 / 0.8 - 1))


def test_a_part_too_small_for_a_lot_of_its_own_has_its_share_of_the_real_lots():
    parts = {"a": ({"AUD": 0.5}, 2), "b": ({"AUD": 0.7}, 1)}
    found = totals([0.8] * 3 + [0.88] * 7, parts, costs=FREE, capital=1_000, broker={"lot": 1_000})
    # 1,250 and 875 AUD are ordered, and two lots bought. Each rises by 0.08.
    assert found["gain"].to_dict() == pytest.approx({"s": 160, "s/a": 100, "s/b": 70})


def test_shares_are_cut_to_the_margin_with_the_order_and_sold_in_a_close_out():
    prices, parts = [0.8] * 3 + [0.72] * 3 + [0.9] * 4, {"a": ({"AUD": 3}, 5), "b": ({"AUD": 1}, 5)}
    found = totals(prices, parts, costs=FREE | {"min_commission": 7}, broker={"margin": 0.125})
    # 20 times equity is cut to 8, of which 6 are a's. It falls by a tenth. Each pays to buy and to sell.
    assert found["gain"].to_dict() == pytest.approx({"s": -8e5, "s/a": -6e5, "s/b": -2e5})
    assert found["cost"].to_dict() == pytest.approx({"s": 14, "s/a": 14, "s/b": 14})


def test_parts_that_cancel_have_their_carry_and_markup_and_netting_saves_the_markups():
    parts = {"long": ({"EUR": 1}, 1), "short": ({"EUR": -1}, 1)}
    found = totals(0.8, parts, NO_RATES | {"EUR": 3.6}, costs=FREE | {"markup": 0.36}, end=DAYS[2].date())
    # 1,000,000 for one day of 360.
    assert found["gain"].to_dict() == pytest.approx({"s": 0, "s/long": 100, "s/short": -100})
    assert found["cost"].to_dict() == pytest.approx({"s": 0, "s/long": 10, "s/short": 10})
    assert found.loc["s", "netting_saved"] == pytest.approx(20)


def test_a_replay_with_no_ledger_follows_the_shares_only_when_they_are_read(monkeypatch):
    monkeypatch.setattr(Shares, "_followed", property(lambda self: 1 / 0))
    history = flat_history({"AUDUSD": 0.8}, NO_RATES, DAYS)
    result = run_on(history, Blend(parts={"a": (Fixed(weights={"AUD": 1}), 1)}), costs=FREE)
    assert result.summary.loc["s", "final_equity"] == pytest.approx(1e6)
    with pytest.raises(ZeroDivisionError):
        result.rows("parts", "s")


def test_a_part_that_leaves_a_paper_account_owns_its_share_until_that_is_sold(tmp_path):
    def blend(*codes):
        parts = {code: {"kind": "fixed", "weights": {code: 1}, "share": 0.5} for code in codes}
        return {"s": {"kind": "blend", "parts": parts}}

    days = pd.bdate_range("2015-01-22", periods=10)
    history = flat_history({"AUDUSD": [0.8] * 4 + [0.88] * 6, "EURUSD": 1.25}, NO_RATES, days)
    account = Account(tmp_path, tmp_path / "l.db", 10, history, strategies=blend("AUD", "EUR"), costs=FREE)
    succeeds(*account.once(2))
    account.edit(strategies=blend("EUR"))
    succeeds(*account.once(9, "--accept-changes"))
    assert account.sql("SELECT SUM(gain) FROM parts WHERE part = 's/AUD'") == [(pytest.approx(50_000),)]
    succeeds("check", "--ledger", account.ledger)


def random_case(seed):
    rng = np.random.default_rng(seed)
    history = random_history(seed, days=70, pairs=4, holes=True)

    def part():
        days, codes = rng.choice(70, 8, replace=False).tolist(), ["EUR", "JPY", "GBP", "CHF"]
        sizes = rng.choice([0, 1, -1, 2.3], (8, 4)) * rng.choice([1, 1, 10, 40])
        script = {
            day: dict(zip(codes, row, strict=True)) for day, row in zip(days, sizes.tolist(), strict=True)
        }
        return Scripted(script=script), float(rng.choice([0.5, 0.5, -0.3]))

    inner = Overlay(strategy=Blend(parts={"a": part(), "b": part()}), stop_loss=-0.01, leverage=2)
    blend = Blend(parts={"inner": (inner, 0.5), "c": part()})
    broker = {name: bool(rng.integers(2)) for name in ("crosses", "value_dates", "cash_interest")}
    broker |= [{}, {"margin": 0.05, "close_out": 0.9}][rng.integers(2)] | [{}, {}, {"lot": 1e5}][seed % 3]
    costs = {"markup": {"default": 1, "USD": 2, "JPY": 3}, "commission_bp": 0.2, "min_commission": 15}
    deposits = [{"date": history.spot.index[30].date(), "amount": 5e5}]
    return history, blend, {"broker": broker, "costs": costs, "fill_delay": seed % 4, "deposits": deposits}


@pytest.mark.parametrize("seed", range(8))
def test_the_parts_gains_add_up_and_check_agrees_with_each(seed, tmp_path):
    history, blend, settings = random_case(seed)
    with Ledger(tmp_path / "l.db", create=True) as ledger:
        result = run_on(history, blend, ledger, **settings)
        assert reconcile(ledger).problems == []
    rows, days = result.rows("parts", "s"), result.rows("equity", "s")
    if "lot" not in settings["broker"]:
        leaves = rows[~rows["part"].isin(rows["parent"])]["gain"].groupby("date").sum()
        assert leaves.tolist() == pytest.approx((days["carry"] + days["currency_gain"]).tolist(), abs=1e-5)
