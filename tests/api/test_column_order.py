"""Programs may read columns by position, so the first release's come first, in its order."""

import pytest

import carrysim
from tests.support.commands import succeeds
from tests.support.markets import random_history, write_market, write_settings

FIGURES = (
    "final_equity growth excess volatility sharpe sharpe_low sharpe_high information_ratio max_drawdown "
    "spot_cost swap_cost markup_cost"
)
RELEASED = {
    "summary": FIGURES,
    "equity": "strategy date equity cash currency_gain carry cash_interest spot_cost swap_cost markup_cost",
    "positions": "strategy date currency balance price rate interest currency_gain carry markup_cost",
    "fills": "strategy date kind currency amount price cost spread_bp",
    "decisions": "strategy date weights reasons",
    "events": "strategy date kind currency message",
    "signals": "strategy date name currency value",
}


@pytest.mark.parametrize("broker", [{}, {"margin": 0.05}])
def test_the_released_columns_come_first(tmp_path, broker):
    write_market(tmp_path / "market", random_history(days=30, pairs=2))
    strategies, ledger = {"s": {"kind": "long_short", "size": 1}}, tmp_path / "l.db"
    file = write_settings(
        tmp_path / "s.toml", data={"folder": "market"}, strategies=strategies, broker=broker
    )
    for result in (carrysim.replay(file, ledger=ledger), carrysim.load_run(ledger)):
        for table, names in RELEASED.items():
            assert " ".join(getattr(result, table).columns).startswith(names)
    options = ("--vary", "seed=1,2", "--csv", "--workers", 1, "--ledger", ledger)
    header = f"point strategy seed home fill_delay first_day last_day {FIGURES} warnings error"
    assert succeeds("sweep", file, *options).out.startswith(header.replace(" ", ","))
