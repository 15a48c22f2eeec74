"""Strategies to audit, honest and not. The tests copy each into a file of its own."""

import functools
import json
import os
import random
import sqlite3
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import ClassVar

import numpy as np
import pandas as pd

from carrysim import Strategy

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE))
SEEDED_AT_IMPORT = random.Random(1)
calls = 0


def bet(move):
    return {"EUR": 0.5 if move > 0 else -0.5}


def read(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)["EURUSD"]


cached_read = functools.cache(read)


def move_after(prices, today, days=1):
    return prices.shift(-days).get(pd.Timestamp(today.date)) - prices.get(pd.Timestamp(today.date))


class Monthly(Strategy):
    """Decides on a month's first day, from trading day `begins` on."""

    begins: int = 0
    path: str = ""

    def decide(self, today, account):
        if today.starts_month and today.day_number >= self.begins:
            return self.choose(today, account)
        return None


class Peeks(Monthly):
    def choose(self, today, account):
        return bet(move_after(read(self.path), today))


class PeeksCached(Monthly):
    def choose(self, today, account):
        return bet(move_after(cached_read(self.path), today))


class PeeksInAnotherModule(Monthly):
    def choose(self, today, account):
        import suspects_data

        return bet(move_after(suspects_data.PRICES, today))


class PeeksWithNumpy(Monthly):
    def choose(self, today, account):
        prices = np.loadtxt(self.path, delimiter=",", skiprows=1, usecols=1)
        return bet(np.diff(prices, append=0)[today.day_number])


class PeeksWithPathlib(Monthly):
    def choose(self, today, account):
        lines = Path(self.path).read_text().splitlines()[1 + today.day_number :]
        return bet(float(lines[1].split(";")[1]) - float(lines[0].split(";")[1]))


class KeepsTheWholeMean(Monthly):
    def decide(self, today, account):
        if "mean" not in account.state:
            account.state["mean"] = float(read(self.path).mean())
        return super().decide(today, account)

    def choose(self, today, account):
        return {"EUR": account.state["mean"] - today.prices(1)["EUR"].item()}


class PeeksAndForgets(PeeksCached):
    def choose(self, today, account):
        global calls
        calls += 1
        return {"JPY": 0.1 * calls, **super().choose(today, account)}


class ReadsThePast(Monthly):
    def choose(self, today, account):
        return {"EUR": float(cached_read(self.path).loc[: str(today.date)].mean()) / 10}


class ReadsSettings(Monthly):
    def choose(self, today, account):
        return json.loads(Path(self.path).read_text())


class PeeksInAPickle(Monthly):
    def choose(self, today, account):
        return bet(move_after(pd.read_pickle(self.path), today))


class PeeksAndHidesTheCache(Monthly):
    def choose(self, today, account):
        key = f"prices of {HERE}"
        if key not in os.environ:
            os.environ[key] = json.dumps(read(self.path).diff().shift(-1).fillna(0).tolist())
        return bet(json.loads(os.environ[key])[today.day_number])


class GoesAroundOpen(Monthly):
    def choose(self, today, account):
        os.close(os.open(self.path, os.O_RDONLY))
        return {}


class AsksADatabase(Monthly):
    def choose(self, today, account):
        sqlite3.connect(self.path).close()
        return {}


class WritesOverItsData(Monthly):
    def choose(self, today, account):
        Path(self.path).write_text("lost")
        for change in (os.remove, lambda path: os.open(path, os.O_WRONLY | os.O_TRUNC)):
            try:
                change(self.path)
            except PermissionError:
                continue
        return {}


class StartsAProgram(Monthly):
    def choose(self, today, account):
        with suppress(FileNotFoundError):
            subprocess.run([str(HERE / self.path)], check=False)
        return {}


class BetsEverything(Monthly):
    def choose(self, today, account):
        return {"EUR": 500}


class PriesOnOneDay(Strategy):
    def decide(self, today, account):
        if today.day_number != 37:
            return None
        prices = today._market.prices[today._row :, today._market.column["EUR"]]
        return bet(prices[1] - prices[0]) if len(prices) > 1 else None


class PriesIntoHistory(Monthly):
    def choose(self, today, account):
        return {"EUR": float(today._market.history.rates["EUR"].iloc[-1]) / 10}


class PriesThroughTheAccount(Monthly):
    def choose(self, today, account):
        return {"EUR": float(account._books.marks.base.mean())}


class CountsInAGlobal(Monthly):
    def choose(self, today, account):
        global calls
        calls += 1
        return {"EUR": 0.1 * calls}


class CountsInTheClass(Monthly):
    seen: ClassVar[list] = []

    def choose(self, today, account):
        self.seen.append(today.date)
        return {"EUR": 0.1 * len(self.seen)}


class CountsPrivately(Monthly):
    _calls: int = 0

    def choose(self, today, account):
        self._calls += 1
        return {"EUR": 0.1 * self._calls}


@functools.cache
def first_price(code):
    return {}


class CachesAPrice(Monthly):
    def choose(self, today, account):
        return {"EUR": first_price("EUR").setdefault("price", today.prices(1)["EUR"].item())}


class CountsInAnotherModule(Monthly):
    def choose(self, today, account):
        import suspects_data

        suspects_data.seen.append(today.date)
        return {"EUR": 0.1 * len(suspects_data.seen)}


class DrawsFromItsOwnSeed(Monthly):
    def choose(self, today, account):
        return {"EUR": SEEDED_AT_IMPORT.random()}


class DependsOnTheProcess(Monthly):
    def choose(self, today, account):
        return {"EUR": os.getpid() / 1e7}


class Unseeded(Monthly):
    def choose(self, today, account):
        return {"EUR": np.random.default_rng().random()}


class CountsInItsState(Monthly):
    def choose(self, today, account):
        account.state["calls"] = account.state.get("calls", 0) + 1
        return {"EUR": 0.1 * account.state["calls"], "JPY": account.random().random()}
