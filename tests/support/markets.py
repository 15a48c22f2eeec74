"""Self-made markets, so that the tests need no real data."""

import numpy as np
import pandas as pd
import tomli_w

from carrysim.analysis.results import result_from_runners
from carrysim.config.loading import load_settings
from carrysim.feeds.history import History, no_series
from carrysim.simulator.replay import plan_replay, replay
from carrysim.strategies.base import Strategy
from carrysim.strategies.registry import build_strategy

LEVELS = {
    "EURUSD": 1.2,
    "USDJPY": 110.0,
    "GBPUSD": 1.5,
    "USDCHF": 1.0,
    "AUDUSD": 0.75,
    "NZDUSD": 0.65,
    "USDCAD": 1.25,
    "USDNOK": 7.5,
    "USDSEK": 8.0,
    "USDSGD": 1.4,
}
RATES = {
    "USD": 2,
    "EUR": 1.5,
    "JPY": 0.3,
    "GBP": 3,
    "CHF": 0.7,
    "AUD": 5,
    "NZD": 6,
    "CAD": 2.5,
    "NOK": 4,
    "SEK": 3.5,
    "SGD": 1.8,
}
FREE = {"spot_bp": 0, "swap_bp": 0}


def random_history(seed=0, days=500, start="2015-01-01", pairs=9, holes=False):
    """Random walks for the G10, month-end rates, and two indicators that have spells of stress.

    With `holes`, some prices are missing for a day, and one currency vanishes for three weeks.
    """
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range(start, periods=days)
    levels = pd.Series(LEVELS).iloc[:pairs]
    walks = np.exp(rng.normal(0, 0.006, (days, pairs)).cumsum(axis=0))
    spot = pd.DataFrame(walks * levels.to_numpy(), index=dates, columns=levels.index).round(6)
    if holes:
        spot = spot.mask(rng.random(spot.shape) < 0.03)
        spot.iloc[days * 3 // 4 : days * 3 // 4 + 15, -1] = np.nan
    month_ends = pd.date_range(dates[0] - pd.offsets.MonthEnd(1), dates[-1], freq="ME")
    base = pd.Series(RATES).iloc[: pairs + 1]
    drift = rng.normal(0, 0.2, (len(month_ends), pairs + 1)).cumsum(axis=0)
    rates = pd.DataFrame(drift + base.to_numpy(), index=month_ends, columns=base.index).round(3)
    stress = pd.DataFrame(rng.normal(0, 1, (days, 2)), index=dates, columns=["vix", "high_yield"])
    risk = (np.exp(stress.ewm(halflife=10).mean()) * [20, 5]).round(4)
    return History(spot, rates, risk)


def table(columns, dates):
    """A market table from columns of values (or constants) and their dates."""
    return pd.DataFrame(columns, index=pd.DatetimeIndex(dates), dtype=float)


def flat_history(prices, rates, dates, risk=None):
    """A market with the given spot columns, and rates that are known from its first day."""
    return History(table(prices, dates), table(rates, dates[:1]), table(risk, dates) if risk else no_series())


def write_market(folder, history, until=None):
    """Each file appears whole, and the prices last, since a paper account may be polling the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for part in ("rates", "risk", "implied_vol", "forwards", "extra", "spot"):
        frame = getattr(history, part)
        if len(frame.columns):
            frame.loc[:until].to_csv(folder / "partial", index_label="date")
            (folder / "partial").replace(folder / f"{part}.csv")
    return folder


def write_settings(path, **settings):
    path.write_text(tomli_w.dumps(settings), encoding="utf-8")
    return path


def run_on(history, strategies, ledger=None, warn=lambda message: None, **settings):
    """Replay in memory. `strategies` maps names to objects or tables; a lone one is named 's'."""
    if isinstance(strategies, Strategy) or "kind" in strategies:
        strategies = {"s": strategies}
    built = {
        name: s if isinstance(s, Strategy) else build_strategy(name, s) for name, s in strategies.items()
    }
    return result_from_runners(*replay(plan_replay(load_settings(settings), history, warn), built, ledger))


class Scripted(Strategy):
    """Returns the weights listed for each trading day's number."""

    script: dict[int, dict[str, float]]

    def decide(self, today, account):
        return self.script.get(today.day_number)
