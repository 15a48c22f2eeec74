"""A file whose whole series was restated holds the account. An edit of the booked days alone does not."""

from dataclasses import replace

import pandas as pd
import pytest

from tests.support.commands import carrysim, refusal, succeeds
from tests.support.markets import write_market


def rewrite(account, part, change):
    write_market(account.market, replace(account.history, **{part: change(getattr(account.history, part))}))


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    ("part", "change", "name"),
    [
        ("spot", lambda table: table.assign(EURUSD=table["EURUSD"] * 1.2), "EURUSD"),
        ("spot", lambda table: table.assign(GBPUSD=1 / table["GBPUSD"]), "GBPUSD"),
        ("rates", lambda table: table.assign(USD=table["USD"] + 9), "USD"),
        ("risk", lambda table: table.assign(vix=table["vix"] * 100), "vix"),
    ],
)
def test_a_series_in_another_unit_holds_until_it_is_restored(local_account, part, change, name):
    account = local_account
    succeeds(*account.once(2))
    rewrite(account, part, change)
    assert f"{part}.csv, {name} of " in words(refusal(*account.once(30)))
    assert account.booked() == account.days[:3]
    write_market(account.market, account.history)
    succeeds(*account.once(4))
    account.equals_replay(4)


def test_a_restatement_is_accepted_once_and_recorded(local_account):
    account = local_account
    succeeds(*account.once(2))
    rewrite(account, "risk", lambda table: table.assign(vix=table["vix"] * 100))
    succeeds(*account.once(3, "--accept-changes"))
    succeeds(*account.once(4))
    was = account.history.risk.loc[str(account.days[2]), "vix"]
    ((message,),) = account.sql("SELECT DISTINCT message FROM events WHERE kind = 'settings_change'")
    assert message.endswith(f"vix of {account.days[2]} was {was:g} and is now {100 * was:g}")


def test_rescaling_the_booked_days_alone_holds_nothing(local_account, tmp_path):
    account = local_account
    original, last = write_market(tmp_path / "original", account.history), pd.Timestamp(account.days[2])
    succeeds(*account.once(2))
    rewrite(account, "spot", lambda table: pd.concat([table.loc[:last] * 1.2, table[table.index > last]]))
    succeeds(*account.once(4))
    account.equals_replay(4, data=original)


def test_another_file_is_a_change_only_if_it_has_other_values(local_account, tmp_path):
    account = local_account
    succeeds(*account.once(1))
    for name, markup in (("same.csv", 0), ("other.csv", 0.02)):
        (account.history.rates + markup).to_csv(tmp_path / name, index_label="date")
    account.edit(data={"rates": "other.csv"})
    assert "no longer continue what the account has read" in words(refusal(*account.once(2)))
    account.edit(data={"rates": "same.csv"})
    succeeds(*account.once(2))


def test_mending_the_rate_in_use_is_answered_with_the_way_to_do_it(local_account):
    account = local_account
    rates = account.history.rates.loc[: str(account.days[0])].copy()
    rates.loc[rates.index[-1], "USD"] = 16.25
    rewrite(account, "rates", lambda table: rates)
    succeeds(*account.once(1))
    rewrite(account, "rates", lambda table: rates.replace(16.25, 1.625))
    assert "keeps 16.25 until a row with a later date" in words(carrysim(*account.once(2)).err)
    assert account.booked() == account.days[:3]
