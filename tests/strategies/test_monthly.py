import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.covariance import ledoit_wolf

from carrysim import SettingsError
from tests.support.markets import flat_history, random_history, run_on

HISTORY = random_history(days=330, pairs=4)
LAST_DAY = HISTORY.spot.index[-1]
FOREIGN = ["EUR", "JPY", "GBP", "CHF"]


def decision(history, table, **settings):
    """The weights and reasons on the market's last day."""
    row = run_on(history, table, start=history.spot.index[-1], **settings).decisions.iloc[0]
    return json.loads(row["weights"]), json.loads(row["reasons"])


def dollar_returns(days):
    spot = HISTORY.spot
    prices = pd.concat(
        [spot["EURUSD"], 1 / spot["USDJPY"], spot["GBPUSD"], 1 / spot["USDCHF"]], axis=1, keys=FOREIGN
    )
    return prices.pct_change().tail(days)


def test_equal_weight_shares_a_half_among_the_foreign_currencies():
    assert decision(HISTORY, {"kind": "equal_weight"})[0] == {"USD": -0.5, **dict.fromkeys(FOREIGN, 0.125)}


def test_long_short_sorts_by_rate_and_then_by_code():
    rates = {"USD": 1, "CHF": 1, "JPY": 1, "AUD": 5, "NZD": 5}
    history = flat_history({code + "USD": 1 for code in rates if code != "USD"}, rates, ["2024-01-02"])
    assert decision(history, {"kind": "long_short", "size": 1})[0] == {"CHF": -0.5, "NZD": 0.5}
    weights, reasons = decision(history, {"kind": "long_short", "size": 2})
    assert weights == {"CHF": -0.25, "JPY": -0.25, "AUD": 0.25, "NZD": 0.25}
    assert reasons["ranks"] == ["NZD", "AUD", "USD", "JPY", "CHF"]


def test_long_short_refuses_too_few_currencies_and_shrinks_while_some_are_missing():
    with pytest.raises(SettingsError, match=r"strategies\.s: size = 3 needs 6 currencies, and the run has 5"):
        decision(HISTORY, {"kind": "long_short"})
    history = replace(HISTORY, rates=HISTORY.rates.assign(EUR=np.nan, JPY=np.nan))
    weights, reasons = decision(history, {"kind": "long_short", "size": 2})
    assert sorted(weights.values()) == [-0.5, 0.5]
    assert "only 3 currencies" in reasons["fallback"]


ESTIMATORS = {
    "sample": lambda returns: returns.cov().to_numpy(),
    "diagonal": lambda returns: np.diag(returns.var()),
    "shrunk": lambda returns: ledoit_wolf(returns)[0],
    "ewma": lambda returns: returns.ewm(halflife=60).cov().loc[LAST_DAY].to_numpy(),
    "correlation": None,
}


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.parametrize("covariance", ESTIMATORS)
def test_mean_variance_weights_are_the_inverse_covariance_times_the_mean(covariance, trend):
    returns, monthly = dollar_returns(260), HISTORY.rates.iloc[-1] / 1200
    mean = monthly[FOREIGN] - monthly["USD"] + trend * 22 * returns.mean()
    if covariance == "correlation":
        matrix = returns.corr()
    else:
        matrix = 22 * ESTIMATORS[covariance](returns) * np.outer(1 + monthly[FOREIGN], 1 + monthly[FOREIGN])
    expected = pd.Series(np.linalg.inv(matrix) @ mean, FOREIGN)
    expected["USD"] = -expected.sum()
    weights, reasons = decision(HISTORY, {"kind": "mean_variance", "covariance": covariance, "trend": trend})
    assert weights == pytest.approx((expected / expected.abs().sum()).to_dict(), rel=1e-9)
    assert "fallback" not in reasons
    if covariance in ("sample", "shrunk", "ewma"):
        assert reasons["expected_sharpe"] == pytest.approx(np.sqrt(12 * mean @ np.linalg.inv(matrix) @ mean))


def test_mean_variance_holds_cash_below_its_minimum_expected_sharpe_ratio():
    sharpe = decision(HISTORY, {"kind": "mean_variance"})[1]["expected_sharpe"]
    assert decision(HISTORY, {"kind": "mean_variance", "min_expected_sharpe": sharpe * 1.001})[0] == {}
    assert decision(HISTORY, {"kind": "mean_variance", "min_expected_sharpe": sharpe * 0.999})[0] != {}


@pytest.mark.parametrize(
    ("history", "options"),
    [
        (replace(HISTORY, spot=HISTORY.spot.assign(GBPUSD=HISTORY.spot["EURUSD"])), {}),
        (random_history(days=30), {"window": 5}),
        *(
            (replace(HISTORY, spot=HISTORY.spot.assign(GBPUSD=1.5)), {"covariance": c})
            for c in ("diagonal", "correlation", "ewma")
        ),
    ],
    ids=["twins", "5 observations of 9", "peg, diagonal", "peg, correlation", "peg, ewma"],
)
def test_a_singular_covariance_falls_back_to_shrunk_and_says_so(history, options):
    weights, reasons = decision(history, {"kind": "mean_variance", **options})
    assert reasons["fallback"].startswith("shrunk")
    assert weights == decision(history, {"kind": "mean_variance", **options, "covariance": "shrunk"})[0]
    assert (sum(weights.values()), sum(map(abs, weights.values()))) == pytest.approx((0, 1))


@pytest.mark.parametrize(
    ("history", "reason"),
    [
        (replace(HISTORY, spot=HISTORY.spot * 0 + 1), "fallback"),
        (replace(HISTORY, rates=HISTORY.rates * 0 + 2), "cash"),
        (random_history(days=260), "cash"),
    ],
    ids=["no price moves", "equal rates", "one return short"],
)
def test_mean_variance_holds_cash_and_says_why_when_it_has_nothing_to_go_on(history, reason):
    weights, reasons = decision(history, {"kind": "mean_variance"})
    assert weights == {}
    assert reason in reasons


def test_leverage_multiplies_the_weights():
    assert decision(HISTORY, {"kind": "equal_weight", "leverage": 4})[0]["EUR"] == 0.5


def test_a_volatility_target_scales_the_weights_up_to_the_cap():
    volatility = (dollar_returns(126).sum(axis=1) * 0.125).std() * np.sqrt(252)
    table = {"kind": "equal_weight", "target_volatility": 0.08}
    assert decision(HISTORY, table)[0]["EUR"] == pytest.approx(0.125 * 0.08 / volatility)
    assert decision(HISTORY, {**table, "max_leverage": 2})[0]["EUR"] == 0.25


def test_a_volatility_target_holds_cash_until_it_can_be_measured():
    result = run_on(random_history(days=30), {"kind": "equal_weight", "target_volatility": 0.1})
    assert result.fills.empty
    assert result.events["message"].str.contains("target_volatility needs 126 returns").any()
