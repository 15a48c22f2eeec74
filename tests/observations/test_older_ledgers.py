"""A ledger of format 0003 does not say when a late value was due, or which days were booked without one."""

import lzma
import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from carrysim.feeds.market import Market
from carrysim.storage.ledger import Ledger
from tests.storage.freeze import FORMATS
from tests.support.observations import DAYS, euro_rate, history

ISO_DAYS = list(DAYS.strftime("%Y-%m-%d"))


def timely(value, first="2024-01-01", last="2024-12-31"):
    return [(day, day, value, False) for day in ISO_DAYS if first <= day <= last]


def late(value, first, last, known):
    return [(day, known, value, True) for day in pd.bdate_range(first, last).strftime("%Y-%m-%d")]


@pytest.fixture
def older_ledger(tmp_path):
    def opened(series):
        """`series` has {"kind name source": [(date, known, value, late)]}."""
        basics = {"spot EURUSD ecb": timely(1.1), "rate USD bis": timely(5), "rate EUR bis": timely(4)}
        with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
            connection.executescript(lzma.decompress((FORMATS / "0003.sql.xz").read_bytes()).decode())
            connection.executescript("DELETE FROM observations; DELETE FROM series")
            for key, rows in (basics | series).items():
                connection.execute(
                    "INSERT INTO series (feed, kind, name, source, unit, changes) "
                    "VALUES ('shared', ?, ?, ?, 'one unit', 0)",
                    key.split(),
                )
                connection.executemany(
                    "INSERT INTO observations (feed, kind, name, source, date, known, value, late) "
                    "VALUES ('shared', ?, ?, ?, ?, ?, ?, ?)",
                    [(*key.split(), *row) for row in rows],
                )
            connection.commit()
        return Ledger(tmp_path / "old.db")

    return opened


def test_its_late_import_of_old_rates_does_not_count(older_ledger):
    with older_ledger({"rate EUR import": late(0.375, "2015-12-01", "2015-12-31", "2024-06-04")}) as ledger:
        assert euro_rate(ledger, "2024-06-04", "2024-07-01") == [4, 4]


def test_its_stray_fallback_is_no_indicator(older_ledger):
    series = {"risk credit ofr": timely(1), "risk high_yield fred": timely(2, last="2024-06-03")}
    with older_ledger(series) as ledger:
        assert list(history(ledger).risk) == ["credit"]


def test_its_fallback_keeps_the_days_that_were_booked_on_it(older_ledger):
    back = late(1.1, "2024-06-04", "2024-06-05", "2024-06-06") + timely(1.1, "2024-06-06")
    series = {"spot EURUSD ecb": timely(1.1, last="2024-06-03") + back, "spot EURUSD fred": timely(1.2)}
    with older_ledger(series) as ledger:
        market = Market(history(ledger), "USD")
    first = market.days.index(pd.Timestamp("2024-06-03").date())
    assert market.prices[first : first + 4, 1].tolist() == [1.1, 1.2, 1.2, 1.1]
