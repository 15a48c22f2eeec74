import datetime as dt

import pytest

from tests.support.commands import carrysim, refusal, succeeds
from tests.support.markets import random_history, write_market, write_settings
from tests.support.paper import STRATEGIES, sql
from tests.support.services import DOWN, Services


@pytest.fixture
def services():
    history = random_history(days=300, pairs=4, start=dt.date.today() - dt.timedelta(days=421))
    with Services(history.spot, history.rates, history.risk) as running:
        yield running


@pytest.fixture
def settings(services, tmp_path):
    sources = {"mirror": services.url, "retries": 0, "nbp": {"enabled": False}}
    currencies = ["USD", "EUR", "JPY", "GBP", "CHF"]
    return write_settings(tmp_path / "s.toml", currencies=currencies, sources=sources, strategies=STRATEGIES)


def test_after_a_fetch_a_bare_replay_uses_the_stored_data(settings):
    succeeds("fetch", settings)
    printed = succeeds("replay", "--json").json
    assert (printed["data_source"], printed["notes"]) == ("stored observations", [])


def test_a_second_fetch_asks_for_recent_rows_and_adds_only_what_is_new(services, settings):
    last = services.today
    services.today -= dt.timedelta(days=7)
    succeeds("fetch", settings)
    ((before,),) = sql(None, "SELECT COUNT(*) FROM observations WHERE name = 'EURJPY'")
    services.today = last
    succeeds("fetch", settings)
    assert [request.path for request in services.asked("ecb")] == [
        "eurofxref-hist.zip",
        "eurofxref-hist-90d.xml",
    ]
    assert sql(None, "SELECT COUNT(*) FROM observations WHERE name = 'EURJPY'") == [(before + 5,)]


def test_one_source_failing_keeps_the_others_data_and_shows_in_the_exit_status(services, settings):
    services.outages["ofr"] = DOWN
    assert "ofr failed" in refusal("fetch", settings)
    assert {"ecb", "oecd", "bis", "cboe"} <= {
        name for (name,) in sql(None, "SELECT source FROM observations")
    }


def test_with_prices_but_no_rates_a_replay_says_why_it_uses_the_sample(services, settings):
    services.outages = dict.fromkeys(("oecd", "bis", "fred"), DOWN)
    refusal("fetch", settings)
    outcome = succeeds("replay", settings, "--start", "2020-01-01", "--end", "2020-02-01")
    assert "has no rates, so the built-in sample is used" in outcome.err


def test_an_exported_folder_replays_like_the_store(settings, tmp_path):
    succeeds("fetch", settings, "--export", tmp_path / "market")
    succeeds("fetch", "--offline", "--export", tmp_path / "market")
    stored = succeeds("replay", settings, "--json").json
    exported = succeeds("replay", settings, "--data", tmp_path / "market", "--json").json
    assert stored["strategies"] == exported["strategies"]
    assert sql(None, "SELECT COUNT(DISTINCT data_fingerprint) FROM runs") == [(1,)]


def test_an_export_never_replaces_a_users_own_files(services, settings, tmp_path):
    folder = write_market(tmp_path / "mine", random_history(days=5))
    before = (folder / "spot.csv").read_bytes()
    assert "no export wrote it" in refusal("fetch", settings, "--export", folder)
    assert (folder / "spot.csv").read_bytes() == before
    assert services.requests == []


def test_imported_files_alone_are_enough_for_a_replay(tmp_path):
    folder = write_market(tmp_path / "mine", random_history(days=300, pairs=4))
    file = write_settings(tmp_path / "s.toml", strategies=STRATEGIES, data={"source": "stored"})
    assert "no stored spot or rates" in carrysim("replay", file).err
    for name, kind in (("spot", "spot"), ("rates", "rate"), ("risk", "risk")):
        succeeds("import", folder / f"{name}.csv", "--kind", kind)
    stored = succeeds("replay", file, "--json").json["strategies"]
    direct = succeeds("replay", file, "--data", folder, "--json").json["strategies"]
    assert stored["mean_variance"] == direct["mean_variance"]


def test_when_no_source_answers_it_does_not_claim_to_have_stored_anything(tmp_path):
    file = write_settings(tmp_path / "s.toml", sources={"mirror": "http://127.0.0.1:9", "retries": 0})
    assert "nothing was stored" in refusal("fetch", file)


def test_a_negative_rate_can_be_given_as_a_correction_and_a_pair_is_offered_for_a_pair(settings):
    succeeds("fetch", settings)
    assert "Nothing is new" in succeeds("fetch", settings).out
    ((day,),) = sql(None, "SELECT MAX(date) FROM observations WHERE name = 'CHF' AND source = 'oecd'")
    assert "is now -0.04" in succeeds("correct", "CHF", day, "-0.04", "--source", "oecd").out
    assert "EURJPY" in refusal("correct", "USDJPY", day, 150)
