"""Whole replays against a slow calculation of their own, with the options that no reference run uses."""

import pandas as pd
import pytest

from tests.support import plain_rules as plain
from tests.support.markets import random_history, run_on

MARKET = random_history(seed=4, days=260, pairs=4, holes=True)
START = pd.Timestamp("2015-04-15")
SPOT_BP = {"USD": 0, "EUR": 1.3, "JPY": 7, "GBP": 1.2, "CHF": 1.6}
SWAP_BP = {"USD": 0, "EUR": 0.2, "JPY": 0.2, "GBP": 4, "CHF": 0.4}
COSTS = {"spot_bp": {"JPY": 7}, "swap_bp": {"GBP": 4}, "markup": 0.8}

STRATEGIES = {
    "levered": (
        {"kind": "long_short", "size": 2, "leverage": 3},
        lambda prices, rates, home: 3 * plain.long_short(prices, rates, 2),
    ),
    "ruined": (
        {"kind": "long_short", "size": 2, "leverage": 150},
        lambda prices, rates, home: 150 * plain.long_short(prices, rates, 2),
    ),
    "targeted": (
        {
            "kind": "long_short",
            "size": 2,
            "target_volatility": 0.12,
            "max_leverage": 3,
            "volatility_window": 30,
        },
        lambda prices, rates, home: plain.to_volatility(
            plain.long_short(prices, rates, 2), prices, 0.12, 3, 30
        ),
    ),
    "choosy": (
        {"kind": "mean_variance", "window": 40, "trend": True, "min_expected_sharpe": 4},
        lambda prices, rates, home: plain.mean_variance(
            prices, rates, home, 40, trend=True, min_expected_sharpe=4
        ),
    ),
}


@pytest.mark.parametrize(("home", "delay"), [("USD", 0), ("GBP", 1), ("JPY", 2), ("EUR", 30)])
def test_equity_follows_the_rules_through_gaps_markup_cost_tables_leverage_and_ruin(home, delay):
    tables = {name: table for name, (table, _) in STRATEGIES.items()}
    result = run_on(MARKET, tables, home=home, fill_delay=delay, costs=COSTS, capital=1, start=START)
    for name, (_, weigh) in STRATEGIES.items():
        expected = plain.book(
            plain.in_home(MARKET.spot, home),
            MARKET.rates,
            home,
            lambda prices, rates, weigh=weigh: weigh(prices, rates, home).to_dict(),
            START,
            delay=delay,
            spot_bp={code: spread + SPOT_BP[home] for code, spread in SPOT_BP.items()},
            swap_bp={code: spread + SWAP_BP[home] for code, spread in SWAP_BP.items()},
            markup=COSTS["markup"],
        )
        assert result.rows("equity", name)["equity"].to_dict() == pytest.approx(expected.to_dict(), rel=1e-9)
    assert {"ruin", "forced_close"} <= set(result.events["kind"])
    assert {weights == "{}" for weights in result.rows("decisions", "choosy")["weights"]} == {True, False}
