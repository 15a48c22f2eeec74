"""A point of a sweep of 1,000, on 10 foreign currencies and 7,000 days, beside one of vectorbt's.

Run `python -m benchmarks.sweep`, with the `bench` extra installed. Both sides use one core and start from tables
in memory. vectorbt is handed the weights, gets its points as groups of columns in batches, and gives only the
Sharpe ratio. carrysim works the weights out, pays interest, and gives every figure and the probability of overfitting.
Some points of each sweep are also replayed, and must agree to 1e-9.
"""

import itertools
import logging
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
import vectorbt

import carrysim
from carrysim.feeds.crosses import prices_in
from tests.support.markets import random_history

DAYS, ROUNDS, TARGET = 7_000, 3, 5
# Its time a point does not fall in larger batches, and 1,000 at once take gigabytes.
BATCH = 50
COSTS = {"strategies.s.leverage": np.linspace(0.25, 10, 40), "costs.spot_bp": np.linspace(0, 12, 25)}
IRDAV = {
    "strategies.s.size": range(2, 7),
    "strategies.s.threshold": np.linspace(0.5, 2.75, 10),
    "strategies.s.stop_loss": np.linspace(-0.04, -0.01, 5),
    "strategies.s.take_profit": [0.02, 0.05, 0.08, 0.15],
}
LONG_SHORT = {"kind": "long_short", "size": 5}


def with_vectorbt(prices: pd.DataFrame, weights: pd.DataFrame, points: list[tuple[float, float]]) -> object:
    """A portfolio for each (leverage, basis points)."""
    keys = pd.RangeIndex(len(points), name="point")
    return vectorbt.Portfolio.from_orders(
        prices.vbt.tile(len(points), keys=keys),
        pd.concat([weights * leverage for leverage, _ in points], axis=1, keys=keys),
        fees=np.repeat([spread / 1e4 for _, spread in points], prices.shape[1])[None],
        size_type="targetpercent",
        group_by="point",
        cash_sharing=True,
        call_seq="auto",
        init_cash=1e6,
        freq="D",
    ).sharpe_ratio()


def cpu_ms_a_point(call: Callable[[], object]) -> float:
    began = time.process_time()
    points = len(call())
    return (time.process_time() - began) * 1e3 / points


def check_against_replays(table: pd.DataFrame, strategy: object, data: dict, keys: dict) -> None:
    for _, row in table.iloc[37::111].iterrows():
        own = {
            name: row[name]
            for name in ("leverage", "size", "threshold", "stop_loss", "take_profit")
            if name in row
        }
        given = {"kind": "weights", "table": strategy} if isinstance(strategy, pd.DataFrame) else strategy
        costs = {"spot_bp": row["spot_bp"]} if "spot_bp" in row else {}
        result = carrysim.replay(
            strategies={"s": given | own}, data=data, costs=costs, broker=keys.get("broker")
        )
        expected = result.summary.select_dtypes(float).loc["s"]
        np.testing.assert_allclose(row[expected.index].astype(float), expected, rtol=1e-9)


def main() -> None:
    logging.getLogger("carrysim").setLevel(logging.ERROR)
    history = random_history(days=DAYS, start="1998-01-01", pairs=10)
    data = {"spot": history.spot, "rates": history.rates, "risk": history.risk}
    prices = prices_in("USD", history.spot).drop(columns="USD")
    rates = history.rates.reindex(prices.index[~prices.index.to_period("M").duplicated()], method="ffill")
    weights = pd.DataFrame([carrysim.long_short(row, 5) for _, row in rates.iterrows()], index=rates.index)
    weights = weights.reindex(columns=prices.columns).fillna(0.0)
    daily, batch = weights.reindex(prices.index), list(itertools.product(*COSTS.values()))[:: 1_000 // BATCH]

    def ours(strategy: object, vary: dict, **more: object) -> Callable[[], pd.DataFrame]:
        call = partial(carrysim.sweep, vary=vary, strategies={"s": strategy}, data=data, workers=1, **more)
        check_against_replays(call(), strategy, data, more)  # which also warms it up
        return call

    with tempfile.TemporaryDirectory() as folder:
        calls = {
            "vectorbt": lambda: with_vectorbt(prices, daily, batch),
            "leverage and costs, long_short": ours(LONG_SHORT, COSTS),
            "leverage and costs, a table of weights": ours(weights, COSTS),
            "leverage and costs, into a ledger": ours(LONG_SHORT, COSTS, ledger=Path(folder, "ledger.db")),
            "leverage and costs, retail_eu": ours(LONG_SHORT, COSTS, broker={"preset": "retail_eu"}),
            "IRDAV's settings": ours({"kind": "irdav"}, IRDAV),
        }
        calls["vectorbt"]()
        rounds = [{name: cpu_ms_a_point(call) for name, call in calls.items()} for _ in range(ROUNDS)]
    taken = {name: median(each[name] for each in rounds) for name in calls}
    print(f"{f'Median of {ROUNDS}, warm':<42}{'CPU ms a point':>15}{'times as fast':>15}")
    for name, each in taken.items():
        print(f"{name:<42}{each:15.2f}{taken['vectorbt'] / each:15.1f}")
    if any(taken["vectorbt"] / each < TARGET for name, each in taken.items() if name != "vectorbt"):
        raise SystemExit(f"A sweep is less than {TARGET} times as fast as vectorbt.")


if __name__ == "__main__":
    main()
