"""A store with a year of flat prices, and short ways to add to it and to read it."""

import datetime as dt

import pandas as pd
import pytest

from carrysim.config.loading import load_settings
from carrysim.feeds.market import Market
from carrysim.feeds.series import Download, SeriesKey
from carrysim.observations.intake import store
from carrysim.observations.loading import stored_history
from carrysim.paper.wake import Wake
from carrysim.storage.ledger import Ledger

DAYS = pd.bdate_range("2024-01-01", "2024-12-31")
TODAY = dt.date(2025, 1, 1)
PERCENT = "percent a year"


def download(key, values, lag=0, unit=PERCENT):
    values = pd.Series(values, dtype=float)
    dates = pd.to_datetime(values.index)
    rows = pd.DataFrame(
        {"date": dates, "published": dates + pd.Timedelta(days=lag), "value": values.to_numpy()}
    )
    return Download(SeriesKey(*key.split()), unit, rows)


def priced_ledger(address):
    ledger = Ledger(address, create=True)
    prices = download("spot EURUSD ecb", pd.Series(1.1, DAYS), unit="USD per EUR")
    store(ledger, [prices, download("rate USD import", {"2024-01-01": 5})], TODAY)
    return ledger


def history(ledger, warn=pytest.fail, **settings):
    return stored_history(load_settings(settings), ledger, warn)


def euro_rate(ledger, *days, **settings):
    market = Market(history(ledger, **settings), "USD")
    rates = pd.Series(market.rates_percent[:, market.column["EUR"]], pd.DatetimeIndex(market.dates))
    return [None if pd.isna(rates[day]) else rates[day] for day in days]


def book(ledger, last_day):
    """A paper account on the store, with every service switched off."""
    services = ("ecb", "ecb_api", "oecd", "bis", "singstat", "fred", "cboe", "ofr", "yahoo", "nbp")
    settings = {
        "start": "2024-02-01",
        "strategies": {"plain": {"kind": "equal_weight"}},
        "sources": {name: {"enabled": False} for name in services},
    }
    as_of = dt.date.fromisoformat(last_day)
    return Wake(load_settings(settings), dt.datetime.now(dt.UTC), lambda message: None, as_of).perform(ledger)
