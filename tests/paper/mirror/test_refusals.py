"""What the mirror will not talk to or trade, and the token."""

import logging
import threading
from pathlib import Path

import pytest

from carrysim.config.errors import SettingsError
from carrysim.config.loading import load_settings
from carrysim.config.mirror import PRACTICE_URL, practice_address
from carrysim.paper.mirror.record import MirrorRecord, SupersededError
from carrysim.storage.ledger import Ledger
from tests.support.commands import carrysim, refusal, succeeds
from tests.support.loopback import Loopback, Response
from tests.support.mirroring import Mirrored
from tests.support.practice_broker import ACCOUNT, TOKEN


@pytest.mark.parametrize(
    "url",
    [
        *(
            "https://api-fxtrade.oanda.com",
            "http://api-fxpractice.oanda.com",
            f"{PRACTICE_URL}:8443",
            f"{PRACTICE_URL}/x",
        ),
        *(
            f"{PRACTICE_URL}.example.org",
            f"{PRACTICE_URL}@example.org",
            f"{PRACTICE_URL}\n",
            "",
            "127.0.0.1:80",
        ),
        *("http://127.0.0.1.example.org", "http://localhost.example.org", "http://127.0.0.1:80@example.org"),
        *("http://127.0.0.1\\@example.org", "http://example.org/127.0.0.1", "http://example.org#@127.0.0.1"),
        *(
            "http://127.0.0.256",
            "http://127.0.0.01",
            "http://127.0.0.1:99999",
            "http://0.0.0.0",
            "http://192.0.2.1",
        ),
        *("http://[::2]", "ftp://127.0.0.1", "http://127.0.0.1?a=b", "http://127.0.0.\u0661"),
    ],
)
def test_other_addresses_are_refused_as_the_settings_are_read(url):
    """Only the check runs here: no client is made."""
    mirror = {"broker": "oanda", "account": ACCOUNT, "strategy": "s", "url": url}
    with pytest.raises(SettingsError, match="only to OANDA's practice host"):
        load_settings({"paper": {"mirror": mirror}})


@pytest.mark.parametrize(
    "url", [PRACTICE_URL, "http://127.0.0.1:8000", "http://localhost:1/oanda", "https://[::1]:8443"]
)
def test_the_practice_host_and_loopback_pass_the_check(url):
    assert practice_address(f"{url}/") == url


def test_an_account_id_cannot_change_the_path():
    with pytest.raises(SettingsError, match="such as 101-"):
        load_settings({"paper": {"mirror": {"broker": "oanda", "account": "../x", "strategy": "s"}}})


@pytest.mark.parametrize("path", ["summary", "orders"])
def test_no_redirect_is_followed_and_no_proxy_sees_loopback(mirrored, broker, monkeypatch, path):
    with Loopback(lambda request: Response("{}")) as other:
        monkeypatch.setenv("HTTP_PROXY", other.url)
        broker.fail(Response(status=307, headers={"Location": other.url}), path)
        mirrored.wake(1)
        assert not other.requests
    assert "redirect" in mirrored.mirror.problem


@pytest.mark.parametrize(("flag", "words"), [("is_hedging", "hedging account"), ("is_linked", "MetaTrader")])
def test_an_account_that_does_not_net_or_is_linked_is_refused(mirrored, broker, flag, words):
    setattr(broker, flag, True)
    assert words in succeeds(*mirrored.once(1, "--take-over")).err
    assert words in succeeds(*mirrored.status(1)).out
    assert (broker.orders, len(mirrored.booked())) == ([], 2)


def test_positions_of_others_are_refused_until_taken_over_and_then_again(mirrored, broker):
    broker.trade("AUD_USD", 500)
    broker.trade("EUR_USD", 700)
    assert "did not open: AUD_USD +500" in succeeds(*mirrored.once(1)).err
    assert "sell 500 AUD_USD" in succeeds(*mirrored.once(1, "--take-over", "--dry-run")).out
    mirrored.wake(1)
    assert not broker.orders
    mirrored.wake(1, take_over=True)
    mirrored.assert_in_line()
    broker.trade("USD_JPY", broker.positions["USD_JPY"])
    broker.orders.clear()
    mirrored.wake(13)
    assert "did not open: USD_JPY" in mirrored.mirror.problem
    assert not broker.orders


def test_a_second_paper_account_does_not_share_the_practice_account(mirrored, broker):
    mirrored.wake(0)
    first = mirrored.settings["paper"]
    mirrored.edit(paper=first | {"name": "second"})
    mirrored.wake(1)
    assert "run 1 mirrors to this practice account" in mirrored.mirror.problem
    assert not broker.orders
    mirrored.wake(1, take_over=True)
    assert mirrored.mirror.problem is None
    mirrored.edit(paper=first)
    mirrored.wake(1)
    assert "run 2 mirrors" in mirrored.mirror.problem


def test_a_practice_account_that_was_reset_starts_a_new_record(mirrored, broker):
    mirrored.wake(1)
    del broker.transactions[1:]
    broker.positions.clear()
    mirrored.wake(2)
    assert "was reset" in mirrored.mirror.problem
    mirrored.wake(2, take_over=True)
    mirrored.assert_in_line()
    assert mirrored.sql("SELECT COUNT(DISTINCT mirror) FROM mirror_transactions") == [(2,)]


def test_a_users_mistake_is_an_error_after_the_days_are_booked(mirrored, broker, monkeypatch):
    mirrored.edit_mirror(strategy="cary")
    assert "Did you mean 'carry'?" in refusal(*mirrored.once(0))
    mirrored.edit_mirror(strategy="carry")
    monkeypatch.setenv("OANDA_TOKEN", "one\ntwo-secret")
    assert "two-secret" not in refusal(*mirrored.once(1))
    monkeypatch.delenv("OANDA_TOKEN")
    assert "OANDA_TOKEN" in refusal(*mirrored.once(2))
    assert (len(mirrored.booked()), broker.requests) == (3, [])
    assert "OANDA_TOKEN" in succeeds(*mirrored.status(2)).out


def test_a_wrong_account_id_is_told_the_tokens_accounts(mirrored):
    mirrored.edit_mirror(account="101-001-1-001")
    assert f"Its accounts are: {ACCOUNT}" in succeeds(*mirrored.once(1)).err


def test_the_token_is_never_stored_or_shown_though_the_broker_repeats_it(mirrored, broker, caplog):
    caplog.set_level(logging.DEBUG)
    outputs = []
    for path in ("orders", "summary"):
        broker.fail("401", path)
        outputs += [*carrysim(*mirrored.once(1))[1:], *carrysim(*mirrored.status(1, "--json"))[1:]]
    assert "Bearer ***" in "".join(outputs)
    assert TOKEN not in "".join([*outputs, caplog.text])
    ledger = Path(mirrored.ledger)
    assert not any(TOKEN.encode() in file.read_bytes() for file in ledger.parent.glob(f"{ledger.name}*"))


def test_a_second_wake_trades_nothing_while_the_first_is_trading(tmp_path, ledger_address, broker):
    mirrored = Mirrored(tmp_path, ledger_address, broker)
    mirrored.wake(0)
    is_sending, may_go_on = threading.Event(), threading.Event()

    def stall(request):
        if request.body:
            is_sending.set()
            may_go_on.wait(60)

    broker.fault = stall
    first = threading.Thread(target=mirrored.wake, args=(1,))
    first.start()
    try:
        assert is_sending.wait(60)
        asked = len(broker.requests)
        assert "Another process is trading" in succeeds(*mirrored.once(2)).err
        assert (len(broker.requests), len(mirrored.booked())) == (asked, 3)
    finally:
        may_go_on.set()
        first.join()
    mirrored.assert_no_order_is_doubled_or_lost()


def test_a_process_that_has_lost_its_lock_can_write_no_order(mirrored):
    mirrored.wake(0)
    with Ledger(mirrored.ledger) as ledger:
        stale = MirrorRecord(ledger, 1, ACCOUNT, dry_run=False)
        mirrored.wake(1)
        with pytest.raises(SupersededError):
            stale.save()
