"""Blends and overlays."""

import json

import numpy as np
import pandas as pd
import pytest

import carrysim
from carrysim import Blend, Fixed, Irdav, LongShort, MeanVariance, Overlay, SettingsError, StrategyError
from tests.support.commands import carrysim as command
from tests.support.commands import refusal, succeeds
from tests.support.markets import (
    FREE,
    Scripted,
    flat_history,
    random_history,
    run_on,
    write_market,
    write_settings,
)
from tests.support.paper import Account

HISTORY = random_history(seed=3, days=420, pairs=5, holes=True)
START = HISTORY.spot.index[140].date()
STOPS = {"threshold": 0.5, "stop_loss": -0.01, "take_profit": 0.015}
DAYS = pd.bdate_range("2015-01-05", periods=10)
NO_RATES = {"USD": 0, "AUD": 0, "EUR": 0}
FLAT = flat_history({"AUDUSD": 0.8, "EURUSD": 1.25}, NO_RATES, DAYS)
SETTINGS = [
    {},
    {"fill_delay": 0, "home": "EUR"},
    {
        "fill_delay": 3,
        "broker": {"preset": "retail_eu"},
        "deposits": [{"date": "2015-11-03", "amount": -4e5}],
    },
]
NESTED = {
    "kind": "overlay",
    **STOPS,
    "leverage": 2,
    "strategy": {
        "kind": "blend",
        "parts": {
            "basket": {"kind": "irdav", "size": 2, "stop_loss": -0.005, "share": 0.5},
            "random": {"kind": "swarm_random", "window": 20, "every": 7, "share": 0.3},
            "wild": {"kind": "fixed", "pairs": {"AUDJPY": 150}, "share": 0.001},
        },
    },
}


def assert_same_books(result, one, other):
    assert len(result.rows("fills", one))
    for table in ("equity", "positions", "fills"):
        pd.testing.assert_frame_equal(result.rows(table, one), result.rows(table, other), check_exact=True)


def decided(result, name="s"):
    return {day: json.loads(text) for day, text in result.rows("decisions", name)["weights"].items()}


@pytest.mark.parametrize("settings", SETTINGS)
def test_an_overlay_around_the_passive_basket_is_irdav(settings):
    overlay = Overlay(strategy=Irdav(size=2, managed=False), leverage=3, **STOPS)
    result = run_on(HISTORY, {"o": overlay, "i": Irdav(size=2, leverage=3, **STOPS)}, start=START, **settings)
    assert {"flip", "stop_loss", "take_profit"} <= set(result.rows("events", "o")["kind"])
    assert_same_books(result, "o", "i")


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize(
    "part", [{"kind": "irdav", "size": 2, "leverage": 4, **STOPS}, {"kind": "swarm_random", "every": 7}]
)
def test_a_blend_of_one_part_is_that_part(part, settings):
    blend = {"kind": "blend", "parts": {"alone": {**part, "share": 1}}}
    result = run_on(HISTORY, {"b": blend, "alone": part}, start=START, **settings)
    assert_same_books(result, "b", "alone")
    totals = result.parts.groupby("part")[["gain", "cost"]].sum()
    assert totals.loc["b/alone"].tolist() == pytest.approx(totals.loc["b"].tolist())


def test_an_overlay_that_never_acts_is_its_strategy_also_between_month_starts():
    inner = {"kind": "swarm_random", "every": 7}
    idle = {"kind": "overlay", "strategy": inner, "threshold": 1e9, "stop_loss": -1, "take_profit": 1e9}
    wrapped, alone = (run_on(HISTORY, table, start=START) for table in (idle, inner))
    pd.testing.assert_frame_equal(wrapped.fills, alone.fills, check_exact=True)


def test_a_blend_orders_the_shares_of_each_parts_newest_weights():
    one, other = Scripted(script={0: {"AUD": 1}, 4: {"AUD": 2}}), Scripted(script={2: {"AUD": -1, "EUR": 1}})
    result = run_on(FLAT, Blend(parts={"one": (one, 0.5), "other": (other, 0.25)}))
    assert decided(result) == {
        DAYS[0]: {"AUD": 0.5},
        DAYS[2]: {"AUD": 0.25, "EUR": 0.25},
        DAYS[4]: {"AUD": 0.75, "EUR": 0.25},
    }


def test_opposite_trades_net_and_the_ledger_says_what_that_saved_and_what_each_part_gained():
    history = flat_history({"AUDUSD": [0.8] * 2 + [0.88] * 8}, {"USD": 0, "AUD": 0}, DAYS)
    parts = {"long": (Fixed(weights={"AUD": 1}), 0.6), "short": (Fixed(weights={"AUD": -1}), 0.4)}
    totals = (
        run_on(history, Blend(parts=parts), costs={"spot_bp": 10, "swap_bp": 0})
        .parts.groupby("part")
        .sum(numeric_only=True)
    )
    # Apart they trade 600,000 and 400,000 at 10 bp; together, 200,000. AUD then rises by a tenth.
    assert totals["cost"].to_dict() == pytest.approx({"s": 200, "s/long": 600, "s/short": 400})
    assert totals.loc["s", "netting_saved"] == pytest.approx(800)
    assert totals["gain"].to_dict() == pytest.approx({"s": 20_000, "s/long": 60_000, "s/short": -40_000})


def test_a_part_that_is_ruined_is_sold_and_named():
    history = flat_history({"AUDUSD": [0.8] * 3 + [0.7] * 7, "EURUSD": 1.25}, NO_RATES, DAYS)
    parts = {"wild": (Fixed(weights={"AUD": 10}), 0.1), "calm": (Fixed(weights={"EUR": 1}), 0.5)}
    result = run_on(history, Blend(parts=parts), costs=FREE)
    assert decided(result) == {DAYS[0]: {"AUD": 1, "EUR": 0.5}, DAYS[4]: {"EUR": 0.5}}
    assert result.events.query("kind == 'warning'")["message"].str.startswith("wild: ruin").any()
    assert result.curves["s"].iloc[-1] == pytest.approx(875_000)


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_a_withdrawal_does_not_ruin_a_part_that_has_done_worse_than_the_whole(is_wrapped):
    history = flat_history({"AUDUSD": [0.8] * 3 + [0.64] * 3 + [0.56] * 4, "EURUSD": 1.25}, NO_RATES, DAYS)
    weak = Fixed(weights={"AUD": 1})
    whole = (
        Overlay(strategy=weak, managed=False, leverage=0.1)
        if is_wrapped
        else Blend(parts={"weak": (weak, 0.1), "calm": (Fixed(weights={"EUR": 1}), 0.5)})
    )
    # Alone, it has 800,000 left by then. Less the withdrawal, the second fall would cost twice its equity.
    result = run_on(history, whole, costs=FREE, deposits=[{"date": DAYS[4].date(), "amount": -7.5e5}])
    assert list(decided(result)) == [DAYS[0]]
    assert result.weights()["AUD"].iloc[-1] == pytest.approx(70_000 / 220_000)


def test_a_parts_close_out_says_that_the_real_account_still_holds_it():
    history = flat_history({"AUDUSD": [0.8] * 3 + [0.76] * 7}, {"USD": 0, "AUD": 0}, DAYS)
    blend = Blend(parts={"wild": (Fixed(weights={"AUD": 15}), 0.1)})
    result = run_on(history, blend, costs=FREE, broker={"margin": 0.05})
    assert result.events["message"].str.contains("does not sell it in the real account").sum() == 1
    assert result.weights()["AUD"].iloc[-1] == pytest.approx(1.425 / 0.925)


def test_a_withdrawal_needs_free_margin_only_in_the_real_account():
    blend = Blend(parts={"a": (Fixed(weights={"AUD": 15}), 0.1)})
    result = run_on(
        FLAT, blend, costs=FREE, broker={"margin": 0.05}, deposits=[{"date": "2015-01-09", "amount": -5e5}]
    )
    assert result.curves["s"].iloc[-1] == pytest.approx(5e5)


@pytest.mark.parametrize("fill_delay", [0, 2])
def test_a_nested_blend_on_paper_equals_its_replay_through_restarts(tmp_path, fill_delay):
    account = Account(tmp_path, tmp_path / "l.db", days=30, strategies={"s": NESTED}, fill_delay=fill_delay)
    account.history = random_history(days=170, pairs=5)
    write_market(account.market, account.history)
    for day in (0, 1, 2, 3, 7, 8, 15, 21, 22, 29):
        account.wake(day, account.days[day])
    account.equals_replay()
    assert account.sql("SELECT COUNT(*) FROM events WHERE message LIKE 'strategy: wild: ruin%'") == [(1,)]


def test_a_change_inside_a_part_is_a_change_of_settings(tmp_path):
    def blend(**part):
        return {"b": {"kind": "blend", "parts": {"a": {"kind": "long_short", "size": 1, "share": 1, **part}}}}

    account = Account(tmp_path, tmp_path / "l.db", days=5, strategies=blend())
    succeeds(*account.once(1))
    account.edit(strategies=blend(share=0.5))
    assert "strategies.b.parts.a.share was 1.0 and is now 0.5" in refusal(*account.once(2))
    account.edit(strategies=blend(kind="irdav"))
    assert "cannot follow" in refusal(*account.once(2, "--accept-changes"))


def test_a_blend_passes_the_audit_unless_a_part_remembers_outside_its_state(tmp_path):
    write_market(tmp_path / "market", random_history(days=170, pairs=5))
    (tmp_path / "mine.py").write_text(
        "from carrysim import Strategy\nseen = []\n"
        "class Counts(Strategy):\n    def decide(self, today, account):\n"
        "        seen.append(1)\n        return {'EUR': len(seen) / 100}\n"
    )
    common = {"data": {"folder": "market"}, "start": START}
    succeeds(
        "audit", write_settings(tmp_path / "honest.toml", strategies={"s": NESTED}, **common), "--days", 8
    )
    counts = {"kind": "blend", "parts": {"a": {"kind": "mine.py:Counts", "share": 1}}}
    file = write_settings(tmp_path / "counts.toml", strategies={"s": counts}, **common)
    assert "remembers something outside" in " ".join(command("audit", file, "--days", 8).out.split())


def test_the_stored_settings_build_the_same_blend():
    frames = {"spot": HISTORY.spot, "rates": HISTORY.rates, "risk": HISTORY.risk}
    blend = Blend(
        parts={"mv": (MeanVariance(window=60), 0.5), "o": (Overlay(strategy=LongShort(size=2)), 0.5)}
    )
    first = carrysim.replay(data=frames, strategies={"b": blend})
    again = carrysim.replay(data=frames, strategies=first.run.settings["strategies"])
    assert np.ptp(first.curves.to_numpy()) > 0
    pd.testing.assert_frame_equal(first.curves, again.curves, check_exact=True)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"kind": "blend", "parts": {"a": {"kind": "irdav"}}}, "the part 'a' needs a `share`"),
        ({"kind": "blend", "parts": {"a": {"kind": "irdav", "share": 60}}}, "0.6 is 60%"),
        ({"kind": "blend", "parts": {"a/b": {"kind": "irdav", "share": 1}}}, "cannot be named 'a/b'"),
        ({"kind": "blend", "parts": {}}, "give each part a table"),
        (
            {"kind": "blend", "parts": {"a": {"kind": "irdav", "sise": 1, "share": 1}}},
            "strategies.s.parts.a.sise",
        ),
        (
            {"kind": "blend", "parts": {"a": {"kind": "long_short", "share": 1}}},
            "strategies.s.parts.a: size = 3",
        ),
        ({"kind": "overlay"}, "'strategies.s.strategy' is missing"),
        ({"kind": "overlay", "strategy": "irdav"}, "a table with a `kind`"),
        ({"kind": "overlay", "strategy": {"kind": "irdav", "share": 1}}, "strategies.s.strategy.share"),
    ],
)
def test_a_mistake_is_named_with_its_place(table, message):
    with pytest.raises(SettingsError) as caught:
        run_on(FLAT, table)
    assert message in str(caught.value)


def test_a_blend_cannot_be_called_from_another_strategy():
    class Wrapper(carrysim.Strategy):
        def decide(self, today, account):
            return Blend(parts={"a": (Fixed(weights={"AUD": 1}), 1)}).decide(today, account)

    with pytest.raises(StrategyError, match="need accounts of their own"):
        run_on(FLAT, Wrapper())


def test_the_parts_of_a_ruined_blend_have_rows_until_they_are_sold_on_paper_and_in_a_replay(tmp_path):
    history = flat_history({"AUDUSD": [0.8] * 3 + [0.7] * 7, "EURUSD": 1.25}, NO_RATES, DAYS)
    calm = {"kind": "fixed", "weights": {"AUD": 1}, "share": 1}
    wild = {"kind": "blend", "parts": {"calm": calm}, "leverage": 10, "share": 0.1}
    strategies = {"s": {"kind": "blend", "parts": {"wild": wild, "calm": calm}}}
    account = Account(tmp_path, tmp_path / "l.db", 10, history, strategies=strategies)
    account.wake(9)
    account.equals_replay()
    # It is ruined on day 3. The sale is ordered on day 4, and filled on day 5.
    last = "SELECT MAX(date) FROM parts WHERE part = 's/wild/calm'"
    assert account.sql(last) == [(str(account.days[5]),)]
    assert account.sql(f"{last} AND equity <> 0") == [(str(account.days[3]),)]


def test_a_parts_factor_ignores_an_order_that_a_shortened_delay_has_overtaken(tmp_path):
    def blend(share):
        return {
            "s": {"kind": "blend", "parts": {"a": {"kind": "fixed", "weights": {"AUD": 1}, "share": share}}}
        }

    history = flat_history({"AUDUSD": 0.8}, NO_RATES, pd.bdate_range("2015-01-29", periods=10))
    account = Account(tmp_path, tmp_path / "l.db", 10, history, strategies=blend(0.5), fill_delay=6)
    succeeds(*account.once(1))
    account.edit(strategies=blend(0.2), fill_delay=1)
    succeeds(*account.once(9, "--accept-changes"))
    # February's first day is day 2, so its order fills on day 3 and replaces the one due on day 6.
    factors = account.sql("SELECT factor FROM parts WHERE part = 's/a' ORDER BY date")
    assert factors == [(0,)] * 3 + [(0.2,)] * 7
    succeeds("check", "--ledger", account.ledger)


def test_a_table_of_weights_is_kept_as_it_was_when_its_strategy_was_made():
    frame = pd.DataFrame({"AUD": [1.0]}, index=DAYS[:1])
    blend = Blend(parts={"table": (frame, 0.5)})
    frame.iloc[0, 0] = -1
    assert decided(run_on(FLAT, blend)) == {DAYS[0]: {"AUD": 0.5}}


ONCE = {"kind": "fixed", "weights": {"EUR": 1}, "rebalance": "never"}


@pytest.mark.parametrize("table", [ONCE, {"kind": "blend", "parts": {"a": ONCE | {"share": 1}}}])
def test_weights_given_once_are_bought_when_their_volatility_window_has_filled(tmp_path, table):
    history = random_history(days=70, pairs=1)
    strategies = {"s": table | {"target_volatility": 0.1, "volatility_window": 30}}
    account = Account(tmp_path, tmp_path / "l.db", 70, history, strategies=strategies)
    for day in (5, 30, 69):
        account.wake(day, account.days[day])
    account.equals_replay()
    orders = decided(carrysim.load_run(account.ledger))
    # February's first day has 22 returns behind it, and March's has 42. April needs no order.
    assert [f"{day:%m-%d}" for day in orders] == ["01-01", "02-02", "03-02"]
    volatility = history.spot["EURUSD"][:"2015-03-02"].pct_change().tail(30).std() * np.sqrt(252)
    assert list(orders.values()) == [{}, {}, {"EUR": pytest.approx(0.1 / volatility)}]


@pytest.mark.parametrize("sizing", [{}, {"target_volatility": 0.1, "volatility_window": 500}])
def test_a_blend_whose_parts_decide_no_more_takes_up_new_shares_when_a_month_starts(tmp_path, sizing):
    history = flat_history({"EURUSD": 1.2}, {"USD": 0, "EUR": 0}, pd.bdate_range("2015-01-28", periods=6))
    before = {"kind": "blend", "parts": {"a": ONCE | {"share": 1}, "b": ONCE | {"share": 1}}}
    account = Account(tmp_path, tmp_path / "l.db", 6, history, strategies={"s": before | sizing})
    succeeds(*account.once(1))
    account.edit(strategies={"s": {"kind": "blend", "parts": {"a": ONCE | {"share": 0.5}}}})
    succeeds(*account.once(5, "--accept-changes"))
    assert list(decided(carrysim.load_run(account.ledger)).values())[1:] == [{"EUR": 0.5}]
    succeeds("check", "--ledger", account.ledger)
