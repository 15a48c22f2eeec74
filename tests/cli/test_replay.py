import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import carrysim
from tests.support.commands import finish, refusal, start, succeeds
from tests.support.databases import fetch
from tests.support.markets import random_history, write_market, write_settings

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def market(tmp_path):
    return write_market(tmp_path / "market", random_history(days=300))


def settings_for(market, strategies, **settings):
    return write_settings(
        market.parent / "run.toml", data={"folder": "market"}, strategies=strategies, **settings
    )


def own_strategy(market, body):
    source = "import os, pathlib, time\nimport carrysim\nclass Mine(carrysim.Strategy):\n"
    source += f"    def decide(self, today, account):\n        {body}\n"
    (market.parent / "mine.py").write_text(source)
    return settings_for(market, {"good": {"kind": "long_short"}, "mine": {"kind": "mine.py:Mine"}})


def test_a_bare_replay_needs_no_files_and_says_everywhere_that_its_rates_are_stand_ins():
    printed = succeeds("replay", "--start", "2019-01-01", "--end", "2019-06-30").out
    as_json = succeeds("replay", "--start", "2019-01-01", "--end", "2019-06-30", "--json").json
    assert {"equal_weight", "long_short", "mean_variance", "irdav", "swarm"} == set(as_json["strategies"])
    for text in (
        printed,
        as_json["notes"][0],
        succeeds("sql", "SELECT notes FROM runs").out,
        succeeds("runs").out,
    ):
        assert "stand-ins" in text
        assert "carrysim fetch" in text


def test_every_output_of_a_same_day_run_says_so(market):
    settings = settings_for(market, {"a": {"kind": "long_short"}}, fill_delay=0)
    for arguments in (
        ("replay", settings),
        ("replay", settings, "--json"),
        ("runs",),
        ("sql", "SELECT * FROM runs"),
    ):
        assert "fills at the signal's own price" in succeeds(*arguments).out
    assert "signal's own price" in repr(carrysim.replay(settings))


def test_the_default_comparison_leaves_out_what_a_small_market_cannot_support(tmp_path):
    outcome = succeeds(
        "replay", "--json", "--data", write_market(tmp_path / "m", random_history(days=50, pairs=1))
    )
    assert list(outcome.json["strategies"]) == ["equal_weight", "mean_variance", "irdav"]
    assert "Left out of the comparison: strategies.long_short" in outcome.err


def test_the_file_from_init_runs_and_is_never_overwritten(tmp_path):
    succeeds("init", tmp_path / "new.toml")
    assert (
        "irdav"
        in succeeds("replay", tmp_path / "new.toml", "--start", "2020-01-01", "--end", "2020-03-01").out
    )
    assert "already exists" in refusal("init", tmp_path / "new.toml")


def test_the_example_strategy_buys_what_rose_most(market):
    assert len((EXAMPLES / "momentum.py").read_text().splitlines()) < 20
    result = carrysim.replay(EXAMPLES / "momentum.toml", data=market, start="2016-01-04")
    spot = random_history(days=300).spot.loc[:"2016-01-04"]
    gains = {
        pair.replace("USD", ""): (spot[pair] ** (1 if pair.endswith("USD") else -1))
        .pct_change()
        .tail(126)
        .sum()
        for pair in spot
    }
    gains["USD"] = 0
    weights = json.loads(result.rows("decisions", "momentum")["weights"].iloc[0])
    assert {code for code in weights if weights[code] > 0} == set(sorted(gains, key=gains.get)[-3:])


def test_one_file_can_replace_its_part_of_the_sample(market):
    result = carrysim.replay(
        {"data": {"rates": market / "rates.csv"}}, strategies={"a": {"kind": "long_short"}}, end="2015-06-30"
    )
    assert (str(result.run.first_day), result.run.notes) == ("2014-12-31", [])


def test_a_strategy_that_prints_does_not_spoil_the_json(market):
    assert succeeds("replay", own_strategy(market, "print('hello')"), "--json").json["run"] == 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (
            "raise RuntimeError('oops')",
            "Strategy 'mine' on 2015-01-01 raised RuntimeError: oops (MINE, line 5)",
        ),
        ("raise SystemExit(0)", "raised SystemExit"),
        ("return {'EUR': float('nan')}", "gave EUR a weight of NaN"),
        ("self.leverage = 2", "Keep what must be remembered in `account.state`"),
    ],
)
def test_a_failed_run_says_why_leaves_no_rows_and_spares_earlier_runs(market, ledger_address, body, message):
    succeeds("replay", settings_for(market, {"a": {"kind": "irdav"}}), "--ledger", ledger_address)
    error = refusal("replay", own_strategy(market, body), "--ledger", ledger_address)
    assert message.replace("MINE", str(market.parent / "mine.py")) in error
    assert fetch(ledger_address, "SELECT status FROM runs ORDER BY id") == [("finished",), ("failed",)]
    assert fetch(ledger_address, "SELECT run, COUNT(*) FROM equity GROUP BY run") == [(1, 300)]
    succeeds("check", "--ledger", ledger_address)


@pytest.mark.parametrize(
    ("stop", "status"),
    [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "interrupted"), (signal.SIGKILL, "running")],
)
def test_a_stopped_run_never_looks_finished(market, tmp_path, stop, status):
    succeeds("replay", settings_for(market, {"a": {"kind": "irdav"}}))
    flag = tmp_path / "started"
    process = start("replay", own_strategy(market, f"pathlib.Path({str(flag)!r}).touch(); time.sleep(60)"))
    while not flag.exists() and process.poll() is None:
        time.sleep(0.02)
    process.send_signal(stop)
    outcome = finish(process)
    assert outcome.code != 0
    assert outcome.err.startswith("Interrupted") == (stop != signal.SIGKILL)
    assert fetch(None, "SELECT status FROM runs ORDER BY id") == [("finished",), (status,)]
    assert carrysim.load_run().run.id == 1
    succeeds("check")


@pytest.mark.parametrize(
    ("table", "source", "message"),
    [
        ({"kind": "irdva"}, "", "Did you mean 'irdav'"),
        ({}, "", "needs a `kind`"),
        ({"kind": "absent.py:Mine"}, "", "cannot read"),
        ({"kind": "mine.py:Mine"}, "\n\ndef broken(:", "mine.py, line 3"),
        ({"kind": "mine.py:Mine"}, "class Mine: ...", "no subclass of carrysim.Strategy named 'Mine'"),
        (
            {"kind": "mine.py:Mine"},
            "import carrysim\nclass Mine(carrysim.Strategy): ...",
            "needs a method `decide",
        ),
        ({"kind": "irdav", "target_volatility": 10}, "", "0.10 is 10% a year"),
        ({"kind": "irdav", "target_volatility": 0.1, "leverage": 2}, "", "not both"),
    ],
)
def test_a_strategy_that_cannot_be_built_is_named(market, table, source, message):
    (market.parent / "mine.py").write_text(source)
    error = refusal("replay", settings_for(market, {"x": table}))
    assert message in error
    assert "strategies.x" in error


def test_missing_things_are_named(market, tmp_path):
    assert "absent.toml: No such file" in refusal("replay", tmp_path / "absent.toml")
    assert "absent does not exist" in refusal("replay", "--data", tmp_path / "absent")
    assert "no strategy" in refusal("replay", settings_for(market, {}))
    assert "not a date" in refusal("replay", "--start", "2020-13-01")
    assert "There is no ledger at" in refusal("check", "--ledger", tmp_path / "absent.db")
    assert "The ledger has: accounts" in refusal("sql", "SELECT * FROM fils")
    (market / "rates.csv").unlink()
    assert "has no rates.csv" in refusal("replay", "--data", market)


def test_a_strategys_name_stays_text_in_the_terminal_and_in_csv(market):
    names = ["=1+1", "<script>", "[red]x[/red]", "\x1b[2Jwipe"]
    printed = succeeds("replay", settings_for(market, {name: {"kind": "equal_weight"} for name in names})).out
    assert all(name in printed for name in [*names[:3], r"\x1b[2Jwipe"])
    exported = succeeds("sql", "SELECT strategy, -1.5 AS x FROM accounts ORDER BY ordinal", "--csv").out
    assert exported.splitlines()[1:] == [
        "'=1+1,-1.5",
        "<script>,-1.5",
        "[red]x[/red],-1.5",
        r"\x1b[2Jwipe,-1.5",
    ]


def test_help_imports_nothing_heavy():
    script = "import sys, carrysim.cli.app; print(*sys.modules)"
    loaded = set(
        subprocess.run(
            [sys.executable, "-c", script], capture_output=True, text=True, check=True
        ).stdout.split()
    )
    assert loaded.isdisjoint(
        {"numpy", "pandas", "pydantic", "sqlalchemy", "numba", "scipy", "httpx", "plotly"}
    )


def test_every_public_name_exists():
    assert all(getattr(carrysim, name) for name in carrysim.__all__)


def test_only_a_run_of_under_a_year_is_said_to_be_too_short():
    for end, is_short in (("2020-03-31", True), ("2020-12-31", False)):
        shown = succeeds(
            "replay",
            Path(__file__).parents[2] / "examples" / "momentum.toml",
            "--start",
            "2020-01-01",
            "--end",
            end,
        )
        assert ("shorter than a year" in shown.out) == is_short
