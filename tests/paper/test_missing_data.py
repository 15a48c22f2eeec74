"""A file, a column or a source that an account has used, and that goes missing, holds it."""

from dataclasses import replace

import pandas as pd
import pytest

import carrysim as api
from tests.support.commands import carrysim, refusal, succeeds
from tests.support.markets import write_market
from tests.support.services import DOWN


def rewrite(account, part, change):
    write_market(account.market, replace(account.history, **{part: change(getattr(account.history, part))}))


@pytest.mark.parametrize(
    ("part", "change", "message"),
    [
        ("risk", None, "risk.csv is missing, and with it high_yield, vix"),
        ("risk", lambda table: table.rename(columns={"vix": "VIX"}), "risk.csv has lost values of vix"),
        ("risk", lambda table: table.assign(vix=None), "risk.csv has lost values of vix"),
        ("risk", lambda table: table.iloc[:50], "risk.csv has lost values of high_yield, vix"),
        ("rates", lambda table: table.iloc[:1], "rates.csv has lost values of"),
        ("rates", lambda table: table.drop(columns="JPY"), "rates.csv has lost values of JPY"),
        ("spot", lambda table: table.drop(columns="USDJPY"), "spot.csv has lost values of USDJPY"),
    ],
)
def test_it_holds_until_the_data_is_back_and_then_leaves_no_trace(local_account, part, change, message):
    account = local_account
    succeeds(*account.once(2))
    if change:
        rewrite(account, part, change)
    else:
        (account.market / f"{part}.csv").unlink()
    assert message in refusal(*account.once(3))
    assert account.booked() == account.days[:3]
    assert message in " ".join(carrysim(*account.status(2)).out.split())
    write_market(account.market, account.history)
    succeeds(*account.once(5))
    account.equals_replay(5)


def test_going_on_without_a_file_is_recorded_and_lasts_until_it_returns(account):
    succeeds(*account.once(2))
    (account.market / "risk.csv").unlink()
    succeeds(*account.once(3, "--accept-changes"))
    succeeds(*account.once(4))
    assert (
        "risk.csv is missing"
        in account.sql("SELECT message FROM events WHERE kind = 'settings_change'")[0][0]
    )
    assert len(account.sql("SELECT date FROM signals WHERE name = 'risk_metric'")) == 5  # carried on
    write_market(account.market, account.history)
    succeeds(*account.once(5))
    replayed = api.replay(account.file, data=account.market, end=account.days[5])
    assert api.load_run(account.ledger, 1).run.data_fingerprint != replayed.run.data_fingerprint
    (account.market / "risk.csv").unlink()
    assert "risk.csv is missing" in refusal(*account.once(6))


def test_the_fingerprint_is_that_of_what_the_account_saw(local_account):
    account = local_account
    original = api.replay(account.file, data=account.market, end=account.days[1]).run.data_fingerprint
    succeeds(*account.once(1))
    rewrite(account, "risk", lambda table: pd.concat([table.iloc[:50] * 2, table.iloc[50:]]))
    succeeds(*account.once(2))
    assert api.load_run(account.ledger, 1).run.data_fingerprint == original


def test_columns_that_the_account_can_do_without_hold_nothing(local_account):
    account = local_account
    account.edit(currencies=["EUR", "JPY", "GBP"])
    succeeds(*account.once(1))
    spot, rates = account.history.spot.drop(columns="USDCHF"), account.history.rates.drop(columns="CHF")
    spot["JPYUSD"] = 1 / spot.pop("USDJPY")
    write_market(account.market, replace(account.history, spot=spot, rates=rates))
    succeeds(*account.once(2))
    assert account.booked() == account.days[:3]


def test_an_indicator_that_runs_out_while_its_sources_fail_holds_until_one_is_switched_off(live, days):
    live.wake(days[0])
    live.services.outages = {"ofr": DOWN, "fred": DOWN}
    wake = live.wake(days[13])
    assert f"credit runs out on {days[11]}" in wake.hold  # ten trading days are 14 calendar days
    assert wake.run.last_day == days[10]
    live.edit(sources={**live.settings["sources"], "ofr": {"enabled": False}})
    assert live.wake(days[13]).run.last_day == days[13]


@pytest.mark.parametrize(
    ("part", "name"), [("extra", "cpi"), ("implied_vol", "EURUSD"), ("forwards", "EURUSD")]
)
def test_every_optional_file_holds_the_account_while_it_is_away(local_account, part, name):
    account, file = local_account, local_account.market / f"{part}.csv"
    values = account.history.spot["EURUSD"] * (1.001 if part == "forwards" else 9)
    values.rename(name).to_csv(file, index_label="date")
    succeeds(*account.once(1))
    file.rename(away := account.market.parent / "away.csv")
    assert f"{part}.csv is missing, and with it {name}" in refusal(*account.once(2))
    away.rename(file)
    succeeds(*account.once(3))
    account.equals_replay(3)
