import stat
import tomllib
from pathlib import Path

import pytest

from carrysim.config.loading import load_settings
from tests.support.commands import refusal, succeeds
from tests.support.markets import random_history, write_market, write_settings

TRAIN, TEST = "2015-07-01:2016-03-31", "2016-04-01:2016-10-31"
QUICK = ("--train", TRAIN, "--test", TEST, "--evaluations", 403)
IRDAV = {"kind": "irdav"}
WRITTEN = Path("run.calibrated.toml")


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    return write_market(tmp_path_factory.mktemp("data") / "market", random_history(holes=True))


@pytest.fixture
def settings(market, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(**keys):
        return write_settings(
            Path("run.toml"), **{"data": {"folder": str(market)}, "strategies": {"s": IRDAV}, **keys}
        )

    return write


RETAIL = {
    # `cash_interest` repeats its default, against the preset. The first deposit comes before the test span.
    "broker": {"preset": "retail_eu", "cash_interest": True, "lot": 100_000},
    "costs": {"min_commission": 200, "markup": 0},
    "deposits": [{"date": "2015-09-01", "amount": -800_000}, {"date": "2016-06-01", "amount": 50_000}],
}


@pytest.mark.parametrize("terms", [{"costs": {"spot_bp": {"AUD": 8}, "markup": 0.5}}, RETAIL])
def test_the_printed_ratios_are_those_of_a_replay_of_the_written_file(
    settings, market, tmp_path, monkeypatch, terms
):
    fixed = {"kind": "irdav", "leverage": 2, "pairs": ["AUDJPY", "NZDCHF", "EURNOK", "USDSEK"]}
    file = settings(home="EUR", fill_delay=2, **terms, strategies={"s": fixed}, data={}, end="2015-02-01")
    (tmp_path / "out").mkdir()
    found = succeeds("calibrate", file, *QUICK, "--data", market, "--out", "out/best.toml", "--json").json
    assert found["evaluations"] == 403
    assert found["parameters"]["pairs"] == fixed["pairs"]
    assert found["train"]["information_ratio"] == max(
        seed["train"]["information_ratio"] for seed in found["seeds"]
    )

    written = load_settings(found["settings_file"])
    assert written.strategies == {"calibrated": {**IRDAV, **found["parameters"]}}
    rivals = {"passive": {**fixed, "managed": False}, "expert": fixed}
    settings(home="EUR", fill_delay=2, **terms, strategies=rivals)
    monkeypatch.chdir(tmp_path / "out")
    for span, days in (("train", TRAIN), ("test", TEST)):
        start, end = days.split(":")
        for replayed in ("best.toml", "../run.toml"):
            strategies = succeeds("replay", replayed, "--start", start, "--end", end, "--json").json[
                "strategies"
            ]
            for name, figures in strategies.items():
                printed = found.get(name, found)[span]["information_ratio"]
                assert printed == pytest.approx(figures["information_ratio"], abs=1e-9)


def test_the_other_commands_work_on_a_calibration(settings):
    shown = succeeds("calibrate", settings(), *QUICK, "--walk-forward", "rolling", "--refit-months", 3).out
    [_, sentence] = succeeds("sql", "SELECT sentence FROM calibrations", "--csv").out.splitlines()
    assert sentence.strip('"') in shown
    assert all(
        words in shown for words in ("403 evaluations", "passive", "expert", "seed 3", "last of its 3 folds")
    )
    assert "Accounts: 3" in succeeds("check").out
    succeeds("report", "--out", "report.html")
    assert "Probability of overfitting" in Path("report.html").read_text(encoding="utf-8")
    succeeds("paper", WRITTEN, "--once", "--as-of", "2016-11-01")


def test_a_rerun_repeats_itself_and_no_file_is_ever_lost(settings):
    first, again, other = (
        succeeds("calibrate", settings(), *QUICK, "--seed", seed, "--json").json for seed in (1, 1, 2)
    )
    assert {**first, "run": 2} == again
    assert other["parameters"] != first["parameters"]
    assert [Path(each["settings_file"]).name for each in (first, other)] == [
        WRITTEN.name,
        "run.calibrated.2.toml",
    ]
    assert tomllib.loads(WRITTEN.read_text())["seed"] == 1


def test_a_file_in_the_way_of_out_is_kept_as_a_backup(settings):
    Path("mine.toml").write_text("newer")
    Path("mine.toml.bak").write_text("older")
    assert "kept as mine.toml.2.bak" in succeeds("calibrate", settings(), *QUICK, "--out", "mine.toml").err
    assert [Path(name).read_text() for name in ("mine.toml.bak", "mine.toml.2.bak")] == ["older", "newer"]
    assert "calibrated" in load_settings("mine.toml").strategies


@pytest.mark.parametrize("name", ["books.db", "spot.csv"])
def test_out_never_takes_the_place_of_the_ledger_or_of_data(settings, name):
    Path("spot.csv").write_text("date,EURUSD")
    options = ("--ledger", "books.db", "--out", name)
    assert "is not a .toml file" in refusal("calibrate", settings(), *QUICK, *options)
    assert Path("spot.csv").read_text() == "date,EURUSD"
    succeeds("runs", "--ledger", "books.db")


def test_the_written_file_keeps_the_paper_settings_and_stays_private(settings):
    file = settings(paper={"name": "live", "time": "17:05", "notify": ["json://127.0.0.1/secret"]})
    file.chmod(0o600)
    succeeds("calibrate", file, *QUICK)
    assert load_settings(WRITTEN).paper == load_settings(file).paper
    assert stat.S_IMODE(WRITTEN.stat().st_mode) == stat.S_IMODE(file.stat().st_mode)


def test_bounds_and_indicators_narrow_the_search(settings):
    narrow = ("--bound", "size=3", "--bound", "threshold=-1:0", "--indicator", "high_yield")
    parameters = succeeds("calibrate", settings(), *QUICK, *narrow, "--json").json["parameters"]
    assert parameters["size"] == 3
    assert -1 <= parameters["threshold"] <= 0
    assert parameters["risk_weights"] == {"vix": 0, "high_yield": 1}


def test_strategies_that_differ_in_what_stays_fixed_need_a_choice(settings):
    alike = {"a": {**IRDAV, "managed": False}, "b": {**IRDAV, "size": 2}, "other": {"kind": "long_short"}}
    succeeds("calibrate", settings(strategies=alike), *QUICK)
    file = settings(strategies={**alike, "c": {**IRDAV, "leverage": 3}})
    assert "'a' and 'c' differ in leverage" in refusal("calibrate", file, *QUICK)
    assert (
        succeeds("calibrate", file, *QUICK, "--strategy", "c", "--json").json["parameters"]["leverage"] == 3
    )
    assert "which other is not" in refusal("calibrate", file, *QUICK, "--strategy", "other")


def test_a_same_day_fill_and_a_market_without_indicators_are_called_out(settings, tmp_path):
    bare = write_market(tmp_path / "bare", random_history())
    (bare / "risk.csv").unlink()
    outcome = succeeds("calibrate", settings(fill_delay=0), *QUICK, "--data", bare, "--json")
    assert "the signal's own price" in outcome.err
    assert "the signal's own price" in WRITTEN.read_text()
    assert "no risk indicator" in outcome.err
    assert "risk_weights" not in outcome.json["parameters"]


def test_a_search_that_ruins_every_candidate_fails_and_writes_no_settings(settings):
    file = settings(costs={"spot_bp": 500}, strategies={"s": {**IRDAV, "leverage": 1_000}})
    assert "each was ruined" in refusal("calibrate", file, *QUICK)
    assert succeeds("sql", "SELECT status FROM runs", "--csv").out.split() == ["status", "failed"]
    assert not WRITTEN.exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--test 2016-03-31:2016-10-31", "overlap"),
        ("--test 2015-01-01:2015-06-30", "comes before --train"),
        ("--train 2016-03-31:2015-07-01", "--train 2016-03-31:2015-07-01 is reversed"),
        ("--train 2016-03-01:2016-03-31", "too short: it has 23 trading days, and needs 120"),
        ("--test 2016-04-02:2016-04-03", "too short: it has 0 trading days, and needs 60"),
        ("--test 2016-04-01:2030-01-01", "run from 2015-01-01 to 2016-11-30"),
        ("--train 2015:2016", "write two real dates as FIRST:LAST"),
        ("--train 2015-01-01:2015-06-20", "None of vix, high_yield has a z-score"),
        ("--bound stop_loss=-0.01:-0.04", "reversed. The lower bound comes first: stop_loss=-0.04:-0.01"),
        ("--bound stop_loss=0.01:0.04", "it is a negative fraction"),
        ("--bound size=2.5:4", "integer"),
        ("--bound size=2:19", "only 18 pairs"),
        ("--bound threshold=nan", "a bound is a number"),
        ("--bound threshold", "NAME=LOW:HIGH"),
        ("--bound treshold=1:2", "Did you mean 'threshold'?"),
        ("--bound size=2 --bound size=3", "size twice"),
        ("--indicator vx", "Did you mean 'vix'?"),
        ("--strategy t", "no strategy 't'"),
        ("--evaluations 39", "Give at least 40"),
        ("--seed 99999999999", "over the limit"),
        ("--refit-months 3", "needs --walk-forward"),
        ("--out run.toml", "the settings file itself"),
        ("--out nowhere/best.toml", "does not exist"),
        ("--out ~no_such_user/best.toml", "does not exist"),
    ],
)
def test_a_mistake_is_named(settings, options, words):
    assert words in refusal("calibrate", settings(), *QUICK, *options.split())
    assert not WRITTEN.exists()


def test_the_papers_training_years_reach_a_ratio_of_2_5_that_does_not_last(shared, tmp_path):
    spans = ("--train", "1998-01-01:2003-12-31", "--test", "2004-01-01:2009-12-31")
    file = shared / "reference" / "runs" / "irdav.toml"
    found = succeeds("calibrate", file, *spans, "--out", tmp_path / "best.toml", "--json").json
    assert found["evaluations"] == 130_000
    assert found["train"]["information_ratio"] >= 2.5
    assert found["verdict"] == "no_edge"
