"""`carrysim delete`."""

import io
import lzma
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import inspect

import carrysim
from carrysim.storage import deleting, schema
from carrysim.storage.ledger import Ledger
from tests.storage.freeze import FORMATS
from tests.support.commands import carrysim as command
from tests.support.commands import refusal, succeeds
from tests.support.databases import execute, fetch
from tests.support.markets import random_history, run_on
from tests.support.paper import Account

BLEND = {"kind": "blend", "parts": {"a": {"kind": "irdav", "size": 2, "share": 1}}}


def replay(where, days=150, strategy=BLEND):
    with Ledger(where, create=True) as ledger:
        return run_on(random_history(days=days, pairs=4), strategy, ledger).run.id


def ids(where):
    return [run for (run,) in fetch(where, "SELECT id FROM runs ORDER BY id")]


def rows_by_table(where, run):
    with Ledger(where) as ledger, ledger.reading() as connection:
        tables = [name for (_, name), columns in inspect(connection).get_multi_columns().items()
                  if "run" in [column["name"] for column in columns]]  # fmt: skip
        count = "SELECT COUNT(*) FROM {} WHERE run = {}"
        return {name: connection.exec_driver_sql(count.format(name, run)).scalar() for name in tables}


def size(path):
    return sum(
        file.stat().st_size
        for file in Path(path).parent.glob(f"{Path(path).name}*")
        if "bak" not in file.name
    )


def test_every_table_goes_with_its_run_or_its_feed(ledger_address):
    """A new table that does neither would keep orphans."""
    with Ledger(ledger_address, create=True) as ledger, ledger.reading() as connection:
        keys = {name: own for (_, name), own in inspect(connection).get_multi_foreign_keys().items()}
    for name in keys.keys() - {"runs", "alembic_version"}:
        assert all(key["options"].get("ondelete") == "CASCADE" for key in keys[name]), name
        owners = [key["referred_table"] for key in keys[name]]
        assert "runs" in owners or "feed" in schema.metadata.tables[name].c, name


def test_a_run_goes_with_its_rows_and_its_space_and_the_others_stay(ledger_address):
    for days in (150, 1500, 150, 20):
        replay(ledger_address, days)
    kept = rows_by_table(ledger_address, 3)
    assert all(rows_by_table(ledger_address, 2)[name] for name in ("positions", "parts", "z_scores"))

    outcome = succeeds("delete", 2, 4, 2, "--yes", "--ledger", ledger_address)

    *deleted, sizes = outcome.out.splitlines()
    assert (deleted, outcome.err) == (["Deleted run 2 (replay).", "Deleted run 4 (replay)."], "")
    before, after = (float(word) for word in sizes.split() if word[0].isdigit())
    assert before - after > 1.0
    assert not any(rows_by_table(ledger_address, 2).values())
    assert rows_by_table(ledger_address, 3) == kept
    succeeds("check", "--ledger", ledger_address)
    assert (replay(ledger_address, 20), ids(ledger_address)) == (5, [1, 3, 5])  # 4 is never used again


def test_a_file_shrinks_to_what_it_was_without_the_run(tmp_path):
    replay(where := tmp_path / "ledger.db")
    before = size(where)
    replay(where, 1500)
    assert size(where) > before + 1_000_000
    succeeds("delete", 2, "--yes", "--ledger", where)
    assert size(where) <= before * 1.1
    assert fetch(where, "PRAGMA integrity_check") == [("ok",)]


def test_every_kind_of_run_goes_from_a_released_ledger_but_imported_data_stays(tmp_path):
    where = tmp_path / "old.db"
    with closing(sqlite3.connect(where)) as connection:
        connection.executescript(lzma.decompress((FORMATS / "0003.sql.xz").read_bytes()).decode())
    feeds = "SELECT feed, COUNT(*) FROM observations GROUP BY feed"
    imported = [row for row in fetch(where, feeds) if not row[0].startswith("paper")]
    assert len(imported) == 1 < len(fetch(where, feeds))

    out = succeeds("delete", 1, 2, 3, 4, "--yes", "--paper", "--ledger", where).out

    assert all(f"({kind})" in out for kind in ("paper", "replay", "sweep", "calibration"))
    assert not any(count for run in range(1, 5) for count in rows_by_table(where, run).values())
    assert fetch(where, feeds) == imported
    assert fetch(where, "SELECT DISTINCT feed FROM series") == [imported[0][:1]]
    assert (fetch(where, "PRAGMA freelist_count"), fetch(where, "PRAGMA auto_vacuum")) == ([(0,)], [(2,)])
    assert replay(where, 20) == 5


@pytest.mark.parametrize(
    ("answer", "left"), [("y\n", []), (" YES\n", []), ("\n", [1]), ("no\n", [1]), ("", [1])]
)
def test_it_asks_first_and_only_a_yes_deletes(tmp_path, monkeypatch, answer, left):
    replay(where := tmp_path / "ledger.db", 20)
    monkeypatch.setattr("sys.stdin", io.StringIO(answer))
    outcome = command("delete", 1, "--ledger", where)
    assert "Delete this run from" in outcome.err
    assert "2015-01-01" in outcome.out
    assert (ids(where), outcome.code) == (left, len(left))


def test_one_wrong_number_deletes_nothing(tmp_path):
    replay(where := tmp_path / "ledger.db", 20)
    for wrong in (7, 0, 10**30):
        assert f"no run {wrong}" in refusal("delete", 1, wrong, "--yes", "--ledger", where)
    assert ids(where) == [1]
    assert "There is no ledger" in refusal("delete", 1, "--yes", "--ledger", tmp_path / "none.db")


def test_a_paper_account_is_spared_unless_told_and_then_leaves_nothing_to_its_successor(
    tmp_path, ledger_address
):
    account = Account(tmp_path, ledger_address, days=6)
    account.wake(3)
    replay(ledger_address, 20)
    assert "the paper account 'paper'" in refusal("delete", 2, 1, "--yes", "--ledger", ledger_address)
    assert ids(ledger_address) == [1, 2]

    execute(ledger_address, "UPDATE paper_accounts SET next_wake = '2999-01-01T00:00:00+00:00'")
    assert (
        "A process was waiting" in succeeds("delete", 1, "--yes", "--paper", "--ledger", ledger_address).err
    )

    successor = Account(tmp_path, ledger_address, days=6, history=random_history(seed=1, days=146, pairs=4))
    successor.wake(5)
    replayed = carrysim.replay(successor.file, data=successor.market)
    assert carrysim.load_run(ledger_address, 3).curves.equals(replayed.curves)


def test_a_reader_delays_only_the_space(ledger_address, monkeypatch):
    monkeypatch.setattr("carrysim.storage.disk_space._WAIT_FOR_READERS_MS", 20)
    replay(ledger_address)
    with Ledger(ledger_address) as ledger, ledger.reading() as reader:
        count = "SELECT COUNT(*) FROM positions"
        before = reader.exec_driver_sql(count).scalar()
        assert "not given back yet" in succeeds("delete", 1, "--yes", "--ledger", ledger_address).err
        assert reader.exec_driver_sql(count).scalar() == before > 0
    assert ids(ledger_address) == []


def test_a_replay_whose_run_is_deleted_under_it_says_so_and_leaves_nothing(ledger_address):
    class Interrupted(carrysim.Strategy):
        def decide(self, today, account):
            if today.day_number == 1:
                with Ledger(ledger_address) as ledger:
                    doomed = deleting.runs_to_delete(ledger, [1], with_paper=False)
                    deleting.delete_runs(ledger, doomed, lambda run: None, lambda message: None)

    with pytest.raises(
        carrysim.LedgerError, match=r"was deleted from the ledger .* while it was still going"
    ):
        replay(ledger_address, 20, Interrupted())
    assert (ids(ledger_address), any(rows_by_table(ledger_address, 1).values())) == ([], False)
