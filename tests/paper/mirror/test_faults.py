"""No order is doubled or lost, whatever the broker or the machine does."""

import datetime as dt
import shutil
from zoneinfo import ZoneInfo

import pytest

from carrysim.paper.mirror import connection, trading
from tests.support.commands import finish, start, succeeds
from tests.support.loopback import Response
from tests.support.mirror_faults import FaultyRun
from tests.support.practice_broker import ORDER_FAULTS


@pytest.fixture
def run(tmp_path, empty_ledger, broker):
    return FaultyRun(tmp_path, str(shutil.copy(empty_ledger, tmp_path)), broker, seed=0)


@pytest.fixture
def _outside_the_daily_pause():
    if "16:50" <= f"{dt.datetime.now(ZoneInfo('America/New_York')):%H:%M}" <= "17:15":
        pytest.skip("a real process sends no order at this time of day")


def test_200_seeded_crashes_and_faults(run):
    for number in range(200):
        run.begin_round()
        run.meet_fault() if number % 5 < 3 else run.meet_crash()
        run.recover()
    assert run.met.total() == 200
    assert set(run.met) == {*ORDER_FAULTS, "crash"}
    run.account.assert_no_order_is_doubled_or_lost()
    assert run.account.mirror.positions == run.broker.positions


@pytest.mark.usefixtures("_outside_the_daily_pause")
def test_a_process_that_is_killed_as_its_order_is_filled(run):
    run.begin_round()
    run.meet_kill(6)
    assert run.met["kill"] == 1
    assert run.broker.requests[-1].body
    assert "not finished" in run.account.mirror.problem
    run.recover()
    run.account.assert_no_order_is_doubled_or_lost()


@pytest.mark.usefixtures("_outside_the_daily_pause")
def test_of_two_processes_that_start_together_one_trades(mirrored, broker):
    outcomes = [finish(each) for each in [start(*mirrored.once(1)) for _ in range(2)]]
    assert [each.code for each in outcomes] == [0, 0]
    assert sorted("Mirror: " in each.out for each in outcomes) == [False, True]
    assert len(broker.orders) == len(broker.positions)
    mirrored.assert_no_order_is_doubled_or_lost()


def test_the_broker_accepts_a_duplicate_so_the_checks_can_fail(mirrored, broker):
    mirrored.wake(1)
    broker._order(broker.orders[0], None)
    mirrored.wake(1)
    with pytest.raises(AssertionError):
        mirrored.assert_no_order_is_doubled_or_lost()


def test_an_order_is_in_the_ledger_before_it_arrives(mirrored, broker):
    states = []

    def look(request):
        if request.body:
            states.append(mirrored.sql("SELECT COUNT(*) FROM mirror_orders WHERE state = 'sent'")[0][0])

    broker.fault = look
    mirrored.wake(1)
    assert states == [1] * len(broker.positions)


def test_after_a_time_out_the_transactions_are_read_first(mirrored, broker):
    mirrored.edit_mirror(timeout_seconds=0.5)
    broker.fail("fill_then_hang")
    mirrored.wake(1)
    paths = [request.path.rpartition("/")[2] for request in broker.requests]
    assert paths[paths.index("orders") + 1] == "sinceid"
    assert len(broker.orders) == len(broker.positions)
    mirrored.assert_in_line()


def test_an_order_without_an_answer_is_waited_for(mirrored, broker, monkeypatch):
    monkeypatch.setattr(trading, "_POLL_SECONDS", 0.001)
    broker.late_requests = 8
    broker.fail("fill_late")
    mirrored.wake(1)
    assert len(broker.orders) == len(mirrored.mirror.unsettled_orders) == 1
    assert "may yet be filled" in succeeds(*mirrored.status(1)).out
    mirrored.wake(1)
    assert len(broker.orders) == len(broker.positions)
    mirrored.assert_no_order_is_doubled_or_lost()


def test_a_fill_that_comes_after_its_order_was_given_up_is_booked_and_undone(mirrored, broker):
    broker.late_requests = 1_000
    broker.fail("fill_late")
    mirrored.wake(1)
    mirrored.wake(1, minutes=15)
    assert mirrored.sql("SELECT COUNT(*) FROM mirror_orders WHERE state = 'lost'") == [(1,)]
    broker.deliver_late_orders()
    mirrored.wake(1, minutes=30)
    assert mirrored.sql("SELECT DISTINCT state FROM mirror_orders") == [("filled",)]
    mirrored.assert_in_line()


def test_an_order_that_the_broker_has_accepted_is_not_given_up(mirrored, broker):
    broker.late_requests = 1_000
    broker.fail("accept_then_fill")
    mirrored.wake(1)
    mirrored.wake(2)
    assert "neither filled nor cancelled" in mirrored.mirror.problem
    assert len(broker.orders) == 1


def test_after_a_close_out_it_warns_and_returns_to_the_weights_at_the_value_left(mirrored, broker):
    mirrored.wake(1)
    broker.close_out()
    broker.balance /= 2
    assert "MARGIN_CLOSEOUT" in succeeds(*mirrored.once(1)).err
    mirrored.assert_in_line()


def test_a_read_is_repeated_and_an_order_is_not(mirrored, broker, monkeypatch):
    monkeypatch.setattr(connection, "FIRST_RETRY_SECONDS", 0)
    mirrored.edit_mirror(retries=3)
    faults = iter(["401", "429", "503"])
    broker.fault = lambda request: "503" if request.body else next(faults, None)
    mirrored.wake(1)
    assert len(broker.orders) == 1


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Response(delivery="dribble"), "no answer within 0.3 s"),
        (Response('{"account": {"hedgingEnabled": false}}'), "not in the expected format"),
        (Response('{"errorMessage": "\\u001b[2J\\u0000down"}', 503), "down"),
    ],
)
def test_an_outage_fails_no_paper_day(mirrored, broker, reply, words):
    mirrored.edit_mirror(timeout_seconds=0.3)
    broker.fail(reply, "summary")
    assert words in succeeds(*mirrored.once(1)).err
    shown = succeeds(*mirrored.status(1)).out
    assert "up to date" in shown
    assert words in shown
    assert "\x1b" not in shown
