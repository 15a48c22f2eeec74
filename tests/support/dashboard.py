"""The dashboard on loopback, in a thread, and ledgers worth showing in it."""

import datetime as dt
import threading
from contextlib import contextmanager

import httpx
import pytest

from carrysim.web.listener import listen
from carrysim.web.server import make_server
from tests.support.commands import succeeds
from tests.support.markets import random_history, write_settings
from tests.support.paper import Account
from tests.support.reports import LINK, SCRIPT
from tests.support.sweeping import InProcess

DEPOSIT_DAY, DEPOSIT = 22, 5_000


@contextmanager
def serving(ledger, host="127.0.0.1"):
    """A client, whose `listener` is the server's."""
    listener = listen(host, 0)
    server = make_server(listener, str(ledger))
    thread = threading.Thread(target=server.run, args=([listener.socket],))
    thread.start()
    try:
        address = listener.url.partition("?")[0]
        with httpx.Client(base_url=address, trust_env=False, verify=False, timeout=60) as client:
            client.listener = listener
            yield client
    finally:
        server.should_exit = True
        thread.join()


def filled(folder, ledger):
    """Run 1 is a paper account with a deposit and orders to place, 2 and 3 are replays, and 4 is a sweep."""
    account = Account(
        folder,
        ledger,
        days=25,
        history=random_history(days=545, pairs=4),  # to the first of a month
        capital=20_000,
        broker={"margin": 0.05},
        paper={"name": LINK},
        strategies={
            SCRIPT: {"kind": "irdav", "size": 2},
            "=1+1": {"kind": "long_short", "size": 2, "leverage": 8},
        },
    )
    end = account.days[-1] + dt.timedelta(
        days=1
    )  # a folder may be a day late, so it is neither behind nor retired
    account.edit(deposits=[{"date": account.days[DEPOSIT_DAY], "amount": DEPOSIT}], end=end)
    succeeds(*account.once(-1))
    options = ("--data", account.market, "--ledger", ledger)
    for home, size in (("USD", 1), ("EUR", 2)):
        file = write_settings(
            folder / "run.toml", home=home, strategies={SCRIPT: {"kind": "long_short", "size": size}}
        )
        succeeds("replay", file, *options, "--start", "2016-06-01")
    file = write_settings(folder / "sweep.toml", strategies={"s": {"kind": "long_short"}})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("carrysim.research.process_pool.on_cores", InProcess())
        succeeds("sweep", file, *options, "--vary", "strategies.s.size=1,2", "--vary", "fill_delay=1,2,3")
    return account
