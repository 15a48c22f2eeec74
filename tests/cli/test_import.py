import shlex
import sqlite3
from contextlib import closing

import pytest

from carrysim.cli.import_ import _for_windows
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


def bars(*closes):
    """A bar a day from Monday 15 January 2024."""
    return "Date,Open,High,Low,Close\n" + "".join(
        f"2024-01-{day},1,999,0.1,{close}\n" for day, close in enumerate(closes, start=15) if close
    )


def test_one_message_gives_a_command_with_every_option_that_the_file_needs(command, ledger):
    text = "date,USDDKK\n1/2/2024,681.2\n1/3/2024,685.1\n1/4/2024,684\n"
    pasted = shlex.split(refusal(*command(text)).splitlines()[-1])
    assert pasted[-6:] == ["--date-order", "mdy", "--kind", "spot", "--quoted-per", "USDDKK=100"]
    assert "divided by 100" in succeeds(*pasted[1:]).out
    assert stored(ledger)[0] == ("USDDKK", "2024-01-02", "2024-01-02", 6.812)


def test_a_name_is_never_guessed_and_its_blank_cannot_be_stored(command):
    pasted = shlex.split(
        refusal(*command("date,a,b\n2024-01-01,5,6\n2024-02-01,5,6\n", "--kind", "rate")).splitlines()[-1]
    )
    assert pasted[-6:] == ["--column", "a", "--name", "???", "--lag", "45"]
    assert "is not a currency" in refusal(*pasted[1:])


def test_the_command_to_paste_holds_no_password(tmp_path):
    (tmp_path / "a.csv").write_text("date,x\n2024-01-15,1\n")
    assert "secret" not in refusal(
        "import", tmp_path / "a.csv", "--ledger", "postgresql://me:secret@127.0.0.1/x"
    )


def test_many_files_are_each_described_and_those_of_one_pair_are_joined(tmp_path, ledger):
    files = {"EURUSD_1.csv": bars(1.1), "EURUSD_2.csv": bars(1.1, 1.2), "JPY=X.csv": bars(150)}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    shown = succeeds("import", *(tmp_path / name for name in files), "--ledger", ledger).out
    assert all(name in shown for name in files)
    assert [(row[0], row[-1]) for row in stored(ledger)] == [
        ("EURUSD", 1.1),
        ("EURUSD", 1.2),
        ("USDJPY", 150),
    ]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("EURUSD_2.csv", "different values on 2024-01-15"), ("unnamed.csv", "Nothing was stored")],
)
def test_one_bad_file_keeps_all_out(tmp_path, ledger, name, cause):
    (tmp_path / "EURUSD_1.csv").write_text(bars(1.1))
    (tmp_path / name).write_text(bars(1.2))
    assert cause in refusal("import", tmp_path, "--ledger", ledger)
    assert not ledger.exists()


def test_names_are_dealt_out_to_the_files_in_order(tmp_path, ledger):
    (tmp_path / "b.csv").write_text(bars(150))
    (tmp_path / "a.csv").write_text(bars(1.1))
    succeeds(
        "import",
        tmp_path / "b.csv",
        tmp_path / "a.csv",
        "--name",
        "USDJPY",
        "--name",
        "EURUSD",
        "--ledger",
        ledger,
    )
    assert [(row[0], row[-1]) for row in stored(ledger)] == [("EURUSD", 1.1), ("USDJPY", 150)]


def test_the_commands_to_paste_cover_every_file_and_group_those_that_need_the_same(tmp_path, ledger):
    (tmp_path / "EURUSD.csv").write_text("Date,Close\n2024-01-15,1.1\n")
    for pair, price in (("AUDUSD", 0.6), ("NZDUSD", 0.7)):
        (tmp_path / f"{pair}.csv").write_text(f"Date,{pair}\n2024-01-15,{price}\n")
    commands = refusal("import", tmp_path, "--ledger", ledger).split("run each:\n")[1].splitlines()
    assert len(commands) == 2
    for pasted in commands:
        succeeds(*shlex.split(pasted)[1:])
    assert [(row[0], row[-1]) for row in stored(ledger)] == [
        ("AUDUSD", 0.6),
        ("EURUSD", 1.1),
        ("NZDUSD", 0.7),
    ]


@pytest.mark.parametrize(
    ("name", "text", "kind"),
    [
        ("a", "date,USD,JPY\n2024-01-15,1.09,160\n", "spot"),
        ("a", "date,USD,JPY\n2024-01-15,5.3,0.1\n", "rate"),
        ("a", "date,USD,JPY\n2024-01-15,131,108\n", "???"),
        ("a", "date,vix,ted\n2024-01-15,13,0.4\n", "???"),
        ("EURUSD_1M_forward", bars(1.1), "forward"),
        ("EURUSD implied vol", bars(1.1), "implied_vol"),
        ("EURUSD1M", bars(12.5), "???"),
    ],
)
def test_the_kind_that_is_offered_fits_the_files_name_and_levels(tmp_path, name, text, kind):
    (path := tmp_path / f"{name}.csv").write_text(text)
    pasted = shlex.split(refusal("import", path, "--dry-run").splitlines()[-1])
    assert pasted[pasted.index("--kind") + 1] == kind


def test_one_name_does_not_join_the_files_of_two_pairs(tmp_path, ledger):
    (tmp_path / "EURUSD.csv").write_text(bars(1.1))
    (tmp_path / "GBPUSD.csv").write_text(bars(None, 1.2))
    assert "cannot be one series" in refusal("import", tmp_path, "--name", "EURUSD", "--ledger", ledger)
    assert (
        "seems to hold EURUSD"
        in succeeds("import", tmp_path / "EURUSD.csv", "--name", "USDEUR", "--dry-run").err
    )


def test_a_day_that_two_files_share_has_the_later_files_close(tmp_path, ledger):
    # 23:00 UTC is 18:00 in New York, so January's last row belongs to 1 February.
    (tmp_path / "EURUSD_jan.csv").write_text("time,close\n2024-01-31 21:00Z,1.1\n2024-01-31 23:00Z,1.2\n")
    (tmp_path / "EURUSD_feb.csv").write_text("time,close\n2024-02-01 21:00Z,1.3\n2024-02-01 23:00Z,1.4\n")
    assert "different values on 2024-02-01" in succeeds("import", tmp_path, "--ledger", ledger).err
    assert [row[-1] for row in stored(ledger)] == [1.1, 1.3, 1.4]


@pytest.mark.parametrize(
    ("text", "arguments", "warning"),
    [
        ("date,GBR\n2024-01-15,5.2\n", ["--kind", "rate"], "not real currencies"),
        ("date,EURUSD\n2024-01-15,12.5\n", ["--kind", "spot"], "does not look like prices"),
        (bars(1.1, 1.2), ["--name", "EURUSD", "--lag", "45"], "delays these daily prices"),
    ],
)
def test_an_unlikely_request_is_met_with_a_warning(command, text, arguments, warning):
    assert warning in succeeds(*command(text, *arguments, "--dry-run")).err


def test_on_windows_a_word_that_a_shell_would_take_apart_is_quoted():
    words = [r"C:\data\a.csv", "<CLOSE>", "EURUSD(1).csv", "--name"]
    assert " ".join(map(_for_windows, words)) == r'C:\data\a.csv "<CLOSE>" "EURUSD(1).csv" --name'
