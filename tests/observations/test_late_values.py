"""A value's age goes by its own date, however late it arrives."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from carrysim.feeds.market import Market
from carrysim.observations.intake import store
from tests.support.commands import succeeds
from tests.support.markets import write_market
from tests.support.observations import DAYS, TODAY, book, download, euro_rate, history, priced_ledger
from tests.support.paper import Account


@pytest.fixture
def ledger(tmp_path):
    with priced_ledger(tmp_path / "l.db") as opened:
        yield opened


@pytest.mark.parametrize("newest", ["2015-12-31", "2024-03-01", "2024-05-10"])
def test_an_import_of_rates_older_than_the_one_in_use_changes_nothing(ledger, newest):
    store(ledger, [download("rate EUR bis", pd.Series(5.375, DAYS), lag=14)], TODAY)
    book(ledger, "2024-06-03")
    before = history(ledger).fingerprint()
    store(ledger, [download("rate EUR import", {"2000-01-03": 6, newest: 0.375})], TODAY)
    assert euro_rate(ledger, "2024-06-04", "2024-07-01") == [5.375, 5.375]
    assert history(ledger).fingerprint() == before


def test_a_late_import_that_is_news_counts_until_it_is_as_old_as_a_timely_one_would_be(ledger):
    store(ledger, [download("rate EUR bis", pd.Series(1, DAYS), lag=14)], TODAY)
    book(ledger, "2024-06-03")
    store(ledger, [download("rate EUR import", {"2024-05-25": 2}, lag=3)], TODAY)
    # It was due on 28 May, and 100 days later is 5 September.
    assert euro_rate(ledger, "2024-06-03", "2024-06-04", "2024-09-05", "2024-09-06") == [1, 2, 2, 1]


def test_an_old_value_does_not_bring_a_lapsed_indicator_back(ledger):
    first = [download("rate EUR bis", {"2024-01-01": 1}), download("risk vix import", {"2024-01-02": 20})]
    store(ledger, first, TODAY)
    book(ledger, "2024-06-03")
    store(ledger, [download("risk vix import", {"2024-01-03": 80})], TODAY)
    market = Market(history(ledger), "USD")
    assert np.isnan(market.risk[market.between(dt.date(2024, 6, 4), None).start :]).all()


def test_an_old_rate_does_not_lift_the_hold_on_a_stale_one(ledger):
    store(ledger, [download("rate EUR import", {"2023-12-01": 1})], TODAY)
    assert "EUR rate is 201 days old" in book(ledger, "2024-06-28").hold
    store(ledger, [download("rate EUR import", {"2023-12-02": 2})], TODAY)
    assert "On 2024-06-20 the EUR rate is 201 days old" in book(ledger, "2024-06-28").hold


def test_a_row_added_to_a_file_is_as_old_as_its_date(tmp_path):
    strategies = {"irdav": {"kind": "irdav"}}
    account = Account(tmp_path, str(tmp_path / "l.db"), days=20, strategies=strategies)
    risk, days = account.history.risk, account.days
    write_market(account.market, replace(account.history, risk=risk.loc[: str(days[0])]))
    succeeds(*account.once(8))
    write_market(account.market, replace(account.history, risk=risk.loc[: str(days[1])]))
    succeeds(*account.once(19))
    # Ten trading days are 14 calendar days.
    assert account.sql("SELECT MAX(date) FROM signals WHERE name = 'risk_metric'") == [(str(days[11]),)]


@pytest.mark.parametrize(("dated", "counts"), [("2015-12-31", False), ("2024-05-31", True)])
def test_a_late_implied_volatility_displaces_the_measured_one_only_if_it_is_current(ledger, dated, counts):
    store(ledger, [download("rate EUR bis", pd.Series(1, DAYS))], TODAY)
    book(ledger, "2024-06-03")
    store(ledger, [download("implied_vol EURUSD import", {dated: 9})], TODAY)
    assert history(ledger).implied_vol.to_dict() == (
        {"EURUSD": {pd.Timestamp("2024-06-04"): 9}} if counts else {}
    )
