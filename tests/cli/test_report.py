import os
import stat

import pytest

from tests.support.commands import refusal, succeeds
from tests.support.markets import random_history, write_market, write_settings
from tests.support.reports import Page


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_market(tmp_path / "market", random_history(days=70))
    return write_settings(
        tmp_path / "run.toml", data={"folder": "market"}, strategies={"s": {"kind": "long_short"}}
    )


def test_replay_ends_by_naming_a_report_that_agrees_with_its_table(settings, ledger_address, tmp_path):
    printed = succeeds("replay", settings, "--ledger", ledger_address, "--report", "new/r.html").out
    assert printed.splitlines()[-1] == f"Report: {tmp_path / 'new' / 'r.html'}"
    row = Page(tmp_path / "new" / "r.html").table("Comparison")["s"]
    assert " to " in row["95% interval of the Sharpe ratio"]
    assert row["95% interval of the Sharpe ratio"] in printed


def test_with_json_the_report_is_named_on_standard_error(settings, tmp_path):
    outcome = succeeds("replay", settings, "--json", "--report", "r.html")
    assert outcome.json["strategies"]["s"]["sharpe_low"] < outcome.json["strategies"]["s"]["sharpe_high"]
    assert outcome.err.splitlines()[-1] == f"Report: {tmp_path / 'r.html'}"


def test_a_report_never_replaces_a_ledger_or_data(settings, tmp_path):
    assert "is the ledger" in refusal("replay", settings, "--ledger", "a.html", "--report", "a.html")
    assert not (tmp_path / "a.html").exists()  # refused before the replay
    succeeds("replay", settings, "--ledger", "a.html")
    (tmp_path / "link.html").symlink_to("a.html")
    (tmp_path / "twin.html").hardlink_to(tmp_path / "a.html")
    before = (tmp_path / "a.html").read_bytes()
    (tmp_path / "other.html").write_bytes(before)
    for name, cause in {
        **dict.fromkeys(
            ["a.html", "market/../a.html", "link.html", "twin.html", "a.html-wal"], "is the ledger"
        ),
        **dict.fromkeys(["other.html", "run.toml", "market/spot.csv"], "not an HTML page"),
        "market": "is a folder",
        "run.toml/r.html": "is not a folder",
    }.items():
        assert cause in refusal("report", "--ledger", "a.html", "--out", name)
    assert (tmp_path / "a.html").read_bytes() == before


def test_a_failed_write_leaves_the_old_report_and_a_good_one_keeps_its_mode(settings, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    succeeds("replay", settings)
    page = tmp_path / "out" / "r.html"
    page.parent.mkdir()
    page.write_text("old")
    page.chmod(0o600)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full_disk)
        assert "cannot be written: No space left" in refusal("report", "--out", page)
    assert [(each.name, each.read_text()) for each in page.parent.iterdir()] == [("r.html", "old")]
    succeeds("report", "--out", page)
    assert page.read_bytes().startswith(b"<!DOCTYPE html>")
    assert stat.S_IMODE(page.stat().st_mode) == 0o600


def test_a_run_without_books_is_explained_or_passed_over(settings, tmp_path):
    assert "There is no ledger" in refusal("report", "--out", "r.html")
    (tmp_path / "bad.py").write_text(
        "import carrysim\nclass Bad(carrysim.Strategy):\n    def decide(self, today, account): 1 / 0\n"
    )
    failing = write_settings(
        tmp_path / "bad.toml", data={"folder": "market"}, strategies={"b": {"kind": "bad.py:Bad"}}
    )
    refusal("replay", failing)
    assert "Run 1 (replay, failed) has no booked days: Strategy 'b'" in refusal("report", "--out", "r.html")
    succeeds("replay", settings)
    refusal("replay", failing)
    outcome = succeeds("report", "--out", "r.html")
    assert "Run 3 (replay, failed) has no booked days, so this is run 2." in outcome.err
    assert outcome.out == f"Report of run 2: {tmp_path / 'r.html'}\n"
    assert "no run 9" in refusal("report", "--run", 9, "--out", "r.html")
    assert "--assets" in refusal("report", "--level", "vix", "--out", "r.html")


def test_a_sweep_has_no_report_and_its_csv_keeps_a_name_as_text(settings):
    write_settings(settings, data={"folder": "market"}, strategies={"=1+1": {"kind": "long_short"}})
    printed = succeeds("sweep", settings, "--vary", "fill_delay=1,2", "--workers", 1, "--csv").out
    assert printed.count("'=1+1") == printed.count("=1+1") == 2
    assert "a sweep keeps only each trial's statistics" in refusal("report", "--out", "r.html")
