"""What months alone bring: late and half-published data, sources that return, and a second account."""

import datetime as dt
import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import carrysim as api
from carrysim.config.currencies import G10
from carrysim.config.errors import SettingsError
from carrysim.config.loading import load_settings, with_options
from carrysim.paper.trader import Trader
from tests.support.commands import carrysim, refusal, succeeds
from tests.support.markets import random_history, write_market
from tests.support.paper import Live, evening_of, misprint
from tests.support.services import DOWN, Services

PLAIN = {"plain": {"kind": "equal_weight"}}


def test_an_as_of_in_the_future_neither_delays_the_start_nor_books_the_future(local_account):
    account = local_account
    account.edit(start=None)
    account.wake(3, as_of=account.days[20])
    account.wake(5, as_of=account.days[20])
    assert account.booked() == account.days[3:6]


def test_a_start_in_the_future_books_nothing_until_then_and_can_be_taken_back(local_account):
    account = local_account
    account.edit(start=account.days[20])
    assert account.wake(3).hold is None
    assert "no day booked yet; up to date" in succeeds(*account.status(3)).out
    account.edit(start=None)
    account.wake(4)
    assert account.booked() == [account.days[4]]


def test_a_new_account_on_a_folder_that_ended_long_ago_says_so(local_account):
    local_account.edit(start=None)
    assert f"end on {local_account.days[-1]}" in succeeds(*local_account.command("--once")).err
    succeeds("status", "--ledger", local_account.ledger, "--as-of", "0001-01-01")


def test_a_row_dated_in_the_future_does_not_hide_that_prices_are_stale(local_account):
    account, spot = local_account, local_account.history.spot
    write_market(account.market, replace(account.history, spot=spot.drop(spot.index[-37:-1])))
    assert f"are of {account.days[2]}" in account.wake(9).hold


def test_a_currency_with_no_rates_is_left_out_as_in_a_replay(local_account):
    account = local_account
    write_market(account.market, replace(account.history, rates=account.history.rates.drop(columns="GBP")))
    succeeds(*account.once(3))
    succeeds(*account.once(-1))
    account.equals_replay()


def test_an_indicator_whose_file_is_always_a_day_late_loses_no_value(local_account, tmp_path):
    account, risk = local_account, local_account.history.risk
    for day in range(6):
        write_market(account.market, replace(account.history, risk=risk.loc[: str(account.days[day])][:-1]))
        account.wake(day)
    as_seen = risk.copy()
    as_seen.loc[str(account.days[0]) :] = risk.shift()
    account.equals_replay(5, write_market(tmp_path / "seen", replace(account.history, risk=as_seen)))


def test_todays_half_written_row_waits_for_its_other_prices_but_only_until_tomorrow(local_account):
    account, spot = local_account, local_account.history.spot.copy()
    spot.loc[[np.datetime64(account.days[day]) for day in (1, 3)], "USDJPY"] = np.nan
    write_market(account.market, replace(account.history, spot=spot))
    assert account.wake(1).run.last_day == account.days[0]

    spot.loc[str(account.days[1])] = account.history.spot.loc[str(account.days[1])]
    write_market(account.market, replace(account.history, spot=spot))
    assert account.wake(1).run.last_day == account.days[1]
    assert account.wake(3).run.last_day == account.days[2]
    assert account.wake(4).run.last_day == account.days[4]
    account.equals_replay(4)


def test_half_of_the_stand_in_prices_are_not_booked_while_the_ecb_is_down(live, days):
    live.wake(days[1])
    live.services.outages = {
        **dict.fromkeys(("ecb", "ecb_api"), DOWN),
        "fred": lambda request: DOWN if request.query["id"] == "DEXJPUS" else live.services.reply(request),
    }
    wake = live.wake(days[20])
    assert (wake.run.last_day, wake.is_waiting) == (days[1], True)
    assert "JPY" in wake.hold
    live.services.outages.clear()
    assert live.wake(days[20]).run.last_day == days[20]
    assert "forced_close" not in set(live.equals_replay().events["kind"])


def test_a_holiday_of_one_imported_price_is_not_blamed_on_the_ecb(local_account):
    account, spot = local_account, local_account.history.spot.copy()
    spot.loc[str(account.days[1]), "USDJPY"] = np.nan
    write_market(account.market, replace(account.history, spot=spot))
    for name, kind in (("spot", "spot"), ("rates", "rate")):
        succeeds("import", account.market / f"{name}.csv", "--kind", kind)
    account.edit(sources={"retries": 0}, strategies=PLAIN)
    outcome = succeeds("paper", account.file, "--once", "--as-of", account.days[3])
    assert "ecb failed" in outcome.err
    assert "booked 4 days" in outcome.out


@pytest.mark.parametrize("price", [0, -130])
def test_a_price_that_is_not_positive_is_never_stored(live, days, price):
    live.wake(days[1])
    misprint(live.services, days[2], "JPY", price)
    assert live.wake(days[2]).run.last_day == days[1]
    assert live.sql("SELECT * FROM observations WHERE kind = 'spot' AND value <= 0") == []


def test_an_as_of_beyond_the_reach_of_the_ecbs_recent_file_skips_no_day(live, days):
    live.wake(days[0])
    live.wake(days[72], as_of=days[15])  # The file's 90 days begin between the two.
    assert list(live.equals_replay().curves.index.date) == days[:16]


def test_trading_resumes_when_a_dead_rate_returns(services, tmp_path, days):
    services.stopped = dict.fromkeys(("oecd", "bis", "fred"), days[0] - dt.timedelta(days=60))
    paper = {"max_rate_age_days": 70}
    live = Live(services, tmp_path, str(tmp_path / "l.db"), days[0], currencies=list(G10[:5]), paper=paper)
    assert live.wake(days[0]).hold is None
    wake = live.wake(days[40])
    assert "max_rate_age_days" in wake.hold
    assert days[0] < wake.run.last_day < days[40]

    services.stopped.clear()
    wake = live.wake(days[41])
    assert (wake.hold, wake.run.last_day) == (None, days[41])
    live.equals_replay()


def test_one_accounts_booked_days_do_not_cost_another_its_own_currencys_prices(tmp_path, days):
    history = random_history(days=260, pairs=5)
    with Services(history.spot, history.rates, history.risk) as services:
        live = Live(services, tmp_path, str(tmp_path / "l.db"), days[0], currencies=["EUR"], strategies=PLAIN)
        live.wake(days[20])
        live.edit(currencies=["AUD"], paper={"name": "second"})
        live.wake(days[20], as_of=days[2])
        live.wake(days[20])
    assert list(api.load_run(live.ledger, 2).curves.index.date) == days[:21]


def test_an_account_is_retired_by_an_end_on_its_last_booked_day(local_account):
    account = local_account
    account.wake(3)
    account.edit(end=account.days[3])
    account.wake(4)
    assert "up to date" in succeeds(*account.status(30)).out


def test_status_says_why_a_running_account_cannot_read_its_settings(local_account):
    account = local_account
    trader = Trader(lambda: with_options(load_settings(account.file), account.market), account.ledger, print)
    trader.wake(evening_of(account.days[0]))
    account.file.write_text("start = ")
    with pytest.raises(SettingsError):
        trader.wake(evening_of(account.days[1]))
    shown = carrysim(*account.status(1))
    assert shown.code == 1
    assert "not valid TOML" in shown.out


def test_a_file_in_place_of_the_stored_indicators_is_a_change_of_settings(live, days, history, tmp_path):
    live.wake(days[0])
    live.edit(data={"risk": str(write_market(tmp_path / "own", history) / "risk.csv")})
    with pytest.raises(SettingsError, match="--accept-changes"):
        live.wake(days[1])


def test_status_names_a_damaged_account(local_account):
    local_account.wake(0)
    with closing(sqlite3.connect(local_account.ledger)) as connection, connection:
        connection.execute("UPDATE accounts SET state = '{}'")
    assert "Restore the ledger" in refusal(*local_account.status(0))


def test_a_ruined_strategy_stops_and_the_others_go_on(local_account):
    account, spot = local_account, local_account.history.spot.copy()
    spot.loc[str(account.days[4]) :, "EURUSD"] *= 0.6
    write_market(account.market, replace(account.history, spot=spot))
    account.edit(strategies={**PLAIN, "bold": {"kind": "equal_weight", "leverage": 30}})
    for day in (3, 4, 5, 9):
        account.wake(day)
    account.equals_replay(9)
    shown = json.loads(succeeds(*account.status(9, "--json")).out)["accounts"]["paper"]["strategies"]
    assert [each["ruined"] for each in shown.values()] == [False, True]
