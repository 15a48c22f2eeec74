"""The peers' benchmark in NautilusTrader, which needs an older pandas and so an environment of its own.

`python nautilus.py PRICES.csv WEIGHTS.csv CAPITAL` prints the seconds taken from tables in memory, and the equity.
"""

import sys
import time
from decimal import Decimal

import pandas as pd
from nautilus_trader.backtest.engine import BacktestEngine, BacktestEngineConfig
from nautilus_trader.config import LoggingConfig, RiskEngineConfig
from nautilus_trader.model.currencies import USD
from nautilus_trader.model.data import QuoteTick
from nautilus_trader.model.enums import AccountType, OmsType, OrderSide
from nautilus_trader.model.identifiers import InstrumentId, Symbol, Venue
from nautilus_trader.model.instruments import CurrencyPair
from nautilus_trader.model.objects import Currency, Money, Price, Quantity
from nautilus_trader.persistence.wranglers import QuoteTickDataWrangler
from nautilus_trader.trading.strategy import Strategy

VENUE = Venue("SIM")


def against_dollar(code: str) -> CurrencyPair:
    symbol = Symbol(f"{code}/USD")
    return CurrencyPair(
        InstrumentId(symbol, VENUE),
        symbol,
        base_currency=Currency.from_str(code),
        quote_currency=USD,
        price_precision=9,
        size_precision=0,
        price_increment=Price(1e-9, 9),
        size_increment=Quantity(1, 0),
        ts_event=0,
        ts_init=0,
    )


class Monthly(Strategy):
    """Trades once the day's last quote has come."""

    def __init__(self, pairs: list[CurrencyPair], weights: pd.DataFrame) -> None:
        super().__init__()
        self.pairs = pairs
        self.targets = {day.value: row.tolist() for day, row in weights.iterrows()}

    def on_start(self) -> None:
        self.subscribe_quote_ticks(self.pairs[-1].id)

    def equity(self) -> float:
        gain = sum(map(float, self.portfolio.unrealized_pnls(VENUE).values()))
        return float(self.portfolio.account(VENUE).balance_total(USD)) + gain

    def on_quote_tick(self, tick: QuoteTick) -> None:
        if tick.ts_event not in self.targets:
            return
        equity = self.equity()
        for pair, weight in zip(self.pairs, self.targets[tick.ts_event], strict=True):
            target = weight * equity / float(self.cache.quote_tick(pair.id).bid_price)
            if amount := round(target - float(self.portfolio.net_position(pair.id))):
                side = OrderSide.BUY if amount > 0 else OrderSide.SELL
                self.submit_order(self.order_factory.market(pair.id, side, pair.make_qty(abs(amount))))


def run(prices: pd.DataFrame, weights: pd.DataFrame, capital: float) -> float:
    quiet = LoggingConfig(bypass_logging=True)
    engine = BacktestEngine(
        BacktestEngineConfig(logging=quiet, risk_engine=RiskEngineConfig(bypass=True), run_analysis=False)
    )
    engine.add_venue(
        VENUE,
        OmsType.NETTING,
        AccountType.MARGIN,
        [Money(capital, USD)],
        base_currency=USD,
        default_leverage=Decimal(50),
    )
    pairs = [against_dollar(code) for code in prices]
    for code, pair in zip(prices, pairs, strict=True):
        engine.add_instrument(pair)
        quotes = pd.DataFrame({"bid_price": prices[code], "ask_price": prices[code]})
        engine.add_data(QuoteTickDataWrangler(pair).process(quotes, default_volume=1e9))
    engine.add_strategy(strategy := Monthly(pairs, weights))
    engine.run()
    return strategy.equity()


if __name__ == "__main__":
    tables = [pd.read_csv(file, index_col=0, parse_dates=True).tz_localize("UTC") for file in sys.argv[1:3]]
    began = time.perf_counter()
    final = run(*tables, float(sys.argv[3]))
    print(time.perf_counter() - began, final)
