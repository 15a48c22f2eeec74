"""Whatever goes wrong with the ledger, the error is clear and earlier runs stay whole."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from alembic import command
from alembic.config import Config
from sqlalchemy import create_engine, make_url

from carrysim.storage import upgrade
from tests.support.commands import COMMAND, Outcome, carrysim, refusal, succeeds
from tests.support.databases import execute, fetch
from tests.support.paper import Account, eventually
from tests.support.processes import around_commit, cut_off_database, exit_code, fork, limit_file_size


@pytest.fixture
def account(tmp_path):
    (tmp_path / "books").mkdir()
    return Account(tmp_path, str(tmp_path / "books" / "ledger.db"), days=200)


def replay(account):
    return ("replay", account.file, "--data", account.market, "--ledger", account.ledger)


def assert_first_run_is_whole(ledger):
    assert fetch(ledger, "SELECT id FROM runs WHERE status = 'finished'") == [(1,)]
    assert fetch(ledger, "SELECT run, COUNT(*) FROM equity GROUP BY run") == [(1, 400)]
    succeeds("check", "--ledger", ledger)


def test_a_full_disk_fails_a_replay_clearly(account):
    succeeds(*replay(account))
    assert exit_code(fork(account.log, *replay(account), prepare=partial(limit_file_size, 100_000))) == 1
    assert "is full" in account.log.read_text()
    assert "Traceback" not in account.log.read_text()
    assert_first_run_is_whole(account.ledger)


def test_a_full_disk_stops_a_paper_account_between_days(account):
    succeeds(*account.once(0))
    assert exit_code(fork(account.log, *account.once(-1), prepare=partial(limit_file_size, 600_000))) == 1
    assert "is full" in account.log.read_text()
    assert 1 < len(account.booked()) < 200
    succeeds(*account.once(30))
    account.equals_replay(30)


def without_privileges(*arguments):
    """Permissions do not bind root, unless it gives up the right to override them."""
    prefix = []
    if os.geteuid() == 0:
        prefix = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
        if not shutil.which("setpriv") or subprocess.run([*prefix, "true"], check=False).returncode:
            pytest.skip("root cannot give up its privileges here")
    done = subprocess.run(
        [*prefix, *COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def test_a_read_only_folder_can_be_read_but_not_written(account):
    succeeds(*replay(account))
    folder = Path(account.ledger).parent
    folder.chmod(0o555)
    try:
        assert "read-only" in without_privileges(*replay(account)).err
        assert "reconcile" in without_privileges("check", "--ledger", account.ledger).out
        assert "Permission denied" in without_privileges(*replay(account)[:-1], folder / "new" / "l.db").err
    finally:
        folder.chmod(0o755)
    assert_first_run_is_whole(account.ledger)


def other_database(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("CREATE TABLE recipes (name)")


@pytest.mark.parametrize("make", [lambda path: path.write_text("date,EURUSD\n" * 50), other_database])
def test_a_file_that_is_not_a_ledger_is_refused_untouched(account, make):
    path = Path(account.ledger)
    make(path)
    before = path.read_bytes()
    for arguments in (
        replay(account),
        account.once(0),
        ("check", "--ledger", path),
        ("runs", "--ledger", path),
    ):
        assert "is not a carrysim ledger" in refusal(*arguments)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_ledger_that_was_cut_short_is_called_damaged(account):
    succeeds(*replay(account))
    path = Path(account.ledger)
    path.write_bytes(path.read_bytes()[:150_000])
    assert "is damaged" in refusal("check", "--ledger", path)


def test_a_ledger_from_a_newer_version_is_refused_untouched(tmp_path, ledger_address):
    account = Account(tmp_path, ledger_address, days=5)
    succeeds(*replay(account))
    execute(ledger_address, "UPDATE alembic_version SET version_num = '9999'")
    file = tmp_path / "ledger.db"
    before = file.exists() and file.read_bytes()
    for arguments in (replay(account), account.once(0), ("sql", "SELECT 1", "--ledger", ledger_address)):
        assert "from a newer version" in refusal(*arguments)
    assert before == (file.exists() and file.read_bytes())


@pytest.fixture
def old_ledger(tmp_path):
    path = tmp_path / "old.db"
    engine = create_engine(f"sqlite:///{path}")
    with engine.begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(upgrade.MIGRATIONS))
        command.upgrade(config, "0001")
        connection.exec_driver_sql(
            "INSERT INTO series VALUES ('shared', 'rate', 'USD', 'bis', '%', 1, NULL, NULL, NULL)"
        )
    engine.dispose()
    return path


def format_and_series(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("SELECT version_num, name FROM alembic_version, series").fetchall()


def test_a_sqlite_ledger_is_backed_up_before_it_is_migrated(old_ledger):
    assert "old.db.format-0001.bak" in succeeds("runs", "--ledger", old_ledger).err
    assert format_and_series(f"{old_ledger}.format-0001.bak") == [("0001", "USD")]
    assert format_and_series(old_ledger) == [(upgrade.known_formats()[-1], "USD")]


def test_a_migration_that_fails_leaves_the_old_format_whole(old_ledger):
    with closing(sqlite3.connect(old_ledger)) as connection:
        connection.execute("CREATE TABLE sweeps (in_the_way)")
        before = connection.execute("SELECT name FROM sqlite_master").fetchall()
        assert "already exists" in refusal("runs", "--ledger", old_ledger)
        assert connection.execute("SELECT name FROM sqlite_master").fetchall() == before
    assert format_and_series(old_ledger) == [("0001", "USD")]


def test_writers_that_start_together_on_a_new_ledger_each_get_a_whole_run(tmp_path, ledger_address):
    account = Account(tmp_path, ledger_address, days=50)
    processes = [
        fork(account.log, *arguments) for arguments in (replay(account), replay(account), account.once(-1))
    ]
    assert [exit_code(process) for process in processes] == [0, 0, 0], account.log.read_text()
    assert fetch(ledger_address, "SELECT COUNT(*) FROM equity GROUP BY run") == [(100,)] * 3
    succeeds("check", "--ledger", ledger_address)


def test_a_server_that_goes_away_in_mid_day_loses_nothing_and_is_waited_for(tmp_path, postgres_address):
    account = Account(tmp_path, postgres_address, days=12, paper={"retry_minutes": 0.002})
    away = partial(around_commit, account.days[4], before=partial(cut_off_database, postgres_address, 0.5))
    assert exit_code(fork(account.log, *account.once(-1), prepare=away)) == 1
    assert "The connection to the ledger" in account.log.read_text()
    assert "Traceback" not in account.log.read_text()
    assert eventually(account.booked) == account.days[:4]

    # Left running, it meets the same fault on a later wake, and goes on by itself.
    rows = (spot := account.market / "spot.csv").read_text().splitlines(keepends=True)
    spot.write_text("".join(rows[:-6]))
    away = partial(around_commit, account.days[8], before=partial(cut_off_database, postgres_address, 1))
    process = fork(account.log, *account.command(), prepare=away)
    try:
        eventually(lambda: len(account.booked()) == 6)
        spot.write_text("".join(rows))
        eventually(lambda: account.booked() == account.days)
    finally:
        process.terminate()
        assert exit_code(process) == 0
    assert "will be tried again. The connection to the ledger" in account.log.read_text()
    account.equals_replay()


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://ann:s3cret@127.0.0.1:9/books",
        "postgres://ann@127.0.0.1:9/books?password=s3cret",
        "postgresql://ann:s3cret@x@127.0.0.1:9/books",
        "postgresql://ann:s3cret@127.0.0.1:port/books",
        "postgresql:/ann:s3cret@127.0.0.1:9/books",
        "mysql://ann:s3cret@127.0.0.1:9/books",
        "host=127.0.0.1 port=9 password=s3cret",
    ],
)
def test_a_password_is_in_no_error(address):
    outcome = carrysim("runs", "--ledger", address)
    assert outcome.code == 1
    assert "s3cret" not in outcome.out + outcome.err


def test_a_password_is_in_no_output_and_no_stored_row(tmp_path, postgres_address):
    url = make_url(postgres_address)
    secret = url.password or "s3cret"  # a server that trusts local users ignores it
    account = Account(tmp_path, url.set(password=secret).render_as_string(hide_password=False), days=5)
    page = tmp_path / "report.html"
    commands = [replay(account), account.once(-1), account.status(-1)]
    commands += [
        (*words, "--ledger", account.ledger) for words in (["runs"], ["check"], ["report", "--out", page])
    ]
    shown = [text for arguments in commands for text in succeeds(*arguments)[1:]]
    stored = account.sql("SELECT * FROM runs, paper_accounts")
    assert secret not in str([shown, stored, page.read_text()])
