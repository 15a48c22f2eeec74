"""The swarm with no polish, on seeded random problems."""

from dataclasses import replace

import numpy as np
import pytest

from carrysim.strategies.swarm.options import SearchOptions
from carrysim.strategies.swarm.problem import Problem, limits_for
from carrysim.strategies.swarm.solve import solve
from tests.support.portfolios import factor_model

FREE = np.inf


@pytest.mark.parametrize(
    ("assets", "structure", "lower", "upper", "penalty"),
    [
        (21, {}, 0, FREE, 0),
        (30, {}, 0, FREE, 0),
        (30, {"own_risk": (0.01, 0.05)}, 0, FREE, 0),
        (30, {"factors": 1, "market": 0.2}, 0, FREE, 0),
        (50, {"factors": 8}, 0, FREE, 0),
        (30, {}, 0.005, 0.08, 0),
        (21, {}, -FREE, FREE, 0),
        (21, {"market": 0.2}, -0.1, 0.3, 0),
        (21, {}, 0, 0.7, 0.003),
    ],
)
def test_case_45_it_is_within_a_millionth_of_the_optimum_on_19_of_20(
    assets, structure, lower, upper, penalty
):
    gaps = []
    for seed in range(100, 120):
        mean, covariance = factor_model(assets, seed, **structure)
        random = np.random.default_rng(seed)
        problem = Problem(mean, covariance, limits_for(assets, lower, upper, None), np.zeros(assets))
        if penalty:  # The last decision had other means, so many weights are best left where they are.
            earlier = replace(problem, mean=mean + random.normal(0, 0.01, assets))
            previous = solve(earlier, SearchOptions(iterations=1), random).weights
            problem = replace(problem, previous=previous, penalty=penalty)
        solution = solve(problem, SearchOptions(polish=False), random)
        gaps.append(1 - solution.score / solution.exact_score)
    assert sum(abs(gap) < 1e-6 for gap in gaps) >= 19
