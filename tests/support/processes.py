"""Real processes that start at once, by forking a server that has imported the product and done nothing else."""

import multiprocessing
import os
import signal
import sys
from contextlib import contextmanager
from pathlib import Path

from carrysim.cli.app import main
from carrysim.simulator.paper.books import Books
from carrysim.storage.ledger import Ledger

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.support.processes", "carrysim.simulator.paper.trader", "psycopg"])


def fork(log, *arguments, prepare=None):
    """Start the command line. Both its streams go to the file `log`; `prepare` runs first, in the child."""
    process = _CONTEXT.Process(
        target=_run, args=(str(log), list(map(str, arguments)), dict(os.environ), prepare)
    )
    process.start()
    return process


def exit_code(process, timeout=120):
    process.join(timeout)
    process.kill()
    return process.exitcode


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
    book, writing, booking = Books.book, Ledger.writing, []

    def noting_the_day(self, connection, run, desks, booked):
        book(self, connection, run, desks, booked)
        booking.append(booked)

    @contextmanager
    def with_hooks(self):
        booking.clear()
        with writing(self) as connection:
            yield connection
            if before and booking == [day]:
                before(connection)
        if after and booking == [day]:
            after(None)

    Books.book, Ledger.writing = noting_the_day, with_hooks


def die(_):
    os.kill(os.getpid(), signal.SIGKILL)


def terminate(_):
    os.kill(os.getpid(), signal.SIGTERM)
