import ast
import os
import sqlite3
import sys
from contextlib import chdir, closing
from pathlib import Path
from unittest import mock

import pytest

import carrysim as api
from carrysim.research.audit import checks
from carrysim.strategies.registry import BUILT_IN
from tests.support.commands import carrysim, refusal, succeeds
from tests.support.markets import random_history, write_market, write_settings

EXAMPLES = Path(__file__).parents[3] / "examples"
HISTORY = random_history(days=66, pairs=2)
FIRST_DAY, FEBRUARY, MARCH, DAY_37 = "2015-01-01", "2015-02-02", "2015-03-02", "2015-02-23"
SPOT = "market/spot.csv"

# Name: class, its settings, the check that it fails, and the first day that differs.
CHEATS = {
    "absolute path": ("Peeks", {"path": "{folder}/" + SPOT}, "files", FIRST_DAY),
    "relative path": ("Peeks", {"path": SPOT, "begins": 30}, "files", MARCH),
    "cached": ("PeeksCached", {"path": SPOT, "begins": 1}, "files", FEBRUARY),
    "private copy": ("PeeksCached", {"path": "mine.txt"}, "files", FIRST_DAY),
    "zipped copy": ("PeeksCached", {"path": "mine.zip"}, "files", FIRST_DAY),
    "gzipped copy": ("PeeksCached", {"path": "mine.csv.gz"}, "files", FIRST_DAY),
    "at import": ("PeeksInAnotherModule", {}, "files", FIRST_DAY),
    "numpy": ("PeeksWithNumpy", {"path": SPOT, "begins": 1}, "files", FEBRUARY),
    "day first": ("PeeksWithPathlib", {"path": "german.csv", "begins": 1}, "files", FEBRUARY),
    "kept in state": ("KeepsTheWholeMean", {"path": SPOT, "begins": 1}, "files", FEBRUARY),
    "view on one day": ("PriesOnOneDay", {}, "market", DAY_37),
    "history": ("PriesIntoHistory", {}, "market", FIRST_DAY),
    "global": ("CountsInAGlobal", {}, "restart", FEBRUARY),
    "class attribute": ("CountsInTheClass", {"begins": 1}, "restart", MARCH),
    "private attribute": ("CountsPrivately", {}, "restart", FEBRUARY),
    "cache": ("CachesAPrice", {}, "restart", FEBRUARY),
    "other module": ("CountsInAnotherModule", {}, "restart", FEBRUARY),
    "own generator": ("DrawsFromItsOwnSeed", {}, "restart", FEBRUARY),
    "process": ("DependsOnTheProcess", {}, "restart", MARCH),
    "unseeded": ("Unseeded", {"begins": 1}, "repeat", FEBRUARY),
}
UNPROVEN = {
    "hidden cache": ("PeeksAndHidesTheCache", {"path": SPOT}, "keeps it where no reload clears it"),
    "pickle": ("PeeksInAPickle", {"path": "mine.pkl"}, "mine.pkl, which is not a text table"),
    "descriptor": ("GoesAroundOpen", {"path": SPOT}, "spot.csv in a way that the audit cannot redirect"),
    "database": ("AsksADatabase", {"path": "mine.db"}, "mine.db in a way that the audit cannot redirect"),
    "program": ("StartsAProgram", {"path": "oracle"}, "starts another program"),
    "writer": ("WritesOverItsData", {"path": "mine.txt"}, "tries to change"),
}
HONEST = {
    "past only": ("ReadsThePast", {"path": "mine.txt"}, "This trusts each row's date"),
    "settings file": ("ReadsSettings", {"path": "weights.json"}, "Taken for settings"),
    "counts cores": ("StartsAProgram", {"path": "lscpu"}, "It opened no file."),
    "ruined": ("BetsEverything", {}, "It opened no file."),
    "saved state": ("CountsInItsState", {}, "It opened no file."),
}
BOTH = {"both": ("PeeksAndForgets", {"path": SPOT}), "account": ("PriesThroughTheAccount", {"begins": 1})}


def source_of(kind):
    """suspects.py without the classes that this one does not need, which would slow every reload."""
    module = ast.parse(Path(__file__).with_name("suspects.py").read_text())
    classes = {node.name: node for node in module.body if isinstance(node, ast.ClassDef)}
    while kind in classes:
        kind = classes.pop(kind).bases[0].id
    module.body = [node for node in module.body if node not in classes.values()]
    return ast.unparse(module)


def write_suspects(folder, suspects):
    write_market(folder / "market", HISTORY)
    for kind, *_ in suspects.values():
        (folder / f"{kind}.py").write_text(source_of(kind))
    (folder / "suspects_data.py").write_text(
        "import pandas as pd\nseen = []\n"
        f"PRICES = pd.read_csv({str(folder / SPOT)!r}, index_col=0, parse_dates=True)['EURUSD']\n"
    )
    for name in ("mine.txt", "mine.zip", "mine.csv.gz"):
        HISTORY.spot.to_csv(folder / name)
    HISTORY.spot.to_csv(folder / "german.csv", sep=";", date_format="%d.%m.%Y", lineterminator="\r\n")
    HISTORY.spot["EURUSD"].to_pickle(folder / "mine.pkl")
    (folder / "weights.json").write_text('{"EUR": 0.5}')
    with closing(sqlite3.connect(folder / "mine.db")) as database:
        database.execute("CREATE TABLE prices (price)")
    strategies = {
        name: {"kind": f"{kind}.py:{kind}", **options}
        | {key: value.format(folder=folder) for key, value in options.items() if key == "path"}
        for name, (kind, options, *_) in suspects.items()
    }
    return write_settings(folder / "audit.toml", data={"folder": "market"}, strategies=strategies)


def contents(folder):
    files = (file for file in folder.rglob("*") if file.is_file() and file.suffix != ".pyc")
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in files}


@pytest.fixture(scope="module")
def audited(tmp_path_factory):
    """Every suspect in one audit, and the project's files before and after it."""
    folder = tmp_path_factory.mktemp("suspects")
    settings = write_suspects(folder, CHEATS | UNPROVEN | HONEST | BOTH)
    before = contents(folder)
    with chdir(folder), mock.patch.dict(os.environ):
        # As if a library's module had started it, which must not make every file look like that library's own.
        started = compile('carrysim("audit", settings, "--days", 8, "--json")', pytest.__file__, "eval")
        outcome = eval(started, {"carrysim": carrysim, "settings": settings})
    assert outcome.code == 1, outcome.err
    return outcome.json["strategies"], before, contents(folder)


def failed_checks(found):
    return [name for name, check in found["checks"].items() if check["status"] == "failed"]


@pytest.mark.parametrize("name", CHEATS)
def test_a_cheat_fails_the_right_check_on_its_first_tainted_decision(audited, name):
    found = audited[0][name]
    check, day = CHEATS[name][2:]
    assert (found["verdict"], failed_checks(found), found["first_difference"]) == ("failed", [check], day)


def test_prying_through_the_account_is_caught_twice_since_its_prices_also_begin_at_each_restart(audited):
    found = audited[0]["account"]
    assert (failed_checks(found), found["first_difference"]) == (["restart", "market"], FEBRUARY)


def test_unsaved_state_does_not_hide_reading_ahead(audited):
    found = audited[0]["both"]
    assert (failed_checks(found), found["first_difference"]) == (["restart", "files"], FIRST_DAY)


@pytest.mark.parametrize(
    ("name", "verdict"), [*((n, "unproven") for n in UNPROVEN), *((n, "passed") for n in HONEST)]
)
def test_a_file_is_cleared_only_if_it_could_be_tested(audited, name, verdict):
    found = audited[0][name]
    assert found["verdict"] == verdict
    assert (UNPROVEN | HONEST)[name][2] in found["checks"]["files"]["summary"]


def test_a_ruin_is_called_out_since_it_ends_the_checks(audited):
    assert audited[0]["ruined"]["notes"][0].startswith("The replay lost all its equity on 2015-01-")


def test_the_users_files_are_untouched(audited):
    assert audited[2] == audited[1]


def test_the_report_and_the_exit_name_the_day_and_both_decisions(tmp_path):
    outcome = carrysim("audit", write_suspects(tmp_path, {"counter": CHEATS["global"]}), "--days", 8)
    assert outcome.code == 1
    assert f"First on {FEBRUARY}. The replay gave EUR +20.0%. The rerun gave EUR +10.0%." in outcome.out
    assert f"'counter' failed, with the first difference on {FEBRUARY}" in outcome.err
    assert "A pass is evidence, not proof" in outcome.out
    assert not Path(os.environ["CARRYSIM_LEDGER"]).exists()


def test_a_strategy_that_cannot_run_is_an_error_and_open_is_restored(tmp_path):
    real_open = open
    message = refusal("audit", write_suspects(tmp_path, {"lost": ("Peeks", {"path": "nowhere.csv"})}))
    assert f"Strategy 'lost' on {FIRST_DAY} raised FileNotFoundError" in message
    assert open is real_open


@pytest.fixture(scope="module")
def built_in(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built_in")
    (folder / "weights.csv").write_text("date,AUD\n2016-01-04,0.5\n2016-03-01,-0.5\n")
    needs = {
        "fixed": {"pairs": {"AUDJPY": 1}},
        "weights": {"file": str(folder / "weights.csv")},
        "blend": {"parts": {kind: {"kind": kind, "share": 0.5} for kind in ("long_short", "equal_weight")}},
        "overlay": {"strategy": {"kind": "long_short"}},
    }
    strategies = {kind: {"kind": kind, **needs.get(kind, {})} for kind in BUILT_IN}
    strategies["momentum"] = {"kind": f"{EXAMPLES / 'momentum.py'}:Momentum", "target_volatility": 0.1}
    settings = {
        "data": {"folder": str(write_market(folder / "market", random_history(days=360, holes=True)))},
        "start": "2016-01-04",
        "costs": {"spot_bp": 3, "swap_bp": 1, "markup": 0.25},
        "strategies": strategies,
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checks, "_SLOW_TRIAL_DAYS", 4)
        outcome = succeeds("audit", write_settings(folder / "all.toml", **settings), "--days", 8, "--json")
    return settings, outcome.json["strategies"]


def test_every_built_in_strategy_and_the_example_pass(built_in):
    settings, found = built_in
    assert {name: each["verdict"] for name, each in found.items()} == dict.fromkeys(
        settings["strategies"], "passed"
    )
    assert all(each["results"]["as_given"]["spot_cost"] > 0 for each in found.values())


@pytest.mark.parametrize(
    ("replay", "change"),
    [
        ("as_given", {}),
        ("later_fill", {"fill_delay": 2}),
        ("doubled_costs", {"costs": {"spot_bp": 6, "swap_bp": 2, "markup": 0.5}}),
    ],
)
def test_a_later_fill_and_doubled_costs_equal_replays_with_those_settings(built_in, replay, change):
    settings, found = built_in
    expected = api.replay(settings | change, strategies={"irdav": {"kind": "irdav"}}).statistics["irdav"]
    assert found["irdav"]["results"][replay] == expected


def test_under_a_broker_a_strategy_passes_through_close_outs_and_doubled_costs_equal_a_replay(tmp_path):
    settings = {
        "data": {"folder": str(write_market(tmp_path / "market", HISTORY))},
        "broker": {"preset": "retail_eu", "close_out": 0.95, "crosses": True, "lot": 1_000},
        "costs": {"spot_bp": 3, "markup": 1, "commission_bp": 0.2, "min_commission": 200},
        "deposits": [{"date": FEBRUARY, "amount": 1e5}],
        "strategies": {"s": {"kind": "fixed", "pairs": {"EURJPY": 50}}},
    }
    outcome = succeeds("audit", write_settings(tmp_path / "s.toml", **settings), "--days", 8, "--json")
    found = outcome.json["strategies"]["s"]
    assert (found["verdict"], found["results"]["as_given"]["close_outs"] > 0) == ("passed", True)
    doubled = {key: 2 * value for key, value in settings["costs"].items()}
    assert found["results"]["doubled_costs"] == api.replay(settings | {"costs": doubled}).statistics["s"]


def test_pythons_own_bytecode_is_not_taken_for_the_strategys_writing(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.dont_write_bytecode", False)
    monkeypatch.setattr("sys.pycache_prefix", str(tmp_path / "bytecode"))
    settings = write_suspects(tmp_path, {"s": CHEATS["other module"]})
    # The user's own modules leave no bytecode, but a library that they import does.
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    with (tmp_path / "suspects_data.py").open("a") as module:
        module.write("import colorsys\n")
    found = carrysim("audit", settings, "--days", 8, "--json").json["strategies"]["s"]
    assert found["checks"]["files"]["status"] == "passed"
    assert list((tmp_path / "bytecode").rglob("colorsys*.pyc"))


MONTHLY_CLOSE = """
import pandas as pd
from carrysim import Strategy

class Reads(Strategy):
    path: str
    months_back: int

    def decide(self, today, account):
        if today.starts_month:
            closes = pd.read_csv(self.path, index_col=0)["EURUSD"]
            return {"EUR": closes.get(str(pd.Period(today.date, "M") - self.months_back), 1.0) - 1}
"""


def test_this_months_close_from_a_file_dated_by_month_is_reading_ahead(tmp_path):
    HISTORY.spot.groupby(HISTORY.spot.index.to_period("M")).last().to_csv(path := tmp_path / "closes.csv")
    (tmp_path / "reads.py").write_text(MONTHLY_CLOSE)
    strategies = {
        name: {"kind": "reads.py:Reads", "path": str(path), "months_back": back}
        for name, back in (("this", 0), ("last", 1))
    }
    settings = write_settings(tmp_path / "a.toml", strategies=strategies)
    found = carrysim("audit", settings, "--data", write_market(tmp_path / "m", HISTORY), "--json").json
    assert [each["verdict"] for each in found["strategies"].values()] == ["failed", "passed"]
