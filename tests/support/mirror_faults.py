"""Seeded faults and kills against one mirrored account, with the books checked after each.

Run as a program, it kills real processes: `python -m tests.support.mirror_faults 200`.
"""

import collections
import datetime as dt
import itertools
import os
import random
import sys
import tempfile
from pathlib import Path
from unittest import mock

from carrysim.config.loading import load_settings, with_options
from carrysim.paper.mirror.connection import BrokerConnection
from carrysim.paper.mirror.record import MirrorRecord
from carrysim.paper.mirror.wake import MirrorWake
from carrysim.paper.stop_signals import Stopper
from tests.support.commands import finish, start
from tests.support.mirroring import Mirrored
from tests.support.paper import evening_of
from tests.support.practice_broker import ORDER_FAULTS, READ_FAULTS, TOKEN, PracticeBroker

STRATEGIES = {
    "one": {"kind": "fixed", "weights": {"EUR": 1, "JPY": -1}},
    "other": {"kind": "fixed", "weights": {"EUR": -2, "JPY": 2}},
}


class Killed(BaseException):
    """Nothing in the product catches it, so the ledger stays as a killed process would leave it."""


def dying(function, steps, is_last):
    """`function`, with a step before it and a step after it at which the process may die."""

    def stand_in(*arguments, **options):
        if is_last(next(steps)):
            raise Killed
        result = function(*arguments, **options)
        if is_last(next(steps)):
            raise Killed
        return result

    return stand_in


class FaultyRun:
    """Each round changes the mirrored strategy, so that both pairs must trade, and meets one fault or kill."""

    def __init__(self, folder, ledger, broker, seed, **mirror):
        self.broker, self.random, self.met = broker, random.Random(seed), collections.Counter()
        self.account = Mirrored(folder, ledger, broker, strategies=STRATEGIES, mirror=mirror)
        self._paper, self._now = self.account.wake(1), evening_of(self.account.days[1])
        self._strategies, self._settings = itertools.cycle(("other", "one")), None

    def begin_round(self):
        self.account.edit_mirror(strategy=next(self._strategies))
        self._settings = with_options(load_settings(self.account.file), self.account.market)
        self.broker.page_size = self.random.choice((1, 3, 1000, 1000))
        self.broker.unix_times = self.random.random() < 0.5
        self._first_transaction = len(self.broker.transactions)

    def mirror_alone(self):
        """The mirror's part of a wake, a day after the last at the same time."""
        self._now += dt.timedelta(days=1)
        wake = MirrorWake(self._settings, self._now, len, len, Stopper())
        return wake.perform(self.account.ledger, self._paper)

    def meet_fault(self):
        on_order = self.random.random() < 0.7
        fault = self.random.choice(ORDER_FAULTS if on_order else READ_FAULTS)
        turns = iter([*[None] * self.random.randrange(2 if on_order else 10), fault])

        def choose(request):
            if bool(request.body) == on_order and (chosen := next(turns, None)):
                self.met[chosen] += 1
                return chosen
            return None

        self.broker.fault, self.broker.late_requests = choose, self.random.randint(1, 3)
        self.mirror_alone()

    def meet_crash(self):
        """Before or after any write to the ledger, or any order."""
        steps, is_last = itertools.count(), self.random.randrange(22).__eq__
        with (
            mock.patch.object(MirrorRecord, "save", dying(MirrorRecord.save, steps, is_last)),
            mock.patch.object(BrokerConnection, "post", dying(BrokerConnection.post, steps, is_last)),
        ):
            try:
                self.mirror_alone()
            except Killed:
                self.met["crash"] += 1

    def meet_kill(self, request_number):
        """A real process, killed as that request arrives. An order that is on its way is still filled."""
        turns = itertools.count()

        def kill(request):
            if next(turns) == request_number:
                process.kill()
                process.wait()

        self.broker.fault = kill
        process = start(*self.account.once(1))
        self.met["kill"] += finish(process).code != 0
        self._now = max(self._now, evening_of(dt.date.today()))

    def recover(self):
        self.broker.fault = lambda request: None
        for _ in range(3):
            if self.mirror_alone().problem is None:
                break
        else:
            raise AssertionError(self.account.mirror.problem)
        wanted = STRATEGIES[self._settings.paper.mirror.strategy]["weights"]
        shares = self.broker.exposures()
        assert all(abs(shares[code] / weight - 1) < 0.005 for code, weight in wanted.items()), shares
        # Unless the broker closed the account out, each pair was filled exactly once.
        fills = [
            each
            for each in self.broker.transactions[self._first_transaction :]
            if each["type"] == "ORDER_FILL"
        ]
        if all("clientOrderID" in each for each in fills):
            assert sorted(each["instrument"] for each in fills) == ["EUR_USD", "USD_JPY"]


def kill_real_processes(count):
    os.environ["OANDA_TOKEN"] = TOKEN
    with tempfile.TemporaryDirectory() as folder, PracticeBroker() as broker:
        run = FaultyRun(Path(folder), f"{folder}/ledger.db", broker, seed=1)
        for _ in range(count):
            run.begin_round()
            run.meet_kill(run.random.randrange(12))
            run.recover()
        run.account.assert_no_order_is_doubled_or_lost()
        print(f"{run.met['kill']} processes killed, {len(broker.orders)} orders, none doubled or lost")


if __name__ == "__main__":
    kill_real_processes(int(sys.argv[1]))
