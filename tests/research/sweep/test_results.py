import csv
import io

import pytest

import carrysim as api
from tests.support.commands import carrysim, refusal, succeeds
from tests.support.databases import fetch
from tests.support.markets import random_history, write_market, write_settings
from tests.support.sweeping import statuses, write_project

STEPS = ("--vary", "strategies.tilt.step=1..4")


def test_each_point_is_what_replay_gives_for_those_settings(tmp_path, in_process):
    options = ["--vary=home=USD,EUR", "--vary=fill_delay=0,2", "--vary=costs.spot_bp=1,20"]
    outcome = succeeds("sweep", write_project(tmp_path), *options, "--json")
    carry = [row for row in outcome.json["points"] if row["strategy"] == "carry"]
    assert len({row["final_equity"] for row in carry}) == 8
    for row in carry:
        given = row["parameters"]
        settings = {
            "home": given["home"],
            "fill_delay": given["fill_delay"],
            "costs": {"spot_bp": given["spot_bp"]},
        }
        strategies = {"s": {"kind": "long_short", "size": 2}}
        expected = api.replay(settings, strategies=strategies, data=tmp_path / "market").statistics["s"]
        assert {name: row[name] for name in expected} == expected
    assert "signal's own price" in outcome.err


def test_seeds_move_only_a_strategy_that_draws(tmp_path, in_process):
    rows = succeeds("sweep", write_project(tmp_path), "--vary=seed=1..3", "--json").json["points"]
    distinct = {name: len({r["excess"] for r in rows if r["strategy"] == name}) for name in ("tilt", "carry")}
    assert distinct == {"tilt": 3, "carry": 1}


def test_the_results_are_one_table_that_sql_can_group(tmp_path, ledger_address, in_process):
    arguments = (write_project(tmp_path), *STEPS, "--vary=seed=1,2", "--ledger", ledger_address)
    rows = succeeds("sweep", *arguments, "--json").json["points"]
    query = (
        "SELECT CAST(parameters ->> 'step' AS INTEGER), AVG(excess) FROM sweep_results "
        "WHERE strategy = 'tilt' GROUP BY 1 ORDER BY 1"
    )
    means = [(rows[at]["excess"] + rows[at + 1]["excess"]) / 2 for at in (0, 2, 4, 6)]
    assert fetch(ledger_address, query) == list(enumerate(map(pytest.approx, means), start=1))
    assert statuses(ledger_address) == [(1, "finished")]
    succeeds("check", "--ledger", ledger_address)


def test_csv_has_a_column_a_key_and_keeps_a_name_from_becoming_a_formula(tmp_path, in_process):
    market = write_market(tmp_path / "market", random_history(days=30))
    settings = write_settings(tmp_path / "s.toml", strategies={"=1+1": {"kind": "long_short"}})
    options = ('--vary=strategies."=1+1".size=1,2', "--vary=fill_delay=3", "--data", market, "--csv")
    header, *rows = csv.reader(io.StringIO(succeeds("sweep", settings, *options).out))
    assert header[:5] == ["point", "strategy", "size", "fill_delay", "home"]
    assert len(set(header)) == len(header)
    assert [row[:4] for row in rows] == [["1", "'=1+1", "1", "3"], ["2", "'=1+1", "2", "3"]]


def test_a_failing_point_keeps_the_others_and_is_retried_alone(tmp_path, ledger_address, in_process):
    settings = write_project(tmp_path, mishaps={"2": "raise"}, marker=str(tmp_path / "marker"))
    command = ("sweep", settings, *STEPS, "--ledger", ledger_address)
    outcome = carrysim(*command)
    assert outcome.code == 1
    assert "At 'tilt', step=2: Strategy 'tilt' on 2015-01-08 raised ValueError: no good" in outcome.err
    assert "1 of 5 points failed" in outcome.err
    done = "SELECT point FROM sweep_results WHERE error IS NULL AND excess IS NOT NULL ORDER BY 1"
    assert fetch(ledger_address, done) == [(1,), (3,), (4,), (5,)]
    assert statuses(ledger_address) == [(1, "failed")]
    succeeds(*command)
    assert (in_process.ran, len(fetch(ledger_address, done))) == (6, 5)
    assert statuses(ledger_address) == [(1, "finished")]


def test_an_interrupted_sweep_runs_only_what_is_missing(tmp_path, ledger, in_process):
    command = ("sweep", write_project(tmp_path), *STEPS, "--json")
    for after, kept in ((2, 2), (1, 3)):
        in_process.interrupt_after = after
        assert f"Run 1 keeps its finished points, {kept} of 5." in refusal(*command)
        assert statuses(ledger) == [(1, "interrupted")]
    resumed = succeeds(*command)
    assert "Resuming run 1: 3 of 5" in resumed.err
    assert in_process.ran == 5
    afresh = succeeds(*command).json
    assert (afresh["run"], afresh["points"]) == (2, resumed.json["points"])


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("market/spot.csv", "2015-02-02,1.", "2015-02-02,1.1"),
        ("sweep.toml", "size = 2", "size = 1"),
        ("tilt.py", "0.01", "0.02"),
        ("tilt_memory.py", "[]", "[0]"),
    ],
)
def test_a_sweep_never_resumes_across_changed_data_settings_or_code(
    tmp_path, ledger, in_process, file, old, new
):
    command = ("sweep", write_project(tmp_path), *STEPS)
    in_process.interrupt_after = 2
    refusal(*command)
    text = (tmp_path / file).read_text()
    assert old in text
    (tmp_path / file).write_text(text.replace(old, new))
    assert "Starting afresh" in succeeds(*command).err
    assert (in_process.ran, statuses(ledger)) == (2 + 5, [(1, "interrupted"), (2, "finished")])


def test_an_edit_in_a_folder_of_modules_starts_a_sweep_afresh(tmp_path, in_process):
    command = ("sweep", write_project(tmp_path), *STEPS)
    (tmp_path / "tilt_parts").mkdir()
    (tmp_path / "tilt.py").write_text(
        "from tilt_parts.sizes import SIZE\n"
        + (tmp_path / "tilt.py").read_text().replace("sys.path.insert", "print")
    )
    (tmp_path / "tilt_parts" / "sizes.py").write_text("SIZE = 1\n")
    in_process.interrupt_after = 0
    refusal(*command)
    (tmp_path / "tilt_parts" / "sizes.py").write_text("SIZE = 20\n")
    assert "Starting afresh" in carrysim(*command).err


def test_a_point_that_never_trades_is_called_out(tmp_path, in_process):
    outcome = succeeds("sweep", write_project(tmp_path), "--vary=fill_delay=1,100")
    assert "carry never traded: the run ended before its order could fill. (1 of 4 points)" in outcome.err


def test_an_edit_during_a_sweep_does_not_reach_its_points(tmp_path, in_process, monkeypatch):
    command = ("sweep", write_project(tmp_path, mishaps={"4": "raise"}), *STEPS, "--json")
    undisturbed = carrysim(*command, "--ledger", tmp_path / "other.db").json["points"]

    def edit_then_run(study, points, workers):
        (tmp_path / "tilt_memory.py").write_text("calls = [0, 0, 0]\n")
        return in_process(study, points)

    monkeypatch.setattr("carrysim.research.process_pool.on_cores", edit_then_run)
    assert carrysim(*command).json["points"] == undisturbed
    assert f"{tmp_path / 'tilt.py'}, line" in undisturbed[3]["error"]


def test_stored_data_serves_a_home_that_the_settings_do_not_list(tmp_path, in_process):
    market = write_market(tmp_path / "market", random_history(days=30, pairs=3))
    succeeds("import", market / "spot.csv", "--kind", "spot", "--lag", 0)
    succeeds("import", market / "rates.csv", "--kind", "rate", "--lag", 0)
    settings = write_settings(
        tmp_path / "s.toml", currencies=["USD", "EUR"], strategies={"s": {"kind": "equal_weight"}}
    )
    command = ("sweep", settings, "--vary=home=USD,GBP", "--json")
    stored, from_files = succeeds(*command).json, succeeds(*command, "--data", market).json
    assert stored["data_source"] != from_files["data_source"]
    assert stored["points"] == from_files["points"]
