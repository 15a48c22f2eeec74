"""Paper trading on the live clients, against a server on loopback that publishes a market day by day."""

import datetime as dt
import json
import time

import pandas as pd

import carrysim as api
from carrysim.config.currencies import G10
from carrysim.config.loading import load_settings
from carrysim.feeds.publication import FRANKFURT
from carrysim.feeds.series import Download, SeriesKey
from carrysim.observations.intake import store
from carrysim.paper.wake import Wake
from carrysim.storage.ledger import Ledger
from tests.support.commands import carrysim, refusal, succeeds
from tests.support.loopback import Response
from tests.support.markets import write_settings
from tests.support.paper import STRATEGIES, SWARM, Live, assert_same_books, eventually, misprint, sql
from tests.support.processes import exit_code, fork
from tests.support.services import DOWN, MAINTENANCE, THROTTLED, Services


def trade_through(live, days, outages, asleep):
    """`outages` gives a service, its reply and the range of days for which it lasts."""
    for number, day in enumerate(days):
        live.services.outages = {service: reply for service, reply, span in outages if number in span}
        if number not in asleep:
            live.wake(day)


def test_a_self_made_market_with_lags_and_outages_gives_the_books_of_a_replay(
    services, tmp_path, ledger_address, days
):
    strategies = {**STRATEGIES, "swarm": SWARM}
    live = Live(services, tmp_path, ledger_address, days[0], currencies=list(G10[:5]), strategies=strategies)
    outages = [
        ("cboe", MAINTENANCE, range(2, 5)),
        ("ofr", DOWN, range(4, 8)),
        ("ecb", DOWN, range(6, 12)),
        ("ecb_api", DOWN, range(8, 12)),
        ("oecd", THROTTLED, range(12, 40)),
        ("fred", DOWN, range(14, 40)),
    ]
    trade_through(live, days[:42], outages, asleep={*range(13, 17), *range(19, 24), *range(26, 38)})
    paper = live.equals_replay()
    assert list(paper.curves.index.date) == days[:42]
    assert live.sql("SELECT COUNT(*) FROM observations WHERE late") != [(0,)]


def test_2008_published_day_by_day_gives_the_books_of_a_replay(shared, tmp_path):
    spot, rates, risk = (
        pd.read_csv(shared / "market" / f"{part}.csv", index_col=0, parse_dates=True).loc["2006-10":"2008"]
        for part in ("spot", "rates", "risk")
    )
    spot = spot[[pair for pair in spot if {pair[:3], pair[3:]} <= set(G10)]].dropna(how="all")
    days = list(pd.bdate_range("2008-01-01", "2008-12-31").date)
    strategies = {kind: {"kind": kind} for kind in ("irdav", "mean_variance", "swarm")}
    outages = [
        ("cboe", MAINTENANCE, range(20, 24)),
        ("ecb", DOWN, range(50, 62)),
        ("ecb_api", DOWN, range(52, 62)),
        ("oecd", THROTTLED, range(95, 110)),
        ("yahoo", THROTTLED, range(120, 126)),
        ("ofr", DOWN, range(185, 200)),
        ("bis", Response(delivery="drop"), range(200, 215)),
    ]
    with Services(spot, rates, risk) as services:
        live = Live(
            services, tmp_path, str(tmp_path / "l.db"), days[0], currencies=list(G10), strategies=strategies
        )
        trade_through(live, days, outages, asleep=range(150, 165))
    paper = live.equals_replay()
    assert list(paper.curves.index) == list(spot.loc["2008"].index)
    assert set(paper.fills["strategy"]) == set(strategies)
    assert {"flip", "stop_loss"} <= set(paper.events["kind"])


def test_off_from_monday_night_to_friday_night_books_tuesday_to_friday_in_order(live, days):
    monday = next(day for day in days if day.weekday() == 0)
    live.wake(monday)
    lines = []
    now = dt.datetime.combine(monday + dt.timedelta(days=4), dt.time(23), FRANKFURT)
    live.services.today = now.date()
    with Ledger(live.ledger) as ledger:
        Wake(
            load_settings(live.file), now, print, on_day=lambda day, runners: lines.append(f"{day:%a}")
        ).perform(ledger)
    assert lines == ["Tue", "Wed", "Thu", "Fri"]
    live.equals_replay()


def test_as_of_in_the_past_uses_the_publishers_lags_and_the_command_line_alone(services, tmp_path, days):
    sources = {"mirror": services.url, "nbp": {"enabled": False}}
    settings = {"start": days[0], "currencies": list(G10[:5]), "sources": sources, "strategies": STRATEGIES}
    file = write_settings(tmp_path / "s.toml", **settings)
    services.today = days[0]
    succeeds("fetch", file)
    services.today = days[-1]  # far ahead of the account
    for day in (days[0], days[9], days[30]):
        succeeds("paper", file, "--once", "--as-of", day)
    lags = sql(
        None, "SELECT DISTINCT julianday(known) - julianday(date) FROM observations WHERE name = 'vix'"
    )
    assert lags == [(1.0,)]
    assert_same_books(api.load_run(None, 1), api.replay(file, ledger=tmp_path / "default.db", end=days[30]))


def test_a_misprint_is_held_before_any_trade_and_its_correction_survives_the_next_fetch(live, days):
    live.wake(days[1])
    right = misprint(live.services, days[2], "JPY", 15000)
    hold = live.wake(days[2]).hold
    assert "EURJPY jumps from" in hold
    assert "carrysim correct" in hold
    assert live.wake(days[3]).run.last_day == days[1]
    assert carrysim("status", "--ledger", live.ledger, "--as-of", days[1]).code == 1

    assert "was 15000" in succeeds("correct", "eurjpy", days[2], right, "--ledger", live.ledger).out
    assert live.wake(days[4]).hold is None
    query = f"SELECT value, corrected_from FROM observations WHERE name = 'EURJPY' AND date = '{days[2]}'"
    assert live.sql(query) == [(right, 15000)]
    assert "has booked a day" in refusal("correct", "EURJPY", days[2], 1, "--ledger", live.ledger)
    live.equals_replay()


def test_a_misprint_that_the_publisher_mends_lifts_the_hold(live, days):
    live.wake(days[1])
    misprint(live.services, days[2], "JPY", 15000)
    assert live.wake(days[2]).hold
    live.services.outages.clear()
    wake = live.wake(days[3])
    assert (wake.hold, wake.run.last_day) == (None, days[3])


def test_a_revision_of_a_booked_price_changes_nothing(live, days):
    live.wake(days[3])
    right = misprint(live.services, days[2], "JPY", 140)
    live.wake(days[5])
    assert live.sql(f"SELECT value FROM observations WHERE name = 'EURJPY' AND date = '{days[2]}'") == [
        (right,)
    ]
    live.equals_replay()


def test_data_stored_while_days_are_being_booked_is_seen_by_the_very_next_day(live, days):
    live.fetch(days[6])
    rows = pd.DataFrame(
        {"date": pd.to_datetime([days[3]]), "published": pd.to_datetime([days[3]]), "value": 9.0}
    )

    def import_a_rate(day, runners):
        if day == days[1]:
            store(ledger, [Download(SeriesKey("rate", "USD", "import"), "percent a year", rows)], days[6])

    now = dt.datetime.combine(days[6], dt.time(17), FRANKFURT)
    with Ledger(live.ledger) as ledger:
        Wake(load_settings(live.file), now, print, on_day=import_a_rate).perform(ledger)
    positions = live.equals_replay().rows("positions", "irdav")
    assert list(positions.loc[positions["currency"] == "USD", "rate"] == 9) == [False] * 3 + [True] * 4


def test_with_no_new_prices_the_hold_names_the_failure_and_status_shows_it(live, days):
    live.wake(days[0])
    live.services.outages = dict.fromkeys(("ecb", "ecb_api", "fred"), DOWN)
    wake = live.wake(days[2])
    assert wake.is_waiting
    shown = carrysim("status", "--ledger", live.ledger, "--as-of", days[12], "--json")
    account = json.loads(shown.out)["accounts"]["paper"]
    assert (shown.code, account["behind"]) == (1, True)
    assert "ecb failed" in account["hold"]
    age = next(each for each in account["series"] if each["name"] == "EURJPY")
    assert (age["age_days"], age["dead"]) == ((days[12] - days[0]).days, True)


def test_sigterm_cuts_short_a_poll_that_hangs(live, days, tmp_path):
    asked = len(live.services.asked("cboe"))
    live.services.outages["cboe"] = Response(delivery="hang")
    process = fork(
        log := tmp_path / "log.txt", "paper", live.file, "--ledger", live.ledger, "--as-of", days[0]
    )
    eventually(lambda: len(live.services.asked("cboe")) > asked)
    time.sleep(0.5)  # the other services answer meanwhile
    process.terminate()
    assert exit_code(process, timeout=20) == 0
    assert log.read_text().startswith("Stopped")
