"""A small self-made market for the live clients' tests, and short ways to poll it."""

from datetime import date

import numpy as np
import pandas as pd

from carrysim.config.sources import DEFAULT_URLS
from carrysim.feeds.live.poll import poll
from carrysim.feeds.series import SeriesKey

TODAY = date(2013, 6, 12)  # a Wednesday
CURRENCIES = ("USD", "EUR", "JPY", "GBP", "SGD")


def small_market():
    """Spot, rates and risk. Every value differs from the day before's, so a shifted date shows."""
    days = pd.bdate_range("2012-11-01", "2013-08-30")
    step = np.arange(len(days))

    def rising(**starts):
        return pd.DataFrame({name: x * (1 + (step + 0.37) / 1000) for name, x in starts.items()}, index=days)

    return (
        rising(EURUSD=1.3, USDJPY=90, GBPUSD=1.6, USDSGD=1.2, USDPLN=3.1),
        rising(USD=0.3, EUR=0.7, JPY=-0.1, GBP=0.5, SGD=0.2),
        rising(vix=15, high_yield=5, em_spread=3, swap_spread=0.2, gold_copper=400, baa10y=2),
    )


def only(*names):
    """Settings that switch off every other service."""
    return {name: {"enabled": False} for name in DEFAULT_URLS if name not in names}


def ask(services, currencies=CURRENCIES, newest=None, **settings):
    stored = {SeriesKey(*key): day for key, day in (newest or {}).items()}
    return poll(services.settings(**settings), currencies, stored, services.today)


def download(result, key):
    return next(found for found in result.downloads if found.key == key)


def keys(result, source=None):
    return {found.key for found in result.downloads if source in (None, found.key.source)}


def values(result, key):
    """A series as {ISO date: value}."""
    rows = download(result, key).rows
    return dict(zip(rows["date"].dt.strftime("%Y-%m-%d"), rows["value"], strict=True))


def published(result, key, day):
    return f"{download(result, key).rows.set_index('date').loc[day, 'published']:%Y-%m-%d}"


def newest_dates(result):
    return {found.key: found.rows["date"].max().date() for found in result.downloads if len(found.rows)}
