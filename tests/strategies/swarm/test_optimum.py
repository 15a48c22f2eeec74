"""The solver against optima that are known by other means."""

from itertools import combinations

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from carrysim import optimize
from carrysim.strategies.swarm.inputs import as_assets
from carrysim.strategies.swarm.options import SearchOptions
from carrysim.strategies.swarm.polish import polished
from carrysim.strategies.swarm.problem import Problem, limits_for
from carrysim.strategies.swarm.solve import solve


def moments(assets, seed=0):
    random = np.random.default_rng(seed)
    returns = random.normal(0, 0.1, (120, assets)) + random.normal(0, 0.05, (120, 1))
    return random.normal(0.02, 0.02, assets), np.atleast_2d(np.cov(returns.T))


def ratio(weights, mean, covariance):
    return weights @ mean / np.sqrt(weights @ covariance @ weights)


def tangency(mean, covariance):
    direction = np.linalg.solve(covariance, mean)
    return direction / direction.sum()


def best_of_every_subset(mean, covariance, most):
    """A long-only optimum is the tangency portfolio of the assets that it holds."""
    ratios = []
    for size in range(1, most + 1):
        for subset in map(list, combinations(range(len(mean)), size)):
            part = mean[subset], covariance[np.ix_(subset, subset)]
            if (weights := tangency(*part)).min() > 0:
                ratios.append(ratio(weights, *part))
    return max(ratios)


def published(shared, name):
    assets = as_assets(shared / "reference" / "portfolios" / f"{name}.csv", None)
    return assets.mean.to_numpy(), assets.covariance.to_numpy()


def certified_ratio(weights, mean, covariance):
    """The long-only optimum, once the Karush-Kuhn-Tucker conditions confirm which assets it holds."""
    held = weights > 0
    direction = np.zeros(len(mean))
    direction[held] = np.linalg.solve(covariance[np.ix_(held, held)], mean[held])
    assert (direction[held] > 0).all()
    assert (mean - covariance @ direction)[~held].max() < 0
    return ratio(direction, mean, covariance)


@pytest.mark.parametrize(
    ("name", "short", "printed"),
    [
        ("seven_countries", False, 1.039936),
        ("seven_countries", True, 1.103193),
        ("or_library_31", False, 0.210442),
    ],
)
def test_unpolished_it_finds_the_published_optimum_for_each_of_20_seeds(shared, name, short, printed):
    mean, covariance = published(shared, name)
    if short:
        best = ratio(tangency(mean, covariance), mean, covariance)
    else:
        best = certified_ratio(optimize(mean, covariance).weights.to_numpy(), mean, covariance)
    assert round(best, 6) == printed
    for seed in range(20):
        weights = optimize(mean, covariance, short=short, polish=False, seed=seed).weights.to_numpy()
        assert ratio(weights, mean, covariance) == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(("name", "printed"), [("or_library_85", 0.363785), ("or_library_225", 0.139380)])
def test_polished_it_finds_the_optimum_of_the_large_problems(shared, name, printed):
    mean, covariance = published(shared, name)
    weights = optimize(mean, covariance).weights.to_numpy()
    best = certified_ratio(weights, mean, covariance)
    assert round(best, 6) == printed
    assert ratio(weights, mean, covariance) == pytest.approx(best, rel=1e-10)


@pytest.mark.parametrize("variant", ["reid", "kendall"])
@pytest.mark.parametrize("short", [False, True])
def test_either_variant_finds_the_optimum_unpolished_and_reports_its_gap(variant, short):
    mean, covariance = moments(8)
    best = (
        ratio(tangency(mean, covariance), mean, covariance)
        if short
        else best_of_every_subset(mean, covariance, 8)
    )
    found = optimize(mean, covariance, short=short, variant=variant, polish=False)
    assert found.sharpe == pytest.approx(best, rel=1e-7)
    assert found.exact_sharpe == pytest.approx(best, rel=1e-12)
    hasty = optimize(mean, covariance, short=short, variant=variant, polish=False, iterations=2)
    assert hasty.gap == pytest.approx(1 - ratio(hasty.weights.to_numpy(), mean, covariance) / best)
    assert hasty.gap > 1e-3


def test_clip_reaches_a_weight_of_zero_and_reflect_does_not():
    assert (optimize(*moments(8), polish=False).weights == 0).any()
    assert (optimize(*moments(8), polish=False, repair="reflect", iterations=100).weights > 0).all()


def test_unpolished_it_finds_an_optimum_that_lies_on_both_bounds():
    mean, covariance = moments(20)
    best = minimize(
        lambda weights: -ratio(weights, mean, covariance),
        np.full(20, 0.05),
        bounds=[(0, 0.15)] * 20,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-14,
    )
    assert (best.x.min(), best.x.max()) == pytest.approx((0, 0.15))
    assert optimize(mean, covariance, max_weight=0.15, polish=False).sharpe == pytest.approx(
        -best.fun, rel=1e-6
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("search", [{"polish": False, "repeats": 4}, {"iterations": 1}])
def test_a_limit_on_holdings_gives_the_best_of_all_subsets(seed, search):
    mean, covariance = moments(12, seed)
    found = optimize(mean, covariance, max_holdings=3, **search)
    assert found.sharpe == pytest.approx(best_of_every_subset(mean, covariance, 3), rel=1e-7)
    assert found.exact_sharpe is None


@pytest.mark.parametrize("penalty", [0.001, 0.004, 0.05])
def test_the_turnover_penalty_gives_the_best_point_of_a_fine_grid(penalty):
    mean, covariance, previous = np.array([0.05, 0.03]), np.diag([0.01, 0.01]), np.array([0.2, 0.8])
    first = np.linspace(0, 1, 100_001)
    gains = 0.05 * first + 0.03 * (1 - first) - penalty * 2 * abs(first - 0.2)
    ratios = gains / (0.1 * np.hypot(first, 1 - first))
    problem = Problem(mean, covariance, limits_for(2, 0, 1, None), previous, penalty)
    solution = solve(problem, SearchOptions(polish=False), np.random.default_rng(0))
    assert solution.weights[0] == pytest.approx(first[ratios.argmax()], abs=1e-4)
    assert solution.exact_score == pytest.approx(ratios.max(), rel=1e-8)
    assert problem.score(polished(problem, np.array([0.25, 0.75]))) == pytest.approx(ratios.max(), rel=1e-8)


def test_twin_assets_share_the_weight_of_one():
    mean, covariance = moments(4)
    twins = [0, 0, 1, 2, 3]
    found = optimize(mean[twins], covariance[np.ix_(twins, twins)])
    assert found.sharpe == pytest.approx(best_of_every_subset(mean, covariance, 4), rel=1e-7)


@st.composite
def problems(draw):
    assets = draw(st.integers(1, 12))
    holdings = draw(st.integers(1, assets))
    lower = draw(st.sampled_from([0, -0.3, -np.inf, 0.4 / holdings, 1 / holdings]))
    upper = draw(st.sampled_from([1 / holdings, 1.5 / holdings, 2] + [np.inf] * (lower > -np.inf)))
    mean, covariance = moments(assets, draw(st.integers(0, 1_000)))
    limits = limits_for(assets, lower, upper, holdings, reflect=draw(st.booleans()))
    previous = np.random.default_rng(assets).dirichlet(np.ones(assets))
    return Problem(mean, covariance, limits, previous, draw(st.sampled_from([0, 0.002])))


@settings(max_examples=200)
@given(
    problems(), st.booleans(), st.sampled_from(["reid", "kendall"]), st.integers(2, 40), st.integers(1, 200)
)
def test_every_result_meets_its_constraints(problem, polish, variant, particles, iterations):
    options = SearchOptions(polish=polish, variant=variant, particles=particles, iterations=iterations)
    solution = solve(problem, options, np.random.default_rng(0))
    held = solution.weights[solution.weights != 0]
    assert held.sum() == pytest.approx(1, abs=1e-10)
    assert problem.limits.lower - 1e-12 <= held.min() <= held.max() <= problem.limits.upper + 1e-12
    assert len(held) <= problem.limits.holdings
    assert solution.score >= solution.swarm_scores[0] - 1e-7
    assert solution.exact_score is None or solution.exact_score >= solution.score - 1e-7


@given(st.integers(0, 2**64), st.integers(2, 7))
def test_repeats_differ_from_each_other_but_not_with_the_number_of_threads(seed, threads):
    results = []
    for count in (1, threads):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(numba.config, "NUMBA_NUM_THREADS", count)
            results.append(optimize(*moments(9), repeats=5, iterations=20, polish=False, seed=seed))
    alone, together = results
    assert alone.weights.tolist() == together.weights.tolist()
    assert alone.swarm_sharpes == together.swarm_sharpes
    assert len(set(alone.swarm_sharpes)) == 5
    assert alone.sharpe == max(alone.swarm_sharpes)


def test_a_large_polished_result_is_the_same_whatever_the_linear_algebras_threads():
    returns, results = np.random.default_rng(0).normal(0.01, 0.1, (600, 200)), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(optimize(returns, iterations=5, max_weight=0.02).weights.tolist())
    assert results[0] == results[1]
