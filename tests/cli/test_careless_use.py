"""Slips and odd but legal input. Each ends in a right answer or a message, never a traceback."""

import datetime as dt
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import carrysim
from carrysim.config.loading import load_settings
from tests.support.commands import refusal, succeeds
from tests.support.databases import execute
from tests.support.markets import Scripted, flat_history, random_history, run_on, write_market, write_settings

WEEK = flat_history({"AUDUSD": 0.72}, {"USD": 1.8, "AUD": 3.65}, pd.bdate_range("2024-01-08", periods=5))
EQUAL = {"kind": "equal_weight"}
HEAD = "import carrysim\nclass Mine(carrysim.Strategy):\n"
DECIDE = "    def decide(self, today, account):\n        "


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_market(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_market(tmp_path / "week", WEEK)


@pytest.fixture
def settings(tmp_path):
    def write(table=EQUAL, source=None, **keys):
        if source is not None:
            (tmp_path / "mine.py").write_text(HEAD + source)
            table = {"kind": "mine.py:Mine"}
        return write_settings(tmp_path / "run.toml", data={"folder": "week"}, strategies={"a": table}, **keys)

    return write


def test_books_reconcile_when_the_cost_of_the_first_trade_ruins_the_account(settings):
    printed = succeeds("replay", settings(EQUAL | {"leverage": 40}, costs={"spot_bp": 1_000})).out
    assert "a lost all its equity on 2024-01-09" in printed
    succeeds("check")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("last_day = '2024-01-11'", "do not reconcile"),
        ("last_day = '2024-01-15'", "do not reconcile"),
        ("last_day = 'soon'", "is damaged"),
        ("capital = 'much'", "its capital cannot be 'much'"),
        ("settings = '[]'", "its settings cannot be"),
    ],
)
def test_check_fails_on_an_edited_run(settings, tmp_path, change, message):
    succeeds("replay", settings())
    execute(tmp_path / "default.db", f"UPDATE runs SET {change}")
    assert message in refusal("check")


def test_a_dollar_account_pays_no_spread_for_the_dollar():
    costs = {"spot_bp": {"USD": 5, "AUD": 5}, "swap_bp": {"USD": 1, "AUD": 2}}
    assert run_on(WEEK, EQUAL, costs=costs).fills["spread_bp"].tolist() == [5, 2]


@pytest.mark.parametrize(
    ("table", "delay", "warning"),
    [
        ({"kind": "mean_variance"}, 1, "Warning: a never traded: no currency has 260 returns and a rate.\n"),
        (EQUAL, 5, "Warning: a never traded: the run ended before its order could fill.\n"),
        (EQUAL, 4, ""),
    ],
)
def test_a_strategy_that_never_trades_says_why(settings, table, delay, warning):
    assert succeeds("replay", settings(table, fill_delay=delay)).err == warning


def test_a_daily_strategy_whose_orders_all_come_to_nothing_does_not_blame_the_runs_end(settings):
    assert (
        "only to the home currency, USD"
        in succeeds("replay", settings(source=DECIDE + "return {'USD': -1}")).err
    )
    too_small = settings(source=DECIDE + "return {'AUD': 0.5}", capital=1_000, broker={"lot": 1_000})
    assert "less than one `lot` of 1,000" in succeeds("replay", too_small).err  # 500 / 0.72 is AUD 694


@pytest.mark.parametrize(("day", "warned"), [(5, True), (6, False)])
def test_a_deposit_from_before_the_start_gets_a_warning(settings, day, warned):
    saturday, deposit = dt.date(2024, 1, 6), {"date": dt.date(2024, 1, day), "amount": 100}
    outcome = succeeds("replay", settings(start=saturday, deposits=[deposit]))
    assert ("are before the run, and are booked on its first day, 2024-01-08" in outcome.err) == warned


def test_a_replay_names_the_currencies_that_the_market_gave_it(settings):
    assert "\nCurrencies: USD, AUD\n" in succeeds("replay", settings()).out


def test_the_two_files_that_init_writes_open_different_paper_accounts():
    succeeds("init", "a.toml")
    succeeds("init", "b.toml", "--retail")
    assert load_settings(Path("a.toml")).paper.name != load_settings(Path("b.toml")).paper.name


@pytest.mark.parametrize(
    ("kept", "warning"),
    [(np.r_[0:60:5], "about 7 days apart"), (np.r_[0:10, 30:60], "between 2015-01-14 and 2015-02-12")],
)
def test_prices_that_are_not_daily_get_a_warning(kept, warning):
    history, warnings = random_history(days=60), []
    run_on(history, EQUAL, warn=warnings.append)
    run_on(replace(history, spot=history.spot.iloc[kept]), EQUAL, warn=warnings.append)
    assert [warning in text for text in warnings] == [True]


def test_a_small_capital_is_printed_with_decimals(settings):
    printed = succeeds("replay", settings({"kind": "mean_variance"}, capital=100)).out
    assert f"{100 * (1 + 0.018 / 360) ** 4:.2f}" in printed


def test_a_strategys_wrong_key_is_named_with_its_file_and_where_it_belongs(settings):
    message = refusal("replay", settings(EQUAL | {"markup": 1}))
    assert "run.toml: unknown key 'strategies.a.markup'" in message
    assert "belongs under [costs]" in message


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (f"    def __init__(self): pass\n{DECIDE}pass", "needs no `__init__`"),
        (f"    def __init__(self): self.n = 3\n{DECIDE}pass", "cannot set its own attributes"),
        (f"    table: carrysim.Result = None\n{DECIDE}pass", "Mine in .*mine.py cannot be built"),
        (f"{DECIDE}return {{'AUD': 10**400}}", "A weight is a finite share"),
        (f"{DECIDE}today.returns(0)", "at least 1 day, not 0"),
        (f"{DECIDE}today.risk_scores(1)", "at least 2 days, not 1"),
        (f"{DECIDE}account.warn(chr(0xD800))", "not valid Unicode"),
    ],
)
def test_a_slip_in_a_users_class_is_named(settings, source, message):
    with pytest.raises(carrysim.CarrysimError, match=message):
        carrysim.replay(settings(source=source), ledger="ledger.db")


def test_a_reason_may_be_a_date(settings):
    result = carrysim.replay(settings(source=f"{DECIDE}account.explain(on=today.date); return {{}}"))
    assert result.decisions["reasons"][0] == '{"on": "2024-01-08"}'


def test_each_strategy_file_imports_its_own_neighbours(tmp_path):
    for folder, weight in (("one", 0.25), ("two", 0.5)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "sizes.py").write_text(
            f"from __future__ import annotations\nimport pathlib\n{HEAD}    weight: float = {weight}\n"
            "    file: pathlib.Path | None = None"
        )
        (tmp_path / folder / "mine.py").write_text(
            f"import sizes\nclass Mine(sizes.Mine):\n{DECIDE}return {{'AUD': self.weight}}"
        )
    search_path = list(sys.path)
    tables = {name: {"kind": f"{name}/mine.py:Mine"} for name in ("one", "two")}
    decisions = carrysim.replay(strategies=tables, data="week").decisions
    assert decisions["weights"].unique().tolist() == ['{"AUD": 0.25}', '{"AUD": 0.5}']
    assert sys.path == search_path


def test_odd_paths_are_named(tmp_path):
    (tmp_path / "loop").symlink_to("loop")
    for arguments in (("replay",), ("replay", "--data"), ("runs", "--ledger")):
        for path in ("~no_such_user/x", "loop"):
            assert path in refusal(*arguments, path)
    assert "cannot be kept in memory" in refusal("replay", "--ledger", ":memory:")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems allow no such name")
def test_a_folder_whose_name_is_not_unicode_is_named(tmp_path, settings):
    folder = write_market(tmp_path / os.fsdecode(b"caf\xe9"), WEEK)
    assert "caf\\udce9" in refusal("replay", settings(), "--data", folder)


def test_a_query_may_start_with_a_comment(settings):
    succeeds("replay", settings())
    assert succeeds("sql", "-- one = 1\nSELECT id FROM runs", "--csv").out == "id\n1\n"
    assert "--cvs" in refusal("sql", "SELECT 1", "--cvs")


def test_a_run_can_be_loaded_by_a_numpy_integer(settings):
    carrysim.replay(settings(), ledger="ledger.db")
    assert carrysim.load_run("ledger.db", np.int64(1)).run.id == 1


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        ("replay", {"strategies": [Scripted(script={})]}, "gives each strategy a name"),
        ("replay", {"strategies": EQUAL}, "gives each strategy a name"),
        ("replay", {"strategies": {1: EQUAL}}, "gives each strategy a name"),
        ("replay", {"settings": Scripted(script={})}, "`settings` should be a path"),
        ("replay", {"data": WEEK.spot}, "`data` should be a path"),
        ("load_run", {"ledger": 1}, "`ledger` should be a path"),
        ("load_run", {"run": "1"}, "Give a run's number"),
    ],
)
def test_an_argument_of_the_wrong_type_is_named(function, arguments, message):
    with pytest.raises(carrysim.SettingsError, match=message):
        getattr(carrysim, function)(**arguments)
