"""A user's own series."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import carrysim as api
from carrysim.config.loading import load_settings
from carrysim.feeds.market import Market
from carrysim.feeds.view import MarketView
from carrysim.observations.loading import load_market_data
from tests.support.commands import carrysim, succeeds
from tests.support.markets import random_history, run_on, table, write_market, write_settings
from tests.support.paper import Account

PLAIN = random_history(days=170, pairs=2)
DAYS = PLAIN.spot.index
EXTRA = table({"cpi": np.arange(100, 136)}, pd.date_range("2013-01-01", periods=36, freq="MS")).assign(
    flag=0.0
)
HISTORY = replace(PLAIN, extra=EXTRA)
FRAMES = {"spot": PLAIN.spot, "rates": PLAIN.rates, "extra": EXTRA}
CODE = """
import carrysim

class Value(carrysim.Strategy):
    window: int = 100

    def decide(self, today, account):
        seen = today.extra(self.window).reindex(columns=["cpi"])["cpi"]
        return {"EUR": 0.5 + seen.sum() / 1e5}

class Pries(carrysim.Strategy):
    def decide(self, today, account):
        return {"EUR": float(today._market.history.extra["flag"].iloc[-1] != 0)}
"""


@pytest.fixture
def value(tmp_path):
    (tmp_path / "mine.py").write_text(CODE)
    return {"s": {"kind": f"{tmp_path / 'mine.py'}:Value"}}


def seen_on(day, days=1, warn=pytest.fail, **data):
    _, history = load_market_data(load_settings({"data": data}), FRAMES, None, warn)
    return MarketView(Market(history, "USD"), DAYS.get_loc(day), 0, False).extra(days)


def test_a_value_counts_from_its_publication():
    # 45 days after 1 January is Sunday 15 February. That month's value is 100 + 24.
    assert seen_on("2015-02-16", 2, extra_lag_days=45)["cpi"].to_dict() == {DAYS[31]: 123, DAYS[32]: 124}
    assert seen_on("2015-02-13", extra_lag_days={"cpi": 0, "flag": 1000}).fillna(-1).to_numpy().tolist() == [
        [125, -1]
    ]


def test_a_lag_that_is_missing_or_misspelt_is_pointed_out():
    warnings = []
    seen_on(DAYS[0], warn=warnings.append)
    assert "'cpi' are all dated the 1st" in warnings[0]
    lagged = load_settings({"data": {"extra_lag_days": 45}})
    load_market_data(lagged, FRAMES | {"extra": None}, None, warnings.append)
    assert "`extra_lag_days` is ignored" in warnings[1]
    with pytest.raises(api.SettingsError, match=r"no series 'cip'.*cpi"):
        seen_on(DAYS[0], extra_lag_days={"cip": 45})


def test_every_column_is_kept_whatever_its_name():
    bars = table({"open": 1, "high": 3, "low": 0, "close": 2}, DAYS[:2])
    _, history = load_market_data(load_settings({}), FRAMES | {"extra": bars}, None, pytest.fail)
    assert history.extra.iloc[0].to_dict() == {"open": 1, "high": 3, "low": 0, "close": 2}


def test_an_extra_series_never_expires_and_never_joins_the_risk_metric():
    history = replace(PLAIN, extra=PLAIN.risk[:140].rename(columns={"vix": "mine"}) ** -2)
    today = MarketView(Market(history, "USD"), 169, 0, False)
    assert today.extra(1).iloc[0].tolist() == history.extra.iloc[-1].tolist()
    irdav = {"kind": "irdav", "size": 1, "threshold": 0}
    assert run_on(history, irdav).decisions.equals(run_on(PLAIN, irdav).decisions)


def test_a_folder_a_frame_and_an_import_agree(tmp_path, value):
    folder, ledger = write_market(tmp_path / "market", HISTORY), tmp_path / "ledger.db"
    for name, options in (("spot", ["spot"]), ("rates", ["rate"]), ("extra", ["extra", "--lag", 45])):
        succeeds("import", folder / f"{name}.csv", "--ledger", ledger, "--kind", *options)
    settings = {"data": {"extra_lag_days": 45}, "strategies": value, "end": DAYS[40]}
    expected = api.replay(settings, data=FRAMES).curves
    assert api.replay(settings, data=folder).curves.equals(expected)
    assert api.replay(settings | {"data": {}}, ledger=ledger).curves.equals(expected)
    assert not api.replay(settings | {"data": {}}, data=folder).curves.equals(expected)


def test_paper_trading_equals_replay(tmp_path, value):
    account = Account(
        tmp_path, str(tmp_path / "l.db"), 30, HISTORY, strategies=value, data={"extra_lag_days": 45}
    )
    for day in (3, 29):
        write_market(account.market, HISTORY, until=DAYS[140 + day])
        account.wake(day)
    account.equals_replay()


def test_a_series_that_joins_a_paper_account_brings_its_history_to_later_days_alone(tmp_path, value):
    account = Account(tmp_path, str(tmp_path / "l.db"), 10, PLAIN, strategies=value)
    account.wake(3)
    write_market(account.market, HISTORY)
    account.wake(9)
    decided = api.load_run(account.ledger, 1).decisions["weights"].tolist()
    without, always = (
        run_on(each, value, start=DAYS[160]).decisions["weights"].tolist() for each in (PLAIN, HISTORY)
    )
    assert decided == without[:4] + always[4:]
    assert without[4] != always[4]


def test_a_sweep_sees_it_and_the_audit_changes_its_future(tmp_path, value):
    data = {"folder": str(write_market(tmp_path / "market", HISTORY)), "extra_lag_days": 45}
    settings = write_settings(tmp_path / "s.toml", data=data, strategies=value, start=DAYS[120].date())
    options = ("--ledger", tmp_path / "l.db", "--workers", 1, "--json")
    swept = succeeds("sweep", settings, "--vary", "strategies.s.window=1,100", *options).out
    assert str(api.replay(settings).statistics["s"]["excess"])[:10] in swept
    strategies = value | {"pries": {"kind": "mine.py:Pries"}}
    write_settings(settings, data=data, strategies=strategies, start=DAYS[160].date())
    found = carrysim("audit", settings, "--days", 8, "--json").json["strategies"]
    assert (found["s"]["verdict"], found["pries"]["checks"]["market"]["status"]) == ("passed", "failed")
