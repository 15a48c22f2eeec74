"""A paper account against the range that its history gives."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

import carrysim
from carrysim.analysis.expectation import drawn_totals
from carrysim.research.track_record import TrackRecord
from carrysim.web.expected import compare
from tests.support.commands import succeeds
from tests.support.dashboard import serving
from tests.support.markets import random_history
from tests.support.paper import Account

approx = pytest.approx


def test_the_expected_range_comes_from_the_days_before_the_account(site):
    account = site.account
    found = site.get("/api/runs/1/expected").json()["=1+1"]
    assert f"to {account.days[0] - dt.timedelta(days=1)}" in found["basis"]
    settings = {key: account.settings[key] for key in ("capital", "broker", "strategies")}
    past = carrysim.replay(settings, data=account.market, end=account.days[0] - dt.timedelta(days=1))
    days = past.rows("equity", "=1+1")
    steps = np.log(days["equity"] / days["cash"]).diff().iloc[2:]
    # Its returns are independent and normal, so 24 of them lie within 1.645 deviations nine times in ten.
    assert np.log1p(found["high"] / 100) - np.log1p(found["low"] / 100) == approx(
        2 * 1.645 * steps.std() * np.sqrt(24 * (1 + 24 / len(steps))), rel=0.2
    )
    [(equity, cash)] = account.sql(
        "SELECT equity, cash FROM equity WHERE run = 1 AND strategy = '=1+1' AND date = '2017-02-01'"
    )
    assert found["so_far"] == approx(100 * (equity / cash - 1))


def test_a_users_strategy_is_never_run_and_takes_its_history_from_a_stored_replay(tmp_path):
    (code := tmp_path / "mine.py").write_text(
        "from carrysim import Strategy\nclass Mine(Strategy):\n    def decide(self, today, account):\n"
        "        return {'EUR': 1} if today.date.weekday() == 3 else None\n"
    )
    history, strategies = random_history(days=280, pairs=4), {"mine": {"kind": f"{code}:Mine"}}
    account = Account(tmp_path, str(tmp_path / "l.db"), 5, history, strategies=strategies)
    account.wake(-1)
    with serving(account.ledger) as client:

        def basis():
            return client.get("/api/runs/1/expected").json()["mine"]["basis"]

        replay = (
            "replay",
            account.file,
            "--data",
            account.market,
            "--ledger",
            account.ledger,
            "--start",
            "2015-01-01",
        )
        account.edit(fill_delay=2)
        succeeds(*replay)
        assert "runs none of your files" in basis()
        account.edit(fill_delay=1)
        succeeds(*replay)
        assert basis() == f"The history is from 2015-01-05 to {history.spot.index[-6].date()}, in run 3."
        code.write_text(code.read_text().replace("'EUR': 1", "'EUR': -9"))
        succeeds(*replay)
        assert basis().endswith("in run 3.")
        succeeds("delete", 3, "--yes", "--ledger", account.ledger)
        assert basis().startswith("Run 4 has the same settings, but mostly decided otherwise")


def test_only_the_days_under_a_strategys_present_settings_are_judged(tmp_path):
    plain, ledger = {"kind": "long_short", "size": 2}, str(tmp_path / "l.db")
    account = Account(
        tmp_path, ledger, 9, random_history(days=280, pairs=4), strategies={"a": plain, "ab": plain}
    )
    account.wake(4)
    account.edit(strategies={"a": plain, "ab": plain | {"leverage": 5}})
    succeeds(*account.once(-1, "--accept-changes"))
    with serving(ledger) as client:
        found = client.get("/api/runs/1/expected").json()
    for name, first in (("a", 0), ("ab", 4)):
        over_cash = account.sql(f"SELECT equity / cash FROM equity WHERE strategy = '{name}' ORDER BY date")
        assert found[name]["so_far"] == approx(100 * (over_cash[-1][0] / over_cash[first][0] - 1))
        assert (f"changed after {account.days[4]}" in found[name]["basis"]) == (name == "ab")


def test_a_past_that_ends_in_ruin_is_told_as_such(tmp_path):
    strategies = {"wild": {"kind": "fixed", "weights": {"EUR": 100, "USD": -100}}}
    account = Account(
        tmp_path, str(tmp_path / "l.db"), 3, random_history(days=280, pairs=4), strategies=strategies
    )
    account.wake(-1)
    equity = carrysim.replay(strategies=strategies, data=account.market).curves["wild"].dropna()
    with serving(account.ledger) as client:
        found = client.get("/api/runs/1/expected").json()["wild"]
    assert found["basis"].endswith(f"lost all its equity by {equity.index[-1].date()}.")
    assert found["verdict"] is None


def test_the_history_has_the_accounts_size_and_leaves_out_the_idle_days_after_a_close_out(tmp_path):
    history = random_history(days=560, pairs=1)
    history.spot.iloc[20:] *= 0.6
    held = {"kind": "fixed", "weights": {"EUR": 2}, "rebalance": "never"}
    # The capital alone would not buy a lot.
    settings = {"capital": 100, "broker": {"margin": 0.4, "lot": 1000}, "strategies": {"held": held}}
    account = Account(tmp_path, str(tmp_path / "l.db"), 11, history, **settings)
    account.edit(deposits=[{"date": account.days[1], "amount": 100_000}])
    account.wake(-1)
    with serving(account.ledger) as client:
        found = client.get("/api/runs/1/expected").json()["held"]
    assert f"to {history.spot.index[-12].date()}" in found["basis"]
    # The fall is in one stretch of 30, and so below the range. The upper half is that of normal returns.
    deviation = 2 * np.log(history.spot.iloc[21:, 0]).diff().std() * np.sqrt(10)
    assert (found["high"] - found["median"]) / 100 == approx(1.645 * deviation, rel=0.25)


@pytest.mark.parametrize("horizon", [30, 1000])
def test_nine_in_ten_futures_of_one_process_end_within_the_range(horizon):
    rng, inside = np.random.default_rng(1), 0
    for _ in range(200):
        past, future = np.split(rng.normal(2e-4, 5e-3, 1000 + horizon), [1000])
        low, high = np.percentile(drawn_totals(past, np.array([horizon])), [5, 95])
        inside += low <= future.sum() <= high
    assert inside / 200 == approx(0.9, abs=0.065)  # three standard errors


@pytest.mark.parametrize(("end", "verdict"), [(0.8, "below"), (1.0, "within"), (1.2, "above")])
def test_the_verdict_follows_the_range(end, verdict):
    past = TrackRecord(np.random.default_rng(0).normal(0, 0.005, 2000), dt.date.min, dt.date.min, "")
    assert (
        compare(pd.Series(np.linspace(1, end, 101), pd.bdate_range("2020", periods=101)), past).verdict
        == verdict
    )
