"""A ledger in any released format opens whole."""

import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import carrysim
from carrysim.storage.upgrade import known_formats
from tests.storage.freeze import FORMATS, PAPER_DAYS, write_inputs
from tests.support.commands import succeeds

LEDGER = ("--ledger", "old.db")


@pytest.fixture(params=sorted(FORMATS.glob("*.sql.xz")), ids=lambda file: file.name)
def frozen(request, tmp_path, monkeypatch):
    """The SQL of a frozen ledger, which is also restored as old.db in the working folder."""
    monkeypatch.chdir(tmp_path)
    script = lzma.decompress(request.param.read_bytes()).decode()
    with closing(sqlite3.connect("old.db")) as connection:
        connection.executescript(f"PRAGMA journal_mode = WAL; {script}")
    return script


def test_the_current_format_is_frozen():
    assert (FORMATS / f"{known_formats()[-1]}.sql.xz").exists(), "run: python -m tests.storage.freeze"


def test_every_row_of_every_table_and_view_is_still_there(frozen):
    succeeds("check", *LEDGER)
    with closing(sqlite3.connect(":memory:")) as original, closing(sqlite3.connect("old.db")) as opened:
        original.executescript(frozen)
        names = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name <> 'alembic_version'"
        for (name,) in original.execute(names).fetchall():
            before = original.execute(f"SELECT * FROM {name}")
            columns, rows = ", ".join(f'"{column[0]}"' for column in before.description), before.fetchall()
            assert rows or name == "forecasts", name
            assert sorted(opened.execute(f"SELECT {columns} FROM {name}"), key=repr) == sorted(rows, key=repr)


def test_its_runs_can_be_listed_and_reported(frozen):
    listed = succeeds("runs", *LEDGER).out
    assert all(kind in listed for kind in ("paper", "replay", "sweep", "calibration"))
    succeeds("report", *LEDGER, "--run", 4, "--out", "r.html")
    assert "Probability of overfitting" in Path("r.html").read_text(encoding="utf-8")


def test_case_32_the_report_doubts_a_deflated_ratio_whose_luck_was_not_measured(frozen):
    succeeds("report", *LEDGER, "--run", 4, "--out", "r.html")
    page, is_measured = Path("r.html").read_text(encoding="utf-8"), "shuffles" in frozen
    assert ("on shuffled prices" in page, "Calibrate again" in page) == (is_measured, not is_measured)


def test_its_paper_account_goes_on_as_if_it_had_never_stopped(frozen):
    write_inputs()
    succeeds("status", *LEDGER, "--name", "paper", "--as-of", PAPER_DAYS[7])
    succeeds("paper", "run.toml", "--data", "market", *LEDGER, "--once", "--as-of", PAPER_DAYS[-1])
    replayed = carrysim.replay("run.toml", data="market", end=PAPER_DAYS[-1])
    pd.testing.assert_frame_equal(carrysim.load_run("old.db", 1).curves, replayed.curves, rtol=1e-12)
    succeeds("check", *LEDGER)
