"""What `carrysim.optimize` takes, returns and refuses."""

import inspect

import numpy as np
import pandas as pd
import pytest

from carrysim import DataError, SettingsError, optimize
from carrysim.strategies.swarm.optimize import Request

NAMES = ["a", "b"]
MEAN = pd.Series([0.05, 0.09], NAMES)
COVARIANCE = pd.DataFrame(np.diag([0.01, 0.04]), NAMES, NAMES)
TABLE = pd.DataFrame({"asset": NAMES, "mean": MEAN.tolist(), "sd": [0.1, 0.2], "a": [1, 0], "b": [0, 1]})
CONTRADICTORY = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])


@pytest.mark.parametrize(
    "given",
    [
        (MEAN, COVARIANCE),
        (MEAN, COVARIANCE.iloc[::-1, ::-1]),
        (MEAN.to_dict(), COVARIANCE.to_numpy().tolist()),
        (MEAN.tolist(), COVARIANCE),
        (TABLE,),
        (TABLE.set_index("asset"),),
    ],
)
def test_uncorrelated_assets_are_held_by_excess_mean_over_variance(given):
    found = optimize(*given, risk_free=0.01)
    # 0.04 / 0.01 = 4 and 0.08 / 0.04 = 2; each alone has a ratio of 0.4.
    assert found.weights.to_dict() == pytest.approx({"a": 2 / 3, "b": 1 / 3})
    assert found.sharpe == pytest.approx(np.hypot(0.4, 0.4))
    assert found.expected_return == pytest.approx((2 * 0.05 + 0.09) / 3)
    assert found.volatility == pytest.approx(np.hypot(0.2 / 3, 0.2 / 3))


def test_returns_give_the_same_as_their_moments_from_a_table_or_a_file(tmp_path):
    returns = pd.DataFrame(np.random.default_rng(0).normal(0.01, 0.05, (60, 3)), columns=list("xyz"))
    returns.to_csv(tmp_path / "returns.csv", index=False)
    expected = optimize(returns.mean(), returns.cov()).weights.to_dict()
    assert optimize(returns).weights.to_dict() == pytest.approx(expected)
    assert optimize(tmp_path / "returns.csv").weights.to_dict() == pytest.approx(expected)


def test_prices_in_place_of_returns_get_a_warning(caplog):
    optimize(100 + np.random.default_rng(0).normal(0, 1, (30, 2)).cumsum(axis=0))
    assert "prices" in caplog.text


@pytest.mark.parametrize("polish", [True, False])
def test_when_every_mean_is_negative_the_answer_is_cash(polish, caplog):
    found = optimize(-MEAN, COVARIANCE, polish=polish)
    assert found.weights.tolist() == [0, 0]
    assert found.sharpe is None
    assert "cash" in caplog.text


def test_when_the_cap_forces_an_expected_loss_the_answer_is_cash():
    assert optimize([0.01, -0.5], COVARIANCE, max_weight=0.7).sharpe is None


def test_the_seed_alone_decides_the_result():
    def weights(seed):
        return optimize(MEAN, COVARIANCE, seed=seed, iterations=3, polish=False).weights.tolist()

    assert weights(1) == weights(1) != weights(2)


def test_the_functions_defaults_are_the_requests():
    parameters = inspect.signature(optimize).parameters
    assert {name: parameters[name].default for name in Request.model_fields} == Request().model_dump()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_weight": 0.4}, "at most 0.8 and cannot sum to 1"),
        ({"max_weight": 0.7, "max_holdings": 1}, "max_holdings = 1"),
        ({"min_weight": 0.6}, "come to 1.2"),
        ({"min_weight": 0.5, "max_weight": 0.4}, "is above max_weight"),
        ({"min_weight": 0.1, "short": True}, "forbids the short sales"),
        ({"risk_free": float("nan")}, "risk_free = nan"),
        ({"particles": 10_001}, "particles = 10001.*10000"),
        ({"iterations": 10**6 + 1}, "iterations.*1000000"),
        ({"repeats": 0}, "repeats = 0"),
        ({"repair": "bounce"}, "'clip' or 'reflect'"),
    ],
)
def test_impossible_options_are_refused_with_their_cause(options, message):
    with pytest.raises(SettingsError, match=message):
        optimize(MEAN, COVARIANCE, **options)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ((MEAN.replace(0.09, np.nan), COVARIANCE), "means, row b is NaN"),
        ((MEAN, COVARIANCE.replace(0.04, np.inf)), "covariance, row b, column b is 'inf'"),
        ((MEAN, [[1, 0.5], [0.2, 1]]), "not symmetric. 'a' with 'b' is 0.5 one way and 0.2"),
        (([1, 2, 3], CONTRADICTORY), "not positive semi-definite"),
        (([1, 2, 3], CONTRADICTORY * 1e-10), "not positive semi-definite"),
        ((MEAN, [[-1, 0], [0, 1]]), "variance of a is negative"),
        ((MEAN, np.eye(3)), "2 assets, but the covariance has 3 rows"),
        ((MEAN.rename({"b": "c"}), COVARIANCE), "'c' needs a row and a column"),
        ((MEAN.rename({"b": "a"}), np.eye(2)), "Two assets are named 'a'"),
        ((TABLE.assign(a=[1, 0.3]),), "correlation matrix is not symmetric"),
        ((TABLE.assign(a=[2, 0]),), "a with itself is not 1"),
        ((TABLE.assign(sd=[0.1, -0.2]),), "sd of b is -0.2"),
        ((MEAN,), "Means need a `covariance`"),
        ((COVARIANCE, COVARIANCE), "one mean for each asset"),
        ((pd.DataFrame({"a": [0.1, np.nan], "b": [0.1, 0.2]}),), "row 1, column a is NaN"),
        ((pd.DataFrame({"day": pd.date_range("2020", periods=2), "a": [0.1, 0.2]}),), "'day'.*holds dates"),
        (([[0.1, 0.2]],), "fewer than two rows"),
        (([], []), "0 assets"),
        ((np.zeros((2, 1_001)),), "1,001 assets"),
        ((MEAN, np.diag([0.01, 0])), "led by b gains with no risk"),
        ((MEAN, [[1, -1], [-1, 1]]), "led by [ab], [ab] gains with no risk"),
        ((np.full((250, 1), 0.001),), "gains with no risk"),
    ],
)
def test_bad_assets_are_refused_with_their_cause(given, message):
    with pytest.raises(DataError, match=message):
        optimize(*given)


def test_unlimited_short_sales_with_no_maximum_are_refused_until_bounded():
    with pytest.raises(DataError, match=r"no maximum.*Set min_weight or max_weight"):
        optimize(MEAN, COVARIANCE, risk_free=0.08, short=True)
    assert optimize(MEAN, COVARIANCE, risk_free=0.08, min_weight=-1).weights.tolist() == pytest.approx(
        [-1, 2]
    )
