import datetime as dt
import os
import signal
from functools import partial

import pytest

from carrysim.config.settings import PaperSettings
from carrysim.feeds.publication import is_publishing_day, newest_fixing
from carrysim.paper import schedule, trader
from carrysim.paper.schedule import Alarm, weekday_trigger
from carrysim.paper.stop_signals import Stopper
from tests.support.commands import finish, start, succeeds
from tests.support.markets import write_market
from tests.support.paper import Account, evening_of, eventually
from tests.support.processes import exit_code, fork, ring_soon


def firings(after, count, **paper):
    trigger, moments = weekday_trigger(PaperSettings(**paper)), [None]
    for _ in range(count):
        moments.append(trigger.get_next_fire_time(moments[-1], moments[-1] or after))
    return [moment.astimezone(dt.UTC) for moment in moments[1:]]


def test_five_in_new_york_follows_its_clocks_across_the_change_to_summer_time():
    moments = firings(dt.datetime(2026, 3, 6, tzinfo=dt.UTC), 3, time="17:00", timezone="America/New_York")
    assert [f"{moment:%d %H:%M}" for moment in moments] == ["06 22:00", "09 21:00", "10 21:00"]


def test_weekdays_are_monday_to_friday():
    moments = firings(dt.datetime(2026, 1, 3, tzinfo=dt.UTC), 6)
    assert [f"{moment:%a}" for moment in moments] == ["Mon", "Tue", "Wed", "Thu", "Fri", "Mon"]


@pytest.mark.parametrize("lateness", [dt.timedelta(seconds=2), dt.timedelta(days=4)])
def test_a_late_alarm_still_rings(lateness):
    now = dt.datetime.now(dt.UTC)
    with Alarm(PaperSettings()) as alarm:
        alarm.job.modify(next_run_time=now - lateness)
        assert alarm.wait(now + dt.timedelta(seconds=30))


def test_a_clock_that_was_a_month_ahead_does_not_put_off_the_next_wake():
    now = dt.datetime.now(dt.UTC)
    with Alarm(PaperSettings()) as alarm:
        right = alarm.next_ring
        alarm.job.modify(next_run_time=right + dt.timedelta(days=28))
        assert not alarm.wait(now + dt.timedelta(seconds=30))
        assert alarm.next_ring == right


def test_a_retry_that_was_planned_on_a_wrong_clock_is_not_waited_for(monkeypatch):
    now, month = dt.datetime.now(dt.UTC), dt.timedelta(days=30)
    readings = iter([now + month, now, now])
    with Alarm(PaperSettings()) as alarm:
        monkeypatch.setattr(schedule, "_now", lambda: next(readings))
        assert not alarm.wait(now + month + dt.timedelta(minutes=15))


def test_the_alarm_waits_a_second_at_most_at_a_time_so_that_windows_sees_ctrl_c(monkeypatch):
    waits = []
    with Alarm(PaperSettings()) as alarm:
        monkeypatch.setattr(alarm._rung, "wait", lambda seconds: waits.append(seconds) or len(waits) == 3)
        assert alarm.wait(None)
    assert max(waits) <= 1


def test_the_ecb_rests_on_weekends_and_target_holidays():
    year = (dt.date(2026, 1, 1) + dt.timedelta(days=n) for n in range(365))
    closed = [f"{day:%m-%d}" for day in year if day.weekday() < 5 and not is_publishing_day(day)]
    assert closed == [
        "01-01",
        "04-03",
        "04-06",
        "05-01",
        "12-25",
    ]  # Easter is on 5 April; 26 December is a Saturday
    assert newest_fixing(dt.datetime(2026, 4, 7, 13, 59, tzinfo=dt.UTC)) == dt.date(2026, 4, 2)
    assert newest_fixing(dt.datetime(2026, 4, 7, 14, 0, tzinfo=dt.UTC)) == dt.date(2026, 4, 7)


def next_wake(account):
    return dict(account.sql("SELECT name, next_wake FROM paper_accounts")).get("paper")


def test_the_real_scheduler_fires_and_sigterm_stops_it_cleanly(tmp_path):
    account = Account(tmp_path, str(tmp_path / "l.db"), days=10)
    write_market(account.market, account.history, until=str(account.days[3]))
    process = fork(account.log, *account.command(), prepare=partial(ring_soon, account, booked_first=4))
    try:
        eventually(lambda: account.booked() == account.days and next_wake(account))
        os.kill(process.pid, signal.SIGTERM)
    finally:
        assert exit_code(process, timeout=30) == 0
    assert "booked 4 days" in account.log.read_text()
    assert "booked 6 days" in account.log.read_text()
    assert next_wake(account) is None
    account.equals_replay()


def test_a_final_day_whose_prices_come_after_it_is_still_booked(local_account, monkeypatch):
    account = local_account
    account.edit(end=account.days[4])
    write_market(account.market, account.history, until=str(account.days[1]))
    clock = [evening_of(account.days[1])]

    def days_later(alarm, retry_at):
        clock.append(clock[-1] + dt.timedelta(days=10))
        if len(clock) == 3:
            write_market(account.market, account.history)
        return True

    monkeypatch.setattr(trader, "_now", lambda: clock[-1])
    monkeypatch.setattr(Alarm, "wait", days_later)
    succeeds(*account.command())
    assert account.booked() == account.days[:5]


def test_it_retries_while_prices_are_late_and_outlives_a_broken_file(tmp_path):
    account = Account(tmp_path, str(tmp_path / "l.db"), days=10, paper={"retry_minutes": 0.002})
    write_market(account.market, account.history, until=str(account.days[3]))
    process = start(*account.command())
    try:
        eventually(lambda: next_wake(account))
        (account.market / "spot.csv").write_text("date,EURUSD\n2015-01-01,-1\n")
        eventually(lambda: "spot.csv" in (account.sql("SELECT hold FROM paper_accounts")[0][0] or ""))
        write_market(account.market, account.history)
        eventually(lambda: account.booked() == account.days)
        process.terminate()
    finally:
        outcome = finish(process, timeout=30)
    assert outcome.code == 0
    assert "will be tried again" in outcome.err
    assert "Traceback" not in outcome.err
    account.equals_replay()


def test_a_signal_is_put_off_until_a_safe_place_but_cuts_a_wait_short():
    with Stopper() as stopper:
        signal.raise_signal(signal.SIGTERM)
        with pytest.raises(KeyboardInterrupt):
            stopper.check()
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
    with Stopper() as stopper, pytest.raises(KeyboardInterrupt), stopper.waiting():
        signal.raise_signal(signal.SIGTERM)
