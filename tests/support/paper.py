"""A paper account on a self-made market folder, and the check that it equals a replay."""

import datetime as dt
import time

import pandas as pd

import carrysim as api
from carrysim.config.errors import LedgerError
from carrysim.storage.ledger import Ledger
from carrysim.storage.query import run_query
from tests.support.commands import succeeds
from tests.support.markets import random_history, write_market, write_settings

STRATEGIES = {
    "irdav": {"kind": "irdav", "size": 2, "threshold": 0.5, "stop_loss": -0.01, "take_profit": 0.015},
    "mean_variance": {"kind": "mean_variance", "window": 60},
}
SWARM = {"kind": "swarm", "window": 40, "every": 7, "forecast": "normal", "penalty": 0.001, "iterations": 50}
TABLES = ("equity", "positions", "fills", "decisions", "events", "signals")


class Account:
    """`days` are the folder's trading days from the account's start, which follows 140 days of warm-up."""

    def __init__(self, folder, ledger, days=60, history=None, **settings):
        self.history = history or random_history(days=140 + days, pairs=4)
        self.days = list(self.history.spot.index.date[-days:])
        self.market = write_market(folder / "market", self.history)
        self.ledger, self.file, self.log = ledger, folder / "paper.toml", folder / "log.txt"
        self.settings = {"start": self.days[0], "strategies": STRATEGIES, **settings}
        self.edit()

    def edit(self, **changes):
        self.settings = {key: value for key, value in (self.settings | changes).items() if value is not None}
        write_settings(self.file, **self.settings)

    def command(self, *options):
        return ("paper", self.file, "--data", self.market, "--ledger", self.ledger, *options)

    def once(self, day, *options):
        """The command that books up to day number `day`."""
        return self.command("--once", "--as-of", self.days[day], *options)

    def status(self, day, *options):
        return ("status", "--ledger", self.ledger, "--as-of", self.days[day], *options)

    def sql(self, query):
        return sql(self.ledger, query)

    def booked(self):
        """The booked days, having checked that every strategy has each of them."""
        counts = self.sql("SELECT date, COUNT(*) FROM equity GROUP BY date ORDER BY date")
        assert len({count for _, count in counts}) <= 1
        return [dt.date.fromisoformat(str(date)) for date, _ in counts]

    def equals_replay(self, day=-1, data=None):
        replayed = api.replay(self.file, data=data or self.market, end=self.days[day])
        assert_same_books(api.load_run(self.ledger, 1), replayed)
        succeeds("check", "--ledger", self.ledger)


def sql(ledger, query):
    with Ledger(ledger) as opened:
        return run_query(opened, query)[1]


def assert_same_books(paper, replayed):
    assert paper.run.kind == "paper"
    assert len(replayed.fills)
    for table in TABLES:
        pd.testing.assert_frame_equal(
            getattr(paper, table), getattr(replayed, table), check_exact=True, check_dtype=False
        )


def eventually(condition, seconds=90):
    """Wait for another process. A ledger that is not there yet counts as not yet."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if found := condition():
                return found
        except LedgerError:
            pass
        time.sleep(0.02)
    raise AssertionError("it did not happen in time")
