"""`carrysim backup`, and it and `delete` beside a paper account's real process."""

import lzma
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest

import carrysim
from carrysim.storage.ledger import Ledger
from tests.storage.freeze import FORMATS
from tests.support.commands import finish, refusal, start, succeeds
from tests.support.databases import execute, fetch
from tests.support.markets import random_history, run_on
from tests.support.paper import Account, eventually

needs_pg_dump = pytest.mark.skipif(not shutil.which("pg_dump"), reason="pg_dump is not on the path")


def replay(where, days=30):
    with Ledger(where, create=True) as ledger:
        return run_on(random_history(days=days, pairs=4), {"kind": "equal_weight"}, ledger)


@pytest.fixture
def ledger(tmp_path):
    replay(tmp_path / "ledger.db")
    return tmp_path / "ledger.db"


def names(folder):
    return sorted(file.name for file in folder.iterdir())


def test_the_copy_has_what_is_committed_even_while_a_writer_holds_the_lock(ledger, tmp_path):
    copy = tmp_path / "new folder" / "it's a?copy.db"
    with Ledger(ledger) as opened:
        with opened.writing() as writer:
            writer.exec_driver_sql("UPDATE runs SET error = 'only in the log so far'")
        with opened.writing() as writer:
            writer.exec_driver_sql("DELETE FROM fills")
            assert "verified the copy. Runs: 1." in succeeds("backup", copy, "--ledger", ledger).out
    assert names(copy.parent) == [copy.name]
    assert fetch(copy, "SELECT error FROM runs") == [("only in the log so far",)]
    assert fetch(copy, "PRAGMA journal_mode") == [("wal",)]
    succeeds("check", "--ledger", copy)


def test_backups_and_a_delete_beside_a_wake_each_see_whole_days(tmp_path):
    where = tmp_path / "ledger.db"
    account = Account(tmp_path, where, days=250)
    account.wake(0)
    replay(where, 600)
    process = start(*account.once(-1))
    try:
        eventually(lambda: account.sql("SELECT 1 FROM runs WHERE id = 1 AND last_day > first_day"))
        for number in range(3):
            succeeds("backup", tmp_path / f"{number}.db", "--ledger", where)
            if number == 1:
                succeeds("delete", 2, "--yes", "--ledger", where)
    finally:
        assert finish(process).code == 0
    whole = carrysim.replay(account.file, data=account.market).curves
    assert carrysim.load_run(where, 1).curves.equals(whole)
    copies = [carrysim.load_run(tmp_path / f"{number}.db", 1).curves for number in range(3)]
    assert 1 < len(copies[0]) < len(whole)
    assert all(copy.equals(whole[: len(copy)]) for copy in copies)
    succeeds("check", "--ledger", tmp_path / "2.db")


def test_nothing_is_overwritten_unless_asked_and_never_the_ledger(ledger, tmp_path):
    (copy := tmp_path / "copy.db").write_text("mine")
    assert "exists already" in refusal("backup", copy, "--ledger", ledger)
    assert copy.read_text() == "mine"
    os.link(ledger, tmp_path / "twin.db")
    for own in (ledger, f"{ledger}-wal", tmp_path / "twin.db"):
        assert "the ledger itself" in refusal("backup", own, "--overwrite", "--ledger", ledger)
    assert "not a plain file" in refusal("backup", tmp_path, "--overwrite", "--ledger", ledger)
    assert "cannot be written" in refusal("backup", copy / "under.db", "--ledger", ledger)
    assert "hunter2" not in refusal("backup", "postgresql://ann:hunter2@127.0.0.1/x", "--ledger", ledger)

    succeeds("backup", copy, "--overwrite", "--ledger", ledger)
    with Ledger(copy) as in_use:
        with in_use.writing() as connection:
            connection.exec_driver_sql("UPDATE runs SET error = 'edited'")
        assert "a database that is open" in refusal("backup", copy, "--overwrite", "--ledger", ledger)


def test_a_released_ledger_is_copied_as_it_is_and_so_is_a_newer_one(ledger, tmp_path):
    old = tmp_path / "old" / "old.db"
    old.parent.mkdir()
    with closing(sqlite3.connect(old)) as connection:
        script = lzma.decompress((FORMATS / "0003.sql.xz").read_bytes()).decode()
        connection.executescript(f"PRAGMA journal_mode = WAL; {script}")
    before = old.read_bytes()
    succeeds("backup", old.with_name("copy.db"), "--ledger", old)
    assert (old.read_bytes(), names(old.parent)) == (before, ["copy.db", "old.db"])
    with (
        closing(sqlite3.connect(old)) as original,
        closing(sqlite3.connect(old.with_name("copy.db"))) as copy,
    ):
        assert list(copy.iterdump()) == list(original.iterdump())

    execute(ledger, "UPDATE alembic_version SET version_num = '9999'")
    succeeds("backup", tmp_path / "newer.db", "--ledger", ledger)


def test_a_damaged_ledger_does_not_replace_a_good_backup(ledger, tmp_path):
    succeeds("backup", copy := tmp_path / "copy.db", "--ledger", ledger)
    good = copy.read_bytes()
    with closing(sqlite3.connect(ledger)) as connection:  # the index then disagrees with its table
        connection.execute("PRAGMA writable_schema = ON")
        connection.execute(
            "UPDATE sqlite_master SET sql = replace(sql, 'date', 'amount') WHERE name = 'fills_by_day'"
        )
        connection.commit()
    assert "failed its check" in refusal("backup", copy, "--overwrite", "--ledger", ledger)
    assert (copy.read_bytes(), names(tmp_path)) == (good, ["copy.db", "ledger.db"])


def test_what_is_no_ledger_is_not_backed_up(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database " * 20)
    (tmp_path / "empty.db").touch()
    for name, message in {
        "none.db": "no ledger at",
        "notes.txt": "not a carrysim",
        "empty.db": "not a carrysim",
    }.items():
        assert message in refusal("backup", tmp_path / "copy.db", "--ledger", tmp_path / name)
    assert names(tmp_path) == ["empty.db", "notes.txt"]


@needs_pg_dump
def test_a_postgresql_backup_restores_as_the_command_says(postgres_address, tmp_path):
    result = replay(postgres_address)
    address = f"{postgres_address}?application_name=my%20desk"
    with Ledger(postgres_address) as opened, opened.writing() as writer:
        writer.exec_driver_sql("DELETE FROM fills")
        out = succeeds("backup", copy := tmp_path / "ledger.dump", "--ledger", address).out
        writer.exec_driver_sql("DROP SCHEMA public CASCADE")
        writer.exec_driver_sql("CREATE SCHEMA public")
    assert f'pg_restore --no-owner --dbname=URL "{copy}"' in out
    subprocess.run(["pg_restore", "--no-owner", f"--dbname={postgres_address}", copy], check=True)
    assert carrysim.load_run(postgres_address).curves.equals(result.curves)
    succeeds("check", "--ledger", postgres_address)
    assert replay(postgres_address).run.id == 2


def test_without_pg_dump_it_gives_the_command_to_run_elsewhere(postgres_address, tmp_path, monkeypatch):
    Ledger(postgres_address, create=True).close()
    monkeypatch.setenv("PATH", "")
    secret = f"{postgres_address}?sslpassword=hunter2"
    message = refusal("backup", tmp_path / "ledger.dump", "--ledger", secret)
    assert 'pg_dump --format=custom --file="ledger.dump" "postgresql://' in message
    assert ("hunter2" in message, names(tmp_path)) == (False, [])
