"""One monthly strategy, 10 foreign currencies and 7,000 days, in carrysim and four other backtesters.

Run `make bench BENCHMARKS=peers`. All start from tables in memory and trade the same weights at the day's close.
The peers pay no interest and no costs. carrysim pays both, and computes its statistics.
"""

import logging
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from statistics import median

import backtrader
import bt
import pandas as pd
import vectorbt

from benchmarks.measure import side_by_side, timed
from carrysim import AccountView, LongShort, MarketView, Strategy, long_short, replay
from carrysim.feeds.crosses import prices_in
from carrysim.feeds.history import History
from tests.support.markets import FREE, random_history

DAYS, CAPITAL, SIZE, ROUNDS = 7_000, 1_000_000.0, 5, 27


def monthly_weights(history: History, prices: pd.DataFrame) -> pd.DataFrame:
    """Long the five highest rates and short the five lowest, on each month's first trading day."""
    days = prices.index[~prices.index.to_period("M").duplicated()]
    rates = history.rates.reindex(days, method="ffill")
    weights = pd.DataFrame([long_short(row, SIZE) for _, row in rates.iterrows()], index=days)
    return weights.reindex(columns=prices.columns).fillna(0.0)


class EveryDay(Strategy):
    """It is called on every day and does nothing, so its time is the loop's own."""

    def decide(self, today: MarketView, account: AccountView) -> None:
        return None


def with_carrysim(
    data: Mapping[str, pd.DataFrame],
    strategy: Strategy | pd.DataFrame,
    ledger: Path | None = None,
    **settings: object,
) -> float:
    result = replay({"fill_delay": 0, **settings}, data=data, strategies={"monthly": strategy}, ledger=ledger)
    return result.statistics["monthly"]["final_equity"]


def with_bt(prices: pd.DataFrame, weights: pd.DataFrame, *, tuned: bool = False) -> float:
    """As its guide runs it, or `tuned`: without the table of results that `bt.run` adds."""
    strategy = bt.Strategy("monthly", [bt.algos.WeighTarget(weights), bt.algos.Rebalance()])
    test = bt.Backtest(strategy, prices, initial_capital=CAPITAL, integer_positions=False, progress_bar=False)
    test.run() if tuned else bt.run(test)
    return test.strategy.value


def with_backtrader(prices: pd.DataFrame, weights: pd.DataFrame, *, tuned: bool = False) -> float:
    """As its guide sets it up, or `tuned`: with its faster feed, and no record of cash, value or trades."""
    targets = dict(zip(weights.index.date, weights.to_numpy().tolist(), strict=True))

    class Monthly(backtrader.Strategy):
        def next(self) -> None:
            for feed, weight in zip(self.datas, targets.get(self.datetime.date(), ()), strict=False):
                self.order_target_size(feed, weight * self.broker.getvalue() / feed.close[0])

    engine = backtrader.Cerebro(stdstats=not tuned)
    engine.broker = backtrader.brokers.BackBroker(cash=CAPITAL, coc=True, checksubmit=False)
    for code in prices:
        bars = pd.DataFrame(dict.fromkeys(("open", "high", "low", "close"), prices[code]))
        feed = backtrader.feeds.PandasDirectData if tuned else backtrader.feeds.PandasData
        engine.adddata(feed(dataname=bars, volume=-1, openinterest=-1))
    engine.addstrategy(Monthly)
    engine.run()
    return engine.broker.getvalue()


def with_vectorbt(prices: pd.DataFrame, weights: pd.DataFrame) -> float:
    options = {"size_type": "targetpercent", "group_by": True, "cash_sharing": True, "call_seq": "auto"}
    portfolio = vectorbt.Portfolio.from_orders(
        prices, weights.reindex(prices.index), init_cash=CAPITAL, **options
    )
    return portfolio.value().iloc[-1]


def with_nautilus(prices: pd.DataFrame, weights: pd.DataFrame, folder: Path) -> tuple[float, float]:
    """The median of three runs' seconds, and the final equity. `make bench` installs its environment."""
    files = [folder / "prices.csv", folder / "weights.csv"]
    prices.to_csv(files[0])
    weights.to_csv(files[1])
    words = [Path(sys.prefix, "nautilus", "bin", "python"), Path(__file__).with_name("nautilus.py"), *files]
    printed = [subprocess.check_output([*words, str(CAPITAL)]).split() for _ in range(3)]
    return median(float(seconds) for seconds, _ in printed), float(printed[0][1])


def show(title: str, seconds: Mapping[str, float], *bases: str) -> None:
    print(f"\n{title:<44}{'ms':>8}" + "".join(f"{f'÷ {base}':>28}" for base in bases))
    for name, taken in seconds.items():
        print(f"{name:<44}{1e3 * taken:8.1f}" + "".join(f"{taken / seconds[base]:28.2f}" for base in bases))


def main(folder: Path) -> None:
    logging.getLogger("carrysim").setLevel(logging.ERROR)
    history = random_history(days=DAYS, start="1998-01-01", pairs=10)
    data = {"spot": history.spot, "rates": history.rates}
    prices = prices_in("USD", history.spot).drop(columns="USD")
    weights = monthly_weights(history, prices)
    strategy, ledger = LongShort(size=SIZE), folder / "ledger.db"
    first = {
        "carrysim, first call": timed(lambda: with_carrysim(data, weights)),
        "vectorbt, first call": timed(lambda: with_vectorbt(prices, weights)),
    }

    ours = with_carrysim(data | {"rates": history.rates * 0}, weights, costs=FREE)
    nautilus_seconds, nautilus_equity = with_nautilus(prices, weights, folder)
    finals = {each.__name__[5:]: each(prices, weights) for each in (with_bt, with_backtrader, with_vectorbt)}
    print(f"Final equity with no interest and no costs: {ours:,.4f}. Relative differences:")
    for name, final in (finals | {"nautilus": nautilus_equity}).items():
        print(f"  {name:<11}{abs(final / ours - 1):.1e}")
    if any(abs(final / ours - 1) > 1e-9 for final in finals.values()):
        raise SystemExit("The backtesters did not do the same work.")

    retail = {"broker": {"preset": "retail_eu"}}
    calls = {
        "table": lambda: with_carrysim(data, weights),
        "long_short": lambda: with_carrysim(data, strategy),
        "vectorbt, warm": lambda: with_vectorbt(prices, weights),
        "table, retail_eu": lambda: with_carrysim(data, weights, **retail),
        "long_short, retail_eu": lambda: with_carrysim(data, strategy, **retail),
        "idle, every day": lambda: with_carrysim(data, EveryDay()),
        "idle, one day": lambda: with_carrysim(data, weights[:1] * 0),
    }
    seconds = side_by_side(calls, ROUNDS)
    show(f"With no ledger, median of {ROUNDS}", seconds | first, "table", "long_short")
    daily = (seconds["idle, every day"] - seconds["idle, one day"]) / DAYS
    print(f"A Python strategy that is called every day costs {1e6 * daily:.2f} µs a day.")

    calls = {
        "long_short, ledger": lambda: with_carrysim(data, strategy, ledger),
        "long_short, ledger, retail_eu": lambda: with_carrysim(data, strategy, ledger, **retail),
        "bt": lambda: with_bt(prices, weights),
        "bt, tuned": lambda: with_bt(prices, weights, tuned=True),
    }
    seconds = side_by_side(calls, ROUNDS)
    slow = {
        "backtrader": lambda: with_backtrader(prices, weights),
        "backtrader, tuned": lambda: with_backtrader(prices, weights, tuned=True),
    }
    seconds |= side_by_side(slow, 3) | {"NautilusTrader": nautilus_seconds}
    show(f"With the full ledger, median of {ROUNDS} (or 3)", seconds, "long_short, ledger")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
