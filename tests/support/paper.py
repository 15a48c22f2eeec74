"""A paper account on a self-made market folder or on loopback services, and the check that it equals a replay."""

import datetime as dt
import time

import pandas as pd

import carrysim as api
from carrysim.config.errors import LedgerError
from carrysim.config.loading import load_settings, with_options
from carrysim.feeds.publication import FRANKFURT
from carrysim.observations.fetching import fetch
from carrysim.paper.trader import Trader
from carrysim.storage.ledger import Ledger
from carrysim.storage.query import run_query
from tests.support.commands import succeeds
from tests.support.loopback import Response
from tests.support.markets import random_history, write_market, write_settings

STRATEGIES = {
    "irdav": {"kind": "irdav", "size": 2, "threshold": 0.5, "stop_loss": -0.01, "take_profit": 0.015},
    "mean_variance": {"kind": "mean_variance", "window": 60},
}
SWARM = {"kind": "swarm", "window": 40, "every": 7, "forecast": "normal", "penalty": 0.001, "iterations": 50}
TABLES = ("equity", "positions", "fills", "decisions", "events", "signals", "parts")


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

    def wake(self, day, as_of=None):
        """On the evening of day number `day`."""
        return wake(self.file, self.ledger, evening_of(self.days[day]), self.market, as_of)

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


class Live:
    """An account whose data was fetched on the evening before `start`, unless its ledger `is_fetched`."""

    def __init__(self, services, folder, ledger, start, sources=None, is_fetched=False, **settings):
        self.services, self.ledger = services, ledger
        sources = {"mirror": services.url, "retries": 0, "nbp": {"enabled": False}, **(sources or {})}
        self.settings = {"start": start, "sources": sources, "strategies": STRATEGIES, **settings}
        self.file = write_settings(folder / "live.toml", **self.settings)
        if not is_fetched:
            self.fetch(start - dt.timedelta(days=1))

    def _evening_of(self, day):
        self.services.today = day
        return evening_of(day)

    def fetch(self, day):
        settings = load_settings(self.file)
        with Ledger(self.ledger, create=True) as ledger:
            return fetch(ledger, settings.sources, settings.currencies, self._evening_of(day))

    def edit(self, **changes):
        self.settings |= changes
        write_settings(self.file, **self.settings)

    def wake(self, day, as_of=None):
        return wake(self.file, self.ledger, self._evening_of(day), as_of=as_of)

    def sql(self, query):
        return sql(self.ledger, query)

    def equals_replay(self):
        paper = api.load_run(self.ledger, 1)
        replayed = api.replay(self.file, ledger=self.ledger, end=paper.run.last_day)
        assert replayed.run.data_source == "stored observations"
        assert_same_books(paper, replayed)
        succeeds("check", "--ledger", self.ledger)
        return paper


def misprint(services, day, code, value):
    """The ECB's files then give `value` for that day and currency."""
    services.today = max(services.today, day)
    right = dict(services._rows("ecb", code))[str(day)]

    def reply(request):
        return Response(services.reply(request).body.replace(f'"{right}"', f'"{value}"'))

    services.outages["ecb"] = reply
    return float(right)


def evening_of(day):
    return dt.datetime.combine(day, dt.time(18, 30), FRANKFURT)


def wake(file, ledger, now, data=None, as_of=None):
    """One wake on a clock that shows `now`."""
    return Trader(lambda: with_options(load_settings(file), data), ledger, lambda line: None, as_of).wake(now)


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
