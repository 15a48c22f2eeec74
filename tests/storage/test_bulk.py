import sqlite3

import numpy as np
import pytest
from sqlalchemy import text

import carrysim
from carrysim.storage.ledger import Ledger
from carrysim.storage.runs import append_rows
from tests.support.databases import fetch
from tests.support.markets import random_history, run_on

FIGURES = ("balance", "price", "rate", "interest", "currency_gain", "carry", "markup_cost")


@pytest.fixture
def ledger(ledger_address):
    with Ledger(ledger_address, create=True) as opened:
        run_on(random_history(days=3), {"s": {"kind": "equal_weight"}}, opened)
        yield opened


def test_positions_read_back_as_written_however_often_their_currencies_change(ledger, ledger_address):
    random, codes = np.random.default_rng(0), np.array(["AUD", "CHF", "EUR", "JPY", "USD"], dtype=object)
    held = np.repeat(random.random((60, len(codes))) < 0.6, random.integers(1, 45, 60), axis=0)
    days, places = np.nonzero(held)
    columns = {"date": np.datetime64("2000-01-01") + days, "currency": codes[places]}
    columns |= {name: random.normal(size=len(days)) * (name != "interest") for name in FIGURES}
    columns["value_date"] = columns["date"] + random.integers(1, 4, len(days))
    with ledger.filling(1) as connection:
        append_rows(connection, 1, "made", "positions", columns)

    names = ", ".join(f"CAST({name} AS TEXT)" if "date" in name else name for name in columns)
    stored = fetch(ledger_address, f"SELECT {names} FROM positions WHERE strategy = 'made' ORDER BY 1, 2")
    written = ((cells.astype(str) if "date" in name else cells).tolist() for name, cells in columns.items())
    assert stored == list(zip(*written, strict=True))


def test_a_run_still_takes_its_rows_with_it_after_a_filling_that_failed(ledger, ledger_address):
    with pytest.raises(carrysim.LedgerError, match=r"(?i)unique"), ledger.filling(1) as connection:
        connection.execute(text("INSERT INTO positions SELECT * FROM positions"))
    with ledger.writing() as connection:
        connection.execute(text("DELETE FROM runs"))
    assert fetch(ledger_address, "SELECT COUNT(*) FROM positions") == [(0,)]


def test_a_replay_is_stored_by_a_sqlite_that_allows_only_999_parameters(tmp_path):
    with Ledger(tmp_path / "l.db", create=True) as ledger:
        with ledger.reading() as connection:  # the pool's one connection
            driver = connection.connection.driver_connection
            driver.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        result = run_on(random_history(days=140), {"s": {"kind": "equal_weight"}}, ledger)
    stored = carrysim.load_run(tmp_path / "l.db")
    assert stored.equity.equals(result.equity)
    assert stored.positions.equals(result.positions)
