"""What becomes known when, and which source a day uses."""

import datetime as dt

import pandas as pd
import pytest

from carrysim.config.errors import DataError
from carrysim.feeds.market import Market
from carrysim.observations.corrections import correct
from carrysim.observations.intake import store
from tests.support.observations import DAYS, TODAY, book, download, euro_rate, history, priced_ledger


@pytest.fixture
def ledger(ledger_address):
    with priced_ledger(ledger_address) as opened:
        yield opened


def test_an_average_dated_1_march_and_published_12_april_is_not_seen_before_then(ledger):
    store(ledger, [download("rate EUR oecd", {"2024-03-01": 3.9}, lag=42)], TODAY)
    assert euro_rate(ledger, "2024-03-01", "2024-04-11", "2024-04-12") == [None, None, 3.9]


@pytest.mark.parametrize(
    ("polls", "known"),
    [
        (["2024-04-04", "2024-04-05"], "2024-04-05"),  # earlier than its usual lag
        (["2024-04-24", "2024-04-25"], "2024-04-25"),  # later
        (["2024-03-10", "2024-06-03"], "2024-04-12"),  # during a pause, so by its lag
    ],
)
def test_a_polled_value_is_known_from_its_first_sight(ledger, polls, known):
    before, seen = map(dt.date.fromisoformat, polls)
    store(ledger, [download("rate EUR oecd", {"2024-01-01": 1}, lag=42)], before, polled=True)
    store(ledger, [download("rate EUR oecd", {"2024-01-01": 1, "2024-03-01": 2}, lag=42)], seen, polled=True)
    assert history(ledger).rates["EUR"].dropna().idxmax() == pd.Timestamp(known)


def test_a_revised_rate_never_replaces_the_first_print(ledger):
    store(ledger, [download("rate EUR oecd", {"2024-01-01": 1})], TODAY)
    (outcome,) = store(ledger, [download("rate EUR oecd", {"2024-01-01": 2})], TODAY)
    assert (outcome.added, outcome.revised, outcome.replaced) == (0, 1, 0)
    assert euro_rate(ledger, "2024-06-03") == [1]


def test_policy_rates_stand_in_before_the_three_month_series_starts_and_once_it_is_dead(ledger):
    three_month = download("rate EUR oecd", {"2024-02-01": 3, "2024-03-01": 4}, lag=50)
    store(ledger, [three_month, download("rate EUR bis", pd.Series(1, DAYS), lag=14)], TODAY)
    # The last average is dated 1 March, and is dead 115 days later, after 24 June.
    days = ("2024-03-21", "2024-03-22", "2024-04-22", "2024-06-24", "2024-06-25")
    assert euro_rate(ledger, *days) == [1, 3, 4, 4, 1]
    assert euro_rate(ledger, *days, sources={"rates": "policy"}) == [1] * 5


def test_what_arrives_for_booked_days_counts_from_the_next_one_and_a_price_not_at_all(ledger):
    store(ledger, [download("rate EUR bis", {"2024-01-01": 1})], TODAY)
    book(ledger, "2024-02-14")
    late = [
        download("rate EUR oecd", {"2024-01-01": 3}, lag=35),
        download("spot EURUSD ecb", {"2024-02-10": 1.2}, unit="USD per EUR"),
    ]
    assert [outcome.postponed for outcome in store(ledger, late, TODAY)] == [1, 1]
    assert euro_rate(ledger, "2024-02-05", "2024-02-14", "2024-02-15") == [1, 1, 3]
    assert list(history(ledger).spot.index) == list(DAYS)


def test_a_new_indicator_keeps_its_history_and_booked_days_stay_blind_to_it(ledger):
    store(ledger, [download("rate EUR bis", {"2024-01-01": 1})], TODAY)
    book(ledger, "2024-02-14")
    store(ledger, [download("risk stress import", pd.Series(range(len(DAYS)), DAYS))], TODAY)
    market = Market(history(ledger), "USD")
    scores = pd.Series(market.risk_scores(3)[:, 0], DAYS)
    assert scores["2024-02-01":"2024-02-14"].isna().all()
    assert scores["2024-02-15"] == pytest.approx(1)  # n is one deviation above the mean of n-2, n-1 and n


def test_series_in_different_units_are_never_joined(ledger):
    store(ledger, [download("risk vix cboe", pd.Series(20, DAYS), unit="index points")], TODAY)
    store(ledger, [download("risk vix import", {"2024-01-02": 0.2}, unit="as imported")], TODAY)
    warnings = []
    assert list(history(ledger, warnings.append).risk["vix"]) == [0.2]
    assert "not joined" in warnings[0]
    with pytest.raises(DataError, match="never joined"):
        store(ledger, [download("risk vix cboe", {"2025-01-01": 1}, unit="percent")], TODAY)

    store(ledger, [download("risk vix import", {"2024-01-02": 21}, unit="index points")], TODAY, replace=True)
    assert list(history(ledger).risk["vix"].iloc[[0, 1, -1]]) == [20, 21, 20]


@pytest.mark.parametrize("name", ["vix", "chf_index"])
def test_an_import_cannot_displace_an_indicator_that_a_paper_account_uses(ledger, name):
    vix = download("risk vix cboe", pd.Series(20, DAYS), unit="index points")
    store(ledger, [vix, download("rate EUR bis", {"2024-01-01": 1})], TODAY)
    book(ledger, "2024-02-14")
    with pytest.raises(DataError, match="another --name"):
        store(ledger, [download(f"risk {name} import", {"2024-01-02": 0.2}, unit="as imported")], TODAY)


def test_h10_fills_only_the_days_that_the_ecb_lacks(ledger):
    h10 = download("spot EURUSD fred", {"2024-12-31": 1.3, "2025-01-02": 1.4}, lag=7, unit="USD per EUR")
    store(ledger, [h10], TODAY)
    assert list(history(ledger).spot["EURUSD"].iloc[-2:]) == [1.1, 1.4]


def test_gold_over_copper_is_known_with_the_later_of_the_two_and_its_fallback_has_another_name(ledger):
    metals = [
        download("commodity gold yahoo", {"2024-01-02": 2000, "2024-01-03": 2100}, 1, "USD per ounce"),
        download("commodity copper yahoo", {"2024-01-02": 4}, 2, "USD per pound"),
        download(
            "commodity gold nbp", {"2024-01-02": 2000, "2024-04-02": 2400}, 1, "USD per ounce at the NBP"
        ),
        download("commodity copper fred", {"2024-01-01": 8000}, 79, "USD per tonne"),
    ]
    store(ledger, metals, TODAY)
    risk = history(ledger).risk
    assert risk["gold_copper"].dropna().to_dict() == {pd.Timestamp("2024-01-04"): 500}
    assert risk["gold_copper_fallback"].dropna().to_dict() == {pd.Timestamp("2024-04-03"): 0.3}


@pytest.mark.parametrize(
    ("name", "day", "value", "message"),
    [
        ("EURUSF", 2, 1.0, "Did you mean 'EURUSD'"),
        ("EURUSD", 6, 1.0, "no value dated 2024-01-06"),
        ("EURUSD", 2, 0.0, "cannot be 0"),
        ("USD", 1, 1.0, "--source bis or import"),
    ],
)
def test_a_correction_that_cannot_be_placed_says_why(ledger, name, day, value, message):
    store(ledger, [download("rate USD bis", {"2024-01-01": 5})], TODAY)
    with pytest.raises(DataError, match=message):
        correct(ledger, name, dt.date(2024, 1, day), value, None)


def test_an_imported_price_whose_lag_ends_after_the_booked_days_is_used(ledger):
    store(ledger, [download("rate EUR bis", {"2024-01-01": 1})], TODAY)
    book(ledger, "2024-02-14")
    store(ledger, [download("spot EURUSD import", {"2024-02-14": 1.2}, 1, "USD per EUR")], TODAY)
    assert list(history(ledger).spot["EURUSD"]["2024-02-14":"2024-02-15"]) == [1.1, 1.2]


def test_of_two_imported_prices_that_become_known_together_the_newer_counts(ledger):
    for day, price, lag in (("2024-02-12", 1.2, 2), ("2024-02-13", 1.3, 1)):
        store(ledger, [download("spot EURUSD import", {day: price}, lag, "USD per EUR")], TODAY)
    assert history(ledger).spot["EURUSD"]["2024-02-14"] == 1.3


def test_imported_metals_cannot_displace_the_ratio_that_a_paper_account_uses(ledger):
    metals = [
        download(f"commodity {name} yahoo", pd.Series(4, DAYS), 1, "USD") for name in ("gold", "copper")
    ]
    store(ledger, [*metals, download("rate EUR bis", {"2024-01-01": 1})], TODAY)
    book(ledger, "2024-02-14")
    own = [download(f"commodity {name} import", pd.Series(9, DAYS), 1, "EUR") for name in ("Gold", "Copper")]
    with pytest.raises(DataError, match="another --name"):
        store(ledger, own, TODAY)


def test_a_chain_through_another_currency_cannot_add_a_day_among_the_booked_ones(ledger):
    store(ledger, [download("rate EUR bis", {"2024-01-01": 1})], TODAY)
    book(ledger, "2024-02-14")
    saturdays = {"2024-02-10": 1.4, "2024-02-17": 1.4}
    legs = [download(f"spot {pair} import", saturdays, unit=pair) for pair in ("EURSGD", "USDSGD")]
    assert [outcome.postponed for outcome in store(ledger, legs, TODAY)] == [0, 1]
    days = Market(history(ledger), "USD", ["EUR"]).days
    assert [day for day in days if day.weekday() == 5] == [dt.date(2024, 2, 17)]
