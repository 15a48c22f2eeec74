"""`carrysim explain`, and the same figures in SQL."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import carrysim
from carrysim.analysis.explanation import explain_day
from carrysim.config.loading import load_settings
from carrysim.simulator.replay import plan_replay, replay
from carrysim.storage.ledger import Ledger
from carrysim.strategies.registry import BUILT_IN
from tests.support.commands import refusal, succeeds
from tests.support.databases import execute, fetch
from tests.support.markets import FREE, Scripted, flat_history, random_history, run_on
from tests.support.paper import Account
from tests.test_docs import ROOT, blocks

HISTORY = random_history(days=240, pairs=5)
DAYS = list(HISTORY.spot.index.date[130:])
IRDAV = {"kind": "irdav", "size": 2, "threshold": 0.5, "stop_loss": -0.012, "take_profit": 0.015}
WEEK = list(pd.bdate_range("2024-01-01", periods=10).date)


@pytest.fixture
def ledger(tmp_path):
    with Ledger(tmp_path / "ledger.db", create=True) as opened:
        yield opened


def explained(ledger, date, name="s", run=None):
    """The JSON of one strategy, with its sentences as `text`."""
    found = explain_day(ledger, date, run, name).to_dict()["strategies"][name]
    return found | {"text": " ".join(found["sentences"])}


def aussie(prices):
    return flat_history({"AUDUSD": prices}, {"USD": 0, "AUD": 0}, WEEK[: len(prices)])


def test_z_scores_and_ranks_are_those_of_the_market_and_sql_gives_the_same(ledger_address):
    with Ledger(ledger_address, create=True) as ledger:
        strategies = {"s": IRDAV | {"risk_weights": {"vix": 3, "high_yield": 1}}, "t": {"kind": "long_short"}}
        run_on(HISTORY, strategies, ledger, start=DAYS[0])
        day = dt.date(2015, 10, 20)
        found = explained(ledger, day)
    window = HISTORY.risk.loc[: str(day)].tail(126)
    scores = (window.iloc[-1] - window.mean()) / window.std()
    assert [tuple(row.values()) for row in found["z_scores"]] == [
        (name, window[name].iloc[-1], pytest.approx(scores[name]), share)
        for name, share in (("high_yield", 0.25), ("vix", 0.75))
    ]
    assert found["risk"]["risk_metric"] == pytest.approx(0.75 * scores["vix"] + 0.25 * scores["high_yield"])

    volatility = np.log(HISTORY.spot["AUDUSD"].loc[:"2015-10-01"]).diff().tail(126).std() * 252**0.5 * 100
    rates = HISTORY.rates.loc["2015-09-30"]
    (aussie_rank,) = (row for row in found["ranks"] if row["pair"] == "AUDUSD")
    assert aussie_rank["irdav"] == pytest.approx(abs(rates["AUD"] - rates["USD"]) / volatility)
    assert [row["in_basket"] for row in found["ranks"]][:3] == [True, True, False]

    def from_sql(table, rows, date=day):
        columns = [
            key for key in rows[0] if key not in ("implied", "in_basket", "side", "stop_loss", "take_profit")
        ]
        query = f"SELECT {', '.join(columns)} FROM {table} WHERE date = '{date}' ORDER BY 1"
        assert fetch(ledger_address, query) == [pytest.approx([row[key] for key in columns]) for row in rows]

    from_sql("z_scores", found["z_scores"])
    from_sql("pair_ranks", found["ranks"], found["ranked_on"])
    from_sql("stops", [found["risk"]])
    (sample,) = (text for language, text in blocks(ROOT / "docs" / "explain.md") if language == "sql")
    ((nearest,),) = fetch(ledger_address, "SELECT MAX(to_stop_loss) FROM stops")
    assert fetch(ledger_address, sample)[0][2] == nearest < 0


def test_the_distance_to_each_stop_and_the_days_of_the_wait(ledger):
    basket = {"kind": "fixed", "weights": {"AUD": 1}}
    overlay = {
        "kind": "overlay",
        "strategy": basket,
        "stop_loss": -0.05,
        "take_profit": 0.25,
        "stop_loss_wait": 3,
    }
    run_on(aussie([1, 1, 1.1, 1.078, 1.0, 1, 1, 1]), overlay, ledger, costs=FREE)

    found = explained(ledger, WEEK[3])
    distances = [found["risk"][key] for key in ("from_peak", "to_stop_loss", "from_trough", "to_take_profit")]
    assert distances == pytest.approx([-0.02, 1.1 * 0.95 / 1.078 - 1, 0.078, 1.25 / 1.078 - 1])
    assert "2.00% below its peak, and the stop-loss is 5% below the peak. A fall of 3.06%" in found["text"]
    assert "there was no risk metric" in found["text"]

    days = [explained(ledger, day) for day in WEEK[4:8]]
    assert [(day["risk"]["side"], day["risk"]["days_to_wait"]) for day in days] == [
        *(("neutral", left) for left in (2, 1, 0)),
        ("long", 0),
    ]
    fired = f"Its stop-loss of 5% fired on {WEEK[4]}, with its equity over cash 9.09% below the peak."
    assert all(fired in day["text"] and day["risk"]["to_stop_loss"] is None for day in days[:3])
    assert "1 more trading day to wait" in days[1]["text"]
    assert "last day of its wait" in days[2]["text"]


def test_a_stop_with_no_wait_is_said_to_be_passed(ledger):
    overlay = {"kind": "overlay", "strategy": {"kind": "fixed", "weights": {"AUD": 1}}, "stop_loss_wait": 0}
    run_on(aussie([1, 1, 0.9]), overlay, ledger, costs=FREE)
    assert "It was past that, and a wait of 0 days kept it in." in explained(ledger, WEEK[2])["text"]


@pytest.mark.parametrize("delay", [0, 3])
def test_each_days_positions_are_traced_to_the_order_that_made_them(ledger, delay):
    script = {0: {"AUD": 0.5}, 1: {"AUD": -0.25}, 4: {}, 5: {"AUD": 2.0}}
    run_on(aussie([1.0] * 10), Scripted(script=script), ledger, costs=FREE, fill_delay=delay)
    for number, day in enumerate(WEEK):
        found = explained(ledger, day)
        due = [WEEK[decided] for decided in script if decided + delay <= number]
        assert (found["filled"] or {}).get("date") == (str(due[-1]) if due else None)
        assert all(row["weight"] == pytest.approx(row["ordered"]) for row in found["positions"])
        assert [order["days_to_fill"] for order in found["waiting"]] == [
            decided + delay - number for decided in script if decided <= number < decided + delay
        ]
        assert ("It did not trade that day." in found["text"]) == (number - delay not in script)


def test_days_on_which_nothing_was_booked(ledger):
    run_on(aussie([1.0] * 7), Scripted(script={0: {"AUD": 1}}), ledger)
    before, saturday, after = (
        explained(ledger, dt.date(*day)) for day in ((1, 1, 1), (2024, 1, 6), (9999, 12, 31))
    )
    assert (before["status"], before["day"]) == ("not_started", None)
    assert (saturday["status"], saturday["day"]) == ("no_trading_day", "2024-01-05")
    assert saturday["sentences"][1:] == explained(ledger, WEEK[4])["sentences"]
    assert (after["status"], "The run ended on 2024-01-09" in after["text"]) == ("after_last_day", True)


def test_after_ruin_it_holds_nothing_and_no_order_waits(ledger):
    run_on(aussie([1, 1, 1, 0.8, 1, 1]), Scripted(script={0: {"AUD": 10}, 2: {"AUD": 1}}), ledger, costs=FREE)
    for day in (WEEK[3], WEEK[5]):
        found = explained(ledger, day)
        assert (found["status"], found["positions"], found["waiting"]) == ("ruined", [], [])
        assert "Equity fell to -1,000,000.00" in found["text"]
        assert found["filled"]["weights"] == {"AUD": 10}


def test_a_close_out_explains_the_cash_until_a_newer_order_fills(ledger):
    script = {0: {"AUD": 30}, 3: {"AUD": 5}, 6: {"AUD": 1}}  # the second is cancelled
    history = aussie([1, 1, 1, 1, 0.96, 0.96, 0.96, 0.96, 0.96])
    run_on(history, Scripted(script=script), ledger, costs=FREE, fill_delay=2, broker={"margin": 0.05})
    assert "so it was cut to 66.7%" in explained(ledger, WEEK[3])["text"]
    for number, waiting in ((4, []), (5, []), (7, [str(WEEK[6])])):
        found = explained(ledger, WEEK[number])
        assert f"only cash, USD 200,000.00, after a margin close-out on {WEEK[4]}" in found["text"]
        assert (found["filled"]["date"], [order["date"] for order in found["waiting"]]) == (
            str(WEEK[0]),
            waiting,
        )
    assert "close-out" not in explained(ledger, WEEK[8])["text"]


def test_a_close_out_is_told_even_if_an_order_fills_on_its_day(ledger):
    strategy = Scripted(script={0: {"AUD": 20}, 1: {"AUD": 1}})
    run_on(aussie([1, 0.96]), strategy, ledger, costs=FREE, fill_delay=0, broker={"margin": 0.05})
    found = explained(ledger, WEEK[1])
    assert (found["filled"]["weights"], "closed every position" in found["text"]) == ({"AUD": 1}, True)


def test_a_currency_without_a_price_is_named(ledger):
    prices = {"AUDUSD": [1, np.nan, np.nan, 1], "EURUSD": 1.0}
    history = flat_history(prices, {"USD": 0, "AUD": 0, "EUR": 0}, WEEK[:4])
    run_on(history, Scripted(script={0: {"AUD": 1}}), ledger)
    assert (
        f"AUD had no price on {WEEK[1]}, and had not traded by this day."
        in explained(ledger, WEEK[2])["text"]
    )
    assert f"and traded on {WEEK[3]}." in explained(ledger, WEEK[3])["text"]


def test_every_built_in_strategy_gives_its_reasons_in_words(ledger):
    table = pd.DataFrame({"AUD": [0.5]}, index=pd.to_datetime(["2015-08-01"]))
    options = {
        "mean_variance": {"window": 60, "target_volatility": 0.1},
        "fixed": {"pairs": {"AUDJPY": 1}},
        "weights": {"table": table},
        "blend": {"parts": {"a": IRDAV | {"share": 0.5}, "b": {"kind": "equal_weight", "share": 0.5}}},
        "overlay": {"strategy": {"kind": "long_short", "leverage": 2}},
        "swarm": {"iterations": 20},
    }
    run_on(
        HISTORY, {kind: {"kind": kind, **options.get(kind, {})} for kind in BUILT_IN}, ledger, end=DAYS[40]
    )
    for day in (HISTORY.spot.index[0].date(), HISTORY.spot.index[3].date(), DAYS[40]):
        text = " ".join(str(explain_day(ledger, day)).split())
        assert not any(raw in text for raw in ("It noted", "no reasons", "None.", "None,", "nan"))
    for phrase in (
        *(
            "have a price and a rate: 5 then",
            "lends in the highest rates",
            "a Sharpe ratio of",
            "its fixed basket",
        ),
        *(
            "to meet target_volatility",
            "table dated 2015-08-01",
            "by the particle swarm",
            "every 20 trading days",
        ),
        *(
            "blend took 0.5 times",
            "Part overlay/strategy",
            "a leverage of 2",
            "It ranked the pairs on 2015-08-03",
        ),
    ):
        assert phrase in text


def test_what_was_decided_during_a_wait_is_kept_though_no_order_came_of_it(ledger):
    waiting = IRDAV | {"stop_loss": -0.0001, "stop_loss_wait": 200}
    overlay = {
        "kind": "overlay",
        "stop_loss": -0.0001,
        "stop_loss_wait": 200,
        "strategy": {"kind": "long_short"},
    }
    result = run_on(HISTORY, {"s": waiting, "o": overlay}, ledger, start=DAYS[0])
    assert result.decisions["date"].max() < pd.Timestamp("2015-08-01")
    day = dt.date(2015, 9, 15)
    assert explained(ledger, day)["ranked_on"] == "2015-09-01"
    part = explained(ledger, day, "o")["parts"]["strategy"]
    assert (part["factor"], part["used"]["date"], part["newer"]["date"]) == (0, str(DAYS[0]), "2015-09-01")
    assert part["newer"]["reasons"]["rates"]["AUD"] == HISTORY.rates.loc["2015-08-31", "AUD"]


def test_a_part_that_lost_everything_is_said_to_have(ledger):
    parts = {"wild": (Scripted(script={0: {"AUD": 10}}), 0.1), "calm": (Scripted(script={}), 0.9)}
    run_on(aussie([1, 1, 0.8, 0.8, 0.8, 0.8]), carrysim.Blend(parts=parts), ledger, costs=FREE)
    wild, calm = explained(ledger, WEEK[5])["parts"].values()
    assert "Its own account has lost all its equity, so it decides no more." in wild["sentences"]
    assert (wild["used"]["weights"], calm["used"]) == ({}, None)


class Talkative(carrysim.Strategy):
    def decide(self, today, account):
        account.signal("mood", today.day_number / 2, "AUD")
        account.explain(
            ranks=[1, "\x1b[2J"], parts=7, leverage="mine", why=object() if today.day_number == 3 else "calm"
        )
        return {"AUD": 1} if today.day_number == 0 else None


def test_a_users_own_reasons_and_signals_also_on_days_with_no_weights(ledger_address):
    with Ledger(ledger_address, create=True) as ledger:
        run_on(aussie([1.0] * 4), {"it's/<b>": Talkative()}, ledger)
        found = explained(ledger, WEEK[2], "it's/<b>")
        assert "not plain JSON" in explained(ledger, WEEK[3], "it's/<b>")["text"]
    assert found["kept"]["reasons"]["why"] == "calm"
    assert f"On {WEEK[2]} it chose to keep its balances. It noted: ranks" in found["text"]
    assert [signal["value"] for signal in found["signals"]] == [0, 1]
    assert "\x1b" not in succeeds("explain", "--date", WEEK[2], "--ledger", ledger_address).out
    assert fetch(ledger_address, "SELECT * FROM pair_ranks") == []


def test_a_run_with_no_ledger_records_none_of_it():
    plan = plan_replay(load_settings({}), HISTORY, lambda message: None)
    _, runners = replay(plan, {"a": carrysim.Irdav(), "b": Talkative()}, None)
    assert not any(runner.journal.risk_states or runner.journal.idle_reasons for runner in runners)


def test_a_paper_account_is_explained_as_its_replay_is(tmp_path):
    blend = {
        "kind": "blend",
        "parts": {"a": IRDAV | {"share": 0.5}, "b": {"kind": "equal_weight", "share": 0.5}},
    }
    overlay = {"kind": "overlay", "stop_loss": -0.003, "strategy": blend}
    account = Account(tmp_path, tmp_path / "ledger.db", days=24, strategies={"s": overlay})
    for day in (3, 4, 23):
        account.wake(day)
    carrysim.replay(account.file, data=account.market, ledger=account.ledger)
    with Ledger(account.ledger) as ledger:
        paper, replayed = ([explained(ledger, day, run=run) for day in account.days] for run in (1, 2))
        assert "booked only up to" in explained(ledger, dt.date(2030, 1, 1), run=1)["text"]
    assert paper == replayed
    assert {"long", "neutral"} <= {day["risk"]["side"] for day in paper}


def test_a_paper_day_is_explained_by_the_settings_of_that_day(tmp_path):
    account = Account(tmp_path, tmp_path / "ledger.db", days=6, strategies={"s": IRDAV, "gone": IRDAV})
    account.wake(2)
    account.edit(fill_delay=3, strategies={"s": IRDAV | {"threshold": 9}})
    succeeds(*account.once(5, "--accept-changes"))
    with Ledger(account.ledger) as ledger:
        early, late = (explained(ledger, account.days[day]) for day in (1, 5))
        assert "It was removed from the paper account" in explained(ledger, account.days[4], "gone")["text"]
    assert (early["risk"]["threshold"], late["risk"]["threshold"]) == (0.5, 9)
    assert early["filled"]["date"] == str(account.days[0])


@pytest.mark.parametrize("delay", [0, 1])
def test_stops_that_were_not_recorded_are_worked_out_from_the_books_and_said_to_be(ledger, delay):
    run_on(HISTORY, IRDAV, ledger, start=DAYS[0], end=DAYS[40], fill_delay=delay)
    recorded = [explained(ledger, day) for day in DAYS[:40]]
    assert {"long", "neutral"} <= {day["risk"]["side"] for day in recorded}
    for table in ("risk_states", "z_scores", "inner_decisions"):
        execute(ledger.location.path, f"DELETE FROM {table}")
    for day, before in zip(DAYS, recorded, strict=False):
        found = explained(ledger, day)
        assert found["risk"] == pytest.approx(before["risk"], abs=1e-12)
        assert [each for each in before["sentences"] if "fired" in each] == [
            each for each in found["sentences"] if "fired" in each
        ]
        assert (
            "did not record the z-scores or the stops. The stops below are worked out again" in found["text"]
        )
    execute(ledger.location.path, "UPDATE runs SET settings = replace(settings, '-0.012', '-0.00001')")
    assert explained(ledger, DAYS[39])["risk"].keys() == {"side", "risk_metric"}


def test_the_function_gives_what_the_command_prints_and_both_name_mistakes(ledger):
    run_on(HISTORY, {"basket": IRDAV}, ledger, start=DAYS[0], end=DAYS[9], fill_delay=0)
    where, command = ledger.location.path, ("explain", "--ledger", ledger.location.path, "--date")
    found = carrysim.explain(pd.Timestamp(DAYS[5]), ledger=where, run=np.int64(1))
    assert f"{found}\n" == succeeds(*command, DAYS[5]).out
    assert found.to_dict() == succeeds(*command, DAYS[5], "--json").json
    assert "Note: fill_delay = 0" in str(carrysim.explain(str(DAYS[5]), ledger=where))
    assert "Did you mean 'basket'?" in refusal(*command, DAYS[5], "--strategy", "baskit")
    assert "no run 2" in refusal(*command, DAYS[5], "--run", 2)
    assert "is not a date" in refusal(*command, "5/7/2015")
    for wrong in ("5/7/2015", 20150705, pd.NaT):
        with pytest.raises(carrysim.SettingsError, match="year-month-day"):
            carrysim.explain(wrong, ledger=where)
