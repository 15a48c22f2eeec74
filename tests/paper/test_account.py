"""Opening an account, going on with it, and what stops it."""

import datetime as dt
import sqlite3
from contextlib import closing
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import carrysim as api
from tests.support.commands import carrysim, refusal, succeeds
from tests.support.markets import random_history, write_market, write_settings
from tests.support.paper import STRATEGIES, SWARM, Account

OWN_STRATEGY = """
from carrysim import Strategy

class Own(Strategy):
    def decide(self, today, account):
        print("thinking")
        account.state["days"] = account.state.get("days", 0) + 1
        if account.state["days"] == {fails_on}:
            raise ValueError("no luck")
        return {{"EUR": account.state["days"] / 100}}
"""


@pytest.mark.parametrize("fill_delay", [0, 1, 3])
def test_a_folder_that_grows_day_by_day_gives_the_books_of_a_replay(tmp_path, fill_delay):
    history = random_history(seed=fill_delay, days=200, pairs=4, holes=True)
    strategies = {**STRATEGIES, "swarm": SWARM}
    account = Account(
        tmp_path, str(tmp_path / "l.db"), 60, history, fill_delay=fill_delay, strategies=strategies
    )
    for day in (0, 1, 2, 9, 10, 17, 26, 27, 45, 59):
        write_market(account.market, history, until=str(account.days[day]))
        outcome = succeeds(*account.once(day))
        assert ("signal's own price" in outcome.out) == (fill_delay == 0)
    account.equals_replay()


def test_a_second_wake_books_nothing_and_an_earlier_as_of_undoes_nothing(account):
    assert "booked 6 days" in succeeds(*account.once(5)).out
    assert "nothing new" in succeeds(*account.once(5)).out
    assert "nothing new" in succeeds(*account.once(2)).out
    assert account.booked() == account.days[:6]


def test_without_a_start_it_begins_today_and_never_books_the_future(tmp_path):
    today = dt.datetime.now(ZoneInfo("Europe/Berlin")).date()
    history = random_history(days=200, pairs=4, start=today - dt.timedelta(days=260))
    account = Account(tmp_path, str(tmp_path / "l.db"), history=history, start=None)
    succeeds(*account.command("--once"))
    assert account.booked() == [today] * (today.weekday() < 5)
    assert carrysim("status", "--ledger", account.ledger).code == 0


def test_it_ends_by_itself_at_the_settings_end(local_account):
    local_account.edit(end=local_account.days[4])
    succeeds(*local_account.command())
    assert local_account.booked() == local_account.days[:5]
    assert "up to date" in succeeds("status", "--ledger", local_account.ledger).out


@pytest.mark.parametrize("data", [{}, {"source": "sample"}])
def test_the_built_in_sample_is_refused(tmp_path, data):
    file = write_settings(tmp_path / "s.toml", data=data, strategies=STRATEGIES)
    message = refusal("paper", file, "--once")
    assert "built-in sample" in message
    assert "carrysim fetch" in message


def test_a_start_before_the_data_is_refused_and_binds_nothing(local_account):
    local_account.edit(start=dt.date(1980, 1, 1))
    assert "outside the data" in refusal(*local_account.once(3))
    local_account.edit(start=local_account.days[0])
    succeeds(*local_account.once(-1))
    local_account.equals_replay()


def test_editing_the_past_in_the_folder_changes_nothing(account, tmp_path):
    original = write_market(tmp_path / "original", account.history)
    succeeds(*account.once(10))
    revised = {part: getattr(account.history, part).copy() for part in ("spot", "rates", "risk")}
    for table in revised.values():
        past = table.loc[: str(account.days[10])]
        table.loc[past.index] = past * np.random.default_rng(0).uniform(0.95, 1.05, past.shape)
    write_market(account.market, replace(account.history, **revised))
    succeeds(*account.once(-1))
    account.equals_replay(data=original)


def test_a_rate_added_for_a_booked_day_counts_from_the_next(local_account):
    account = local_account
    rates = account.history.rates.loc[: str(account.days[0])].copy()
    write_market(account.market, replace(account.history, rates=rates))
    succeeds(*account.once(5))
    rates.loc[np.datetime64(account.days[3]), "USD"] = 9.0
    write_market(account.market, replace(account.history, rates=rates))
    succeeds(*account.once(7))
    seen = account.sql(
        "SELECT rate FROM positions WHERE currency = 'USD' AND strategy = 'irdav' ORDER BY date"
    )
    assert [rate == 9.0 for (rate,) in seen] == [False] * 6 + [True] * 2


def test_changed_settings_are_refused_until_they_are_accepted(account):
    succeeds(*account.once(5))
    account.edit(strategies={**STRATEGIES, "irdav": {**STRATEGIES["irdav"], "threshold": 2.0}})
    message = refusal(*account.once(9))
    assert "strategies.irdav.threshold was 0.5 and is now 2.0" in message
    assert "--accept-changes" in message
    assert account.booked() == account.days[:6]

    succeeds(*account.once(5, "--accept-changes"))
    succeeds(*account.once(9))
    assert account.booked() == account.days[:10]
    assert account.sql("SELECT DISTINCT message FROM events WHERE kind = 'settings_change'") == [
        ("strategies.irdav.threshold was 0.5 and is now 2.0",)
    ]
    succeeds("check", "--ledger", account.ledger)


@pytest.mark.parametrize(
    "change",
    [
        {"home": "EUR"},
        {"capital": 5},
        {"start": dt.date(2015, 7, 1)},
        {"strategies": {**STRATEGIES, "irdav": {"kind": "equal_weight"}}},
    ],
)
def test_what_the_books_cannot_follow_is_never_accepted(local_account, change):
    succeeds(*local_account.once(2))
    local_account.edit(**change)
    assert "cannot follow" in refusal(*local_account.once(5, "--accept-changes"))
    assert local_account.booked() == local_account.days[:3]


def test_a_written_out_default_a_new_schedule_and_a_moved_folder_are_no_change(local_account, tmp_path):
    succeeds(*local_account.once(2))
    strategies = {**STRATEGIES, "mean_variance": {**STRATEGIES["mean_variance"], "covariance": "sample"}}
    local_account.edit(strategies=strategies, fill_delay=1, paper={"time": "18:00"})
    local_account.market = local_account.market.rename(tmp_path / "elsewhere")
    succeeds(*local_account.once(-1))
    local_account.equals_replay()


def test_a_strategy_can_join_and_leave_but_not_come_back(local_account):
    account = local_account
    succeeds(*account.once(2))
    account.edit(strategies={"irdav": STRATEGIES["irdav"], "plain": {"kind": "equal_weight"}})
    succeeds(*account.once(2, "--accept-changes"))
    succeeds("check", "--ledger", account.ledger)
    succeeds(*account.once(6))
    spans = account.sql("SELECT strategy, MIN(date), MAX(date) FROM equity GROUP BY 1 ORDER BY 1")
    days = list(map(str, account.days))
    assert spans == [
        ("irdav", days[0], days[6]),
        ("mean_variance", days[0], days[2]),
        ("plain", days[3], days[6]),
    ]
    succeeds("check", "--ledger", account.ledger)
    account.edit(strategies=STRATEGIES)
    assert "cannot resume" in refusal(*account.once(8, "--accept-changes"))


def test_with_a_shortened_delay_the_newer_order_supersedes_the_older(local_account, tmp_path):
    account = local_account
    (tmp_path / "own.py").write_text(OWN_STRATEGY.format(fails_on=0))
    account.edit(strategies={"own": {"kind": "own.py:Own"}}, fill_delay=5, costs={"spot_bp": 0, "swap_bp": 0})
    succeeds(*account.once(1))
    account.edit(fill_delay=1)
    succeeds(*account.once(7, "--accept-changes"))
    weights = account.sql(
        "SELECT balance * price / equity FROM positions JOIN equity USING (run, strategy, date) "
        "WHERE currency = 'EUR' ORDER BY date"
    )
    assert [weight for (weight,) in weights] == pytest.approx([0.03, 0.04, 0.05, 0.06, 0.07])


def test_a_strategy_that_raises_holds_the_whole_day_until_its_edit_is_accepted(local_account, tmp_path):
    account = local_account
    (tmp_path / "own.py").write_text(OWN_STRATEGY.format(fails_on=4))
    account.edit(strategies={"irdav": STRATEGIES["irdav"], "own": {"kind": "own.py:Own"}})
    outcome = carrysim(*account.once(9))
    assert outcome.code == 1
    assert "no luck" in outcome.err
    assert "thinking" not in outcome.out
    assert account.booked() == account.days[:3]
    assert "no luck" in carrysim(*account.status(2)).out

    (tmp_path / "own.py").write_text(OWN_STRATEGY.format(fails_on=0))
    assert "the file of strategies.own was edited" in refusal(*account.once(9))
    succeeds(*account.once(9, "--accept-changes"))
    assert account.booked() == account.days[:10]


def test_two_named_accounts_share_a_ledger(local_account):
    succeeds(*local_account.once(3))
    local_account.edit(paper={"name": "second"}, capital=500)
    succeeds(*local_account.once(5))
    assert len(api.load_run(local_account.ledger, 1).curves) == 4
    assert len(api.load_run(local_account.ledger, 2).curves) == 6


@pytest.mark.parametrize("damage", ["DELETE FROM accounts", "UPDATE accounts SET state = '{}'"])
def test_a_damaged_saved_account_is_never_taken_for_a_new_one(local_account, damage):
    succeeds(*local_account.once(3))
    with closing(sqlite3.connect(local_account.ledger)) as connection, connection:
        connection.execute(damage)
    assert "Restore the ledger" in refusal(*local_account.once(5))


def with_value(account, part, day, column, value):
    table = getattr(account.history, part).copy()
    table.loc[np.datetime64(account.days[day]), column] = value
    write_market(account.market, replace(account.history, **{part: table.sort_index()}))


def test_an_absurd_price_holds_trading_before_it_until_the_file_is_corrected(account):
    with_value(account, "spot", 5, "USDJPY", 15000)
    assert "USDJPY jumps from" in refusal(*account.once(9))
    assert account.booked() == account.days[:5]
    shown = carrysim(*account.status(4))
    assert shown.code == 1
    assert f"to 15000 on {account.days[5]}" in shown.out

    write_market(account.market, account.history)
    succeeds(*account.once(-1))
    account.equals_replay()
    succeeds(*account.status(-1))


def test_a_typo_in_the_warm_up_holds_a_new_account(local_account):
    spot = local_account.history.spot.copy()
    spot.iloc[100, 1] *= 100
    write_market(local_account.market, replace(local_account.history, spot=spot))
    assert "USDJPY jumps from" in refusal(*local_account.once(9))
    assert local_account.booked() == []


def test_a_move_the_size_of_the_francs_in_2015_passes_and_a_larger_one_can_be_accepted(local_account):
    account, spot = local_account, local_account.history.spot.copy()
    spot.loc[str(account.days[3]) :, "USDCHF"] /= 1.3
    spot.loc[str(account.days[6]) :, "USDJPY"] *= 2
    write_market(account.market, replace(account.history, spot=spot))
    assert "accept_jumps" in refusal(*account.once(-1))
    assert account.booked() == account.days[:6]
    account.edit(data={"accept_jumps": [account.days[6]]})
    succeeds(*account.once(-1))
    account.equals_replay()


def test_an_absurd_rate_holds_trading(local_account):
    with_value(local_account, "rates", 4, "GBP", 325.0)
    assert "The GBP rate jumps" in refusal(*local_account.once(9))
    assert local_account.booked() == local_account.days[:4]


def test_stale_prices_are_named_and_trading_resumes_with_fresh_ones(local_account):
    account = local_account
    write_market(account.market, account.history, until=str(account.days[5]))
    assert "stale" not in succeeds(*account.once(6)).err  # one missing day may be a holiday
    assert f"are of {account.days[5]}" in succeeds(*account.once(12)).err
    shown = carrysim(*account.status(12))
    assert shown.code == 1
    assert "stale" in shown.out
    write_market(account.market, account.history)
    succeeds(*account.once(12))
    assert "stale" not in succeeds(*account.status(12)).out


def test_an_edit_of_a_module_beside_the_strategy_counts_as_a_change(local_account, tmp_path):
    (tmp_path / "own.py").write_text("import own_limits\n" + OWN_STRATEGY.format(fails_on="own_limits.DAY"))
    (tmp_path / "own_limits.py").write_text("DAY = 0\n")
    local_account.edit(strategies={"own": {"kind": "own.py:Own"}})
    succeeds(*local_account.once(1))
    (tmp_path / "own_limits.py").write_text("DAY = 999\n")
    assert "the file of strategies.own was edited" in refusal(*local_account.once(2))


def test_forgetting_the_folder_is_answered_with_its_name(local_account):
    succeeds(*local_account.once(1))
    message = refusal("paper", local_account.file, "--ledger", local_account.ledger, "--once")
    assert f"takes its prices from {local_account.market}" in message
