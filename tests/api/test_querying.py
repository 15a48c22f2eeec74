"""`carrysim.sql` and `carrysim.runs`."""

import io

import pandas as pd
import pytest

import carrysim
from tests.support.commands import succeeds
from tests.support.markets import random_history

HISTORY = random_history(days=30, pairs=2)
FRAMES = {"spot": HISTORY.spot, "rates": HISTORY.rates}


class Fails(carrysim.Strategy):
    def decide(self, today, account):
        raise ValueError("no luck")


def test_the_functions_give_what_the_commands_print(ledger_address, monkeypatch):
    strategies = {"2015-01-02": {"kind": "equal_weight"}}
    result = carrysim.replay(data=FRAMES, strategies=strategies, ledger=ledger_address, fill_delay=0)
    with pytest.raises(carrysim.StrategyError):
        carrysim.replay(data=FRAMES, strategies={"a": Fails(), "b": Fails()}, ledger=ledger_address)
    monkeypatch.setenv("CARRYSIM_LEDGER", ledger_address)

    query = "SELECT date, strategy, equity, AVG(run) OVER () AS mean FROM equity ORDER BY date"
    table = carrysim.sql(query)
    printed = pd.read_csv(io.StringIO(succeeds("sql", query, "--csv").out), parse_dates=["date"])
    pd.testing.assert_frame_equal(table, printed, check_dtype=False)
    assert [dtype.kind for dtype in table.dtypes] == ["M", "O", "f", "f"]
    assert table.set_index("date")["equity"].equals(result.curves["2015-01-02"])
    assert carrysim.sql("SELECT id, id FROM runs ORDER BY 1").to_numpy().tolist() == [[1, 1], [2, 2]]
    assert list(carrysim.sql("SELECT date, equity FROM equity WHERE run = 9", ledger_address)) == [
        "date",
        "equity",
    ]
    with pytest.raises(carrysim.LedgerError, match="read-only"):
        carrysim.sql("DELETE FROM runs")

    runs, printed = carrysim.runs(), " ".join(succeeds("runs").out.split())
    assert runs["status"].to_dict() == {1: "finished", 2: "failed"}
    for number, run in runs.iterrows():
        days = [f"{day:%Y-%m-%d}" for day in run[["first_day", "last_day"]].dropna()]
        cells = [
            number,
            run.kind,
            run.status,
            f"{run.created:%Y-%m-%d %H:%M}",
            *days,
            ", ".join(run.strategies),
        ]
        assert " ".join(map(str, [*cells, run.data_source])) in printed
    assert f"Run 1: {runs.notes[1][0]}" in printed
    assert f"Run 2: {runs.error[2]}" in printed
    assert carrysim.load_run(run=runs.index[0]).run == result.run


def test_a_missing_ledger_is_an_error_and_is_not_made(tmp_path):
    for call in (
        carrysim.runs,
        lambda ledger: carrysim.sql("SELECT 1", ledger),
        lambda ledger: carrysim.audit(ledger=ledger),
    ):
        with pytest.raises(carrysim.LedgerError, match="There is no ledger"):
            call(tmp_path / "none.db")
    assert not list(tmp_path.iterdir())
