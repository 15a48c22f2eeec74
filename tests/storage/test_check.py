"""`check` on books that add up, but that a faulty simulator wrote.

Each is a sound replay whose record of the settings or decisions is then rewritten.
"""

import json

import numpy as np
import pandas as pd
import pytest

from carrysim.storage.ledger import Ledger
from tests.support.commands import carrysim, succeeds
from tests.support.databases import execute, fetch
from tests.support.markets import FREE, Scripted, flat_history, random_history, run_on
from tests.support.paper import Account

MARKET = random_history(days=50, pairs=3)
DAYS = [f"{day:%Y-%m-%d}" for day in MARKET.spot.index]
SCRIPT = {0: {"EUR": 0.5, "JPY": -0.5}, 9: {"EUR": -1.0, "GBP": 2.0}, 30: {"GBP": 1.0}}


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "default.db"


@pytest.fixture
def book(ledger):
    def replay(script=SCRIPT, market=MARKET, **settings):
        with Ledger(ledger, create=True) as opened:
            result = run_on(market, Scripted(script=script), opened, **settings)
        succeeds("check")
        return result

    return replay


def problems():
    outcome = carrysim("check")
    assert outcome.code == 1
    assert "do not reconcile" in outcome.err
    return outcome.out


def claim_settings(ledger, **changes):
    [(settings,)] = fetch(ledger, "SELECT settings FROM runs")
    settings = json.loads(settings) | changes
    execute(
        ledger, f"UPDATE runs SET settings = '{json.dumps(settings)}', fill_delay = {settings['fill_delay']}"
    )


def claim_decisions(ledger, script):
    execute(ledger, "DELETE FROM decisions")
    execute(ledger, "DELETE FROM events WHERE kind = 'order'")
    for day, weights in script.items():
        values = f"1, 's', '{DAYS[day]}', '{json.dumps(weights)}', '{{}}'"
        execute(ledger, f"INSERT INTO decisions (run, strategy, date, weights, reasons) VALUES ({values})")
        claim_event(ledger, day, "order")


def claim_event(ledger, day, kind, currency=""):
    values = f"1, 's', '{DAYS[day]}', '{kind}', NULLIF('{currency}', ''), 'So it says.'"
    execute(ledger, f"INSERT INTO events (run, strategy, date, kind, currency, message) VALUES ({values})")


def test_case_43_a_broker_that_trades_the_opposite_with_no_spreads_and_ten_times_the_markup(book, ledger):
    opposite = {day: {code: -weight for code, weight in weights.items()} for day, weights in SCRIPT.items()}
    book(opposite, costs=FREE | {"markup": 5})
    claim_decisions(ledger, SCRIPT)
    claim_settings(ledger, costs={"markup": 0.5})
    found = problems()
    assert f"{DAYS[1]}, EUR: the amount traded is -" in found
    assert f"{DAYS[1]}, EUR: spot spread_bp is 0, but the settings give 1.3" in found
    assert f"{DAYS[1]}, EUR: swap spread_bp is 0, but the settings give 0.2" in found
    assert f"{DAYS[2]}, EUR: markup_cost is" in found


@pytest.mark.parametrize(
    ("used", "claimed", "problem"),
    [
        ({"costs": {"markup": 1}}, {"costs": {"markup": 1.01}}, "markup_cost"),
        ({}, {"costs": {"markup": 0.1}}, "markup_cost is 0,"),
        ({}, {"costs": {"spot_bp": {"GBP": 1.25}}}, "GBP: spot spread_bp is 1.2, but the settings give 1.25"),
        (
            {"costs": {"swap_bp": 1}},
            {"costs": {"swap_bp": 2}},
            "swap spread_bp is 1, but the settings give 2",
        ),
        # A cross pays the yen's 1.9 as well.
        ({"home": "JPY", "costs": {"spot_bp": 1.3}}, {"costs": {}}, "is 1.3, but the settings give 3.2"),
        ({"fill_delay": 0}, {"fill_delay": 1}, f"{DAYS[0]}, EUR: the amount traded"),
        ({"fill_delay": 2}, {"fill_delay": 1}, "the event 'roll' is missing"),
        ({}, {"costs": {"markup": "high"}}, "the run's settings are malformed"),
        ({}, {"capital": 5}, "the run's capital is 1000000.0, but 5.0 in its settings"),
    ],
)
def test_case_43_books_kept_under_other_settings_fail(book, ledger, used, claimed, problem):
    book(**used)
    claim_settings(ledger, **claimed)
    assert problem in problems()


@pytest.mark.parametrize(
    ("decided", "problem"),
    [
        (SCRIPT | {30: {"GBP": 1.000001}}, f"{DAYS[31]}, GBP: the amount traded"),
        ({0: SCRIPT[0], 30: SCRIPT[30]}, f"{DAYS[10]}, EUR: the amount traded"),
        (SCRIPT | {5: {"EUR": 0.6, "JPY": -0.5}}, f"{DAYS[6]}, EUR: the amount traded is 0,"),
        (SCRIPT | {40: {}}, f"{DAYS[41]}, GBP: the amount traded is 0,"),
        (SCRIPT | {30: {"GBP": 1.0, "JPY": 1.0}}, "JPY"),
        (SCRIPT | {49: {"EUR": 1.0}}, "the saved account's orders are []"),
    ],
    ids=["size", "no decision", "no fill", "no sale", "no purchase", "lost order"],
)
def test_case_43_fills_that_are_not_those_of_the_decisions_fail(book, ledger, decided, problem):
    book()
    claim_decisions(ledger, SCRIPT)
    succeeds("check")
    claim_decisions(ledger, decided)
    assert problem in problems()


def test_a_roll_that_was_skipped_fails_although_it_was_free(book, ledger):
    book(costs=FREE)
    execute(ledger, "DELETE FROM fills WHERE kind = 'swap' AND date = '2015-02-03'")
    execute(ledger, "DELETE FROM events WHERE kind = 'roll' AND date = '2015-02-03'")
    assert "2015-02-03, EUR: the amount swapped is 0," in problems()


@pytest.mark.parametrize("kind", ["spot", "swap"])
def test_fills_that_cancel_out_fail(book, ledger, kind):
    book(costs=FREE)
    columns = "run, strategy, date, kind, currency, price, cost, spread_bp"
    for amount in (100, -100):
        copied = f"SELECT {columns}, {amount} FROM fills WHERE kind = '{kind}' ORDER BY id LIMIT 1"
        execute(ledger, f"INSERT INTO fills ({columns}, amount) {copied}")
    assert "turnover" in problems()


def test_a_forced_close_needs_a_price_that_has_stood_still(book, ledger):
    book({0: {"EUR": 1.0}, 9: {}})
    claim_decisions(ledger, {0: {"EUR": 1.0}})
    claim_event(ledger, 10, "forced_close", "EUR")
    assert f"{DAYS[10]}, EUR: a forced close of no position with a stale price" in problems()


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE decisions SET weights = '[1]'",
        'UPDATE decisions SET weights = \'{"EUR": "much"}\'',
        "UPDATE decisions SET weights = '{\"EUR\": NaN}'",
        "UPDATE decisions SET date = '2015-01-03'",
        "UPDATE events SET date = 'soon'",
        "UPDATE events SET kind = 'forced_close'",
        "UPDATE events SET kind = 'ruin' WHERE kind = 'order'",
        "DELETE FROM decisions",
        "DELETE FROM events",
    ],
)
def test_damaged_decisions_and_events_fail_without_a_traceback(book, ledger, damage):
    book()
    execute(ledger, damage)
    assert problems()


def with_a_hole(missing):
    aud = np.linspace(0.7, 0.8, 50)
    aud[missing] = np.nan
    return flat_history({"AUDUSD": aud, "EURUSD": 1.1}, {"USD": 0, "AUD": 0, "EUR": 0}, pd.to_datetime(DAYS))


@pytest.mark.parametrize(
    ("script", "missing", "event"),
    [
        ({0: {"AUD": 1.0}, 9: {"AUD": 2.0}}, slice(10, 13), "order"),
        ({9: {"AUD": 2.0}, 11: {"EUR": 1.0}}, slice(10, 14), "order"),
        ({0: {"AUD": 1.0}, 9: {"AUD": 2.0}}, slice(10, 30), "forced_close"),
        ({0: {"AUD": 1.0}, 9: {}}, slice(10, None), "forced_close"),
        ({0: {"AUD": 1.0}, 14: {"AUD": 2.0}}, slice(10, None), "forced_close"),
        ({0: {"AUD": 1.0}, 22: {"EUR": 900.0}}, slice(22, 25), "ruin"),
        ({0: {"AUD": 1.0}, 22: {"AUD": 2.0, "EUR": 900.0}}, slice(22, 25), "ruin"),
        ({0: {"EUR": 1.0}, 22: {"AUD": 900.0}}, slice(0), "ruin"),
    ],
)
def test_orders_that_wait_for_a_price_pass(book, script, missing, event):
    assert event in set(book(script, with_a_hole(missing), costs={"spot_bp": 20}).events["kind"])


def test_an_order_that_needs_no_trade_passes(book):
    assert len(book({0: {"EUR": 0.5}, 9: {"EUR": 0.5}}, with_a_hole(slice(0)), costs=FREE).fills) < 6


def test_each_day_of_a_paper_account_is_checked_against_the_settings_of_that_day(tmp_path, ledger_address):
    equal = {"kind": "equal_weight"}
    account = Account(
        tmp_path, ledger_address, days=20, fill_delay=4, strategies={"old": equal, "kept": equal}
    )
    for day, changes in [
        (1, {}),
        (5, {"fill_delay": 1, "costs": {"markup": 1, "spot_bp": {"EUR": 9}}, "strategies": {"kept": equal}}),
        (5, {"costs": {"markup": 3, "spot_bp": 4}}),
        (
            16,
            {"costs": {"spot_bp": {"JPY": 8}}, "fill_delay": 0, "strategies": {"kept": equal, "new": equal}},
        ),
        (19, {"costs": {"spot_bp": {"JPY": 2, "EUR": 3}, "swap_bp": 2}}),
        (19, {"costs": {"markup": 7}}),
    ]:
        account.edit(**changes)
        succeeds(*account.once(day, "--accept-changes"))
    succeeds("check", "--ledger", ledger_address)
    execute(
        ledger_address, "UPDATE events SET message = REPLACE(message, 'markup was 1.0', 'markup was 2.0')"
    )
    assert f"{account.days[5]}, CHF: markup_cost" in carrysim("check", "--ledger", ledger_address).out
