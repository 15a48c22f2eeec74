"""Real processes, killed and raced."""

import random
import signal
import sqlite3
import time
from contextlib import closing
from functools import partial

import pytest
from sqlalchemy import insert

from carrysim.config.errors import LedgerError
from carrysim.storage import engines, schema
from carrysim.storage.ledger import Ledger
from tests.support.commands import refusal, succeeds
from tests.support.paper import Account, eventually
from tests.support.processes import around_commit, die, exit_code, fork, terminate


def test_sixty_separate_processes_give_the_fills_and_equity_of_one_replay(tmp_path):
    account = Account(tmp_path, str(tmp_path / "ledger.db"), days=60)
    for day in range(60):
        assert exit_code(fork(account.log, *account.once(day))) == 0, account.log.read_text()
    account.equals_replay()
    kinds = {kind for (kind,) in account.sql("SELECT kind FROM events")}
    assert {"flip", "stop_loss", "re_entry"} <= kinds  # so the state that had to survive did matter


@pytest.mark.parametrize(("moment", "days_left"), [("before", 5), ("after", 6)])
def test_a_kill_next_to_a_commit_leaves_the_day_booked_once_after_a_restart(account, moment, days_left):
    kill = partial(around_commit, account.days[5], **{moment: die})
    assert exit_code(fork(account.log, *account.once(-1), prepare=kill)) == -signal.SIGKILL
    assert account.booked() == account.days[:days_left]
    succeeds("check", "--ledger", account.ledger)
    succeeds(*account.once(-1))
    account.equals_replay()


def test_kills_at_many_moments_lose_nothing_and_repeat_nothing(tmp_path, ledger_address):
    account = Account(tmp_path, ledger_address, days=320)
    pauses, progress = random.Random(0), []
    for attempt in range(16):
        process = fork(account.log, *account.once(-1))
        # The first kills fall while the ledger and the account are being made, the rest among the days.
        if attempt >= 6:
            eventually(lambda: len(account.booked()) > max(progress, default=0))
        time.sleep(pauses.uniform(0, 0.01) if attempt >= 6 else 0.06 * attempt)
        process.kill()
        process.join()
        if attempt >= 6:
            progress.append(len(booked := account.booked()))
            assert booked == account.days[: len(booked)]
            if booked == account.days:
                break
    assert progress[0] < len(account.days)
    succeeds(*account.once(-1))
    account.equals_replay()
    assert account.sql("SELECT COUNT(*) FROM runs") == [(1,)]


def test_sigterm_in_the_middle_of_a_day_finishes_that_day_and_exits_cleanly(account):
    stop = partial(around_commit, account.days[5], before=terminate)
    assert exit_code(fork(account.log, *account.once(-1), prepare=stop)) == 0
    assert account.booked() == account.days[:6]
    assert "Stopped" in account.log.read_text()
    assert "Traceback" not in account.log.read_text()


def test_two_processes_on_one_account_book_each_day_once(account):
    processes = [fork(account.log, *account.once(-1)) for _ in range(3)]
    assert [exit_code(process) for process in processes] == [0, 0, 0], account.log.read_text()
    account.equals_replay()
    assert account.sql("SELECT COUNT(*) FROM runs") == [(1,)]


def test_the_database_itself_refuses_a_second_row_for_a_day(account):
    succeeds(*account.once(0))
    with Ledger(account.ledger) as ledger:
        with ledger.reading() as connection:
            row = connection.execute(schema.equity.select()).first()._asdict()
        with pytest.raises(LedgerError, match=r"(?i)unique"), ledger.writing() as connection:
            connection.execute(insert(schema.equity).values(row))


def test_a_day_commits_while_a_reader_holds_the_ledger_open(local_account):
    succeeds(*local_account.once(0))
    with closing(sqlite3.connect(local_account.ledger, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT COUNT(DISTINCT date) FROM equity").fetchone() == (1,)
        assert exit_code(fork(local_account.log, *local_account.once(3))) == 0
    assert local_account.booked() == local_account.days[:4]


def test_another_writer_means_a_bounded_wait_a_clear_error_and_no_part_of_a_day(account, monkeypatch):
    succeeds(*account.once(0))
    monkeypatch.setattr(engines, "LOCK_WAIT_SECONDS", 0.2)
    with Ledger(account.ledger) as other, other.writing():
        assert "locked by another writer" in refusal(*account.once(3))
    assert account.booked() == account.days[:1]
    succeeds(*account.once(-1))
    account.equals_replay()
