import math
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from carrysim.analysis.overfitting import (
    deflated_sharpe,
    overfit_probability,
    probabilistic_sharpe,
)
from carrysim.analysis.statistics import sharpe_ratio


@pytest.mark.parametrize(
    ("trials", "skewness", "kurtosis", "printed"),
    [(100, -3, 10, 0.9004), (46, -3, 10, 0.9505), (88, 0, 3, 0.9505)],
)
def test_the_deflated_ratio_matches_bailey_and_lopez_de_prados_example(trials, skewness, kurtosis, printed):
    # A yearly ratio of 2.5 over 1,250 days, from trials whose yearly ratios have a variance of 1/2.
    quantiles = stats.norm.ppf([1 - 1 / trials, 1 - 1 / (trials * math.e)])
    luck = math.sqrt(0.5 / 250) * (quantiles @ [1 - np.euler_gamma, np.euler_gamma])
    assert probabilistic_sharpe(2.5 / 250**0.5, luck, 1_250, skewness, kurtosis) == pytest.approx(
        printed, abs=5e-5
    )


def test_constant_returns_have_no_sharpe_ratio_and_no_deflated_one():
    exact = [0.001] * 250
    equity = 1.001 ** np.arange(251)
    for returns in (exact, equity[1:] / equity[:-1] - 1):
        assert sharpe_ratio(returns, 252) is None
        assert deflated_sharpe(returns, 0.1) is None


def test_normal_returns_enter_with_a_kurtosis_of_3():
    # These have a normal's first four moments: mean 1, variance 1, skewness 0 and kurtosis 3.
    returns = 1 + np.array([-math.sqrt(3), 0, 0, 0, 0, math.sqrt(3)])
    sharpe = math.sqrt(5 / 6)
    right, with_excess = (
        stats.norm.cdf(sharpe * math.sqrt(5 / (1 + (kurtosis - 1) / 4 * sharpe**2))) for kurtosis in (3, 0)
    )
    assert deflated_sharpe(returns, 0.0) == pytest.approx(right, abs=1e-12)
    assert with_excess - right > 0.03


def test_skewed_returns_are_deflated_with_scipys_moments():
    returns = 0.0115 - np.random.default_rng(0).exponential(0.01, 500)
    sharpe = returns.mean() / returns.std(ddof=1)
    luck = 0.09
    variance = 1 - stats.skew(returns) * sharpe + (stats.kurtosis(returns, fisher=False) - 1) / 4 * sharpe**2
    expected = stats.norm.cdf((sharpe - luck) * math.sqrt(499 / variance))
    assert 0.01 < expected < 0.99
    assert deflated_sharpe(returns, luck) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("candidates", [2, 7, 12])
def test_the_probability_of_overfitting_follows_the_papers_steps(candidates):
    returns = np.random.default_rng(candidates).normal(0, 0.01, (203, candidates))
    blocks, logits = np.array_split(returns, 8), []
    for chosen in combinations(range(8), 4):
        inside, outside = (
            np.vstack([block for at, block in enumerate(blocks) if (at in chosen) == wanted])
            for wanted in (True, False)
        )
        best = np.argmax(inside.mean(axis=0) / inside.std(axis=0))
        rank = stats.rankdata(outside.mean(axis=0) / outside.std(axis=0))[best] / (candidates + 1)
        logits.append(math.log(rank / (1 - rank)))
    expected = np.mean(np.less(logits, 0)) + np.mean(np.equal(logits, 0)) / 2
    assert overfit_probability(returns, blocks=8) == pytest.approx(expected, abs=1e-12)


def test_noise_is_overfitted_half_the_time_and_real_skill_never():
    markets = np.random.default_rng(0).normal(0, 0.01, (60, 240, 20))
    assert np.mean([overfit_probability(market, blocks=8) for market in markets]) == pytest.approx(
        0.5, abs=0.08
    )
    markets[0, :, 3] += 0.01
    assert overfit_probability(markets[0]) == 0


def test_a_candidate_with_constant_returns_is_never_the_best():
    returns = np.random.default_rng(0).normal(0, 0.01, (80, 2))
    returns[:, 0] = 0.001
    assert overfit_probability(returns, blocks=4) == 0


def test_overfitting_is_undefined_without_a_choice_or_enough_periods():
    returns = np.random.default_rng(0).normal(0, 0.01, (100, 3))
    assert overfit_probability(returns[:, :1]) is None
    assert overfit_probability(returns[:, :0]) is None
    assert overfit_probability(returns[:, [0, 0, 0]]) is None
    assert overfit_probability(returns[:31]) is None
