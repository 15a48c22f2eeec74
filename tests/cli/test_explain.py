"""`carrysim explain` on a ledger of the release."""

import lzma
import sqlite3
from contextlib import closing

from tests.storage.freeze import FORMATS, PAPER_DAYS, write_inputs
from tests.support.commands import refusal, succeeds
from tests.support.databases import fetch


def test_a_released_ledger_says_what_it_lacks_and_records_it_from_then_on(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with closing(sqlite3.connect("old.db")) as connection:
        connection.executescript(lzma.decompress((FORMATS / "0003.sql.xz").read_bytes()).decode())
    write_inputs()
    succeeds(
        "paper", "run.toml", "--data", "market", "--ledger", "old.db", "--once", "--as-of", PAPER_DAYS[9]
    )
    old, new = (
        succeeds("explain", "--date", day, "--run", 1, "--ledger", "old.db", "--json").json["strategies"][
            "basket"
        ]
        for day in PAPER_DAYS[7:9]
    )
    assert (old["not_recorded"], "z_scores" in old) == (["z_scores", "stops"], False)
    assert ("not_recorded" in new, len(new["z_scores"]), new["ranks"]) == (False, 1, old["ranks"])
    assert fetch("old.db", "SELECT COUNT(*) FROM pair_ranks WHERE run = 2") == [(len(old["ranks"]),)]
    assert "calibrated on" in succeeds("explain", "--date", "2022-02-01", "--ledger", "old.db").out
    assert "a sweep keeps only" in refusal(
        "explain", "--date", "2022-02-01", "--run", 3, "--ledger", "old.db"
    )
