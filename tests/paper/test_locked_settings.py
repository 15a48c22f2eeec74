"""What an account refuses to go on under."""

import datetime as dt
import importlib
import os
import py_compile
import sys

import pytest

import carrysim as api
from carrysim.config.model import Model
from carrysim.config.settings import DataSettings, PaperSettings, Settings
from carrysim.paper.locked_settings import accepted_changes, terms_of
from tests.support.commands import refusal, succeeds

OWN = """
import importlib
from carrysim import Strategy
{top}

class Own(Strategy):
    module: str = "limits"

    def decide(self, today, account):
        {inside}
        return {{"EUR": limits.SIZE}}
"""
# The import at the top, the import in `decide`, and the module that is edited.
IMPORTS = {
    "neighbour": ("import limits", "", "limits.py"),
    "package": ("from rules import limits", "", "rules/limits.py"),
    "through_another": ("from rules.relay import limits", "", "rules/limits.py"),
    "namespace": ("import loose.limits as limits", "", "loose/limits.py"),
    "lazy": ("", "import limits", "limits.py"),
    "lazy_package": ("", "from rules.relay import limits", "rules/limits.py"),
    "computed": ("", "limits = importlib.import_module(f'rules.{self.module}')", "rules/limits.py"),
}


@pytest.mark.parametrize(
    "data",
    [
        {"rate_unit": "percent"},
        {"vol_unit": "fraction"},
        {"date_order": "dmy"},
        {"date_column": "date"},
        {"decimal": "point"},
        {"sheet": "other"},
        {"quoted_as": ["USDJPY"]},
    ],
    ids=str,
)
def test_case_26_how_files_are_read_is_locked(local_account, data):
    succeeds(*local_account.once(1))
    local_account.edit(data=data)
    assert f"data.{next(iter(data))} was the default and is now" in refusal(*local_account.once(3))
    assert len(local_account.booked()) == 2


class Table(Model):
    amount: float = 0.0
    added_later: bool = False


class LaterPaperSettings(PaperSettings):
    later: Table | None = None


class LaterSettings(Settings):
    later: Table = Table()
    rows: tuple[Table, ...] = ()
    paper: LaterPaperSettings = LaterPaperSettings()


def changes(old, new):
    return accepted_changes("a", terms_of(old, {}), terms_of(new, {}), accept=True)


def test_case_26_a_new_setting_is_locked_and_no_change_at_its_default():
    assert changes(Settings(), LaterSettings(later={"amount": 0})) == []
    later = LaterSettings(later={"amount": 1}, rows=[{"amount": 2}], paper={"later": {"amount": 3}})
    assert sorted(changes(Settings(), later)) == [
        "later.amount was the default and is now 1.0",
        'paper.later was the default and is now {"amount": 3.0}',
        'rows was the default and is now [{"amount": 2.0}]',
    ]


def test_case_26_harmless_settings_are_free():
    sources = {"retries": 0, "mirror": "http://127.0.0.1:9", "ecb": {"enabled": False, "user_agent": "x"}}
    data = {"source": "stored", "max_price_jump": 2, "accept_jumps": [dt.date(2020, 1, 1)]}
    assert changes(Settings(), Settings(sources=sources, data=data, paper={"retry_minutes": 1})) == []


def test_case_26_adding_stored_indicators_to_files_is_a_change():
    files = {"spot": "s.csv", "rates": "r.csv"}
    assert changes(Settings(data=files), Settings(data=DataSettings(**files, source="stored"))) == [
        'data.source was the default and is now "stored"'
    ]


def write_strategy(account, how):
    top, inside, edited = IMPORTS[how]
    folder = account.file.parent
    for package in ("rules", "loose"):
        (folder / package).mkdir()
    (folder / "rules/__init__.py").write_text("")
    (folder / "rules/relay.py").write_text("from . import limits\n")
    (folder / edited).write_text("SIZE = 0.1\n")
    (folder / "own.py").write_text(OWN.format(top=top, inside=inside))
    account.edit(strategies={"own": {"kind": "own.py:Own"}})
    return folder / edited


def edit_behind_the_bytecode(file):
    """The same size and time, so Python would go on using the compiled copy."""
    py_compile.compile(file)
    before = file.stat()
    file.write_text("SIZE = 0.9\n")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("how", IMPORTS)
def test_case_27_an_edited_module_is_refused_however_it_was_started(local_account, monkeypatch, how):
    account, edited = local_account, write_strategy(local_account, how)
    succeeds(*account.once(0))
    monkeypatch.syspath_prepend(account.file.parent)
    succeeds(*account.once(1))
    edit_behind_the_bytecode(edited)
    assert "was edited, or a module that it imports" in refusal(*account.once(2))
    succeeds(*account.once(2, "--accept-changes"))
    decided = account.sql("SELECT weights ->> 'EUR' FROM decisions ORDER BY date")
    assert decided == [(0.1,), (0.1,), (0.9,)]


def test_case_27_a_module_elsewhere_on_the_path_is_locked_too(local_account, tmp_path, monkeypatch):
    (library := tmp_path / "library").mkdir()
    edited = write_strategy(local_account, "neighbour").rename(library / "limits.py")
    monkeypatch.syspath_prepend(library)
    succeeds(*local_account.once(0))
    edit_behind_the_bytecode(edited)
    assert "was edited" in refusal(*local_account.once(1))


def test_case_27_the_working_folder_hides_no_neighbour(local_account, tmp_path, monkeypatch):
    write_strategy(local_account, "neighbour")
    succeeds(*local_account.once(0))
    (working := tmp_path / "working").mkdir()
    (working / "limits.py").write_text("SIZE = 0.5\n")
    monkeypatch.chdir(working)
    monkeypatch.syspath_prepend(working)
    succeeds(*local_account.once(1))


def test_case_27_a_notebook_that_imported_the_module_replays_its_edit(local_account, monkeypatch):
    account, edited = local_account, write_strategy(local_account, "neighbour")

    def size():
        return api.replay(account.file, data=account.market, end=account.days[0]).decisions["weights"][0]

    monkeypatch.syspath_prepend(account.file.parent)
    monkeypatch.setattr("carrysim.strategies.user_code.IMPORTED_AT", edited.stat().st_ctime + 1e-4)
    imported = importlib.import_module("limits")
    try:
        imported.SIZE = 0.3
        assert size() == '{"EUR": 0.3}'
        edit_behind_the_bytecode(edited)
        assert size() == '{"EUR": 0.9}'
        assert sys.modules["limits"] is imported
    finally:
        del sys.modules["limits"]


def test_a_key_that_overrides_a_preset_with_the_usual_default_is_locked():
    retail = {"preset": "retail_eu"}
    assert changes(Settings(broker=retail), Settings(broker={**retail, "cash_interest": True})) == [
        "broker.cash_interest was false and is now the default"
    ]
    assert changes(Settings(broker=retail), Settings(broker={**retail, "value_dates": True})) == []


def test_a_deposit_is_free_until_its_day_is_booked(local_account):
    account = local_account

    def deposit(*amounts_by_day):
        account.edit(deposits=[{"date": account.days[day], "amount": x} for day, x in amounts_by_day])

    deposit((4, 500))
    succeeds(*account.once(2))
    deposit((3, 1000), (9, 1))
    succeeds(*account.once(4))
    for wrong in ([(3, 2000)], [(9, 1)], [(3, 1000), (4, 5)]):
        deposit(*wrong)
        assert "so the difference falls on the next one" in refusal(*account.once(5))
    deposit((5, -300), (3, 1000))
    succeeds(*account.once(6))
    assert account.sql("SELECT * FROM events WHERE kind = 'settings_change'") == []
    booked = account.sql("SELECT deposit FROM equity WHERE strategy = 'irdav' ORDER BY date")
    assert [amount for (amount,) in booked] == [0, 0, 0, 1000, 0, -300, 0]

    deposit((5, -300), (3, 1000.1), (1, 40.2))
    succeeds(*account.once(6, "--accept-changes"))
    for day in (8, 10):
        succeeds(*account.once(day))
    booked = account.sql("SELECT deposit FROM equity WHERE strategy = 'irdav' ORDER BY date")
    assert [amount for (amount,) in booked] == pytest.approx(
        [0, 0, 0, 1000, 0, -300, 0, 40.3, 0, 0, 0], abs=1e-13
    )
    succeeds("check", "--ledger", account.ledger)


@pytest.mark.parametrize("is_part", [False, True])
def test_the_rows_of_weights_that_were_decided_on_are_locked_and_their_file_is_not(local_account, is_part):
    account = local_account

    def write(name, *rows, header="EUR"):
        lines = [f"date,{header}", *(f"{account.days[day]},{weights}" for day, weights in rows)]
        account.file.with_name(name).write_text("\n".join(lines))
        table = {"kind": "weights", "file": name}
        blend = {"kind": "blend", "parts": {"a": {**table, "share": 0.5}}}
        account.edit(strategies={"mine": blend if is_part else table})

    write("a.csv", (0, 0.1), (2, 0.2), (5, 0.9))
    succeeds(*account.once(3))
    write("b.csv", (0, "0,0.1"), (2, "0,0.2"), (4, "0.1,0.3"), header="JPY,EUR")
    succeeds(*account.once(5))
    account.equals_replay(5)
    write("b.csv", (0, "0,0.1"), (2, "0,0.25"), (4, "0.1,0.3"), header="JPY,EUR")
    assert f"differ on booked days, from the row of {account.days[2]} on" in refusal(*account.once(6))
    succeeds(*account.once(6, "--accept-changes"))
