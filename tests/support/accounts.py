"""Flawed markets, and random settings of an account, for holding a fast path equal to a replay."""

import dataclasses

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from carrysim.config.currencies import G10
from tests.support.markets import random_history


def flawed_history(seed, days=400):
    """Holes in the prices, a late currency, a late rate, an indicator that stops, and an implied volatility."""
    history = random_history(seed, days=days, holes=True)
    history.spot.iloc[:170, 4] = np.nan
    history.spot.iloc[240:252, 1] = np.nan
    history.rates.iloc[:10, 6] = np.nan
    history.risk.iloc[330:, 0] = np.nan
    implied = pd.DataFrame({"JPYUSD": 4.0, "AUDJPY": 5.0}, index=history.spot.index[::50])
    return dataclasses.replace(history, implied_vol=implied)


_spreads = st.none() | st.floats(0, 50) | st.dictionaries(st.sampled_from(G10), st.floats(0, 50))
_markups = st.floats(0, 5) | st.just({"AUD": 2, "USD": 0.5, "default": 1})
_plain_costs = {"spot_bp": _spreads, "swap_bp": _spreads, "markup": _markups}
_run = {
    "home": st.sampled_from(["USD", "EUR", "JPY", "GBP", "SEK"]),
    "fill_delay": st.sampled_from([1, 0, 2, 7, 30]),
    "start": st.sampled_from(["2015-01-01", "2015-07-15", "2015-09-30"]),
}
_broker = {
    "preset": st.sampled_from(["retail_eu", "retail_us"]),
    "margin": st.sampled_from([0.02, 0.2, {"JPY": 0.1, "default": 0.04}]),
    "close_out": st.sampled_from([0.5, 0.95]),
    "lot": st.sampled_from([1_000, 100_000]),
    **dict.fromkeys(
        ("negative_balance_protection", "crosses", "cash_interest", "value_dates"), st.booleans()
    ),
}
_deposits = st.fixed_dictionaries(
    {
        "date": st.sampled_from(["2015-03-02", "2015-10-17", "2015-12-01"]),
        "amount": st.sampled_from([400_000, -100_000, -900_000]),
    }
)

institution_keys = st.fixed_dictionaries({**_run, "costs": st.fixed_dictionaries(_plain_costs)})
account_keys = st.fixed_dictionaries(
    {
        **_run,
        "costs": st.fixed_dictionaries(
            {},
            optional={**_plain_costs, "commission_bp": st.floats(0, 5), "min_commission": st.floats(0, 300)},
        ),
        "broker": st.fixed_dictionaries({}, optional=_broker),
        "deposits": st.lists(_deposits, max_size=2),
    }
)
