"""Self-made markets in which no timing of the carry basket can pay, one in which it can, and their calibration."""

import numpy as np
import pandas as pd

from carrysim.config.loading import load_settings
from carrysim.feeds.history import History
from carrysim.feeds.indicators import franc_index, fx_volatility
from carrysim.research.calibration.spans import DateRange
from carrysim.research.calibration.study import CalibrationRequest, calibrate
from tests.support.crashes import crash_history
from tests.support.markets import random_history

START = "2000-01-03"


def without_carry(seed, days):
    """Gaussian walks, rates that hardly differ, and six indicators."""
    first, *others = (random_history([seed, part], days, START) for part in range(3))
    risk = pd.concat([each.risk.add_suffix(f"_{at}") for at, each in enumerate([first, *others])], axis=1)
    return History(first.spot, 2 + first.rates / 100, risk)


def with_carry_and_holes(seed, days):
    return random_history(seed, days, START, holes=True)


def with_sudden_crashes(seed, days):
    return crash_history(seed, foretold=False, days=days, start=START)


def with_volatile_spells(seed, days):
    """Fat tails and a volatility that comes and goes. The indicators see it, but it says nothing of direction."""
    calm, rng = random_history(seed, days, START), np.random.default_rng([seed, 1])
    volatility = 0.004 * np.exp(pd.Series(rng.normal(0, 6, days)).ewm(halflife=30).mean().clip(-1.5, 1.5))
    moves = rng.standard_t(4, calm.spot.shape) * volatility.to_numpy()[:, None]
    spot = (np.exp(moves.cumsum(axis=0)) * calm.spot.iloc[0].to_numpy()).round(6)
    spot = pd.DataFrame(spot, calm.spot.index, calm.spot.columns)
    risk = calm.risk.assign(
        vix=volatility.to_numpy() * 5_000, franc=franc_index(spot), realised=fx_volatility(spot)
    )
    return History(spot, calm.rates, risk)


NOISE = (without_carry, with_carry_and_holes, with_sudden_crashes, with_volatile_spells)


def with_foretold_crashes(seed, days):
    return crash_history(seed, foretold=True, days=days, start=START)


def calibrated(kind, seed, days, evaluations, seeds=4, **settings):
    """What `calibrate` finds on so many training `days` of a market of this `kind`."""
    history = kind(seed, 130 + days + 60)
    dates = history.spot.index.date
    request = CalibrationRequest(
        DateRange(dates[130], dates[-61]), DateRange(dates[-60], dates[-1]), evaluations, seeds
    )
    loaded = load_settings({"seed": seed, **settings})
    return calibrate(loaded, history, request, None, lambda message: None).calibration
