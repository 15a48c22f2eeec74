"""One monthly strategy, 10 foreign currencies and 7,000 days, in carrysim, bt, backtrader and vectorbt.

Run `python -m benchmarks.peers`, with the `bench` extra installed. All start from tables in memory and trade the
same weights at the day's close. The peers are handed the weights; carrysim works them out, pays interest and
costs, and computes its statistics.
"""

import datetime as dt
import tempfile
from dataclasses import replace
from pathlib import Path

import backtrader
import bt
import pandas as pd
import vectorbt

from benchmarks.measure import side_by_side, timed
from carrysim import AccountView, MarketView, Strategy, Weights, long_short
from carrysim.analysis.results import result_from_runners
from carrysim.config.loading import load_settings
from carrysim.feeds.crosses import prices_in
from carrysim.feeds.history import History
from carrysim.simulator.replay import plan_replay, replay
from carrysim.storage.ledger import Ledger
from carrysim.strategies.benchmarks import LongShort
from tests.support.markets import FREE, random_history

DAYS, CAPITAL, SIZE, ROUNDS = 7_000, 1_000_000.0, 5, 9


def monthly_weights(history: History, prices: pd.DataFrame) -> pd.DataFrame:
    """Long the five highest rates and short the five lowest, on each month's first trading day."""
    days = prices.index[~prices.index.to_period("M").duplicated()]
    rates = history.rates.reindex(days, method="ffill")
    weights = pd.DataFrame([long_short(row, SIZE) for _, row in rates.iterrows()], index=days)
    return weights.reindex(columns=prices.columns).fillna(0.0)


class Given(Strategy):
    weights: dict[dt.date, dict[str, float]]

    def decide(self, today: MarketView, account: AccountView) -> Weights | None:
        return self.weights.get(today.date)


def with_carrysim(history: History, strategy: Strategy, ledger: Ledger | None, **settings: object) -> float:
    plan = plan_replay(load_settings({"fill_delay": 0, **settings}), history, print)
    return result_from_runners(*replay(plan, {"monthly": strategy}, ledger)).statistics["monthly"][
        "final_equity"
    ]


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


def main() -> None:
    history = random_history(days=DAYS, start="1998-01-01", pairs=10)
    prices = prices_in("USD", history.spot).drop(columns="USD")
    weights = monthly_weights(history, prices)
    strategy = LongShort(size=SIZE)
    cold = timed(lambda: with_vectorbt(prices, weights))

    given = Given(weights={day.date(): row.to_dict() for day, row in weights.iterrows()})
    ours = with_carrysim(replace(history, rates=history.rates * 0), given, None, costs=FREE)
    print(f"Final equity with no interest and no costs: {ours:,.4f}. Relative differences:")
    for name, peer in (("bt", with_bt), ("backtrader", with_backtrader), ("vectorbt", with_vectorbt)):
        print(f"  {name:<11}{abs(peer(prices, weights) / ours - 1):.1e}")
    if abs(with_bt(prices, weights) / ours - 1) > 1e-9:
        raise SystemExit("carrysim and bt did not do the same work.")

    with tempfile.TemporaryDirectory() as folder, Ledger(Path(folder, "ledger.db"), create=True) as ledger:
        calls = {
            "carrysim, full ledger": lambda: with_carrysim(history, strategy, ledger),
            "carrysim, no ledger": lambda: with_carrysim(history, strategy, None),
            "bt": lambda: with_bt(prices, weights),
            "bt, tuned": lambda: with_bt(prices, weights, tuned=True),
            "backtrader": lambda: with_backtrader(prices, weights),
            "backtrader, tuned": lambda: with_backtrader(prices, weights, tuned=True),
            "vectorbt, warm": lambda: with_vectorbt(prices, weights),
        }
        seconds = side_by_side(calls, ROUNDS) | {"vectorbt, first call": cold}
    full, bare = seconds["carrysim, full ledger"], seconds["carrysim, no ledger"]
    print(f"\n{f'Median of {ROUNDS}':<24}{'seconds':>8}{'× full ledger':>15}{'× no ledger':>13}")
    for name, taken in seconds.items():
        print(f"{name:<24}{taken:8.3f}{taken / full:15.2f}{taken / bare:13.2f}")


if __name__ == "__main__":
    main()
