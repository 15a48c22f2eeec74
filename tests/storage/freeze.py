"""Write a small ledger with rows in every table as SQL, for later versions to open.

Run `python -m tests.storage.freeze` once for each new format. A frozen file is never written again.
"""

import lzma
import os
import sqlite3
import tempfile
from contextlib import chdir, closing
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from carrysim.feeds.history import History
from carrysim.storage.upgrade import known_formats
from tests.support.commands import succeeds
from tests.support.markets import table, write_market, write_settings
from tests.support.mirroring import Mirrored
from tests.support.practice_broker import TOKEN, PracticeBroker

FORMATS = Path(__file__).parent / "formats"
DAYS = pd.bdate_range("2021-01-04", periods=320)
PAPER_DAYS = DAYS[130:150].date


def write_inputs():
    """Into the working folder. Arithmetic alone makes the market, so that every version makes the same one."""
    step = np.arange(len(DAYS))
    prices = {"AUDUSD": (7000 + step * 37 % 101) / 10_000, "USDJPY": (1100 + step * 13 % 17) / 10}
    rates = table({"USD": 2, "AUD": 4, "JPY": 0.5}, DAYS[:1])
    write_market(Path("market"), History(table(prices, DAYS), rates, table({"vix": 15 + step % 7}, DAYS)))
    strategies = {
        "basket": {"kind": "irdav", "size": 2, "stop_loss": -0.01},
        "plain": {"kind": "equal_weight"},
    }
    write_settings(Path("run.toml"), start=PAPER_DAYS[0], costs={"markup": 0.5}, strategies=strategies)


def add_blend_at_a_broker():
    parts = {
        "basket": {"kind": "irdav", "size": 2, "share": 2},
        "plain": {"kind": "equal_weight", "share": 1},
    }
    settings = write_settings(
        Path("blend.toml"),
        start=PAPER_DAYS[0],
        end=PAPER_DAYS[3],
        broker={"preset": "retail_eu"},
        deposits=[{"date": PAPER_DAYS[2], "amount": 5000}],
        strategies={"both": {"kind": "blend", "parts": parts}},
    )
    succeeds("replay", settings, "--data", "market", "--ledger", "ledger.db")


def add_mirror():
    (folder := Path("mirrored").resolve()).mkdir()
    with patch.dict(os.environ, OANDA_TOKEN=TOKEN), PracticeBroker() as broker:
        account = Mirrored(folder, "ledger.db", broker, days=3)
        account.edit(paper=account.settings["paper"] | {"name": "mirrored"})
        for day in range(3):
            account.wake(day)


def freeze():
    target = FORMATS / f"{known_formats()[-1]}.sql.xz"
    options = ("run.toml", "--data", "market", "--ledger", "ledger.db")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_inputs()
        succeeds("paper", *options, "--once", "--as-of", PAPER_DAYS[7])
        succeeds("replay", *options, "--end", PAPER_DAYS[3])
        succeeds("sweep", *options, "--end", DAYS[-1].date(), "--vary", "fill_delay=1,2", "--workers", 1)
        spans = (
            "--train",
            f"{DAYS[130].date()}:{DAYS[255].date()}",
            "--test",
            f"{DAYS[256].date()}:{DAYS[316].date()}",
        )
        succeeds("calibrate", *options, *spans, "--evaluations", 40, "--seeds", 1)
        succeeds("import", "market/rates.csv", "--kind", "rate", "--ledger", "ledger.db")
        add_blend_at_a_broker()
        add_mirror()
        with closing(sqlite3.connect("ledger.db")) as connection:
            dump = "\n".join(connection.iterdump()).replace(str(Path(folder).resolve()), "/desk")
    with lzma.open(target, "xt", encoding="utf-8") as file:
        file.write(f"{dump}\n")


if __name__ == "__main__":
    freeze()
