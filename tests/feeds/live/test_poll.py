"""The polling plan: what is asked for, the lags, and the fallbacks."""

from datetime import date, timedelta

import pandas as pd
import pytest

from carrysim.config.sources import SourceSettings
from carrysim.feeds.live.catalog import dead_after_days, preferred_sources
from carrysim.feeds.live.poll import poll
from tests.support.loopback import Response
from tests.support.polling import (
    CURRENCIES,
    TODAY,
    ask,
    download,
    keys,
    newest_dates,
    only,
    published,
    small_market,
    values,
)
from tests.support.services import DOWN, THROTTLED

SPOT, RATES, RISK = small_market()
EURJPY, USDJPY = ("spot", "EURJPY", "ecb"), ("spot", "USDJPY", "fred")
PRIMARIES = ("ecb", "oecd", "bis", "singstat", "cboe", "ofr", "yahoo")
ALL_FALLBACKS = only("fred", "nbp", "ecb_api")


def test_a_first_poll_gives_the_primary_series_and_no_fallback(services):
    result = ask(services)
    assert keys(result) == {
        *(("spot", f"EUR{code}", "ecb") for code in ("USD", "JPY", "GBP", "SGD")),
        *(("rate", code, source) for code in ("USD", "EUR", "JPY", "GBP") for source in ("oecd", "bis")),
        ("rate", "SGD", "singstat"),
        ("rate", "JPY", "fred_overnight"),
        ("risk", "vix", "cboe"),
        *(("risk", name, "ofr") for name in ("credit", "emerging_markets", "funding")),
        *(("commodity", name, "yahoo") for name in ("gold", "copper")),
    }
    assert (result.failures, result.warnings) == ({}, [])
    expected = (SPOT["EURUSD"] * SPOT["USDJPY"])[:"2013-06-12"]
    assert list(values(result, EURJPY).values()) == pytest.approx(list(expected), rel=1e-10)
    assert values(result, ("rate", "GBP", "oecd"))["2013-04-01"] == pytest.approx(RATES["GBP"]["2013-04-30"])
    assert values(result, ("risk", "funding", "ofr"))["2013-06-10"] == pytest.approx(
        RISK["swap_spread"]["2013-06-10"]
    )


def test_rows_have_the_same_types_whether_or_not_there_are_any(services):
    result = ask(services, ["USD", "CHF"])
    full, empty = (download(result, ("rate", code, "bis")).rows for code in ("USD", "CHF"))
    types = {"date": "datetime64[ns]", "published": "datetime64[ns]", "value": "float64"}
    assert (full.dtypes.astype(str).to_dict(), empty.dtypes.astype(str).to_dict()) == (types, types)
    assert (full.empty, empty.empty) == (False, True)


@pytest.mark.parametrize(
    ("key", "day", "usable"),
    [
        (EURJPY, "2013-06-07", "2013-06-07"),
        (("spot", "USDJPY", "fred"), "2013-06-03", "2013-06-11"),  # Monday to Tuesday of the next week
        (("spot", "USDJPY", "fred"), "2013-06-07", "2013-06-11"),
        (("rate", "USD", "bis"), "2013-05-01", "2013-05-15"),
        (("rate", "USD", "oecd"), "2012-12-01", "2013-01-20"),
        (("rate", "JPY", "oecd"), "2013-03-01", "2013-05-20"),
        (("rate", "JPY", "fred"), "2013-03-01", "2013-05-20"),
        (("rate", "SGD", "singstat"), "2013-03-31", "2013-04-20"),
        (("risk", "vix", "cboe"), "2013-06-06", "2013-06-07"),
        (("risk", "credit", "ofr"), "2013-06-06", "2013-06-10"),  # Thursday to Monday
        (("risk", "high_yield", "fred"), "2013-06-07", "2013-06-11"),
        (("risk", "financial_stress", "fred"), "2013-05-31", "2013-06-07"),
        (("commodity", "gold", "yahoo"), "2013-06-06", "2013-06-07"),
        (("commodity", "copper", "fred"), "2013-03-01", "2013-05-20"),
    ],
)
def test_a_value_counts_as_published_after_its_lag(services, key, day, usable):
    assert published(ask(services, **only(key[2])), key, day) == usable


@pytest.mark.parametrize("settings", [{}, ALL_FALLBACKS], ids=["primaries", "fallbacks"])
def test_day_by_day_each_value_is_first_seen_on_its_published_day_and_nothing_looks_dead(services, settings):
    services.today = date(2013, 5, 14)
    newest = newest_dates(ask(services, **settings))
    seen = 0
    for today in pd.date_range("2013-05-15", "2013-06-21"):
        services.today = today.date()
        result = ask(services, newest=newest, **settings)
        assert (result.failures, result.warnings) == ({}, [])
        for found in result.downloads:
            fresh = found.rows["published"][found.rows["date"] > pd.Timestamp(newest[found.key])]
            assert set(fresh) <= {today}, found.key
            seen += len(fresh)
        newest |= newest_dates(result)
    assert seen > 150


def test_a_later_poll_asks_from_35_days_before_the_newest_value(services):
    newest = newest_dates(ask(services))
    services.requests.clear()
    result = ask(services, newest=newest)
    assert [request.path for request in services.asked("ecb")] == ["eurofxref-hist-90d.xml"]
    assert [request.query["startPeriod"] for request in services.asked("bis")] == ["2013-04-24"]  # 29 May
    assert [request.query["startPeriod"] for request in services.asked("oecd")] == [
        "2013-01"
    ]  # JPY's 1 March
    assert min(values(result, EURJPY)) == "2013-05-08"
    assert min(values(result, ("risk", "vix", "cboe"))) == "2013-05-07"


def test_a_gap_too_long_for_the_90_day_file_is_filled_from_the_history(services):
    result = ask(services, ["JPY"], {EURJPY: date(2013, 2, 5)})
    assert list(values(result, EURJPY)) == [f"{day:%F}" for day in pd.bdate_range("2013-01-01", TODAY)]


def test_a_new_currency_gets_its_whole_history_and_the_others_do_not(services):
    newest = newest_dates(ask(services, ["USD", "EUR"]))
    services.requests.clear()
    result = ask(services, ["USD", "EUR", "GBP"], newest)
    assert min(values(result, ("spot", "EURGBP", "ecb"))) == "2012-11-01"
    assert min(values(result, ("spot", "EURUSD", "ecb"))) == "2013-05-08"
    asked = {
        request.path.split(".")[-1]: request.query.get("startPeriod") for request in services.asked("bis")
    }
    assert asked == {"XM+US": "2013-04-24", "GB": "1998-12-01"}


def test_no_row_is_dated_after_today(services):
    result = poll(services.settings(), CURRENCIES, {}, date(2013, 3, 6))
    assert max(newest_dates(result).values()) == date(2013, 3, 6)


@pytest.mark.parametrize("source", PRIMARIES)
def test_one_source_failing_loses_nothing_of_the_others(services, source):
    healthy = ask(services)
    services.outages |= {source: DOWN, "ecb_api": DOWN}
    result = ask(services)
    assert list(result.failures) == [source]
    for key in keys(healthy) - keys(healthy, source):
        assert values(result, key) == values(healthy, key)


@pytest.mark.parametrize("trouble", ["down", "dead"])
@pytest.mark.parametrize(
    ("source", "fallbacks"),
    [
        ("ecb", {("spot", pair, "fred") for pair in ("EURUSD", "USDJPY", "GBPUSD", "USDSGD")}),
        ("oecd", {("rate", code, "fred") for code in ("USD", "EUR", "JPY", "GBP")}),
        ("cboe", {("risk", "vix", "fred")}),
        ("ofr", {("risk", name, "fred") for name in ("high_yield", "em_spread", "financial_stress")}),
        ("yahoo", {("commodity", "gold", "nbp"), ("commodity", "copper", "fred")}),
    ],
)
def test_a_source_in_trouble_brings_in_its_fallbacks_with_a_warning(services, source, fallbacks, trouble):
    healthy = ask(services)
    if trouble == "down":
        services.outages |= {source: DOWN, "ecb_api": DOWN}
    else:
        services.stopped[source] = date(2012, 12, 31)
    result = ask(services)
    assert set(newest_dates(result)) - keys(healthy) == fallbacks
    assert any(warning.startswith(f"{source} has no current") for warning in result.warnings)


def test_only_the_dead_oecd_series_falls_back(services):
    services.stopped["oecd", "GBR"] = date(2013, 1, 1)
    assert keys(ask(services), "fred") == {("rate", "GBP", "fred")}


def test_the_ecb_api_is_tried_before_h10(services):
    expected = values(ask(services), EURJPY)
    services.outages["ecb"] = DOWN
    result = ask(services)
    assert (values(result, EURJPY), result.failures, keys(result, "fred")) == (expected, {}, set())
    assert result.warnings == ["ecb's files failed (HTTP 503); used its data API."]


def test_h10_gives_only_days_after_the_newest_stored_price(services):
    services.outages |= {"ecb": DOWN, "ecb_api": DOWN}
    result = ask(services, newest={EURJPY: date(2013, 6, 5)})
    expected = {day: SPOT["USDJPY"][day] for day in ("2013-06-06", "2013-06-07")}
    assert values(result, USDJPY) == pytest.approx(expected)
    assert list(values(result, ("spot", "GBPUSD", "fred"))) == list(expected)
    assert list(
        values(ask(services, newest={EURJPY: date(2013, 6, 5), USDJPY: date(2013, 6, 6)}), USDJPY)
    ) == ["2013-06-07"]


def test_a_short_ecb_outage_brings_no_h10_rows_and_no_claim_of_them(services):
    services.outages |= {"ecb": DOWN, "ecb_api": DOWN}
    result = ask(services, newest={EURJPY: TODAY - timedelta(days=1)})
    assert (values(result, USDJPY), list(result.failures), result.warnings) == ({}, ["ecb"], [])


def test_commodity_fallbacks_keep_their_own_units(services):
    result = ask(services, **ALL_FALLBACKS)
    gold, copper = ("commodity", "gold", "nbp"), ("commodity", "copper", "fred")
    assert (download(result, gold).unit, download(result, copper).unit) == (
        "USD per ounce at the NBP",
        "USD per tonne",
    )
    # The server's gold is 4 times the ratio, and Monday's figure is Friday's price.
    assert values(result, gold)["2013-06-10"] == pytest.approx(4 * RISK["gold_copper"]["2013-06-07"])


def test_polish_gold_fails_without_the_ecbs_rate(services):
    result = ask(services, **only("nbp"))
    assert ("USDPLN" in result.failures["nbp"], result.downloads) == (True, [])


def test_the_yen_call_rate_is_not_asked_for_once_it_covers_the_last_gap(services):
    ask(services, newest={("rate", "JPY", "fred_overnight"): date(2016, 9, 1)})
    assert services.asked("fred") == []


def test_an_unknown_extra_series_does_not_lose_the_next(services):
    indicators = {"typo": {"series": "BAA1OY", "lag_days": 1}, "baa": {"series": "BAA10Y", "lag_days": 3}}
    result = ask(services, indicators=indicators)
    assert result.failures == {"fred": "HTTP 404: there is no series BAA1OY, or it was withdrawn"}
    assert published(result, ("risk", "baa", "fred"), "2013-06-03") == "2013-06-06"


def test_a_service_that_is_switched_off_is_not_asked_and_its_fallback_takes_over(services):
    result = ask(services, cboe={"enabled": False})
    assert (services.asked("cboe"), result.failures, result.warnings) == ([], {}, [])
    assert ("risk", "vix", "fred") in keys(result)


def test_a_currency_with_no_source_is_named(services):
    result = ask(services, ["USD", "ARS"])
    assert result.warnings == ["No live source has prices and rates for ARS. Import them from files."]


def test_the_environment_points_default_settings_at_the_mirror(services):
    assert poll(SourceSettings(), CURRENCIES, {}, TODAY).failures == {}
    assert {request.service for request in services.requests} == {*PRIMARIES, "fred"}


def test_every_series_has_a_place_in_the_order_of_preference_and_an_age_limit(services):
    for key in keys(ask(services)) | keys(ask(services, **ALL_FALLBACKS)):
        assert key.source in preferred_sources(key.kind, SourceSettings())
        assert dead_after_days(*key, SourceSettings()) >= 7


def test_the_rates_setting_decides_which_rates_come_first():
    assert preferred_sources("rate", SourceSettings())[:4] == ("oecd", "fred", "singstat", "bis")
    assert preferred_sources("rate", SourceSettings(rates="policy"))[:3] == ("bis", "fred_overnight", "oecd")


def test_a_refusal_with_429_gets_the_hint_of_a_403(services):
    services.outages["yahoo"] = THROTTLED
    assert "another sources.yahoo.user_agent may be let in" in ask(services, retries=0).failures["yahoo"]


@pytest.fixture
def ended_series(services, monkeypatch):
    """The OECD's GBP series and FRED's copy have ended. Gives what a first poll stored."""
    monkeypatch.setattr("carrysim.feeds.live.plan._PATIENCE_SECONDS", 0.5)
    services.stopped |= {("oecd", "GBR"): date(2013, 1, 1), ("fred", "IR3TIB01GBM156N"): date(2012, 12, 1)}
    return newest_dates(ask(services)) | {("rate", "JPY", "fred_overnight"): date(2016, 9, 1)}


def test_a_series_that_has_ended_gets_one_note_of_what_covers_it_and_fred_is_left_alone(
    services, ended_series
):
    services.requests.clear()
    services.outages["fred"] = Response(delivery="hang")
    result = ask(services, newest=ended_series)
    assert (result.failures, result.warnings, services.asked("fred")) == ({}, [], [])
    assert result.notes == [
        "The GBP rate is covered by the policy rate from bis: oecd's series ended on 2013-01-01."
    ]


@pytest.mark.parametrize(
    ("spare", "rates"), [("fred", "three_month"), ("bis", "three_month"), ("oecd", "policy")]
)
def test_a_source_that_is_not_needed_may_hang(services, monkeypatch, spare, rates):
    monkeypatch.setattr("carrysim.feeds.live.plan._PATIENCE_SECONDS", 0.3)
    newest = newest_dates(ask(services))
    services.outages[spare] = Response(delivery="hang")
    result = ask(services, newest=newest, rates=rates, timeout_seconds=600)
    assert (result.failures, result.warnings) == ({}, [])
    assert f"{spare} gave no answer. Nothing is needed from it today." in result.notes


def test_the_source_that_covers_an_ended_series_is_needed(services, ended_series):
    services.outages["bis"] = DOWN
    result = ask(services, newest=ended_series, retries=0)
    assert list(result.failures) == ["bis"]
    assert any("GBP looks dead" in warning for warning in result.warnings)
