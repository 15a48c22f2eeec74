"""A fallback counts only while its primary is absent."""

import datetime as dt
import shutil

import numpy as np
import pandas as pd
import pytest

from carrysim.config.currencies import G10
from carrysim.feeds.export import export_market
from carrysim.feeds.market import Market
from carrysim.observations.fetching import fetch
from carrysim.observations.intake import store
from carrysim.storage.ledger import Ledger
from tests.support.markets import random_history
from tests.support.observations import DAYS, TODAY, book, download, euro_rate, history, priced_ledger
from tests.support.paper import evening_of
from tests.support.services import DOWN, THROTTLED, Services


@pytest.fixture
def ledger(tmp_path):
    with priced_ledger(tmp_path / "l.db") as opened:
        store(opened, [download("rate EUR bis", pd.Series(1, DAYS))], TODAY)
        yield opened


def rising(key, first=None, last=None):
    return download(key, pd.Series(range(len(DAYS)), DAYS)[first:last])


def scored_days(ledger, name):
    """The first and last day on which the indicator has a z-score."""
    market = Market(history(ledger), "USD")
    days = market.dates[~np.isnan(market.risk_scores(3)[:, market.indicators.index(name)])]
    return str(days[0]), str(days[-1])


def test_a_fetch_that_failed_in_between_leaves_the_market_of_clean_fetches(tmp_path):
    made = random_history(days=90, pairs=4, start="2013-01-01")
    risk = made.risk.assign(gold_copper=made.risk["vix"], em_spread=3.0, swap_spread=made.risk["high_yield"])
    days = made.spot.index.date[-3:]
    with Services(made.spot, made.rates, risk) as services:

        def fetched(path, day, **outages):
            services.today, services.outages = day, outages
            with Ledger(path, create=True) as ledger:
                stored = fetch(ledger, services.settings(retries=0), G10[:5], evening_of(day)).stored
                return {each.key.source for each in stored if each.added}, history(ledger)

        fetched(clean := tmp_path / "clean.db", days[0])
        troubled = shutil.copy(clean, tmp_path / "troubled.db")
        sources, during = fetched(troubled, days[1], yahoo=THROTTLED, ofr=DOWN, cboe=DOWN, oecd=DOWN)
        assert {"nbp", "fred"} <= sources
        (_, after), (_, wanted) = fetched(troubled, days[2]), fetched(clean, days[2])
    assert list(during.risk) == list(after.risk) == list(wanted.risk)
    assert after.fingerprint() == wanted.fingerprint()


def test_a_stand_in_counts_from_the_day_on_which_its_primary_lapses(ledger, tmp_path):
    store(ledger, [rising("risk credit ofr", last="2024-06-03"), rising("risk high_yield fred")], TODAY)
    assert scored_days(ledger, "high_yield") == ("2024-06-18", "2024-12-31")  # 3 June lasts 14 days
    export_market(history(ledger), tmp_path / "out")
    exported = pd.read_csv(tmp_path / "out" / "risk.csv", index_col=0)
    assert exported["high_yield"].first_valid_index() == "2024-06-18"


def test_a_stand_in_keeps_the_days_that_were_booked_on_it_and_no_others(ledger):
    store(ledger, [rising("risk credit ofr", last="2024-03-01"), rising("risk high_yield fred")], TODAY)
    book(ledger, "2024-03-28")
    store(ledger, [rising("risk credit ofr", "2024-05-01")], TODAY)  # with a gap that is never filled
    assert scored_days(ledger, "high_yield") == ("2024-03-18", "2024-03-28")


def test_what_a_primary_never_had_is_not_filled_by_an_outage(ledger):
    store(
        ledger, [rising("risk financial_stress fred"), download("rate EUR fred", pd.Series(9, DAYS))], TODAY
    )
    primaries = [rising("risk funding ofr", "2024-06-03"), download("rate EUR oecd", {"2024-06-03": 3})]
    store(ledger, primaries, TODAY)
    assert list(history(ledger).risk) == ["funding"]
    assert euro_rate(ledger, "2024-05-31", "2024-06-03") == [1, 3]


def test_the_ecbs_holidays_stay_holidays_after_its_outage_unless_they_were_booked(ledger):
    def prices(source, *days):
        return [download(f"spot EURUSD {source}", dict.fromkeys(days, 1.1), unit="USD per EUR")]

    store(ledger, [download("rate USD bis", {"2024-12-30": 5})], TODAY)
    store(ledger, prices("fred", "2025-01-02", "2025-01-03"), TODAY)
    book(ledger, "2025-01-02")
    store(ledger, prices("ecb", "2025-01-06"), TODAY)
    assert list(history(ledger).spot.index.date[-2:]) == [dt.date(2025, 1, 2), dt.date(2025, 1, 6)]


def test_an_import_with_a_stand_ins_name_always_counts(ledger):
    store(ledger, [rising("risk credit ofr"), rising("risk high_yield fred")], TODAY)
    store(ledger, [rising("risk high_yield import", "2024-06-03")], TODAY)
    assert scored_days(ledger, "high_yield") == ("2024-06-05", "2024-12-31")
