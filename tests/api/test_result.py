"""A `Result`'s returns, weights, look in a notebook, and pickle."""

import base64
import pickle
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import carrysim
from carrysim import Blend, Fixed, LongShort
from carrysim.simulator.tables import TABLES
from tests.support.commands import succeeds
from tests.support.markets import FREE, flat_history, random_history, run_on
from tests.support.paper import Account

approx = pytest.approx
DAYS = pd.bdate_range("2015-01-05", periods=5)  # Monday to Friday
AUSSIE = Fixed(weights={"AUD": 2}, rebalance="never")
HISTORY = random_history(days=90, pairs=5)
FRAMES = {"spot": HISTORY.spot, "rates": HISTORY.rates}


def market(prices, usd=0):
    return flat_history({"AUDUSD": prices, "EURUSD": 1.25}, {"USD": usd, "AUD": 0, "EUR": 0}, DAYS)


def test_the_first_return_is_on_the_capital_and_a_deposit_is_no_return():
    deposits = [{"date": DAYS[2].date(), "amount": 5e5}]
    costs = {"spot_bp": 10, "swap_bp": 0}
    result = run_on(market([0.8, 0.88, 0.88, 0.8, 0.8]), AUSSIE, costs=costs, fill_delay=0, deposits=deposits)
    # 2,000,000 of AUD costs 2,000, gains 200,000, and loses that again after 500,000 is paid in.
    expected = [-0.002, 200 / 998, 0, -200 / 1698, 0]
    assert result.returns["s"].tolist() == approx(expected)
    assert result.excess_returns["s"].tolist() == approx(expected)
    held = [2000 / 998, 2200 / 1198, 2200 / 1698, 2000 / 1498, 2000 / 1498]
    expected = pd.DataFrame({"USD": np.negative(held), "AUD": held, "EUR": 0.0})
    pd.testing.assert_frame_equal(
        result.weights().reset_index(drop=True), expected, check_names=False, check_like=True
    )


def test_an_account_in_cash_returns_the_home_rate_and_no_excess():
    class Idle(carrysim.Strategy):
        def decide(self, today, account):
            return None

    result = run_on(market(0.8, usd=3.6), Idle(), deposits=[{"date": DAYS[2].date(), "amount": -3e5}])
    assert result.returns["s"].tolist() == approx([0, 1e-4, 1e-4, 1e-4, 1e-4])
    assert result.excess_returns["s"].tolist() == approx([0] * 5)
    assert result.weights().shape == (5, 3)
    assert not result.weights().to_numpy().any()


@pytest.mark.parametrize(("is_protected", "loss"), [(False, -1.2), (True, -1)])
def test_a_ruined_account_has_its_last_return_and_then_none(is_protected, loss):
    strategies = {"wild": AUSSIE, "calm": Fixed(weights={"EUR": 1})}
    broker = {"negative_balance_protection": is_protected}
    result = run_on(market([0.8, 0.8, 0.32, 0.8, 0.8]), strategies, costs=FREE, broker=broker)
    for table in (result.returns, result.excess_returns):
        assert table["wild"].tolist() == approx([0, 0, loss, np.nan, np.nan], nan_ok=True)
        assert table["calm"].tolist() == [0] * 5
    assert result.weights("wild")["AUD"].to_dict() == {DAYS[0]: 0, DAYS[1]: 2}
    assert "wild lost all its equity on 2015-01-07" in result._repr_html_()
    with pytest.raises(KeyError, match="wild, calm"):
        result.weights()


def test_a_strategy_that_joins_a_paper_account_has_no_returns_before_it(tmp_path):
    first = {"first": {"kind": "long_short", "size": 1}}
    account = Account(tmp_path, tmp_path / "l.db", days=8, strategies=first)
    succeeds(*account.once(2))
    account.edit(strategies=first | {"late": {"kind": "equal_weight"}})
    succeeds(*account.once(7, "--accept-changes"))
    result = carrysim.load_run(account.ledger)
    alone = carrysim.replay(account.file, data=account.market, start=account.days[3])
    assert result.returns["late"].isna().tolist() == [True] * 3 + [False] * 5
    assert result.excess_returns["late"].dropna().tolist() == approx(alone.excess_returns["late"].tolist())
    pd.testing.assert_frame_equal(result.weights("late"), alone.weights("late"))
    lines = [line.get("points").split() for line in chart_of(result).findall("{*}polyline")]
    assert list(map(len, lines)) == [8, 5]


def chart_of(result):
    return ElementTree.fromstring(base64.b64decode(re.search('base64,([^"]+)', result._repr_html_())[1]))


def test_a_notebook_shows_the_figures_and_a_chart_whose_line_meets_its_scale():
    result = run_on(market([0.8, 0.8, 0.88, 0.84, 0.84]), {"<b>$1": AUSSIE}, costs=FREE)
    assert "&lt;b&gt;$1" in result._repr_html_()
    assert "1,100,000" in result._repr_html_()
    chart = chart_of(result)
    heights = {text.text: float(text.get("y")) for text in chart.findall("{*}text")}
    line = [float(point.split(",")[1]) for point in chart.find("{*}polyline").get("points").split()]
    assert line == [heights[level] for level in ("100", "100", "120", "110", "110")]
    assert heights["120"] < heights["100"]


@pytest.mark.parametrize("prices", [[0.8] * 5, [0.8, 0.8, 1.3, 2.2, 3.8]], ids=["flat", "log scale"])
@pytest.mark.parametrize("end", [DAYS[0].date(), None])
def test_any_run_has_a_chart(prices, end):
    result = run_on(market(prices), AUSSIE, costs=FREE, end=end)
    assert "nan" not in ElementTree.tostring(chart_of(result)).decode()


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_pickle_needs_neither_the_class_nor_the_ledger(tmp_path, is_stored):
    class InACell(carrysim.Strategy):
        def decide(self, today, account):
            account.signal("day", today.day_number)
            return {"AUD": today.day_number / 100}

    strategies = {"b": Blend(parts={"mine": (InACell(), 0.5), "carry": (LongShort(size=2), 0.5)})}
    ledger = tmp_path / "l.db" if is_stored else None
    result = carrysim.replay(data=FRAMES, strategies=strategies, ledger=ledger)
    saved = pickle.dumps(carrysim.load_run(ledger) if is_stored else result)
    if is_stored:
        ledger.unlink()
    again = pickle.loads(pickle.dumps(pickle.loads(saved)))
    assert again.run == result.run
    for name in (*TABLES, "summary", "returns"):
        assert len(getattr(again, name))
        pd.testing.assert_frame_equal(getattr(again, name), getattr(result, name), check_dtype=False)
