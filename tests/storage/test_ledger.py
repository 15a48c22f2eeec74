import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

import carrysim
from carrysim.simulator.tables import TABLES
from carrysim.storage import calibrations, mirror, schema, sweeps
from carrysim.storage.ledger import Ledger
from tests.support.commands import carrysim as command
from tests.support.commands import refusal, succeeds
from tests.support.databases import execute, fetch
from tests.support.markets import random_history, run_on

NAME = "it's <b>; --"


@pytest.fixture
def result(ledger_address):
    with Ledger(ledger_address, create=True) as ledger:
        strategies = {NAME: {"kind": "irdav"}, "other": {"kind": "long_short"}}
        return run_on(random_history(days=140, holes=True), strategies, ledger, costs={"markup": 0.5})


def test_the_migrations_build_the_schema_that_the_code_uses(ledger_address):
    with Ledger(ledger_address, create=True) as ledger, ledger.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
    assert calibrations.candidates.metadata is schema.metadata
    assert mirror.orders.metadata is schema.metadata
    assert sweeps.results.metadata is schema.metadata


def test_a_sqlite_ledger_is_in_wal_mode(tmp_path):
    Ledger(tmp_path / "new folder" / "a?b#.db", create=True).close()
    assert fetch(tmp_path / "new folder" / "a?b#.db", "PRAGMA journal_mode") == [("wal",)]


def test_a_stored_run_reads_back_exactly(ledger_address, result):
    stored = carrysim.load_run(ledger_address)
    assert (stored.run, stored.strategies) == (result.run, (NAME, "other"))
    assert stored.run.settings["strategies"][NAME]["threshold"] == 1.25
    for table in TABLES:
        pd.testing.assert_frame_equal(getattr(stored, table), getattr(result, table), check_exact=True)


def test_the_views_answer_as_pandas_does(ledger_address, result):
    def view(columns, name):
        return fetch(
            ledger_address, f"SELECT {columns} FROM {name} WHERE strategy = :name ORDER BY 1", name=NAME
        )

    days, positions = result.rows("equity", NAME), result.rows("positions", NAME)
    month_ends = days[["equity", "cash"]].resample("ME").last()
    returns = month_ends / month_ends.shift(fill_value=1e6) - 1
    expected = dict(zip(returns.index.strftime("%Y-%m"), returns["equity"] - returns["cash"], strict=True))
    assert dict(view("month, excess_return", "monthly_returns")) == pytest.approx(expected)

    costs = {kind: days[f"{kind}_cost"].sum() for kind in ("spot", "swap", "markup")}
    assert dict(view("kind, cost", "costs_by_kind")) == pytest.approx(costs)

    profit = sum(dict(view("currency, profit", "profit_by_currency")).values())
    assert profit == pytest.approx(days["equity"].iloc[-1] - 1e6 - days["cash_interest"].sum())

    held = positions.loc[days.index[-1:]].query("balance != 0").set_index("currency")
    weights = held["balance"] * held["price"] / days["equity"].iloc[-1]
    assert dict(view("currency, weight", "current_positions")) == pytest.approx(weights.to_dict())


ONE_SPOT = "id = (SELECT MAX(id) FROM fills WHERE kind = 'spot')"
ONE_SWAP = "id = (SELECT MAX(id) FROM fills WHERE kind = 'swap')"
ONE_DAY = "strategy = 'other' AND date = '2015-03-10'"
ONE_POSITION = f"{ONE_DAY} AND currency = 'NZD'"
TAMPERINGS = [
    *(
        f"UPDATE fills SET {column} = {column} + 0.01 WHERE {row}"
        for column in ("amount", "price", "cost", "spread_bp")
        for row in (ONE_SPOT, ONE_SWAP)
    ),
    *(
        f"UPDATE fills SET {change} WHERE {ONE_SPOT}"
        for change in (
            "currency = 'XXX'",
            "date = '2015-03-08'",
            "date = '2015-03-10'",
            "kind = 'swap'",
            "strategy = 'nobody'",
        )
    ),
    *(
        f"UPDATE equity SET {column.name} = {column.name} + 0.01 WHERE {ONE_DAY}"
        for column in list(schema.equity.c)[3:]
    ),
    *(
        f"UPDATE positions SET {column.name} = {column.name} + 0.01 WHERE {ONE_POSITION}"
        for column in list(schema.positions.c)[4:]
        if column.name != "value_date"
    ),
    f"UPDATE positions SET value_date = date WHERE {ONE_POSITION}",
    f"DELETE FROM fills WHERE {ONE_SPOT}",
    f"DELETE FROM fills WHERE {ONE_SWAP}",
    f"DELETE FROM equity WHERE {ONE_DAY}",
    f"DELETE FROM positions WHERE {ONE_POSITION}",
    "DELETE FROM equity WHERE strategy = 'other'",
    "DELETE FROM accounts WHERE strategy = 'other'",
    "UPDATE accounts SET state = '{}'",
    "UPDATE runs SET capital = capital + 1",
]


def test_check_passes_on_sound_books_and_fails_on_every_kind_of_tampering(ledger_address, result):
    tables = ("runs", "accounts", "equity", "positions", "fills")
    assert "Accounts: 2" in succeeds("check", "--ledger", ledger_address).out
    for table in tables:
        execute(ledger_address, f"CREATE TABLE sound_{table} AS SELECT * FROM {table}")
    restored = set()
    for tampering in TAMPERINGS:
        assert execute(ledger_address, tampering), tampering
        outcome = command("check", "--ledger", ledger_address)
        assert (outcome.code, outcome.out[:17]) == (1, "run 1, strategy '"), tampering
        table = next(word for word in tampering.split() if word in tables)
        if table != "runs":
            execute(ledger_address, f"DELETE FROM {table}")
            execute(ledger_address, f"INSERT INTO {table} SELECT * FROM sound_{table}")
            if table not in restored:  # or each later tampering would fail for this one's sake
                succeeds("check", "--ledger", ledger_address)
                restored.add(table)


def test_check_notices_that_the_last_days_were_cut_from_every_table(ledger_address, result):
    for table in TABLES:
        execute(ledger_address, f"DELETE FROM {table} WHERE date > '2015-06-20'")
    assert "not the 140 booked" in command("check", "--ledger", ledger_address).out


def test_deleting_a_run_takes_its_rows_with_it(ledger_address, result):
    execute(ledger_address, "DELETE FROM runs")
    assert "Accounts: 0" in succeeds("check", "--ledger", ledger_address).out


def test_sql_cannot_write(ledger_address, result, tmp_path):
    elsewhere = tmp_path / "elsewhere.db"
    for statement in (
        "DELETE FROM fills",
        "UPDATE runs SET status = 'x'",
        "DROP TABLE fills",
        "CREATE TEMP TABLE t (a INTEGER)",
        "SELECT 1; DELETE FROM fills",
        "COMMIT; DELETE FROM fills; COMMIT",
        "WITH gone AS (DELETE FROM fills RETURNING id) SELECT * FROM gone",
        "WITH x AS (SELECT 1) DELETE FROM fills",
        "SELECT * INTO copied FROM fills",
        "PRAGMA journal_mode = DELETE",
        f"ATTACH '{elsewhere}' AS other",
        f"VACUUM INTO '{elsewhere}'",
    ):
        assert refusal("sql", statement, "--ledger", ledger_address).startswith("Error: ")
    assert fetch(ledger_address, "SELECT COUNT(*) FROM fills") == [(len(result.fills),)]
    assert not elsewhere.exists()


def test_sql_takes_percent_signs_colons_and_a_closing_semicolon(ledger_address, result):
    query = "SELECT COUNT(*) AS n, ':a' AS b FROM runs WHERE status LIKE 'fin%';"
    assert succeeds("sql", query, "--csv", "--ledger", ledger_address).out == "n,b\n1,:a\n"
