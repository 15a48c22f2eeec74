import sqlite3
from contextlib import closing

import pytest

from tests.support.commands import refusal, succeeds


@pytest.fixture
def ledger(tmp_path):
    return tmp_path / "ledger.db"


@pytest.fixture
def command(tmp_path, ledger):
    def command(text, *arguments):
        (tmp_path / "file.csv").write_text(text)
        return "import", tmp_path / "file.csv", "--ledger", ledger, *arguments

    return command


def stored(ledger):
    with closing(sqlite3.connect(ledger)) as connection:
        return connection.execute(
            "SELECT name, date, known, value FROM observations ORDER BY 1, 2"
        ).fetchall()


def test_it_shows_what_it_understood_and_stores_it(command, ledger):
    text = "day;DEXJPUS\n29/1/2024;147,5\n30/1/2024;147,6\n31/1/2024;146,9\n1/2/2024;.\n12/2/2024;149,3\n"
    shown = succeeds(*command(text, "--kind", "spot", "--lag", "1")).out
    for part in ("USDJPY", "JPY per USD", "2024-01-29 to 2024-02-12", "between 2024-01-31 and 2024-02-12"):
        assert part in shown
    assert stored(ledger)[2:] == [
        ("USDJPY", "2024-01-31", "2024-02-01", 146.9),
        ("USDJPY", "2024-02-12", "2024-02-13", 149.3),
    ]


def test_a_dry_run_makes_no_ledger(command, ledger):
    assert (
        "percent a year" in succeeds(*command("date,USD\n2024-01-02,5\n", "--kind", "rate", "--dry-run")).out
    )
    assert not ledger.exists()


def test_a_series_that_cannot_be_stored_keeps_the_others_out(command, ledger):
    succeeds(*command("date,b\n2024-01-02,1\n", "--kind", "risk", "--unit", "percent"))
    assert "units" in refusal(*command("date,a,b\n2024-01-03,2,300\n", "--kind", "risk", "--unit", "bp"))
    assert stored(ledger) == [("b", "2024-01-02", "2024-01-02", 1)]


def test_a_stored_value_stands_until_it_is_replaced(command, ledger):
    succeeds(*command("date,USD\n2024-01-02,5\n", "--kind", "rate"))
    revised = command("date,USD\n2024-01-02,6\n", "--kind", "rate")
    assert "--replace" in succeeds(*revised).err
    assert stored(ledger)[0][-1] == 5
    succeeds(*revised, "--replace")
    assert stored(ledger)[0][-1] == 6


def test_the_flags_that_messages_name_settle_the_file(command, ledger):
    ambiguous = command("date,USD\n10/9/2024,0.0525\n", "--kind", "rate")
    assert "--date-order" in refusal(*ambiguous)
    assert "--rate-unit" in refusal(*ambiguous, "--date-order", "dmy")
    succeeds(*ambiguous, "--date-order", "dmy", "--rate-unit", "fraction")
    assert stored(ledger) == [("USD", "2024-09-10", "2024-09-10", 5.25)]


@pytest.mark.parametrize("flag", ["--date-order", "--encoding", "--quoted-as"])
def test_a_wrong_value_of_a_flag_is_named(command, flag):
    assert "'rot13'" in refusal(*command("date,USD\n2024-01-02,5\n", "--kind", "rate", flag, "rot13"))
