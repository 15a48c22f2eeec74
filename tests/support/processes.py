"""Real processes that start at once, by forking a server that has imported the product and done nothing else."""

import datetime as dt
import multiprocessing
import os
import resource
import signal
import sys
import threading
from contextlib import contextmanager
from pathlib import Path
from zoneinfo import ZoneInfo

import psycopg

from carrysim.cli.app import main
from carrysim.config.settings import PaperSettings
from carrysim.paper import schedule
from carrysim.paper.record import PaperRecord
from carrysim.storage.ledger import Ledger
from tests.support.markets import write_market

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.processes", "carrysim.paper.trader"])


def fork(log, *arguments, prepare=None):
    """Start the command line. Both its streams go to the file `log`; `prepare` runs first, in the child."""
    process = _CONTEXT.Process(
        target=_run, args=(str(log), list(map(str, arguments)), dict(os.environ), prepare)
    )
    process.start()
    return process


def exit_code(process, timeout=120):
    process.join(timeout)
    code = process.exitcode
    process.kill()
    return code


def _run(log, arguments, environment, prepare):
    os.environ.clear()
    os.environ.update(environment)
    with Path(log).open("a", buffering=1) as sys.stdout:
        sys.stderr = sys.stdout
        if prepare:
            prepare()
        main(arguments)


def around_commit(day, before=None, after=None):
    """For `prepare`: call `before` with the connection just before `day` commits, and `after` just after."""
    book, writing, booking, called = PaperRecord.book, Ledger.writing, [], []

    def noting_the_day(self, connection, run, runners, booked):
        book(self, connection, run, runners, booked)
        booking.append(booked)

    @contextmanager
    def with_hooks(self):
        booking.clear()
        with writing(self) as connection:
            yield connection
            if before and booking == [day] and not called:
                called.append(before)
                before(connection)
        if after and booking == [day]:
            after(None)

    PaperRecord.book, Ledger.writing = noting_the_day, with_hooks


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def terminate(_):
    os.kill(os.getpid(), signal.SIGTERM)


def ring_soon(account, booked_first):
    """For `prepare`: the schedule is due in three seconds, and only then can the rest of the market be seen."""
    schedule.WEEKDAYS = "mon-sun"  # so that the test also runs on a Sunday
    schedule.weekday_trigger(PaperSettings())  # imports the scheduler before the seconds start to count
    rings_at = dt.datetime.now(ZoneInfo("Asia/Tokyo")) + dt.timedelta(seconds=3)
    account.edit(paper={"time": f"{rings_at:%H:%M:%S}", "timezone": "Asia/Tokyo", "retry_minutes": 720})
    around_commit(
        account.days[booked_first - 1], after=lambda _: write_market(account.market, account.history)
    )


def limit_file_size(size):
    """For `prepare`: a write past `size` bytes fails, as it does on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def cut_off_database(address, seconds, _):
    """For `around_commit`: the server drops the database's connections, and takes no new one for a while."""
    server, _, name = address.rpartition("/")

    def administer(statement):
        with psycopg.connect(f"{server}/postgres", autocommit=True) as admin:
            admin.execute(statement)

    administer(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
    administer(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'")
    threading.Timer(seconds, administer, [f"ALTER DATABASE {name} ALLOW_CONNECTIONS true"]).start()
