import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from carrysim.analysis.autocorrelation import long_run_variance
from carrysim.analysis.significance import sharpe_difference_test
from carrysim.analysis.statistics import sharpe_interval

CASES = 600


def shocks(kind, rng, shape):
    """Mean 0 and variance 1, along the last axis in time."""
    if kind == "fat tails":
        return rng.standard_t(6, shape) / 1.5**0.5
    if kind == "crashes":
        return (4 - rng.gamma(4, size=shape)) / 2
    normal = rng.normal(size=shape)
    return signal.lfilter([(1 - 0.3**2) ** 0.5], [1, -0.3], normal) if kind == "persistent" else normal


def rejections(kind, second_sharpe, cases):
    rng = np.random.default_rng(0)
    draws = shocks(kind, rng, (cases, 3, 240))
    first = 0.2 + (draws[:, 0] + draws[:, 1]) / 2**0.5
    second = 3 * (second_sharpe + (draws[:, 0] + draws[:, 2]) / 2**0.5)
    tests = [
        sharpe_difference_test(pd.Series(one), pd.Series(other), resamples=199, seed=seed)
        for seed, (one, other) in enumerate(zip(first, second, strict=True))
    ]
    return sum(test.p_value <= 0.05 for test in tests)


@pytest.mark.parametrize("kind", ["normal", "fat tails", "persistent"])
def test_equal_sharpe_ratios_are_rejected_about_one_time_in_twenty(kind):
    fewest, most = stats.binom.interval(0.99, CASES, 0.05)
    assert fewest <= rejections(kind, 0.2, CASES) <= most


def test_a_real_difference_is_found():
    # A gap of 0.25 a month is 3.8 standard errors, so the normal approximation finds 97 in 100.
    assert rejections("normal", -0.05, 100) >= 90


def test_the_p_value_of_a_long_normal_sample_is_jobson_korkie_and_memmels():
    rng = np.random.default_rng(3)
    one, other = rng.multivariate_normal([0.14, 0.1], [[1, 0.5], [0.5, 1]], 2000).T
    a, b, rho = one.mean() / one.std(), other.mean() / other.std(), np.corrcoef(one, other)[0, 1]
    z = (a - b) / np.sqrt((2 - 2 * rho + (a**2 + b**2 - 2 * a * b * rho**2) / 2) / 2000)
    test = sharpe_difference_test(pd.Series(one), pd.Series(other))
    assert test.p_value == pytest.approx(2 * stats.norm.sf(abs(z)), abs=0.03)
    assert test.difference == pytest.approx((a - b) * 12**0.5, rel=1e-3)


def test_leverage_alone_is_no_difference_and_too_little_data_is_no_test():
    returns = pd.Series(np.random.default_rng(0).normal(0.01, 0.02, 60))
    assert sharpe_difference_test(returns, returns * 3) == (0, 1, 60)
    assert sharpe_difference_test(returns, returns * 0) is None
    assert sharpe_difference_test(returns[:30], returns[20:] + 1) is None


def test_an_account_that_traded_in_one_month_only_is_not_significant():
    returns = pd.Series(np.random.default_rng(0).normal(0.02, 0.02, 24))
    assert sharpe_difference_test(returns, pd.Series([0.01] + [0.0] * 23)).p_value > 0.05


def test_the_long_run_variance_of_an_autoregression_is_the_textbooks():
    values = signal.lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=8000))
    assert long_run_variance(values) == pytest.approx(1 / (1 - 0.5) ** 2, rel=0.1)


@pytest.mark.parametrize(
    ("kind", "months"), [("normal", 6), ("normal", 120), ("crashes", 120), ("persistent", 240)]
)
def test_the_interval_covers_the_true_sharpe_ratio_about_95_times_in_100(kind, months):
    samples = 0.25 + shocks(kind, np.random.default_rng(0), (3000, months))
    intervals = np.array([sharpe_interval(sample, 12) for sample in samples])
    truth = 0.25 * 12**0.5
    assert 0.93 <= np.mean((intervals[:, 0] <= truth) & (truth <= intervals[:, 1])) <= 0.97
