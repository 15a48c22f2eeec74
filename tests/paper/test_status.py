import datetime as dt
import json
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pandas as pd
import pytest

from carrysim.paper.status import read_status
from carrysim.storage.ledger import Ledger
from tests.support.commands import carrysim, refusal, succeeds
from tests.support.markets import FREE, flat_history
from tests.support.paper import Account


def account_of(account, day):
    return succeeds(*account.status(day, "--json")).json["accounts"]["paper"]


@pytest.fixture
def flat(tmp_path):
    dates = pd.bdate_range("2026-03-02", periods=5)
    history = flat_history({"AUDUSD": 0.8, "USDJPY": 125}, {"USD": 0, "AUD": 0, "JPY": 0}, dates)
    strategies = {"plain": {"kind": "equal_weight"}}
    return Account(
        tmp_path, str(tmp_path / "l.db"), 5, history, strategies=strategies, costs=FREE, fill_delay=2
    )


def test_waiting_orders_are_given_as_a_broker_takes_them(flat):
    succeeds(*flat.once(0))
    orders = account_of(flat, 0)["strategies"]["plain"]["orders"]
    # A quarter of 1,000,000 USD in each: 250,000 / 0.8 AUD, and yen bought by selling 250,000 USD.
    assert [(o["side"], o["pair"], o["units"], o["lots"], o["days"]) for o in orders] == [
        ("buy", "AUDUSD", 312_500, 3.125, 2),
        ("sell", "USDJPY", 250_000, 2.5, 2),
    ]
    assert [order["amount"] for order in orders] == pytest.approx([312_500, 250_000 * 125])
    succeeds(*flat.once(1))
    assert "next trading day  buy   AUDUSD  312,500" in succeeds(*flat.status(1)).out

    succeeds(*flat.once(2))
    after = account_of(flat, 2)["strategies"]["plain"]
    assert after["orders"] == []
    assert {each["currency"]: each["weight"] for each in after["positions"]} == pytest.approx(
        {"USD": 0.5, "AUD": 0.25, "JPY": 0.25}
    )


def test_the_risk_metric_its_distance_and_the_days_left_neutral(local_account):
    account = local_account
    succeeds(*account.once(-1))
    ((stopped,),) = account.sql("SELECT MIN(date) FROM events WHERE kind = 'stop_loss'")
    day = account.days.index(dt.date.fromisoformat(stopped)) + 1
    account.ledger += "2"
    succeeds(*account.once(day))
    window = account.history.risk.loc[: str(account.days[day])].iloc[-126:]
    metric = ((window.iloc[-1] - window.mean()) / window.std()).mean()
    assert account_of(account, day)["strategies"]["irdav"]["risk"] == pytest.approx(
        # Five days neutral, of which the day of the stop and the one after it have passed.
        {
            "side": "neutral",
            "risk_metric": metric,
            "threshold": 0.5,
            "distance": 0.5 - metric,
            "days_left_neutral": 3,
        }
    )


def test_it_exits_non_zero_once_the_account_is_behind(flat):
    succeeds(*flat.once(1))
    assert carrysim(*flat.status(2)).code == 0  # a folder may have a holiday of its own
    behind = carrysim(*flat.status(3))
    assert behind.code == 1
    assert "BEHIND" in behind.out


@pytest.mark.parametrize(("hour", "due"), [(17, 3), (18, 4)])
def test_a_wake_gets_two_hours_before_its_day_counts_as_missing(flat, hour, due):
    succeeds(*flat.once(1))
    with Ledger(flat.ledger) as ledger:  # The wake is at 15:30 UTC, and a folder is allowed one day more.
        (status,) = read_status(ledger, None, dt.datetime(2026, 3, 5, hour, tzinfo=dt.UTC))
    assert (status.due, status.behind) == (dt.date(2026, 3, due), due == 4)


def test_a_ledger_without_that_account_says_so(flat):
    succeeds("replay", flat.file, "--data", flat.market, "--ledger", flat.ledger)
    assert "no paper account" in refusal(*flat.status(0))
    succeeds(*flat.once(0))
    assert "Did you mean 'paper'" in refusal(*flat.status(0, "--name", "papr"))


@pytest.fixture
def inbox():
    """A webhook on loopback."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            server.messages.append(
                json.loads(self.rfile.read(int(self.headers["Content-Length"])))["message"]
            )
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.messages, server.status = [], 200
        server.url = f"json://127.0.0.1:{server.server_port}/s3cret"
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_fills_flips_and_stops_are_sent_in_one_message_a_wake(local_account, inbox):
    local_account.edit(paper={"notify": inbox.url})
    succeeds(*local_account.once(0))
    assert inbox.messages == []
    succeeds(*local_account.once(-1))
    (message,) = inbox.messages
    assert all(word in message for word in ("bought", "sold", "irdav: flip", "irdav: stop-loss"))
    assert "s3cret" not in str(local_account.sql("SELECT * FROM runs, paper_accounts"))


def test_a_failure_is_sent_once_however_often_it_recurs(flat, inbox):
    flat.edit(paper={"notify": [inbox.url]})
    succeeds(*flat.once(0))
    (flat.market / "rates.csv").unlink()
    for _ in range(2):
        refusal(*flat.once(1))
    (message,) = inbox.messages
    assert "has no rates.csv" in message


def test_a_failed_notification_never_fails_a_day_or_shows_its_url(flat, inbox):
    inbox.status = 500
    flat.edit(paper={"notify": [inbox.url, "nonsense://s3cret"]})
    outcome = succeeds(*flat.once(-1))
    assert flat.booked() == flat.days
    assert "entry 1 of `notify` failed" in outcome.err
    assert "Entry 2" in outcome.err
    assert "s3cret" not in outcome.out + outcome.err


def test_the_report_of_an_account_that_is_behind_says_so(local_account, tmp_path):
    def report():
        told = succeeds("report", "--ledger", local_account.ledger, "--out", tmp_path / "r.html").err
        return told, (tmp_path / "r.html").read_text(encoding="utf-8")

    succeeds(*local_account.once(3))
    assert "BEHIND" in carrysim("status", "--ledger", local_account.ledger).out
    for text in report():
        assert f"The account is behind: it is booked to {local_account.days[3]}" in text
    local_account.edit(end=local_account.days[3])
    succeeds(*local_account.once(3))
    succeeds("status", "--ledger", local_account.ledger)
    assert not any("is behind" in text for text in report())
